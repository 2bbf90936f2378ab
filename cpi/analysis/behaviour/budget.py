"""How far a search may go before its answer is "undecided"."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

DEFAULT_MAX_STATES = 50_000
INTERRUPTED = "the search was interrupted"

_LARGE = 40
_WORK_PER_STATE = 20
_OVERHEAD, _ENDLESS_RATE = 15, 2


class OutOfBudget(Exception):
    """Says what ran out."""


class Budget:
    """Allows `most` states, and as many of anything else that a search keeps, such as pairs of states."""

    def __init__(self, most: int = DEFAULT_MAX_STATES, progress: Callable[[str], None] = lambda _: None) -> None:
        self.most, self._progress = most, progress
        self.spent: Counter[str] = Counter()
        self._earlier: Counter[str] = Counter()
        self._work, self._endless = 0, False

    def renew(self) -> None:
        self._earlier |= self.spent
        self.spent, self._work, self._endless = Counter(), 0, False

    def searched(self) -> dict[str, int]:
        """The most of each thing that any one search has kept."""
        return dict(self._earlier | self.spent)

    def spend(self, what: str) -> None:
        if self.spent[what] >= self.most:
            raise OutOfBudget(f"the number of {what} passed {self.most:,}")
        self.spent[what] += 1
        if not self.spent[what] % 64:
            self._progress(", ".join(f"{count:,} {each}" for each, count in self.spent.items()))

    def handle(self, size: int) -> None:
        """Note work on something of this size. Were it free, states that grow without end would take hours."""
        if size > _LARGE:
            self._charge(size - _LARGE)

    def meet(self, size: int, outgrown: bool) -> None:
        """Note work on a state. Once one has `outgrown` its model they may never end, so small ones count too."""
        self._endless |= outgrown
        if self._endless:
            self._charge(_ENDLESS_RATE * (size + _OVERHEAD))
        else:
            self.handle(size)

    def _charge(self, work: int) -> None:
        self._work += work
        if self._work > _WORK_PER_STATE * max(self.most, DEFAULT_MAX_STATES):
            raise OutOfBudget("the states keep growing" if self._endless else "the states are too large")
