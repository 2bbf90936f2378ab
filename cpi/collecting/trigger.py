"""The trigger interface, which says before which allocations to collect, and the two that are built in."""

from __future__ import annotations

from typing import Protocol

from attrs import frozen

from cpi.collecting.collector import View
from cpi.language.model import MEMORY


class Occasion(Protocol):
    """An allocation that is about to be made. "Last" is the last collection of the trigger's own tier."""

    @property
    def allocations(self) -> int:
        """How many allocations have been made since the last collection began."""

    @property
    def elapsed(self) -> float:
        """The time since the last collection began."""

    def left(self, resource: str) -> int:
        """How much of a resource the last collection left held; before the first, what the start holds."""

    def wanted(self, resource: str) -> int:
        """How much of a resource this allocation takes."""


class Trigger:
    """Says when to collect. Like a collector, it keeps no state between calls."""

    def fires(self, occasion: Occasion, view: View) -> bool:
        """Whether to collect before this allocation."""
        return False


@frozen
class Allocs(Trigger):
    count: int

    def fires(self, occasion: Occasion, view: View) -> bool:
        return occasion.allocations >= self.count


@frozen
class Growth(Trigger):
    factor: float
    floor: float

    def fires(self, occasion: Occasion, view: View) -> bool:
        wanted = occasion.wanted(MEMORY)
        after = view.usage(MEMORY) + wanted
        # Rounded, since 1.15 * 100 falls just short of 115.
        return wanted > 0 and after > self.floor and after > round(self.factor * occasion.left(MEMORY), 6)
