"""The LASSO and its relatives by working sets.

With a squared distance behind a diagonal matrix, the first block can be eliminated, which leaves
min ½Σ weightᵢ(targetᵢ − (Ay)ᵢ)² + θ(y). Its multiplier is λ = weight·(target − Ay).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdpalm_kernels import restricted, screening
from pdpalm_kernels.compiling import Indices, Table, Vector
from pdpalm_kernels.routines import Routine, aligned_empty, bind, run
from pdpalm_kernels.separable import KINK, LOWER, SLOPE, SMOOTHING, UPPER
from pdpalm_kernels.team import Team

from ..functions import SquaredDistance
from ..linalg import norm
from ..linalg.matrices import Dense, Diagonal, Lines, Sparse
from ..problem import Block, Problem
from .columns import SHARED_WORK, Gathered, padded, team_adjoint

MOST_DENSE_COLUMNS = 8000
PATIENCE = 12  # Rounds with no new column and no halving of the error.


class SparseColumns:
    """The sparse twin of `Gathered`: a compact copy, with no Gram matrix."""

    def __init__(self, A: Sparse, row_scales: Vector) -> None:
        self._A, self._row_scales = A, A.scale * row_scales
        self.indices = np.zeros(0, dtype=np.int64)

    def add(self, new: Indices) -> None:
        self.indices = np.concatenate([self.indices, new])
        array = self._A.array[:, self.indices]
        array.data *= self._row_scales[array.indices]
        self.matrix = Sparse.adopting(array)

    def keep(self, places: Indices) -> None:
        """Takes effect at the next `add`."""
        self.indices = self.indices[places]

    def dot(self, y: Vector) -> Vector:
        return self.matrix.dot(y)

    def tdot(self, v: Vector) -> Vector:
        return self.matrix.tdot(v)


class Screened:
    """Knows which columns want to enter at a given λ."""

    def __init__(self, A: Lines, table: Table, team: Team) -> None:
        m, n = A.shape
        self._A, self._team, self._lam = A, team, np.zeros(m)
        self.state = screening.Screen(
            table, np.sqrt(A.squares[1]), np.zeros(n), np.zeros(n), np.zeros(m), np.empty(n + 1, dtype=np.uint64)
        )
        self._wake = bind(screening.wake, self.state, self._lam)
        self._read_all = team_adjoint(A, team, self._lam, self.state.g) if isinstance(A, Dense) else None

    def margins(self, lam: Vector) -> Vector:
        """Lower bounds on each column's margin, exact wherever they are not positive."""
        A, state, n = self._A, self.state, self._A.shape[1]
        self._lam[:] = lam
        awake = state.awake[: int(self._wake())]
        if self._read_all and (not A.by_columns or 2 * awake.size > n):
            self._read_all()
            awake = np.arange(n, dtype=np.uint64)
        else:
            read = screening.read_columns if isinstance(A, Dense) else screening.read_sparse_columns
            shares = self._team.shares(awake.size) if awake.size * A.entries > n * SHARED_WORK else [slice(None)]
            self._team.together([bind(read, A.lines, A.scale, awake[s], self._lam, state.g) for s in shares])()
        run(screening.renew_margins, state, awake)
        return state.margins


def _is_fit(block: Block) -> bool:
    matrix, function = block._matrix, block.function
    plain = type(function) is SquaredDistance and block._term.domain is None
    return plain and isinstance(matrix, Diagonal) and bool(matrix.diagonal.all())


def _is_penalty(block: Block) -> bool:
    """Separable, and least at 0."""
    table = block._term.table
    if table is None or block._term.hessian or not isinstance(block._matrix, Lines):
        return False
    centered = not (table[SLOPE].any() or table[KINK].any() or table[SMOOTHING].any())
    return centered and table[LOWER].max() <= 0 <= table[UPPER].min()


