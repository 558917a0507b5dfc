"""The functions of NumPy, SciPy and Python that traced code may call, each as it acts on symbols."""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.linalg

from ...methods import plain
from ..algebra.scalars import Scalar
from ..algebra.vectors import ROWS, Vector, columns, identity
from . import problem as oracles
from .arrays import (
    INSIDE_A_BLOCK,
    NOT_LINEAR,
    Array,
    Cell,
    Inverse,
    TracedMatrix,
    TracedVector,
    joined,
    matrix_of,
    require_float64,
    tiled,
    vector_of,
)
from .draws import Indices
from .everyday import SPELLINGS
from .numbers import FewNumbers, Number, Size, extreme, is_number, scalar_of, spaces_of
from .problem import TracedProblem
from .setting import Setting
from .tape import Traced, Unknown, refuse

_max = extreme(max)


def _length(value: Any) -> Any:
    return value.shape[0] if isinstance(value, Array) else len(value)


def _zeros(shape: Any, dtype: Any = None) -> Array:
    require_float64(dtype)
    axes = tuple(map(spaces_of, shape if isinstance(shape, tuple | list) else (shape,)))
    kind = {1: TracedVector, 2: TracedMatrix}[len(axes)]
    return kind(axes, [Cell(Vector()) for _ in range(math.prod(map(len, axes)))])


def _eye(size: Any, *, dtype: Any = None) -> TracedMatrix:
    require_float64(dtype)
    spaces = spaces_of(size)
    cells = [Cell(identity([s] if i == j else [])) for i, s in enumerate(spaces) for j in range(len(spaces))]
    return TracedMatrix((spaces, spaces), cells)


def _asarray(value: Any, dtype: Any = None) -> Array:
    require_float64(dtype)
    return value if isinstance(value, TracedMatrix) else vector_of(value)


def _array(value: Any, dtype: Any = None) -> Any:
    if isinstance(value, list | tuple) and all(map(is_number, value)) and any(isinstance(x, Number) for x in value):
        require_float64(dtype)
        return FewNumbers(
            value, "an array of numbers, which fits problems of only one size (build it from the problem)"
        )
    return _asarray(value, dtype).copy()


def _arange(count: Any) -> Indices:
    if type(count) is not int:
        refuse(INSIDE_A_BLOCK)
    return Indices(np.arange(count))


def _concatenate(vectors: Any, axis: Any = 0) -> TracedVector:
    """Vectors have one axis, so its number does not matter."""
    return joined(vectors)


def _split(vector: Any, cuts: Any) -> list[TracedVector]:
    return [vector_of(vector)[start:stop] for start, stop in itertools.pairwise([None, *cuts, None])]


def _hstack(arrays: Any) -> Array:
    return tiled([arrays]) if isinstance(arrays[0], TracedMatrix) else joined(arrays)


def _block_diagonal(*matrices: Any) -> TracedMatrix:
    def tile(i: int, j: int) -> Any:
        return matrices[i] if i == j else _zeros((Size(matrix_of(matrices[i]).rows), Size(matrices[j].columns)))

    return tiled([[tile(i, j) for j in range(len(matrices))] for i in range(len(matrices))])


def _symmetric(matrix: Any) -> TracedMatrix:
    """For a routine that reads only one triangle."""
    return matrix_of(matrix, matrix_of(matrix).rows)


def _solve(matrix: Any, right: Any, *, assume_a: str = "gen", check_finite: bool = True) -> TracedVector:
    if assume_a not in ("gen", "sym", "pos"):
        refuse("a solve that assumes more than symmetry (leave out assume_a)")
    return Inverse(matrix if assume_a == "gen" else _symmetric(matrix)) @ right


class _Joining(Traced):
    noun = "np.r_"

    def __getitem__(self, vectors: Any) -> TracedVector:
        return joined(vectors if isinstance(vectors, tuple) else [vectors])


class _Spectrum(Traced):
    """Sorted eigenvalues or singular values, of which only the largest may be read."""

    noun = "a spectrum"

    def __init__(self, largest: Number, place: int) -> None:
        self._largest, self._place = largest, place

    def __getitem__(self, index: Any) -> Number:
        if type(index) is not int or index != self._place:
            refuse("an eigenvalue or a singular value other than the largest (build the step from ‖A‖ alone)")
        return self._largest

    def max(self) -> Number:
        return self._largest


