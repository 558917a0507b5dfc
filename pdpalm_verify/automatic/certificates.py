"""Rays that prove a problem infeasible or unbounded.

A ray v must keep to sign conditions, and so must its image Bv. A candidate is cleaned until each entry of Bv
that should vanish does so to rounding, beside the terms of its own sum. So a feasible problem could get a
certificate only if changing A in its last digits made it infeasible.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsmr

from pdpalm_kernels.prox.separable import CURVATURE, SLOPE, WEIGHT
from pdpalm_kernels.runtime.compiling import Indices, Vector

from ..functions import Box, Custom
from ..functions.base import Coupled, Curved
from ..linalg import norm
from ..linalg.matrices import Matrix, SideBySide, Transposed
from ..model.block import Block
from ..model.problem import Problem
from .scaling import Scaling

# What a proof must satisfy.
ROUNDING = 2.0**-48  # The violation allowed in an entry of Bv, beside the terms of its sum: 16 machine epsilons.
LEAST_GAIN = (
    1e-10  # The gain along the ray, beside the terms of its sum. Far above their rounding, so its sign is sure.
)
# Rounding in Aᵀy moves a set's support function. This share of ‖y‖ times the set's size counts among the gain's
# terms, so that with LEAST_GAIN the gain must exceed about 1e-15 of that product.
SUPPORT_ROUNDING_SHARE = 1e-5

# How a candidate is cleaned. These are heuristics: they decide whether a proof is found, and not what counts as one.
PROMISING = 1e-3  # The violation that a candidate may have beside its gain, for cleaning to be worth a try.
NEGLIGIBLE = 1e-13  # A violation or an entry this small beside the ray's largest is rounding.
CLEANING_ROUNDS = 8
CORRECT_FROM = ROUNDING / 4  # An entry of Bv is corrected well short of the limit, since correcting others moves it.
MOST_DENSE_ENTRIES = 1_000_000  # A larger least-squares problem is solved by LSMR, and not as a dense array.
RANK_CUTOFF = 1e-13  # For the dense solve, whose rows may be dependent.
LSMR_TOL = 1e-10  # The next round corrects what this leaves.
LSMR_STEPS = 500


class Cone(NamedTuple):
    """lower ≤ v ≤ upper, where each bound is 0 or infinite."""

    lower: Vector
    upper: Vector

    def nearest(self, v: Vector) -> Vector:
        return np.clip(v, self.lower, self.upper)


class Gain(NamedTuple):
    """The amount that is positive along a ray, and the sum of the magnitudes of its terms."""

    value: float
    terms: float


def _cone(may_fall: np.ndarray, may_rise: np.ndarray) -> Cone:
    return Cone(np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0))


def _open_ends(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each variable, whether X is unbounded below, and whether above."""
    below, above = [], []
    for block in problem.blocks:
        domain = block.term.domain
        if isinstance(domain, Box):
            lower, upper = domain.bounds(block.size)
            below.append(np.isinf(lower))
            above.append(np.isinf(upper))
        else:  # Every other set is bounded.
            is_free = np.full(block.size, domain is None)
            below.append(is_free)
            above.append(is_free)
    return np.concatenate(below), np.concatenate(above)


def _has_no_curvature(block: Block) -> np.ndarray:
    """For each variable. Nothing is known of a user's function, so no ray may move its variables."""
    if isinstance(block.function, Custom | Curved):
        return np.zeros(block.size, dtype=bool)
    return np.asarray(block.term.free_table[CURVATURE] == 0)


def _scattered(values: Vector, places: Indices, size: int) -> Vector:
    return np.bincount(places, values, size).astype(float)


