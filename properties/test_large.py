"""The kernels, the compiled methods and the default solver are right at the sizes that users run."""

import pytest

from large_checks.suite import CHECKS


@pytest.mark.parametrize("check", CHECKS.values(), ids=lambda check: check.id)
def test_the_large_check_holds(audit, check):
    record = audit.large_check(check)
    assert record["verdict"] == "holds", record["note"]
