"""A noise ball as the fit: ‖v − center‖ ≤ radius.

With S = diag(1/|D|) and target = S(b − D·center), the problem is min θ(y) subject to ‖target − SAy‖ ≤ radius. Its
solution also minimizes ½‖target − SAy‖² + weight·θ(y), for the weight at which the residual's norm is the radius. Then
λ = S·residual / weight.

Each round minimizes at the present weight, and then follows the tangent of the path of minimizers to where the residual
meets the ball. For ℓ₁ the path is straight while the support stays the same, so the last of these steps is exact. On
dense columns those steps need a Gram matrix, so plain sweeps that move the weight as they go are tried first.
"""

import numpy as np

from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_kernels.runtime.routines import run
from pdpalm_kernels.steps import ball

from ...functions import L2Ball, Zero
from ...linalg import norm
from ...model.block import Block
from .columns import Gathered
from .continuation import CROWDED, FALL, Continuation
from .fits import ROUNDING, Fit
from .penalties import Restriction, WorkingSet
from .separable import SeparableSet

# A smaller ball, such as a point, is taken to have this share of tol·‖target‖ as its radius, or else the second share.
LEAST_RADIUS_SHARE, LEAST_RELATIVE_RADIUS = 1e-4, 1e-14
# The first screening is at this share of a bound on the idle weight. It is so low that the margins show that weight.
PROBING_SHARE = 1e-10
MOST_SWEEPS = 96  # In a round. More would cost as much as the Gram matrix and its factors.
LARGEST_CORRECTION = 0.5  # Of the residual. After a minimization that missed by more, the tangent says nothing.
OBJECTIVE_ROUNDING = 1e-13

# When to give up.
HOPELESS_FALL = 1e-18  # Of the first weight. Even the least radius needs no lower one.
# With this crowding and a residual of so many radii, the problems to come are nearly singular. Halpern steps do better,
SATURATED, FAR = 0.9, 10.0
FEW_ROWS = 200  # unless there are at most so many rows, for which Newton steps are cheap.
ASTRAY = 1e-3  # Of the radius: a miss that leaves a stalled point worthless.


