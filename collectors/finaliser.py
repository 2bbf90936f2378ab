"""Teller's ⊨3 (figure 7)."""

from cpi import Census, Collector, Name, View


class Finaliser(Collector):
    """Frees a name that threads only wait to receive on or to finalise, and a Handler given to `delete`."""

    depends_on = "mentions"

    def frees(self, name: Name, view: View) -> bool:
        return not view.mentioned(name, waits=False)

    def deletes(self, name: Name, view: View) -> bool:
        return name.kind == "Handler"

    def examines(self, census: Census) -> int:
        return census.freed
