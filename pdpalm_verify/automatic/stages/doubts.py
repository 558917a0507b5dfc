"""Reasons to look further, though a point passes the KKT test.

The test judges each row and column by its own terms, and must forgive their rounding. But the terms may be far
larger than they need be, where the solutions reach to infinity or where there is none.
"""

import numpy as np

from pdpalm_kernels.prox.separable import LOWER, UPPER
from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Box
from ...kkt import KKT
from ...linalg import largest, norm
from ...linalg.sums import column_sums
from ...model.block import Block
from ...model.problem import Problem
from ..scaling.equilibration import Scaling

# Heuristics, as multiples of the smallest datum.
WIDE_RANGE = 1e6  # A point smaller than this gives no cause for either doubt.
SUSPECT_ERROR = 1e-4  # An error this large could be the margin by which there is no solution.

# A term λᵢaᵢⱼxⱼ, as a multiple of the objective's size.
SPOILING_TERM = 1e7  # Its rounding spoils the objective's ninth digit.
CONFINED_TERM = 1e4  # The most that the confined problem allows, which leaves three more digits.
RUNAWAY_TERMS = 1e10  # All of them together. Their rounding spoils the objective's sixth digit.


def has_run_away(problem: Problem, scaling: Scaling, x: Vector, lam: Vector) -> bool:
    """Whether x and λ are both huge, as an interior point becomes where the rows touch a cone only at infinity.

    Out there rounding hides the cone's curvature, and a point can pass the test though there is no saddle point.
    """
    slopes = column_sums(problem.matrix, lam).terms
    terms = 0.0
    for block, block_slopes, block_x in zip(problem.blocks, problem.split(slopes), problem.split(x), strict=True):
        if block.term.is_separable:
            terms += float(block_slopes @ np.abs(block_x))
        else:  # A coupled prox spreads the rounding of its largest entry over all.
            terms += norm(block_slopes) * norm(block_x)
    objective_size = abs(np.nan_to_num(problem.theta(x), posinf=0.0)) + scaling.primal_size * scaling.dual_size
    return not terms <= RUNAWAY_TERMS * objective_size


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