class Ball(Fit):
    """The residual is updated and never computed afresh, so that λ keeps its digits however small the ball is."""

    @staticmethod
    def suits(block: Block) -> bool:
        return type(block.function) is Zero and not block.smooth and type(block.term.domain) is L2Ball

    def __init__(self, block: Block, D: Vector, b: Vector) -> None:
        assert isinstance(block.domain, L2Ball)
        self._ball, self._signs = block.domain, np.sign(D)
        self.row_scales = 1 / np.abs(D)
        self._residual = self.row_scales * (b - D * block.domain.center)
        self._weight = self._first_weight = 0.0  # Until the first screening has shown it.
        self._gives_up = False
        self._may_sweep = True  # Until sweeps have proved too slow.

    def start(self, working: WorkingSet, tol: float) -> float:
        target_norm = norm(self._residual)
        self._radius = max(self._ball.radius, max(LEAST_RADIUS_SHARE * tol, LEAST_RELATIVE_RADIUS) * target_norm)
        self._continuation = Continuation(self._radius)
        if target_norm <= self._radius:
            working.y[:] = 0.0
            self._set_weight(np.inf)
            return 0.0
        self._residual -= working.image()
        self._is_warm = bool(working.y.size)
        self._set_weight(PROBING_SHARE * working.weight_bound(self.row_scales * self._residual) or 1.0)
        return np.inf

    def goal(self, share: float) -> float:
        return max(share / self._residual.size**0.5, ROUNDING) * norm(self._residual)

    def minimize(self, working: WorkingSet, goal: float) -> float:
        is_first = not self._first_weight
        idle_weight = self._weight * working.overshoot(with_support=is_first)
        if is_first:
            self._first_weight = self._weight = idle_weight if self._is_warm else FALL * idle_weight
        rows = self._residual.size
        crowding = working.freedom(self._weight) / rows
        is_saturated = crowding > SATURATED and rows > FEW_ROWS and norm(self._residual) > FAR * self._radius
        if is_saturated or not working.y.size:  # An empty set: no column entered even at the probing weight.
            self._gives_up = True
            return np.inf

        self._continuation.begin_round(idle_weight, crowding, working.y.size)
        may_sweep = self._may_sweep and crowding <= CROWDED
        if may_sweep and isinstance(working, SeparableSet) and isinstance(working.columns, Gathered):
            error = self._sweep(working.table(), working.columns.lines, working.y, goal)
            if error <= goal:
                return max(error, self._miss())
            self._may_sweep = False
        return self._step_along_the_path(working, goal)

    def v(self, working: WorkingSet) -> Vector:
        """On the sphere, even if that leaves an error in the rows, since only there is λ a normal."""
        length, radius = norm(self._residual), self._ball.radius
        is_inside = self._weight == np.inf and length <= radius
        offset = self._residual if is_inside or not length else self._residual * (radius / length)
        return np.asarray(self._ball.center + self._signs * offset)

    def gives_up(self) -> bool:
        return self._gives_up or not self._weight > HOPELESS_FALL * self._first_weight

    def is_astray(self) -> bool:
        return not norm(self._residual) <= (1 + ASTRAY) * self._radius

    def _set_weight(self, weight: float) -> None:
        self._weight = weight
        self.lam = self.row_scales * self._residual / weight
        self.gain = float(self.row_scales.max()) / weight

    def _miss(self) -> float:
        """Of the radius, for each row."""
        return float(abs(norm(self._residual) - self._radius) / self._residual.size**0.5)

    def _sweep(self, table: Table, lines: Table, y: Vector, goal: float) -> float:
        least = min(self._continuation.floor, self._weight)
        weight = np.array([max(least, self._weight * self._radius / max(norm(self._residual), self._radius))])
        settings = self._radius, least, float(goal), MOST_SWEEPS
        error = run(ball.descend, table, lines, np.zeros(y.size), *settings, weight, y, self._residual)
        self._set_weight(float(weight[0]))
        return error

    def _step_along_the_path(self, working: WorkingSet, goal: float) -> float:
        columns, before = working.columns, working.y.copy()
        restriction = working.restriction(self._weight, goal)
        error = restriction.minimize(working.y, columns.tdot(self._residual))
        self._residual -= columns.dot(working.y - before)

        correction, growth = restriction.tangent(working.y, columns.tdot(self._residual))
        corrected, fitted = self._residual - columns.dot(correction), columns.dot(growth)
        if norm(corrected) <= self._radius and not working.value(working.y + correction):
            working.y += correction  # The columns without a penalty reach the ball by themselves.
            self._residual = corrected
            self._set_weight(np.inf)
            return 0.0
        if error > goal and norm(corrected - self._residual) > LARGEST_CORRECTION * norm(self._residual):
            self._set_weight(self._weight)
            return error

        factor = self._continuation.factor(self._weight, corrected, fitted)
        weight, step = factor * self._weight, correction + (1 - factor) * growth
        self._follow(working, restriction, step, corrected - (1 - factor) * fitted, weight)
        self._set_weight(weight)
        miss = self._miss()
        if miss > max(goal, error):
            return miss
        return max(miss, working.restriction(weight, goal).error(working.y, columns.tdot(self._residual)))

    def _follow(
        self, working: WorkingSet, restriction: Restriction, step: Vector, residual: Vector, weight: float
    ) -> None:
        """`residual` is that after the whole step. If the path bends too soon for the step to help, y stays."""
        stopped = restriction.stopped(working.y, step)
        if not np.array_equal(stopped, step):
            residual = self._residual - working.columns.dot(stopped)
        y = working.y + stopped
        before = norm(self._residual) ** 2 / 2 + weight * working.value(working.y)
        if norm(residual) ** 2 / 2 + weight * working.value(y) <= (1 + OBJECTIVE_ROUNDING) * before:
            working.y, self._residual = y, residual
