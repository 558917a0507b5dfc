"""The paper's two example problems."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import inputs
from .functions import L1, SquaredDistance
from .linalg.matrices import Diagonal
from .linalg.reading import as_matrix
from .problem import Block, Problem


def basis_pursuit(A: Any, b: ArrayLike) -> Problem:
    """min ‖x‖₁ subject to Ax = b."""
    return Problem([Block(L1(), A)], b)


def lasso(A: Any, b: ArrayLike, sigma: ArrayLike) -> Problem:
    """min ½‖x − b‖² + σ‖y‖₁ subject to x − Ay = 0. The coefficients y are the second block.

    `sigma` is one number, or one for each column of A.
    """
    matrix, target = as_matrix(A, "A"), inputs.vector(b, "b")
    m, n = matrix.shape
    if target.size != m or m == 0:
        raise ValueError(f"b has {target.size} entries and A has {m} rows; they must be equal and not 0")
    weight = inputs.weights(sigma, "sigma")
    inputs.spread(weight, "sigma", n)
    return Problem([Block(SquaredDistance(target), Diagonal(np.ones(m))), Block(L1(weight), -matrix)], np.zeros(m))
