"""The classical ALM, (1.2) in Liu, Ou and Chen, and its linearized form."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.routines import Routine, bind
from pdpalm_kernels.runtime.team import Team
from pdpalm_kernels.steps.subproblems import slack_pressure

from ..linalg.matrices import composed
from ..model.problem import Problem, require_problem
from ..model.subproblems import Metric
from .base import ProximalMethod
from .conditions import block_metric, check_positive, natural_dual_step, tau_of
from .iteration import Iteration
from .plain import augmented_argmin, block_diagonal
from .updates import joint_parts, multiplier_step

LARGE_BETA = 10  # Times the natural dual step. A large β is what makes each costly subproblem worth its price.


@dataclass
class PlainALM:
    """For any β > 0. With no proximal term, it contracts in λ alone."""

    beta: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        new_x = augmented_argmin(problem, self.beta, lam, x, proximal=np.zeros((problem.n, problem.n)))
        new_lam = problem.project_dual(lam - self.beta * (problem.A @ new_x - problem.b))
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        return block_diagonal([np.zeros((problem.n, problem.n)), np.eye(problem.m) / self.beta])

    def essential(self, problem: Any) -> slice:
        return slice(problem.n, None)


@dataclass(frozen=True, eq=False)
class ALM(ProximalMethod):
    """The method of multipliers, for any β > 0. All blocks are minimized together.

    x⁺ = argmin over X of θ(z) + ‖P_Λ(λ − β(Az − b))‖²/(2β)
    λ⁺ = P_Λ(λ − β(Ax⁺ − b))

    λ⁺ takes the error in x⁺ times β‖A‖, so `inner_tol` is 0 by default: an inner solver runs to rounding.
    """

    name = "ALM"

    beta: float | None = None
    inner_tol: float = field(default=0.0, kw_only=True, repr=False)

    def _bind_step(self, iteration: Iteration) -> Routine:
        problem, A = iteration.problem, iteration.problem.matrix
        beta, M = self._choose(problem, iteration.resources.team)
        iteration.parameters = {"beta": beta, "tau": tau_of(M)}
        mu, bend = np.zeros(problem.m), None
        if problem.has_inequalities:  # There the penalty is flat on one side, and so bends away from M.
            pressure = bind(slack_pressure, beta, mu, problem.lam_lower, problem.lam_upper)
            bend = composed(composed(A.forward(), pressure, problem.m), A.adjoint(), problem.m)
        return multiplier_step(iteration, [joint_parts(iteration, M, bend)], beta, 1.0, mu)

    def plain(self, problem: Problem) -> Any:
        beta, _ = self._choose(problem, self._team(problem))
        return PlainALM(beta)

    def essential(self, problem: Problem) -> slice:
        """The part of ω on which H is positive definite."""
        require_problem(problem)
        return slice(problem.n, None)

    def _validate(self) -> None:
        check_positive(beta=self.beta)

    def _choose(self, problem: Problem, team: Team) -> tuple[float, Metric]:
        """β, and M = βAᵀA + the proximal matrix."""
        return block_metric(
            problem.matrix, self.beta, None, 0.0, lambda: LARGE_BETA * natural_dual_step(problem), team, self.check
        )


@dataclass
class PlainLinearizedALM:
    """For τ > β‖A‖²."""

    beta: Any
    tau: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        A, b = problem.A, problem.b
        new_x = augmented_argmin(
            problem, self.beta, lam, x, proximal=self.tau * np.eye(problem.n) - self.beta * A.T @ A
        )
        new_lam = problem.project_dual(lam - self.beta * (A @ new_x - b))
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        A = problem.A
        return block_diagonal([self.tau * np.eye(problem.n) - self.beta * A.T @ A, np.eye(problem.m) / self.beta])


@dataclass(frozen=True, eq=False)
class LinearizedALM(ALM):
    """ALM with the proximal term ½‖z − x‖² in the matrix τI − βAᵀA. Needs τ > β‖A‖².

    On equality rows the subproblem is one prox. On inequality rows the penalty is not quadratic, so the
    proximal term does not cancel it and the inner solver runs.
    """

    name = "linearized ALM"

    tau: float | None = None

    def plain(self, problem: Problem) -> Any:
        beta, M = self._choose(problem, self._team(problem))
        return PlainLinearizedALM(beta, tau_of(M))

    def essential(self, problem: Problem) -> slice:
        require_problem(problem)
        return slice(None)

    def _validate(self) -> None:
        check_positive(beta=self.beta, tau=self.tau)

    def _choose(self, problem: Problem, team: Team) -> tuple[float, Metric]:
        return block_metric(
            problem.matrix, self.beta, self.tau, None, lambda: natural_dual_step(problem), team, self.check
        )
