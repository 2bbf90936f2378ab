"""Union-find, for the variables of unification."""

from __future__ import annotations

from typing import Self

from attrs import define, field


@define(eq=False, repr=False)
class Mergeable:
    """A member of a disjoint set. Two sets are joined by making one root the `parent` of the other."""

    parent: Self | None = field(default=None, init=False)

    def root(self) -> Self:
        """Return the member that stands for the set, and shorten the path to it."""
        found = self
        while found.parent:
            found.parent = found.parent.parent or found.parent
            found = found.parent
        return found
