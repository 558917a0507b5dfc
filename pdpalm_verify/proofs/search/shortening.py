"""Makes a proof short enough to check by hand: few terms in V, few inequalities, small numbers and explicit squares.

Reweighted ℓ₁ (Candès, Wakin and Boyd) removes most terms. Each of the rest is then left out in turn, the smallest
first. What remains is rounded to the coarsest grid on which it still is a proof.
"""

import contextlib
import itertools
import time
from collections.abc import Collection, Hashable
from fractions import Fraction
from typing import Any, Protocol

from ..recursion import call_and_step
from ..theorem import Gap, NoCertificate
from .explicit import length_of
from .faces import on_its_face
from .identities import Family
from .lyapunov import Shape
from .offers import Offer, Part
from .program import Center, Program
from .rounding import DECIMALS, Solution, rounded

REWEIGHTINGS = 4
LEAST_SHARE, NOTHING = 1e-2, 1e-6  # Of the largest term. The first bounds a cost, and a term below the second is zero.
PRICES_OF_V = (4.0, 1.0, 0.25)  # Of a term of V, beside an inequality. Each is tried.
MOST_WORK = 16_000  # The columns of all the programs that are tried, together.
MOST_SECONDS = 8  # Of processor time. Only a region with long polynomials in its weights takes so long.
DENOMINATORS = (*range(1, 65), *range(80, 1000, 20), *DECIMALS[2:])
ROUNDINGS = 6  # The shortest of the first so many is kept.

Found = tuple[Program, Center]


class Lean(Protocol):
    """A search that asks only for what its theorem needs."""

    program: Program
    needs: Any  # The groups that must not be zero.
    shape: Shape
    coordinates: Any

    def proof(self, solution: Solution, is_explicit: bool = False) -> Any: ...


def _is_an_equation(group: Hashable) -> bool:
    """The multiples of a solve's equation count as one term."""
    return isinstance(group, Offer) and type(group.fact) is tuple


def _price(group: Any, history: int, of_V: float) -> float:
    """A square of the last state is the plainest term of V."""
    if isinstance(group, Offer):
        return 1.0
    if isinstance(part := group.of, Gap):
        return 2 * of_V
    is_late = all(call_and_step(term.name)[1] + term.name.startswith("u") == history for term in part)
    return of_V * (1 if part[0] == part[1] else 2) * (1 if is_late else 2)


def _sizes(program: Program, prices: dict[Hashable, float], needs: Any) -> dict[Hashable, float]:
    """Of the terms, in a sparse solution, and as shares of the largest."""
    shares = dict.fromkeys(prices, 1.0)
    for _ in range(REWEIGHTINGS):
        sizes = program.least({group: prices[group] / (share + LEAST_SHARE) for group, share in shares.items()}, needs)
        if sizes is None:
            break
        largest = max(sizes.values())
        shares = {group: size / largest for group, size in sizes.items()}
    return shares


def _groups(program: Program) -> list[Hashable]:
    groups = dict.fromkeys(number.group for number in program.numbers)
    return [group for group in groups if isinstance(group, Offer | Part) and not _is_an_equation(group)]


def _count(found: Found) -> int:
    """Of what a reader must check. A term of V occurs three times, and so counts for more."""
    of_V = sum(not isinstance(group, Offer) for group in _groups(found[0]))
    return len(_groups(found[0])) + of_V + sum(len(gram.basis) for gram in found[0].grams)


def _without_rows(program: Program, family: Family, rows: Collection[int]) -> Program:
    grams = (
        gram.on([i for i in range(len(gram.basis)) if i not in rows]) if gram.meaning is family else gram
        for gram in program.grams
    )
    return Program(program.numbers, [gram for gram in grams if gram.basis])


class Shortener:
    def __init__(self, search: Lean) -> None:
        self._search, self._work, self._deadline = search, 0, time.process_time() + MOST_SECONDS

    def _may_go_on(self) -> bool:
        return self._work < MOST_WORK and time.process_time() < self._deadline

    def _as_a_proof(self, program: Program) -> Found | None:
        """Whether the squares close a proof does not depend on the numbers, so any numbers show it."""
        self._work += len(program.columns)
        if (found := on_its_face(program, self._search.needs)) is None:
            return None
        numbers = [(number, Fraction(j * j + 1)) for j, number in enumerate(found[0].numbers)]
        grams = [(gram, []) for gram in found[0].grams]  # type: ignore[var-annotated]
        with contextlib.suppress(NoCertificate):
            self._search.proof(Solution(numbers, grams))
            return found
        return None

    def _without(self, found: Found, parts: list[Hashable]) -> Found:
        """All of these if it can do without them, and else what it can of each half."""
        smaller = found[0].without(set(parts))
        if len(smaller.columns) == len(found[0].columns) or not self._may_go_on():
            return found
        if shorter := self._as_a_proof(smaller):
            return shorter
        half = len(parts) // 2
        return self._without(self._without(found, parts[:half]), parts[half:]) if half else found

    def _thinned(self, found: Found, of_V: float) -> Found:
        history = self._search.shape.history
        sizes = _sizes(
            found[0], {group: _price(group, history, of_V) for group in _groups(found[0])}, self._search.needs
        )
        self._work += REWEIGHTINGS * len(found[0].columns)
        smallest_first = sorted(sizes, key=sizes.__getitem__)
        found = self._without(found, [group for group in smallest_first if sizes[group] < NOTHING])
        # A square in I is never one too many, but one in another operator is an inequality that the reader must know.
        in_norms = [gram.group for gram in found[0].grams if getattr(gram.meaning.term.fact, "operator", "") != "I"]
        for group in dict.fromkeys([*in_norms, *(group for group in smallest_first if sizes[group] >= NOTHING)]):
            found = self._without(found, [group])
        return self._with_fewer_vectors(found, in_norms)

    def _with_fewer_vectors(self, found: Found, groups: Collection[Hashable]) -> Found:
        """In the matrices of these groups, from the last vector to the first."""
        for family in [gram.meaning for gram in reversed(found[0].grams) if gram.group in groups]:
            size = max((len(gram.basis) for gram in found[0].grams if gram.meaning is family), default=0)
            for rows in [range(size), *([row] for row in reversed(range(size)) if size > 1)]:
                smaller = _without_rows(found[0], family, rows)
                if len(smaller.columns) < len(found[0].columns) and self._may_go_on():
                    found = self._as_a_proof(smaller) or found
        return found

    def proof(self) -> Any:
        if (found := self._as_a_proof(self._search.program)) is None:
            return None
        thinned = (self._thinned(found, of_V) for of_V in PRICES_OF_V if self._may_go_on())
        program, center = min(thinned, key=_count, default=found)
        if self._search.coordinates.variables:  # Each weight is a polynomial, which may do with fewer powers.
            self._work = 0
            for number in reversed([number for number in program.numbers if not number.is_the_unit]):
                program, center = self._without((program, center), [number])
            self._work = 0
            program, center = self._with_fewer_vectors((program, center), {gram.group for gram in program.grams})
        else:  # The matrices have room for what is needed.
            center = (program := program.without(self._search.needs)).center(counts_multipliers=True)
        solutions = list(itertools.islice(rounded(program, center, DENOMINATORS), ROUNDINGS))
        for solution in sorted(solutions, key=_length):
            with contextlib.suppress(NoCertificate):
                return self._search.proof(solution, is_explicit=True)
        return None


def _length(solution: Solution) -> int:
    entries = (entry for _, matrix in solution.grams for row in matrix for entry in row)
    return length_of([*(value for _, value in solution.numbers), *entries])
