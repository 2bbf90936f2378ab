"""The report of `cpi solve`: what can go wrong, in words, and then the figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cpi.analysis.solving.precision import SMALLEST
from cpi.analysis.solving.solution import Solution
from cpi.language.errors import plural
from cpi.report.blocks import Block, Cell, Line, Table, figure, outcome_tone, shortened
from cpi.report.single_run import MEANINGS

_CUTS = {
    "states": "the model has too many states; raise --max-states, or try a smaller model",
    "size": "states keep growing, or are too large for this --max-states",
    "precision": "the chance of leaving a loop that takes no time is too small for floating-point numbers",
    "interrupt": "interrupted",
}
_BOUND_A_QUEUE = (
    "If requests keep arriving, bound their queue: give it a limited resource, and turn away what does not fit with "
    "`else`, as in `new slot: Slot in Wait(slot) + else mark(refused)`. If it has a bound, make that smaller."
)
_UNSOLVED = {
    "horizon": "--until is too late for a model with so many states and such fast rates. "
    "Try an earlier --until, or leave it out for the long run",
    "precision": "the solver cannot guarantee six digits. Either the model is too large for rates that differ so much, "
    f"or a figure is above {1 / SMALLEST:.0e}. Try a smaller model",
}
_MEANINGS = {**MEANINGS, "livelock": "steps go on for ever, and time stops"}
_MOST_NAMED = 6


def solution_report(found: Solution, stopwatches: Sequence[str]) -> list[Block]:
    """`stopwatches` has the places of the marks that record a latency."""
    if not found.outcomes:
        assert found.cut_by
        cut = Line(f"Cut off after {plural(found.states, 'state')}: {_CUTS[found.cut_by]}.", "warn")
        advice = [Line(_BOUND_A_QUEUE)] if found.cut_by in ("states", "size") else []
        return [
            cut,
            Line("There are no figures, because figures from only some of the states could be far off."),
            *advice,
        ]
    tables = [_outcomes(found), _marks(found), _resources(found), _measures(found)]
    return [
        *_races(found),
        *_what_can_go_wrong(found),
        *(block for table in tables for block in shortened(table)),
        *_notes(found, stopwatches),
    ]


def _races(found: Solution) -> Iterator[Block]:
    if not found.order_matters:
        return
    yield Line("The order of steps matters here, and these figures give each possible step the same chance.", "warn")
    yield Line("`cpi run` serves in order of arrival, so its figures may differ widely.", "warn")
    yield from shortened(Table("Steps that race", ["at", "step"], [[each.place, each.what] for each in found.races]))
    if found.contested:
        name = found.contested[0]
        example = f"`limit {name} = {found.resources[name].limit} fifo`"
        yield Line(f"Allocations race for {' and '.join(found.contested)}. To serve them in order, write {example}.")
        yield Line("That adds a state for each order of the queue, so keep the queue short.", "quiet")


def _what_can_go_wrong(found: Solution) -> Iterator[Line]:
    possible = _possible_outcomes(found)
    bad = [name for name in possible if outcome_tone(name) == "bad"]
    when = "in the end" if found.until is None else f"within {_digits(found.until)}"
    for name in bad:
        if possible != [name]:
            yield Line(f"{name} {when}: {_odds(found.outcomes[name], found.until)}", "bad")
        else:
            mean = f", after a mean time of {_digits(found.time)}" if found.time else ""
            yield Line(f"{name} {when}: certain{mean}", "bad")
    stopping = [f"mark({mark})" for mark, count in found.marks.items() if round(count or 0, 6) > 1]
    if stopping and found.settling is not None:
        yield Line(
            f"The model goes on, but stops reaching {_some(stopping)} for good, as when a pool hangs while requests "
            f"keep arriving. It settles into that after a mean time of {_digits(found.settling)}.",
            "warn",
        )
    elif not bad and "horizon" not in possible:
        yield Line("Every run finishes.", "good")
    elif not bad:
        yield Line("No run ends badly.", "good")
        yield Line("Some threads could still be stuck while others go on. `cpi explore` looks for that.", "quiet")


def _possible_outcomes(found: Solution) -> list[str]:
    return [name for name in found.outcomes if f"outcomes/{name}" in found.possible]


def _odds(chance: float | None, until: float | None) -> str:
    if chance is None:
        return "possible, but its chance is unsolved"
    if not chance:
        return "not yet" if until == 0 else f"less than 1 in {1 / SMALLEST:.0e}"
    if chance > 0.5:
        return "more than 99.9%" if chance > 0.999 else f"{100 * chance:.3g}%"
    return f"1 in {figure(float(f'{1 / chance:.2g}'))}"


def _digits(value: float) -> str:
    """A number to six significant digits. Up to a billion, it is written out."""
    return f"{float(f'{value:.6g}'):,.0f}" if 1e5 <= value < 1e9 else f"{value:,.6g}"


def _cell(found: Solution, path: str, value: float | None, otherwise: str = "∞") -> Cell:
    if value is None:
        return Line("unsolved", "warn") if path in found.unsolved else otherwise
    return f"< {SMALLEST:.0e}" if not value and path in found.possible and found.until != 0 else _digits(value)


def _outcomes(found: Solution) -> Table:
    going = "the run never ends" if found.until is None else "the run is still going"
    rows = [
        [
            Line(name, outcome_tone(name)),
            _cell(found, f"outcomes/{name}", found.outcomes[name]),
            _MEANINGS.get(name, going),
        ]
        for name in _possible_outcomes(found)
    ]
    return Table("", ["outcome", "chance", "meaning"], rows, [1])


def _marks(found: Solution) -> Table:
    rows = [
        [
            mark,
            _cell(found, f"chance/{mark}", found.chance[mark]),
            _cell(found, f"first/{mark}", found.first[mark], "–"),
            _cell(found, f"marks/{mark}", found.marks[mark]),
            _cell(found, f"throughput/{mark}", found.throughput[mark], "–"),
        ]
        for mark in found.marks
    ]
    by = "ever" if found.until is None else f"by {_digits(found.until)}"
    headings = ["mark", f"chance {by}", "mean time to first", "mean count", "per time unit"]
    if found.until is None and "horizon" not in _possible_outcomes(found):  # every long-run rate is 0
        return Table("", headings[:-1], [row[:-1] for row in rows], range(1, 4), keys=1)
    return Table("", headings, rows, range(1, 5), keys=1)


def _span(found: Solution) -> str:
    if found.until is not None:
        return f"up to {_digits(found.until)}"
    return "in the long run" if "horizon" in _possible_outcomes(found) else "at the end"


def _resources(found: Solution) -> Table:
    rows = [
        [name, figure(usage.limit), _cell(found, f"resources/{name}/mean", usage.mean)]
        for name, usage in found.resources.items()
        if usage.limit is not None or usage.mean != 0
    ]
    return Table("", ["resource", "limit", f"mean {_span(found)}"], rows, [1, 2])


def _measures(found: Solution) -> Table:
    rows = [[name, _cell(found, f"measures/{name}", value, "–")] for name, value in found.measures.items()]
    return Table("", ["measure", "value"], rows, [1])


def _notes(found: Solution, stopwatches: Sequence[str]) -> Iterator[Line]:
    if found.blocked:
        yield Line(f"The mean number of waiting allocations, {_span(found)}, is {_digits(found.blocked)}.")
    if found.time is not None and _possible_outcomes(found) != ["horizon"]:
        end = "the run ends" if found.until is None else f"the run ends or reaches time {_digits(found.until)}"
        yield Line(f"The mean time until {end} is {_digits(found.time)}.")
    if found.unsolved:
        assert found.cut_by
        yield Line(f"Unsolved: {_some(found.unsolved)}, because {_UNSOLVED[found.cut_by]}.", "warn")
    if any(time is None and f"first/{mark}" not in found.unsolved for mark, time in found.first.items()):
        yield Line("The mean time to first is given only for a mark that every run reaches sooner or later.", "quiet")
    if stopwatches:
        yield Line(f"The latencies at {_some(stopwatches)} are not worked out. `cpi compare` measures them.", "quiet")
    order = " for a random order of steps" if found.order_matters else ", and the same under every schedule"
    yield Line(f"The figures are from {plural(found.states, 'state')}. They are exact to six digits{order}.", "quiet")


def _some(items: Sequence[str]) -> str:
    items = list(dict.fromkeys(items))
    return ", ".join(items[:_MOST_NAMED]) + (f" and {len(items) - _MOST_NAMED:,} more" if items[_MOST_NAMED:] else "")
