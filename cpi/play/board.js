// Draws the scene that board.py sends. A model's text is only ever interpolated as text.

const LETTER = 7.25; // the width of a letter, in the font of a label
const MOST_LETTERS = 18;
const MOST_GROWTH = 1.25; // how much a node may grow within its cell, to keep its label readable in a small picture
const BENDS = [0, 30, -30, 60, -60, 95, -95]; // how far a link may swerve, to pass beside other nodes
const MOST_AVOIDED = 120;
const NEAR = 70; // a row and a little
const MOST_CROWDED = 14; // links to one global name, past which they fade

const cut = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);

function shaped(node, growth) {
  const letters = Math.floor(MOST_LETTERS / growth);
  const label = cut(node.label.length > letters ? node.label.replace(/: \w+/g, "") : node.label, letters);
  const heading = node.thread ? cut(node.definition, letters + 3) : "";
  const width = Math.max(label.length * LETTER, heading.length * 6.2, 18) + (node.thread ? 11 : 18);
  return { ...node, short: label, heading, width: width * growth, height: (node.thread ? 38 : 26) * growth };
}

// Where the line from the middle of `node` towards a point leaves it.
function border(node, [x, y], gap) {
  const [dx, dy] = [x - node.at[0], y - node.at[1]];
  const part = Math.min((node.width / 2 + gap) / Math.abs(dx), (node.height / 2 + gap) / Math.abs(dy));
  return [node.at[0] + dx * part, node.at[1] + dy * part];
}

// The control point of the curve between two nodes that passes behind the fewest others.
function swerve(from, to, nodes) {
  const [[x0, y0], [x1, y1]] = [from.at, to.at];
  const length = Math.hypot(x1 - x0, y1 - y0);
  let best = { hidden: Infinity };
  for (const bend of BENDS) {
    const control = [(x0 + x1) / 2 + (bend * (y0 - y1)) / length, (y0 + y1) / 2 + (bend * (x1 - x0)) / length];
    let hidden = 0;
    for (let t = 0; t < 1; t += 14 / length) {
      const [x, y] = [0, 1].map((i) => (1 - t) ** 2 * from.at[i] + 2 * t * (1 - t) * control[i] + t ** 2 * to.at[i]);
      const covers = (node) => Math.abs(node.at[0] - x) < node.width / 2 + 3 && Math.abs(node.at[1] - y) < node.height / 2 + 3;
      hidden += nodes.some((node) => covers(node) && node !== from && node !== to);
    }
    if (hidden < best.hidden) best = { hidden, control };
    if (!hidden) break;
  }
  return best.control;
}

