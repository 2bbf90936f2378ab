"""What an observer sees a process do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

Value = str | int
"""A global name or null by its spelling, or by a number a name that has passed to or from the environment."""

SEND, RECEIVE, DROP = "send", "receive", "drop"
ANY = "_"
"""Stands for every name in a part of a message that no receiver reads."""


class Action(NamedTuple):
    kind: str
    channel: Value = ""
    values: tuple[Value, ...] = ()
    new: tuple[int, ...] = ()
    """The values that one of the two parties did not know before."""

    def __str__(self) -> str:
        if self.kind not in (SEND, RECEIVE):
            return f"{self.kind} {show_value(self.channel)}".rstrip()
        values = ", ".join(
            f"new {show_value(value)}" if value in self.new and value not in self.values[:index] else show_value(value)
            for index, value in enumerate(self.values)
        )
        return show_value(self.channel) + (f"<{values}>" if self.kind == SEND else f"({values})")


TAU, FAULT = Action("tau"), Action("fault")

Direction = tuple[str, Value]
"""To send, or to receive, on a channel."""


def show_value(value: Value) -> str:
    return value if isinstance(value, str) else f"#{value + 1}"


def show_direction(direction: Direction) -> str:
    return show_value(direction[1]) + ("!" if direction[0] == SEND else "?")


def receptions(channel: Value, read: Sequence[bool], known: Sequence[Value], fresh: int) -> Iterator[Action]:
    """Every message, up to renaming: each part that is `read` is a known name or a new one, numbered from `fresh`."""
    stack: list[tuple[tuple[Value, ...], tuple[int, ...]]] = [((), ())]
    while stack:
        values, new = stack.pop()
        if len(values) == len(read):
            yield Action(RECEIVE, channel, values, new)
        elif read[len(values)]:
            stack += [((*values, value), new) for value in reversed([*known, *new])]
            stack.append(((*values, fresh + len(new)), (*new, fresh + len(new))))
        else:
            stack.append(((*values, ANY), new))
