"""Factors the quasi-definite systems of the interior steps, for an m×n matrix A and diagonal D, E ≻ 0:

    [ P + D    Aᵀ ] [ x ]   [ f ]
    [   A     −E  ] [ y ] = [ g ].

Such a matrix has an LDLᵀ factorization in every symmetric order, so a sparse one is ordered and analysed once, and
only its diagonal changes afterwards. With a dense A and no P, x is eliminated, which leaves the normal equations

    (AD⁻¹Aᵀ + E)y = AD⁻¹f − g,  and then  x = D⁻¹(f − Aᵀy).
"""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import gram, ldl
from pdpalm_kernels.linalg.products import Compressed
from pdpalm_kernels.linalg.triangular import cholesky_solve
from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.routines import aligned_empty, aligned_zeros, bind, run
from pdpalm_kernels.runtime.team import Team

from ...linalg.factoring import minimum_degree_order
from ...linalg.matrices import Dense, Matrix, compressed
from ..regression.columns import TILE, fill_gram, padded, whole_cache_lines

MOST_FILL = 60_000_000  # Entries of the factor. It bounds the memory.

# The ordering's constants are heuristics. A node is dense if its degree is above DENSE_DEGREE + DENSE_SLOPE·√size.
DENSE_DEGREE = 16
DENSE_SLOPE = 10
SHORT_COLUMN = 100  # Entries. Eliminating a longer column early would fill a large block.
SMALL_WORK = 3e6  # Operations. An order this cheap is kept, and no other is tried.
WORTHWHILE_SAVING = 5  # The free order replaces the more stable one only if it divides the work by this.
# The ordering's estimate leaves out the dense nodes, so the exact work may be this many times the limit.
WORK_ALLOWANCE = 2

# The normal matrix's diagonal is raised by this share of itself. That keeps each pivot above the level at which the
# Cholesky kernel would drop its row as dependent.
RELATIVE_SHIFT = 2 * gram.DEPENDENT


class System(Protocol):
    def factor(self, diagonal: Vector) -> None:
        """`diagonal` is D and then E."""

    def solve(self, rhs: Vector) -> Vector:
        """(x, y) from (f, g), by the latest factorization."""


def fill_reducing_order(graph: Any, early: np.ndarray, most_work: float, effort: float) -> Indices | None:
    """A minimum-degree order, or None if none is found within the limits.

    Dense nodes go last, since they would make each elimination slow. The nodes in the mask `early` go first unless
    that is much dearer: eliminating a row before its variables divides by the tiny E, which swamps D.
    """
    degrees = np.diff(graph.indptr)
    is_dense = degrees > DENSE_DEGREE + DENSE_SLOPE * graph.shape[0] ** 0.5
    rest = np.flatnonzero(~is_dense)
    if is_dense.any():
        graph = graph[rest][:, rest]
    first = np.flatnonzero((early & (degrees <= SHORT_COLUMN))[rest])
    pool = _ordering_pool(rest.size, most_work)

    order, work = minimum_degree_order(graph, pool, first, most_work, effort)
    if first.size and work >= SMALL_WORK:
        work_to_beat = work / WORTHWHILE_SAVING if work < np.inf else most_work
        free_order, free_work = minimum_degree_order(graph, pool, first[:0], work_to_beat, effort)
        if free_work < np.inf:
            order, work = free_order, free_work
    if work == np.inf:
        return None
    return np.concatenate([rest[order], np.flatnonzero(is_dense)])


def _ordering_pool(nodes: int, most_work: float) -> Indices:
    """Room for the ordering's lists. Pages that stay unused cost nothing."""
    # The fill is at most √(nodes·work), by Cauchy–Schwarz, and at most a full triangle.
    most_fill = int(min(MOST_FILL, (nodes * most_work) ** 0.5, nodes**2 / 2))
    return np.empty(most_fill + 2 * nodes, dtype=np.int32)


def _strict_lower_triangle(A: Any, P: Any) -> tuple[Indices, Indices, Vector]:
    """The rows, columns and values of the system's entries below its diagonal."""
    n = A.shape[1]
    A, P = sp.coo_array(A), sp.coo_array(P)
    below = P.row > P.col
    rows = np.concatenate([P.row[below], A.row + n])
    columns = np.concatenate([P.col[below], A.col])
    return rows, columns, np.concatenate([P.data[below], A.data])


def _graph(rows: Indices, columns: Indices, size: int) -> Any:
    """The symmetric pattern that has these entries in one triangle."""
    both_ways = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    return sp.csr_array((np.ones(2 * rows.size, dtype=bool), both_ways), (size, size))


