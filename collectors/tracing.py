"""Reachability from the threads that can still do something."""

from collections.abc import Sequence

from collectors.liveness import dead
from cpi import Collector, Group, Name, View


class Tracing(Collector):
    """Frees, together, all names that no live thread mentions."""

    depends_on = "neighbours"

    def garbage(self, view: View) -> list[Group]:
        return [dead(view.names(), view)]

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        return [dead(changed, view)]
