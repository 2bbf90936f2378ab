"""What the paper writes into a model by hand, and what is inferred here: the amounts in its types."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from fractions import Fraction
from typing import NamedTuple

from cpi.analysis.bounds.shapes import Shape
from cpi.language.terms import Term


class Role(StrEnum):
    GIVES = "g"
    """Of a shape: what the sender hands to the receiver."""
    PAYS = "p"
    """Of a shape: what the receiver hands to the sender."""
    CREDIT = "λ"
    """Of a shape or a definition: how much of the name at a position may be reused once that name is freed."""
    NEEDS = "t"
    """Of a definition: what a caller hands over."""
    REUSES = "r"
    """Of an `ifnull` or a `finalize`: how much of the freed name it reuses."""
    PART = "part"
    """Of any term: a part of its type. It is no annotation, and the checker works it out afresh."""


class Unknown(NamedTuple):
    role: Role
    of: Shape | Term | str
    position: int = 0


Annotations = Mapping[Unknown, Fraction]
"""The amounts of one resource. What is left out is 0."""
