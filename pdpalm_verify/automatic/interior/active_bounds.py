"""Polishes an interior point: guesses which bounds are active, and solves the KKT conditions with u held on them.

An interior point is never on a bound, while the KKT test grants a bound's multiplier only to a variable that is
exactly there. t and z are the slacks and multipliers of `barrier`. The thresholds are heuristics, and a wrong guess is
harmless, since every point is tested.
"""

from collections.abc import Iterator

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import largest
from .barrier import Bounds, Iterate
from .directions import PINNED, Directions
from .newton import System
from .pieces import Pieces
from .units import Units

# Of t/z, with each in its units. Outside these two the ratio alone decides, and between them the last step does.
SURELY_ACTIVE = 1e-6
SURELY_INACTIVE = 1e3
# The active bounds need not determine u or λ, so the system needs regularization to be factored.
REGULARIZATION = 1e-8
# Proximal steps on one factorization. Each removes most of the error that the regularization left in the last.
PROXIMAL_STEPS = 3
# Near the rounding level: for the linear solves, and for how far a piece may end up beyond a bound.
ACCURACY = 1e-14
# Guesses of the active set, each of which costs a factorization.
MOST_GUESSES = 3


def polished_points(
    pieces: Pieces, system: System, bounds: Bounds, units: Units, point: Iterate, step: Iterate
) -> Iterator[tuple[Vector, Vector]]:
    """Two candidates for the caller's (x, λ): one solved for anew on the active bounds, one merely moved onto them."""
    ratios = point.t / point.z * (units.dual / units.primal)[pieces.owner[bounds.piece]]
    # Tapia's indicator, which needs no units: over the last step, an active bound's t shrank by more than its z did.
    slack_shrank_more = step.t / point.t < step.z / point.z
    active = (slack_shrank_more & (ratios < SURELY_INACTIVE)) | (ratios < SURELY_ACTIVE)

    pinned = np.zeros(point.u.size, dtype=bool)
    pinned[bounds.piece[active]] = True
    u, lam = _solve_with_pinned(pieces, system, units, bounds.moved_onto(point.u, active), point.lam, pinned)
    yield pieces.unscaled(u, lam)
    yield pieces.unscaled(bounds.moved_onto(point.u, ratios < 1), point.lam)


def _solve_with_pinned(
    pieces: Pieces, system: System, units: Units, u: Vector, lam: Vector, pinned: np.ndarray
) -> tuple[Vector, Vector]:
    """Solves the QP in the pieces that are not pinned, without their bounds. Any that cross one are pinned in turn."""
    for _ in range(MOST_GUESSES):
        directions = Directions(pieces, system, np.where(pinned, PINNED, 0.0), units, REGULARIZATION, ACCURACY)
        for _ in range(PROXIMAL_STEPS):
            gradient, residual = pieces.gradient_and_residual(u, lam)
            step_u, step_lam = directions.solve(np.where(pinned, 0.0, -gradient), -residual)
            u = np.where(pinned, u, u + step_u)
            lam = lam + step_lam
        clipped = np.clip(u, pieces.lower, pieces.upper)
        if largest((u - clipped) / units.primal[pieces.owner]) <= ACCURACY:
            break
        pinned = pinned | (clipped != u)
        u = clipped
    return u, lam
