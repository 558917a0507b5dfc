"""The interior steps of interior.py: when they are worth their cost, and what is tried if they fail."""

from ...linalg import largest
from ..costs import NewtonSystem, Stalling, affordable_newton_system
from ..interior.steps import STYLES, Interior, Style
from ..scaling.equilibration import Scaling
from ..scaling.outliers import scaling_for_outliers
from ..state import Checkpoints, Point, State
from .base import Stage
from .ray_search import seek_rays_directly, seek_rays_near
from .second_look import offer

# All of these are heuristics.

# When to polish, by the interior steps' relative error.
POLISH_FROM = 1e-7  # The error at which the active bounds usually show.
POLISH_FROM_TOL_RATIO = 10  # With a loose tolerance polishing starts sooner, at this many times the tolerance,
POLISH_FROM_AT_MOST = 1e-4  # but never above this error.
POLISH_AGAIN_RATIO = 3  # After a polish that failed, the error must fall by this factor before the next.
MIXED_POLISH_EVERY = 3  # Steps. A polish costs about as much as three.

# When to look for a ray.
DIVERGING_SIZE = 1e4  # A scaled point this large may be on its way along one.
RAYS_FROM_STEP = 4  # The first steps still show the starting point more than the problem.
RAYS_EVERY = 2  # Steps.


class InteriorSteps(Stage):
    """Waits until a factorization is affordable, and then makes all its attempts in one turn."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._stalling = Stalling()
        self._polished: list[Point] = []

    def run(self) -> Checkpoints:
        state = self.state
        if state.interior_steps_failed or not state.is_piecewise_quadratic:
            return
        spent = self._stalling.cost(state.halpern.residual, state.halpern_steps * state.halpern_step_cost)
        newton = self._affordable_system(state.scaling, spent)
        if newton is None:
            return

        start = Point(state.x, state.lam)
        yield from self._attempt_every_style(newton, spent)
        # All have failed, so Halpern steps go on from the best point that any reached.
        state.interior_steps_failed = True
        kkt = state.request.kkt
        best = min([start, *self._polished], key=lambda point: kkt.residuals(point.x, point.lam).worst)
        state.halpern.start_at(best.x, best.lam)

    def _affordable_system(self, scaling: Scaling, spent: float) -> NewtonSystem | None:
        state = self.state
        written_zeros = state.request.kkt.rows.written_zeros
        return affordable_newton_system(state.problem, scaling, written_zeros, state.resources.team, spent)

    def _attempt_every_style(self, usual: NewtonSystem, spent: float) -> Checkpoints:
        """The first style in the usual scaling, and then each other style in each scaling."""
        yield from self._attempt(usual, STYLES[0])
        # Steps that never converged suggest that there is no solution. Steps that converged, yet failed the test,
        # more likely met mixed scales, so then the search for a ray waits for the second style, which is for those.
        converged = bool(self._polished)
        if not converged:
            yield from seek_rays_directly(self.state)
        systems = [usual, *self._systems_for_mixed_scales(spent)]
        for style in STYLES[1:]:
            for newton in systems:
                yield from self._attempt(newton, style)
            if converged and style is STYLES[1]:
                yield from seek_rays_directly(self.state)

    def _systems_for_mixed_scales(self, spent: float) -> list[NewtonSystem]:
        state = self.state
        systems = []
        for scaling in (scaling_for_outliers(state.problem, state.scaling), state.geometric_scaling):
            newton = None if scaling is None else self._affordable_system(scaling, spent)
            if newton is not None:
                systems.append(newton)
        return systems

    def _attempt(self, newton: NewtonSystem, style: Style) -> Checkpoints:
        """One interior run. Its iterates are strictly inside the bounds, so only polished points are tested."""
        state = self.state
        pieces = newton.pieces
        interior = Interior(pieces, newton.system, style)
        state.enter("interior")
        polish_at = min(POLISH_FROM_AT_MOST, max(POLISH_FROM, POLISH_FROM_TOL_RATIO * state.request.tol))
        for k, (iterate, step, error) in enumerate(interior.steps()):
            point = Point(*pieces.unscaled(iterate.u, iterate.lam))
            yield state.checkpoint(point.x, point.lam, steps=1)
            if _is_polish_due(style, k, error, polish_at):
                polish_at = min(polish_at, error / POLISH_AGAIN_RATIO)
                for x, lam in interior.polish(iterate, step):
                    self._polished.append(Point(x, lam))
                    yield from offer(state, x, lam, steps=0)
            elif _is_ray_search_due(k) and largest(iterate.u) + largest(iterate.lam) > DIVERGING_SIZE:
                last_step = Point(pieces.x_units * pieces.sum_by_owner(step.u)[: pieces.n], pieces.lam_units * step.lam)
                from_origin = Point(point.x, pieces.lam_units * iterate.lam)
                yield from seek_rays_near(state, point, [last_step, from_origin])


def _is_polish_due(style: Style, k: int, error: float, polish_at: float) -> bool:
    if k == 0:  # A polish reads the active bounds off the last step, and there is none yet.
        return False
    if error <= polish_at:
        return True
    # The error says nothing of parts far below the largest, so with mixed scales it cannot set the pace.
    return style.mixed_scales and error <= POLISH_FROM and k % MIXED_POLISH_EVERY == 0


def _is_ray_search_due(k: int) -> bool:
    return k >= RAYS_FROM_STEP and k % RAYS_EVERY == 0
