"""The twins of `functions.sets`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import NONNEGATIVE, UP_TO_ONE, WHOLE, Draw
from .base import Arguments, PlainSet, drawn_sign, shorten

PlantedInSet = tuple[Arguments, np.ndarray, np.ndarray]


def onto_simplex(v: Any, total: Any) -> Any:
    v = v - v.max()
    levels = (np.cumsum(np.sort(v)[::-1]) - total) / np.arange(1, v.size + 1)
    return np.maximum(v - levels.max(), 0)


def onto_l1_ball(v: Any, radius: Any) -> Any:
    return v if abs(v).sum() <= radius else np.sign(v) * onto_simplex(abs(v), radius)


def _orthant_normal(draw: Draw, x: np.ndarray) -> np.ndarray:
    return np.where(x == 0, -draw.array(NONNEGATIVE, x.size), 0.0)


def contact(draw: Draw, x: np.ndarray) -> tuple[bool, float]:
    """Whether x is to lie on a ball's boundary, and the ball's multiplier."""
    if x.any() and draw.one((False, True)):
        return True, draw.one(NONNEGATIVE)
    return False, 0.0


@dataclass
class PlainNonNegative(PlainSet):
    name = "NonNegative"
    formula = r"\{x \ge 0\}"
    symbols = {}
    is_box = True

    def project(self, v: Any) -> Any:
        return np.maximum(v, 0)

    def support(self, g: Any) -> Any:
        return 0

    def unbounded_along(self, g: Any) -> Any:
        return g > 0

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [x >= 0]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        return {}, np.abs(x), _orthant_normal(draw, x)


@dataclass
class PlainBox(PlainSet):
    name = "Box"
    formula = r"\{l \le x \le u\}"
    symbols = {"lower": "l", "upper": "u"}
    is_box = True

    lower: Any
    upper: Any

    def project(self, v: Any) -> Any:
        return np.minimum(np.maximum(v, self.lower), self.upper)

    def support(self, g: Any) -> Any:
        bounded = ~self.unbounded_along(g)
        return g[bounded] @ np.where(g > 0, self.upper, self.lower)[bounded]

    def unbounded_along(self, g: Any) -> Any:
        return np.isinf(np.where(g > 0, self.upper, self.lower))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        constraints = []
        for sign, given in ((1, self.lower), (-1, self.upper)):
            bound = np.broadcast_to(given, x.shape)
            if (finite := np.flatnonzero(np.isfinite(bound))).size:
                constraints.append(sign * x[finite] >= sign * bound[finite])
        return constraints

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        below, above = draw.array((np.inf, 0.0, 1.0), 2, x.size)
        outward = np.select([above == 0, below == 0], [1.0, -1.0], 0.0)
        return {"lower": x - below, "upper": x + above}, x, draw.array(NONNEGATIVE, x.size) * outward


@dataclass
class PlainL2Ball(PlainSet):
    name = "L2Ball"
    formula = r"\{\|x - z\|_2 \le r\}"
    symbols = {"radius": "r", "center": "z"}

    radius: Any
    center: Any

    def project(self, v: Any) -> Any:
        return v - shorten(v - self.center, self.radius)

    def support(self, g: Any) -> Any:
        return g @ self.center + self.radius * np.linalg.norm(g)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [cp.norm(x - self.center, 2) <= self.radius]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        center = np.zeros(x.size) if centered else draw.array(UP_TO_ONE, x.size)
        touching, multiplier = contact(draw, x)
        radius = np.linalg.norm(x) if touching else np.abs(x).sum() + 1
        return {"radius": radius, "center": center}, center + x, multiplier * x


@dataclass
class PlainL1Ball(PlainSet):
    name = "L1Ball"
    formula = r"\{\|x\|_1 \le r\}"
    symbols = {"radius": "r"}

    radius: Any

    def project(self, v: Any) -> Any:
        return onto_l1_ball(v, self.radius)

    def support(self, g: Any) -> Any:
        return self.radius * abs(g).max()

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [cp.norm(x, 1) <= self.radius]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        touching, multiplier = contact(draw, x)
        radius = np.abs(x).sum() if touching else np.abs(x).sum() + 1
        return {"radius": radius}, x, multiplier * drawn_sign(draw, x)


@dataclass
class PlainSimplex(PlainSet):
    name = "Simplex"
    formula = r"\{x \ge 0, \sum_j x_j = s\}"
    symbols = {"total": "s"}

    total: Any

    def project(self, v: Any) -> Any:
        return onto_simplex(v, self.total)

    def support(self, g: Any) -> Any:
        return self.total * g.max()

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [x >= 0, cp.sum(x) == self.total]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        x = np.abs(x) if x.any() else np.eye(x.size)[0]
        return {"total": x.sum()}, x, _orthant_normal(draw, x) + draw.one(WHOLE)


TWINS = (PlainNonNegative, PlainBox, PlainL2Ball, PlainL1Ball, PlainSimplex)
# Over these, a weighted ℓ₁ norm has an exact prox. A function of degree two has one over every set.
SIMPLE_SETS = tuple(twin.name for twin in TWINS)
EVERY_SET = (*SIMPLE_SETS, "HalfSpace", "SecondOrderCone", "NuclearBall", "PSDCone")
