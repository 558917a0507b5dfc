"""Each matrix-free kind against its dense matrix, which is built here from the definition."""

import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pdpalm_verify as pv
from pdpalm_kernels.runtime.team import Team
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op
from pdpalm_verify.linalg.differences import AxisDifferences, Differences
from pdpalm_verify.linalg.factoring import factor
from pdpalm_verify.linalg.matrices import Diagonal
from pdpalm_verify.linalg.selection import Selection
from pdpalm_verify.linalg.spectrum import squared_norm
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


GRID, N = (6, 5), 30
RANDOM = np.random.default_rng(1)
KEPT, WEIGHTS, TALL = RANDOM.random(GRID) < 0.6, RANDOM.uniform(0.5, 2, N), RANDOM.standard_normal((4, N))
SIGNS = RANDOM.choice([-1.0, 1.0], N)
SKEW, WIDE_SKEW = RANDOM.standard_normal((2, 3)), RANDOM.standard_normal((17, 16))
SYMMETRIC, WIDE_SYMMETRIC = np.outer([-1, 3, -1], [1, 2, 1]), np.outer(np.hamming(17), np.hamming(17))


def pair_of_convolutions(kernel, boundary):
    mode = {"reflect": "symmetric", "periodic": "wrap", "zero": "constant"}[boundary]
    # Padded here, since ndimage's own reflection does not go round a small image many times.
    array = dense(lambda u: scipy.ndimage.convolve(np.pad(u, 9, mode), kernel)[9:-9, 9:-9], GRID)
    return op.convolution(kernel, GRID, boundary=boundary), array


def built(combine_operators, combine_arrays, *pairs):
    return combine_operators([pair[0] for pair in pairs]), combine_arrays([pair[1] for pair in pairs])


def stacked(*pairs):
    return built(op.vstack, np.vstack, *pairs)


def multiplied(*pairs):
    return built(op.product, np.linalg.multi_dot, *pairs)


D = op.differences(GRID), dense_differences(GRID, [0, 1])
PERIODIC = op.differences(GRID, boundary="periodic"), dense_differences(GRID, [0, 1], periodic=True)
ACROSS = op.differences(GRID, axes=-1), dense_differences(GRID, [1])
DCT = op.dct(GRID), dense(lambda u: scipy.fft.dctn(u, norm="ortho"), GRID)
MASK, IDENTITY = (op.mask(KEPT), np.eye(N)[KEPT.ravel()]), (op.identity(GRID), np.eye(N))
BLUR = pair_of_convolutions(SYMMETRIC, "reflect")

