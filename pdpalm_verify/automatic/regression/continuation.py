"""How fast the penalty's weight may move toward that at which the residual meets a ball.

Too low a weight admits columns that must leave again. So a round lowers it only to a share of the *idle* weight: the
least at which no column would enter. *Crowding* is the support's degrees of freedom over the number of rows.
"""

import math

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import norm
from .fits import ROUNDING

FALL = 0.1  # That share, as a rule.
STEEPEST_FALL = 1e-3  # It is less, down to this, as far as the support already explains the residual.
# With more crowding the support explains any residual, and the path bends often. The share then rises with the
# crowding's square, up to the second number.
CROWDED, GENTLEST_FALL = 0.55, 0.6
STEEPEST_RISE = 10.0


class Continuation:
    """`floor` is the least weight of this round, as a rule."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._last_change = 0.0  # Of the weight's logarithm.
        self._last_count = self._count = 0  # Of the working set's columns.

    def begin_round(self, idle_weight: float, crowding: float, count: int) -> None:
        self._last_count, self._count = self._count, count
        if crowding > CROWDED:
            self.floor = self._lowest = GENTLEST_FALL * min(crowding, 1.0) ** 2 * idle_weight
        else:
            self.floor, self._lowest = FALL * idle_weight, STEEPEST_FALL * idle_weight

    def factor(self, weight: float, residual: Vector, fitted: Vector) -> float:
        """For the weight. Along the path's tangent, the residual then is `residual` − (1 − factor)·`fitted`."""
        length, reach = norm(residual), norm(fitted)
        if not reach > ROUNDING * length:
            return STEEPEST_FALL if length > self._radius else STEEPEST_RISE
        along = float(residual @ fitted) / reach
        unexplained = norm(residual - along / reach * fitted)
        root = 1 - (along - max(self._radius**2 - unexplained**2, 0.0) ** 0.5) / reach

        least = max(min(unexplained / length / FALL, 1.0) * self.floor, self._lowest)
        if reach < STEEPEST_FALL * length:  # The weight hardly matters any more, as when the ball is out of reach.
            least = self._lowest
        change = math.log(min(max(min(least / weight, 1.0), root), STEEPEST_RISE))
        # On a fixed set, steps that turn back must shrink, or they could circle a bend of the path.
        if self._count == self._last_count and change * self._last_change < 0:
            change = math.copysign(min(abs(change), abs(self._last_change) / 2), change)
        self._last_change = change
        return math.exp(change)
