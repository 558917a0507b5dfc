"""What functions and sets have in common."""

import copy
import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.separable import FIELDS, LOWER, UPPER
from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_kernels.runtime.routines import Routine

from ..linalg.matrices import Matrix
from ..support import inputs
from .conic import CONE_ENTRIES, Affine, ConicProgram


class Described:
    """Keeps each argument of its constructor, checked, as an attribute of the same name.

    In this package's own subclasses, a public method whose first argument is `x`, `g` or `size` has it checked on the
    way in. So `value` and `support` see a float64 vector as long as each parameter that is an array, and cannot
    broadcast. A user's own methods are left as they are.
    """

    _parameter_names: ClassVar[tuple[str, ...]] = ()
    _is_snapshot = _is_edited = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not _is_ours(cls):
            return
        for name, method in list(vars(cls).items()):
            if not inspect.isfunction(method):
                continue
            _, *arguments = inspect.signature(method).parameters
            if name == "__init__":
                cls._parameter_names = (*cls._parameter_names, *arguments)
            elif not name.startswith("_") and arguments and arguments[0] in ("x", "g", "size"):
                setattr(cls, name, _checking_first(method, arguments[0]))

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        """The point as a vector. It may have any shape if every parameter is one number."""
        for parameter in self._parameter_names:
            value = getattr(self, parameter, None)
            shape = np.shape(value) if isinstance(value, list | tuple) else getattr(value, "shape", ())
            if shape and (set(shape) != {point.size} or point.size not in (1, *point.shape)):
                raise ValueError(f"{name} has shape {point.shape}, but {parameter} has shape {shape}")
        return point.ravel()

    def snapshot(self) -> Self:
        """Internal: a copy that cannot be changed, for a block, whose tables would not follow a change.

        Its arrays are read-only already, so they are shared. A user's own class may keep a state, and is not copied.
        A parameter that was assigned to has not been checked, nor has it reached what the constructor derived from it.
        """
        if self._is_snapshot or not _is_ours(type(self)):
            return self
        copied = type(self)(**_with_snapshots(self.arguments())) if self._has_edits() else copy.copy(self)
        vars(copied).update(_with_snapshots(vars(copied)), _is_snapshot=True)
        return copied

    @property
    def is_opaque(self) -> bool:
        """Internal: whether a user's code defines it, so that the formulas of our classes may not hold for it."""
        ours = {name for kind in type(self).__mro__ if _is_ours(kind) for name in vars(kind)}
        theirs = {name for kind in type(self).__mro__ if not _is_ours(kind) for name in vars(kind)}
        return any(not name.startswith("_") for name in (ours & theirs) - {"check_size"})

    def conic_entries(self, size: int) -> float:
        """Internal: about how many entries its cones add to an interior-point method's KKT matrix."""
        return CONE_ENTRIES * size

    def _has_edits(self) -> bool:
        parts = (part for part in vars(self).values() if isinstance(part, Described))
        return self._is_edited or any(map(Described._has_edits, parts))

    def __copy__(self) -> Self:
        """No block has read the copy, so it may be changed."""
        copied = object.__new__(type(self))
        vars(copied).update(vars(self), _is_snapshot=False)
        return copied

    def __setattr__(self, name: str, value: Any) -> None:
        if self._is_snapshot:
            raise AttributeError(f"{name} cannot be changed, since a block has read it. Make a new Block")
        vars(self)["_is_edited"] = self._is_edited or (name in self._parameter_names and hasattr(self, name))
        super().__setattr__(name, value)

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _with_snapshots(named: dict[str, Any]) -> dict[str, Any]:
    return {name: part.snapshot() if isinstance(part, Described) else part for name, part in named.items()}


def _is_ours(kind: type) -> bool:
    return kind.__module__.rpartition(".")[0] == __package__


def _checking_first(method: Callable[..., Any], name: str) -> Callable[..., Any]:
    def checked(owner: Described, given: Any) -> Any:
        if name == "size":
            return given if type(given) is int and given >= 0 else inputs.count(given, name)
        return owner._conforming(inputs.floats(given, name), name)  # noqa: SLF001 (it becomes a method of `owner`)

    @functools.wraps(method)
    def checking(self: Described, *arguments: Any, **named: Any) -> Any:
        if arguments:
            return method(self, checked(self, arguments[0]), *arguments[1:], **named)
        if name in named:
            named[name] = checked(self, named[name])
        return method(self, **named)

    return checking


def is_pyproximal(thing: Any) -> bool:
    return any(
        (kind.__module__, kind.__name__) == ("pyproximal.ProxOperator", "ProxOperator") for kind in type(thing).__mro__
    )


