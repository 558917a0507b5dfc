"""Curtis and Reid's scaling, which brings the logarithms of a matrix's entries as near to 0 as they can be:

    min Σ (log|aᵢⱼ| + log rowᵢ + log columnⱼ)²  over the nonzero entries.

It gives the same matrix in any units of the rows and columns, where Ruiz's rounds can be left many orders off by a
sparse one. But a few entries that are mere rounding mislead it, so it is tried only after Ruiz's.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from pdpalm_kernels.runtime.compiling import Vector

from ...model.problem import Problem
from .equilibration import Scaling, scaling_of, slope_sizes

LEAST_SPREAD = 1e6  # Of A's entries. With less, units cannot be what is wrong.
# A is bordered by b and θ's slopes, which count only enough to tie together the parts of A that share no line.
BORDER_WEIGHT = 0.03
# The least-squares solution need not be exact, since Ruiz's rounds follow. Both limits are heuristics.
LSQR_TOLERANCE = 1e-8
LSQR_STEPS = 500


def geometric_scaling(problem: Problem) -> Scaling | None:
    """For a stored A. None if its entries are of like sizes."""
    A = abs(sp.csr_array(problem.matrix.explicit()))
    A.eliminate_zeros()
    if not A.nnz or A.data.max() < LEAST_SPREAD * A.data.min():
        return None
    m, n = A.shape
    slopes = np.concatenate(slope_sizes(problem, np.ones(n), primal_size=0.0))
    last_column = sp.coo_array(np.abs(problem.b)[:, None])
    last_row = sp.coo_array(slopes[None, :])
    bordered = sp.block_array([[A, last_column], [last_row, None]], format="coo")
    rows, columns = bordered.coords
    weights = np.where((rows < m) & (columns < n), 1.0, BORDER_WEIGHT)
    row_scales, column_scales = _least_squares_scales(bordered, weights)
    return scaling_of(problem, (row_scales[:m], column_scales[:n]))


def _least_squares_scales(matrix: Any, weights: Vector) -> tuple[Vector, Vector]:
    """For a COO matrix of positive entries, each of which gives one weighted equation in the scales' logarithms."""
    height, width = matrix.shape
    rows, columns = matrix.coords
    equation_numbers = np.tile(np.arange(matrix.nnz), 2)
    unknown_numbers = np.concatenate([rows, height + columns])
    equations = sp.csr_array((np.tile(weights, 2), (equation_numbers, unknown_numbers)), (matrix.nnz, height + width))
    rhs = -weights * np.log(matrix.data)
    logarithms = lsqr(equations, rhs, atol=LSQR_TOLERANCE, btol=LSQR_TOLERANCE, iter_lim=LSQR_STEPS)[0]
    scales = np.exp(logarithms)
    return scales[:height], scales[height:]
