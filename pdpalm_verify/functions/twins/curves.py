"""The twins of `functions.curves`. Fractions have no logarithm, so nothing that rests on these is exact."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import Draw
from .base import PlainFunction, Planted
from .separable import BOXES, drawn_weights, weighted_sum


def rising_root(function: Any, derivative: Any, start: Any) -> Any:
    """Of a concave increasing function, in each coordinate. Newton's steps rise to it from any start below."""
    while ((risen := start - function(start) / derivative(start)) > start).any():
        start = np.maximum(start, risen)
    return start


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


TWINS = (PlainLogistic,)
