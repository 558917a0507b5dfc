"""Matrices that are known by a rule: their common base, and products, sums and vertical stacks of any matrices."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from .bases import Spectrum
from .differences import AxisDifferences, differences_along
from .matrices import (
    SPREAD_ROUNDING,
    Diagonal,
    Matrix,
    MatrixOperator,
    Scaled,
    SideBySide,
    Sparse,
    absolute_entries,
    composed,
    probed_squares,
    weighted_sum,
)

MOST_WRITTEN_OUT = 2_000_000  # Entries that a rule may be written out to, where the solver asks for them.


class Structured(Matrix):
    """All that the solver asks about the entries comes from `absolute`, or failing that from random probes."""

    matrix_free = True

    def __init__(self) -> None:
        self._absolutes: dict[int, Matrix | None] = {}

    def absolute(self, power: int = 1) -> Matrix | None:
        if power not in self._absolutes:
            self._absolutes[power] = self._absolute(power)
        return self._absolutes[power]

    def _absolute(self, power: int) -> Matrix | None:
        return absolute_entries(self, power) if self.stored else None

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        if (squared := self.absolute(2)) is None:
            return probed_squares(self)
        return squared.dot(np.ones(self.shape[1])), squared.tdot(np.ones(self.shape[0]))

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        """Products give no maximum, so Σa²/Σ|a| stands in for it. They are equal where a line's entries are."""
        absolute, squared = self.absolute(), self.absolute(2)
        if absolute is None or squared is None:
            return super().magnitudes(rows, columns, summing=summing)
        by_row, by_column = absolute.dot(columns), absolute.tdot(rows)
        if not summing:
            np.divide(squared.dot(columns**2), by_row, out=by_row, where=by_row > 0)
            np.divide(squared.tdot(rows**2), by_column, out=by_column, where=by_column > 0)
        return rows * by_row, columns * by_column


class Product(Structured):
    """left·right."""

    def __init__(self, left: Matrix, right: Matrix) -> None:
        super().__init__()
        self.left, self.right = self.parts = left, right
        self.shape, self.entries = (left.shape[0], right.shape[1]), left.entries + right.entries
        # Then each entry of the product is one term, so that |LR| = |L||R|.
        self._single_terms = left.single_entries[0] or right.single_entries[1]
        self.single_entries = (
            left.single_entries[0] and right.single_entries[0],
            left.single_entries[1] and right.single_entries[1],
        )
        terms = left.entries * right.entries / max(right.shape[0], 1)  # If the entries are spread evenly.
        self.stored = left.stored and right.stored and (self._single_terms or terms <= MOST_WRITTEN_OUT)
        self.rounding = max(left.rounding, right.rounding, 0.0 if self._single_terms else SPREAD_ROUNDING)

    def forward(self) -> Routine:
        return composed(self.right.forward(), self.left.forward(), self.right.shape[0])

    def adjoint(self) -> Routine:
        return composed(self.left.adjoint(), self.right.adjoint(), self.right.shape[0])

    def explicit(self) -> Any:
        return self.left.explicit() @ self.right.explicit() if self.stored else MatrixOperator(self)

    def _absolute(self, power: int) -> Matrix | None:
        if not self._single_terms:
            return super()._absolute(power)
        left, right = self.left.absolute(power), self.right.absolute(power)
        return left and right and Product(left, right)

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        if isinstance(self.left, Diagonal):
            return self.right.magnitudes(rows * np.abs(self.left.diagonal), columns, summing=summing)
        if isinstance(self.right, Diagonal):
            return self.left.magnitudes(rows, columns * np.abs(self.right.diagonal), summing=summing)
        return super().magnitudes(rows, columns, summing=summing)

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        first, second = (self.right, self.left) if transposed else (self.left, self.right)
        between = first.congruent(inner, transposed=transposed)
        return between and second.congruent(between, transposed=transposed)


class Sum(Structured):
    """first + second."""

    def __init__(self, first: Matrix, second: Matrix) -> None:
        super().__init__()
        self.first, self.second = self.parts = first, second
        self.shape, self.entries = first.shape, first.entries + second.entries
        self.stored = first.stored and second.stored and self.entries <= MOST_WRITTEN_OUT
        self.rounding = max(first.rounding, second.rounding, SPREAD_ROUNDING)

    def forward(self) -> Routine:
        return weighted_sum([(1.0, self.first.forward()), (1.0, self.second.forward())], self.shape[0])

    def adjoint(self) -> Routine:
        return weighted_sum([(1.0, self.first.adjoint()), (1.0, self.second.adjoint())], self.shape[1])

    def explicit(self) -> Any:
        if not self.stored:
            return MatrixOperator(self)
        total = self.first.explicit() + self.second.explicit()
        return total if sp.issparse(total) else np.asarray(total)


def product(left: Matrix, right: Matrix) -> Matrix:
    """With a multiple of the identity taken as a number, so that the other factor keeps its kind."""
    if isinstance(left, Diagonal) and isinstance(right, Diagonal):
        return Diagonal(left.diagonal * right.diagonal)
    for one, other in ((left, right), (right, left)):
        if isinstance(one, Diagonal) and one.diagonal.size and np.ptp(one.diagonal) == 0:
            return other.times(float(one.diagonal[0]))
    return Product(left, right)


def zeros(rows: int, columns: int) -> Matrix:
    return Sparse.adopting(sp.csc_array((rows, columns)))


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    return parts[0] if len(parts) == 1 else SideBySide(parts)


def on_top(parts: Sequence[Matrix]) -> Matrix:
    """The parts one above another."""
    return _joined_differences(parts) or side_by_side([part.transposed() for part in parts]).transposed()


def _joined_differences(parts: Sequence[Matrix]) -> Matrix | None:
    """If the parts are the same multiple of differences on one grid, a single pass serves them all."""
    axes: list[int] = []
    kinds = set()
    for part in parts:
        factor, matrix = (part.factor, part.matrix) if isinstance(part, Scaled) else (1.0, part)
        if not isinstance(matrix, AxisDifferences):
            return None
        axes += matrix.axes
        kinds.add((matrix.grid, matrix.periodic, factor * matrix.scale))
    if len(kinds) > 1:
        return None
    grid, periodic, factor = kinds.pop()
    return differences_along(grid, axes, periodic).times(factor)
