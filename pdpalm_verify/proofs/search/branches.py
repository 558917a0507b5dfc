"""The SDP for a random step. V is a form in one step, and there is one for each branch that this step may take.

Each must be nonnegative, and at least the mean of them all one step later: Vⱼ ≥ Σ pᵢVᵢ⁺.
"""

from typing import Any

from ..algebra.vectors import Form, Vector
from ..recursion import OMEGA, Window
from ..theorem import AfterEach, Case
from .bases import Bases
from .closing import close, first_in_each_space
from .lyapunov import Search
from .offers import Part
from .rounding import Solution
from .setup import Setup


class RandomSearch(Search):
    """Its shape has a history of 1. What follows the second step's calls is never used."""

    def _build(self, names_states: bool) -> None:
        recursion, offers = self.setup.recursion, self._offers
        windows = [Window(recursion, [recursion.after(branch), recursion]) for branch in recursion.branches]
        bases = [Bases(window, self.setup.converges, self.shape.with_transposes) for window in windows]
        parts = [offers.parts_of_V(each.window, each.terms(1), 1) for each in bases]
        shares: dict[Part, list[Any]] = {Part(part, j): [] for j, own in enumerate(parts) for part in own}
        needs = []
        for j, window in enumerate(windows):
            now = dict(zip((Part(part, j) for part in parts[j]), offers.forms_of(parts[j], window, 0), strict=True))
            falls = {}
            for i, (probability, _) in enumerate(recursion.branches):
                for part, then in zip(parts[i], offers.forms_of(parts[i], window, 1), strict=True):
                    falls[Part(part, i)] = self.rate * now.get(Part(part, i), Form()) - probability * then
            floor, descent = self._floor(j, bases[j], [*now.values()]), self._fall(j, bases[j], [*falls.values()])
            for identity, forms in ((floor, now), (descent, falls)):
                for name, form in forms.items():
                    shares[name].append((identity, form))
            if self.is_lean:
                errors = self._errors(window.states[0][OMEGA])
                needs += [(floor, errors), (descent, self._residuals(window) if self.rate == 1 else errors)]
        for name, own in shares.items():
            self._add(name, own)
        self.needs = tuple(f"need {j}" for j in range(len(needs)))
        for group, (identity, vectors) in zip(self.needs, needs, strict=True):
            offers.need(identity, group, vectors)

    def _errors(self, difference: Vector) -> list[Vector]:
        errors = self.setup.recursion.problem.errors(difference, self.setup.converges)
        return [error.part(space) for error in errors for space in sorted(error.spaces())]

    def _residuals(self, window: Window) -> list[Vector]:
        """How far the first step moves the state, and how far each call is from moving nothing, drawn or not."""
        problem, (before, after, _) = window.recursion.problem, window.states
        points = {term: window.points[term][window.labels(term, 1)[1]] for term in problem.terms}
        direct = first_in_each_space([term for term in problem.terms if problem.is_direct(term)])
        moves = [points[term].at - problem.L(term) @ before[OMEGA] for term in direct]
        z = before[OMEGA] + Vector.total(moves)
        apart = [points[term].at - problem.L(term) @ z for term in problem.terms if term not in direct]
        if not problem.has_constraints:
            apart.append(problem.kkt(z, {term: point.slope for term, point in points.items()}))
        return [*self._errors(after[OMEGA] - before[OMEGA]), *self._errors(Vector.total(moves)), *filter(None, apart)]

    def proof(self, solution: Solution, is_explicit: bool = False) -> AfterEach:
        real, cases = self.setup.real, []
        for j, branch in enumerate(real.branches):
            case = self._restorer().filled(Case(2, self.setup.model.rest), solution, is_explicit, j)
            window = Window(real, [real.after(branch), real])
            close(window, self.setup.converges, case, self.coordinates.symbols, has_rate=self.rate != 1)
            cases.append(case)
        return AfterEach(cases)


def search_for(setup: Setup, *arguments: Any, **options: Any) -> Search:
    return (RandomSearch if setup.recursion.branches else Search)(setup, *arguments, **options)
