"""What the paper writes into a model by hand, and what is inferred here: the amounts in its types."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from cpi.analysis.bounds.shapes import Shape
from cpi.analysis.bounds.variables import Variable
from cpi.language.terms import Term


class Role(StrEnum):
    GIVES = "g"
    """What the sender on a shape hands to the receiver."""
    PAYS = "p"
    """What the receiver on a shape hands to the sender."""
    CREDIT = "λ"
    """How much of the name at a position of a shape or a definition may be reused once that name is freed."""
    CARRIES = "λ of a channel"
    """How much of a name around a local channel's binder each message on that channel lets the receiver reuse."""
    NEEDS = "t"
    """What the caller of a definition hands over."""
    REUSES = "r"
    """How much of the freed name an `ifnull` or a `finalize` reuses."""
    PART = "part"
    """A part of a term's type. This is no annotation, and the checker works it out afresh."""


class Unknown(NamedTuple):
    role: Role
    of: Shape | Term | str | tuple[Variable, Variable]
    position: int = 0


Annotations = Mapping[Unknown, Fraction]
"""The amounts of one resource. What is left out is 0."""


def carried_credit(annotations: Annotations) -> dict[Variable | None, dict[Variable, Fraction]]:
    """The amounts of `Role.CARRIES`, by channel and name."""
    found: dict[Variable | None, dict[Variable, Fraction]] = {}
    for (_, of, _), amount in annotations.items():
        if isinstance(of, tuple):
            found.setdefault(of[0], {})[of[1]] = amount
    return found
