"""What a Markov chain cannot express: anything that depends on how much time has passed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from cpi.calculus.timers import lifetime_of
from cpi.collecting.collector import NoClockError
from cpi.collecting.policy import Policy
from cpi.collecting.scheme import Scheme
from cpi.collecting.spec import parse_spec
from cpi.language import terms as t
from cpi.language.distributions import FIXED
from cpi.language.errors import CpiError
from cpi.language.program import Program

_SIMULATE = "`cpi compare` simulates the model as it is, and gives each figure with an interval"


def rate(program: Program, delay: t.Delay) -> float | None:
    """Return the rate of an exponential delay, or None for `delay(0)`. Any other delay is refused."""
    if delay.distribution == "exp":
        return cast("float", program.delays[delay][0])
    if delay.distribution == FIXED and not program.delays[delay][0]:
        return None
    what = f"a fixed {program.delays[delay][0]:g}" if delay.distribution == FIXED else f"`{delay.distribution}`"
    message = f"`solve` needs every delay to be `exp` or `delay(0)`, but this one is {what}"
    raise CpiError(message, delay.pos, f"write `delay(exp(1 / MEAN))` if only its mean matters; {_SIMULATE}")


@contextmanager
def without_a_clock(program: Program, gc: Scheme) -> Iterator[None]:
    """Refuse at once any delay, policy or lifetime that needs a clock, and a relation as soon as it asks for one."""
    for delay in program.delays:
        rate(program, delay)
    line = program.model.gc
    pos = line.pos if line and str(parse_spec(line.name)) == gc.text else None
    for tier in gc.tiers:
        if word := _other_trigger(tier.policy):
            message = f"`solve` takes the policies `eager` and `pressure` only, but {gc.text} has `{word}`"
            raise CpiError(message, pos, _SIMULATE)
    for origin in program.origins.values():
        if lifetime_of(origin, gc):
            message = f"`solve` cannot follow lifetimes, but {gc.text} frees `{origin.label}` when its time is up"
            raise CpiError(message, pos or origin.pos, _SIMULATE, (("it is made here", origin.pos),) if pos else ())
    try:
        yield
    except NoClockError as error:
        raise CpiError(f"`solve` has no clock, but {gc.text} reads a name's {error}", pos, _SIMULATE) from None


def _other_trigger(policy: Policy) -> str | None:
    if policy.triggers:
        return type(policy.triggers[0]).__name__.lower()
    return "every" if policy.period else "concurrent" if policy.concurrent else None
