"""From a point well inside a program's cones to rationals that meet its equations exactly.

Most entries are rounded, as coarsely as the cones allow, and the equations are solved for the rest (Peyrl and Parrilo).
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np
import scipy.linalg

from ..algebra.scalars import from_flint, to_flint
from .program import RANK_TOLERANCE, Center, Gram, Number, Program, combined, independent

NEGLIGIBLE = 1e-2  # Of the margin. A smaller multiplier is taken to be zero.
DECIMALS = tuple(10**digits for digits in (1, 2, 3, 4, 5, 6, 8, 10, 12))  # Denominators.
# In the choice of what to solve for: the weights of V, and of a multiplier. That of a matrix's entry is 1.
OF_V, OF_A_MULTIPLIER = 1e-4, 1e-2


class Solution(NamedTuple):
    numbers: list[tuple[Number, Fraction]]  # Those that are not zero.
    grams: list[tuple[Gram, list[list[Fraction]]]]


def rounded(program: Program, center: Center, denominators: Iterable[int] = DECIMALS) -> Iterator[Solution]:
    """One for each denominator that serves. Each seems to lie in the cones. The checker has the last word on that."""
    (keys, equations), nonnegative = program.equations, program.nonnegative
    free = [j for j, number in enumerate(program.numbers) if number.is_free]
    unit = [j for j, number in enumerate(program.numbers) if number.is_the_unit]
    scale = 1 / (np.abs(center.point[unit or free]).max(initial=0) or 1)
    point, margin, dense = scale * center.point, scale * center.margin, equations.toarray()
    weights, multipliers = np.ones(point.size), point[nonnegative]
    weights[free] = OF_V
    weights[nonnegative] = OF_A_MULTIPLIER * np.where(
        multipliers > NEGLIGIBLE * margin, np.minimum(multipliers / margin, 1), 0
    )
    point = np.where(weights > 0, point, 0)

    weights[unit] = 0
    pivots = independent(dense * weights)
    rows = independent(dense[:, pivots].T) if pivots.size < len(keys) else np.arange(len(keys))
    factors = scipy.linalg.lu_factor(dense[np.ix_(rows, pivots)])
    for denominator in denominators:
        whole = (point * denominator).round()
        whole[pivots] = 0
        trial = whole / denominator
        trial[pivots] = scipy.linalg.lu_solve(factors, -(equations @ trial)[rows])
        if _is_inside(program, trial, margin):
            values = [Fraction(int(value), denominator) for value in whole]
            if solution := _completed(program, values, [keys[i] for i in rows], pivots.tolist()):
                yield solution


def _is_inside(program: Program, point: np.ndarray, margin: float) -> bool:
    least = min((np.linalg.eigvalsh(point[places])[0] for places in program.places), default=np.inf)
    return bool(least > NEGLIGIBLE * margin and point[program.nonnegative].min(initial=0) >= -RANK_TOLERANCE * margin)


def _completed(program: Program, values: list[Fraction], keys: list[object], pivots: list[int]) -> Solution | None:
    def sums() -> dict[object, Fraction]:
        return combined((value, column) for value, column in zip(values, program.columns, strict=True) if value)

    place = {key: i for i, key in enumerate(keys)}
    matrix, right = flint.fmpq_mat(len(keys), len(keys)), flint.fmpq_mat(len(keys), 1)
    for key, total in sums().items():
        if key in place:
            right[place[key], 0] = to_flint(-total)
    for j, pivot in enumerate(pivots):
        for key, coefficient in program.columns[pivot].items():
            if key in place:
                matrix[place[key], j] = to_flint(coefficient)
    for pivot, value in zip(pivots, matrix.solve(right).entries(), strict=True):
        values[pivot] = from_flint(value)
    if sums() or any(values[j] < 0 for j in program.nonnegative):
        return None
    matrices = ([[values[j] for j in row] for row in places] for places in program.places)
    numbers = [(number, value) for number, value in zip(program.numbers, values, strict=False) if value]
    return Solution(numbers, list(zip(program.grams, matrices, strict=True)))
