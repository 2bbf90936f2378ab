"""The collector at work in a run: its policy says when, its relations say what, and it may take time."""

from __future__ import annotations

import math
from collections.abc import Iterable

from cpi.calculus.rules import Rule
from cpi.collecting.collector import Collector, overrides
from cpi.collecting.scheme import Scheme
from cpi.engine.clock import NEVER
from cpi.engine.code import FINALIZE, Name, Task
from cpi.engine.machine_view import MachineView
from cpi.engine.recorder import Recorder
from cpi.engine.settings import Settings
from cpi.engine.threads import Threads
from cpi.engine.translator import Translator


class RuntimeTask(Task):
    """A task of the runtime's own, which is in the ready queue at most once."""

    def __init__(self) -> None:
        self.queued = False


class GcRuntime:
    def __init__(
        self,
        gc: Scheme,
        settings: Settings,
        threads: Threads,
        view: MachineView,
        recorder: Recorder,
        translator: Translator | None,
    ) -> None:
        self._gc = gc
        self._threads = threads
        self._heap = threads.heap
        self._meters = threads.heap.meters
        self._view = view
        self._translator = translator
        self._recorder = recorder
        self._pause = float(settings.pause)
        self._pause_per_name = float(settings.pause_per_name)
        self._pauses = self._pause + self._pause_per_name > 0
        self.owed = 0.0  # a pause that has to pass before the next step
        self.admission = RuntimeTask()  # let in a blocked allocation
        self.poll = RuntimeTask()  # look for a signal

        relations = gc.having("frees", "garbage")
        self._plain: list[Collector] = [r for r in relations if not _is_incremental(r)]
        self._by_name: list[Collector] = [r for r in relations if _is_incremental(r) and _is_by_name(r)]
        self._by_change: list[Collector] = [r for r in relations if _is_incremental(r) and not _is_by_name(r)]
        if any(relation.depends_on == "neighbours" for relation in self._by_change):
            threads.update_index()
        self.sweeps = bool(self._plain)  # whether there is something to examine even with no suspects
        self._collects = bool(relations)
        self._signals = bool(gc.having("signals"))
        self.listening = self._signals  # after a signal, none is looked for until no step is left
        self.eager = self._collects and gc.policy.trigger in (None, "eager")
        self.pressure = self._collects and gc.policy.trigger == "pressure"
        self.period = gc.policy.period if self._collects else 0.0
        self._last_tick = 0.0
        self._collected_at = -1

    def collect(self) -> bool:
        """Make a collection, unless nothing has changed since the last; say whether one was made."""
        heap = self._heap
        before = heap.released
        if self._threads.changes() == self._collected_at:
            return False
        examined = 0
        while True:
            while heap.suspects:
                examined += self._recheck()
            if not self.sweeps:
                break
            released = heap.released
            for relation in self._plain:
                examined += len(heap.names)
                self._sweep(relation)
            if heap.released == released and not heap.suspects:
                break
        self._collected_at = self._threads.changes()
        self._meters.collections += 1
        self._meters.examined += examined
        if heap.released != before:
            self._recorder.collections += 1
        if self._pauses:
            self.owed += self._pause + self._pause_per_name * examined
            self._threads.stop = 0
        return True

    def _recheck(self) -> int:
        """One round of the incremental relations over the suspects; return how many were examined."""
        suspects = list(self._heap.suspects)
        self._heap.suspects.clear()
        examined = 0
        for relation in self._by_name:
            for name in suspects:
                if name.held and not name.uses:
                    examined += 1
                    if relation.frees(name, self._view):
                        if self._translator is not None:
                            self._translator.step(Rule.COLLECT, (), (name,))
                        self.deallocate(name)
        for relation in self._by_change:
            spared = relation.depends_on == "neighbours"
            if spared:
                self._threads.update_index()
            changed = [name for name in suspects if name.held and not (spared and _rooted(name))]
            examined += len(changed)
            for group in self._gc.groups(relation.recheck(changed, self._view)) if changed else ():
                self.free(group, Rule.COLLECT)
        return examined

    def _sweep(self, relation: Collector) -> None:
        """One round of a relation that promises nothing: each answer holds only until something is freed."""
        if overrides(relation, "garbage"):
            for group in self._gc.groups(relation.garbage(self._view)):
                if group:
                    self.free(group, Rule.COLLECT)
                    return
        else:
            for name in self._view.names():
                if relation.frees(name, self._view):
                    self.free((name,), Rule.COLLECT)

    def free(self, group: object, rule: Rule) -> None:
        """Free what a relation has named."""
        if not isinstance(group, list) and not isinstance(group, Iterable):
            raise self._gc.not_held(group)
        names: list[Name] = []
        for name in group:
            if not (isinstance(name, Name) and name.held):
                raise self._gc.not_held(group)
            names.append(name)
        if self._translator is not None and names:
            self._translator.step(rule, (), names)
        for name in names:
            if name.held:
                self.deallocate(name)

    def deallocate(self, name: Name) -> None:
        self._threads.free(name)
        if self._heap.suspects:
            self._heap.suspects.pop(name, None)
        if self._heap.blocked:
            self.ask(self.admission)

    def ask(self, task: RuntimeTask) -> None:
        if not task.queued:
            task.queued = True
            self._threads.ready.append(task)

    def deletes(self, name: Name) -> bool:
        return name.held and self._gc.deletes(name, self._view)

    def signal(self) -> bool:
        """Raise the first signal that is due; say whether there was one."""
        group = next(self._gc.signals(self._view), None)
        self.listening = group is None
        if group is not None:
            self.free(group, Rule.SIGNAL)
        return group is not None

    def make_room(self) -> bool:
        """Collect if `eager` has something to examine or `pressure` finds some; say whether it did."""
        if self.eager:
            return (self.sweeps or bool(self._heap.suspects)) and self.collect()
        return self.pressure and self._heap.short_of(self._gc.policy.resource) and self.collect()

    def settle(self) -> bool:
        """What is due once no step is left, before the clock moves; say whether anything was done."""
        if self.make_room():
            return True
        if self.period and self.next_tick() == self._threads.clock.now:
            self._last_tick = self._threads.clock.now
            return self.collect()
        return self._signals and self.signal()

    def next_tick(self) -> float:
        """When the policy `every` next has something to look at."""
        if not self.period or self._threads.changes() == self._collected_at:
            return NEVER
        now = self._threads.clock.now
        if now > self.period * 1e15:  # the ticks are closer together than the clock can tell
            return now
        tick = max(1, math.floor(now / self.period))
        while tick * self.period < now or tick * self.period == self._last_tick:
            tick += 1
        return tick * self.period

    def tick_matters(self) -> bool:
        """With no other timer left: whether something waits for what the next tick would free."""
        heap = self._heap
        if not (heap.blocked or self._threads.finalisers or heap.over_limit()):
            return False
        answers = [relation.recheck(list(heap.suspects), self._view) for relation in self._by_name + self._by_change]
        answers += [relation.garbage(self._view) for relation in self._plain]
        return any(any(self._gc.groups(groups)) for groups in answers)

    def last_collection(self) -> bool:
        """Nothing else can happen. Only allocations that wait for what the policy does not watch get none."""
        unwatched = self.pressure and bool(self._heap.blocked)
        return self._collects and not (self.eager or unwatched) and self.collect()


def _rooted(name: Name) -> bool:
    """Whether a branch mentions the name that has something pending of its own, or waits on a global channel."""
    if name.holders is not None:
        for branch in name.holders:
            op = branch.node.op
            if op > FINALIZE or (op != FINALIZE and not branch.frame[branch.node.subject].held):
                return True
    return False


def _is_by_name(relation: Collector) -> bool:
    """Whether it is enough to ask `frees` about each suspect that no thread uses."""
    return relation.depends_on == "mentions" and not overrides(relation, "recheck")


def _is_incremental(relation: Collector) -> bool:
    """Whether `recheck` states the same relation as `garbage` does."""
    return relation.depends_on != "state" and (overrides(relation, "recheck") or not overrides(relation, "garbage"))
