"""Forward differences on a grid: the discrete gradient."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import differences as kernels
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from .bases import Basis, Spectrum
from .matrices import Signed


class AxisDifferences(Signed):
    """For each of the `axes` in turn, an array of the grid's shape in C order that holds u[i + 1] − u[i].

    The last place along the axis holds u[0] − u[i] if it is `periodic`, and else 0.
    """

    matrix_free = True

    def __init__(self, shape: Sequence[int], axes: Sequence[int], periodic: bool) -> None:
        self.grid, self.axes, self.periodic = tuple(map(int, shape)), tuple(axes), periodic
        points = math.prod(self.grid)
        self.shape, self.entries = (len(self.axes) * points, points), 2 * len(self.axes) * points
        self.own_sign = -1.0  # Of u[i], beside that of u[i + 1].

    def _bound(self, kernel: Any) -> Routine:
        strides = np.array([math.prod(self.grid[axis + 1 :]) for axis in self.axes], dtype=np.int64)
        periods = np.array([math.prod(self.grid[axis:]) for axis in self.axes], dtype=np.int64)
        grid = kernels.Grid(self.shape[1], strides, periods, int(self.periodic))
        return bind(kernel, grid, self.scale, self.own_sign * self.scale)

    def forward(self) -> Routine:
        return self._bound(kernels.differences)

    def adjoint(self) -> Routine:
        return self._bound(kernels.transposed_differences)

    def absolute(self, power: int = 1) -> Self:
        absolute = copy.copy(self)
        absolute.scale = absolute.own_sign = 1.0
        return absolute

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        """DᵀD is the Laplacian. Along one axis, its eigenvalues are 4sin²(πk/2n), or 4sin²(πk/n) if it is periodic."""
        values, bases = np.zeros((1,) * len(self.grid)), [Basis.ANY] * len(self.grid)
        for axis in self.axes:
            length = self.grid[axis]
            k = np.arange(length).reshape(-1, *[1] * (len(self.grid) - 1 - axis))
            angles = np.pi * (np.minimum(k, length - k) if self.periodic else k / 2) / length
            values, bases[axis] = values + 4 * np.sin(angles) ** 2, Basis.FOURIER if self.periodic else Basis.COSINE
        laplacian = Spectrum(self.grid, tuple(bases), values)
        if self.periodic and len(self.axes) == 1:  # Then D itself is diagonal in that basis.
            return inner.combined(laplacian, np.multiply)
        return laplacian.scaled(inner.compact.item()).simplified() if inner.is_uniform and not transposed else None

    def _neighbours(self, axis: int) -> list[tuple[Any, Any]]:
        """Indices into the grid: of the points that have a difference along the axis, and of their neighbours."""
        runs = [(slice(-1), slice(1, None))]
        if self.periodic and self.grid[axis] > 1:
            runs.append((slice(-1, None), slice(1)))
        before = (slice(None),) * axis
        return [((*before, own), (*before, ahead)) for own, ahead in runs]

    def explicit(self) -> Any:
        points = np.arange(self.shape[1]).reshape(self.grid)
        rows, columns, values = [], [], []
        for place, axis in enumerate(self.axes):
            for own, ahead in self._neighbours(axis):
                for index, sign in ((own, self.own_sign), (ahead, 1.0)):
                    rows.append(place * points.size + points[own].ravel())
                    columns.append(points[index].ravel())
                    values.append(np.full(rows[-1].size, sign * self.scale))
        return sp.csc_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), self.shape)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        absolute = self.absolute()  # The entries are ±1.
        return absolute.dot(np.ones(self.shape[1])), absolute.tdot(np.ones(self.shape[0]))

    def magnitudes(self, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
        if summing:
            absolute = self.absolute()
            return rows * absolute.dot(columns), columns * absolute.tdot(rows)
        row_scales, column_scales = rows.reshape(-1, *self.grid), columns.reshape(self.grid)
        by_row, by_column = np.zeros(row_scales.shape), np.zeros(self.grid)
        for place, axis in enumerate(self.axes):
            for own, ahead in self._neighbours(axis):
                np.maximum(column_scales[own], column_scales[ahead], out=by_row[place][own])
                for index in (own, ahead):
                    np.maximum(by_column[index], row_scales[place][own], out=by_column[index])
        return rows * by_row.ravel(), columns * by_column.ravel()


class Differences(AxisDifferences):
    """Along every axis, with 0 in the last place."""

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__(shape, range(len(shape)), periodic=False)


def differences_along(shape: Sequence[int], axes: Sequence[int], periodic: bool) -> AxisDifferences:
    """As `Differences` where it is that."""
    plain = not periodic and tuple(axes) == tuple(range(len(shape)))
    return Differences(shape) if plain else AxisDifferences(shape, axes, periodic)
