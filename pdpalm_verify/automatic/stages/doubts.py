"""Reasons to look further, though a point passes the KKT test.

The test judges each row and column by its own terms, and must forgive their rounding. But the terms may be far
larger than they need be, where the solutions reach to infinity or where there is none.
"""

import numpy as np

from pdpalm_kernels.prox.separable import LOWER, UPPER
from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Box
from ...kkt import KKT
from ...kkt.lines import column_errors
from ...linalg import largest, norm
from ...linalg.sums import column_sums
from ...model.block import Block
from ...model.problem import Problem
from ..state import Point

# Heuristics, as multiples of the smallest datum.
WIDE_RANGE = 1e6  # A point smaller than this gives no cause for either doubt.
SUSPECT_ERROR = 1e-4  # An error this large could be the margin by which there is no solution.

# A term λᵢaᵢⱼxⱼ, as a multiple of the objective's size.
SPOILING_TERM = 1e7  # Its rounding spoils the objective's ninth digit.
CONFINED_TERM = 1e4  # The most that the confined problem allows, which leaves three more digits.
RUNAWAY_GROWTH = 1e8  # Of a sum's terms. Their rounding then spoils the eighth digit of a nearer point's sum.


def has_run_away(kkt: KKT, point: Point, near: Point) -> bool:
    """Whether an interior point is so much larger than Halpern's that its rounding could hide a real error.

    Interior steps go to the centre of the solutions, however far off a loose set puts that. They also follow the edge
    of a cone that the rows touch only at infinity. Halpern steps stay near their start.
    """
    problem, rows = kkt.problem, kkt.rows
    far_rows, near_rows = (rows.per_length(kkt.measure(*each).row_terms) for each in (point, near))
    if not (far_rows <= RUNAWAY_GROWTH * np.maximum(near_rows, rows.smallest_datum(largest(near.x)))).all():
        return True
    objective = abs(np.nan_to_num(problem.theta(point.x), posinf=0.0))
    return not _objective_terms(kkt, point) <= RUNAWAY_GROWTH * (objective + _objective_terms(kkt, near))


def _objective_terms(kkt: KKT, point: Point) -> float:
    """The size of what is added up in θ(x) and in λᵀAx."""
    problem, terms = kkt.problem, 0.0
    slopes = column_errors(problem, kkt.columns, *point).terms
    for block, block_slopes, x in zip(problem.blocks, problem.split(slopes), problem.split(point.x), strict=True):
        if block.term.is_separable:
            terms += float(block_slopes @ np.abs(x))
        else:  # A coupled prox spreads the rounding of its largest entry over all.
            terms += norm(block_slopes) * norm(x)
    return terms


def spans_many_orders(kkt: KKT, x: Vector, lam: Vector) -> bool:
    """Whether x dwarfs the smallest datum of the rows, or λ that of the columns."""
    for scales, variables in ((kkt.rows, x), (kkt.columns, lam)):
        size = largest(variables)
        if size > WIDE_RANGE * scales.smallest_datum(size):
            return True
    return False


def may_hide_a_ray(kkt: KKT, x: Vector, lam: Vector) -> bool:
    """Whether the test has forgiven an error that is large beside the smallest datum."""
    measured = kkt.measure(x, lam)
    primal = kkt.rows, measured.row_errors, x
    dual = kkt.columns, measured.column_errors, lam
    for scales, errors, variables in (primal, dual):
        if (scales.per_length(errors) > SUSPECT_ERROR * scales.smallest_datum(largest(variables))).any():
            return True
    return False


def confined(problem: Problem, x: Vector, lam: Vector) -> Problem | None:
    """A separable problem, with bounds that keep its solutions near. None if (x, λ) is near enough."""
    slopes, slope_terms = column_sums(problem.matrix, lam)  # Aᵀλ and |A|ᵀ|λ|.
    objective_size = abs(problem.theta(x)) or np.inf  # A value of exactly 0 has lost nothing.
    # The relative size of the terms that a unit of each variable adds: to θ's own sum, and to the rows, whose
    # rounding reaches θ through λ.
    in_objective = np.abs(slopes) / objective_size
    in_rows = slope_terms / (objective_size + np.abs(lam) @ np.abs(problem.b))
    sensitivity = np.maximum(in_objective, in_rows)
    if not largest(sensitivity * x) > SPOILING_TERM:
        return None
    limits = np.divide(CONFINED_TERM, sensitivity, out=np.full(problem.n, np.inf), where=sensitivity > 0)
    blocks = []
    for block, limit in zip(problem.blocks, problem.split(limits), strict=True):
        lower, upper = block.term.free_table[[LOWER, UPPER]]
        box = Box(np.clip(-limit, lower, upper), np.clip(limit, lower, upper))
        blocks.append(Block(block.function, block.matrix, box, block.smooth))
    return Problem(blocks, problem.b, problem.sense)
