"""Each method is proved from its plain form, for symbolic parameters. No printed form is."""

import pytest

from pdpalm_verify.paper.proved import BY_A_METRIC, TO_PROVE
from pdpalm_verify.proofs import checker

RIGHT = [item for item in TO_PROVE if not item.is_as_printed]
PRINTED = [item for item in TO_PROVE if item.is_as_printed]


@pytest.mark.parametrize("item", RIGHT, ids=lambda item: item.id)
def test_the_method_is_proved(audit, item):
    record = audit.proof(item)
    assert record["verdict"] == "proved", record["reason"]
    assert checker.fault(record["certificate"]) is None
    if hasattr(item.method, "metric") and not getattr(item.method, "step_product", None):
        assert set(BY_A_METRIC) < set(record["claims"])


@pytest.mark.parametrize(
    ("name", "constant"), [("halpern-1", 4), ("halpern-2", 4), ("momentum-1", 1), ("momentum-2", 1), ("reflected", 1)]
)
def test_the_residual_of_an_accelerated_form_falls_like_the_square(audit, name, constant):
    (item,) = (item for item in RIGHT if item.id == name)
    record = audit.proofs[name] if audit.proofs[name]["certificate"] else audit.proof(item)
    assert (record["order"], record["claims"]) == (2, [])
    for theorem in record["certificate"]["theorems"]:
        bound = theorem["bound"]
        assert (bound["measure"], bound["shifts"], bound["constant"]) == ("residual", ["1", "1"], str(constant))


@pytest.mark.parametrize("item", PRINTED, ids=lambda item: item.id)
def test_the_printed_form_is_traced_but_not_proved(audit, item):
    record = audit.proof(item)
    assert record["verdict"] == "not proved"
    assert "no certificate of this form" in record["reason"]


def test_proposition_5_1_is_proved_only_under_the_rank_condition(audit):
    (algorithm_3,) = (item for item in RIGHT if item.id == "PartialPDPALM")
    record = audit.proofs[algorithm_3.id] if audit.proofs[algorithm_3.id]["certificate"] else audit.proof(algorithm_3)
    seen = [theorem["converges"] for theorem in record["certificate"]["theorems"]]
    assert seen == [["x", "Ax"], ["x", "Ax", "Ax"], ["x", "x", "Ax"]]
    assert all("H ≻ 0 under full column rank" in line for line in record["covers"])


@pytest.mark.parametrize("item", [item for item in RIGHT if item.id.startswith("slack")], ids=lambda item: item.id)
def test_relaxed_admm_is_proved_for_every_penalty(audit, item):
    record = audit.proofs[item.id] if audit.proofs[item.id]["certificate"] else audit.proof(item)
    assert all("Take any penalty > 0" in statement.text() for statement in checker.statements_in(record["certificate"]))
