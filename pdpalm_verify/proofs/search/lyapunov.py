"""The SDP for a Lyapunov function V on some consecutive states: V ≥ 0 and V(k + 1) ≤ rate·V(k).

A *strict* search asks both to hold with room in every vector that they can bound, which one SDP decides. A *lean* one
asks only for what the theorem needs, on a face of the cones that is yet to be found. That reaches the edge of a
region, and leaves room for a short proof.
"""

import functools
import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

from ..algebra.scalars import ONE, Scalar
from ..algebra.vectors import Form, Term, Vector, inner, single
from ..recursion import Window
from ..theorem import Case
from .bases import Bases
from .closing import close
from .coordinates import Coordinates
from .explicit import without_a_common_factor
from .identities import Degrees, Identity, Multiple, up_to
from .offers import Offer, Offers, Part
from .program import Number
from .restoring import Restorer
from .rounding import Solution
from .setup import Setup

FLOOR, DESCENT = "floor", "descent"
NEEDS = ("the floor's need", "the descent's need")  # The groups that make a lean proof strict.
DEFICIT = "deficit"


class Shape(NamedTuple):
    history: int  # V is a form in this many steps, and so in one more state.
    with_transposes: bool
    degrees: Degrees = ()  # Of V's weights, in each variable.


class Search:
    """It works in the setup's units. `coordinates` may be those of a piece of the setup's ranges."""

    def __init__(
        self,
        setup: Setup,
        shape: Shape,
        rate: Fraction = ONE,
        *,
        coordinates: Coordinates | None = None,
        is_lean: bool = False,
        names_states: bool = False,
    ) -> None:
        """With `names_states`, V may also be written in the later states. That adds no V, but may shorten one."""
        self.setup, self.shape, self.rate, self.is_lean = setup, shape, rate, is_lean
        self.coordinates = coordinates or setup.coordinates
        self._offers = Offers(setup.units, self.coordinates)
        self.program = self._offers.program
        self.needs: tuple[str, ...] = NEEDS if is_lean else ()
        self._build(names_states)

    def _build(self, names_states: bool) -> None:
        setup, offers, history, rate = self.setup, self._offers, self.shape.history, self.rate
        window = Window(setup.recursion, history + 1)
        self._bases = Bases(window, setup.converges, self.shape.with_transposes, only_what_is_read=self.is_lean)
        terms = self._bases.terms(history)
        parts = offers.parts_of_V(
            window, [*terms, *(self._bases.later_states(history) if names_states else [])], history
        )
        now, then = (offers.forms_of(parts, window, k) for k in (0, 1))
        falls = [rate * a - b for a, b in zip(now, then, strict=True)]
        floor = self._floor(0, self._bases, now)
        self._descent = self._fall(0, self._bases, falls)
        for part, value, fall in zip(parts, now, falls, strict=True):
            self._add(Part(part), [(floor, value), (self._descent, fall)])
        if self.is_lean:
            offers.need(floor, NEEDS[0], self._bases.read_of(history))
            offers.need(self._descent, NEEDS[1], self._last_step() if rate == 1 else self._bases.read_of(history))

    def _fitted(self, claims: list[Form], name: Any, facts: list[Form]) -> Identity:
        has_symbols = bool(self.setup.model.coefficients)
        return Identity(name, self.coordinates.variables, claims, facts, self.shape.degrees, has_symbols)

    def _floor(self, branch: int, bases: Bases, claims: list[Form]) -> Identity:
        fitted, history = functools.partial(self._fitted, claims), self.shape.history
        return self._offers.identity(Offer(FLOOR, None, branch), fitted, bases.window, history, bases.terms(history))

    def _fall(self, branch: int, bases: Bases, claims: list[Form]) -> Identity:
        fitted, history, then = functools.partial(self._fitted, claims), self.shape.history, bases.window.seen_from(1)
        following = (single(term).substituted(then) for term in bases.terms(history))
        terms: list[Term] = bases.shown([*bases.terms(history + 1), *itertools.chain.from_iterable(following)])
        face = self.setup.face if self.rate == 1 else None  # With a linear rate there is no other solution.
        return self._offers.identity(Offer(DESCENT, None, branch), fitted, bases.window, history + 1, terms, face)

    def _add(self, part: Part, shares: list[tuple[Identity, Form]]) -> None:
        """A part of V, with what it adds to each identity."""
        weights: list[Scalar] = [shares[0][0].power(degrees) for degrees in up_to(self.shape.degrees)]
        columns = zip(*(identity.claim(form, weights) for identity, form in shares), strict=True)
        for weight, own in zip(weights, columns, strict=True):
            column = {key: entry for each in own for key, entry in each.items()}
            self.program.numbers.append(Number(column, True, part, Multiple(part, weight)))

    def _last_step(self) -> list[Vector]:
        before, after = (self._bases.read_of(self.shape.history + k) for k in (0, 1))
        return [*filter(None, (a - b for a, b in zip(before, after, strict=True)))]

    def _restorer(self) -> Restorer:
        return Restorer(self.setup.units, self.coordinates, self.shape.degrees, self._offers.uses, (FLOOR, DESCENT))

    def proof(self, solution: Solution, is_explicit: bool = False) -> Any:
        """With `is_explicit`, each matrix is written as squares. It raises if the squares do not close the proof."""
        setup, symbols = self.setup, self.coordinates.symbols
        case = Case(self.shape.history + 1, setup.model.rest, probes=setup.probes, is_at_the_end=self.is_lean)
        case = self._restorer().filled(case, solution, is_explicit)
        case = without_a_common_factor(case, symbols) if is_explicit else case
        close(Window(setup.real, case.steps), setup.converges, case, symbols, has_rate=self.rate != 1)
        return case

    def deficit(self) -> float:
        """Of a lean search: the least multiple of the last step's square by which a V that is at least 1 may grow."""
        form = -Form.total(inner(vector, vector) for vector in self._last_step())
        program = self.program.without([NEEDS[1]])
        program.numbers += self._descent.multiples(None, form, DEFICIT)
        sizes = program.least({DEFICIT: 1.0}, NEEDS[:1])
        return math.inf if sizes is None else sizes[DEFICIT]
