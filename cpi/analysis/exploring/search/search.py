"""A search by breadth or by depth. It knows states only as bytes, and gets their successors from a `Source`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Generic, TypeVar

from mypy_extensions import mypyc_attr

from cpi.analysis.exploring.search.graph import FULL, PARTIAL, UNEXPANDED, Graph
from cpi.analysis.shared.budget import BYTES_PER_SIZE, Budget, OutOfBudget, Work
from cpi.analysis.shared.cycles import strong_components

L = TypeVar("L")


class Expansion(Generic[L]):
    """The successors of a state, and the labels of the edges to them."""

    def __init__(self, labels: list[L], states: list[bytes], coverage: int) -> None:
        self.labels = labels
        self.states = states
        self.coverage = coverage
        self.is_end = not labels
        self.unfinished = False  # whether the state is to be expanded in full once its successors have been


@mypyc_attr(allow_interpreted_subclasses=True)
class Source(Generic[L]):
    """Gives the successors of states."""

    def expand(self, state: bytes, in_full: bool) -> Expansion[L]:
        """Unless it is asked for them `in_full`, it may give only some successors, with the coverage `PARTIAL`.

        It may raise `OutOfBudget`.
        """
        raise NotImplementedError

    def is_end(self, state: bytes) -> bool:
        """Whether a state has no successor. This is asked of a few states that a cut-off has left unexpanded."""
        return False

    def seems_unbounded(self, graph: Graph[L], node: int) -> bool:
        """Whether there are signs that the states will never end, when the search has come as far as `node`."""
        return False


class Search(Generic[L]):
    """Builds the graph of a source. Unless it is `deep`, it goes breadth first, which keeps paths short."""

    def __init__(self, source: Source[L], start: bytes, budget: Budget, deep: bool = False) -> None:
        self.graph: Graph[L] = Graph()
        self._source = source
        self._budget = budget
        self._deep = deep
        self._most = budget.most
        self._frontier: deque[int] = deque([self.graph.add(start, -1, None)])
        self._unfinished: set[int] = set()
        self._checked = 0  # the nodes before this one put off no step for ever
        self._reduced = False  # whether any node is partial
        self._current = 0
        self._doubt = self._seems_unbounded
        budget.renew()
        budget.admit("states", 0)

    def run(self) -> Iterator[int]:
        """Expand every queued node, and yield each once that is done. A node that gets more edges is yielded again."""
        while self._frontier and self._goes_on():
            node = self._frontier.pop() if self._deep else self._frontier.popleft()
            self._expand(node, node in self._unfinished)
            yield node
            while self._reduced and not self._frontier and self._checked < len(self.graph) and self._goes_on():
                for ignoring in self._ignoring():
                    self._expand(ignoring, True)
                    yield ignoring
        with suppress(OutOfBudget):
            self._glance()
        self._frontier.clear()

    def complete(self) -> None:
        for _ in self.run():
            pass

    def allow(self, nodes: int) -> None:
        """Let the graph grow by so many nodes at most."""
        self._most = len(self.graph) + nodes

    def reach(self, state: bytes, parent: int, label: L) -> int:
        """Return the node of a state, which is queued if it is new, or -1 if the budget has no room for it."""
        graph = self.graph
        node = graph.nodes.get(state)
        if node is not None:
            return node
        if self._goes_on() and len(graph.states) >= min(self._most, self._budget.most):
            graph.cut_by = "states"
        if not self._goes_on():
            return -1
        self._budget.admit("states", len(graph.states))
        if len(state) >= BYTES_PER_SIZE:
            self._budget.size += len(state) // BYTES_PER_SIZE
        node = graph.add(state, parent, label)
        self._frontier.append(node)
        return node

    def _goes_on(self) -> bool:
        """This is a method because mypyc would take a test of `cut_by` to hold even after a call has set it."""
        return self.graph.cut_by is None

    def _expand(self, node: int, in_full: bool) -> None:
        graph = self.graph
        self._current = node
        try:
            self._budget.check(self._doubt)
            expansion = self._source.expand(graph.states[node], in_full)
        except OutOfBudget as error:
            graph.cut_by = error.cause
            self._frontier.appendleft(node)
            return
        if expansion.unfinished:
            self._unfinished.add(node)
            self._frontier.append(node)
        if expansion.is_end:
            graph.ends.append(node)
        targets: list[int] = []
        for at, state in enumerate(expansion.states):
            target = self.reach(state, node, expansion.labels[at])
            if target < 0:
                break
            targets.append(target)
        whole = len(targets) == len(expansion.labels)
        graph.link(node, targets, expansion.labels if whole else expansion.labels[: len(targets)])
        graph.coverage[node] = expansion.coverage if whole and not expansion.unfinished else UNEXPANDED
        self._reduced = self._reduced or expansion.coverage == PARTIAL

    def _glance(self) -> None:
        """After a cut-off, look at the next few nodes all the same, since one of them may be a deadlock."""
        enough = self._budget.work + Work.GLANCE
        while self._frontier and self._budget.work < enough:
            node = self._frontier.popleft()
            if self._source.is_end(self.graph.states[node]):
                self.graph.ends.append(node)
                self.graph.coverage[node] = FULL

    def _ignoring(self) -> list[int]:
        """The cycle proviso: find a partial node in each set of nodes that the search could stay in for ever, while
        it ignores a step that it has put off. Expanding those in full leaves no step ignored."""
        graph = self.graph
        first, self._checked = self._checked, len(graph)
        nodes = [node for node in range(first, len(graph)) if graph.coverage[node] != FULL]
        # Every other node leads to a full one, and an extra node at the end stands for them all.
        numbers, others = {node: at for at, node in enumerate(nodes)}, len(nodes)
        successors = [[numbers.get(target, others) for target in graph[node]] for node in nodes]
        successors.append([])
        found = []
        for component in strong_components(successors):
            inside = set(component)
            if others not in inside and all(inside.issuperset(successors[at]) for at in component):
                found.append(min([nodes[at] for at in component if graph.coverage[nodes[at]] == PARTIAL]))
        return found

    def _seems_unbounded(self) -> bool:
        return self._source.seems_unbounded(self.graph, self._current)
