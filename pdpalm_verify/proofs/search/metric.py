"""Recognizes a proximal point step, 0 ∈ ∂θ(ω⁺) + F(ω⁺) + H(ω⁺ − ω), reads H off it, and proves its theorems.

All of this is algebra in A, Q and the parameters, so it holds for every value of them.
"""

import contextlib
from fractions import Fraction

from ..algebra.scalars import ONE, Scalar
from ..algebra.vectors import Product, Vector, inner, named, splittings
from ..recursion import ANY_POINT, STAR, Recursion, Window, call_and_step, space_of
from ..theorem import (
    ITS_IMAGE,
    ITSELF,
    NOTHING,
    Case,
    Convexity,
    Equation,
    Fact,
    NoCertificate,
    Products,
    Squares,
    Theorem,
    view,
)
from .closing import Combiner, centered, close, squared_in
from .rest import values_at_rest
from .squares import sums_of_squares

STEPS = 2  # The last-iterate inequality compares two.


class ProximalStep:
    def __init__(self, recursion: Recursion) -> None:
        self.recursion, self.window = recursion, Window(recursion, STEPS, centered=True)
        window, new = self.window, self.window.omega(1)
        self.calls: dict[str, str] = {}  # For each function, the call whose output is its part of ω⁺.
        operator = window.F(new)
        for function, points in window.points.items():
            for label, (at, slope) in points.items():
                if label.endswith("[0]") and at == new.part(space_of(function)):
                    self.calls[function], operator = call_and_step(label)[0], operator + slope
        if recursion.memory or recursion.problem.smooth or len(self.calls) < len(window.points):
            raise NoCertificate("it is not a proximal point step")
        self._zeros = [zero for zero in window.equations if zero.endswith("[0]")]
        names = {"step": window.omega(0) - new} | {zero: window.equations[zero] for zero in self._zeros}
        (self._found,) = Combiner(names, recursion).all([operator], "it is not a proximal point step")
        self.H = self._found.coefficient_of("step")
        if self.H != self.H.T:
            raise NoCertificate("it is not a proximal point step")

    def _at(self, k: int, towards: str, away: Vector, weight: Scalar = ONE) -> list[Fact]:
        """The terms of the step inequality of step k at the point named `towards`, which is ωᵏ⁺¹ + `away`."""
        facts: list[Fact] = []
        for function, call in self.calls.items():
            facts.append(Convexity(weight, function, towards.format(call=call), f"{call}[{k}]"))
        for zero in self._zeros:
            facts.append(Equation(zero.replace("[0]", f"[{k}]"), weight * self._found.coefficient_of(zero).T @ away))
        return facts

    def case(self, squares: list[Squares]) -> Case:
        spaces, two = self.recursion.problem.spaces, Fraction(2)
        omega, new, newer = (centered(self.window.omega(k)) for k in range(STEPS + 1))

        def norm2(v: Vector, weight: Scalar = ONE) -> list[Fact]:
            return [
                square._replace(weight=weight * square.weight, vectors=[square.vectors[0] @ v]) for square in squares
            ]

        from_star = [Convexity(two, function, f"{call}[0]", STAR) for function, call in self.calls.items()]
        contraction = [*self._at(0, STAR, -new, two), *from_star]
        step = self._at(0, ANY_POINT, named(ANY_POINT, spaces) - named(STAR, spaces) - new)
        between = [*self._at(0, "{call}[1]", newer - new, two), *self._at(1, "{call}[0]", new - newer, two)]
        V = inner(omega, self.H @ omega)
        form = Products({splittings(product)[0]: c for product, c in V.items() if isinstance(product, Product)})
        case = Case(STEPS, values_at_rest(self.recursion), form)
        case.optimality = {function: f"{call}[0]" for function, call in self.calls.items()}
        case.proofs = {
            "definite": norm2(named("v", spaces)),
            "step-inequality": step,
            "contraction": contraction,
            "ergodic": [*step, *norm2(omega - new, 1 / two)],
            "last-iterate": [*between, *norm2(omega - two * new + newer)],
            "floor": norm2(omega),
            "descent": [*contraction, *norm2(omega - new)],
        }
        return case

    def converges(self, case: Case) -> tuple[str, ...]:
        """As much as H sees."""
        blocks, omega = self.recursion.problem.block_spaces, self.window.omega(0)
        seen, found = Combiner(squared_in(case.proofs["floor"], self.window), self.recursion), []
        for i in blocks:
            kinds = (kind for kind in (ITSELF, ITS_IMAGE) if seen.find(view((kind,) * i, i) @ omega) is not None)
            found.append(next(kinds, NOTHING))
        return (NOTHING,) * len(blocks) if NOTHING in found else tuple(found)


def by_a_metric(recursion: Recursion) -> Theorem:
    step, found = ProximalStep(recursion), []
    for squares in sums_of_squares(step.H, recursion):
        with contextlib.suppress(NoCertificate):
            case = step.case(squares)
            close(recursion, converges := step.converges(case), case)
            case.combinations["definite"] = case.combinations["errors"]
            found.append(Theorem(recursion, converges, [case], metric=step.H))
            if set(converges) == {ITSELF}:
                return found[-1]
    if not found:
        raise NoCertificate("its metric is not evidently positive definite")
    return found[0]
