"""The store of a search: states as bytes, and edges in flat arrays."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from typing import Final, Generic, TypeVar

from cpi.analysis.shared.cycles import is_cyclic, strong_components

L = TypeVar("L")

# How much of what a state can do is among its edges.
UNEXPANDED: Final = 0
FULL: Final = 1
PARTIAL: Final = 2  # a reduction has put some steps off
FORCED: Final = 3  # every step that is possible, but these have priority over others that wait


class Graph(Generic[L]):
    """Nodes are numbers, and 0 is the start. `graph[node]` has a node's successors, and each edge has a label `L`."""

    def __init__(self) -> None:
        self.states: list[bytes] = []
        self.nodes: dict[bytes, int] = {}
        self.coverage: list[int] = []
        self.ends: list[int] = []  # the nodes in which nothing can happen
        self.labels: list[L] = []  # of all edges
        self.cut_by: str | None = None  # why the graph is not whole: states, size or interrupt
        self._targets = array("I")
        self._first = array("I")  # for each node, where its edges start in `labels` and `_targets`,
        self._last = array("I")  # and where they stop
        self._parents = array("i")
        self._entries: list[L | None] = []  # the label of the edge from each node's parent

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, node: int) -> Sequence[int]:
        return self._targets[self._first[node] : self._last[node]]

    def labels_from(self, node: int) -> list[L]:
        return self.labels[self._first[node] : self._last[node]]

    def edges(self, node: int) -> list[tuple[int, L]]:
        return list(zip(self[node], self.labels_from(node), strict=True))

    def add(self, state: bytes, parent: int, entry: L | None) -> int:
        node = self.nodes[state] = len(self.states)
        self.states.append(state)
        self.coverage.append(UNEXPANDED)
        self._first.append(0)
        self._last.append(0)
        self._parents.append(parent)
        self._entries.append(entry)
        return node

    def link(self, node: int, targets: list[int], labels: list[L]) -> None:
        """Give a node more edges. Those that it has move to the end of the arrays with them."""
        first = len(self.labels)
        if self._last[node]:
            self._targets.extend(self[node])
            self.labels += self.labels_from(node)
        self._targets.fromlist(targets)
        self.labels += labels
        self._first[node], self._last[node] = first, len(self.labels)

    def ancestors(self, node: int) -> list[int]:
        """The nodes by which the search first came from the start to `node`, with both of those."""
        nodes = []
        while node >= 0:
            nodes.append(node)
            node = self._parents[node]
        return nodes[::-1]

    def path(self, node: int) -> list[L]:
        """The labels that lead from the start to `node`."""
        return [entry for each in self.ancestors(node) if (entry := self._entries[each]) is not None]

    def along(self, node: int, way: list[int]) -> list[L]:
        """The labels that lead from `node` through the nodes of `way`."""
        sources = [node, *way]
        return [self.labels_from(sources[at])[self[sources[at]].index(way[at])] for at in range(len(way))]

    def cyclic_components(self) -> Iterator[list[int]]:
        """The strongly connected sets of nodes that have a cycle."""
        return (component for component in strong_components(self) if is_cyclic(component, self))

    def is_bottom(self, component: list[int]) -> bool:
        """Whether it is certain that no run leaves this strongly connected set."""
        coverages = {self.coverage[node] for node in component}
        if UNEXPANDED in coverages or (FULL not in coverages and self.cut_by is not None):
            return False
        inside = set(component)
        return all(inside.issuperset(self[node]) for node in component)
