"""The range of each symbol, and the signs and bounds that follow from it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from .scalars import ZERO, Powers, Scalar, evaluated, polynomial, polynomials, powers_of, symbol, symbols_in

NORM, FROBENIUS_NORM, PARAMETER, ROOT = "N", "F", "p", "r"  # The stems of symbols' names. The rest are of constants.
COUNT, OWN_NUMBER = "k", "t"  # A schedule's counter: the number of steps, or one that follows its own recursion.
CORNERS = (1e-12, 1.0, 1e12)  # The values of each q at which a bound is guessed.
SIMPLE_DENOMINATOR = 10**4
SLACKS = (0, 1e-6, 1e-3, 1e-1)  # Relative. They are added to a guessed bound until it is evident.


def stem_of(name: str) -> str:
    return name.rstrip("0123456789")


def is_norm(name: str) -> bool:
    return stem_of(name) in (NORM, FROBENIUS_NORM)


def _rank(name: str) -> tuple[bool, bool]:
    return stem_of(name) == PARAMETER, not is_norm(name)


class Range(NamedTuple):
    """Its ends may hold earlier symbols. `high` is never reached, and None is infinity."""

    low: Scalar = ZERO
    high: Scalar | None = None
    includes_low: bool = False


POSITIVE, NONNEGATIVE = Range(), Range(includes_low=True)


@dataclass
class Ranges:
    """A sign is decided when it is evident: each range is mapped onto q ≥ 0, and no coefficient then opposes it."""

    of: dict[str, Range] = field(default_factory=dict)
    radicands: dict[str, Scalar] = field(default_factory=dict)  # Of the symbols that stand for square roots.

    def declare(self, name: str, bounds: Range = POSITIVE) -> Scalar:
        """Norms come first, then the other constants, and then the parameters, whose ranges may hold those."""
        if name not in self.of:
            later = [other for other in self.of if other not in self.radicands and _rank(other) > _rank(name)]
            self._insert(name, bounds, list(self.of).index(later[0]) if later else len(self.of))
        return symbol(name)

    def root(self, radicand: Scalar) -> Scalar:
        """Of a scalar that is positive. It comes as early as it can, so that a later symbol's range may end at it."""
        name = next((name for name, known in self.radicands.items() if known == radicand), None)
        if name is None:
            self.radicands[name := f"{ROOT}{len(self.radicands) + 1}"] = radicand
            self._insert(name, POSITIVE, list(self.of).index(self.latest(radicand)) + 1 if symbols_in(radicand) else 0)
        return symbol(name)

    def _insert(self, name: str, bounds: Range, place: int) -> None:
        entries = list(self.of.items())
        self.of = dict([*entries[:place], (name, bounds), *entries[place:]])

    def changed(self, bounds: Mapping[str, Range]) -> "Ranges":
        return Ranges(self.of | dict(bounds), dict(self.radicands))

    def cut(self, name: str, edge: Scalar) -> tuple["Ranges", "Ranges"]:
        """Below the edge, and from it on."""
        whole = self.of[name]
        return self.changed({name: whole._replace(high=edge)}), self.changed({name: Range(edge, whole.high, True)})

    def latest(self, scalar: Scalar) -> str:
        return max(symbols_in(scalar), key=list(self.of).index)

    def behind(self, names: set[str]) -> set[str]:
        """These, and the symbols in their ranges and under their roots."""
        found = set(names)
        for name, (low, high, _) in reversed(self.of.items()):
            if name in found:
                found |= symbols_in(low) | symbols_in(high or low) | symbols_in(self.radicands.get(name, low))
        return found

    def changes(self, scalar: Scalar) -> bool:
        """Whether it depends on a counter."""
        return not self.behind(symbols_in(scalar)).isdisjoint((COUNT, OWN_NUMBER))

    def is_positive(self, scalar: Scalar) -> bool:
        return self._is_evident(scalar, list(self.of), strictly=True)

    def is_nonnegative(self, scalar: Scalar) -> bool:
        return self._is_evident(scalar, list(self.of), strictly=False)

    def _expanded(self, scalar: Scalar, names: list[str]) -> tuple[Scalar, list[str]]:
        """With q for each of these symbols from the last, as far as a root. Also the symbols up to that root."""
        while names:
            name, (low, high, _) = names[-1], self.of[names[-1]]
            if name in self.radicands and name in symbols_in(scalar):
                break
            if (low or high) and name in symbols_in(scalar):
                q = symbol(name)
                scalar = evaluated(scalar, {name: low + q if high is None else (low + high * q) / (1 + q)})
            names = names[:-1]
        return scalar, names

    def has_a_sign(self, scalar: Scalar) -> bool:
        return isinstance(scalar, Fraction) or self.is_positive(scalar) or self.is_positive(-scalar)

    def as_a_difference(self, scalar: Scalar) -> tuple[Scalar, Scalar]:
        """Of two that are evidently nonnegative."""
        if self.is_nonnegative(scalar):
            return scalar, ZERO
        if self.is_nonnegative(-scalar):
            return ZERO, -scalar
        above, below = polynomials(self.in_q(scalar))
        part = polynomial({powers: number for powers, number in above.items() if number > 0}) / polynomial(below)
        positive = evaluated(part, {name: self.q_of(name) for name in symbols_in(part)})
        return positive, positive - scalar

    def without_roots(self, scalar: Scalar) -> Scalar:
        """With its radicand for each root that occurs only squared."""
        for root in reversed([name for name in self.of if name in self.radicands]):
            sides = [powers_of(root, terms) for terms in polynomials(scalar)]
            if not any(power % 2 for side in sides for power in side):
                above, below = (
                    sum((c * self.radicands[root] ** (p // 2) for p, c in side.items()), ZERO) for side in sides
                )
                scalar = above / below
        return scalar

    def in_q(self, scalar: Scalar) -> Scalar:
        """Each symbol then stands for its range's q. The scalar must hold no root."""
        return self._expanded(scalar, list(self.of))[0]

    def q_of(self, name: str) -> Scalar:
        low, high, _ = self.of[name]
        return symbol(name) - low if high is None else (symbol(name) - low) / (high - symbol(name))

    def _is_evident(self, scalar: Scalar, names: list[str], strictly: bool) -> bool:
        scalar, names = self._expanded(scalar, names)
        above, below = polynomials(scalar)
        if not names:
            return self._is_evident_polynomial(above, strictly) and self._is_evident_polynomial(below, strictly=True)
        return any(
            self._is_evident_with_a_root(sign, below, names, strictly=True)
            and self._is_evident_with_a_root(sign, above, names, strictly)
            for sign in (1, -1)
        )

    def _is_evident_polynomial(self, terms: dict[Powers, Fraction], strictly: bool) -> bool:
        stays = any(not any(self.of[name].includes_low for name, _ in powers) for powers in terms)
        return min(terms.values(), default=0) >= 0 and (stays or not strictly)

    def _is_evident_with_a_root(
        self, sign: int, terms: dict[Powers, Fraction], names: list[str], strictly: bool
    ) -> bool:
        """As r² = D, the polynomial is α + βr. Where α and β may differ in sign, their squares decide."""
        *earlier, root = names
        radicand, parts = self.radicands[root], [ZERO, ZERO]
        for power, coefficient in powers_of(root, terms).items():
            parts[power % 2] += sign * coefficient * radicand ** (power // 2)
        alpha, beta = parts
        excess = alpha * alpha - beta * beta * radicand
        return any(
            self._is_evident(first, earlier, strictly=False) and self._is_evident(second, earlier, strictly)
            for first, second in ((alpha, beta), (beta, alpha), (alpha, excess), (beta, -excess))
        )

    def example(self, q: Mapping[str, float]) -> dict[str, float]:
        """The symbols' values where each range's q has this value."""
        values: dict[str, float] = {}
        for name, (low, high, _) in self.of.items():
            if name in self.radicands:
                values[name] = math.sqrt(evaluated(self.radicands[name], values))
            elif high is None:
                values[name] = evaluated(low, values) + q.get(name, 1.0)
            else:
                share = q.get(name, 1.0)
                values[name] = (evaluated(low, values) + evaluated(high, values) * share) / (1 + share)
        return values

    def supremum(self, scalar: Scalar) -> Fraction | float:
        """The least c for which c − scalar is evidently nonnegative, or with a root, near it. It may be infinite."""
        expanded, names = self._expanded(scalar, list(self.of))
        if names:
            return self._guessed_supremum(scalar)
        above, below = polynomials(expanded)
        grows = any(above[powers] > 0 for powers in above.keys() - below.keys())
        if grows or not self._is_evident_polynomial(below, strictly=True):
            return math.inf
        return max(above.get(powers, ZERO) / number for powers, number in below.items())

    def _guessed_supremum(self, scalar: Scalar) -> Fraction | float:
        free = sorted(self.behind(symbols_in(scalar)) - self.radicands.keys())
        corners = (dict(zip(free, corner, strict=True)) for corner in itertools.product(CORNERS, repeat=len(free)))
        try:
            guess = max(evaluated(scalar, self.example(corner)) for corner in corners)
        except (ArithmeticError, ValueError):  # Rounding has cancelled a divisor or a radicand.
            return math.inf
        for slack in SLACKS:
            bound = Fraction(f"{guess + slack * abs(guess):.8g}")
            if self.is_nonnegative((bound := bound if slack else bound.limit_denominator(SIMPLE_DENOMINATOR)) - scalar):
                return bound
        return math.inf

    def infimum(self, scalar: Scalar) -> Fraction | float:
        return -self.supremum(-scalar)
