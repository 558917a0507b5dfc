"""The default solver against celer, skglm and liblinear on sparse logistic regression, to a measured gap of 1e-7.

Each peer gets the matrix in the layout that it works in. celer's path function spares it its estimator's two copies.
"""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn.linear_model
from scipy.special import entr, expit
from scoreboard import OURS, Group
from support import correlated, leukemia

import pdpalm_verify as pv

LOGISTIC = Group("Sparse logistic regression, relative gap 1e-7")
TOLERANCES = [10.0**-power for power in range(3, 15)]


def planted(rng, A, nonzeros, fraction):
    y = np.zeros(A.shape[1])
    y[rng.choice(y.size, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    scores = A @ y
    labels = np.where(scores + 0.3 * scores.std() * rng.standard_normal(scores.size) > 0, 1.0, -1.0)
    return A, labels, fraction


def dense(seed, shape, correlation, nonzeros, fraction):
    rng = np.random.default_rng(seed)
    return planted(rng, correlated(rng.standard_normal(shape), correlation), nonzeros, fraction)


def sparse(seed, shape, density, nonzeros, fraction):
    rng = np.random.default_rng(seed)
    A = sp.random_array(shape, density=density, format="csc", rng=rng, data_sampler=rng.standard_normal)
    return planted(rng, A, nonzeros, fraction)


def documents(seed, shape, words, nonzeros, fraction):
    """Like text: positive entries, a few common columns and many rare ones, and rows of unit length."""
    rng, (m, n) = np.random.default_rng(seed), shape
    columns = (n ** rng.random(m * words) - 1).astype(np.int32)
    rows = np.repeat(np.arange(m, dtype=np.int32), words)
    A = sp.csr_array((np.log(2.0 + columns), (rows, columns)), shape)
    return planted(rng, sp.diags_array(1 / sp.linalg.norm(A, axis=1)) @ A, nonzeros, fraction)


def patients(fraction):
    A, b, _ = leukemia(fraction)
    return A, np.where(b > b.mean(), 1.0, -1.0), fraction


CASES = {
    "500×5000, correlation 0.6, 0.1": lambda: dense(0, (500, 5000), 0.6, 30, 0.1),
    "1000×3000, correlation 0.9, 0.03": lambda: dense(1, (1000, 3000), 0.9, 50, 0.03),
    "1000×2000, 0.02": lambda: dense(2, (1000, 2000), 0.0, 100, 0.02),
    "5000×300, correlation 0.5, 0.01": lambda: dense(3, (5000, 300), 0.5, 60, 0.01),
    "leukemia, 0.02": lambda: patients(0.02),
    "sparse 5000×50,000, 5e5 nonzeros, 0.2": lambda: sparse(4, (5000, 50_000), 2e-3, 500, 0.2),
    "sparse 20,000×5000, 5e5 nonzeros, 0.03": lambda: sparse(5, (20_000, 5000), 5e-3, 500, 0.03),
    "like text, 10,000×30,000, 0.02": lambda: documents(6, (10_000, 30_000), 60, 3000, 0.02),
}


@functools.lru_cache(1)
def instance(case):
    """σ is a fraction of the least that makes every coefficient zero."""
    A, labels, fraction = CASES[case]()
    A = sp.csc_matrix(A) if sp.issparse(A) else np.asfortranarray(A, dtype=float)
    return A, labels, fraction * np.abs(A.T @ labels).max() / 2


def relative_gap(A, labels, sigma, y):
    """The duality gap at the rescaled gradient, over the objective."""
    margins = labels * (A @ y)
    primal = np.logaddexp(0, -margins).sum() + sigma * np.abs(y).sum()
    misses = expit(-margins)
    misses /= max(1.0, np.abs(A.T @ (labels * misses)).max() / sigma)
    return (primal - (entr(misses) + entr(1 - misses)).sum()) / primal


def ours(A, labels, sigma, tol):
    return pv.solve(pv.sparse_logistic(A, labels, sigma), tol=tol)


def celer(A, labels, sigma, tol):
    path = pytest.importorskip("celer").celer_path
    return path(A, labels, "logreg", alphas=np.array([sigma]), tol=tol, max_iter=100, use_PN=True)[1][:, 0]


def skglm(A, labels, sigma, tol):
    options = {"fit_intercept": False, "tol": tol, "max_iter": 100}
    return pytest.importorskip("skglm").SparseLogisticRegression(sigma / labels.size, **options).fit(A, labels).coef_[0]


def liblinear(A, labels, sigma, tol):
    options = {"l1_ratio": 1.0, "solver": "liblinear", "fit_intercept": False, "max_iter": 100, "random_state": 0}
    return sklearn.linear_model.LogisticRegression(C=1 / sigma, tol=tol, **options).fit(A, labels).coef_[0]


SOLVERS = {OURS: ours, "celer": celer, "skglm": skglm, "liblinear": liblinear}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_logistic(race, case, solver):
    A, labels, sigma = instance(case)
    if solver == "liblinear":
        A = A.tocsr() if sp.issparse(A) else np.ascontiguousarray(A)

    def accurate(answer):
        return relative_gap(A, labels, sigma, answer.blocks[1] if isinstance(answer, pv.Result) else answer) <= 1e-7

    run = functools.partial(SOLVERS[solver], A, labels, sigma)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        solved = race(LOGISTIC, case, solver, run, accurate, TOLERANCES)
    assert solved or solver != OURS