WITH_A_SPECTRUM = {
    "differences": D,
    "periodic differences": PERIODIC,
    "a multiple": (-D[0] / 4, -D[1] / 4),
    "a mask": MASK,
    "a weighted mask": multiplied(MASK, (sp.diags_array(WEIGHTS), np.diag(WEIGHTS))),
    "a mask after a DCT": multiplied(MASK, DCT),
    "a mask after an inverse DCT": (MASK[0] @ DCT[0].T, MASK[1] @ DCT[1].T),
    "a symmetric kernel": BLUR,
    "a wide symmetric kernel": pair_of_convolutions(WIDE_SYMMETRIC, "reflect"),
    "a periodic kernel": pair_of_convolutions(SKEW, "periodic"),
    "a wide periodic kernel": pair_of_convolutions(WIDE_SKEW, "periodic"),
    "differences of a blur": multiplied(D, BLUR),
    "a stack": stacked(BLUR, D, IDENTITY, multiplied(MASK, DCT), (op.zeros(2, N), np.zeros((2, N)))),
    "a basis for each axis": stacked(ACROSS, (op.differences(GRID, axes=0, boundary="periodic"), PERIODIC[1][:N])),
}
WITHOUT = {
    "a skew kernel": pair_of_convolutions(SKEW, "reflect"),
    "a wide skew kernel": pair_of_convolutions(WIDE_SKEW, "reflect"),
    "a zero boundary": pair_of_convolutions(SYMMETRIC, "zero"),
    "a wide zero boundary": pair_of_convolutions(WIDE_SKEW, "zero"),
    "a mask after a blur": multiplied(MASK, BLUR),
    "differences after signs": multiplied(D, (sp.diags_array(SIGNS), np.diag(SIGNS))),
    "two boundaries": stacked(D, PERIODIC),
    "a mask on differences": stacked(MASK, D),
    "foreign members": stacked((TALL, TALL), (sp.csr_array(TALL), TALL), (aslinearoperator(TALL), TALL), D),
    "side by side": built(op.hstack, np.hstack, BLUR, DCT),
    "a sum": (D[0].T @ D[0] - BLUR[0], D[1].T @ D[1] - BLUR[1]),
}
OPERATORS = WITH_A_SPECTRUM | WITHOUT


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_is_its_matrix_and_never_overstates_its_terms(name):
    A, array = OPERATORS[name]
    A, generator = pickle.loads(pickle.dumps(A)), np.random.default_rng(0)
    u, v = (generator.standard_normal(size) for size in array.shape)
    assert isinstance(A, LinearOperator)
    np.testing.assert_allclose(A @ np.eye(v.size), array, atol=1e-12)
    np.testing.assert_allclose([A.T @ u, u @ A], [array.T @ u] * 2, atol=1e-11)
    np.testing.assert_allclose(A @ (1j * v), 1j * array @ v, atol=1e-11)
    terms = row_sums(A.matrix, v).terms
    assert (terms <= abs(array) @ abs(v) + 1e-11).all()
    if A.matrix.stored:
        np.testing.assert_allclose(A.matrix.toarray(), array, atol=1e-12)
        np.testing.assert_allclose(terms, abs(array) @ abs(v), atol=1e-11)
        np.testing.assert_allclose(A.matrix.squares[1], (array**2).sum(axis=0), atol=1e-11)


@pytest.mark.parametrize("name", WITH_A_SPECTRUM)
def test_a_spectrum_gives_the_norm_and_solves_with_the_divisors_of_the_moment(name):
    A, array = WITH_A_SPECTRUM[name]
    spectrum, v, out = A.matrix.gram_spectrum(), np.random.default_rng(0).standard_normal(N), np.empty(N)
    assert squared_norm(A.matrix, Team(0)) == pytest.approx([np.linalg.norm(array, 2) ** 2] * 2, rel=1e-13)
    divisors = np.empty_like(spectrum.values)
    solve = spectrum.solver(divisors)
    for shift, beta in ((1.0, 2.0), (0.3, 0.01)):
        divisors[:] = shift + beta * spectrum.values
        solve(v, out)
        np.testing.assert_allclose(shift * out + beta * array.T @ (array @ out), v, atol=1e-10)


@pytest.mark.parametrize("name", WITHOUT)
def test_no_spectrum_is_claimed_where_no_basis_serves(name):
    assert WITHOUT[name][0].matrix.gram_spectrum() is None


def test_the_norm_beside_an_identity_is_exact():
    A = op.hstack([D[0], -op.identity(2 * N)]).matrix
    assert squared_norm(A, Team(0)) == pytest.approx([np.linalg.norm(D[1], 2) ** 2 + 1] * 2, rel=1e-13)


@pytest.mark.parametrize("A", [D[0], PERIODIC[0], MASK[0]])
def test_a_singular_system_has_no_solve(A):
    assert factor(sp.csc_array((N, N)), 1.0, A.matrix) is None


def test_a_diagonal_that_the_basis_does_not_suit_is_factored_only_while_that_is_cheap():
    v, out = np.random.default_rng(0).standard_normal(N), np.empty(N)
    factor(sp.diags_array(WEIGHTS), 2.0, D[0].matrix)(v, out)
    np.testing.assert_allclose(WEIGHTS * out + 2 * D[1].T @ D[1] @ out, v, atol=1e-12)
    assert factor(sp.diags_array(np.linspace(1, 2, 10**6)), 2.0, op.differences((100, 100, 100)).matrix) is None


