"""Matrices whose products are fast transforms. Those are SciPy's, so they run in Python."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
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
    """The orthonormal DFT of a real array along some axes. Each coefficient's real part is followed by its other."""

    def __init__(self, grid: Sequence[int], axes: Sequence[int]) -> None:
        super().__init__(grid, transforms=2)
        self.axes, self.shape = tuple(axes), (2 * self.shape[0], self.shape[1])

    def forward(self) -> Routine:
        import scipy.fft  # Late, since most solves never need it.

        transform = partial(scipy.fft.fftn, axes=self.axes, norm="ortho", workers=workers_for(self.grid))
        rows, columns = self.shape
        return python_map(lambda u: transform(u.reshape(self.grid)).ravel().view(np.float64), "the DFT", columns, rows)

    def adjoint(self) -> Routine:
        import scipy.fft

        inverse = partial(scipy.fft.ifftn, axes=self.axes, norm="ortho", workers=workers_for(self.grid))
        return python_map(lambda v: inverse(v.view(np.complex128).reshape(self.grid)).real, "the DFT", *self.shape)

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        """A real array's coefficient at −ω is the conjugate of that at ω, so the two share their weights."""
        if transposed or not inner.is_diagonal:
            return None
        of_real, of_imaginary = np.moveaxis(inner.values.reshape(*self.grid, 2), -1, 0)
        if not np.array_equal(of_real, of_imaginary):
            return None
        opposite = np.roll(np.flip(of_real, self.axes), 1, self.axes)
        bases = tuple(Basis.FOURIER if axis in self.axes else Basis.IDENTITY for axis in range(len(self.grid)))
        return Spectrum(self.grid, bases, (of_real + opposite) / 2).simplified()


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
