"""The penalty ALM, (1.4) in Liu, Ou and Chen."""

from dataclasses import dataclass

from .pdpalm import PDPALM


@dataclass(frozen=True, eq=False)
class PenaltyALM(PDPALM):
    """Algorithm 1 with the primal step first, and the same parameters. Linearized, it is Chambolle–Pock.

    x⁺ = argmin over X of θ(z) − ⟨λ, Az⟩ + ½‖z − x‖²_M,   M = βAᵀA + Q,   Q ≻ 0
    λ⁺ = P_Λ(λ − β(A(2x⁺ − x) − b))
    """

    name = "penalty ALM"
    dual_first = False
