"""The columns of a working set, gathered from A into compact storage.

With C for the gathered columns of diag(row_scales)·A, `dot` is Cy and `tdot` is Cᵀv. Dense columns come with their
Gram matrix CᵀC, if it is asked for. That and its Cholesky factor grow with the set, so each round pays only for its new
columns.
"""

import copy
from typing import Any

import numpy as np

from pdpalm_kernels.linalg import gram as kernels
from pdpalm_kernels.linalg import products
from pdpalm_kernels.linalg.triangular import cholesky_solve
from pdpalm_kernels.runtime.compiling import Indices, Table, Vector
from pdpalm_kernels.runtime.routines import Routine, aligned_empty, bind, run
from pdpalm_kernels.runtime.team import Team

from ...linalg.matrices import Dense, Sparse

TILE = 4  # The Gram kernels work on this many lines at once, and so may touch that many past the last.
CACHE_LINE = 8  # In entries.

# Heuristic amounts of work, below which one thread is quicker than several.
SHARED_WORK = 100_000  # Entries read in order.
SHARED_GATHER = SHARED_WORK // CACHE_LINE  # Entries gathered, each of which may cost a cache line.
SHARED_GRAM = 10 * SHARED_WORK  # Multiplications within tiles, which reuse what they read.


def whole_cache_lines(count: int) -> int:
    """The count, rounded up."""
    return count + -count % CACHE_LINE


def padded(count: int) -> int:
    """Room for whole tiles, in an odd number of cache lines, so that a table's rows do not share one cache set."""
    return count + -count % (2 * CACHE_LINE) + CACHE_LINE


def team_adjoint(A: Dense, team: Team, v: Vector, out: Vector) -> Routine:
    """A routine that sets out = Aᵀv, each lane its share of `out`."""
    shares = team.shares(out.size)
    if A.by_columns:
        jobs = [bind(products.dense_dots, A.lines[part], A.scale, v, out[part]) for part in shares]
    else:
        jobs = [bind(products.partial_combination, A.lines, part.start, A.scale, v, out[part]) for part in shares]
    return team.together(jobs)


def fill_gram(lines: Table, start: int, stop: int, gram: Table, team: Team) -> None:
    """Fills rows and columns `start` to `stop` of the Gram matrix of the lines."""
    multiplications = (stop - start) * stop * lines.shape[1]
    lanes = team.lanes if multiplications > SHARED_GRAM else 1
    jobs = [bind(kernels.extend_gram, lines, start, stop, lane, lanes, gram) for lane in range(lanes)]
    team.together(jobs)()


