"""Policies, which say when to collect: lists of triggers, any of which starts a collection."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Sequence

from attrs import frozen

from cpi.collecting.spec import BUILT_IN, Part, option_value
from cpi.collecting.trigger import Allocs, Growth, Trigger
from cpi.language.errors import CpiError, unknown
from cpi.language.program import Program

POLICIES = {
    "eager": "before the next allocation, and before the clock moves (the default in a run)",
    "pressure": "when an allocation does not fit",
    "pressure=RESOURCE": "when an allocation does not fit for lack of that resource",
    "every=T": "at T, 2T, …",
    "allocs=N": "before an allocation, if N have been made since the last collection began",
    "growth=F[,floor=N]": "before an allocation that takes mem above N, and above F times what the last one left",
    "…,concurrent=1": "while the threads go on",
}

# For each word that takes a number: what the number is, which are allowed, and an example.
_NUMBERS: dict[str, tuple[str, Callable[[float], bool], str]] = {
    "every": ("one number above 0", lambda period: period > 0, "every=5"),
    "allocs": ("one whole number above 0", lambda count: count > 0 and count % 1 == 0, "allocs=700"),
    "growth": ("one number, 1 or more", lambda factor: factor >= 1, "growth=2"),
    "floor": ("one number, 0 or more", lambda floor: floor >= 0, "growth=2,floor=100"),
    "concurrent": ("0 or 1", lambda flag: flag in (0, 1), "growth=2,concurrent=1"),
}


@frozen
class Policy:
    """When a tier collects. With no trigger a run is eager, and an exploration collects at any moment."""

    eager: bool = False
    pressure: tuple[str | None, ...] = ()
    """The resources whose lack starts a collection; None stands for any."""
    period: float = 0.0
    triggers: tuple[Trigger, ...] = ()
    concurrent: bool = False

    @property
    def urgent(self) -> bool:
        """Whether, without a clock, the tier's collections come before every other step."""
        return self.eager and not self.concurrent

    @property
    def only_pressure(self) -> bool:
        """Whether the tier collects under pressure and at no other time, which can be told without a clock."""
        return bool(self.pressure) and not (self.eager or self.period or self.triggers or self.concurrent)

    @property
    def eager_in_a_run(self) -> bool:
        """Whether a run collects all that it can before each allocation, and before the clock moves."""
        return self.urgent or self == Policy()

    @property
    def only_periodic(self) -> bool:
        """Whether the tier collects at the ticks of `every`, all at once, and at no other time."""
        return bool(self.period) and self == Policy(period=self.period)

    def pressed_by(self, lacking: Collection[str]) -> bool:
        """Return whether the policy starts a collection when allocations lack these resources."""
        return any(resource in lacking if resource else lacking for resource in self.pressure)


def read_policy(items: Sequence[Part], program: Program, own: Sequence[Trigger]) -> Policy:
    """Read a policy. `items` are the built-in words of a policy, and `own` the user's triggers in it."""
    eager, pressure, numbers = False, [], {}
    for item in items:
        word = item.name.lower()
        if item.options or (word == "eager" and item.value):
            raise CpiError(f"cannot read the policy `{item}`", item.pos, f"choose from {', '.join(POLICIES)}")
        if word == "eager":
            eager = True
        elif word == "pressure":
            if item.value and item.value not in program.resources:
                raise unknown("resource", item.value, program.resources, item.pos)
            pressure.append(item.value)
        elif word in numbers:
            raise CpiError(f"`{word}` is given twice in one policy", item.pos, "keep one of them")
        else:
            numbers[word] = _number(word, item)
    triggers: list[Trigger] = [Allocs(int(numbers["allocs"]))] if "allocs" in numbers else []
    triggers += [Growth(numbers["growth"], numbers.get("floor", 0))] if "growth" in numbers else []
    policy = Policy(
        eager, tuple(pressure), numbers.get("every", 0.0), (*triggers, *own), bool(numbers.get("concurrent"))
    )
    for item in items:
        if (word := item.name.lower()) == "floor" and "growth" not in numbers:
            raise CpiError("`floor` needs `growth`", item.pos, f"write @{_NUMBERS[word][2]}")
        if word == "concurrent" and not (eager or pressure or policy.period or policy.triggers):
            raise CpiError("`concurrent` needs a trigger, to start it", item.pos, f"write @{_NUMBERS[word][2]}")
    return policy


def is_built_in(item: Part) -> bool:
    return item.name.lower() in BUILT_IN


def _number(word: str, item: Part) -> float:
    wanted, allows, example = _NUMBERS[word]
    value = option_value(item.value or "")
    if isinstance(value, str) or not abs(value) <= sys.float_info.max or not allows(value):
        raise CpiError(f"the value in `@{item}` must be {wanted}", item.pos, f"write @{example}")
    return float(value)
