"""Reachability from the threads that can still do something."""

from collections.abc import Sequence

from cpi import Collector, Group, Name, Thread, View


class Tracing(Collector):
    """Frees, together, all names that no live thread mentions."""

    depends_on = "neighbours"

    def garbage(self, view: View) -> list[Group]:
        """Mark from the roots, and sweep."""
        marked: set[Name] = set()
        grey = [name for thread in view.threads() for name in _keeps(thread, _is_root(thread, view))]
        while grey:
            if (name := grey.pop()) not in marked:
                marked.add(name)
                woken = [thread for thread in view.mentioning(name) if name in _awaited(thread)]
                grey += [kept for thread in woken for kept in _keeps(thread, live=True)]
        return [[name for name in view.names() if name not in marked]]

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        """Search back from each changed name, until a thread that keeps it turns up."""
        live: dict[Name, bool] = {}
        for name in changed:
            if name not in live:
                _search(name, view, live)
        return [[name for name, is_live in live.items() if not is_live]]


def _is_root(thread: Thread, view: View) -> bool:
    return view.can_step(thread) or any(name.is_global for name in _awaited(thread))


def _awaited(thread: Thread) -> list[Name]:
    return [branch.subject for branch in thread if branch.subject and branch.action in ("send", "receive")]


def _keeps(thread: Thread, live: bool) -> list[Name]:
    """A live thread keeps what it mentions, and a finaliser is live for every name but the one it watches."""
    watched = [branch.subject for branch in thread if branch.action == "finalize"]
    kept: list[Name] = []
    for branch in thread if live or watched else ():
        spared = [branch.subject] if branch.action == "finalize" else [] if live else watched
        kept += [name for name in branch.mentions if name not in spared]
    return kept


def _search(start: Name, view: View, live: dict[Name, bool]) -> None:
    """Note that `start` is live, or that it is dead along with every name that might have woken it."""
    wakes: dict[Name, Name | None] = {start: None}
    queue = [start]
    for name in queue:
        for thread in view.mentioning(name):
            if name not in _keeps(thread, live=True):
                continue
            awaited = _awaited(thread)
            if _is_root(thread, view) or name in _keeps(thread, live=False) or any(map(live.get, awaited)):
                found: Name | None = name
                while found:
                    live[found], found = True, wakes[found]
                return
            for other in awaited:
                if other not in wakes and other not in live:
                    wakes[other] = name
                    queue.append(other)
    live.update(dict.fromkeys(queue, False))
