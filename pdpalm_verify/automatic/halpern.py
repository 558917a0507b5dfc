"""The paper's map with diagonal metrics, under restarted reflected Halpern steps. It serves every problem.

This file chooses the metric and lays out the arrays. The loop itself is kernels/steps/halpern.py.
"""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, aligned_zeros, bind, run
from pdpalm_kernels.steps import halpern as kernels
from pdpalm_kernels.steps.methods import dual_first_step

from ..linalg import norm
from ..linalg.matrices import Diagonal, composed
from ..linalg.spectrum import largest_eigenvalue
from ..methods.updates import Part, dual_signs, primal_update
from ..model.block import Block
from ..model.problem import Problem
from ..model.resources import Resources
from ..model.subproblems import Metric, explicit_subproblem
from .scaling.equilibration import Scaling

EIGENVALUE_ACCURACY = 0.02  # Relative. The upper bound is used, so a rough one only shortens the steps a little.
NORM_MARGIN = 1.005  # H ≻ 0 needs steps strictly shorter than the norm allows.
GAUGE_COUNT = kernels.RESTARTS + 1  # The kernel's counters and remembered residuals, of which that is the last.


def _scaled_norm(problem: Problem, scaling: Scaling) -> float:
    """A little more than ‖RAC‖, where R and C scale the rows and the columns. 1 if A is 0."""
    A = problem.matrix
    R = Diagonal(scaling.rows).forward()
    C_squared = Diagonal(scaling.columns**2).forward()
    # RAC²AᵀR, with each factor in the order in which it is applied.
    product = composed(R, A.adjoint(), problem.m)
    product = composed(product, C_squared, problem.n)
    product = composed(product, A.forward(), problem.n)
    product = composed(product, R, problem.m)
    squared_norm = largest_eigenvalue(product, problem.m, accuracy=EIGENVALUE_ACCURACY).upper
    return float(NORM_MARGIN * squared_norm**0.5) or 1.0


def _metric_diagonal(problem: Problem, scaling: Scaling) -> Vector:
    """The inverse step sizes of x and then λ, before θ's Hessian and the restarts' changes to the primal weight."""
    primal_weight = scaling.dual_size / scaling.primal_size  # The expected ‖λ‖/‖x‖, both scaled.
    primal = primal_weight / scaling.columns**2
    dual = 1 / (primal_weight * scaling.rows**2)
    return _scaled_norm(problem, scaling) * np.concatenate([primal, dual])


def _hessian_bound(block: Block) -> Vector:
    """A diagonal that dominates the part of θ's Hessian that takes a gradient step."""
    hessian = block.term.hessian
    if hessian is None:
        return np.zeros(block.size)
    diagonal = block.term.curvatures() if block.term.table is not None else np.ones(block.size)
    roots = np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    inverse_root = Diagonal(1 / roots).forward()
    scaled = composed(composed(inverse_root, hessian.forward(), block.size), inverse_root, block.size)
    return np.asarray(diagonal * largest_eigenvalue(scaled, block.size, accuracy=EIGENVALUE_ACCURACY).upper)


def hessian_bounds(problem: Problem) -> Vector:
    return np.concatenate([_hessian_bound(block) for block in problem.blocks])


def bind_primal_step(problem: Problem, resources: Resources, x: Vector, steps: Vector) -> Routine:
    """The routine (μ, Ax⁺), in place on x. It reads the step sizes from `steps` at every call."""
    unused_metric = Metric.scalar(0.0, 0)  # `steps` takes its place.
    parts = []
    for block, block_x, block_steps in zip(problem.blocks, problem.split(x), problem.split(steps), strict=True):
        parts.append(Part(block.term, block.matrix, unused_metric, block_x, steps=block_steps))
    return primal_update(parts, resources, [])


def _bind_map(problem: Problem, resources: Resources, x: Vector, lam: Vector, Ax: Vector, steps: Vector) -> Routine:
    """T, in place on x, λ and Ax. It reads the step sizes of x and then λ from `steps` at every call."""
    n, m = problem.n, problem.m
    dual = explicit_subproblem(dual_signs(problem), steps[n:]).solve
    primal = bind_primal_step(problem, resources, x, steps[:n])
    return bind(dual_first_step, primal, dual, problem.b, Ax, np.empty(m), aligned_zeros([m]), lam)


class Halpern:
    """`x` and `lam` are the latest Tω, which is always in Ω. They are views, which the next steps overwrite."""

    def __init__(self, problem: Problem, scaling: Scaling, resources: Resources, restarting: bool = True) -> None:
        self._problem = problem
        n, m = problem.n, problem.m
        mapped = aligned_zeros([n + 2 * m])  # x, λ and Ax.
        self.x = mapped[:n]
        self.lam = mapped[n : n + m]
        steps = np.zeros(n + m)
        apply = _bind_map(problem, resources, self.x, self.lam, mapped[n + m :], steps)
        metric = _metric_diagonal(problem, scaling)
        hessian_bound = hessian_bounds(problem)
        point = mapped.copy()
        anchor = mapped.copy()
        gauges = np.zeros(GAUGE_COUNT)
        gauges[kernels.BALANCE] = 1.0  # The restarts' factor on the primal weight.
        self.state = kernels.Halpern(
            apply, n, m, mapped, point, anchor, metric, hessian_bound, steps, gauges, restarting
        )
        run(kernels.set_steps, self.state)

    def start_at(self, x: Vector, lam: Vector) -> None:
        """Anchor the steps at this point. The primal weight stays as the restarts so far have left it."""
        state = self.state
        state.mapped[:] = state.point[:] = state.anchor[:] = np.concatenate([x, lam, self._problem.matrix.dot(x)])
        state.gauges[[kernels.EPOCH, kernels.TOTAL]] = 0

    def advance(self, count: int) -> None:
        run(kernels.halpern_steps, self.state, count)

    @property
    def residual(self) -> float:
        """‖ω − Tω‖_H."""
        return run(kernels.fixed_point_residual, self.state)

    @property
    def relative_residual(self) -> float:
        """The residual over the size of Tω in the diagonal of the metric."""
        steps = self.state.steps
        size = norm(self.state.mapped[: steps.size] / np.sqrt(steps))
        return self.residual / (size or 1.0)

    def drift(self) -> tuple[Vector, Vector]:
        """Tω − ω. Without a saddle point it tends to a ray that proves why."""
        n, m = self._problem.n, self._problem.m
        return self.x - self.state.point[:n], self.lam - self.state.point[n : n + m]
