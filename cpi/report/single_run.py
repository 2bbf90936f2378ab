"""The report of one run."""

from __future__ import annotations

from collections.abc import Iterator

from cpi.calculus.diagnosis import Diagnosis, Held
from cpi.engine.measurements import Measurements, never_held
from cpi.engine.threads import MAX_THREADS
from cpi.language.errors import plural
from cpi.report.blocks import Block, Cell, Line, Table, figure, outcome_tone, shortened
from cpi.report.remarks import LAST_COLLECTION, never_held_remark, stalled_waits_remark

MEANINGS = {
    "finished": "nothing more can happen, and no thread is stuck with work to do",
    "deadlock": "nothing more can happen, and a thread waits to send or receive",
    "exhausted": "nothing more can happen, and an allocation waits for room",
    "over-limit": "the model starts with more than the limit allows, and never gets back within it",
}


def run_title(result: Measurements) -> str:
    return f"{result.model} under {result.collector}, seed {result.seed}"


def run_report(result: Measurements) -> list[Block]:
    verdict = f"{result.outcome} at time {figure(result.time)} after {plural(result.steps, 'step')}"
    verdict += f", but leaked {leak}" if (leak := _leak(result)) else f": {_why(result)}"
    return [
        Line(verdict, "warn" if leak else outcome_tone(result.outcome)),
        *_cautions(result),
        *shortened(Table("", ["mark", "count"], [[m, figure(count)] for m, count in result.marks.items()], [1])),
        *shortened(_latencies(result)),
        *shortened(Table("", ["measure", "value"], [[m, figure(value)] for m, value in result.measures.items()], [1])),
        _resources(result),
        *shortened(_waits(result)),
        *shortened(_kinds(result)),
        _blocking(result),
        _collecting(result),
        *_tiers(result),
        *explanation(result.diagnosis, result.collector),
    ]


def explanation(diagnosis: Diagnosis, collector: str = "", title: str = "Left waiting") -> list[Block]:
    """Who waits where and for what, and what is still held and why."""
    manual = collector.partition("@")[0] == "manual" and "+" not in collector
    waiting = [[figure(w.count), w.place, w.definition, w.action, w.reason] for w in diagnosis.waiting]
    return [
        *shortened(Table(title, ["threads", "at", "in", "to do", "because"], waiting, [0])),
        *shortened(Table("Still held", ["", ""], [row for held in diagnosis.held for row in _held(held, manual)])),
    ]


def _held(held: Held, manual: bool) -> list[list[str] | Line]:
    holding = ", ".join(f"{size:,} {resource}" for resource, size in held.amounts.items())
    names = held.name if held.count == 1 else f"{held.name} and {held.count - 1:,} more"
    keepers = [[f"  kept by {keeper.place}", keeper.thread] for keeper in held.kept_by]
    return [
        Line(f"{names}, made at {held.place}: {holding}" + ("; nobody deleted it" if manual else "")),
        *(
            keepers
            or [
                [
                    "  kept by no thread",
                    "so nothing can delete it any more" if manual else "the collector has not freed it",
                ]
            ]
        ),
    ]


def _leak(result: Measurements) -> str:
    """What a run that finished has leaked. In any other outcome, the leak is not the news."""
    leaks = (f"{usage.leaked:,} {name}" for name, usage in result.resources.items() if usage.leaked)
    return " and ".join(leaks) if result.outcome == "finished" else ""


def _why(result: Measurements) -> str:
    return {
        None: MEANINGS.get(result.outcome, ""),
        "until": "the run was still going when it reached its time limit",
        "steps": "the run was still going when it used up its step budget; "
        "give --until or --max-steps to choose how long to run",
        "threads": f"there are more than {MAX_THREADS:,} threads, which is the most that a run may have",
        "livelock": f"too many steps without time passing, at {', '.join(result.looping)}; "
        "look for a loop with no delay or a `!new` with no limit, or raise --livelock",
        "interrupt": "interrupted; these are the results so far",
    }[result.stopped_by]


