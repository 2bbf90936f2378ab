"""The solution by the names of the source: what each variable may receive, by origin."""

from __future__ import annotations

from collections import Counter
from functools import cache

from cpi.analysis.flow.inclusions import Slot, make_graph
from cpi.analysis.flow.propagation import Solution
from cpi.analysis.flow.unrolling import Unrolling
from cpi.language import terms as t
from cpi.language.errors import CpiError
from cpi.language.program import Program

MAX_LISTED = 5_000_000
"""The most origins in an answer. Variables that receive the same share a list, unless it is written out."""


class Flows:
    def __init__(self, program: Program, k: int = 0) -> None:
        self.program, self.k = program, k
        unrolling = Unrolling(program, k)
        self.graph = make_graph(program, unrolling)
        self.solution = Solution(self.graph)
        self.origins = _origins(self.solution.names, unrolling)
        """What each name is called: `a`, `Pool.p`, or when unrolled `Pool.p#1` and `Pool.p#*`."""

    def by_variable(self) -> dict[str, list[str]]:
        """Return the names that each parameter and received variable may hold, over all its copies."""
        bits: dict[str, int] = {}
        for definition in self.program.definitions.values():
            received = [x for term in t.subterms(definition.body) if isinstance(term, t.Receive) for x in term.binds]
            bits |= {f"{definition.name}.{variable}": 0 for variable in (*definition.params, *received)}
        for slot in self.graph.variables:
            before, own = bits[slot.label], self.solution.bits(slot)
            bits[slot.label] = before | own if before else own
        if sum(names.bit_count() for names in set(bits.values())) > MAX_LISTED:
            message = f"the variables of this model receive more than {MAX_LISTED:,} origins, which is too many to list"
            raise CpiError(message, hint="if you gave -k, lower it")
        rank = {origin: place for place, origin in enumerate(self.origins.values())}

        @cache
        def spelt(names: int) -> list[str]:
            return sorted({self.origins[name] for name in self.solution.among(names)}, key=rank.__getitem__)

        return {variable: spelt(names) for variable, names in bits.items()}


def _origins(names: list[Slot], unrolling: Unrolling) -> dict[Slot, str]:
    """Name the origins. Unrolled copies are numbered in the order of their turns, outer loops first."""
    copied = {name.label for name in names if name.copy}
    counts: Counter[str] = Counter()
    origins = {}
    for name in sorted(names, key=lambda name: (name.label, unrolling.is_rest(name.copy), name.copy)):
        counts[name.label] += 1
        number = "*" if unrolling.is_rest(name.copy) else counts[name.label]
        origins[name] = f"{name.label}#{number}" if name.label in copied else name.label
    return origins
