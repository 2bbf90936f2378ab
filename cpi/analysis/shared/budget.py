"""How far a search may go before its answer is "undecided"."""

from __future__ import annotations

from collections import Counter

from attrs import frozen

from cpi.progress import Listener, Progress, tell

INTERRUPTED = "the search was interrupted"

_TELL_EVERY = 64
_LARGE = 40
_WORK_PER_STATE = 20
_OVERHEAD, _ENDLESS_RATE = 15, 2


@frozen
class Thresholds:
    """What one family of searches allows by default."""

    states: int
    patient: bool
    """Whether to go on for a while with states that have outgrown their model."""


EXPLORING = Thresholds(states=500_000, patient=False)
BEHAVIOUR = Thresholds(states=50_000, patient=True)


class OutOfBudget(Exception):
    """Says what ran out. `cause` is "states" if there were too many of something, and "size" if they were too large."""

    def __init__(self, message: str, cause: str = "states") -> None:
        super().__init__(message)
        self.cause = cause


class Budget:
    """Allows `most` states, and as many of anything else that a search keeps, such as pairs of states."""

    def __init__(self, thresholds: Thresholds, most: int | None = None, listener: Listener | None = None) -> None:
        self.most = thresholds.states if most is None else most
        self.spent: Counter[str] = Counter()
        self._thresholds, self._listener = thresholds, listener
        self._earlier: Counter[str] = Counter()
        self._in_all: Counter[str] = Counter()
        self._work, self._endless = 0, False

    def renew(self) -> None:
        """Let another search have the whole budget."""
        self._earlier |= self.spent
        self.spent, self._work, self._endless = Counter(), 0, False

    def searched(self) -> dict[str, int]:
        """The most of each thing that any one search has kept."""
        return dict(self._earlier | self.spent)

    def spend(self, what: str) -> None:
        if self.spent[what] >= self.most:
            raise OutOfBudget(f"the number of {what} passed {self.most:,}")
        self.spent[what] += 1
        self._in_all[what] += 1
        if self._in_all[what] % _TELL_EVERY == 2:  # not for the start alone, which every search must have
            tell(self._listener, Progress(self._in_all[what], what))

    def handle(self, size: int) -> None:
        """Note work on something of this size. Were it free, states that grow without end would take hours."""
        if size > _LARGE:
            self._charge(size - _LARGE)

    def meet(self, size: int, outgrown: bool) -> None:
        """Note work on a state. Once one has `outgrown` its model they may never end, so small ones count too."""
        self._endless |= outgrown
        if not self._thresholds.patient:
            if outgrown:
                raise self._too_large()
        elif self._endless:
            self._charge(_ENDLESS_RATE * (size + _OVERHEAD))
        else:
            self.handle(size)

    def _charge(self, work: int) -> None:
        self._work += work
        if self._work > _WORK_PER_STATE * max(self.most, self._thresholds.states):
            raise self._too_large()

    def _too_large(self) -> OutOfBudget:
        return OutOfBudget("the states keep growing" if self._endless else "the states are too large", "size")