class Regression:
    @staticmethod
    def of(problem: Problem, team: Team) -> "Regression | None":
        for first in (0, 1) if len(problem.blocks) == 2 and not problem._has_inequalities else ():
            if _is_fit(problem.blocks[first]) and _is_penalty(problem.blocks[1 - first]):
                return Regression(problem, first, team)
        return None

    def __init__(self, problem: Problem, first: int, team: Team) -> None:
        self._problem, self._first = problem, first
        fit: Any = problem.blocks[first]
        penalty: Any = problem.blocks[1 - first]
        self._A, self._table, self._diagonal = penalty._matrix, penalty._term.table, fit._matrix.diagonal
        self._roots = np.sqrt(fit.function.weight) / np.abs(self._diagonal)
        self._target = self._roots * (problem.b - self._diagonal * fit.function.c)
        self.screened = Screened(self._A, self._table, team)
        dense = isinstance(self._A, Dense)
        self._columns: Any = Gathered(self._A, self._roots, team, 400) if dense else SparseColumns(self._A, self._roots)
        self._least_batch = min(max(problem.m // 12, 24), 100) if dense else max(100, problem.m // 40)

    def rounds(self, x: Vector, tol: float) -> Iterator[bool]:
        """After each round, whether `point` should now pass the KKT test. Ends if it stalls."""
        columns, start = self._columns, self._problem.split(x)[1 - self._first]
        y, residual = np.zeros(0), self._target
        if 0 < (support := np.flatnonzero(start)).size <= self._problem.m:
            columns.add(support)
            y = np.clip(start[support], self._table[LOWER, support], self._table[UPPER, support])
            residual = self._target - columns.dot(y)
        scale, error, best, idle = self._roots.max(), np.inf if y.size else 0.0, np.inf, 0
        floor = 1e-15 * norm(self._target)
        tightening = 0.02 * tol
        while idle < PATIENCE and y.size <= (MOST_DENSE_COLUMNS if isinstance(columns, Gathered) else np.inf):
            margins = self.screened.margins(self._roots * residual)
            final = max(tightening * norm(residual) / self._problem.m**0.5, floor)
            wanting = margins < -final * scale
            wanting[columns.indices] = False
            entering = np.flatnonzero(wanting)
            done = not entering.size and error <= final
            self._latest = y, residual
            yield done
            tightening /= 30 if done else 1
            final /= 30 if done else 1
            if not (entering.size or y.size):
                return
            support_size = int(np.count_nonzero(y))
            goal = final
            if entering.size:
                worst = -margins[entering].min() / scale
                # While many columns are still to come, an exact answer on this set would be wasted.
                goal = max(final, 0.1 * worst) if entering.size > support_size // 8 + 2 else final
                # The set may double, but seldom needs many more columns than there are rows.
                batch = max(
                    self._least_batch, min(support_size, max(self._problem.m - support_size, support_size // 4) // 2)
                )
                if entering.size > batch:
                    entering = np.sort(entering[np.argpartition(margins[entering], batch)[:batch]])
                if y.size > 2 * support_size + self._least_batch:
                    places = np.flatnonzero(y)
                    columns.keep(places)
                    y = y[places]
                columns.add(entering)
                y = np.concatenate([y, np.zeros(entering.size)])
            error = self._minimizer(goal)(y, columns.tdot(residual))
            residual = self._target - columns.dot(y)
            best, idle = (error, 0) if entering.size or 0 < error < best / 2 else (best, idle + 1)

    def point(self) -> tuple[Vector, Vector]:
        """(x, λ) after the latest round."""
        (y, residual), coefficients = self._latest, np.zeros(self._A.shape[1])
        coefficients[self._columns.indices] = y
        if self._roots.all():
            image = (self._columns.dot(y) if y.size else 0.0) / self._roots
        else:
            image = self._A.dot(coefficients)
        parts = [(self._problem.b - image) / self._diagonal, coefficients]
        return np.concatenate(parts[::-1] if self._first else parts), self._roots * residual

    def _minimizer(self, goal: float) -> Routine:
        columns, count = self._columns, self._columns.indices.size
        dense = isinstance(columns, Gathered)
        squares = columns.gram.diagonal()[:count] if dense else columns.matrix.squares[1]
        table = np.take(self._table, columns.indices, axis=1)
        free, work = np.empty(count, dtype=np.int64), np.empty((4, count))
        state = restricted.Restricted(table, np.maximum(squares, 1e-300), float(goal), free, *work)
        if dense:
            descent = bind(restricted.gram_descent, state, columns.gram)
            newton = bind(restricted.gram_newton, state, columns.gram, aligned_empty((padded(count),) * 2))
            normal = bind(restricted.gram_product, columns.gram)
        else:
            lines, image = columns.matrix.lines, np.empty(self._problem.m)
            descent = bind(restricted.sparse_descent, state, lines, image)
            newton = bind(restricted.sparse_newton, state, lines, image, np.empty((3, count)))
            normal = bind(restricted.sparse_normal_product, lines, image)
        return bind(restricted.minimize, state, descent, newton, normal)