def _uncoupled_variables(rows: Indices, columns: Indices, n: int, size: int) -> np.ndarray:
    """The mask of the nodes that are variables, and that P ties to no other variable."""
    uncoupled = np.arange(size) < n
    in_hessian = rows < n
    uncoupled[rows[in_hessian]] = False
    uncoupled[columns[in_hessian]] = False
    return uncoupled


def _symbolic_factor(below: Compressed, size: int, most_work: float) -> Any | None:
    """The pattern of L as a CSC array, or None if it is too large. One pass counts its entries, and one lists them."""
    parents, marks, column_counts, row_ends = np.empty((4, size), dtype=np.int64)
    no_room = np.empty(0, dtype=np.int32)
    fill = int(run(ldl.trace_rows, below, parents, marks, column_counts, row_ends, no_room))
    if fill > MOST_FILL or np.square(column_counts, dtype=float).sum() > WORK_ALLOWANCE * most_work:
        return None
    indices = np.empty(fill, dtype=np.int32)
    run(ldl.trace_rows, below, parents, marks, column_counts, row_ends, indices)
    row_starts = np.append(0, row_ends).astype(np.int32)
    return sp.csr_array((np.zeros(fill), indices, row_starts), (size, size)).tocsc()


class SparseSystem:
    """By LDLᵀ of the whole matrix."""

    @staticmethod
    def within(A: Any, P: Any, most_work: float, effort: float = np.inf) -> "SparseSystem | None":
        """None if a factorization would take more than `most_work` operations, or ordering more than `effort`."""
        m, n = A.shape
        size = n + m
        rows, columns, values = _strict_lower_triangle(A, P)
        early = _uncoupled_variables(rows, columns, n, size)
        order = fill_reducing_order(_graph(rows, columns, size), early, most_work, effort)
        if order is None:
            return None

        places = np.argsort(order).astype(np.int32)
        rows, columns = places[rows], places[columns]
        in_lower_triangle = np.maximum(rows, columns), np.minimum(rows, columns)
        below = compressed(sp.csr_array((values, in_lower_triangle), (size, size)))
        pattern = _symbolic_factor(below, size, most_work)
        if pattern is None:
            return None

        signs = np.repeat([1.0, -1.0], [n, m])
        return SparseSystem(below, pattern, order, signs, hessian_diagonal=np.append(P.diagonal(), np.zeros(m)))

    def __init__(
        self, below: Compressed, pattern: Any, order: Indices, signs: Vector, hessian_diagonal: Vector
    ) -> None:
        by_rows = compressed(pattern.tocsr())
        by_columns = compressed(pattern)
        factor = ldl.Factor(
            below=below,
            row_starts=by_rows.starts,
            row_indices=by_rows.indices,
            columns=by_columns,
            filled=np.empty_like(by_columns.starts),
            pivots=np.empty(order.size),
            order=order.astype(np.uint32),
            work=np.empty(order.size),
        )
        self._factorize = bind(ldl.factorize, factor)
        self._solve = bind(ldl.solve, factor)
        self._signs = signs
        self._hessian_diagonal = hessian_diagonal

    def factor(self, diagonal: Vector) -> None:
        # In exact arithmetic, no pivot is nearer to 0 than its entry of D or −E.
        pivot_floors = self._signs * diagonal
        self._factorize(pivot_floors + self._hessian_diagonal, pivot_floors)

    def solve(self, rhs: Vector) -> Vector:
        solution = np.empty(rhs.size)
        self._solve(rhs, solution)
        return solution


class DenseSystem:
    """By Cholesky of the normal equations, for a wide dense A and no P."""

    def __init__(self, A: np.ndarray, team: Team) -> None:
        m, n = A.shape
        self._array = A
        self._A: Matrix = Dense(A)
        self._team = team
        self._scaled = aligned_zeros((m + TILE, whole_cache_lines(n)))  # A·D^(−½).
        self._gram = aligned_empty((padded(m), padded(m)))
        self._cholesky = aligned_empty((padded(m), padded(m)))

    def factor(self, diagonal: Vector) -> None:
        m, n = self._A.shape
        self._D_inverse = 1 / diagonal[:n]
        np.multiply(self._array, np.sqrt(self._D_inverse), out=self._scaled[:m, :n])
        self._team.wake()
        fill_gram(self._scaled, 0, m, self._gram, self._team)
        shifts = diagonal[n:] + RELATIVE_SHIFT * self._gram.diagonal()[:m]
        run(gram.extend_cholesky, self._gram, np.arange(m), shifts, 0, self._cholesky)

    def solve(self, rhs: Vector) -> Vector:
        m, n = self._A.shape
        f, g = rhs[:n], rhs[n:]
        y = np.empty(m)
        run(cholesky_solve, self._cholesky, self._A.dot(self._D_inverse * f) - g, y)
        x = self._D_inverse * (f - self._A.tdot(y))
        return np.concatenate([x, y])
