"""A homogeneous semidefinite program with exact data: some numbers and some semidefinite matrices, whose columns add up
to zero. Clarabel finds a point well inside the cones. `faces.py` narrows cones that have none, and `rounding.py` makes
the point exact.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.linalg
import scipy.sparse as sp

Column = dict[Any, Fraction]  # A variable's coefficient in each equation.

TOLERANCE, RANK_TOLERANCE = 1e-10, 1e-11
ROUGH = 1e-8  # The tolerance where a solution only guides the search.
LEAST_MARGIN = 2e-9  # With the traces summing to 1. A smaller one is the solver's error.
REGULARIZATION = 1e-7  # For a second try, where Clarabel breaks down.
SOLVED = ("Solved", "AlmostSolved")


@dataclass(frozen=True, eq=False)
class Number:
    column: Column
    is_free: bool  # Otherwise it is nonnegative.
    group: Hashable  # The numbers of one term of the proof. A short proof keeps few groups.
    meaning: Any = None
    is_the_unit: bool = False  # A solution is scaled to make it 1, if there is such a number.


@dataclass(frozen=True, eq=False)
class Gram:
    """A semidefinite matrix. Its rows stand for the vectors of `basis`, each a combination of the first ones."""

    columns: dict[tuple[int, int], Column]  # For i ≤ j, of the entries (i, j) and (j, i) together.
    basis: list[dict[int, Fraction]]
    group: Hashable
    meaning: Any = None

    @property
    def entries(self) -> list[tuple[int, int]]:
        """Clarabel reads the upper triangle by columns."""
        return [(i, j) for j in range(len(self.basis)) for i in range(j + 1)]

    def on(self, rows: list[int]) -> "Gram":
        """With only these of its rows and columns."""
        columns = {(i, j): self.columns[a, b] for j, b in enumerate(rows) for i, a in enumerate(rows[: j + 1])}
        return replace(self, basis=[self.basis[a] for a in rows], columns=columns)

    def in_basis(self, combinations: list[dict[int, Fraction]]) -> "Gram":
        """On the span of these combinations of its present vectors."""

        def column(i: int, j: int) -> Column:
            weights: dict[tuple[int, int], Fraction] = {}
            for a, first in combinations[i].items():
                for b, second in combinations[j].items():
                    weight = first * second * (1 if i == j else 2) / (1 if a == b else 2)
                    weights[min(a, b), max(a, b)] = weights.get((min(a, b), max(a, b)), 0) + weight
            return combined((weight, self.columns[entry]) for entry, weight in weights.items())

        basis = [combined((weight, self.basis[a]) for a, weight in each.items()) for each in combinations]
        return replace(
            self, basis=basis, columns={(i, j): column(i, j) for j in range(len(basis)) for i in range(j + 1)}
        )


def combined(multiples: Any) -> dict[Any, Fraction]:
    """The sum of some (weight, dict) pairs."""
    total: dict[Any, Fraction] = {}
    for weight, entries in multiples:
        for key, entry in entries.items():
            product = entry if weight == 1 else weight * entry
            total[key] = total[key] + product if key in total else product
    return {key: entry for key, entry in total.items() if entry}


class Center(NamedTuple):
    """In the order of `Program.columns`."""

    point: np.ndarray
    duals: np.ndarray  # Of the cones. Where there is no margin, they say which face the point is confined to.
    margin: float

    @property
    def has_room(self) -> bool:
        return self.margin > LEAST_MARGIN


@dataclass
class Program:
    """It is not to be changed once it has been solved."""

    numbers: list[Number] = field(default_factory=list)
    grams: list[Gram] = field(default_factory=list)

    def without(self, parts: Collection[Hashable]) -> "Program":
        """These groups, and these single numbers."""
        numbers = [number for number in self.numbers if number.group not in parts and number not in parts]
        return Program(numbers, [gram for gram in self.grams if gram.group not in parts])

    @cached_property
    def columns(self) -> list[Column]:
        """Of the numbers, and then of each matrix's entries."""
        entries = [gram.columns[entry] for gram in self.grams for entry in gram.entries]
        return [number.column for number in self.numbers] + entries

    @cached_property
    def places(self) -> list[np.ndarray]:
        """For each matrix, those of its entries among the columns."""
        found, start = [], len(self.numbers)
        for gram in self.grams:
            places, (i, j) = np.zeros((len(gram.basis),) * 2, dtype=int), np.array(gram.entries).T
            places[i, j] = places[j, i] = start + np.arange(i.size)
            found.append(places)
            start += i.size
        return found

    @cached_property
    def nonnegative(self) -> list[int]:
        return [j for j, number in enumerate(self.numbers) if not number.is_free]

    @cached_property
    def equations(self) -> tuple[list[Hashable], sp.csr_array]:
        """The keys and rows of some that imply the rest. Clarabel breaks down on one that repeats others."""
        rows = {key: i for i, key in enumerate(dict.fromkeys(key for column in self.columns for key in column))}
        entries = [(float(c), rows[key], j) for j, column in enumerate(self.columns) for key, c in column.items()]
        values, i, j = np.array(entries).reshape(-1, 3).T
        matrix = sp.csr_array((values, (i.astype(int), j.astype(int))), shape=(len(rows), len(self.columns)))
        matrix = sp.diags_array(1 / abs(matrix).max(axis=1).toarray().ravel()) @ matrix
        # A row in which some variable occurs alone is independent of all others, and most rows are so.
        alone = np.diff(matrix.tocsc().indptr) == 1
        is_plain = abs(matrix) @ alone > 0
        others = np.flatnonzero(~is_plain)
        kept = np.union1d(np.flatnonzero(is_plain), others[independent(matrix[others].toarray().T)])
        keys = list(rows)
        return [keys[i] for i in kept], matrix[kept]

    def _cones(self, eye: sp.csr_array) -> tuple[sp.csr_array, list[Any], np.ndarray]:
        """The variables as Clarabel's cones hold them, those cones, and each entry's factor there."""
        order, factors = list(self.nonnegative), [1.0] * len(self.nonnegative)
        cones = [clarabel.NonnegativeConeT(len(order))]
        for gram, places in zip(self.grams, self.places, strict=True):
            order += [places[entry] for entry in gram.entries]
            factors += [1.0 if i == j else 2**0.5 for i, j in gram.entries]
            cones.append(clarabel.PSDTriangleConeT(len(places)))
        return sp.diags_array(factors) @ eye[order], cones, np.array(order, dtype=int)

    def center(self, counts_multipliers: bool = False) -> Center:
        """Maximize the least eigenvalue t, with the traces and the nonnegative numbers summing to 1.

        With `counts_multipliers`, those numbers must be at least t too.
        """
        count, (_, equations) = len(self.columns), self.equations
        free = np.array([j for j, number in enumerate(self.numbers) if number.is_free], dtype=int)
        idle = np.delete(free, independent(equations[:, free].toarray()))  # Others can stand in for these.
        eye, traces = sp.eye_array(count, count + 1, format="csr"), np.zeros(count + 1)
        for places in self.places:
            traces[places.diagonal()] = 1
        margins = traces.copy()
        traces[self.nonnegative], margins[self.nonnegative] = 1, counts_multipliers
        inside, cones, order = self._cones(eye)
        shift = sp.csr_array(margins[order, None]) @ sp.eye_array(1, count + 1, k=count)
        used = np.delete(np.arange(count + 1), idle)
        matrix = sp.vstack([sp.csr_array([traces]), equations @ eye, shift - inside], format="csc")[:, used]
        right, cost = np.eye(1, matrix.shape[0])[0], -np.eye(1, used.size, k=used.size - 1)[0]
        solution = _solved(cost, matrix, right, [clarabel.ZeroConeT(1 + equations.shape[0]), *cones])
        point, duals = np.zeros(count + 1), np.zeros(count)
        point[used], duals[order] = solution.x, solution.z[-order.size :] / inside.sum(axis=1)
        return Center(point[:-1], duals, -np.inf if "Infeasible" in str(solution.status) else point[-1])

    def least(self, costs: Mapping[Hashable, float], needed: Collection[Hashable]) -> dict[Hashable, float] | None:
        """The sum of the magnitudes in each of these groups, at the least cost at which each needed sum is 1."""
        count, (_, equations) = len(self.columns), self.equations
        priced = [j for j, number in enumerate(self.numbers) if number.group in costs]
        eye, magnitudes = (
            sp.eye_array(count, count + len(priced), format="csr"),
            sp.eye_array(len(priced), count + len(priced), k=count),
        )
        sums = sp.csr_array([[number.group == group for number in self.numbers] for group in needed], dtype=float)
        inside, cones, _ = self._cones(eye)
        rows = [
            sums @ eye[: len(self.numbers)],
            equations @ eye,
            eye[priced] - magnitudes,
            -eye[priced] - magnitudes,
            -inside,
        ]
        matrix = sp.vstack(rows, format="csc")
        cost = np.r_[np.zeros(count), [costs[self.numbers[j].group] for j in priced]]
        first = [clarabel.ZeroConeT(len(needed) + equations.shape[0]), clarabel.NonnegativeConeT(2 * len(priced))]
        right = np.r_[np.ones(len(needed)), np.zeros(matrix.shape[0] - len(needed))]
        solution = _solved(cost, matrix, right, [*first, *cones], ROUGH)
        if str(solution.status) not in SOLVED:
            return None
        sizes = dict.fromkeys(costs, 0.0)
        for j in priced:
            sizes[self.numbers[j].group] += abs(solution.x[j])
        return sizes


def _solved(cost: np.ndarray, matrix: Any, right: np.ndarray, cones: list[Any], tolerance: float = TOLERANCE) -> Any:
    settings, no_square = clarabel_settings(tolerance), sp.csc_matrix((cost.size, cost.size))
    solution = clarabel.DefaultSolver(no_square, cost, sp.csc_matrix(matrix), right, cones, settings).solve()
    if str(solution.status) in SOLVED or "Infeasible" in str(solution.status):
        return solution
    settings.static_regularization_constant = REGULARIZATION
    return clarabel.DefaultSolver(no_square, cost, sp.csc_matrix(matrix), right, cones, settings).solve()


def independent(matrix: np.ndarray) -> np.ndarray:
    """The numbers of some columns that span the rest, and are well conditioned."""
    if not matrix.any():
        return np.zeros(0, dtype=int)
    triangle, order = scipy.linalg.qr(matrix[matrix.any(axis=1)], mode="r", pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > RANK_TOLERANCE * abs(triangle[0, 0])).sum()])


def clarabel_settings(tolerance: float = TOLERANCE) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.chordal_decomposition_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    return settings
