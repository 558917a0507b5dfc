"""A diagonal matrix."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import products
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..bases import Spectrum
from .base import Matrix


class Diagonal(Matrix):
    single_entries = (True, True)

    def __init__(self, diagonal: Vector, *, given_dense: bool = False) -> None:
        self.diagonal = np.array(diagonal, dtype=np.float64)
        self.shape, self.entries = (diagonal.size, diagonal.size), diagonal.size
        self.given_dense = given_dense

    def forward(self) -> Routine:
        return bind(products.diagonal_product, self.diagonal)

    def dot(self, v: Vector) -> Vector:
        return self.diagonal * v

    adjoint, tdot = forward, dot

    def explicit(self) -> Any:
        return np.diag(self.diagonal) if self.given_dense else sp.diags_array(self.diagonal, format="csc")

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        return self.diagonal**2, self.diagonal**2

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        entries = np.abs(self.diagonal) * rows * columns
        return entries, entries.copy()

    def __neg__(self) -> "Diagonal":
        return self.times(-1.0)

    def times(self, factor: float) -> "Diagonal":
        return Diagonal(factor * self.diagonal, given_dense=self.given_dense)

    def transposed(self) -> Self:
        return self

    def absolute(self, power: int = 1) -> "Diagonal":
        return Diagonal(np.abs(self.diagonal) ** power)

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        # On the other's grid first, to see along which axes the signs change too.
        eigenvalues = Spectrum.diagonal(self.diagonal.reshape(inner.grid))
        return inner.between(eigenvalues)
