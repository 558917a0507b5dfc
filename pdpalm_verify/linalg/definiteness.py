"""Whether a symmetric matrix is positive definite, in time and memory that grow with its stored entries.

A factorization decides, and one is made wherever its cost is known beforehand to be affordable. The connected
components of a sparse matrix are judged apart. In one that would fill in too much, negative curvature is searched for.
"No" always rests on a witness: a pivot, or a vector's curvature, that is not positive.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pdpalm_kernels.runtime.compiling import Vector

from .factoring import affordable_order, symmetric_lu
from .matrices import Diagonal, Matrix

# Semidefinite "to rounding" means definite once each diagonal entry has grown by this share of itself.
SEMIDEFINITE_MARGIN = 1e-9
# A small diagonal entry may be what cancellation left of a large one, as in I − qqᵀ. So it may also grow by rounding
# in its neighbours, but by a limited share of itself: otherwise a change of units would hide negative curvature.
ROUNDING, LARGEST_MARGIN = 1e-15, 1e-6
# A strictly definite matrix stays so when each diagonal entry loses this share.
DEFINITE_MARGIN = 1e-14

DENSE_SHARE = 0.1  # With this share of its entries stored, a matrix is factored as a dense one.
SMALL_ORDER = 1000  # A component this small is affordable even if it fills in completely.
# Operations that a factorization may take. The first is about what the search would cost, the second a second or two.
WORK_PER_ENTRY, FREE_WORK = 4000, 2e9

NEIGHBOURHOOD = 16  # Variables. Each neighbourhood costs the square of this in look-ups.
BATCH = 2000  # Neighbourhoods factored at once, which bounds the memory.
SEARCH_STEPS = 3000  # The curvature that can be missed falls with the square of this.
SMALL_RESIDUAL = 1e-10  # Also the chance that the search converges although there is negative curvature.


def is_definite(matrix: Matrix) -> bool:
    if isinstance(matrix, Diagonal):
        return bool((matrix.diagonal > 0).all())
    array = matrix.explicit()
    return is_definite_with(array, -DEFINITE_MARGIN * array.diagonal())


def is_semidefinite(matrix: Matrix) -> bool:
    if isinstance(matrix, Diagonal):
        return bool((matrix.diagonal >= 0).all())
    array = matrix.explicit()
    return is_definite_with(array, _rounding_margins(array))


def is_definite_with(array: Any, margins: Vector) -> bool:
    """Whether array + diag(margins) is positive definite."""
    if not sp.issparse(array):
        return has_cholesky_factor(array + np.diag(margins))
    array = sp.csr_array(array + sp.diags_array(margins))
    if not (array.diagonal() > 0).all():
        return False
    if array.shape[0] <= SMALL_ORDER or _is_nearly_dense(array):
        return _has_positive_pivots(array)

    _, labels = connected_components(array, directed=False)
    dominant_rows = 2 * array.diagonal() > abs(array).sum(axis=1)
    in_doubt = np.isin(labels, labels[~dominant_rows])  # Gershgorin's theorem settles the other components.
    large = np.bincount(labels)[labels] > SMALL_ORDER
    if not _has_positive_pivots(_principal(array, in_doubt & ~large)):
        return False

    components = [component for _, component in _components(array, labels, in_doubt & large)]
    entries = sum(component.nnz for component in components)
    return all(
        _is_definite_component(component, component.nnz * (WORK_PER_ENTRY + FREE_WORK / entries))
        for component in components
    )


def is_proved_definite(array: Any) -> bool:
    """By a factorization. Without an affordable one the answer is no."""
    if not sp.issparse(array):
        return has_cholesky_factor(array)
    array = sp.csr_array(array)
    if _is_nearly_dense(array):
        return _has_positive_pivots(array)
    order = affordable_order(array, array.nnz * WORK_PER_ENTRY + FREE_WORK)
    return order is not None and _has_positive_pivots(_principal(array, order), ordered=True)


def convexifying_shifts(array: Any) -> Vector:
    """What to add to a sparse matrix's diagonal to raise each component's least eigenvalue to 0.

    A large sparse component's cannot be afforded, so there only a negative diagonal entry is raised.
    """
    array = sp.csr_array(array)
    shifts = np.maximum(-array.diagonal(), 0.0)
    _, labels = connected_components(array, directed=False)
    orders, entries = np.bincount(labels), np.bincount(labels, np.diff(array.indptr))
    affordable = (orders <= SMALL_ORDER) | (entries >= DENSE_SHARE * orders**2)
    chosen = (affordable & (orders > 1))[labels]
    part = _principal(array, chosen)
    if not chosen.any() or is_definite_with(part, _rounding_margins(part)):
        return shifts
    for members, component in _components(array, labels, chosen):
        dense = component.toarray()
        if not is_definite_with(dense, _rounding_margins(dense)):
            shifts[members] = max(-np.linalg.eigvalsh(dense)[0], shifts[members].max())
    return shifts


def _components(array: Any, labels: np.ndarray, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
    """The variables and the submatrix of each chosen component."""
    members = np.flatnonzero(chosen)
    members = members[np.argsort(labels[members], kind="stable")]
    blocks = _principal(array, members)
    _, starts = np.unique(labels[members], return_index=True)
    for start, stop in itertools.pairwise([*starts, members.size]):
        yield members[start:stop], blocks[start:stop, start:stop]


def _rounding_margins(array: Any) -> Vector:
    diagonal = np.abs(array.diagonal())
    largest_entry = _row_maxima(abs(array))
    noise = ROUNDING * _largest_among_neighbours(array, diagonal)
    margins = SEMIDEFINITE_MARGIN * diagonal + np.minimum(noise, LARGEST_MARGIN * diagonal)
    # A row that holds nothing but noise stands for a row of zeros, and those bear on no other.
    margins = np.where(largest_entry <= noise, margins + noise, margins)
    return np.where(largest_entry == 0, 1.0, margins)


def _largest_among_neighbours(array: Any, values: Vector) -> Vector:
    """For each row, the largest of these nonnegative values over the columns in which it has an entry."""
    pattern = array != 0
    if sp.issparse(array):
        return _row_maxima(pattern.multiply(values))
    return _row_maxima(np.where(pattern, values, 0.0))


def _row_maxima(array: Any) -> Vector:
    if sp.issparse(array):
        return np.asarray(array.max(axis=1).toarray())
    return np.asarray(array.max(axis=1))


def _principal(array: Any, members: np.ndarray) -> Any:
    return array[members][:, members]


def _is_nearly_dense(array: Any) -> bool:
    return bool(array.nnz >= DENSE_SHARE * array.shape[0] ** 2)


def has_cholesky_factor(array: np.ndarray) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(array)).all())
    except np.linalg.LinAlgError:
        return False


def _has_positive_pivots(array: Any, *, ordered: bool = False) -> bool:
    if _is_nearly_dense(array):
        return has_cholesky_factor(array.toarray())
    try:
        lu = symmetric_lu(array, ordered=ordered)
    except RuntimeError:  # A pivot is zero.
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal() > 0).all())


def _is_definite_component(array: Any, most_work: float) -> bool:
    if _is_nearly_dense(array):
        return _has_positive_pivots(array)
    order = affordable_order(array, most_work)
    if order is not None:
        return _has_positive_pivots(_principal(array, order), ordered=True)
    scales = sp.diags_array(1 / np.sqrt(array.diagonal()))
    # Rows of equal length side by side halve the time of a product.
    array = _principal(sp.csr_array(scales @ array @ scales), np.argsort(np.diff(array.indptr), kind="stable"))
    return _has_definite_neighbourhoods(array) and not _finds_negative_curvature(array)


def _has_definite_neighbourhoods(array: Any) -> bool:
    """Factors the principal submatrix of each variable and those most strongly coupled to it.

    This finds a local fault however slight. With a unit diagonal, it also covers every 2×2 minor.
    """
    array.sort_indices()
    lengths = np.diff(array.indptr)
    rows = np.repeat(np.arange(lengths.size), lengths)
    strongest_first = array.indices[np.lexsort((-np.abs(array.data), array.indices != rows, rows))]
    sizes = np.minimum(lengths, NEIGHBOURHOOD)
    for size in np.unique(sizes):
        starts = array.indptr[:-1][sizes == size]
        for batch in np.array_split(starts, 1 + starts.size // BATCH):
            members = strongest_first[batch[:, None] + np.arange(size)]
            entries = array[np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()]
            if not has_cholesky_factor(entries.reshape(-1, size, size)):
                return False
    return True


def _finds_negative_curvature(array: Any) -> bool:
    """Conjugate gradients on a Gaussian right side, which meet such a direction as soon as Lanczos' method would.

    Until they do, the residual's part along an eigenvector with a negative eigenvalue cannot shrink. So a small
    residual ends the search: that part would have had to be as small from the start.
    """
    residual = np.random.default_rng(0).standard_normal(array.shape[0])
    direction, square = residual.copy(), _dot(residual, residual)
    for _ in range(SEARCH_STEPS):
        if square <= SMALL_RESIDUAL**2:
            break
        image = array @ direction
        curvature = _dot(direction, image)
        if not curvature > 0:
            return True
        residual -= square / curvature * image
        square, previous = _dot(residual, residual), square
        direction = residual + square / previous * direction
    return False


def _dot(u: Vector, v: Vector) -> float:
    """Not through BLAS, whose threads cost a hundred times the product on a busy machine."""
    return float(np.einsum("i,i", u, v))
