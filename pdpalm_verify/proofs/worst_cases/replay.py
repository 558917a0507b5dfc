"""Runs the real code on the problem that attains a worst case, and measures it."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...methods.user import checked_start, checked_step, takes_state
from ...solving.driver import iterates
from ...verification.trials.states import with_vectors
from ..algebra.vectors import ROWS, named
from ..numerical import Atoms, Numbers
from ..problems import space_of
from ..recursion import OMEGA
from ..tracing.trace import Trace
from .attaining import Layout, extensions, with_constraints, with_terms
from .estimation import Estimate, dual_variables
from .scaling import Scaled

INDEFINITE = 1e-6  # Relative. The built matrices meet their bounds on the norm only so closely.


class Replay:
    """`states` are in the user's units, and the measures in the SDP's."""

    def __init__(self, found: Estimate, trace: Trace, model: Scaled, build: Callable[..., Any], steps: int) -> None:
        self._trace, self._model, self._problem = trace, model, model.recursion.problem
        layout = Layout(found, model)
        matrices = {i: layout.A(i) for i in self._problem.block_spaces}
        size = layout.first(OMEGA, ROWS).size
        self.numbers = Numbers([*matrices.values()], {name: float(v) for name, v in model.symbols.items()}, size)
        gain = model.root_of_step(ROWS)
        self._in_units = Numbers([gain * model.root_of_step(i) * A for i, A in matrices.items()], {}, size)
        self.method = build({name: self.numbers.parameter(given) for name, given in trace.parameters.items()})
        if self._problem.has_constraints:
            self.instance = with_constraints(found, model, layout)
        else:
            self.members = extensions(found, model, layout)
            self.instance = with_terms(self.members, model, layout, trace.setting)
        self._run(layout, steps)
        spaces = self._problem.spaces
        least, largest = np.linalg.eigvalsh(self._in_units.matrix(model.metric.H, spaces, spaces))[[0, -1]]
        if least < -INDEFINITE * abs(largest):
            raise ValueError("the worst case needs a metric H that is positive semidefinite")

    def _memory(self, state: Any) -> Atoms:
        """Views of the state's own arrays."""

        def cut(vector: Any, spaces: tuple[int, ...], pieces: slice) -> Any:
            return zip(spaces[pieces], self.numbers.cut(vector, spaces)[pieces], strict=True)

        vectors = self._trace.state.vectors_in(state, cut) if self._model.recursion.memory else {}
        return {(name, space): part for name in self._model.recursion.memory for space, part in vectors[name]}

    def _run(self, layout: Layout, steps: int) -> None:
        problem, x0, lam0, state = self.instance
        point = [x0, lam0] if self._problem.has_constraints else [x0]
        if takes_state(self.method):
            state = with_vectors(checked_start(self.method.start, problem, point, np.random.default_rng(0)), np.copy)
            for (name, space), part in self._memory(state).items():
                part[:] = layout.first(name, space)
        self.instance, states = self.instance._replace(state=state), list[Any]([(point, state)])
        if self._problem.has_constraints and state is None:  # It may be one of ours, which runs on its kernels.
            states += [
                (each, None) for each in itertools.islice(iterates(problem, self.method, x0=x0, lam0=lam0), steps)
            ]
        while len(states) <= steps:
            states.append(checked_step(self.method.step, problem, *states[-1])[:2])
        order = self._problem.in_order
        self.states = [
            self.numbers.atoms(OMEGA, np.concatenate(point), order) | self._memory(state) for point, state in states
        ]

    def squared_distance(self, state: Atoms) -> float:
        model, spaces = self._model, self._problem.spaces
        scaled = {(name, space): part / model.root_of_step(space) for (name, space), part in state.items()}
        vectors = model.metric.vectors({name: named(name, own) for name, own in model.recursion.state.items()})
        sides = ([self._in_units.vector(side, scaled, spaces) for side in (v, model.metric.H @ v)] for v in vectors)
        return float(sum(left @ right for left, right in sides))

    def last_step(self) -> float:
        before, after = self.states[-2:]
        return self.squared_distance({place: after[place] - before[place] for place in after})

    def gap(self) -> float:
        mean = {place: np.mean([state[place] for state in self.states[1:]], axis=0) for place in self.states[0]}
        if self._problem.has_constraints:
            problem, x = self.instance.problem, np.concatenate([mean[OMEGA, i] for i in self._problem.block_spaces])
            return float(problem.theta(x) - problem.theta(0 * x) - mean[OMEGA, ROWS] @ problem.b)
        duals, gap = dual_variables(self._model), 0.0
        for term, member in self.members.items():
            value, point = (
                member.conjugate_value if term in duals else member.value,
                mean[duals.get(term, OMEGA), space_of(term)],
            )
            gap += value(point) - value(0 * point)
        return gap
