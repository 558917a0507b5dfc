"""What passes between the driver and a running method."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels import steps
from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.routines import Routine, bind

from ..problem import Problem
from ..result import Status
from ..runtime import Runtime

SLICE_SECONDS = 0.03


@dataclass(frozen=True)
class Request:
    tol: float
    stop: str
    max_iter: int
    every: int | None  # Steps between reports, if any are wanted. 0 leaves it to the method.


class Checkpoint(NamedTuple):
    """A point that a method hands to the driver, in arrays that it will not touch again."""

    iteration: int
    x: Vector
    lam: Vector
    step: float = math.nan
    test: bool = False  # Worth a KKT test.
    report: bool = False  # Due for the callback and the history.
    status: Status | None = None  # The method has ended, with this status unless the point is optimal.
    certificate: Vector | None = None
    inner_error: float = 0.0


class Pace:
    """How many steps fit a slice short enough for Ctrl-C and the time limit to feel immediate."""

    def __init__(self, entries: int) -> None:
        self.steps = max(1, 20_000_000 // (entries + 1000))
        self._started = 0.0

    def start(self, wanted: int) -> int:
        self._started = time.perf_counter()
        return min(wanted, self.steps)

    def finish(self, taken: int) -> None:
        seconds = max(time.perf_counter() - self._started, 1e-6)
        self.steps = max(1, min(4 * self.steps, int(taken * SLICE_SECONDS / seconds)))


class Iteration:
    """A method's state on one problem. Its compiled step works in place on `x` and `lam`."""

    def __init__(self, problem: Problem, x: Vector, lam: Vector, runtime: Runtime) -> None:
        self.problem, self.runtime = problem, runtime
        self._omega = np.concatenate([x, lam])
        self.x, self.lam = self._omega[: problem.n], self._omega[problem.n :]
        self.count = 0
        self.parameters: dict[str, Any] = {}
        self.subproblems: list[str] = []
        self._gauges = np.array([math.inf, math.inf, 0.0, 0.0])

    def install(self, step: Routine) -> None:
        self.parameters["subproblems"] = self.subproblems
        offsets = np.append(self.problem._offsets, self._omega.size)
        self._repeat = bind(steps.repeat_step, step, offsets, self._omega, self._omega.copy())

    @property
    def inner_error(self) -> float:
        """The norm of the error that the last step left in its subproblems' optimality conditions."""
        return float(self._gauges[steps.ERROR])

    def advance(self, count: int = 1, step_tol: float = 0.0) -> int:
        taken = int(self._repeat(self._gauges, np.array([count, step_tol], dtype=np.float64)))
        self.count += taken
        return taken

    def checkpoints(self, request: Request) -> Iterator[Checkpoint]:
        """Tests come at fixed step counts, so the result does not depend on the machine's speed."""
        step_tol = request.tol if request.stop == "step" else math.ulp(0.0)
        next_test = 1 if request.stop == "kkt" else request.max_iter
        pace = Pace(self.problem._matrix.entries)
        while True:
            next_report = self.count + request.every - self.count % request.every if request.every else math.inf
            goal = int(min(next_test, next_report, request.max_iter))
            self.runtime.team.wake()
            pace.finish(self.advance(pace.start(goal - self.count), step_tol))
            change, ceiling, _, worst_error = map(float, self._gauges)
            status = Status.SMALL_STEP if change < step_tol else None if change < ceiling else Status.DIVERGED
            test, report = self.count == next_test, self.count == next_report
            yield Checkpoint(
                self.count, self.x.copy(), self.lam.copy(), change, test, report, status, None, worst_error
            )
            if test:
                next_test += max(16, self.count // 8)
