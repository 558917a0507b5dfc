"""What the default solver calls optimal agrees with Clarabel."""

from pdpalm_verify.verification.claims.statuses import OPTIMAL as CLAIM


def test_optimal_is_optimal(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
