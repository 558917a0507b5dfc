"""Offers a point to the driver, after a second look if it would pass the KKT test with one of doubts.py's doubts."""

from pdpalm_kernels.runtime.compiling import Vector

from ...kkt import certify
from ..state import Checkpoints, State
from .auxiliary import auxiliary_points
from .doubts import confined, may_hide_a_ray, spans_many_orders
from .ray_search import seek_rays_directly

CONFINED_STEPS = 100  # Enough for two interior runs, and no more, since the confined problem may have no solution.


def offer(state: State, x: Vector, lam: Vector, *, steps: int) -> Checkpoints:
    """Have the driver test the point, which took `steps` more iterations."""
    if _may_pass_with_doubts(state, x, lam):
        x, lam, residuals = certify(state.request.kkt, x, lam, state.request.tol)
        if residuals.worst <= state.request.tol:
            # Not for a test yet, which would end the solve.
            yield state.checkpoint(x, lam, steps=steps)
            steps = 0
            yield from _seek_a_better_answer(state, x, lam)
    yield state.checkpoint(x, lam, steps=steps, test=True)


def _may_pass_with_doubts(state: State, x: Vector, lam: Vector) -> bool:
    kkt = state.request.kkt
    if state.solvable or kkt.misses_a_right_side(x, lam, state.request.tol):
        return False
    return spans_many_orders(kkt, x, lam) and state.is_piecewise_quadratic


def _seek_a_better_answer(state: State, x: Vector, lam: Vector) -> Checkpoints:
    """A ray that rounding has hidden, or a solution nearer to the origin."""
    state.x, state.lam = x, lam  # A limit that falls meanwhile still finds this point.
    if may_hide_a_ray(state.request.kkt, x, lam):
        yield from seek_rays_directly(state)
    nearer = confined(state.problem, x, lam)
    if nearer is None:
        return
    for point in auxiliary_points(state, "confined", nearer, CONFINED_STEPS):
        yield state.checkpoint(x, lam, steps=point.steps)
        if point.worth_testing:
            yield state.checkpoint(point.x, point.lam, steps=0, test=True)
