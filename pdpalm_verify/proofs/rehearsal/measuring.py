"""The two sides of a schedule's bound on a real run. Each measure is computed from its definition."""

from typing import Any

from ..algebra.vectors import Term, Vector, named, single
from ..numerical import Atoms
from ..problems import slope_of, space_of
from ..recursion import OMEGA, STAR, Visit
from ..schedules.measures import POINT, as_a_residual
from ..theorem import DUAL_GAP, GAP, RESIDUAL, Measure
from .model import Calls, ModelStep


class Gauge:
    """It reads the step that `model` is about to take."""

    def __init__(self, measure: Measure, rest: dict[str, Vector], model: ModelStep) -> None:
        self._measure, self._rest, self._model, self._problem = measure, rest, model, model.recursion.problem
        self._solution = model.oracles.solution
        star = named(STAR, self._problem.omega_spaces)
        self._there = {term: self._problem.L(term) @ star for term in self._problem.terms}
        self._residual, H = as_a_residual(measure, self._problem)
        if measure.kind != RESIDUAL:
            self._residual = self._residual - self._residual.substituted({OMEGA: star})
        self._image = H @ self._residual

    def radius(self, first: Atoms) -> float:
        numbers, atoms = self._model.numbers, first | self._solution

        def difference(term: Term) -> Any:
            return numbers.vector(single(term) - single(term).substituted(self._rest), atoms, [term.space])

        return float(
            sum(numbers.scalar(c) * difference(u) @ difference(v) for (u, v), c in self._measure.radius.items())
        )

    def _point(self, visit: Visit, state: Atoms, before: Calls) -> Any:
        if visit.source:
            return before.points[visit.source, visit.term]
        given = self._model.numbers.vector(visit.vector, state, [space_of(visit.term)])
        sides = given, self._model.oracles.other_side(visit.term, visit.side, given)
        return sides if visit.side == POINT else sides[::-1]

    def summands(self, state: Atoms, before: Calls, calls: Calls) -> list[float]:
        """They are kept apart, to show the rounding of their sum."""
        measure, spaces = self._measure, self._problem.spaces
        numbers, oracles = self._model.numbers, self._model.oracles
        points = [self._point(visit, state, before) for visit in measure.visits]
        if measure.kind in (GAP, DUAL_GAP):
            found = []
            for (_, term, side, _, _), (at, slope) in zip(measure.visits, points, strict=True):
                there = numbers.vector(self._there[term], self._solution, [space_of(term)])
                sign, slope = (1, self._solution[slope_of(term), space_of(term)]) if side == POINT else (-1, slope)
                found += [
                    sign * x for x in (oracles.value(term, at), -oracles.value(term, there), slope @ (there - at))
                ]
            return found
        atoms = state | self._solution
        atoms |= {(f"{name}[0]", space): z for (name, space), z in calls.outputs.items()}
        atoms |= {
            (f"{v.name}[0]", space_of(v.term)): p[1 - v.side] for v, p in zip(measure.visits, points, strict=True)
        }
        return [float(numbers.vector(self._residual, atoms, spaces) @ numbers.vector(self._image, atoms, spaces))]
