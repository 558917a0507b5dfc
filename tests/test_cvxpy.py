import inspect
import types

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from cvxpy.tests import test_qp_solvers as qp_examples
from support import ANY_SHAPE_METHODS, method_name

import pdpalm_verify as pv
import pdpalm_verify.cvxpy
from pdpalm_verify.cvxpy import PDPALMSolver


def program(seed, quadratic, maximize):
    rng = np.random.default_rng(seed)
    x, X = cp.Variable(6), cp.Variable((2, 3), nonneg=True)
    A, F = rng.standard_normal((2, 6)), rng.standard_normal((4, 6))
    cost = rng.standard_normal(6) @ x + cp.sum(cp.multiply(rng.random((2, 3)), X)) + 3
    cost += quadratic * cp.sum_squares(rng.standard_normal((7, 6)) @ x - 1)
    constraints = [A @ x == 0.1, F @ x <= 1, x >= -2, x <= 3, rng.standard_normal((2, 3)) <= X]
    return cp.Problem(cp.Maximize(-cost) if maximize else cp.Minimize(cost), constraints)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("quadratic", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_match_clarabel(seed, quadratic, maximize):
    ours, theirs = program(seed, quadratic, maximize), program(seed, quadratic, maximize)
    ours.solve(solver=PDPALMSolver())
    theirs.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert (ours.status, ours.value) == ("optimal", pytest.approx(theirs.value, rel=1e-7))
    for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
        np.testing.assert_allclose(mine.value, other.value, atol=1e-6)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(mine.dual_value, other.dual_value, atol=1e-6)


def test_statuses():
    x = cp.Variable(2)
    cases = {
        "infeasible": cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, cp.sum(x) <= 1]),
        "unbounded": cp.Problem(cp.Minimize(cp.sum(x)), [x <= 1]),
        "optimal": cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(2)) + x[0]), [x <= np.inf]),
    }
    values = [problem.solve(solver=PDPALMSolver()) for problem in cases.values()]
    assert [problem.status for problem in cases.values()] == list(cases)
    assert values == [np.inf, -np.inf, pytest.approx(-0.25)]
    with pytest.warns(UserWarning, match="inaccurate"):
        (limited := program(0, 1, False)).solve(solver=PDPALMSolver(), max_iter=2)
    assert limited.status == "user_limit"


@pytest.mark.parametrize(
    "make",
    [
        lambda: cp.Problem(cp.Minimize(cp.norm(cp.Variable(3) - 1, 2))),
        lambda: cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True) - 0.5))),
    ],
)
def test_cones_and_integers_are_refused(make):
    with pytest.raises(cp.SolverError):
        make().solve(solver=PDPALMSolver())


def test_warm_start_and_options():
    problem = program(0, 1, False)
    steps, method = [], pv.PDPALM()
    for warm_start in (True, True, False):
        problem.solve(solver=PDPALMSolver(method=method), warm_start=warm_start)
        steps.append(problem.solver_stats.num_iters)
    assert steps[1] == 1 < steps[0] == steps[2]
    with pytest.raises(cp.SolverError, match="no option 'eps'"):
        problem.solve(solver=PDPALMSolver(), eps=1e-3)


def test_a_parameter_changes_the_answer():
    x, p = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.square(x)), [x >= p])
    assert problem.solve(solver=PDPALMSolver()) == pytest.approx(1)
    p.value = 3.0
    assert problem.solve(solver=PDPALMSolver()) == pytest.approx(9)


STANDARD_TESTS = [
    getattr(group, name)
    for group in (standard.StandardTestLPs, standard.StandardTestQPs, standard.StandardTestInfeasibleProblems)
    for name in vars(group)
    # test_lp_7 imports SDPA, so its problem is solved below.
    if name.startswith(("test_lp_", "test_qp_")) and name != "test_lp_7"
]


@pytest.mark.parametrize("check", STANDARD_TESTS, ids=lambda check: check.__name__)
def test_the_standard_tests_of_cvxpy(check):
    check(solver=PDPALMSolver())


def test_the_ill_posed_standard_lp():
    helper = standard.lp_7()
    helper.solve(PDPALMSolver())
    helper.verify_objective(places=6)


QP_EXAMPLES = [
    check
    for name, check in vars(qp_examples).items()
    if name.startswith("test_") and list(inspect.signature(check).parameters) == ["solver", "use_quad_obj"]
]


@pytest.mark.parametrize("check", QP_EXAMPLES, ids=lambda check: check.__name__)
def test_the_examples_that_cvxpy_gives_every_qp_solver(check):
    check(PDPALMSolver(), use_quad_obj=False)


def test_the_parametric_example_of_cvxpy():
    qp_examples.test_parametric(PDPALMSolver())


@pytest.mark.parametrize("right", [-np.inf, [1, -np.inf]])
@pytest.mark.parametrize("relation", [lambda x, b: x <= b, lambda x, b: -x >= -b, lambda x, b: x == b])
def test_an_infinite_right_side_that_cannot_be_met(relation, right):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [relation(x, np.array(right)), x[0] <= 7])
    assert (problem.solve(solver=PDPALMSolver()), problem.status) == (np.inf, "infeasible")
    assert problem.constraints[1].dual_value == 0


