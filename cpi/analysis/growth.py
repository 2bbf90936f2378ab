"""When to give up on states that keep growing. Each takes longer than the last, so a count of states is no budget."""

from __future__ import annotations

from cpi.calculus.state import State
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import postorder

_MAX_GROWTH = 300
"""How many more threads and names a state may have than the model's text and limits account for."""
_MOST_ACCOUNTED = 2_000
_PARTS_PER_NAME = 8


class Growth:
    def __init__(self, start: State) -> None:
        program = start.program
        self._most = _MAX_GROWTH + 2 * _size(start) + len(program.terms) + 8 * sum(program.copies.values())
        self._written_out = _written_out(program)
        limited = [index for index, limit in enumerate(program.limits) if limit is not None]
        self._limited = {origin for origin in program.origins.values() if any(origin.cost[i] for i in limited)}

    def excessive(self, state: State) -> bool:
        """A limit ends the growth of the names that count against it, and so of the threads that come with them."""
        if (beyond := _size(state) - self._most) <= 0:
            return False
        limited = sum(name.origin in self._limited for name in state.names)
        return beyond > min(self._written_out + _PARTS_PER_NAME * limited, _MOST_ACCOUNTED)


def _size(state: State) -> int:
    return len(state.threads) + len(state.names)


def _written_out(program: Program) -> int:
    """The threads and names of the model with every call and `repeat` written out, and each loop taken once."""

    def parts(term: t.Term) -> tuple[t.Term, ...]:
        return program.unfolds_to(term) if isinstance(term, t.Call) else program.children(term)

    sizes: dict[t.Term, int] = {}
    for term in postorder([program.main], parts):
        copies = program.copies[term] if isinstance(term, t.Repeat) else 1
        inner = copies * sum(sizes.get(part, 0) for part in parts(term))  # a call that closes a loop counts as 0
        sizes[term] = min(max(inner, 1) + isinstance(term, t.Binder), _MOST_ACCOUNTED)
    return sizes[program.main]
