"""A scheme at work in a run: its tiers from left to right, and what does not wait for a policy."""

from __future__ import annotations

from typing import Final

from cpi.calculus.rules import Rule
from cpi.collecting.collector import Collector, is_incremental, overrides
from cpi.collecting.scheme import Scheme
from cpi.engine.code import Branch, Name, Suspects
from cpi.engine.compiler import Compiled
from cpi.engine.exact_time import ExactTime
from cpi.engine.gc_relation import Freeing, RelationRuntime
from cpi.engine.gc_tier import TierRuntime
from cpi.engine.machine_view import MachineView
from cpi.engine.meters import TierMeter
from cpi.engine.recorder import Recorder
from cpi.engine.settings import Settings
from cpi.engine.threads import Threads
from cpi.engine.translator import Translator

_NOW: Final = -2


class GcRuntime:
    def __init__(
        self,
        gc: Scheme,
        settings: Settings,
        threads: Threads,
        compiled: Compiled,
        recorder: Recorder,
        translator: Translator | None,
    ) -> None:
        self._gc = gc
        self._threads = threads
        self._heap = threads.heap
        self.freeing = freeing = Freeing(gc, threads, translator)
        self.tiers: list[TierRuntime] = []  # the tiers that collect
        self._deleting: list[tuple[Collector, MachineView]] = []
        self._signalling: list[tuple[Collector, MachineView]] = []
        incremental = [r for t in gc.tiers for r in t.collecting if is_incremental(r) and not t.policy.concurrent]
        for index, tier in enumerate(gc.tiers):
            self._heap.meters.tiers[tier.name] = TierMeter()
            view = MachineView(threads, compiled, index)
            self._deleting += [(relation, view) for relation in tier.relations if overrides(relation, "deletes")]
            self._signalling += [(relation, view) for relation in tier.relations if overrides(relation, "signals")]
            relations = []
            for relation in tier.collecting:
                suspects = threads.suspects if is_incremental(relation) and not tier.policy.concurrent else None
                if suspects is not None and len(incremental) > 1:
                    suspects = Suspects(2 << len(freeing.readers))
                    freeing.readers.append(suspects)
                relations.append(RelationRuntime(relation, view, freeing, suspects))
            if relations:
                self.tiers.append(TierRuntime(tier, relations, view, threads, recorder, settings))
        self.listening = bool(self._signalling)  # after a signal, none is looked for until no step is left
        self.sweeps = any(tier.sweeps for tier in self.tiers)
        self.ticking = any(tier.metronome is not None for tier in self.tiers)
        self._wary = bool(freeing.readers) or any(
            not t.eager or t.sweeps or t.pressure or t.triggers for t in self.tiers
        )
        self.counting = any(bool(tier.triggers) for tier in self.tiers)

    def start(self) -> None:
        """Begin collecting, once the start has been unfolded."""
        for tier in self.tiers:
            tier.occasion.end()

    def make_room(self, allocation: Branch | None) -> bool:
        """Let each tier collect if it wants to, before an allocation or at no other cue; say whether one did.

        An allocation that does not fit is blocked when a tier looks for pressure, so that it waits through the pause.
        """
        if not (self._wary or self._threads.suspects.names):  # eager tiers with nothing to look at
            return False
        heap = self._heap
        collected = any_fired = False
        for tier in self.tiers:
            if tier.live:
                continue
            fired = False
            if tier.pressure and allocation is not None and not heap.fits_or_waits(allocation):
                heap.block(allocation)
            if (tier.pressure or tier.triggers) and self._threads.changes() != tier.fired_at:
                fired = (allocation is not None and tier.triggered_by(allocation)) or tier.pressed()
            if fired or (tier.eager and self._may_have_work(tier)):
                tier.collect(not fired)
                collected = True
                if fired:
                    tier.fired_at = _NOW
                    any_fired = True
        if any_fired:
            self._note_firings()
        return collected

    def forget(self, allocation: Branch) -> None:
        """Forget an allocation that has been made."""
        for tier in self.tiers:
            tier.served.discard(allocation)

    def settle(self) -> bool:
        """Do what is due once no step is left, before the clock moves; say whether anything was done."""
        if self.make_room(None):
            return True
        if self.ticking:
            ticked = False
            for tier in self.tiers:
                if tier.ticks():
                    tier.collect(False)
                    tier.fired_at = _NOW
                    ticked = True
            if ticked:
                self._note_firings()
                return True
        return bool(self._signalling) and self.signal()

    def next_tick(self) -> ExactTime | None:
        first = None
        for tier in self.tiers:
            tick = tier.next_tick()
            if tick is not None and (first is None or tick.before(first)):
                first = tick
        return first

    def keep_ticks(self, until: ExactTime) -> None:
        """Keep the ticks that fall within a pause, which lasts `until` then."""
        for tier in self.tiers:
            tier.keep_tick(until)

    def tick_matters(self) -> bool:
        """Return whether, with no other timer left, something waits for what a tick would free."""
        heap = self._heap
        if not (heap.blocked or self._threads.finalisers or heap.over_limit()):
            return False
        return any(tier.next_tick() is not None and tier.has_garbage() for tier in self.tiers)

    def under_way(self) -> bool:
        """Return whether a concurrent collection is under way."""
        return any(tier.live for tier in self.tiers)

    def last_collection(self) -> bool:
        """Give every tier its turn, since nothing else can happen. Return whether any collected."""
        wanting = [tier for tier in self.tiers if tier.wants_last_collection()]
        for tier in self.tiers if wanting else ():
            if tier in wanting:
                tier.collect_last()
                tier.fired_at = _NOW
            elif tier.eager and self._may_have_work(tier):
                tier.collect(True)
        self._note_firings()
        return bool(wanting)

    def deletes(self, name: Name) -> bool:
        if name.held:
            for relation, view in self._deleting:
                if relation.deletes(name, view):
                    return True
        return False

    def signal(self) -> bool:
        """Raise the first signal that is due; say whether there was one."""
        for relation, view in self._signalling:
            for group in self._gc.groups(relation.signals(view)):
                if group:
                    self.listening = False
                    self.freeing.free(self.freeing.held(group), Rule.SIGNAL)
                    return True
        self.listening = True
        return False

    def _may_have_work(self, tier: TierRuntime) -> bool:
        if self.freeing.readers:
            self.freeing.share_suspects()
        return tier.may_have_work()

    def _note_firings(self) -> None:
        """Note the tiers' firings. What later tiers have freed is no reason for earlier tiers to fire again."""
        for tier in self.tiers:
            if tier.fired_at == _NOW:
                tier.fired_at = self._threads.changes()
