"""The SDP for a schedule's rate: Vₖ ≥ growth(k)·measure and Vₖ ≥ Vₖ₊₁ for k ≥ 1, and V₁ ≤ constant·radius.

V's weights are polynomials in the counter.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ..algebra.scalars import ONE, Scalar, polynomial, polynomials, symbol
from ..algebra.vectors import Form, Product, Term, Vector, single, splittings
from ..recursion import Window
from ..search.bases import Bases
from ..search.explicit import divided_by
from ..search.identities import Identity, Multiple, up_to
from ..search.lyapunov import DESCENT, FLOOR, Shape
from ..search.offers import Offer, Offers, Part
from ..search.program import Number, Program, combined
from ..search.restoring import Restorer
from ..search.rounding import Solution
from ..search.units import Units
from ..theorem import DUAL_GAP, GAP, RESIDUAL, Case, Measure, NoCertificate
from .counting import Counting
from .measures import form_of, radius_of
from .setup import FIRST_STEP, Schedule

START = "start"
GROWTH, RADIUS = "growth", "radius"


def _reached(terms: list[Term], window: Window, k: int) -> list[Term]:
    """Those of which these are made at step k."""
    names = window.seen_from(k)
    return [other for term in terms for other in single(term).substituted(names)]


def _largest(weights: list[Scalar], forms: list[Form]) -> list[Form]:
    """Each form times a polynomial that has the degrees of all these weights, for an identity to make room for."""
    widest = polynomial({powers: ONE for weight in weights for powers in polynomials(weight)[0]})
    return [widest * form for form in forms]


class BoundSearch:
    """`shape.degrees` are those of V's weights. With `has_fractions`, the multipliers may have denominators."""

    def __init__(
        self, schedule: Schedule, measure: Measure, coordinates: Counting, shape: Shape, has_fractions: bool = False
    ) -> None:
        self.schedule, self.measure, self.coordinates, self.shape = schedule, measure, coordinates, shape
        self._units, self.has_fractions = Units(schedule.recursion, visits=measure.visits), has_fractions
        self._offers, self._size = Offers(self._units, coordinates), coordinates.size(shape.degrees)
        self.program: Program = self._offers.program
        self.needs = (GROWTH,)

        # A gap is taken at V's last state, whose bound may need the step before, as OGM's does.
        self.lag = shape.history if measure.kind in (GAP, DUAL_GAP) else 0
        one_step = Window(schedule.recursion, 1, visits=measure.visits)
        self._measured, self._unit = self._in_units(form_of(measure, one_step))
        radius, self._radius_unit = self._in_units(radius_of(measure))
        self._build(radius)

    def _build(self, radius: Form) -> None:
        offers, history = self._offers, self.shape.history
        later, first = self._window(history + 1, False), self._window(FIRST_STEP + history, from_the_start=True)
        if self.lag:
            self._measured = 1 / self._unit * form_of(self.measure, later, self.lag)
        measured = [term for key in self._measured if isinstance(key, Product) for term in splittings(key)[0]]
        terms = self._terms(later, history, measured)
        parts = offers.parts_of_V(later, terms, history)

        # V at step k, at step k + 1, and at the first step: its parts' forms, and the weights that each may have.
        now, then, at_first = (
            offers.forms_of(parts, *where) for where in ((later, 0), (later, 1), (first, FIRST_STEP))
        )
        weights = self._weights()
        weights_then = [self._later(weight, 1, False) for weight in weights]
        weights_at_first = [self._later(weight, FIRST_STEP, True) for weight in weights]

        self._floor = self._identity(FLOOR, later, history, terms, _largest(weights, [*now, self._measured]))
        reached = self._terms(later, history + 1, [*terms, *_reached(terms, later, 1)])
        claims = [*_largest(weights, now), *_largest(weights_then, then)]
        descent = self._identity(DESCENT, later, history + 1, reached, claims)
        reached = [*_reached(terms, first, FIRST_STEP), *itertools.chain(*self.measure.radius)]
        claims = [self._size * radius, *_largest(weights_at_first, at_first)]
        steps = FIRST_STEP + history
        start = self._identity(START, first, steps, self._terms(first, steps, reached), claims)
        self._radius = start.claim(radius, [self._size])[0]

        for part, a, b, c in zip(parts, now, then, at_first, strict=True):
            added = self._floor.claim(a, weights), descent.claim(a, weights)
            taken = descent.claim(b, weights_then), start.claim(c, weights_at_first)
            for weight, *columns in zip(weights, *added, *taken, strict=True):
                column = combined(zip((1, 1, -1, -1), columns, strict=True))
                self.program.numbers.append(Number(column, True, Part(part), Multiple(Part(part), weight)))

    def _weights(self) -> list[Scalar]:
        """The powers of the variables, with the highest last."""
        variables = self.coordinates.variables
        return [
            math.prod((symbol(q) ** power for q, power in zip(variables, powers, strict=True)), start=ONE)
            for powers in up_to(self.shape.degrees)
        ]

    def _later(self, weight: Scalar, steps: int, from_the_start: bool) -> Scalar:
        return self.coordinates.later(self.coordinates.restored(weight), steps, from_the_start)

    def _window(self, steps: int, from_the_start: bool) -> Window:
        units, coordinates = self._units, self.coordinates
        taken = [
            units.recursion.mapped(functools.partial(coordinates.later, steps=k, from_the_start=from_the_start))
            for k in range(steps)
        ]
        first = None
        if from_the_start and units.recursion.start:
            first = {
                name: v.substituted({"b": Vector()}).mapped(coordinates.of) for name, v in units.recursion.start.items()
            }
        return Window(taken[0], taken, visits=self.measure.visits, first=first)

    def _in_units(self, form: Form) -> tuple[Form, Scalar]:
        """Over the unit that is returned with it."""
        converted = self._units.converted_form(form)
        if not converted:
            raise NoCertificate("its iterates do not depend on the start")
        squares = [c for key, c in converted.items() if isinstance(key, Product) and key.left == key.right]
        is_plain = (
            squares
            and all(isinstance(key, Product) for key in converted)
            and not self.coordinates.symbols.changes(squares[0])
        )
        unit = squares[0] if is_plain and self.coordinates.symbols.is_positive(squares[0]) else ONE
        if not all(self.coordinates.covers(c / unit) for c in converted.values()):
            raise NoCertificate("its measure depends on the problem's scale")
        return (1 / unit * converted).mapped(self.coordinates.of), unit

    def _terms(self, window: Window, steps: int, others: list[Term]) -> list[Term]:
        bases = Bases(window, self.schedule.converges, self.shape.with_transposes, only_what_is_read=True)
        return bases.shown([*bases.terms(steps), *others])

    def _identity(self, name: str, window: Window, steps: int, terms: list[Term], claims: list[Form]) -> Identity:
        degrees = None if self.has_fractions else self.shape.degrees
        fitted = functools.partial(self.coordinates.identity, claims, degrees, name == START)
        return self._offers.identity(Offer(name, None), fitted, window, steps, terms)

    def with_a_growth(self, program: Program, shifts: Sequence[Fraction], constant: Fraction | None = None) -> Program:
        """Without a constant, the radius gets a number of its own."""
        counter = symbol(self.coordinates.counter.name)
        growth = self.coordinates.later(math.prod((counter + shift for shift in shifts), start=ONE), self.lag)
        (column,) = self._floor.claim(self._measured, [-growth * self._size])
        if constant is None:
            own = [Number(column, False, GROWTH), Number(self._radius, False, RADIUS)]
        else:
            own = [Number(combined([(1, column), (constant, self._radius)]), False, GROWTH, is_the_unit=True)]
        program = program.without([GROWTH, RADIUS])
        return Program([*program.numbers, *own], program.grams)

    @property
    def unit_of_the_constant(self) -> Scalar:
        """A constant of the search times this is that of the theorem."""
        return self._unit / self._radius_unit

    def proof(self, solution: Solution, is_explicit: bool = False) -> Case:
        measure = self.measure
        solution = solution._replace(numbers=[pair for pair in solution.numbers if pair[0].group != GROWTH])
        restorer = Restorer(
            self._units, self.coordinates, self.shape.degrees, self._offers.uses, (FLOOR, DESCENT, START)
        )
        case = divided_by(
            restorer.filled(Case(self.shape.history + 1, self.schedule.rest), solution, is_explicit), 1 / self._unit
        )
        if measure.kind == RESIDUAL:
            proofs, combinations = case.proofs | {"definite": measure.definite}, {"residuals": measure.errors}
            case = replace(
                case, proofs=proofs, combinations=combinations, optimality=measure.optimality, point=measure.point
            )
        return case
