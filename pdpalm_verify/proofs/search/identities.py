"""An identity between forms whose coefficients are rational in some q ≥ 0, as the columns of a program.

Denominators are cleared, and each power of q gives an equation. A multiplier is a polynomial with nonnegative
coefficients, and a semidefinite term is ZᵀG₀Z + q·ZᵀG₁Z, with Z = (1, q, q², …) ⊗ vectors.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..algebra.scalars import Powers, Scalar, common_denominator, monomial, polynomials, symbol
from ..algebra.vectors import Combination, Form
from .program import Column, Gram, Number, combined

Degrees = tuple[int, ...]  # One for each variable.


def up_to(degrees: Iterable[int]) -> Iterator[Degrees]:
    return itertools.product(*(range(degree + 1) for degree in degrees))


class Multiple(NamedTuple):
    """The meaning of a number: the proof has this factor times it of that term."""

    term: Any
    factor: Scalar


class Family(NamedTuple):
    """The meaning of a matrix S: the proof has factor·ΣSᵢⱼB(vᵢ, vⱼ), for the bilinear form B of that term."""

    term: Any
    factor: Scalar
    vectors: list[Combination[Any]]


class Identity:
    """It says that a claim, which is linear in V, equals a sum of nonnegative terms."""

    def __init__(
        self,
        name: Any,
        variables: Sequence[str],
        claims: list[Form],
        facts: list[Form],
        of_V: Degrees,
        has_symbols: bool,
    ) -> None:
        """`claims` has that of each term of V, and `of_V` the degrees of their weights. Each fact must fit in.

        Unless the recursion `has_symbols`, a constant V mostly has constant multipliers, so the facts are cleared too.
        """
        self.name, self._variables = name, variables
        self._factor = common_denominator(
            c for form in [*claims, *([] if has_symbols else facts)] for c in form.values()
        )
        own = [a + b for a, b in zip(self._degrees(self._factor * claim for claim in claims), of_V, strict=True)]
        self._most = tuple(map(max, own, self._degrees(common_denominator(f.values()) * f for f in facts)))
        self._factor *= math.prod(
            (1 + symbol(q)) ** (a - b) for q, a, b in zip(variables, self._most, own, strict=True)
        )

    def _degrees(self, forms: Iterable[Form]) -> Degrees:
        found = [degrees for form in forms for _, _, degrees in self._column(form)] if self._variables else []
        return tuple(max((degrees[i] for degrees in found), default=0) for i in range(len(self._variables)))

    def _exponents(self, powers: Powers) -> Degrees:
        return tuple(dict(powers).get(q, 0) for q in self._variables)

    def _cleared(self, forms: Iterable[Form]) -> Scalar:
        """What a multiplier of these has in its numerator, beside a power of q. Its denominator is the identity's."""
        return common_denominator(c for form in forms for c in form.values())

    def _room(self, cleared: Form) -> Degrees:
        """For that power of q."""
        return tuple(most - own for most, own in zip(self._most, self._degrees([cleared]), strict=True))

    def _powers(self, room: Iterable[int]) -> list[Degrees]:
        """Those of at most these degrees."""
        return list(up_to(room))

    def _size(self, powers: Degrees) -> Degrees:
        """The degrees that these powers count as."""
        return powers

    def _column(self, form: Form) -> Column:
        """Of a form with polynomial coefficients."""
        return {
            (self.name, key, self._exponents(powers)): number
            for key, coefficient in form.items()
            for powers, number in polynomials(coefficient)[0].items()
        }

    def _raised(self, column: Column, *by: Degrees) -> Column:
        if not any(map(any, by)):
            return column
        return {(name, key, tuple(map(sum, zip(own, *by, strict=True)))): c for (name, key, own), c in column.items()}

    def power(self, degrees: Degrees) -> Scalar:
        return monomial(tuple(zip(self._variables, degrees, strict=True)))

    def claim(self, form: Form, weights: list[Scalar]) -> list[Column]:
        """Of the form times each of these polynomials."""
        column = self._column(self._factor * form)
        terms = (polynomials(weight)[0].items() for weight in weights)
        return [combined((c, self._raised(column, self._exponents(powers))) for powers, c in each) for each in terms]

    def multiples(self, term: Any, form: Form, group: Hashable, is_free: bool = False) -> list[Number]:
        """One for each power of q that fits."""
        cleared = self._cleared([form])
        column = self._column(-cleared * form)
        return [
            Number(
                self._raised(column, power), is_free, group, Multiple(term, self.power(power) * cleared / self._factor)
            )
            for power in self._powers(self._room(cleared * form))
        ]

    def squares(
        self, term: Any, vectors: list[Any], bilinear: Callable[[Any, Any], Form], group: Hashable
    ) -> list[Gram]:
        """`bilinear` is symmetric, and nonnegative on the span of these vectors."""
        vectors = [common_denominator(vector.values()) * vector for vector in vectors]
        forms = {(a, b): bilinear(vectors[a], vectors[b]) for b in range(len(vectors)) for a in range(b + 1)}
        cleared = self._cleared(forms.values())
        diagonal = {a: self._column(-cleared * forms[a, a]) for a in range(len(vectors))}
        twice = {pair: self._column(-2 * cleared * form) for pair, form in forms.items()}
        rooms, grams = [self._room(cleared * forms[a, a]) for a in range(len(vectors))], []
        for odd in self._powers(min(most, 1) for most in self._most):
            halves = ([(most - used) // 2 for most, used in zip(room, self._size(odd), strict=True)] for room in rooms)
            rows = [(a, power) for a, half in enumerate(halves) for power in self._powers(half)]
            columns = {
                (i, j): self._raised(diagonal[a] if i == j else twice[a, b], first, second, odd)
                for j, (b, second) in enumerate(rows)
                for i, (a, first) in enumerate(rows[: j + 1])
            }
            family = Family(
                term, self.power(odd) * cleared / self._factor, [self.power(p) * vectors[a] for a, p in rows]
            )
            if rows:
                grams.append(Gram(columns, [{i: Fraction(1)} for i in range(len(rows))], group, family))
        return grams
