"""A user's own function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from ..linalg.matrices import python_map
from ..support.inputs import real_array
from .base import Coupled


class Custom(Coupled):
    """A closed convex θ given by Python functions.

    Parameters
    ----------
    prox : callable (v, step) -> array of shape (n,)
        The minimizer of step·θ(z) + ½‖z − v‖². To restrict x to a set, include the set here.
    value : callable (x) -> float
        θ(x).
    """

    is_opaque = True
    has_exact_domain = False  # A user's value may be infinite a rounding error away from a set.

    def __init__(self, prox: Callable[[Vector, float], ArrayLike], value: Callable[[Vector], float]) -> None:
        for name, given in (("prox", prox), ("value", value)):
            if not callable(given):
                raise TypeError(f"{name} must be callable, not {type(given).__name__}")
        self._prox, self._value = prox, value

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        """Only the user's function knows which shapes it takes."""
        return point

    def value(self, x: Vector) -> float:
        answer = real_array(self._value(x.copy()), "the result of value")
        if answer.size != 1:
            raise ValueError(f"value returned shape {answer.shape}, but must return one number")
        return float(answer.item())

    def prox_routine(self, size: int, step: Vector) -> Routine:
        return python_map(lambda v: self._prox(v, float(step[0])), "prox", size, size)

    def arguments(self) -> dict[str, object]:
        return {"prox": self._prox, "value": self._value}
