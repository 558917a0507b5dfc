"""Products Av together with |A||v|: an error in a sum is large or small only beside that sum's own terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import sums as kernels
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import run

from .matrices import Dense, Diagonal, Lines, Matrix, Scaled, SideBySide, Transposed, compressed

PROBES = 2  # Extra products with a matrix-free A. A sum seldom cancels in both.


class Sums(NamedTuple):
    values: Vector
    terms: Vector


def row_sums(A: Matrix, v: Vector) -> Sums:
    """Av and |A||v|."""
    return _sums(A, v, transposed=False)


def column_sums(A: Matrix, v: Vector) -> Sums:
    """Aᵀv and |A|ᵀ|v|."""
    return _sums(A, v, transposed=True)


def accurate_product(A: Matrix, v: Vector) -> Vector:
    """Av for a stored A, right to the last digits of each entry even where its terms cancel."""
    values = np.empty(A.shape[0])
    run(kernels.compensated_dots, compressed(sp.csr_array(A.explicit())), np.ascontiguousarray(v), values)
    return values


def _sums(A: Matrix, v: Vector, transposed: bool) -> Sums:
    if isinstance(A, Lines):
        return _stored_sums(A, np.ascontiguousarray(v, dtype=np.float64), transposed)
    if isinstance(A, Diagonal):
        values = A.dot(v)
        return Sums(values, np.abs(values))
    if isinstance(A, Transposed):
        return _sums(A.matrix, v, not transposed)
    if isinstance(A, Scaled):
        values, terms = _sums(A.matrix, v, transposed)
        return Sums(A.factor * values, abs(A.factor) * terms)
    if isinstance(A, SideBySide) and transposed:
        parts = [column_sums(part, v) for part in A.parts]
        return Sums(np.concatenate([part.values for part in parts]), np.concatenate([part.terms for part in parts]))
    if isinstance(A, SideBySide):
        parts = [row_sums(*pair) for pair in zip(A.parts, np.split(v, A.offsets[1:-1]), strict=True)]
        return Sums(*np.sum(parts, axis=0))
    if (absolute := A.absolute()) is not None:
        return Sums(A.tdot(v), absolute.tdot(np.abs(v))) if transposed else Sums(A.dot(v), absolute.dot(np.abs(v)))
    return _probed_sums(A, v, transposed)


def _stored_sums(A: Lines, v: Vector, transposed: bool) -> Sums:
    along_lines = A.by_columns == transposed
    kernel: Callable[..., None]
    if isinstance(A, Dense):
        kernel = kernels.dense_dot_sums if along_lines else kernels.dense_combination_sums
    else:
        kernel = kernels.sparse_dot_sums if along_lines else kernels.sparse_combination_sums
    values, terms = np.empty((2, A.shape[1] if transposed else A.shape[0]))
    run(kernel, A.lines, v, values, terms)
    values *= A.scale  # ±1
    return Sums(values, terms)


def _probed_sums(A: Matrix, v: Vector, transposed: bool) -> Sums:
    """Without the entries: |A(w∘v)| ≤ |A||v| whenever |w| ≤ 1. A lower bound can only make a test stricter."""
    product = A.tdot if transposed else A.dot
    generator = np.random.default_rng(0)
    values = product(v)
    terms = np.abs(values)
    for _ in range(PROBES):
        terms = np.maximum(terms, np.abs(product(generator.uniform(-1, 1, v.size) * v)))
    return Sums(values, terms)
