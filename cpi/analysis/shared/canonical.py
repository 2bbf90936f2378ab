"""Canonical forms of labelled hypergraphs, which is what a state is once its names are forgotten.

Equal keys always mean isomorphic graphs. The converse fails only for large and highly regular
graphs, where the search for a form is cut short; that costs states, never soundness.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

V = TypeVar("V", bound=Hashable)
T = TypeVar("T")

Atom = tuple[int, tuple[V, ...]]
"""A label from `Canon.label`, and the vertices that it joins, in order."""
Key = tuple[int, ...]

_MOST_TRIED, _DEEPEST_TRIED = 12, 2
_MOST_REMEMBERED = 200_000


def components(items: Iterable[T], vertices: Callable[[T], Sequence[Hashable]]) -> list[list[T]]:
    """The items, grouped by being linked through shared vertices."""
    groups: list[list[T]] = []
    group_of: dict[Hashable, list[T]] = {}
    for item in items:
        own = None
        for vertex in vertices(item):
            other = group_of.get(vertex)
            if other is None or other is own:
                continue
            if own is None:
                own = other
                continue
            own, other = (own, other) if len(own) >= len(other) else (other, own)
            for moved in other:
                group_of.update(dict.fromkeys(vertices(moved), own))
            own += other
            other.clear()
        if own is None:
            groups.append(own := [])
        own.append(item)
        for vertex in vertices(item):
            group_of[vertex] = own
    return [group for group in groups if group]


class Canon:
    """Keys can be compared if they come from the same instance."""

    def __init__(self) -> None:
        self.effort = 0  # the atoms that have been looked at
        self._labels: dict[Hashable, int] = {}
        self._forms: dict[tuple[Atom[int], ...], tuple[int, list[int]]] = {}

    def label(self, description: Hashable) -> int:
        return self._labels.setdefault(description, len(self._labels))

    def form(self, atoms: Iterable[Atom[V]], depth: int = 0) -> tuple[Key, list[V]]:
        """A key, and the vertices in an order that pairs them off with those of any graph with that key."""
        parts = [self.connected(part, depth) for part in components(atoms, lambda atom: atom[1])]
        parts.sort(key=lambda part: part[0])
        return tuple([key for key, _ in parts]), [vertex for _, order in parts for vertex in order]

    def connected(self, atoms: Sequence[Atom[V]], depth: int = 0) -> tuple[int, list[V]]:
        """`form`, for atoms that are all linked."""
        numbers: dict[V, int] = {}
        graph = tuple(
            [
                (label, tuple([numbers.setdefault(vertex, len(numbers)) for vertex in vertices]))
                for label, vertices in sorted(atoms, key=lambda atom: atom[0])
            ]
        )
        if (found := self._forms.get(graph)) is None:
            if len(self._forms) > _MOST_REMEMBERED:
                self._forms.clear()
            found = self._forms[graph] = self._search(graph, len(numbers), depth)
        vertices = list(numbers)
        return found[0], [vertices[number] for number in found[1]]

    def _search(self, graph: Sequence[Atom[int]], size: int, depth: int) -> tuple[int, list[int]]:
        """Fix the vertices that refinement tells apart, or else try each of the smallest class in turn."""
        if not size:
            return graph[0][0], []
        colours, rounds = _refine(graph, size)
        self.effort += (4 + rounds) * len(graph)
        counts = Counter(colours)
        if unique := sorted((v for v in range(size) if counts[colours[v]] == 1), key=colours.__getitem__):
            return self._fix(graph, unique, depth)
        rarest = min(counts, key=lambda colour: (counts[colour], colour))
        alike = [vertex for vertex in range(size) if colours[vertex] == rarest]
        tried = alike if depth < _DEEPEST_TRIED and len(alike) <= _MOST_TRIED else alike[:1]
        return min(self._fix(graph, [vertex], depth + 1) for vertex in tried)

    def _fix(self, graph: Sequence[Atom[int]], fixed: list[int], depth: int) -> tuple[int, list[int]]:
        """With some vertices made part of the labels, the rest usually falls apart into components."""
        place = {vertex: index for index, vertex in enumerate(fixed)}
        rest = [
            (self.label((label, *[place.get(v) for v in vertices])), tuple([v for v in vertices if v not in place]))
            for label, vertices in graph
        ]
        key, order = self.form(rest, depth)
        return self.label(("fixed", key)), fixed + order


def _refine(graph: Sequence[Atom[int]], size: int) -> tuple[list[int], int]:
    """Colour the vertices by their surroundings, until that tells no more of them apart. Count the rounds."""
    colours, classes, rounds = [0] * size, 0, 0
    while classes < size:
        rounds += 1
        around: list[list[tuple[int, int, list[int]]]] = [[] for _ in range(size)]
        for label, vertices in graph:
            seen = [colours[vertex] for vertex in vertices]
            for position, vertex in enumerate(vertices):
                around[vertex].append((label, position, seen))
        signatures = [(colours[vertex], sorted(around[vertex])) for vertex in range(size)]
        before, classes, previous = classes, 0, None
        for vertex in sorted(range(size), key=signatures.__getitem__):
            classes += signatures[vertex] != previous
            colours[vertex], previous = classes, signatures[vertex]
        if classes == before:
            break
    return colours, rounds
