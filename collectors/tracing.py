"""Reachability from the threads that can still do something."""

from collections.abc import Sequence

from cpi import Census, Collector, Group, Name, View

from .liveness import dead


class Tracing(Collector):
    """Frees, together, all names that no live thread mentions. With `sweep=0` it pays for survivors only."""

    depends_on = "neighbours"
    sweep = 1

    def __init__(self, sweep: int = 1) -> None:
        if sweep not in (0, 1):
            raise ValueError("sweep must be 0 or 1")
        self.sweep = sweep

    def garbage(self, view: View) -> list[Group]:
        return [dead(view.names(), view)]

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        return [dead(changed, view)]

    def examines(self, census: Census) -> int:
        return census.held() if self.sweep else census.survivors()
