"""Watches the points that a solver offers: tests them, reports them, and decides the status."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.deadline import OutOfTime, time_limited

from ..automatic.rays.verdicts import proves_infeasible, proves_unbounded
from ..kkt import Residuals, certify
from ..linalg import norm
from ..methods.interface import Checkpoint, Request
from ..model.problem import Problem
from ..model.status import Status
from .result import Progress, Result

HISTORY = ("iteration", "objective", "primal", "dual", "gap", "step", "seconds")
OPTIMAL_VALUES = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}  # Of a minimization.
# A run that ends in one of these ways may still stand at a solution that was not due for a test.
MAY_BE_OPTIMAL = (Status.SMALL_STEP, Status.ITERATION_LIMIT, Status.TIME_LIMIT)
# Seconds. A test of a nuclear norm may need three full SVDs, each of which costs as much as many steps.
LONGEST_CLOSING_SVD = 0.25
UNMEASURED = Residuals(math.inf, math.inf, math.inf)  # Not NaN, which would pass a caller's `if not worst > tol`.


class Tested(NamedTuple):
    """The KKT test may first clear a point of rounding noise, so it says which (x, λ) its residuals are of."""

    x: Vector
    lam: Vector
    residuals: Residuals


class Monitor:
    """Keeps the latest point, and measures it at most once."""

    def __init__(
        self,
        problem: Problem,
        request: Request,
        start: Checkpoint,
        started: float,
        history: bool,
        callback: Callable[[Progress], Any] | None,
    ) -> None:
        self._problem, self._request, self._started, self._callback = problem, request, started, callback
        self._point = start
        self._largest_norm = norm(start.x)  # Of any x so far. Its rounding may still be in the latest.
        self._history: list[tuple[float, ...]] | None = [] if history else None
        self._measured: tuple[Checkpoint, Tested] | None = None

    def see(self, point: Checkpoint) -> Status | None:
        """The status to end with, or None to go on."""
        self._point = point
        if point.test:
            self._largest_norm = max(self._largest_norm, norm(point.x))
        status = self._checked_status()
        if status is None and point.iteration >= self._request.max_iter:
            status = Status.ITERATION_LIMIT
        if self._request.every is not None and (point.report or status):
            with suppress(OutOfTime):  # A status that is won stands. With none, the driver's next check ends the solve.
                if self._report() and status is None:
                    status = Status.STOPPED
        return status

    def conclude(self, status: Status, method: str, parameters: dict[str, Any], is_cut_short: bool) -> Result:
        """`is_cut_short` by the time limit or Ctrl-C. Then what needs a long SVD is left unmeasured."""
        point = self._point
        x, lam, residuals, objective = point.x, point.lam, UNMEASURED, math.nan
        try:
            with time_limited(longest_call=LONGEST_CLOSING_SVD if is_cut_short else math.inf):
                with suppress(OutOfTime):
                    status, (x, lam, residuals) = self._closing_test(status)
                with suppress(OutOfTime):
                    objective = self._final_objective(status, x)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        history = None
        if self._history is not None:
            columns = np.reshape(self._history, (-1, len(HISTORY))).T.copy()
            history = dict(zip(HISTORY, columns, strict=True))
        return Result(
            status=status,
            objective=objective,
            iterations=point.iteration,
            residuals=residuals,
            seconds=time.perf_counter() - self._started,
            method=method,
            tol=self._request.tol,
            x=x,
            blocks=self._problem.split(x),
            lam=lam,
            parameters=parameters,
            inner_error=point.inner_error,
            certificate=point.certificate if status in OPTIMAL_VALUES else None,
            history=history,
            names=self._problem.names,
        )

    def measure(self) -> Tested:
        """The whole KKT test of the latest point."""
        point, request = self._point, self._request
        if self._measured is None or self._measured[0] is not point:
            self._measured = (
                point,
                Tested(*certify(request.kkt, point.x, point.lam, request.tol, self._largest_norm)),
            )
        return self._measured[1]

    def _closing_test(self, status: Status) -> tuple[Status, Tested]:
        """A point that there was no time to test is measured as it is, since each round of cleaning costs a prox."""
        point = self._point
        tested = self._measured[1] if self._measured and self._measured[0] is point else self._as_it_is()
        if status in MAY_BE_OPTIMAL and tested.residuals.worst <= self._request.tol:
            status = Status.OPTIMAL
        was_cleared = tested.x is not point.x or tested.lam is not point.lam
        return status, self._as_it_is() if was_cleared and status != Status.OPTIMAL else tested

    def _as_it_is(self) -> Tested:
        x, lam = self._point.x, self._point.lam
        return Tested(x, lam, self._request.kkt.residuals(x, lam))

    def _final_objective(self, status: Status, x: Vector) -> float:
        if status not in OPTIMAL_VALUES:
            return self._objective(x)
        return -OPTIMAL_VALUES[status] if self._problem.negated else OPTIMAL_VALUES[status]

    def _checked_status(self) -> Status | None:
        """What the solver claims of the problem counts only if it holds for the problem as the caller gave it."""
        point, request = self._point, self._request
        match point.status:
            case Status.INFEASIBLE:
                return point.status if proves_infeasible(request.kkt, point.certificate) else None
            case Status.UNBOUNDED:
                return point.status if proves_unbounded(request.kkt, point.x, point.certificate, request.tol) else None
            case Status.OPTIMAL:
                return point.status if self._is_optimal() else None
            case None if point.test and self._is_optimal():
                return Status.OPTIMAL
        return point.status

    def _is_optimal(self) -> bool:
        point, tol = self._point, self._request.tol
        if self._request.kkt.misses_a_right_side(point.x, point.lam, tol):  # A part of the test, at a part of the cost.
            return False
        return self.measure().residuals.worst <= tol

    def _objective(self, x: Vector) -> float:
        with np.errstate(all="ignore"):
            return self._problem.objective_from(self._request.kkt.theta(x))

    def _report(self) -> bool:
        """Add to the history and call back. True if the callback asks to stop."""
        x, lam, residuals = self.measure()
        point, objective, seconds = self._point, self._objective(x), time.perf_counter() - self._started
        if self._history is not None:
            measured = residuals.primal, residuals.dual, residuals.gap
            self._history.append((point.iteration, objective, *measured, point.step, seconds))
        if not self._callback:
            return False
        progress = Progress(point.iteration, x.copy(), lam.copy(), objective, residuals, point.step, seconds)
        with time_limited():  # A callback may have files to close, so it is left to finish.
            answer = self._callback(progress)
        return isinstance(answer, bool | np.bool_) and bool(answer)
