"""The stand-in for a random generator. A step is traced once for each outcome of its draws.

An outcome has the type that NumPy gives it, since `~` and `+` mean one thing on its booleans and another on Python's.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..algebra.scalars import ONE, ZERO, Scalar
from .arrays import Array
from .numbers import Number, reciprocal, scalar_of, sign
from .tape import Traced, current, refuse

MOST_BRANCHES = 12
SUM_TOLERANCE = Fraction(1, 10**8)  # NumPy takes probabilities whose sum is so near to 1, and divides them by it.
OFFERED = "draw one of a fixed number of blocks or terms, by `integers`, `choice`, `permutation` or `random() < p`"
Outcome = TypeVar("Outcome")


def _is_whole(value: Any) -> bool:
    return type(value) in (int, np.int64)


class Generator(Traced):
    noun = "the random generator"

    def __init__(self) -> None:
        self._forced: list[int] | None = None  # The outcomes that the first draws of this step get.
        self._drawn: list[tuple[int, Sequence[Scalar]]] = []  # Each outcome, and the probabilities of all.

    def refuse_use(self, use: str) -> NoReturn:
        refuse(f"{use.format(self.noun)} ({OFFERED})")

    def branches(self, step: Callable[[], Outcome]) -> Iterator[tuple[Scalar, Outcome]]:
        """What the step returns for each sequence of outcomes, with its probability."""
        waiting: list[list[int]] = [[]]
        for count in itertools.count(1):
            self._forced, self._drawn = waiting.pop(0), []
            answer, probability = step(), ONE
            for j, (outcome, probabilities) in enumerate(self._drawn):
                probability *= probabilities[outcome]
                if j >= len(self._forced):
                    before = [earlier for earlier, _ in self._drawn[:j]]
                    waiting += [[*before, other] for other in range(outcome + 1, len(probabilities))]
            self._forced = None
            yield probability, answer
            if not waiting:
                return
            if count + len(waiting) > MOST_BRANCHES:
                refuse(f"a step whose draws have more than {MOST_BRANCHES} outcomes")

    def draw(self, outcomes: Sequence[Outcome], probabilities: Sequence[Scalar] | None = None) -> Outcome:
        if self._forced is None:
            refuse("a draw outside `step` (keep the generator in `state`, and draw in each step)")
        if not 0 < len(outcomes) <= MOST_BRANCHES or len(self._drawn) >= MOST_BRANCHES:
            refuse(f"a draw with no outcome, or with more than {MOST_BRANCHES}")
        probabilities = probabilities or [Fraction(1, len(outcomes))] * len(outcomes)
        possible = [(outcome, p) for outcome, p in zip(outcomes, probabilities, strict=True) if p]
        if not all(current().symbols.is_positive(p) for _, p in possible):
            refuse("a probability that may be negative, or zero on some problems")
        j = len(self._drawn)
        self._drawn.append((self._forced[j] if j < len(self._forced) else 0, [p for _, p in possible]))
        return possible[self._drawn[j][0]][0]

    def integers(self, low: Any, high: Any = None, *, endpoint: bool = False) -> np.int64:
        low, high = (0, low) if high is None else (low, high)
        if not (_is_whole(low) and _is_whole(high)):
            refuse(f"a draw among as many things as the problem has rows or columns ({OFFERED})")
        return np.int64(self.draw(range(low, high + 1 if endpoint else high)))

    def choice(self, a: Any, *, p: Any = None) -> Any:
        outcomes = range(a) if _is_whole(a) else self._outcomes(a)
        if p is None:
            return self.draw(outcomes)
        weights = [scalar_of(weight) for weight in p]
        excess = sum(weights, -ONE)
        if not (isinstance(excess, Fraction) and abs(excess) <= SUM_TOLERANCE):
            refuse("probabilities whose sum is not 1")
        return self.draw(outcomes, [weight / (1 + excess) for weight in weights])

    def permutation(self, x: Any) -> "Indices":
        left, order = list(self._outcomes(x)), []
        while left:
            order.append(left.pop(self.draw(range(len(left)))))
        return Indices(order)

    def _outcomes(self, given: Any) -> Sequence[Any]:
        outcomes = range(given) if _is_whole(given) else given
        if not isinstance(outcomes, range | list | tuple) or len({type(item) for item in outcomes}) > 1:
            refuse(f"a draw among things that are not counted or listed alike ({OFFERED})")
        if any(isinstance(item, Array | list | tuple) for item in outcomes):  # NumPy would make one array of them.
            refuse("a draw among vectors or lists (draw an index)")
        return [np.array(item)[()] if isinstance(item, int | str) else item for item in outcomes]

    def random(self) -> "Uniform":
        return Uniform(self)

    def uniform(self, low: Any = 0, high: Any = 1) -> "Uniform":
        if (scalar_of(low), scalar_of(high)) != (0, 1):
            refuse(f"a uniform draw from another range than (0, 1) ({OFFERED})")
        return Uniform(self)

    def binomial(self, n: Any, p: Any) -> int:
        if not _is_whole(n) or n != 1:
            refuse(f"more than one trial ({OFFERED})")
        return self.draw((1, 0), (scalar_of(p), 1 - scalar_of(p)))


class Indices(tuple[Any, ...]):
    """NumPy returns an array, whose operators are not those of a tuple."""

    def _refuse(self, other: Any) -> Any:
        refuse("arithmetic on an array of indices (loop over it, or index it)")

    __add__ = __radd__ = __mul__ = __rmul__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


class Coin(Traced):
    """Whether a uniform draw lies below a number. Which kind of boolean that is depends on the number's type."""

    noun = "the outcome of a comparison with a draw"

    def __init__(self, is_true: bool) -> None:
        self._is_true = is_true

    def refuse_use(self, use: str) -> NoReturn:
        refuse(f"{use.format(self.noun)} (branch on it with `if`, `and`, `or` and `not`)")

    def __bool__(self) -> bool:
        return self._is_true

    def __mul__(self, other: Any) -> Any:
        return int(self._is_true) * other if isinstance(other, Number | Array) else self.refuse_use("a product with {}")

    def __rsub__(self, other: Any) -> Any:
        return other - int(self._is_true) if type(other) in (int, Number) else self.refuse_use("a difference with {}")

    __rmul__ = __mul__


class Uniform(Traced):
    """A number in (0, 1). Each comparison narrows what is known of it."""

    noun = "a uniform draw"

    def __init__(self, generator: Generator) -> None:
        self._generator = generator
        self._low: Scalar = ZERO
        self._high: Scalar = ONE

    def refuse_use(self, use: str) -> NoReturn:
        refuse(f"{use.format(self.noun)} ({OFFERED})")

    def _is_below(self, other: Any) -> bool:
        edge = scalar_of(other)
        if sign(edge - self._low) <= 0 or sign(self._high - edge) <= 0:
            return sign(edge - self._low) > 0
        share = (edge - self._low) * reciprocal(self._high - self._low)
        is_below = self._generator.draw((True, False), (share, 1 - share))
        self._low, self._high = (self._low, edge) if is_below else (edge, self._high)
        return is_below

    def __lt__(self, other: Any) -> Coin:
        return Coin(self._is_below(other))

    def __gt__(self, other: Any) -> Coin:
        return Coin(not self._is_below(other))

    __le__, __ge__ = __lt__, __gt__
