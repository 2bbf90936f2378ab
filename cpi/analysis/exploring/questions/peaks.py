"""The peak of a resource. The search for outcomes and marks gives resources back early, so it may miss a peak."""

from __future__ import annotations

from math import gcd, inf

from cpi.analysis.exploring.net.firing import Firing
from cpi.analysis.exploring.net.net import Net
from cpi.analysis.exploring.net.places import Transition
from cpi.analysis.exploring.reductions.plans import Planner, beside
from cpi.analysis.exploring.reductions.reduction import PartialOrderReduction
from cpi.analysis.exploring.state_space import StateSpace
from cpi.analysis.shared.cycles import strong_components
from cpi.language import terms as t


def observed(net: Net, limited: list[int]) -> list[int]:
    """Return the resources whose garbage can change what happens, since an `else` or a queue sees the lack of room."""
    allocations = [*beside(net.program, t.Else), *net.program.fair]
    costs = [net.program.origins[term].cost for term in allocations if isinstance(term, t.New)]
    return [index for index in limited if any(cost[index] for cost in costs)]


def peak_search(main: StateSpace, index: int, reduced: bool = True) -> StateSpace:
    """Return a search that has the peak of one resource, unless it is cut off. `main` must be complete.

    If that will not do, a new search goes depth first, and stops at a usage that no run can exceed.
    """
    net, firing = main.net, main.firing
    if has_peak(main, index):
        return main
    ceiling = _ceiling(main, index)
    planner = Planner(net, firing.limited, [index, *observed(net, firing.limited)], reduced, peaks_only=True)
    lingering = StateSpace(PartialOrderReduction(firing, planner), deep=True)
    for _ in lingering.run():
        if lingering.peak[index] >= ceiling:
            break
    if lingering.peak[index] >= ceiling:  # then nothing is missing, even if it was cut off
        lingering.graph.cut_by = None
    return lingering


def has_peak(main: StateSpace, index: int) -> bool:
    """Return whether a complete search is known to have met the peak of a resource."""
    if main.peak[index] >= _fullest(main.firing, index):
        return True
    steps = (step for transition in set(main.graph.labels) for step, _ in transition.members())
    may_be_lower = any(main.reduction.may_lower_peak(step, index) for step in steps)
    return not may_be_lower or main.peak[index] >= _ceiling(main, index)


def allocated(transition: Transition, index: int) -> int:
    return sum(part.cost[index] * times for part, times in transition.members() if part.cost)


def _ceiling(space: StateSpace, index: int) -> float:
    """Return a usage that no run can exceed."""
    formula = space.net.program.derived.get(index)
    if formula is None:
        return min(_most_allocated(space, index), _fullest(space.firing, index))
    inputs = [_ceiling(space, at) if at in formula.inputs else 0 for at in range(len(space.peak))]
    return min(formula.of(inputs), _fullest(space.firing, index))


def _most_allocated(space: StateSpace, index: int) -> float:
    """What the start holds and one run allocates is a bound on the peak."""
    graph = space.graph
    sizes = {transition: allocated(transition, index) for transition in set(graph.labels)}
    most = [0.0] * len(graph)
    for component in strong_components(graph):
        inside, best = set(component), 0.0
        for node in component:
            for target, transition in graph.edges(node):
                if sizes[transition] and target in inside:
                    return inf
                best = max(best, sizes[transition] + most[target])
        for node in component:
            most[node] = best
    return space.net.usage[index] + most[0]


def _fullest(firing: Firing, index: int) -> float:
    """The most that fits in the limit, given that usage is a multiple of the costs' common divisor."""
    limit = firing.program.limits[index]
    if index in firing.program.derived:
        return inf if limit is None else limit
    unit = gcd(*(origin.cost[index] for origin in firing.program.origins.values()))
    return 0 if not unit else inf if limit is None else limit - limit % unit
