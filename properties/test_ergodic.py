"""Theorem 3.3: for all ω ∈ Ω, θ(x̃ₜ) − θ(x) + (ω̃ₜ − ω)ᵀF(ω) ≤ ‖ω − ω⁰‖²_H / (2(t + 1))."""

from pdpalm_verify.verification.claims.ergodic import ERGODIC as CLAIM


def test_the_average_converges_like_one_over_t(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
