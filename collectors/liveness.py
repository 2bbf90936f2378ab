"""Which names no live thread mentions, found by searching back from a name until something keeps it.

A thread is live if it can step, has a timer or an allocation pending, or waits on a global channel
or on a name that a live thread mentions. A finaliser is live for every name but the one it watches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from cpi import Name, View

T = TypeVar("T")
Roots = Callable[[Name], bool] | None


def dead(names: Sequence[Name], view: View, rooted: Roots = None) -> list[Name]:
    """The dead among `names`, with the names that might have woken their threads. `rooted` names are taken as live."""
    live: dict[Name, bool] = {}
    found: list[Name] = []
    for name in _as_list(names):
        if name not in live and not (rooted is not None and rooted(name)):
            _settle(name, view, rooted, live, found)
    return found


def _as_list(items: Iterable[T]) -> list[T]:
    """Compiled code goes through a list several times as fast as through anything else."""
    return items if isinstance(items, list) else list(items)


def _settle(start: Name, view: View, rooted: Roots, live: dict[Name, bool], found: list[Name]) -> None:
    """Find out whether `start` is live. If it is not, neither is any name that was looked at."""
    wakers = _wakers(start, view, rooted, live)
    if wakers is None:
        live[start] = True
        return
    if not wakers:  # most names need no search
        live[start] = False
        found.append(start)
        return
    queue = [start]
    keeps = {start: start}  # a name in the queue, and the one that is live if it is
    for name in queue:
        if name is not start:
            wakers = _wakers(name, view, rooted, live)
        if wakers is None:
            while name is not start:
                live[name] = True
                name = keeps[name]
            live[start] = True
            return
        for waker in wakers:
            if waker not in live and waker not in keeps:
                keeps[waker] = name
                queue.append(waker)
    for name in queue:
        live[name] = False
        found.append(name)


def _wakers(name: Name, view: View, rooted: Roots, live: dict[Name, bool]) -> list[Name] | None:
    """Return the names that, if live, would make a thread keep `name`, or None if a thread keeps it already."""
    awaited: list[Name] = []
    for thread in _as_list(view.mentioning(name)):
        branches = tuple(thread)
        alone = len(branches) == 1
        before = len(awaited)
        finalises = False  # whether a branch is a finaliser
        watches = False  # of this very name
        uses = False  # whether any other branch mentions the name
        for branch in branches:
            action = branch.action
            subject = branch.subject
            if action == "finalize":
                finalises = True
                if subject is name:
                    watches = True
                elif alone or name in branch.mentions:
                    return None
            else:
                uses = uses or alone or name in branch.mentions
                if subject is not None and subject is not name and (action == "send" or action == "receive"):
                    awaited.append(subject)
        if uses and ((finalises and not watches) or view.can_step(thread)):
            return None
        if not uses and len(awaited) > before:
            del awaited[before:]
        for index in range(before, len(awaited)):
            waker = awaited[index]
            if waker.is_global or live.get(waker) or (rooted is not None and rooted(waker)):
                return None
    return awaited
