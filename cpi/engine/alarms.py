"""Wakes the open runs of one SimPy environment.

A guest may make a timer lose its choice at any moment, and SimPy cannot take a time-out back. So the only event
that is scheduled is a look at the end of the next instant at which something is due anyway. That also shows
when the environment has nothing left. The runs share it, or each would take the other's look for work to come.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import simpy
from simpy.events import NORMAL, EventPriority

_LAST = EventPriority(NORMAL + 1)
_shared: WeakKeyDictionary[simpy.Environment, ref[Alarms]] = WeakKeyDictionary()


class _Alarm(NamedTuple):
    time: float
    resting: bool
    owing: bool


class Alarms:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._set: dict[simpy.Event, _Alarm] = {}
        self._next_look: simpy.Event | None = None
        self._next_time = inf

    @classmethod
    def of(cls, env: simpy.Environment) -> Alarms:
        alarms = (_shared[env]() if env in _shared else None) or cls(env)
        _shared[env] = ref(alarms)
        return alarms

    def set(self, time: float, resting: bool, owing: bool) -> simpy.Event:
        """An event for `time`, whose value is True.

        A `resting` run does not keep the environment going: if that has nothing left, it is woken with False. Those
        that are `owing` a last collection come first, since that may give the others something to do.
        """
        alarm = self._env.event()
        self._set[alarm] = _Alarm(time, resting, owing)
        self._look_after(0)
        return alarm

    def clear(self, alarm: simpy.Event) -> None:
        self._set.pop(alarm, None)

    def _look_after(self, delay: float) -> None:
        if self._env.now + delay < self._next_time:
            self._next_time = self._env.now + delay
            look = self._next_look = self._env.event()
            look._ok, look._value = True, None
            look.callbacks.append(self._look)
            self._env.schedule(look, _LAST, delay)

    def _look(self, look: simpy.Event) -> None:
        if look is not self._next_look:
            return
        self._next_time = inf
        if not self._set:
            return
        env, first = self._env, min(self._set, key=self._set.__getitem__)
        due = self._set[first].time
        if due > env.now:
            if env.peek() < inf or not all(alarm.resting for alarm in self._set.values()):
                self._look_after(min(due, env.peek()) - env.now)
                return
            first = max(self._set, key=lambda each: self._set[each].owing)
        del self._set[first]
        first.succeed(due <= env.now)
        if self._set:
            self._look_after(0)
