"""Factorizations, made once by SciPy and then applied by kernels."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pdpalm_kernels.linalg import ordering, triangular
from pdpalm_kernels.runtime.compiling import Indices
from pdpalm_kernels.runtime.routines import Routine, bind, run

from .bases import Spectrum
from .matrices import Diagonal, Matrix, composed, compressed

SINGULAR = 1e-13  # A pivot this small beside its diagonal entry is mostly rounding.
CROWDED = 10  # Times √n neighbours: the usual threshold of approximate minimum degree.
ORDERING_SHARE = 0.05  # List entries read for each operation allowed: a read is several times dearer.
# SuperLU keeps a diagonal pivot, and so the sparse order, down to this share of its column's largest.
PIVOT_THRESHOLD = 0.1
# Woodbury's identity is used where A has more than so many columns for each row, and more than so many in all.
WIDE_RATIO, WIDE_COLUMNS = 2, 500
# An operator's entries are written out and factored only up to so many entries, and so many operations: some seconds.
MOST_OPERATOR_ENTRIES, MOST_OPERATOR_WORK = 2_000_000, 5e9


def symmetric_lu(matrix: Any, *, ordered: bool = False) -> Any:
    """SuperLU with pivots on the diagonal, which is LDLᵀ for definite and quasi-definite matrices."""
    order = "NATURAL" if ordered else "MMD_AT_PLUS_A"
    return splu(sp.csc_array(matrix), permc_spec=order, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def minimum_degree_order(
    pattern: Any, pool: Indices, first: Indices, most_work: float, effort: float
) -> tuple[Indices, float]:
    """An order that starts with `first`, and the work of factoring in it, which is infinite if a limit was reached."""
    count = pattern.shape[0]
    # The graph's work arrays, in the order of its fields: five start at 0, and five at NONE.
    zeros, none = np.zeros((5, count + 1), dtype=np.int64), np.full((5, count + 1), ordering.NONE)
    graph = ordering.Graph(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32), pool, *zeros, *none)
    order = np.concatenate([first, np.zeros(count - first.size, dtype=np.int64)])
    return order, run(ordering.minimum_degree, graph, float(most_work), float(effort), first.size, order)


def affordable_order(matrix: Any, most_work: float) -> Indices | None:
    """An order in which a sparse symmetric matrix is factored in about `most_work` operations, if one is found."""
    size = matrix.shape[0]
    lower = sp.tril(matrix, -1, format="csr").astype(bool)
    pattern = lower + lower.T
    # Variables with very many neighbours would slow the ordering. They go last, and may fill their rows.
    crowded = np.diff(pattern.indptr) > CROWDED * size**0.5
    if size * float(crowded.sum()) ** 2 > most_work:
        return None
    rest = np.flatnonzero(~crowded)
    pattern = pattern[rest][:, rest]
    most_fill = int((size * most_work) ** 0.5)  # By Cauchy–Schwarz.
    pool = np.empty(most_fill + 2 * size, dtype=np.int32)
    order, work = minimum_degree_order(pattern, pool, rest[:0], most_work, ORDERING_SHARE * most_work)
    if work == np.inf:
        return None
    return np.concatenate([rest[order], np.flatnonzero(crowded)])


def lu_routine(lu: Any) -> Routine:
    lower, upper = sp.tril(lu.L, -1, format="csr"), sp.triu(lu.U, 1, format="csr")
    places = lu.perm_r.astype(np.uint32), lu.perm_c.astype(np.uint32)
    pivots = np.array(lu.U.diagonal())
    return bind(triangular.lu_solve, compressed(lower), compressed(upper), pivots, *places, np.empty(pivots.size))


def _cholesky(array: np.ndarray) -> Routine | None:
    # NumPy's, as was the product before it: SciPy brings a second BLAS, and their threads fight.
    try:
        lower = np.linalg.cholesky(array)
    except np.linalg.LinAlgError:
        return None
    if (lower.diagonal() ** 2 <= SINGULAR * array.diagonal()).any():
        return None
    return bind(triangular.cholesky_solve, np.ascontiguousarray(lower))


def factor(rest: Any, beta: float, A: Matrix | None) -> Routine | None:
    """A routine that solves with rest + βAᵀA, or None if that is singular, or A is an operator with no fast solve."""
    n = rest.shape[0]
    if n == 0:
        return Diagonal(np.zeros(0)).forward()
    if A is not None and (spectrum := _spectrum_of_sum(rest, beta, A)):
        least = 0.0 if spectrum.is_diagonal else SINGULAR * spectrum.largest
        return spectrum.solver(spectrum.values) if spectrum.compact.min() > least else None
    if A is not None and A.matrix_free and not _is_affordable(rest, A):
        return None
    array = sp.csc_array((0, n)) if A is None else A.explicit()
    if sp.issparse(array) and sp.issparse(rest):
        return _factor_sparse(rest, beta, array)
    diagonal = rest.diagonal()
    only_diagonal = sp.issparse(rest) and rest.count_nonzero() == n and (diagonal > 0).all()
    if A is not None and only_diagonal and n > max(WIDE_RATIO * A.shape[0], WIDE_COLUMNS):
        return _factor_wide(diagonal, beta, A)
    return _cholesky(np.asarray(beta * (array.T @ array) + rest))


def _spectrum_of_sum(rest: Any, beta: float, A: Matrix) -> Spectrum | None:
    """Of rest + βAᵀA, if a fast transform makes both diagonal."""
    if (gram := A.gram_spectrum()) is None:
        return None
    diagonal = np.asarray(rest.diagonal(), dtype=np.float64)
    if (rest.count_nonzero() if sp.issparse(rest) else np.count_nonzero(rest)) > np.count_nonzero(diagonal):
        return None
    return gram.scaled(beta).combined(Spectrum.diagonal(diagonal), np.add)


def _is_affordable(rest: Any, A: Matrix) -> bool:
    """Whoever gives an operator does not expect its factor to take minutes, or to fill the memory."""
    if not A.stored or A.entries > MOST_OPERATOR_ENTRIES:
        return False
    array = A.explicit()
    if not (sp.issparse(array) and sp.issparse(rest)):
        return A.shape[1] ** 2 <= MOST_OPERATOR_ENTRIES
    return affordable_order(sp.block_array([[rest, array.T], [array, None]]), MOST_OPERATOR_WORK) is not None


def _factor_sparse(rest: Any, beta: float, array: Any) -> Routine | None:
    """Factor [[rest, √βAᵀ], [√βA, −I]]: one dense row of A would fill AᵀA."""
    scaled = np.sqrt(beta) * array
    system = sp.block_array([[rest, scaled.T], [scaled, -sp.eye_array(array.shape[0])]], format="csc")
    try:
        lu = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=PIVOT_THRESHOLD)
    except RuntimeError:
        return None
    # A singular matrix shows as a huge response to a random right side.
    lengths = np.sqrt(np.r_[rest.diagonal() + scaled.power(2).sum(axis=0), np.zeros(array.shape[0])])
    response = lengths * lu.solve(lengths * np.random.default_rng(0).standard_normal(lengths.size))
    return lu_routine(lu) if np.abs(response).max() < 1 / SINGULAR else None


def _factor_wide(diagonal: np.ndarray, beta: float, A: Matrix) -> Routine | None:
    """Woodbury's identity keeps the factor m×m."""
    m, n = A.shape
    scaled = A.explicit() / np.sqrt(diagonal)
    small = _cholesky(scaled @ scaled.T + np.eye(m) / beta)
    if small is None:
        return None
    correction = composed(composed(A.forward(), small, m), A.adjoint(), m)
    return bind(triangular.woodbury_solve, np.array(diagonal), correction, np.empty(n))
