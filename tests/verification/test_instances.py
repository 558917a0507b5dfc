"""What the generator promises of its instances, and instances made of a user's own problems."""

import contextlib
import functools
import json
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.functions.twins import FUNCTIONS, SETS
from pdpalm_verify.verification.counterexamples.latex import instance_lines
from pdpalm_verify.verification.counterexamples.sources import standalone_source
from pdpalm_verify.verification.instances.dice import Dice, Rejected
from pdpalm_verify.verification.instances.generating import planted_instance
from pdpalm_verify.verification.instances.given import instance_of
from pdpalm_verify.verification.instances.instance import Instance
from pdpalm_verify.verification.instances.plain import PlainProblem
from pdpalm_verify.verification.instances.saddles import saddle_error, unit_residual, within_the_domain
from pdpalm_verify.verification.instances.samples import parameters_that_finish
from pdpalm_verify.verification.trials.exact import Exact, approximately, exactly

SENSES = ("==", ">=", "<=")
PLAIN_SOURCE = standalone_source(PlainProblem)
RATIONAL = {"functions": ["Zero", "Linear", "L1", "Quadratic", "SquaredDistance", "ElasticNet"], "sets": ["Box"]}


def drawn(accepts, count):
    generator, instances = random.Random(0), []
    while len(instances) < count:
        with contextlib.suppress(Rejected):
            instances.append(planted_instance(Dice.uniform(generator, None), accepts))
    return instances


def matrix_of(instance):
    return PlainProblem(instance.data).A


def share(instances, tag):
    return np.mean([tag in instance.tags() for instance in instances])


def test_by_default_some_are_large_and_some_ill_conditioned():
    instances = drawn(pv.Accepts(), 800)
    assert pv.Accepts().rows == pv.Accepts().columns == (1, 4)
    assert 0.09 < share(instances, "A: large") < 0.16
    assert tuple(np.max([matrix_of(instance).shape for instance in instances], axis=0)) == (48, 48)
    conditions = [np.linalg.cond(matrix_of(one)) for one in instances if "A: ill-conditioned" in one.tags()]
    assert 0.06 < len(conditions) / len(instances) < 0.13
    assert set(np.floor(np.log10(conditions))) >= {2, 3, 4, 5}


def test_a_stated_size_is_kept_and_one_left_out_stays_so():
    accepts = pickle.loads(pickle.dumps(replace(pv.Accepts(), rows=(1, 4))))
    rows, columns = np.transpose([matrix_of(instance).shape for instance in drawn(accepts, 200)])
    assert set(rows) == {1, 2, 3, 4}
    assert columns.max() > 24
    assert {matrix_of(one).shape for one in drawn(pv.Accepts(rows=7, columns=1), 100)} == {(7, 1)}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_steered_draws_stay_small(data):
    with contextlib.suppress(Rejected):
        assert max(matrix_of(planted_instance(Dice.steered(data.draw), pv.Accepts())).shape) <= 4


def test_a_tape_gives_its_instance_again_and_every_smaller_size():
    accepts = pv.Accepts(smooth=True)
    instances = drawn(accepts, 80)
    assert all(planted_instance(Dice.replaying(one.tape), accepts).data == one.data for one in instances)
    rows = [len(planted_instance(Dice.replaying({"/size1": index}), accepts).data["b"]) for index in range(21)]
    assert rows == sorted(set(rows))
    assert (rows[:10], rows[-1]) == (list(range(1, 11)), 48)


@pytest.mark.parametrize("options", [{}, {"smooth": True}, {"strongly_convex": True}, {"full_column_rank": True}])
def test_the_saddle_point_is_exact_and_the_start_is_none(options):
    for instance in drawn(pv.Accepts((1, 2), senses=SENSES, **RATIONAL, **options), 150):
        assert saddle_error(PlainProblem(instance.data), np.array(instance.start)) > 0
        if len(instance.star) < 40:
            exact = PlainProblem(instance.data, exactly)
            x, lam = exactly(instance.data["x_star"]), exactly(instance.data["lam_star"])
            star, F = np.concatenate([x, lam]), np.concatenate([-(lam @ exact.A), exact.A @ x - exact.b])
            # Beside an identity, λ* is the subgradient, and fitting a row divides by it.
            if not np.array_equal(exact.blocks[0].A, np.eye(exact.m)):
                assert (exact.descend(star, F, 0 * star + 1) == star).all()


