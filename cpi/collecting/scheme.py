"""A collector as a whole: a union of relations, which say what, and a policy, which says when."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from random import Random

from attrs import field, frozen

from cpi.collecting.collector import FREEING_HOOKS, Collector, Group, Name, View, overrides
from cpi.collecting.policy import Policy
from cpi.language.errors import CpiError


@frozen(slots=False)
class Scheme:
    text: str
    relations: tuple[Collector, ...] = field(repr=False)
    policy: Policy = field(default=Policy(), repr=False)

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
    def timed(self) -> bool:
        return bool(self.having("lifetime"))

    @property
    def any_moment(self) -> bool:
        """Whether, without a clock, every collection may be made at any moment or be put off."""
        return self.policy.trigger in (None, "every")

    @property
    def urgent(self) -> bool:
        """Whether, without a clock, some collections come before every other step."""
        return self.policy.trigger == "eager"

    def garbage(self, view: View) -> Iterator[Group]:
        return (group for relation in self.relations for group in self.groups(relation.garbage(view)) if group)

    def signals(self, view: View) -> Iterator[Group]:
        return (group for relation in self.relations for group in self.groups(relation.signals(view)) if group)

    def deletes(self, name: Name, view: View) -> bool:
        return any(relation.deletes(name, view) for relation in self.relations)

    def lifetime(self, name: Name, random: Random) -> float | None:
        ages = [age for relation in self.relations if (age := relation.lifetime(name, random)) is not None]
        if not all(isinstance(age, int | float) and age >= 0 for age in ages):
            raise CpiError(f"the collector {self.text} gave {name} the lifetime {ages}", hint="return None or an age")
        return float(min(ages)) if ages and min(ages) < float("inf") else None

    def groups(self, answer: Iterable[Group] | None) -> Iterable[Group]:
        """What a relation's hook returned, unless it forgot to."""
        if answer is None or isinstance(answer, bool):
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
    except CpiError:
        raise
    except Exception as error:
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            culprit = frame.f_locals.get("self")
            if isinstance(culprit, Collector) and frame.f_globals["__name__"] != Collector.__module__:
                place = f"{frame.f_code.co_filename}:{line}"
                raise CpiError(f"{place}: {type(culprit).__name__} raised {type(error).__name__}: {error}") from error
        raise
