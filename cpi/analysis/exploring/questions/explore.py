"""Every schedule at once: the outcomes, marks, peaks and cycles that a closed model can reach."""

from __future__ import annotations

from collections.abc import Collection

from attrs import field, frozen

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.net.retracing import Retracing
from cpi.analysis.exploring.questions.peaks import peak_search, seen_by_else
from cpi.analysis.exploring.reductions.plans import Planner, applies
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction, Reduction
from cpi.analysis.exploring.search.graph import Graph
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.cycles import shortest_path
from cpi.calculus.describe import describe_step, describe_thread
from cpi.calculus.outcome import Outcome, classify
from cpi.collecting.scheme import Scheme
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program
from cpi.progress import Cancelled

MAX_DRAWN = 500
_NEARBY = 1_000


@frozen
class Drawing:
    nodes: dict[int, str] = field(factory=dict)
    edges: dict[int, list[tuple[str, int]]] = field(factory=dict)
    bad: set[int] = field(factory=set)


@frozen
class Exploration:
    """What a model can reach. If the search is not complete, this lists what was found, and there may be more."""

    complete: bool
    cut_by: str | None
    states: int
    """Those of the largest of its searches, as are the transitions."""
    transitions: int
    reduced: bool
    outcomes: list[str]
    marks: list[str]
    peak: dict[str, int]
    cycles: bool
    """Whether internal steps can go on for ever."""
    never: dict[str, bool | None]
    holds: bool | None
    """That no mark of `never` is reached or, if there is none, that no outcome is bad. None if undecided."""
    witnesses: list[Witness]


def explore(
    program: Program,
    gc: Scheme,
    budget: Budget,
    never: Collection[str] = (),
    reduced: bool = True,
    drawing: Drawing | None = None,
) -> Exploration:
    for label in never:
        if label not in program.marks:
            raise unknown("mark", label, program.marks)
    net = Net(program, gc, budget)
    firing, reduced = Firing(net, program.limits), reduced and applies(net)
    planner = Planner(net, firing.limited, seen_by_else(net, firing.limited)) if reduced else None
    main = StateSpace(PartialOrderReduction(firing, planner) if planner else Reduction(firing))
    spaces, peaks = [main], [main]
    try:
        _search(main, drawing)
        if reduced and main.graph.cut_by:
            # A thread that never ends can use the budget up while other steps are put off. Look near the start too.
            spaces.append(StateSpace(Reduction(firing)))
            spaces[-1].search.allow(_NEARBY)
            spaces[-1].search.complete()
        for index in range(len(program.resources)):
            if not peaks[-1].graph.cut_by:
                peaks.append(peak_search(main, index))
        cut_by = peaks[-1].graph.cut_by
    except Cancelled:
        cut_by = "interrupt"

    complete, largest = cut_by is None, max((each.graph for each in peaks), key=len)
    outcomes: dict[Outcome, tuple[Graph[Transition], int]] = {}
    for each in spaces:
        for node in each.graph.ends:
            outcomes.setdefault(firing.outcome(each.marking(node)), (each.graph, node))
    marks = {label: (each.graph, *where) for each in reversed(spaces) for label, where in each.marks.items()}
    bad = {outcome: where for outcome, where in outcomes.items() if outcome is not Outcome.FINISHED}
    reached = {label: marks[label] for label in never if label in marks}
    cycle = next(filter(None, map(_cycle, reversed(spaces))), None)
    return Exploration(
        complete=complete,
        cut_by=cut_by,
        states=len(largest),
        transitions=len(largest.labels),
        reduced=reduced,
        outcomes=sorted(outcome.value for outcome in outcomes),
        marks=sorted(marks),
        peak={name: max(each.peak[at] for each in spaces + peaks) for at, name in enumerate(program.resources)},
        cycles=cycle is not None,
        never={label: False if label in reached else complete or None for label in never},
        holds=False if (reached if never else bad) else complete or None,
        witnesses=[
            *(
                witness(firing, f"mark {label}", [*on.path(node), last.until(label)])
                for label, (on, node, last) in reached.items()
            ),
            *(witness(firing, outcome.value, on.path(node), stuck=True) for outcome, (on, node) in bad.items()),
            *([cycle] if cycle else []),
        ],
    )


def _search(space: StateSpace, drawing: Drawing | None) -> None:
    if drawing is None:
        space.search.complete()
        return
    for _ in space.run():
        if len(space.graph) > MAX_DRAWN:
            hint = f"use a smaller model, or --max-states {MAX_DRAWN} to draw the start of it"
            raise CpiError(f"the graph has more than {MAX_DRAWN} states, which is too many to draw", hint=hint)
    for node in range(len(space.graph)):
        _draw(drawing, space, node)


def _cycle(space: StateSpace) -> Witness | None:
    """Find a way into the nearest cycle, and once round it."""
    graph = space.graph
    entry = min(map(min, graph.cyclic_components()), default=None) if space.net.loops else None
    if entry is None:
        return None
    loop = graph.along(entry, shortest_path(entry, graph, entry.__eq__))
    return witness(space.firing, "cycle", graph.path(entry), loop=loop)


def _draw(drawing: Drawing, space: StateSpace, node: int) -> None:
    graph = space.graph
    run = Retracing(space.firing, graph.path(node))
    state = run.state
    usage = ", ".join(f"{resource} {size}" for resource, size in state.program.amounts(state.usage).items())
    outcome = classify(state) if node in graph.ends else None
    lines = [outcome.value if outcome else "", *(describe_thread(thread, 48) for thread in state.threads), usage]
    drawing.nodes[node] = "\n".join(filter(None, lines))
    drawing.edges[node] = []
    for target, transition in dict.fromkeys(graph.edges(node)):
        onward = run.fork()
        onward.follow([transition])
        texts = [describe_step(step, before.made).text for before, step in onward.steps]
        drawing.edges[node].append(("\n".join(texts if len(texts) < 5 else [*texts[:3], "…"]), target))
    if outcome not in (None, Outcome.FINISHED):
        drawing.bad.add(node)
