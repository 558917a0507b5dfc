"""The stand-in for a random generator. A step is traced once for each outcome of its draws."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

from ..algebra.scalars import ONE, ZERO, Scalar
from .arrays import Array
from .numbers import reciprocal, scalar_of, sign
from .tape import Traced, current, refuse

MOST_BRANCHES = 12
SUM_TOLERANCE = Fraction(1, 10**8)  # NumPy takes probabilities whose sum is so near to 1, and divides them by it.
OFFERED = "draw one of a fixed number of blocks or terms, by `integers`, `choice`, `permutation` or `random() < p`"
Outcome = TypeVar("Outcome")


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

    def integers(self, low: Any, high: Any = None, *, endpoint: bool = False) -> int:
        low, high = (0, low) if high is None else (low, high)
        if type(low) is not int or type(high) is not int:
            refuse(f"a draw among as many things as the problem has rows or columns ({OFFERED})")
        return self.draw(range(low, high + 1 if endpoint else high))

    def choice(self, a: Any, *, p: Any = None) -> Any:
        outcomes = self._outcomes(a)
        if p is None:
            return self.draw(outcomes)
        weights = [scalar_of(weight) for weight in p]
        excess = sum(weights, -ONE)
        if not (isinstance(excess, Fraction) and abs(excess) <= SUM_TOLERANCE):
            refuse("probabilities whose sum is not 1")
        return self.draw(outcomes, [weight / (1 + excess) for weight in weights])

    def permutation(self, x: Any) -> tuple[Any, ...]:
        left, order = list(self._outcomes(x)), []
        while left:
            order.append(left.pop(self.draw(range(len(left)))))
        return _Drawn(order)

    def _outcomes(self, given: Any) -> Sequence[Any]:
        outcomes = range(given) if type(given) is int else given
        if not isinstance(outcomes, range | list | tuple) or len({type(item) for item in outcomes}) > 1:
            refuse(f"a draw among things that are not counted or listed alike ({OFFERED})")
        if any(isinstance(item, Array | list | tuple) for item in outcomes):  # NumPy would make one array of them.
            refuse("a draw among vectors or lists (draw an index)")
        return outcomes

    def random(self) -> "Uniform":
        return Uniform(self)

    uniform = random

    def binomial(self, n: Any, p: Any) -> int:
        if type(n) is not int or n != 1:
            refuse(f"more than one trial ({OFFERED})")
        return self.draw((1, 0), (scalar_of(p), 1 - scalar_of(p)))


class _Drawn(tuple[Any, ...]):
    """NumPy returns an array, whose operators are not those of a tuple."""

    def _refuse(self, other: Any) -> Any:
        refuse("arithmetic on a permutation (loop over it, or index it)")

    __add__ = __radd__ = __mul__ = __rmul__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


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

    def _is_above(self, other: Any) -> bool:
        return not self._is_below(other)

    __lt__ = __le__ = _is_below
    __gt__ = __ge__ = _is_above
