"""Algorithm 1 of Liu, Ou and Chen,
"A New Penalty Dual-Primal Augmented Lagrangian Method and Its Extensions" (2023).
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.routines import Routine
from pdpalm_kernels.runtime.team import Team

from ..linalg.spectrum import EXACT, squared_norm
from ..model.accepts import Accepts
from ..model.problem import Problem
from ..model.subproblems import Metric
from ..support.inputs import number, positive
from .base import ProximalMethod
from .conditions import (
    ConditionError,
    block_metric,
    check_positive,
    check_proximal,
    natural_dual_step,
    proximal_part,
    tau_of,
)
from .iteration import Iteration
from .plain import whole_prox
from .updates import dual_first_step, joint_parts

LONGEST_STEP_PRODUCT = 1.33  # β‖A‖²/τ. The audit proves convergence up to here, and above 4/3 the iterates can diverge.


@dataclass
class PlainPDPALM:
    """For any β > 0 and Q ≻ 0."""

    beta: Any
    Q: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        A, b = problem.A, problem.b
        M = self.beta * A.T @ A + self.Q
        new_lam = problem.project_dual(lam - self.beta * (A @ x - b))
        new_x = problem.argmin(A.T @ (2 * new_lam - lam) + M @ x, M)
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        A = problem.A
        return np.block([[self.beta * A.T @ A + self.Q, -A.T], [-A, np.eye(problem.m) / self.beta]])


@dataclass
class PlainLinearizedPDPALM:
    """The case Q = τI − βAᵀA, for τ > β‖A‖². The subproblem is then one prox."""

    beta: Any
    tau: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        A, b = problem.A, problem.b
        new_lam = problem.project_dual(lam - self.beta * (A @ x - b))
        new_x = whole_prox(problem, x + A.T @ (2 * new_lam - lam) / self.tau, 1 / self.tau)
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        A = problem.A
        return np.block([[self.tau * np.eye(problem.n), -A.T], [-A, np.eye(problem.m) / self.beta]])


@dataclass(frozen=True, eq=False)
class PDPALM(ProximalMethod):
    """The penalty dual-primal ALM. Several blocks are treated as one.

        λ⁺ = P_Λ(λ − β(Ax − b))
        x⁺ = argmin over X of θ(z) − ⟨2λ⁺ − λ, Az⟩ + ½‖z − x‖²_M,   M = βAᵀA + Q,   Q ≻ 0

    Parameters
    ----------
    beta : float, optional
    tau : float or array of shape (n,), optional
        Sets M = diag(τ), so that the subproblem is one prox. Needs τ > β‖A‖². The default.
    Q : float, array of shape (n,) or (n, n), or sparse matrix, optional
        Any Q ≻ 0, in place of `tau`.
    step_product : float, optional
        β‖A‖²/τ, up to 1.33. It fixes whichever of β and τ is left out, and bounds them if both are given. From 1 on,
        H is indefinite and the paper's theorems do not apply, but `pv.prove` certifies convergence.
    """

    name = "Algorithm 1"

    beta: float | None = None
    tau: Any = None
    Q: Any = None
    step_product: float | None = field(default=None, kw_only=True)

    def _bind_step(self, iteration: Iteration) -> Routine:
        beta, M = self._choose(iteration.problem, iteration.resources.team)
        iteration.parameters = {"beta": beta, "tau": tau_of(M)}
        return dual_first_step(iteration, joint_parts(iteration, M), Metric.scalar(1 / beta, iteration.problem.m))

    def plain(self, problem: Problem) -> Any:
        beta, M = self._choose(problem, self._team(problem))
        if (tau := tau_of(M)) is not None:
            return PlainLinearizedPDPALM(beta, tau)
        return PlainPDPALM(beta, proximal_part(M, beta, problem.matrix))

    def _validate(self) -> None:
        check_positive(beta=self.beta)
        check_proximal(self.tau, self.Q, self.check)
        if self.step_product is None:
            return
        if positive(self.step_product, "step_product") > LONGEST_STEP_PRODUCT and self.check:
            raise ConditionError.of(f"step_product ≤ {LONGEST_STEP_PRODUCT}", f"it is {self.step_product}")
        if self.Q is not None or np.ndim(self.tau):
            raise ValueError("step_product is for M = τI, so it goes with neither Q nor an array for tau")

    def _choose(self, problem: Problem, team: Team) -> tuple[float, Metric]:
        """β and M."""
        if self.step_product is not None:
            return self._choose_by_product(problem, team, number(self.step_product, "step_product"))
        return block_metric(
            problem.matrix, self.beta, self.tau, self.Q, lambda: natural_dual_step(problem), team, self.check
        )

    def _choose_by_product(self, problem: Problem, team: Team, product: float) -> tuple[float, Metric]:
        beta, tau = (value and number(value, name) for name, value in (("beta", self.beta), ("tau", self.tau)))
        if beta and tau:
            size = squared_norm(problem.matrix, team, EXACT, product * tau / beta).lower
            if self.check and beta * size / tau > product * (1 + EXACT):
                raise ConditionError.of(f"β‖A‖²/τ ≤ {product:g}", f"the left side is {beta * size / tau:.10g}")
            return beta, Metric.scalar(tau, problem.n)
        size = squared_norm(problem.matrix, team).upper or 1.0
        if tau:
            return product * tau / size, Metric.scalar(tau, problem.n)
        beta = beta or natural_dual_step(problem)
        return beta, Metric.scalar(beta * size / product, problem.n)

    @property
    def accepts(self) -> Accepts:
        shape = np.shape(self.Q) or np.shape(self.tau)  # An array fixes the number of variables.
        return replace(super().accepts, blocks=1, columns=shape[0]) if shape else super().accepts
