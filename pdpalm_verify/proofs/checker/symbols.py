"""The symbols, and the signs that are evident for all their values.

A symbol in a range is written as low + q, or as (low + high·q)/(1 + q), with a new q ≥ 0. A scalar is *evidently*
nonnegative if it then is a positive multiple of a polynomial in the q that has no negative coefficient.
"""

import copy
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .algebra import ONE, ZERO, Combination, Monomial, Scalar, bits_of, product
from .limits import MOST_POWER, MOST_SYMBOLS, allowance, require
from .shapes import Json


class Range(NamedTuple):
    """`high` is never reached, and None is infinity."""

    low: Scalar
    includes_low: bool
    high: Scalar | None


class Abbreviation(NamedTuple):
    """It lets a sum divide."""

    equals: Scalar


class Root(NamedTuple):
    """The positive root of a positive scalar."""

    square: Scalar


POSITIVE = Range(ZERO, includes_low=False, high=None)
Definition = Range | Abbreviation | Root
Example = dict[str, Fraction]  # A value for each symbol that depends on no root.


def scalar_of(text: str) -> Scalar:
    """Such as "3/2 N^2 p1^-1 + -1"."""
    if text == "1":
        return ONE
    pairs = []
    for summand in text.split(" + "):
        number, *factors = summand.split()
        powers = tuple((name, int(power or 1)) for name, _, power in (factor.partition("^") for factor in factors))
        pairs.append((product((), powers), Fraction(number)))
    return Scalar(pairs)


def scalars_in(definition: Definition) -> list[Scalar]:
    return [field for field in definition if isinstance(field, Scalar)]


def value_at(scalar: Scalar, example: Mapping[str, Fraction]) -> Fraction | None:
    """None if it depends on a root."""
    if not scalar.symbols() <= example.keys():
        return None
    total = Fraction(0)
    for monomial, number in scalar:
        for name, power in monomial:
            allowance().spend(1, bits_of(total) + bits_of(number) + abs(power) * bits_of(example[name]))
            number *= example[name] ** power
        total += number
    return total


