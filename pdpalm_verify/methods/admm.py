"""PL-ADMM and PIPL-ADMM. Liu, Ou and Chen name them without defining them, so this is a reconstruction."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.routines import Routine
from pdpalm_kernels.runtime.team import Team

from ..linalg.matrices import Diagonal
from ..linalg.spectrum import EXACT, squared_norm
from ..model.accepts import Accepts
from ..model.problem import Problem
from ..model.subproblems import Metric
from ..support.inputs import number, positive
from .base import NamedMethod
from .conditions import MARGIN, ConditionError, check_positive, natural_dual_step
from .iteration import Iteration
from .plain import block_prox
from .updates import block_parts, multiplier_step

GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class PlainLinearizedADMM:
    """Both methods, which differ only in τ. On two blocks and equality rows."""

    beta: Any
    tau: Any
    gamma: Any

    def step(self, problem: Any, joined: Any, lam: Any) -> tuple[Any, Any]:
        (first, second), (_, y) = problem.blocks, problem.split(joined)
        A1, A2, b, beta = first.A, second.A, problem.b, self.beta
        r = self.tau * beta * np.linalg.norm(A2, 2) ** 2
        new_x = first.argmin(A1.T @ (lam - beta * (A2 @ y - b)), beta * A1.T @ A1)
        new_y = block_prox(second, y + A2.T @ (lam - beta * (A1 @ new_x + A2 @ y - b)) / r, 1 / r)
        new_lam = lam - self.gamma * beta * (A1 @ new_x + A2 @ new_y - b)
        return np.concatenate([new_x, new_y]), new_lam


@dataclass(frozen=True, eq=False)
class PLADMM(NamedMethod):
    """ADMM on two blocks and equality rows, with the second block linearized. With r = τβ‖A₂‖²:

        x⁺ = argmin over X₁ of θ₁(z) − ⟨λ, A₁z⟩ + (β/2)‖A₁z + A₂y − b‖²
        y⁺ = prox_{θ₂/r}(y + A₂ᵀ(λ − β(A₁x⁺ + A₂y − b))/r)
        λ⁺ = λ − γβ(A₁x⁺ + A₂y⁺ − b)

    Needs τ ≥ 1 and γ < (1 + √5)/2.
    """

    name = "PL-ADMM"

    beta: float | None = None
    tau: float | None = None
    gamma: float = 1.0

    def _bind_step(self, iteration: Iteration) -> Routine:
        problem = iteration.problem
        beta, tau, gamma, r = self._choose(problem, iteration.resources.team)
        iteration.parameters = {"beta": beta, "tau": tau, "gamma": gamma, "r": r}
        first, second = problem.blocks
        metrics = [Metric.of(Diagonal(np.zeros(first.size)), beta, first.matrix), Metric.scalar(r, second.size)]
        stages = [[part] for part in block_parts(iteration, metrics)]
        return multiplier_step(iteration, stages, beta, gamma, np.zeros(problem.m))

    def plain(self, problem: Problem) -> Any:
        beta, _, gamma, r = self._choose(problem, self._team(problem))
        # Where r comes from a bound on ‖A₂‖, the τ that the kernel really runs is a little larger than was asked.
        return PlainLinearizedADMM(beta, r / (beta * np.linalg.norm(problem.blocks[1].matrix.toarray(), 2) ** 2), gamma)

    def _choose(self, problem: Problem, team: Team) -> tuple[float, float, float, float]:
        """β, τ, γ and r."""
        if len(problem.blocks) != 2:
            raise ValueError(f"{self.name} needs exactly two blocks, but the problem has {len(problem.blocks)}")
        if problem.has_inequalities:
            raise ValueError(f'{self.name} needs every sense to be "==", but the problem has inequality rows')
        gamma = number(self.gamma, "gamma")
        beta = number(self.beta, "beta") if self.beta else natural_dual_step(problem)
        tau = number(self.tau, "tau") if self.tau else self.default_tau(gamma)
        # A given τ fixes r exactly. Otherwise a bound on ‖A₂‖ will do, as in the other methods.
        second = problem.blocks[1].matrix
        size = squared_norm(second, team, EXACT).lower if self.tau else squared_norm(second, team).upper
        return beta, tau, gamma, tau * beta * (size or 1.0)

    def default_tau(self, gamma: float) -> float:
        """Internal: τ, if it is left out."""
        return MARGIN

    def _validate(self) -> None:
        check_positive(beta=self.beta, tau=self.tau)
        gamma = positive(self.gamma, "gamma")
        if self.check and gamma >= GOLDEN_RATIO:
            raise ConditionError.of("γ < (1 + √5)/2", f"gamma = {gamma:g} and (1 + √5)/2 = {GOLDEN_RATIO:g}")
        if self.check and self.tau is not None:
            self._check_tau(number(self.tau, "tau"), gamma)

    def _check_tau(self, tau: float, gamma: float) -> None:
        if tau < 1:
            raise ConditionError.of("τ ≥ 1", f"tau = {tau:g} < 1")

    @property
    def accepts(self) -> Accepts:
        return Accepts(blocks=2, rows=(1, 5), columns=(1, 4), sparse=True, smooth=True)


@dataclass(frozen=True, eq=False)
class PIPLADMM(PLADMM):
    """PL-ADMM with τ below 1, so that the proximal term is indefinite.

    τ > (2 + γ)/4 is enforced: at or below it, the iteration fails on the scalar problem x = 0, x − y = 0.
    """

    name = "PIPL-ADMM"

    def _check_tau(self, tau: float, gamma: float) -> None:
        if tau <= (least := (2 + gamma) / 4):
            raise ConditionError.of("τ > (2 + γ)/4", f"tau = {tau:g} and (2 + γ)/4 = {least:g}")

    def default_tau(self, gamma: float) -> float:
        return 1 - min(gamma, 1 + gamma - gamma**2) / 5
