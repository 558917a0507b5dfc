"""The one loop that runs every method, and the default solver."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.deadline import OutOfTime, check_time, time_limited

from ..automatic import DefaultSolver
from ..kkt import KKT
from ..methods import SplitPDPALM
from ..methods.base import Method, starting_point
from ..methods.interface import Checkpoint, Request, Solver
from ..methods.user import PythonMethod, is_compiled
from ..model.complex_form import ComplexProblem, as_complex
from ..model.problem import Problem
from ..model.status import Status
from ..support import inputs
from .display import Display
from .monitor import Monitor
from .result import Progress, Result


def solve(
    problem: Problem,
    method: Any = None,
    *,
    x0: ArrayLike | None = None,
    lam0: ArrayLike | None = None,
    tol: float = 1e-8,
    stop: str = "kkt",
    max_iter: int | None = None,
    time_limit: float | None = None,
    history: bool = False,
    callback: Callable[[Progress], Any] | None = None,
    every: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Result:
    """Solve a problem. Ctrl-C returns the point reached, with the status "interrupted".

    Parameters
    ----------
    method : optional
        A named method such as `PDPALM()`. Left out, the fastest solver for the problem is used.
    x0 : array of shape (n,), or a list of blocks, optional
    lam0 : array of shape (m,), optional
        Both may be complex if the problem is.
    tol : float
        "optimal" means that all three relative KKT residuals are within it.
    stop : "kkt" or "step"
        "step" is the paper's rule: no block of x, nor λ, moved by `tol` or more.
    max_iter : int, optional
        Left out, a named method takes at most 100,000 steps, and the default solver 2,000,000.
    time_limit : float, optional
        Seconds. The solve ends within a step or two of it.
    history : bool
        Record the objective and the residuals.
    callback : callable (Progress), optional
        Return True to end the solve with the status "stopped".
    every : int, optional
        Steps between two records or calls. Left out: 1 for a named method, while the default solver
        chooses counts at which a report costs little.
    seed : int
        Of the `rng` that a method's `start` is given.
    progress : bool
        After a second, show the step and the KKT residual on one line, which is erased at the end. Nothing is shown
        outside a terminal or a notebook, nor if there is a callback.
    """
    started = time.perf_counter()
    given, (problem, x, lam) = problem, _real_start(problem, x0, lam0)
    if not isinstance(stop, str) or stop not in ("kkt", "step"):
        raise ValueError(f'stop must be "kkt" or "step", not {stop!r}')
    history = inputs.flag(history, "history")
    solver = _solver_for(method, stop, inputs.count(seed, "seed"))
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    if given.is_complex and callback:
        callback = _seeing_complex(callback)
    every = solver.default_every if every is None else inputs.count(every, "every", 1)
    request = Request(
        kkt=KKT(problem),
        tol=inputs.nonnegative(tol, "tol"),
        stop=stop,
        max_iter=solver.default_max_iter if max_iter is None else inputs.count(max_iter, "max_iter"),
        every=every if history or callback else None,
    )
    deadline = math.inf if time_limit is None else started + inputs.nonnegative(time_limit, "time_limit")
    resources = solver.resources_for(problem)
    monitor = Monitor(problem, request, Checkpoint(0, x, lam), started, history, callback)
    display = Display(request, started, is_wanted=inputs.flag(progress, "progress") and callback is None)
    parameters: dict[str, Any] = {}
    status: Status | None = None
    is_cut_short = True
    try:
        with time_limited(deadline):
            resources.team.wake()
            run = solver.launch(problem, x, lam, resources)
            parameters = run.parameters
            checkpoints = run.checkpoints(request)
            status = Status.ITERATION_LIMIT if request.max_iter == 0 else None
            while status is None:
                check_time()
                point = next(checkpoints)
                if (status := monitor.see(point)) is None:
                    display.see(point)
            resources.team.dismiss()
            monitor.measure()
        is_cut_short = False
    except OutOfTime:
        status = status or Status.TIME_LIMIT  # It may have fallen in the closing test.
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    finally:
        resources.team.dismiss()
        display.erase()
    result = monitor.conclude(status, solver.label, parameters, is_cut_short)
    return _complex_result(result, given) if given.is_complex else result


def solve_in_batch(problem: Problem, method: Any = None, **settings: Any) -> Result:
    """`solve` for a caller with many to run, which Ctrl-C should end as a whole, and whose progress is its own."""
    settings.setdefault("progress", False)
    result = solve(problem, method, **settings)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def iterates(
    problem: Problem, method: Any, *, x0: ArrayLike | None = None, lam0: ArrayLike | None = None, seed: int = 0
) -> Iterator[tuple[Vector, Vector]]:
    """Yield (x, λ) after each step, without end, from the kernels that `solve` runs."""
    iteration = _as_method(method, inputs.count(seed, "seed")).launch(*_real_start(problem, x0, lam0))
    as_given = as_complex if problem.is_complex else np.asarray

    def forever() -> Iterator[tuple[Vector, Vector]]:
        while True:
            iteration.advance()
            yield as_given(iteration.x.copy()), as_given(iteration.lam.copy())

    return forever()


def _real_start(problem: Problem, x0: Any, lam0: Any) -> tuple[Problem, Vector, Vector]:
    """Solvers know only real problems, so a complex one is changed here, and its answers are changed back."""
    if isinstance(problem, ComplexProblem):
        x0, lam0 = problem.real_start(x0, lam0)
        problem = problem.real_form
    return problem, *starting_point(problem, x0, lam0)


def _seeing_complex(callback: Callable[[Progress], Any]) -> Callable[[Progress], Any]:
    return lambda progress: callback(replace(progress, x=as_complex(progress.x), lam=as_complex(progress.lam)))


def _complex_result(result: Result, problem: Problem) -> Result:
    x, lam = as_complex(result.x), as_complex(result.lam)
    certificate = None if result.certificate is None else as_complex(result.certificate)
    return replace(result, x=x, blocks=problem.split(x), lam=lam, certificate=certificate, names=problem.names)


def _solver_for(method: Any, stop: str, seed: int) -> Solver:
    if method is not None:
        return _as_method(method, seed)
    if stop == "step":  # That rule belongs to the paper's iteration, so asking for it selects that.
        return SplitPDPALM()
    return DefaultSolver()


def _as_method(method: Any, seed: int) -> Method:
    if is_compiled(method):
        return method
    if isinstance(method, type) or not callable(getattr(method, "step", None)):
        raise TypeError(f"method must be a method such as PDPALM(), or an object with step(), not {method!r}")
    return PythonMethod(method, seed)
