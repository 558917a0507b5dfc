"""The twins of `functions.curves`. Fractions have no logarithm, so nothing that rests on these is exact."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import POSITIVE, Draw
from .base import PlainFunction, PlainSet, Planted
from .separable import BOXES, drawn_weights, weighted_sum
from .sets import PlainBox

NEAREST_TO_A_POLE = 1e-150  # A barrier's value is taken no nearer than this, so that it is finite.


def rising_root(function: Any, derivative: Any, start: Any) -> Any:
    """Of a concave increasing function, in each coordinate. Newton's steps rise to it from any start below."""
    while ((risen := start - function(start) / derivative(start)) > start).any():
        start = np.maximum(start, risen)
    return start


def positive_root(v: Any, t: Any) -> Any:
    """Of z² − vz − t. The two roots' product is −t, which gives the smaller one without cancellation."""
    larger = abs(v) / 2 + np.hypot(v / 2, np.sqrt(t))
    return np.where(v >= 0, larger, t / np.where(larger > 0, larger, 1))


@dataclass
class PlainLogistic(PlainFunction):
    name = "Logistic"
    formula = r"\sum_j w_j \log(1 + e^{-y_j x_j})"
    symbols = {"labels": "y", "weight": "w"}
    sets = BOXES

    labels: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * np.logaddexp(0, -self.labels * x)).sum()

    def prox(self, v: Any, t: Any) -> Any:
        """The margin u = labels·z solves u = start + pull/(1 + eᵘ). If u < 0, then −u solves such an equation."""
        start, pull = self.labels * v, t * self.weight * self.labels**2
        side = np.where(start + pull / 2 < 0, -1, 1)
        start = np.where(side < 0, -start - pull, start)

        def share(u: Any) -> Any:
            return np.exp(-np.logaddexp(0, u))

        u = rising_root(
            lambda u: u - start - pull * share(u), lambda u: 1 + pull * share(u) * share(-u), np.maximum(start, 0)
        )
        return np.where(pull == 0, v, side * u / np.where(pull == 0, 1, self.labels))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.weight, cp.logistic(cp.multiply(-self.labels, x)))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        labels, weight = draw.array((1.0, -1.0), x.size), drawn_weights(draw, x)
        return {"labels": labels, "weight": weight}, -weight * labels / (1 + np.exp(labels * x))


class PlainOnPositives(PlainFunction):
    sets = BOXES
    restricts_x = True

    def region(self, domain: Any) -> PlainSet:
        lower, upper = getattr(domain, "lower", 0.0), getattr(domain, "upper", np.inf)
        return PlainBox(np.maximum(lower, 0), upper)

    @staticmethod
    def inside(draw: Draw, x: np.ndarray) -> np.ndarray:
        return np.asarray(2.0**x)


@dataclass
class PlainPoisson(PlainOnPositives):
    name = "Poisson"
    formula = r"\sum_j w_j (x_j - y_j \log x_j) \text{ on } x \ge 0"
    symbols = {"counts": "y", "weight": "w"}

    counts: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * (x - self.counts * np.log(np.maximum(x, NEAREST_TO_A_POLE)))).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return positive_root(v - t * self.weight, t * self.weight * self.counts)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        """CVXPY's logarithm keeps its argument above 0, where a count of 0 allows 0 itself."""
        heights = np.broadcast_to(self.weight * self.counts, x.shape)
        counted, free = np.flatnonzero(heights), np.flatnonzero(heights == 0)
        barrier = heights[counted] @ cp.log(x[counted]) if counted.size else 0
        return (
            weighted_sum(cp, self.weight, x) - barrier + (cp.transforms.indicator([x[free] >= 0]) if free.size else 0)
        )

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        counts, weight = draw.array((1.0, 2.0, 0.0, 3.0), x.size), draw.one(POSITIVE)
        return {"counts": counts, "weight": weight}, weight * (1 - counts / x)


@dataclass
class PlainEntropy(PlainOnPositives):
    name = "Entropy"
    formula = r"\sum_j w_j x_j \log x_j \text{ on } x \ge 0"
    symbols = {"weight": "w"}

    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * np.maximum(x, 0) * np.log(np.where(x > 0, x, 1))).sum()

    def prox(self, v: Any, t: Any) -> Any:
        """s = −log z solves pull·(s − 1) − exp(−s) + v = 0. At the root, z ≤ max(v, 1) and s ≥ 1 − v/pull."""
        pull = np.where(t * self.weight > 0, t * self.weight, 1)
        start = np.maximum(-np.log(np.maximum(v, 1)), 1 - v / pull)
        s = rising_root(lambda s: pull * (s - 1) - np.exp(-s) + v, lambda s: pull + np.exp(-s), start)
        return np.where(t * self.weight > 0, np.exp(-s), np.maximum(v, 0))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return -weighted_sum(cp, self.weight, cp.entr(x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = draw.array(POSITIVE, x.size)
        return {"weight": weight}, weight * (np.log(x) + 1)


TWINS = (PlainLogistic, PlainPoisson, PlainEntropy)
