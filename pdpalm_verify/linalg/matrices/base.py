"""What every matrix offers, and the views that any matrix has: its multiples, its transpose, and SciPy's."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from pdpalm_kernels.linalg import products
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind
from pdpalm_kernels.runtime.team import Team

from ...support import inputs
from ..bases import Spectrum
from .routines import composed


class Matrix(ABC):
    """`forward` and `adjoint` give routines (v, out) for compiled loops; `dot` and `tdot` are for Python."""

    shape: tuple[int, int]
    entries: int  # Stored numbers, as a measure of the work in one product.
    stored = True  # Whether `explicit` gives the entries.
    matrix_free = False  # Whether it, or a part of it, was given as a rule. It may be `stored` all the same.
    single_entries = (False, False)  # Whether each row is known to have at most one entry, and each column.
    # Of a product, beside the line's length times the vector's largest entry. It is 0 where each line is a plain sum of
    # its own terms, but an FFT spreads the rounding of its largest input over every line.
    rounding = 0.0
    parts: Sequence["Matrix"] = ()  # Those that it is built from.

    @abstractmethod
    def forward(self) -> Routine: ...

    @abstractmethod
    def adjoint(self) -> Routine: ...

    def dot(self, v: Vector) -> Vector:
        out = np.empty(self.shape[0])
        self.forward()(np.ascontiguousarray(v, dtype=np.float64), out)
        return out

    def tdot(self, v: Vector) -> Vector:
        out = np.empty(self.shape[1])
        self.adjoint()(np.ascontiguousarray(v, dtype=np.float64), out)
        return out

    @abstractmethod
    def explicit(self) -> Any:
        """An array, a sparse array or a LinearOperator. It may share the caller's memory."""

    @property
    @abstractmethod
    def squares(self) -> tuple[Vector, Vector]:
        """The sum of squares of each row, and of each column."""

    def normal(self, team: Team) -> tuple[Routine, int]:
        """A routine for AᵀA or AAᵀ, whichever is cheaper, and its order."""
        m, n = self.shape
        if n <= m:
            return composed(self.forward(), self.adjoint(), m), n
        return composed(self.adjoint(), self.forward(), n), m

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        """The sums, or else the maxima, along each row and each column of |diag(rows)·A·diag(columns)|.

        Without the entries, the matrix counts as a multiple of an orthogonal one.
        """
        gain = np.sqrt(max(squares.mean() if squares.size else 0.0 for squares in self.squares))
        return gain * rows * columns.max(initial=0.0), gain * columns * rows.max(initial=0.0)

    def as_given(self) -> Any:
        """What a caller sees as A: a LinearOperator stays one."""
        return MatrixOperator(self) if self.matrix_free and self.stored else self.explicit()

    def absolute(self, power: int = 1) -> "Matrix | None":
        """The matrix of the entries' magnitudes to this power, if they are known."""
        return None

    def gram_spectrum(self) -> Spectrum | None:
        """AᵀA, if a fast transform is known to make it diagonal."""
        return self.congruent(Spectrum.uniform(1.0, self.shape[0]), transposed=False)

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        """Likewise Aᵀ·inner·A, or A·inner·Aᵀ if `transposed`. A product's AᵀA is built from these, factor by factor."""
        return None

    def require_intact(self, name: str) -> None:
        """Raise if an array that kernels read, and that the caller can reach, has been changed or spoiled."""
        for part in self.parts:
            part.require_intact(name)

    def __neg__(self) -> "Matrix":
        return self.times(-1.0)

    def times(self, factor: float) -> "Matrix":
        return self if factor == 1 else Scaled(self, factor)

    def transposed(self) -> "Matrix":
        return Transposed(self)

    def toarray(self) -> np.ndarray:
        """All the entries, for small matrices."""
        if not self.stored:
            n = self.shape[1]
            return np.array([self.dot(np.eye(1, n, j)[0]) for j in range(n)]).T
        matrix = self.explicit()
        return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix)


