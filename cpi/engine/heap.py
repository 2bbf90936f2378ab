"""The names that are held, the resources that they take, and the allocations that wait for room."""

from __future__ import annotations

from collections import deque
from random import Random

from cpi.calculus.resources import excess
from cpi.collecting.scheme import Scheme
from cpi.engine.clock import Clock
from cpi.engine.code import Branch, Demand, Name, Need, Site, Suspects, Timed
from cpi.engine.meters import Meters
from cpi.language.distributions import stream
from cpi.language.program import Program


class Expiry(Timed):
    """The end of a name's lifetime."""

    def __init__(self, name: Name) -> None:
        self.name = name
        self.live = True


class Heap:
    def __init__(
        self, program: Program, gc: Scheme, clock: Clock, meters: Meters, demands: list[Demand], seed: int
    ) -> None:
        self.clock = clock
        self.meters = meters
        self.newest: Name | None = None  # the held names are a chain, so that the young ones can be had alone
        self.costly = 0  # how many held names take anything
        self.epoch = [0] * len(gc.tiers)  # replaced, never changed: names share it
        self.by_kind: dict[str, dict[Name, None]] = {}  # only the kinds that a collector has asked for
        self.suspects = Suspects(1)
        self.suspect_new = False  # whether a name is one from the start
        self.expiries: dict[Name, Expiry] = {}
        self.made = 0
        self.allocations = 0  # the names made by `new`
        self.released = 0
        self.demands = demands + [demand.impatient for demand in demands if demand.impatient is not None]
        self.regions: dict[Name, Name] = {}  # of the names that lie in one
        self.members: dict[Name, dict[Name, None]] = {}
        self.program = program
        self._constrained = program.constrained
        self._derived = bool(program.derived)
        self._nested = program.within is not None
        self.blocked: dict[Branch, int] = {}  # with their places in the line
        self._tickets = 0
        self._gc = gc
        self._has_lifetimes = gc.has_lifetimes
        self._seed = seed
        self._streams: dict[str, Random] = {}
        self._derive()

    def make(self, site: Site) -> Name:
        self.made += 1
        name = Name(site, self.made, self.clock.now, self.epoch)
        if self.newest is not None:
            name.older = self.newest
            self.newest.newer = name
        self.newest = name
        if site.costly:
            self.costly += 1
        for need in site.demand.needs:
            need.resource.rise_to(need.resource.used + need.size)
        if self._derived:
            self._derive()
        if self.by_kind and site.kind is not None and site.kind in self.by_kind:
            self.by_kind[site.kind][name] = None
        if self.suspect_new:
            self.suspects.add(name)
        if self._has_lifetimes:
            self._set_lifetime(name)
        return name

    def release(self, name: Name) -> None:
        site = name.site
        now = self.clock.now
        self.released += 1
        site.lives.add(now - name.born, now - name.last_used)
        for need in site.demand.needs:
            need.resource.used -= need.size
        if self._derived:
            self._derive()
        if self._nested:
            self._leave_regions(name)
        name.held = False
        name.null = True
        if name.older is not None:
            name.older.newer = name.newer
        if name.newer is None:
            self.newest = name.older
        else:
            name.newer.older = name.older
        name.older = name.newer = None
        if site.costly:
            self.costly -= 1
        if self.by_kind and site.kind is not None and site.kind in self.by_kind:
            del self.by_kind[site.kind][name]
        if self._has_lifetimes and name in self.expiries:
            self.expiries.pop(name).live = False

    def usage(self) -> list[int]:
        return [resource.used for resource in self.meters.resources]

    def _derive(self) -> None:
        for index, level in enumerate(self.program.levels(self.usage())):
            self.meters.resources[index].rise_to(level)

    def enclose(self, name: Name, region: Name) -> None:
        if not region.null:
            self.regions[name] = region
            self.members.setdefault(region, {})[name] = None

    def _leave_regions(self, name: Name) -> None:
        """Part a freed name from its region and from its members, any of which may now be garbage."""
        region = self.regions.pop(name, None)
        if region is not None:
            del self.members[region][name]
            if region.held:
                self.suspects.add(region)
        for member in self.members.pop(name, {}):
            del self.regions[member]
            self.suspects.add(member)

    def names(self) -> list[Name]:
        """The held names, oldest first."""
        names = []
        name = self.newest
        while name is not None:
            names.append(name)
            name = name.older
        names.reverse()
        return names

    def _set_lifetime(self, name: Name) -> None:
        place = name.site.place
        if place not in self._streams:
            self._streams[place] = stream(self._seed, place)
        age = self._gc.lifetime(name, self._streams[place])
        if age is not None:
            self.expiries[name] = expiry = Expiry(name)
            self.clock.set(age, expiry)

    def of_kind(self, kind: str) -> dict[Name, None]:
        if kind not in self.by_kind:
            self.by_kind[kind] = {name: None for name in self.names() if name.kind == kind}
        return self.by_kind[kind]

    def _lacking(self, demand: Demand) -> list[int]:
        """Return the resources that an allocation lacks. Asking the rules is slow, so the answer is kept."""
        if demand.asked_at != self.made + self.released:
            demand.asked_at = self.made + self.released
            demand.lacking = excess(self.program, usage := self.usage(), demand.cost)
            if not demand.lacking:
                demand.fitted_at = [Need(self.meters.resources[at], usage[at]) for at in self._constrained]
        return demand.lacking

    def excess(self) -> list[int]:
        """Return the resources that are over their limit, as only the start can make them."""
        return excess(self.program, self.usage())

    def over_limit(self) -> bool:
        return bool(self.excess())

    def fits(self, demand: Demand) -> bool:
        """Return whether an allocation fits. What has once fitted does so again whenever no more is in use."""
        if not demand.limited:
            return True
        for earlier in demand.fitted_at:
            if earlier.resource.used > earlier.size:
                return not self._lacking(demand)
        return bool(demand.fitted_at) or not self._lacking(demand)

    def fits_or_waits(self, branch: Branch) -> bool:
        return self.fits(branch.node.site.demand) or branch in self.blocked

    def block(self, branch: Branch) -> None:
        self._tickets += 1
        self.blocked[branch] = self._tickets
        branch.since = self.clock.now
        demand = branch.line()
        demand.blocked.append(branch)
        demand.waiting += 1
        self.note_shortage(self._lacking(demand))

    def note_shortage(self, lacking: list[int]) -> None:
        for index in lacking:
            self.meters.resources[index].lacked = True

    def next_to_admit(self, random: Random | None) -> Branch | None:
        """A waiting allocation that fits, brought to the head of its line: the oldest, or one drawn from `random`."""
        fitting = [demand for demand in self.demands if demand.waiting and self.fits(demand) and self._is_next(demand)]
        if not fitting:
            return None
        if random is None:
            oldest = fitting[0].blocked[0]
            for demand in fitting:
                if self.blocked[demand.blocked[0]] < self.blocked[oldest]:
                    oldest = demand.blocked[0]
            return oldest
        demand = fitting[int(random.random() * len(fitting))]
        line = demand.blocked
        if demand.impatient is None:  # a fair line keeps its order under any schedule
            while not line[drawn := int(random.random() * len(line))].live:
                pass
            line[0], line[drawn] = line[drawn], line[0]
        return line[0]

    def _is_next(self, demand: Demand) -> bool:
        """Return whether no other thread that takes the same fair resource is ahead of the head of a line."""
        head = demand.blocked[0]
        for index in demand.fair:
            for other in self.demands:
                if other.waiting and not other.is_impatient and index in other.fair:
                    for rival in other.blocked:
                        if (
                            rival.live
                            and rival is not head
                            and (head.choice is None or rival.choice is not head.choice)
                        ):
                            if demand.is_impatient or self.blocked[rival] < self.blocked[head]:
                                return False
                            break
        return True

    def queue(self) -> list[Branch]:
        """Return the allocations that wait for their turn under a fair limit, oldest first."""
        return [branch for branch in self.blocked if branch.line().impatient is not None] if self.program.fair else []

    def unblock(self, branch: Branch) -> None:
        """End the wait of an allocation that is at the head of its line, or has given up and is no longer live."""
        del self.blocked[branch]
        demand = branch.line()
        demand.waiting -= 1
        line = demand.blocked
        if branch.live:
            line.popleft()
        else:
            self.meters.abandoned += 1
        if len(line) > 2 * demand.waiting:
            demand.blocked = line = deque([other for other in line if other.live])
        while line and not line[0].live:
            line.popleft()
        if self.clock.now > branch.since:
            self.meters.blocking.add(self.clock.now - branch.since)
            self.meters.first_blocked = min(self.meters.first_blocked, branch.since)

    def short_of(self, resource: str | None) -> bool:
        """Whether an allocation waits for lack of this resource, or of any."""
        for demand in self.demands:
            if demand.waiting:
                for index in self._lacking(demand):
                    if resource is None or resource == self.meters.resources[index].name:
                        return True
        return False
