"""ωᵀHω = Σ‖λ/√βᵢ − √βᵢAᵢxᵢ‖² + Σ‖xᵢ‖²_Qᵢ."""

from pdpalm_verify.verification.claims.definiteness import SUM_OF_SQUARES as CLAIM


def test_the_metric_is_a_sum_of_squares(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
