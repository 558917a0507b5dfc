"""Identities for schedules, whose multipliers are plain polynomials in the counter."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..algebra.scalars import Scalar, common_denominator, polynomials
from ..algebra.vectors import Form
from ..search.identities import Degrees, Identity, up_to
from ..search.program import Column, combined


class PolynomialIdentity(Identity):
    """A region's multipliers share the identity's denominator. These have none, which keeps their degrees low."""

    def __init__(self, name: Any, variables: Sequence[str], forms: list[Form], degrees: Degrees) -> None:
        """`forms` are its claims and its facts, and `degrees` those of its multipliers."""
        self.name, self._variables, self._most = name, variables, degrees
        self._factor = common_denominator(c for form in forms for c in form.values())

    def _cleared(self, forms: Iterable[Form]) -> Scalar:
        return self._factor

    def _room(self, cleared: Form) -> Degrees:
        return self._most


class ReducedIdentity(PolynomialIdentity):
    """In t and its next value n, whose square is a polynomial in the two. n counts as one more power of t."""

    def __init__(
        self,
        name: Any,
        variables: Sequence[str],
        forms: list[Form],
        degrees: Degrees,
        places: tuple[int, int],
        square: Scalar,
        is_first: bool,
    ) -> None:
        """`places` are those of t and n among the variables. In the first step t is a number, and has no powers."""
        super().__init__(name, variables, forms, degrees)
        (self._t, self._n), self._is_first = places, is_first
        self._square = [(self._exponents(powers), c) for powers, c in polynomials(square)[0].items()]

    def _size(self, powers: Degrees) -> Degrees:
        together = {self._t: powers[self._t] + powers[self._n], self._n: 0}
        return tuple(together.get(j, power) for j, power in enumerate(powers))

    def _powers(self, room: Iterable[int]) -> list[Degrees]:
        room = list(room)
        limits = {self._n: 1} | ({self._t: 0} if self._is_first else {})
        wider = up_to(limits.get(j, most) for j, most in enumerate(room))
        return [powers for powers in wider if self._size(powers)[self._t] <= room[self._t]]

    def _reduced(self, column: Column) -> Column:
        lower = tuple(-2 if j == self._n else 0 for j in range(len(self._variables)))
        while high := {key: c for key, c in column.items() if key[2][self._n] > 1}:
            parts = [(c, super(ReducedIdentity, self)._raised(high, lower, powers)) for powers, c in self._square]
            column = combined([(1, column), (-1, high), *parts])
        return column

    def _column(self, form: Form) -> Column:
        return self._reduced(super()._column(form))

    def _raised(self, column: Column, *by: Degrees) -> Column:
        return self._reduced(super()._raised(column, *by))
