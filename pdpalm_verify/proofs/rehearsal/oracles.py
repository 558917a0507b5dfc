"""The oracles of a real problem, and its solution, under the names that a recursion has for them."""

from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector as Array

from ...methods import plain
from ...verification.instances.plain import PlainProblem, floats
from ..algebra.vectors import ROWS
from ..numerical import Atoms
from ..problems import NORMAL_CONE, ProblemClass, slope_of, space_of
from ..recursion import FORWARD, RESOLVENT, STAR, Call
from .scenes import Scene


class FiniteProblem(PlainProblem):
    """It refuses what the real problem does. Its inner solver would also spend all its steps on NaN."""

    def prox(self, v: Any, step: Any) -> Any:
        if not np.all(step > 0):
            raise ValueError("the step of a prox must be positive")
        return super().prox(v, step)

    def argmin(self, g: Any, M: Any) -> Any:
        return super().argmin(np.asarray_chkfinite(g), np.asarray_chkfinite(M))


class BlockOracles:
    """Of a problem with constraints."""

    def __init__(self, problems: ProblemClass, scene: Scene) -> None:
        self._problems, self._numbers = problems, scene.numbers
        self.problem = self._plain = FiniteProblem(scene.instance.data)  # `problem` is what the code gets.
        star = floats(scene.instance.star)
        self.solution = self._numbers.atoms(STAR, star, problems.in_order) | {("b", ROWS): self._plain.b}
        pulls = self._numbers.atoms("pull", -self._plain.F(star), problems.in_order)
        for space in problems.omega_spaces:
            gradient = 0 * pulls["pull", space]
            if space in problems.smooth:
                gradient = self._plain.blocks[space - 1].gradient(self.solution[STAR, space])
            self.solution |= {("slope f", space): gradient, ("slope theta", space): pulls["pull", space] - gradient}

    def output(self, call: Call, given: Array, M: np.ndarray) -> Any:
        numbers, problem, spaces = self._numbers, self.problem, call.spaces
        if spaces == (ROWS,):
            return plain.dual_step_in(M, problem, 0 * given, -given)
        if ROWS in spaces:  # ALM's subproblem on inequality rows, and the projection inside it.
            beta, m = 1 / M[0, 0], problem.m
            lam, pull = beta * (given[:m] - problem.b), given[m:]
            z = plain.augmented_argmin(problem, beta, lam, np.linalg.lstsq(M[m:, m:], pull)[0], M[m:, m:])
            return np.concatenate([problem.project_dual(lam - beta * (problem.A @ z - problem.b)), z])
        pieces = zip(spaces, numbers.cut(given, spaces), numbers.cut(M.diagonal(), spaces), strict=True)
        if call.oracle == FORWARD:
            return np.concatenate([problem.blocks[i - 1].gradient(point) for i, point, _ in pieces])
        if set(spaces) & set(self._problems.smooth):  # There θ leaves out the smooth part, as only `prox` does.
            return np.concatenate([problem.blocks[i - 1].prox(g / d[0], 1 / d[0]) for i, g, d in pieces])
        return (problem.blocks[spaces[0] - 1] if len(spaces) == 1 else problem).argmin(given, M)

    def other_side(self, term: str, side: int, given: Array) -> Any:
        """The slope at a point, or for side 1, the point with a slope."""
        block = self._plain.blocks[space_of(term) - 1]
        return block.argmin(given, np.zeros((given.size, given.size))) if side else block.gradient(given)

    def value(self, term: str, point: Array) -> float:
        if term == NORMAL_CONE:
            return 0.0
        block = self._plain.blocks[space_of(term) - 1]
        if space_of(term) not in self._problems.smooth:
            return float(block.value(point))
        part = block.function if term.startswith("theta") else block.smooth
        return float(part.value(point)) if part else 0.0

    def hessian(self, term: str) -> Any:
        return self._plain.blocks[space_of(term) - 1].hessian_and_slope()[0]


class TermOracles:
    """Of a problem that is stated with terms."""

    def __init__(self, problem: Any, members: dict[str, Any], solution: Atoms) -> None:
        self.problem, self._members, self.solution = problem, members, solution

    @staticmethod
    def of(problems: ProblemClass, scene: Scene) -> "TermOracles":
        members = dict(zip(problems.terms, scene.instance.plain().members.values(), strict=True))
        slopes = {(slope_of(term), space_of(term)): member.slope for term, member in members.items()}
        return TermOracles(scene.instance.problem(), members, {(STAR, ROWS): floats(scene.instance.star)} | slopes)

    def output(self, call: Call, given: Array, M: np.ndarray) -> Any:
        member, weight = self._members[call.terms[0]], M[0, 0]
        if call.oracle == FORWARD:
            return member.forward(given)
        if call.oracle == RESOLVENT:
            return member.resolvent(given / weight, 1 / weight)
        return (given - member.resolvent(given, weight)) / weight  # By Moreau's identity.

    def other_side(self, term: str, side: int, given: Array) -> Any:
        """Without constraints, it is always the point that is given."""
        return self._members[term].forward(given)

    def value(self, term: str, point: Array) -> float:
        return float(self._members[term].value(point))

    def hessian(self, term: str) -> Any:
        member = self._members[term]
        return np.array([member.forward(member.center + e) - member.slope for e in np.eye(member.slope.size)])
