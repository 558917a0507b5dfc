"""(3.8): ‖ω⁺ − ω*‖²_H ≤ ‖ωᵏ − ω*‖²_H − ‖ωᵏ − ω⁺‖²_H, so ‖ωᵏ − ω*‖_H never grows."""

from pdpalm_verify.verification.claims.contraction import CONTRACTION as CLAIM


def test_the_distance_to_a_saddle_point_falls_by_the_step(audit, method):
    finding = audit.finding(CLAIM, method)
    assert finding.verdict == "holds", str(finding)
