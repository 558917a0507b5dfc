"""Working sets under a separable penalty that is least at 0: ℓ₁, the elastic net, and boxes around 0."""

import numpy as np

from pdpalm_kernels.linalg.triangular import cholesky_solve
from pdpalm_kernels.prox import separable
from pdpalm_kernels.prox.separable import CURVATURE, KINK, LOWER, SLOPE, SMOOTHING, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Indices, Table, Vector
from pdpalm_kernels.runtime.routines import aligned_empty, bind, run
from pdpalm_kernels.runtime.team import Team
from pdpalm_kernels.steps import restricted

from ...linalg.matrices import Dense, Sparse
from ...model.block import Block
from . import penalties
from .columns import Gathered, SparseColumns, padded
from .penalties import LEAST_SQUARED_LENGTH, Restriction, Tangent, WorkingSet
from .screening import Screened


class SeparableSet(WorkingSet):
    @staticmethod
    def suits(block: Block) -> bool:
        table = block.term.table
        if table is None or block.term.hessian:
            return False
        if table[SLOPE].any() or table[KINK].any() or table[SMOOTHING].any():
            return False
        return bool(table[LOWER].max() <= 0 <= table[UPPER].min())

    def __init__(self, block: Block, row_scales: Vector, team: Team) -> None:
        assert isinstance(block.matrix, Dense | Sparse)
        assert block.term.table is not None
        super().__init__(block.matrix, row_scales, team)
        self._table = block.term.table
        self.weights = self._table[WEIGHT]
        self.screened = Screened(self.A, self._table, team)

    def start_at(self, y: Vector) -> None:
        support = np.flatnonzero(y)
        if 0 < support.size <= self.A.shape[0]:
            self.add(support)
            self.y = np.clip(y[support], self._table[LOWER, support], self._table[UPPER, support])

    def add(self, groups: Indices) -> None:
        self.columns.add(groups)
        self.chosen = self.columns.indices
        self.y = np.concatenate([self.y, np.zeros(groups.size)])

    def support(self) -> Indices:
        return np.flatnonzero(self.y)

    def keep(self, places: Indices) -> None:
        self.columns.keep(places)
        self.chosen = self.columns.indices
        self.y = self.y[places]

    def value(self, y: Vector) -> float:
        return float(self.weights[self.chosen] @ np.abs(y) + self._table[CURVATURE, self.chosen] @ y**2 / 2)

    def freedom(self, weight: float) -> float:
        return int(np.count_nonzero(self.y))

    def table(self) -> Table:
        """Of the gathered columns."""
        return np.take(self._table, self.chosen, axis=1)

    def restriction(self, weight: float, goal: float) -> Restriction:
        table = self.table()
        if weight != 1:
            table[[CURVATURE, WEIGHT]] *= weight
        return _Restriction(self.columns, table, goal)

    def is_too_large(self) -> bool:
        return isinstance(self.columns, Gathered) and self.y.size > penalties.MOST_DENSE_COLUMNS


class _Restriction(Restriction):
    """Coordinate descent and Newton steps: by the Gram matrix and Cholesky if dense, else by conjugate gradients."""

    def __init__(self, columns: Gathered | SparseColumns, table: Table, goal: float) -> None:
        count = columns.indices.size
        squares = columns.gram.diagonal()[:count] if isinstance(columns, Gathered) else columns.matrix.squares[1]
        squares = np.maximum(squares, LEAST_SQUARED_LENGTH)
        free = np.empty(count, dtype=np.int64)
        state = self._state = restricted.Restricted(table, squares, float(goal), free, *np.empty((4, count)))
        self._factor: Table | None = None
        if isinstance(columns, Gathered):
            self._factor = aligned_empty((padded(count), padded(count)))
            self._descent = bind(restricted.gram_descent, state, columns.gram)
            self._newton = bind(restricted.gram_newton, state, columns.gram, self._factor)
            self._normal_product = bind(restricted.gram_product, columns.gram)
        else:
            lines, image = columns.matrix.lines, np.empty(columns.matrix.shape[0])
            self._descent = bind(restricted.sparse_descent, state, lines, image)
            self._newton = bind(restricted.sparse_newton, state, lines, image, np.empty((3, count)))
            self._normal_product = bind(restricted.sparse_normal_product, lines, image)

    def minimize(self, y: Vector, g: Vector) -> float:
        return bind(restricted.minimize, self._state, self._descent, self._newton, self._normal_product)(y, g)

    def error(self, y: Vector, g: Vector) -> float:
        errors, sizes = np.empty((2, y.size))
        run(separable.stationarity, self._state.table, y, g, errors, sizes)
        return float((errors**2 / self._state.squares).max(initial=0.0) ** 0.5)

    def tangent(self, y: Vector, g: Vector) -> Tangent:
        table = self._state.table
        is_free = ((y != 0) | (table[WEIGHT] == 0)) & (table[LOWER] < y) & (y < table[UPPER])
        free = np.flatnonzero(is_free)
        self._state.free[: free.size] = free
        slopes = (table[CURVATURE] * y + table[WEIGHT] * np.sign(y))[free]
        solutions, tangent = np.empty((2, free.size)), np.zeros((2, y.size))
        self._newton(g[free] - slopes, solutions[0])
        if self._factor is None:
            self._newton(slopes, solutions[1])
        else:
            run(cholesky_solve, self._factor, slopes, solutions[1])
        tangent[:, free] = solutions
        return Tangent(*tangent)

    def stopped(self, y: Vector, step: Vector) -> Vector:
        table = self._state.table
        has_a_kink = table[WEIGHT] > 0
        lower = np.where(has_a_kink & (y > 0), 0.0, table[LOWER])
        upper = np.where(has_a_kink & (y < 0), 0.0, table[UPPER])
        return np.asarray(np.clip(step, lower - y, upper - y))
