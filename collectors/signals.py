"""Teller's ⊨4 (figure 8), in which freeing a name is how a signal is raised."""

import math
from collections.abc import Iterator
from random import Random

from cpi import Group, Name, View

from .finaliser import Finaliser


class Signals(Finaliser):
    """Extends finaliser to raise errors (ERR), low memory (MEM) and prioritisation (PRIO) by freeing names."""

    depends_on = "mentions"

    def __init__(self, rate: float = 0, threshold: float = math.inf) -> None:
        if isinstance(rate, str) or not 0 <= rate < math.inf:
            raise ValueError("rate must be one number, 0 or more")
        if isinstance(threshold, str) or not threshold >= 0:
            raise ValueError("threshold must be one number, 0 or more")
        self.rate, self.threshold = rate, threshold

    def frees(self, name: Name, view: View) -> bool:
        # Were `finalize err.delete<handler>` a mention, it would keep the handler for ever.
        return not view.mentioned(name, waits=False, deletes=False)

    def lifetime(self, name: Name, random: Random) -> float | None:
        return random.expovariate(self.rate) if name.kind == "ERR" and self.rate else None

    def signals(self, view: View) -> Iterator[Group]:
        if view.usage("mem") >= self.threshold:
            yield from ((name,) for name in view.oldest("MEM"))
        if view.sending(view.channel("prioritize")):
            for flag in filter(view.sending, view.names("Flag")):
                yield from ((name, flag) for name in view.oldest("PRIO"))

    def watches(self, name: Name) -> bool:
        if name.is_global:
            return name.label == "prioritize"
        return name.kind in ("PRIO", "Flag") or (name.kind == "MEM" and self.threshold < math.inf)
