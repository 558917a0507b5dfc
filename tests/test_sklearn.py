import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import linear_model
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from pdpalm_verify.sklearn import Lasso, lasso_path

X, y = load_diabetes(return_X_y=True, scaled=False)
EXACT = {"tol": 1e-14, "max_iter": 10**6}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    assert {entry["status"] for entry in check_estimator(Lasso())} <= {"passed", "skipped"}


@pytest.mark.parametrize("store", [np.array, sp.csr_matrix])
@pytest.mark.parametrize("weights", [None, np.arange(y.size) % 4])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"positive": True}])
def test_it_means_what_scikit_learn_means(store, weights, options):
    ours = Lasso(2.0, **options).fit(store(X), y, sample_weight=weights)
    theirs = linear_model.Lasso(2.0, **options, **EXACT).fit(X, y, sample_weight=weights)
    np.testing.assert_allclose(np.r_[ours.coef_, ours.intercept_], np.r_[theirs.coef_, theirs.intercept_], atol=1e-5)


def test_warm_start_and_the_warning_at_the_limit():
    model = Lasso(0.1, warm_start=True)
    assert model.fit(X, y).n_iter_ > model.fit(X, y).n_iter_
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        Lasso(0.1, max_iter=1).fit(X, y)


def test_a_parallel_grid_search_over_a_pipeline():
    def search(estimator, jobs):
        grid = {"lasso__alpha": [0.01, 1.0, 10.0]}
        return GridSearchCV(make_pipeline(StandardScaler(), estimator), grid, n_jobs=jobs).fit(X, y).cv_results_

    ours, theirs = search(Lasso(), 2), search(linear_model.Lasso(**EXACT), 1)
    np.testing.assert_allclose(ours["mean_test_score"], theirs["mean_test_score"], atol=1e-7)


def test_the_path():
    scaled = StandardScaler().fit_transform(X)
    alphas, coefs, intercepts = lasso_path(scaled + 1, y, alphas=30, fit_intercept=True)
    their_alphas, their_coefs, _ = linear_model.lasso_path(scaled, y - y.mean(), alphas=alphas, **EXACT)
    np.testing.assert_allclose(coefs, their_coefs, atol=1e-6)
    np.testing.assert_allclose(intercepts, y.mean() - coefs.sum(axis=0))
    assert (np.abs(coefs[:, 0]).max() < 1e-9, coefs[:, 1].any(), list(alphas)) == (True, True, list(their_alphas))
