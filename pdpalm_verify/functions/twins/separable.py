"""The twins of `functions.separable` and `functions.quadratic`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import POSITIVE, UP_TO_TWO, WHOLE, Draw
from .base import PlainFunction, PlainQuadraticForm, PlainSet, Planted, drawn_sign, soft
from .sets import EVERY_SET, SIMPLE_SETS, PlainSimplex

BOXES = ("NonNegative", "Box")


def weighted_sum(cp: Any, weight: Any, terms: Any) -> Any:
    return cp.sum(cp.multiply(weight, terms))


def drawn_weights(draw: Draw, x: np.ndarray) -> np.ndarray:
    return draw.array((*POSITIVE, 0.0), x.size)


def _commutes(curvature: Any, domain: PlainSet | None) -> bool:
    """Whether a prox with this curvature may be followed by the projection."""
    return domain is None or domain.is_box or bool(np.min(curvature) == np.max(curvature))


@dataclass
class PlainZero(PlainQuadraticForm):
    name = "Zero"
    formula = "0"
    symbols = {}
    sets = EVERY_SET

    def value(self, x: Any) -> Any:
        return 0 * x[0]

    def prox(self, v: Any, t: Any) -> Any:
        return v

    def hessian_and_slope(self, size: int) -> tuple[Any, Any]:
        return np.zeros((size, size), dtype=int), 0

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return 0 * cp.sum(x)

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        return {}, np.zeros(x.size)


@dataclass
class PlainSquaredDistance(PlainQuadraticForm):
    name = "SquaredDistance"
    formula = r"\frac{w}{2} \|x - c\|^2"
    symbols = {"c": "c", "weight": "w"}
    sets = EVERY_SET
    can_be_strongly_convex = True

    c: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * (x - self.c) ** 2).sum() / 2

    def prox(self, v: Any, t: Any) -> Any:
        return (v + t * self.weight * self.c) / (1 + t * self.weight)

    def hessian_and_slope(self, size: int) -> tuple[Any, Any]:
        return self.weight * np.eye(size, dtype=int), -self.weight * self.c

    def apart_over(self, domain: PlainSet | None) -> tuple[Any, Any]:
        return (self, None) if _commutes(self.weight, domain) else (PlainZero(), self)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.weight / 2, cp.square(x - self.c))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = draw.one(POSITIVE)
        c = draw.array(WHOLE, x.size)
        return {"c": c, "weight": weight}, weight * (x - c)


@dataclass
class PlainLinear(PlainQuadraticForm):
    name = "Linear"
    formula = "c^T x"
    symbols = {"c": "c"}
    sets = EVERY_SET

    c: Any

    def value(self, x: Any) -> Any:
        return (self.c * x).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return v - t * self.c

    def hessian_and_slope(self, size: int) -> tuple[Any, Any]:
        return np.zeros((size, size), dtype=int), self.c

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.c, x)

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        c = draw.array(WHOLE, x.size)
        return {"c": c}, c


@dataclass
class PlainL1(PlainFunction):
    name = "L1"
    formula = r"\sum_j w_j |x_j|"
    symbols = {"weight": "w"}
    sets = SIMPLE_SETS

    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * abs(x)).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return soft(v, t * self.weight)

    def prox_over(self, domain: PlainSet, v: Any, t: Any) -> Any:
        if isinstance(domain, PlainSimplex):  # There |x| = x.
            return domain.project(v - t * self.weight)
        return domain.project(self.prox(v, t))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.weight, cp.abs(x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = drawn_weights(draw, x)
        return {"weight": weight}, weight * drawn_sign(draw, x)


@dataclass
class PlainQuadratic(PlainQuadraticForm):
    name = "Quadratic"
    formula = r"\frac{1}{2} x^T P x + q^T x"
    symbols = {"P": "P", "q": "q"}
    sets = EVERY_SET
    by_gradient = True  # Over a set, its prox has no closed form.
    can_be_strongly_convex = True

    P: Any
    q: Any

    def value(self, x: Any) -> Any:
        return x @ (self.P @ x / 2 + self.q)

    def prox(self, v: Any, t: Any) -> Any:
        return np.linalg.solve(np.eye(v.size, dtype=int) + t * self.P, v - t * self.q)

    def descend(self, domain: PlainSet | None, x: Any, g: Any, t: Any) -> Any:
        v = x + t * (g - self.P @ x - self.q)
        return domain.project(v) if domain else v

    def curvature(self) -> Any:
        return abs(self.P).sum(axis=0).max()

    def hessian_and_slope(self, size: int) -> tuple[Any, Any]:
        return self.P, self.q

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return cp.quad_form(x, self.P, assume_PSD=True) / 2 + weighted_sum(cp, self.q, x)

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        rank = draw.one(range(1, x.size + 1))
        root = draw.array(UP_TO_TWO, rank, x.size)
        P, q = root.T @ root, draw.array(WHOLE, x.size)
        return {"P": P, "q": q}, P @ x + q

    @classmethod
    def plant_strongly_convex(cls, draw: Draw, x: np.ndarray) -> Planted:
        arguments, gradient = cls.plant(draw, x)
        shift = draw.one(POSITIVE)
        return arguments | {"P": arguments["P"] + shift * np.eye(x.size)}, gradient + shift * x


@dataclass
class PlainElasticNet(PlainFunction):
    name = "ElasticNet"
    formula = r"\sum_j \ell_{1,j} |x_j| + \frac{\ell_2}{2} \|x\|^2"
    symbols = {"l1": r"\ell_1", "l2": r"\ell_2"}
    sets = SIMPLE_SETS
    can_be_strongly_convex = True

    l1: Any
    l2: Any

    def value(self, x: Any) -> Any:
        return (self.l1 * abs(x) + self.l2 * x**2 / 2).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return soft(v, t * self.l1) / (1 + t * self.l2)

    def hessian(self, size: int) -> Any:
        return self.l2 * np.eye(size, dtype=int)

    def apart_over(self, domain: PlainSet | None) -> tuple[Any, Any]:
        return (self, None) if _commutes(self.l2, domain) else (PlainL1(self.l1), PlainSquaredDistance(0, self.l2))

    def prox_over(self, domain: PlainSet, v: Any, t: Any) -> Any:
        if isinstance(domain, PlainSimplex):  # There |x| = x.
            return domain.project((v - t * self.l1) / (1 + t * self.l2))
        return domain.project(self.prox(v, t))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.l1, cp.abs(x)) + weighted_sum(cp, self.l2 / 2, cp.square(x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        l1, l2 = drawn_weights(draw, x), draw.one(POSITIVE)
        return {"l1": l1, "l2": l2}, l1 * drawn_sign(draw, x) + l2 * x


@dataclass
class PlainHinge(PlainFunction):
    name = "Hinge"
    formula = r"\sum_j w_j \max(0, 1 - x_j)"
    symbols = {"weight": "w"}
    sets = BOXES

    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * np.maximum(1 - x, 0)).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return np.maximum(v, np.minimum(v + t * self.weight, 1))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.weight, cp.pos(1 - x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = drawn_weights(draw, x)
        return {"weight": weight}, weight * (drawn_sign(draw, x - 1) - 1) / 2


@dataclass
class PlainHuber(PlainFunction):
    name = "Huber"
    formula = r"\sum_j w_j \, \mathrm{huber}_\delta(x_j)"
    symbols = {"delta": r"\delta", "weight": "w"}
    sets = BOXES

    delta: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * np.where(abs(x) <= self.delta, x**2 / 2, self.delta * (abs(x) - self.delta / 2))).sum()

    def prox(self, v: Any, t: Any) -> Any:
        curvature = t * self.weight
        inside = abs(v) <= self.delta * (1 + curvature)
        return np.where(inside, v / (1 + curvature), soft(v, curvature * self.delta))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        """CVXPY's atom takes one δ, and is twice ours."""
        delta = np.broadcast_to(self.delta, x.shape)
        return sum(
            weighted_sum(cp, np.where(delta == one, self.weight / 2, 0.0), cp.huber(x, one)) for one in np.unique(delta)
        )

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight, delta = drawn_weights(draw, x), draw.one(POSITIVE)
        return {"delta": delta, "weight": weight}, weight * np.clip(x, -delta, delta)


