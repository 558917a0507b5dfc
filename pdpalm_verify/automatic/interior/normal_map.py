"""Polishes a point of any problem, by semismooth Newton steps on Robinson's normal map.

An interior point is on no face of its cones, and the KKT test grants a face's multipliers only to a point that is on
it. With ω = (x, λ) and θ's Hessian P, let F(ω) = (Px − Aᵀλ, Ax − b). Let R be the prox of the rest of θ, beside the
projection of λ, for diagonal steps T. Then ω = R(v) is a saddle point exactly when

    N(v) = v − R(v) + T·F(R(v)) = 0.

So every point on the way is exactly on some face. R's Jacobian J comes from differences, so a function needs nothing
but its prox, and A, whose condition number may be large, enters exactly.

The constants are heuristics. A wrong step is harmless, since every point is tested.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from ...linalg import largest
from ...linalg.factoring import affordable_order, symmetric_lu
from ...model.problem import Problem
from ..scaling.equilibration import Scaling

MOST_STEPS = 8
# Each makes the steps proximal, for one attempt. The light one suits an ill-conditioned A, and the heavy one a
# problem with many solutions, where the errors in J would drive long steps.
REGULARIZATIONS = (1e-12, 1e-7)
# A difference is as wide as the residual, so that it straddles no kink that the point is clear of, within these limits.
NARROWEST_DIFFERENCE = 1e-10
WIDEST_DIFFERENCE = 1e-7

# In units of the point's size. Steps that go farther may be running along the edge of a cone, to where its curvature
# is lost in rounding.
FARTHEST = 2.0

# Pivoting is the more accurate, but can fill the whole factor, so a larger matrix keeps its pivots on the diagonal.
MOST_ORDER_WITH_PIVOTING = 1500

Map = Callable[[Vector], Vector]


class NormalMap:
    """N, with steps and units that suit the point (x, λ)."""

    def __init__(self, problem: Problem, A: sp.csr_array, scaling: Scaling, x: Vector, lam: Vector) -> None:
        self._problem = problem
        n = problem.n
        hessian = sp.csr_array(problem.term.hessian.explicit() if problem.term.hessian else (n, n))
        self._matrix = sp.block_array([[hessian, -A.T], [A, None]], format="csr")
        self._constant = np.concatenate([np.zeros(n), -problem.b])
        point = np.concatenate([x, lam])
        F = self._matrix @ point + self._constant

        # T·F is about as long as ω, so that neither is lost in the other's rounding.
        primal_size = max(largest(x / scaling.columns), scaling.primal_size)
        dual_size = max(largest(lam / scaling.rows), scaling.dual_size)
        slope_size = max(largest(F[:n] * scaling.columns), scaling.dual_size)
        self._units = np.concatenate([primal_size * scaling.columns, dual_size * scaling.rows])
        self._steps = self._units * np.concatenate([scaling.columns / slope_size, scaling.rows / primal_size])
        self._start = point - self._steps * F

        pairs = zip(problem.blocks, problem.split(self._steps[:n]), strict=True)
        self._maps = [*(_as_a_map(block.term.prox(steps)) for block, steps in pairs), problem.project_dual]
        self._is_separable = [*(block.term.is_separable for block in problem.blocks), True]

    def points(self, most_operations: float) -> Iterator[tuple[Vector, Vector]]:
        """Candidates for the caller's (x, λ). The first costs only a prox, and each other a factorization."""
        for regularization in REGULARIZATIONS:
            v = self._start
            for _ in range(MOST_STEPS):
                point = np.concatenate([R(part) for R, part in zip(self._maps, self._split(v), strict=True)])
                residual = (v - point + self._steps * (self._matrix @ point + self._constant)) / self._units
                is_near = largest((v - self._start) / self._units) <= FARTHEST
                if not (is_near and np.isfinite(residual).all()):
                    break
                yield point[: self._problem.n], point[self._problem.n :]
                step = _solved(self._jacobian(v, largest(residual), regularization), residual, most_operations)
                if step is None:
                    break
                v = v - self._units * step

    def _split(self, vector: Vector) -> list[Vector]:
        n = self._problem.n
        return [*self._problem.split(vector[:n]), vector[n:]]

    def _jacobian(self, v: Vector, residual: float, regularization: float) -> sp.csc_array:
        """Of N, in the point's units: I − J + (T·F′ + regularization)·J."""
        widths = self._units * np.clip(residual, NARROWEST_DIFFERENCE, WIDEST_DIFFERENCE)
        parts = zip(self._maps, self._is_separable, self._split(v), self._split(widths), strict=True)
        J = sp.block_diag([_central_differences(*part) for part in parts])
        identity = sp.eye_array(v.size)
        scaled = sp.diags_array(self._steps / self._units) @ self._matrix @ sp.diags_array(self._units)
        return sp.csc_array(identity - J + (scaled + regularization * identity) @ J)


def _solved(matrix: sp.csc_array, right: Vector, most_operations: float) -> Vector | None:
    """None if the matrix is singular, or its factor too dear."""
    try:
        if right.size <= MOST_ORDER_WITH_PIVOTING:
            return np.asarray(splu(matrix).solve(right))
        order = affordable_order(abs(matrix) + abs(matrix.T), most_operations)
        if order is None:
            return None
        solution = np.empty(right.size)
        solution[order] = symmetric_lu(matrix[order][:, order], ordered=True).solve(right[order])
        return solution
    except RuntimeError:
        return None


def _as_a_map(routine: Routine) -> Map:
    def apply(v: Vector) -> Vector:
        out = np.empty(v.size)
        routine(v, out)
        return out

    return apply


def _central_differences(R: Map, is_separable: bool, v: Vector, widths: Vector) -> Any:
    """The Jacobian of a prox, which is symmetric. The widths of a coupled block are all equal."""
    if is_separable:
        above, below = v + widths, v - widths
        return sp.diags_array((R(above) - R(below)) / (above - below))
    J = np.array([R(v + move) - R(v - move) for move in np.diag(widths)]) / (2 * widths)
    return sp.csr_array((J + J.T) / 2)
