"""Where `min` or `max` compares two numbers of the problem, each outcome gets its own trace and its own theorem."""

from typing import NoReturn

from ..algebra.ranges import Ranges
from ..algebra.scalars import Scalar, factors, polynomials, powers_of
from .tape import DependsOnTheStep, Fork, current, refusal, refuse

UNDECIDED = (
    "a `min` or a `max` of numbers that the tracer cannot put in order. "
    "Compare two step sizes that are each a product of powers, or write 1/(1/a + 1/b) for min(a, b)"
)
ON_THE_COUNTER = (
    "a branch, a `min` or a `max` that may go another way in a later step (write one formula for all steps)"
)


def fork_on(difference: Scalar) -> NoReturn:
    """Cuts one symbol's range at a zero of the difference. The trace starts again on each side."""
    symbols = current().symbols
    if symbols.changes(difference):
        raise refusal(ON_THE_COUNTER, DependsOnTheStep)
    for factor, _ in factors(difference)[1]:
        if not (symbols.is_nonnegative(factor) or symbols.is_nonnegative(-factor)):
            _fork_on_a_factor(factor, symbols)
    refuse(UNDECIDED)


def _fork_on_a_factor(factor: Scalar, symbols: Ranges) -> NoReturn:
    """It must be a·s + b or a·s² + b in its latest symbol s."""
    parts = powers_of(name := symbols.latest(factor), polynomials(factor)[0])
    if sorted(parts) not in ([0, 1], [0, 2]) or name in symbols.radicands:
        refuse(UNDECIDED)
    edge, (low, high, _) = -parts[0] / parts[max(parts)], symbols.of[name]
    if 2 in parts:
        if not symbols.is_positive(edge):
            fork_on(edge)
        edge = symbols.root(edge)
    for room in [edge - low, *([] if high is None else [high - edge])]:
        if not symbols.is_positive(room):  # Whether the edge lies in the range is to be settled first.
            fork_on(room)
    fork = refusal(UNDECIDED, Fork)
    assert isinstance(fork, Fork)
    fork.sides = symbols.cut(name, edge)
    raise fork
