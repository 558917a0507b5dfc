"""What every named method offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.compiling import Vector
from pdpalm_kernels.routines import Routine
from pdpalm_kernels.team import Team

from .. import inputs
from ..problem import Problem
from ..runtime import Runtime
from .running import Iteration


def starting_point(problem: Problem, x0: ArrayLike | None, lam0: ArrayLike | None) -> tuple[Vector, Vector]:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    if isinstance(x0, list | tuple) and len(x0) == len(problem.blocks) and all(np.ndim(part) == 1 for part in x0):
        x0 = np.concatenate(x0)
    x = np.zeros(problem.n) if x0 is None else inputs.vector(x0, "x0", problem.n).copy()
    lam = np.zeros(problem.m) if lam0 is None else inputs.vector(lam0, "lam0", problem.m).copy()
    return x, lam


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """A method runs exactly its own iteration, with no hidden scaling or restart.

    Parameters
    ----------
    check : bool
        False runs parameters that break the method's condition, in place of raising an error.
    inner_tol : float
        An inner solver stops when its step has shrunk by this factor, or has reached rounding.
    inner_max_iter : int
    """

    name: ClassVar[str]

    check: bool = field(default=True, kw_only=True, repr=False)
    inner_tol: float = field(default=Runtime.inner_tol, kw_only=True, repr=False)
    inner_max_iter: int = field(default=Runtime.inner_max_iter, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        inputs.nonnegative(self.inner_tol, "inner_tol")
        inputs.count(self.inner_max_iter, "inner_max_iter", 1)
        self._validate()

    @abstractmethod
    def _validate(self) -> None:
        """Raise for what is wrong with the parameters whatever the problem."""

    @abstractmethod
    def _bind_step(self, iteration: Iteration) -> Routine:
        """The compiled step. Records the parameters in use in `iteration.parameters`."""

    def _runtime(self, problem: Problem, deadline: float = math.inf) -> Runtime:
        return Runtime(Team(problem._matrix.entries), deadline, float(self.inner_tol), int(self.inner_max_iter))

    def _start(self, problem: Problem, x: Vector, lam: Vector, runtime: Runtime | None = None) -> Iteration:
        iteration = Iteration(problem, x, lam, runtime or self._runtime(problem))
        iteration.install(self._bind_step(iteration))
        return iteration

    def step(self, problem: Problem, x: ArrayLike, lam: ArrayLike) -> tuple[Vector, Vector]:
        """One step. Each call sets the method up anew; `iterates` does so once."""
        iteration = self._start(problem, *starting_point(problem, x, lam))
        iteration.advance()
        return iteration.x, iteration.lam
