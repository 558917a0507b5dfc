"""Functions and sets of a matrix that depend on its spectrum alone. x is the matrix, raveled by rows."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dsyevd_lwork

from pdpalm_kernels.prox import spectral
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, fortran_address

from ..support.inputs import nonnegative, positive
from .base import Coupled, Described, Domain
from .cones import SelfDualCone
from .conic import Affine, ConicProgram, constant, semidefinite_entries, stacked
from .norms import NuclearNorm, svd_space

__all__ = ["LogDet", "NuclearBall", "PSDCone"]

ASYMMETRY = 1e-8  # Beside the largest entry. Less is taken for rounding, such as a computed inverse has.
EIGENVALUE_ROUNDING = 2.0**-50  # For each row of a matrix whose diagonal is 1.


def _order_of(size: int) -> int:
    if (order := math.isqrt(size)) ** 2 != size:
        raise ValueError(f"x must be a square matrix, raveled, but its size is {size}, which is not a square")
    return order


class _OfASquareMatrix(Described):
    def check_size(self, size: int) -> None:
        _order_of(size)

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        order = math.isqrt(point.size)
        if not order or point.squeeze().shape not in ((), (order**2,), (order, order)):
            raise ValueError(f"{name} has shape {point.shape}, but must be a square matrix, or one that is raveled")
        return point.ravel()


def _raising_eigenvalues(size: int, weight: float, step: Vector) -> Routine:
    order = _order_of(size)
    floats, integers, _ = dsyevd_lwork(order)
    space = spectral.EigenSpace(
        dsyevd=fortran_address("dsyevd"),
        dsyrk=fortran_address("dsyrk"),
        vectors=np.empty((order, order)),
        values=np.empty(order),
        work=np.empty(int(floats)),
        integers=np.empty(integers, dtype=np.int32),
        info=np.zeros(1, dtype=np.int32),
    )
    return bind(spectral.raise_eigenvalues, space, spectral.LETTERS, weight, step)


class PSDCone(_OfASquareMatrix, SelfDualCone):
    """The square matrix that x holds is symmetric and positive semidefinite."""

    def projection(self, size: int) -> Routine:
        return _raising_eigenvalues(size, 0.0, np.ones(1))

    def span_equations(self, size: int) -> sp.csr_array:
        """Internal: a row Xᵢⱼ − Xⱼᵢ for each i < j."""
        order = _order_of(size)
        i, j = np.triu_indices(order, 1)
        entries = sp.eye_array(size, format="csr")
        return entries[i * order + j] - entries[j * order + i]

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_zero(point.mapped(self.span_equations(point.size)))
        program.require_semidefinite(point, np.arange(point.size).reshape(_order_of(point.size), -1))

    def conic_entries(self, size: int) -> float:
        return semidefinite_entries(_order_of(size))

    def dual_holds(self, point: Vector, slack: Vector) -> bool:
        """Internal: see `SelfDualCone`. The test is on a unit diagonal, so that no large entry hides a small one."""
        order = _order_of(point.size)
        M, room = (array.reshape(order, order) + array.reshape(order, order).T for array in (point, slack))
        diagonal = M.diagonal() + room.diagonal()
        if not (np.isfinite(M).all() and (diagonal >= 0).all()):
            return False
        M = np.where(np.abs(M) <= room, 0.0, M)
        np.fill_diagonal(M, diagonal)
        if M[diagonal == 0].any():
            return False
        roots = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaled = np.clip(M / roots / roots[:, None], -2.0, 2.0)  # An entry above 1 fails anyway, and may overflow.
        return bool(np.linalg.eigvalsh(scaled)[0] >= -EIGENVALUE_ROUNDING * order)


class LogDet(_OfASquareMatrix, Coupled):
    """θ(x) = −weight·log det X, for the square matrix X that x holds. It keeps X symmetric and positive definite."""

    is_barrier = True
    own_set: PSDCone = PSDCone()

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive(weight, "weight")

    def value(self, x: Vector) -> float:
        if not np.isfinite(x).all():
            return np.nan
        X = x.reshape(_order_of(x.size), -1)
        if np.abs(X - X.T).max() > ASYMMETRY * np.abs(X).max():
            return np.inf
        try:
            return -2 * self.weight * float(np.log(np.linalg.cholesky((X + X.T) / 2).diagonal()).sum())
        except np.linalg.LinAlgError:
            return np.inf

    def own_slopes(self, point: Vector) -> Vector | float:
        # An entry of X⁻¹ is a sum of terms of the size of its row's and column's diagonal.
        roots = np.sqrt(np.abs(point[:: _order_of(point.size) + 1]))
        sizes = np.outer(roots, roots).ravel()
        return np.divide(self.weight, sizes, out=np.zeros(point.size), where=sizes > 0)

    def prox_routine(self, size: int, step: Vector) -> Routine:
        return _raising_eigenvalues(size, self.weight, step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        # det X is the largest product of the diagonal D of a triangular Z for which [[X, Z], [Zᵀ, D]] is semidefinite.
        order = _order_of(point.size)
        i, j = np.tril_indices(order)
        entries = stacked(constant(np.zeros(1)), point, program.variables(i.size))  # Place 0 holds a zero.
        X, Z = 1 + np.arange(point.size).reshape(order, order), np.zeros((order, order), dtype=int)
        Z[i, j] = 1 + point.size + np.arange(i.size)
        program.require_zero(point.mapped(self.own_set.span_equations(point.size)))
        program.require_semidefinite(entries, np.block([[X, Z], [Z.T, np.diag(Z.diagonal())]]))
        logarithms = program.variables(order)
        program.require_exponential(logarithms, constant(np.ones(order)), entries[Z.diagonal()])
        return logarithms.sum(-self.weight)

    def conic_entries(self, size: int) -> float:
        return semidefinite_entries(2 * _order_of(size))


class NuclearBall(Domain):
    """The sum of the singular values of x.reshape(shape) is at most `radius`."""

    def __init__(self, shape: Sequence[int], radius: float = 1.0) -> None:
        self._norm = NuclearNorm(shape)
        self.shape = self._norm.shape
        self.radius = nonnegative(radius, "radius")

    def check_size(self, size: int) -> None:
        self._norm.check_size(size)

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        return self._norm._conforming(point, name)  # noqa: SLF001 (both take the same points)

    def projection(self, size: int) -> Routine:
        self.check_size(size)
        space = svd_space(*self.shape)
        return bind(spectral.project_nuclear_ball, space, fortran_address("dgemm"), spectral.LETTERS, self.radius)

    def support(self, g: Vector) -> float:
        if not np.isfinite(g).all():
            return np.nan
        return self.radius * float(np.linalg.norm(g.reshape(self.shape), 2))

    def extent(self, size: int) -> float:
        return self.radius / min(self.shape) ** 0.5

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_nonnegative(self.radius - self._norm.epigraph(program, point))

    def conic_entries(self, size: int) -> float:
        return self._norm.conic_entries(size)
