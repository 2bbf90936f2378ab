// The editor. It alone holds the text: the server is only ever sent the whole of it, so a lost message cannot part
// the two. Each file has a state of its own, so that undo never brings in the text of another.

import * as CM from "nicegui-codemirror";

// Unsaved edits are also kept in the tab's storage, because NiceGUI reloads a page whose connection was long broken.
// A draft has the `title` and `text` of a model, and the file's text on which the edits are based.
const DRAFT = "cpi draft ";
const draftOf = (path) => JSON.parse(sessionStorage.getItem(DRAFT + path));
const draftPaths = () => Object.keys(sessionStorage).flatMap((key) => (key.startsWith(DRAFT) ? [key.slice(DRAFT.length)] : []));

// Base64 takes at most 4 bytes for a UTF-16 unit, so the longest text fits the socket's 1 MB. Escaped JSON may take 7.
const encoded = (text) => btoa(Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join(""));

// Decorations that follow edits, until `replace` brings new ones.
function layer() {
  const replace = CM.StateEffect.define();
  const field = CM.StateField.define({
    create: () => CM.Decoration.none,
    update: (set, change) => change.effects.find((effect) => effect.is(replace))?.value ?? set.map(change.changes),
    provide: (field) => CM.EditorView.decorations.from(field),
  });
  return { field, show: (view, ranges) => view.dispatch({ effects: replace.of(CM.Decoration.set(ranges, true)) }) };
}
const [marks, pointer] = [layer(), layer()];

const onLine = (doc, line, name) => (0 < line && line <= doc.lines ? [CM.Decoration.line({ class: name }).range(doc.line(line).from)] : []);

export default {
  template: `
    <div :class="{ unsaved }">
      <div ref="code" class="code"></div>
      <div v-if="notice" class="problem" :class="notice.level" role="alert">{{ notice.text }}</div>
      <div v-if="others.length" class="problem others">You also have unsaved edits in {{ others.join(", ") }}.</div>
    </div>`,
  props: { file: Object, maxLength: Number },
  data: () => ({ unsaved: false, others: [], notice: null }),
  watch: { "file.path": "open" },
  mounted() {
    this.buffers = new Map(); // by path
    this.revision = 0;
    this.view = new CM.EditorView({ parent: this.$refs.code });
    this.open();
    addEventListener("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey) || event.altKey || event.shiftKey || event.key?.toLowerCase() !== "s") return;
      event.preventDefault();
      this.send("save");
    }, { capture: true });
    addEventListener("beforeunload", (event) => (this.unsaved || this.others.length) && event.preventDefault());
  },
  methods: {
    open() {
      this.notice = null;
      const known = this.buffers.get(this.file.path);
      this.buffer = known?.saved === this.file.text ? known : this.read(this.file);
      this.buffers.set(this.file.path, this.buffer);
      this.view.setState(this.buffer.state);
      this.changed();
    },
    read({ path, title, text }) {
      let state = this.stateOf(text);
      const [saved, draft] = [state.doc.toString(), draftOf(path)];
      if (draft && draft.text !== saved) {
        const changes = { from: 0, to: saved.length, insert: draft.text };
        state = state.update({ changes, annotations: CM.isolateHistory.of("full") }).state;
        this.notice = { level: "warning", text: "Your unsaved edits are restored. Ctrl-Z brings back the text of the file." };
      }
      return { path, title, state, saved, base: draft?.base ?? saved };
    },
    stateOf(doc) {
      const extensions = [
        CM.basicSetup,
        CM.themes.githubLight,
        CM.EditorView.lineWrapping,
        CM.keymap.of([CM.indentWithTab]),
        marks.field,
        pointer.field,
        CM.EditorState.transactionFilter.of((change) => (this.fits(change) ? change : [])),
        CM.EditorView.updateListener.of(({ state, docChanged }) => {
          this.buffer.state = state;
          if (!docChanged) return;
          this.notice = null;
          this.changed();
        }),
      ];
      return CM.EditorState.create({ doc, extensions });
    },
    fits({ newDoc, startState }) {
      if (newDoc.length <= Math.max(this.maxLength, startState.doc.length)) return true;
      const [length, most] = [newDoc.length, this.maxLength].map((count) => count.toLocaleString("en"));
      const text = `Nothing was inserted: the text would have ${length} characters, and the editor takes ${most}.`;
      this.notice = { level: "error", text };
      return false;
    },
    changed() {
      this.revision += 1;
      this.keep(this.buffer);
      if (window.socket?.connected) this.send("text"); // otherwise the server asks for it on connecting
    },
    keep(buffer) {
      const { path, title, saved, state } = buffer;
      const text = state.doc.toString();
      if (text === saved) buffer.base = saved;
      try {
        if (text === saved) sessionStorage.removeItem(DRAFT + path);
        else sessionStorage.setItem(DRAFT + path, JSON.stringify({ title, text, base: buffer.base }));
      } catch {
        this.notice = { level: "warning", text: "The browser's storage is full. Save your edits before you reload." };
      }
      this.unsaved = this.buffer.state.doc.toString() !== this.buffer.saved;
      this.others = draftPaths().flatMap((path) => (path === this.buffer.path ? [] : [draftOf(path).title]));
    },

    // The server calls the rest.
    send(event) {
      const { path, state, base, saved } = this.buffer;
      this.$emit(event, { path, text: encoded(state.doc.toString()), revision: this.revision, outdated: base !== saved });
    },
    saved(path, text) {
      const buffer = this.buffers.get(path);
      buffer.saved = buffer.base = text;
      this.notice = null;
      this.keep(buffer);
    },
    // The edits now live in a copy, so the original drops them, unless more has been typed into it meanwhile.
    copied(path, text) {
      const buffer = this.buffers.get(path);
      if (buffer.state.doc.toString() !== text) return;
      buffer.state = this.stateOf(buffer.saved);
      this.keep(buffer);
    },
    decorate(revision, spans, lines) {
      if (revision !== this.revision) return;
      const { doc } = this.view.state;
      const units = [0]; // Python counts code points, and CodeMirror UTF-16 units
      for (const letter of doc.toString()) units.push(units.at(-1) + letter.length);
      marks.show(this.view, [
        ...spans.map(([from, to, name, title]) =>
          CM.Decoration.mark({ class: name, attributes: title ? { title } : {} }).range(units[from], units[to])),
        ...lines.flatMap(([line, name]) => onLine(doc, line, name)),
      ]);
    },
    pointAt(line) {
      pointer.show(this.view, onLine(this.view.state.doc, line, "pointed"));
    },
    reveal(line) {
      const { doc } = this.view.state;
      this.view.dispatch({ effects: CM.EditorView.scrollIntoView(doc.line(Math.min(line, doc.lines)).from, { y: "center" }) });
    },
  },
};
