"""The two ways in which stages seek a ray: near directions that their steps show, or by auxiliary problems."""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...kkt import KKT, certify
from ...model.problem import Problem
from ...model.status import Status
from ..rays.problems import least_norm, least_violation, steepest_recession, without_objective
from ..rays.verdicts import LEAST_FEASIBILITY_TOL, is_in_the_domain
from ..state import Checkpoints, Point, State
from .auxiliary import auxiliary_points


def seek_rays_near(state: State, point: Point, directions: list[Point]) -> Checkpoints:
    """Try each direction's λ as a Farkas ray, and then its x as a ray of descent. The steps stand at `point`."""
    if state.solvable:
        return
    for direction in directions:
        farkas_ray = state.infeasibility.ray_near(direction.lam, state.scaling.primal_size)
        if farkas_ray is not None:
            yield state.checkpoint(point.x, point.lam, steps=0, status=Status.INFEASIBLE, certificate=farkas_ray)
            return
        descent_ray = state.unboundedness.ray_near(direction.x, state.scaling.dual_size)
        if descent_ray is not None:
            yield from _unbounded_if_feasible(state, descent_ray)


def seek_rays_directly(state: State) -> Checkpoints:
    """Solve the problems whose solutions are the certificates: first for infeasibility, then for unboundedness."""
    if state.solvable:
        return
    yield from _settle_feasibility(state)
    recession = steepest_recession(state.problem, state.unboundedness)
    for point in auxiliary_points(state, "recession", recession):
        yield state.checkpoint(state.x, state.lam, steps=point.steps)
        if not point.worth_testing:
            continue
        descent_ray = state.unboundedness.ray_near(point.x, state.scaling.dual_size)
        if descent_ray is not None:
            yield from _unbounded_if_feasible(state, descent_ray)
            return


def _unbounded_if_feasible(state: State, descent_ray: Vector) -> Checkpoints:
    """An infeasible problem may have a ray of descent too, so the ray alone proves nothing."""
    yield from _settle_feasibility(state)
    if state.feasible_x is not None:
        yield state.checkpoint(state.feasible_x, state.lam, steps=0, status=Status.UNBOUNDED, certificate=descent_ray)


def _settle_feasibility(state: State) -> Checkpoints:
    """Sets `state.feasible_x`, or yields the proof that there is none, or can do neither."""
    if state.feasible_x is not None:
        return
    constraints = without_objective(state.problem)
    scaling = state.geometric_scaling or state.scaling
    yield from _seek_feasible_point(state, constraints, least_violation(constraints, scaling))
    if state.feasible_x is None:
        yield from _seek_feasible_point(state, constraints, least_norm(state.problem, constraints, scaling))


def _seek_feasible_point(state: State, constraints: Problem, auxiliary: Problem) -> Checkpoints:
    """The variables of `constraints` come first in `auxiliary`, and the two have the same rows."""
    kkt = KKT(constraints)
    tol = max(state.request.tol, LEAST_FEASIBILITY_TOL)
    for point in auxiliary_points(state, "feasibility", auxiliary):
        yield state.checkpoint(state.x, state.lam, steps=point.steps)
        if not point.worth_testing:
            continue
        x, _, residuals = certify(kkt, point.x[: constraints.n], np.zeros(constraints.m), tol)
        if residuals.primal <= tol:
            if is_in_the_domain(state.problem, constraints, x, tol):
                state.feasible_x = x
            return
        farkas_ray = state.infeasibility.ray_near(point.lam, state.scaling.primal_size)
        if farkas_ray is not None:
            yield state.checkpoint(x, state.lam, steps=0, status=Status.INFEASIBLE, certificate=farkas_ray)
