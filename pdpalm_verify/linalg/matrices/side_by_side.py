"""The blocks' matrices as one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime import combinators
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from .. import offsets_of
from ..bases import Spectrum
from .arrays import Sparse
from .base import Matrix, MatrixOperator

# Blocks side by side are joined as a dense array if it has at most so many times their dense entries, or is this small.
DENSE_GROWTH, SMALL_ENTRIES = 2, 10_000


class SideBySide(Matrix):
    """[A₁ … Aₚ], without copying them."""

    def __init__(self, parts: Sequence[Matrix]) -> None:
        self.parts = parts
        self.offsets = offsets_of([part.shape[1] for part in parts])
        self.shape = (parts[0].shape[0], int(self.offsets[-1]))
        self.entries = sum(part.entries for part in parts)
        self.stored = all(part.stored for part in parts)
        self.rounding = max(part.rounding for part in parts)
        self.matrix_free = any(part.matrix_free for part in parts)
        self.single_entries = (False, all(part.single_entries[1] for part in parts))

    def forward(self) -> Routine:
        routines = [part.forward() for part in self.parts]
        return bind(combinators.side_by_side, routines, self.offsets, np.empty(self.shape[0]))

    def adjoint(self) -> Routine:
        return bind(combinators.on_top, [part.adjoint() for part in self.parts], self.offsets)

    def dot(self, v: Vector) -> Vector:
        pieces = np.split(v, self.offsets[1:-1])
        return np.asarray(sum(part.dot(piece) for part, piece in zip(self.parts, pieces, strict=True)))

    def tdot(self, v: Vector) -> Vector:
        return np.concatenate([part.tdot(v) for part in self.parts])

    def explicit(self) -> Any:
        if not self.stored:
            return MatrixOperator(self)
        parts = [part.explicit() for part in self.parts]
        dense = sum(part.size for part in parts if not sp.issparse(part))
        # A sparse part stays sparse; an identity beside a dense part is filled in while that is cheap.
        cheap = dense and self.shape[0] * self.shape[1] <= max(DENSE_GROWTH * dense, SMALL_ENTRIES)
        if cheap and not any(isinstance(part, Sparse) for part in self.parts):
            return np.hstack([part.toarray() for part in self.parts])
        return sp.hstack([sp.csc_array(part) for part in parts], format="csc")

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        rows, columns = zip(*(part.squares for part in self.parts), strict=True)
        return np.sum(rows, axis=0), np.concatenate(columns)

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        pieces = zip(self.parts, np.split(columns, self.offsets[1:-1]), strict=True)
        by_row, by_column = zip(*(part.magnitudes(rows, piece, summing=summing) for part, piece in pieces), strict=True)
        return (np.sum if summing else np.max)(by_row, axis=0), np.concatenate(by_column)

    def absolute(self, power: int = 1) -> Matrix | None:
        parts = [absolute for part in self.parts if (absolute := part.absolute(power))]
        return SideBySide(parts) if len(parts) == len(self.parts) else None

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        """ΣAᵢ·innerᵢ·Aᵢᵀ, for a diagonal `inner`."""
        if not (transposed and inner.is_diagonal):
            return None
        total: Spectrum | None = Spectrum.uniform(0.0, self.shape[0])
        for part, values in zip(self.parts, np.split(inner.values.ravel(), self.offsets[1:-1]), strict=True):
            total = total and total.combined(part.congruent(Spectrum.diagonal(values), transposed=True), np.add)
        return total
