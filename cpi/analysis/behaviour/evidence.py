"""The evidence that two models differ. Side 0 is the first model, and side 1 the second."""

from collections.abc import Mapping, Sequence

from attrs import frozen


@frozen
class Round:
    side: int
    action: str
    answers: int
    """How many answers the other side has. All of them lose."""


@frozen
class Play:
    """A game of simulation, which ends with a move that has no answer."""

    rounds: Sequence[Round]
    states: Sequence[Sequence[str]]
    """The threads of each side before that move."""


@frozen
class Trace:
    """A shortest trace that `side` has and the other does not allow."""

    side: int
    actions: Sequence[str]
    ending: str | None = None
    """How the trace ends: `blocks`, `diverges`, or None if the last action is the difference."""
    blocked_on: Sequence[str] = ()
    other_blocks_on: Sequence[Sequence[str]] = ()

    @property
    def length(self) -> int:
        return len(self.actions) + bool(self.ending)


@frozen
class Test:
    """A play that only `side` has, and the process that tests for it."""

    side: int
    actions: Sequence[str]
    test: str
    composed: Sequence[str]
    """Each model in parallel with the test."""
    types: Mapping[str, str]
    """The type of each global name, if the models have other typings too."""


Evidence = Play | Trace | Test