class _Search(ABC):
    """Looks for v in `cone` with Bv in `image_cone` and a positive gain. `units` and `weights` equilibrate B."""

    def __init__(self, B: Matrix, cone: Cone, image_cone: Cone, units: Vector, weights: Vector) -> None:
        self.B = B
        self.cone = cone
        self.image_cone = image_cone
        self.units = units
        self.weights = weights

    @abstractmethod
    def gain(self, v: Vector, image: Vector) -> Gain:
        """`image` is Bv, projected onto its cone."""

    def proves(self, v: Vector) -> bool:
        gain, violation = self._gain_and_violation(v)
        terms = self._image_terms(v)
        return bool(gain.value > LEAST_GAIN * gain.terms and (np.abs(violation) <= ROUNDING * terms).all())

    def ray_near(self, candidate: Vector, typical: float) -> Vector | None:
        """`typical` is the size of the scaled variables that the violation would multiply."""
        v = self.cone.nearest(candidate)
        peak = np.abs(v / self.units).max(initial=0.0)
        if not 0 < peak < np.inf:
            return None
        v = v / peak
        gain, violation = self._gain_and_violation(v)
        noise = np.abs(self.weights * violation).max(initial=0.0)
        gain_outweighs_noise = typical * max(noise - NEGLIGIBLE, 0.0) < PROMISING * gain.value
        if not gain_outweighs_noise or noise > PROMISING:
            return None
        for cleaned in self._cleaned(v, noise):
            if self.proves(cleaned):
                # Dividing by a power of 2 is exact, so the ray that is returned is the one that was checked.
                return np.asarray(cleaned / 2.0 ** np.round(np.log2(np.abs(cleaned).max())))
        return None

    def _gain_and_violation(self, v: Vector) -> tuple[Gain, Vector]:
        """The violation is by how much each entry of Bv lies outside its cone."""
        image = self.B.dot(v)
        projected = self.image_cone.nearest(image)
        return self.gain(v, projected), image - projected

    def _image_terms(self, v: Vector) -> Vector:
        """|B||v|."""
        by_row, _ = self.B.magnitudes(np.ones(self.B.shape[0]), np.abs(v), summing=True)
        return by_row

    def _cleaned(self, v: Vector, noise: float) -> Iterator[Vector]:
        """v, and then ever cleaner versions: small entries are dropped, and the rest corrected to make up for it."""
        yield v
        must_vanish = np.zeros(self.B.shape[0], dtype=bool)
        cutoff = max(noise, NEGLIGIBLE)
        for _ in range(CLEANING_ROUNDS):
            v = np.where(np.abs(v / self.units) > cutoff, v, 0.0)
            cutoff = NEGLIGIBLE  # The candidate's own noise is gone after the first round.
            yield v
            gain, violation = self._gain_and_violation(v)
            if not gain.value > 0:
                return
            must_vanish |= np.abs(violation) > CORRECT_FROM * self._image_terms(v)
            v = self.cone.nearest(v - self._correction(np.flatnonzero(must_vanish), v))

    def _correction(self, rows: Indices, v: Vector) -> Vector:
        """The least change on v's support that makes these entries of Bv vanish."""
        change = np.zeros(v.size)
        if not rows.size:
            return change
        support = np.flatnonzero(v)
        target = self.weights[rows] * self.B.dot(v)[rows]
        if self.B.stored and rows.size * support.size <= MOST_DENSE_ENTRIES:
            array = self._scaled_array(rows, support)
            scaled_change = scipy.linalg.lstsq(array, target, cond=RANK_CUTOFF, lapack_driver="gelsy")[0]
        else:
            operator = self._scaled_operator(rows, support)
            scaled_change = lsmr(operator, target, atol=LSMR_TOL, btol=LSMR_TOL, maxiter=LSMR_STEPS)[0]
        change[support] = self.units[support] * scaled_change
        return change

    def _scaled_array(self, rows: Indices, columns: Indices) -> np.ndarray:
        """These rows and columns of the equilibrated B."""
        array = self.B.explicit()
        part = sp.csr_array(array)[rows][:, columns].toarray() if sp.issparse(array) else array[np.ix_(rows, columns)]
        return np.asarray(self.weights[rows][:, None] * part * self.units[columns])

    def _scaled_operator(self, rows: Indices, columns: Indices) -> LinearOperator:
        """The same, by products with B."""
        row_count, column_count = self.B.shape
        weights = self.weights[rows]
        units = self.units[columns]

        def forward(z: Vector) -> Vector:
            return weights * self.B.dot(_scattered(units * z.ravel(), columns, column_count))[rows]

        def adjoint(z: Vector) -> Vector:
            return units * self.B.tdot(_scattered(weights * z.ravel(), rows, row_count))[columns]

        return LinearOperator((rows.size, columns.size), forward, adjoint, dtype=float)


