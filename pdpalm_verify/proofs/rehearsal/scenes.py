"""The problems and the parameters on which a recursion runs beside the real code."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.disk import jsonable
from ...verification.instances.instance import Instance
from ...verification.instances.plain import floats
from ...verification.subjects.subject import Subject
from ..algebra.ranges import COUNT, NORM, OWN_NUMBER, PARAMETER, Range, is_norm, stem_of
from ..named import is_named
from ..numerical import Numbers
from ..recursion import SOLVE
from ..theorem import NoCertificate, Theorem
from ..tracing.setting import STEMS
from ..tracing.trace import Trace
from .drawing import Shape, drawn

STEPS, LONG_RUN = 12, 600
WHOLE_RUN = 1002  # Along which a bound is checked. Its last two steps only complete the windows before them.
MILDER_SCALE = 0.4  # As a power.
NEAR, FAR = 1e-9, 1e3  # Relative distances to a finite end of a range, and toward 0 or infinity.
SINGULAR = 1e12  # As a condition number.

SHAPES = (
    Shape(1, 1, 1),
    Shape(3, 2, 2**-10),
    Shape(4, 3, 2**5),
    Shape(2, 5, 2**-3),
    Shape(5, 2, 2**10),
    Shape(30, 12, 1),
)
SMALL = Shape(3, 2, 1)
TALL, WIDE = Shape(9, 7, 1), Shape(6, 12, 1)  # For whole runs. A smaller problem may be solved in one step.

Ends = Mapping[str, tuple[Range, str]]  # For some parameters, a range and the end of it to approach.


@dataclass(frozen=True)
class Scene:
    instance: Instance
    numbers: Numbers
    description: str
    is_compiled: bool  # The code is one of our methods, which runs on its kernels.
    steps: int = STEPS
    is_moved: bool = False  # To a new point every few steps, since at rest all steps look alike.
    has_zero_blocks: bool = False  # The code may be undefined there, and its solution is not known.


class Scenes:
    def __init__(self, theorem: Theorem, trace: Trace, subject: Subject) -> None:
        self.theorem, self.trace, self.accepts = theorem, trace, subject.accepts
        self.problem, self.symbols = theorem.recursion.problem, theorem.recursion.symbols
        self.is_compiled, self.rng = is_named(subject.method), np.random.default_rng(0)

    def at_every_scale(self) -> Iterator[Scene]:
        for shape in SHAPES:
            if self.is_compiled:  # With β‖A‖² near 10⁶, the kernels' inner solvers stop short of the exact step.
                shape = shape._replace(scale=shape.scale**MILDER_SCALE)
            yield from self._one(shape, is_quadratic=False, ends={})

    def at_the_ends(self) -> Iterator[Scene]:
        """Of each parameter's range as the user gave it, whether or not the theorem's is wider."""
        parameters = [name for name in self.symbols.of if stem_of(name) == PARAMETER]
        for name, end in itertools.product(parameters, ("low", "high")):
            ends = {name: (self.trace.declared.get(name, self.symbols.of[name]), end)}
            for scene in self._one(SMALL, is_quadratic=True, ends=ends):
                value = f"{self.trace.labels[name]} = {scene.numbers.symbols[name]:.6g}"
                yield replace(scene, description=f"{scene.description}, with {value}")

    def with_zero_blocks(self) -> Iterator[Scene]:
        """Each block in turn, and all together."""
        problem, every = self.problem, tuple(self.problem.block_spaces)
        if problem.full_column_rank or problem.least_singular_value or self.trace.setting.norm or not every:
            return
        for scene in self._one(SMALL, is_quadratic=True, ends={}):
            for zero in dict.fromkeys([*((i,) for i in every), every]):
                yield from self._with_zeros(scene, zero)

    def long_run(self) -> Iterator[Scene]:
        """For state that the trace has missed. Our own kernels hold none."""
        if self.is_compiled:
            return
        for scene in self._one(SMALL, is_quadratic=True, ends={}):
            yield replace(scene, steps=LONG_RUN, is_moved=True)

    def whole_runs(self) -> Iterator[Scene]:
        """Where the steps are not all alike, the first few show little."""
        recursion = self.theorem.recursion
        has_an_argmin = any(term.word for call in recursion.calls for term in call.matrix)  # It may have to iterate.
        if recursion.is_stationary:
            return
        for shape, is_quadratic in [(TALL, True), (WIDE, has_an_argmin)]:
            for scene in self._one(shape, is_quadratic, ends={}):
                size = f"a problem with {len(scene.instance.star)} unknowns"
                yield replace(scene, steps=WHOLE_RUN, description=size)

    def _with_zeros(self, scene: Scene, zero: tuple[int, ...]) -> Iterator[Scene]:
        """Nothing, if a `min` or a `max` then goes the way of another theorem."""
        data = scene.instance.data
        matrices = [0 * A if i in zero else A for i, A in enumerate(scene.instance.matrices, 1)]
        if self.problem.has_constraints:
            b = np.hstack(matrices) @ floats(data["x_star"]) if self.problem.equalities else data["b"]
            changes = {"blocks": [block | {"A": A} for block, A in zip(data["blocks"], matrices, strict=True)], "b": b}
        else:
            changes = {"matrices": dict(zip(data["matrices"], matrices, strict=True))}
        instance = Instance(jsonable(data | changes))
        values = {name: value for name, value in scene.numbers.symbols.items() if name not in self.symbols.radicands}
        norms = {name: _norm(name, _matrices(instance)) for name in values if is_norm(name)}
        if self.is_compiled:  # Our methods take 1 in place of a zero norm.
            norms = {name: norm or 1.0 for name, norm in norms.items()}
        for name, (power, value) in self.trace.bounds_at_zero.get(zero, {}).items():
            norms[name] = Numbers([], values | norms, size=1).scalar(value) ** (1 / power)
        numbers = _without_values(instance)
        numbers.symbols |= values | norms
        numbers.letters |= {name: R for name, R in scene.numbers.letters.items() if name[0] == "R"}
        for name, radicand in self.symbols.radicands.items():
            numbers.symbols[name] = math.sqrt(max(numbers.scalar_or_nan(radicand), 0))
        narrowed = {name: bounds for name, bounds in self.trace.setting.symbols.of.items() if bounds.low or bounds.high}
        if all(_lies_in(numbers, name, bounds._replace(includes_low=True)) for name, bounds in narrowed.items()):
            which = "A" if len(zero) == len(matrices) else f"block {zero[0]} of A"
            which = which if self.problem.has_constraints else "a matrix"
            yield Scene(
                instance, numbers, f"a problem in which {which} is zero", self.is_compiled, has_zero_blocks=True
            )

    def _one(self, shape: Shape, is_quadratic: bool, ends: Ends) -> Iterator[Scene]:
        """A scene that meets the theorem's assumptions, if one can be drawn. A solve may need A to be wide."""
        for either in (shape, shape._replace(rows=shape.columns, columns=shape.rows)):
            for instance in drawn(self.theorem, self.trace, either, is_quadratic):
                if numbers := self._numbers(instance, ends):
                    if not self._can_be_solved(instance, numbers):
                        break
                    description = f"a problem with {either.rows} rows, scaled by {either.scale:g}"
                    yield Scene(instance, numbers, description, self.is_compiled)
                    return

    def _can_be_solved(self, instance: Instance, numbers: Numbers) -> bool:
        """Whether the linear systems can. The method must not accept a problem on which they cannot."""
        solves = [call for call in self.theorem.recursion.calls if call.oracle == SOLVE]
        if all(np.linalg.cond(numbers.matrix(call.matrix, call.spaces, call.spaces)) < SINGULAR for call in solves):
            return True
        accepts, shapes = self.accepts, [A.shape for A in instance.matrices]
        fits = all(rows in accepts.span("rows") and columns in accepts.span("columns") for rows, columns in shapes)
        if fits and (accepts.where is None or accepts.where(instance.problem())):
            raise NoCertificate(f"its linear system is singular on a problem with {instance.rows} rows that it accepts")
        return False

    def _numbers(self, instance: Instance, ends: Ends) -> Numbers | None:
        """The problem's own constants, and for the parameters, values near those ends or else random ones.

        None, if one of them is outside its range.
        """
        numbers, matrices = _without_values(instance), _matrices(instance)
        for name, bounds in self.symbols.of.items():
            if name in ends:
                numbers.symbols[name] = _near_an_end(numbers, *ends[name])
            elif name in self.symbols.radicands:
                numbers.symbols[name] = math.sqrt(numbers.scalar(self.symbols.radicands[name]))
            elif name in (COUNT, OWN_NUMBER):
                numbers.symbols[name] = numbers.scalar(bounds.low)
            elif stem_of(name) == PARAMETER:
                least = numbers.scalar(bounds.low)
                width = 2 * (least or 1) if bounds.high is None else numbers.scalar(bounds.high) - least
                numbers.symbols[name] = least + self.rng.uniform(0.1, 0.9) * width
            else:
                numbers.symbols[name] = _norm(name, matrices) if is_norm(name) else _constant(name, instance)
            if not _lies_in(numbers, name, bounds):
                return None
        for i, is_definite in self.problem.proximal.items():
            size = numbers.sizes[i]
            root = self.rng.standard_normal((size, size)) / size**0.5
            root = np.linalg.cholesky(root.T @ root + np.eye(size)).T if is_definite else np.triu(root, 1)
            numbers.set_root(i, _norm(NORM, matrices) * root)
        return numbers


