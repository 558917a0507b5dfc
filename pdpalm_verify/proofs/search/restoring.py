"""From a solution of a search's program to a whole proof, in the original units and symbols."""

from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from ..algebra.scalars import ONE, ZERO, Scalar, common_denominator
from ..algebra.vectors import Combination, Vector
from ..recursion import Window
from ..theorem import Between, Case, Equation, Fact, Gap, Hessian, Products, Squares
from .closing import close
from .explicit import with_explicit_squares, without_a_common_factor
from .facts import restored_constants
from .lyapunov import DESCENT, FLOOR, Offer, Search
from .program import Gram
from .rounding import Solution

Matrix = list[list[Fraction]]


class _Restorer:
    def __init__(self, search: Search) -> None:
        self.units, self.coordinates = search.setup.units, search.coordinates
        self._size = self.coordinates.size(search.shape.degrees)

    def weight(self, scalar: Scalar) -> Scalar:
        return self.coordinates.restored(scalar / self._size)

    def multiples(self, fact: Any, weight: Scalar) -> list[Fact]:
        units = self.units
        if isinstance(fact, Between):
            return [fact._replace(weight=weight * fact.weight)]
        if isinstance(fact, list):  # The vectors that a lean proof needs.
            plain = (Squares(1 / units.step(min(vector.spaces())), [], []) for vector in fact)
            return [
                self._squares(template, weight, [vector], [[ONE]]) for template, vector in zip(plain, fact, strict=True)
            ]
        zero, term = fact
        size = units.of(zero, term.space) * units.step(term.space)
        return [Equation(zero, units.restored(Vector({term: weight / size})))]

    def gram(self, gram: Gram, matrix: Matrix) -> Fact:
        (_, template), factor, first = gram.meaning
        vectors = [type(first[0]).total(number * first[a] for a, number in row.items()) for row in gram.basis]
        return self._squares(template, self.weight(factor), vectors, matrix)

    def _squares(self, template: Squares | Hessian, weight: Scalar, vectors: list[Any], matrix: Matrix) -> Fact:
        """The vectors' denominators go into the weight."""
        restored: list[Combination[Any]] = [vector.mapped(self.coordinates.restored) for vector in vectors]
        cleared = common_denominator(c for vector in restored for c in vector.values())
        weight, vectors = template.weight * weight / cleared**2, [cleared * vector for vector in restored]
        if isinstance(template, Hessian):
            return template._replace(weight=weight, points=vectors, matrix=matrix)
        return template._replace(weight=weight, vectors=[*map(self.units.restored, vectors)], matrix=matrix)


def _with_equations_joined(facts: list[Fact]) -> list[Fact]:
    equations = [fact for fact in facts if isinstance(fact, Equation)]
    zeros = dict.fromkeys(equation.zero for equation in equations)
    joined = [Equation(zero, Vector.total(e.times for e in equations if e.zero == zero)) for zero in zeros]
    return [*(fact for fact in facts if not isinstance(fact, Equation)), *joined]


def case_of(search: Search, solution: Solution, is_explicit: bool = False) -> Case:
    """With `is_explicit`, each matrix is written as squares. It raises if the squares do not close the proof."""
    setup, restorer, units = search.setup, _Restorer(search), search.setup.units
    groups: dict[Hashable, list[Scalar]] = {}
    for number, value in solution.numbers:
        groups.setdefault(number.group, []).append(value * number.meaning.factor)
    firsts = {number.group: number for number, _ in solution.numbers}
    weights = []
    for group, summands in groups.items():
        # Where a factor cancels, a sum of nonnegative powers may no longer be evidently nonnegative.
        total = restorer.weight(sum(summands, ZERO))
        is_evident = firsts[group].is_free or search.coordinates.symbols.is_nonnegative(total)
        weights += [
            (firsts[group].meaning.term, each) for each in ([total] if is_evident else map(restorer.weight, summands))
        ]

    case = Case(len(search.window.outputs), setup.model.rest, Products(), probes=setup.probes)
    case.uses = {term: restored_constants(term, used, units) for term, used in search.uses.items()}
    case.proofs, products = {FLOOR: [], DESCENT: []}, []
    for term, weight in weights:
        if isinstance(term, Offer):
            case.proofs[term.inequality] += restorer.multiples(term.fact, weight)
        elif isinstance(term, Gap):
            case.gaps.append(term._replace(weight=weight * term.weight))
        else:
            products.append((term, weight / (units.size(term[0]) * units.size(term[1]) * units.step(term[0].space))))
    case.form = Products.collect(products)
    for gram, matrix in solution.grams:
        case.proofs[gram.meaning.term.inequality].append(restorer.gram(gram, matrix))
    case.proofs = {name: _with_equations_joined(facts) for name, facts in case.proofs.items()}
    if is_explicit:
        symbols = search.coordinates.symbols
        case.proofs = {name: with_explicit_squares(facts, symbols) for name, facts in case.proofs.items()}
        case = without_a_common_factor(case, symbols)
    case.is_at_the_end = search.is_lean
    window = Window(setup.real, case.steps)
    close(window, setup.converges, case, search.coordinates.symbols, has_rate=search.rate != 1)
    return case
