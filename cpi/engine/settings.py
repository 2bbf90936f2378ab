"""How long a run goes on, and how it is scheduled."""

from __future__ import annotations

import math
from typing import TypedDict

from attrs import frozen

from cpi.language.errors import CpiError, unknown

DEFAULT_MAX_STEPS = 5_000_000
DEFAULT_LIVELOCK = 500_000
LIVELOCK_PER_THREAD = 50
SCHEDULES = ("fifo", "random")


class Budgets(TypedDict, total=False):
    """The fields of `Settings` that a sweep does not vary, as keyword arguments."""

    seed: int
    until: float | None
    warmup: float
    max_steps: int | None
    livelock: int | None
    schedule: str


class Options(Budgets, total=False):
    """All the options of a run."""

    pause: float
    pause_per_name: float


@frozen(kw_only=True)
class Settings:
    seed: int = 0
    until: float | None = None
    warmup: float = 0.0
    max_steps: int | None = None
    """The budget of steps: by default `DEFAULT_MAX_STEPS`, or no budget if there is an `until`."""
    livelock: int | None = None
    """The most steps in one instant.

    By default `DEFAULT_LIVELOCK`, or `LIVELOCK_PER_THREAD` for each thread at the start or in a `repeat`.
    """
    schedule: str = "fifo"
    pause: float = 0.0
    pause_per_name: float = 0.0

    def __attrs_post_init__(self) -> None:
        for name in ("until", "warmup", "pause", "pause_per_name"):
            if (value := getattr(self, name)) is not None and not 0 <= value < math.inf:
                raise CpiError(f"{name.replace('_', '-')} must be a time of 0 or more, not {value}")
        for name in ("max_steps", "livelock"):
            if (value := getattr(self, name)) is not None and not 1 <= value < 2**60:
                raise CpiError(f"{name.replace('_', '-')} must be a number of steps from 1 to 1e18, not {value}")
        if self.until is not None and self.warmup >= self.until and self.warmup > 0:
            message = f"a warm-up of {self.warmup:g} leaves nothing to measure until {self.until:g}"
            raise CpiError(message, hint="make the warm-up shorter than the run")
        if self.schedule not in SCHEDULES:
            raise unknown("schedule", self.schedule, SCHEDULES)
