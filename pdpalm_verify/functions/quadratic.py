"""The convex quadratic."""

from typing import Any

from numpy.typing import ArrayLike

from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.separable import CURVATURE, SLOPE

from ..inputs import scalar_or_vector, spread
from ..linalg.matrices import Diagonal
from ..linalg.reading import as_symmetric, require_definite
from .base import Separable


class Quadratic(Separable):
    """θ(x) = ½xᵀPx + qᵀx, for a dense or sparse positive semidefinite P."""

    def __init__(self, P: Any, q: ArrayLike = 0.0) -> None:
        self._matrix = as_symmetric(P, "P")
        require_definite(self._matrix, "P", strictly=False)
        self.P = self._matrix.explicit()
        self.q = scalar_or_vector(q, "q")
        self.hessian = None if isinstance(self._matrix, Diagonal) else self._matrix

    def value(self, x: Vector) -> float:
        return float(x @ (self._matrix.dot(x) / 2 + self.q))

    def fields(self, size: int) -> dict[int, Any]:
        if self.P.shape[0] != size:
            raise ValueError(f"P has shape {self.P.shape}, but A has {size} columns")
        curvature = self._matrix.diagonal if isinstance(self._matrix, Diagonal) else 0.0
        return {CURVATURE: curvature, SLOPE: spread(self.q, "q", size)}
