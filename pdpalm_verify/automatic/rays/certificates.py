"""Rays that prove a problem infeasible or unbounded.

A ray v must keep to sign conditions, and so must its image Bv. Parts of either may also have to lie in a
second-order or a semidefinite cone. A candidate is cleaned until each entry of Bv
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

from pdpalm_kernels.runtime.compiling import Indices, Vector

from ...functions.cones import SelfDualCone
from ...linalg import norm
from ...linalg.matrices import Matrix, SideBySide, Sparse, Transposed
from ...model.problem import Problem
from ..scaling.equilibration import Scaling
from .recession import Regions, far_norm, far_slopes, grows_linearly, misfit_rows, open_ends, region

# What a proof must satisfy.
ROUNDING = 2.0**-48  # The violation allowed in an entry of Bv, beside the terms of its sum: 16 machine epsilons.
# The gain along the ray, beside the terms of its sum. Far above their rounding, so its sign is sure.
LEAST_GAIN = 1e-10
# Rounding in Aᵀy moves a set's support function. This share of ‖y‖ times the set's size counts among the gain's
# terms, so that with LEAST_GAIN the gain must exceed about 1e-15 of that product.
SUPPORT_ROUNDING_SHARE = 1e-5

# How a candidate is cleaned. These are heuristics: they decide whether a proof is found, and not what counts as one.
PROMISING = 1e-3  # The violation that a candidate may have beside its gain, for cleaning to be worth a try.
NEGLIGIBLE = 1e-13  # A violation or an entry this small beside the ray's largest is rounding.
CLEANING_ROUNDS = 8
ROUNDS_WITH_CONES = 40  # A round removes a cone's violation in one direction only.
OVERSHOOT = 2.0  # A part that has left its cone is reflected, so that it comes to lie inside if there is room.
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


class _Member:
    """A part of v that must lie in a cone, or a part of Bv that must lie in the cone's polar."""

    def __init__(self, part: slice, cone: SelfDualCone, *, of_the_image: bool) -> None:
        self.part, self.of_the_image, self._cone = part, of_the_image, cone
        self._project = cone.projection(part.stop - part.start)

    def holds(self, v: Vector, image: Vector, image_terms: Vector) -> bool:
        if self.of_the_image:
            return self._cone.dual_holds(-image[self.part], ROUNDING * image_terms[self.part])
        return self._cone.dual_holds(v[self.part], ROUNDING * np.abs(v[self.part]))

    def violation(self, v: Vector, image: Vector) -> Vector:
        """The part, less its projection onto where it must lie. It is as long as v or Bv, and 0 elsewhere."""
        whole, sign = (image, 1.0) if self.of_the_image else (v, -1.0)
        violation = np.zeros(whole.size)
        self._project(sign * whole[self.part], violation[self.part])
        return sign * violation


class Gain(NamedTuple):
    """The amount that is positive along a ray, and the sum of the magnitudes of its terms."""

    value: float
    terms: float


def _cone(may_fall: np.ndarray, may_rise: np.ndarray) -> Cone:
    return Cone(np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0))


def _scattered(values: Vector, places: Indices, size: int) -> Vector:
    return np.bincount(places, values, size).astype(float)


