"""Algorithm 2 of Liu, Ou and Chen, with the dual step that its proof uses."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.routines import Routine
from pdpalm_kernels.runtime.team import Team

from ..model.accepts import Accepts
from ..model.problem import SENSES, Problem
from ..model.subproblems import Metric
from .base import ProximalMethod
from .conditions import (
    block_metric,
    check_positive,
    check_proximal,
    is_listed,
    natural_dual_step,
    one_for_each,
    proximal_part,
    tau_of,
)
from .iteration import Iteration
from .plain import block_diagonal
from .updates import block_parts, dual_first_step


@dataclass
class PlainSplitPDPALM:
    """For any βᵢ > 0 and Qᵢ ≻ 0, each a list with an entry for each block."""

    beta: Any
    Q: Any

    def step(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        s = 1 / sum(1 / beta for beta in self.beta)  # The paper prints Σβᵢ.
        new_lam = problem.project_dual(lam - s * (problem.A @ x - problem.b))
        new_x = []
        for block, x_i, M in zip(problem.blocks, problem.split(x), self.block_metrics(problem), strict=True):
            new_x.append(block.argmin(block.A.T @ (2 * new_lam - lam) + M @ x_i, M))
        return np.concatenate(new_x), new_lam

    def block_metrics(self, problem: Any) -> list[Any]:
        return [
            beta * block.A.T @ block.A + Q for block, beta, Q in zip(problem.blocks, self.beta, self.Q, strict=True)
        ]

    def metric(self, problem: Any) -> Any:
        A, N = problem.A, sum(1 / beta for beta in self.beta) * np.eye(problem.m)
        return np.block([[block_diagonal(self.block_metrics(problem)), -A.T], [-A, N]])


@dataclass(frozen=True, eq=False)
class SplitPDPALM(ProximalMethod):
    """The splitting penalty dual-primal ALM, for any number of blocks.

        λ⁺  = P_Λ(λ − s(Ax − b)),   s = 1/Σ(1/βᵢ)
        xᵢ⁺ = argmin over Xᵢ of θᵢ(z) − ⟨2λ⁺ − λ, Aᵢz⟩ + ½‖z − xᵢ‖²_Mᵢ,   Mᵢ = βᵢAᵢᵀAᵢ + Qᵢ,   Qᵢ ≻ 0

    `beta`, `tau` and `Q` are as in `PDPALM`: a list with an entry (or None) for each block, or one for all.
    """

    name = "Algorithm 2"

    beta: Any = None
    tau: Any = None
    Q: Any = None

    def _bind_step(self, iteration: Iteration) -> Routine:
        betas, metrics = self._choose(iteration.problem, iteration.resources.team)
        iteration.parameters = {"beta": betas, "tau": [tau_of(M) for M in metrics]}
        N = Metric.scalar(float(np.sum(1 / np.array(betas))), iteration.problem.m)
        return dual_first_step(iteration, block_parts(iteration, metrics), N)

    def plain(self, problem: Problem) -> Any:
        return PlainSplitPDPALM(*self._betas_and_proximal_parts(problem))

    def _validate(self) -> None:
        for i, beta in enumerate(self.beta if is_listed(self.beta) else [self.beta]):
            check_positive(**{f"beta[{i}]": beta})
        count = max((len(value) for value in (self.tau, self.Q) if is_listed(value)), default=1)
        pairs = zip(one_for_each(self.tau, count, "tau"), one_for_each(self.Q, count, "Q"), strict=True)
        for i, (tau, Q) in enumerate(pairs):
            check_proximal(tau, Q, self.check, f"[{i}]")

    def proximal_terms(self, count: int) -> list[tuple[Any, Any]]:
        """Internal: (τᵢ, Qᵢ) for each block, as they were given."""
        return list(zip(one_for_each(self.tau, count, "tau"), one_for_each(self.Q, count, "Q"), strict=True))

    def _choose(self, problem: Problem, team: Team) -> tuple[list[float], list[Metric]]:
        """Each βᵢ, and each Mᵢ."""
        p = len(problem.blocks)
        natural_beta = functools.cache(
            lambda: p * natural_dual_step(problem)
        )  # With p of these, s is the natural step.
        given = zip(problem.blocks, one_for_each(self.beta, p, "beta"), self.proximal_terms(p), strict=True)
        chosen = [
            block_metric(block.matrix, beta, tau, Q, natural_beta, team, self.check, f"[{i}]")
            for i, (block, beta, (tau, Q)) in enumerate(given)
        ]
        return [beta for beta, _ in chosen], [M for _, M in chosen]

    def _betas_and_proximal_parts(self, problem: Problem) -> tuple[list[float], list[np.ndarray]]:
        betas, metrics = self._choose(problem, self._team(problem))
        each = zip(metrics, betas, problem.blocks, strict=True)
        return betas, [proximal_part(M, beta, block.matrix) for M, beta, block in each]

    @property
    def accepts(self) -> Accepts:
        return Accepts(self._block_counts(), rows=(1, 6), columns=(1, 4), senses=SENSES, sparse=True, smooth=True)

    def _block_counts(self) -> int | tuple[int, int]:
        """A list of parameters fixes the number of blocks."""
        lengths = [len(value) for value in (self.beta, self.tau, self.Q) if isinstance(value, list | tuple)]
        return lengths[0] if lengths else (2, 3)
