"""The LASSO and its relatives, by the working sets of regression/."""

import numpy as np

from ..regression.rounds import Regression
from ..state import Checkpoints, Point
from .base import Stage
from .ray_search import seek_rays_near


class WorkingSets(Stage):
    """If the rounds stall, Halpern steps go on from their last point, unless that is of no use."""

    def run(self) -> Checkpoints:
        state = self.state
        regression = Regression.of(state.problem, state.resources.team)
        if regression is None:
            return
        state.enter("working sets")
        start = Point(state.x, state.lam)
        for should_pass in regression.rounds(state.x, state.request.tol):
            state.x, state.lam = regression.point()
            yield state.checkpoint(state.x, state.lam, steps=1, test=should_pass)
        if regression.fit.is_astray():
            drift = Point(np.zeros(state.problem.n), regression.fit.lam)
            state.x, state.lam = start
            yield from seek_rays_near(state, start, [drift])
