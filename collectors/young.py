"""The minor collection of a generational collector."""

from collections.abc import Sequence

from cpi import Census, Group, Name, View

from .liveness import dead
from .tracing import Tracing


class Young(Tracing):
    """Tracing of the names that have survived fewer than `tenure` collections. Older names are taken as live."""

    depends_on = "neighbours"

    def __init__(self, tenure: int = 1, sweep: int = 1) -> None:
        super().__init__(sweep)
        if isinstance(tenure, str) or not (tenure >= 1 and tenure % 1 == 0):
            raise ValueError("tenure must be one whole number, 1 or more")
        self.tenure = tenure

    def garbage(self, view: View) -> list[Group]:
        return self.recheck(view.names(), view)

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        return [dead(changed, view, rooted=lambda name: view.survived(name) >= self.tenure)]

    def examines(self, census: Census) -> int:
        return census.held(self.tenure) if self.sweep else census.survivors(self.tenure)