class Gathered:
    """Dense columns, in the order in which they were added. A column's *place* is its position in that order.

    `indices` are their numbers in A, `lines` has one of them in each row, and `gram` is CᵀC. The two tables have spare
    room, at first for about `room` columns.
    """

    def __init__(self, A: Dense, row_scales: Vector, team: Team, room: int) -> None:
        self._A = A
        self._row_scales = A.scale * row_scales
        self._team = team
        self.indices = np.zeros(0, dtype=np.int64)
        self.lines = np.empty((0, 0))
        self._gram = np.empty((0, 0))
        self._in_gram = 0  # So many of the first columns.
        self._reserve(room)

    def _reserve(self, room: int) -> None:
        m, n = self._A.shape
        room = padded(min(room, n))
        lines = aligned_empty((room, whole_cache_lines(m)))
        count = self.indices.size
        if count:
            lines[:count] = self.lines[:count]
        self.lines = lines

    @property
    def gram(self) -> Table:
        known, count = self._in_gram, self.indices.size
        if count + TILE > len(self._gram):
            larger = aligned_empty((len(self.lines), len(self.lines)))
            larger[:known, :known] = self._gram[:known, :known]
            self._gram = larger
        if known < count:
            fill_gram(self.lines, known, count, self._gram, self._team)
            self._in_gram = count
        return self._gram

    def add(self, new: Indices) -> None:
        """`new` is sorted, which makes gathering from rows quicker."""
        A = self._A
        start = self.indices.size
        stop = start + new.size
        if stop + TILE > len(self.lines):
            self._reserve(2 * stop)
        self.indices = np.concatenate([self.indices, new])

        # The Gram kernel reads the padding, after each line and after the last.
        target = self.lines[start:stop]
        target[:, A.shape[0] :] = 0.0
        self.lines[stop : stop + TILE] = 0.0

        gather = kernels.gather_from_columns if A.by_columns else kernels.gather_from_rows
        shares = self._team.shares(new.size) if target.size > SHARED_GATHER else [slice(None)]
        jobs = [bind(gather, A.lines, new[part], self._row_scales, target[part]) for part in shares]
        self._team.together(jobs)()

    def keep(self, places: Indices) -> None:
        """Drops all the other columns. `places` is sorted."""
        self.lines[: places.size] = self.lines[places]
        known = places[places < self._in_gram]
        self._gram[: known.size, : known.size] = self._gram[np.ix_(known, known)]
        self._in_gram = known.size
        self.indices = self.indices[places]

    def rescale(self, row_scales: Vector) -> None:
        """From row scales that are all positive to others."""
        row_scales = self._A.scale * row_scales
        self.lines[: self.indices.size, : row_scales.size] *= row_scales / self._row_scales
        self._row_scales = row_scales
        self._in_gram = 0

    def dot(self, y: Vector) -> Vector:
        out = np.empty(self._A.shape[0])
        run(products.dense_combination, self.lines, 1.0, y, out)
        return out

    def tdot(self, v: Vector) -> Vector:
        out = np.empty(self.indices.size)
        run(products.dense_dots, self.lines, 1.0, v, out)
        return out


class NormalEquations:
    """Solves with the Gram matrix of a growing list of gathered columns, those at `places`."""

    def __init__(self, gathered: Gathered) -> None:
        self._gathered = gathered
        self.places = np.zeros(0, dtype=np.int64)
        self._cholesky = np.empty((0, 0))

    def extend(self, places: Indices) -> None:
        start = self.places.size
        self.places = np.concatenate([self.places, places])
        if self.places.size + TILE > len(self._cholesky):
            larger = aligned_empty(self._gathered.gram.shape)
            larger[:start, :start] = self._cholesky[:start, :start]
            self._cholesky = larger
        no_shifts = np.zeros(self.places.size)
        run(kernels.extend_cholesky, self._gathered.gram, self.places, no_shifts, start, self._cholesky)

    def solve(self, rhs: Vector) -> Vector:
        """`rhs` and the solution have an entry for each gathered column, and only those listed count."""
        listed = np.empty(self.places.size)
        run(cholesky_solve, self._cholesky, rhs[self.places], listed)
        solution = np.zeros(rhs.size)
        solution[self.places] = listed
        return solution


class SparseColumns:
    """The sparse counterpart of `Gathered`. `matrix` is C, and there is no Gram matrix."""

    def __init__(self, A: Sparse, row_scales: Vector) -> None:
        self._A = A
        self._row_scales = A.scale * row_scales
        self.indices = np.zeros(0, dtype=np.int64)
        self._unscaled: Any = None
        self._matrix: Sparse | None = None

    @property
    def matrix(self) -> Sparse:
        if self._matrix is None:
            if self._unscaled is None:
                self._unscaled = self._A.array[:, self.indices]
            array = copy.copy(self._unscaled)  # It shares the indices.
            array.data = self._row_scales.take(array.indices)
            array.data *= self._unscaled.data
            self._matrix = Sparse.adopting(array)
        return self._matrix

    def add(self, new: Indices) -> None:
        self.indices = np.concatenate([self.indices, new])
        self._unscaled = self._matrix = None

    def keep(self, places: Indices) -> None:
        self.indices = self.indices[places]
        self._unscaled = self._matrix = None

    def rescale(self, row_scales: Vector) -> None:
        self._row_scales = self._A.scale * row_scales
        self._matrix = None

    def dot(self, y: Vector) -> Vector:
        return self.matrix.dot(y)

    def tdot(self, v: Vector) -> Vector:
        return self.matrix.tdot(v)
