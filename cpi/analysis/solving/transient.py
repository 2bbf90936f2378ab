"""A chain up to a horizon, by uniformisation. Every term is positive, so rare states keep their digits.

The uniformised chain jumps at the ticks of one Poisson clock, which is as fast as the fastest state. The work grows
with the number of ticks, so a chain of few states takes a long horizon by squaring the matrix of a short one.
"""

from __future__ import annotations

from math import ceil, isfinite, log2, sqrt

import numpy as np
from scipy.sparse import csr_array, diags

from cpi.analysis.solving.matrices import Floats, Sparse, row_sums
from cpi.analysis.solving.precision import TINY
from cpi.progress import Listener, Progress, tell

# Work is counted in operations on one entry of an array, which take about a nanosecond.
_MOST_WORK = 1e11
_WORK_PER_TICK = 10_000  # whatever the size; it also keeps the ticks too few for their rounding errors to show
_DENSE_SPEEDUP = 15
_TIDY_EVERY = 64


def up_to(rates: Sparse, horizon: float, listener: Listener | None) -> tuple[Floats, Floats]:
    """Return the chance of each state at the horizon, and its average until then. Both are NaN if that is too far."""
    start: Floats = rates[[0]].toarray()[0]
    count, leaving = len(start), row_sums(rates)
    speed = float(leaving[1:].max())
    ticks = speed * horizon
    if ticks < TINY:
        return start, start
    if isfinite(ticks):
        leaving[0] = speed  # state 0 is never occupied
        jumps = csr_array((rates + diags(speed - leaving)).T / speed).astype(np.float64)
        per_tick, squarings = jumps.nnz + 4 * count, max(0, ceil(log2(ticks)))
        stepping = _last_tick(ticks) * (per_tick + _WORK_PER_TICK)
        squaring = _last_tick(1) * (per_tick * count + _WORK_PER_TICK) + squarings * count**3 / _DENSE_SPEEDUP
        if stepping <= min(squaring, _MOST_WORK):
            return _uniformised(jumps, start, ticks, listener)
        if squaring <= _MOST_WORK:
            return _squared(jumps, start, ticks, squarings, listener)
    return np.full(count, np.nan), np.full(count, np.nan)


def _uniformised(jumps: Sparse, start: Floats, ticks: float, listener: Listener | None) -> tuple[Floats, Floats]:
    """`ticks` is the expected number. `start` may have several distributions, as its columns."""
    exactly = _poisson(ticks)
    at_least = np.cumsum(exactly[::-1])[::-1]
    shares = np.append(at_least[1:], 0.0) / ticks  # of the time, between each tick and the next
    chances, final, average = start, np.zeros_like(start), np.zeros_like(start)
    for tick in range(len(exactly)):
        if exactly[tick]:
            final += exactly[tick] * chances
        average += shares[tick] * chances
        chances = np.asarray(jumps @ chances)
        if not tick % _TIDY_EVERY:
            tell(listener, Progress(tick, "steps towards the horizon", len(exactly)))
            chances[chances < TINY] = 0  # processors are slow on the smallest numbers
    return final, average


def _squared(
    jumps: Sparse, start: Floats, ticks: float, squarings: int, listener: Listener | None
) -> tuple[Floats, Floats]:
    moves, averages = _uniformised(jumps, np.eye(len(start)), ticks * 0.5**squarings, listener)
    average = averages @ start
    for done in range(squarings):
        tell(listener, Progress(done, "doublings of the time", squarings))
        average = (average + moves @ average) / 2
        moves = moves @ moves
        moves[moves < TINY] = 0
        moves /= moves.sum(axis=0)  # or else the rounding error in each sum would double with the time
    return moves @ start, average


def _last_tick(mean: float) -> int:
    """A Poisson count with this mean is higher only with a chance below `TINY`."""
    return int(mean + 40 * sqrt(mean)) + 200


def _poisson(mean: float) -> Floats:
    """The chance of each count from 0 on. They are worked out from the mode, since exp(-mean) may underflow."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, _last_tick(mean)))
    weights: Floats = np.concatenate([below, [1.0], above])
    weights[weights < TINY] = 0
    return weights[: np.flatnonzero(weights)[-1] + 1] / float(weights.sum())
