"""Algorithms 1 and 2 under Halpern's anchor and under momentum, which take their residual from O(1/k) to O(1/k²).

T is the paper's step. It is a proximal point step in the metric H, and so is firmly nonexpansive there.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..classes import Semidefinite
from ..methods.pdpalm import PlainPDPALM
from ..methods.split import PlainSplitPDPALM
from ..model.accepts import Accepts
from ..model.problem import SENSES

ANY_PENALTY = (1e-3, 1e3)  # A range makes it a symbol, so a proof is for every positive value.


class OnAlgorithm1:
    accepts: ClassVar = Accepts(senses=SENSES)
    parameters: ClassVar[dict[str, Any]] = {"beta": ANY_PENALTY, "Q": Semidefinite(block=0, definite=True)}
    beta: Any = 1.0
    Q: Any = None

    def T(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        return PlainPDPALM(self.beta, self.Q).step(problem, x, lam)


class OnAlgorithm2:
    """With two blocks and one β."""

    accepts: ClassVar = Accepts(blocks=2, senses=SENSES)
    parameters: ClassVar = {"beta": ANY_PENALTY} | {f"Q{i + 1}": Semidefinite(block=i, definite=True) for i in (0, 1)}
    beta: Any = 1.0
    Q1: Any = None
    Q2: Any = None

    def T(self, problem: Any, x: Any, lam: Any) -> tuple[Any, Any]:
        return PlainSplitPDPALM([self.beta, self.beta], [self.Q1, self.Q2]).step(problem, x, lam)


@dataclass
class Halpern:
    """ωᵏ⁺¹ = ω⁰/(k + 2) + (k + 1)/(k + 2)·Sωᵏ, where S is T, or if it is reflected, 2T − I."""

    is_reflected: bool = False

    def start(self, problem: Any, x: Any, lam: Any, rng: Any) -> dict[str, Any]:
        return {"a": x, "mu": lam, "k": 0}

    def step(self: Any, problem: Any, x: Any, lam: Any, state: dict[str, Any]) -> tuple[Any, Any, dict[str, Any]]:
        (new_x, new_lam), k = self.T(problem, x, lam), state["k"]
        if self.is_reflected:
            new_x, new_lam = 2 * new_x - x, 2 * new_lam - lam
        x, lam = (state["a"] + (k + 1) * new_x) / (k + 2), (state["mu"] + (k + 1) * new_lam) / (k + 2)
        return x, lam, {**state, "k": k + 1}


class Momentum:
    """Kim's accelerated proximal point method: ωᵏ⁺¹ = Tyᵏ, and yᵏ⁺¹ = ωᵏ⁺¹ + k/(k + 2)·(ωᵏ⁺¹ − 2ωᵏ + yᵏ⁻¹).

    Nesterov's momentum alone, without the term in yᵏ⁻¹, can diverge on a saddle point problem.
    """

    def start(self, problem: Any, x: Any, lam: Any, rng: Any) -> dict[str, Any]:
        return {"y": x, "eta": lam, "w": x, "nu": lam, "k": 0}

    def step(self: Any, problem: Any, x: Any, lam: Any, state: dict[str, Any]) -> tuple[Any, Any, dict[str, Any]]:
        (new_x, new_lam), k = self.T(problem, state["y"], state["eta"]), state["k"]
        y = new_x + k / (k + 2) * (new_x - 2 * x + state["w"])
        eta = new_lam + k / (k + 2) * (new_lam - 2 * lam + state["nu"])
        return new_x, new_lam, {"y": y, "eta": eta, "w": state["y"], "nu": state["eta"], "k": k + 1}


class HalpernPDPALM(Halpern, OnAlgorithm1):
    pass


class HalpernSplitPDPALM(Halpern, OnAlgorithm2):
    pass


class MomentumPDPALM(Momentum, OnAlgorithm1):
    pass


class MomentumSplitPDPALM(Momentum, OnAlgorithm2):
    pass
