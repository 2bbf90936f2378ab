"""Teller's ⊨2 (figure 6)."""

from cpi import Collector, Name, View


class Manual(Collector):
    """Frees a name given to `delete`, and nothing else."""

    depends_on = "mentions"

    def deletes(self, name: Name, view: View) -> bool:
        return True
