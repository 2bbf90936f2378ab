"""The collector interface: Teller's relation ⊨GC, stated over a read-only view of the state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf
from random import Random
from typing import ClassVar, Literal, Protocol


class Name(Protocol):
    """A channel name. Names compare by identity and can be kept in sets."""

    @property
    def label(self) -> str:
        """The name's spelling where it was made."""

    @property
    def kind(self) -> str | None:
        """The name's declared kind, if it has one."""

    @property
    def by_new(self) -> bool:
        """Whether `new` made the name, and not `nu`."""

    @property
    def is_global(self) -> bool:
        """Whether the name is a global channel, which is never freed."""


class Branch(Protocol):
    """One thing that a thread is ready to do."""

    @property
    def action(self) -> str:
        """One of send, receive, finalize, delete, new, delay, tau, mark, spawn, ifnull, ifchance, choose or else."""

    @property
    def subject(self) -> Name | None:
        """The name that the branch sends or receives on, finalises, deletes or tests."""

    @property
    def mentions(self) -> Sequence[Name]:
        """The held names among the free names of all that the branch has left to do."""

    @property
    def replicated(self) -> bool:
        """Whether the branch stands under `!`."""


Thread = Sequence[Branch]
"""The branches of a choice; most threads have just one. Threads can be kept in sets."""


class View(Protocol):
    """What a collector may know of a state."""

    def names(self, kind: str | None = None) -> Sequence[Name]:
        """The names that are held, or those of one kind."""

    def oldest(self, kind: str) -> Sequence[Name]:
        """The oldest name of a kind, if there is one. Without a clock, any may be the oldest."""

    def channel(self, label: str) -> Name:
        """The global channel of this spelling."""

    def threads(self) -> Sequence[Thread]:
        """Every thread."""

    def mentioning(self, name: Name) -> Iterable[Thread]:
        """The threads that mention a held name."""

    def mentioned(self, name: Name, waits: bool = True, deletes: bool = True) -> bool:
        """Whether any branch mentions a held name.

        With `waits=False`, branches that wait to receive on it or to finalise it do not count.
        With `deletes=False`, being the argument of `delete` does not count.
        """

    def sending(self, name: Name) -> bool:
        """Whether a send on this name is pending."""

    def can_step(self, thread: Thread) -> bool:
        """Whether a thread can step, or has a timer or an allocation pending."""

    def usage(self, resource: str) -> int:
        """How much of a resource is held."""

    def cost(self, name: Name, resource: str) -> int:
        """How much of a resource a name holds."""

    def region(self, name: Name) -> Name | None:
        """The held or global name that a held name lies within, if there is one."""

    def members(self, name: Name) -> Sequence[Name]:
        """The held names that lie directly within a name."""

    def age(self, name: Name) -> float:
        """The time since a name was made. Only a run can tell."""

    def survived(self, name: Name) -> int:
        """How many collections of this relation's tier a name has outlived. Only a run can tell."""


class NoClockError(Exception):
    """A view without a clock was asked what only a run can tell."""


class Census(Protocol):
    """The names of one collection, counted. Those that cost nothing are left out.

    With `tenure`, only those count that had survived fewer collections than that.
    """

    @property
    def freed(self) -> int:
        """How many names this relation frees."""

    def groups(self) -> int:
        """How many groups this relation frees them in."""

    def held(self, tenure: float = inf) -> int:
        """How many names were held at the start of the collection."""

    def survivors(self, tenure: float = inf) -> int:
        """How many names with a cost the collection leaves."""


Group = Sequence[Name]
"""Names that are freed together."""


Promise = Literal["state", "regions", "neighbours", "mentions"]

FREEING_HOOKS = ("frees", "garbage", "deletes", "signals", "lifetime")
"""The methods of a collector that state its relation."""


class Collector:
    """Says what may be freed. Most collectors override `frees` and nothing else.

    A collector states a relation, so its answers must follow from its options and the view alone.
    """

    depends_on: ClassVar[Promise] = "state"
    """What `frees` and `garbage` look at. A narrower promise makes commands faster.

    state: anything.
    regions: only `view.mentioned` of the names that share an outermost region with the name, and
    how those lie within each other. Losing a mention never spares a name.
    neighbours: only the threads that are linked to the name through shared names. A name is never
    freed while a branch mentions it that needs no partner to go on, or waits on a global channel.
    Surviving a collection may spare a name, but never condemns it.
    mentions: only `view.mentioned` of the name, and its kind and cost. A name is never freed while
    `view.mentioned(name, waits=False, deletes=False)`, and losing a mention never spares it.
    """

    def __init_subclass__(cls) -> None:
        # A promise is about one relation: a subclass that changes the relation must make its own.
        own = vars(cls)
        if "depends_on" not in own and own.keys() & FREEING_HOOKS:
            cls.depends_on = "state"

    def frees(self, name: Name, view: View) -> bool:
        """Whether a collection may free this name."""
        return False

    def garbage(self, view: View) -> Iterable[Group]:
        """Give the groups that a collection may free. Override this to free names that can only go together."""
        return ((name,) for name in view.names() if self.frees(name, view))

    def recheck(self, changed: Sequence[Name], view: View) -> Iterable[Group]:
        """`garbage`, given that there was none before the threads that mention `changed` moved.

        Runs and searches of large states use it, unless `depends_on` is "state". They may leave out of
        `changed` the names that the promise keeps. What it leaves for the cascade is found in the next
        round, since dropping a thread changes the names that the thread mentioned.
        """
        return [(name,) for name in changed if self.frees(name, view)]

    def examines(self, census: Census) -> int:
        """How many names the algorithm that is modelled examines in one collection, which is its cost."""
        return census.held()

    def deletes(self, name: Name, view: View) -> bool:
        """Whether `delete<name>` frees the name."""
        return False

    def signals(self, view: View) -> Iterable[Group]:
        """What may be freed right now, without waiting for the policy. A run takes the first."""
        return ()

    def lifetime(self, name: Name, random: Random) -> float | None:
        """The age at which a name that has just been made is freed, or None for never."""
        return None

    def watches(self, name: Name) -> bool:
        """Whether `signals` may free this name or looks at the threads that mention it.

        Exploration keeps every order of the steps on such names. Where `depends_on` is "mentions",
        more usage and more pending sends must never take a signal away.
        """
        return overrides(self, "signals")


def overrides(collector: Collector, *methods: str) -> bool:
    return any(getattr(type(collector), method) is not getattr(Collector, method) for method in methods)


def is_incremental(relation: Collector) -> bool:
    """Whether `recheck` finds all that `garbage` would. The default asks about no name but those that changed."""
    if overrides(relation, "recheck"):
        return relation.depends_on != "state"
    return relation.depends_on == "mentions" and not overrides(relation, "garbage")
