"""The machine as a whole: it takes the steps of an instant, and says when the next instant is."""

from __future__ import annotations

from typing import Final

from cpi.calculus.collection import GC
from cpi.engine.clock import NEVER, Clock
from cpi.engine.compiler import Compiled
from cpi.engine.meters import Meters, Resource
from cpi.engine.mirror import Mirror, Tracer
from cpi.engine.reaper import Reaper
from cpi.engine.recorder import Recorder
from cpi.engine.schedule import Lottery
from cpi.engine.settings import DEFAULT_LIVELOCK, DEFAULT_MAX_STEPS, LIVELOCK_PER_THREAD, Settings
from cpi.engine.soup import MAX_THREADS, Soup
from cpi.engine.stepper import Stepper
from cpi.engine.store import Store
from cpi.engine.unfolding import unfold
from cpi.engine.view import MachineView
from cpi.language.laws import stream
from cpi.language.program import Program

_BREATH: Final = 20_000  # steps before the caller gets a turn
_SHORT_BREATH: Final = 10  # under a collector that looks at the whole state each time
_END_OF_TIME: Final = 1e100


class Machine:
    def __init__(self, program: Program, gc: GC, settings: Settings, tracer: Tracer | None = None) -> None:
        seed = settings.seed
        self.clock = Clock()
        self.meters = Meters([Resource(name, program.limits[i]) for i, name in enumerate(program.resources)])
        self.recorder = Recorder(self.meters.resources)
        compiled = Compiled(program, self.meters, seed)
        self.store = Store(gc, self.clock, self.meters, list(compiled.demands.values()), seed)
        lottery = Lottery(stream(seed, "schedule")) if settings.schedule == "random" else None
        self.soup = Soup(self.store, compiled.channels, lottery)
        mirror = Mirror(program, self.soup, tracer) if tracer is not None else None
        view = MachineView(self.soup, compiled)
        self._reaper = Reaper(gc, settings, self.soup, view, self.recorder, mirror)
        self._stepper = Stepper(self.soup, self._reaper, mirror)
        unfold(self.soup, compiled.main, compiled.frame.copy())

        self.stopped_by = ""
        """Why the run is over: rest (nothing can happen), until, steps, threads or livelock."""
        self.warming_up = settings.warmup > 0
        self._warmup = float(settings.warmup)
        self._until = _END_OF_TIME if settings.until is None else min(float(settings.until), _END_OF_TIME)
        self.max_steps = int(settings.max_steps or (DEFAULT_MAX_STEPS if settings.until is None else 1 << 60))
        threads = max([self.soup.population, *program.copies.values()])
        self.livelock = int(settings.livelock or max(DEFAULT_LIVELOCK, LIVELOCK_PER_THREAD * threads))
        self._breath = _SHORT_BREATH if self._reaper.sweeps else _BREATH
        self._instant_began = 0  # the number of steps when time last passed
        self._over_limit = self.store.over_limit()

    def work(self, unseen: float) -> float:
        """Go on for a while, and return the time to `advance` to: `NEVER` if the run is over.

        Nobody looks at the machine before the time `unseen`, so up to then it moves its own clock.
        """
        breath = self.soup.steps + self._breath
        while True:
            time = self._instant()
            if time == NEVER or time >= unseen or self.soup.steps >= breath:
                return time
            self.advance(time)

    def _instant(self) -> float:
        """Do what can be done now, and say when there is more."""
        soup = self.soup
        reaper = self._reaper
        while not self.stopped_by:
            if self._over_limit:
                if self._mend():
                    continue
            elif soup.ready and not reaper.owed:
                self._stepper.run()
                if soup.steps >= soup.stop and self._take_stock():
                    return NEVER if self.stopped_by else self.clock.now
            if reaper.owed:
                return self._pause()
            if reaper.settle():
                continue
            time = self._next_time() if reaper.period or self._over_limit else self.clock.next_time()
            if time != NEVER:
                return time if time <= self._until else self._horizon()
            if not reaper.last_collection():
                self.stopped_by = "rest"
        return NEVER

    def advance(self, time: float) -> None:
        """Move the clock, and make the timers that are due ready."""
        if time > self.clock.now:
            self.move(time)
            self._instant_began = self.soup.steps
        elif self.soup.ready and not self._over_limit:
            return
        self.clock.ring(self.soup.ready)

    def move(self, time: float) -> None:
        """Let time pass with nothing happening."""
        if self.warming_up and time > self._warmup:
            self.move(self._warmup)
            self.warming_up = False
            self.meters.restart(self._warmup)
        self.recorder.pass_time(self.clock.now, time, len(self.store.blocked), self.soup.population)
        self.clock.now = time

    def _mend(self) -> bool:
        released = self.store.released
        if not self._reaper.owed and self.store.over_limit():
            self._stepper.mend()
        self._over_limit = self.store.over_limit()
        if not self._over_limit:
            self._reaper.ask(self._reaper.admission)
        return self.store.released != released or not self._over_limit

    def _take_stock(self) -> bool:
        """The steps have stopped short: see why, and how far they may go next. Say whether any are left to take."""
        soup = self.soup
        if soup.population > MAX_THREADS:
            self.stopped_by = "threads"
            return True
        if self._reaper.owed or not soup.ready:
            return False
        soup.stop = min(self.max_steps, self._instant_began + self.livelock, soup.steps + self._breath)
        if soup.steps >= soup.stop:
            if self._stepper.can_step():
                self.stopped_by = "livelock" if soup.steps >= self._instant_began + self.livelock else "steps"
            else:
                soup.stop += 1  # to clear away what is left, which leads to no step
                self._stepper.run()
                soup.stop = 0
        return True

    def _pause(self) -> float:
        time = self.clock.now + self._reaper.owed
        time = time if time <= self._until else self._horizon()
        self._reaper.owed = 0.0
        self.meters.paused += time - self.clock.now
        return time

    def _next_time(self) -> float:
        """The next timer that still matters. Over the limit, a thread's own timers do not."""
        time = NEVER if self._over_limit and not self.store.expiries else self.clock.next_time()
        tick = self._reaper.next_tick()
        if tick == NEVER:
            return time
        if time == NEVER:
            return tick if self._reaper.tick_matters() else NEVER
        return min(time, tick)

    def _horizon(self) -> float:
        self.stopped_by = "until"
        return self._until
