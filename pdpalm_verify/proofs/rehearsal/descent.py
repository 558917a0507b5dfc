"""A certificate's V along a run."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..algebra.vectors import Form, Product, Value, named
from ..numerical import Atoms, Numbers
from ..problems import slope_of, space_of
from ..recursion import STAR, Recursion, Window
from ..theorem import CONVEXITY, Case
from .oracles import BlockOracles, TermOracles


class Lyapunov:
    def __init__(self, case: Case, recursion: Recursion, numbers: Numbers, oracles: BlockOracles | TermOracles) -> None:
        self._case, self._problem, self._numbers, self._oracles = case, recursion.problem, numbers, oracles
        calls = [*(probe.call for probe in case.probes), *recursion.calls]
        self._window, V = Window(replace(recursion, calls=calls), case.steps), Form()
        for weight, term, call, step in case.gaps:
            convexity = self._window.inequalities(term, case.uses.get(term, {}))[CONVEXITY]
            V = V + weight * self._window.between(term, f"{call}[{step}]", STAR, convexity)
        self._parts = [*((Product(*pair), c) for pair, c in case.form.items()), *V.items()]

    def summands(self, steps: list[Atoms]) -> list[float]:
        """On a window of these steps, each with its state and its outputs."""
        atoms = self._centered(steps)
        return [self._numbers.scalar(c) * x for key, c in self._parts for x in self._of_a_part(key, atoms)]

    def _centered(self, steps: list[Atoms]) -> Atoms:
        """Less their values at the planted solution."""
        numbers, case = self._numbers, self._case
        atoms: Atoms = {}
        for later, vectors in enumerate(steps):
            step = {
                (name, space): z - numbers.vector(case.rest[name], self._oracles.solution, [space])
                for (name, space), z in vectors.items()
                if name in case.rest
            }
            for call, *_ in case.probes:
                M = self._oracles.hessian(call.terms[0]) + numbers.matrix(call.matrix, call.spaces, call.spaces)
                q = np.linalg.lstsq(M, numbers.vector(call.given, step, call.spaces))[0]
                step |= numbers.atoms(call.name, q, call.spaces)
            atoms |= {(f"{name}[{later}]", space): z for (name, space), z in step.items()} | ({} if later else step)
        return atoms

    def _of_a_part(self, key: Product | Value, atoms: Atoms) -> list[Any]:
        """A centered function value is a Bregman distance. Its three summands are kept apart, to show its rounding."""
        numbers, solution = self._numbers, self._oracles.solution
        if isinstance(key, Product):
            return [numbers.term(key.left, atoms) @ numbers.term(key.right, atoms)]
        if key.point == STAR:
            return []
        term, space = key.function, space_of(key.function)
        apart = numbers.vector(self._window.points[term][key.point].at, atoms, [space])
        there = numbers.vector(self._problem.L(term) @ named(STAR, self._problem.omega_spaces), solution, [space])
        values = self._oracles.value(term, there + apart), self._oracles.value(term, there)
        return [values[0], -values[1], -solution[slope_of(term), space] @ apart]
