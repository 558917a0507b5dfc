"""The model's symbols at their values on one real problem."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector as Array

from .algebra.scalars import Powers, Scalar, evaluated, polynomials, symbol
from .algebra.vectors import ROOT_SPACES, ROWS, Term, Vector, identity
from .recursion import Recursion
from .tracing.arrays import TracedMatrix
from .tracing.numbers import Number

Atoms = dict[tuple[str, int], Array]  # By name and space.


class Numbers:
    """`matrices` are the Aᵢ, each with as many rows as space 0 has entries. Where there is none, `size` says that."""

    def __init__(self, matrices: Sequence[np.ndarray], symbols: Mapping[str, float], size: int = 0) -> None:
        self.sizes = {ROWS: size or len(matrices[0])}
        self.symbols = dict(symbols)
        self._known: dict[int, tuple[Scalar, float]] = {}  # By identity, as a rational function is slow to compare.
        self.letters: dict[str, np.ndarray] = {}
        for i, A in enumerate(matrices, 1):
            self.letters |= {f"A{i}": A, f"A{i}'": A.T}
            self.sizes |= {i: A.shape[1], ROOT_SPACES + i: A.shape[1]}

    def set_root(self, block: int, root: np.ndarray) -> None:
        """A square one, of that block's proximal matrix."""
        self.letters |= {f"R{block}": root, f"R{block}'": root.T}

    def scalar(self, scalar: Scalar) -> float:
        """A symbol keeps the value that it first gets, so each coefficient is evaluated once."""
        if id(scalar) not in self._known:
            # In floats, an expanded polynomial cancels to nothing beside a repeated root.
            values = {name: Fraction(x) if math.isfinite(x) else x for name, x in self.symbols.items()}
            self._known[id(scalar)] = scalar, float(evaluated(scalar, values))
        return self._known[id(scalar)][1]

    def scalar_or_nan(self, scalar: Scalar) -> float:
        """Where a norm is zero, it may divide."""
        try:
            return self.scalar(scalar)
        except ZeroDivisionError:
            return math.nan

    def term(self, term: Term, atoms: Atoms) -> Array:
        value = atoms[term.name, term.source]
        for letter in reversed(term.word):
            value = self.letters[letter] @ value
        return value

    def vector(self, vector: Vector, atoms: Atoms, spaces: Sequence[int]) -> Array:
        """Its parts in these spaces, end to end."""
        parts = {space: np.zeros(self.sizes[space]) for space in spaces}
        for term, coefficient in vector.items():
            if term.space in parts:
                parts[term.space] = parts[term.space] + self.scalar(coefficient) * self.term(term, atoms)
        return np.concatenate([parts[space] for space in spaces])

    def matrix(self, operator: Vector, rows: Sequence[int], columns: Sequence[int]) -> np.ndarray:
        def tile(row: int, column: int) -> np.ndarray:
            eye = {("I", column): np.eye(self.sizes[column])}
            terms = (operator @ identity([column])).part(row).items()
            return sum(
                (self.scalar(c) * self.term(t, eye) for t, c in terms), np.zeros((self.sizes[row], self.sizes[column]))
            )

        return np.block([[tile(row, column) for column in columns] for row in rows])

    def cut(self, values: Array, spaces: Sequence[int]) -> list[Array]:
        return np.split(values, np.cumsum([self.sizes[space] for space in spaces])[:-1])

    def atoms(self, name: str, values: Array, spaces: Sequence[int]) -> Atoms:
        return {(name, space): part for space, part in zip(spaces, self.cut(values, spaces), strict=True)}

    def parameter(self, value: Any) -> Any:
        """A real one, for a stand-in."""
        if isinstance(value, Number):
            return self.scalar(value.scalar)
        if isinstance(value, TracedMatrix):
            return self.matrix(value.whole(), value.rows, value.columns)
        return [self.parameter(item) for item in value] if isinstance(value, list) else value


class NumbersAlongARun(Numbers):
    """Those of a schedule, at the step that the run has reached."""

    def __init__(self, fixed: Numbers, recursion: Recursion) -> None:
        vars(self).update(vars(fixed), symbols=dict(fixed.symbols), _known={})
        self._counter, self._ranges = recursion.counter, recursion.symbols
        self._changing = [name for name in self._ranges.of if self._ranges.changes(symbol(name))]
        self._sides: dict[int, tuple[Scalar, list[list[tuple[float, Powers]]] | None]] = {}
        if self._counter:
            self._count(self.scalar(self._ranges.of[self._counter.name].low))

    def scalar(self, scalar: Scalar) -> float:
        if id(scalar) not in self._sides:
            self._sides[id(scalar)] = scalar, self._in_the_counter(scalar) if self._ranges.changes(scalar) else None
        if (sides := self._sides[id(scalar)][1]) is None:
            return super().scalar(scalar)
        above, below = (
            sum(c * math.prod(self.symbols[name] ** power for name, power in powers) for c, powers in side)
            for side in sides
        )
        return float(above / below)

    def _in_the_counter(self, scalar: Scalar) -> list[list[tuple[float, Powers]]]:
        """Its numerator and its denominator, with numbers for the other symbols."""
        fixed = {name: Fraction(value) for name, value in self.symbols.items() if name not in self._changing}
        return [[(float(c), powers) for powers, c in side.items()] for side in polynomials(evaluated(scalar, fixed))]

    def _count(self, value: float) -> None:
        counter, *roots = self._changing
        self.symbols[counter] = value
        for name in roots:
            self.symbols[name] = math.sqrt(self.scalar(self._ranges.radicands[name]))

    def advance(self) -> None:
        if self._counter:
            self._count(self.scalar(self._counter.next))
