"""Theorem 3.2: the iterates reach a saddle point."""

from pdpalm_verify.verification.claims.convergence import CONVERGENCE as CLAIM


def test_the_iterates_converge(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