def test_the_simplest_choices_do_not_start_at_a_solution():
    for sense in SENSES:
        instance = planted_instance(Dice.replaying({}), pv.Accepts(senses=sense))
        assert unit_residual(PlainProblem(instance.data), np.array(instance.start)).any()


@pytest.mark.parametrize("smooth", [False, True])
def test_strong_convexity_is_in_every_instance(smooth):
    instances = drawn(pv.Accepts((1, 2), smooth=smooth, strongly_convex=True), 100)
    assert all(instance.problem().modulus > 0 for instance in instances)
    assert share(instances, "θ: strongly convex") == 1
    assert share(instances, "θ: smooth") > 0.8 if smooth else share(instances, "θ: smooth") == 0


def test_strong_convexity_needs_a_source():
    with pytest.raises(ValueError, match="strongly_convex"):
        pv.Accepts(functions=[fn.L1], strongly_convex=True)


def assert_same_operations(problem, plain):
    x = np.random.default_rng(0).standard_normal(problem.n)
    M = np.eye(problem.n) + 0.5
    assert (plain.lipschitz, plain.modulus) == pytest.approx((problem.lipschitz, problem.modulus), rel=1e-9, abs=0)
    finite = within_the_domain(plain, x)
    assert plain.objective(finite) == pytest.approx(problem.objective(finite))
    np.testing.assert_allclose(plain.gradient(x), problem.gradient(x), atol=1e-10)
    np.testing.assert_allclose(plain.prox(x, 0.5), problem.prox(x, 0.5), atol=1e-8)
    np.testing.assert_allclose(plain.argmin(x, M), problem.argmin(x, M), atol=1e-7)


def test_the_plain_problem_splits_theta_as_the_problem_does():
    for instance in drawn(pv.Accepts((1, 2), columns=(1, 4), smooth=True), 150):
        assert_same_operations(instance.problem(), PlainProblem(instance.data))


def test_smooth_parts_work_on_fractions_and_in_a_script():
    script = {"__name__": __name__}
    exec(PLAIN_SOURCE, script)
    for instance in drawn(pv.Accepts(rows=2, columns=3, functions=["L1", "Linear"], sets=[], smooth=True), 20):
        plain, exact = script["PlainProblem"](instance.data), PlainProblem(instance.data, exactly)
        x = instance.data["x0"]
        step = 1 / (1 + exact.lipschitz + exact.modulus)
        moved = exact.prox(exactly(x) - step * exact.gradient(exactly(x)), step)
        assert all(type(entry) is Exact for entry in moved)
        step = 1 / (1 + plain.lipschitz + plain.modulus)
        np.testing.assert_allclose(approximately(moved), plain.prox(x - step * plain.gradient(x), step), atol=1e-12)
        assert ("θ: smooth" in instance.tags()) == any("smooth" in line for line in instance_lines(instance.data))


@pytest.mark.parametrize("name", [*FUNCTIONS, *SETS])
def test_every_kind_survives_storage_a_script_and_latex(name):
    script = {"__name__": __name__}
    exec(PLAIN_SOURCE, script)
    kinds = {"functions": [name]} if name in FUNCTIONS else {"functions": ["Linear"], "sets": [name]}
    for instance in drawn(pv.Accepts(rows=2, columns=4, **kinds), 8):
        data = json.loads(json.dumps(instance.data))
        plain, problem = script["PlainProblem"](data), Instance(data).problem()
        assert saddle_error(plain, np.array(instance.star)) < 1e-13 * np.abs([1, *instance.star]).max()
        assert np.isfinite(problem.objective(data["x0"]))
        np.testing.assert_allclose(plain.prox(np.array(data["x0"]), 0.5), problem.prox(data["x0"], 0.5), atol=1e-12)
        assert "array" not in "".join(instance_lines(data))


