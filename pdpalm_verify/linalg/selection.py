"""Some of a vector's entries."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import selection as kernels
from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from .bases import Spectrum
from .matrices import Signed


class Selection(Signed):
    """The rows `indices` of the n×n identity. They may come in any order, and more than once."""

    matrix_free = True

    def __init__(self, indices: Indices, n: int) -> None:
        self.indices = np.array(indices, dtype=np.int64)  # A copy, since kernels trust it.
        if self.indices.size and not 0 <= self.indices.min() <= self.indices.max() < n:
            outside = self.indices[(self.indices < 0) | (self.indices >= n)][0]
            raise ValueError(f"indices must be from 0 to {n - 1}, but one is {outside}")
        self.indices.flags.writeable = False
        self.shape, self.entries = (self.indices.size, int(n)), self.indices.size
        self.single_entries = (True, bool(self.squares[1].max(initial=0.0) <= 1))

    def forward(self) -> Routine:
        return bind(kernels.gather, self.indices.view(np.uint64), self.shape[1], self.scale)

    def adjoint(self) -> Routine:
        return bind(kernels.scatter, self.indices.view(np.uint64), self.shape[1], self.scale)

    def absolute(self, power: int = 1) -> Self:
        absolute = copy.copy(self)
        absolute.scale = 1.0
        return absolute

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        if not inner.is_diagonal:
            return None
        if transposed:
            return Spectrum.diagonal(inner.values.ravel()[self.indices]) if self.single_entries[1] else None
        return Spectrum.diagonal(np.bincount(self.indices, inner.values.ravel(), self.shape[1]).astype(np.float64))

    def explicit(self) -> Any:
        m = self.shape[0]
        return sp.csc_array((np.full(m, self.scale), (np.arange(m), self.indices)), self.shape)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        m, n = self.shape
        return np.ones(m), np.bincount(self.indices, minlength=n).astype(np.float64)

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        by_row, by_column = rows * columns[self.indices], np.zeros(columns.size)
        (np.add if summing else np.maximum).at(by_column, self.indices, by_row)
        return by_row, by_column
