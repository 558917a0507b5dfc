"""Routines (v, out) that are made of other routines, or of a user's function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdpalm_kernels.runtime import combinators
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, python_routine

from ...support import inputs


def composed(first: Routine, second: Routine, between: int) -> Routine:
    return bind(combinators.compose, first, second, np.empty(between))


def weighted_sum(terms: Sequence[tuple[float, Routine]], size: int) -> Routine:
    factors, routines = zip(*terms, strict=True)
    return bind(combinators.weighted_sum, list(routines), np.array(factors, dtype=float), np.empty(size))


def python_map(function: Callable[[Vector], Any], name: str, given_size: int, answer_size: int) -> Routine:
    """A routine (v, out) that calls a user's function on a copy of v."""
    given, answer = np.empty(given_size), np.empty(answer_size)

    def action() -> None:
        answer[:] = checked_answer(function(given.copy()), name, answer_size)

    return bind(combinators.through_python, python_routine(action), given, answer)


def checked_answer(value: Any, name: str, size: int) -> Vector:
    array = inputs.real_array(value, f"the result of {name}")
    if array.size != size:
        raise ValueError(f"{name} returned shape {array.shape}, but must return {size} numbers")
    return np.array(array, dtype=np.float64).ravel()
