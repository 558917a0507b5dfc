"""The parts that V may have, and all that is known to be nonnegative or zero in a window."""

import functools
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from ...classes.base import Inequality
from ..algebra.scalars import ONE
from ..algebra.vectors import Form, Term, Vector, inner, named, product_of, single
from ..recursion import STAR, Window, call_and_step
from ..theorem import CONVEXITY, SYMMETRY, Between, Gap, Hessian
from .bases import Face, suffixes
from .coordinates import Coordinates
from .facts import semidefinite_operators, usable_constants
from .identities import Identity
from .program import Program
from .quadratics import asymmetry, combinations_of, hessian_form, quadratic_terms
from .units import Units


class Part(NamedTuple):
    """Of V. A random method has one V for each branch that the step before may have taken."""

    of: tuple[Term, Term] | Gap
    branch: int = 0


class Offer(NamedTuple):
    """Something that is nonnegative or zero, as a part of one inequality."""

    inequality: str
    fact: Any  # With the weight 1, and in the units of the search.
    branch: int = 0


def _weight_for(inequality: Inequality) -> Fraction:
    """A power of ten that brings its coefficients near 1, so that a small multiplier means a small term."""
    largest = max([1.0, *(abs(float(c)) for c in inequality[:3] if isinstance(c, Fraction | int))])
    return Fraction(1, 10 ** math.floor(math.log10(largest)))


def _product_in(P: Vector, u: Vector, v: Vector) -> Form:
    return inner(u, P @ v)


class Offers:
    """They are added to `program`."""

    def __init__(self, units: Units, coordinates: Coordinates) -> None:
        self.program, self._units = Program(), units
        self.uses = usable_constants(units, coordinates)
        self._used = {term: {c: coordinates.of(v) for c, v in used.items()} for term, used in self.uses.items()}
        self._operators = semidefinite_operators(units, coordinates)

    def parts_of_V(self, window: Window, terms: list[Term], history: int) -> list[tuple[Term, Term] | Gap]:
        """The products of these terms, and the gaps of the first so many steps."""
        pairs = (pair for pair in itertools.combinations_with_replacement(terms, 2) if pair[0].space == pair[1].space)
        distinct = {product_of(*pair): pair for pair in sorted(pairs, key=lambda pair: -len(pair[1].word))}
        parts: list[tuple[Term, Term] | Gap] = list(distinct.values())
        for term, used in self._used.items():
            if convexity := window.inequalities(term, used).get(CONVEXITY):
                labels = window.labels(term, history)[1:]
                parts += [Gap(_weight_for(convexity), term, *call_and_step(label)) for label in labels]
        return parts

    def forms_of(self, parts: list[tuple[Term, Term] | Gap], window: Window, k: int) -> list[Form]:
        """As they are at the window's step k."""
        names = window.seen_from(k)

        @functools.cache
        def vector(term: Term) -> Vector:
            return single(term).substituted(names)

        def gap(part: Gap) -> Form:
            convexity = window.inequalities(part.term, self._used[part.term])[CONVEXITY]
            return part.weight * window.between(part.term, f"{part.call}[{part.step + k}]", STAR, convexity)

        return [gap(part) if isinstance(part, Gap) else inner(*map(vector, part)) for part in parts]

    def identity(
        self,
        offer: Offer,
        fitted: Callable[[Any, list[Form]], Identity],
        window: Window,
        steps: int,
        terms: list[Term],
        face: Face | None = None,
    ) -> Identity:
        """With all that these steps offer. `fitted` makes an identity of that name, in which those forms fit."""
        nonnegative, zero = self._inequalities(window, steps), self._equations(window, steps, terms)
        norms = (inner(named("I", known.operator.spaces()), known.operator) for known in self._operators)
        identity = fitted(offer, [*nonnegative.values(), *zero.values(), *norms])
        for fact, form in (nonnegative | zero).items():
            own = offer._replace(fact=fact)
            self.program.numbers += identity.multiples(own, form, own, is_free=fact in zero)

        at_hand = set(terms)
        for j, (P, spaces, _, template) in enumerate(self._operators):
            domain = [t for t in terms if t.space in spaces and at_hand.issuperset(self._operators[j].reaches(t))]
            vectors = face.within(domain) if face else [*map(single, domain)]
            product = functools.partial(_product_in, P)
            self.program.grams += identity.squares(offer._replace(fact=template), vectors, product, (offer, j))
        for term in quadratic_terms(window.recursion.problem):
            points = combinations_of(window.labels(term, steps)[1:], on_the_face=face is not None)
            product = functools.partial(hessian_form, window.points[term], self._used[term])
            hessian = offer._replace(fact=Hessian(ONE, term, [], []))
            self.program.grams += identity.squares(hessian, points, product, (offer, term))
        return identity

    def need(self, identity: Identity, group: str, vectors: list[Vector]) -> None:
        """The identity must have room for the squares of these."""
        form = Form.total(inner(vector, vector) for vector in vectors)
        self.program.numbers += identity.multiples(identity.name._replace(fact=vectors), form, group)

    def _inequalities(self, window: Window, steps: int) -> dict[Any, Form]:
        found = {}
        for term, used in self._used.items():
            for kind, inequality in window.inequalities(term, used).items():
                pairs = itertools.permutations if inequality.in_values else itertools.combinations
                weight = _weight_for(inequality)
                # L²‖u − v‖² − ‖h − g‖² is measured as a slope squared, and all others as a slope times a point.
                unit = ONE if inequality.in_values or inequality.mixed else self._units.term_step(term)
                for at, base in pairs(window.labels(term, steps), 2):
                    form = window.between(term, at, base, inequality)
                    found[Between(weight * unit, term, at, base, kind)] = weight * form
        return found

    def _equations(self, window: Window, steps: int, terms: list[Term]) -> dict[Any, Form]:
        """A quadratic's Hessian is symmetric, and any vector is orthogonal to what a solve makes zero."""
        found: dict[Any, Form] = {}
        for term in quadratic_terms(window.recursion.problem):
            graph = window.points[term]
            for at, base in itertools.combinations(window.labels(term, steps)[1:], 2):
                found[Between(ONE, term, at, base, SYMMETRY)] = asymmetry(graph[at], graph[base])
        for zero, vector in window.equations.items():
            if call_and_step(zero)[1] < steps:
                found |= {(zero, term): inner(vector, single(term)) for term in suffixes(terms)}
        return {fact: form for fact, form in found.items() if form}