class _Search(ABC):
    """Looks for v in `cone` with Bv in `image_cone` and a positive gain. `units` and `weights` equilibrate B."""

    def __init__(
        self, B: Matrix, cone: Cone, image_cone: Cone, units: Vector, weights: Vector, members: list[_Member]
    ) -> None:
        self.members = members
        self.B = B
        self.cone = cone
        self.image_cone = image_cone
        self.units = units
        self.weights = weights

    @abstractmethod
    def gain(self, v: Vector, image: Vector) -> Gain:
        """`image` is Bv, projected onto its cone."""

    def proves(self, v: Vector) -> bool:
        if (self.cone.nearest(v) != v).any():
            return False
        gain, violation = self._gain_and_violation(v)
        terms = self._image_terms(v)
        if not (gain.value > LEAST_GAIN * gain.terms and (np.abs(violation) <= ROUNDING * terms).all()):
            return False
        image = self.B.dot(v)
        return all(member.holds(v, image, terms) for member in self.members)

    def ray_near(self, candidate: Vector, typical: float) -> Vector | None:
        """`typical` is the size of the scaled variables that the violation would multiply."""
        v = self.cone.nearest(candidate)
        peak = np.abs(v / self.units).max(initial=0.0)
        if not 0 < peak < np.inf:
            return None
        v = v / peak
        gain, violation = self._gain_and_violation(v)
        noise = np.abs(self.weights * violation).max(initial=0.0)
        for member, outside in self._outside_their_cones(v):
            noise = max(noise, np.abs(self.weights * outside if member.of_the_image else outside / self.units).max())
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

    def _outside_their_cones(self, v: Vector) -> list[tuple[_Member, Vector]]:
        image = self.B.dot(v) if self.members else v
        return [(member, outside) for member in self.members if (outside := member.violation(v, image)).any()]

    def _cuts(self, v: Vector, support: Indices) -> tuple[np.ndarray, Vector]:
        """For each cone that v violates, an equation in the scaled change on its support that mends that."""
        rows, targets = [], []
        for member, outside in self._outside_their_cones(v):
            row = (self.units * (self.B.tdot(outside) if member.of_the_image else outside))[support]
            if length := norm(row):
                rows.append(row / length)
                targets.append(OVERSHOOT * (outside @ outside) / length)
        return np.reshape(rows, (len(rows), support.size)), np.array(targets)

    def _image_terms(self, v: Vector) -> Vector:
        """|B||v|."""
        by_row, _ = self.B.magnitudes(np.ones(self.B.shape[0]), np.abs(v), summing=True)
        return by_row

    def _cleaned(self, v: Vector, noise: float) -> Iterator[Vector]:
        """v, and then ever cleaner versions: small entries are dropped, and the rest corrected to make up for it."""
        yield v
        must_vanish = np.zeros(self.B.shape[0], dtype=bool)
        cutoff = max(noise, NEGLIGIBLE)
        for _ in range(ROUNDS_WITH_CONES if self.members else CLEANING_ROUNDS):
            v = np.where(np.abs(v / self.units) > cutoff, v, 0.0)
            cutoff = NEGLIGIBLE  # The candidate's own noise is gone after the first round.
            yield v
            gain, violation = self._gain_and_violation(v)
            if not gain.value > 0:
                return
            must_vanish |= np.abs(violation) > CORRECT_FROM * self._image_terms(v)
            v = self.cone.nearest(v - self._correction(np.flatnonzero(must_vanish), v))

    def _correction(self, rows: Indices, v: Vector) -> Vector:
        """The least change on v's support that makes these entries of Bv vanish, and mends the cones."""
        change = np.zeros(v.size)
        support = np.flatnonzero(v)
        cuts, depths = self._cuts(v, support)
        if not (rows.size or depths.size):
            return change
        target = np.r_[self.weights[rows] * self.B.dot(v)[rows], depths]
        if self.B.stored and rows.size * support.size <= MOST_DENSE_ENTRIES:
            array = np.vstack([self._scaled_array(rows, support), cuts])
            scaled_change = scipy.linalg.lstsq(array, target, cond=RANK_CUTOFF, lapack_driver="gelsy")[0]
        else:
            operator = self._scaled_operator(rows, support, cuts)
            scaled_change = lsmr(operator, target, atol=LSMR_TOL, btol=LSMR_TOL, maxiter=LSMR_STEPS)[0]
        change[support] = self.units[support] * scaled_change
        return change

    def _scaled_array(self, rows: Indices, columns: Indices) -> np.ndarray:
        """These rows and columns of the equilibrated B."""
        array = self.B.explicit()
        part = sp.csr_array(array)[rows][:, columns].toarray() if sp.issparse(array) else array[np.ix_(rows, columns)]
        return np.asarray(self.weights[rows][:, None] * part * self.units[columns])

    def _scaled_operator(self, rows: Indices, columns: Indices, cuts: np.ndarray) -> LinearOperator:
        """The same, by products with B, and with the cuts below it."""
        row_count, column_count = self.B.shape
        weights = self.weights[rows]
        units = self.units[columns]

        def forward(z: Vector) -> Vector:
            image = self.B.dot(_scattered(units * z.ravel(), columns, column_count))
            return np.r_[weights * image[rows], cuts @ z.ravel()]

        def adjoint(z: Vector) -> Vector:
            of_rows, of_cuts = np.split(z.ravel(), [rows.size])
            return units * self.B.tdot(_scattered(weights * of_rows, rows, row_count))[columns] + of_cuts @ cuts

        return LinearOperator((rows.size + len(cuts), columns.size), forward, adjoint, dtype=float)


