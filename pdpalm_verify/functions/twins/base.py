"""The pieces that every twin must have. One that lacks a piece cannot be built."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...support.choices import UNIT_INTERVAL, Draw

Arguments = dict[str, Any]  # For the constructor of the function or set.
Planted = tuple[Arguments, np.ndarray]  # With a subgradient at the planted point.
# What only draws, typesets or models an instance. An exported script leaves these out.
NOT_FOR_RUNNING = {
    *("formula", "symbols", "cvxpy"),
    *("sets", "fits", "inside", "plant", "plant_strongly_convex", "can_be_strongly_convex"),
}


class Twin(ABC):
    """A dataclass whose fields are the arguments of the class that it stands for."""

    name: ClassVar[str]
    formula: ClassVar[str]  # In LaTeX.
    symbols: ClassVar[dict[str, str]]  # What the formula calls each argument.
    index_arguments: ClassVar[tuple[str, ...]] = ()  # These hold indices or sizes, and most others real numbers.
    twin_arguments: ClassVar[tuple[str, ...]] = ()  # These hold another function.

    @classmethod
    def arguments_in(cls, description: dict[str, Any], numbers: Any, build: Any) -> dict[str, Any]:
        """From an instance's stored form. `numbers` makes floats or fractions, and `build` another function."""
        readers = dict.fromkeys(cls.index_arguments, lambda value: value) | dict.fromkeys(cls.twin_arguments, build)
        return {key: readers.get(key, numbers)(value) for key, value in description.items() if key != "name"}

    @staticmethod
    def fits(size: int) -> bool:
        """Whether a block of this size can have it."""
        return True

    @abstractmethod
    def cvxpy(self, cp: Any, x: Any) -> Any:
        """A function's expression in the CVXPY variable x, or a set's list of constraints."""


class PlainSet(Twin):
    is_box: ClassVar[bool] = False

    @abstractmethod
    def project(self, v: Any) -> Any: ...

    @abstractmethod
    def support(self, g: Any) -> Any:
        """The supremum of ⟨g, x⟩ over the set, leaving out the part of g along which that is infinite."""

    def unbounded_along(self, g: Any) -> Any:
        return np.zeros(g.size, dtype=bool)

    def overreach(self, g: Any, terms: Any) -> Any:
        """The size of that part, beside the terms of the sums that gave g."""
        return share_of(abs(g), terms)[self.unbounded_along(g)].max(initial=0.0)

    @staticmethod
    @abstractmethod
    def plant(draw: Draw, x: np.ndarray, centered: bool) -> tuple[Arguments, np.ndarray, np.ndarray]:
        """Arguments, a point of that set made from x, and a normal vector there. A ball may have to be `centered`."""


class PlainFunction(Twin):
    sets: ClassVar[tuple[str, ...]]  # The sets over which it has an exact prox.
    by_gradient: ClassVar[bool] = False  # Whether `descend` is a gradient step on it, in place of a prox.
    can_be_strongly_convex: ClassVar[bool] = False
    # Whether θ is infinite somewhere. The checks then take the closure of its domain as a part of X. As with any
    # other set, `value` is finite outside it: it is θ's at a point of the domain, within rounding of the nearest.
    restricts_x: ClassVar[bool] = False

    @abstractmethod
    def value(self, x: Any) -> Any: ...

    @abstractmethod
    def prox(self, v: Any, t: Any) -> Any:
        """The minimizer of t·θ(z) + ½‖z − v‖², with no set."""

    @staticmethod
    @abstractmethod
    def plant(draw: Draw, x: np.ndarray) -> tuple[Arguments, np.ndarray]:
        """Arguments, and a subgradient of that function at x, from its closed form."""

    @classmethod
    def plant_strongly_convex(cls, draw: Draw, x: np.ndarray) -> tuple[Arguments, np.ndarray]:
        """As `plant`, for a function that `can_be_strongly_convex`."""
        return cls.plant(draw, x)

    @staticmethod
    def inside(draw: Draw, x: np.ndarray) -> np.ndarray:
        """A point made from x, well inside θ's domain."""
        return x

    def region(self, domain: PlainSet | None) -> PlainSet | None:
        """The part of a set, or of all space, that is in the closure of θ's domain."""
        return domain

    def hessian(self, size: int) -> Any:
        """Of its quadratic part. The rest is convex too."""
        return np.zeros((size, size), dtype=int)

    def apart_over(self, domain: PlainSet | None) -> tuple[Any, Any]:
        """A part with an exact prox over the set, and None or a quadratic form that makes up the rest."""
        return self, None

    def prox_over(self, domain: PlainSet, v: Any, t: Any) -> Any:
        return domain.project(self.prox(v, t))

    def descend(self, domain: PlainSet | None, x: Any, g: Any, t: Any) -> Any:
        """One proximal gradient step from x on θ(z) − ⟨g, z⟩ over the set, of length t ≤ 1/`curvature()`."""
        return self.prox_over(domain, x + t * g, t) if domain else self.prox(x + t * g, t)

    def curvature(self) -> Any:
        """A bound on the Hessian of the part that `descend` takes by its gradient."""
        return 0


class PlainQuadraticForm(PlainFunction):
    """A function of degree two at most. On such a problem, with no set, most methods are affine maps."""

    @abstractmethod
    def hessian_and_slope(self, size: int) -> tuple[Any, Any]:
        """The slope is the gradient at 0."""

    def hessian(self, size: int) -> Any:
        return self.hessian_and_slope(size)[0]


def soft(v: Any, threshold: Any) -> Any:
    return np.sign(v) * np.maximum(abs(v) - threshold, 0)


def length(v: Any) -> Any:
    return np.sqrt(v @ v)


def share_of(part: Any, whole: Any) -> Any:
    return part / np.maximum(whole, np.finfo(float).tiny)


def shorten(v: Any, by: Any) -> Any:
    return 0 * v if v @ v <= by * by else v * (1 - by / length(v))


def drawn_sign(draw: Draw, x: np.ndarray) -> np.ndarray:
    """A subgradient of ‖·‖₁ at x."""
    return np.array([np.sign(value) if value else draw.one(UNIT_INTERVAL) for value in x])
