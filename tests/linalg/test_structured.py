"""Each matrix-free kind against its dense matrix, which is built here from the definition."""

import pickle

import numpy as np
import pytest

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.linalg.differences import AxisDifferences, Differences
from pdpalm_verify.linalg.matrices import Diagonal
from pdpalm_verify.linalg.selection import Selection
from pdpalm_verify.linalg.sums import column_sums, row_sums


def dense(function, shape):
    """The matrix of a linear function of arrays of this shape."""
    return np.array([np.ravel(function(unit.reshape(shape))) for unit in np.eye(np.prod(shape))]).T


def dense_differences(shape, axes, periodic=False):
    def along(u, axis):
        return np.diff(u, axis=axis, append=np.take(u, [0 if periodic else -1], axis))

    return dense(lambda u: [along(u, axis) for axis in axes], shape)


CASES = {
    "a line": (Differences((7,)), dense_differences((7,), [0])),
    "an image": (Differences((4, 5)), dense_differences((4, 5), [0, 1])),
    "thin axes": (Differences((2, 1, 3)), dense_differences((2, 1, 3), [0, 1, 2])),
    "periodic": (AxisDifferences((2, 1, 4, 3), [2, 0, 1], True), dense_differences((2, 1, 4, 3), [2, 0, 1], True)),
    "a selection": (Selection(np.array([5, 0, 5, 2]), 7), np.eye(7)[[5, 0, 5, 2]]),
}


@pytest.mark.parametrize("negated", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_all_that_the_solver_asks_of_a_matrix_is_exact(name, negated):
    A, array = CASES[name]
    if negated:
        assert type(-A) is type(A)
        A, array = -A, -array
    A, generator = pickle.loads(pickle.dumps(A)), np.random.default_rng(0)
    u, v = (generator.standard_normal(size) for size in array.shape)
    np.testing.assert_array_equal(A.toarray(), array)
    np.testing.assert_allclose(row_sums(A, v), [array @ v, abs(array) @ abs(v)], atol=1e-14)
    np.testing.assert_allclose(column_sums(A, u), [array.T @ u, abs(array).T @ abs(u)], atol=1e-14)
    scaled = abs(u[:, None] * array * v)
    for found, entries, reduce in (
        (A.squares, array**2, np.sum),
        (A.magnitudes(abs(u), abs(v), summing=True), scaled, np.sum),
        (A.magnitudes(abs(u), abs(v), summing=False), scaled, np.max),
    ):
        np.testing.assert_allclose(found[0], reduce(entries, axis=1))
        np.testing.assert_allclose(found[1], reduce(entries, axis=0))


def test_denoising_agrees_with_cvxpy():
    image = np.random.default_rng(0).standard_normal((6, 5))
    blocks = [
        pv.Block(fn.SquaredDistance(image.ravel()), Differences(image.shape)),
        pv.Block(fn.L1(0.3), Diagonal(-np.ones(60))),
    ]
    problem = pv.Problem(blocks, np.zeros(60))
    result = pv.solve(problem, tol=1e-8)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.to_cvxpy().solve("CLARABEL"), rel=1e-6)
