"""Wakes the open runs of one SimPy environment.

The host's processes may make a timer lose its choice at any moment, so no time-out is scheduled for it. The only event
that is scheduled is a look at the end of the next instant at which something is due anyway. That also shows
when the environment has nothing left. The runs share it, or each would take the other's look for work to come.
"""

from __future__ import annotations

import sys
from math import inf
from typing import NamedTuple

import simpy
from simpy.events import NORMAL, EventPriority

from cpi.engine.environment import rounding_error, withdraw

_LAST = EventPriority(NORMAL + 1)
_ATTRIBUTE = "_cpi_alarms"


class _Alarm(NamedTuple):
    time: float
    resting: bool
    owing: bool


class Alarms:
    """The alarms of resting runs, which end when an environment with nothing left is stepped, as by `env.run()`.

    A caller who only peeks may still send, so the end cannot be an ordinary event. Instead, the environment's `step`
    and `peek` are wrapped, which is how SimPy's manual monitors an environment.
    """

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._set: dict[simpy.Event, _Alarm] = {}
        self._next_look: simpy.Event | None = None
        self._next_time = inf
        self._at_rest = False  # whether the last look found only resting runs, and no event
        self._plain_peek, self._plain_step = env.peek, env.step
        vars(env).update({_ATTRIBUTE: self, "peek": self._peek, "step": self._step})

    @classmethod
    def of(cls, env: simpy.Environment) -> Alarms:
        return vars(env).get(_ATTRIBUTE) or cls(env)

    def set(self, time: float, resting: bool, owing: bool) -> simpy.Event:
        """Return an event for `time`, whose value is True.

        A `resting` run does not keep the environment going: if that has nothing left, it is woken with False. Those
        that are `owing` a last collection come first, since that may give the others something to do.
        """
        alarm = self._env.event()
        self._set[alarm] = _Alarm(time, resting, owing)
        self._look_after(0)
        return alarm

    def clear(self, alarm: simpy.Event) -> None:
        if self._set.pop(alarm, None):
            self._look_after(0)

    def _look_after(self, delay: float) -> None:
        self._at_rest = False
        if (time := float(self._env.now + delay)) < self._next_time:
            if self._next_look is not None:
                withdraw(self._env, self._next_look)
            look = self._env.event()
            look._ok, look._value = True, None
            look.callbacks.append(self._look)
            self._next_look, self._next_time = look, time
            self._env.schedule(look, _LAST, delay)

    def _look(self, _: simpy.Event) -> None:
        self._next_look, self._next_time = None, inf
        if not self._set:
            return
        first = min(self._set, key=self._set.__getitem__)
        due, now, following = self._set[first].time, self._env.now, float(self._plain_peek())
        if following == inf and due > float(now) and all(alarm.resting for alarm in self._set.values()):
            self._at_rest = True
            return
        # The host's events of the alarm's instant come first, even if rounding has put them a little later.
        delay = (following if following <= due + rounding_error(due) else due) - float(now)
        if now + delay > now:
            self._look_after(delay)
        else:
            self._ring(first, True)

    def _ring(self, alarm: simpy.Event, on_time: bool) -> None:
        del self._set[alarm]
        alarm.succeed(on_time)
        self._look_after(0)

    def _peek(self) -> float:
        """Return the time of the next event. The end of the resting runs counts as an event after all others."""
        following = self._plain_peek()
        return sys.float_info.max if self._at_rest and following == inf else following

    def _step(self) -> None:
        if self._at_rest and self._plain_peek() == inf:
            self._ring(max(self._set, key=lambda alarm: self._set[alarm].owing), False)
        elif self._at_rest:
            self._look_after(0)
        self._plain_step()