class Infeasibility(_Search):
    """A Farkas ray: y ∈ Λ with bᵀy > the supremum of ⟨Aᵀy, x⟩ over the points of X at which θ is finite.

    Each half-space joins the rows, with a multiplier of its own that the ray is returned without.
    """

    def __init__(self, problem: Problem, scaling: Scaling, written_zeros: Vector) -> None:
        open_below, open_above = open_ends(problem)
        regions = Regions.of(problem)
        B: Matrix = Transposed(problem.matrix)
        cone, units = Cone(problem.lam_lower, problem.lam_upper), scaling.rows
        if count := regions.offsets.size:
            B = SideBySide([B, Sparse(regions.normals.T)])
            cone = Cone(np.r_[cone.lower, np.full(count, -np.inf)], np.r_[cone.upper, np.zeros(count)])
            units = np.r_[units, 1 / (abs(regions.normals) @ scaling.columns)]
        for part, _ in regions.cones:
            open_below[part] = open_above[part] = False
        # The supremum is finite only if Aᵀy points to no open end of X, and lies in the polar of each cone.
        image_cone = _cone(may_fall=~open_below, may_rise=~open_above)
        members = [_Member(part, domain, of_the_image=True) for part, domain in regions.cones]
        super().__init__(B, cone, image_cone, units, scaling.columns, members)
        self._problem, self._normals = problem, regions.normals
        self._sets = [region(block.term) for block in problem.blocks]
        self._right_sides = np.r_[problem.b, regions.offsets]
        self._written_zeros = np.r_[written_zeros, np.zeros(count)]

    def ray_near(self, candidate: Vector, typical: float) -> Vector | None:
        if self._normals.shape[0]:  # Each half-space takes up as much of Aᵀy as it can.
            shares = self._normals @ self._problem.matrix.tdot(candidate) / self._normals.power(2).sum(axis=1)
            candidate = np.r_[candidate, -shares]
        ray = super().ray_near(candidate, typical)
        return None if ray is None else ray[: self._problem.m]

    def with_half_spaces(self, y: Vector) -> Vector:
        """A returned ray, with the half-spaces' multipliers again.

        Each entry of Aᵀy that a normal must cancel leaves its multiplier an interval, by its own rounding. The middle
        of what they all leave is taken, or 0 if they allow that.
        """
        v = np.r_[y, np.zeros(self._normals.shape[0])]
        image, terms = self.B.dot(v), self._image_terms(v)
        for i in range(self._normals.shape[0]):
            normal = self._normals[[i]].toarray().ravel()
            held = normal != 0
            centers = -image[held] / normal[held]
            radii = ROUNDING * (terms[held] / np.abs(normal[held]) + np.abs(centers))
            least, most = (centers - radii).max(), (centers + radii).min()
            v[y.size + i] = 0.0 if most >= 0 else (least + most) / 2
        return v

    def gain(self, v: Vector, image: Vector) -> Gain:
        problem = self._problem
        # The KKT test forgives rounding that was written where 0 was meant, so no proof may rest on it.
        value = float(self._right_sides @ v - self._written_zeros @ np.abs(v))
        terms = float(np.abs(self._right_sides) @ np.abs(v))
        for block, domain, block_image in zip(problem.blocks, self._sets, problem.split(image), strict=True):
            if domain is None or not domain.is_bounded:  # The conditions on the image make its supremum 0.
                continue
            supremum = domain.support(block_image)
            value -= supremum
            # Rounding in the image, even where it came out as 0, counts at the size of the set.
            rounding = norm(v / self.units) * np.sqrt(block.matrix.shape[0]) * SUPPORT_ROUNDING_SHARE
            terms += abs(supremum) + rounding * domain.extent(block.size) * float((1 / self.weights).max())
        return Gain(value, terms)


class Unboundedness(_Search):
    """A ray of descent: a direction d of X that keeps the rows, with Pd = 0 and along which θ falls."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        open_below, open_above = open_ends(problem)
        flat = np.concatenate([grows_linearly(block.term) for block in problem.blocks])
        cone = _cone(may_fall=open_below & flat, may_rise=open_above & flat)

        # These join the rows: Pd = 0, Ad = 0 for a least-squares term, the symmetry of each matrix in a cone,
        # and each half-space.
        regions, hessian = Regions.of(problem), problem.term.hessian
        further = [(hessian, "==")] if hessian is not None else []
        further += [(rows, "==") for rows in misfit_rows(problem)]
        for rows, sense in ((regions.asymmetries, "=="), (regions.normals, "<=")):
            if rows.shape[0]:
                further.append((Sparse(rows), sense))
        weights, senses = [scaling.rows], [problem.sense]
        for matrix, sense in further:
            row_sizes, _ = matrix.magnitudes(np.ones(matrix.shape[0]), scaling.columns, summing=True)
            weights.append(1 / np.where(row_sizes > 0, row_sizes, 1.0))
            senses.append(np.full(matrix.shape[0], sense))
        B = problem.matrix
        if further:
            B = Transposed(SideBySide([Transposed(B), *(Transposed(matrix) for matrix, _ in further)]))
        image_cone = _cone(may_fall=np.concatenate(senses) == "<=", may_rise=np.concatenate(senses) == ">=")
        members = [_Member(part, domain, of_the_image=False) for part, domain in regions.cones]
        super().__init__(B, cone, image_cone, scaling.columns, np.concatenate(weights), members)
        self._problem = problem

    def gain(self, v: Vector, image: Vector) -> Gain:
        """How fast θ falls far along v."""
        slope = 0.0
        terms = 0.0
        for block, d in zip(self._problem.blocks, self._problem.split(v), strict=True):
            slopes, weights = far_slopes(block.term)
            norms = far_norm(block.term, d) + float(weights @ np.abs(d))
            slope += norms + float(slopes @ d)
            terms += norms + float(np.abs(slopes) @ np.abs(d))
        return Gain(-slope, terms)
