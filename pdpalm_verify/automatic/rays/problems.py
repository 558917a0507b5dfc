"""Auxiliary problems whose solutions are the certificates, or the feasible point that an unbounded ray starts from."""

from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from ...functions import L1, Box, SquaredDistance, Zero
from ...functions.base import Coupled
from ...functions.quadratic import Tilted
from ...functions.transformed import unwrapped
from ...linalg.matrices import Diagonal
from ...model.block import Block
from ...model.problem import Problem
from ...support.inputs import LARGEST
from ..scaling.equilibration import Scaling
from .certificates import Unboundedness
from .recession import far_slopes, knows_its_region, region

VANISHING_STEP = 1e-300  # As its step tends to 0, a prox tends to the projection onto the function's domain.


def without_objective(problem: Problem) -> Problem:
    blocks = []
    for block in problem.blocks:
        if knows_its_region(block.term):
            blocks.append(Block(Zero(), block.matrix, region(block.term)))
        else:  # It is only through the prox that its set can be kept.
            blocks.append(Block(_Indicator(block.function), block.matrix, block.term.domain))
    return Problem(blocks, problem.b, problem.sense)


class _Indicator(Coupled):
    """Of the closure of a function's domain."""

    def __init__(self, function: Any) -> None:
        self._function: Coupled = function
        # It goes with the same sets as the function.
        self.is_norm, self.ignores_signs = function.is_norm, function.ignores_signs
        self.commutes_with_clipping = function.commutes_with_clipping

    def value(self, x: Vector) -> float:
        return 0.0

    def prox_routine(self, size: int, step: Vector) -> Routine:
        return self._function.prox_routine(size, np.array([VANISHING_STEP]))


def has_finite_value(problem: Problem, x: Vector) -> bool:
    """At a point of the closed regions. It can fail only on the edge of a barrier."""
    pairs = zip(problem.blocks, problem.split(x), strict=True)
    return all(np.isfinite(block.function.value(part)) for block, part in pairs if _is_a_barrier(block))


def _is_a_barrier(block: Block) -> bool:
    return unwrapped(block.function)[0].is_barrier


def least_violation(constraints: Problem, scaling: Scaling) -> Problem:
    """min ‖Ax − b‖₁ over X, with the rows equilibrated. If that is positive, its multiplier proves it."""
    if not constraints.m:
        return constraints
    violations = Block(L1(), Diagonal(1 / scaling.rows))
    return Problem([*constraints.blocks, violations], constraints.b, constraints.sense)


def least_norm(problem: Problem, constraints: Problem, scaling: Scaling) -> Problem:
    """The feasible point nearest to 0. Any other may lie so far along a ray that rounding hides the rows.

    A barrier stays, to keep the point off the edge of its domain.
    """
    blocks = []
    for given, block, units in zip(problem.blocks, constraints.blocks, problem.split(scaling.columns), strict=True):
        if _is_a_barrier(given):
            blocks.append(Block(given.function, given.matrix, given.domain, SquaredDistance(0.0, units**-2)))
        elif knows_its_region(given.term):
            blocks.append(Block(SquaredDistance(0.0, units**-2), block.matrix, block.domain))
        else:
            blocks.append(block)
    return Problem(blocks, constraints.b, constraints.sense)


def steepest_recession(problem: Problem, search: Unboundedness) -> Problem:
    """The direction in a unit box along which θ falls fastest, with coupled functions and cones held still."""
    rates = np.hstack([far_slopes(block.term) for block in problem.blocks])
    slopes, weights = rates.clip(-LARGEST, LARGEST)  # A function takes no larger parameter.
    held = np.concatenate([np.full(block.size, isinstance(block.function, Coupled)) for block in problem.blocks])
    for member in search.members:
        held[member.part] = True
    widths = np.where(held, 0.0, search.units)
    box = Box(np.clip(search.cone.lower, -widths, widths), np.clip(search.cone.upper, -widths, widths))
    sense = np.select([search.image_cone.upper > 0, search.image_cone.lower < 0], [">=", "<="], default="==")
    return Problem([Block(Tilted(L1(weights), slopes), search.B.explicit(), box)], np.zeros(sense.size), sense)
