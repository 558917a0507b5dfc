"""What every named method offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine
from pdpalm_kernels.runtime.team import Team

from ..model.accepts import Accepts
from ..model.problem import SENSES, Problem, require_problem
from ..model.resources import Resources
from ..support import inputs
from .iteration import Iteration


def starting_point(
    problem: Problem, x0: ArrayLike | None, lam0: ArrayLike | None, names: tuple[str, str] = ("x0", "lam0")
) -> tuple[Vector, Vector]:
    require_problem(problem)
    x_name, lam_name = names
    x = np.zeros(problem.n) if x0 is None else inputs.vector(_joined(problem, x0, x_name), x_name, problem.n).copy()
    lam = np.zeros(problem.m) if lam0 is None else inputs.vector(lam0, lam_name, problem.m).copy()
    return x, lam


def _joined(problem: Problem, x: Any, name: str) -> Any:
    """A list with a vector for each block, as one vector. Anything else is returned as it is."""
    if not problem.is_list_of_blocks(x):
        return x
    parts = enumerate(zip(x, problem.blocks, strict=True))
    return np.concatenate([inputs.vector(part, f"{name}[{i}]", block.size) for i, (part, block) in parts])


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
    default_max_iter: ClassVar[int] = 100_000
    default_every: ClassVar[int] = 1

    check: bool = field(default=True, kw_only=True, repr=False)
    inner_tol: float = field(default=Resources.inner_tol, kw_only=True, repr=False)
    inner_max_iter: int = field(default=Resources.inner_max_iter, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        inputs.flag(self.check, "check")
        inputs.nonnegative(self.inner_tol, "inner_tol")
        inputs.count(self.inner_max_iter, "inner_max_iter", 1)
        self._validate()

    @abstractmethod
    def _validate(self) -> None:
        """Raise for what is wrong with the parameters whatever the problem."""

    @abstractmethod
    def _bind_step(self, iteration: Iteration) -> Routine:
        """The compiled step. Records the parameters in use in `iteration.parameters`."""

    @property
    def label(self) -> str:
        return self.name

    def resources_for(self, problem: Problem) -> Resources:
        """Internal: the threads and the inner solver's settings for one run."""
        inner_tol = inputs.number(self.inner_tol, "inner_tol")
        return Resources(Team(problem.matrix.entries), inner_tol=inner_tol, inner_max_iter=int(self.inner_max_iter))

    def launch(self, problem: Problem, x: Vector, lam: Vector, resources: Resources | None = None) -> Iteration:
        """Internal: the compiled iteration, standing at (x, λ)."""
        iteration = Iteration(problem, x, lam, resources or self.resources_for(problem))
        iteration.install(self._bind_step(iteration))
        return iteration

    def step(self, problem: Problem, x: ArrayLike, lam: ArrayLike) -> tuple[Vector, Vector]:
        """One step. Each call sets the method up anew; `iterates` does so once."""
        iteration = self.launch(problem, *starting_point(problem, x, lam, names=("x", "lam")))
        iteration.advance()
        return iteration.x, iteration.lam


@dataclass(frozen=True, eq=False)
class NamedMethod(Method):
    """One of ours. It runs on kernels, has a plain form, and declares itself to `verify` as a user's method does."""

    @abstractmethod
    def plain(self, problem: Problem) -> Any:
        """Internal: the same iteration in NumPy, with the parameters that this method takes on that problem."""

    @property
    def accepts(self) -> Accepts:
        """The problems that `verify` draws."""
        return Accepts(blocks=(1, 2), rows=(1, 6), columns=(1, 6), senses=SENSES, sparse=True, smooth=True)

    def parameters(self, problem: Problem, draw: Any) -> dict[str, Any]:
        """Internal: the parameters that were left out, as `verify` draws them. A subclass may draw its own."""
        return dict(draw.left_out_of(self, problem))

    def _team(self, problem: Problem) -> Team:
        return self.resources_for(problem).team


@dataclass(frozen=True, eq=False)
class ProximalMethod(NamedMethod):
    """A proximal point method: its plain form has a metric."""

    def metric(self, problem: Problem) -> np.ndarray:
        """H, as a dense array."""
        require_problem(problem)
        return np.asarray(self.plain(problem).metric(_dense_matrices(problem)))


def _dense_matrices(problem: Problem) -> SimpleNamespace:
    """All that a plain form's metric reads of a problem, with arrays whatever the problem holds."""
    blocks = [SimpleNamespace(A=block.matrix.toarray()) for block in problem.blocks]
    return SimpleNamespace(A=problem.matrix.toarray(), m=problem.m, n=problem.n, blocks=blocks)
