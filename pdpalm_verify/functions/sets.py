"""The sets X."""

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox import coupled
from pdpalm_kernels.prox.separable import LOWER, UPPER, separable_prox
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..linalg import norm
from ..support.inputs import nonnegative, scalar_or_vector, spread
from .base import Coupled, Domain
from .conic import Affine, ConicProgram, constant
from .separable import Zero

__all__ = ["Box", "L1Ball", "L2Ball", "NonNegative", "Simplex"]


class Box(Domain):
    """lower ≤ x ≤ upper. A bound is one number or one for each coordinate, and may be infinite."""

    has_known_rays = True

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.lower = scalar_or_vector(lower, "lower", infinite_ok=True)
        self.upper = scalar_or_vector(upper, "upper", infinite_ok=True)
        if self.lower.ndim and self.upper.ndim and self.lower.size != self.upper.size:
            raise ValueError(f"lower has {self.lower.size} entries, but upper has {self.upper.size}")
        low, high = np.broadcast_arrays(np.atleast_1d(self.lower), np.atleast_1d(self.upper))
        empty = (low > high) | (low == np.inf) | (high == -np.inf)
        if empty.any():
            j = empty.argmax()
            raise ValueError(f"the box is empty at coordinate {j}: lower is {low[j]:g} and upper is {high[j]:g}")

    def bounds(self, size: int) -> tuple[Vector, Vector]:
        return spread(self.lower, "lower", size), spread(self.upper, "upper", size)

    def projection(self, size: int) -> Routine:
        table = Zero().table(size)
        table[LOWER], table[UPPER] = self.bounds(size)
        return bind(separable_prox, table, np.ones(size))

    def support(self, g: Vector) -> float:
        lower, upper = self.bounds(g.size)
        moving = g != 0  # Elsewhere an infinite bound counts for nothing.
        return float(g[moving] @ np.where(g > 0, upper, lower)[moving])

    def extent(self, size: int) -> float:
        return norm(np.clip(0.0, *self.bounds(size)))

    def projects_before(self, function: Coupled, size: int) -> bool:
        is_orthant = all(np.all((bound == 0) | np.isinf(bound)) for bound in self.bounds(size))
        return function.ignores_signs and is_orthant

    def projects_after(self, function: Coupled, size: int) -> bool:
        return function.commutes_with_clipping and all(np.all(bound == bound[0]) for bound in self.bounds(size))

    def open_ends(self, size: int) -> np.ndarray:
        return np.isinf(self.bounds(size))

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        lower, upper = self.bounds(point.size)
        program.require_between(lower, point, upper)


class NonNegative(Box):
    """x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, np.inf)


class L2Ball(Domain):
    """‖x − center‖₂ ≤ radius."""

    def __init__(self, radius: float = 1.0, center: ArrayLike = 0.0) -> None:
        self.radius = nonnegative(radius, "radius")
        self.center = scalar_or_vector(center, "center")

    def projection(self, size: int) -> Routine:
        return bind(coupled.project_l2_ball, spread(self.center, "center", size), self.radius)

    def support(self, g: Vector) -> float:
        return float(np.sum(g * self.center)) + self.radius * norm(g)

    def extent(self, size: int) -> float:
        return self.radius + norm(spread(self.center, "center", size))

    @property
    def takes_l1(self) -> bool:  # type: ignore[override]
        return not self.center.any()

    def projects_after(self, function: Coupled, size: int) -> bool:
        return function.is_norm and not self.center.any()

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_norms_within(constant(np.array([self.radius])), point - self.center, [point.size])


class L1Ball(Domain):
    """‖x‖₁ ≤ radius."""

    takes_l1 = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = nonnegative(radius, "radius")

    def projection(self, size: int) -> Routine:
        return bind(coupled.project_l1_ball, size, self.radius)

    def support(self, g: Vector) -> float:
        return self.radius * float(np.abs(g).max(initial=0.0))

    def extent(self, size: int) -> float:
        return self.radius / size**0.5

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_nonnegative(self.radius - program.l1_norm(1.0, point))


class Simplex(Domain):
    """x ≥ 0 and Σxⱼ = total."""

    is_nonnegative = takes_l1 = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = nonnegative(total, "total")

    def projection(self, size: int) -> Routine:
        return bind(coupled.project_simplex, size, self.total)

    def support(self, g: Vector) -> float:
        if not g.size:
            raise ValueError("g has no entries")
        return self.total * float(g.max())

    def extent(self, size: int) -> float:
        return self.total / size**0.5

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_nonnegative(point)
        program.require_zero(point.sum() - self.total)
