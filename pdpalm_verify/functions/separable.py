"""Functions that are sums over the coordinates. Each parameter is one number, or one for each coordinate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox.separable import CURVATURE, KINK, SLOPE, SMOOTHING, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector

from ..support.inputs import scalar_or_vector, spread, weights
from .base import Separable

__all__ = ["L1", "ElasticNet", "Hinge", "Huber", "Linear", "Quantile", "SquaredDistance", "Zero"]


class Zero(Separable):
    """θ(x) = 0."""

    def value(self, x: Vector) -> float:
        return 0.0

    def fields(self, size: int) -> dict[int, Any]:
        return {}


class Linear(Separable):
    """θ(x) = cᵀx."""

    def __init__(self, c: ArrayLike) -> None:
        self.c = scalar_or_vector(c, "c")

    def value(self, x: Vector) -> float:
        return float((self.c * x).sum())

    def fields(self, size: int) -> dict[int, Any]:
        return {SLOPE: spread(self.c, "c", size)}


class L1(Separable):
    """θ(x) = Σ weightⱼ·|xⱼ|."""

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return float((self.weight * np.abs(x)).sum())

    def fields(self, size: int) -> dict[int, Any]:
        return {WEIGHT: spread(self.weight, "weight", size)}


class SquaredDistance(Separable):
    """θ(x) = ½ Σ weightⱼ·(xⱼ − cⱼ)²."""

    def __init__(self, c: ArrayLike = 0.0, weight: ArrayLike = 1.0) -> None:
        self.c = scalar_or_vector(c, "c")
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return float((self.weight * (x - self.c) ** 2).sum()) / 2

    def fields(self, size: int) -> dict[int, Any]:
        weight = spread(self.weight, "weight", size)
        return {CURVATURE: weight, SLOPE: -weight * spread(self.c, "c", size)}


class ElasticNet(Separable):
    """θ(x) = Σ l1ⱼ·|xⱼ| + ½ l2ⱼ·xⱼ²."""

    def __init__(self, l1: ArrayLike = 1.0, l2: ArrayLike = 1.0) -> None:
        self.l1 = weights(l1, "l1")
        self.l2 = weights(l2, "l2")

    def value(self, x: Vector) -> float:
        return float((self.l1 * np.abs(x) + self.l2 * x**2 / 2).sum())

    def fields(self, size: int) -> dict[int, Any]:
        return {WEIGHT: spread(self.l1, "l1", size), CURVATURE: spread(self.l2, "l2", size)}


class Huber(Separable):
    """θ(x) = Σ weightⱼ·h(xⱼ), where h(t) = t²/2 for |t| ≤ delta and delta·(|t| − delta/2) beyond."""

    def __init__(self, delta: ArrayLike = 1.0, weight: ArrayLike = 1.0) -> None:
        self.delta = weights(delta, "delta")
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        inner = np.minimum(np.abs(x), self.delta)
        return float((self.weight * inner * (np.abs(x) - inner / 2)).sum())

    def fields(self, size: int) -> dict[int, Any]:
        weight = spread(self.weight, "weight", size)
        smoothing = np.divide(1.0, weight, out=np.zeros(size), where=weight > 0)
        return {WEIGHT: weight * spread(self.delta, "delta", size), SMOOTHING: smoothing}


class Hinge(Separable):
    """θ(x) = Σ weightⱼ·max(0, 1 − xⱼ)."""

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return float((self.weight * np.maximum(0.0, 1.0 - x)).sum())

    def fields(self, size: int) -> dict[int, Any]:
        half = spread(self.weight, "weight", size) / 2
        return {SLOPE: -half, WEIGHT: half, KINK: 1.0}


class Quantile(Separable):
    """θ(x) = Σ weightⱼ·max(levelⱼ·xⱼ, (levelⱼ − 1)·xⱼ), the pinball loss of the residuals x = observed − fitted."""

    def __init__(self, level: ArrayLike = 0.5, weight: ArrayLike = 1.0) -> None:
        self.level = weights(level, "level")
        if (self.level > 1).any():
            raise ValueError(f"level must lie between 0 and 1, but contains {self.level.max():g}")
        self.weight = weights(weight, "weight")

    def value(self, x: Vector) -> float:
        return float((self.weight * np.maximum(self.level * x, (self.level - 1) * x)).sum())

    def fields(self, size: int) -> dict[int, Any]:
        weight = spread(self.weight, "weight", size)
        return {SLOPE: weight * (spread(self.level, "level", size) - 0.5), WEIGHT: weight / 2}
