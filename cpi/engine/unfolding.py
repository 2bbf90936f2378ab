"""How a thread goes on after a step: its term is unfolded into branches, which are put where they wait."""

from __future__ import annotations

from cpi.engine.code import CALL, DELAY, IDLE, MATCH, NU, SUM, Arm, Branch, Name, Node
from cpi.engine.threads import Threads


def proceed(threads: Threads, arm: Arm, frame: list[Name], spare: Branch | None) -> None:
    """Go on with `arm`. A lone branch that has just fired is `spare`, and serves for the first of what follows."""
    for change in arm.changes:
        name = frame[change.slot]
        name.uses += change.uses
        if change.deletes:
            name.deletes += change.deletes
        if not name.uses and name.held:
            threads.suspects.add(name)
    for node in arm.parts:
        own = frame
        if node.op >= CALL:
            if node.guard is None:
                unfold(threads, node, frame)
                continue
            own = _callee_frame(node, frame)
            if node.replicated:
                branch = threads.branch(node.guard, own, False)
                branch.replicated = True
                threads.post(branch)
                continue
            node = node.guard
        if spare is None:
            branch = threads.branch(node, own, True)
        else:
            branch = spare
            spare = None
            branch.become(node, own, threads.clock.now)
        if node.op > DELAY:
            threads.ready.append(branch)
        else:
            threads.post(branch)
    if spare is not None:
        threads.end(spare)


def unfold(threads: Threads, node: Node, frame: list[Name]) -> None:
    """Take any term as far as it goes without a step."""
    stack = [(node, frame, False)]
    while stack:
        node, frame, idle = stack.pop()
        op = node.op
        if op < CALL:
            branch = threads.branch(node, frame, not idle)
            branch.idle = idle
            threads.post(branch)
        elif op == SUM or node.replicated:
            _choose(threads, node, frame, idle)
        elif op == CALL:
            for _ in range(node.copies):
                stack.append((node.parts[0], _callee_frame(node, frame), idle))
        elif op != MATCH or _matches(threads, node, frame):
            if op == NU:
                frame[node.subject] = threads.heap.make(node.site)
                threads.count(node.then.changes, frame, 1)
            for part in node.parts:
                stack.append((part, frame, idle or op == IDLE))


def _choose(threads: Threads, node: Node, frame: list[Name], idle: bool) -> None:
    """Unfold a choice or a replication, which is one thread."""
    replicated = node.replicated
    choice: list[Branch] = []
    stack = [(node, frame)]
    while stack:
        node, frame = stack.pop()
        if node.op < CALL:
            choice.append(threads.branch(node, frame, False))
        elif node.op != MATCH or _matches(threads, node, frame):
            idle = idle or node.op == IDLE
            for part in node.parts:
                stack.append((part, _callee_frame(node, frame) if node.op == CALL else frame))
    for branch in choice:
        branch.replicated = replicated
        branch.idle = idle
        branch.choice = choice if len(choice) > 1 else None
    for branch in choice:
        threads.post(branch)


def _matches(threads: Threads, node: Node, frame: list[Name]) -> bool:
    left = frame[node.slots[0]]
    if (left is frame[node.slots[1]] and not left.null) == node.equal:
        return True
    threads.count(node.holds, frame, -1)
    return False


def _callee_frame(call: Node, frame: list[Name]) -> list[Name]:
    callee = call.frame.copy()
    if call.slots:
        for position, slot in enumerate(call.slots):
            callee[position] = frame[slot]
    return callee
