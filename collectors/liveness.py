"""Which names no live thread mentions, found by searching back from a name until something keeps it.

A thread is live if it can step, has a timer or an allocation pending, or waits on a global channel
or on a name that a live thread mentions. A finaliser is live for every name but the one it watches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from cpi import Name, Thread, View

T = TypeVar("T")
Roots = Callable[[Name], bool] | None


def dead(names: Sequence[Name], view: View, rooted: Roots = None) -> list[Name]:
    """The dead among `names`, with the names that might have woken their threads. `rooted` names are taken as live."""
    search = _Search(view, rooted)
    for name in _as_list(names):
        if name not in search.live and not (rooted is not None and rooted(name)):
            search.settle(name)
    return search.dead


def _as_list(items: Iterable[T]) -> list[T]:
    """Compiled code goes through a list several times as fast as through anything else."""
    return items if isinstance(items, list) else list(items)


class _Search:
    def __init__(self, view: View, rooted: Roots) -> None:
        self.live: dict[Name, bool] = {}
        self.dead: list[Name] = []
        self._view = view
        self._rooted = rooted
        self._queue: list[Name] = []
        self._keeps: dict[Name, Name] = {}  # a name in the queue, and the one that is live if it is

    def settle(self, start: Name) -> None:
        """Find out whether `start` is live. If it is not, neither is any name that was looked at."""
        queue = self._queue = [start]
        for name in queue:
            for thread in _as_list(self._view.mentioning(name)):
                if self._is_kept(name, thread):
                    while name is not start:
                        self.live[name] = True
                        name = self._keeps[name]
                    self.live[start] = True
                    if len(queue) > 1:
                        self._keeps.clear()
                    return
        for name in queue:
            self.live[name] = False
            self.dead.append(name)

    def _is_kept(self, name: Name, thread: Thread) -> bool:
        """Whether the thread keeps `name` as things stand. If not, queue the names whose being live would make it."""
        branches = tuple(thread)
        alone = len(branches) == 1
        awaited: list[Name] = []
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
                    return True
            else:
                uses = uses or alone or name in branch.mentions
                if subject is not None and subject is not name and (action == "send" or action == "receive"):
                    awaited.append(subject)
        if not uses:
            return False
        if (finalises and not watches) or self._view.can_step(thread):
            return True
        for subject in awaited:
            if subject.is_global or self.live.get(subject) or (self._rooted is not None and self._rooted(subject)):
                return True
        for subject in awaited:
            if subject not in self.live and subject not in self._keeps and subject is not self._queue[0]:
                self._keeps[subject] = name
                self._queue.append(subject)
        return False
