"""What all searches on one schedule share."""

import contextlib
from collections.abc import Iterator

from ..algebra.ranges import COUNT
from ..algebra.scalars import Scalar, polynomials, powers_of, symbols_in
from ..problems import space_of
from ..recursion import Recursion, Window
from ..search.bases import what_converges
from ..search.facts import numbers_in
from ..search.rest import values_at_rest
from ..search.theorems import prepared
from ..search.units import Units
from ..theorem import NoCertificate
from .counting import Counting
from .measures import Measures
from .starts import with_a_centered_start

# V need fall only from this step on. Many schedules begin with a momentum of 0 or less, and the step before makes the
# points at which a gap is measured.
FIRST_STEP = 1


def _degree(scalar: Scalar) -> int:
    above, below = (max(powers_of(COUNT, terms)) for terms in polynomials(scalar))
    return above - below


class Schedule:
    def __init__(self, recursion: Recursion) -> None:
        recursion = prepared(recursion)
        self.rest = values_at_rest(recursion)
        self.recursion = with_a_centered_start(recursion, self.rest)
        self.units = Units(self.recursion)
        in_view = {space_of(name) for name, term in recursion.problem.terms.items() if "modulus" in term.constants}
        self.converges = what_converges(Window(self.recursion, 1), in_view)
        measures = Measures(self.recursion, self.units, self.converges)
        self.measures, self.of_a_mean = list(measures.all()), measures.infeasibility()

    def steps_grow(self) -> bool:
        """Whether a call's matrix grows or vanishes with the count of steps."""
        return any(_degree(c) for call in self.recursion.calls for c in call.matrix.values())

    def coordinates(self) -> Iterator[Counting]:
        """First with each constant at its worst, and then with those that the step reads as variables too."""
        in_units = self.units.recursion
        scalars = [
            *in_units.coefficients(),
            *(c for vector in (in_units.start or {}).values() for c in vector.values()),
        ]
        yield (plain := Counting(self.recursion, scalars, FIRST_STEP))
        read = self.recursion.symbols_read()
        numbers = [number for number in numbers_in(self.units) if symbols_in(number) <= read]
        with contextlib.suppress(NoCertificate):
            if (wider := Counting(self.recursion, [*scalars, *numbers], FIRST_STEP)).variables != plain.variables:
                yield wider
