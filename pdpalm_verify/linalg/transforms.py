"""Matrices whose products are fast transforms. Those are SciPy's, so they run in Python."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.routines import Routine

from .bases import ENTRIES_PER_POINT, Basis, Spectrum, cosine_transform, filtering, on_grid, workers_for
from .matrices import SPREAD_ROUNDING, MatrixOperator, python_map
from .structured import Structured


class _Transform(Structured):
    stored = False
    rounding = SPREAD_ROUNDING

    def __init__(self, grid: Sequence[int], transforms: int) -> None:
        super().__init__()
        self.grid, points = tuple(grid), math.prod(grid)
        self.shape, self.entries = (points, points), transforms * ENTRIES_PER_POINT * points

    def explicit(self) -> Any:
        return MatrixOperator(self)


class Cosine(_Transform):
    """The orthonormal DCT-II along some axes of a grid."""

    def __init__(self, grid: Sequence[int], axes: Sequence[int]) -> None:
        super().__init__(grid, transforms=1)
        self.axes = tuple(axes)

    def _routine(self, inverse: bool) -> Routine:
        workers = workers_for(self.grid)
        return on_grid(self.grid, partial(cosine_transform, axes=self.axes, workers=workers, inverse=inverse))

    def forward(self) -> Routine:
        return self._routine(inverse=False)

    def adjoint(self) -> Routine:
        return self._routine(inverse=True)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        return np.ones(self.shape[0]), np.ones(self.shape[1])

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        own, opposite = (Basis.INVERSE_COSINE, Basis.COSINE) if transposed else (Basis.COSINE, Basis.INVERSE_COSINE)
        becomes = {Basis.ANY: Basis.ANY, Basis.IDENTITY: own, opposite: Basis.IDENTITY}
        moved = inner.on(self.grid)
        if moved is None or any(moved.bases[axis] not in becomes for axis in self.axes):
            return None
        bases = tuple(becomes[basis] if axis in self.axes else basis for axis, basis in enumerate(moved.bases))
        return Spectrum(self.grid, bases, moved.compact)


class Fourier(_Transform):
    """Some coefficients of a real array's orthonormal DFT along some axes. Each has two rows: real, then imaginary.

    `places` are indices into the raveled grid. They may come in any order, and more than once.
    """

    def __init__(self, grid: Sequence[int], axes: Sequence[int], places: Indices) -> None:
        super().__init__(grid, transforms=2)
        self.axes, self.places, self.shape = tuple(axes), places, (2 * places.size, math.prod(self.grid))

    def forward(self) -> Routine:
        import scipy.fft  # Late, since most solves never need it.

        workers, (rows, columns) = workers_for(self.grid), self.shape

        def samples(u: Vector) -> Vector:
            coefficients = scipy.fft.fftn(u.reshape(self.grid), axes=self.axes, norm="ortho", workers=workers)
            return np.asarray(coefficients.ravel()[self.places].view(np.float64))

        return python_map(samples, "the DFT", columns, rows)

    def adjoint(self) -> Routine:
        import scipy.fft

        workers, (rows, columns) = workers_for(self.grid), self.shape

        def image(samples: Vector) -> Vector:
            coefficients = np.zeros(self.grid, dtype=np.complex128)
            np.add.at(coefficients.ravel(), self.places, samples.view(np.complex128))
            return np.asarray(scipy.fft.ifftn(coefficients, axes=self.axes, norm="ortho", workers=workers).real)

        return python_map(image, "the DFT", rows, columns)

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        """A coefficient's two rows share the squared length 1, and are given half each.

        That is so even where it is always real. Its second row is then zero, but an FFT leaves the same rounding in
        that as in the others, and data that was made by one must be allowed it.
        """
        counts = np.bincount(self.places, minlength=self.shape[1]).reshape(self.grid)
        by_column = np.broadcast_to(counts.mean(axis=self.axes, keepdims=True), self.grid)
        return np.full(self.shape[0], 0.5), by_column.flatten()

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        """A real array's coefficient at −ω is the conjugate of that at ω, so the two share their weights."""
        if transposed or not inner.is_diagonal:
            return None
        of_real, of_imaginary = inner.values.reshape(-1, 2).T
        if not np.array_equal(of_real, of_imaginary):
            return None
        weights = np.bincount(self.places, of_real, self.shape[1]).reshape(self.grid)
        opposite = np.roll(np.flip(weights, self.axes), 1, self.axes)
        bases = tuple(Basis.FOURIER if axis in self.axes else Basis.IDENTITY for axis in range(len(self.grid)))
        return Spectrum(self.grid, bases, (weights + opposite) / 2).simplified()


class Filter(_Transform):
    """A real matrix with these eigenvalues, which may be complex in the Fourier basis."""

    def __init__(self, eigenvalues: Spectrum) -> None:
        super().__init__(eigenvalues.grid, transforms=2)
        self.eigenvalues = eigenvalues

    def forward(self) -> Routine:
        return filtering(self.grid, self.eigenvalues.bases, np.multiply, self.eigenvalues.compact)

    def adjoint(self) -> Routine:
        return filtering(self.grid, self.eigenvalues.bases, np.multiply, self.eigenvalues.compact.conj())

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        return inner.between(self.eigenvalues)
