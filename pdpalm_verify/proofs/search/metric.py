"""Recognizes a proximal point step, 0 ∈ ∂θ(ω̃) + F(ω̃) + H(ω̃ − ω), reads H off it, and proves its theorems.

The next point is ω̃, or for a relaxed step, ω + α(ω̃ − ω) with 0 < α < 2. All of this is algebra in A, Q and the
parameters, so it holds for every value of them.
"""

import contextlib
from fractions import Fraction

from ..algebra.scalars import ONE, Scalar
from ..algebra.vectors import ROWS, Product, Vector, inner, named, splittings
from ..problems import ITS_IMAGE, ITSELF, NORMAL_CONE, NOTHING, space_of
from ..recursion import ANY_POINT, STAR, Recursion, Window, call_and_step
from ..theorem import Between, Case, Equation, Fact, NoCertificate, Products, Squares, Theorem
from .closing import Combiner, close, squared_in
from .rest import values_at_rest
from .squares import sums_of_squares

STEPS = 2  # The last-iterate inequality compares two.
TWO = Fraction(2)
NOT_PROXIMAL = "it is not a proximal point step"


def _relaxation(window: Window) -> Scalar:
    """The weight of the first block's output in the next ω."""
    outputs = {term for point in window.points["theta:1"].values() for term in point.at}
    return next((weight for term, weight in window.omega(1).part(1).items() if term in outputs), ONE)


class ProximalStep:
    def __init__(self, recursion: Recursion) -> None:
        problem = recursion.problem
        if recursion.memory or problem.smooth or not (problem.has_constraints and recursion.is_stationary):
            raise NoCertificate(NOT_PROXIMAL)
        self.recursion, self.window = recursion, Window(recursion, STEPS)
        window, omega = self.window, self.window.omega(0)
        self.alpha = _relaxation(window)
        if not (recursion.symbols.is_positive(self.alpha) and recursion.symbols.is_positive(2 - self.alpha)):
            raise NoCertificate(NOT_PROXIMAL)
        self.predictor = omega + 1 / self.alpha * (window.omega(1) - omega)
        self.calls: dict[str, str] = {}  # For each term, the call whose output is its part of ω̃.
        slopes = {}
        for term, points in window.points.items():
            for label, (at, slope) in points.items():
                if label.endswith("[0]") and at == self.predictor.part(space_of(term)):
                    self.calls[term], slopes[term] = call_and_step(label)[0], slope
        if len(self.calls) < len(window.points):
            raise NoCertificate(NOT_PROXIMAL)
        self._zeros = [zero for zero in window.equations if zero.endswith("[0]")]
        names = {"step": omega - self.predictor} | {zero: window.equations[zero] for zero in self._zeros}
        (self._found,) = Combiner(names, problem, recursion.symbols).all(
            [problem.kkt(self.predictor, slopes)], NOT_PROXIMAL
        )
        self.H = self._found.coefficient_of("step")
        if self.H != self.H.T:
            raise NoCertificate(NOT_PROXIMAL)

    def _at(self, k: int, towards: str, away: Vector, weight: Scalar = ONE) -> list[Fact]:
        """The terms of the step inequality of step k at the point named `towards`, which is ω̃ᵏ + `away`."""
        facts: list[Fact] = []
        for term, call in self.calls.items():
            facts.append(Between(weight, term, towards.format(call=call), f"{call}[{k}]"))
        for zero in self._zeros:
            facts.append(Equation(zero.replace("[0]", f"[{k}]"), weight * self._found.coefficient_of(zero).T @ away))
        return facts

    def case(self, squares: list[Squares]) -> Case:
        alpha, spaces = self.alpha, self.recursion.problem.omega_spaces
        omega, new, newer = self.window.omega(0), self.predictor, self.window.omega(STEPS)

        def norm2(v: Vector, weight: Scalar = ONE) -> list[Fact]:
            return [
                square._replace(weight=weight * square.weight, vectors=[square.vectors[0] @ v]) for square in squares
            ]

        V = inner(omega, self.H @ omega)
        form = Products({splittings(product)[0]: c for product, c in V.items() if isinstance(product, Product)})
        case = Case(STEPS, values_at_rest(self.recursion), form)
        case.optimality = {term: f"{call}[0]" for term, call in self.calls.items()}
        case.point = Vector() if NORMAL_CONE in self.calls else new.part(ROWS)
        from_star = [Between(TWO * alpha, term, f"{call}[0]", STAR) for term, call in self.calls.items()]
        contraction = [*self._at(0, STAR, -new, TWO * alpha), *from_star]
        case.proofs = {"floor": norm2(omega), "descent": [*contraction, *norm2(omega - new, alpha * (2 - alpha))]}
        if alpha == 1:
            step = self._at(0, ANY_POINT, named(ANY_POINT, spaces) - new)
            between = [*self._at(0, "{call}[1]", newer - new, TWO), *self._at(1, "{call}[0]", new - newer, TWO)]
            case.proofs |= {
                "definite": norm2(named("v", spaces)),
                "step-inequality": step,
                "contraction": contraction,
                "ergodic": [*step, *norm2(omega - new, 1 / TWO)],
                "last-iterate": [*between, *norm2(omega - TWO * new + newer)],
            }
        return case

    def converges(self, case: Case) -> tuple[str, ...]:
        """As much as H sees."""
        problem, omega = self.recursion.problem, self.window.omega(0)
        symbols = self.recursion.symbols
        seen, found = Combiner(squared_in(case.proofs["floor"], self.window, symbols), problem, symbols), []
        for i in problem.block_spaces:
            kinds = (kind for kind in (ITSELF, ITS_IMAGE) if seen.find(problem.view(i, kind) @ omega) is not None)
            found.append(next(kinds, NOTHING))
        return (NOTHING,) * problem.blocks if NOTHING in found else tuple(found)


def by_a_metric(recursion: Recursion) -> Theorem:
    step, found = ProximalStep(recursion), []
    for squares in sums_of_squares(step.H, recursion):
        with contextlib.suppress(NoCertificate):
            case = step.case(squares)
            close(step.window, converges := step.converges(case), case, recursion.symbols)
            if step.alpha == 1:
                case.combinations["definite"] = case.combinations["errors"]
            found.append(Theorem(recursion, converges, case, metric=step.H if step.alpha == 1 else None))
            if set(converges) == {ITSELF}:
                return found[-1]
    if not found:
        raise NoCertificate("its metric is not evidently positive definite")
    return found[0]