class Signed(Matrix):
    """`scale`, which is ±1, times a matrix, so that −A costs no copy and keeps its kind."""

    scale = 1.0

    def __neg__(self) -> Self:
        negated = copy.copy(self)
        negated.scale = -self.scale
        return negated

    def times(self, factor: float) -> Matrix:
        return -self if factor == -1 else super().times(factor)


class Scaled(Matrix):
    """`factor` times a matrix."""

    def __init__(self, matrix: Matrix, factor: float) -> None:
        self.matrix, self.factor, self.parts = matrix, float(factor), [matrix]
        self.shape, self.entries, self.stored = matrix.shape, matrix.entries, matrix.stored
        self.rounding, self.matrix_free = matrix.rounding, matrix.matrix_free
        self.single_entries = matrix.single_entries

    def forward(self) -> Routine:
        return bind(products.scaled_product, self.matrix.forward(), self.factor)

    def adjoint(self) -> Routine:
        return bind(products.scaled_product, self.matrix.adjoint(), self.factor)

    def dot(self, v: Vector) -> Vector:
        return self.factor * self.matrix.dot(v)

    def tdot(self, v: Vector) -> Vector:
        return self.factor * self.matrix.tdot(v)

    def explicit(self) -> Any:
        return self.factor * self.matrix.explicit() if self.stored else MatrixOperator(self)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        rows, columns = self.matrix.squares
        return self.factor**2 * rows, self.factor**2 * columns

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        return self.matrix.magnitudes(abs(self.factor) * rows, columns, summing=summing)

    def absolute(self, power: int = 1) -> Matrix | None:
        absolute = self.matrix.absolute(power)
        return absolute and absolute.times(abs(self.factor) ** power)

    def times(self, factor: float) -> Matrix:
        return self.matrix.times(factor * self.factor)

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        return self.matrix.congruent(inner.scaled(self.factor**2), transposed=transposed)


class Transposed(Matrix):
    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.parts = matrix, [matrix]
        self.shape, self.entries, self.stored = matrix.shape[::-1], matrix.entries, matrix.stored
        self.rounding, self.matrix_free = matrix.rounding, matrix.matrix_free
        self.single_entries = matrix.single_entries[::-1]

    def forward(self) -> Routine:
        return self.matrix.adjoint()

    def adjoint(self) -> Routine:
        return self.matrix.forward()

    def dot(self, v: Vector) -> Vector:
        return self.matrix.tdot(v)

    def tdot(self, v: Vector) -> Vector:
        return self.matrix.dot(v)

    def explicit(self) -> Any:
        return self.matrix.explicit().T if self.stored else MatrixOperator(self)

    @property
    def squares(self) -> tuple[Vector, Vector]:
        return self.matrix.squares[::-1]

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        return self.matrix.magnitudes(columns, rows, summing=summing)[::-1]

    def absolute(self, power: int = 1) -> Matrix | None:
        absolute = self.matrix.absolute(power)
        return absolute and absolute.transposed()

    def transposed(self) -> Matrix:
        return self.matrix

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        return self.matrix.congruent(inner, transposed=not transposed)


class MatrixOperator(LinearOperator):
    """A matrix as SciPy takes it. `matrix` is internal."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(np.float64, matrix.shape)
        self.matrix = matrix

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return _real_product(self.matrix.dot, x)

    def _rmatvec(self, x: np.ndarray) -> np.ndarray:
        return _real_product(self.matrix.tdot, x)

    def _transpose(self) -> Self:
        return type(self)(self.matrix.transposed())

    _adjoint = _transpose


def _real_product(product: Callable[[Vector], Vector], x: np.ndarray) -> np.ndarray:
    x = np.asarray(x).ravel()
    return product(x.real) + 1j * product(x.imag) if np.iscomplexobj(x) else product(inputs.floats(x, "x"))