class Infeasibility(_Search):
    """A Farkas ray: y ∈ Λ with bᵀy > the supremum of ⟨Aᵀy, x⟩ over X."""

    def __init__(self, problem: Problem, scaling: Scaling, written_zeros: Vector) -> None:
        open_below, open_above = _open_ends(problem)
        super().__init__(
            B=Transposed(problem.matrix),
            cone=Cone(problem.lam_lower, problem.lam_upper),
            # The supremum is finite only if Aᵀy points to no open end of X.
            image_cone=_cone(may_fall=~open_below, may_rise=~open_above),
            units=scaling.rows,
            weights=scaling.columns,
        )
        self._problem = problem
        self._written_zeros = written_zeros

    def gain(self, v: Vector, image: Vector) -> Gain:
        problem = self._problem
        # The KKT test forgives rounding that was written where 0 was meant, so no proof may rest on it.
        value = float(problem.b @ v - self._written_zeros @ np.abs(v))
        terms = float(np.abs(problem.b) @ np.abs(v))
        for block, block_image in zip(problem.blocks, problem.split(image), strict=True):
            domain = block.term.domain
            if domain is None:
                continue
            supremum = domain.support(block_image)
            value -= supremum
            # Rounding in the image, even where it came out as 0, counts at the size of the set.
            rounding = norm(v / self.units) * np.sqrt(block.matrix.shape[0]) * SUPPORT_ROUNDING_SHARE
            terms += abs(supremum) + rounding * block.term.extent * float((1 / self.weights).max())
        return Gain(value, terms)


class Unboundedness(_Search):
    """A ray of descent: a direction d of X that keeps the rows, with Pd = 0 and along which θ falls."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        open_below, open_above = _open_ends(problem)
        flat = np.concatenate([_has_no_curvature(block) for block in problem.blocks])
        cone = _cone(may_fall=open_below & flat, may_rise=open_above & flat)

        B = problem.matrix
        weights = scaling.rows
        may_fall = problem.sense == "<="
        may_rise = problem.sense == ">="
        hessian = problem.term.hessian
        if hessian is not None:  # Pd = 0 joins the rows, as n more equations.
            B = Transposed(SideBySide([Transposed(B), hessian]))
            row_sizes, _ = hessian.magnitudes(np.ones(problem.n), scaling.columns, summing=True)
            weights = np.concatenate([weights, 1 / np.where(row_sizes > 0, row_sizes, 1.0)])
            never = np.zeros(problem.n, dtype=bool)
            may_fall = np.concatenate([may_fall, never])
            may_rise = np.concatenate([may_rise, never])
        super().__init__(B, cone, _cone(may_fall, may_rise), scaling.columns, weights)
        self._problem = problem

    def gain(self, v: Vector, image: Vector) -> Gain:
        """How fast θ falls far along v."""
        slope = 0.0
        terms = 0.0
        for block, d in zip(self._problem.blocks, self._problem.split(v), strict=True):
            table = block.term.free_table
            # A coupled function that may move is a norm, and a norm's slope along d is its value at d.
            norms = block.function.value(d) if isinstance(block.function, Coupled) and d.any() else 0.0
            norms += float(table[WEIGHT] @ np.abs(d))
            slope += norms + float(table[SLOPE] @ d)
            terms += norms + float(np.abs(table[SLOPE]) @ np.abs(d))
        return Gain(-slope, terms)
