"""The threads: how they are unfolded, where each waits, and what they mention.

A branch waits in the queue of a name, on a timer, in the ready queue or among the blocked
allocations. It is put there as soon as it is reached, so the counts are exact between any two steps.
"""

from __future__ import annotations

from collections import deque
from typing import Final

from cpi.engine.code import (
    CALL,
    DELAY,
    FINALIZE,
    IDLE,
    MATCH,
    NU,
    RECEIVE,
    SEND,
    SUM,
    Arm,
    Branch,
    Mention,
    Name,
    Node,
    Task,
    link,
    members,
    unlink,
)
from cpi.engine.schedule import Lottery
from cpi.engine.store import Store

MAX_THREADS: Final = 2_000_000


class Soup:
    def __init__(self, store: Store, channels: dict[str, Name], lottery: Lottery | None) -> None:
        self.store = store
        self.clock = store.clock
        self.channels = channels
        self.lottery = lottery
        self.ready: deque[Task] = deque()
        self.steps = 0
        self.stop = 0  # the machine takes steps until there have been this many
        self.population = 0
        self.finalisers = 0  # how many wait for a name to be freed
        self.holders: dict[Name, dict[Branch, None]] | None = None  # who mentions what, once it is asked for

    def proceed(self, branch: Branch, arm: Arm, frame: list[Name]) -> None:
        """Go on with `arm` of a branch that has fired."""
        for change in arm.gains if branch.replicated else arm.changes:
            name = frame[change.slot]
            name.uses += change.uses
            name.deletes += change.deletes
            if name.uses == 0 and name.held:
                self.store.suspects[name] = None
        for node in arm.parts:
            if node.op < CALL:
                self.post(Branch(node, frame, self.clock.now))
            else:
                self.unfold(node, frame)

    def unfold(self, node: Node, frame: list[Name]) -> None:
        """Take a term as far as it goes without a step."""
        stack = [(node, frame, False)]
        while stack:
            node, frame, idle = stack.pop()
            op = node.op
            if op < CALL:
                branch = Branch(node, frame, self.clock.now)
                branch.idle = idle
                self.post(branch)
            elif op == SUM or node.replicated:
                self._choose(node, frame, idle)
            elif op == CALL:
                for _ in range(node.copies):
                    stack.append((node.parts[0], _callee_frame(node, frame), idle))
            elif op != MATCH or self._matches(node, frame):
                if op == NU:
                    frame[node.subject] = self.store.make(node.site)
                    self._count(node.then.changes, frame, 1)
                for part in node.parts:
                    stack.append((part, frame, idle or op == IDLE))

    def _choose(self, node: Node, frame: list[Name], idle: bool) -> None:
        """Unfold a choice or a replication, which is one thread."""
        replicated = node.replicated
        choice: list[Branch] = []
        stack = [(node, frame)]
        while stack:
            node, frame = stack.pop()
            if node.op < CALL:
                choice.append(Branch(node, frame, self.clock.now))
            elif node.op != MATCH or self._matches(node, frame):
                idle = idle or node.op == IDLE
                for part in node.parts:
                    stack.append((part, _callee_frame(node, frame) if node.op == CALL else frame))
        for branch in choice:
            branch.replicated = replicated
            branch.idle = idle
            branch.choice = choice if len(choice) > 1 else None
        for branch in choice:
            self.post(branch)

    def _matches(self, node: Node, frame: list[Name]) -> bool:
        left = frame[node.slots[0]]
        if (left is frame[node.slots[1]] and not left.null) == node.equal:
            return True
        self._count(node.holds, frame, -1)
        return False

    def _count(self, mentions: list[Mention], frame: list[Name], sign: int) -> None:
        for mention in mentions:
            name = frame[mention.slot]
            name.uses += sign * mention.uses
            name.deletes += sign * mention.deletes
            if name.uses == 0 and name.held:
                self.store.suspects[name] = None

    def post(self, branch: Branch) -> None:
        """Put a branch that has just been reached where it waits."""
        node = branch.node
        op = node.op
        self.population += 1
        if self.population > MAX_THREADS:
            self.stop = 0
        if self.holders is not None:
            self.index(branch, self.holders)
        if op > FINALIZE:
            if op == DELAY:
                self.clock.set(node.draw(), branch)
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
            name.senders = link(name.senders, branch)
            partners = name.receivers
        else:
            if name.held:
                for hold in node.holds:
                    if branch.frame[hold.slot] is name:
                        self._count([hold], branch.frame, -1)
                        branch.aliased = True
            if op == FINALIZE:
                name.finalisers = link(name.finalisers, branch)
                self.finalisers += 1
                return
            name.receivers = link(name.receivers, branch)
            partners = name.senders
        if self.lottery is not None:
            self.lottery.enter(name, branch)
        if partners is not None and not name.queued:
            name.queued = True
            self.ready.append(name)

    def commit(self, branch: Branch) -> None:
        """A branch that is not replicated fires, and the rest of its choice is given up."""
        self._retire(branch)
        choice = branch.choice
        if choice is not None:
            for other in choice:
                if other.live:
                    self._give_up(other)
                other.choice = None

    def free(self, name: Name) -> None:
        """Turn a name into null: its finalisers become ready, and branches that would talk on it are dropped."""
        self.store.release(name)
        while name.finalisers is not None:
            branch = name.finalisers
            name.finalisers = unlink(branch, branch)
            self.finalisers -= 1
            self.ready.append(branch)
        while name.receivers is not None:
            self._drop(name.receivers)
        while name.senders is not None:
            self._drop(name.senders)
        if self.holders is not None:
            self.holders.pop(name, None)
        if self.lottery is not None:
            self.lottery.urns.pop(name, None)

    def _drop(self, branch: Branch) -> None:
        self._give_up(branch)
        if branch.choice is None or not branch.thread():
            self.store.meters.dropped_threads += 1
        elif self.holders is not None:  # the rest of the choice may have lost its reason to be live
            for other in branch.thread():
                self.store.suspects.update(dict.fromkeys(other.mentions))

    def _give_up(self, branch: Branch) -> None:
        node = branch.node
        if branch.next is not None:
            name = branch.frame[node.subject]
            if node.op != FINALIZE and not branch.replicated:
                waits = name.site.sends if node.op == SEND else name.site.receives
                waits.abandoned.add(self.clock.now - branch.since)
            if name.uses == 0 and name.held:
                self.store.suspects[name] = None
        self._retire(branch)
        self._count(node.holds, branch.frame, -1)

    def _retire(self, branch: Branch) -> None:
        """Take a branch out of its queue. Its mentions stay counted, for the caller to change."""
        branch.live = False
        self.population -= 1
        if branch.next is not None:
            node = branch.node
            name = branch.frame[node.subject]
            if node.op == SEND:
                name.senders = unlink(name.senders, branch)
            elif node.op == RECEIVE:
                name.receivers = unlink(name.receivers, branch)
            else:
                name.finalisers = unlink(name.finalisers, branch)
                self.finalisers -= 1
            if branch.aliased:
                self._count([hold for hold in node.holds if branch.frame[hold.slot] is name], branch.frame, 1)
        if self.holders is not None:
            for slot in branch.node.free:
                name = branch.frame[slot]
                if name.held:
                    self.holders[name].pop(branch, None)
                    self.store.suspects[name] = None

    def index(self, branch: Branch, holders: dict[Name, dict[Branch, None]]) -> None:
        for slot in branch.node.free:
            name = branch.frame[slot]
            if name.held:
                if name in holders:
                    holders[name][branch] = None
                else:
                    holders[name] = {branch: None}
                    self.store.suspects[name] = None

    def queued(self) -> list[Branch]:
        """Every branch that waits on a name."""
        found: list[Branch] = []
        for name in [*self.channels.values(), *self.store.names]:
            found += members(name.senders) + members(name.receivers) + members(name.finalisers)
        return found

    def branches(self) -> list[Branch]:
        tasks = [*self.ready, *self.store.blocked, *[timer[2] for timer in self.clock.timers]]
        return self.queued() + [task for task in tasks if isinstance(task, Branch) and task.live]


def _callee_frame(call: Node, frame: list[Name]) -> list[Name]:
    callee = call.frame.copy()
    for position, slot in enumerate(call.slots):
        callee[position] = frame[slot]
    return callee
