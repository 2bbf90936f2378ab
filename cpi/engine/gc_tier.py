"""One tier at work in a run: its policy says when, its relations say what, and each collection has a cost."""

from __future__ import annotations

from cpi.collecting.scheme import Tier
from cpi.engine.code import Branch, Name, Timed
from cpi.engine.exact_time import ExactTime, Metronome
from cpi.engine.gc_census import TierCensus, TierOccasion
from cpi.engine.gc_relation import RelationRuntime
from cpi.engine.machine_view import MachineView
from cpi.engine.meters import TierMeter
from cpi.engine.recorder import Recorder
from cpi.engine.settings import Settings
from cpi.engine.threads import Threads


class TierRuntime(Timed):
    """One tier in a run.

    As a task, it stands for the end of its concurrent collection, and is live while that is under way.
    """

    def __init__(
        self,
        tier: Tier,
        relations: list[RelationRuntime],
        view: MachineView,
        threads: Threads,
        recorder: Recorder,
        settings: Settings,
    ) -> None:
        policy = tier.policy
        self.live = False
        self.eager = policy.eager or not (policy.pressure or policy.period or policy.triggers)
        self.pressure = list(policy.pressure)
        self.triggers = list(policy.triggers)
        self.metronome = Metronome(policy.period) if policy.period else None
        self.sweeps = any(each.suspects is None for each in relations)  # garbage needs no suspects
        self.occasion = TierOccasion(threads.heap)
        self.served: set[Branch] = set()  # the allocations for which a trigger has fired
        self.fired_at = -1  # the threads' changes when the tiers had last been gone through, and this one collected
        self._settled_at = -1  # and when this one last ended a collection, counted or not
        self._tick: ExactTime | None = None
        self._late_tick: ExactTime | None = None  # the end of another tier's pause, if a tick fell within that
        self._resumed = threads.clock.exact  # the end of this tier's own last pause
        self._last = False  # whether the collection under way is the last of the run
        self._noted: dict[Name, None] = {}
        self._concurrent = policy.concurrent
        self._only_pressure = policy.only_pressure
        self._relations = relations
        self._view = view
        self._threads = threads
        self._heap = threads.heap
        self._recorder = recorder
        self._census = TierCensus(threads.heap, view)
        self._meter: TierMeter = threads.heap.meters.tiers[tier.name]
        self._pause = float(settings.pause)
        self._pause_per_name = float(settings.pause_per_name)

    def triggered_by(self, allocation: Branch) -> bool:
        """Whether `allocs`, `growth` or a user's trigger fires before this allocation. It does so once at most."""
        if allocation not in self.served:
            self.occasion.demand = allocation.node.site.demand
            for trigger in self.triggers:
                if trigger.fires(self.occasion, self._view):
                    self.served.add(allocation)
                    if len(self.served) > 2 * len(self._heap.blocked) + 8:  # some have given up
                        self.served = {other for other in self.served if other.live}
                    return True
        return False

    def pressed(self) -> bool:
        for resource in self.pressure:
            if self._heap.short_of(resource):
                return True
        return False

    def may_have_work(self) -> bool:
        if self.sweeps:
            return self._threads.changes() != self._settled_at
        for each in self._relations:
            if each.suspects is not None and each.suspects.names:
                return True
        return False

    def has_garbage(self) -> bool:
        return any(each.has_garbage() for each in self._relations)

    def next_tick(self) -> ExactTime | None:
        """Return when `every` next has something to look at."""
        if self._tick is None and self.metronome is not None and not self.live:
            aged = self._view.read_age and not self._threads.owed  # to such a relation, that time passes is a change
            if aged or self._threads.changes() != self.fired_at:
                now, late = self._heap.clock.exact, self._late_tick
                self._tick = self.metronome.first_from(now) if late is None or late.before(now) else late
        return self._tick

    def keep_tick(self, until: ExactTime) -> None:
        """Keep a tick that falls within another tier's pause for the end of that, when there may be work for it."""
        if self.metronome is not None and self.next_tick() is None and not self.live:
            now = self._heap.clock.exact
            if not until.before(self.metronome.first_from(self._resumed if now.before(self._resumed) else now)):
                self._late_tick = until

    def ticks(self) -> bool:
        """Whether a tick is due, which this uses up."""
        tick = self.next_tick()
        if tick is None or self.metronome is None or self._heap.clock.exact.before(tick):
            return False
        self.metronome.take()
        return True

    def wants_last_collection(self) -> bool:
        """Return whether to collect a last time: not if allocations wait only for what `pressure=R` does not watch."""
        unwatched = self._only_pressure and bool(self._heap.blocked) and not self.pressed()
        return not (self.eager or unwatched or self._threads.changes() == self._settled_at)

    def collect_last(self) -> None:
        """Make the collection that comes when nothing else can happen. What it frees is counted apart."""
        self._last = True
        self.collect(False)

    def collect(self, eagerly: bool) -> None:
        """Make a collection, or begin a concurrent one. One made `eagerly` counts only if it frees some room."""
        self._view.read_age = False
        if self._concurrent:
            for each in self._relations:
                each.note(self._noted)
        else:
            self._free_all()
        self._settled_at = self._threads.changes()
        garbage = self._relations[0].freed
        if len(self._relations) > 1:
            garbage = [name for each in self._relations for name in each.freed]
        if eagerly and not _has_cost(garbage):
            if garbage and self._concurrent:
                self._free_noted()
            self._count_freed()
            return
        examined = self._examined(garbage)
        work = self._pause_per_name * examined
        pause = self._pause if self._concurrent else self._pause + work
        self._begin(examined, pause)
        if self._concurrent:
            self.live = True
            self._heap.clock.set(self._threads.owed + work, self)
        else:
            self._end()

    def finish(self) -> None:
        """End a concurrent collection whose time has passed."""
        self._free_noted()
        self.live = False
        self._end()

    def _free_noted(self) -> None:
        for each in self._relations:
            each.freed.clear()
            each.free_noted(self._noted)
            each.extra = 0
        self._noted.clear()

    def _free_all(self) -> None:
        """Let the relations free in their written order, so that no promise changes who frees what."""
        if len(self._relations) == 1:
            self._relations[0].collect()
            return
        released = -1
        while released != self._heap.released:
            released = self._heap.released
            for each in self._relations:
                each.collect()

    def _examined(self, garbage: list[Name]) -> int:
        census, examined = self._census, 0
        census.garbage = garbage
        for each in self._relations:
            census.freed, census.extra = 0, each.extra
            for name in each.freed:
                census.freed += name.site.costly
            examined += each.examines(census)
        return examined

    def _begin(self, examined: int, pause: float) -> None:
        heap = self._heap
        heap.epoch = heap.epoch.copy()
        heap.epoch[self._view.tier] = self._view.completed + 1
        self._tick = self._late_tick = None
        if self.triggers:
            self.occasion.begin()
        self._meter.collections += 1
        self._meter.examined += examined
        heap.meters.pauses.add(pause)
        if pause:
            self._threads.owed += pause
            self._threads.stop = 0
            self._resumed = heap.clock.exact.plus(self._threads.owed)

    def _end(self) -> None:
        freed = self._count_freed()
        self._recorder.collections += freed > 0
        if self._last:
            self._heap.meters.freed_at_end += freed
            self._last = False
        self._view.completed += 1
        if self.triggers:
            self.occasion.end()

    def _count_freed(self) -> int:
        freed = 0
        for each in self._relations:
            if each.freed:
                freed += len(each.freed)
                each.freed.clear()
                each.extra = 0
        self._meter.freed += freed
        return freed


def _has_cost(names: list[Name]) -> bool:
    for name in names:
        if name.site.costly:
            return True
    return False
