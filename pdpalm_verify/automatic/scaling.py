"""Diagonal preconditioning: Ruiz's equilibration, then Pock and Chambolle's."""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.separable import CURVATURE, KINK, LOWER, SLOPE, UPPER, WEIGHT

from ..linalg import norm
from ..linalg.matrices import Dense
from ..problem import Problem


class Scaling(NamedTuple):
    """With x = columns·x̂ and λ = rows·λ̂, the matrix is equilibrated, and x̂ and λ̂ are about `reach` and `price`."""

    rows: Vector
    columns: Vector
    reach: float
    price: float


def _root_inverse(values: Vector) -> Vector:
    return 1 / np.sqrt(np.where(values > 0, values, 1.0))


def scaling_of(problem: Problem) -> Scaling:
    A = problem._matrix
    # Rows start at unit length, so that nothing below depends on the units of any row.
    rows = _root_inverse(A.squares[0]) if A.stored else np.ones(problem.m)
    columns = np.ones(problem.n)
    rounds = 1 if any(isinstance(block._matrix, Dense) for block in problem.blocks) and A.entries > 1e5 else 6
    for summing in [False] * rounds + [True]:
        by_row, by_column = A.magnitudes(rows, columns, summing=summing)
        for block, part in zip(problem.blocks, problem.split(by_column), strict=True):
            if block._term.table is None:  # Its prox takes one step for all coordinates.
                part[:] = part.mean() if summing else part.max()
        rows, columns = rows * _root_inverse(by_row), columns * _root_inverse(by_column)
    reach = _reach(problem, rows, columns)
    return Scaling(rows, columns, reach, _price(problem, columns, reach))


def _sizes(parts: list[Vector]) -> Vector:
    """The finite magnitudes, less those that are mere rounding."""
    sizes = np.abs(np.concatenate(parts))
    sizes = sizes[np.isfinite(sizes)]
    return sizes[sizes > 1e-15 * sizes[sizes < 1e19].max(initial=0.0)]


def _typical(sizes: Vector) -> float:
    """The root mean square, with stand-ins for infinity cut down to size."""
    if not sizes.size:
        return 0.0
    median = np.partition(sizes, middle := (sizes.size - 1) // 2)[middle]
    return norm(np.minimum(sizes, 1e4 * median)) / sizes.size**0.5


def _reach(problem: Problem, rows: Vector, columns: Vector) -> float:
    """From what forces x away from 0, and failing that from what holds it back."""
    forcing, holding = [rows * problem.project_dual(problem.b)], [rows * problem.b]
    for block, scales in zip(problem.blocks, problem.split(columns), strict=True):
        term = block._term
        if term.table is None:
            forcing.append(term.natural_size() / term.size**0.5 / scales)
            continue
        forcing += [np.clip(term.table[KINK], term.table[LOWER], term.table[UPPER]) / scales]
        curved = (curvatures := term.curvatures()) > 0
        holding += [term.table[LOWER] / scales, term.table[UPPER] / scales]
        holding.append(term.table[SLOPE, curved] / curvatures[curved] / scales[curved])
    forced, held = _sizes(forcing), _typical(_sizes(holding))
    reach = norm(forced) / max(forced.size, 1) ** 0.5
    # Files often hold 1e-16 where 0 was meant.
    return reach if reach > 1e-10 * min(held, 1.0) else held or 1.0


def _price(problem: Problem, columns: Vector, reach: float) -> float:
    slopes = []
    for block, scales in zip(problem.blocks, problem.split(columns), strict=True):
        term = block._term
        if term.table is None:
            root = term.size**0.5
            slopes.append(scales * term.natural_slope(reach * scales[0] * root) / root)
        else:
            curved = (term.curvatures() if term.hessian else term.table[CURVATURE]) * reach * scales
            slopes.append(scales * (np.abs(term.table[SLOPE]) + term.table[WEIGHT] + curved))
    return _typical(_sizes(slopes)) or 1.0
