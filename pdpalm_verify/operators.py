"""Matrix-free operators for signals and images, and their stacks and products.

Each is a SciPy `LinearOperator` on arrays that are raveled in C order. Their products, sums, multiples and transposes
stay operators of this kind, so the solver runs them in its compiled loops and knows when βAᵀA + Q has a fast solve.
"""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .linalg import structured
from .linalg.convolution import BOUNDARIES, Rule, convolution_matrix
from .linalg.differences import differences_along
from .linalg.matrices import Diagonal, Matrix, MatrixOperator
from .linalg.reading import as_matrix
from .linalg.selection import Selection
from .linalg.transforms import Cosine, Fourier
from .support import grids, inputs

__all__ = ["convolution", "dct", "differences", "fourier", "hstack", "identity", "mask", "product", "vstack", "zeros"]

_AS_MASK = "For a mask of 0s and 1s, pass keep != 0"
_MASK_MARKS = (0, 1, 255)  # What a mask holds beside 0. An image file has 255.


class _Operator(MatrixOperator):
    """As in SciPy, a product with an array is an array. One with an operator or a sparse matrix is an operator."""

    def dot(self, x: Any) -> Any:
        if _is_operator(x):
            return product([self, x])
        if _is_real_number(x):
            return _Operator(self.matrix.times(inputs.number(x, "the factor")))
        if np.ndim(x) and np.shape(x)[0] != self.shape[1]:
            raise ValueError(f"x has shape {np.shape(x)}, but the operator takes vectors of {self.shape[1]} entries")
        return super().dot(x)

    def __rmul__(self, x: Any) -> Any:
        if _is_operator(x):
            return product([x, self])
        return self.dot(x) if _is_real_number(x) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        if not _is_real_number(x):
            return super().__truediv__(x)
        if (divisor := inputs.number(x, "the divisor")) == 0:
            raise ValueError("the divisor is 0")
        return self.dot(1 / divisor)

    def __neg__(self) -> "_Operator":
        return _Operator(-self.matrix)

    def __add__(self, x: Any) -> Any:
        if not _is_operator(x):
            return super().__add__(x)
        if x.shape != self.shape:
            raise ValueError(f"operators of shapes {self.shape} and {x.shape} cannot be added")
        return _Operator(structured.Sum(self.matrix, as_matrix(x, "the operator")))

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} operator>"


def _is_operator(value: Any) -> bool:
    """A real one. SciPy's own rules serve for the others."""
    return (hasattr(value, "matvec") or sp.issparse(value)) and np.dtype(getattr(value, "dtype", None)).kind != "c"


def _is_real_number(value: Any) -> bool:
    return (np.isscalar(value) or getattr(value, "ndim", None) == 0) and not np.iscomplexobj(value)


def _boundary(boundary: str, choices: Sequence[str]) -> str:
    if not (isinstance(boundary, str) and boundary in choices):
        raise ValueError(f"boundary must be one of {', '.join(map(repr, choices))}, not {boundary!r}")
    return boundary


def differences(
    shape: grids.Shape, *, axes: grids.Shape | None = None, boundary: str = "reflect", channel_axis: int | None = None
) -> _Operator:
    """The discrete gradient: for each axis in turn, an array of this shape that holds u[i + 1] − u[i].

    Parameters
    ----------
    shape : int or tuple of int
    axes : int or tuple of int, optional
        All of them by default.
    boundary : "reflect" or "periodic"
        The last place along an axis holds 0, or else u[0] − u[i].
    channel_axis : int, optional
        That of the colours, which is left out of the axes.
    """
    grid = grids.whole_numbers(shape, "shape", 1)
    periodic = _boundary(boundary, ("reflect", "periodic")) == "periodic"
    return _Operator(differences_along(grid, grids.axes_of(grid, axes, channel_axis), periodic))


def mask(keep: ArrayLike, shape: grids.Shape | None = None) -> _Operator:
    """The entries that are kept: u[keep].

    Parameters
    ----------
    keep : boolean array of u's shape, or a vector of indices into the raveled u
        Indices may come in any order, and more than once.
    shape : int or tuple of int, optional
        That of u. Indices need it.
    """
    return _Operator(_selection(keep, None if shape is None else grids.whole_numbers(shape, "shape", 1)))


def _selection(keep: ArrayLike, grid: tuple[int, ...] | None) -> Selection:
    array = inputs.real_array(keep, "keep")
    if array.dtype == bool and array.ndim and array.size:
        if grid is not None and grid not in (array.shape, (array.size,)) and array.shape != (math.prod(grid),):
            raise ValueError(f"keep has shape {array.shape}, but shape is {grid}")
        return Selection(np.flatnonzero(array), array.size)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        found = f"{array.dtype} of shape {array.shape}"
        raise ValueError(f"keep must be a boolean array or a vector of integer indices, but is {found}. {_AS_MASK}")
    if grid is None:
        raise ValueError(f"keep holds indices, so shape is needed too. {_AS_MASK}")
    size = math.prod(grid)
    if (outside := array[(array < 0) | (array >= size)]).size:
        raise ValueError(f"keep must hold indices from 0 to {size - 1}, but holds {outside[0]}")
    # With two entries, [1, 0] is as likely to be a permutation.
    if array.size == size > 2 and np.isin(array, (0, array.max())).all() and array.max() in _MASK_MARKS:
        warnings.warn(f"keep is read as indices, though it looks like a mask. {_AS_MASK}", stacklevel=3)
    return Selection(array, size)


