"""The reports of `explore`, `limit`, `audit` and the stepper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from cpi.analysis.exploring.questions.audit import Audit
from cpi.analysis.exploring.questions.drawing import Drawing
from cpi.analysis.exploring.questions.explore import Exploration, Properties
from cpi.analysis.exploring.questions.limit import Sizing
from cpi.analysis.exploring.stepping import Route
from cpi.analysis.exploring.witness import Witness
from cpi.calculus.describe import describe_thread, describe_time
from cpi.calculus.diagnosis import diagnose
from cpi.calculus.timed import time_of
from cpi.language.errors import plural
from cpi.report.blocks import Block, Cell, Line, Table, outcome_tone
from cpi.report.clock import ClockNotes
from cpi.report.graphs import dot
from cpi.report.remarks import pointer_to_size
from cpi.report.single_run import MEANINGS, explanation

_CUTS = {
    "states": "the budget of states is used up; raise --max-states, or try a smaller model",
    "size": "states keep growing, or are too large for this --max-states",
    "interrupt": "interrupted",
}
_CLAIMS = {
    "cycle": "A run that goes on for ever",
    "stuck": "A run after which a thread is stuck for good, while others go on",
    "livelock": "A run in which time stops",
    "leak": "A run that finishes with a leak",
    "starvation": "A run that leaves an allocation stuck for good",
    "overtaken": "A run in which an allocation is overtaken for ever",
    "unsound": "A run to the unsound collection",
    "lost behaviour": "What could have happened instead",
    "incomplete": "A run to the name that is missed",
    "walk": "The steps",
}
_STUCK = {
    True: Line("yes: a thread can wait for good", "bad"),
    False: Line("no: a thread that waits can always still get its turn", "good"),
    None: Line("undecided", "warn"),
}
_LIVENESS = {"eventually": "never reaches", "repeatedly": "stops reaching"}
_MOST_STEPS = 60
_MOST_NAMES = 40


def exploration_report(found: Exploration, asked: Properties, clock: ClockNotes) -> list[Block]:
    size = f"{plural(found.states, 'state')}{' after partial-order reduction' if found.reduced else ''}"
    explored = found.complete or bool(found.open_peaks)
    none = "none" if explored else "none so far"
    outcomes: list[Cell] = [Line(f"{o}: {MEANINGS[o]}", outcome_tone(o)) for o in found.outcomes]
    outcomes = outcomes or ["none: no run ends" if explored else none]
    rows: list[Sequence[Cell]] = [
        *(["" if index else "outcomes", outcome] for index, outcome in enumerate(outcomes)),
        ["stuck", _STUCK[found.stuck]],
        ["marks", ", ".join(found.marks) or none],
        ["peaks", ", ".join(f"{r} {peak:,}{' or more' * (r in found.open_peaks)}" for r, peak in found.peak.items())],
    ]
    if found.outcomes or asked.no_leaks:
        rows.append(("leaks", _leaks(found, asked, none)))
    rows.append(("cycles", "some runs go on for ever" if found.cycles else none))
    for name, verdicts in (("never", found.never), ("eventually", found.eventually), ("repeatedly", found.repeatedly)):
        rows += [(name, _assertion(label, holds)) for label, holds in verdicts.items()]
    verdict = Line(f"Every schedule explored: {size}.")
    if found.open_peaks:
        verdict = Line(
            f"Every schedule explored, but the search for the peak of {' and '.join(found.open_peaks)} was cut off. "
            "Garbage may pile up while the collector is late; a limit, --timed or the policy @eager stops that.",
            "warn",
        )
    elif found.cut_by:
        verdict = Line(f"Cut off after {size}: {_CUTS[found.cut_by]}. There may be more than this.", "warn")
    shown = [witness for witness in found.witnesses if _is_asked(witness, asked)]
    causes = [*clock.on_piling_up(found.piling_up), *clock.on_cut(found.cut_by)]
    remarks = [*clock.on_failures(shown if found.holds is False else []), *_time_stops(shown)]
    return [verdict, *causes, Table("", ["", ""], rows), *remarks, *_witnesses(shown)]


def _time_stops(witnesses: Sequence[Witness]) -> list[Line]:
    return [
        Line(
            f"Time can stop for good at {describe_time(each.steps[-1].time or 0)}, since steps that take no time then "
            "go on for ever. Nothing later happens in such a run, so put a delay into the loop and explore again.",
            "bad",
        )
        for each in witnesses
        if each.claim == "livelock"
    ]


def _is_asked(witness: Witness, asked: Properties) -> bool:
    """A cycle is no fault, so its witness is left to the JSON."""
    if witness.claim == "leak":
        return asked.no_leaks or not asked.marks
    return witness.claim == "livelock" or (witness.claim != "cycle" and (" " in witness.claim or not asked.marks))


def _leaks(found: Exploration, asked: Properties, none: str) -> Line:
    if not (most := ", ".join(f"{size:,} {resource}" for resource, size in found.leaked.items() if size)):
        return Line(none if found.outcomes else f"{none}, since only a run that ends is checked for leaks")
    if found.no_leaks is False:
        return Line(f"up to {most}, and a run that finishes can leak", "bad" if asked.no_leaks else "warn")
    return Line(f"up to {most}, in runs that end badly")


def drawn(drawing: Drawing) -> str:
    edges = [(node, label, target) for node, own in drawing.edges.items() for label, target in own]
    return dot([drawing.nodes.get(node, "…") for node in range(max(drawing.nodes) + 1)], edges, drawing.bad)


def _assertion(label: str, holds: bool | None) -> Line:
    if holds is None:
        return Line(f"mark({label}): undecided", "warn")
    return Line(f"mark({label}): holds", "good") if holds else Line(f"mark({label}): fails", "bad")


def sizing_report(found: Sizing, clock: ClockNotes) -> list[Block]:
    undecided = Line("undecided", "warn")
    never = f", and no run reaches {' or '.join(f'mark({label})' for label in found.never)}" if found.never else ""
    safe = Line(f"{found.safe}: with this much or more, no allocation gets stuck for good{never}", "good")
    if found.safe is None:
        safe = Line("none: it can go wrong however large the limit is", "bad") if found.safe_decided else undecided
    peak = Line(f"{found.peak}: with this much or more, no allocation ever waits for it")
    if found.peak is None:
        peak = Line("none: garbage can pile up while the collector is late") if found.peak_decided else undecided
    rows: list[Sequence[Cell]] = [[f"safe {found.resource} limit", safe], ["peak", peak]]
    if found.unreached:
        marks = ", ".join(f"mark({label})" for label in found.unreached)
        rows.append(
            ["unreached", Line(f"with {found.safe}, no run reaches {marks}, though more room allows it", "warn")]
        )
    if found.overtaken:
        rows.append(
            ["overtaken", Line(f"yes: with {found.safe}, others can keep an allocation waiting for ever", "warn")]
        )
    elif found.safe is not None and found.overtaken is None:
        rows.append(["overtaken", undecided])
    blocks: list[Block] = [Table("", ["", ""], rows)]
    if found.cut_by:
        blocks += [Line(f"The search was cut off: {_CUTS[found.cut_by]}.", "warn"), *clock.on_cut(found.cut_by)]
    if found.cut_by != "interrupt" and not found.peak_decided:
        blocks.append(pointer_to_size(found.resource))
    blocks += [*clock.on_failures(found.witnesses), *_time_stops(found.witnesses)]
    for each in found.witnesses:
        limit = each.limits[found.resource]
        blocks += witness_report(each, f", with {'no limit' if limit is None else f'a limit of {limit}'}")
    return blocks


def audit_report(found: Audit) -> list[Block]:
    rows: list[Sequence[Cell]] = [["unsound", _soundness(found)], ["incomplete", _completeness(found)]]
    rows += [["", f"kept by {thread}"] for thread in (found.miss.kept_by if found.miss else ())]
    scope = "This reads definitions 7 and 8 on this one closed model: what it does not show, another may."
    cut = [Line(f"The search was cut off: {_CUTS[found.cut_by]}.", "warn")] if found.cut_by else []
    return [Table("", ["", ""], rows), Line(scope, "quiet"), *cut, *_witnesses(found.witnesses)]


def _soundness(found: Audit) -> Line:
    if not found.loss:
        return _not_found(found.unsound, "no collection removes behaviour")
    lost = (
        f"the model can no longer show {found.loss.barb}"
        if found.loss.barb
        else "a combination or order of barbs is lost"
    )
    return Line(f"yes: once {', '.join(found.loss.names)} is freed, {lost}", "bad")


def _completeness(found: Audit) -> Line:
    if not found.miss:
        return _not_found(found.incomplete, "every name that can safely be freed is")
    when = "and never is" if found.miss.for_ever else "but the collector cannot free it yet"
    return Line(f"yes: {found.miss.name} ({found.miss.place}) could safely be freed, {when}", "bad")


def _not_found(answer: bool | None, meaning: str) -> Line:
    return Line("undecided", "warn") if answer is None else Line(f"not found: here {meaning}", "good")


def _witnesses(witnesses: Sequence[Witness]) -> Iterator[Block]:
    return (block for each in witnesses for block in witness_report(each))


def witness_report(found: Witness, when: str = "", whole: bool = False) -> list[Block]:
    title = _CLAIMS.get(found.claim, f"A run that reaches {found.claim}") + when
    kind, _, mark = found.claim.partition(" ")
    if kind in _LIVENESS:
        title = f"A {'fair run that' if found.loop else 'run that ends, and so'} {_LIVENESS[kind]} mark({mark})"
    rows: list[Sequence[Cell] | Line] = []
    skipped = 0 if whole else max(0, len(found.steps) - _MOST_STEPS)
    for index, step in enumerate(found.steps):
        if index == skipped > 0:
            rows.append(Line(f"({plural(skipped, 'step')} left out: --save and `cpi replay` show them all)", "quiet"))
        if index == len(found.steps) - found.loop:
            rows.append(Line("and then, again and again:", "quiet"))
        if index >= skipped:
            time = [] if step.time is None else [describe_time(step.time)]
            rows.append([str(index + 1), *time, step.rule, step.text, " ".join(step.places)])
    numbers = ["step", "time"] if found.timed else ["step"]
    table = Table(title, [*numbers, "rule", "what", "where"], rows, list(range(len(numbers))))
    steps = table if rows else Line(f"{title}: it starts there.")
    return [steps, *explanation(found.diagnosis, found.gc, "Waiting throughout" if found.loop else "Left waiting")]


def walk_report(walk: Route) -> list[Block]:
    state, program = walk.state, walk.state.program
    usage = ", ".join(
        f"{resource} {used}{'' if limit is None else f' of {limit}'}"
        for resource, used, limit in zip(program.resources, program.levels(state.usage), program.limits, strict=True)
    )
    last = f": {walk.taken[-1].text}" if walk.taken else ""
    when = "" if (time := time_of(state)) is None else f", at time {describe_time(time)}"
    names = " ".join(map(repr, state.names[:_MOST_NAMES])) + (" …" if len(state.names) > _MOST_NAMES else "")
    threads = Counter((thread[0].term.pos.brief, describe_thread(thread)) for thread in state.threads)
    listed = [[f"{count} ×" if count > 1 else "", place, text] for (place, text), count in threads.items()]
    blocks: list[Block] = [
        Line(f"After {plural(len(walk.witness().steps), 'step')}{when}{last}", "strong"),
        Line(f"Usage: {usage}"),
        Line(f"Names: {names or 'none'}"),
        Table("Threads", ["", "", ""], listed, [0]) if listed else Line("Threads: none"),
    ]
    suggested = walk.suggestion()
    if outcome := walk.outcome():
        return [
            *blocks,
            Line(f"{outcome}: {MEANINGS[outcome]}", outcome_tone(outcome)),
            *explanation(diagnose(state, walk.gc), walk.gc.text),
        ]
    options = walk.options()
    readings = Counter((option.text, option.places) for option in options)
    rows = []
    for number, (option, step) in enumerate(options.items(), 1):
        text = option.text
        if readings[text, option.places] > 1 and step.branches:  # what follows tells them apart
            text = " → ".join(describe_thread((branch,), 36) for branch in step.branches)
        rows.append([f"{'→ ' if option == suggested else ''}{number}", option.rule, text, " ".join(option.places)])
    ended = [Line("This is the end of the witness.", "warn")] if walk.at_end_of_guide() else []
    return [*blocks, Table("Possible steps", ["", "", "", ""], rows, [0]), *ended]
