"""Writes a function or a set as a conic program, in the form that Clarabel takes."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector

from ..linalg import offsets_of

# An interior-point method's KKT matrix gets about so many entries for a bound, and for a variable in a small cone.
BOUND_ENTRIES, CONE_ENTRIES = 2, 10


class ConicForm(NamedTuple):
    """θ(x) on X is a constant plus the least ½zᵀPz + cᵀz with h + Gz in the cones, where z = (x, extra variables)."""

    P: sp.csc_array
    c: Vector
    G: sp.csc_array
    h: Vector
    cones: list[Any]


class Affine:
    """The vector matrix·z + offset. The matrix may lack the columns of later variables."""

    __array_ufunc__ = None  # So that an array on the left leaves the arithmetic to this class.

    def __init__(self, matrix: sp.csr_array, offset: Vector) -> None:
        self.matrix, self.offset, self.size = matrix, offset, offset.size

    def widened(self, columns: int) -> sp.csr_array:
        return sp.csr_array((self.matrix.data, self.matrix.indices, self.matrix.indptr), (self.size, columns))

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.offset + other)
        columns = max(self.matrix.shape[1], other.matrix.shape[1])
        return Affine(self.widened(columns) + other.widened(columns), self.offset + other.offset)

    def __rmul__(self, factors: Any) -> "Affine":
        return self.mapped(sp.diags_array(factors * np.ones(self.size)))

    def __neg__(self) -> "Affine":
        return Affine(-self.matrix, -self.offset)

    def __sub__(self, other: Any) -> "Affine":
        return self + -other

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.offset[rows])

    def mapped(self, matrix: Any) -> "Affine":
        return Affine(sp.csr_array(matrix) @ self.matrix, matrix @ self.offset)

    def sum(self, weights: Any = 1.0) -> "Affine":
        return self.mapped(weights * np.ones((1, self.size)))

    def repeated(self, times: int) -> "Affine":
        """Each entry so many times in a row."""
        return self[np.repeat(np.arange(self.size), times)]


def constant(values: Vector) -> Affine:
    return Affine(sp.csr_array((values.size, 0)), values)


def stacked(*parts: Affine) -> Affine:
    columns = max(part.matrix.shape[1] for part in parts)
    matrix = sp.vstack([part.widened(columns) for part in parts], format="csr")
    return Affine(matrix, np.concatenate([part.offset for part in parts]))


def semidefinite_entries(order: int) -> float:
    """The KKT matrix has a dense block for the cone, with a row for each entry of a triangle."""
    return (order * (order + 1) / 2) ** 2


class ConicProgram:
    """Collects variables, costs and cones.

    A method that is named after a function returns an expression that is at least that function, and can equal it.
    """

    def __init__(self) -> None:
        self._columns = 0
        self._costs: list[Affine] = []
        self._quadratics: list[tuple[Any, Affine]] = []
        self._rows = [constant(np.zeros(0))]
        self._cones: list[Any] = []

    def variables(self, count: int) -> Affine:
        first, self._columns = self._columns, self._columns + count
        return Affine(sp.eye_array(count, self._columns, k=first, format="csr"), np.zeros(count))

    def add_cost(self, cost: Affine) -> None:
        self._costs.append(cost)

    def add_quadratic_cost(self, hessian: Any, variables: Affine) -> None:
        self._quadratics.append((sp.csr_array(hessian), variables))

    def _require(self, cones: list[Any], rows: Affine) -> None:
        if rows.size:
            self._cones += cones
            self._rows.append(rows)

    def require_zero(self, rows: Affine) -> None:
        self._require([clarabel.ZeroConeT(rows.size)], rows)

    def require_nonnegative(self, rows: Affine) -> None:
        self._require([clarabel.NonnegativeConeT(rows.size)], rows)

    def require_between(self, lower: Vector, x: Affine, upper: Vector) -> None:
        is_fixed = lower == upper
        self.require_zero((x - lower)[is_fixed])
        self.require_nonnegative((x - lower)[np.isfinite(lower) & ~is_fixed])
        self.require_nonnegative((upper - x)[np.isfinite(upper) & ~is_fixed])

    def require_norms_within(self, radii: Affine, members: Affine, sizes: Any) -> None:
        """`members` holds one group after another. Each group's Euclidean norm is at most its radius."""
        order = np.insert(radii.size + np.arange(members.size), offsets_of(sizes)[:-1], np.arange(radii.size))
        cones = {size: clarabel.SecondOrderConeT(1 + size) for size in np.unique(sizes)}
        self._require([cones[size] for size in sizes], stacked(radii, members)[order])

    def require_exponential(self, a: Affine, b: Affine, c: Affine) -> None:
        """b·exp(a/b) ≤ c, entry by entry."""
        order = np.arange(3 * a.size).reshape(3, a.size).T.ravel()
        self._require([clarabel.ExponentialConeT()] * a.size, stacked(a, b, c)[order])

    def require_semidefinite(self, entries: Affine, places: np.ndarray) -> None:
        """The symmetric matrix whose upper triangle is that of entries[places]."""
        j, i = np.tril_indices(len(places))  # Clarabel reads the upper triangle by columns.
        triangle = np.where(i == j, 1.0, np.sqrt(2)) * entries[places[i, j]]
        self._require([clarabel.PSDTriangleConeT(len(places))], triangle)

    def magnitudes(self, x: Affine) -> Affine:
        bounds = self.variables(x.size)
        self.require_nonnegative(stacked(bounds - x, bounds + x))
        return bounds

    def l1_norm(self, weights: Any, x: Affine) -> Affine:
        """An entry without weight gets no extra variable, since nothing would hold that down."""
        weights = weights * np.ones(x.size)
        return self.magnitudes(x[weights > 0]).sum(weights[weights > 0])

    def form(self) -> ConicForm:
        P, c = sp.csc_array((self._columns, self._columns)), np.zeros(self._columns)
        for hessian, variables in self._quadratics:
            selection = variables.widened(self._columns)
            P += selection.T @ hessian @ selection
        for cost in self._costs:
            c += cost.widened(self._columns).toarray()[0]
        rows = stacked(*self._rows)
        return ConicForm(sp.csc_array(P), c, rows.widened(self._columns).tocsc(), rows.offset, self._cones)
