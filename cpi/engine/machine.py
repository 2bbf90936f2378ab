"""The machine as a whole: it takes the steps of an instant, and says when the next instant is."""

from __future__ import annotations

from typing import Final

from cpi.collecting.scheme import Scheme
from cpi.engine.clock import Clock
from cpi.engine.code import Task
from cpi.engine.compiler import Compiled
from cpi.engine.exact_time import ExactTime, exact_time
from cpi.engine.gc_runtime import GcRuntime
from cpi.engine.heap import Heap
from cpi.engine.interpreter import Interpreter
from cpi.engine.meters import Meters, Resource
from cpi.engine.recorder import Recorder
from cpi.engine.schedule import RandomSchedule
from cpi.engine.settings import DEFAULT_LIVELOCK, DEFAULT_MAX_STEPS, LIVELOCK_PER_THREAD, Settings
from cpi.engine.threads import MAX_THREADS, Threads
from cpi.engine.translator import Tracer, Translator
from cpi.engine.unfolding import unfold
from cpi.language.distributions import stream
from cpi.language.program import Program

_BREATH: Final = 20_000  # steps before the caller gets a turn
_SHORT_BREATH: Final = 10  # under a collector that looks at the whole state each time
_END_OF_TIME: Final = 1e100
_NEVER: Final = exact_time(2 * _END_OF_TIME)


