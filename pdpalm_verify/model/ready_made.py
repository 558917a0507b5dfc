"""The paper's two example problems, and their relatives for groups, noise and real data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from pdpalm_kernels.runtime.compiling import Vector

from ..functions import L1, Function, GroupL2, L2Ball, SquaredDistance, Zero
from ..linalg.matrices import Diagonal, Matrix
from ..linalg.reading import as_matrix
from ..support import inputs
from .block import Block
from .problem import Problem

INTERCEPT = "(intercept)"
DEFAULT_SIGMA_SHARE = 0.1  # Of the least σ that makes every coefficient zero.
ROUNDING = 1e-14  # A column's deviation below this share of its mean is rounding, so the column is constant.


def basis_pursuit(A: Any, b: ArrayLike, noise: float = 0.0) -> Problem:
    """min ‖x‖₁ subject to ‖Ax − b‖₂ ≤ noise. The first block is x. With noise, the second is b − Ax."""
    radius, sparse_part = inputs.nonnegative(noise, "noise"), Block(L1(), A)
    if radius == 0:
        return Problem([sparse_part], b)
    m = sparse_part.matrix.shape[0]
    if m == 0:
        raise ValueError("A has no rows")
    return Problem([sparse_part, Block(Zero(), Diagonal(np.ones(m)), L2Ball(radius))], b)


def lasso(A: Any, b: ArrayLike, sigma: ArrayLike) -> Problem:
    """min ½‖x − b‖² + σ‖y‖₁ subject to x − Ay = 0. The coefficients y are the second block.

    `sigma` is one number, or one for each column of A.
    """
    matrix, target = _design(A, b)
    weight = inputs.weights(sigma, "sigma")
    inputs.spread(weight, "sigma", matrix.shape[1])
    return _penalized_fit(matrix, target, L1(weight))


def group_lasso(A: Any, b: ArrayLike, groups: Sequence[Any] | np.ndarray, sigma: ArrayLike) -> Problem:
    """min ½‖x − b‖² + Σ σ_g‖y_g‖₂ subject to x − Ay = 0. The coefficients y are the second block.

    `groups` is a list of index lists, or one integer label for each column of A. A column in no group has no penalty.
    `sigma` is one number, or one for each group.
    """
    matrix, target = _design(A, b)
    penalty, weight = GroupL2(groups), inputs.weights(sigma, "sigma")
    if weight.ndim and weight.size != penalty.sizes.size:
        raise ValueError(f"sigma has {weight.size} entries, but there are {penalty.sizes.size} groups")
    penalty.weight = weight
    return _penalized_fit(matrix, target, penalty)


def _design(A: Any, b: ArrayLike) -> tuple[Matrix, Vector]:
    matrix, target = as_matrix(A, "A"), inputs.vector(b, "b")
    m = matrix.shape[0]
    if target.size != m or m == 0:
        raise ValueError(f"b has {target.size} entries and A has {m} rows; they must be equal and not 0")
    return matrix, target


def _penalized_fit(matrix: Matrix, target: Vector, penalty: Function) -> Problem:
    m = target.size
    return Problem([Block(SquaredDistance(target), Diagonal(np.ones(m))), Block(penalty, -matrix)], np.zeros(m))


def regression(
    A: Any, b: ArrayLike, sigma: float | None, intercept: bool, standardize: bool, names: Sequence[str] | None = None
) -> tuple[Problem, float]:
    """A LASSO for real data, and its σ. Left out, σ is a tenth of the least that makes every coefficient zero.

    The data stays as it is, so sparse data stays sparse and the coefficients are in its units. An intercept is
    a last column of ones with no penalty. Dividing a column by its standard deviation is the same as
    multiplying its penalty by that.
    """
    plain = lasso(A, b, 0.0)
    matrix, target = -plain.blocks[1].matrix, inputs.vector(b, "b")
    (m, n), array = matrix.shape, matrix.explicit()
    scales = _deviations(array) if standardize else np.ones(n)
    if sigma is None:
        residual_at_zero = target - target.mean() if intercept else target
        sigma = DEFAULT_SIGMA_SHARE * float(np.abs(matrix.tdot(residual_at_zero) / scales).max())
    weights = inputs.nonnegative(sigma, "sigma") * scales
    # The first block, the fitted values, has no names.
    labels = [""] * m + list(names or (f"x{j + 1}" for j in range(n)))
    if intercept:
        ones = np.ones((m, 1))
        matrix = as_matrix(sp.hstack([array, ones]) if sp.issparse(array) else np.hstack([array, ones]), "A")
        weights = np.append(weights, 0.0)
        labels.append(INTERCEPT)
    problem = lasso(matrix, target, weights)
    return Problem(problem.blocks, problem.b, names=labels), sigma


def _deviations(array: Any) -> np.ndarray:
    """Of each column, about its mean and divided by m. A constant column counts as 1."""
    means = np.asarray(array.mean(axis=0))
    if sp.issparse(array):
        array, counts = sp.csc_array(array), np.diff(sp.csc_array(array).indptr)
        columns = np.repeat(np.arange(means.size), counts)
        squares = np.bincount(columns, (array.data - means[columns]) ** 2, means.size)
        deviations = np.sqrt((squares + (array.shape[0] - counts) * means**2) / array.shape[0])
    else:
        deviations = array.std(axis=0)
    return np.where(deviations > ROUNDING * np.abs(means), deviations, 1.0)
