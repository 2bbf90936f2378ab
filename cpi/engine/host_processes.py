"""Threads that stand for Python processes: their sends and receives, and the names that they hold.

They are ordinary branches of nodes made on the spot, so collectors and measurements need not know of them.
"""

from __future__ import annotations

from collections.abc import Callable

from cpi.engine.code import ANY_LENGTH, DELAY, RECEIVE, SEND, Arm, Branch, Mention, Name, Node
from cpi.engine.threads import Threads
from cpi.language import terms as t
from cpi.language.source import Pos, Source


def _at(text: str) -> Pos:
    return Pos(Source("<python>", text), 0)


def offer(threads: Threads, channel: Name, message: list[Name] | None, tell: Callable[[list[Name]], None]) -> Branch:
    """Wait to send `message`, or without one to receive. `tell` is called in the step that does it."""
    frame = [channel, *(message or [])]
    variables = [name.label if name.is_global else repr(name) for name in frame]
    if message is None:
        pos = _at(f"receive({channel!r})")
        node = Node(RECEIVE, t.Receive(pos, t.Nil(pos), variables[0], ("…",)))
        node.length = ANY_LENGTH
    else:
        pos = _at(f"send({', '.join([repr(name) for name in frame])})")
        node = Node(SEND, t.Send(pos, t.Nil(pos), variables[0], tuple(variables[1:])))
        node.slots = list(range(1, len(frame)))
        node.length = len(message)
        node.holds = [Mention(slot, 1, 0) for slot in range(len(frame))]
    node.subject = 0
    node.tell = tell
    node.then = Arm([], [Mention(slot, -1 if node.holds else 0, 0) for slot in range(len(frame))])
    branch = _enter(threads, node, frame, variables)
    branch.idle = True  # a process that waits for ever is no deadlock of the model's
    threads.post(branch)
    return branch


def set_message_length(receiver: Branch, length: int) -> None:
    """Size a host process's receive, which takes a message of any length, as it meets a sender."""
    receiver.node.slots = list(range(1, length + 1))
    receiver.frame.extend([receiver.frame[0]] * length)


def hold(threads: Threads, name: Name) -> Branch:
    """A live thread that mentions `name`: as one whose timer never goes off."""
    pos = _at("a handle")
    node = Node(DELAY, t.Call(pos, "Handle", ("x",)))
    node.holds = [Mention(0, 1, 0)]
    branch = _enter(threads, node, [name], ["x"])
    threads.handles[branch] = None
    return branch


def leave(threads: Threads, branch: Branch) -> None:
    """Take back an offer, or let go of a name."""
    threads.visits += 1
    threads.handles.pop(branch, None)
    threads.give_up(branch)


def _enter(threads: Threads, node: Node, frame: list[Name], variables: list[str]) -> Branch:
    node.free = [slot for slot, name in enumerate(frame) if not name.is_global]
    node.variables = tuple([variables[slot] for slot in node.free])
    threads.visits += 1
    threads.count(node.holds, frame, 1)
    return threads.branch(node, frame, False)
