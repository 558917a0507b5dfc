"""What a verdict rests on: its horizon, its scope, checks that could have failed, and what "confirmed" needs."""

import numpy as np
import pytest
from arrow_hurwicz import ArrowHurwicz
from chambolle_pock import ChambollePock

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.support import progress

SMALL = pv.Accepts(rows=(1, 3), columns=(1, 3))
SLOW = pv.Problem(pv.Block(fn.SquaredDistance(), np.diag([1, 1 / 32])), [1.0, 1.0])


def on_the_slow_problem(claim):
    return pv.verify(ChambollePock(), 0, instances=[SLOW], claims=["definite", claim]).findings[claim.__name__]


def test_an_own_claim_is_checked_to_step_1000_or_as_far_as_it_chooses():
    def before_step_700(run, k):
        return k, 699.5

    assert on_the_slow_problem(before_step_700).case["step"] == 700
    before_step_700.steps = 50
    finding = on_the_slow_problem(before_step_700)
    assert str(finding) == (
        "holds: before_step_700 (ChambollePock). "
        "Scope: 1 of 1 instances decided; 2 rows (=), 2 variables, 1 block; up to step 50."
    )


def test_a_false_linear_rate_is_refuted():
    def linear(run, k):
        first, now = run.omega(0) - run.star, run.omega(k) - run.star
        return now @ now, 100 * 0.9**k * (first @ first)

    finding = on_the_slow_problem(linear)
    assert (finding.verdict, finding.case["step"] > 12) == ("refuted", True)


def test_a_true_weighted_rate_is_not_refuted_by_the_rounding_at_the_limit():
    class Halving:
        def step(self, problem, x, lam):
            return (x + problem.b / 3) / 2, lam / 2

    def weighted(run, k):
        return 2.0**k * abs(run.x(k) - run.star[:1]).max(), abs(run.x(0) - run.star[:1]).max()

    given = {"problem": pv.Problem(pv.Block(fn.Zero(), [[3.0]]), [1.0]), "x0": [5.0]}
    assert pv.verify(Halving(), 0, instances=[given], claims=[weighted]).findings["weighted"].verdict == "holds"


def test_a_fault_after_the_first_steps_breaks_the_contraction():
    class Late(ChambollePock):
        k = 0

        def step(self, problem, x, lam):
            self.k += 1
            return super().step(problem, x - (1e4 if self.k == 201 else 0), lam)

    case = pv.verify(Late(), 0, instances=[SLOW], claims=["contraction"]).counterexamples["contraction"]
    assert case["step"] == 200


@pytest.mark.parametrize("answer", [(1.0, np.inf), (1.0, 2.0, 1e6)], ids=["no bound", "a vast allowance"])
def test_a_check_that_could_not_have_failed_is_no_evidence(answer):
    def empty(run, k):
        return answer

    finding = on_the_slow_problem(empty)
    assert (finding.verdict, finding.undecided) == ("inconclusive", {"the check could not have failed": 1})


def test_float32_steps_hold_at_their_own_tolerance():
    class Single(ChambollePock):
        def step(self, problem, x, lam):
            return tuple(part.astype(np.float32) for part in super().step(problem, x, lam))

    outcome = pv.verify(Single(), 15, accepts=SMALL)
    assert outcome.holds, str(outcome)
    assert "tolerance 0.0001" in str(outcome.findings["contraction"])


def test_a_slow_method_needs_a_tolerance_and_a_wrong_one_still_fails_it():
    class Anchored(ChambollePock):
        def start(self, problem, x, lam, rng):
            return {"k": 0, "x": x, "lam": lam}

        def step(self, problem, x, lam, state):
            (new_x, new_lam), weight = super().step(problem, x, lam), 1 / (state["k"] + 2)
            anchored = new_x + weight * (state["x"] - new_x), new_lam + weight * (state["lam"] - new_lam)
            return *anchored, state | {"k": state["k"] + 1}

    def verdict(method, tolerance):
        accepts = pv.Accepts(rows=1, columns=1, functions="SquaredDistance", sets=[])
        outcome = pv.verify(method, 8, accepts=accepts, claims=["convergence"], tolerance=tolerance)
        return outcome.findings["convergence"].verdict

    assert (verdict(Anchored(), None), verdict(Anchored(), 1e-2)) == ("inconclusive", "holds")
    assert "convergence" in pv.verify(ArrowHurwicz(), 20, tolerance=1e-2, claims=["convergence"]).counterexamples


