"""Whether the step that the code takes on a zero block is one that the theorem covers.

A theorem uses a norm only as a positive upper bound, and any positive number bounds a zero block. So a guard such as
`norm(A) or 1.0` is covered, and one that skips the block is not.
"""

import itertools
import math
from collections.abc import Iterator

from ..algebra.ranges import is_norm
from ..algebra.scalars import ONE, ZERO, Powers, Scalar, polynomial, polynomials, symbol, symbols_in
from ..algebra.vectors import Term
from ..recursion import RESOLVENT, Recursion

Bounds = dict[str, tuple[int, Scalar]]  # For a norm's symbol: a power of it, and the value of that power.
Pairs = list[tuple[Scalar, Scalar]]


def sets_of_blocks(count: int) -> Iterator[tuple[int, ...]]:
    for size in range(1, count + 1):
        yield from itertools.combinations(range(1, count + 1), size)


def vanishes(norm: str, zero: tuple[int, ...], count: int) -> bool:
    """Whether the symbol of that name is the norm of zero blocks alone."""
    return set(map(int, norm[1:]) if norm[1:] else range(1, count + 1)) <= set(zero)


def _coefficients(recursion: Recursion, zero: tuple[int, ...]) -> dict[tuple[object, ...], Scalar]:
    """Of all the terms that do not vanish with those blocks, by their places."""
    has_no_b = recursion.problem.equalities and len(zero) == recursion.problem.blocks

    def remains(term: Term) -> bool:
        meets_zero = any(letter[0] == "A" and int(letter[1]) in zero for letter in term.word)
        return not (meets_zero or (has_no_b and term.name == "b"))

    vectors = {f"{name} {j}": vector for j, state in enumerate(recursion.outcomes) for name, vector in state.items()}
    for call in recursion.calls:
        vectors |= {f"{call.name} given": call.given, f"{call.name} matrix": call.matrix}
    found: dict[tuple[object, ...], Scalar] = {
        (place, term): c for place, vector in vectors.items() for term, c in vector.items() if remains(term)
    }
    for name, (low, high, _) in recursion.symbols.of.items():
        found |= {(name, "low"): low, (name, "high"): high or ZERO}
    found |= {(j, "probability"): branch.probability for j, branch in enumerate(recursion.branches)}
    found |= {("counter", "next"): recursion.counter.next} if recursion.counter else {}
    for name, vector in (recursion.start or {}).items():
        found |= {(f"start {name}", term): c for term, c in vector.items() if remains(term)}
    found |= {(name, "radicand"): radicand for name, radicand in recursion.symbols.radicands.items()}
    return found


def loses_a_summand(general: Recursion, there: Recursion, zero: tuple[int, ...]) -> bool:
    """Whether a step size vanishes with those blocks. One that stays positive is covered as the limit of small norms.

    An argmin whose whole matrix vanishes takes an infinite step, which is a division by the norm.
    """
    first, second = _coefficients(general, zero), _coefficients(there, zero)
    exact = [call.name for call in there.calls if call.oracle == RESOLVENT and not call.matrix]
    lost = (place for place, part in first.keys() - second.keys() if isinstance(part, Term))
    return any(str(place).split()[0] not in exact for place in lost)


def _powers_of(name: str, scalar: Scalar) -> set[int]:
    return {dict(powers).get(name, 0) for terms in polynomials(scalar) for powers in terms}


def _substituted(scalar: Scalar, name: str, power: int, value: Scalar) -> Scalar:
    def side(terms: dict[Powers, Scalar]) -> Scalar:
        replaced = (
            polynomial({tuple(pair for pair in powers if pair[0] != name): number})
            * value ** (dict(powers).get(name, 0) // power)
            for powers, number in terms.items()
        )
        return sum(replaced, ZERO)

    above, below = polynomials(scalar)
    return side(dict(above)) / side(dict(below))


def _bound(name: str, pairs: Pairs, recursion: Recursion, vanishing: set[str]) -> tuple[int, Scalar]:
    """From a coefficient that is a multiple of one power of the norm. Failing that, 1."""
    power = math.gcd(*(each for general, _ in pairs for each in _powers_of(name, general))) or 1
    for (general, there), direction in itertools.product(pairs, (1, -1)):
        factor = general / symbol(name) ** (direction * power)
        if general and there and not symbols_in(factor) & vanishing:
            value = (there / factor) ** direction
            if symbols_in(value) <= recursion.symbols.of.keys() and recursion.symbols.is_positive(value):
                return power, value
    return 1, ONE


def bounds_that_match(general: Recursion, there: Recursion, zero: tuple[int, ...]) -> Bounds | None:
    """Bounds at which the general recursion is the one traced with those blocks zero, if any are found."""

    def outline(recursion: Recursion) -> object:
        return recursion.memory, recursion.problem.smooth, [call[:4] for call in recursion.calls]

    if outline(general) != outline(there):
        return None
    first, second = _coefficients(general, zero), _coefficients(there, zero)
    pairs = [(first.get(place, ZERO), second.get(place, ZERO)) for place in first | second]
    vanishing = {name for name in general.symbols.of if is_norm(name) and vanishes(name, zero, general.problem.blocks)}
    bounds: Bounds = {}
    for name in sorted(vanishing):
        bounds[name] = _bound(name, pairs, general, vanishing)
        pairs = [(_substituted(left, name, *bounds[name]), right) for left, right in pairs]
    return bounds if all(left == right for left, right in pairs) else None
