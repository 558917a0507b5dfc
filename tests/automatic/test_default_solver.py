import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, splu
from support import (
    CAMERA_OPTIMUM,
    LEUKEMIA_OPTIMA,
    camera,
    clarabel_optimum,
    correlated,
    leukemia,
    relative_gap,
    sparse_recovery,
)

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.admm.run import Run
from pdpalm_verify.automatic.halpern import Halpern
from pdpalm_verify.automatic.interior.conic import ScaledProgram
from pdpalm_verify.automatic.interior.newton import SparseSystem
from pdpalm_verify.automatic.interior.steps import Interior


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(("nonzeros", "correlation"), [(5, 0.0), (20, 0.6), (45, 0.0), (150, 0.0)])
def test_basis_pursuit_from_sparse_to_dense_solutions(store, nonzeros, correlation):
    A, _, planted = sparse_recovery(101, 203, nonzeros=nonzeros)
    A = correlated(A, correlation)
    result = pv.solve(pv.basis_pursuit(store(A), A @ planted))
    assert result.status == "optimal"
    assert np.linalg.norm(A @ (result.x - planted)) <= 1e-8 * np.linalg.norm(A @ planted)
    assert np.abs(A.T @ result.lam).max() <= 1 + 1e-7
    assert result.lam @ A @ planted == pytest.approx(np.abs(result.x).sum(), rel=1e-7)


def test_an_exact_sparse_fit_that_is_not_optimal_is_not_accepted():
    A = np.random.default_rng(0).standard_normal((40, 200))
    A[:, 0] *= 1e-2
    result = pv.solve(pv.basis_pursuit(A, A[:, 0]), history=True)
    # The support search first meets x = e₀, which fits exactly and has the objective 1.
    assert result.parameters["stages"][0] == "support search"
    assert (result.history["objective"][0], result.history["primal"][0]) == pytest.approx((1, 0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(clarabel_optimum(pv.basis_pursuit(A, A[:, 0])), rel=1e-6)
    assert result.objective < 0.5


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sp.csc_array])
@pytest.mark.parametrize("shape", [(30, 301), (301, 30), (900, 2001)])
@pytest.mark.parametrize(("fraction", "correlation"), [(0.3, 0.0), (0.01, 0.9), (1.5, 0.0)])
def test_the_lasso_closes_its_duality_gap_by_working_sets(store, shape, fraction, correlation):
    A, b, _ = sparse_recovery(*shape, nonzeros=10)
    A = correlated(A, correlation) * (np.random.default_rng(1).random(shape) < 0.3)
    sigma = fraction * np.abs(A.T @ b).max()
    result = pv.solve(pv.lasso(store(A), b, sigma))
    assert (result.status, result.parameters["stages"]) == ("optimal", ["working sets"])
    assert relative_gap(A, b, sigma, result.blocks[1]) <= 1e-8


@pytest.mark.parametrize("penalty_first", [True, False])
def test_working_sets_take_weights_bounds_and_either_order_of_blocks(penalty_first):
    A, b, _ = sparse_recovery(30, 50)
    rng = np.random.default_rng(2)
    penalty = pv.Block(fn.ElasticNet(rng.choice([0, 1, 3], 50), 0.1), A, fn.Box(-0.2, 0.5))
    fit = pv.Block(fn.SquaredDistance(b, rng.choice([0, 1, 2], 30)), sp.diags_array(rng.choice([-2.0, 3.0], 30)))
    problem = pv.Problem([penalty, fit] if penalty_first else [fit, penalty], rng.standard_normal(30))
    result = pv.solve(problem)
    assert (result.status, result.parameters["stages"]) == ("optimal", ["working sets"])
    assert result.objective == pytest.approx(clarabel_optimum(problem), rel=1e-8)
    coefficients = result.blocks[0 if penalty_first else 1]
    assert (coefficients.min(), coefficients.max()) == (-0.2, 0.5)


