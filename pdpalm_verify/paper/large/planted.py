"""Large problems with a known saddle point, and all that plain NumPy knows of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from pdpalm_kernels.runtime.compiling import Table, Vector

from ... import functions as fn
from ...functions.twins import twin_of
from ...model.block import Block
from ...model.problem import Problem
from .bench import Bench

PER_COLUMN = 5  # Entries of a sparse column.


class Piece(NamedTuple):
    """A block before it has a matrix. g is a subgradient at x of the function over its set."""

    function: Any
    domain: Any
    x: Vector
    g: Vector
    storage: str  # "sparse", "rows", "columns", "operator" or "identity"


def piece(bench: Bench, size: int, storage: str, function: Any, domain: Any = None) -> Piece:
    """For any v, v − prox(v) is a subgradient at prox(v). A smooth function adds its gradient to the set's normal."""
    v, twin, plain_set = 1.5 * bench.normal(size), twin_of(function), twin_of(domain)
    if twin.by_gradient:
        x = plain_set.project(v) if plain_set else v
        return Piece(function, domain, x, v - twin.descend(None, x, np.zeros(size), 1.0), storage)
    x = twin.descend(plain_set, v, np.zeros(size), 1.0)
    return Piece(function, domain, x, v - x, storage)


def sparse_piece(bench: Bench, size: int, storage: str, nonzeros: int) -> Piece:
    """‖x‖₁ at a point with so many nonzeros, and with strict complementarity."""
    x, support = np.zeros(size), bench.random.permutation(size)[:nonzeros]
    x[support] = bench.positive(nonzeros) * bench.random.choice([-1.0, 1.0], nonzeros)
    return Piece(fn.L1(), None, x, np.where(x == 0, bench.random.uniform(-0.8, 0.8, size), np.sign(x)), storage)


def quadratic(bench: Bench, size: int) -> Any:
    root = bench.sparse(size, size, 2) / 2
    return fn.Quadratic(sp.csc_array(root.T @ root + sp.eye_array(size)), bench.normal(size))


def with_singular_values(bench: Bench, shape: tuple[int, int], values: Vector) -> Table:
    left, right = (np.linalg.qr(bench.normal(side, values.size))[0] for side in shape)
    return np.asarray(left * values @ right.T)


def multiplier(bench: Bench, sense: np.ndarray) -> Vector:
    """Half of the inequality rows are slack. Other entries keep away from 0, since the columns are fitted by them."""
    signs = np.select([sense == ">=", sense == "<="], [1.0, -1.0], bench.random.choice([-1.0, 1.0], sense.size))
    return np.where((sense == "==") | bench.chance(0.5, sense.size), signs * bench.positive(sense.size), 0.0)


def _fitted_matrix(bench: Bench, part: Piece, lam: Vector) -> Any:
    """Random columns, each moved within its pattern as little as gives ⟨aⱼ, λ⟩ = gⱼ."""
    m, n = lam.size, part.x.size
    if part.storage == "identity":
        return sp.eye_array(m, format="csc")
    if part.storage in ("rows", "columns"):
        A = bench.random.standard_normal((m, n)) / m**0.5
        A += np.outer(lam, part.g - A.T @ lam) / (lam @ lam)
        return np.asfortranarray(A) if part.storage == "columns" else A
    rows = bench.random.choice(np.flatnonzero(lam), n).astype(np.int32)
    anchors = sp.csc_array((np.ones(n), rows, np.arange(n + 1, dtype=np.int32)), (m, n))
    A = sp.csc_array(bench.sparse(m, n, PER_COLUMN - 1) + anchors) / PER_COLUMN**0.5
    along = A.copy()
    along.data = lam[A.indices]
    return sp.csc_array(A + along * ((part.g - A.T @ lam) / (along.T @ lam)))


class Planted:
    """`x` and `lam` are a saddle point, but for the rounding of one product with A and one with Aᵀ."""

    def __init__(self, bench: Bench, pieces: Sequence[Piece], sense: np.ndarray, lam: Vector | None = None) -> None:
        self.sense, self.lam = sense, multiplier(bench, sense) if lam is None else lam
        self.x = np.concatenate([part.x for part in pieces])
        self.m, self.n = sense.size, self.x.size
        self.matrices = [_fitted_matrix(bench, part, self.lam) for part in pieces]
        slack = np.where(self.lam == 0, bench.positive(self.m), 0.0)
        self._cuts = np.cumsum([part.x.size for part in pieces])[:-1]
        self.b = self.dot(self.x) - np.where(sense == ">=", slack, -slack)
        self._twins = [(twin_of(part.function), twin_of(part.domain)) for part in pieces]
        blocks = [
            Block(part.function, aslinearoperator(A) if part.storage == "operator" else A, part.domain)
            for part, A in zip(pieces, self.matrices, strict=True)
        ]
        self.problem = Problem(blocks, self.b, sense)

    def split(self, x: Vector) -> list[Vector]:
        return np.split(x, self._cuts)

    def dot(self, x: Vector) -> Vector:
        return np.asarray(sum(A @ part for A, part in zip(self.matrices, self.split(x), strict=True)))

    def tdot(self, lam: Vector) -> Vector:
        return np.concatenate([A.T @ lam for A in self.matrices])

    @cached_property
    def gain(self) -> float:
        """A bound on the norm of |A|, from its largest column sum and row sum."""
        return float(sum(abs(A).sum(axis=0).max() * abs(A).sum(axis=1).max() for A in self.matrices) ** 0.5)

    @cached_property
    def curvature(self) -> float:
        return float(max(function.curvature() for function, _ in self._twins))

    def value(self, x: Vector) -> float:
        return float(sum(twin.value(part) for (twin, _), part in zip(self._twins, self.split(x), strict=True)))

    def descend(self, x: Vector, g: Vector, t: Any) -> Vector:
        """A proximal gradient step on θ(z) − ⟨g, z⟩ over X. It stands still exactly if g is a subgradient at x."""
        parts = zip(self._twins, self.split(x), self.split(g), self.split(t * np.ones(self.n)), strict=True)
        return np.concatenate(
            [twin.descend(domain, x, g, t if np.ptp(t) else t[0]) for (twin, domain), x, g, t in parts]
        )

    def project_dual(self, lam: Vector) -> Vector:
        return np.select([self.sense == ">=", self.sense == "<="], [np.maximum(lam, 0), np.minimum(lam, 0)], lam)


def equalities(m: int) -> np.ndarray:
    return np.full(m, "==")


def mixed_rows(bench: Bench, m: int) -> np.ndarray:
    return np.asarray(bench.random.choice(["==", "==", ">=", "<="], m))
