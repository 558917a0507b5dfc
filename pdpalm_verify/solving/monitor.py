"""Watches the points that a solver offers: tests them, reports them, and decides the status."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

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
        status = point.status
        if status is None and point.test and self._is_optimal():
            status = Status.OPTIMAL
        if status is None and point.iteration >= self._request.max_iter:
            status = Status.ITERATION_LIMIT
        if self._request.every is not None and (point.report or status):
            asked_to_stop = self._report()
            if status is None and asked_to_stop:
                status = Status.STOPPED
        return status

    def conclude(self, status: Status, method: str, parameters: dict[str, Any]) -> Result:
        point = self._point
        x, lam, residuals = self._measure()
        if status in MAY_BE_OPTIMAL and residuals.worst <= self._request.tol:
            status = Status.OPTIMAL
        was_cleared = x is not point.x or lam is not point.lam
        if was_cleared and status != Status.OPTIMAL:  # Then the caller gets the iterate as it was.
            x, lam, residuals = point.x, point.lam, self._request.kkt.residuals(point.x, point.lam)
        if status in OPTIMAL_VALUES:
            objective = -OPTIMAL_VALUES[status] if self._problem.negated else OPTIMAL_VALUES[status]
        else:
            objective = self._objective(x)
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
            certificate=point.certificate,
            history=history,
            names=self._problem.names,
        )

    def _measure(self) -> Tested:
        point, request = self._point, self._request
        if self._measured is None or self._measured[0] is not point:
            self._measured = (
                point,
                Tested(*certify(request.kkt, point.x, point.lam, request.tol, self._largest_norm)),
            )
        return self._measured[1]

    def _is_optimal(self) -> bool:
        point, tol = self._point, self._request.tol
        if self._request.kkt.misses_a_right_side(point.x, point.lam, tol):  # A part of the test, at a part of the cost.
            return False
        return self._measure().residuals.worst <= tol

    def _objective(self, x: Vector) -> float:
        with np.errstate(all="ignore"):
            return self._problem.objective_from(self._request.kkt.theta(x))

    def _report(self) -> bool:
        """Add to the history and call back. True if the callback asks to stop."""
        x, lam, residuals = self._measure()
        point, objective, seconds = self._point, self._objective(x), time.perf_counter() - self._started
        if self._history is not None:
            measured = residuals.primal, residuals.dual, residuals.gap
            self._history.append((point.iteration, objective, *measured, point.step, seconds))
        if not self._callback:
            return False
        answer = self._callback(
            Progress(point.iteration, x.copy(), lam.copy(), objective, residuals, point.step, seconds)
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)
