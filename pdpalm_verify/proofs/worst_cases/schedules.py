"""The worst case of a schedule after N steps: the two sides of its theorem, in a performance estimation SDP."""

import contextlib
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector as Array

from ..algebra.scalars import evaluated
from ..algebra.vectors import ROWS, Form, inner
from ..numerical import Atoms, Numbers, NumbersAlongARun
from ..problems import ProblemClass, slope_of, space_of
from ..prover import checked
from ..recursion import STAR, Call, Window
from ..rehearsal.measuring import Gauge
from ..rehearsal.model import ModelStep, Oracles
from ..rehearsal.oracles import TermOracles
from ..schedules.measures import CENTERED, as_a_residual, form_of, radius_of
from ..schedules.rates import bound_theorems
from ..schedules.setup import Schedule
from ..theorem import DISTANCE, DUAL_GAP, GAP, INFEASIBILITY, RESIDUAL, Bound, NoCertificate
from ..tracing.trace import Trace
from .estimation import Estimate, largest
from .replay import Replay
from .scaling import metric_in, scaled

IN_WORDS = {
    RESIDUAL: "the squared residual",
    GAP: "the gap in value",
    DUAL_GAP: "the gap in the dual value",
    INFEASIBILITY: "‖Ax − b‖²",
    DISTANCE: "‖x − x*‖²",
}


class _BuiltBlocks:
    """The oracles of a problem with equality rows that attains a worst case."""

    def __init__(self, problem: Any, solution: Atoms) -> None:
        self._problem, self.solution = problem, solution

    def output(self, call: Call, given: Array, M: np.ndarray) -> Any:
        return (self._problem if call.spaces[1:] else self._problem.blocks[call.spaces[0] - 1]).argmin(given, M)

    def value(self, term: str, point: Array) -> float:
        return float(self._problem.blocks[space_of(term) - 1].function.value(point))

    def other_side(self, term: str, side: int, given: Array) -> Any:
        raise ValueError("the worst case takes each θ as merely convex, and this measure needs more")


def _at_the_origin(problem: ProblemClass, sizes: dict[int, int]) -> Atoms:
    """A worst case has its solution there, with every slope zero."""
    places = [("b", ROWS), *((STAR, space) for space in problem.omega_spaces)]
    places += [(slope_of(term), space_of(term)) for term in problem.terms]
    return {(name, space): np.zeros(sizes[space]) for name, space in places}


class ScheduleModel:
    """Its measure is that of the theorem that `prove` finds, or without one, the first that `prove` tries."""

    def __init__(self, trace: Trace, method: Any) -> None:
        self.trace, self.schedule = trace, Schedule(trace.recursion)
        problem = trace.recursion.problem
        if problem.has_constraints and any(term.constants for term in problem.terms.values()):
            raise NoCertificate("with constraints, each θ must be merely convex. State the problem with `terms`")
        if not self.schedule.measures:
            raise NoCertificate("it has neither a gap nor a residual that its oracles give")
        scaled(trace, method, self.schedule.recursion)  # Whether it has a worst case at all is quicker to see.
        self._bound: Bound | None = None
        with contextlib.suppress(NoCertificate):
            theorem = bound_theorems(trace.recursion)[-1]
            checked([theorem], {"method": "", "parameters": {}, "labels": [{}]})
            self._bound = theorem.bound
        self.measure = self._bound.measure if self._bound else self.schedule.measures[0]
        self.scaled = scaled(trace, method, self.schedule.recursion, self.measure.visits)
        self.ratio = f"{IN_WORDS[self.measure.kind]} at step N over R², as its theorem states them"

    def _symbols_along(self, steps: int) -> list[dict[str, Fraction]]:
        """Their values in each step. A root is taken in floating point."""
        recursion, values = self.schedule.recursion, {name: float(x) for name, x in self.scaled.symbols.items()}
        assert recursion.counter
        numbers = NumbersAlongARun(Numbers([], values, size=1), recursion)
        found = []
        for _ in range(steps):
            found.append({name: Fraction(value) for name, value in numbers.symbols.items()} | self.scaled.symbols)
            numbers.advance()
        return found

    def bound(self, steps: int) -> float:
        if self._bound is None or steps < self._bound.first_step or self.schedule.recursion.counter is None:
            return math.nan
        values = self._symbols_along(steps + 1)[-1]
        growth = math.prod(values[self.schedule.recursion.counter.name] + shift for shift in self._bound.shifts)
        return float(evaluated(self._bound.constant, values) / growth)

    def _measured(self, window: Window, k: int, values: dict[str, Fraction]) -> Form:
        """At that step of a window in the SDP's units."""
        units, measure = self.scaled.units, self.measure
        if measure.kind in (GAP, DUAL_GAP):
            return form_of(measure, window, k)
        residual, H = as_a_residual(measure, window.recursion.problem)
        residual = units.converted(residual.at(values)).substituted(window.seen_from(k) | CENTERED)
        return inner(residual, metric_in(units, H.at(values)) @ residual)

    def estimate(self, steps: int) -> tuple[Estimate, float]:
        """Beside it is what takes its value to the user's units."""
        units, along, measure = self.scaled.units, self._symbols_along(steps + 1), self.measure
        recursion = units.recursion
        assert recursion.start
        taken = [recursion.at(values) for values in along[: steps + 1 if measure.needs_its_step else steps]]
        first = {name: vector.substituted(CENTERED) for name, vector in recursion.start.items()}
        window = Window(recursion, taken, visits=measure.visits, first=first)

        measured = self._measured(window, steps, along[steps])
        radius = units.converted_form(radius_of(measure).mapped(lambda c: evaluated(c, along[0])))
        for term, label in window.same:
            del window.points[term][label]
        sizes = [max(abs(float(c)) for c in form.values()) for form in (measured, radius)]  # type: ignore[arg-type]
        found = largest(1 / Fraction(sizes[0]) * measured, 1 / Fraction(sizes[1]) * radius, window, self.scaled)
        return found, sizes[0] / sizes[1]

    def attained(self, found: Estimate, build: Callable[..., Any], steps: int) -> tuple[Replay, float]:
        """The real code's ratio, on the problem that is built from an estimate."""
        recursion, run = self.schedule.recursion, Replay(found, self.trace, self.scaled, build, steps)
        solution = _at_the_origin(recursion.problem, run.numbers.sizes)
        oracles: Oracles
        if recursion.problem.has_constraints:
            oracles = _BuiltBlocks(run.instance.problem, solution)
        else:
            oracles = TermOracles(run.instance.problem, run.members, solution)
        model = ModelStep(recursion, run.numbers, oracles)
        for _ in range(steps - 1):
            model.numbers.advance()
        before = model.calls(run.states[-2])
        model.numbers.advance()
        gauge = Gauge(self.measure, self.schedule.rest, model)
        measured = sum(gauge.summands(run.states[-1], before, model.calls(run.states[-1])))
        return run, measured / gauge.radius(run.states[0])
