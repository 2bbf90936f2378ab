"""Every schedule at once: the outcomes, marks, peaks and cycles that a closed model can reach."""

from __future__ import annotations

from collections.abc import Collection

from attrs import field, frozen

from cpi.analysis import DEFAULT_MAX_STATES
from cpi.analysis.cycles import is_cyclic, shortest_path, strong_components
from cpi.analysis.garbage import forgetting
from cpi.analysis.graph import Graph, Progress, Visit
from cpi.analysis.witness import Witness, witness
from cpi.calculus.collection import GC
from cpi.calculus.describe import describe_step, describe_thread
from cpi.calculus.outcome import Outcome, classify
from cpi.calculus.rules import Rule
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program
from cpi.language.terms import Mark

MAX_DRAWN = 500


@frozen
class Drawing:
    nodes: dict[int, str] = field(factory=dict)
    edges: dict[int, list[tuple[str, int]]] = field(factory=dict)
    bad: set[int] = field(factory=set)


@frozen
class Exploration:
    """If it is not complete, it lists what was found, and there may be more."""

    complete: bool
    cut_by: str | None
    states: int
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
    gc: GC,
    max_states: int = DEFAULT_MAX_STATES,
    never: Collection[str] = (),
    reduced: bool = True,
    progress: Progress | None = None,
    drawing: Drawing | None = None,
) -> Exploration:
    for label in never:
        if label not in program.model.marks():
            raise unknown("mark", label, program.model.marks())
    graph = Graph(program, gc, max_states, reduced, forgetting(program, gc), progress)
    outcomes: dict[Outcome, int] = {}
    marks: dict[str, tuple[int, int]] = {}
    usages = {graph.start.usage}
    try:
        for visit in graph.search():
            usages.add(visit.state.usage)
            if not visit.steps:
                outcomes.setdefault(classify(visit.state), visit.node)
            for choice, step in enumerate(visit.steps):
                if step.rule is Rule.MARK and isinstance(term := step.branches[0].term, Mark):
                    marks.setdefault(term.label, (visit.node, choice))
            if drawing:
                _draw(drawing, visit)
    except KeyboardInterrupt:
        graph.cut_by = "interrupt"

    complete = graph.cut_by is None
    bad = {outcome: node for outcome, node in outcomes.items() if outcome is not Outcome.FINISHED}
    reached = {label: marks[label] for label in never if label in marks}
    cycle = _cycle(graph)
    return Exploration(
        complete=complete,
        cut_by=graph.cut_by,
        states=len(graph),
        transitions=sum(map(len, graph.successors)),
        reduced=graph.reduced,
        outcomes=sorted(outcome.value for outcome in outcomes),
        marks=sorted(marks),
        peak=dict(zip(program.resources, map(max, zip(*usages, strict=True)), strict=True)),
        cycles=cycle is not None,
        never={label: False if label in marks else complete or None for label in never},
        holds=False if (reached if never else bad) else complete or None,
        witnesses=[
            *(witness(graph, f"mark {label}", [*graph.path(at), last]) for label, (at, last) in reached.items()),
            *(witness(graph, outcome.value, graph.path(node), stuck=True) for outcome, node in bad.items()),
            *([cycle] if cycle else []),
        ],
    )


def _cycle(graph: Graph) -> Witness | None:
    """A way into the nearest cycle, and once round it."""
    entries = [min(nodes) for nodes in strong_components(graph.successors) if is_cyclic(nodes, graph.successors)]
    if not entries:
        return None
    entry = min(entries)
    loop = graph.choices(entry, shortest_path(entry, graph.successors, lambda node: node == entry))
    return witness(graph, "cycle", graph.path(entry), loop=loop)


def _draw(drawing: Drawing, visit: Visit) -> None:
    if len(drawing.nodes) >= MAX_DRAWN:
        hint = f"use a smaller model, or --max-states {MAX_DRAWN} to draw the start of it"
        raise CpiError(f"the graph has more than {MAX_DRAWN} states, which is too many to draw", hint=hint)
    state = visit.state
    usage = ", ".join(f"{resource} {size}" for resource, size in state.program.amounts(state.usage).items())
    outcome = None if visit.steps else classify(state)
    lines = [outcome.value if outcome else "", *(describe_thread(thread, 48) for thread in state.threads), usage]
    drawing.nodes[visit.node] = "\n".join(filter(None, lines))
    drawing.edges[visit.node] = [(describe_step(step, state.made).text, target) for step, target in visit.edges]
    if outcome not in (None, Outcome.FINISHED):
        drawing.bad.add(visit.node)
