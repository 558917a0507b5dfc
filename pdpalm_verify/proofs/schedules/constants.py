"""Makes a rate's constant small and simple, and its proof exact."""

import copy
import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ..algebra.scalars import factors
from ..search.faces import on_its_face
from ..search.program import Program
from ..search.rounding import rounded
from ..search.shortening import Shortener
from ..theorem import Bound, Case
from .bounds import GROWTH, RADIUS, BoundSearch
from .setup import FIRST_STEP

CLEAR_MARGIN = 1e-7  # With less, a face has room only by rounding.
MOST_SHIFT = 2
WORTH_A_SHIFT = 1.003  # C/(k + 1)² is preferred to C′/k², unless C is more than this times C′.
SIMPLE_DENOMINATOR, NEAR = 9, 2e-4  # A simple fraction so near to the least constant is taken to be it.
MARGINS, DIGITS = (1.001, 1.004, 1.01, 1.05, 1.25), 4  # Of other constants.

Shifts = tuple[Fraction, ...]


class Feasible(NamedTuple):
    """A search, on cones in which it has room for a growth of this order."""

    search: BoundSearch
    face: Program
    order: int


class Least(NamedTuple):
    feasible: Feasible
    shifts: Shifts
    constant: float  # In the search's units.


def _weakest(search: BoundSearch, order: int) -> Shifts:
    first: Any = search.coordinates.first
    return (-first,) * order


def feasible(search: BoundSearch, order: int) -> Feasible | None:
    """From the first step on, all growths of one order lie within constant factors, so one face serves them all."""
    found = on_its_face(search.with_a_growth(search.program, _weakest(search, order)), [GROWTH])
    return Feasible(search, found[0], order) if found and found[1].margin > CLEAR_MARGIN else None


def least(found: Feasible) -> Least | None:
    """From k², through k(k + 1), to (k + 1)² and on, as long as the constant hardly grows."""

    def at(shifts: Shifts) -> Least:
        sizes = found.search.with_a_growth(found.face, shifts).least({RADIUS: 1.0}, [GROWTH])
        return Least(found, shifts, math.inf if sizes is None else sizes[RADIUS])

    first = best = at(_weakest(found.search, found.order))
    if not 0 < first.constant < math.inf:
        return None
    for _ in range(MOST_SHIFT * found.order):
        following = at(tuple(sorted([best.shifts[0] + 1, *best.shifts[1:]])))
        if not 0 < following.constant <= WORTH_A_SHIFT * first.constant:
            break
        best = following
    return best


def _number_in_the_unit(found: Least) -> Fraction:
    return abs(factors(found.feasible.search.unit_of_the_constant)[0])


def simple_constants(found: Least) -> Iterator[Fraction]:
    """Those that are simple in the theorem's units, or in the search's."""
    for scale in dict.fromkeys([_number_in_the_unit(found), Fraction(1)]):
        simple = Fraction(found.constant * scale).limit_denominator(SIMPLE_DENOMINATOR)
        if simple and abs(simple - found.constant * scale) <= NEAR * min(float(simple), 1.0):
            yield simple / scale


def _roomy_constants(found: Least) -> Iterator[Fraction]:
    """They have few digits in the theorem's units."""
    unit = _number_in_the_unit(found)
    for margin in MARGINS:
        digit = Fraction(10) ** (math.floor(math.log10(found.constant * unit)) + 1 - DIGITS)
        yield math.ceil(margin * found.constant * unit / digit) * digit / unit


def _shortened(search: BoundSearch, program: Program) -> Any:
    search = copy.copy(search)
    search.program = program
    return Shortener(search).proof()


def exact(found: Least) -> tuple[Case, Bound] | None:
    search, face, _ = found.feasible
    for constant in [*simple_constants(found), *_roomy_constants(found)]:
        narrowed = on_its_face(search.with_a_growth(face, found.shifts, constant), [GROWTH])
        if narrowed and (solution := next(rounded(*narrowed), None)):
            case = search.proof(solution)
            case.shortened = functools.partial(_shortened, search, narrowed[0])
            return case, Bound(
                search.measure, found.shifts, constant * search.unit_of_the_constant, FIRST_STEP, search.lag
            )
    return None
