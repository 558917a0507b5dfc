"""The balanced ALM and its dual-primal twin, (1.3) and (1.5) in Liu, Ou and Chen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.routines import Routine

from ..linalg.matrices import Diagonal, Transposed
from ..model.problem import Problem
from ..model.subproblems import Metric
from ..support.inputs import number
from .base import ProximalMethod
from .conditions import check_positive, natural_dual_step
from .iteration import Iteration
from .plain import dual_step_in, whole_prox
from .updates import Part, dual_first_step, joint_parts, primal_first_step

DELTA_SHARE = 1e-3  # δ over the mean diagonal of AAᵀ/τ, where we choose. It only has to keep N definite.


@dataclass
class PlainDualPrimalBalancedALM:
    """For any τ, δ > 0."""

    tau: Any
    delta: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        A, b = problem.A, problem.b
        N = A @ A.T / self.tau + self.delta * np.eye(problem.m)
        new_lam = dual_step_in(N, problem, lam, A @ x - b)
        new_x = whole_prox(problem, x + A.T @ (2 * new_lam - lam) / self.tau, 1 / self.tau)
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        A = problem.A
        N = A @ A.T / self.tau + self.delta * np.eye(problem.m)
        return np.block([[self.tau * np.eye(problem.n), -A.T], [-A, N]])


@dataclass(frozen=True, eq=False)
class DualPrimalBalancedALM(ProximalMethod):
    """With N = AAᵀ/τ + δI, for any τ, δ > 0:

        λ⁺ = argmin over Λ of ½‖λ′ − λ‖²_N + ⟨λ′, Ax − b⟩
        x⁺ = prox_{θ/τ}(x + Aᵀ(2λ⁺ − λ)/τ)

    N is factored once. With inequality rows the dual step needs the inner solver: clipping is wrong.
    """

    name = "dual-primal balanced ALM"

    tau: float | None = None
    delta: float | None = None

    def _bind_step(self, iteration: Iteration) -> Routine:
        return dual_first_step(iteration, *self._parts_and_dual_metric(iteration))

    def plain(self, problem: Problem) -> Any:
        return PlainDualPrimalBalancedALM(*self._choose(problem))

    def _validate(self) -> None:
        check_positive(tau=self.tau, delta=self.delta)

    def _choose(self, problem: Problem) -> tuple[float, float]:
        """τ and δ."""
        row_square = float(problem.matrix.squares[0].sum() / max(problem.m, 1)) or 1.0
        tau = number(self.tau, "tau") if self.tau else natural_dual_step(problem) * row_square
        delta = number(self.delta, "delta") if self.delta else DELTA_SHARE * row_square / tau
        return tau, delta

    def _parts_and_dual_metric(self, iteration: Iteration) -> tuple[list[Part], Metric]:
        problem = iteration.problem
        tau, delta = self._choose(problem)
        iteration.parameters = {"tau": tau, "delta": delta}
        N = Metric(Diagonal(np.full(problem.m, delta)), 1 / tau, Transposed(problem.matrix))
        return joint_parts(iteration, Metric.scalar(tau, problem.n)), N


@dataclass
class PlainBalancedALM:
    """For any τ, δ > 0."""

    tau: Any
    delta: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        A, b = problem.A, problem.b
        N = A @ A.T / self.tau + self.delta * np.eye(problem.m)
        new_x = whole_prox(problem, x + A.T @ lam / self.tau, 1 / self.tau)
        new_lam = dual_step_in(N, problem, lam, A @ (2 * new_x - x) - b)
        return new_x, new_lam

    def metric(self, problem: Any) -> Any:
        A = problem.A
        N = A @ A.T / self.tau + self.delta * np.eye(problem.m)
        return np.block([[self.tau * np.eye(problem.n), A.T], [A, N]])


@dataclass(frozen=True, eq=False)
class BalancedALM(DualPrimalBalancedALM):
    """With N = AAᵀ/τ + δI, for any τ, δ > 0:

    x⁺ = prox_{θ/τ}(x + Aᵀλ/τ)
    λ⁺ = argmin over Λ of ½‖λ′ − λ‖²_N + ⟨λ′, A(2x⁺ − x) − b⟩
    """

    name = "balanced ALM"

    def _bind_step(self, iteration: Iteration) -> Routine:
        return primal_first_step(iteration, *self._parts_and_dual_metric(iteration))

    def plain(self, problem: Problem) -> Any:
        return PlainBalancedALM(*self._choose(problem))
