"""Canonical forms of labelled hypergraphs, which is what a state is once its names are forgotten.

Equal keys always mean isomorphic graphs. The converse fails only for large and highly regular
graphs, where the search for a form is cut short; that costs states, never soundness.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from cpi.analysis.shared.colouring import Colouring

V = TypeVar("V", bound=Hashable)
T = TypeVar("T")

Atom = tuple[int, tuple[V, ...]]
"""A label from `Canon.label`, and the vertices that it joins, in order."""
Key = tuple[int, ...]

_MOST_TRIED, _DEEPEST_TRIED = 12, 2
_MOST_REMEMBERED = 1_000_000  # atoms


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
    """A maker of canonical forms. Keys can be compared if they come from the same instance."""

    def __init__(self) -> None:
        self.work = 0  # the atoms that have been looked at
        self._labels: dict[Hashable, int] = {}
        self._remembered = 0
        self._forms: dict[tuple[Atom[int], ...], tuple[int, list[int]]] = {}

    def label(self, description: Hashable) -> int:
        return self._labels.setdefault(description, len(self._labels))

    def form(self, atoms: Iterable[Atom[V]], depth: int = 0) -> tuple[Key, list[V]]:
        """A key, and the vertices in an order that pairs them off with those of any graph with that key."""
        parts: list[tuple[int, list[V]]] = []
        linked: list[Atom[V]] = []
        for atom in atoms:
            if atom[1]:
                linked.append(atom)
            else:
                parts.append((atom[0], []))
        parts += [self.connected(part, depth) for part in components(linked, lambda atom: atom[1])]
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
            self._remembered += len(graph)
            if self._remembered > _MOST_REMEMBERED:
                self._forms, self._remembered = {}, 0
            found = self._forms[graph] = self._search(graph, len(numbers), depth)
        vertices = list(numbers)
        return found[0], [vertices[number] for number in found[1]]

    def _search(self, graph: Sequence[Atom[int]], size: int, depth: int) -> tuple[int, list[int]]:
        """Fix the vertices that refinement tells apart, or else try each of the smallest class in turn."""
        if not size:
            return graph[0][0], []
        colouring = Colouring(graph, size)
        self.work += 4 * len(graph) + colouring.work
        if unique := [vertex for members in colouring.classes if len(members) == 1 for vertex in members]:
            return self._fix(graph, unique, depth) if len(unique) < size else (self._spelt(graph, unique), unique)
        rarest = min(colouring.classes, key=len)
        alike = sorted(rarest)
        tried = alike if depth < _DEEPEST_TRIED and len(alike) <= _MOST_TRIED else alike[:1]
        return min(self._fix(graph, [vertex], depth + 1) for vertex in tried)

    def _spelt(self, graph: Sequence[Atom[int]], order: list[int]) -> int:
        """The key of a graph whose vertices are all in order. It is packed, since every key is kept."""
        places = [0] * len(order)
        for index, vertex in enumerate(order):
            places[vertex] = index
        atoms = sorted([[label, len(vertices)] + [places[v] for v in vertices] for label, vertices in graph])
        return self.label(array("I", [number for atom in atoms for number in atom]).tobytes())

    def _fix(self, graph: Sequence[Atom[int]], fixed: list[int], depth: int) -> tuple[int, list[int]]:
        """Return a canonical form with some vertices made part of the labels.

        The rest usually splits into components.
        """
        place = {vertex: index for index, vertex in enumerate(fixed)}
        rest = [
            (self.label((label, *[place.get(v) for v in vertices])), tuple([v for v in vertices if v not in place]))
            for label, vertices in graph
        ]
        key, order = self.form(rest, depth)
        return self.label(("fixed", key)), fixed + order
