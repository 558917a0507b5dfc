"""The twin of `functions.transformed`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import POSITIVE, UP_TO_TWO, Draw
from .base import PlainFunction, PlainSet, Planted
from .curves import PlainLogistic
from .norms import PlainL2Norm, PlainLInf
from .separable import PlainElasticNet, PlainHinge, PlainHuber, PlainL1
from .structured import PlainTotalVariation1D

# Each field of the table, a curve, and coupled functions.
INNER = (PlainL1, PlainHinge, PlainHuber, PlainElasticNet, PlainLInf, PlainL2Norm, PlainTotalVariation1D, PlainLogistic)
SCALES = (1.0, -1.0, 2.0, -0.5)


@dataclass
class PlainTransformed(PlainFunction):
    name = "Transformed"
    formula = r"\kappa \, f(\alpha (x - z))"
    symbols = {"function": "f(x)", "shift": "z", "scale": r"\alpha", "weight": r"\kappa"}
    sets = ()
    twin_arguments = ("function",)

    function: Any
    shift: Any
    scale: Any
    weight: Any

    @property
    def by_gradient(self) -> bool:  # type: ignore[override]
        return bool(self.function.by_gradient)

    def _inner(self, x: Any) -> Any:
        return self.scale * (x - self.shift)

    def _bending(self) -> Any:
        return self.weight * self.scale * self.scale

    def value(self, x: Any) -> Any:
        return self.weight * self.function.value(self._inner(x))

    def prox(self, v: Any, t: Any) -> Any:
        return self.shift + self.function.prox(self._inner(v), t * self._bending()) / self.scale

    def descend(self, domain: PlainSet | None, x: Any, g: Any, t: Any) -> Any:
        """Right over a box only if the function is separable, and over no other set."""
        u = self.function.descend(None, self._inner(x), g / (self.weight * self.scale), t * self._bending())
        z = self.shift + u / self.scale
        return domain.project(z) if domain else z

    def curvature(self) -> Any:
        return self._bending() * self.function.curvature()

    def hessian(self, size: int) -> Any:
        return self._bending() * self.function.hessian(size)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return self.weight * self.function.cvxpy(cp, self._inner(x))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        inner, scale, weight = draw.one(INNER), draw.one(SCALES), draw.one(POSITIVE[:3])
        u = draw.array(UP_TO_TWO, x.size)
        arguments, subgradient = inner.plant(draw, u)
        function = {"name": inner.name, **arguments}
        return {
            "function": function,
            "shift": x - u / scale,
            "scale": scale,
            "weight": weight,
        }, weight * scale * subgradient


TWINS = (PlainTransformed,)
