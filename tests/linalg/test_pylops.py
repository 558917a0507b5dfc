"""PyLops operators work as they are, and become ours only where they are the same."""

import numpy as np
import pylops
import pytest
from pylops import signalprocessing
from scipy.sparse.linalg import LinearOperator

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op
from pdpalm_verify.linalg.differences import Differences
from pdpalm_verify.linalg.matrices import Operator
from pdpalm_verify.linalg.reading import as_matrix

GRID, N = (6, 5), 30
RANDOM = np.random.default_rng(0)
KERNEL, IMAGE = RANDOM.random((2, 3)), RANDOM.standard_normal(N)
RESTRICTION, FFT = pylops.Restriction(N, RANDOM.permutation(N)[:17]), signalprocessing.FFT(N, real=True)


class OneEntryOff(pylops.Identity):
    def _matvec(self, x):
        return x * np.append(np.ones(N - 1), 1 + 1e-13)

    _rmatvec = _matvec


COMPILED = {
    "forward": pylops.Gradient(GRID, kind="forward"),
    "float32": pylops.Gradient(GRID, kind="forward", dtype="float32"),
    "two samplings": pylops.Gradient(GRID, sampling=(0.5, 2), kind="forward"),
    "centered": pylops.Gradient(GRID),
    "backward": pylops.FirstDerivative(GRID, axis=0, kind="backward"),
    "restriction along an axis": pylops.Restriction(GRID, [3, 0], axis=1),
    "convolution along an axis": signalprocessing.Convolve1D(GRID, KERNEL[0], offset=0, axis=0),
    "convolution": signalprocessing.Convolve2D(GRID, KERNEL, offset=(1, 1)),
    "sampled inverse DCT": RESTRICTION @ signalprocessing.DCT(N).H,
    "diagonal along an axis": pylops.Diagonal(np.arange(1.0, 6), dims=GRID, axis=1),
    "matrix": pylops.MatrixMult(RANDOM.standard_normal((12, N))),
    "stack": pylops.VStack([-2 * RESTRICTION, pylops.Identity(20, N), pylops.Zero(2, N), pylops.SecondDerivative(N)]),
    "side by side": pylops.HStack([pylops.Identity(15), pylops.Identity(15) - 0.3 * signalprocessing.DCT(15)]),
    "mixed precisions": pylops.VStack([RESTRICTION, pylops.FirstDerivative(N, kind="forward", dtype="float32")]),
    "one of ours inside": RESTRICTION @ op.dct(GRID),
}
FOREIGN = {
    "edges": pylops.Gradient(GRID, edge=True),
    "another DCT": signalprocessing.DCT(GRID, type=3),
    "a matrix for each column": pylops.MatrixMult(RANDOM.random((3, 6)), otherdims=5),
    "a real filter of complex dtype": FFT.H @ pylops.Diagonal(np.linspace(1, 2, 16)) @ FFT,
    "a subclass": OneEntryOff(N),
}
OPERATORS = COMPILED | FOREIGN


def entries_of(A):
    return np.array([A.matvec(unit) for unit in np.eye(N)], dtype=float).T


@pytest.mark.parametrize("name", OPERATORS)
def test_the_matrix_is_the_operators_own(name):
    matrix = as_matrix(OPERATORS[name], "A")
    assert isinstance(matrix, Operator) == (name in FOREIGN)
    assert isinstance(matrix.as_given(), LinearOperator)
    np.testing.assert_allclose(matrix.toarray(), entries_of(OPERATORS[name]), rtol=0, atol=1e-14)


def test_a_forward_gradient_is_our_differences():
    assert type(as_matrix(COMPILED["forward"], "A")) is Differences


@pytest.mark.parametrize("name", ["forward", "convolution", "stack", "edges", "a real filter of complex dtype"])
def test_the_solution_is_that_of_the_dense_matrix(name):
    def solved(A, method):
        m = A.shape[0]
        blocks = [pv.Block(fn.SquaredDistance(IMAGE), A), pv.Block(fn.L1(0.1), -op.identity(m))]
        result = pv.solve(pv.Problem(blocks, np.zeros(m)), method, tol=1e-7)
        assert result.status == "optimal"
        return result.blocks[0]

    expected = solved(entries_of(OPERATORS[name]), None)
    for method in (None, pv.SplitPDPALM()):
        np.testing.assert_allclose(solved(OPERATORS[name], method), expected, atol=1e-4)


def test_a_negated_float32_operator_keeps_its_rounding():
    A = pylops.Gradient(GRID, edge=True, dtype="float32")
    assert pv.lasso(A, A.matvec(IMAGE), 0.1).matrix.rounding > np.finfo(np.float32).eps


def test_an_operator_with_complex_products_is_no_block():
    with pytest.raises(ValueError, match=r"^A "):
        pv.Block(fn.L1(), FFT)
