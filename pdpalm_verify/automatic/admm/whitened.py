"""The map with the dual metric of the dual-primal balanced ALM (1.5), for an ill-conditioned A behind any functions.

    λ⁺ = λ − s(ACCAᵀ + δ)⁻¹(Ax − b)        x⁺ = prox_{CCθ/s}(x + CCAᵀ(2λ⁺ − λ)/s)

C is the columns' diagonal scaling. That is the paper's step on rows that have been made orthonormal, so A's condition
number no longer counts. One factor serves every s. An inequality row gets a slack variable, so λ needs no projection.
"""

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import aligned_zeros

from ...functions import Box, Zero
from ...linalg import norm
from ...linalg.factoring import factor
from ...linalg.matrices import Transposed
from ...linalg.reading import as_matrix
from ...model.block import Block
from ...model.problem import Problem
from ...model.resources import Resources
from ..halpern import bind_primal_step, hessian_bounds
from ..scaling.equilibration import Scaling
from .interface import Map, Moves, Setting
from .metrics import RIDGE


def _with_equality_rows(problem: Problem, rows: np.ndarray) -> Problem:
    """Ax − y = b on these rows. Each y then has the sign that its row asks of λ."""
    if not rows.size:
        return problem
    columns = sp.csc_array((-np.ones(rows.size), (rows, np.arange(rows.size))), (problem.m, rows.size))
    slacks = Block(Zero(), columns, Box(problem.lam_lower[rows], problem.lam_upper[rows]))
    return Problem([*problem.blocks, slacks], problem.b)


class WhitenedMap(Map):
    name = "balanced ALM steps"

    def __init__(self, problem: Problem, scaling: Scaling, resources: Resources, x: Vector, lam: Vector) -> None:
        super().__init__()
        self._original = problem
        self._inequalities = rows = np.flatnonzero(problem.sense != "==")
        self._problem = lifted = _with_equality_rows(problem, rows)
        self._units = np.concatenate([scaling.columns, 1 / scaling.rows[rows]])
        self.first_penalty = scaling.dual_size / scaling.primal_size

        array = lifted.matrix.explicit()
        scaled = as_matrix(array @ sp.diags_array(self._units), "A")
        lengths = scaled.squares[0]
        self._solve = factor(sp.diags_array(RIDGE * np.where(lengths > 0, lengths, 1.0)), 1.0, Transposed(scaled))

        self._x = np.concatenate([x, problem.project_dual(problem.matrix.dot(x) - problem.b)[rows]])
        self._lam, self._image = lam.copy(), lifted.matrix.dot(self._x)
        self._new_x, self._steps = np.empty((2, lifted.n))
        self._new_lam, self._new_image, self._move = (aligned_zeros([lifted.m]) for _ in range(3))
        self._damping = hessian_bounds(lifted)
        self._primal = bind_primal_step(lifted, resources, self._new_x, self._steps)

    def step(self, setting: Setting) -> Moves:
        if self._solve is None:
            return Moves(np.nan, np.nan)
        penalty, relaxation = setting.penalty, setting.relaxation
        shortfall = self._problem.b - self._image
        self._solve(shortfall, self._move)
        self._new_lam = self._lam + penalty * self._move

        self._steps[:] = 1 / (penalty / self._units**2 + self._damping)
        self._new_x[:] = self._x
        self._primal(2 * self._new_lam - self._lam, self._new_image)

        x_move = self._new_x - self._x
        self._x += relaxation * x_move
        self._lam += relaxation * penalty * self._move
        self._image += relaxation * (self._new_image - self._image)
        return Moves(abs(float(self._move @ shortfall)) ** 0.5, norm(x_move / np.sqrt(penalty * self._steps)))

    def point(self) -> tuple[Vector, Vector]:
        n, lam = self._original.n, self._original.project_dual(self._new_lam)
        lam[self._inequalities[self._new_x[n:] != 0]] = 0.0
        return self._new_x[:n].copy(), lam

    def sizes(self) -> tuple[float, float]:
        return norm(self._x / self._units), norm(self._units * self._problem.matrix.tdot(self._lam))
