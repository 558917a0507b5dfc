"""‖ωᵏ − ωᵏ⁺¹‖²_H never grows, and is at most ‖ω⁰ − ω*‖²_H / (k + 1)."""

from pdpalm_verify.verification.claims.contraction import LAST_ITERATE as CLAIM


def test_steps_shrink_like_one_over_k(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
