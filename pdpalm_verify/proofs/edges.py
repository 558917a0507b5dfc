"""Fits a formula to the edge of the proved points of a map, and tries to prove the region that it bounds."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..methods.conditions import ConditionError
from ..verification.subjects.subject import Subject
from .extent import certificate_at
from .formulas import Formula, simplest_through
from .prover import Certified, tracers_for
from .search.theorems import convergence_theorem
from .theorem import NoCertificate
from .tracing.tape import Untraceable

Point = tuple[float, float]
FEWEST_COLUMNS = 3  # That a formula must fit.
ACCURACY = 3e-4  # Relative. The edge is located to this, and a formula may miss it by as much again.
MOST_BISECTIONS = 16  # An edge at 0 has no relative accuracy.


class Fit(NamedTuple):
    """With `along` in `span`, the region has `bounded` between the formula and `other_end`."""

    along: str
    bounded: str
    formula: Formula
    is_upper: bool
    span: tuple[float, float]
    other_end: float

    def ranges(self) -> dict[str, Any]:
        end = self.formula.as_an_end(self.along)
        return {self.along: self.span, self.bounded: (self.other_end, end) if self.is_upper else (end, self.other_end)}


def _has_a_quick_proof(subject: Subject, values: dict[str, float]) -> bool:
    """Only the short forms of V are tried, and nothing is checked, so this serves only to suggest a formula."""
    there = subject.with_parameters(values)
    with contextlib.suppress(Untraceable, NoCertificate, ConditionError):
        for tracer in tracers_for(there):
            for trace in tracer.traces():
                convergence_theorem(trace.recursion, is_thorough=False)
        return True
    return False


@dataclass
class _Columns:
    """One way to read a map: at each value x of `along`, the proved values y of `bounded` end at an edge."""

    subject: Subject
    along: str
    bounded: str
    is_upper: bool
    proved: dict[Point, bool]  # At (x, y).
    located: dict[float, Point | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.xs = sorted({x for x, _ in self.proved})
        self.ys = sorted({y for _, y in self.proved}, reverse=not self.is_upper)  # From the inside outward.
        self.crossings: dict[float, Point] = {}  # The last y that is proved, and the next.
        for x in self.xs:
            changes = [(a, b) for a, b in itertools.pairwise(self.ys) if self.proved[x, a] != self.proved[x, b]]
            if len(changes) == 1 and self.proved[x, self.ys[0]]:
                self.crossings[x] = changes[0]

    def _locate(self, x: float) -> Point | None:
        """None where the edge depends on how hard the search tries: it is then the search's, and not the method's."""
        inside, outside = self.crossings[x]
        for _ in range(MOST_BISECTIONS):
            if math.isclose(inside, outside, rel_tol=ACCURACY):
                break
            middle = float(f"{(inside + outside) / 2:.6g}")
            if _has_a_quick_proof(self.subject, {self.along: x, self.bounded: middle}):
                inside = middle
            else:
                outside = middle
        beyond = outside + (outside - inside)
        is_the_edge = isinstance(certificate_at(self.subject, {self.along: x, self.bounded: beyond}), str)
        return (inside, outside) if is_the_edge else None

    def _through(self, run: list[float]) -> Formula | None:
        brackets = {}
        for x in run:
            if (ends := self.located.get(x, self.crossings[x])) is None:
                return None
            room = ACCURACY * max(map(abs, ends))
            brackets[x] = min(ends) - room, max(ends) + room
        return simplest_through(brackets)

    def _formula_for(self, run: list[float]) -> Formula | None:
        """What is known already often rules out every formula, and spares the next bisection."""
        for x in (run[0], run[-1], run[len(run) // 2]):
            if x not in self.located and self._through(run):
                self.located[x] = self._locate(x)
        return self._through(run)

    def pieces(self, xs: list[float]) -> list[tuple[list[float], Formula]]:
        """The longest run of these columns that one formula fits, and the same on each side of it."""
        for length in range(len(xs), FEWEST_COLUMNS - 1, -1):
            for start in range(len(xs) - length + 1):
                run = xs[start : start + length]
                if all(x in self.crossings for x in run) and (formula := self._formula_for(run)):
                    return [*self.pieces(xs[:start]), (run, formula), *self.pieces(xs[start + length :])]
        return []

    def _reach(self, end: float, outward: list[float]) -> float:
        """Past the columns that are wholly proved. A range is open, so it may end at a column that has no proof."""
        for x in outward:
            if x in self.crossings:
                break
            end = x
            if not all(self.proved[x, y] for y in self.ys):
                break
        return end

    def regions(self, run: list[float], formula: Formula) -> Iterator[Fit]:
        """From the widest to the narrowest. A formula often fits a little further than one V serves."""
        low = self._reach(run[0], [x for x in reversed(self.xs) if x < run[0]])
        high = self._reach(run[-1], [x for x in self.xs if x > run[-1]])
        natural_end = min(0.0, self.ys[0]) if self.is_upper else math.inf
        widest = [((low, high), natural_end), ((run[0], run[-1]), natural_end)]
        within_the_map = [(span, self.ys[0]) for span in ((run[0], run[-1]), (run[1], run[-1]), (run[0], run[-2]))]
        for span, end in dict.fromkeys(widest + within_the_map):
            yield Fit(self.along, self.bounded, formula, self.is_upper, span, end)

    def best_region(self, run: list[float], formula: Formula) -> tuple[Fit, Certified | str]:
        """Failing every proof, the columns that were fitted, and the reason."""
        reasons = {}
        for fit in self.regions(run, formula):
            found = certificate_at(self.subject, fit.ranges())
            if not isinstance(found, str):
                return fit, found
            reasons[fit] = found
        fitted = Fit(self.along, self.bounded, formula, self.is_upper, (run[0], run[-1]), self.ys[0])
        return fitted, reasons[fitted]


def fitted_edges(
    subject: Subject, names: tuple[str, str], proved: Mapping[Point, bool]
) -> list[tuple[Fit, Certified | str]]:
    """Either parameter may be bounded by the other, from above or below.

    The reading that explains most pieces of the edge is taken, and of those, the one with the simplest formulas.
    """
    turned = {(second, first): is_proved for (first, second), is_proved in proved.items()}
    readings = [
        _Columns(subject, along, bounded, is_upper, dict(points))
        for (along, bounded), points in ((names, proved), (names[::-1], turned))
        for is_upper in (True, False)
    ]
    fitted = [(columns, pieces) for columns in readings if (pieces := columns.pieces(columns.xs))]
    if not fitted:
        return []
    columns, pieces = min(fitted, key=lambda pair: (-len(pair[1]), max(f.complexity for _, f in pair[1])))
    return [columns.best_region(run, formula) for run, formula in pieces]
