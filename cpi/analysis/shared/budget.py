"""Decides when a search gives up, so that its answer is "undecided". It counts in three currencies.

- *States* are what a search keeps: states, or pairs of them, or traces. `--max-states` is their limit.
- *Size* is what large states take beyond their number, in memory and in time. It has a fixed limit.
- *Work* stands for time. It alone stops no search: when it runs out, the budget asks whether the states will ever
  end, and gives up only if they will not.

Nothing here reads a clock, so a search gives the same answer on every machine.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Final

from attrs import frozen

from cpi.analysis.shared.canonical import Atom, Canon, Key, V
from cpi.progress import Listener, Progress, tell

INTERRUPTED = "the search was interrupted"
LARGE: Final = 40
"""A state with more threads and names than this is charged for its size."""
HUGE: Final = 200
"""Past so many parts in a component, or places in a marking, the work on it is charged as size too."""
BYTES_PER_SIZE: Final = 100


class Work:
    """What each job costs. A unit is about a microsecond of plain Python, and only the proportions matter."""

    # Searches over markings
    MARKING: Final = 30  # unpacking a marking and choosing its transitions,
    PLACE: Final = 2  # and so much more for each of its places
    EDGE: Final = 6  # following a transition
    RULES: Final = 40  # applying the plain rules to a component,
    RULES_PART: Final = 6  # and so much more for each of its threads and names
    PORT: Final = 10  # adding the users of a port to a stubborn set
    CHAIN_STEP: Final = 100  # taking one step of a compressed chain,
    CHAIN_VARIABLE: Final = 2  # and so much more for each variable that its threads then have
    CHAIN_TRY: Final = 10  # asking whether a thread or a name can be next in a chain
    GLANCE: Final = 200_000  # a look that is not meant to be complete: at the frontier after a cut-off, or for growth

    # Searches over open states
    OPEN_STATE: Final = 30  # meeting a state,
    OPEN_PART: Final = 2  # and so much more for each of its threads and names
    ITEM: Final = 1  # passing over one thread, name or pair in a loop
    LOOKUP: Final = 2  # finding or storing one thing in a table
    TERM: Final = 5  # working on one term, branch or τ-confluent step
    BUILD: Final = 10  # building one summand of a tree, position of a strategy or term of a program
    GOAL: Final = 50  # trying the proof rules on a goal
    WORLD: Final = 200  # setting up the search in one world of an assertion
    ATOMS_PER_UNIT: Final = 3  # so many atoms of a canonical form, arrows or names of a message cost one unit
    SCANNED_PER_UNIT: Final = 16  # and so many members of a collection that is only scanned


@frozen
class Thresholds:
    """What one family of searches allows. Work and size are per state, so that `--max-states` raises them too."""

    states: int
    work: float
    size: float
    work_kept: float
    size_kept: float
    """How much of each currency may stay spent when one search of a command follows another."""


# Searches over markings share a net, which keeps its memory. Searches over open states share only the user's time.
EXPLORING = Thresholds(states=500_000, work=4, size=10, work_kept=0, size_kept=0.75)
BEHAVIOUR = Thresholds(states=50_000, work=27, size=20, work_kept=0.75, size_kept=0)

_TELL_EVERY = 64


class OutOfBudget(Exception):
    """A search gave up. `cause` is "states" if there were too many of something, and "size" if they were too large."""

    def __init__(self, message: str, cause: str = "states") -> None:
        super().__init__(message)
        self.cause = cause


class Budget:
    """A search's allowance of `most` states.

    Code that must not be stopped adds to `work` and `size`, and leaves `check` for later.
    """

    def __init__(self, thresholds: Thresholds, most: int | None = None, listener: Listener | None = None) -> None:
        self.most = thresholds.states if most is None else most
        self.spent: Counter[str] = Counter()
        self.work = self.size = 0
        scale = max(self.most, thresholds.states)
        self.most_size = int(thresholds.size * scale)
        self._most_work = int(thresholds.work * scale)
        self._next_review: float = self._most_work
        self._thresholds, self._listener = thresholds, listener
        self._earlier: Counter[str] = Counter()
        self._in_all: Counter[str] = Counter()
        self._unbounded = False
        self._doubts: list[Callable[[], bool]] = []

    def renew(self) -> None:
        """Get ready for another search, which has the whole number of states."""
        self._earlier |= self.spent
        self.spent, self._unbounded, self._next_review = Counter(), False, self._most_work
        self.work = min(self.work, int(self._most_work * self._thresholds.work_kept))
        self.size = min(self.size, int(self.most_size * self._thresholds.size_kept))

    @contextmanager
    def part(self, shares: int) -> Iterator[Budget]:
        """A budget for one of several searches, with one part in `shares` of the work. What it takes counts here."""
        part = Budget(self._thresholds, self.most, self._listener)
        part._next_review = part._most_work = self._most_work // shares
        part._in_all = self._in_all
        try:
            yield part
        finally:
            self._earlier |= Counter(part.searched())
            self.work += part.work

    def searched(self) -> dict[str, int]:
        """The most of each thing that any one search has kept."""
        return dict(self._earlier | self.spent)

    def spend(self, what: str) -> None:
        """Keep one more state, or one more of anything else."""
        self.admit(what, self.spent[what])
        self.spent[what] += 1

    def admit(self, what: str, kept: int) -> None:
        """Do as `spend` does, for a search that counts for itself and has `kept` so many."""
        if kept >= self.most:
            raise OutOfBudget(f"the number of {what} passed {self.most:,}")
        count = self._in_all[what] = self._in_all[what] + 1
        if count % _TELL_EVERY == 2:  # not for the start alone, which every search must have
            self.tell(what)

    def tell(self, what: str) -> None:
        """Say how many there have been, and so let the listener cancel."""
        tell(self._listener, Progress(self._in_all[what], what))

    def charge(self, work: int) -> None:
        self.work += work
        self.check()

    def charge_size(self, parts: int) -> None:
        """Charge for something of so many parts. Were that free, states that grow without end would take hours."""
        if parts > LARGE:
            self.size += parts - LARGE
            self.check()

    def visit(self, parts: int, outgrown: bool) -> None:
        """Charge for an open state. Once one has `outgrown` its model, the states are taken to be unbounded."""
        if outgrown:
            self._unbounded, self._next_review = True, min(self._next_review, self._most_work)
        self.charge_size(parts)
        self.charge(Work.OPEN_STATE + Work.OPEN_PART * parts)

    def form(self, canon: Canon, atoms: Iterable[Atom[V]]) -> tuple[Key, list[V]]:
        """Return a canonical form, and charge for the work that it took."""
        before, found = canon.work, canon.form(atoms)
        self.charge((canon.work - before) // Work.ATOMS_PER_UNIT)
        return found

    def doubt(self, is_unbounded: Callable[[], bool]) -> None:
        """Leave an unboundedness check, to be made once if the work runs out."""
        self._doubts.append(is_unbounded)
        self._next_review = min(self._next_review, self._most_work)

    def check(self, is_unbounded: Callable[[], bool] | None = None) -> None:
        """Raise `OutOfBudget` if the search must give up. `is_unbounded` is asked whenever the work has run out."""
        if self.size > self.most_size:
            raise self._too_large()
        if self.work > self._next_review and (is_unbounded or self._doubts or self._unbounded):
            self._review([*self._doubts, *([is_unbounded] if is_unbounded else [])])

    def _review(self, checks: list[Callable[[], bool]]) -> None:
        """Run the unboundedness checks. If none finds growth, put off the next review so that checking stays cheap."""
        before, self._next_review, self._doubts = self.work, inf, []
        self._unbounded = self._unbounded or any(check() for check in reversed(checks))
        self._next_review = 0 if self._unbounded else self.work + before // 8 + 4 * (self.work - before)
        if self._unbounded:
            raise self._too_large()

    def _too_large(self) -> OutOfBudget:
        return OutOfBudget("the states keep growing" if self._unbounded else "the states are too large", "size")