def test_an_infinite_right_side_that_is_no_constraint():
    x, cap = cp.Variable(2), cp.Parameter(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [x <= cap, x >= -np.inf])
    for caps, solution, dual in [([1, np.inf], [1, 2], [2, 0]), ([np.inf, 0], [2, 0], [0, 4])]:
        cap.value = caps
        problem.solve(solver=PDPALMSolver())
        np.testing.assert_allclose([x.value, problem.constraints[0].dual_value], [solution, dual], atol=1e-6)


@pytest.mark.parametrize(
    ("objective", "attributes", "value"),
    [
        (cp.sum, {}, -np.inf),
        (lambda x: cp.square(x[0]) + x[1], {}, -np.inf),
        (lambda x: x[0] - x[1], {"nonneg": True}, -np.inf),
        (cp.sum, {"bounds": [1, 2]}, 2),
        (lambda x: 0 * cp.sum(x) + 3, {}, 3),
        (lambda x: cp.quad_form(x, np.array([[2, 1], [1, 2]])) - 6 * cp.sum(x), {}, -6),
    ],
)
def test_no_constraints(objective, attributes, value):
    problem = cp.Problem(cp.Minimize(objective(cp.Variable(2, **attributes))))
    assert problem.solve(solver=PDPALMSolver()) == pytest.approx(value)


def test_bounds_that_cross_are_infeasible():
    lower = cp.Parameter(value=0.5)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.Variable(2, bounds=[lower, 1]))))
    assert problem.solve(solver=PDPALMSolver()) == pytest.approx(1)
    lower.value = 2.0
    assert problem.solve(solver=PDPALMSolver()) == np.inf


@pytest.mark.parametrize("method", ANY_SHAPE_METHODS, ids=method_name)
def test_a_named_method_goes_to_the_constructor(method):
    x = cp.Variable(2, nonneg=True)
    cost = cp.quad_form(x, np.array([[2, 1], [1, 2]])) + 6 * x[1] - 6 * x[0]
    for constraints, value in [([cp.sum(x) == 1], -4), ([], -4.5)]:
        problem = cp.Problem(cp.Minimize(cost), constraints)
        assert problem.solve(solver=PDPALMSolver(method=method), tol=1e-9) == pytest.approx(value)
        assert problem.solver_stats.extra_stats.method == method.name


@pytest.mark.parametrize("digits", [4, 6])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_matrix_under_psd_wrap(seed, digits):
    factors, x = np.random.default_rng(seed).standard_normal((2, 5)), cp.Variable(5)
    rounded = np.round(factors.T @ factors, digits)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-8
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(rounded)) + x[0]), [cp.sum(x) == 1, x >= 0])
    expected = problem.solve(solver="CLARABEL")
    assert problem.solve(solver=PDPALMSolver()) == pytest.approx(expected, abs=10.0**-digits)
    assert problem.status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_a_least_variance_of_zero_under_a_rounded_covariance(seed):
    """Here the negative eigenvalues are all that tells one point from another."""
    factors, x = np.random.default_rng(seed).standard_normal((10, 100)), cp.Variable(100)
    variance = cp.quad_form(x, np.round(factors.T @ factors, 6), assume_PSD=True)
    problem = cp.Problem(cp.Minimize(variance), [cp.sum(x) == 1, x >= 0])
    value = problem.solve(solver=PDPALMSolver(), max_iter=5000)
    assert (problem.status, value) == ("optimal", pytest.approx(0, abs=5e-7))


def test_a_diagonal_entry_rounded_below_zero():
    x = cp.Variable(2, bounds=[-1, 1])
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([1, -1e-7]), assume_PSD=True) + cp.sum(x)))
    assert (problem.solve(solver=PDPALMSolver()), problem.status) == (pytest.approx(-1.25), "optimal")


@pytest.mark.parametrize("P", [[[1, 2], [2, 1]], [[1, 0], [0, -1]]])
def test_the_saddle_of_a_plainly_indefinite_matrix_is_not_called_optimal(P):
    x = cp.Variable(2, bounds=[-1, 1])
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.array(P), assume_PSD=True)))
    with pytest.raises(ValueError, match="not convex"):
        problem.solve(solver=PDPALMSolver())


def test_setting_up_counts_toward_the_time_and_its_limit(monkeypatch):
    """On a clock by which setting up takes 100 seconds."""
    clock = types.SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)

    def slow_problem(*arguments):
        clock.now += 100
        return pv.Problem(*arguments)

    monkeypatch.setattr(pdpalm_verify.cvxpy, "time", clock)
    monkeypatch.setattr(pdpalm_verify.cvxpy, "Problem", slow_problem)
    problem = program(0, 1, False)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=PDPALMSolver(), time_limit=99)
    assert (problem.status, problem.solver_stats.solve_time, problem.solver_stats.num_iters) == ("user_limit", 100, 0)
    problem.solve(solver=PDPALMSolver(), time_limit=10_000)
    assert (problem.status, problem.solver_stats.solve_time) == ("optimal", 100)
