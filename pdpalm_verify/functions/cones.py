"""The unbounded sets other than boxes."""

import math
from abc import abstractmethod

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pdpalm_kernels.prox import cones
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..linalg import norm
from ..support.inputs import flattened, number, vector
from .base import Domain
from .conic import Affine, ConicProgram

__all__ = ["HalfSpace", "SecondOrderCone"]

# A support function is infinite off a cone. So close to that cone, beside its own size, a vector counts as on it.
SUPPORT_ROUNDING = 1e-12
HIDDEN = 8  # An entry that lengthens a vector by less than a few times its slack could hide in that slack.


class SelfDualCone(Domain):
    """A closed convex cone that equals its dual, within the subspace that it spans."""

    is_bounded = False
    has_known_rays = True

    @abstractmethod
    def dual_holds(self, point: Vector, slack: Vector) -> bool:
        """Internal: whether the dual cone holds the point, if each entry may change by its slack or its rounding."""

    def support(self, g: Vector) -> float:
        self.check_size(g.size)
        return 0.0 if self.dual_holds(-g, np.full(g.size, SUPPORT_ROUNDING * norm(g))) else np.inf

    def extent(self, size: int) -> float:
        return 0.0


class SecondOrderCone(SelfDualCone):
    """‖x[1:]‖₂ ≤ x[0]."""

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        if not point.size:
            raise ValueError(f"{name} has no entries")
        return flattened(point, name)

    def projection(self, size: int) -> Routine:
        return bind(cones.project_second_order_cone, size)

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_norms_within(point[:1], point[1:], [point.size - 1])

    def dual_holds(self, point: Vector, slack: Vector) -> bool:
        rest = np.maximum(np.abs(point[1:]) - slack[1:], 0.0)
        length, room = math.hypot(*rest), slack[0] + norm(slack[1:])
        # On the boundary, (t, t, 1) would pass for a large t: the 1 adds only 1/(2t) to the length.
        hides_an_entry = ((rest > 0) & (rest**2 <= HIDDEN * room * length)).any()
        return bool(length <= point[0] + (-HIDDEN * room if hides_an_entry else slack[0]))


class HalfSpace(Domain):
    """normalᵀx ≤ offset."""

    is_bounded = False
    has_known_rays = True

    def __init__(self, normal: ArrayLike, offset: float = 0.0) -> None:
        self.normal = vector(normal, "normal")
        self.offset = number(offset, "offset")
        self._length = math.hypot(*self.normal)
        if self._length == 0:
            raise ValueError("normal must not be zero")

    def check_size(self, size: int) -> None:
        if self.normal.size != size:
            raise ValueError(f"normal has {self.normal.size} entries, but A has {size} columns")

    def projection(self, size: int) -> Routine:
        self.check_size(size)
        return bind(cones.project_half_space, self.normal / self._length, self.offset / self._length)

    def support(self, g: Vector) -> float:
        multiple = max(float(g @ (self.normal / self._length)) / self._length, 0.0)
        return multiple * self.offset if norm(g - multiple * self.normal) <= SUPPORT_ROUNDING * norm(g) else np.inf

    def extent(self, size: int) -> float:
        return abs(self.offset) / self._length

    def half_spaces(self, size: int) -> tuple[sp.csr_array, Vector]:
        return sp.csr_array(self.normal[None]), np.array([self.offset])

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        program.require_nonnegative(self.offset / self._length - point.sum(self.normal / self._length))
