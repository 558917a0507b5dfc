"""The driver's tests of "infeasible" and "unbounded". They take nothing from a solver but its point and its ray."""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...kkt import KKT
from ...linalg import norm
from ...model.block import Block
from ...model.problem import Problem
from ..scaling.equilibration import scaling_of
from .certificates import Infeasibility, Unboundedness
from .problems import has_finite_value, without_objective

LEAST_FEASIBILITY_TOL = 1e-12  # Even with tol=0, a ray may start at a point that is feasible only to rounding.


def proves_infeasible(kkt: KKT, y: Vector | None) -> bool:
    problem = kkt.problem
    if y is None or not _is_finite_vector(y, problem.m):
        return False
    with np.errstate(all="ignore"):
        test = Infeasibility(problem, scaling_of(problem), kkt.rows.written_zeros)
        return test.proves(test.with_half_spaces(y))


def proves_unbounded(kkt: KKT, x: Vector, d: Vector | None, tol: float) -> bool:
    """An infeasible problem may have a ray of descent too, so the ray must start at a feasible point."""
    problem = kkt.problem
    if d is None or not (_is_finite_vector(d, problem.n) and _is_finite_vector(x, problem.n)):
        return False
    with np.errstate(all="ignore"):
        if not Unboundedness(problem, scaling_of(problem)).proves(d):
            return False
        constraints, tol = without_objective(problem), max(tol, LEAST_FEASIBILITY_TOL)
        meets_the_rows = KKT(constraints).residuals(x, np.zeros(problem.m)).primal <= tol
        return meets_the_rows and is_in_the_domain(problem, constraints, x, tol)


def is_in_the_domain(problem: Problem, constraints: Problem, x: Vector, tol: float) -> bool:
    """Whether x is in X, with θ finite there. `constraints` is the problem without its objective."""
    parts = zip(constraints.blocks, constraints.split(x), strict=True)
    return all(_is_in_its_set(block, part, tol) for block, part in parts) and has_finite_value(problem, x)


def _is_in_its_set(block: Block, x: Vector, tol: float) -> bool:
    """Exactly for a box, and to the tolerance for a set whose projection rounds."""
    nearest = np.empty(block.size)
    block.term.prox(np.ones(block.size))(np.ascontiguousarray(x), nearest)
    if block.term.is_separable:
        return bool((nearest == x).all())
    return norm(nearest - x) <= tol * max(norm(x), block.term.extent)


def _is_finite_vector(v: Vector, size: int) -> bool:
    return v.shape == (size,) and bool(np.isfinite(v).all())
