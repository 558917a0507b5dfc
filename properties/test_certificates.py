"""Infeasible and unbounded problems get a ray that proves it, and a solvable problem never gets one."""

from pdpalm_verify.verification.claims.statuses import CERTIFICATES as CLAIM


def test_certificates_are_proofs(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