def value_in_pyproximal(operator: Any, x: Vector) -> Any:
    """An indicator answers True or False. Like a set, it adds nothing to the objective."""
    answer = operator(x)
    return 0.0 if isinstance(answer, bool | np.bool_) else answer


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size <= 12:
        return repr(value.tolist())
    return f"<{'×'.join(map(str, value.shape))}>" if hasattr(value, "shape") else repr(value)


class Function(Described, ABC):
    """A closed convex function: an optional ½xᵀPx, plus a rest that is `Separable`, `Curved` or `Coupled`."""

    hessian: Matrix | None = None
    is_barrier = False  # It is infinite on the edge of its domain.
    has_exact_domain = True  # Where its value is infinite, that is not from rounding.
    own_set: "Domain | None" = None  # The closure of its domain, unless that is all of space or is in its table.

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    def __call__(self, x: Any) -> float:
        return self.value(inputs.floats(x, "x"))

    def own_slopes(self, point: Vector) -> Vector | float:
        """Internal: the size of the terms in each entry of a subgradient, beside those of the table and Hessian."""
        return 0.0


class Separable(Function):
    @abstractmethod
    def fields(self, size: int) -> dict[int, Any]:
        """The rows of its table (see `pdpalm_kernels.prox.separable`) that are not zero."""

    def table(self, size: int) -> Table:
        return table_of(self.fields(size), size)


class Curved(Function):
    """A sum over the coordinates that is not piecewise quadratic: a curve of `pdpalm_kernels.prox.curves`."""

    kind: int

    @abstractmethod
    def curve(self, size: int) -> Table:
        """Its height, scale and shift in each coordinate."""

    @abstractmethod
    def curve_epigraph(self, program: ConicProgram, u: Affine) -> Affine:
        """Internal: new variables, which the program keeps at or above the curve φ(u), entry by entry."""

    def table(self, size: int) -> Table:
        """What it has beside the curve: a slope, and the bounds of its domain."""
        return table_of({}, size)


def table_of(fields: dict[int, Any], size: int) -> Table:
    table = np.zeros((FIELDS, size))
    table[LOWER], table[UPPER] = -np.inf, np.inf
    for field, values in fields.items():
        table[field] = values
    return table


class Coupled(Function):
    """Each flag allows something, so a function of which nothing is known has none."""

    is_norm = False  # Finite and positively homogeneous.
    ignores_signs = False  # Depends on |x| alone.
    commutes_with_clipping = False  # Its prox, clipped alike in every coordinate, is its prox over that cube.

    def check_size(self, size: int) -> None:
        """Raise if the function cannot take this many variables."""

    @abstractmethod
    def prox_routine(self, size: int, step: Vector) -> Routine:
        """The routine reads step[0] each time it runs."""

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        """Internal: an expression whose least value in the program is θ(point). Needed unless it `is_opaque`."""
        raise NotImplementedError


class Norm(Coupled):
    """A norm or a seminorm."""

    is_norm = True

    @abstractmethod
    def own_slopes(self, point: Vector) -> Vector | float:
        """Internal: each coordinate's share of the weight that couples it to others."""


class Domain(Described, ABC):
    """A closed convex set."""

    is_bounded = True  # A box says so for each coordinate, by its bounds.
    is_nonnegative = False  # It is known to keep x ≥ 0, so that |x| is linear on it.
    takes_l1 = False  # The prox of a weighted ℓ₁ norm over it is the free prox, projected.
    has_known_rays = False  # It is a box, a `SelfDualCone`, or all that its `half_spaces` allow.

    def check_size(self, size: int) -> None:
        """Raise if the set cannot hold this many variables."""

    @abstractmethod
    def projection(self, size: int) -> Routine: ...

    @abstractmethod
    def support(self, g: Vector) -> float:
        """The supremum of ⟨g, x⟩ over the set."""

    @abstractmethod
    def extent(self, size: int) -> float:
        """The norm of a typical point, or 0 if the set suggests none."""

    def projects_before(self, function: Coupled, size: int) -> bool:
        """Internal: whether the function's prox over the set is its free prox of the projection."""
        return False

    def projects_after(self, function: Coupled, size: int) -> bool:
        """Internal: whether the function's prox over the set is the projection of its free prox."""
        return False

    def open_ends(self, size: int) -> np.ndarray:
        """Internal: whether each coordinate may be unbounded below, and in a second row whether above."""
        return np.full((2, size), not self.is_bounded)

    def half_spaces(self, size: int) -> tuple[sp.csr_array, Vector]:
        """Internal: normals·x ≤ offsets, beside any bounds."""
        return sp.csr_array((0, size)), np.zeros(0)

    def span_equations(self, size: int) -> sp.csr_array:
        """Internal: rows that vanish all over the set. Only a cone needs to give them."""
        return sp.csr_array((0, size))

    def constrain(self, program: ConicProgram, point: Affine) -> None:
        """Internal: make the program keep the point in the set. Needed unless it `is_opaque`."""
        raise NotImplementedError
