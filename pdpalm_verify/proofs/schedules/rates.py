"""Tries the measures and the forms of V, and keeps the fastest rate."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from ..algebra.ranges import COUNT
from ..recursion import Recursion
from ..search.lyapunov import Shape
from ..theorem import Measure, NoCertificate, Theorem
from ..tracing.schedules import RATIONAL_FORMS
from .bounds import BoundSearch
from .constants import Feasible, Least, exact, feasible, least, simple_constants
from .counting import NEXT, Counting
from .setup import Schedule

USUAL_ORDER = 2  # With bounded steps, no first-order method is faster on every convex problem.
HIGHER_ORDERS = (4, 3)  # They are sought where the steps grow.
OF_A_PARAMETER = 2  # V's degree in a variable other than the counter, if 0 does not serve.
MOST_COLUMNS = 2500


def _shape(coordinates: Counting, history: int, with_transposes: bool, of_others: int) -> Shape:
    degrees = {coordinates.counter.name: USUAL_ORDER, NEXT: 0}
    return Shape(history, with_transposes, tuple(degrees.get(q, of_others) for q in coordinates.variables))


def _searches(schedule: Schedule, measure: Measure, coordinates: Counting) -> Iterator[BoundSearch]:
    """The smallest first. A window with a root has room for one step."""
    histories = range(1 if measure.needs_its_step else 0, 1 if coordinates.square else 2)
    transposes = [False, True] if schedule.recursion.problem.blocks else [True]
    has_others = not set(coordinates.variables) <= {coordinates.counter.name, NEXT}
    degrees = [0, OF_A_PARAMETER] if has_others else [0]
    forms = [
        (_shape(coordinates, history, with_transposes, of_others), False)
        for history, of_others, with_transposes in itertools.product(histories, degrees, transposes)
    ]
    if coordinates.variables == (COUNT,):
        forms.append((forms[0][0], True))
    for shape, has_fractions in forms:
        with contextlib.suppress(NoCertificate):
            search = BoundSearch(schedule, measure, coordinates, shape, has_fractions)
            if len(search.program.columns) > MOST_COLUMNS and has_others:  # The next would be larger still.
                return
            if len(search.program.columns) <= MOST_COLUMNS:
                yield search


def _raised(found: Feasible) -> Iterator[Feasible]:
    """The same form of V, with higher powers of the counter."""
    search = found.search
    degrees = (
        HIGHER_ORDERS[0] if q == COUNT else degree
        for q, degree in zip(search.coordinates.variables, search.shape.degrees, strict=True)
    )
    higher = BoundSearch(
        search.schedule, search.measure, search.coordinates, search.shape._replace(degrees=tuple(degrees))
    )
    if len(higher.program.columns) <= MOST_COLUMNS:
        yield from filter(None, (feasible(higher, order) for order in HIGHER_ORDERS))


def _fastest_first(schedule: Schedule, measures: list[Measure]) -> Iterator[Feasible]:
    """A form of V that does not reach the usual order reaches no higher one."""
    tried: list[BoundSearch] = []

    def of_the_usual_order(measure: Measure, coordinates: Counting) -> Iterator[Feasible]:
        for search in _searches(schedule, measure, coordinates):
            tried.append(search)
            if found := feasible(search, USUAL_ORDER):
                yield found

    each = [of_the_usual_order(measure, coordinates) for coordinates in schedule.coordinates() for measure in measures]
    if schedule.steps_grow():
        firsts = [found for searches in each if (found := next(searches, None))]
        higher = [found for first in firsts if (found := next(_raised(first), None))]
        yield from sorted(higher, key=lambda found: -found.order)
        yield from firsts
    yield from itertools.chain(*each)
    yield from filter(None, (feasible(search, 1) for search in tried))


def _with_fractions(found: Feasible) -> Least | None:
    """Where the least constant is no simple fraction, multipliers with denominators may reach one."""
    search = found.search
    if search.has_fractions or search.coordinates.variables != (COUNT,):
        return None
    richer = BoundSearch(search.schedule, search.measure, search.coordinates, search.shape, has_fractions=True)
    if len(richer.program.columns) > MOST_COLUMNS or not (also := feasible(richer, found.order)):
        return None
    return least(also)


def _theorem(candidates: Iterable[Feasible]) -> Theorem | None:
    for plain in filter(None, map(least, candidates)):
        richer = None if any(simple_constants(plain)) else _with_fractions(plain.feasible)
        if proved := (richer and exact(richer)) or exact(plain):
            return Theorem(plain.feasible.search.schedule.recursion, (), proved[0], bound=proved[1])
    return None


def bound_theorems(recursion: Recursion) -> list[Theorem]:
    assert recursion.counter
    advice = "" if recursion.counter.name == COUNT else f". In place of its number's own recursion, {RATIONAL_FORMS}"
    try:
        schedule = Schedule(recursion)
        theorem = _theorem(_fastest_first(schedule, schedule.measures))
    except NoCertificate as error:
        raise NoCertificate(f"{error}{advice}") from None
    if theorem is None or theorem.bound is None:
        raise NoCertificate(f"no Lyapunov function shows a rate for its gap or its residual in all steps{advice}")
    if theorem.bound.measure.is_about_x:
        return [theorem]
    if second := _theorem(_fastest_first(schedule, schedule.of_a_mean)):
        return [theorem, second]
    raise NoCertificate("its oracles' outputs have a rate, but none was found for the x that it returns")
