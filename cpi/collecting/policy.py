"""Policies, which say when to collect."""

from __future__ import annotations

import math
from typing import Literal

from attrs import frozen

from cpi.collecting.spec import option_value
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program


@frozen
class Policy:
    """When to collect. With no trigger a run is eager, and an exploration collects at any moment."""

    trigger: Literal["eager", "pressure", "every"] | None = None
    resource: str | None = None
    period: float = 0.0


POLICIES = {
    "eager": "before the next allocation, and before the clock moves (the default in a run)",
    "pressure": "when an allocation does not fit",
    "pressure=RESOURCE": "when an allocation does not fit for lack of that resource",
    "every=T": "at T, 2T, …",
}


def read_policy(text: str | None, program: Program) -> Policy:
    if text is None:
        return Policy()
    trigger, equals, value = (part.strip() for part in text.partition("="))
    match trigger.lower():
        case "eager" if not equals:
            return Policy("eager")
        case "pressure":
            if equals and value not in program.resources:
                raise unknown("resource", value, program.resources)
            return Policy("pressure", value or None)
        case "every":
            period = option_value(value)
            if isinstance(period, str) or not 0 < period < math.inf:
                raise CpiError(f"the period in `@{text}` must be one number above 0", hint="write @every=5")
            return Policy("every", period=float(period))
    raise unknown("policy", text, ["eager", "pressure", "every"])
