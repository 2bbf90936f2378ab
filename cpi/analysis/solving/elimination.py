"""Stationary averages by eliminating states, with no subtraction and so no loss of digits, however stiff the rates.

This is the method of Grassmann, Taksar and Heyman ("Regenerative Analysis and Steady State Distributions for Markov
Chains"), on blocks. States go from the last to the first, and each hands its rates and its gains on to the states that
lead to it. Only the *front* is kept as a dense matrix: the states that are left and touch one that has gone.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import tril, triu

from cpi.analysis.solving.matrices import Floats, Indices, Sparse
from cpi.analysis.solving.precision import TINY
from cpi.progress import Listener, Progress, tell

_BLOCK = 128


def front_sizes(rates: Sparse) -> Floats:
    """The size of the front as each state goes. The time taken is about the sum of their squares."""
    count = rates.shape[0]
    joining = np.bincount(_last_neighbours(rates), minlength=count)
    return np.cumsum(joining[::-1] - 1, dtype=np.float64) + 1


def eliminated(rates: Sparse, gains: Floats, listener: Listener | None) -> Floats:
    """The stationary average of each column of `gains`, over that of the first, in an irreducible chain."""
    count = rates.shape[0]
    front, size = _Front(rates, gains), _BLOCK
    while front.left > 1:
        tell(listener, Progress(count - front.left, "states solved", count))
        if not front.eliminate(size):
            if size == 1:
                return np.full(gains.shape[1], np.nan)
            size //= 2
    return front.ratios()


class _Front:
    """Each row has a state's rates to the others, and then what it gains on its excursions to states that have gone.

    A queue of 2,000 may be 2²⁰⁰⁰ times as often full as empty, so each column of gains has its own binary exponent.
    """

    def __init__(self, rates: Sparse, gains: Floats) -> None:
        self.left = rates.shape[0]
        self._down, self._up = tril(rates, format="csr"), triu(rates, format="csr").T.tocsr()
        self._gains = gains
        last = _last_neighbours(rates)
        self._by_last = np.argsort(last)
        self._lasts = last[self._by_last]
        self._states: Indices = np.zeros(0, dtype=np.intp)
        self._rows: Floats = np.zeros((0, gains.shape[1]))
        self._exponents = np.zeros(gains.shape[1], dtype=np.int32)

    def eliminate(self, size: int) -> bool:
        """Eliminate the last so many states, unless that takes numbers out of range."""
        first, width = max(1, self.left - size), self._gains.shape[1]
        states, rows = self._assembled(first)
        size = self.left - first
        kept = rows[size:, size:] + rows[size:, :size] @ _exits(rows[:size], width)
        largest = kept[:, -width:].max(axis=0)
        if not np.isfinite(largest).all() or (largest[self._exponents > 0] < TINY**0.5).any():
            return False
        shifts = np.maximum(np.frexp(largest)[1], -self._exponents)
        kept[:, -width:] = np.ldexp(kept[:, -width:], -shifts)
        self.left, self._states, self._rows, self._exponents = first, states[size:], kept, self._exponents + shifts
        return True

    def ratios(self) -> Floats:
        """The answer, once only state 0 is left."""
        totals = self._rows[:, len(self._states) :].sum(axis=0) + np.ldexp(self._gains[0], -self._exponents)
        ratios: Floats = np.ldexp(totals / totals[0], self._exponents - self._exponents[0])
        return ratios

    def _assembled(self, first: int) -> tuple[Indices, Floats]:
        """The front with the states from `first` on and all that they touch, the last state first."""
        low, high = np.searchsorted(self._lasts, [first, self.left])
        ascending = np.union1d(self._states, self._by_last[low:high])
        count, width = len(ascending), self._gains.shape[1]

        def at(states: Indices) -> Indices:
            return count - 1 - np.searchsorted(ascending, states)

        rows, old = np.zeros((count, count + width)), at(self._states)
        rows[np.ix_(old, np.concatenate([old, count + np.arange(width)]))] = self._rows
        down, up = self._down[first : self.left].tocoo(), self._up[first : self.left].tocoo()
        rows[at(first + down.row), at(down.col)] += down.data
        rows[at(up.col), at(first + up.row)] += up.data
        rows[: self.left - first, count:] += np.ldexp(self._gains[first : self.left][::-1], -self._exponents)
        return ascending[::-1], rows


def _exits(rows: Floats, width: int) -> Floats:
    """For each state of a block, the chances of where the block is left, and the expected gains until then.

    The block's own columns come first, and the `width` columns of gains last.
    """
    if len(rows) == 1:
        leaving = rows[0, 1:-width].sum()  # where Gaussian elimination would subtract
        exits: Floats = rows[:, 1:] / (leaving if leaving > TINY else np.nan)
        return exits
    half, rest = len(rows) // 2, len(rows) - len(rows) // 2
    upper = _exits(rows[:half], width)
    lower = _exits(rows[half:, half:] + rows[half:, :half] @ upper, width)
    return np.concatenate([upper[:, rest:] + upper[:, :rest] @ lower, lower])


def _last_neighbours(rates: Sparse) -> Indices:
    """For each state, the last among itself and those that it touches. It joins the front when that one goes."""
    entries, last = rates.tocoo(), np.arange(rates.shape[0])
    np.maximum.at(last, np.minimum(entries.row, entries.col), np.maximum(entries.row, entries.col).astype(np.intp))
    return last
