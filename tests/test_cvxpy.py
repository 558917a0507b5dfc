import cvxpy as cp
import numpy as np
import pytest

import pdpalm_verify as pv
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
