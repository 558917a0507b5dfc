"""Algorithm 3 of Liu, Ou and Chen, with the dual step that its proof uses. Its kernel is Algorithm 2's."""

from dataclasses import dataclass, field
from typing import Any

from ..model.problem import Problem
from ..support import inputs
from .conditions import is_listed
from .split import PlainSplitPDPALM, SplitPDPALM


@dataclass
class PlainPartialPDPALM(PlainSplitPDPALM):
    """Algorithm 2's step and metric, for any βᵢ > 0, one for each block, and Qᵢ ≻ 0, one for each of the first p₁."""

    def block_metrics(self, problem: Any) -> list[Any]:
        metrics = [beta * block.A.T @ block.A for block, beta in zip(problem.blocks, self.beta, strict=True)]
        for i, Q in enumerate(self.Q):
            metrics[i] = metrics[i] + Q
        return metrics


@dataclass(frozen=True, eq=False)
class PartialPDPALM(SplitPDPALM):
    """Algorithm 2 with Qᵢ = 0 for the blocks after the first `p1`.

    H is positive definite exactly when each of those Aᵢ has full column rank. Otherwise it gives a seminorm:
    the method still runs and contracts in it, but the theorem no longer says that xᵢ converges.

    `tau` and `Q` cover the first `p1` blocks. Left out, `p1` is their number, or else all blocks but one.
    """

    name = "Algorithm 3"

    p1: int | None = field(default=None, kw_only=True)

    def plain(self, problem: Problem) -> Any:
        betas, proximal_parts = self._betas_and_proximal_parts(problem)
        return PlainPartialPDPALM(betas, proximal_parts[: self.proximal_count(len(problem.blocks))])

    def _validate(self) -> None:
        super()._validate()
        if self.p1 is not None:
            inputs.count(self.p1, "p1")

    def proximal_count(self, count: int) -> int:
        """Internal: p₁, for a problem with this many blocks."""
        listed = [len(value) for value in (self.tau, self.Q) if is_listed(value)]
        p1 = max(listed, default=count - 1) if self.p1 is None else int(self.p1)
        if p1 > count:
            raise ValueError(f"p1 is {p1}, but the problem has only {count} blocks")
        return p1

    def proximal_terms(self, count: int) -> list[tuple[Any, Any]]:
        p1 = self.proximal_count(count)
        return super().proximal_terms(p1) + [(None, 0.0)] * (count - p1)

    def _block_counts(self) -> int | tuple[int, int]:
        if isinstance(self.beta, list | tuple):
            return len(self.beta)
        least = max(2, self.p1 or 0)
        return least, least + 1