@pytest.mark.parametrize("name", ["a stack", "a wide periodic kernel", "a mask on differences"])
def test_each_solver_agrees_with_cvxpy_on_the_dense_matrix(name):
    def problem_with(A):
        m = A.shape[0]
        blocks = [pv.Block(fn.SquaredDistance(SIGNS * WEIGHTS), A), pv.Block(fn.L1(0.02), -op.identity(m))]
        return pv.Problem(blocks, np.zeros(m))

    problem, dense_problem = map(problem_with, OPERATORS[name])
    expected = dense_problem.to_cvxpy().solve("CLARABEL")
    assert problem.to_cvxpy().solve("CLARABEL") == pytest.approx(expected, rel=1e-6)
    for method in (None, pv.PartialPDPALM(Q=[0.01])):
        result = pv.solve(problem, method, tol=1e-7)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected, rel=1e-5)
    assert list(result.parameters["subproblems"]) == ["factored", "prox"]


@pytest.mark.parametrize("least_weight", [0.0, -1.0])
def test_a_volume_has_too_many_boundary_rows_to_write_out(least_weight):
    kernel, grid = np.random.default_rng(0).uniform(least_weight, 1, (5, 5, 5)), (50, 50, 50)
    A = op.convolution(kernel, grid).matrix
    assert not A.stored
    assert A.squares[0].reshape(grid)[2:-2, 2:-2, 2:-2].mean() == pytest.approx((kernel**2).sum(), rel=0.02)
    corner = np.zeros(A.shape[0])
    corner[0] = 1.0
    assert row_sums(A, np.ones(corner.size)).terms[0] <= abs(A.tdot(corner)).sum() * (1 + 1e-12)


def test_a_row_that_cancels_to_nothing_at_the_boundary_cannot_be_met():
    """The last row of this convolution is u₄ − u₄, so its right side must be 0, however small it is."""
    A, b = op.convolution([1.0, -1.0], 5), np.array([1.0, -2.0, 1.0, 3.0, 1e-9])
    assert pv.solve(pv.basis_pursuit(A, b), max_iter=2000, tol=1e-4).status != "optimal"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: op.differences((4, 0)), "shape must be at least 1"),
        (lambda: op.differences(np.ones((3, 3))), "shape must be a whole number"),
        (lambda: op.differences(()), "shape is empty"),
        (lambda: op.differences(GRID, axes=2), "axes must be different axes"),
        (lambda: op.dct(GRID, axes=(1, -1)), "axes must be different axes"),
        (lambda: op.differences(GRID, boundary="zero"), "boundary must be one of"),
        (lambda: op.identity(2.5), "shape must be a whole number"),
        (lambda: op.zeros(2, -1), "columns must be at least 1"),
        (lambda: op.mask(KEPT * 1.0), "keep must be a boolean array"),
        (lambda: op.mask([0, 1, 1]), "keep holds indices, so shape is needed"),
        (lambda: op.mask([0, N], GRID), "keep must hold indices from 0 to 29"),
        (lambda: op.mask([-1], GRID), "keep must hold indices from 0 to 29"),
        (lambda: op.mask(KEPT.T, GRID), "keep has shape"),
        (lambda: op.convolution([1, 2], GRID), "kernel has shape"),
        (lambda: op.convolution([1, np.nan], 5), r"kernel\[1\] is NaN"),
        (lambda: op.convolution([1j], 5), "kernel"),
        (lambda: op.vstack([]), "operators must be a list"),
        (lambda: op.vstack([D[0], np.ones((2, 3))]), r"operators\[1\] has 3 columns"),
        (lambda: op.hstack([D[0], DCT[0]]), r"operators\[1\] has 30 rows"),
        (lambda: op.vstack([D[0], np.ones(N)]), r"operators\[1\] must be a matrix"),
        (lambda: D[0] @ D[0], r"operators\[1\] has 60 rows"),
        (lambda: D[0] + DCT[0], "cannot be added"),
        (lambda: D[0] @ np.ones(GRID), "x has shape"),
        (lambda: np.nan * D[0], "the factor is NaN"),
        (lambda: D[0] / 0, "the divisor"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
