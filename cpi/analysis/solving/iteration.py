"""Stationary averages by iteration, for chains whose states are too well connected to eliminate.

That an iteration has stopped changing proves nothing, so the error in each state is bounded afterwards.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, csr_array, identity, tril, triu
from scipy.sparse.linalg import LinearOperator, gmres, splu

from cpi.analysis.solving.matrices import Floats, Rows, Sparse, row_sums, scaled
from cpi.analysis.solving.precision import SMALLEST, TINY, TOLERANCE
from cpi.progress import Listener, Progress, tell

_ROUNDS, _SWEEPS, _KRYLOV_VECTORS = 30, 10, 40
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


def iterated(rates: Sparse, gains: Floats, listener: Listener | None) -> Floats:
    """The stationary average of each column of `gains`, over that of the first, in an irreducible chain."""
    leaving = row_sums(rates)
    jumps = scaled(rates, 1 / leaving)
    visits = _converged(jumps, listener)
    per_visit = gains / leaving[:, None]
    totals, errors = visits @ per_visit, _error_bound(jumps, visits, listener) @ per_visit
    is_exact = (errors <= TOLERANCE * totals) | (totals + errors < SMALLEST * totals[0])
    return np.where(is_exact & is_exact[0], totals / totals[0], np.nan)


def _converged(jumps: Sparse, listener: Listener | None) -> Floats:
    """The share of the jumps that go to each state, as nearly as rounding and the rounds allow."""
    before = np.inf
    for visits in _approximations(jumps, listener):
        residual = np.max(np.abs(visits @ jumps - visits) / np.maximum(visits, SMALLEST))
        if residual < _ROUNDING or before / 2 < residual < TOLERANCE**2 * 100:
            break
        before = residual
    return visits


def _error_bound(jumps: Sparse, visits: Floats, listener: Listener | None) -> Floats:
    """Bound the error in each state's visits, given those of the busiest state, the hub.

    With P the jumps among the other states and r the residual, the error is r (I - P)⁻¹. That inverse has no negative
    entry, so any w with w (I - P) ≥ |r| is a bound. The chain in which the hub jumps in proportion to |r| gives one.
    However rare an event, the hub is seldom far away, and so the bound is a small multiple of r.
    """
    count, hub = len(visits), int(np.argmax(visits))
    others = np.arange(count) != hub
    residuals = (np.abs(visits @ jumps - visits) + _ROUNDING * visits + TINY)[others]
    if (residuals > TOLERANCE * np.maximum(visits[others], SMALLEST)).any():
        return np.full(count, np.nan)
    inner, from_hub = scaled(jumps, others.astype(np.float64)), Rows()
    from_hub.add(hub, np.flatnonzero(others), residuals / residuals.sum())
    for bound in _approximations(inner + from_hub.matrix(count, count), listener):
        ratios = (bound * (1 - _ROUNDING) - bound @ inner)[others] / residuals
        if 2 * ratios.min() > ratios.max() > 0:
            return np.where(others, bound / ratios.min(), 0.0)
    return np.full(count, np.nan)


def _approximations(jumps: Sparse, listener: Listener | None) -> Iterator[Floats]:
    """Yield ever better stationary vectors, by Gauss-Seidel sweeps that GMRES speeds up.

    GMRES works on the relative change in each state, so that rare states count as much as common ones.
    """
    count, into = jumps.shape[0], csr_array(jumps.T)
    forward = splu(csc_array(identity(count) - tril(into)), permc_spec="NATURAL", diag_pivot_thresh=0)
    backward = triu(into, format="csr")

    def swept(visits: Floats) -> Floats:
        return np.asarray(forward.solve(np.asarray(backward @ visits)), dtype=np.float64)

    def corrected(visits: Floats) -> Floats:
        change = LinearOperator((count, count), lambda part: part - swept(visits * part) / visits, dtype=np.float64)
        parts, _ = gmres(change, swept(visits) / visits - 1, atol=_ROUNDING, restart=_KRYLOV_VECTORS, maxiter=1)
        return np.abs(visits * (1 + parts))

    def smoothed(visits: Floats) -> Floats:
        for _ in range(_SWEEPS):
            visits = 0.1 * visits + 0.9 * swept(visits)  # what is kept back stops the sweeps from going in circles
        return np.asarray(np.maximum(visits / visits.sum(), TINY))

    visits = smoothed(np.asarray(forward.solve(np.eye(1, count)[0]), dtype=np.float64))
    for done in range(_ROUNDS):
        tell(listener, Progress(done, "rounds of iteration"))
        yield (visits := smoothed(corrected(visits)))
