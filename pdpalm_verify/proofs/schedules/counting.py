"""The counter as a variable of the search, beside those of a region.

A number t with its own recursion may have a root in its next value. That value is then one more variable, n ≥ 0, and
every identity is reduced by the relation between the two, such as n² = n + t² for FISTA.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ..algebra.ranges import POSITIVE, Range
from ..algebra.scalars import Scalar, common_denominator, evaluated, polynomials, powers_of, symbol, symbols_in
from ..algebra.vectors import Form
from ..recursion import Recursion
from ..search.coordinates import AsVariables, AtTheirWorst
from ..search.identities import Degrees, Identity
from ..theorem import NoCertificate
from .identities import PolynomialIdentity, ReducedIdentity

NEXT = "n"
NEGLIGIBLE = Fraction(1, 1000)  # A smaller modulus, in the search's units, only spoils the SDP's faces.
NOT_RATIONAL = "its steps are no ratios of polynomials in a counter, nor in one number and its next value"


class Counting(AtTheirWorst):
    """From the step `first_step` on. `scalars` are those of the search, whose symbols all become variables."""

    def __init__(self, recursion: Recursion, scalars: Iterable[Scalar], first_step: int) -> None:
        assert recursion.counter
        self.counter, whole = recursion.counter, recursion.symbols
        self.first = whole.of[self.counter.name].low
        self.least = self.first + first_step * self.counter.gain
        super().__init__(whole.changed({self.counter.name: Range(self.least, includes_low=True)}))
        self._for_the_root: dict[str, Scalar] = {}
        self.square: Scalar | None = None  # Of n, if there is a root.
        self.next = self.counter.next
        if roots := sorted(symbols_in(self.next) & whole.radicands.keys()):
            self._eliminate(roots[0])
        own = [symbol(self.counter.name) - self.least, *([symbol(NEXT)] if roots else [])]
        scalars = [*own, *(self.without_the_root(scalar) for scalar in scalars)]
        held = {name for scalar in [*scalars, self.next] for name in symbols_in(scalar)}
        ranges = self.symbols.changed({NEXT: POSITIVE})
        if (
            not whole.behind(held).isdisjoint(whole.radicands)
            or common_denominator([self.next, self.square or self.next]) != 1
        ):
            raise NoCertificate(NOT_RATIONAL)
        self._variables = AsVariables(ranges, scalars)
        if not self._variables.is_usable(scalars):
            raise NoCertificate("its steps depend on too many ranges at once. Give a constant or a parameter one value")
        self.variables = self._variables.variables

    def _eliminate(self, root: str) -> None:
        """The next value must be (a + br)/(c + dr) in the root r."""
        above, below = (powers_of(root, terms) for terms in polynomials(self.next))
        (a, b), (c, d) = ((side.get(0, Fraction(0)), side.get(1, Fraction(0))) for side in (above, below))
        if max(*above, *below) > 1:
            raise NoCertificate(NOT_RATIONAL)
        n = symbol(NEXT)
        self._for_the_root = {root: (a - c * n) / (d * n - b)}
        relation = powers_of(NEXT, polynomials(self._for_the_root[root] ** 2 - self.symbols.radicands[root])[0])
        if max(relation) != 2:
            raise NoCertificate(NOT_RATIONAL)
        self.next, self.square = n, -(relation.get(1, Fraction(0)) * n + relation.get(0, Fraction(0))) / relation[2]

    def without_the_root(self, scalar: Scalar) -> Scalar:
        scalar = self.symbols.without_roots(scalar)
        return evaluated(scalar, self._for_the_root) if self._for_the_root else scalar

    def later(self, scalar: Scalar, steps: int, from_the_start: bool = False) -> Scalar:
        """As the search sees it so many steps after k, or after the start."""
        if not (self.symbols.changes(scalar) or NEXT in symbols_in(scalar)):
            return self.of(scalar)
        scalar = self.without_the_root(scalar)
        for _ in range(steps):
            assert NEXT not in symbols_in(scalar), "a window has room for one root"
            scalar = evaluated(scalar, {self.counter.name: self.next})
        return self._variables.of(evaluated(scalar, {self.counter.name: self.first}) if from_the_start else scalar)

    def identity(
        self, claims: list[Form], degrees: Degrees | None, from_the_start: bool, name: Any, facts: list[Form]
    ) -> Identity:
        """The claims hold their weights. With `degrees`, the multipliers are polynomials of those, if they can be."""
        t = self.variables.index(self.counter.name)
        if degrees is None or (self.square is None and len(self.variables) > 1):
            return Identity(name, self.variables, claims, facts, (0,) * len(self.variables), has_symbols=True)
        if self.square is None:
            return PolynomialIdentity(name, self.variables, [*claims, *facts], (0,) if from_the_start else degrees)
        square, places = self.later(self.square, 0, from_the_start), (t, self.variables.index(NEXT))
        return ReducedIdentity(name, self.variables, [*claims, *facts], degrees, places, square, from_the_start)

    def above(self, scalar: Scalar) -> Scalar | None:
        return self._variables.above(scalar)

    def below(self, scalar: Scalar) -> Scalar | None:
        bound = self._variables.below(scalar)
        return None if isinstance(bound, Fraction) and bound < NEGLIGIBLE else bound

    def covers(self, scalar: Scalar) -> bool:
        return self._variables.covers(self.without_the_root(scalar))

    def of(self, scalar: Scalar) -> Scalar:
        return self._variables.of(self.without_the_root(scalar))

    def restored(self, scalar: Scalar) -> Scalar:
        return evaluated(self._variables.restored(scalar), {NEXT: self.counter.next})

    def size(self, degrees: Iterable[int]) -> Scalar:
        return self._variables.size(degrees)
