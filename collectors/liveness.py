"""Which names no live thread mentions, found by searching back from a name until something keeps it.

A thread is live if it can step, has a timer or an allocation pending, or waits on a global channel
or on a name that a live thread mentions. A finaliser is live for every name but the one it watches.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cpi import Name, Thread, View

Roots = Callable[[Name], bool] | None


def dead(names: Sequence[Name], view: View, rooted: Roots = None) -> list[Name]:
    """The dead among `names`, with the names that might have woken their threads. `rooted` names are taken as live."""
    live: dict[Name, bool] = {}
    for name in names:
        if name not in live and not (rooted and rooted(name)):
            _search(name, view, live, rooted)
    return [name for name, is_live in live.items() if not is_live]


def _search(start: Name, view: View, live: dict[Name, bool], rooted: Roots) -> None:
    keeps: dict[Name, Name] = {}  # a name, and the one that is live if it is
    queue = [start]
    for name in queue:
        for thread in view.mentioning(name):
            wakers = _wakers(thread, name, view, live, rooted)
            if wakers is None:
                while name is not start:
                    live[name] = True
                    name = keeps[name]
                live[start] = True
                return
            for waker in wakers:
                if waker is not start and waker not in keeps:
                    keeps[waker] = name
                    queue.append(waker)
    for name in queue:
        live[name] = False


def _wakers(thread: Thread, name: Name, view: View, live: dict[Name, bool], rooted: Roots) -> list[Name] | None:
    """None if the thread keeps `name` as things stand, or else the names whose being live would make it."""
    awaited: list[Name] = []
    finalises = False  # whether a branch is a finaliser
    watches = False  # of this very name
    uses = False  # whether any other branch mentions the name
    for branch in thread:
        action = branch.action
        subject = branch.subject
        if action == "finalize":
            finalises = True
            if subject is name:
                watches = True
            elif len(thread) == 1 or name in branch.mentions:
                return None
        else:
            uses = uses or len(thread) == 1 or name in branch.mentions
            if subject is not None and (action == "send" or action == "receive"):
                awaited.append(subject)
    if not uses:
        return []
    if (finalises and not watches) or view.can_step(thread):
        return None
    for subject in awaited:
        if subject.is_global or live.get(subject) or (rooted and rooted(subject)):
            return None
    return [subject for subject in awaited if subject not in live]
