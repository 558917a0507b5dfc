"""Writes the numbers in a state that change as functions of one symbol, the counter.

The first values suggest a formula for each. The trace then takes one step from those formulas, which proves them by
induction if it gives their values at the next counter.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ..algebra.elimination import Span
from ..algebra.ranges import COUNT, OWN_NUMBER, Range
from ..algebra.scalars import ONE, ZERO, Scalar, common_denominator, evaluated, symbol
from ..algebra.vectors import Combination
from ..recursion import Counter
from .tape import Untraceable, current

MOST_DEGREE = 3  # Of a formula's numerator and denominator.
SAMPLES = 2 * MOST_DEGREE + 3
POWERS = (1, -1, 2, -2)  # Of a number that follows its own recursion, which the other numbers may be.
GAINS = [Fraction(1, 2**halvings) for halvings in range(21)]
RATIONAL_FORMS = (
    "keep a counter k in `state`, and write it as a ratio of polynomials in k: t = (k + 2)/2 for FISTA's t, and "
    "τ = τ₀/(1 + ck) with c = μτ₀/(1 + μτ₀) for the step of accelerated Chambolle–Pock"
)

Numbers = dict[str, Scalar]  # By their paths in the state.


class Guess(NamedTuple):
    counter: str
    numbers: Numbers
    lead: str = ""  # The path of a number whose own recursion gives the next counter.

    def declare(self) -> None:
        current().symbols.declare(self.counter, Range(ZERO if self.counter == COUNT else ONE, includes_low=True))

    def confirmed(self, after: Numbers) -> Counter:
        """By the numbers that one step makes of these."""
        symbols, now = current().symbols, symbol(self.counter)
        following: Scalar = now + 1
        if self.lead in after and symbols.has_a_sign(after[self.lead]):
            ratio = after[self.lead] / self.numbers[self.lead]
            is_direct = not symbols.changes(self.numbers[self.lead] / now)
            following = now * ratio if is_direct else now / ratio
        for path, formula in self.numbers.items():
            if path not in after or symbols.without_roots(after[path] - evaluated(formula, {self.counter: following})):
                raise Untraceable(f"{path} changes in a way that the tracer cannot follow ({RATIONAL_FORMS})")
        if (gain := next((gain for gain in GAINS if symbols.is_nonnegative(following - now - gain)), None)) is None:
            raise Untraceable(f"neither {self.lead} nor its reciprocal grows steadily ({RATIONAL_FORMS})")
        if not symbols.is_nonnegative(1 / GAINS[-1] - (following - now)):  # A run of a thousand steps would overflow.
            raise Untraceable(f"{self.lead} or its reciprocal grows ever faster. Only ratios of polynomials in k may")
        return Counter(self.counter, following, gain)


def _rational(values: list[Scalar]) -> Scalar | None:
    """The P(k)/Q(k) of least degree that has these values at k = 0, 1, …, if it has no pole."""
    span, k = Span(), symbol(COUNT)
    for degree in range(MOST_DEGREE + 1):
        for side, column in (("P", [ONE] * len(values)), ("Q", values)):
            entries = Combination.collect((j, value * j**degree) for j, value in enumerate(column))
            if (zero := span.add((side, degree), entries)) is not None:
                P, Q = (sum((c * k**power for (part, power), c in zero.items() if part == it), ZERO) for it in "PQ")
                with contextlib.suppress(ZeroDivisionError):
                    return -P / Q if evaluated(-P / Q, {COUNT: ZERO}) == values[0] else None
                return None
    return None


def _as_powers(first: Numbers, second: Numbers) -> Guess | None:
    """Of the number that changes least in the first step. It, or its reciprocal, is scaled to start at 1."""
    ratios = {path: second[path] / value for path, value in first.items() if value and path in second}
    changes = {path: math.log(r) for path, r in ratios.items() if isinstance(r, Fraction) and r > 0 and r != 1}
    if not changes:
        return None
    lead = min(changes, key=lambda path: abs(changes[path]))
    numbers = {
        path: first[path] * symbol(OWN_NUMBER) ** power
        for path, change in changes.items()
        for power in POWERS
        if math.isclose(change, power * abs(changes[lead]))
    }
    return Guess(OWN_NUMBER, numbers, lead)


def guesses(first: Numbers, step: Callable[[Numbers], Numbers]) -> Iterator[Guess]:
    """`step` takes the numbers of one state to those of the next. A number that gets no formula may not be used."""
    tape, rows = current(), [first]
    before = tape.symbols.changed({})
    while len(rows) < SAMPLES and tape.symbols.radicands == before.radicands:  # Roots would nest ever deeper.
        rows.append(step(rows[-1]))
    tape.symbols = before.changed({})
    changing = [path for path in first if any(row.get(path) != first[path] for row in rows)]
    counted: Numbers = {}
    if len(rows) == SAMPLES:
        formulas = {path: _rational([row[path] for row in rows]) for path in changing if all(path in r for r in rows)}
        counted = {path: formula for path, formula in formulas.items() if formula is not None}
        (count := Guess(COUNT, counted)).declare()
        if counted and all(tape.symbols.has_a_sign(common_denominator([formula])) for formula in counted.values()):
            yield count
    tape.symbols = before.changed({})
    if own := _as_powers({path: first[path] for path in changing if path not in counted}, rows[1]):
        own.declare()
        yield own