@dataclass
class PlainQuantile(PlainFunction):
    name = "Quantile"
    formula = r"\sum_j w_j \max(\tau x_j, (\tau - 1) x_j)"
    symbols = {"level": r"\tau", "weight": "w"}
    sets = SIMPLE_SETS

    level: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * (self.level * x + np.maximum(-x, 0))).sum()

    def prox(self, v: Any, t: Any) -> Any:
        return np.maximum(v - t * self.weight * self.level, np.minimum(v + t * self.weight * (1 - self.level), 0))

    def prox_over(self, domain: PlainSet, v: Any, t: Any) -> Any:
        if isinstance(domain, PlainSimplex):  # There it is linear.
            return domain.project(v - t * self.weight * self.level)
        return domain.project(self.prox(v, t))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return weighted_sum(cp, self.weight * self.level, x) + weighted_sum(cp, self.weight, cp.neg(x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight, level = drawn_weights(draw, x), draw.one((0.5, 0.25, 0.75, 0.0, 1.0))
        return {"level": level, "weight": weight}, weight * (level + (drawn_sign(draw, x) - 1) / 2)


TWINS = (
    PlainZero,
    PlainSquaredDistance,
    PlainLinear,
    PlainL1,
    PlainQuadratic,
    PlainElasticNet,
    PlainHinge,
    PlainHuber,
    PlainQuantile,
)
