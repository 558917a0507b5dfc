"""Runs the default solver on an auxiliary problem, within the limits of the run that asks for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pdpalm_kernels.runtime.compiling import Vector

from ...kkt import KKT, certify
from ...model.problem import Problem
from ..state import State

# Heuristics. Whatever an auxiliary solve finds is checked on the real problem, so they affect only the effort.
AUXILIARY_TOL = 1e-9  # The KKT residual at which it counts as solved.
AUXILIARY_STEPS = 20_000  # It may take this many steps,
STEPS_PER_HALPERN_STEP = 4  # and this many more for each of the main run's, since it has much the same matrix.


class AuxiliaryPoint(NamedTuple):
    x: Vector
    lam: Vector
    steps: int  # Since the point before.
    worth_testing: bool


def auxiliary_points(
    state: State, name: str, problem: Problem, most_steps: int = AUXILIARY_STEPS
) -> Iterator[AuxiliaryPoint]:
    """Its points, until it is solved, diverges or has used up its steps. The result lists it as `name`.

    For each point the caller must yield a checkpoint with that many steps, so that the driver's limits keep counting.
    """
    state.enter(name)
    kkt = KKT(problem)
    request = replace(state.request, kkt=kkt, every=None, max_iter=state.request.max_iter - state.iterations)
    taken = 0
    for point in state.launch_auxiliary(problem, request):
        if point.is_pause:  # Or the clock would decide where its steps are used up.
            continue
        yield AuxiliaryPoint(point.x, point.lam, steps=point.iteration - taken, worth_testing=point.test)
        taken = point.iteration
        if point.status is not None:  # It has diverged, and would offer the same point for ever.
            return
        if point.test:
            _, _, residuals = certify(kkt, point.x, point.lam, AUXILIARY_TOL)
            if residuals.worst <= AUXILIARY_TOL:
                return
        if taken > most_steps + STEPS_PER_HALPERN_STEP * state.halpern_steps:
            return
