"""The matrix-free operators against their definitions in NumPy and SciPy, on grids of several pieces."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse as sp

from pdpalm_kernels.linalg import convolution, differences, products, selection
from pdpalm_kernels.runtime.routines import bind
from pdpalm_kernels.runtime.team import ENTRIES_PER_LANE
from pdpalm_verify import operators
from pdpalm_verify.linalg.bases import THREADED_SHARE
from pdpalm_verify.linalg.convolution import MOST_DIRECT_WEIGHTS
from pdpalm_verify.linalg.factoring import factor
from pdpalm_verify.linalg.matrices import Matrix
from pdpalm_verify.linalg.spectrum import squared_norm
from pdpalm_verify.linalg.sums import column_sums, row_sums
from pdpalm_verify.paper.large.ledger import rounding

from .bench import LONG, Bench

SCALE = -1.5  # Neither 1 nor −1, so that a lost or inverted factor shows.
PADDINGS: dict[str, Any] = {"reflect": "symmetric", "periodic": "wrap", "zero": "constant"}  # NumPy's names.
FFT_LENGTH = 100  # A fast transform rounds less than a sum of so many terms as large as its largest.


def _check_products(bench: Bench, what: str, A: Matrix, array: Any, length: int) -> None:
    """Twice with each routine, since a work array must not carry anything over."""
    for routine, expected in ((A.forward(), array), (A.adjoint(), array.T)):
        for _ in range(2):
            v, out = bench.normal(expected.shape[1]), bench.blank(expected.shape[0])
            routine(v, out)
            terms = abs(expected) @ abs(v)
            bench.close(what, out, expected @ v, rounding(length, terms.max() if A.rounding else terms))


def _check_sums(bench: Bench, A: Matrix, array: Any, length: int) -> None:
    """What the KKT test judges errors by."""
    u, v, squared = bench.normal(A.shape[0]), bench.normal(A.shape[1]), array.power(2)
    for what, found, expected in (
        ("|A||v|", row_sums(A, v).terms, abs(array) @ abs(v)),
        ("|A|ᵀ|u|", column_sums(A, u).terms, abs(array).T @ abs(u)),
        ("the rows' squares", A.squares[0], squared.sum(axis=1)),
        ("the columns' squares", A.squares[1], squared.sum(axis=0)),
    ):
        bench.close(what, found, expected, rounding(length, expected.max()))


def _differences(grid: Sequence[int], boundary: str) -> Any:
    """By Kronecker products."""
    parts = []
    for axis, length in enumerate(grid):
        ahead = np.append(np.arange(1, length), 0 if boundary == "periodic" else length - 1)
        identity = sp.eye_array(length, format="csr")
        factors = [sp.eye_array(math.prod(grid[:axis])), identity[ahead] - identity]
        parts.append(functools.reduce(sp.kron, [*factors, sp.eye_array(math.prod(grid[axis + 1 :]))]))
    return sp.vstack(parts, format="csr")


def _convolution(kernel: np.ndarray, grid: Sequence[int], boundary: str) -> Any:
    """Pad an array of the points' numbers, from 1 on, and take a window of it for each weight."""
    n = math.prod(grid)
    margins = [(length - 1 - length // 2, length // 2) for length in kernel.shape]
    numbers = np.pad(np.arange(1, n + 1).reshape(grid), margins, PADDINGS[boundary])
    columns = np.lib.stride_tricks.sliding_window_view(numbers, kernel.shape).ravel()
    rows, values = np.repeat(np.arange(n), kernel.size), np.tile(np.flip(kernel).ravel(), n)
    return sp.csr_array((values, (rows, columns)), (n, n + 1))[:, 1:]


def grid_differences(bench: Bench) -> None:
    """Differences, on grids whose lines are shorter and longer than a piece"""
    long = differences.PIECE + 37
    grids = (2 * long + 1,), (3, long), (67, 71), (41, 1, 37, 3), (2, 2, long)
    for grid, boundary in itertools.product(grids, ("reflect", "periodic")):
        A, array = operators.differences(grid, boundary=boundary), _differences(grid, boundary)
        _check_products(bench, "Dv", (-A).matrix, -array, 2 * len(grid))
        _check_sums(bench, A.matrix, array, 2 * len(grid))
    # Unequal weights, so that one in the place of the other shows.
    size, strides = 2 * long, np.array([2])
    for periodic in (0, 1):
        grid_record = differences.Grid(size, strides, size // 2 * strides, periodic)
        plain = _differences((long, 2), "periodic" if periodic else "reflect")[:size]
        weighted = SCALE * plain.maximum(0) - 0.25 * plain.minimum(0)
        for kernel, array in ((differences.differences, weighted), (differences.transposed_differences, weighted.T)):
            v, out = bench.normal(size), bench.blank(size)
            bind(kernel, grid_record, SCALE, 0.25)(v, out)
            bench.close("weighted differences", out, array @ v, rounding(2, abs(array) @ abs(v)))


def selections(bench: Bench) -> None:
    """Masks, with indices that repeat"""
    n, indices = 3001, bench.random.integers(3001, size=2003)
    A, array = operators.mask(indices, n), sp.eye_array(n, format="csr")[indices]
    _check_products(bench, "a multiple of a mask", A.matrix.times(SCALE), SCALE * array, 8)
    _check_sums(bench, A.matrix.times(SCALE), SCALE * array, 8)
    for kernel, expected in ((selection.gather, array), (selection.scatter, array.T)):
        v, out = bench.normal(expected.shape[1]), bench.blank(expected.shape[0])
        bind(kernel, indices.view(np.uint64), n, SCALE)(v, out)
        bench.close(kernel.__name__, out, SCALE * (expected @ v), rounding(8, abs(SCALE) * (expected @ abs(v))))
    bench.ran(products.scaled_product)


def convolutions(bench: Bench) -> None:
    """Convolution, with each boundary and each length of tail, term by term and by transforms"""
    long, side = 2 * convolution.PIECE + 37, math.isqrt(MOST_DIRECT_WEIGHTS) + 1
    cases = [
        *(((long,), (weights,)) for weights in (1, 2, 7, 8)),
        ((23, 41), (3, 3)),
        ((19, 13, 3), (4, 3, 1)),
        ((5, 6, 7), (2, 1, 3)),
        ((3, 2), (8, 7)),  # The margins go round the grid more than once.
        ((20, 27), (side, side)),
        ((LONG, 11), (3, 2)),
    ]
    for (grid, shape), boundary in itertools.product(cases, PADDINGS):
        kernel = bench.normal(*shape)
        A, array = operators.convolution(kernel, grid, boundary=boundary).matrix, _convolution(kernel, grid, boundary)
        _check_products(bench, "k∗v", A, array, FFT_LENGTH * kernel.size if A.rounding else 4 * kernel.size)
        if A.stored:
            _check_sums(bench, A, array, 4 * kernel.size)
        else:
            bench.took(f"transforms with the {boundary} boundary", A.rounding)
    bench.ran(convolution.convolve, convolution.transposed_convolve)


def _gram(array: Any, v: np.ndarray) -> Any:
    return array.T @ (array @ v)


def fast_solves(bench: Bench) -> None:
    """Solves with δI + βAᵀA by transforms, on enough points for their threads"""
    rows = 331
    grid = (rows, 2 * ENTRIES_PER_LANE // THREADED_SHARE // rows + 1)
    n, shift, beta = math.prod(grid), 0.75, 1.25
    kept, symmetric = bench.chance(0.5, *grid), np.outer([1, 3, 1], [-1, 2, 4, 2, -1]) / 30
    mask = sp.eye_array(n, format="csr")[kept.ravel()]

    def gram_of_dct(v: np.ndarray) -> np.ndarray:
        return np.ravel(scipy.fft.idctn(kept * scipy.fft.dctn(v.reshape(grid), norm="ortho"), norm="ortho"))

    cases = [
        (operators.mask(kept), (mask.T @ mask).dot),
        (operators.mask(kept) @ operators.dct(grid), gram_of_dct),
    ]
    for boundary, kernel in (("reflect", symmetric), ("periodic", bench.normal(2, 3))):
        parts = [operators.convolution(kernel, grid, boundary=boundary), operators.differences(grid, boundary=boundary)]
        array = sp.vstack([_convolution(kernel, grid, boundary), SCALE * _differences(grid, boundary)], format="csr")
        cases.append((operators.vstack([parts[0], SCALE * parts[1]]), functools.partial(_gram, array)))
    for A, gram in cases:
        solve, v, out = factor(shift * sp.eye_array(n), beta, A.matrix), bench.normal(n), bench.blank(n)
        bench.took("a fast solve", A.matrix.gram_spectrum() and solve)
        if solve:
            solve(v, out)
            terms = (shift + beta * squared_norm(A.matrix, bench.team).upper) * abs(out).max()
            bench.close("(δI + βAᵀA)·solution", shift * out + beta * gram(out), v, rounding(FFT_LENGTH, terms))
    bench.ran(products.diagonal_solve)


CHECKS = (grid_differences, selections, convolutions, fast_solves)
