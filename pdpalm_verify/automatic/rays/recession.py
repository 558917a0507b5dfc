"""How each block behaves far from the origin: where it is open, and how fast θ grows there. Certificates rest on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.curves import ENTROPY, HEIGHT, LOGISTIC, SCALE
from pdpalm_kernels.prox.separable import CURVATURE, LOWER, SLOPE, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Box, Domain, HalfSpace, LogDet, PSDCone
from ...functions.base import Coupled
from ...functions.cones import SelfDualCone
from ...functions.terms import Term
from ...functions.transformed import unwrapped
from ...linalg.matrices import Matrix
from ...linalg.selection import Selection
from ...linalg.structured import product
from ...model.problem import Problem


def region(term: Term) -> Domain | None:
    """A closed set that holds every point of X at which θ is finite. None is all of space."""
    if term.is_separable:
        bounds = term.free_table[[LOWER, UPPER]]
        return Box(*bounds) if np.isfinite(bounds).any() else None
    return PSDCone() if isinstance(term.function, LogDet) else term.domain


def knows_its_region(term: Term) -> bool:
    """Whether `region` is no larger than it must be. A user's prox may hide a set."""
    function = term.function
    return not isinstance(function, Coupled) or isinstance(function, LogDet) or _grows_as_a_norm(term)


def _grows_as_a_norm(term: Term) -> bool:
    core, *_ = unwrapped(term.function)
    return isinstance(core, Coupled) and core.is_norm


def open_ends(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each variable, whether its region may be unbounded below, and whether above."""
    below, above = [], []
    for block in problem.blocks:
        domain = region(block.term)
        if isinstance(domain, Box):
            lower, upper = domain.bounds(block.size)
            below.append(np.isinf(lower))
            above.append(np.isinf(upper))
        else:
            is_open = np.full(block.size, domain is None or not domain.is_bounded)
            below.append(is_open)
            above.append(is_open)
    return np.concatenate(below), np.concatenate(above)


def grows_linearly(term: Term) -> np.ndarray:
    """For each variable, whether a ray may move it. Where too little is known of θ or of X, none may."""
    domain = term.domain
    knows_the_set = domain is None or isinstance(domain, Box | HalfSpace | SelfDualCone)
    if not (knows_the_set and knows_its_region(term)):
        return np.zeros(term.size, dtype=bool)
    is_flat = term.free_table[CURVATURE] == 0
    if term.curve and term.curve.kind == ENTROPY:
        is_flat &= term.curve.rows[HEIGHT] == 0
    return np.asarray(is_flat)


def misfit_rows(problem: Problem) -> Iterator[Matrix]:
    """The A of each least-squares term, as rows in all of x. AᵀA·d can vanish to rounding where Ad does not."""
    for block, start in zip(problem.blocks, problem.offsets.tolist(), strict=False):
        term, own_part = block.term, Selection(start + np.arange(block.size), problem.n)
        while term.misfit:
            yield product(term.misfit.A, own_part)
            term = term.without_misfit


def far_slopes(term: Term) -> tuple[Vector, Vector]:
    """Far along d, the separable part of θ grows at the rate slopeᵀd + weightᵀ|d|. A barrier adds nothing to that."""
    if term.misfit:  # Along a ray Ad = 0, so the table's Aᵀb would add only its rounding.
        slope, weight = far_slopes(term.without_misfit)
        return slope + term.misfit.q, weight
    slope, weight = term.free_table[[SLOPE, WEIGHT]]
    if term.curve and term.curve.kind == LOGISTIC:  # From afar it is a hinge.
        half = term.curve.rows[HEIGHT] * term.curve.rows[SCALE] / 2
        return slope - half, weight + np.abs(half)
    return slope, weight


def far_norm(term: Term, d: Vector) -> float:
    """The rate of a coupled function that `grows_linearly`. A norm's is its value at d, and a log-det's is 0."""
    if not (_grows_as_a_norm(term) and d.any()):
        return 0.0
    core, _, scale, weight = unwrapped(term.function)
    return weight * core.value(scale * d)


class Regions(NamedTuple):
    """What `open_ends` leaves out: the half-spaces and the symmetry of matrices as rows in all of x, and the cones."""

    normals: sp.csr_array  # normals·x ≤ offsets.
    offsets: Vector
    asymmetries: sp.csr_array  # asymmetries·x = 0.
    cones: list[tuple[slice, SelfDualCone]]

    @staticmethod
    def of(problem: Problem) -> "Regions":
        normals, offsets, asymmetries, cones = [], [], [], []
        start = 0
        for block in problem.blocks:
            domain, size = region(block.term), block.size
            normals.append(sp.csr_array(domain.normal[None] if isinstance(domain, HalfSpace) else (0, size)))
            offsets += [domain.offset] if isinstance(domain, HalfSpace) else []
            asymmetries.append(_asymmetries(size) if isinstance(domain, PSDCone) else sp.csr_array((0, size)))
            if isinstance(domain, SelfDualCone):
                cones.append((slice(start, start + size), domain))
            start += size
        return Regions(sp.block_diag(normals, "csr"), np.array(offsets), sp.block_diag(asymmetries, "csr"), cones)


def _asymmetries(size: int) -> sp.csr_array:
    """A row Xᵢⱼ − Xⱼᵢ for each i < j."""
    order = round(size**0.5)
    i, j = np.triu_indices(order, 1)
    entries = sp.eye_array(size, format="csr")
    return entries[i * order + j] - entries[j * order + i]
