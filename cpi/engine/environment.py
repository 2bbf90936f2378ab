"""What a run needs of its host's SimPy environment, and SimPy does not offer: exact time, and taking an event back."""

from __future__ import annotations

from heapq import heapify
from math import ulp

import simpy

_PLACES = 9  # the model's clock is exact for decimals of so many places


def rounding_error(time: float) -> float:
    """How far a few additions of decimals may have moved the environment's clock from the time that was meant."""
    return 4 * ulp(time)


def elapsed(env: simpy.Environment, origin: float) -> float:
    """The time since `origin`, as the shortest decimal that rounding could have turned into it.

    So 1000.4 is 0.3 after 1000.1, and a tie between the host and the model does not depend on `initial_time`.
    """
    time, error = float(env.now - origin), rounding_error(float(env.now))
    if abs(round(time, _PLACES) - time) > error:
        return time
    return next(decimal for places in range(_PLACES + 1) if abs((decimal := round(time, places)) - time) <= error)


def withdraw(env: simpy.Environment, event: simpy.Event) -> None:
    """Take a scheduled event out of the queue, so that it cannot move the clock. This takes linear time."""
    env._queue[:] = [entry for entry in env._queue if entry[-1] is not event]
    heapify(env._queue)
