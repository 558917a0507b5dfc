"""The checks can fail: each planted bug breaks some claim."""

import pytest

from large_checks.suite import MUTANTS


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.id)
def test_the_default_suite_catches_the_bug(audit, mutant):
    assert audit.mutant(mutant)["caught_by"], mutant.fault
