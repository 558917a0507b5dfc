"""Runs a method that a user wrote in Python under the same driver as ours."""

import contextlib
import copy
import inspect
import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, python_routine

from ..model.problem import Problem
from ..support import inputs
from .base import Method, NamedMethod
from .iteration import Iteration

State = dict[str, Any]  # Whatever a method with memory keeps between its steps.
_FLOAT32 = np.dtype(np.float32)


class Stepped(NamedTuple):
    x: Vector
    lam: Vector
    state: State | None
    single_precision: bool  # The step returned float32.


class MethodError(Exception):
    """A user's method misbehaved as code. That says nothing about its theorem."""


def is_compiled(method: Any) -> TypeGuard[NamedMethod]:
    return isinstance(method, NamedMethod) and type(method).step is Method.step


def _has_shape(value: Any, shape: tuple[int, ...]) -> bool:
    try:
        return isinstance(value, np.ndarray | list) and np.shape(value) == shape
    except ValueError:  # A ragged list.
        return False


def takes_state(method: Any) -> bool:
    """Whether it has `start(problem, x, lam, rng)` and `step(problem, x, lam, state)`."""
    if not (callable(getattr(method, "start", None)) and hasattr(method, "step")):
        return False
    try:
        inspect.signature(method.step).bind("problem", "x", "lam", "state")
        inspect.signature(method.start).bind("problem", "x", "lam", "rng")
    except (TypeError, ValueError):  # Its `start` is something else.
        return False
    return True


def snapshot(method: Any) -> bytes | None:
    """Its attributes and its class's numbers, to see whether steps change them. None if they cannot be read."""
    shared = [v for kind in type(method).__mro__ for v in vars(kind).values() if isinstance(v, int | float)]
    state = object.__getstate__(method), shared
    with contextlib.suppress(Exception):
        return pickle.dumps(state)
    with contextlib.suppress(Exception):
        import cloudpickle  # Slower, but it takes lambdas.

        return bytes(cloudpickle.dumps(state))
    return None


def copy_of_state(state: State) -> State:
    """A step may change the state that it is given. A generator is meant to run on, so it is not copied."""
    return {name: _copy_of_entry(value) for name, value in state.items()}


def _copy_of_entry(value: Any) -> Any:
    if isinstance(value, np.random.Generator) or type(value) in (int, float, np.float64):
        return value
    if type(value) is np.ndarray and not value.dtype.hasobject:  # As `deepcopy` would, in a tenth of its time.
        return value.copy(order="K")
    return copy.deepcopy(value)


def _name_of(function: Any) -> str:
    return f"{getattr(function, '__name__', 'step')}()"


def _called(function: Any, problem: Problem, x: Vector, lam: Vector, *rest: Any) -> Any:
    """Call it on copies of x and λ, which it must leave as they are."""
    given_x, given_lam = x.copy(), lam.copy()
    try:
        answer = function(problem, given_x, given_lam, *rest)
    except Exception as error:
        if isinstance(error, ValueError) and "read-only" in str(error):
            raise MethodError(f"{_name_of(function)} tried to change its input problem: {error}") from error
        raise MethodError(f"{_name_of(function)} raised {type(error).__name__}: {error}") from error
    for label, before, passed in (("x", x, given_x), ("lam", lam, given_lam)):
        if before.tobytes() != passed.tobytes():
            raise MethodError(f"{_name_of(function)} changed its input {label} in place; it must return a new array")
    return answer


def _checked_state(function: Any, state: Any) -> State:
    if not isinstance(state, dict):
        raise MethodError(f"{_name_of(function)} returned {type(state).__name__} as the state, which must be a dict")
    return state


def checked_start(start: Any, problem: Problem, x: Vector, lam: Vector, rng: np.random.Generator) -> State:
    return _checked_state(start, _called(start, problem, x, lam, rng))


def _checked_vector(step: Any, label: str, value: Any, size: int) -> np.ndarray:
    if inputs.is_float_vector(value, size):
        return value
    if not _has_shape(value, (size,)):
        found = getattr(value, "shape", type(value).__name__)
        raise MethodError(f"{_name_of(step)} returned {label} with the wrong shape: {found}, not {(size,)}")
    if (array := np.asarray(value)).dtype.kind not in "fiu":
        raise MethodError(f"{_name_of(step)} returned {label} of type {array.dtype}, not real numbers")
    return array


def checked_step(step: Any, problem: Problem, x: Vector, lam: Vector, state: State | None = None) -> Stepped:
    """Call step(problem, x, lam), with the state if there is one, and insist on real vectors of the right sizes."""
    if state is None:
        answer, count, wanted = _called(step, problem, x, lam), 2, "the pair (x, lam)"
    else:
        answer, count, wanted = _called(step, problem, x, lam, copy_of_state(state)), 3, "(x, lam, state)"
    if not (isinstance(answer, tuple | list) and len(answer) == count):
        found = f"{len(answer)} values" if isinstance(answer, tuple | list) else type(answer).__name__
        raise MethodError(f"{_name_of(step)} returned {found}, but must return {wanted}")
    new_x, new_lam = _checked_vector(step, "x", answer[0], x.size), _checked_vector(step, "lam", answer[1], lam.size)
    new_state = None if state is None else _checked_state(step, answer[2])
    single_precision = _FLOAT32 in (new_x.dtype, new_lam.dtype)
    return Stepped(new_x.astype(np.float64), new_lam.astype(np.float64), new_state, single_precision)


@dataclass(frozen=True, eq=False)
class PythonMethod(Method):
    name = "user method"

    method: Any
    seed: int = 0

    def _validate(self) -> None:
        """The wrapped object's parameters are its own affair."""

    def _bind_step(self, iteration: Iteration) -> Routine:
        problem, state = iteration.problem, None
        if takes_state(self.method):
            state = checked_start(
                self.method.start, problem, iteration.x, iteration.lam, np.random.default_rng(self.seed)
            )
        first = snapshot(self.method)
        iteration.has_memory = lambda: state is not None or first is None or snapshot(self.method) != first

        def step() -> None:
            nonlocal state
            iteration.x[:], iteration.lam[:], state, _ = checked_step(
                self.method.step, problem, iteration.x, iteration.lam, state
            )

        return python_routine(step)