class Library:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._table: dict[Any, Any] = SPELLINGS | {
            len: _length,
            max: lambda *values: values[0].max() if isinstance(values[0], _Spectrum) else _max(*values),
            np.r_: _Joining(),
            np.zeros: _zeros,
            np.zeros_like: lambda array, dtype=None: _zeros(_asarray(array).shape, dtype),
            np.eye: _eye,
            np.identity: _eye,
            np.asarray: _asarray,
            np.array: _array,
            np.arange: _arange,
            np.copy: lambda value: _asarray(value).copy(),
            np.transpose: lambda value: _asarray(value).T,
            np.dot: lambda left, right: _asarray(left) @ right,
            np.matmul: lambda left, right: _asarray(left) @ right,
            np.concatenate: _concatenate,
            np.append: lambda first, second: joined([first, second]),
            np.split: _split,
            np.hstack: _hstack,
            np.vstack: lambda matrices: tiled([[matrix] for matrix in matrices]),
            np.block: tiled,
            np.all: lambda answers: answers.all(),
            np.max: lambda values: _max(values) if isinstance(values, list | tuple) else values.max(),
            np.maximum: self._maximum,
            np.clip: self._clip,
            np.linalg.norm: self._norm,
            np.linalg.eigvalsh: lambda matrix: _Spectrum(self._largest_eigenvalue(matrix), -1),
            np.linalg.svd: self._singular_values,
            np.linalg.svdvals: lambda matrix: self._singular_values(matrix, compute_uv=False),
            np.linalg.matrix_norm: lambda matrix, *, ord="fro": self._norm(matrix, ord),
            scipy.linalg.eigvalsh: lambda matrix: _Spectrum(self._largest_eigenvalue(matrix), -1),
            np.linalg.solve: lambda matrix, right: Inverse(matrix) @ right,
            np.linalg.inv: Inverse,
            scipy.linalg.norm: self._norm,
            scipy.linalg.svdvals: lambda matrix: self._singular_values(matrix, compute_uv=False),
            scipy.linalg.solve: _solve,
            scipy.linalg.inv: Inverse,
            scipy.linalg.cho_factor: lambda matrix, lower=False, *, check_finite=True: Inverse(_symmetric(matrix)),
            scipy.linalg.cho_solve: self._solve_by_factor,
            scipy.linalg.lu_factor: Inverse,
            scipy.linalg.lu_solve: self._solve_by_factor,
            scipy.linalg.block_diag: _block_diagonal,
        }
        if setting.senses and not setting.equalities:
            self._table |= {plain.dual_step_in: oracles.dual_step_in, plain.augmented_argmin: oracles.augmented_argmin}

    def stand_in(self, function: Any) -> Callable[..., Any] | None:
        return next((traced for known, traced in self._table.items() if known is function), None)

    @staticmethod
    def _solve_by_factor(factor: Any, right: Any, *, check_finite: bool = True) -> TracedVector:
        if not isinstance(factor, Inverse):
            refuse("a factorization that was not made from A (call cho_factor or lu_factor in `start`)")
        return factor @ right

    def _maximum(self, first: Any, second: Any) -> Any:
        if is_number(first) and is_number(second):
            return _max(first, second)
        vector, floor = (second, first) if is_number(first) else (first, second)
        if self._setting.senses != (">=",) or vector_of(vector).spaces != (ROWS,) or scalar_of(floor):
            refuse("a maximum, entry by entry, that is not the projection onto Λ (call project_dual or a prox)")
        return TracedProblem(self._setting).project_dual(vector)

    def _clip(self, value: Any, low: Any, high: Any) -> Any:
        if not is_number(value) and (low is None or high is not None):
            refuse("clipping a vector (put the box into the problem, and call its prox)")
        value = value if low is None else self._maximum(value, low)
        return value if high is None else extreme(min)(value, high)

    @staticmethod
    def _as_multiple(matrix: Any) -> tuple[Scalar, tuple[int, ...], int]:
        """c, the blocks and the degree, if the matrix is c times their A, Aᵀ, AᵀA or AAᵀ."""
        if isinstance(matrix, TracedVector):
            refuse(f"a norm of an iterate ({NOT_LINEAR})")
        operator = matrix_of(matrix).whole()
        blocks = tuple(sorted({int(letter[1]) for term in operator for letter in term.word}))
        A, factor = columns(blocks), next(iter(operator.values()), Fraction(0))
        for degree, known in ((1, A), (1, A.T), (2, A.T @ A), (2, A @ A.T)):
            if blocks and operator == factor * known:
                return factor, blocks, degree
        refuse("a norm of another matrix than A, Aᵀ, AᵀA or AAᵀ (bound it by the norms of those)")

    def _norm(self, matrix: Any, ord: Any = None, axis: Any = None) -> Number:
        """The Frobenius norm has a symbol of its own. All that a proof uses of either is that it bounds ‖A‖."""
        if axis is not None:
            refuse("the norms of single rows or columns (use the norm of the matrix, or of a block)")
        factor, blocks, degree = self._as_multiple(matrix)
        if ord == 2:
            return abs(Number(factor)) * Number(self._setting.norm_of(blocks, is_spectral=True) ** degree)
        if ord not in (None, "fro") or degree != 1:
            refuse("a norm other than the spectral one, or A's Frobenius norm (use np.linalg.norm(A, 2))")
        return abs(Number(factor)) * Number(self._setting.norm_of(blocks, is_spectral=False))

    def _largest_eigenvalue(self, matrix: Any) -> Number:
        factor, _, degree = self._as_multiple(matrix)
        if degree != 2 or Number(factor) <= 0:
            refuse("the eigenvalues of another matrix than AᵀA or AAᵀ (bound them by np.linalg.norm(A, 2))")
        return self._norm(matrix, 2)

    def _singular_values(self, matrix: Any, full_matrices: bool = True, compute_uv: bool = True) -> Any:
        values = _Spectrum(self._norm(matrix, 2), 0)
        vectors = Unknown("singular vectors (use np.linalg.solve)")
        return (vectors, values, vectors) if compute_uv else values
