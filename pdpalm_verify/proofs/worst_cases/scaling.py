"""A method's step and its metric, free of units."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from .. import named
from ..algebra.ranges import FROBENIUS_NORM, PARAMETER, is_norm, stem_of
from ..algebra.scalars import ONE, Scalar, evaluated, exact, symbol, symbols_in
from ..algebra.vectors import ROWS, Form, Vector, inner
from ..recursion import OMEGA, Recursion, Visit, Window
from ..search.coordinates import AtTheirWorst
from ..search.facts import constants_in, usable_constants
from ..search.metric import ProximalStep
from ..search.theorems import prepared
from ..search.units import STEP, Units
from ..theorem import NoCertificate, Used
from ..tracing.trace import Trace
from .metrics import Metric, metric_with_terms

Bounded = dict[tuple[int, ...], Fraction]  # For some groups of blocks, the most that their squared norm may be.
AT_ONE = "Each norm or constant that the step reads is 1, unless it has a number."
DEPENDS_ON_SCALE = "its worst case depends on the problem's scale or on a parameter's range. Give each a number"


class Scaled(NamedTuple):
    """In units in which each space has the step size 1, and H has the size 1.

    So the SDP is the same for every β, and its tolerances mean the same.
    """

    units: Units
    metric: Metric
    bounded: Bounded
    uses: dict[str, Used]
    size_of_H: float
    symbols: dict[str, Fraction]  # The values that were taken.

    @property
    def recursion(self) -> Recursion:
        return self.units.recursion

    def root_of_step(self, space: int) -> float:
        """A point in the user's units is this times that point in these."""
        return float(self.units.step(space)) ** 0.5  # type: ignore[arg-type]

    def squared_distance(self, window: Window, k: int, base: int | None = None) -> Form:
        """In H, from state k to the comparison point, or to another state."""
        differences = self.metric.vectors(window.states[k])
        if base is not None:
            differences = [a - b for a, b in zip(differences, self.metric.vectors(window.states[base]), strict=True)]
        return Form.total(inner(v, self.metric.H @ v) for v in differences)


def metric_in(units: Units, H: Vector) -> Vector:
    return Vector({term: coefficient * units.step(term.space) for term, coefficient in units.converted(H).items()})


def _fixed(names: Iterable[str], recursion: Recursion) -> list[str]:
    """Those symbols that do not change with a schedule."""
    return [name for name in names if not recursion.symbols.changes(symbol(name))]


def _values(trace: Trace, method: Any) -> dict[str, Fraction]:
    """1 for each norm. A parameter gets the value that one of our methods has for it, or else one in its range."""
    values: dict[str, Fraction] = {}
    for name in _fixed(trace.recursion.symbols.of, trace.recursion):
        low, high, _ = trace.recursion.symbols.of[name]
        own = getattr(method, trace.labels.get(name, ""), None) if named.is_named(method) else None
        if isinstance(own, Real):
            values[name] = exact(float(own))
        else:
            values[name] = evaluated(low + 1 if high is None else (low + high) / 2, values)
    return values


def _metric(trace: Trace, recursion: Recursion, units: Units) -> Metric:
    if recursion.branches:
        raise NoCertificate("it draws at random, so a worst case in the mean would need a point on every path")
    of_a_schedule = Metric([[name] for name in recursion.state], Vector())  # Its theorem has a radius of its own.
    if not recursion.problem.has_constraints:
        if recursion.counter:
            return of_a_schedule._replace(origin=AT_ONE)
        return metric_with_terms(recursion, trace.metric, units)
    if (recursion.memory and not recursion.counter) or recursion.problem.smooth:
        raise NoCertificate("it has memory or a smooth part")
    if any(not is_norm(name) and stem_of(name) != PARAMETER for name in _fixed(recursion.symbols_read(), recursion)):
        raise NoCertificate(DEPENDS_ON_SCALE)
    if recursion.counter:
        return of_a_schedule
    return Metric([[OMEGA]], ProximalStep(recursion).H if trace.metric is None else trace.metric)


def scaled(trace: Trace, method: Any, schedule: Recursion | None = None, visits: Sequence[Visit] = ()) -> Scaled:
    """Only if a rescaling removes every symbol but a counter, so that nothing is lost."""
    recursion = schedule or prepared(trace.recursion)
    units, problem, read = Units(recursion), recursion.problem, recursion.symbols_read()
    if problem.proximal or _fixed(recursion.symbols.radicands, recursion) or trace.setting.symbols.of:
        raise NoCertificate("it has a symbol for a matrix, a root, a `min` or a `max`. Give each constant a number")
    metric = _metric(trace, recursion, units)

    def matters(constant: Scalar) -> bool:
        """One that may be anything, and that the step does not read, is no restriction."""
        return symbols_in(constant) <= read

    norms = [norm for norm in problem.norms if matters(norm.at_most)]
    numbers = [*units.recursion.coefficients(), *metric_in(units, metric.H).values()]
    numbers += [units.step(ROWS) * units.step(i) * N**2 for blocks, N in norms for i in blocks]
    uses: dict[str, Used] = {term: {} for term in problem.terms}  # A block's θ is taken as merely convex.
    if not problem.has_constraints:
        uses = usable_constants(units, AtTheirWorst(recursion.symbols))
        for term, (_, constants) in problem.terms.items():
            numbers += [number for name, number in constants_in(units, term).items() if matters(constants[name])]
    if any(_fixed(symbols_in(number), recursion) for number in numbers) or FROBENIUS_NORM in map(stem_of, read):
        raise NoCertificate(DEPENDS_ON_SCALE)

    values = _values(trace, method)
    steps = {space: evaluated(units.step(space), values) for space in problem.spaces}
    together = {i for blocks, _ in norms if len(blocks) > 1 for i in blocks}  # One bound needs one unit.
    steps |= {i: min(steps[j] for j in together) for i in together}
    bounded = {blocks: steps[ROWS] * steps[blocks[0]] * evaluated(N, values) ** 2 for blocks, N in norms}
    like_omega = {(name, space): ONE for name, spaces in recursion.memory.items() for space in spaces}
    units = Units(recursion.at(values), like_omega | {(STEP, space): step for space, step in steps.items()}, visits)
    H = metric_in(units, metric.H.at(values))
    size = max((abs(coefficient) for coefficient in H.values()), default=ONE)  # type: ignore[arg-type]
    return Scaled(units, metric._replace(H=1 / size * H), bounded, uses, float(size), values)
