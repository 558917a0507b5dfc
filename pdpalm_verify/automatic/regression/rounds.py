"""Each round finds the groups outside the working set for which 0 is not optimal, admits the worst of them, and
minimizes over the set. Under a separable penalty, each column is a group.
"""

import math
from collections.abc import Iterator

import numpy as np

from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.team import Team

from ...linalg.matrices import Dense, Diagonal, Sparse
from ...model.problem import Problem
from .ball import Ball
from .fits import Fit, Squares
from .groups import GroupSet
from .logistic import LogisticLoss
from .penalties import WorkingSet
from .separable import SeparableSet

FITS = (Squares, Ball, LogisticLoss)
PENALTIES = (SeparableSet, GroupSet)

# The error that is asked for.
TOLERANCE_SHARE = 0.02  # Of tol times the residual's root mean square, so that the KKT test usually passes at once.
TIGHTENING = 30  # What the error is divided by, each time that it was met and the KKT test still failed.

# While many groups enter, an exact answer on the present set would be wasted.
ROUGH_SHARE = 0.1  # Of the worst entering group's error: what is asked for instead.
FEW_ENTERING = 2  # "Many" is more than this,
SUPPORT_PER_ENTERING = 8  # plus one for every so many that are not 0.

# The least batch of entering columns grows with the rows. A dense column costs a row of the Gram matrix, so dense
# batches are capped. Of groups, there are fewer by the root of their mean size.
ROWS_PER_DENSE_ENTRANT = 12
SMALLEST_DENSE_BATCH = 24
LARGEST_DENSE_BATCH = 100
ROWS_PER_SPARSE_ENTRANT = 40
SMALLEST_SPARSE_BATCH = 100
# A support with about as many groups as there are rows may still grow by one group for every so many.
SUPPORT_PER_LATE_ENTRANT = 8

PATIENCE = 12  # Rounds with no new group and no halving of the error.
# Far more rounds than a solve takes. Under a ball the objective changes, so groups could come and go forever.
MOST_ROUNDS = 500


class Regression:
    @staticmethod
    def of(problem: Problem, team: Team) -> "Regression | None":
        """None if the problem does not have the form, with its blocks in either order."""
        if len(problem.blocks) != 2 or problem.has_inequalities:
            return None
        for penalty_index in (1, 0):
            fit_block, penalty_block = problem.blocks[1 - penalty_index], problem.blocks[penalty_index]
            D, A = fit_block.matrix, penalty_block.matrix
            if not (isinstance(D, Diagonal) and isinstance(A, Dense | Sparse) and D.diagonal.all()):
                continue
            fit_class = next((kind for kind in FITS if kind.suits(fit_block)), None)
            set_class = next((kind for kind in PENALTIES if kind.suits(penalty_block)), None)
            if fit_class and set_class:
                fit = fit_class(fit_block, D.diagonal, problem.b)
                return Regression(problem, fit, set_class(penalty_block, fit.row_scales, team), penalty_index)
        return None

    def __init__(self, problem: Problem, fit: Fit, working: WorkingSet, penalty_index: int) -> None:
        self._problem = problem
        self.fit = fit
        self._working = working
        self._penalty_index = penalty_index
        if isinstance(working.A, Dense):
            columns = min(max(problem.m // ROWS_PER_DENSE_ENTRANT, SMALLEST_DENSE_BATCH), LARGEST_DENSE_BATCH)
        else:
            columns = max(problem.m // ROWS_PER_SPARSE_ENTRANT, SMALLEST_SPARSE_BATCH)
        mean_size = working.A.shape[1] / working.weights.size
        self._least_batch = math.ceil(columns / mean_size**0.5)

    def rounds(self, x: Vector, tol: float) -> Iterator[bool]:
        """Starts from x. Yields, each round, whether `point` should now pass the KKT test. Ends if it stalls."""
        fit, working = self.fit, self._working
        working.start_at(self._problem.split(x)[self._penalty_index])
        error = fit.start(working, tol)  # The worst within the working set.
        relative_goal = TOLERANCE_SHARE * tol
        error_to_halve = np.inf
        stalled_rounds = 0
        for _ in range(MOST_ROUNDS):
            if stalled_rounds == PATIENCE or fit.gives_up():
                return
            goal = fit.goal(relative_goal)
            violators, violations = self._violators(goal)
            converged = not violators.size and error <= goal
            yield converged
            if converged:  # The caller came back, so the KKT test failed.
                if not (working.y.size and fit.lam.any()):
                    return
                relative_goal /= TIGHTENING
                goal /= TIGHTENING

            if violators.size:
                support = working.support()
                if violators.size > support.size // SUPPORT_PER_ENTERING + FEW_ENTERING:
                    goal = max(goal, ROUGH_SHARE * violations.max())
                self._admit(violators, violations, support)
            if working.is_too_large():
                return
            error = fit.minimize(working, goal)

            if violators.size or 0 < error < error_to_halve / 2:
                error_to_halve = error
                stalled_rounds = 0
            else:
                stalled_rounds += 1

    def point(self) -> tuple[Vector, Vector]:
        """The caller's (x, λ) after the latest round."""
        y, v = self._working.scattered(), self.fit.v(self._working)
        return np.concatenate([y, v] if self._penalty_index == 0 else [v, y]), self.fit.lam

    def _violators(self, goal: float) -> tuple[Indices, Vector]:
        """The groups outside the working set whose error is above the goal, and those errors."""
        margins = self._working.screened.margins(self.fit.lam)
        gain = self.fit.gain  # Margins are distances in λ, and errors are distances in the residual.
        violating = margins < -goal * gain
        violating[self._working.chosen] = False
        violators = np.flatnonzero(violating)
        return violators, -margins[violators] / gain

    def _admit(self, violators: Indices, violations: Vector, support: Indices) -> None:
        """Adds the worst violators to the working set, and drops its zeros if they far outnumber its support."""
        batch = self._batch_size(support.size)
        entering = violators
        if violators.size > batch:
            entering = np.sort(violators[np.argpartition(violations, -batch)[-batch:]])
        if self._working.chosen.size > 2 * support.size + self._least_batch:
            self._working.keep(support)
        self._working.add(entering)

    def _batch_size(self, support_size: int) -> int:
        """The support may double, but it seldom needs more groups than there are rows, so it goes only halfway."""
        halfway_to_rows = (self._problem.m - support_size) // 2
        room = max(halfway_to_rows, support_size // SUPPORT_PER_LATE_ENTRANT)
        return max(self._least_batch, min(support_size, room))
