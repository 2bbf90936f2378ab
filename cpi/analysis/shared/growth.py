"""When to give up on states that keep growing. Each takes longer than the last, so a count of states is no budget."""

from __future__ import annotations

from math import inf

from attrs import frozen

from cpi.analysis.shared.recursion import loops
from cpi.calculus.state import State
from cpi.language import terms as t
from cpi.language.program import Program
from cpi.language.walk import postorder

_MAX_GROWTH = 300
"""How many more threads and names a closed state may have than the model's text and limits account for."""
_MOST_ACCOUNTED = 2_000
_PARTS_PER_NAME = 8
_THREADS_PER_TOKEN = 4
_SPARE_NAMES = 60


@frozen
class Allowance:
    """How large a model's text and limits let its states be.

    A limit ends the growth of what counts against it, the tokens, and so of the threads that come with them.
    """

    slack: int
    for_text: int
    per_token: int
    most: float = inf
    """The most that the text and the tokens account for together."""

    def growth(self, size: int, tokens: int) -> float:
        """A size as a multiple of what is allowed. Above 1, the state has outgrown its model."""
        return size / (self.slack + min(self.for_text + self.per_token * tokens, self.most))


class ClosedGrowth:
    """Exploration's growth check, which counts threads and names. A token is a name that takes a limited resource."""

    def __init__(self, start: State) -> None:
        program = start.program
        slack = _MAX_GROWTH + 2 * start.size + len(program.terms) + 8 * sum(program.copies.values())
        self._allowance = Allowance(slack, _written_out(program), _PARTS_PER_NAME, _MOST_ACCOUNTED)
        limited = [index for index, limit in enumerate(program.limits) if limit is not None]
        self._limited = {origin for origin in program.origins.values() if any(origin.cost[i] for i in limited)}

    def tokens(self, state: State) -> int:
        return sum(name.origin in self._limited for name in state.names)

    def outgrown(self, size: int, tokens: int) -> bool:
        return self._allowance.growth(size, tokens) > 1

    def unaccounted(self, size: int, tokens: int) -> bool:
        """Whether a state is larger than a model without loops could have, with a thread for each token."""
        return size > self._allowance.for_text + 2 * tokens


class OpenGrowth:
    """Behaviour's growth check, which counts names and repeated threads. A token is a limited unit."""

    def __init__(self, program: Program) -> None:
        self._limits, self._loops = program.limits, loops(program)
        copies = _THREADS_PER_TOKEN * sum(program.copies.values())
        self._allowance = Allowance(1 + copies, _widest(program), _THREADS_PER_TOKEN)
        self._for_names = Allowance(_SPARE_NAMES + copies, len(program.terms) + _written_out(program), 1)

    def of(self, state: State) -> float:
        if not self._loops:
            return 0
        threads, limited = state.threads, zip(state.usage, self._limits, strict=True)
        tokens = sum(held for held, limit in limited if limit is not None)
        alike = len(threads) - len({thread[0].term for thread in threads})
        return max(self._allowance.growth(alike, tokens), self._for_names.growth(len(state.names), tokens))


def _widest(program: Program) -> int:
    """The threads that the text can start if it goes round no loop."""
    width: dict[t.Term, int] = {}
    for term in program.unfolding_order:
        copies = program.copies[term] if isinstance(term, t.Repeat) else 1
        width[term] = max(1, copies * sum(width[part] for part in program.unfolds_to(term)))
    forks = sum(len(term.children) - 1 for term in program.terms if isinstance(term, t.Par | t.Spawn))
    return max(forks, *width.values())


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