class Machine:
    def __init__(self, program: Program, gc: Scheme, settings: Settings, tracer: Tracer | None, is_open: bool) -> None:
        seed = settings.seed
        self.clock = Clock()
        self.meters = Meters([Resource(name, program.limits[i]) for i, name in enumerate(program.resources)])
        self.recorder = Recorder(self.meters.resources)
        self.compiled = compiled = Compiled(program, self.meters, self.clock, seed)
        self.heap = Heap(program, gc, self.clock, self.meters, list(compiled.demands.values()), seed)
        schedule = RandomSchedule(stream(seed, "schedule")) if settings.schedule == "random" else None
        self.threads = Threads(self.heap, compiled.channels, schedule)
        translator = Translator(program, self.threads, tracer) if tracer is not None else None
        self._runtime = GcRuntime(gc, settings, self.threads, compiled, self.recorder, translator)
        self._interpreter = Interpreter(self.threads, self._runtime, translator)
        unfold(self.threads, compiled.main, compiled.frame.copy())
        self._runtime.start()

        self.stopped_by = ""
        """Why the run is over: rest (nothing can happen), until, steps, threads or livelock."""
        self.resting = False
        """Whether nothing more can happen in an open run unless a host process acts."""
        self._is_open = is_open
        self._quiet_at = -1  # the threads' changes when the host processes last had nothing more to do in an instant
        self._due = self.clock.exact  # when there is more to do
        self._due_time = 0.0
        self._ends = False  # whether that is the horizon
        self._paused_until = self.clock.exact
        self._pausing = False
        self.warming_up = settings.warmup > 0
        self._warmup = exact_time(float(settings.warmup))
        self._until = _END_OF_TIME if settings.until is None else min(float(settings.until), _END_OF_TIME)
        self._horizon = exact_time(self._until)
        self.max_steps = int(settings.max_steps or (DEFAULT_MAX_STEPS if settings.until is None else 1 << 60))
        copies = max([self.threads.population, *program.copies.values()])
        self.livelock = int(settings.livelock or max(DEFAULT_LIVELOCK, LIVELOCK_PER_THREAD * copies))
        self._breath = _SHORT_BREATH if self._runtime.sweeps else _BREATH
        self._instant_began = 0  # the number of steps when time last passed
        self._over_limit = self.heap.over_limit()
        self.heap.note_shortage(self.heap.excess())

    def work(self, unseen: float) -> float:
        """Go on for a while, and return the time at which to `advance`.

        Nobody looks at the machine before the time `unseen`, so up to then it moves its own clock.
        """
        breath = self.threads.steps + self._breath
        while True:
            due = self._instant()
            self._ends = self._horizon.before(due)
            self._due = self._horizon if self._ends else due
            time = self._due_time = self._until if self._ends else due.time()
            if self.stopped_by or self._ends or time >= unseen or self.threads.steps >= breath:
                return max(time, self.clock.now)
            self.advance()

    def _instant(self) -> ExactTime:
        """Do what can be done now, and say when there is more."""
        threads = self.threads
        runtime = self._runtime
        self.resting = False
        while not self.stopped_by:
            if threads.owed:
                self._paused_until = self.clock.exact.plus(threads.owed)
                runtime.keep_ticks(self._paused_until)
                self._pausing = True
                threads.owed = 0.0
            if self.clock.exact.before(self._paused_until):
                return self._paused_until
            if self._pausing:
                self._end_pause()
            if self._over_limit:
                if self._mend():
                    continue
            elif threads.ready:
                self._interpreter.run()
                if threads.steps >= threads.stop and self._take_stock():
                    break
            if threads.owed or runtime.settle():
                continue
            due = self._next_due() if runtime.ticking or self._over_limit else self.clock.next_timer()
            if threads.fallbacks and self._is_last(due):
                if self._is_open and self._quiet_at != threads.changes():
                    return self.clock.exact  # the host processes have their turn in this instant first
                if threads.fall_back():
                    continue
            if due is not None:
                return due
            if self._is_open:
                self.resting = True
                return runtime.next_tick() or _NEVER
            self.conclude()
        return self.clock.exact

    def _end_pause(self) -> None:
        """End a pause.

        The timers that fell due in a pause go off before the steps that waited through it, under any schedule.
        """
        self._pausing = False
        overdue: list[Task] = []
        self.clock.ring(overdue)
        self.threads.ready[:0] = overdue
        if self.threads.schedule is not None and not self._over_limit:
            self.threads.schedule.in_order = len(overdue)

    def _is_last(self, due: ExactTime | None) -> bool:
        """Whether all else in this instant has been done, so that an `else` may step."""
        return not self._over_limit and (due is None or self.clock.exact.before(due))

    def owes_collection(self) -> bool:
        return self.resting and any(tier.wants_last_collection() for tier in self._runtime.tiers)

    def conclude(self) -> None:
        """Nothing else can happen: make the last collection, or end the run if that has been made."""
        if not self._runtime.last_collection():
            self.stopped_by = "rest"

    def advance(self) -> None:
        """Move the clock to the time that `work` gave, and make the timers that are due ready."""
        if self._is_open:
            self._quiet_at = self.threads.changes()
        if self.clock.exact.before(self._due):
            self._move(self._due, self._due_time)
        elif self.threads.ready and not self._over_limit and not self._ends:
            return
        if self._ends:
            self.stopped_by = "until"
        elif not (self.stopped_by or self._pausing):
            self.clock.ring(self.threads.ready)

    def catch_up(self, time: float) -> None:
        """Let time pass for somebody who looks in, but not past the next thing to do."""
        due = self._due if time >= self._due_time else exact_time(max(time, 0.0))
        due = self._due if self._due.before(due) else due
        if self.clock.exact.before(due):
            self._move(due, min(due.time(), self._until))
            if not self._pausing:
                self.clock.ring(self.threads.ready)

    def _move(self, due: ExactTime, time: float) -> None:
        """Let time pass with nothing happening."""
        clock = self.clock
        if self.warming_up and self._warmup.before(due):
            self._move(self._warmup, self._warmup.time())
            self.warming_up = False
            self.meters.restart(clock.now)
        if time > clock.now:
            if clock.exact.before(self._paused_until):
                self.meters.paused += time - clock.now
            self.recorder.pass_time(clock.now, time, len(self.heap.blocked), self.threads.population)
            clock.now = time
            self._instant_began = self.threads.steps
        clock.exact = due

    def _mend(self) -> bool:
        released = self.heap.released
        if not self.threads.owed and self.heap.over_limit():
            self._interpreter.mend()
        self._over_limit = self.heap.over_limit()
        if not self._over_limit:
            self.threads.ask(self.threads.admission)
        return self.heap.released != released or not self._over_limit

    def _take_stock(self) -> bool:
        """The steps have stopped short: see why, and how far they may go next. Say whether any are left to take."""
        threads = self.threads
        if threads.population > MAX_THREADS:
            self.stopped_by = "threads"
            return True
        if self.threads.owed or not threads.ready:
            return False
        threads.stop = min(self.max_steps, self._instant_began + self.livelock, threads.steps + self._breath)
        if threads.steps >= threads.stop:
            if self._interpreter.can_step():
                self.stopped_by = "livelock" if threads.steps >= self._instant_began + self.livelock else "steps"
            else:
                threads.stop += 1  # to clear away what is left, which leads to no step
                self._interpreter.run()
                threads.stop = 0
        return True

    def _next_due(self) -> ExactTime | None:
        """The next timer or tick that still matters. Over the limit, a thread's own timers do not."""
        idle = self._over_limit and not (self.heap.expiries or self._runtime.under_way())
        timer = None if idle else self.clock.next_timer()
        tick = self._runtime.next_tick()
        if tick is None or timer is None:
            return tick if tick is not None and self._runtime.tick_matters() else timer
        return tick if tick.before(timer) else timer
