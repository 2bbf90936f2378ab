"""How far a search may go before its answer is "undecided"."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from attrs import frozen

from cpi.analysis.shared.canonical import Atom, Canon, Key, V
from cpi.progress import Listener, Progress, tell

INTERRUPTED = "the search was interrupted"
LARGE = 40
"""The threads and names of a state, past which its size counts against a budget."""
HUGE = 200
"""The parts of a component, or the places of a marking, past which all work on it does."""

_TELL_EVERY = 64
_WORK_PER_STATE = 20
_EFFORT_PER_STATE = 27
_EFFORT_PER_MEETING, _EFFORT_PER_PART = 30, 2
_ATOMS_PER_EFFORT = 3
_PATIENCE_PER_STATE = 4
_BYTES_PER_STATE = 1_000
_STRAIN_PER_STATE = 10
_LATER_SHARE = 4
"""However much the searches before it took, a search has one part in so many of the effort and the strain."""


@frozen
class Thresholds:
    """What one family of searches allows by default."""

    states: int


EXPLORING = Thresholds(states=500_000)
BEHAVIOUR = Thresholds(states=50_000)


class OutOfBudget(Exception):
    """Says what ran out. `cause` is "states" if there were too many of something, and "size" if they were too large."""

    def __init__(self, message: str, cause: str = "states") -> None:
        super().__init__(message)
        self.cause = cause


class Budget:
    """Allows `most` states, and as many of anything else that a search keeps, such as pairs of states.

    It also counts effort, in small units of all kinds of work. That runs out only if the states may never end.
    """

    def __init__(self, thresholds: Thresholds, most: int | None = None, listener: Listener | None = None) -> None:
        self.most = thresholds.states if most is None else most
        self.spent: Counter[str] = Counter()
        self._thresholds, self._listener = thresholds, listener
        self._earlier: Counter[str] = Counter()
        self._in_all: Counter[str] = Counter()
        self._work, self._effort, self._endless = 0, 0, False
        self._most_effort = _EFFORT_PER_STATE * max(self.most, thresholds.states)
        self._doubts: list[Callable[[], bool]] = []

    @property
    def patience(self) -> int:
        """The effort after which a search over markings asks whether they will ever end."""
        return int(_PATIENCE_PER_STATE * max(self.most, self._thresholds.states))

    @property
    def room(self) -> int:
        """The bytes that its markings and its large components may take."""
        return _BYTES_PER_STATE * max(self.most, self._thresholds.states)

    def strain(self, so_far: int = 0) -> int:
        """Where a search must end the work that grows with the square of a model's size, if it starts at `so_far`."""
        most = int(_STRAIN_PER_STATE * max(self.most, self._thresholds.states))
        return max(most, so_far + most // _LATER_SHARE)

    def renew(self) -> None:
        """Let another search have the whole budget, but for the effort."""
        self._earlier |= self.spent
        self.spent, self._work, self._endless = Counter(), 0, False
        self._effort = min(self._effort, self._most_effort - self._most_effort // _LATER_SHARE)

    @contextmanager
    def part(self, shares: int) -> Iterator[Budget]:
        """A budget for one of several searches, with one part in `shares` of the effort. What it takes counts here."""
        part = Budget(self._thresholds, self.most, self._listener)
        part._most_effort, part._in_all = self._most_effort // shares, self._in_all
        try:
            yield part
        finally:
            self._earlier |= Counter(part.searched())
            self._effort += part._effort

    def searched(self) -> dict[str, int]:
        """The most of each thing that any one search has kept."""
        return dict(self._earlier | self.spent)

    def spend(self, what: str) -> None:
        if self.spent[what] >= self.most:
            raise OutOfBudget(f"the number of {what} passed {self.most:,}")
        self.spent[what] += 1
        self._in_all[what] += 1
        if self._in_all[what] % _TELL_EVERY == 2:  # not for the start alone, which every search must have
            self.tell(what)

    def tell(self, what: str) -> None:
        """Say how many there have been, and so let the listener cancel."""
        tell(self._listener, Progress(self._in_all[what], what))

    def handle(self, size: int) -> None:
        """Note work on something of this size. Were it free, states that grow without end would take hours."""
        if size > LARGE:
            self._charge(size - LARGE)

    def meet(self, size: int, outgrown: bool) -> None:
        """Note work on a state. Once one has `outgrown` its model, they may never end."""
        self._endless |= outgrown
        self.handle(size)
        self.toil(_EFFORT_PER_MEETING + _EFFORT_PER_PART * size)

    def form(self, canon: Canon, atoms: Iterable[Atom[V]]) -> tuple[Key, list[V]]:
        """A canonical form, for the effort that it takes."""
        before, found = canon.effort, canon.form(atoms)
        self.toil((canon.effort - before) // _ATOMS_PER_EFFORT)
        return found

    def doubt(self, is_endless: Callable[[], bool]) -> None:
        """Leave a question to be asked if the effort runs out before any state has outgrown its model."""
        self._doubts.append(is_endless)

    def toil(self, effort: int) -> None:
        self._effort += effort
        if self._effort > self._most_effort:
            while self._doubts and not self._endless:
                self._endless = self._doubts[-1]()
                if not self._endless:
                    self._doubts.pop()
            if self._endless:
                raise self._too_large()

    def _charge(self, work: int) -> None:
        self._work += work
        if self._work > _WORK_PER_STATE * max(self.most, self._thresholds.states):
            raise self._too_large()

    def _too_large(self) -> OutOfBudget:
        return OutOfBudget("the states keep growing" if self._endless else "the states are too large", "size")
