"""Sums over the coordinates that involve a logarithm. Each parameter is one number, or one for each coordinate."""

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox.curves import LOGISTIC
from pdpalm_kernels.runtime.compiling import Table, Vector

from ..support.inputs import scalar_or_vector, spread, weights
from .base import Curved

__all__ = ["Logistic"]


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
