"""Symmetric matrices that a fast transform makes diagonal, and solves with them."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdpalm_kernels.linalg import products
from pdpalm_kernels.runtime import combinators
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, python_routine
from pdpalm_kernels.runtime.team import Team

ENTRIES_PER_POINT = 20  # A fast transform costs about as much as a sparse product with so many entries in each row.
THREADED_SHARE = 4  # Of a point, in the entries by which a team is sized. So threads start at about 320² points.


class Basis(enum.Enum):
    """An orthonormal transform along one axis of a grid."""

    ANY = enum.auto()  # The matrix is a multiple of the identity along this axis, so every basis serves.
    IDENTITY = enum.auto()
    COSINE = enum.auto()  # The DCT-II.
    INVERSE_COSINE = enum.auto()
    FOURIER = enum.auto()


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The matrix Bᴴ·diag(values)·B, where B takes an array of the grid's shape into `bases`, one for each axis."""

    grid: tuple[int, ...]
    bases: tuple[Basis, ...]
    compact: np.ndarray  # The values, with a length of 1 along each axis whose basis is ANY.

    @staticmethod
    def uniform(value: float, size: int) -> "Spectrum":
        return Spectrum((size,), (Basis.ANY,), np.array([float(value)]))

    @staticmethod
    def diagonal(values: np.ndarray) -> "Spectrum":
        return Spectrum(values.shape, (Basis.IDENTITY,) * values.ndim, values).simplified()

    @cached_property
    def values(self) -> np.ndarray:
        """Of the grid's shape."""
        return np.ascontiguousarray(np.broadcast_to(self.compact, self.grid))

    @property
    def is_uniform(self) -> bool:
        """Whether the matrix is a multiple of the identity."""
        return all(basis is Basis.ANY for basis in self.bases)

    @property
    def is_diagonal(self) -> bool:
        return all(basis in (Basis.ANY, Basis.IDENTITY) for basis in self.bases)

    @property
    def largest(self) -> float:
        return float(self.compact.max(initial=0.0))

    def simplified(self) -> "Spectrum":
        """With ANY along each axis where the values do not change."""
        compact, bases = self.compact, list(self.bases)
        for axis in range(compact.ndim):
            first = compact[(slice(None),) * axis + (slice(1),)]
            if first.size and (compact == first).all():
                compact, bases[axis] = first, Basis.ANY
        return Spectrum(self.grid, tuple(bases), compact)

    def scaled(self, factor: float) -> "Spectrum":
        return Spectrum(self.grid, self.bases, factor * self.compact)

    def on(self, grid: tuple[int, ...]) -> "Spectrum | None":
        """The same matrix on another grid of as many points. Only a diagonal one can move."""
        if grid == self.grid:
            return self
        if self.is_uniform:
            return Spectrum(grid, (Basis.ANY,) * len(grid), self.compact.reshape((1,) * len(grid)))
        return Spectrum.diagonal(self.values.reshape(grid)) if self.is_diagonal else None

    def combined(self, other: "Spectrum | None", operation: np.ufunc) -> "Spectrum | None":
        """The sum or the product of two matrices, if they share a basis."""
        grid = other.grid if other is not None and self.is_diagonal else self.grid
        first, second = self.on(grid), other and other.on(grid)
        if first is None or second is None:
            return None
        choices = [set(pair) - {Basis.ANY} for pair in zip(first.bases, second.bases, strict=True)]
        if any(len(choice) > 1 for choice in choices):
            return None
        bases = tuple(choice.pop() if choice else Basis.ANY for choice in choices)
        return Spectrum(grid, bases, operation(first.compact, second.compact)).simplified()

    def between(self, eigenvalues: "Spectrum") -> "Spectrum | None":
        """NᴴSN, which is also NSNᴴ, for this matrix S and a matrix N with these eigenvalues."""
        # Not simplified first: N is no multiple of the identity just because its eigenvalues are of one size.
        squares = Spectrum(eigenvalues.grid, eigenvalues.bases, np.abs(eigenvalues.compact) ** 2)
        return self.combined(squares, np.multiply)

    def solver(self, divisors: np.ndarray) -> Routine:
        """A routine (v, out) for Bᴴ·diag(1/divisors)·B, which reads `divisors` at each call.

        They are shaped like `values`, and are a function of them, such as shift + β·values. Unless the matrix is
        diagonal, the routine runs in Python.
        """
        if divisors.shape != self.grid or divisors.dtype != np.float64 or not divisors.flags.c_contiguous:
            raise ValueError(f"divisors must be a contiguous float64 array of shape {self.grid}")
        if self.is_diagonal:
            return bind(products.diagonal_solve, divisors.reshape(-1))
        return filtering(self.grid, self.bases, np.divide, divisors)


def workers_for(grid: Sequence[int]) -> int:
    """Threads for SciPy's transforms. They share out whole lines, so the result does not depend on their number."""
    return Team(THREADED_SHARE * math.prod(grid)).lanes


def on_grid(grid: tuple[int, ...], transform: Callable[[np.ndarray], np.ndarray]) -> Routine:
    """A routine (v, out) for a Python function of an array of the grid's shape, which may overwrite that array."""
    work: Vector = np.empty(math.prod(grid))
    array = work.reshape(grid)

    def action() -> None:
        with np.errstate(all="ignore"):  # As in a kernel: a run that diverges is the driver's to report.
            answer = transform(array)
        if not np.may_share_memory(answer, array):
            array[...] = answer

    return bind(combinators.through_python, python_routine(action), work, work)


def cosine_transform(array: np.ndarray, axes: Sequence[int], workers: int, *, inverse: bool) -> np.ndarray:
    """The orthonormal DCT-II, in place where SciPy can."""
    import scipy.fft  # Late, since most solves never need it.

    transform = scipy.fft.idctn if inverse else scipy.fft.dctn
    return np.asarray(transform(array, axes=axes, norm="ortho", overwrite_x=True, workers=workers)) if axes else array


def filtering(grid: tuple[int, ...], bases: Sequence[Basis], operation: np.ufunc, factors: np.ndarray) -> Routine:
    """A routine (v, out) that goes into the bases, multiplies or divides by the factors, and comes back."""
    import scipy.fft

    cosine, inverse_cosine, fourier = (
        [axis for axis, basis in enumerate(bases) if basis is wanted]
        for wanted in (Basis.COSINE, Basis.INVERSE_COSINE, Basis.FOURIER)
    )
    workers, lengths = workers_for(grid), [grid[axis] for axis in fourier]
    if fourier:  # Half of a real array's frequencies fix the rest.
        factors = factors[(slice(None),) * fourier[-1] + (slice(lengths[-1] // 2 + 1),)]

    def transform(array: np.ndarray) -> np.ndarray:
        array = cosine_transform(array, cosine, workers, inverse=False)
        array = cosine_transform(array, inverse_cosine, workers, inverse=True)
        if fourier:
            array = scipy.fft.rfftn(array, axes=fourier, workers=workers)
        operation(array, factors, out=array)
        if fourier:
            array = scipy.fft.irfftn(array, lengths, axes=fourier, overwrite_x=True, workers=workers)
        array = cosine_transform(array, inverse_cosine, workers, inverse=False)
        return cosine_transform(array, cosine, workers, inverse=True)

    return on_grid(grid, transform)
