"""Lemma 3.2: for all ω ∈ Ω

θ(x) − θ(x⁺) + (ω − ω⁺)ᵀF(ω) ≥ ½(‖ω − ω⁺‖²_H − ‖ω − ωᵏ‖²_H + ‖ωᵏ − ω⁺‖²_H).
"""

from pdpalm_verify.verification.claims.step_inequality import THREE_POINT as CLAIM


def test_the_three_point_inequality(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
