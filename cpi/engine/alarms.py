"""Wakes the open runs of one SimPy environment.

A guest may make a timer lose its choice at any moment, and SimPy cannot take a time-out back. So the only event
that is scheduled is a look at the end of the next instant at which something is due anyway. That also shows
when the environment has nothing left. The runs share it, or each would take the other's look for work to come.
"""

from __future__ import annotations

from math import inf
from weakref import WeakKeyDictionary, ref

import simpy
from simpy.events import NORMAL, EventPriority

_LAST = EventPriority(NORMAL + 1)
_shared: WeakKeyDictionary[simpy.Environment, ref[Alarms]] = WeakKeyDictionary()


class Alarms:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._set: dict[simpy.Event, tuple[float, bool]] = {}
        self._looking = False

    @classmethod
    def of(cls, env: simpy.Environment) -> Alarms:
        alarms = (_shared[env]() if env in _shared else None) or cls(env)
        _shared[env] = ref(alarms)
        return alarms

    def set(self, time: float, resting: bool) -> simpy.Event:
        """An event for `time`, whose value is True.

        A `resting` run does not keep the environment going: if that has nothing left, it is woken with False.
        """
        alarm = self._env.event()
        self._set[alarm] = time, resting
        self._look_after(0)
        return alarm

    def clear(self, alarm: simpy.Event) -> None:
        self._set.pop(alarm, None)

    def _look_after(self, delay: float) -> None:
        if not self._looking:
            self._looking = True
            look = self._env.event()
            look._ok, look._value = True, None
            look.callbacks.append(self._look)
            self._env.schedule(look, _LAST, delay)

    def _look(self, _: simpy.Event) -> None:
        self._looking = False
        if not self._set:
            return
        env, first = self._env, min(self._set, key=self._set.__getitem__)
        due = self._set[first][0]
        if due > env.now and (env.peek() < inf or not all(resting for _, resting in self._set.values())):
            self._look_after(min(due, env.peek()) - env.now)
            return
        del self._set[first]
        first.succeed(due <= env.now)
        if self._set:
            self._look_after(0)
