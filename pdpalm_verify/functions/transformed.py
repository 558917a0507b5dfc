"""Any function, shifted and scaled."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox.calculus import transformed_prox
from pdpalm_kernels.prox.curves import HEIGHT, SCALE, SHIFT
from pdpalm_kernels.prox.separable import CURVATURE, KINK, LOWER, SLOPE, SMOOTHING, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..linalg.reading import as_matrix
from ..support.inputs import number, positive, scalar_or_vector, spread
from .base import Coupled, Curved, Function, Separable, is_pyproximal, value_in_pyproximal
from .conic import Affine, ConicProgram


class Transformed(Function):
    """θ(x) = weight·function(scale·(x − shift)).

    Parameters
    ----------
    function : any function that a block takes
    shift : one number, or one for each coordinate
    scale : a number other than 0
    weight : a positive number

    Notes
    -----
    The result is of the same kind as `function`, so one that fits the table of the fast stages still does. A function
    of PyProximal's gets its kind when a block reads it.
    """

    def __new__(cls, function: Any, shift: ArrayLike = 0.0, scale: float = 1.0, weight: float = 1.0) -> "Transformed":
        kinds = (made for kind, made in _OF_EACH_KIND.items() if isinstance(function, kind))
        return object.__new__(next(kinds, cls) if cls is Transformed else cls)

    def __init__(self, function: Any, shift: ArrayLike = 0.0, scale: float = 1.0, weight: float = 1.0) -> None:
        if not (isinstance(function, Function) or is_pyproximal(function)):
            raise TypeError(f"function must be a function such as fn.L1() or fn.Custom(...), not {function!r}")
        self.function: Any = function
        self.shift = scalar_or_vector(shift, "shift")
        self.scale = number(scale, "scale")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        self.weight = positive(weight, "weight")
        self._bending = self.weight * self.scale**2  # The factor on second derivatives.
        if isinstance(function, Function) and function.hessian is not None:
            self.hessian = as_matrix(self._bending * function.hessian.explicit(), "weight·scale²·P")

    def __getnewargs__(self) -> tuple[Any]:
        return (self.function,)

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        """The function itself says which shapes it takes."""
        if self.shift.ndim and self.shift.size != point.size:
            raise ValueError(f"{name} has shape {point.shape}, but shift has shape {self.shift.shape}")
        return point

    def value(self, x: Vector) -> float:
        shift = self.shift.reshape(x.shape) if self.shift.ndim else self.shift
        point = self.scale * (x - shift)
        if isinstance(self.function, Function):
            return self.weight * self.function.value(point)
        return self.weight * float(value_in_pyproximal(self.function, point.ravel()))

    @property
    def is_opaque(self) -> bool:
        return super().is_opaque or self.function.is_opaque

    def __repr__(self) -> str:
        return "Transformed(" + super().__repr__().partition("(")[2]

    def _table(self, size: int) -> Table:
        inner, shift = self.function.table(size), spread(self.shift, "shift", size)
        table = np.empty_like(inner)
        table[CURVATURE] = self._bending * inner[CURVATURE]
        table[SLOPE] = self.weight * self.scale * inner[SLOPE] - table[CURVATURE] * shift
        if self.hessian is not None:
            table[SLOPE] -= self.hessian.dot(shift)
        table[WEIGHT] = self.weight * abs(self.scale) * inner[WEIGHT]
        table[KINK] = np.where(inner[WEIGHT] > 0, shift + inner[KINK] / self.scale, 0.0)
        table[SMOOTHING] = inner[SMOOTHING] / self._bending
        table[[LOWER, UPPER]] = np.sort(shift + inner[[LOWER, UPPER]] / self.scale, axis=0)
        return table


class _Separable(Transformed, Separable):
    def fields(self, size: int) -> dict[int, Any]:
        return dict(enumerate(self._table(size)))


class _Curved(Transformed, Curved):
    @property
    def kind(self) -> int:  # type: ignore[override]
        return int(self.function.kind)

    def curve(self, size: int) -> Table:
        curve: Table = self.function.curve(size)
        curve[HEIGHT] *= self.weight
        curve[SCALE] *= self.scale
        curve[SHIFT] = spread(self.shift, "shift", size) + curve[SHIFT] / self.scale
        return curve

    def curve_epigraph(self, program: ConicProgram, u: Affine) -> Affine:
        return self.function.curve_epigraph(program, u)

    def table(self, size: int) -> Table:
        return self._table(size)


class _Coupled(Transformed, Coupled):
    @property
    def is_norm(self) -> bool:  # type: ignore[override]
        return self.function.is_norm and not self.shift.any()

    @property
    def ignores_signs(self) -> bool:  # type: ignore[override]
        return self.function.ignores_signs and not self.shift.any()

    @property
    def commutes_with_clipping(self) -> bool:  # type: ignore[override]
        core, shift, _, _ = unwrapped(self)
        return isinstance(core, Coupled) and core.commutes_with_clipping and not np.ptp(shift)

    def check_size(self, size: int) -> None:
        self.function.check_size(size)
        spread(self.shift, "shift", size)

    def prox_routine(self, size: int, step: Vector) -> Routine:
        inner_step, shift = np.ones(1), spread(self.shift, "shift", size)
        inner = self.function.prox_routine(size, inner_step)
        return bind(transformed_prox, inner, inner_step, shift, self.scale, self.weight, np.empty(size), step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        return self.weight * self.function.epigraph(program, self.scale * (point - self.shift))

    def conic_entries(self, size: int) -> float:
        return self.function.conic_entries(size)


_OF_EACH_KIND: dict[type, type[Transformed]] = {Separable: _Separable, Curved: _Curved, Coupled: _Coupled}


def unwrapped(function: Function) -> tuple[Function, Vector, float, float]:
    """The innermost function, and the one shift, scale and weight that all the wrappings amount to.

    Only that function knows its `own_slopes`, and whether it `is_barrier` or `has_exact_domain`.
    """
    if not isinstance(function, Transformed):
        return function, np.zeros(()), 1.0, 1.0
    core, shift, scale, weight = unwrapped(function.function)
    return core, function.shift + shift / function.scale, function.scale * scale, function.weight * weight
