"""The twins of `functions.cones`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import NONNEGATIVE, UP_TO_TWO, Draw
from .base import PlainSet, length, share_of
from .sets import PlantedInSet


class PlainCone(PlainSet):
    def support(self, g: Any) -> Any:
        return 0

    def overreach(self, g: Any, terms: Any) -> Any:
        return share_of(length(self.project(g)), length(terms))


@dataclass
class PlainSecondOrderCone(PlainCone):
    name = "SecondOrderCone"
    formula = r"\{\|(x_2, \dots, x_n)\|_2 \le x_1\}"
    symbols = {}

    def project(self, v: Any) -> Any:
        if v[1:] @ v[1:] <= v[0] * v[0]:
            return v if v[0] >= 0 else 0 * v
        radius = length(v[1:])
        return (v[0] + radius) / 2 * np.concatenate([[1], v[1:] / radius])

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [cp.SOC(x[0], x[1:]) if x.size > 1 else x >= 0]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        rest, place = x[1:], draw.one(("inside", "on the boundary", "at the apex"))
        if place == "inside":
            return {}, np.r_[np.abs(rest).sum() + 1, rest], np.zeros(x.size)
        if place == "at the apex":
            return {}, np.zeros(x.size), np.r_[-np.abs(rest).sum() - draw.one(NONNEGATIVE), rest]
        return {}, np.r_[length(rest), rest], draw.one(NONNEGATIVE) * np.r_[-length(rest), rest]


@dataclass
class PlainHalfSpace(PlainSet):
    name = "HalfSpace"
    formula = r"\{a^T x \le \alpha\}"
    symbols = {"normal": "a", "offset": r"\alpha"}

    normal: Any
    offset: Any

    def _multiple(self, excess: Any) -> Any:
        return np.maximum(excess, 0) / (self.normal @ self.normal)

    def project(self, v: Any) -> Any:
        return v - self._multiple(self.normal @ v - self.offset) * self.normal

    def support(self, g: Any) -> Any:
        return self._multiple(self.normal @ g) * self.offset

    def overreach(self, g: Any, terms: Any) -> Any:
        return share_of(length(g - self._multiple(self.normal @ g) * self.normal), length(terms))

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return [self.normal @ x <= self.offset]

    @staticmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> PlantedInSet:
        normal = draw.array(UP_TO_TWO, x.size)
        if not normal.any():
            normal[0] = 1.0
        room, multiplier = (0.0, draw.one(NONNEGATIVE)) if draw.one((False, True)) else (1.0, 0.0)
        return {"normal": normal, "offset": normal @ x + room}, x, multiplier * normal


TWINS = (PlainHalfSpace, PlainSecondOrderCone)
