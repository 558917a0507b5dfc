"""Clarabel's interior steps, for every function and set with a conic form, and then our polish of its point."""

import itertools
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ...kkt import certify
from ..costs import Stalling, can_afford_a_polish, can_afford_conic_steps, can_afford_to_factor, operations_for_a_step
from ..interior.conic import ATTEMPTS, ScaledProgram
from ..interior.normal_map import NormalMap
from ..scaling.equilibration import Scaling
from ..scaling.outliers import scaling_for_outliers
from ..state import Checkpoints, Point, State
from .base import Stage
from .doubts import has_run_away
from .ray_search import seek_rays_directly, seek_rays_near
from .second_look import offer

# Without a saddle point, interior steps reach far-off points that pass a loose test. So theirs must pass this one.
LOOSEST_TOL = 1e-8


class ClarabelSteps(Stage):
    """Each turn makes one of Clarabel's attempts, if that is affordable. Its polish may have to wait for longer."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._stalling = Stalling()
        self._untried = list(ATTEMPTS)
        self._unpolished: Point | None = None

    @cached_property
    def _scaling(self) -> Scaling:
        return scaling_for_outliers(self.state.problem, self.state.scaling) or self.state.scaling

    @cached_property
    def _A(self) -> sp.csr_array:
        matrix = self.state.problem.matrix
        return sp.csr_array(matrix.explicit() if matrix.stored else matrix.toarray())

    def run(self) -> Checkpoints:
        state = self.state
        if state.is_piecewise_quadratic and not state.interior_steps_failed:  # Those are the quicker way.
            return
        spent = self._stalling.cost(state.halpern.residual, state.halpern_steps * state.halpern_step_cost)
        if self._untried and not self._unpolished:
            yield from self._solve(spent)
        if self._unpolished:
            yield from self._polish(self._unpolished, spent)

    def _polish(self, point: Point, spent: float) -> Checkpoints:
        state = self.state
        candidates = NormalMap(state.problem, self._A, self._scaling, *point).points(operations_for_a_step(spent))
        if can_afford_a_polish(state.problem, spent):
            self._unpolished = None
        else:
            candidates = itertools.islice(candidates, 1)
        for candidate in candidates:
            x, lam, residuals = certify(state.request.kkt, *candidate, LOOSEST_TOL)
            if residuals.worst <= LOOSEST_TOL:
                yield from offer(state, x, lam, steps=0)
                state.halpern.start_at(x, lam)

    def _solve(self, spent: float) -> Checkpoints:
        state = self.state
        if not can_afford_conic_steps(state.problem, spent):
            return
        program = ScaledProgram(state.problem, self._A, self._scaling, state.request.kkt.rows.written_zeros)
        if not can_afford_to_factor(program.form, spent):
            return
        state.enter("Clarabel")
        answer = program.solve(state.request.max_iter - state.iterations, self._untried.pop(0))
        if answer is None:
            return
        for _ in range(answer.steps):  # It shows no point on the way, so reports repeat Halpern's.
            yield state.checkpoint(state.x, state.lam, steps=1)
        if not (np.isfinite(answer.x).all() and np.isfinite(answer.lam).all()):
            return
        point = Point(answer.x, state.problem.project_dual(answer.lam))
        if answer.is_a_ray:
            yield from seek_rays_near(state, state.halpern_point, [point])
            yield from seek_rays_directly(state)
        elif not has_run_away(state.request.kkt, point, state.halpern_point):
            self._unpolished = point
