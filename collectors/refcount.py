"""Teller's ⊨1 (figure 5)."""

from cpi import Census, Collector, Name, View


class RefCount(Collector):
    """Frees a name that no thread mentions."""

    depends_on = "mentions"

    def frees(self, name: Name, view: View) -> bool:
        return not view.mentioned(name)

    def examines(self, census: Census) -> int:
        return census.freed
