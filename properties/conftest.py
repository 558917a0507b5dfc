"""One audit serves all the property tests, and its report is written however they end."""

import contextlib
import pickle

import hypothesis
import pytest

from large_checks.suite import Audit
from pdpalm_verify.report.folder import write_results
from pdpalm_verify.verification.campaigns.campaign import executor_for
from pdpalm_verify.verification.campaigns.theorems import Stated, Theorem
from pdpalm_verify.verification.subjects.searching import reproducible, search_settings

AUDIT = pytest.StashKey[Audit]()
PAGE = pytest.StashKey[object]()
GATHERED = ("findings", "coverage", "errata", "mutants", "large", "large_runs", "proofs", "stated")
# The report shows these tests under the claims that they restate. Any other that takes `evidence` gets its own row.
HEADLINES = {
    "test_definiteness.py::test_the_metric_is_positive_definite": "definite",
    "test_contraction.py::test_the_distance_to_a_saddle_point_falls_by_the_step": "contraction",
    "test_ergodic.py::test_the_average_converges_like_one_over_t": "ergodic",
    "test_agreement.py::test_the_limit_agrees_with_cvxpy": "agreement",
}
FEWEST_RUNS = 30  # A test's methods share its runs, and each needs some that are decided.


def pytest_configure(config):
    config.stash[AUDIT] = Audit(config.getoption("examples"), config.getoption("seed"))


@pytest.fixture(scope="session")
def audit(request):
    """The surveys that the selected tests need are run first, side by side."""
    audit, jobs = request.config.stash[AUDIT], request.config.getoption("jobs")
    parameters = [getattr(getattr(item, "callspec", None), "params", {}) for item in request.session.items]
    names = [name for name in audit.campaigns if any(p.get("method") == name for p in parameters)]
    if not hasattr(request.config, "workerinput"):
        with executor_for(min(jobs, len(names)), None) as executor:
            audit.survey(names, executor)
    return audit


@pytest.fixture(scope="session")
def evidence(audit):
    """Marks a test as a theorem. On each run, the hook below passes it a fresh `Statement` under this name."""


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """Give a theorem its verdict. All its runs are judged, and then the simplest failure is shrunk."""
    if "evidence" not in pyfuncitem.fixturenames:
        return (yield)
    audit, test = pyfuncitem.config.stash[AUDIT], pyfuncitem.function
    if not hypothesis.is_hypothesis_test(test):
        raise TypeError(f"{pyfuncitem.name} takes evidence, so it needs @given(run=pv.runs(...))")
    hypothesis.seed(audit.seed)(test)
    with contextlib.suppress(hypothesis.errors.InvalidArgument):  # The test has settings of its own.
        search_settings(max(audit.examples, FEWEST_RUNS))(test)

    theorem, ended_early = Theorem(test.hypothesis.inner_test), True
    try:
        with reproducible(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(test.hypothesis, "inner_test", theorem.check)
            result = yield
        ended_early = False
    finally:
        findings, file = theorem.findings(ended_early, audit.seed), pyfuncitem.path.name
        name = f"{file}::{pyfuncitem.name}"
        audit.stated[name] = Stated(theorem.claim.title, file, HEADLINES.get(name), findings)
    if failures := [str(finding) for finding in findings if not finding.holds]:
        pytest.fail("\n".join(failures), pytrace=False)
    return result


def pytest_collection_finish(session):
    """A run of other tests alone leaves the last report in place."""
    here = [item for item in session.items if "audit" in getattr(item, "fixturenames", ())]
    if session.config.option.collectonly or (session.items and not here):
        session.config.stash[PAGE] = None


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """Under pytest-xdist, gather what each worker found."""
    audit = node.config.stash[AUDIT]
    for name, found in pickle.loads(getattr(node, "workeroutput", {}).get("audit", pickle.dumps({}))).items():
        ran = {key: v for key, v in found.items() if not isinstance(v, dict) or v.get("verdict") != "not run"}
        getattr(audit, name).update(ran)


def pytest_sessionfinish(session):
    config = session.config
    if hasattr(config, "workeroutput"):
        config.workeroutput["audit"] = pickle.dumps({name: getattr(config.stash[AUDIT], name) for name in GATHERED})
    elif PAGE not in config.stash:
        config.stash[PAGE] = write_results(config.getoption("reports"), config.stash[AUDIT].results())


def pytest_terminal_summary(terminalreporter, config):
    if page := config.stash.get(PAGE, None):
        terminalreporter.write_line(f"Report: {page.resolve()}")
