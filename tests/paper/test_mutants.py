"""A mutant's verdict does not depend on the claim that it names."""

from dataclasses import replace

import pytest

from pdpalm_verify.paper.mutants.catalogue import MUTANTS

(WRONG_AVERAGE,) = (mutant for mutant in MUTANTS if mutant.id == "average-off-by-one")


def test_a_bug_that_its_own_claim_misses_meets_all_the_claims():
    meant, missed = (replace(WRONG_AVERAGE, claim=claim).record(seed=0, examples=10) for claim in ("ergodic", "skew"))
    assert meant == missed
    assert missed["caught_by"] == ["ergodic"]


def test_a_harmless_edit_survives():
    record = replace(WRONG_AVERAGE, id="harmless", new="sum(points[1::1])").record(seed=0, examples=2)
    assert (record["verdict"], record["caught_by"]) == ("survived", [])


def test_a_claim_that_the_method_lacks_is_refused():
    with pytest.raises(ValueError, match="has no claim 'halpern'"):
        replace(WRONG_AVERAGE, claim="halpern").record(seed=0, examples=2)
