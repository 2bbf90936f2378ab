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
    """Of a shape: what the sender hands to the receiver."""
    PAYS = "p"
    """Of a shape: what the receiver hands to the sender."""
    CREDIT = "λ"
    """Of a shape or a definition: how much of the name at a position may be reused once that name is freed."""
    CARRIES = "λ of a channel"
    """Of a local channel and a name around its binder: how much of that name each message lets the receiver reuse."""
    NEEDS = "t"
    """Of a definition: what a caller hands over."""
    REUSES = "r"
    """Of an `ifnull` or a `finalize`: how much of the freed name it reuses."""
    PART = "part"
    """Of any term: a part of its type. It is no annotation, and the checker works it out afresh."""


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
