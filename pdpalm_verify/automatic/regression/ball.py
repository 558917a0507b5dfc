"""A noise ball as the fit: ‖v − center‖ ≤ radius.

With S = diag(1/|D|) and target = S(b − D·center), the problem is min θ(y) subject to ‖target − SAy‖ ≤ radius. Its
solution also minimizes ½‖target − SAy‖² + weight·θ(y), for the weight at which the residual's norm is the radius. Then
λ = S·residual / weight.

Each round minimizes at the present weight, and then follows the tangent of the path of minimizers to where the residual
meets the ball. For ℓ₁ the path is straight while the support stays the same, so the last of these steps is exact.
"""

import math

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...functions import L2Ball, Zero
from ...linalg import norm
from ...model.block import Block
from .fits import ROUNDING, Fit
from .penalties import Restriction, WorkingSet

# Too low a weight admits columns that must leave again, so a round lowers it only to this share of the weight at
# which no column would enter. The share is less where the support already explains the residual, down to the second.
FALL, STEEPEST_FALL = 0.15, 1e-3
STEEPEST_RISE = 10.0
# The first screening is at this share of a bound on that weight. It is so low that the margins show the weight itself.
PROBING_SHARE = 1e-10
LARGEST_CORRECTION = 0.5  # Of the residual. After a minimization that missed by more, the tangent says nothing.
OBJECTIVE_ROUNDING = 1e-13
# A smaller ball, such as a point, is taken to have this share of tol·‖target‖ as its radius, or else the second share.
LEAST_RADIUS_SHARE, LEAST_RELATIVE_RADIUS = 1e-4, 1e-14
HOPELESS_FALL = 1e-18  # Of the first weight. Even the least radius needs no lower one.


class Ball(Fit):
    """The residual is updated and never computed afresh, so that λ keeps its digits however small the ball is."""

    @staticmethod
    def suits(block: Block) -> bool:
        return type(block.function) is Zero and not block.smooth and type(block.term.domain) is L2Ball

    def __init__(self, block: Block, D: Vector, b: Vector) -> None:
        assert isinstance(block.domain, L2Ball)
        self._ball, self._signs = block.domain, np.sign(D)
        self.row_scales = 1 / np.abs(D)
        self._target = self.row_scales * (b - D * block.domain.center)
        self._first_weight = 0.0  # Until the first screening has shown it.
        self._last_change = 0.0  # Of the weight's logarithm.
        self._last_count = 0  # Of the working set's columns.

    def start(self, working: WorkingSet, tol: float) -> float:
        target_norm = norm(self._target)
        self._radius = max(self._ball.radius, max(LEAST_RADIUS_SHARE * tol, LEAST_RELATIVE_RADIUS) * target_norm)
        if target_norm <= self._radius:
            working.y[:] = 0.0
            self._residual = self._target
            self._set_weight(np.inf)
            return 0.0
        self._residual = self._target - working.image()
        self._is_warm = bool(working.y.size)
        self._set_weight(PROBING_SHARE * working.weight_bound(self.row_scales * self._residual) or 1.0)
        return np.inf

    def goal(self, share: float) -> float:
        return max(share / self._residual.size**0.5, ROUNDING) * norm(self._residual)

    def minimize(self, working: WorkingSet, goal: float) -> float:
        if not working.y.size:  # No column wants to enter, even at the probing weight.
            self._first_weight = np.inf
            return np.inf
        idle_weight = self._weight * max(working.overshoot(), 1.0)
        if not self._first_weight:
            self._first_weight = self._weight = idle_weight if self._is_warm else FALL * idle_weight
        columns, before = working.columns, working.y.copy()
        restriction = working.restriction(self._weight, goal)
        error = restriction.minimize(working.y, columns.tdot(self._residual))
        self._residual = self._residual - columns.dot(working.y - before)

        correction, growth = restriction.tangent(working.y, columns.tdot(self._residual))
        corrected, fitted = self._residual - columns.dot(correction), columns.dot(growth)
        if norm(corrected) <= self._radius and not working.value(working.y + correction):
            working.y += correction  # The columns without a penalty reach the ball by themselves.
            self._residual = corrected
            self._set_weight(np.inf)
            return 0.0
        if norm(corrected - self._residual) > LARGEST_CORRECTION * norm(self._residual) and error > goal:
            self._set_weight(self._weight)
            return error
        fall = 1 - self._factor(corrected, fitted, idle_weight, working.y.size)
        weight = (1 - fall) * self._weight
        self._follow(working, restriction, correction + fall * growth, corrected - fall * fitted, weight)
        self._set_weight(weight)
        miss = abs(norm(self._residual) - self._radius)
        if miss > max(goal, error):
            return miss
        return max(miss, working.restriction(weight, goal).error(working.y, columns.tdot(self._residual)))

    def v(self, working: WorkingSet) -> Vector:
        """On the sphere, even if that leaves an error in the rows, since only there is λ a normal."""
        length, radius = norm(self._residual), self._ball.radius
        is_inside = self._weight == np.inf and length <= radius
        offset = self._residual if is_inside or not length else self._residual * (radius / length)
        return np.asarray(self._ball.center + self._signs * offset)

    def is_hopeless(self) -> bool:
        return not self._weight > HOPELESS_FALL * self._first_weight

    def _follow(
        self, working: WorkingSet, restriction: Restriction, step: Vector, residual: Vector, weight: float
    ) -> None:
        """`residual` is that after the whole step. If the path bends too soon for the step to help, y stays."""
        stopped = restriction.stopped(working.y, step)
        if not np.array_equal(stopped, step):
            residual = self._residual - working.columns.dot(stopped)
        y, penalty = working.y + stopped, weight * working.value(working.y)
        before = norm(self._residual) ** 2 / 2 + penalty
        if norm(residual) ** 2 / 2 + weight * working.value(y) <= (1 + OBJECTIVE_ROUNDING) * before:
            working.y, self._residual = y, residual

    def _set_weight(self, weight: float) -> None:
        self._weight = weight
        self.lam = self.row_scales * self._residual / weight
        self.gain = float(self.row_scales.max()) / weight

    def _factor(self, residual: Vector, fitted: Vector, idle_weight: float, count: int) -> float:
        """For the weight. Along the tangent, the residual is then `residual` − (1 − factor)·`fitted`."""
        length, reach = norm(residual), norm(fitted)
        if not reach > ROUNDING * length:
            return STEEPEST_FALL if length > self._radius else STEEPEST_RISE
        along = float(residual @ fitted) / reach
        unexplained = norm(residual - along / reach * fitted)
        factor = 1 - (along - max(self._radius**2 - unexplained**2, 0.0) ** 0.5) / reach
        least = min(max(unexplained / length, STEEPEST_FALL), FALL) * idle_weight / self._weight
        change = math.log(min(max(min(least, 1.0), factor), STEEPEST_RISE))
        # On a fixed set, steps that turn back must shrink, or they could circle a bend of the path.
        if count == self._last_count and change * self._last_change < 0:
            change = math.copysign(min(abs(change), abs(self._last_change) / 2), change)
        self._last_change, self._last_count = change, count
        return math.exp(change)
