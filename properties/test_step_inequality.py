"""Lemmas 3.1, 4.1, 5.1: ω⁺ ∈ Ω, and for all ω ∈ Ω

θ(x) − θ(x⁺) + (ω − ω⁺)ᵀF(ω⁺) ≥ (ω − ω⁺)ᵀH(ωᵏ − ω⁺).
"""

from pdpalm_verify.verification.claims.step_inequality import STEP_INEQUALITY as CLAIM


def test_each_step_solves_its_variational_inequality(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