def _cautions(result: Measurements) -> Iterator[Line]:
    if result.warmup and result.time <= result.warmup:
        yield Line(f"The run ended within its warm-up of {figure(result.warmup)}, so nothing was measured.", "warn")
    elif result.warmup:
        yield Line(f"Measured from time {figure(result.warmup)} on.", "quiet")
    if result.stalled:
        yield Line("Stalled: an allocation has waited for the last quarter of the run.", "bad")
    if result.stalled_waits:
        yield Line(
            f"{stalled_waits_remark(result.stalled_waits)} `cpi explore` says whether it is stuck for good.", "bad"
        )
    limited = {name: usage for name, usage in result.resources.items() if usage.limit is not None}
    yield from (never_held_remark(name) for name, u in limited.items() if never_held(u.peak, u.mean, u.final))
    if freed := result.gc.freed_at_end:
        text = f"{plural(freed, 'name')} stayed allocated until the final collection. {LAST_COLLECTION}"
        yield Line(text, "warn")
    if result.growing:
        text = f"The queue of {result.growing} is still growing, so its waiting times depend on how long you run."
        yield Line(text, "warn")


def _latencies(result: Measurements) -> Table:
    rows = [
        [
            label,
            figure(x.count),
            *(figure(value if x.count else None) for value in (x.mean, x.p50, x.p95, x.p99, x.max)),
        ]
        for label, x in result.latency.items()
    ]
    return Table("", ["latency", "count", "mean", "p50", "p95", "p99", "max"], rows, range(1, 7))


def _resources(result: Measurements) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            "–" if u.limit is None else str(u.limit),
            *map(figure, (u.peak, u.mean, u.final)),
            Line(figure(u.leaked), "bad" if u.leaked else "plain"),
        ]
        for name, u in result.resources.items()
    ]
    return Table("", ["resource", "limit", "peak", "mean", "final", "leaked"], rows, range(1, 6))


def _waits(result: Measurements) -> Table:
    """Tabulate the waits. Channels on which nobody ever had to wait are left to the JSON."""
    rows = [
        [
            key,
            figure(w.count),
            *(figure(value if w.count else None) for value in (w.mean, w.p95, w.max)),
            f"{w.waiting:,} (up to {figure(w.waiting_max)})" if w.waiting else "0",
            figure(w.abandoned),
        ]
        for key, w in result.waits.items()
        if w.max or w.waiting or w.abandoned_time
    ]
    headings = ["channel", "ended", "mean", "p95", "max", "still waiting", "given up"]
    return Table("Waits to receive (?) and to send (!)", headings, rows, range(1, 7))


def _kinds(result: Measurements) -> Table:
    rows = [
        [
            kind,
            figure(k.freed),
            figure(k.held),
            *(figure(v if k.freed else None) for v in (k.lifetime_mean, k.drag_mean)),
        ]
        for kind, k in result.kinds.items()
        if result.gc.freed
    ]
    return Table("", ["names", "freed", "held", "mean lifetime", "mean time from last use to free"], rows, range(1, 5))


def _blocking(result: Measurements) -> Line:
    b = result.blocking
    given_up = f"; {b.abandoned:,} gave up" if b.abandoned else ""
    if not b.count:
        return Line(f"No allocation had to wait{given_up}.")
    if not b.time:
        return Line(f"{plural(b.waiting, 'allocation')} left waiting for room{given_up}.", "warn")
    still = f"; {b.waiting:,} still waiting" if b.waiting else ""
    times = f"for {figure(b.time)} in all and {figure(b.max)} at most"
    return Line(f"{plural(b.count, 'allocation')} had to wait, {times}{given_up}{still}.", "warn")


def _collecting(result: Measurements) -> Line:
    gc = result.gc
    parts = [f"{plural(gc.freed, 'name')} freed", plural(gc.collections, "collection")]
    parts += [f"{gc.examined:,} examined"] if gc.examined not in (0, gc.freed) else []
    parts += [f"paused for {figure(gc.paused)} ({figure(gc.pause_max)} at most)"] if gc.paused else []
    parts += [f"{plural(gc.dropped_threads, 'thread')} dropped"] if gc.dropped_threads else []
    parts += [f"{plural(gc.ignored_deletes, 'delete')} left to the collector"] if gc.ignored_deletes else []
    parts += [plural(gc.double_deletes, "double delete")] if gc.double_deletes else []
    return Line(f"Collector: {', '.join(parts)}.")


def _tiers(result: Measurements) -> list[Block]:
    rows = [[name, *map(figure, (t.collections, t.examined, t.freed))] for name, t in result.tiers.items()]
    return [Table("", ["tier", "collections", "examined", "freed"], rows, range(1, 4))] if len(rows) > 1 else []
