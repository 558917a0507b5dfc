"""The large checks' verdicts mean what they say."""

import numpy as np
import pytest

from large_checks import suite
from large_checks.bench import Bench
from large_checks.suite import CHECKS, MUTANTS
from pdpalm_kernels.linalg.products import diagonal_product
from pdpalm_kernels.runtime.routines import run
from pdpalm_verify.paper.audit import LARGE_CHECKS, Audit
from pdpalm_verify.paper.large import theorems
from pdpalm_verify.paper.large.check import Check
from pdpalm_verify.report.page import render_report

ONES = np.ones(5)


def write_past_the_end(bench):
    out = bench.blank(5)
    start = (out.ctypes.data - out.base.ctypes.data) // out.itemsize
    run(diagonal_product, np.ones(6), np.ones(6), out.base[start : start + 6])
    bench.equal("the product", out, ONES)


@pytest.mark.parametrize(
    ("body", "verdict", "note"),
    [
        (lambda bench: bench.close("v", ONES + 1e-13, ONES, 1e-12), "holds", ""),
        (lambda bench: bench.close("v", ONES + 1e-11, ONES, 1e-12), "refuted", "v: off by 1e-11"),
        (lambda bench: bench.close("v", bench.blank(5), ONES, 1e-12), "refuted", "v: off by nan"),
        (lambda bench: bench.close("v", ONES[:1], ONES, 1e-12), "refuted", "v: shape"),
        (write_past_the_end, "refuted", "nothing is written outside"),
        (lambda bench: bench.close("v", ONES, ONES, 0.1), "inconclusive", "v could not have failed"),
        (lambda bench: bench.close("v", 0 * ONES, 0 * ONES, 0.0), "inconclusive", "v could not have failed"),
        (lambda bench: bench.ran(diagonal_product), "inconclusive", "a path was not taken: diagonal_product"),
        (lambda bench: None, "inconclusive", "nothing was decided"),
        (lambda bench: bench.normal(5), "inconclusive", "nothing was decided"),
    ],
)
def test_the_verdict(body, verdict, note):
    record = Check(body, Bench).record(seed=0)
    assert record["verdict"] == verdict
    assert record["note"].startswith(note)


def test_the_seed_alone_decides_the_data():
    check = CHECKS["cholesky"]
    assert check.record(1) == check.record(1) != check.record(2)


def test_the_report_shows_what_ran_and_what_did_not():
    audit = suite.Audit()
    audit.large_check(CHECKS["sparse-sweeps"])
    results = audit.results()
    verdicts = {check["id"]: check["verdict"] for check in results["large"]}
    assert verdicts == dict.fromkeys(CHECKS, "not run") | {"sparse-sweeps": "holds"}
    assert "several batches" in render_report(results)
    assert [mutant["id"] for mutant in results["mutants"]] == [mutant.id for mutant in MUTANTS]


def test_the_installed_audit_lists_only_what_it_can_run():
    listed = [check["id"] for check in Audit().results()["large"]]
    assert listed == [check.id for check in LARGE_CHECKS]
    assert set(listed) < set(CHECKS)


def large_findings(audit):
    audit.large_check(Check(theorems.sparse_linearized))
    claims = audit.results()["claims"]
    return {claim["id"]: claim for claim in claims if any("large checks" in f["method"] for f in claim["findings"])}


def test_large_runs_count_toward_the_claims_that_they_compare():
    claims = large_findings(audit := Audit())
    assert set(claims) == {"step-inequality", "contraction", "ergodic"}
    assert claims["ergodic"]["scope"].startswith("3 of 3 instances decided; 3,000 rows")
    assert claims["ergodic"]["scope"].endswith("up to step 1,000")
    assert render_report(audit.results()).count('Of these, <a href="#large">large</a>: 3 of 3') == 3


def test_an_average_that_lags_late_in_a_large_run_refutes_the_ergodic_bound(monkeypatch):
    add = theorems._Path.add

    def lagging(path, point, inner_error):
        add(path, point, inner_error)
        if path.count > 600:
            path.total += path.start - point

    monkeypatch.setattr(theorems._Path, "add", lagging)
    assert large_findings(Audit())["ergodic"]["verdict"] == "refuted"
