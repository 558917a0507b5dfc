"""The default solver against celer, skglm and scikit-learn, each to a measured relative duality gap of 1e-8."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
from scoreboard import OURS, Group
from support import correlated, leukemia, relative_gap

import pdpalm_verify as pv
from pdpalm_verify.experiments.paper import lasso_example

MAIN = Group("LASSO, relative gap 1e-8")
OTHER = Group("LASSO on other shapes and correlated columns, relative gap 1e-8")
TOLERANCES = [10.0**-power for power in range(5, 15)]


def paper(sigma):
    example = lasso_example(seed=7)
    return example.A, example.b, sigma


def planted(A, nonzeros, fraction):
    rng = np.random.default_rng(7)
    y = np.zeros(A.shape[1])
    y[rng.choice(y.size, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    b = A @ y
    b += 0.05 * b.std() * rng.standard_normal(b.size)
    return A, b, fraction * np.abs(A.T @ b).max()


def sparse(density, fraction):
    rng = np.random.default_rng(7)
    A = sp.random_array((10_000, 100_000), density=density, format="csc", rng=rng, data_sampler=rng.standard_normal)
    return planted(A, 1000, fraction)


def dense(shape, correlation, nonzeros, fraction):
    return planted(correlated(np.random.default_rng(8).standard_normal(shape), correlation), nonzeros, fraction)


CASES = {
    "the paper's, σ = 0.1": (MAIN, lambda: paper(0.1)),
    "the paper's, σ = 0.01": (MAIN, lambda: paper(0.01)),
    "leukemia, 0.1": (MAIN, lambda: leukemia(0.1)),
    "leukemia, 0.01": (MAIN, lambda: leukemia(0.01)),
    "sparse 10,000×100,000, 1e6 nonzeros, 0.1": (MAIN, lambda: sparse(1e-3, 0.1)),
    "sparse, 1e6 nonzeros, 0.01": (OTHER, lambda: sparse(1e-3, 0.01)),
    "sparse, 2e5 nonzeros, 0.05": (OTHER, lambda: sparse(2e-4, 0.05)),
    "sparse, 1e7 nonzeros, 0.1": (OTHER, lambda: sparse(1e-2, 0.1)),
    "1000×3000, correlation 0.6, 0.05": (OTHER, lambda: dense((1000, 3000), 0.6, 100, 0.05)),
    "500×5000, correlation 0.95, 0.02": (OTHER, lambda: dense((500, 5000), 0.95, 50, 0.02)),
    "1000×3000, 10 nonzeros, 0.2": (OTHER, lambda: dense((1000, 3000), 0.0, 10, 0.2)),
    "10,000×500, correlation 0.5, 0.01": (OTHER, lambda: dense((10_000, 500), 0.5, 100, 0.01)),
}


@functools.lru_cache(1)
def instance(case):
    """Stored by columns, as the peers like it."""
    A, b, sigma = CASES[case][1]()
    return A if sp.issparse(A) else np.asfortranarray(A), b, sigma


def coefficients(solver, A, b, sigma, tol):
    if solver == OURS:
        return pv.solve(pv.lasso(A, b, sigma), tol=tol).blocks[1]
    module = pytest.importorskip({"scikit-learn": "sklearn.linear_model"}.get(solver, solver))
    limit = 100_000 if solver == "scikit-learn" else 200
    model = module.Lasso(alpha=sigma / b.size, fit_intercept=False, tol=tol, max_iter=limit)
    return model.fit(sp.csc_matrix(A) if sp.issparse(A) else A, b).coef_


@pytest.mark.parametrize("solver", [OURS, "celer", "skglm", "scikit-learn"])
@pytest.mark.parametrize("case", CASES)
def test_lasso(race, case, solver):
    data = instance(case)
    run = functools.partial(coefficients, solver, *data)
    solved = race(CASES[case][0], case, solver, run, lambda y: relative_gap(*data, y) <= 1e-8, TOLERANCES)
    assert solved or solver != OURS