@pytest.mark.parametrize("fraction", LEUKEMIA_OPTIMA)
def test_leukemia(fraction):
    result = pv.solve(pv.lasso(*leukemia(fraction)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(LEUKEMIA_OPTIMA[fraction], rel=1e-9))


def test_the_camera():
    result = pv.solve(pv.basis_pursuit(*camera()))
    assert (result.status, result.objective) == ("optimal", pytest.approx(CAMERA_OPTIMUM, rel=1e-9))


def nonnegative_lp(c, A, b, sense="=="):
    return pv.Problem([pv.Block(fn.Linear(c), A, fn.NonNegative())], b, sense)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_feasible_problem_whose_points_are_far_away_gets_no_certificate(gap):
    nearly_parallel = pv.Problem([pv.Block(fn.L1(), [[1, 1], [1, 1 + gap]])], [0, 1])
    barely_bounded = nonnegative_lp([-1, 0], [[1, -1], [-1, 1 + gap]], [1, 1], "<=")
    for problem in (nearly_parallel, barely_bounded):
        result = pv.solve(problem, max_iter=100_000)
        assert result.status in ("optimal", "iteration_limit")
        assert result.certificate is None


def test_a_problem_that_is_infeasible_is_not_called_unbounded_for_having_a_ray():
    """The ray of descent is plain, and the rows miss by so little that it is found before their Farkas ray."""
    A, b = np.array([[0, 1, -1], [0, 1, -1]]), np.array([1, 1 - 1e-6])
    result = pv.solve(pv.Problem(pv.Block(fn.Linear([-1, 0, 0]), aslinearoperator(A)), b))
    assert "feasibility" in result.parameters["stages"]  # Which here only a ray of descent sets off.
    assert (result.status, result.objective) == ("infeasible", np.inf)
    np.testing.assert_allclose(result.certificate @ A, 0, atol=1e-14)
    assert result.certificate @ b > 0


def test_a_row_that_the_bounds_contradict_is_its_own_certificate():
    result = pv.solve(nonnegative_lp([-1, 0], [[0, 1]], [-1]))
    assert (result.status, result.objective) == ("infeasible", np.inf)
    assert result.certificate[0] < 0


def test_an_unbounded_quadratic_falls_along_its_null_space():
    result = pv.solve(pv.Problem([pv.Block(fn.Quadratic([[1, 1], [1, 1]], [1, 0]), [[1, 1]])], [2], ">="))
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    np.testing.assert_allclose(result.certificate / abs(result.certificate[1]), [-1, 1])


def test_a_matrix_free_problem_is_proved_infeasible():
    result = pv.solve(pv.Problem([pv.Block(fn.Zero(), aslinearoperator(np.eye(3)), fn.L2Ball())], [1, 1, 1]))
    assert result.status == "infeasible"
    assert result.certificate.sum() > np.linalg.norm(result.certificate)  # bᵀy exceeds the ball's support function.


@pytest.fixture(params=["basis pursuit", "lasso", "linear program"])
def solvable(request):
    """One problem for each stage that can take the first step."""
    A, b, _ = sparse_recovery(40, 60, nonzeros=35)
    return {
        "basis pursuit": pv.basis_pursuit(A, b),
        "lasso": pv.lasso(A, b, 0.01),
        "linear program": nonnegative_lp(np.ones(60), A, A.sum(axis=1)),
    }[request.param]


@pytest.mark.parametrize("limit", [0, 1, 2])
def test_the_iteration_limit_is_met_exactly(solvable, limit):
    result = pv.solve(solvable, max_iter=limit)
    assert (result.status, result.iterations) == ("iteration_limit", limit)


def test_the_history_records_the_way_to_the_result(solvable):
    result = pv.solve(solvable, history=True)
    iterations = result.history["iteration"]
    assert 0 < iterations[0] < iterations[-1] == result.iterations
    assert (np.diff(iterations) >= 0).all()
    assert result.history["objective"][-1] == result.objective


def test_the_history_keeps_to_the_interval_that_is_asked_for(solvable):
    result = pv.solve(solvable, history=True, every=2)
    assert set(result.history["iteration"]) == {*range(2, result.iterations, 2), result.iterations}


def test_a_warm_start_at_the_solution_takes_no_step(solvable):
    solution = pv.solve(solvable)
    assert solution.status == "optimal"
    again = pv.solve(solvable, x0=solution.x, lam0=solution.lam)
    assert (again.status, again.iterations, again.parameters["stages"]) == ("optimal", 0, [])


def factorization_work(K, ordering):
    """The sum of the squared column counts of the factor, when SuperLU orders K in this way."""
    L = splu(K, permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}).L
    return np.square(np.diff(L.indptr) - 1.0).sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_sparse_factorization_solves_with_little_fill(seed):
    rng = np.random.default_rng(seed)
    A = sp.vstack([sp.random_array((300, 500), density=0.006, rng=rng), np.ones((1, 500))])
    root = sp.random_array((100, 500), density=0.004, rng=rng)
    P, diagonal = root.T @ root, rng.uniform(0.1, 1, 801)
    K = sp.block_array([[P + sp.diags_array(diagonal[:500]), A.T], [A, -sp.diags_array(diagonal[500:])]], format="csc")

    # `within` refuses a factor beyond its budget, so a budget near SuperLU's minimum degree work bounds the fill.
    reference = factorization_work(K, "MMD_AT_PLUS_A")
    assert factorization_work(K, "NATURAL") > 10 * reference
    assert SparseSystem.within(A, P, reference / 10) is None
    system = SparseSystem.within(A, P, 2 * reference)
    assert system is not None

    system.factor(diagonal)
    rhs = rng.standard_normal(801)
    np.testing.assert_allclose(system.solve(rhs), splu(K).solve(rhs), atol=1e-9)


