"""Every schedule at once: the outcomes, marks, peaks and cycles that a closed model can reach."""

from __future__ import annotations

from collections.abc import Collection

from attrs import field, frozen

from cpi.analysis.exploring.garbage import forgetting
from cpi.analysis.exploring.graph import Graph, Visit
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import EXPLORING, Budget
from cpi.analysis.shared.cycles import is_cyclic, shortest_path, strong_components
from cpi.calculus.describe import describe_step, describe_thread
from cpi.calculus.outcome import Outcome, classify
from cpi.calculus.rules import Rule
from cpi.collecting.scheme import Scheme
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Cost, Program
from cpi.language.terms import Mark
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
    gc: Scheme,
    budget: Budget,
    never: Collection[str] = (),
    reduced: bool = True,
    drawing: Drawing | None = None,
) -> Exploration:
    for label in never:
        if label not in program.marks:
            raise unknown("mark", label, program.marks)
    tidy = forgetting(program, gc)
    graph = Graph(program, gc, budget, reduced, tidy)
    found = _Findings()
    found.search(graph, drawing)
    if graph.reduced and graph.cut_by in ("states", "size"):
        # A thread that never ends can use the budget up while the other steps are put off. Look near the start too.
        found.search(Graph(program, gc, Budget(EXPLORING, min(budget.most, _NEARBY)), False, tidy))

    complete = graph.cut_by is None
    bad = {outcome: place for outcome, place in found.outcomes.items() if outcome is not Outcome.FINISHED}
    reached = {label: found.marks[label] for label in never if label in found.marks}
    cycle = next(filter(None, map(_cycle, reversed(found.graphs))), None)
    return Exploration(
        complete=complete,
        cut_by=graph.cut_by,
        states=len(graph),
        transitions=sum(map(len, graph.successors)),
        reduced=graph.reduced,
        outcomes=sorted(outcome.value for outcome in found.outcomes),
        marks=sorted(found.marks),
        peak=dict(zip(program.resources, map(max, zip(*found.usages, strict=True)), strict=True)),
        cycles=cycle is not None,
        never={label: False if label in reached else complete or None for label in never},
        holds=False if (reached if never else bad) else complete or None,
        witnesses=[
            *(witness(where, f"mark {label}", path) for label, (where, path) in reached.items()),
            *(witness(where, outcome.value, path, stuck=True) for outcome, (where, path) in bad.items()),
            *([cycle] if cycle else []),
        ],
    )


class _Findings:
    """What searches have come across, each outcome and mark with a graph and the path to it there."""

    def __init__(self) -> None:
        self.graphs: list[Graph] = []
        self.outcomes: dict[Outcome, tuple[Graph, list[int]]] = {}
        self.marks: dict[str, tuple[Graph, list[int]]] = {}
        self.usages: set[Cost] = set()

    def search(self, graph: Graph, drawing: Drawing | None = None) -> None:
        self.graphs.append(graph)
        self.usages.add(graph.start.usage)
        try:
            for visit in graph.search():
                self._note(graph, visit)
                if drawing:
                    _draw(drawing, visit)
        except Cancelled:
            graph.cut_by = "interrupt"

    def _note(self, graph: Graph, visit: Visit) -> None:
        self.usages.add(visit.state.usage)
        if not visit.steps and (outcome := classify(visit.state)) not in self.outcomes:
            self.outcomes[outcome] = graph, graph.path(visit.node)
        for choice, step in enumerate(visit.steps):
            term = step.branches[0].term if step.rule is Rule.MARK else None
            if isinstance(term, Mark) and term.label not in self.marks:
                self.marks[term.label] = graph, [*graph.path(visit.node), choice]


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
