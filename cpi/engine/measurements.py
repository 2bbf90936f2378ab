"""What a run measured, as plain attrs objects, and how it is read off the machine."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from math import fsum

from attrs import field, frozen

from cpi.calculus.diagnosis import Diagnosis, diagnose
from cpi.calculus.outcome import Outcome, classify, is_stranded
from cpi.calculus.resources import plus
from cpi.calculus.state_graph import Sketch, StateGraph
from cpi.calculus.state_view import StateView
from cpi.collecting.scheme import Scheme
from cpi.engine.code import FINALIZE, SEND, Branch, Name
from cpi.engine.machine import Machine
from cpi.engine.meters import Durations, Histogram, Meters
from cpi.engine.settings import Settings
from cpi.engine.timeline import Timeline, read_timeline
from cpi.engine.translator import Translator
from cpi.language.errors import CpiError
from cpi.language.model import TIME
from cpi.language.numbers import Values, evaluate
from cpi.language.program import Program


@frozen
class Usage:
    limit: int | None
    peak: int
    mean: float
    final: int
    leaked: int | None
    """What `new` allocated and is still held when nothing more can happen; None if something can."""


def never_held(peak: float | None, mean: float | None, final: float | None) -> bool:
    """Whether this usage says that names were made, and all were freed in the instant in which they were made."""
    return bool(peak) and mean == final == 0


@frozen
class Blocking:
    """Allocations that waited for longer than zero or still wait, with the time so far."""

    count: int
    time: float
    max: float
    waiting: int
    abandoned: int
    """How many were given up, because another side of their choice was taken."""
    first: float | None
    """When the first of the waits began."""


@frozen
class Waits:
    """The waits on one side of a channel. The first four figures are of the waits that ended in a communication."""

    count: int
    mean: float
    p95: float
    max: float
    waiting: int
    """How many have not ended."""
    waiting_time: float
    waiting_max: float
    abandoned: int
    """How many were given up, because another branch was chosen or the channel was freed."""
    abandoned_time: float


@frozen
class Latency:
    """The time from the making of a name to `mark(… since name)`."""

    count: int
    mean: float
    p50: float
    p95: float
    p99: float
    max: float


@frozen
class Collecting:
    freed: int
    collections: int
    ignored_deletes: int
    double_deletes: int
    dropped_threads: int
    examined: int
    paused: float
    pause_max: float
    pause_p99: float
    overhead: float
    """The share of the time that was paused."""
    freed_at_end: int
    """The names that were freed only by a last collection, which is made when nothing else can happen."""


@frozen
class TierWork:
    collections: int
    examined: int
    freed: int


@frozen
class Lives:
    """The names of one kind. Lifetime and drag (last use to being freed) are of the names that were freed."""

    freed: int
    held: int
    lifetime_mean: float
    lifetime_max: float
    drag_mean: float
    drag_max: float


@frozen
class Measurements:
    model: str
    collector: str
    params: dict[str, float]
    seed: int
    outcome: str
    stopped_by: str | None
    """What cut the run short: until, steps, threads, livelock or interrupt."""
    time: float
    warmup: float
    steps: int
    marks: dict[str, int]
    latency: dict[str, Latency]
    measures: dict[str, float | None]
    """The value of each `measure`, or None where it divides by zero."""
    resources: dict[str, Usage]
    blocking: Blocking
    waits: dict[str, Waits]
    gc: Collecting
    tiers: dict[str, TierWork]
    kinds: dict[str, Lives]
    growing: str | None
    """A queue that is still growing at the horizon: a key of `waits`, or "allocations"."""
    looping: list[str]
    """In a livelock, the places of the threads that were stepping."""
    stalled: bool
    """Whether, at the horizon, one allocation has waited for the last quarter of the run."""
    stalled_waits: list[str]
    """The keys of `waits` at which a thread has waited as long, if it would be a deadlock to wait there for ever."""
    short_of: list[str]
    """The resources that the start or an allocation lacked, even for an instant or in the warm-up."""
    diagnosis: Diagnosis
    sketch: Sketch | None = field(repr=False, eq=False, metadata={"json": False})
    timeline: Timeline = field(repr=False, metadata={"json": False})
    errors: dict[str, float] = field(repr=False, metadata={"json": False})
    """How much too high each percentile may be, by its path, where that is more than 0."""

    @property
    def graph(self) -> StateGraph | None:
        """The last state, if there is something to diagnose in it, folded to fit a page."""
        return self.sketch.drawn() if self.sketch else None


def read_measurements(machine: Machine, program: Program, gc: Scheme, settings: Settings) -> Measurements:
    """The result so far. A machine that has not stopped by itself counts as interrupted."""
    meters, now = machine.meters, machine.clock.now
    if machine.warming_up:
        meters.restart(now)
    at_rest = machine.stopped_by == "rest"
    outcome = Outcome.LIVELOCK if machine.stopped_by == "livelock" else Outcome.HORIZON
    cut = not at_rest and outcome is Outcome.HORIZON
    long_ago = (0.75 + 1e-15) * now if cut and now > 0 else -1.0
    stalled = any(branch.since <= long_ago for branch in machine.heap.blocked)
    stalling = (
        b
        for b in machine.threads.queued()
        if b.since <= long_ago and is_stranded(program, b.node.term, b.replicated or b.idle)
    )
    diagnosis, sketch = Diagnosis(), None
    if at_rest or stalled:
        view = StateView(state := Translator(program, machine.threads).state())
        outcome, diagnosis = classify(state) if at_rest else outcome, diagnose(state, gc, stalled, view)
        sketch = Sketch(state, gc, view) if diagnosis.waiting or diagnosis.held else None
    blocking, waits, timeline = _blocking(machine), _waits(machine), read_timeline(machine)
    queues = {"allocations": blocking.waiting, **{key: side.waiting for key, side in waits.items()}}
    marks = {label: meters.marks[label].count for label in sorted(meters.marks, key=_naturally)}
    return Measurements(
        model=program.model.name,
        collector=gc.text,
        params=program.params,
        seed=settings.seed,
        outcome=outcome.value,
        stopped_by=None if at_rest else machine.stopped_by or "interrupt",
        time=now,
        warmup=settings.warmup,
        steps=machine.threads.steps,
        marks=marks,
        latency={label: _latency(meters.marks[label].latency) for label in marks if meters.marks[label].timed},
        measures=_measures(program, marks, now - meters.start),
        resources=_usages(machine, at_rest),
        blocking=blocking,
        waits=waits,
        gc=_collecting(machine),
        tiers={name: TierWork(t.collections, t.examined, t.freed) for name, t in meters.tiers.items()},
        kinds=_kinds(machine),
        growing=timeline.growing(queues) if outcome is Outcome.HORIZON else None,
        looping=_looping(machine) if outcome is Outcome.LIVELOCK else [],
        stalled=stalled,
        stalled_waits=sorted(set(map(_wait_key, stalling))),
        short_of=[resource.name for resource in meters.resources if resource.lacked],
        diagnosis=diagnosis,
        sketch=sketch,
        timeline=timeline,
        errors=_errors(meters),
    )


def _looping(machine: Machine) -> list[str]:
    ready = machine.threads.ready
    branches = [b for task in ready for b in ((task.senders, task.receivers) if isinstance(task, Name) else (task,))]
    branches += list(machine.heap.blocked)[:1] if machine.threads.admission in ready else []
    places = Counter(b.node.term.pos.brief for b in branches if isinstance(b, Branch) and b.live)
    return [place for place, _ in places.most_common(3)]


def _naturally(label: str) -> list[str | int]:
    """Return a sort key by which `try[2]` comes before `try[10]`."""
    name, _, indices = label.partition("[")
    return [name, *(int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", indices)))]


def _latency(times: Histogram) -> Latency:
    return Latency(times.count(), times.mean(), *map(times.percentile, (50, 95, 99, 100)))


def _measures(program: Program, marks: dict[str, int], time: float) -> dict[str, float | None]:
    values: Values = defaultdict(float, {**program.values, **marks, TIME: time})
    measures: dict[str, float | None] = dict.fromkeys(program.model.measures)
    for name, measure in program.model.measures.items():
        with suppress(CpiError):
            measures[name] = evaluate(measure.value, values)
    return measures


def _errors(meters: Meters) -> dict[str, float]:
    errors = {f"waits/{key}/p95": meter.error(95) for key, meter in meters.waits.items() if meter.buckets}
    for label, mark in meters.marks.items():
        errors |= {f"latency/{label}/p{percent}": mark.latency.error(percent) for percent in (50, 95, 99)}
    errors["gc/pause_p99"] = meters.pauses.error(99)
    return {path: error for path, error in errors.items() if error}


def _usages(machine: Machine, at_rest: bool) -> dict[str, Usage]:
    heap, span = machine.heap, machine.clock.now - machine.meters.start
    leaks: Sequence[int | None] = [None] * len(machine.meters.resources)
    if at_rest:
        costs = [name.site.demand.cost for name in heap.names() if name.by_new]
        leaks = heap.program.share(reduce(plus, costs, (0,) * len(leaks)), heap.usage())
    usages = {}
    for resource, leaked in zip(machine.meters.resources, leaks, strict=True):
        mean = (resource.area - resource.warmup_area) / span if span else float(resource.used)
        usages[resource.name] = Usage(resource.limit, resource.peak, mean, resource.used, leaked)
    return usages


def _blocking(machine: Machine) -> Blocking:
    ended = machine.meters.blocking
    waits = [machine.clock.now - branch.since for branch in machine.heap.blocked]
    first = min([machine.meters.first_blocked, *(branch.since for branch in machine.heap.blocked)])
    time, longest = fsum([ended.total, *waits]), max([ended.max, *waits])
    count = ended.count + len(waits)
    return Blocking(count, time, longest, len(waits), machine.meters.abandoned, first if count else None)


def _collecting(machine: Machine) -> Collecting:
    meters = machine.meters
    span = machine.clock.now - meters.start
    return Collecting(
        freed=sum(lives.count for lives in meters.lives.values()),
        collections=sum(tier.collections for tier in meters.tiers.values()),
        ignored_deletes=meters.ignored_deletes,
        double_deletes=meters.double_deletes,
        dropped_threads=meters.dropped_threads,
        examined=sum(tier.examined for tier in meters.tiers.values()),
        paused=meters.paused,
        pause_max=meters.pauses.percentile(100),
        pause_p99=meters.pauses.percentile(99),
        overhead=meters.paused / span if span else 0.0,
        freed_at_end=meters.freed_at_end,
    )


def _wait_key(branch: Branch) -> str:
    return branch.frame[branch.node.subject].label + ("!" if branch.node.op == SEND else "?")


def _waits(machine: Machine) -> dict[str, Waits]:
    unended: dict[str, Durations] = defaultdict(Durations)
    for branch in machine.threads.queued():
        if branch.node.op != FINALIZE and not branch.replicated:
            unended[_wait_key(branch)].add(machine.clock.now - branch.since)
    waits = {}
    for key, meter in sorted(machine.meters.waits.items()):
        left, lost = unended[key], meter.abandoned
        if meter.count() or left.count or lost.count:
            ended = meter.count(), meter.mean(), meter.percentile(95), meter.percentile(100)
            waits[key] = Waits(*ended, left.count, left.total, left.max, lost.count, lost.total)
    return waits


def _kinds(machine: Machine) -> dict[str, Lives]:
    held = Counter(name.kind or name.label for name in machine.heap.names())
    kinds = {}
    for kind, lives in sorted(machine.meters.lives.items()):
        if lives.count or held[kind]:
            lifetime, drag = lives.lifetime / max(lives.count, 1), lives.drag / max(lives.count, 1)
            kinds[kind] = Lives(lives.count, held[kind], lifetime, lives.lifetime_max, drag, lives.drag_max)
    return kinds
