"""Tidies a proof for a reader: explicit squares in place of semidefinite matrices, and no common factor."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..algebra.ranges import Ranges
from ..algebra.scalars import ONE, ZERO, Scalar, common_denominator, factors
from ..algebra.vectors import Combination
from ..theorem import Between, Case, Equation, Fact, Hessian, Squares

NAME = 12  # The characters of a term beside its weight.
Rows = dict[Any, Combination[Any]]  # Of a symmetric matrix, by the terms that its vectors are made of.


def length_of(scalars: Iterable[Scalar]) -> int:
    """About the characters that they take on a page."""
    return sum(len(str(number)) + sum(len(str(base)) for base, _ in bases) for number, bases in map(factors, scalars))


def _vectors(fact: Squares | Hessian) -> list[Any]:
    return fact.vectors if isinstance(fact, Squares) else fact.points


def _square(like: Squares | Hessian, weight: Scalar, vector: Combination[Any], symbols: Ranges) -> Squares | Hessian:
    cleared = common_denominator(vector.values())
    if symbols.is_positive(-cleared * next(iter(vector.values()))):  # It reads better from a plus sign.
        cleared = -cleared
    vectors = {"vectors" if isinstance(like, Squares) else "points": [cleared * vector]}
    return like._replace(weight=weight / cleared**2, matrix=[[ONE]], **vectors)  # type: ignore[arg-type]


def _rows(facts: list[Squares | Hessian]) -> Rows:
    rows: Rows = {}
    for fact in facts:
        vectors = _vectors(fact)
        for u, line in zip(vectors, fact.matrix, strict=True):
            image = fact.weight * type(u).total(entry * v for entry, v in zip(line, vectors, strict=True))
            for term, coefficient in u.items():
                rows[term] = rows.get(term, type(u)()) + coefficient * image
    return {term: row for term, row in rows.items() if row}


def _completed(facts: list[Squares | Hessian], symbols: Ranges) -> list[Squares | Hessian] | None:
    """LDLᵀ of their sum, with the shortest row as each pivot. None, if no pivot is evidently positive."""
    rows, squares = _rows(facts), []
    while rows:
        scaled = {term: 1 / row[term] * row for term, row in rows.items()}
        shortest_first = sorted(rows, key=lambda term: length_of(scaled[term].values()))
        if (pivot := next((term for term in shortest_first if symbols.is_positive(rows[term][term])), None)) is None:
            return None
        squares.append(_square(facts[0], rows[pivot][pivot], scaled[pivot], symbols))
        rows = {term: row - row.get(pivot, ZERO) * scaled[pivot] for term, row in rows.items()}
        rows = {term: row for term, row in rows.items() if row}
    return squares


def _by_its_own_matrix(fact: Squares | Hessian, symbols: Ranges) -> list[Squares | Hessian]:
    """LDLᵀ of its matrix of numbers. That always succeeds, and no symbol then divides."""
    vectors, rows, squares = _vectors(fact), [list(row) for row in fact.matrix], []
    for j in range(len(rows)):
        pivot, row = rows[j][j], rows[j]
        vector = type(vectors[j]).total(entry / pivot * v for entry, v in zip(row, vectors, strict=True))
        if vector:
            squares.append(_square(fact, fact.weight * pivot, vector, symbols))
        rows = [[entry - other[j] / pivot * along for entry, along in zip(other, row, strict=True)] for other in rows]
    return squares


def _shortest(*ways: list[Squares | Hessian] | None) -> list[Squares | Hessian]:
    return min((way for way in ways if way is not None), key=_length)


def _length(facts: list[Squares | Hessian]) -> int:
    return length_of(c for fact in facts for vector in _vectors(fact) for c in (fact.weight, *vector.values()))


def length_of_a_proof(case: Case) -> int:
    facts = [fact for facts in case.proofs.values() for fact in facts]
    weights = [*case.form.values(), *(fact.weight for fact in facts if isinstance(fact, Between))]
    return length_of(weights) + NAME * len(weights) + _length([f for f in facts if isinstance(f, Squares | Hessian)])


def _kind(fact: Squares | Hessian) -> Any:
    """Squares of one kind can be added up."""
    if isinstance(fact, Hessian):
        return fact.term
    return fact.operator, fact.blocks, fact.bound, min(fact.vectors[0].spaces()) if fact.operator == "I" else None


def with_explicit_squares(facts: list[Fact], symbols: Ranges) -> list[Fact]:
    """Those of one kind are completed together, or one by one where that is shorter."""
    kinds: dict[Any, list[Squares | Hessian]] = {}
    for fact in facts:
        if isinstance(fact, Squares | Hessian):
            kinds.setdefault(_kind(fact), []).append(fact)
    found: list[Fact] = [fact for fact in facts if not isinstance(fact, Squares | Hessian)]
    for alike in kinds.values():
        each = (_shortest(_completed([fact], symbols), _by_its_own_matrix(fact, symbols)) for fact in alike)
        apart = [square for squares in each for square in squares]
        found += _shortest(_completed(alike, symbols), apart) if len(alike) > 1 else apart
    return found


def divided_by(case: Case, divisor: Scalar) -> Case:
    def divided(fact: Fact) -> Fact:
        if isinstance(fact, Equation):
            return fact._replace(times=1 / divisor * fact.times)
        return fact._replace(weight=fact.weight / divisor)

    gaps = [gap._replace(weight=gap.weight / divisor) for gap in case.gaps]
    proofs = {name: [*map(divided, facts)] for name, facts in case.proofs.items()}
    return replace(case, form=1 / divisor * case.form, gaps=gaps, proofs=proofs)


def without_a_common_factor(case: Case, symbols: Ranges) -> Case:
    """Any positive multiple of a proof is one. This is the shortest in which some weight of V has the number 1."""
    weights = [factors(weight) for weight in [*case.form.values(), *(gap.weight for gap in case.gaps)]]
    shared = math.prod(
        (base ** min(dict(bases).get(base, 0) for _, bases in weights) for base, power in weights[0][1] if power > 0),
        start=ONE,
    )
    shared = shared if symbols.is_positive(shared) else -shared
    if symbols.is_positive(shared):
        divided = divided_by(case, shared)
        facts = [fact for facts in divided.proofs.values() for fact in facts]
        if all(isinstance(fact, Equation) or symbols.is_nonnegative(fact.weight) for fact in facts):
            case = divided
    numbers = dict.fromkeys([ONE, *(abs(number) for number, _ in weights)])
    return min((divided_by(case, number) for number in numbers), key=length_of_a_proof)
