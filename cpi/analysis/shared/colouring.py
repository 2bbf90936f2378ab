"""Colour refinement: the vertices of a hypergraph, told apart by their surroundings and never by their numbers.

A round looks only at the atoms of the vertices that have just changed colour, and the largest part of a class keeps
its colour (Hopcroft's rule). So a vertex changes colour a few times only, even in a chain that takes a round a link.
"""

from __future__ import annotations

from collections.abc import Sequence


class Colouring:
    """Colour refinement.

    The vertices of `graph` are the numbers below `size`. Each atom is a label and the vertices that it joins.
    """

    def __init__(self, graph: Sequence[tuple[int, tuple[int, ...]]], size: int) -> None:
        self.classes = [set(range(size))]
        """The vertices of each colour."""
        self.work = 0  # the atoms that have been looked at
        self._colours = [0] * size
        self._moved: list[int] = []
        self._refine(list(graph))
        if len(self.classes) < size:
            atoms_at: list[list[int]] = [[] for _ in range(size)]
            for at, (_, vertices) in enumerate(graph):
                for vertex in vertices:
                    atoms_at[vertex].append(at)
            while self._moved and len(self.classes) < size:
                self._refine([graph[at] for at in {at for vertex in self._moved for at in atoms_at[vertex]}])

    def _refine(self, atoms: list[tuple[int, tuple[int, ...]]]) -> None:
        """Split each class by the places that its vertices have in these atoms."""
        colours = self._colours
        self.work += len(atoms)
        self._moved = []
        looks = [[label] + [colours[vertex] for vertex in vertices] for label, vertices in atoms]
        signatures: dict[int, list[int]] = {}  # a vertex's colour, then a number for each of its places
        look: list[int] = []
        first_place = len(colours)
        for at in sorted(range(len(atoms)), key=looks.__getitem__):
            if looks[at] != look:
                first_place, look = first_place + len(look), looks[at]
            for position, vertex in enumerate(atoms[at][1]):
                if vertex in signatures:
                    signatures[vertex].append(first_place + position)
                else:
                    signatures[vertex] = [colours[vertex], first_place + position]
        for signature in signatures.values():
            signature.sort()
        parts: list[list[int]] = []
        last: list[int] = []
        for vertex in sorted(signatures, key=signatures.__getitem__):
            signature = signatures[vertex]
            if signature != last:
                if parts and signature[0] != last[0]:
                    self._split(last[0], parts)
                    parts = []
                parts.append([])
                last = signature
            parts[-1].append(vertex)
        self._split(last[0], parts)

    def _split(self, colour: int, parts: list[list[int]]) -> None:
        """Split a colour into `parts`, and one more class for the vertices that are in none of them."""
        members, largest = self.classes[colour], parts[0]
        rest = len(members)
        for part in parts:
            rest -= len(part)
            if len(part) > len(largest):
                largest = part
        if rest < len(largest):
            others = [part for part in parts if part is not largest]
            parts = [*others, list(members.difference(*parts))] if rest else others
        for part in parts:
            for vertex in part:
                members.remove(vertex)
                self._colours[vertex] = len(self.classes)
            self._moved += part
            self.classes.append(set(part))