def _matrices(instance: Instance) -> list[np.ndarray]:
    """The Aᵢ. A term's matrix K is Aᵢᵀ."""
    return [K.T for K in instance.matrices] if instance.has_terms else instance.matrices


def _without_values(instance: Instance) -> Numbers:
    return Numbers(_matrices(instance), {}, size=len(instance.star) if instance.has_terms else instance.rows)


def _named_by(symbol: str, items: list[Any]) -> list[Any]:
    return [items[int(digit) - 1] for digit in symbol if digit.isdigit()] or items


def _norm(symbol: str, matrices: list[np.ndarray]) -> float:
    return float(np.linalg.norm(np.hstack(_named_by(symbol, matrices)), 2 if stem_of(symbol) == NORM else "fro"))


def _constant(symbol: str, instance: Instance) -> float:
    (name,) = (name for name, stem in STEMS.items() if stem == stem_of(symbol))
    if instance.has_terms:
        (term,) = _named_by(symbol, list(instance.data["terms"].values()))
        return float(term["constants"][name])
    values = [getattr(block, name) for block in _named_by(symbol, instance.plain().blocks)]
    return float(max(values) if name == "lipschitz" else min(values))


def _lies_in(numbers: Numbers, name: str, bounds: Range) -> bool:
    value, least = numbers.symbols[name], numbers.scalar_or_nan(bounds.low)
    is_below_the_top = bounds.high is None or value < numbers.scalar_or_nan(bounds.high)
    return is_below_the_top and (value >= least if bounds.includes_low else value > least)


def _near_an_end(numbers: Numbers, bounds: Range, end: str) -> float:
    """The ends themselves are left out of a range, and 0 and infinity are approached only so far."""
    low = numbers.scalar(bounds.low)
    if bounds.high is None:
        return (low or 1) * FAR if end == "high" else (low * (1 + NEAR) or 1 / FAR)
    high = numbers.scalar(bounds.high)
    if end == "high":
        return high - NEAR * (high - low)
    return low + NEAR * min(abs(low), high - low) if low else high / FAR
