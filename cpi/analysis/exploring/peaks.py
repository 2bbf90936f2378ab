"""The search for outcomes and marks, which frees garbage at once, and the searches for peaks, which cannot."""

from __future__ import annotations

from math import gcd, inf

from cpi.analysis.exploring.firing import Firing
from cpi.analysis.exploring.graph import Graph
from cpi.analysis.exploring.net import Net
from cpi.analysis.exploring.places import Transition
from cpi.analysis.exploring.plans import beside
from cpi.analysis.exploring.reduction import Reducer
from cpi.analysis.shared.budget import Budget
from cpi.analysis.shared.cycles import strong_components
from cpi.language import terms as t


def felt(net: Net, limited: list[int]) -> list[int]:
    """The resources whose garbage can change what happens, because an `else` sees that there is no room."""
    costs = [net.program.origins[side].cost for side in beside(net.program, t.Else) if isinstance(side, t.New)]
    return [index for index in limited if any(cost[index] for cost in costs)]


def peak_search(graph: Graph, index: int, budget: Budget, reduced: bool = True) -> Graph:
    """A graph that has the peak of one resource, unless it is cut off. `graph` is whole, but frees garbage at once.

    The search goes depth first, and stops at a usage that no run can exceed.
    """
    net, firing = graph.net, graph.firing
    if graph.reducer is None or graph.reducer.keeps(index) or not graph.partial:
        return graph
    if not any(_lowers(transition, index) for own in graph.labels for transition in own):
        return graph
    if graph.peak[index] >= (ceiling := _ceiling(graph, index)):
        return graph
    reducer = Reducer(net, firing.limited, [index, *felt(net, firing.limited)], reduced, peaking=True)
    lingering = Graph(firing, budget, reducer, deep=True)
    for _ in lingering.search():
        if lingering.peak[index] >= ceiling:
            lingering.cut_by = None
            break
    return lingering


def allocated(transition: Transition, index: int) -> int:
    return sum(part.cost[index] * times for part, times in transition.members() if part.cost)


def _lowers(transition: Transition, index: int) -> bool:
    return any(part.usage[index] < 0 and not part.step.branches for part, _ in transition.members())


def _ceiling(graph: Graph, index: int) -> float:
    """No more is ever held than fits in the limit, or than the start holds and one run allocates."""
    most = [0.0] * len(graph)
    for component in strong_components(graph.successors):
        inside, best = set(component), 0.0
        for node in component:
            for target, transition in zip(graph.successors[node], graph.labels[node], strict=True):
                if (size := allocated(transition, index)) and target in inside:
                    best = inf
                best = max(best, size + most[target])
        for node in component:
            most[node] = best
    return min(graph.usages[0][index] + most[0], _fullest(graph.firing, index))


def _fullest(firing: Firing, index: int) -> float:
    limit = firing.program.limits[index]
    unit = gcd(*(origin.cost[index] for origin in firing.program.origins.values()))
    return inf if limit is None else limit - limit % unit
