"""A recursion, run in floating point on the oracles of one problem."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector as Array

from ..algebra.scalars import ONE
from ..algebra.vectors import Vector
from ..numerical import Atoms, Numbers, NumbersAlongARun
from ..recursion import RESOLVENT, SOLVE, Call, Recursion


class Oracles(Protocol):
    solution: Atoms  # ω*, each term's slope there, and b.

    def output(self, call: Call, given: Array, M: np.ndarray) -> Any: ...

    def value(self, term: str, point: Array) -> float: ...

    def other_side(self, term: str, side: int, given: Array) -> Any: ...


class Calls(NamedTuple):
    """Of one step."""

    outputs: Atoms
    points: dict[tuple[str, str], tuple[Array, Array]]  # By the call and the term: where it lies, and its slope.


class ModelStep:
    """`numbers` are those of the step that is next."""

    def __init__(self, recursion: Recursion, numbers: Numbers, oracles: Oracles) -> None:
        self.recursion, self.oracles, self.numbers = recursion, oracles, NumbersAlongARun(numbers, recursion)
        self._summands = {  # Of each call's matrix, whose coefficients may change.
            call.name: [
                (c, numbers.matrix(Vector({term: ONE}), call.spaces, call.spaces)) for term, c in call.matrix.items()
            ]
            for call in recursion.calls
        }

    def calls(self, state: Atoms) -> Calls:
        numbers, made = self.numbers, Calls({}, {})
        for call in self.recursion.calls:
            given = numbers.vector(call.given, state | self.oracles.solution | made.outputs, call.spaces)
            zero = np.zeros((given.size, given.size))
            M = sum((numbers.scalar(c) * matrix for c, matrix in self._summands[call.name]), zero)
            z = np.linalg.solve(M, given) if call.oracle == SOLVE else self.oracles.output(call, given, M)
            made.outputs.update(numbers.atoms(call.name, z, call.spaces))
            if self.recursion.counter:  # A measure may need them.
                sides = numbers.cut(z, call.spaces), numbers.cut(given - M @ z, call.spaces)
                points = zip(*(sides if call.oracle == RESOLVENT else sides[::-1]), strict=True)
                made.points.update(zip(((call.name, term) for term in call.terms), points, strict=False))
        return made

    def next_states(self, state: Atoms, calls: Calls) -> list[Atoms]:
        """One for each branch."""
        numbers, atoms = self.numbers, state | self.oracles.solution | calls.outputs
        found: list[Atoms] = []
        for following in self.recursion.outcomes:
            found.append({})
            for name, spaces in self.recursion.state.items():
                found[-1] |= numbers.atoms(name, numbers.vector(following[name], atoms, spaces), spaces)
        return found
