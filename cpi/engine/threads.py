"""The threads: where each waits, and what they mention.

A branch waits in the queue of a name, on a timer, in the ready queue, among the blocked allocations
or as an `else`. It is put there as soon as it is reached, so the counts are exact between any two steps.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Final

from cpi.engine.code import (
    DELAY,
    ELSE,
    FINALIZE,
    NEW,
    RECEIVE,
    SEND,
    Branch,
    Mention,
    Name,
    Node,
    RuntimeTask,
    Task,
    link,
    members,
    unlink,
)
from cpi.engine.heap import Heap
from cpi.engine.schedule import RandomSchedule

MAX_THREADS: Final = 2_000_000
_SLACK: Final = 64
_SPARE_HOLDERS: Final = 4


class Threads:
    def __init__(self, heap: Heap, channels: dict[str, Name], schedule: RandomSchedule | None) -> None:
        self.heap = heap
        self.clock = heap.clock
        self.suspects = heap.suspects
        self.channels = channels
        self.schedule = schedule
        self.ready: list[Task] = []
        self.fallbacks: deque[Branch] = deque()  # each `else`, until no step is left in its instant
        self.admission = RuntimeTask()  # let in a blocked allocation
        self.poll = RuntimeTask()  # look for a signal
        self.steps = 0
        self.stop = 0  # the machine takes steps until there have been this many
        self.owed = 0.0  # a pause that has to pass before the next step
        self.population = 0
        self._unused: Branch | None = None  # a chain of branches to use again, which is cheaper than making them
        self.finalisers = 0  # how many wait for a name to be freed
        self.handles: dict[Branch, None] = {}  # the threads that stand for host processes' handles, and never step
        self.visits = 0  # how often a host process has changed something
        self.unindexed: list[Branch] | None = None  # see `update_index`

    def branch(self, node: Node, frame: list[Name], lone: bool) -> Branch:
        self.population += 1
        if self.population > MAX_THREADS:
            self.stop = 0
        branch = self._unused
        if branch is not None and lone:
            self._unused = branch.next
            branch.next = None
            branch.live = True
            branch.become(node, frame, self.clock.now)
        else:
            branch = Branch(node, frame, self.clock.now, lone and self.schedule is None)
        if self.unindexed is not None:
            self.unindexed.append(branch)
            if len(self.unindexed) > 2 * self.population + _SLACK:
                self.unindexed = [other for other in self.unindexed if other.live]
        return branch

    def end(self, branch: Branch) -> None:
        """End a lone branch that has fired. The branch can be used again once it is off the list to index."""
        branch.live = False
        self.population -= 1
        if self.unindexed is None:
            self._keep(branch)

    def _keep(self, branch: Branch) -> None:
        branch.next = self._unused
        self._unused = branch

    def post(self, branch: Branch) -> None:
        """Put a branch that has just been reached where it waits."""
        node = branch.node
        op = node.op
        if op > FINALIZE:
            if op == DELAY:
                draw = node.draw()
                self.clock.set(-math.log(1.0 - draw) / node.rate if node.rate else draw, branch)
            elif op == ELSE:
                self.fallbacks.append(branch)
            else:
                self.ready.append(branch)
            return
        name = branch.frame[node.subject]
        if name.null:
            if op == FINALIZE:
                self.ready.append(branch)
            else:
                self._drop(branch)
            return
        if op == SEND:
            if name.senders is None:
                name.senders = branch
            else:
                link(name.senders, branch)
            partners = name.receivers
        else:
            if name.held:
                for hold in node.holds:
                    if branch.frame[hold.slot] is name:
                        self.count([hold], branch.frame, -1)
                        branch.aliased = True
                        branch.lone = False
            if op == FINALIZE:
                if name.finalisers is None:
                    name.finalisers = branch
                else:
                    link(name.finalisers, branch)
                self.finalisers += 1
                return
            if name.receivers is None:
                name.receivers = branch
            else:
                link(name.receivers, branch)
            partners = name.senders
        if partners is not None and not name.queued:
            name.queued = True
            self.ready.append(name)
        if self.schedule is not None:
            self.schedule.enter(name, branch)

    def ask(self, task: RuntimeTask) -> None:
        if not task.queued:
            task.queued = True
            self.ready.append(task)

    def count(self, mentions: list[Mention], frame: list[Name], sign: int) -> None:
        for mention in mentions:
            name = frame[mention.slot]
            name.uses += sign * mention.uses
            name.deletes += sign * mention.deletes
            if name.uses == 0 and name.held:
                self.suspects.add(name)

    def commit(self, branch: Branch) -> None:
        """Fire a branch that is neither lone nor replicated. Its mentions stay counted, for its arm to change."""
        self._withdraw(branch)
        self._retire(branch)
        choice = branch.choice
        if choice is not None:
            for other in choice:
                if other.live:
                    self.give_up(other)
                other.choice = None

    def give_up(self, branch: Branch) -> None:
        """Remove a branch without firing it."""
        name = self._withdraw(branch)
        if name is not None:
            self._abandon(branch, name)
        self._retire(branch)
        self.count(branch.node.holds, branch.frame, -1)
        if branch.node.op == NEW and branch in self.heap.blocked:
            self.heap.unblock(branch)
            if branch.node.site.demand.fair:  # it may have held others up
                self.ask(self.admission)

    def fall_back(self) -> bool:
        """Make the oldest `else` ready, if there is one."""
        while self.fallbacks:
            branch = self.fallbacks.popleft()
            if branch.live:
                self.ready.append(branch)
                return True
        return False

    def free(self, name: Name) -> None:
        """Turn a name into null: its finalisers become ready, and branches that would talk on it are dropped."""
        self.heap.release(name)
        name.holders = None
        while (branch := name.finalisers) is not None:
            name.finalisers = unlink(branch, branch)
            self.finalisers -= 1
            self.ready.append(branch)
        while (branch := name.receivers) is not None:
            name.receivers = unlink(branch, branch)
            self._abandon(branch, name)
            self._drop(branch)
        while (branch := name.senders) is not None:
            name.senders = unlink(branch, branch)
            self._abandon(branch, name)
            self._drop(branch)
        if self.schedule is not None:
            self.schedule.candidates.pop(name, None)
        if self.heap.blocked:
            self.ask(self.admission)

    def _drop(self, branch: Branch) -> None:
        self._retire(branch)
        self.count(branch.node.holds, branch.frame, -1)
        if branch.choice is None or not branch.thread():
            self.heap.meters.dropped_threads += 1
        elif self.unindexed is not None:  # the rest of the choice may have lost its reason to be live
            for other in branch.thread():
                for name in other.mentions:
                    self.suspects.add(name)

    def _withdraw(self, branch: Branch) -> Name | None:
        """Take a branch out of the queue of a name, if it is in one, and return that name."""
        node = branch.node
        if node.op > FINALIZE:
            return None
        name = branch.frame[node.subject]
        if name.null:
            return None
        if node.op == SEND:
            name.senders = unlink(name.senders, branch)
        elif node.op == RECEIVE:
            name.receivers = unlink(name.receivers, branch)
        else:
            name.finalisers = unlink(name.finalisers, branch)
            self.finalisers -= 1
        if branch.aliased:
            self.count([hold for hold in node.holds if branch.frame[hold.slot] is name], branch.frame, 1)
        return name

    def _abandon(self, branch: Branch, name: Name) -> None:
        """End a wait on `name` without a communication."""
        if not branch.replicated and branch.node.op != FINALIZE:
            waits = name.site.sends if branch.node.op == SEND else name.site.receives
            waits.abandoned.add(self.clock.now - branch.since)
        if name.held and name.uses == 0:
            self.suspects.add(name)

    def _retire(self, branch: Branch) -> None:
        branch.live = False
        self.population -= 1
        if branch.indexed:
            for slot in branch.node.free:
                name = branch.frame[slot]
                if name.holders is not None:
                    self.suspects.add(name)
                    name.lost_holders += 1
                    if 2 * name.lost_holders > len(name.holders) + _SPARE_HOLDERS:
                        name.holders = [other for other in name.holders if other.live]
                        name.lost_holders = 0

    def update_index(self) -> None:
        """Let each name know the branches that mention it, and become a suspect when one of them goes.

        This is put off until a collector needs it. Most branches are gone by then, and mentioned only
        new names and those of branches that were indexed before.
        """
        if self.unindexed is None:
            self.unindexed = self.branches()
            self.heap.suspect_new = True
        if not self.unindexed:
            return
        for branch in self.unindexed:
            if branch.live:
                branch.indexed = True
                branch.lone = False
                for slot in branch.node.free:
                    name = branch.frame[slot]
                    if name.holders is not None:
                        if not name.holders or name.holders[-1] is not branch:
                            name.holders.append(branch)
                    elif name.held:
                        name.holders = [branch]
            elif branch.lone:
                self._keep(branch)
        self.unindexed.clear()

    def changes(self) -> int:
        """A count that goes up whenever the state changes."""
        return self.steps + self.heap.released + self.visits

    def queued(self) -> list[Branch]:
        """Every branch that waits on a name."""
        found: list[Branch] = []
        for name in [*self.channels.values(), *self.heap.names()]:
            found += members(name.senders) + members(name.receivers) + members(name.finalisers)
        return found

    def branches(self) -> list[Branch]:
        tasks = [*self.queued(), *self.ready, *self.heap.blocked, *[timer.task for timer in self.clock.timers]]
        tasks += [*self.handles, *self.fallbacks]
        return list({task: None for task in tasks if isinstance(task, Branch) and task.live})