def identity(shape: grids.Shape) -> _Operator:
    """On arrays of this shape, or on vectors of this length."""
    return _Operator(Diagonal(np.ones(math.prod(grids.whole_numbers(shape, "shape", 1)))))


def zeros(rows: int, columns: int) -> _Operator:
    """A block of zeros, for a stack."""
    return _Operator(structured.zeros(inputs.count(rows, "rows", 1), inputs.count(columns, "columns", 1)))


def dct(shape: grids.Shape, *, axes: grids.Shape | None = None) -> _Operator:
    """The orthonormal DCT-II along the axes, or along all. Its transpose is its inverse."""
    grid = grids.whole_numbers(shape, "shape", 1)
    return _Operator(Cosine(grid, grids.axes_of(grid, axes)))


def fourier(shape: grids.Shape, keep: ArrayLike | None = None, *, axes: grids.Shape | None = None) -> _Operator:
    """Samples of a real array's orthonormal DFT, as real numbers: np.fft.fftn(u, norm="ortho")[keep].view(float).

    So each real part is followed by its imaginary part. Give samples y as np.ravel(y).astype(complex).view(float).

    The samples at ω and at −ω are conjugate, so noise or float32 makes Fu = y infeasible. Fit measured ones instead.

    Parameters
    ----------
    shape : int or tuple of int
    keep : boolean array of that shape, or a vector of indices, optional
        As for `mask`, with the frequency 0 first. For a mask with 0 in its middle, pass np.fft.ifftshift(keep).
    axes : int or tuple of int, optional
        Those that are transformed. All of them by default.
    """
    grid = grids.whole_numbers(shape, "shape", 1)
    places = np.arange(math.prod(grid)) if keep is None else _selection(keep, grid).indices
    return _Operator(Fourier(grid, grids.axes_of(grid, axes), places))


def convolution(kernel: ArrayLike, shape: grids.Shape, *, boundary: str = "reflect") -> _Operator:
    """out[i] = Σₜ kernel[t]·u[i + c − t], where c is half the kernel's shape, rounded down. Out has u's shape.

    Parameters
    ----------
    kernel : array with as many axes as `shape`
        Give it a length of 1 along an axis that it leaves alone, such as that of the colours.
    shape : int or tuple of int
    boundary : "reflect", "periodic" or "zero"
        What u is outside its shape: (c b a | a b c), (a b c | a b c) or (0 0 0 | a b c).
    """
    grid, weights = grids.whole_numbers(shape, "shape", 1), np.array(inputs.floats(kernel, "kernel"))
    if weights.ndim != len(grid) or not weights.size:
        raise ValueError(f"kernel has shape {weights.shape}, but must have entries, and as many axes as shape {grid}")
    inputs.require_finite(weights, "kernel")
    center = tuple(length // 2 for length in weights.shape)
    return _Operator(convolution_matrix(Rule(weights, center, grid, _boundary(boundary, BOUNDARIES))))


def _members(operators: Any) -> list[Matrix]:
    if not (isinstance(operators, list | tuple) and operators):
        raise ValueError("operators must be a list of at least one operator or matrix")
    return [as_matrix(member, f"operators[{i}]") for i, member in enumerate(operators)]


def _aligned(operators: Any, axis: int) -> list[Matrix]:
    parts = _members(operators)
    for i, part in enumerate(parts):
        if part.shape[axis] != parts[0].shape[axis]:
            found = f"{part.shape[axis]} {('rows', 'columns')[axis]}"
            raise ValueError(f"operators[{i}] has {found}, but operators[0] has {parts[0].shape[axis]}")
    return parts


def vstack(operators: Sequence[Any]) -> _Operator:
    """One above another. Each is an array, a sparse matrix or any LinearOperator."""
    return _Operator(structured.on_top(_aligned(operators, axis=1)))


def hstack(operators: Sequence[Any]) -> _Operator:
    """Side by side. Each is an array, a sparse matrix or any LinearOperator."""
    return _Operator(structured.side_by_side(_aligned(operators, axis=0)))


def product(operators: Sequence[Any]) -> _Operator:
    """operators[0] @ operators[1] @ …, where a dense array too is a factor, and is not multiplied out."""
    factors = _members(operators)
    for i in range(1, len(factors)):
        if (rows := factors[i].shape[0]) != (columns := factors[i - 1].shape[1]):
            raise ValueError(f"operators[{i}] has {rows} rows, but operators[{i - 1}] has {columns} columns")
    return _Operator(functools.reduce(structured.product, factors))
