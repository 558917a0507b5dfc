"""`pv.verify` on methods that it was not built around."""

import functools
import itertools
import json
import types

import numpy as np
import pytest
from admm import ADMM, ThreeBlockADMM
from arrow_hurwicz import ArrowHurwicz
from chambolle_pock import ChambollePock, thresholds
from hypothesis import strategies as st
from my_method import MyMethod
from relaxed_proximal_point import RelaxedProximalPoint

import pdpalm_verify as pv
from pdpalm_verify.verification.claims.agreement import clarabel_solution
from pdpalm_verify.verification.claims.convergence import CONVERGENCE
from pdpalm_verify.verification.instances.generating import ILL_CONDITIONED_CHOICE, IS_ILL_CONDITIONED
from pdpalm_verify.verification.instances.instance import Instance
from pdpalm_verify.verification.instances.plain import PlainProblem
from pdpalm_verify.verification.subjects.searching import explore
from pdpalm_verify.verification.subjects.subject import Subject
from pdpalm_verify.verification.trials.trial import Trial


@pytest.mark.parametrize("method", [MyMethod(), ADMM(), RelaxedProximalPoint(), pv.SplitPDPALM(beta=[1, 2])])
@pytest.mark.long
def test_correct_methods_hold(method):
    outcome = pv.verify(method, examples=40)
    assert outcome.holds, str(outcome)
    assert len(outcome.findings) >= 7


def test_three_block_admm_is_refuted_by_search_and_confirmed_exactly():
    case = pv.verify(ThreeBlockADMM(), examples=300, claims=["convergence"]).counterexamples["convergence"]
    assert case["exact"]["status"] == "confirmed"
    problem = PlainProblem(case["instance"])
    x, lam = np.ones(3), np.ones(problem.m)
    for _ in range(20_000):
        x, lam = ThreeBlockADMM().step(problem, x, lam)
        if np.abs(x).max() > 1e6:
            return
    pytest.fail("the counterexample does not diverge")


def test_arrow_hurwicz_shrinks_to_one_variable_and_one_row():
    case = pv.verify(ArrowHurwicz(), examples=40).counterexamples["convergence"]
    assert case["instance"]["blocks"][0]["A"] == [[1.0]]
    assert case["exact"]["status"] == "confirmed"


@pytest.mark.long
def test_chambolle_pock_thresholds(tmp_path, monkeypatch):
    # The example takes ‖A‖ at every step, to stay short. Once a run gives the same steps, and saves an SVD in each.
    monkeypatch.setattr(ChambollePock, "size", functools.lru_cache(1)(ChambollePock.size))
    found = thresholds()
    for claim, expected in [("definite", 1), ("contraction", 1), ("convergence", 4 / 3)]:
        ((good, bad),) = found.edges[claim]
        assert (good, bad) == pytest.approx((expected, expected), abs=0.01)
    found.write_html(tmp_path / "threshold.html")
    assert "refuted at 1.33" in (tmp_path / "threshold.html").read_text()


def test_over_relaxation_is_refuted():
    outcome = pv.verify(RelaxedProximalPoint(), examples=20, parameters={"factor": st.floats(2.1, 3)})
    assert {"g-semidefinite", "convergence", "gap_never_grows"} <= set(outcome.counterexamples)
    assert outcome.findings["prediction"].holds


def test_a_short_correction_is_not_refuted_by_the_rounding_in_its_large_metric():
    outcome = pv.verify(RelaxedProximalPoint(), examples=10, parameters={"factor": 1e-6}, claims=["g-contraction"])
    assert outcome.holds, str(outcome)


def test_a_metric_that_is_singular_exactly_at_the_edge_is_refuted():
    accepts = pv.Accepts(rows=1, columns=1)
    outcome = pv.verify(ChambollePock(), 10, accepts=accepts, parameters={"product": 1.0}, claims=["definite"])
    assert outcome.findings["definite"].verdict == "refuted"


class Biased(MyMethod):
    def step(self, problem, x, lam):
        x, lam = super().step(problem, x, lam)
        return x + 1e-3, lam


class Lazy:
    def step(self, problem, x, lam):
        return x.copy(), lam.copy()


class FloatOnly(Biased):
    def step(self, problem, x, lam):
        return super().step(problem, np.asarray(x, dtype=float), lam)


@pytest.mark.parametrize("method", [Biased(), Lazy()])
def test_a_wrong_limit_is_refuted(method):
    outcome = pv.verify(method, examples=20, claims=["convergence", "agreement"])
    assert set(outcome.counterexamples) == {"convergence", "agreement"}


def test_a_counterexample_says_when_it_is_not_exact():
    finding = pv.verify(FloatOnly(), examples=10, claims=["contraction"]).findings["contraction"]
    assert finding.verdict == "refuted"
    assert "Not confirmed in exact arithmetic" in str(finding)


def test_our_method_with_unsafe_parameters_is_refuted_only_when_let_through():
    assert "definite" in pv.verify(pv.PDPALM(1.0, 0.5, check=False), 10, claims=["definite"]).counterexamples
    assert pv.verify(pv.PDPALM(1.0, 1e-9), 10, claims=["definite"]).findings["definite"].verdict == "inconclusive"


def in_place(problem, x, lam):
    x += 1
    return x, lam


