"""Matrices as the kernels see them, their norms and their factorizations."""

import numpy as np
from scipy.linalg.blas import dnrm2


def norm(vector: np.ndarray) -> float:
    """The Euclidean norm, safe from underflow and overflow."""
    return float(dnrm2(vector)) if vector.size else 0.0


def largest(vector: np.ndarray) -> float:
    """The largest magnitude, or 0 if there is no entry."""
    return float(max(vector.max(), -vector.min())) if vector.size else 0.0


def offsets_of(sizes: list[int] | np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(np.asarray(sizes, dtype=np.int64), out=offsets[1:])
    return offsets
