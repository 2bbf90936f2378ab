"""Which copy of a term is meant, when each `!`, `repeat` and recursion is unrolled k times."""

from __future__ import annotations

from cpi.analysis.shared.recursion import recursive_calls
from cpi.language import terms as t
from cpi.language.program import Program

Copy = tuple[tuple[int, int], ...]
"""For each loop on the way to a term: the loop's number, and the turn, from 1. Turn k + 1 stands for all the rest."""


class Unrolling:
    """The copies that k-fold unrolling makes. With k = 0 there is one copy of everything, the empty one."""

    def __init__(self, program: Program, k: int) -> None:
        self._program, self._k = program, k
        replications = [term for term in program.terms if isinstance(term, t.Bang | t.Repeat)]
        recursions = [call.name for call in recursive_calls(program, program.definitions)]
        loops: list[t.Term | str] = [*recursions, *replications] if k else []
        self._loops = {loop: number for number, loop in enumerate(loops)}

    def turns(self, term: t.Term) -> int:
        """How many copies `term` makes of what is inside it; 0 if it is not unrolled."""
        if term not in self._loops:
            return 0
        return min(self._k + 1, self._program.copies[term]) if isinstance(term, t.Repeat) else self._k + 1

    def inside(self, term: t.Term, copy: Copy) -> list[Copy]:
        return [(*copy, (self._loops[term], turn + 1)) for turn in range(self.turns(term))] or [copy]

    def called(self, definition: str, copy: Copy) -> Copy:
        """The copy of a definition that a call from `copy` enters."""
        if (loop := self._loops.get(definition)) is None:
            return copy
        earlier = [place for place, (other, _) in enumerate(copy) if other == loop]
        turn = copy[earlier[-1]][1] + 1 if earlier else 1
        return (*copy, (loop, turn)) if turn <= self._k else (*copy[: earlier[0]], (loop, self._k + 1))

    def is_rest(self, copy: Copy) -> bool:
        return any(turn > self._k for _, turn in copy)
