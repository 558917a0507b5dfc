"""How each block behaves far from the origin: where it is open, and how fast θ grows there. Certificates rest on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.separable import CURVATURE, LOWER, SLOPE, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Box, Domain
from ...functions.base import Coupled
from ...functions.cones import SelfDualCone
from ...functions.terms import Term
from ...functions.transformed import unwrapped
from ...linalg.matrices import Matrix
from ...linalg.selection import Selection
from ...linalg.structured import product
from ...model.problem import Problem

EVERYWHERE = Box()


def region(term: Term) -> Domain | None:
    """A closed set that holds every point of X at which θ is finite. None is all of space."""
    if term.is_separable:
        bounds = term.free_table[[LOWER, UPPER]]
        return Box(*bounds) if np.isfinite(bounds).any() else None
    if term.function.own_set and not term.function.is_opaque:
        return term.function.own_set
    return term.domain


def knows_its_region(term: Term) -> bool:
    """Whether `region` is no larger than it must be. A user's prox may hide a set."""
    function, core = term.function, unwrapped(term.function)[0]
    if not isinstance(core, Coupled):
        return True
    return not function.is_opaque and (core.is_norm or function.own_set is not None)


def _region_with_known_rays(term: Term) -> Domain | None:
    domain = region(term) or EVERYWHERE
    return domain if domain.has_known_rays and not domain.is_opaque else None


def open_ends(problem: Problem) -> np.ndarray:
    """For each variable, whether its region may be unbounded below, and in a second row whether above."""
    return np.hstack([(region(block.term) or EVERYWHERE).open_ends(block.size) for block in problem.blocks])


def grows_linearly(term: Term) -> np.ndarray:
    """For each variable, whether a ray may move it. Where too little is known of θ or of X, none may."""
    if not (knows_its_region(term) and _region_with_known_rays(term)):
        return np.zeros(term.size, dtype=bool)
    is_flat = term.free_table[CURVATURE] == 0
    return np.asarray(is_flat & term.curve.grows_linearly() if term.curve else is_flat)


def misfit_rows(problem: Problem) -> Iterator[Matrix]:
    """The A of each least-squares term, as rows in all of x. AᵀA·d can vanish to rounding where Ad does not."""
    for block, start in zip(problem.blocks, problem.offsets.tolist(), strict=False):
        term, own_part = block.term, Selection(start + np.arange(block.size), problem.n)
        while term.misfit:
            yield product(term.misfit.A, own_part)
            term = term.without_misfit


def far_slopes(term: Term) -> tuple[Vector, Vector]:
    """Far along d, the separable part of θ grows at the rate slopeᵀd + weightᵀ|d|."""
    if term.misfit:  # Along a ray Ad = 0, so the table's Aᵀb would add only its rounding.
        slope, weight = far_slopes(term.without_misfit)
        return slope + term.misfit.q, weight
    slope, weight = term.free_table[[SLOPE, WEIGHT]]
    if term.curve:
        curve_slope, curve_weight = term.curve.far_slopes()
        return slope + curve_slope, weight + curve_weight
    return slope, weight


def far_norm(term: Term, d: Vector) -> float:
    """The rate of a coupled function that `grows_linearly`. A norm's is its value at d, and a log-det's is 0."""
    core, _, scale, weight = unwrapped(term.function)
    return weight * core.value(scale * d) if isinstance(core, Coupled) and core.is_norm and d.any() else 0.0


class Regions(NamedTuple):
    """What `open_ends` leaves out: the half-spaces and the symmetry of matrices as rows in all of x, and the cones."""

    normals: sp.csr_array  # normals·x ≤ offsets.
    offsets: Vector
    asymmetries: sp.csr_array  # asymmetries·x = 0.
    cones: list[tuple[slice, SelfDualCone]]

    @staticmethod
    def of(problem: Problem) -> "Regions":
        normals, offsets, asymmetries, cones = [], [], [], []
        for block, start in zip(problem.blocks, problem.offsets.tolist(), strict=False):
            domain, size = _region_with_known_rays(block.term) or EVERYWHERE, block.size
            own_normals, own_offsets = domain.half_spaces(size)
            normals.append(own_normals)
            offsets.append(own_offsets)
            asymmetries.append(domain.span_equations(size))
            if isinstance(domain, SelfDualCone):
                cones.append((slice(start, start + size), domain))
        return Regions(sp.block_diag(normals, "csr"), np.hstack(offsets), sp.block_diag(asymmetries, "csr"), cones)