def spoils_the_problem(problem, x, lam):
    problem.A[0, 0] = 7
    return x, lam


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda problem, x, lam: 1 / 0, "raised ZeroDivisionError"),
        (lambda problem, x, lam: (x * np.nan, lam), "returned NaN"),
        (lambda problem, x, lam: (x[:, None], lam), "x with the wrong shape"),
        (lambda problem, x, lam: x, "must return the pair"),
        (in_place, "changed its input x"),
        (spoils_the_problem, "change its input problem"),
    ],
)
def test_faulty_code_gets_a_message_and_no_verdict(step, message):
    with pytest.raises(pv.MethodError, match=message):
        pv.verify(types.SimpleNamespace(step=step), examples=5)


def test_declarations_are_kept():
    seen = []

    class Watching(MyMethod):
        accepts = pv.Accepts(blocks=2, senses=[">="], functions=["L1"], sets=[], where=lambda p: p.m > 1)
        parameters = {"beta": (3, 5)}

        def metric(self, problem):
            names = {type(block.function).__name__ for block in problem.blocks}
            seen.append((len(problem.blocks), set(problem.sense), names, problem.m > 1, 3 < self.beta < 5))
            return super().metric(problem)

    assert pv.verify(Watching(), examples=20, claims=["definite"]).holds
    assert len(seen) > 10
    assert all(entry == (2, {">="}, {"L1"}, True, True) for entry in seen)


@pytest.mark.parametrize("method", [pv.PDPALM(), pv.SplitPDPALM()], ids=["one or two blocks", "two or three blocks"])
def test_planted_points_are_saddle_points_and_clarabel_finds_their_value(method):
    residuals, solved = [], []

    def visit(instance):
        trial = Trial(method, instance)
        residuals.append(trial.residual(trial.star))
        solved.append(clarabel_solution(trial) is not None)
        return {}

    explore(Subject.of(method), 3, 40, visit)
    assert len(residuals) > 30
    assert max(residuals) < 1e-12
    assert np.mean(solved) > 0.9


def test_clarabel_solves_a_problem_once_whatever_the_method_and_never_for_another_problem(monkeypatch):
    def solution(method, b):
        block = {"function": {"name": "SquaredDistance", "c": [0.0], "weight": 1.0}, "A": [[4.0]], "domain": None}
        points = {"x_star": [b / 4], "lam_star": [b / 16], "x0": [0.0], "lam0": [0.0]}
        instance = Instance({"blocks": [block], "b": [b], "sense": ["=="], **points, "parameters": {}})
        return clarabel_solution(Trial(method, instance))

    written, write = [], pv.Problem.cvxpy_model
    monkeypatch.setattr(pv.Problem, "cvxpy_model", lambda problem: written.append(problem) or write(problem))
    solution(pv.PDPALM(), 17.0)[:] = 0.0
    assert solution(pv.ALM(), 17.0) == pytest.approx([17 / 4, 17 / 16])
    assert len(written) == 1
    assert solution(pv.ALM(), 19.0) == pytest.approx([19 / 4, 19 / 16])


def test_only_an_ill_conditioned_instance_is_drawn_again_for_a_run_to_the_limit(monkeypatch):
    subject, instances = Subject.of(pv.PDPALM()), []
    explore(subject, 0, 40, lambda instance: instances.append(instance) or {}, steered_share=0)
    drawn, draw = [], Subject.instance
    monkeypatch.setattr(Subject, "instance", lambda *arguments: drawn.append(arguments) or draw(*arguments))

    def is_made_so(instance):
        return IS_ILL_CONDITIONED[instance.tape[ILL_CONDITIONED_CHOICE]]

    assert not any(is_made_so(subject.as_seen_by(CONVERGENCE, instance)) for instance in instances)
    assert len(drawn) == sum(map(is_made_so, instances)) > 0


def test_a_parameter_can_be_drawn_to_fit_another_as_our_own_methods_do():
    seen = []

    class Fitted(MyMethod):
        beta = None

        def parameters(self, problem, draw):
            beta = self.beta or draw.one([1.0, 4.0])
            return {"beta": beta, "twice": 2 * beta}

        def metric(self, problem):
            seen.append((self.beta, self.twice))
            return super().metric(problem)

    assert pv.verify(Fitted, examples=20, claims=["definite"]).holds
    assert set(seen) == {(1, 2), (4, 8)}
    seen.clear()
    assert pv.verify(Fitted(), examples=5, claims=["definite"], parameters={"beta": 3}).holds
    assert set(seen) == {(3, 6)}


def test_results_are_plain_json_and_repeat_with_the_seed():
    first, second, other = (pv.verify(pv.PDPALM(), 8, seed, claims=["ergodic"]) for seed in (1, 1, 2))
    texts = [json.dumps(outcome.results["claims"], allow_nan=False) for outcome in (first, second, other)]
    assert [a == b for a, b in itertools.pairwise(texts)] == [True, False]


def test_a_subclass_of_ours_can_add_to_the_parameters_that_we_draw():
    seen = []

    class Extended(pv.PDPALM):
        def parameters(self, problem, draw):
            return super().parameters(problem, draw) | {"inner_max_iter": draw.one([5000, 9000])}

        def metric(self, problem):
            seen.append((self.beta, self.inner_max_iter))
            return super().metric(problem)

    assert pv.verify(Extended(), examples=10, claims=["definite"]).holds
    betas, limits = map(set, zip(*seen, strict=True))
    assert len(betas - {None}) > 1
    assert limits == {5000, 9000}
