"""The elimination of vanishing states: where each comes to rest, and which marks it passes on the way.

Chances are only added, multiplied and divided, so the smallest keep all their digits.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from math import inf
from typing import TypeVar

from attrs import frozen

from cpi.analysis.exploring.search.graph import Graph
from cpi.analysis.shared.budget import Budget, OutOfBudget
from cpi.analysis.shared.cycles import is_cyclic, strong_components
from cpi.analysis.solving.edges import Edge
from cpi.analysis.solving.moves import is_tangible
from cpi.analysis.solving.precision import TINY

K = TypeVar("K", bound=Hashable)

LIVELOCK, REACHED = -1, -2
"""What stands among the nodes for time that has stopped, and for having reached a mark."""
Chances = dict[int, float]
Outgoing = Sequence[tuple[int, Edge]]

_CHANCES_PER_PART = 8  # so many take the memory of one thread or name


@frozen(eq=False)
class Instant:
    """The rest of an instant. It lists only the marks that can be passed."""

    rests: Chances
    """The chance of each tangible node, and of `LIVELOCK`."""
    stopped: dict[str, Chances]
    """The same for a run that is stopped at a mark, which is then `REACHED`."""
    counts: dict[str, float]
    """The expected count of each mark."""

    def stopped_at(self, mark: str) -> Chances:
        return self.stopped.get(mark, self.rests)

    def after(self, mark: str) -> Instant:
        """The instant that passes a mark, and then goes on as this one."""
        counts = {**self.counts, mark: self.counts.get(mark, 0.0) + 1}
        return Instant(self.rests, {**self.stopped, mark: {REACHED: 1.0}}, counts)


class Instants:
    """The `Instant` of each node of a whole graph."""

    def __init__(self, graph: Graph[Edge], budget: Budget) -> None:
        self.graph = graph
        self.tangible = [is_tangible(graph.labels_from(node)) for node in range(len(graph))]
        self._budget = budget
        self._known: dict[int, Instant] = {}
        self.successors = [
            () if tangible else tuple([target for target, _ in self._taken(node)])
            for node, tangible in enumerate(self.tangible)
        ]
        self.components = [each for each in strong_components(self.successors) if not self.tangible[each[0]]]
        """The strongly connected sets of vanishing nodes, each after those that it reaches."""
        for component in self.components:
            budget.admit("states within an instant", 0)
            if is_cyclic(component, self.successors):
                self._solve_cycles(component)
            else:
                self._known[component[0]] = self.following(self._taken(component[0]))

    def __getitem__(self, node: int) -> Instant:
        found = self._known.get(node)
        if found is None:
            found = self._known[node] = Instant({node: 1.0}, {}, {})
        return found

    def following(self, edges: Outgoing) -> Instant:
        """The instant that starts with one of these edges, in proportion to their weights."""
        parts = [self[target].after(edge.mark) if edge.mark else self[target] for target, edge in edges]
        if all(part is parts[0] for part in parts):
            return parts[0]
        total = sum(edge.weight for _, edge in edges)
        choice = Instant({at: edge.weight / total for at, (_, edge) in enumerate(edges)}, {}, {})
        return self._continued(choice, dict(enumerate(parts)))

    def _taken(self, node: int) -> Outgoing:
        return [(target, edge) for target, edge in self.graph.edges(node) if edge.weight]

    def _solve_cycles(self, component: list[int]) -> None:
        """Gaussian elimination. Until a node is known, it stands in the others' instants as if it were tangible."""
        users: dict[int, set[int]] = {node: set() for node in component}
        if all(target in users for node in component for target in self.successors[node]):
            marks = dict.fromkeys(edge.mark for node in component for _, edge in self._taken(node) if edge.mark)
            endless = Instant({LIVELOCK: 1.0}, {mark: {REACHED: 1.0} for mark in marks}, dict.fromkeys(marks, inf))
            self._known.update(dict.fromkeys(component, endless))
            return
        pending: dict[int, Instant] = {}

        def note(node: int, instant: Instant) -> None:
            pending[node] = instant
            for target in instant.rests.keys() & users.keys():
                users[target].add(node)

        for node in sorted(component):
            note(node, self.following(self._taken(node)))
        eliminated: dict[int, Instant] = {}
        while pending:
            node, instant = pending.popitem()
            eliminated[node] = instant = _leaving(node, instant)
            for user in users.pop(node):
                if user in pending:
                    note(user, self._continued(pending[user], {node: instant}))
        solved: dict[int, Instant] = {}
        for node in reversed(eliminated):
            solved[node] = self._continued(eliminated[node], solved)
        self._known.update(solved)

    def _continued(self, first: Instant, later: Mapping[int, Instant]) -> Instant:
        """An instant that goes on as one of the `later` ones, where it would have come to rest at its key."""
        reached = [(chance, later[node]) for node, chance in first.rests.items() if node in later]
        counts = _weighted([(1.0, first.counts), *[(chance, each.counts) for chance, each in reached]])

        def chances(mark: str) -> Chances:
            own = first.stopped_at(mark).items()
            return _weighted((p, later[node].stopped_at(mark) if node in later else {node: 1.0}) for node, p in own)

        rests = chances("")  # no mark has this name
        self._budget.charge_size(len(rests) * (1 + len(counts)) // _CHANCES_PER_PART)
        return Instant(rests, {mark: chances(mark) for mark in counts}, counts)


def _weighted(parts: Iterable[tuple[float, Mapping[K, float]]]) -> dict[K, float]:
    total: dict[K, float] = {}
    for weight, part in parts:
        for key, value in part.items():
            total[key] = total.get(key, 0.0) + weight * value
    return total


def _leaving(node: int, instant: Instant) -> Instant:
    """The instant of a node, repeated until it does not come back. The chance of that is a sum, and not 1 - p."""

    def leaves(chances: Chances) -> float:
        if (total := sum(chance for target, chance in chances.items() if target != node)) < TINY:
            raise OutOfBudget("a loop is left too rarely", "precision")
        return total

    def elsewhere(chances: Chances) -> Chances:
        total = leaves(chances)
        return {target: chance / total for target, chance in chances.items() if target != node}

    stopped = {mark: elsewhere(chances) for mark, chances in instant.stopped.items()}
    counts = _weighted([(1 / leaves(instant.rests), instant.counts)])
    return Instant(elsewhere(instant.rests), stopped, counts)