def test_the_piecewise_linear_penalties_work_on_fractions():
    for instance in drawn(
        pv.Accepts(rows=2, columns=6, functions=["Quantile", "SortedL1", "TotalVariation1D"], sets=[]), 30
    ):
        x = instance.data["x0"]
        moved = PlainProblem(instance.data, exactly).prox(exactly(x), Exact(3, 4))
        assert all(type(entry) is Exact for entry in moved)
        np.testing.assert_allclose(approximately(moved), instance.problem().prox(x, 0.75), atol=1e-12)


def test_a_method_that_takes_no_set_meets_no_function_that_hides_one():
    assert set(FUNCTIONS) - set(pv.Accepts(sets=[]).functions) == {"Poisson", "Entropy", "LogDet"}
    assert pv.Accepts(functions=[fn.Entropy], sets=[]).functions == ("Entropy",)


def test_a_users_own_instance_may_be_transformed_or_have_a_barrier():
    rows = np.array([[1.0, 2.0, 1.0], [0.0, 1.0, -1.0]])
    moved = fn.Transformed(fn.Quadratic(rows.T @ rows), [1, 2, 3], -2.0, 0.5)
    blocks = [pv.Block(moved, rows, fn.Box(0, 2)), pv.Block(fn.Poisson([1, 0, 2]), rows[::-1])]
    assert pv.verify(pv.SplitPDPALM(), 0, instances=[pv.Problem(blocks, [4, 1])]).counterexamples == {}
    with pytest.raises(ValueError, match="Transformed only around"):
        instance_of(pv.Problem([pv.Block(fn.Transformed(fn.Entropy()), rows)], [4, 1]))


def test_the_default_solver_reaches_the_planted_optimum_of_smooth_instances():
    for instance in drawn(pv.Accepts((1, 2), (1, 5), (1, 4), SENSES, sparse=True, smooth=True), 150):
        problem = instance.problem()
        result = pv.solve(problem)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(problem.objective(instance.data["x_star"]), rel=1e-5, abs=1e-5)


@functools.lru_cache(1)
def longest_row(problem):
    return np.linalg.norm(problem.A, axis=1).max()


class StepFromTheLongestRow:
    """Chambolle–Pock with a step that is too long only from nine rows on."""

    def step(self, problem, x, lam):
        t = 1 / (2.5 * longest_row(problem))
        new = problem.prox(x + t * problem.A.T @ lam, t)
        return new, problem.project_dual(lam - t * (problem.A @ (2 * new - x) - problem.b))


@pytest.mark.long
def test_a_method_that_fails_only_with_many_rows_is_refuted_by_default():
    outcome = pv.verify(StepFromTheLongestRow(), 200, claims=["convergence"], jobs=1)
    assert 9 <= len(outcome.counterexamples["convergence"]["instance"]["b"]) <= 14


N = 6
RNG = np.random.default_rng(0)
A, C, W = RNG.standard_normal((3, N)), RNG.standard_normal(N), RNG.uniform(0.5, 2, N)
B = A @ np.full(N, 1 / N)
P = A.T @ A + np.eye(N)
OWN_BLOCKS = [
    (fn.Zero(), fn.Box(0, 1), None),
    (fn.Linear(1.0), fn.NonNegative(), None),
    (fn.Linear(C), fn.L2Ball(2.0, 0.1), None),
    (fn.L1(), None, fn.Quadratic(P, 1.0)),
    (fn.L1(W), fn.Simplex(), fn.SquaredDistance(C, W)),
    (fn.SquaredDistance(), None, None),
    (fn.SquaredDistance(C, W), fn.L2Ball(0.6, C / 50), None),
    (fn.ElasticNet(0.1, W), fn.L1Ball(1.01), fn.Linear(C)),
    (fn.ElasticNet(W, W), fn.Simplex(), None),
    (fn.Quadratic(sp.csr_array(P)), fn.Box(-np.inf, W), None),
    (fn.Huber(W / 10, 2.0), None, None),
    (fn.Hinge(), fn.Box(-W, 3), None),
    (fn.L2Norm(), fn.Box([0, 0, 0, -np.inf, -np.inf, -np.inf]), fn.Linear(C / 10)),
    (fn.LInf(2.0), None, None),
    (fn.GroupL2([[0, 1], [], [3, 4]]), fn.L2Ball(), None),
    (fn.NuclearNorm((2, 3)), None, fn.SquaredDistance(C)),
]


