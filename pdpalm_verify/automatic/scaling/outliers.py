"""Scaling for a problem in which some parts of x or of λ are far larger than the rest.

Equilibration looks at A alone, so the rounding in a huge part's rows would disturb all the others. Pock and Chambolle's
steps may be weighted by any positive sizes of x and λ. With the true sizes, each line feels only its own rounding.

The *ordinary* size of some scaled numbers is their lower quartile. The sizes here are multiples of it, and at least 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg.sums import Sums, column_sums, row_sums
from ...model.problem import Problem
from .equilibration import Scaling, equilibrated, forcing_sizes, holding_sizes, significant, slope_sizes

OUTLIER = 1e5  # Times the ordinary size. Short of this, rounding is far below any usual tolerance.
RESOLVED = 1e-13  # Of a point's largest entry. A smaller entry may be noise, and says nothing of the ordinary size.


class _DataSizes(NamedTuple):
    ordinary: Scaling  # With the ordinary sizes of x and λ as its typical ones.
    right_sides: Vector  # For each row.
    slopes: Vector  # For each column.


def has_outliers(problem: Problem, scaling: Scaling) -> bool:
    """Whether a right side or a slope stands out."""
    data = _data_sizes(problem, scaling)
    return _any_outlier(data.right_sides, data.slopes)


def scaling_for_outliers(problem: Problem, scaling: Scaling) -> Scaling | None:
    """From the data, or None if nothing in it stands out.

    A variable that occurs only in huge rows is huge, as a budget's slack is, and so is a multiplier of huge costs.
    """
    A = problem.matrix
    data = _data_sizes(problem, scaling)
    if not (A.stored and _any_outlier(data.right_sides, data.slopes)):
        return None
    x_sizes = _harmonic_means(lambda weights: column_sums(A, scaling.rows * weights), data.right_sides)
    lam_sizes = _harmonic_means(lambda weights: row_sums(A, scaling.columns * weights), data.slopes)
    _level_coupled_blocks(problem, x_sizes, np.min)
    return _weighted(problem, data.ordinary, x_sizes, lam_sizes)


def scaling_around(problem: Problem, scaling: Scaling, x: Vector, lam: Vector) -> Scaling | None:
    """From a point whose large parts have settled. None if no part stands out."""
    rows, columns = scaling.rows, scaling.columns
    scaled_x = np.abs(x) / columns
    resolved = scaled_x[scaled_x > RESOLVED * scaled_x.max()]
    stated = [*forcing_sizes(problem, rows, columns), *holding_sizes(problem, rows, columns)]
    primal_size = _ordinary_size([resolved, *stated]) or scaling.primal_size
    dual_size = _ordinary_size(slope_sizes(problem, columns, primal_size)) or scaling.dual_size

    x_sizes = np.maximum(scaled_x / primal_size, 1.0)
    lam_sizes = np.maximum(np.abs(lam) / rows / dual_size, 1.0)
    _level_coupled_blocks(problem, x_sizes, np.max)
    return _weighted(problem, Scaling(rows, columns, primal_size, dual_size), x_sizes, lam_sizes)


def _data_sizes(problem: Problem, scaling: Scaling) -> _DataSizes:
    rows, columns = scaling.rows, scaling.columns
    primal_size = _ordinary_size(forcing_sizes(problem, rows, columns)) or scaling.primal_size
    slopes = np.concatenate(slope_sizes(problem, columns, primal_size))
    dual_size = _ordinary_size([slopes]) or scaling.dual_size
    right_sides = np.abs(rows * problem.project_dual(problem.b))  # Of the rows that x = 0 violates.
    return _DataSizes(
        ordinary=Scaling(rows, columns, primal_size, dual_size),
        right_sides=np.maximum(right_sides / primal_size, 1.0),
        slopes=np.maximum(slopes / dual_size, 1.0),
    )


def _ordinary_size(parts: list[Vector]) -> float:
    """The lower quartile of the significant magnitudes, or 0 if there is none."""
    sizes = significant(parts)
    if not sizes.size:
        return 0.0
    quartile = sizes.size // 4
    return float(np.partition(sizes, quartile)[quartile])


def _any_outlier(*sizes: Vector) -> bool:
    return any(part.max(initial=0.0) > OUTLIER for part in sizes)


def _harmonic_means(sums: Callable[[Vector], Sums], sizes: Vector) -> Vector:
    """For each line, the mean of the sizes of those that cross it, in which the smallest counts most."""
    total = sums(np.ones(sizes.size)).terms
    weighted = sums(1 / sizes).terms
    return np.asarray(np.divide(total, weighted, out=np.ones(total.size), where=weighted > 0))


def _level_coupled_blocks(problem: Problem, x_sizes: Vector, choose: Callable[[Vector], float]) -> None:
    """Gives each coupled block one size, in place, since its prox takes one step for all coordinates."""
    for block, part in zip(problem.blocks, problem.split(x_sizes), strict=True):
        if not block.term.is_separable:
            part[:] = choose(part)


def _weighted(problem: Problem, scaling: Scaling, x_sizes: Vector, lam_sizes: Vector) -> Scaling | None:
    """One more round of Pock and Chambolle's scaling, weighted by the sizes. None if no size stands out."""
    if not (problem.matrix.stored and _any_outlier(x_sizes, lam_sizes)):
        return None
    rows, columns = equilibrated(problem, scaling.rows * lam_sizes, scaling.columns * x_sizes, summing=True)
    return scaling._replace(rows=rows, columns=columns)
