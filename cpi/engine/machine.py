"""The machine as a whole: it takes the steps of an instant, and says when the next instant is."""

from __future__ import annotations

import math
from typing import Final

from cpi.collecting.scheme import Scheme
from cpi.engine.clock import NEVER, Clock
from cpi.engine.compiler import Compiled
from cpi.engine.gc_runtime import GcRuntime
from cpi.engine.heap import Heap
from cpi.engine.interpreter import Interpreter
from cpi.engine.machine_view import MachineView
from cpi.engine.meters import Meters, Resource
from cpi.engine.recorder import Recorder
from cpi.engine.schedule import RandomSchedule
from cpi.engine.settings import DEFAULT_LIVELOCK, DEFAULT_MAX_STEPS, LIVELOCK_PER_THREAD, Settings
from cpi.engine.threads import MAX_THREADS, Threads
from cpi.engine.translator import Tracer, Translator
from cpi.engine.unfolding import unfold
from cpi.language.laws import stream
from cpi.language.program import Program

_BREATH: Final = 20_000  # steps before the caller gets a turn
_SHORT_BREATH: Final = 10  # under a collector that looks at the whole state each time
_END_OF_TIME: Final = 1e100


class Machine:
    def __init__(self, program: Program, gc: Scheme, settings: Settings, tracer: Tracer | None, is_open: bool) -> None:
        seed = settings.seed
        self.clock = Clock()
        self.meters = Meters([Resource(name, program.limits[i]) for i, name in enumerate(program.resources)])
        self.recorder = Recorder(self.meters.resources)
        self.compiled = compiled = Compiled(program, self.meters, seed)
        self.heap = Heap(gc, self.clock, self.meters, list(compiled.demands.values()), seed)
        schedule = RandomSchedule(stream(seed, "schedule")) if settings.schedule == "random" else None
        self.threads = Threads(self.heap, compiled.channels, schedule)
        translator = Translator(program, self.threads, tracer) if tracer is not None else None
        view = MachineView(self.threads, compiled)
        self._runtime = GcRuntime(gc, settings, self.threads, view, self.recorder, translator)
        self._interpreter = Interpreter(self.threads, self._runtime, translator)
        unfold(self.threads, compiled.main, compiled.frame.copy())

        self.stopped_by = ""
        """Why the run is over: rest (nothing can happen), until, steps, threads or livelock."""
        self.resting = False
        """Whether nothing more can happen in an open run unless a guest acts."""
        self._is_open = is_open
        self._due = 0.0  # when there is more to do
        self._ends = False  # whether that is the horizon
        self._paused_until = 0.0
        self.warming_up = settings.warmup > 0
        self._warmup = float(settings.warmup)
        self._until = _END_OF_TIME if settings.until is None else min(float(settings.until), _END_OF_TIME)
        self.max_steps = int(settings.max_steps or (DEFAULT_MAX_STEPS if settings.until is None else 1 << 60))
        copies = max([self.threads.population, *program.copies.values()])
        self.livelock = int(settings.livelock or max(DEFAULT_LIVELOCK, LIVELOCK_PER_THREAD * copies))
        self._breath = _SHORT_BREATH if self._runtime.sweeps else _BREATH
        self._instant_began = 0  # the number of steps when time last passed
        self._over_limit = self.heap.over_limit()

    def work(self, unseen: float) -> float:
        """Go on for a while, and return the time at which to `advance`.

        Nobody looks at the machine before the time `unseen`, so up to then it moves its own clock.
        """
        breath = self.threads.steps + self._breath
        while True:
            time = self._instant()
            self._ends = time > self._until
            self._due = self._until if self._ends else time
            if self.stopped_by or self._ends or time >= unseen or self.threads.steps >= breath:
                return self._due
            self.advance()

    def _instant(self) -> float:
        """Do what can be done now, and say when there is more."""
        threads = self.threads
        runtime = self._runtime
        self.resting = False
        while not self.stopped_by:
            if runtime.owed:
                self._paused_until = self.clock.now + runtime.owed
                runtime.owed = 0.0
            if self.clock.now < self._paused_until:
                return self._paused_until
            if self._over_limit:
                if self._mend():
                    continue
            elif threads.ready:
                self._interpreter.run()
                if threads.steps >= threads.stop and self._take_stock():
                    break
            if runtime.owed or runtime.settle():
                continue
            time = self._next_time() if runtime.period or self._over_limit else self.clock.next_time()
            if time != NEVER:
                return time
            if self._is_open:
                self.resting = True
                tick = runtime.next_tick()
                return math.inf if tick == NEVER else tick
            self.conclude()
        return self.clock.now

    def conclude(self) -> None:
        """Nothing else can happen: make the last collection, or end the run if that has been made."""
        if not self._runtime.last_collection():
            self.stopped_by = "rest"

    def advance(self) -> None:
        """Move the clock to the time that `work` gave, and make the timers that are due ready."""
        time = self._due
        if time > self.clock.now:
            self._move(time)
        elif self.threads.ready and not self._over_limit and not self._ends:
            return
        if self._ends:
            self.stopped_by = "until"
        elif not self.stopped_by:
            self.clock.ring(self.threads.ready)

    def catch_up(self, time: float) -> None:
        """Let time pass for somebody who looks in, but not past the next thing to do."""
        time = min(time, self._due)
        if time > self.clock.now:
            self._move(time)
            self.clock.ring(self.threads.ready)

    def _move(self, time: float) -> None:
        """Let time pass with nothing happening."""
        if self.warming_up and time > self._warmup:
            self._move(self._warmup)
            self.warming_up = False
            self.meters.restart(self._warmup)
        if self.clock.now < self._paused_until:
            self.meters.paused += time - self.clock.now
        self.recorder.pass_time(self.clock.now, time, len(self.heap.blocked), self.threads.population)
        self.clock.now = time
        self._instant_began = self.threads.steps

    def _mend(self) -> bool:
        released = self.heap.released
        if not self._runtime.owed and self.heap.over_limit():
            self._interpreter.mend()
        self._over_limit = self.heap.over_limit()
        if not self._over_limit:
            self._runtime.ask(self._runtime.admission)
        return self.heap.released != released or not self._over_limit

    def _take_stock(self) -> bool:
        """The steps have stopped short: see why, and how far they may go next. Say whether any are left to take."""
        threads = self.threads
        if threads.population > MAX_THREADS:
            self.stopped_by = "threads"
            return True
        if self._runtime.owed or not threads.ready:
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

    def _next_time(self) -> float:
        """The next timer that still matters. Over the limit, a thread's own timers do not."""
        time = NEVER if self._over_limit and not self.heap.expiries else self.clock.next_time()
        tick = self._runtime.next_tick()
        if tick == NEVER:
            return time
        if time == NEVER:
            return tick if self._runtime.tick_matters() else NEVER
        return min(time, tick)
