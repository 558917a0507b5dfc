"""Ready-made problems whose unknown is an image or a matrix. Each block holds its array raveled."""

import numpy as np
from numpy.typing import ArrayLike

from ..functions import L1, GroupL2, NuclearNorm, SquaredDistance
from ..linalg.differences import differences_along
from ..linalg.matrices import Diagonal
from ..linalg.selection import Selection
from ..support import grids, inputs
from .block import Block
from .composite import composite
from .problem import Problem


def total_variation(image: ArrayLike, weight: ArrayLike, *, channel_axis: int | None = None) -> Problem:
    """min ½‖u − image‖² + Σ weight·‖∇u‖₂. The first block is u, and the second ∇u, one axis after another.

    ∇ takes forward differences, and 0 in the last place along each axis. `image` may have any number of axes, and all
    but `channel_axis` count as space. A pixel's norm is over all its channels, so that the colours share their edges.
    `weight` is one number, or an array like one channel of `image`.

    Solve it with about `tol=1e-4`. The default asks each pixel for eight digits, which takes a hundred times the steps.
    """
    noisy = _filled(image, "image")
    inputs.require_finite(noisy, "image")
    lengths = GroupL2.by_pixel(noisy.shape, weight, channel_axis=channel_axis)
    gradient = differences_along(noisy.shape, grids.axes_of(noisy.shape, None, channel_axis), periodic=False)
    return composite(SquaredDistance(noisy.ravel()), (lengths, gradient))


def robust_pca(M: ArrayLike, weight: float | None = None) -> Problem:
    """min ‖L‖_* + weight·‖S‖₁ subject to L + S = M. The blocks are the low-rank part L and the sparse part S.

    Left out, `weight` is 1/√max(rows, columns), from Candès, Li, Ma and Wright, "Robust Principal Component Analysis?".
    """
    observed = _matrix(M)
    inputs.require_finite(observed, "M")
    sparsity = max(observed.shape) ** -0.5 if weight is None else inputs.nonnegative(weight, "weight")
    identity = Diagonal(np.ones(observed.size))
    return Problem([Block(NuclearNorm(observed.shape), identity), Block(L1(sparsity), identity)], observed.ravel())


def matrix_completion(M: ArrayLike, mask: ArrayLike) -> Problem:
    """min ‖X‖_* subject to X = M wherever `mask` is true. The only block is X. Elsewhere M may hold even NaN."""
    given, seen = _matrix(np.ma.getdata(M) if np.ma.isMaskedArray(M) else M), inputs.real_array(mask, "mask")
    if seen.shape != given.shape:
        raise ValueError(f"mask has shape {seen.shape}, but M has shape {given.shape}")
    if seen.dtype != bool and not ((seen == 0) | (seen == 1)).all():
        raise ValueError("mask must hold only True and False, or 1 and 0")
    if np.ma.isMaskedArray(M) and np.logical_and(np.ma.getmaskarray(M), seen).any():
        raise ValueError("mask is true at a masked entry of M; it must be true where M is known")
    inputs.require_finite(np.where(seen, given, 0.0), "M")
    places = np.flatnonzero(seen)
    return Problem([Block(NuclearNorm(given.shape), Selection(places, given.size))], given.ravel()[places])


def _filled(value: ArrayLike, name: str) -> np.ndarray:
    array = inputs.floats(value, name)
    if not (array.ndim and array.size):
        raise ValueError(f"{name} must be an array with at least one entry, but has shape {array.shape}")
    return array


def _matrix(M: ArrayLike) -> np.ndarray:
    array = _filled(M, "M")
    if array.ndim != 2:
        raise ValueError(f"M must be a matrix, but has shape {array.shape}")
    return array
