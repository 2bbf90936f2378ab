"""Regions, or arenas, which Teller's conclusion hopes to see as an instance of ⊨."""

from collections.abc import Iterable, Iterator, Sequence

from cpi import Census, Collector, Group, Name, View


class Regions(Collector):
    """Frees a name that lies in no region, together with all that lies within it, once no thread mentions any of them.

    With `checked=0`, it is enough that no thread mentions the outermost name. That is unsound on purpose, as C is.
    """

    depends_on = "regions"

    def __init__(self, checked: int = 1) -> None:
        if checked not in (0, 1):
            raise ValueError("checked must be 0 or 1")
        self.checked = checked

    def garbage(self, view: View) -> Iterator[Group]:
        return self._groups((name for name in view.names() if view.region(name) is None), view)

    def recheck(self, changed: Sequence[Name], view: View) -> list[Group]:
        return list(self._groups(dict.fromkeys(_outermost(name, view) for name in changed), view))

    def examines(self, census: Census) -> int:
        return census.groups()

    def _groups(self, outermost: Iterable[Name], view: View) -> Iterator[Group]:
        for name in outermost:
            if not (name.is_global or view.mentioned(name)):
                group = [name]
                for each in group:
                    if self.checked and view.mentioned(each):
                        break
                    group += view.members(each)
                else:
                    yield group


def _outermost(name: Name, view: View) -> Name:
    while not name.is_global and (region := view.region(name)) is not None:
        name = region
    return name
