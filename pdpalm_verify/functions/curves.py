"""Sums over the coordinates that involve a logarithm. Each parameter is one number, or one for each coordinate."""

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox.curves import BARRIER, ENTROPY, LOGISTIC
from pdpalm_kernels.prox.separable import LOWER, SLOPE
from pdpalm_kernels.runtime.compiling import Table, Vector

from ..support.inputs import scalar_or_vector, spread, weights
from .base import Curved, table_of
from .conic import Affine, ConicProgram, constant

__all__ = ["Entropy", "Logistic", "Poisson"]


class Logistic(Curved):
    """θ(x) = Σ weightⱼ·log(1 + exp(−labelsⱼ·xⱼ)). The labels are usually ±1."""

    kind = LOGISTIC

    def __init__(self, labels: ArrayLike = 1.0, weight: ArrayLike = 1.0) -> None:
        self.labels = scalar_or_vector(labels, "labels")
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return float((self.weight * np.logaddexp(0.0, -self.labels * x)).sum())

    def curve(self, size: int) -> Table:
        return np.array([spread(self.weight, "weight", size), spread(self.labels, "labels", size), np.zeros(size)])

    def curve_epigraph(self, program: ConicProgram, u: Affine) -> Affine:
        # log(1 + exp(−u)) ≤ t means that exp(−t) and exp(−u − t) add up to 1 at most.
        t, share, ones = program.variables(u.size), program.variables(u.size), constant(np.ones(u.size))
        program.require_exponential(-t, ones, share)
        program.require_exponential(-u - t, ones, ones - share)
        return t


class Poisson(Curved):
    """θ(x) = Σ weightⱼ·(xⱼ − countsⱼ·log xⱼ): the counts' negative log-likelihood at the rates x, less a constant.

    It keeps x ≥ 0, and xⱼ > 0 where a count and its weight are positive.
    """

    kind = BARRIER

    def __init__(self, counts: ArrayLike, weight: ArrayLike = 1.0) -> None:
        self.counts = weights(counts, "counts")
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return np.inf if (x < 0).any() else float((self.weight * x - _times_log(self.weight * self.counts, x)).sum())

    def curve(self, size: int) -> Table:
        heights = spread(self.weight, "weight", size) * spread(self.counts, "counts", size)
        return np.array([heights, np.ones(size), np.zeros(size)])

    def curve_epigraph(self, program: ConicProgram, u: Affine) -> Affine:
        t = program.variables(u.size)
        program.require_exponential(-t, constant(np.ones(u.size)), u)
        return t

    def table(self, size: int) -> Table:
        return table_of({SLOPE: spread(self.weight, "weight", size), LOWER: 0.0}, size)


class Entropy(Curved):
    """θ(x) = Σ weightⱼ·xⱼ·log xⱼ, the negative entropy, with 0·log 0 = 0. It keeps x ≥ 0."""

    kind = ENTROPY

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return np.inf if (x < 0).any() else float(_times_log(self.weight * x, x).sum())

    def curve(self, size: int) -> Table:
        return np.array([spread(self.weight, "weight", size), np.ones(size), np.zeros(size)])

    def curve_epigraph(self, program: ConicProgram, u: Affine) -> Affine:
        t = program.variables(u.size)
        program.require_exponential(-t, u, constant(np.ones(u.size)))
        return t

    def table(self, size: int) -> Table:
        return table_of({LOWER: 0.0}, size)


def _times_log(factor: Vector, x: Vector) -> Vector:
    """factor·log x, which is 0 wherever the factor is."""
    with np.errstate(divide="ignore"):
        return np.asarray(factor * np.log(np.where(factor == 0, 1.0, x)))
