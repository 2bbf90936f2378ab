"""The smallest limit on a resource that is safe under every schedule.

More room can open a new way to run out, so safety is not monotone and no limit is skipped. Limits
from the peak up all behave as no limit does; below it, they are tried from the top until one fails.
"""

from __future__ import annotations

from typing import NamedTuple

from attrs import define, frozen

from cpi.analysis.exploring.garbage import forgetting
from cpi.analysis.exploring.graph import Graph, Visit
from cpi.analysis.exploring.witness import Witness, witness
from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.cycles import strong_components
from cpi.calculus.resources import excess, minus, plus
from cpi.calculus.rules import Rule, Step, lacking
from cpi.calculus.state import State, start
from cpi.collecting.scheme import Scheme
from cpi.language.errors import unknown
from cpi.language.program import Cost, Program
from cpi.language.terms import New
from cpi.progress import Cancelled


@frozen
class Sizing:
    resource: str
    safe: int | None
    """The least limit from which on the start fits and no allocation can be left unable ever to go ahead."""
    peak: int | None
    """The least limit at which no allocation waits for this resource."""
    safe_decided: bool
    """Whether a `safe` of None means that there is none, and not that the search was cut off."""
    peak_decided: bool
    cut_by: str | None
    states: int
    witnesses: list[Witness]
    """What can go wrong with one less than `safe`, or with no limit at all."""

    @property
    def holds(self) -> bool | None:
        """Whether there is a safe limit; None until the peak is known too."""
        return False if self.safe_decided and self.safe is None else self.peak_decided or None


@frozen
class _Trial:
    peak: int
    starvation: Witness | None
    piles_up: bool
    """Whether garbage that takes the resource can be made for ever."""


class _Edge(NamedTuple):
    source: int
    target: int
    rule: Rule
    usage: Cost
    """After the step, before garbage is left out."""


class _CutOffError(Exception):
    pass


def smallest_limit(
    program: Program,
    gc: Scheme,
    resource: str,
    budget: Budget,
    reduced: bool = True,
) -> Sizing:
    """Each limit that is tried has the whole budget. The program's other limits stay as they are."""
    if resource not in program.resources:
        raise unknown("resource", resource, program.resources)
    search = _Search(program, gc, resource, budget, reduced)
    safe = peak = found = cut_by = None
    safe_decided = peak_decided = False
    try:
        unlimited = search.trial(None, collectable=True)
        safe, found = (None, unlimited.starvation) if unlimited.starvation else search.descend(unlimited.peak)
        safe_decided = True
        peak = None if unlimited.piles_up else search.trial(None, collectable=False).peak
        peak_decided = True
    except _CutOffError as error:
        cut_by = str(error)
    except Cancelled:
        cut_by = "interrupt"
    return Sizing(resource, safe, peak, safe_decided, peak_decided, cut_by, search.states, [found] if found else [])


@define
class _Search:
    program: Program
    gc: Scheme
    resource: str
    budget: Budget
    reduced: bool
    states: int = 0

    def descend(self, peak: int) -> tuple[int, Witness | None]:
        """The safe limit, given that every limit from `peak` on is safe if the start fits in it."""
        floor = start(self.program).usage[self.program.resources.index(self.resource)]
        while peak > floor:
            trial = self.trial(peak - 1, collectable=True)
            if trial.starvation:
                return peak, trial.starvation
            peak = trial.peak  # the limits down to this one give the very same graph
        return floor, witness(self._graph(floor - 1, False), "over-limit", [], stuck=True) if floor else None

    def trial(self, limit: int | None, collectable: bool) -> _Trial:
        graph = self._graph(limit, collectable)
        index = self.program.resources.index(self.resource)
        if excess(start(graph.program).usage, graph.program.limits):
            return _Trial(start(graph.program).usage[index], witness(graph, "over-limit", [], stuck=True), False)
        usages: dict[int, Cost] = {}
        waiting: dict[int, set[Cost]] = {}
        edges: list[_Edge] = []
        for visit in graph.search():
            usages[visit.node], waiting[visit.node] = visit.state.usage, _waiting(visit)
            edges += [_Edge(visit.node, to, step.rule, _usage_after(visit.state, step)) for step, to in visit.edges]
            if waiting[visit.node] and not visit.steps:
                break
        self.states += len(graph)
        peak = max(usage[index] for usage in [usages[0], *(edge.usage for edge in edges)])
        starved = [min(nodes) for nodes in graph.closed_components() if _starves(nodes, waiting)]
        found = witness(graph, "starvation", graph.path(min(starved)), stuck=True) if starved else None
        if graph.cut_by and not (found and collectable):
            raise _CutOffError(graph.cut_by)
        # A relation that frees names together takes the pile along with whatever a loop needs freed.
        sparing = [edge for edge in edges if self.gc.local or edge.rule is not Rule.COLLECT]
        shed = [minus(edge.usage, usages[edge.target]) for edge in _on_cycles(sparing, len(graph))]
        limited = [i for i, other in enumerate(graph.program.limits) if other is not None]
        piles_up = any(cost[index] for cost in shed) and not any(cost[i] for cost in shed for i in limited)
        return _Trial(peak, found, piles_up)

    def _graph(self, limit: int | None, collectable: bool) -> Graph:
        limits = self.program.named_limits() | {self.resource: limit}
        program = Program(self.program.model, self.program.params, limits)
        tidy = forgetting(program, self.gc, collectable)
        # With garbage left out at once, an allocation that is moved to the front may miss the peak.
        scarce = self.resource if collectable else None
        return Graph(program, self.gc, self.budget, self.reduced, tidy, scarce)


def _on_cycles(edges: list[_Edge], nodes: int) -> list[_Edge]:
    successors: list[list[int]] = [[] for _ in range(nodes)]
    for edge in edges:
        successors[edge.source].append(edge.target)
    component = {node: n for n, members in enumerate(strong_components(successors)) for node in members}
    return [edge for edge in edges if component[edge.source] == component[edge.target]]


def _starves(nodes: list[int], waiting: dict[int, set[Cost]]) -> bool:
    """Whether some allocation fits in none of these states, which there is no way out of."""
    return bool(set.intersection(*(waiting[node] for node in nodes)))


def _waiting(visit: Visit) -> set[Cost]:
    """The costs of the allocations that do not fit, and cannot give up."""
    state, moving = visit.state, {branch for step in visit.steps for branch in step.branches}
    branches = [branch for thread in state.threads if moving.isdisjoint(thread) for branch in thread]
    allocations = [(branch, branch.term) for branch in branches if isinstance(branch.term, New)]
    return {state.program.origins[term].cost for branch, term in allocations if lacking(state, branch)}


def _usage_after(state: State, step: Step) -> Cost:
    usage = state.usage
    if step.rule is Rule.ALLOC and isinstance(term := step.branches[0].term, New):
        usage = plus(usage, state.program.origins[term].cost)
    for name in step.freed:
        usage = minus(usage, name.origin.cost) if name.origin else usage
    return usage
