"""Diagonal preconditioning: Ruiz's equilibration, then Pock and Chambolle's.

The scaled matrix is diag(rows)·A·diag(columns). A round of Ruiz's divides each of its rows and columns by the square
root of that line's largest magnitude, and a round of Pock and Chambolle's by the square root of its sum of magnitudes.
The typical sizes of the scaled x and λ are then guessed from the data. The constants are heuristics.
"""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.prox.separable import CURVATURE, KINK, LOWER, SLOPE, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector

from ...kkt.scales import INFINITE
from ...linalg import norm
from ...linalg.matrices import Dense
from ...model.problem import Problem

RUIZ_ROUNDS = 6
# Each round is a pass over A, so a matrix with a dense block and more entries than this gets only one.
LARGE_DENSE = 1e5
ROUNDING = 1e-15  # Of the largest size. A smaller one is taken for rounding.
MOST_OVER_MEDIAN = 1e4  # A larger size may be a stand-in for infinity, and is cut down to this before averaging.
# Files often hold 1e-16 where 0 was meant. So what forces x away from 0 is ignored if it is this small, both
# outright and beside what holds x back.
NEGLIGIBLE_FORCING = 1e-10


class Scaling(NamedTuple):
    """With x = columns·x̂ and λ = rows·λ̂, the matrix is equilibrated."""

    rows: Vector
    columns: Vector
    primal_size: float  # The typical size of an entry of x̂.
    dual_size: float  # The typical size of an entry of λ̂.


def scaling_of(problem: Problem, start: tuple[Vector, Vector] | None = None) -> Scaling:
    """`start` holds first scales of the rows and of the columns."""
    rows, columns = start or _first_scales(problem)
    for _ in range(_ruiz_rounds(problem)):
        rows, columns = equilibrated(problem, rows, columns, summing=False)
    rows, columns = equilibrated(problem, rows, columns, summing=True)
    primal_size = _primal_size(problem, rows, columns)
    dual_size = _typical(significant(slope_sizes(problem, columns, primal_size))) or 1.0
    return Scaling(rows, columns, primal_size, dual_size)


def _first_scales(problem: Problem) -> tuple[Vector, Vector]:
    """Rows start at unit length, so that nothing later depends on the units of any row."""
    A = problem.matrix
    rows = _inverse_root(A.squares[0]) if A.stored else np.ones(problem.m)
    return rows, np.ones(problem.n)


def _ruiz_rounds(problem: Problem) -> int:
    has_dense_block = any(isinstance(block.matrix, Dense) for block in problem.blocks)
    return 1 if has_dense_block and problem.matrix.entries > LARGE_DENSE else RUIZ_ROUNDS


def equilibrated(problem: Problem, rows: Vector, columns: Vector, *, summing: bool) -> tuple[Vector, Vector]:
    """One round of Pock and Chambolle's scaling if `summing`, and else of Ruiz's."""
    by_row, by_column = problem.matrix.magnitudes(rows, columns, summing=summing)
    for block, part in zip(problem.blocks, problem.split(by_column), strict=True):
        if not block.term.is_separable:  # Its prox takes one step for all coordinates.
            part[:] = part.mean() if summing else part.max()
    return rows * _inverse_root(by_row), columns * _inverse_root(by_column)


def _inverse_root(values: Vector) -> Vector:
    """An empty line takes 1."""
    return 1 / np.sqrt(np.where(values > 0, values, 1.0))


def significant(parts: list[Vector]) -> Vector:
    """The finite magnitudes, less those that are mere rounding."""
    sizes = np.abs(np.concatenate(parts))
    sizes = sizes[np.isfinite(sizes)]
    largest_size = sizes[sizes < INFINITE].max(initial=0.0)
    return sizes[sizes > ROUNDING * largest_size]


def _typical(sizes: Vector) -> float:
    """The root mean square, with stand-ins for infinity cut down to size. 0 if there is no size."""
    if not sizes.size:
        return 0.0
    middle = (sizes.size - 1) // 2
    median = np.partition(sizes, middle)[middle]
    return _root_mean_square(np.minimum(sizes, MOST_OVER_MEDIAN * median))


def _root_mean_square(sizes: Vector) -> float:
    return norm(sizes) / max(sizes.size, 1) ** 0.5


def _primal_size(problem: Problem, rows: Vector, columns: Vector) -> float:
    """From what forces x away from 0, and failing that from what holds it back."""
    forcing = _root_mean_square(significant(forcing_sizes(problem, rows, columns)))
    holding = _typical(significant(holding_sizes(problem, rows, columns)))
    if forcing > NEGLIGIBLE_FORCING * min(holding, 1.0):
        return forcing
    return holding or 1.0


def forcing_sizes(problem: Problem, rows: Vector, columns: Vector) -> list[Vector]:
    """The scaled right sides, kinks and sets that keep x away from 0."""
    sizes = [rows * problem.project_dual(problem.b)]  # The rows that x = 0 violates.
    for block, scales in zip(problem.blocks, problem.split(columns), strict=True):
        term = block.term
        if term.is_separable:
            table = term.free_table
            bends = term.curve.bends(table[SLOPE]) if term.curve else table[KINK]
            sizes.append(np.clip(bends, table[LOWER], table[UPPER]) / scales)
        else:
            sizes.append(term.natural_size() / term.size**0.5 / scales)
    return sizes


def holding_sizes(problem: Problem, rows: Vector, columns: Vector) -> list[Vector]:
    """The scaled right sides, bounds and vertices of parabolas, beyond which x is held back."""
    sizes = [rows * problem.b]
    for block, scales in zip(problem.blocks, problem.split(columns), strict=True):
        if block.term.is_separable:
            table = block.term.free_table
            curvatures = block.term.curvatures()
            curved = curvatures > 0
            vertices = table[SLOPE, curved] / curvatures[curved]
            sizes += [table[LOWER] / scales, table[UPPER] / scales, vertices / scales[curved]]
    return sizes


def slope_sizes(problem: Problem, columns: Vector, primal_size: float) -> list[Vector]:
    """The scaled slope of θ in each column, where the entries of the scaled x are about `primal_size`."""
    slopes = []
    for block, scales in zip(problem.blocks, problem.split(columns), strict=True):
        term = block.term
        if not term.is_separable:
            root_size = term.size**0.5  # From the size of an entry to the norm of the block.
            slopes.append(scales * term.natural_slope(primal_size * scales[0] * root_size) / root_size)
        else:
            table = term.free_table
            curvatures = term.curvatures() if term.hessian else table[CURVATURE]
            quadratic_slopes = curvatures * primal_size * scales
            own_slopes = term.curve.typical_slopes() if term.curve else table[WEIGHT]
            slopes.append(scales * (np.abs(table[SLOPE]) + own_slopes + quadratic_slopes))
    return slopes
