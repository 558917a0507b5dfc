"""Every choice that makes an instance goes through `Dice`, and is kept on a tape under a stable name.

So an instance can be drawn uniformly, or by Hypothesis, or again from an edited tape. The names survive a
change of sizes, which lets a counterexample lose a row or a block and keep the rest of its numbers.
"""

import functools
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from pdpalm_kernels.runtime.compiling import Vector

from ...model.problem import Problem
from .instance import restored, stored
from .samples import drawn_parameters

Tape = dict[str, Any]  # Name to the index chosen, or to [the value] that a Hypothesis strategy gave.
Wish = Callable[[Sequence[Any]], Sequence[Any]]  # Of some choices, those that are wanted. If none is, all stay open.
Wishes = dict[str, Wish]  # By the kind of choice.

LARGE_SHARE = 1 / 8  # Of the uniform draws. A large instance costs many small ones.
# Which sizes are large then. Most faults of scale show in the rows, and soonest if the columns are few.
LARGE_SHAPES = (*[("rows",)] * 6, ("rows", "columns"), ("columns",))
SIZE_DRAWS = 3  # A large size is the greatest of so many, since the first few are hardly above the usual ones.

_index_below = functools.cache(lambda count: st.integers(0, count - 1))


class Rejected(Exception):
    """The choices do not make an instance that the method accepts."""


def require(condition: Any) -> None:
    if not condition:
        raise Rejected


def among(*wanted: Any) -> Wish:
    return lambda choices: [choice for choice in choices if choice in wanted]


def largest(choices: Sequence[Any]) -> Sequence[Any]:
    return [max(choices)]


def smallest(choices: Sequence[Any]) -> Sequence[Any]:
    return [min(choices)]


class Dice:
    """`large` names the dimensions that are drawn among their larger sizes. None leaves every size open to `index`."""

    def __init__(
        self,
        index: Callable[[str, int], int],
        example: Callable[[str, Any], Any],
        large: Sequence[str] | None,
        wishes: Wishes | None = None,
    ) -> None:
        self._index, self._example, self._large = index, example, large
        self._uses: Counter[str] = Counter()
        self._wishes = wishes or {}
        self.scope = ""
        self.tape: Tape = {}
        self.strategies: dict[str, st.SearchStrategy[Any]] = {}

    @staticmethod
    def uniform(generator: random.Random, draw: Any) -> "Dice":
        large = generator.choice(LARGE_SHAPES) if generator.random() < LARGE_SHARE else ()
        return Dice(lambda _, count: generator.randrange(count), lambda _, strategy: draw(strategy), large)

    @staticmethod
    def wishing(generator: random.Random, draw: Any, wishes: Wishes) -> "Dice":
        """Uniform among the choices that are wished for, and small unless a size is."""
        return Dice(lambda _, count: generator.randrange(count), lambda _, strategy: draw(strategy), (), wishes)

    @staticmethod
    def steered(draw: Any) -> "Dice":
        """Never large, since Hypothesis is slow over thousands of choices."""
        return Dice(lambda _, count: draw(_index_below(count)), lambda _, strategy: draw(strategy), large=())

    @staticmethod
    def replaying(tape: Tape) -> "Dice":
        """Choices that the tape lacks are the simplest."""

        def example(name: str, _: Any) -> Any:
            require(name in tape)
            return restored({name: tape[name][0]})[name]

        return Dice(lambda name, count: min(tape.get(name, 0), count - 1), example, large=None)

    def _name(self, kind: str) -> str:
        self._uses[stem := f"{self.scope}/{kind}"] += 1
        return f"{stem}{self._uses[stem]}"

    def _wished(self, kind: str, choices: Sequence[Any]) -> Sequence[Any]:
        return self._wishes[kind](choices) if kind in self._wishes else ()

    def _choose(self, name: str, choices: Sequence[Any], kind: str) -> Any:
        if wished := self._wished(kind, choices):
            self.tape[name] = choices.index(wished[self._index(name, len(wished))])
        else:
            self.tape[name] = self._index(name, len(choices)) if len(choices) > 1 else 0
        return choices[self.tape[name]]

    def one(self, choices: Sequence[Any], kind: str = "one") -> Any:
        """Choices are listed simplest first."""
        return self._choose(self._name(kind), choices, kind)

    def on_request(self, choices: Sequence[Any], kind: str) -> Any:
        """The first, unless another is wished for or is on the tape that is replayed."""
        name = self._name(kind)
        is_on_the_tape = self._large is None and self._index(name, len(choices))
        return self._choose(name, choices, kind) if kind in self._wishes or is_on_the_tape else choices[0]

    def allow_large(self, larger_sizes: Mapping[str, Sequence[int]]) -> None:
        """A dimension with no larger sizes stays as it is. If that leaves none, another takes its place."""
        if self._large:
            possible = [dimension for dimension, sizes in larger_sizes.items() if sizes]
            self._large = [dimension for dimension in self._large if dimension in possible] or possible

    def leaning(self, choices: Sequence[Any], if_large: Sequence[Any], kind: str) -> Any:
        """As `one`, but a large draw has other odds, so that its rare chance goes where size matters."""
        if not self._large:
            return self.one(choices, kind)
        name = self._name(kind)
        self.tape[name] = choices.index(if_large[self._index(name, len(if_large))])
        return choices[self.tape[name]]

    def size(self, dimension: str, usual: Sequence[int], larger: Sequence[int]) -> int:
        """The tape counts through both lists, so a large instance can shrink through every size below it."""
        name, sizes = self._name("size"), [*usual, *larger]
        if self._large is None or self._wished(dimension, sizes):
            return int(self._choose(name, sizes, dimension))
        if not (larger and dimension in self._large):
            return int(self._choose(name, usual, dimension))
        self.tape[name] = len(usual) + max(self._index(name, len(larger)) for _ in range(SIZE_DRAWS))
        return int(sizes[self.tape[name]])

    def array(self, choices: Sequence[float], *shape: int) -> Vector:
        name = self._name("array")
        entries = [self._choose(f"{name}{list(place)}", choices, "array") for place in np.ndindex(shape)]
        return np.array(entries, dtype=float).reshape(shape)

    def left_out_of(self, method: Any, problem: Problem) -> dict[str, Any]:
        """The parameters of a built-in method. It asks for them here, since it cannot import verification."""
        return drawn_parameters(method, problem, self)

    def example(self, strategy: st.SearchStrategy[Any]) -> Any:
        self.strategies[name := self._name("example")] = strategy
        value = self._example(name, strategy)
        self.tape[name] = [stored({name: value})[name]]
        return value
