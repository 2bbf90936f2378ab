"""The error that ends a sweep part of the way through."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cpi.language.errors import CpiError

if TYPE_CHECKING:
    from cpi.api.compare import Comparison


class SweepError(CpiError):
    finished: Comparison
    """The runs that had ended."""
