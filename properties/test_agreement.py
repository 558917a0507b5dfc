"""The objective and feasibility agree with Clarabel's, and so do x and λ where they are unique."""

from pdpalm_verify.verification.claims.agreement import AGREEMENT as CLAIM


def test_the_solution_agrees_with_cvxpy(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
