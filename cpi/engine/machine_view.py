"""One tier's view of the running machine, answered from its counts and queues."""

from __future__ import annotations

from typing import cast

from cpi.collecting import collector
from cpi.engine.code import FINALIZE, SEND, Branch, Name
from cpi.engine.compiler import Compiled
from cpi.engine.schedule import partner
from cpi.engine.threads import Threads


class MachineView:
    def __init__(self, threads: Threads, compiled: Compiled, tier: int) -> None:
        self.tier = tier
        self.sites = compiled.sites  # how many there were when names could first be made
        self.completed = 0  # collections of that tier
        self.read_age = False
        self.timed_reads = 0  # reads of `age` and `survived`
        self._threads = threads
        self._heap = threads.heap
        self._compiled = compiled
        self._resources = {resource.name: resource for resource in threads.heap.meters.resources}

    def names(self, kind: str | None = None) -> list[Name]:
        return self._heap.names() if kind is None else list(self._heap.of_kind(kind))

    def oldest(self, kind: str) -> list[Name]:
        for name in self._heap.of_kind(kind):
            return [name]
        return []

    def channel(self, label: str) -> Name:
        return self._compiled.channel(label)

    def threads(self) -> list[tuple[Branch, ...]]:
        return list(dict.fromkeys([branch.thread() for branch in self._threads.branches()]))

    def mentioning(self, name: collector.Name) -> list[tuple[Branch, ...]]:
        self._threads.update_index()
        threads: list[tuple[Branch, ...]] = []
        holders = cast(Name, name).holders
        if holders is None:
            return threads
        for branch in holders:
            if not branch.live:
                continue
            if branch.choice is None:
                threads.append((branch,))
            elif branch is next(other for other in branch.thread() if name in other.mentions):
                threads.append(branch.thread())
        return threads

    def mentioned(self, name: collector.Name, waits: bool = True, deletes: bool = True) -> bool:
        own = cast(Name, name)
        if own.uses > 0 or (deletes and own.deletes > 0):
            return True
        return waits and (own.receivers is not None or own.finalisers is not None)

    def sending(self, name: collector.Name) -> bool:
        return cast(Name, name).senders is not None

    def can_step(self, thread: collector.Thread) -> bool:
        for branch in cast(tuple[Branch, ...], thread):
            if branch.node.op > FINALIZE:
                return True
            name = branch.frame[branch.node.subject]
            others = name.receivers if branch.node.op == SEND else name.senders
            if name.null if branch.node.op == FINALIZE else partner(branch, others) is not None:
                return True
        return False

    def usage(self, resource: str) -> int:
        return self._resources[resource].used if resource in self._resources else 0

    def cost(self, name: collector.Name, resource: str) -> int:
        origin = cast(Name, name).site.origin
        return self._compiled.program.amount(origin.cost, resource) if origin else 0

    def region(self, name: collector.Name) -> Name | None:
        return self._heap.regions.get(cast(Name, name))

    def members(self, name: collector.Name) -> list[Name]:
        return list(self._heap.members.get(cast(Name, name), ()))

    def age(self, name: collector.Name) -> float:
        self.read_age = True
        self.timed_reads += 1
        return self._heap.clock.since(cast(Name, name).born)

    def survived(self, name: collector.Name) -> int:
        self.timed_reads += 1
        epoch = cast(Name, name).epoch
        return max(0, self.completed - epoch[self.tier]) if epoch else self.completed
