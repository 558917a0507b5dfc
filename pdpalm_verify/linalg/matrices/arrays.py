"""Dense and sparse arrays, stored by rows or by columns."""

import itertools
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import equilibration, products
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import FLOATS_PER_CACHE_LINE, Routine, aligned_empty, bind, run
from pdpalm_kernels.runtime.team import Team

from ..bases import Spectrum
from .base import Matrix, Signed

LONGEST_UNPADDED = 64  # A longer dense column is padded to whole cache lines, which then adds little to it.
WATCHED_ENTRIES = 1024  # Of a caller's array that is used in place.


class Lines(Signed):
    """A matrix that is stored by rows or by columns."""

    array: Any
    lines: Any
    by_columns: bool
    _dots: Any
    _combination: Any
    _squares: Any
    _magnitudes: Any

    def forward(self) -> Routine:
        return bind(self._combination if self.by_columns else self._dots, self.lines, self.scale)

    def adjoint(self) -> Routine:
        return bind(self._dots if self.by_columns else self._combination, self.lines, self.scale)

    def explicit(self) -> Any:
        return self.array if self.scale == 1 else self.scale * self.array

    def absolute(self, power: int = 1) -> Matrix:
        return absolute_entries(self, power)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        rows, columns = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        run(self._squares, self.lines, *((columns, rows) if self.by_columns else (rows, columns)))
        return rows, columns

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        by_row, by_column = np.zeros(rows.size), np.zeros(columns.size)
        if self.by_columns:
            run(self._magnitudes, self.lines, summing, columns, rows, by_column, by_row)
        else:
            run(self._magnitudes, self.lines, summing, rows, columns, by_row, by_column)
        return by_row, by_column

    def require_intact(self, name: str) -> None:
        if self.array.shape != self.shape or self.array.dtype != np.float64:
            found = f"{self.array.dtype} of shape {self.array.shape}"
            raise ValueError(f"{name} was float64 of shape {self.shape}, but has been changed to {found}")

    @abstractmethod
    def column_shares(self, team: Team) -> list[tuple[slice, Any]]:
        """For each lane, a run of the stored columns as lines."""


class Dense(Lines):
    _dots = staticmethod(products.dense_dots)
    _combination = staticmethod(products.dense_combination)
    _squares = staticmethod(products.dense_squares)
    _magnitudes = staticmethod(equilibration.dense_magnitudes)

    def __init__(self, array: np.ndarray) -> None:
        if not (array.dtype == np.float64 and array.flags.forc and array.flags.aligned):
            array = np.array(array, dtype=np.float64, order="F")
        self.array = array.view()
        self.array.flags.writeable = False
        self.shape, self.entries = (array.shape[0], array.shape[1]), array.size
        self.by_columns = array.flags.f_contiguous

    @property
    def lines(self) -> np.ndarray:
        return np.asarray(self.array.T if self.by_columns else self.array)

    def normal(self, team: Team) -> tuple[Routine, int]:
        count, size = self.lines.shape
        tasks = [
            [bind(products.add_dense_normal, self.lines[part], np.zeros(1, dtype=np.int64))]
            for part in team.shares(count)
        ]
        return team.summed(tasks, size), size

    def column_shares(self, team: Team) -> list[tuple[slice, Any]]:
        m, n = self.shape
        if self.by_columns:
            return [(part, self.lines[part]) for part in team.shares(n)]
        padding = -m % FLOATS_PER_CACHE_LINE if m > LONGEST_UNPADDED else 0
        columns = aligned_empty((n, m + padding))
        jobs = [bind(products.transpose, self.lines, part.start, columns[part]) for part in team.shares(n)]
        team.together(jobs)()
        return [(part, columns[part]) for part in team.shares(n)]


class Borrowed(Dense):
    """The caller's own array. Comparing every entry would need a copy, so a sample shows whether it was reused."""

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(array)
        self._sample = self._sampled()

    def _sampled(self) -> Vector:
        """Evenly spread over the rows, and in turn from each column, or the other way around."""
        long_way = self.array if self.shape[0] >= self.shape[1] else self.array.T
        if not long_way.size:
            return np.empty(0)
        turns = np.arange(WATCHED_ENTRIES)
        return np.asarray(long_way[turns * len(long_way) // WATCHED_ENTRIES, turns % long_way.shape[1]])

    def require_intact(self, name: str) -> None:
        super().require_intact(name)
        if not np.array_equal(self._sampled(), self._sample):
            raise ValueError(
                f"{name} has been changed since its block was made, and a large array is used in place. "
                "Make the problem again, or give it a copy"
            )


def compressed(matrix: Any) -> products.Compressed:
    """The lines of a CSR or CSC array, sharing its memory."""
    indices = np.ascontiguousarray(matrix.indices)
    unsigned = np.uint32 if indices.itemsize == 4 else np.uint64
    starts = np.ascontiguousarray(matrix.indptr, dtype=indices.dtype)
    width = matrix.shape[0 if matrix.format == "csc" else 1]
    return products.Compressed(starts.view(unsigned), indices.view(unsigned), np.ascontiguousarray(matrix.data), width)


def _canonical_copy(matrix: Any) -> sp.csc_array:
    """A copy, since kernels trust the indices, and the caller could change theirs."""
    # Duplicates are summed as float64, where small integer types cannot overflow.
    if matrix.format == "coo":
        matrix = sp.coo_array((matrix.data.astype(np.float64, copy=False), matrix.coords), matrix.shape)
    array = sp.csc_array(matrix, dtype=np.float64, copy=True)
    array.sum_duplicates()
    return array


class Sparse(Lines):
    _dots = staticmethod(products.sparse_dots)
    _combination = staticmethod(products.sparse_combination)
    _squares = staticmethod(products.sparse_squares)
    _magnitudes = staticmethod(equilibration.sparse_magnitudes)

    def __init__(self, matrix: Any, *, adopt: bool = False) -> None:
        array = matrix if adopt else _canonical_copy(matrix)
        self.array, self.shape, self.entries, self.by_columns = array, array.shape, array.nnz, True

    @classmethod
    def adopting(cls, array: Any) -> Self:
        """Wrap a float64 CSC array of our own making, without a copy."""
        return cls(array, adopt=True)

    @property
    def lines(self) -> products.Compressed:
        return compressed(self.array)

    def require_intact(self, name: str) -> None:
        super().require_intact(name)
        starts, indices, _, width = self.lines
        if (starts[1:] < starts[:-1]).any() or (indices.size and indices.max() >= width):
            raise ValueError(f"{name} has been changed, and its indices are no longer valid")

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        return None if self.entries else Spectrum.uniform(0.0, self.shape[0 if transposed else 1])

    def column_shares(self, team: Team) -> list[tuple[slice, Any]]:
        lines, n = self.lines, self.shape[1]
        cuts = [*np.searchsorted(lines.starts, [part.start for part in team.shares(self.entries)]), n]
        return [
            (slice(int(first), int(last)), lines._replace(starts=lines.starts[first : last + 1]))
            for first, last in itertools.pairwise(cuts)
        ]


def absolute_entries(matrix: Matrix, power: int) -> Matrix:
    """Writes out the magnitudes of a stored matrix's entries, to this power."""
    array = abs(matrix.explicit())
    return Sparse(array.power(power)) if sp.issparse(array) else Dense(array**power)