@pytest.mark.parametrize("store", [np.zeros, sp.csr_array])
@pytest.mark.parametrize(
    ("function", "domain"),
    [
        (fn.Linear([1, 1]), None),
        (fn.Linear([-1, 1]), fn.NonNegative()),
        (fn.Linear([1, -1]), fn.Box([2, 3], [4, np.inf])),
        (fn.Quadratic([[1, 0], [0, 0]], [1, 1]), None),
        (fn.Quadratic([[1, 1], [1, 1]], [1, 0]), None),
    ],
)
def test_an_unbounded_problem_with_no_rows(store, function, domain):
    result = pv.solve(pv.Problem(pv.Block(function, store((0, 2)), domain), []))
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    near, far = (function(result.x + t * result.certificate) for t in (1e3, 1e6))
    assert far < near - 1e5


@pytest.fixture
def taken(monkeypatch):
    """The steps that are really taken, counted where they run, whatever the stages report."""
    counts = []
    advance, interior_steps, admm_step = Halpern.advance, Interior.steps, Run._step
    conic_solve = ScaledProgram.solve

    def counted_solve(self, *limits):
        answer = conic_solve(self, *limits)
        counts.append(answer.steps)
        return answer

    monkeypatch.setattr(Halpern, "advance", lambda self, count: counts.append(count) or advance(self, count))
    monkeypatch.setattr(Interior, "steps", lambda self: (counts.append(1) or step for step in interior_steps(self)))
    monkeypatch.setattr(ScaledProgram, "solve", counted_solve)
    monkeypatch.setattr(Run, "_step", lambda self, setting: counts.append(1) or admm_step(self, setting))
    return counts


@pytest.mark.parametrize("limit", [100, 101, 150, 333, 1000, 5000])
def test_an_auxiliary_solve_that_diverges_does_not_outlast_the_iteration_limit(taken, limit):
    problem = pv.Problem(pv.Block(fn.Linear([1e149, -1e149]), [[1e-149, 1e-149]]), [1e149])
    result = pv.solve(problem, max_iter=limit)
    assert "feasibility" in result.parameters["stages"]
    assert (result.status, result.iterations, sum(taken)) == ("iteration_limit", limit, limit)


def test_the_steps_of_a_stage_that_breaks_down_are_counted(taken):
    calls = itertools.count()
    fails_once = fn.Custom(lambda v, step: v * (np.nan if next(calls) == 9 else 1 / (1 + step)), lambda x: x @ x / 2)
    A = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(1200, 1201))
    problem = pv.Problem([pv.Block(fails_once, A), pv.Block(fn.L1(), -sp.eye_array(1200))], np.arange(1200.0))
    result = pv.solve(problem, max_iter=15)
    assert result.parameters["stages"] == ["slack steps", "Halpern"]
    assert (result.status, result.iterations, sum(taken)) == ("iteration_limit", 15, 15)


def test_scales_beyond_floating_point_are_refused_with_the_cause():
    big = 1e100
    problem = pv.Problem(pv.Block(fn.Linear([big, -1 / big]), [[big, 1 / big], [1 / big, 0]]), [1 / big, big])
    with pytest.raises(ValueError, match=r"overflowed.*rescale the problem"):
        pv.solve(problem)
