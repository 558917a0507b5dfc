"""The number that a schedule's coefficients depend on, and their values in each step of a run.

It is the count k itself, or a number t that grows by its own recursion, as in FISTA.
"""

from typing import Any, NamedTuple, TypeVar

from .algebra import ONE, Combination, Scalar, product
from .limits import require
from .shapes import Json
from .symbols import Abbreviation, Range, Root, Symbols, scalars_in

COUNT, OWN_NUMBER = COUNTERS = "k", "t"
Changed = TypeVar("Changed", bound=Combination[Any])


class Counter(NamedTuple):
    """It is `first` at the start, and grows by at least `gain` in each step. So it never leaves its range."""

    name: str
    first: Scalar
    next: Scalar
    gain: Scalar
    changing: list[str]  # Itself, and then the symbols that are defined by it.

    def is_in(self, scalar: Scalar) -> bool:
        return not scalar.symbols().isdisjoint(self.changing)


def counter_of(entry: Json, symbols: Symbols) -> Counter:
    name, bounds = entry["name"], symbols.definitions.get(entry["name"])
    is_a_ray = isinstance(bounds, Range) and bounds.includes_low and bounds.high is None and not bounds.low.symbols()
    require(is_a_ray, "the counter's range must run from a number to infinity")
    assert isinstance(bounds, Range)
    changing = [name]
    for other, definition in symbols.definitions.items():
        if any(not scalar.symbols().isdisjoint(changing) for scalar in scalars_in(definition)):
            require(not isinstance(definition, Range), f"the range of {other} changes with the counter")
            changing.append(other)
    counter = Counter(name, bounds.low, symbols.read(entry["next"]), symbols.read(entry["gain"]), changing)
    increase = counter.next - Scalar.symbol(name)
    grows = symbols.is_positive(counter.gain) and symbols.is_nonnegative(increase - counter.gain)
    require(grows, "the counter may not grow by its gain")
    require(name != COUNT or (not counter.first and increase == counter.gain == ONE), "k does not count the steps")
    return counter


class Clock:
    """Each later step gets copies of the symbols that change, under new names. Without a counter nothing does."""

    def __init__(self, symbols: Symbols, counter: Counter | None, from_the_start: bool) -> None:
        self.symbols, self._counter, self._steps = symbols, counter, 0
        if counter and from_the_start:
            self.symbols = symbols.with_definition(counter.name, Abbreviation(counter.first))

    def tick(self) -> None:
        """Defines the symbols of one more step."""
        self._steps += 1
        if self._counter is None:
            return
        for name in self._counter.changing:
            definition = self.symbols.definitions[name]
            if name == self._counter.name:
                definition = Abbreviation(self.scalar(self._counter.next, self._steps - 1))
            else:
                kind = Root if isinstance(definition, Root) else Abbreviation
                definition = kind(self.scalar(scalars_in(definition)[0], self._steps))
            self.symbols = self.symbols.with_definition(f"{name}+{self._steps}", definition)

    def scalar(self, scalar: Scalar, later: int) -> Scalar:
        """Its value so many steps later."""
        if not (later and self._counter and self._counter.is_in(scalar)):
            return scalar
        require(later <= self._steps, "the run needs more steps")
        names = {name: f"{name}+{later}" for name in self._counter.changing}
        return Scalar(
            (product((), tuple((names.get(name, name), power) for name, power in monomial)), number)
            for monomial, number in scalar
        )

    def combination(self, combination: Changed, later: int) -> Changed:
        return type(combination)((key, self.scalar(scalar, later)) for key, scalar in combination)