export default {
  template: `
    <div class="board" :class="{ stepping: data?.steps }" :data-turn="data?.turn">
      <div v-if="data" class="state">
        <div class="gauges">
          <b v-if="data.title" class="title">{{ data.title }}</b>
          <div v-for="[resource, used, limit] in data.gauges" class="gauge" :data-resource="resource"
               :class="{ full: limit !== null && used >= limit }">
            <span>{{ resource }}</span>
            <span v-if="limit !== null" class="bar" role="meter" :aria-label="resource" :aria-valuenow="used"
                  :aria-valuemax="limit"><i :style="{ width: 100 * Math.min(1, limit ? used / limit : 1) + '%' }"></i></span>
            <b>{{ used.toLocaleString("en") }}</b>
            <span v-if="limit !== null" class="of">of {{ limit.toLocaleString("en") }}</span>
          </div>
          <span v-if="data.note" class="note">{{ data.note }}</span>
        </div>
        <div class="zoom">
          <button v-if="moved" @click="refit">fit</button><button aria-label="Zoom in" @click="zoomBy(1.4)">+</button><button aria-label="Zoom out" @click="zoomBy(1 / 1.4)">−</button>
        </div>
        <div class="canvas" :ref="measure" @wheel="zoomAt" @pointermove="drag" @dblclick="refit" @pointerleave="hover(null)">
          <svg :style="{ '--growth': growth }" role="img" aria-label="Threads and the names that they mention">
            <g class="world" :class="{ gliding: !moved }" :style="{ transform: transform }">
              <g v-for="link in links" :key="link.key" class="link" :class="[link.classes, { dim: highlighted && !link.ends.every((key) => highlighted.has(key)) }]">
                <path :d="link.line"/><path class="tip" d="M0 0l-8 -3.5v7z" :transform="link.tip"/>
              </g>
              <g v-for="node in nodes" :key="node.key" class="node" :transform="'translate(' + node.at + ')'"
                 :class="[node.status, { dim: highlighted && !highlighted.has(node.key), live: stepsOf(node).length }]"
                 :data-label="node.label" @pointerenter="hover(node)" @pointerleave="hover(null)" @click="pick(node)">
                <rect :x="-node.width / 2" :y="-node.height / 2" :width="node.width" :height="node.height" :rx="node.thread ? 6 : node.height / 2"/>
                <text v-if="node.thread" class="heading" :y="-5 * growth">{{ node.heading }}</text>
                <text class="label" :y="(node.thread ? 12 : 4) * growth">{{ node.short }}</text>
                <g v-if="node.count > 1" class="count" :transform="'translate(' + (node.width / 2 - 8) + ' ' + (-node.height / 2 - 2) + ') scale(' + growth + ')'">
                  <rect :x="-8 - 4 * String(node.count).length" y="-8" :width="16 + 8 * String(node.count).length" height="16" rx="8"/>
                  <text y="4">×{{ node.count }}</text>
                </g>
              </g>
            </g>
          </svg>
          <div v-if="!nodes.length" class="empty">No thread and no name is left.</div>
          <div v-if="hovered" class="about" :style="aboutStyle" role="tooltip">
            <code>{{ hovered.count > 1 ? hovered.count + " × " : "" }}{{ hovered.thread ? hovered.text : hovered.label }}</code>
            <p v-if="hovered.thread"><b :class="hovered.status">{{ hovered.status }}</b>: {{ hovered.why }}</p>
            <p v-else>{{ hovered.text ? "Holds " + hovered.text + ": " : "" }}{{ hovered.why }}</p>
            <p v-if="hovered.line" class="where">{{ hovered.file }}:{{ hovered.line }} <code>{{ hovered.source }}</code></p>
          </div>
        </div>
        <div class="caption" :class="data.tone" role="status">{{ data.caption }}</div>
      </div>
      <div v-if="data?.steps" class="steps">
        <h2>{{ only ? "Steps of this node" : "Possible steps" }} <button v-if="only" @click="only = null">all</button></h2>
        <button v-for="step in only ? stepsOf(only) : data.steps" :key="step.index" class="step" :class="[step.rule, { suggested: step.suggested }]"
                :title="step.places" @click="take(step)" @pointerenter="pointed = step" @pointerleave="pointed = null">
          <span class="rule">{{ step.rule }}{{ step.who && " · " + step.who }}</span><code>{{ step.text }}</code>
          <span v-if="step.among" class="among">{{ step.among }}</span>
        </button>
        <p class="quiet">{{ data.more }}</p>
      </div>
    </div>`,
  props: { scene: String },
  data: () => ({ size: [0, 0], zoom: 1, pan: [0, 0], hoveredKey: null, pointed: null, only: null }),
  computed: {
    data() {
      return JSON.parse(this.scene ?? "null");
    },
    nodes() {
      return (this.data?.nodes ?? []).map((node) => shaped(node, this.growth));
    },
    byKey() {
      return new Map(this.nodes.map((node) => [node.key, node]));
    },
    links() {
      const degree = new Map();
      for (const [, name] of this.data.links) degree.set(name, (degree.get(name) ?? 0) + 1);
      return this.data.links.map(([thread, name, subject]) => {
        const [from, to] = [this.byKey.get(thread), this.byKey.get(name)];
        const global = to.status === "global";
        const classes = { subject, global, crowded: global && degree.get(name) > MOST_CROWDED };
        const control = swerve(from, to, this.nodes.length > MOST_AVOIDED || classes.crowded ? [] : this.nodes);
        const end = border(to, control, 1);
        const angle = (Math.atan2(to.at[1] - control[1], to.at[0] - control[0]) * 180) / Math.PI;
        const straight = Math.hypot(...[0, 1].map((i) => from.at[i] + to.at[i] - 2 * control[i])) < 1;
        const line = `M${border(from, control, 0)}${straight ? "L" : `Q${control} `}${border(to, control, 4)}`;
        return { key: `${thread} ${name}`, ends: [thread, name], classes, line, tip: `translate(${end}) rotate(${angle})` };
      });
    },
    hovered() {
      return this.byKey.get(this.hoveredKey);
    },
    // The nodes that stand out: those of the step under the pointer, or a node and its neighbours.
    highlighted() {
      const keys = this.pointed?.nodes ?? (this.hovered ? [this.hoveredKey] : null);
      if (!keys) return null;
      const own = new Set(keys);
      const touching = this.data.links.filter(([thread, name]) => own.has(thread) || own.has(name));
      return new Set([...keys, ...touching.flatMap(([thread, name]) => [thread, name])]);
    },
    moved() {
      return this.zoom !== 1 || this.pan.some(Boolean);
    },
    scale() {
      const [, , width, height] = this.data.view;
      return this.zoom * Math.min(this.size[0] / width, this.size[1] / height, 1.15);
    },
    growth() {
      return Math.min(Math.max(1 / this.scale, 1), MOST_GROWTH);
    },
    origin() {
      return [0, 1].map((axis) => this.size[axis] / 2 + this.pan[axis] - this.data.view[axis] * this.scale);
    },
    transform() {
      return `translate(${this.origin[0]}px, ${this.origin[1]}px) scale(${this.scale})`;
    },
    aboutStyle() {
      const onScreen = (node, axis) => this.origin[axis] + node.at[axis] * this.scale;
      const [x, y] = [onScreen(this.hovered, 0), onScreen(this.hovered, 1)];
      const [width, gap] = [Math.min(380, this.size[0] - 16), 22 * this.scale + 4];
      const left = Math.max(8, Math.min(x - width / 2, this.size[0] - width - 8));
      // It keeps clear of the node's nearest neighbours, on the side that has more room.
      const rows = this.nodes.filter((node) => this.highlighted.has(node.key)).map((node) => onScreen(node, 1));
      const near = [y, ...rows.filter((row) => Math.abs(row - y) < NEAR * this.scale)];
      const [top, bottom] = [Math.max(...near) + gap, this.size[1] - Math.min(...near) + gap];
      const side = top < bottom ? { top: `${top}px` } : { bottom: `${bottom}px` };
      return { left: `${left}px`, width: `${width}px`, ...side };
    },
  },
  watch: {
    scene() {
      this.pointed = this.only = null;
    },
    "hovered.line"(line) {
      this.$emit("line", line && this.hovered.own ? line : 0);
    },
  },
  created() {
    this.observer = new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.size = [contentRect.width, contentRect.height];
    });
  },
  unmounted() {
    this.observer.disconnect();
  },
  methods: {
    measure(canvas) {
      if (!canvas || canvas === this.canvas) return;
      this.observer.disconnect();
      this.observer.observe((this.canvas = canvas));
    },
    hover(node) {
      this.hoveredKey = node?.key ?? null;
    },
    stepsOf(node) {
      return (this.data.steps ?? []).filter((step) => step.nodes.includes(node.key));
    },
    pick(node) {
      const steps = this.stepsOf(node);
      if (steps.length === 1) this.take(steps[0], node);
      else this.only = steps.length ? node : null;
    },
    take(step, node = this.only) {
      this.$emit("step", { turn: this.data.turn, index: step.index, node: node?.key });
    },
    zoomBy(factor, around = [0, 0]) {
      const zoom = Math.min(Math.max(this.zoom * factor, 0.5), 12);
      this.pan = this.pan.map((pan, axis) => around[axis] + ((pan - around[axis]) * zoom) / this.zoom);
      this.zoom = zoom;
    },
    zoomAt(event) {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      const box = this.canvas.getBoundingClientRect();
      const around = [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
      this.zoomBy(Math.exp(-event.deltaY / 300), around);
    },
    drag(event) {
      if (event.buttons && !this.hovered) this.pan = [this.pan[0] + event.movementX, this.pan[1] + event.movementY];
    },
    refit(event) {
      if (!event.target.closest(".node")) [this.zoom, this.pan] = [1, [0, 0]];
    },
  },
};
