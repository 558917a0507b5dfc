"""(2.4), (4.5): (ω − ω′)ᵀ(F(ω) − F(ω′)) = 0."""

from pdpalm_verify.verification.claims.skew import SKEW as CLAIM


def test_f_is_skew(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
