"""A collector's view of a plain state, worked out from the definitions."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from cpi.calculus.state import NULL, Branch, Name, State, Thread, global_name, regions
from cpi.collecting import collector
from cpi.language import terms as t
from cpi.language.program import Program


def mentions(program: Program, branch: Branch, waits: bool, deletes: bool) -> list[Name]:
    """The names that a branch makes `View.mentioned`."""
    awaited = branch.subject if not waits and isinstance(branch.term, (t.Receive, t.Finalize)) else None
    ignored = () if deletes else program.only_deleted.get(branch.term, ())
    return [name for x, name in branch.env.items() if name is not awaited and x not in ignored]


class StateView:
    def __init__(self, state: State) -> None:
        self._state = state
        self._program = state.program
        self._mentioned: dict[tuple[bool, bool], set[Name]] = {}

    @cached_property
    def _mentioning(self) -> dict[collector.Name, list[Thread]]:
        index: dict[collector.Name, list[Thread]] = {}
        for thread in self._state.threads:
            for name in dict.fromkeys([name for branch in thread for name in branch.env.values()]):
                index.setdefault(name, []).append(thread)
        return index

    @cached_property
    def _offers(self) -> dict[tuple[str, collector.Name | None], list[Thread]]:
        index: dict[tuple[str, collector.Name | None], list[Thread]] = {}
        for thread in self._state.threads:
            for branch in thread:
                index.setdefault((branch.action, branch.subject), []).append(thread)
        return index

    @cached_property
    def _regions(self) -> dict[Name, Name]:
        return regions(self._state)

    @cached_property
    def _members(self) -> dict[collector.Name, list[Name]]:
        index: dict[collector.Name, list[Name]] = {}
        for name, region in self._regions.items():
            index.setdefault(region, []).append(name)
        return index

    def names(self, kind: str | None = None) -> list[Name]:
        return [name for name in self._state.names if kind is None or name.kind == kind]

    def oldest(self, kind: str) -> list[Name]:
        return self.names(kind)

    def channel(self, label: str) -> Name:
        return global_name(label)

    def threads(self) -> tuple[Thread, ...]:
        return self._state.threads

    def mentioning(self, name: collector.Name) -> list[Thread]:
        return self._mentioning.get(name, [])

    def mentioned(self, name: collector.Name, waits: bool = True, deletes: bool = True) -> bool:
        if (waits, deletes) not in self._mentioned:
            program, branches = self._program, self._state.branches()
            self._mentioned[waits, deletes] = {x for each in branches for x in mentions(program, each, waits, deletes)}
        return name in self._mentioned[waits, deletes]

    def sending(self, name: collector.Name) -> bool:
        return any(self._offering("send", name))

    def _offering(self, action: str, name: collector.Name | None) -> Iterable[Thread]:
        return self._offers.get((action, name), [])

    def can_step(self, thread: collector.Thread) -> bool:
        return any(isinstance(branch, Branch) and self._enabled(branch, thread) for branch in thread)

    def _enabled(self, branch: Branch, thread: collector.Thread) -> bool:
        if isinstance(branch.term, (t.Send, t.Receive)):
            partners = self._offering("receive" if isinstance(branch.term, t.Send) else "send", branch.subject)
            return any(partner is not thread or branch.replicated for partner in partners)
        return branch.subject is NULL or not isinstance(branch.term, t.Finalize)

    def usage(self, resource: str) -> int:
        return self._program.amount(self._state.usage, resource)

    def region(self, name: collector.Name) -> Name | None:
        return self._regions.get(name) if isinstance(name, Name) else None

    def members(self, name: collector.Name) -> list[Name]:
        return self._members.get(name, [])

    def age(self, name: collector.Name) -> float:
        raise collector.NoClockError("`age`")

    def survived(self, name: collector.Name) -> int:
        raise collector.NoClockError("`survived`")

    def cost(self, name: collector.Name, resource: str) -> int:
        origin = name.origin if isinstance(name, Name) else None
        return self._program.amount(origin.cost, resource) if origin else 0
