"""A chain with no horizon. It passes through transient states into a *bottom component*, which it never leaves.

*Gains* are what a state earns in each unit of time, with a column for each figure.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from cpi.analysis.solving.elimination import eliminated, front_sizes
from cpi.analysis.solving.iteration import iterated
from cpi.analysis.solving.matrices import Flags, Floats, Rows, Sparse, among
from cpi.progress import Listener

# Multiplications that an elimination may take: without trying iteration first, and at all.
_QUICK, _MOST = 3e10, 1e12
_WIDEST_FRONT = 6_000  # which takes about a gigabyte


class LongRun:
    def __init__(self, rates: Sparse, listener: Listener | None) -> None:
        self._rates, self._listener = rates, listener
        _, self._components = connected_components(rates, connection="strong")
        entries = rates.tocoo()
        sources, targets = self._components[entries.row], self._components[entries.col]
        self.recurrent: Flags = ~np.isin(self._components, sources[sources != targets])
        """Whether each state is in a bottom component."""

    def averages(self, gains: Floats) -> Floats:
        """For each recurrent state, the average of the gains in its component. For any other, 0."""
        averages = np.where(self.recurrent[:, None], gains, 0.0)
        shared = np.flatnonzero(self.recurrent & (np.bincount(self._components)[self._components] > 1))
        shared = shared[np.argsort(self._components[shared], kind="stable")]
        for states in np.split(shared, np.flatnonzero(np.diff(self._components[shared])) + 1) if len(shared) else ():
            averages[states] = self._ratios(among(self._rates, states), gains[states], np.ones(len(states)))
        return averages

    def totals(self, gains: Floats) -> Floats:
        """The expected gains before a bottom component is entered. Those of state 0 count once.

        If each entry led back to state 0, these would be the stationary gains for each visit to it.
        """
        states = np.flatnonzero(~self.recurrent)
        entering = (self._rates @ self.recurrent.astype(np.float64))[states]
        back = Rows()
        back.add(0, sources := np.flatnonzero(entering[1:]) + 1, entering[sources])
        rates = among(self._rates, states) + back.matrix(len(states), len(states)).T.tocsr()
        return self._ratios(rates, gains[states], np.eye(1, len(states))[0])

    def on_entry(self, values: Floats) -> Floats:
        """The gains whose total is the expected value of the first recurrent state."""
        return self._rates @ np.where(self.recurrent[:, None], values, 0.0)

    def _ratios(self, rates: Sparse, gains: Floats, unit: Floats) -> Floats:
        """The stationary average of each column of gains, over that of `unit`, by the method that suits the chain."""
        is_known = np.isfinite(gains).all(axis=0)
        ratios, wanted = np.where(is_known, 0.0, np.nan), is_known & gains.any(axis=0)
        if wanted.any():
            columns, fronts = np.column_stack([unit, gains[:, wanted]]), front_sizes(rates)
            work = fronts @ fronts
            found = iterated(rates, columns, self._listener) if work > _QUICK else np.full(columns.shape[1], np.nan)
            if np.isnan(found).any() and work <= _MOST and fronts.max() <= _WIDEST_FRONT:
                found = eliminated(rates, columns, self._listener)
            ratios[wanted] = found[1:]
        return ratios
