"""The default solver against celer and skglm on the group LASSO, to a measured relative gap of 1e-7.

The peers get the matrix by columns, and check no more of it than they must. Ours checks its input as it always does.
"""

import functools

import numpy as np
import pytest
import sklearn
from scoreboard import OURS, Group
from support import correlated

import pdpalm_verify as pv

GROUP_LASSO = Group("Group LASSO, relative gap 1e-7")
TOLERANCES = [10.0**-power for power in range(3, 15)]

# The shape, the size of a group, the correlation of neighbouring columns, the planted groups, and σ/σ_max.
CASES = {
    "600×4000, groups of 10, correlation 0.6, 0.1": ((600, 4000), 10, 0.6, 20, 0.1),
    "600×4000, groups of 10, correlation 0.9, 0.02": ((600, 4000), 10, 0.9, 20, 0.02),
    "600×4000, groups of 5, correlation 0.5, 0.05": ((600, 4000), 5, 0.5, 30, 0.05),
    "600×4000, groups of 40, correlation 0.8, 0.05": ((600, 4000), 40, 0.8, 8, 0.05),
    "600×4000, groups of 2, correlation 0.95, 0.03": ((600, 4000), 2, 0.95, 50, 0.03),
    "600×4000, groups of 20, correlation 0.7, 0.01": ((600, 4000), 20, 0.7, 10, 0.01),
    "600×4000, groups of 8, correlation 0.7, 0.2": ((600, 4000), 8, 0.7, 10, 0.2),
    "1500×3000, groups of 6, correlation 0.8, 0.03": ((1500, 3000), 6, 0.8, 60, 0.03),
}


@functools.lru_cache(1)
def instance(case):
    (m, n), size, correlation, planted, fraction = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case))
    A = np.asfortranarray(correlated(rng.standard_normal((m, n)), correlation))
    y = np.zeros((n // size, size))
    y[rng.choice(len(y), planted, replace=False)] = rng.standard_normal((planted, size))
    b = A @ y.ravel()
    b += 0.1 * b.std() * rng.standard_normal(m)
    return A, b, size, fraction * lengths(A.T @ b, size).max()


def lengths(vector, size):
    return np.linalg.norm(vector.reshape(-1, size), axis=1)


def relative_gap(A, b, size, sigma, y):
    """The duality gap at the rescaled residual, over the objective."""
    residual = b - A @ y
    primal = residual @ residual / 2 + sigma * lengths(y, size).sum()
    lam = residual / max(1.0, lengths(A.T @ residual, size).max() / sigma)
    return (primal - (lam @ b - lam @ lam / 2)) / primal


def ours(A, b, size, sigma, tol):
    return pv.solve(pv.group_lasso(A, b, np.arange(A.shape[1]) // size, sigma), tol=tol)


def celer(A, b, size, sigma, tol):
    model = pytest.importorskip("celer").GroupLasso(size, sigma / b.size, fit_intercept=False, tol=tol, max_iter=200)
    model.copy_X = False  # Its constructor does not take it, but the `fit` that it inherits reads it.
    return model.fit(A, b, check_input=False).coef_


def skglm(A, b, size, sigma, tol):
    options = {"fit_intercept": False, "tol": tol, "max_iter": 200, "max_epochs": 10_000}
    return pytest.importorskip("skglm").GroupLasso(size, sigma / b.size, **options).fit(A, b).coef_


SOLVERS = {OURS: ours, "celer": celer, "skglm": skglm}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_group_lasso(race, case, solver):
    data = instance(case)

    def accurate(answer):
        return relative_gap(*data, answer.blocks[1] if isinstance(answer, pv.Result) else answer) <= 1e-7

    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        solved = race(GROUP_LASSO, case, solver, functools.partial(SOLVERS[solver], *data), accurate, TOLERANCES)
    assert solved or solver != OURS
