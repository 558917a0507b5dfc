"""Every fit with every penalty, however it is written, is finished by working sets and agrees with Clarabel."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import correlated, sparse_recovery

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.regression import rounds

M, N = 40, 70
STORES = [np.array, np.asfortranarray, sp.csr_array]


def by_working_sets(problem, **options):
    result = pv.solve(problem, **options)
    assert (result.status, result.parameters["stages"]) == ("optimal", ["working sets"])
    return result


def noisy(m=M, n=N, share=0.05, nonzeros=6):
    A, b, _ = sparse_recovery(m, n, nonzeros=nonzeros)
    error = np.random.default_rng(5).standard_normal(m)
    noise = share * np.linalg.norm(b)
    return A, b + noise * error / np.linalg.norm(error), noise


def pursuit_gap(A, b, noise, result):
    """By weak duality, over the objective."""
    lower = (b @ result.lam - noise * np.linalg.norm(result.lam)) / np.abs(A.T @ result.lam).max()
    return 1 - lower / np.abs(result.blocks[0]).sum()


def with_a_ball(function, A, b, radius):
    return pv.Problem([pv.Block(function, A), pv.Block(fn.Zero(), sp.eye_array(b.size), fn.L2Ball(radius))], b)


FITS = {
    "squares": lambda rng: (fn.SquaredDistance(rng.standard_normal(M), rng.uniform(0, 2, M)), None),
    "ball": lambda rng: (fn.Zero(), fn.L2Ball(2.0, rng.standard_normal(M))),
    "logistic": lambda rng: (fn.Logistic(rng.choice([-1, 1, 2], M), rng.uniform(0, 2, M)), None),
}
PENALTIES = {
    "ℓ₁": lambda rng: (fn.L1(np.r_[0, rng.uniform(0.5, 2, N - 1)]), None),
    "elastic net in a box": lambda rng: (fn.ElasticNet(1.0, 0.5), fn.Box(-0.3, 1.0)),
    # Scattered groups of unequal sizes. One is empty, one has no weight, and two columns are in none.
    "groups": lambda rng: (
        fn.GroupL2(np.split(rng.permutation(N)[2:], [1, 3, 3, 5, 9, 14, 20, 40, 50]), np.r_[0, rng.uniform(1, 3, 9)]),
        None,
    ),
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("fit", FITS)
def test_any_fit_with_any_penalty_in_either_order(fit, penalty):
    rng = np.random.default_rng(0)
    A, b = correlated(rng.standard_normal((M, N)), 0.7), rng.standard_normal(M)
    A[:, 11], A[:, 12] = 0.0, A[:, 13]
    D = sp.diags_array(rng.uniform(0.5, 2, M) * rng.choice([-1, 1], M))
    (loss, loss_domain), (theta, domain) = FITS[fit](rng), PENALTIES[penalty](rng)
    objectives = []
    for store, order in zip(STORES, (1, -1, 1), strict=True):
        problem = pv.Problem([pv.Block(loss, D, loss_domain), pv.Block(theta, store(A), domain)][::order], b)
        objectives.append(by_working_sets(problem).objective)
    assert objectives == pytest.approx([problem.to_cvxpy().solve(solver="CLARABEL")] * 3, rel=1e-6)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("size", "fraction"), [(2, 0.01), (10, 0.05), (100, 0.01), (10, 1.5)])
def test_the_group_lasso_closes_its_duality_gap(store, size, fraction):
    A, b, _ = noisy(150, 600)
    A = correlated(A, 0.9)

    def lengths(vector):
        return np.linalg.norm(vector.reshape(-1, size), axis=1)

    sigma = fraction * lengths(A.T @ b).max()
    y = by_working_sets(pv.group_lasso(store(A), b, np.arange(600) // size, sigma)).blocks[1]
    residual = b - A @ y
    lam = residual / max(1.0, lengths(A.T @ residual).max() / sigma)
    assert lam @ b - lam @ lam / 2 == pytest.approx(residual @ residual / 2 + sigma * lengths(y).sum(), rel=1e-8)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize(("share", "nonzeros"), [(0.5, 6), (1e-2, 6), (1e-7, 6), (1e-3, 35)])
def test_the_answer_is_on_the_ball_whatever_its_size(store, unit, share, nonzeros):
    """With 35 nonzeros the support fills the rows, where a step along the path can be singular."""
    A, b, noise = noisy(share=share, nonzeros=nonzeros)
    result = by_working_sets(pv.basis_pursuit(store(A / unit), b * unit, noise=noise * unit))
    assert np.linalg.norm(A / unit @ result.blocks[0] - b * unit) == pytest.approx(noise * unit, rel=1e-7)
    assert abs(pursuit_gap(A / unit, b * unit, noise * unit, result)) <= 1e-8


def test_a_ball_around_b():
    A, b, noise = noisy()
    problem = pv.Problem([pv.Block(fn.Zero(), -np.eye(M), fn.L2Ball(noise, b)), pv.Block(fn.L1(), A)], np.zeros(M))
    expected = pv.solve(pv.basis_pursuit(A, b, noise=noise)).blocks[0]
    np.testing.assert_allclose(by_working_sets(problem).blocks[1], expected, atol=1e-8)


@pytest.mark.parametrize("x0", [None, np.r_[np.ones(3), np.zeros(N - 3 + M)]])
@pytest.mark.parametrize("factor", [1.0, 3.0])
def test_a_ball_that_holds_b_gives_zero(factor, x0):
    A, b, _ = noisy()
    result = by_working_sets(pv.basis_pursuit(A, b, noise=factor * np.linalg.norm(b) * (1 + 1e-15)), x0=x0)
    assert not result.blocks[0].any()


@pytest.mark.parametrize("store", STORES)
def test_columns_without_a_penalty_may_reach_the_ball_alone(store):
    A, _, _ = noisy()
    b = A[:, :2] @ [3.0, -2.0] + 0.01 * np.cos(np.arange(M))
    for function in (fn.L1(np.r_[0, 0, np.ones(N - 2)]), fn.GroupL2(np.arange(2, N).reshape(-1, 2))):
        assert by_working_sets(with_a_ball(function, store(A), b, 0.1)).objective == 0


@pytest.mark.parametrize("store", STORES)
def test_a_ball_of_radius_zero_is_plain_basis_pursuit(store):
    A, b, planted = sparse_recovery(M, N, nonzeros=6)
    np.testing.assert_allclose(by_working_sets(with_a_ball(fn.L1(), store(A), b, 0.0)).blocks[0], planted, atol=1e-9)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("function", [fn.L1(), fn.GroupL2(np.arange(10) // 2)])
def test_a_ball_just_out_of_reach_and_just_in_it(store, function):
    A, b, _ = noisy(M, 10, share=0.3)
    distance = np.linalg.lstsq(A, b)[1][0] ** 0.5
    by_working_sets(with_a_ball(function, store(A), b, 1.001 * distance))
    result = pv.solve(with_a_ball(function, store(A), b, 0.99 * distance))
    y = result.certificate
    assert (result.status, result.parameters["stages"]) == ("infeasible", ["working sets"])
    assert np.abs(A.T @ y).max() <= 1e-12
    assert b @ y > 0.99 * distance * np.linalg.norm(y)


def test_halpern_steps_take_a_support_that_fills_many_rows():
    A, b, noise = noisy(210, 420, share=1e-3, nonzeros=200)
    result = pv.solve(pv.basis_pursuit(A, b, noise=noise), tol=1e-5)
    assert (result.status, result.parameters["stages"][0]) == ("optimal", "working sets")
    assert len(result.parameters["stages"]) > 1
    assert abs(pursuit_gap(A, b, noise, result)) <= 1e-4


def three_problems(strength):
    A, b, noise = noisy()
    return [
        pv.group_lasso(A, b, np.arange(N) // 5, 10 * strength),
        pv.basis_pursuit(A, b, noise=strength * noise),
        pv.sparse_logistic(A, b > 0, strength, intercept=True),
    ]


@pytest.mark.parametrize("index", range(3))
def test_a_start_from_a_nearby_solution_saves_rounds(index):
    problem, nearby = three_problems(1.0)[index], pv.solve(three_problems(1.02)[index])
    cold, warm = by_working_sets(problem), by_working_sets(problem, x0=nearby.x, lam0=nearby.lam)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("index", range(3))
def test_later_stages_take_over_from_rounds_that_end_early(index, monkeypatch):
    problem = three_problems(1.0)[index]
    expected = by_working_sets(problem).objective
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 2)
    result = pv.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-7))
    assert len(result.parameters["stages"]) > 1
