"""From a solution of a search's program to a whole proof, in the original units and symbols."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..algebra.scalars import ONE, ZERO, Scalar, common_denominator
from ..algebra.vectors import Combination, Vector
from ..theorem import Between, Case, Equation, Fact, Gap, Hessian, Products, Squares, Used
from .coordinates import Coordinates
from .explicit import with_explicit_squares
from .facts import restored_constants
from .identities import Degrees
from .offers import Offer, Part
from .program import Gram
from .rounding import Solution
from .units import Units

Matrix = list[list[Fraction]]


class Restorer:
    """`degrees` are those of V, and `inequalities` names the identities."""

    def __init__(
        self,
        units: Units,
        coordinates: Coordinates,
        degrees: Degrees,
        uses: dict[str, Used],
        inequalities: Sequence[str],
    ) -> None:
        self.units, self.coordinates, self._uses, self._inequalities = units, coordinates, uses, inequalities
        self._size = coordinates.size(degrees)

    def weight(self, scalar: Scalar) -> Scalar:
        return self.coordinates.restored(scalar / self._size)

    def _weights(self, solution: Solution) -> list[tuple[Any, Scalar]]:
        """Of each part of V, and each offer."""
        groups: dict[Hashable, list[Scalar]] = {}
        for number, value in solution.numbers:
            groups.setdefault(number.group, []).append(value * number.meaning.factor)
        firsts, weights = {number.group: number for number, _ in solution.numbers}, []
        for group, summands in groups.items():
            # Where a factor cancels, a sum of nonnegative powers may no longer be evidently nonnegative.
            total = self.weight(sum(summands, ZERO))
            is_evident = firsts[group].is_free or self.coordinates.symbols.is_nonnegative(total)
            weights += [
                (firsts[group].meaning.term, w) for w in ([total] if is_evident else map(self.weight, summands))
            ]
        return weights

    def filled(self, case: Case, solution: Solution, is_explicit: bool, branch: int = 0) -> Case:
        """With V and the identities of that branch."""
        proofs: dict[str, list[Fact]] = {name: [] for name in self._inequalities}
        gaps, products = [], []
        for term, weight in self._weights(solution):
            if isinstance(term, Offer) and term.branch == branch:
                proofs[term.inequality] += self.multiples(term.fact, weight)
            elif isinstance(term, Part) and term.branch == branch:
                if isinstance(term.of, Gap):
                    gaps.append(term.of._replace(weight=weight * term.of.weight))
                else:
                    products.append((term.of, weight / self.units.size_of_a_product(*term.of)))
        for gram, matrix in solution.grams:
            if gram.meaning.term.branch == branch:
                proofs[gram.meaning.term.inequality].append(self.gram(gram, matrix))
        proofs = {name: _with_equations_joined(facts) for name, facts in proofs.items()}
        if is_explicit:
            proofs = {name: with_explicit_squares(facts, self.coordinates.symbols) for name, facts in proofs.items()}
        uses = {term: restored_constants(term, used, self.units) for term, used in self._uses.items()}
        return replace(case, form=Products.collect(products), gaps=gaps, uses=uses, proofs=proofs)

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
        (_, template, _), factor, first = gram.meaning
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
