"""The few operations on sparse matrices that the solvers share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from cpi.analysis.solving.precision import TINY

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Sparse: TypeAlias = "csr_array[np.float64]"


class Rows:
    """A sparse matrix in the making. No entry is rounded to 0, since it says that something can happen."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._values: list[float] = []

    def add(self, row: int, columns: Iterable[int], values: Iterable[float]) -> None:
        self._columns.extend(columns)
        self._values.extend(values)
        self._rows += [row] * (len(self._columns) - len(self._rows))

    def matrix(self, rows: int, columns: int) -> Sparse:
        places = np.array(self._rows, dtype=np.int32), np.array(self._columns, dtype=np.int32)
        return csr_array((np.maximum(np.array(self._values, dtype=np.float64), TINY), places), shape=(rows, columns))


def reachable(rates: Sparse) -> tuple[Sparse, Indices]:
    """Leave out the states that state 0 does not lead to, and the loops, which change nothing."""
    kept = breadth_first_order(rates, 0, return_predecessors=False)
    entries = among(rates, kept).tocoo()
    moving = entries.row != entries.col
    return csr_array((entries.data[moving], (entries.row[moving], entries.col[moving])), shape=entries.shape), kept


def among(rates: Sparse, states: Indices) -> Sparse:
    return rates[states][:, states]


def scaled(matrix: Sparse, factors: Floats) -> Sparse:
    """Multiply each row by its factor."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def row_sums(matrix: Sparse) -> Floats:
    return np.asarray(matrix.sum(axis=1), dtype=np.float64)
