"""Sums over the coordinates that involve a logarithm. Each parameter is one number, or one for each coordinate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox.curves import BARRIER, ENTROPY, HEIGHT, LOGISTIC, SCALE, SHIFT
from pdpalm_kernels.prox.separable import LOWER, SLOPE
from pdpalm_kernels.runtime.compiling import Table, Vector

from ..support.inputs import scalar_or_vector, spread, weights
from .base import Curved, table_of
from .conic import Affine, ConicProgram, constant

__all__ = ["Entropy", "Logistic", "Poisson"]


class Curve(NamedTuple):
    """See `pdpalm_kernels.prox.curves`."""

    kind: int
    rows: Table

    def bends(self, slopes: Vector) -> Vector:
        """A typical point of each coordinate: a margin of 1, or where a barrier balances the slope."""
        height, scale, shift = self.rows
        if self.kind == ENTROPY:  # It suggests no size. The rows set it, as for probabilities that add up to 1.
            return np.asarray(shift)
        top, bottom = (height, slopes) if self.kind == BARRIER else (1.0, scale)
        return np.asarray(shift + np.divide(top, bottom, out=np.zeros(shift.size), where=bottom != 0))

    def typical_slopes(self) -> Vector:
        """Near the bends. A barrier has none of its own: it is as steep there as the slope that it balances."""
        return np.where(self.kind == BARRIER, 0.0, self.rows[HEIGHT] * np.abs(self.rows[SCALE]))

    def is_a_pole(self, x: Vector) -> np.ndarray:
        return np.asarray((self.kind == BARRIER) & (self.rows[HEIGHT] > 0) & (x == self.rows[SHIFT]))

    def grows_linearly(self) -> np.ndarray:
        """For each coordinate, whether it grows no faster than that."""
        return np.asarray((self.kind != ENTROPY) | (self.rows[HEIGHT] == 0))

    def far_slopes(self) -> tuple[Vector, Vector]:
        """Where it `grows_linearly`, the rate far along d is slopeᵀd + weightᵀ|d|. From afar, a logistic is a hinge."""
        half = np.where(self.kind == LOGISTIC, self.rows[HEIGHT] * self.rows[SCALE] / 2, 0.0)
        return -half, np.abs(half)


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
    is_barrier = True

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
