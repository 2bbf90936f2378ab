"""Teller's ⊨1 (figure 5)."""

from cpi import Collector, Name, View


class RefCount(Collector):
    """Frees a name that no thread mentions."""

    depends_on = "mentions"

    def frees(self, name: Name, view: View) -> bool:
        return not view.mentioned(name)
