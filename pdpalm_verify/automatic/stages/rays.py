"""Halpern steps that do not converge may mean that the problem is infeasible or unbounded."""

from ..scaling.outliers import has_outliers
from ..state import Checkpoints, Point
from .base import Stage
from .ray_search import seek_rays_directly, seek_rays_near


class RaysFromDrift(Stage):
    """Without a saddle point, the step Tω − ω tends to a ray, and so does the direction of the point itself."""

    def run(self) -> Checkpoints:
        state = self.state
        drift = Point(*state.halpern.drift())
        yield from seek_rays_near(state, state.halpern_point, [drift, state.halpern_point])


class DirectRaySearch(Stage):
    """Beside a huge part of the data the drift may never show a ray, so then auxiliary problems seek one."""

    def run(self) -> Checkpoints:
        state = self.state
        if has_outliers(state.problem, state.scaling):
            yield from seek_rays_directly(state)
