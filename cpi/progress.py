"""How long work says how far it has come, and how it is called off."""

from __future__ import annotations

from collections.abc import Callable

from attrs import frozen


@frozen
class Progress:
    """How far some work has come. It prints as a few words, such as `4 of 10 runs`."""

    done: int
    unit: str
    """What is counted: steps, runs, states and the like."""
    total: int | None = None
    time: float | None = None
    """The model's time, in a run."""

    def __str__(self) -> str:
        total = "" if self.total is None else f" of {self.total:,}"
        time = "" if self.time is None else f", time {self.time:,.6g}"
        return f"{self.done:,}{total} {self.unit}{time}"


Listener = Callable[[Progress], object]
"""Is told of progress now and then, and cancels the work by returning False."""


class Cancelled(KeyboardInterrupt):
    """Ends the work, which then gives its results so far. Any other KeyboardInterrupt reaches the caller."""


def goes_on(listener: Listener | None, progress: Progress) -> bool:
    """Tell the listener, and say whether it wants more. A listener that returns nothing does."""
    return listener is None or listener(progress) != False  # noqa: E712 (NumPy has a False of its own)


def tell(listener: Listener | None, progress: Progress) -> None:
    if not goes_on(listener, progress):
        raise Cancelled