@pytest.mark.parametrize(("function", "domain", "smooth"), OWN_BLOCKS)
@pytest.mark.parametrize("store", [np.array, sp.csc_array])
def test_an_own_problem_gets_a_saddle_point_to_near_rounding(function, domain, smooth, store):
    problem = pv.Problem(pv.Block(function, store(A), domain, smooth), B, ["==", ">=", "<="])
    instance = instance_of(problem)
    plain = PlainProblem(json.loads(json.dumps(instance.data, allow_nan=False)))
    assert instance.data["star_error"] == saddle_error(plain, np.array(instance.star)) < 1e-13
    assert saddle_error(plain, np.array(instance.start)) > 1e-3
    assert sp.issparse(instance.problem().A) == sp.issparse(problem.A)
    assert_same_operations(problem, plain)
    assert_same_operations(instance.problem(), plain)


NEAREST = pv.Problem(pv.Block(fn.SquaredDistance(), [[1.0, 1.0]]), [2.0])  # x* = (1, 1) and λ* = 1.


@pytest.mark.parametrize("known", [{"x_star": [1, 1]}, {"lam_star": [1]}, {"x_star": [1, 1], "lam_star": [1]}])
def test_given_points_are_kept(known):
    x0 = np.array([3.0, 4.0])
    x0.flags.writeable = False
    instance = instance_of({"problem": NEAREST, "x0": x0} | known).with_parameters({"beta": 1})
    assert instance.start == [3, 4, 0]
    assert instance.star == pytest.approx([1, 1, 1], abs=1e-14)
    assert instance.data["star_error"] < 1e-14


def test_a_rough_saddle_point_is_kept_with_its_error():
    instance = instance_of({"problem": NEAREST, "x_star": [1, 1 + 1e-8], "lam_star": [1]})
    assert instance.data["star_error"] == pytest.approx(1e-8)


def test_a_start_that_is_left_out_is_no_solution():
    assert any(instance_of(pv.basis_pursuit(A, np.zeros(3))).start)


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        (A, "must be a Problem"),
        ({"problem": A}, "must be a Problem"),
        ({"x0": [0, 0]}, '"problem"'),
        ({"problem": NEAREST, "start": [0, 0]}, "'start'"),
        ({"problem": NEAREST, "x0": [0]}, "x0"),
        ({"problem": NEAREST, "x_star": [0]}, "x_star"),
        ({"problem": NEAREST, "x0": [1, 1], "lam0": [1]}, "saddle point already"),
        ({"problem": NEAREST, "x_star": [2, 0]}, "not a saddle point"),
        ({"problem": NEAREST, "x_star": [1, 1], "lam_star": [-1]}, "not a saddle point"),
        ({"problem": pv.Problem(NEAREST.blocks, [2.0], ">="), "lam0": [-1]}, "lam0"),
        (pv.Problem(pv.Block(fn.Custom(lambda v, step: v, np.sum), A), B), "Custom"),
        (pv.basis_pursuit(aslinearoperator(A), B), "LinearOperator"),
        (pv.basis_pursuit(sp.eye_array(2000), np.ones(2000)), "too large"),
        (pv.basis_pursuit(np.zeros((1, 2)), [0]), "not zero"),
        (pv.basis_pursuit([[1.0], [1.0]], [0, 1]), "infeasible"),
        (pv.Problem(pv.Block(fn.Linear(C), A), B), "unbounded"),
    ],
)
def test_what_cannot_be_checked_is_refused_with_its_cause(own, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        instance_of(own)


@pytest.mark.parametrize(("kind", "name"), [(pv.ALM, "Q"), (pv.BalancedALM, "Q"), (pv.BalancedALM, "beta")])
def test_a_subclass_with_a_field_of_its_own_gets_the_same_draws(kind, name):
    problem = pv.basis_pursuit(np.ones((1, 2)), np.ones(1))
    for seed in range(5):
        ours, theirs = (
            parameters_that_finish(method(), problem, Dice.uniform(random.Random(seed), None))
            for method in (kind, type("Own", (kind,), {name: 1.0}))
        )
        assert ours == theirs
