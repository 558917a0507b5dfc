"""The stage that serves every problem, and whose steps are the clock of the round."""

import math
from collections.abc import Generator

import numpy as np

from ...methods.interface import Checkpoint, Pace
from ...model.status import Status
from ..halpern import Halpern
from ..scaling.outliers import scaling_for_outliers
from ..state import Checkpoints, Point, State
from .base import Stage
from .second_look import offer

# When to test. A KKT test costs many steps, while a late one wastes the steps past convergence. All are heuristics.
FIRST_TEST = 64  # Steps.
LEAST_STEPS_BETWEEN_TESTS = 32
LATE_TEST_DIVISOR = 8  # In a long run, tests are the steps so far over this apart, so that few steps are wasted.
CHEAP_STRETCH = 3e5  # 0.3 ms, in the units of costs.py. Steps that cost less than this are not worth a test between.
REPORT_STRETCH = 3e7  # 30 ms. Reports that are left to the solver come at each test, and after steps that cost this.


class HalpernSteps(Stage):
    """Steps up to the next KKT test, in slices between which the driver can report or stop."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        scaling = state.scaling
        if not state.is_piecewise_quadratic:
            # What the data says of outliers is only a guess, which is worth its risk where no interior steps follow.
            scaling = scaling_for_outliers(state.problem, scaling) or scaling
        state.halpern = Halpern(state.problem, scaling, state.resources)
        state.halpern.start_at(state.x, state.lam)
        self._pace = Pace()
        self._next_test = FIRST_TEST

    def run(self) -> Checkpoints:
        state = self.state
        state.enter("Halpern")
        while True:
            steps = yield from self._advance(self._steps_until_due())
            if not np.isfinite(state.halpern.state.mapped).all():
                yield state.checkpoint(state.x, state.lam, steps=steps, status=Status.DIVERGED)
            elif state.halpern_steps < self._next_test:
                yield state.checkpoint(state.x, state.lam, steps=steps)
            else:
                break
        yield from offer(state, state.x, state.lam, steps=steps)
        self._next_test += self._steps_between_tests()

    def _steps_until_due(self) -> int:
        """To the next test, report or limit, none of which depends on the clock."""
        state = self.state
        steps = min(self._next_test - state.halpern_steps, state.steps_until_due())
        if state.request.every == 0:
            steps = min(steps, math.ceil(REPORT_STRETCH / state.halpern_step_cost))
        return int(steps)

    def _advance(self, wanted: int) -> Generator[Checkpoint, None, int]:
        """Pauses after each slice but the last, and returns that one's steps, which are still to be counted."""
        while (steps := self._take_a_slice(wanted)) < wanted:
            wanted -= steps
            yield self.state.pause(self.state.x, self.state.lam, steps=steps)
        return steps

    def _take_a_slice(self, wanted: int) -> int:
        """Moves the current point, and returns the number of steps."""
        state = self.state
        steps = self._pace.start(wanted)
        state.halpern.advance(steps)
        self._pace.finish(steps)
        state.halpern_steps += steps
        state.x, state.lam = state.halpern.x.copy(), state.halpern.lam.copy()
        state.halpern_point = Point(state.x, state.lam)
        return steps

    def _steps_between_tests(self) -> int:
        """At most the steps so far, so that no stage whose waits double misses a turn."""
        taken = self.state.halpern_steps
        cheap_steps = min(taken, int(CHEAP_STRETCH / self.state.halpern_step_cost))
        return max(LEAST_STEPS_BETWEEN_TESTS, taken // LATE_TEST_DIVISOR, cheap_steps)
