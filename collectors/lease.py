"""Expiry. It is unsound on purpose: it models failures and time-outs."""

from random import Random

from cpi import Collector, Name


class Lease(Collector):
    """Frees a name made by `new` at the age `ttl`, in use or not; `kind` confines it to one kind."""

    depends_on = "mentions"

    def __init__(self, ttl: float, kind: str | None = None) -> None:
        if isinstance(ttl, str) or not ttl >= 0:
            raise ValueError("ttl must be one number, 0 or more")
        self.ttl, self.kind = ttl, kind

    def lifetime(self, name: Name, random: Random) -> float | None:
        return self.ttl if name.by_new and self.kind in (None, name.kind) else None
