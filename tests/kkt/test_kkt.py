"""What "optimal" means when one row, cost or variable dwarfs the rest."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.fft
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import ANY_SHAPE_METHODS, method_name

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.cvxpy import PDPALMSolver
from pdpalm_verify.kkt.scales import NOISE

every_size = pytest.mark.parametrize("huge", [1e6, 2e9, 1e12])


def lp(c, A, b, sense, lower=0.0):
    return pv.Problem(pv.Block(fn.Linear(c), A, fn.Box(lower)), b, sense)


def budget(total, store=np.array):
    """min 2a + 3b with 2a + 3b + cash = total and a + b ≥ 5."""
    return lp([2, 3, 0], store(np.array([[2.0, 3, 1], [1, 1, 0]])), [total, 5], ["==", ">="])


def residuals_at(problem, x, lam):
    return pv.solve(problem, pv.PDPALM(), x0=x, lam0=lam, max_iter=0).residuals


@pytest.mark.parametrize("total", [1e6, 5e8, 2e9, 1e12, 1e15, 1e18])
@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_a_budget_does_not_hide_a_small_row(total, store):
    result = pv.solve(budget(total, store))
    assert (result.status, result.objective) == ("optimal", pytest.approx(10, rel=1e-8))
    np.testing.assert_allclose([*result.x[:2], *result.lam], [5, 0, 0, 2], atol=1e-7)


@every_size
def test_the_budget_through_cvxpy(huge):
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(2 * x[0] + 3 * x[1]), [2 * x[0] + 3 * x[1] + x[2] == huge, x[0] + x[1] >= 5])
    assert (problem.solve(solver=PDPALMSolver()), problem.status) == (pytest.approx(10, rel=1e-8), "optimal")


@pytest.mark.parametrize("method", ANY_SHAPE_METHODS, ids=method_name)
def test_a_named_method_goes_on_while_the_small_row_is_violated(method):
    """The start meets the budget, and so misses b by only 5 in 2·10⁹. These steps are too few to mend that."""
    result = pv.solve(budget(2e9), method, x0=[0, 0, 2e9], max_iter=3000)
    assert (result.status, result.iterations) == ("iteration_limit", 3000)
    assert result.residuals.primal == pytest.approx((5 - result.x[:2].sum()) / 5)


@every_size
def test_infeasible_and_unbounded_beside_one_huge_number(huge):
    rows, b, sense = [[1, 1, 1], [1, 0, 0], [1, 0, 0]], [huge, 2, 1], ["==", ">=", "<="]
    assert pv.solve(pv.Problem(pv.Block(fn.SquaredDistance(), rows), b, sense)).status == "infeasible"
    assert pv.solve(pv.Problem(pv.Block(fn.L2Norm(), rows), b, sense)).status == "infeasible"
    assert pv.solve(lp([1, 0, 0], rows, b, sense)).status == "infeasible"
    assert pv.solve(lp([huge, -1], [[1, 0]], [1], "==")).status == "unbounded"


@every_size
def test_a_small_difference_of_huge_variables(huge):
    rows = [[1, 1], [1, -1], [1, -1]]
    result = pv.solve(lp([1, -1], rows[:2], [huge, 5], ["==", ">="]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(5, abs=NOISE * huge))
    assert pv.solve(lp([1, -1], rows, [huge, 5, 0], ["==", ">=", "<="])).status == "infeasible"


@every_size
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sp.csr_array, aslinearoperator])
def test_each_residual_sees_its_own_small_line(huge, store):
    problem = lp([huge, 1, 2], store(np.array([[1.0, 0, 0], [0, 1, 1]])), [huge, 5], ["==", ">="])
    assert residuals_at(problem, [huge, 5, 0], [huge, 1]).worst == 0
    assert residuals_at(problem, [huge, 4, 0], [huge, 1]).primal == pytest.approx(1 / 5, rel=0.01)
    assert residuals_at(problem, [huge, 0, 5], [huge, 1]).dual == pytest.approx(1 / 2, rel=0.01)
    assert residuals_at(problem, [huge, 10, 0], [huge, 1]).gap == pytest.approx(1 / 2, rel=0.01)


@every_size
def test_coupled_coordinates_are_judged_apart_too(huge):
    groups = pv.Problem(pv.Block(fn.GroupL2([[0], [1, 2]], [huge, 1]), [[1, 0, 0], [0, 1, 1]]), [1, 2])
    assert residuals_at(groups, [1, 1, 1], [huge, 0.5**0.5]).worst < 1e-8
    assert residuals_at(groups, [1, 2, 0], [huge, 1]).dual > 0.1
    simplex = pv.Problem(pv.Block(fn.Linear([0, 1]), np.zeros((0, 2)), fn.Simplex(huge)), [])
    assert residuals_at(simplex, [huge, 0], []).worst == 0
    assert residuals_at(simplex, [huge - 5, 5], []).worst > 0.1


@every_size
def test_of_endless_solutions_a_near_one_is_returned(huge):
    """Only the difference of the last two variables matters, and the first two only pass a huge flow."""
    rows = [[1, 1, 0, 0], [1, -2, 0, 0], [0, 1, 0, 0], [0, 0, 0.3, -0.3], [0, 0, 1, 1]]
    result = pv.solve(lp([0, 0, 0.1, -0.1], rows, [3 * huge, 0, huge, 0.7, 0], ["==", "==", ">=", ">=", ">="]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.7 / 3, rel=1e-9))


def test_a_contradiction_within_the_rounding_of_a_far_point_is_found():
    """1 ≤ x − y ≤ 0.999, where x ≥ 10⁸."""
    problem = lp([1, 1], [[1, -1], [1, -1], [1, 0]], [1, 0.999, 1e8], [">=", "<=", ">="])
    assert pv.solve(problem).status == "infeasible"


def test_the_apex_of_a_cone_passes_though_every_term_of_the_gap_is_zero():
    function = fn.Quadratic([[9, -2, 0], [-2, 4, 4], [0, 4, 5]], [2, -1, 3])
    block = pv.Block(function, [[2.75, -1, 3.75]], fn.SecondOrderCone(), fn.SquaredDistance([-3, 0, -3], 0.25))
    problem = pv.Problem(block, [0])
    result = pv.solve(problem, tol=1e-9, max_iter=1000)
    assert (result.status, result.x.tolist()) == ("optimal", [0, 0, 0])
    assert residuals_at(problem, [0, 0, 0], [0.9]).worst > 1e-3


def test_a_point_too_far_out_to_judge_is_not_optimal():
    """x − y = s with s ≥ 5 contradicts x = y, but at 10¹⁸ the 5 is lost in rounding."""
    problem = lp([0, 0, 0], [[-1, 1, -1], [0, 1, -1]], [0, 0], "==", lower=[5, 0, 0])
    assert residuals_at(problem, [5, 1e18, 1e18], [0, 0]).primal >= 1
    assert pv.solve(problem).status == "infeasible"


def test_rounding_written_for_zero_is_forgiven_but_a_small_number_is_not():
    def with_demand(demand):
        return lp([1, 1, 1], [[100, 100, 0], [0, 0, 1]], [demand, 7], "==")

    result = pv.solve(with_demand(-1e-13))
    assert (result.status, result.objective) == ("optimal", pytest.approx(7))
    assert pv.solve(with_demand(-1e-9)).status == "infeasible"
    assert pv.solve(with_demand(1e-9)).x[:2].sum() == pytest.approx(1e-11, rel=1e-7, abs=0)


@pytest.mark.parametrize("method", [None, pv.PDPALM()], ids=method_name)
def test_lines_whose_terms_all_vanish(method):
    """The last three variables and the last two multipliers tend to 0."""
    A = [[1, 2, 0, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, 1, -3]]
    problem = pv.Problem(pv.Block(fn.SquaredDistance(), A), [5, 0, 0])
    result = pv.solve(problem, method, x0=[0, 0, 3, 1, 2], lam0=[0, 1, -1])
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [1, 2, 0, 0, 0], atol=1e-7)


def test_an_fft_may_spread_its_rounding_over_rows_that_are_nearly_zero():
    spectrum = scipy.fft.rfft(np.r_[1, 0.3, np.zeros(61), 0.3])

    def blur(v):
        return scipy.fft.irfft(spectrum * scipy.fft.rfft(v.ravel()))

    x = np.exp(-0.1 * np.arange(-32, 32) ** 2)
    result = pv.solve(pv.Problem(pv.Block(fn.SquaredDistance(), LinearOperator((64, 64), blur, blur)), blur(x)))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, x, atol=1e-9)
