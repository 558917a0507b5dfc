"""Propositions 3.1, 4.1, 5.1: H ≻ 0. In Algorithm 3, exactly when each Aᵢ with i > p₁ has full column rank."""

from pdpalm_verify.verification.claims.definiteness import DEFINITE as CLAIM


def test_the_metric_is_positive_definite(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.holds, str(finding)
    assert finding.verdict == "holds" or method == "Algorithm 3"
