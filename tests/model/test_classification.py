import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit
from support import sparse_recovery

import pdpalm_verify as pv

A, SCORES, _ = sparse_recovery(60, 25)
CLASSES = SCORES + np.cos(np.arange(60)) > 0.5
SIGNS = np.where(CLASSES, 1, -1)


def require_stationary(A, sigma, y, intercept=0.0):
    pulls = SIGNS * expit(-SIGNS * (A @ y + intercept))
    g = A.T @ pulls
    assert y.any()
    np.testing.assert_allclose(g, np.where(y == 0, np.clip(g, -sigma, sigma), sigma * np.sign(y)), rtol=1e-5)
    return pulls


@pytest.mark.parametrize("labels", [SIGNS, CLASSES, CLASSES.astype(np.uint8), list(CLASSES * 1.0)])
def test_each_way_to_write_the_labels(labels):
    result = pv.solve(pv.sparse_logistic(A, labels, 2.0))
    assert result.status == "optimal"
    require_stationary(A, 2.0, result.blocks[1])
    np.testing.assert_allclose(result.blocks[0], A @ result.blocks[1], atol=1e-9)


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sp.csr_array, aslinearoperator])
def test_the_intercept_is_last_and_has_no_penalty(store):
    sigma = np.linspace(1, 3, 25)
    result = pv.solve(pv.sparse_logistic(store(A), CLASSES, sigma, intercept=True))
    assert result.status == "optimal"
    assert require_stationary(A, sigma, result.blocks[1][:-1], result.blocks[1][-1]).sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
def test_columns_in_any_units_and_far_from_centred(store):
    units = np.logspace(-4, 4, 25)
    data = (A + 100) * units
    result = pv.solve(pv.sparse_logistic(store(data), CLASSES, units, intercept=True), tol=1e-10)
    assert (result.status, result.parameters["stages"]) == ("optimal", ["working sets"])
    require_stationary(data, units, result.blocks[1][:-1], result.blocks[1][-1])


def test_classes_that_a_tiny_penalty_lets_separate():
    result = pv.solve(pv.sparse_logistic(A, SCORES > 0, 1e-9))
    assert (result.status, result.parameters["stages"]) == ("optimal", ["working sets"])
    assert ((result.blocks[0] > 0) == (SCORES > 0)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labels": np.arange(60) % 3 - 1}, "labels must be .* but holds -1, 0, 1"),
        ({"labels": CLASSES + 1}, "labels must be .* but holds 1, 2"),
        ({"labels": SCORES}, "labels must be .*…"),
        ({"labels": np.r_[np.nan, SIGNS[1:]]}, r"labels\[0\] is NaN"),
        ({"labels": SIGNS[1:]}, "labels has 59 entries and A has 60 rows"),
        ({"labels": np.ones(60), "intercept": True}, "labels has only one class"),
        ({"sigma": -1.0}, "sigma must be nonnegative"),
        ({"sigma": np.ones(26), "intercept": True}, "sigma has 26 entries, but A has 25 columns"),
        ({"intercept": 0.5}, "intercept must be True or False"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pv.sparse_logistic(**{"A": A, "labels": SIGNS, "sigma": 1.0} | change)