class Symbols:
    """Each is defined by earlier ones."""

    def __init__(self, entries: list[Json]) -> None:
        self.definitions: dict[str, Definition] = {}
        self._places: dict[str, int] = {}
        self._degrees: dict[str, int] = {}  # Of the abbreviations.
        self._divisors: frozenset[str] = frozenset()  # Known to be positive.
        require(len(entries) <= MOST_SYMBOLS, f"{allowance().place} has more than {MOST_SYMBOLS} symbols")
        for entry in entries:
            name = entry["name"]
            require(name not in self.definitions, f"{name} is defined twice")
            self.definitions[name] = self._definition(name, entry)
            self._places[name] = len(self._places)

    def _definition(self, name: str, entry: Json) -> Definition:
        if "equals" in entry:
            self._degrees[name] = self._degree(equals := self.read(entry["equals"]))
            return Abbreviation(equals)
        if "root of" in entry:
            require(
                self.is_positive(square := self.read(entry["root of"])), f"the square of {name} may not be positive"
            )
            return Root(square)
        high = None if entry["high"] is None else self.read(entry["high"])
        return self._nonempty(name, Range(self.read(entry["low"]), entry["includes low"], high))

    def _nonempty(self, name: str, bounds: Range) -> Range:
        require(bounds.high is None or self.is_positive(bounds.high - bounds.low), f"the range of {name} may be empty")
        return bounds

    def _degree(self, scalar: Scalar) -> int:
        degrees = (sum(abs(power) * self._degrees.get(name, 1) for name, power in monomial) for monomial, _ in scalar)
        return max(degrees, default=0)

    def read(self, text: str) -> Scalar:
        scalar = scalar_of(text)
        for monomial, _ in scalar:
            for name, power in monomial:
                require(name in self.definitions, f"{name} is used before it is defined")
                if power < 0 and name not in self._divisors:
                    require(self.is_positive(Scalar.symbol(name)), f"{name} divides, but may be zero")
                    self._divisors |= {name}
                if isinstance(definition := self.definitions[name], Abbreviation):  # The statement writes it out.
                    allowance().spend(len(definition.equals))
        work = allowance()
        require(self._degree(scalar) <= MOST_POWER, f"{work.place} has a degree above {MOST_POWER}, in {work.part}")
        return scalar

    def split(self, name: str, at: Scalar) -> tuple["Symbols", "Symbols"]:
        """With that symbol's range cut into [low, at) and [at, high), which together cover it."""
        whole = self.definitions.get(name)
        require(isinstance(whole, Range), f"{name} is split, but has no range")
        assert isinstance(whole, Range)
        is_earlier = all(self._places[symbol] < self._places[name] for symbol in at.symbols())
        require(is_earlier, f"{name} is split at a symbol that is not defined before it")
        below, above = whole._replace(high=at), Range(at, True, whole.high)
        return self._narrowed(name, below), self._narrowed(name, above)

    def _narrowed(self, name: str, bounds: Range) -> "Symbols":
        return self.with_definition(name, self._nonempty(name, bounds))

    def with_definition(self, name: str, definition: Definition) -> "Symbols":
        """For a new symbol, or for some of the values of an old one."""
        changed = copy.copy(self)
        changed.definitions = self.definitions | {name: definition}
        changed._places = {name: len(self._places)} | self._places  # noqa: SLF001
        return changed

    def example(self, q: Fraction) -> Example:
        """The point of the ranges at which every q has this value."""
        example: Example = {}
        for name, definition in self.definitions.items():
            values: list[Any] = [value_at(scalar, example) for scalar in scalars_in(definition)]
            if isinstance(definition, Root) or None in values:
                continue
            if isinstance(definition, Abbreviation):
                example[name] = values[0]
            else:
                example[name] = values[0] + q if definition.high is None else (values[0] + values[1] * q) / (1 + q)
        return example

    def is_nonnegative(self, scalar: Scalar) -> bool:
        return self._has_sign(scalar, len(self._places), is_strict=False)

    def is_positive(self, scalar: Scalar) -> bool:
        return self._has_sign(scalar, len(self._places), is_strict=True)

    def is_zero(self, combination: Combination[Any]) -> bool:
        """For all values of the symbols. No range is a single point, so the ranges do not matter."""
        for _, scalar in combination:
            before = len(self._places)
            while name := self._last_symbol(scalar, before):
                before = self._places[name]
                if not isinstance(self.definitions[name], Range):
                    scalar = self._rewritten(scalar, name)
            if scalar:
                return False
        return True

    def _last_symbol(self, scalar: Scalar, before: int) -> str | None:
        allowance().spend(1 + len(scalar) // 4)
        earlier = (name for name in scalar.symbols() if self._places[name] < before)
        return max(earlier, key=self._places.__getitem__, default=None)

    def _has_sign(self, scalar: Scalar, before: int, is_strict: bool) -> bool:
        """The symbols from the place `before` on already stand for their q."""
        while name := self._last_symbol(scalar, before):
            scalar, before = self._rewritten(scalar, name), self._places[name]
            if isinstance(root := self.definitions[name], Root):
                parts = _by_power(scalar, name)
                return self._has_sign_with_a_root(parts.get(0, ZERO), parts.get(1, ZERO), root, before, is_strict)
        if any(number < 0 for _, number in scalar):
            return False
        return not is_strict or any(self._is_never_zero(monomial) for monomial, _ in scalar)

    def _has_sign_with_a_root(self, alpha: Scalar, beta: Scalar, root: Root, before: int, is_strict: bool) -> bool:
        """Of α + βr. One summand must be nonnegative. The other must have the sign, or else be the smaller."""

        def has_sign(scalar: Scalar, is_strict: bool = is_strict) -> bool:
            return self._has_sign(scalar, before, is_strict)

        def excess() -> Scalar:
            return alpha * alpha - beta * beta * root.square

        if has_sign(alpha, is_strict=False) and (has_sign(beta) or has_sign(excess())):
            return True
        return has_sign(beta, is_strict=False) and (has_sign(alpha) or has_sign(-excess()))

    def _is_never_zero(self, monomial: Monomial) -> bool:
        """In the q, each of which is zero only at the low end of its range."""
        ranges = (self.definitions[name] for name, _ in monomial)
        return all(isinstance(bounds, Range) and not bounds.includes_low for bounds in ranges)

    def _rewritten(self, scalar: Scalar, name: str) -> Scalar:
        """A positive multiple of it: in the q of a range, without an abbreviation, or of degree 1 in a root."""
        definition, itself = self.definitions[name], Scalar.symbol(name)
        parts = _by_power(scalar, name)
        least, most = min(0, *parts), max(0, *parts)  # Only a positive symbol has a negative power.
        if isinstance(definition, Root):
            squares = _powers(definition.square, (most - least) // 2)
            powers = [square * odd for square in squares for odd in (ONE, itself)]
            return Scalar.total(part * powers[power - least] for power, part in parts.items())
        if isinstance(definition, Abbreviation):
            numerator, denominator = definition.equals, ONE
        elif definition.high is not None:
            numerator, denominator = definition.low + definition.high * itself, ONE + itself
        elif definition.low:
            numerator, denominator = definition.low + itself, ONE
        else:  # It is its own q.
            return scalar
        above, below = _powers(numerator, most - least), _powers(denominator, most - least)
        return Scalar.total(part * above[power - least] * below[most - power] for power, part in parts.items())


def _by_power(scalar: Scalar, name: str) -> dict[int, Scalar]:
    """Its coefficients as a polynomial in that symbol."""
    pairs = defaultdict(list)
    for monomial, number in scalar:
        others = tuple(factor for factor in monomial if factor[0] != name)
        pairs[dict(monomial).get(name, 0)].append((others, number))
    return {power: Scalar(group) for power, group in pairs.items()}


def _powers(scalar: Scalar, most: int) -> list[Scalar]:
    powers = [ONE]
    for _ in range(most):
        powers.append(powers[-1] * scalar)
    return powers
