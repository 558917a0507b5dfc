"""The default solver's schedule: which stages run, in which order, and when.

To add a stage, write a `Stage` in stages/ and list it in `OPENING` or `ROUND`.
"""

from functools import partial
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.team import Team

from ..linalg.matrices import Dense
from ..methods.interface import Request
from ..model.accepts import Accepts
from ..model.problem import SENSES, Problem
from ..model.resources import Resources
from .stages.admm_steps import ADMMSteps, FactoredSteps
from .stages.base import Stage
from .stages.clarabel_steps import ClarabelSteps
from .stages.halpern_steps import FIRST_TEST, HalpernSteps
from .stages.interior_steps import InteriorSteps
from .stages.rays import DirectRaySearch, RaysFromDrift
from .stages.rescaling import Rescaling
from .stages.support import SupportPolish, SupportSearch
from .stages.warm_start import WarmStart
from .stages.without_gram import WithoutGram
from .stages.working_sets import WorkingSets
from .state import Checkpoints, State
from .timing import EVERY_ROUND, Timer, Timing, doubling_from, once_after

# These run once each. They are quick, and each ends the solve on the problems that it suits.
OPENING: tuple[type[Stage], ...] = (WarmStart, WorkingSets, SupportSearch, ADMMSteps)

# Counts of Halpern steps, all heuristics.
DRIFT_SHOWS = 4 * FIRST_TEST  # Tω − ω only tends to a ray, so the first tests are too early to look for one.
DRIFT_OVERDUE = 4096  # If it has shown none by now, it may never.
HALPERN_IS_SLOW = 1024  # A well-conditioned problem is usually solved by now.

# Then this round repeats until the driver stops it. Its clock is the count of Halpern steps. A stage whose waits
# double is tried only about log₂ of that count times, so it costs little where it does not help.
ROUND: tuple[tuple[type[Stage], Timing], ...] = (
    (HalpernSteps, EVERY_ROUND),
    (SupportPolish, EVERY_ROUND),
    (RaysFromDrift, doubling_from(DRIFT_SHOWS)),
    (DirectRaySearch, once_after(DRIFT_OVERDUE)),
    (Rescaling, doubling_from(DRIFT_SHOWS)),
    (WithoutGram, once_after(2 * FIRST_TEST)),
    (InteriorSteps, doubling_from(FIRST_TEST)),
    (ClarabelSteps, doubling_from(HALPERN_IS_SLOW)),
    (FactoredSteps, doubling_from(2 * HALPERN_IS_SLOW)),
)


def follow_schedule(state: State) -> Checkpoints:
    for stage_class in OPENING:
        yield from stage_class(state).run()
    timed_stages = [(stage_class(state), Timer(timing)) for stage_class, timing in ROUND]
    while True:
        for stage, timer in timed_stages:
            if timer.is_due(state.halpern_steps):
                timer.advance()
                yield from stage.run()


# The stages pass over a dense matrix seldom and quickly, so threads pay later than in a named method. In sizing
# the team, this many dense entries count as one. A heuristic.
DENSE_ENTRIES_AS_ONE = 4


class DefaultSolver:
    """What `solve(problem)` runs."""

    name = "default solver"
    label = "default"
    default_max_iter = 2_000_000
    default_every = 0
    accepts = Accepts(
        blocks=(1, 3), rows=(1, 6), columns=(1, 5), senses=SENSES, sparse=True, smooth=True
    )  # What `verify` draws.

    def resources_for(self, problem: Problem) -> Resources:
        entries = problem.m  # The dual step's work.
        for block in problem.blocks:
            if isinstance(block.matrix, Dense):
                entries += block.matrix.entries // DENSE_ENTRIES_AS_ONE
            else:
                entries += block.matrix.entries
        return Resources(Team(entries))

    def launch(self, problem: Problem, x: Vector, lam: Vector, resources: Resources) -> "DefaultRun":
        return DefaultRun(problem, x, lam, resources)


class DefaultRun:
    """The default solver at work on one problem."""

    def __init__(self, problem: Problem, x: Vector, lam: Vector, resources: Resources, solvable: bool = False) -> None:
        self._problem = problem
        self._x, self._lam = x, lam
        self._resources = resources
        self._solvable = solvable
        self._stage_names: list[str] = []
        self.parameters: dict[str, Any] = {"stages": self._stage_names}

    def checkpoints(self, request: Request) -> Checkpoints:
        state = State(
            problem=self._problem,
            request=request,
            resources=self._resources,
            x=self._x,
            lam=self._lam,
            solvable=self._solvable,
            stage_names=self._stage_names,
            launch_auxiliary=partial(_launch_auxiliary, self._resources),
        )
        points = follow_schedule(state)
        while True:
            # Overflow on the way is harmless, since every answer is tested. The yield stays outside, so that
            # callbacks keep their own warnings.
            with np.errstate(all="ignore"):
                point = next(points)
            yield point


def _launch_auxiliary(resources: Resources, problem: Problem, request: Request) -> Checkpoints:
    run = DefaultRun(problem, np.zeros(problem.n), np.zeros(problem.m), resources, solvable=True)
    return run.checkpoints(request)
