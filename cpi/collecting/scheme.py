"""A collector as a whole: tiers, each a union of relations, which say what, and a policy, which says when."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from random import Random

from attrs import field, frozen

from cpi.collecting.collector import FREEING_HOOKS, Collector, Group, Name, NoClockError, View, overrides
from cpi.collecting.plugins import installed_name
from cpi.collecting.policy import Policy
from cpi.collecting.spec import parse_spec
from cpi.collecting.trigger import Trigger
from cpi.language.errors import CpiError


@frozen(slots=False)
class Tier:
    name: str
    """The tier's relations without their options."""
    relations: tuple[Collector, ...]
    policy: Policy = field(factory=Policy)

    @cached_property
    def collecting(self) -> list[Collector]:
        """The relations that have a part in the tier's collections."""
        return [relation for relation in self.relations if overrides(relation, "frees", "garbage")]


@frozen(slots=False)
class Scheme:
    text: str
    tiers: tuple[Tier, ...] = field(repr=False)
    label: str | None = None

    @cached_property
    def relations(self) -> tuple[Collector, ...]:
        return tuple([relation for tier in self.tiers for relation in tier.relations])

    @cached_property
    def collecting(self) -> list[Collector]:
        return [relation for tier in self.tiers for relation in tier.collecting]

    @property
    def plugins(self) -> list[Collector | Trigger]:
        return [*self.relations, *(trigger for tier in self.tiers for trigger in tier.policy.triggers)]

    def having(self, *methods: str) -> list[Collector]:
        """The relations that override one of these methods."""
        return [relation for relation in self.relations if overrides(relation, *methods)]

    @cached_property
    def dependencies(self) -> set[str]:
        """The `depends_on` of each relation that frees anything."""
        return {relation.depends_on for relation in self.having(*FREEING_HOOKS)}

    @cached_property
    def local(self) -> bool:
        """Whether every relation promises to look at nothing but a name's own mentions."""
        return self.dependencies <= {"mentions"}

    @cached_property
    def sees_regions(self) -> bool:
        """Whether some relation may look at which names lie within which."""
        return not self.dependencies.isdisjoint({"state", "regions"})

    @cached_property
    def has_lifetimes(self) -> bool:
        return bool(self.having("lifetime"))

    @cached_property
    def any_time(self) -> bool:
        """Whether, without a clock, every collection may be made at any moment or be put off."""
        return not any(tier.policy.urgent or tier.policy.only_pressure for tier in self.tiers)

    @cached_property
    def urgent(self) -> bool:
        """Whether, without a clock, some collections come before every other step."""
        return any(tier.policy.urgent for tier in self.tiers)

    @cached_property
    def one_policy(self) -> bool:
        """Whether, without a clock, it makes no difference to which tier a collection belongs."""
        return self.any_time or (self.urgent and len(self.tiers) == 1)

    @cached_property
    def only_pressure(self) -> bool:
        """Whether nothing is collected until an allocation lacks room, or no other step is left."""
        return all(tier.policy.only_pressure for tier in self.tiers)

    def without_policies(self) -> Scheme:
        """The union of all the scheme's relations."""
        text = "+".join("+".join(map(str, tier.relations)) for tier in parse_spec(self.text).tiers)
        return Scheme(text, (Tier("+".join(tier.name for tier in self.tiers), self.relations),))

    def garbage(self, view: View, tier: Tier | None = None) -> Iterator[Group]:
        """Yield the groups that one tier may free, or that any tier may."""
        relations = tier.collecting if tier else self.relations
        return (group for relation in relations for group in self.groups(relation.garbage(view)) if group)

    def signals(self, view: View) -> Iterator[Group]:
        return (group for relation in self.relations for group in self.groups(relation.signals(view)) if group)

    def deletes(self, name: Name, view: View) -> bool:
        return any(relation.deletes(name, view) for relation in self.relations)

    def lifetime(self, name: Name, random: Random, relations: Iterable[Collector] = ()) -> float | None:
        """Return the shortest lifetime that these relations give a name, or that any does."""
        ages = [age for relation in relations or self.relations if (age := relation.lifetime(name, random)) is not None]
        if not all(isinstance(age, int | float) and age >= 0 for age in ages):
            raise CpiError(f"the collector {self.text} gave {name} the lifetime {ages}", hint="return None or an age")
        return float(min(ages)) if ages and min(ages) < float("inf") else None

    def groups(self, answer: object) -> Iterable[Group]:
        """Return the groups that a relation's hook gave, or raise an error if it forgot to return any."""
        if not isinstance(answer, Iterable):
            raise CpiError(f"a hook of the collector {self.text} returned {answer}", hint="return a list of groups")
        return answer

    def not_held(self, thing: object) -> CpiError:
        message = f"the collector {self.text} wants to free {thing!r}, which is not a group of held names"
        return CpiError(message, hint="give groups such as `[name]`; global channels and null cannot be freed")


@contextmanager
def blaming_collectors() -> Iterator[None]:
    """Report an exception in a collector's own code as bad input, with its place."""
    try:
        yield
    except (CpiError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            culprit = frame.f_locals.get("self")
            if isinstance(culprit, Collector | Trigger) and frame.f_globals["__name__"] != Collector.__module__:
                name, place = type(culprit).__name__, f"{frame.f_code.co_filename}:{line}"
                if isinstance(error, NoClockError):
                    message = f"`{_known_as(culprit)}` reads a name's {error}, and a search has no clock for that"
                    raise CpiError(message, hint="`run` and `compare` have one; even a timed search has not") from None
                raise CpiError(f"{place}: {name} raised {type(error).__name__}: {error}") from error
        raise


def _known_as(plugin: Collector | Trigger) -> str:
    return installed_name(type(plugin)) or type(plugin).__name__
