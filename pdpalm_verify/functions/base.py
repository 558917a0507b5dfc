"""What functions and sets have in common."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pdpalm_kernels.compiling import Table, Vector
from pdpalm_kernels.routines import Routine
from pdpalm_kernels.separable import FIELDS, LOWER, UPPER

from ..linalg.matrices import Matrix


class Described:
    """Keeps each argument of its constructor, checked, as an attribute of the same name."""

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def __repr__(self) -> str:
        shown = (f"{name}={_brief(value)}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size <= 12:
        return repr(value.tolist())
    return f"<{'×'.join(map(str, value.shape))}>" if hasattr(value, "shape") else repr(value)


class Function(Described, ABC):
    """A closed convex function: an optional ½xᵀPx, plus a rest that is `Separable` or `Coupled`."""

    hessian: Matrix | None = None

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    def __call__(self, x: Any) -> float:
        return self.value(np.asarray(x, dtype=np.float64))


class Separable(Function):
    @abstractmethod
    def fields(self, size: int) -> dict[int, Any]:
        """The rows of its table (see `pdpalm_kernels.separable`) that are not zero."""

    def table(self, size: int) -> Table:
        table = np.zeros((FIELDS, size))
        table[LOWER], table[UPPER] = -np.inf, np.inf
        for field, values in self.fields(size).items():
            table[field] = values
        return table


class Coupled(Function):
    is_norm = True  # Positively homogeneous.
    ignores_signs = True  # Depends on |x| alone.

    def check_size(self, size: int) -> None:
        """Raise if the function cannot take this many variables."""

    @abstractmethod
    def prox_routine(self, size: int, step: Vector) -> Routine:
        """The routine reads step[0] each time it runs."""


class Domain(Described, ABC):
    """A closed convex set."""

    @abstractmethod
    def projection(self, size: int) -> Routine: ...

    @abstractmethod
    def support(self, g: Vector) -> float:
        """The supremum of ⟨g, x⟩ over the set."""

    @abstractmethod
    def extent(self, size: int) -> float:
        """The norm of a typical point, or 0 if the set suggests none."""