def test_an_attribute_that_the_step_reads_is_no_declaration():
    class WithItsOwnTolerance(ChambollePock):
        tolerance = 0.5

        def step(self, problem, x, lam):
            return super().step(problem, x + 0 * self.tolerance, lam)

    assert "tolerance" not in str(pv.verify(WithItsOwnTolerance(), 3, claims=["convergence"]))


@pytest.mark.parametrize(("product", "verdict"), [(1.0, "holds"), (1.25, "refuted")])
def test_a_semidefinite_metric_can_be_declared(product, verdict):
    outcome = pv.verify(
        ChambollePock(), 10, accepts=SMALL, parameters={"product": product}, claims=["definite"], semidefinite=True
    )
    assert {name: finding.verdict for name, finding in outcome.findings.items()} == {"semidefinite": verdict}


def test_divergence_is_confirmed_only_for_a_step_that_is_affine_everywhere():
    class Clamped(ChambollePock):
        """It is affine wherever a run could be watched, and yet bounded."""

        product = 4.0

        def step(self, problem, x, lam):
            return tuple(part if abs(part).max() < 1e200 else 0 * part for part in super().step(problem, x, lam))

    accepts = pv.Accepts(rows=1, columns=1, functions="Zero", sets=[])
    plain = pv.verify(ChambollePock(), 3, accepts=accepts, parameters={"product": 4.0}, claims=["convergence"])
    clamped = pv.verify(Clamped(), 3, accepts=accepts, claims=["convergence"])
    assert [o.counterexamples["convergence"]["exact"]["status"] for o in (plain, clamped)] == [
        "confirmed",
        "unavailable",
    ]


def test_no_python_error_text_is_in_a_verdict():
    class Floating(ArrowHurwicz):
        def step(self, problem, x, lam):
            return super().step(problem, x + 0 * np.exp(0 * x), lam)

    text = str(pv.verify(Floating(), 20, claims=["convergence"]))
    assert "Not confirmed in exact arithmetic: the code does not run on fractions." in text
    assert "Error" not in text


class LinearizedADMM:
    accepts = pv.Accepts(
        blocks=2, columns=(1, 3), full_column_rank=True, functions=["Zero", "SquaredDistance"], sets=[]
    )
    tau = 1.0

    def step(self, problem, joined, lam):
        (first, second), (_, y) = problem.blocks, problem.split(joined)
        r = self.tau * np.linalg.norm(second.A, 2) ** 2
        x = first.argmin(first.A.T @ (lam - second.A @ y + problem.b), first.A.T @ first.A)
        y = second.prox(y + second.A.T @ (lam - first.A @ x - second.A @ y + problem.b) / r, 1 / r)
        return np.concatenate([x, y]), lam - (first.A @ x + second.A @ y - problem.b)


@pytest.mark.long
def test_a_threshold_is_one_sided_and_has_a_witness(tmp_path):
    found = pv.find_threshold(LinearizedADMM(), "tau", 0.52, 1.0, claims=["convergence"])
    ((passing, failing),), (witness,) = found.edges["convergence"], found.witnesses["convergence"]
    assert 0.749 < failing <= 0.75 < passing < 0.751
    assert (witness["state"], witness["instance"]["parameters"]["tau"]) == ("violated", failing)
    assert "may fail above that too" in str(found)
    assert "Witness for" in found.write(tmp_path).read_text()
    assert len(list((tmp_path / "counterexamples").iterdir())) == 1


def test_a_long_run_shows_its_progress_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SECONDS_TO_THE_FIRST_LINE", 0.0)
    pv.verify(ChambollePock(), 3, claims=["definite"])
    assert capsys.readouterr().err == "pdpalm: 0 of 3 instances\n"
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.0)
    pv.verify(ChambollePock(), 3, claims=["definite"])
    assert "pdpalm: 2 of 3 instances" in capsys.readouterr().err
