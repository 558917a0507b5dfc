"""One run of a recursion beside the real code."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...methods.user import MethodError, takes_state
from ...verification.instances.plain import floats
from ...verification.trials.float_run import FloatRun, guarded
from ...verification.trials.run import Run
from ...verification.trials.states import joined, refilled
from ..algebra.vectors import named
from ..numerical import Atoms
from ..recursion import OMEGA
from ..theorem import AfterEach, Bound, Case, Split, Theorem
from ..tracing.trace import Trace
from .descent import Lyapunov
from .even_draws import EvenDraws
from .measuring import Gauge
from .model import Calls, ModelStep
from .oracles import BlockOracles, TermOracles
from .scenes import STEPS, Scene

FEWEST_FALLS = 3  # Of V, that are looked at.
TOLERANCE = 1e-6  # Relative. It allows for inner solvers, and for A's condition number squared.
OF_A_GAP = 1e-9  # Relative to the function values. A gap is far smaller than those, late in a run.
DEVIATIONS = 5  # Standard ones, by which the count of a branch may miss its mean.
ENOUGH_DRAWS = 200  # For a random step to meet the branch that divides by zero, if it has one.
BETWEEN_DRAWS = 2  # The steps from one move of a random run to the next. At rest, its branches cannot be counted.
PLOTTED = 40  # Steps of a long run.
THE_BOUND = "bound"


class Disagreement(Exception):
    pass


class Curve(NamedTuple):
    """What a theorem bounds, along a run and over the bound's constant. The bound itself is one too."""

    problem: str
    values: dict[int, float]

    def as_json(self) -> dict[str, Any]:
        values = [f"{min(max(value, 1e-99), 1e99):.2e}" for value in self.values.values()]
        return {"problem": self.problem, "steps": list(self.values), "values": values}


class Comparison:
    def __init__(self, theorem: Theorem, trace: Trace, scene: Scene) -> None:
        self.theorem, self.recursion, self.trace, self.scene = theorem, theorem.recursion, trace, scene
        self.problem = theorem.recursion.problem
        self.oracles = (BlockOracles if self.problem.has_constraints else TermOracles.of)(self.problem, scene)
        self.model = ModelStep(self.recursion, scene.numbers, self.oracles)
        self.numbers = self.model.numbers
        self.start, self.star = floats(scene.instance.start), floats(scene.instance.star)
        self.states = [self.numbers.atoms(OMEGA, self.start, self.problem.in_order)]
        self.calls: list[Calls] = []
        self.taken: list[int] = []  # The branch of each step.
        self._draws_evenly = scene.steps == STEPS and not scene.is_compiled
        self._told_apart: list[int] = []  # Those that were taken where no two branches would have done the same.
        self._measured: dict[int, tuple[float, list[float]]] = {}  # At each step, a bound's growth and its measure.
        self._gauge = None
        if theorem.bound and isinstance(theorem.proof, Case) and not (scene.has_zero_blocks or scene.is_moved):
            self._gauge = Gauge(theorem.bound.measure, theorem.proof.rest, self.model)

    def run(self, build: Callable[[], Any]) -> list[Curve]:
        """What is returned is for a plot: the bound, and the run."""
        if not self.scene.has_zero_blocks:
            self._begin(build())
            self._require_same_iterates()
            if self.theorem.bound:
                return [] if self.scene.is_moved else self._require_the_bound(self.theorem.bound)
            if isinstance(self.theorem.proof, AfterEach):
                return self._require_mean_descent(self.theorem.proof)
            self._require_descent(self.theorem.proof)
            return []
        with np.errstate(all="ignore"):
            if self._is_defined(build):
                try:
                    self._require_same_iterates()
                except (ArithmeticError, ValueError):
                    raise Disagreement(
                        f"the code takes a step on {self.scene.description}, where the model divides by zero"
                    ) from None
        return []

    def _is_defined(self, build: Callable[[], Any]) -> bool:
        """A step that divides by a zero norm gives no iterate, and the theorem says nothing of it."""
        try:
            self._begin(build())
            steps = ENOUGH_DRAWS if self.recursion.branches else 1
            return all(np.isfinite(guarded("step()", self.code.omega, k + 1)).all() for k in range(steps))
        except (MethodError, ArithmeticError, ValueError):
            return False

    def _begin(self, method: Any) -> None:
        """The plain problem needs no compiled kernel. Our own methods are their kernels, so they get the real one."""
        self.code: Run
        if self.scene.is_compiled:
            self.code = FloatRun(method, self.scene.instance)
            self.oracles.problem = self.code.problem
        else:
            self.code = Run(method, self.oracles.problem, self.start, self.star, 0 if takes_state(method) else None)
        if self._draws_evenly:
            self.code.rng = EvenDraws(np.random.PCG64(list(self.scene.description.encode())))
        self.states[0] |= self._memory(0)

    def _memory(self, k: int) -> Atoms:
        """The real code's."""

        def cut(vector: Any, its_spaces: tuple[int, ...], pieces: slice) -> Any:
            return np.concatenate(self.numbers.cut(vector, its_spaces)[pieces])

        atoms: Atoms = {}
        if self.recursion.memory:
            for name, vector in self.trace.state.vectors_in(guarded("start()", self.code.state, k), cut).items():
                atoms |= self.numbers.atoms(name, vector, self.trace.state.memory[name])
        return atoms

    def _step(self) -> None:
        k, state, bound = len(self.calls), self.states[-1], self.theorem.bound
        self.calls.append(self.model.calls(state))
        if self._gauge and bound and self.recursion.counter and k >= bound.first_step:
            growth = math.prod(self.numbers.symbols[self.recursion.counter.name] + shift for shift in bound.shifts)
            self._measured[k] = growth, self._gauge.summands(state, self.calls[k - 1], self.calls[k])
        candidates = self.model.next_states(state, self.calls[k])
        self.taken.append(self._drawn(candidates, k + 1) if self.recursion.branches else 0)
        self.states.append(candidates[self.taken[k]])
        self.numbers.advance()

    def _drawn(self, candidates: list[Atoms], k: int) -> int:
        """The branch that leads nearest to the real code's state k."""

        def flat(state: Atoms) -> Any:
            memory = (state[name, space] for name, spaces in self.recursion.memory.items() for space in spaces)
            return np.concatenate([*self._seen(state), *memory])

        real = flat(self._omega(k) | self._memory(k))
        rows = [flat(candidate) for candidate in candidates]
        nearest = int(np.argmin([np.abs(row - real).max() for row in rows]))
        pairs = () if self._draws_evenly else list(itertools.combinations(rows, 2))
        if pairs and all(np.abs(a - b).max() > TOLERANCE * np.abs(real).max() for a, b in pairs):
            self._told_apart.append(nearest)
        return nearest

    def _omega(self, k: int) -> Atoms:
        """The real code's."""
        return self.numbers.atoms(OMEGA, guarded("step()", self.code.omega, k), self.problem.in_order)

    @cached_property
    def _errors(self) -> list[Any]:
        return self.problem.errors(named(OMEGA, self.problem.omega_spaces), self.theorem.converges)

    def _seen(self, atoms: Atoms) -> list[Any]:
        """What the theorem speaks of."""
        return [self.numbers.vector(error, atoms, self.problem.spaces) for error in self._errors]

    def _require_same_iterates(self) -> None:
        sizes, rng = [0.0] * len(self._errors), np.random.default_rng(0)
        for k in range(1, self.scene.steps + 1):
            self._step()
            real = self._omega(k)
            for j, parts in enumerate(zip(*map(self._seen, (real, self.states[k], self.states[k - 1])), strict=True)):
                sizes[j] = max(sizes[j], *(np.abs(part).max() for part in parts[1:]))
                if not np.abs(parts[0] - parts[1]).max() <= TOLERANCE * (sizes[j] or 1):
                    raise Disagreement(f"their iterates differ at step {k}, on {self.scene.description}")
            if self.scene.is_moved and k > STEPS and k % (BETWEEN_DRAWS if self.recursion.branches else STEPS) == 1:
                self._move(k, rng)

    def _move(self, k: int, rng: np.random.Generator) -> None:
        """The step may not read x at all, or may keep it in a relation to the memory. So that is made afresh too."""
        self.code.points[k] = self.star + rng.standard_normal(self.star.size)
        self.states[k] |= self.numbers.atoms(OMEGA, self.code.points[k], self.problem.in_order)
        if takes_state(self.code.method):
            afresh = Run(self.code.method, self.code.problem, self.code.points[k], self.star, 0)
            vectors = joined(np.zeros(0), guarded("start()", afresh.state, 0))
            self.code.state(k).update(refilled(self.code.state(k), vectors))
            self.states[k] |= self._memory(k)

    def _steps_from(self, k: int, count: int) -> list[Atoms]:
        return [self.states[j] | self.calls[j].outputs for j in range(k, k + count)]

    def _require_descent(self, proof: Case | Split) -> None:
        while not isinstance(proof, Case):
            proof = proof.below if self.numbers.symbols[proof.symbol] < self.numbers.scalar(proof.edge) else proof.above
        # A long window needs more steps than were compared. They go on from there, before any move to a new point.
        steps, V = max(STEPS, proof.steps + FEWEST_FALLS), Lyapunov(proof, self.recursion, self.numbers, self.oracles)
        del self.states[STEPS + 1 :], self.calls[STEPS:]
        while len(self.calls) < steps:
            self._step()
        rows = [V.summands(self._steps_from(k, proof.steps)) for k in range(steps - proof.steps + 1)]
        values, allowance = np.sum(rows, axis=1), TOLERANCE * np.abs(rows).sum(axis=1).max()
        falls = (values[1:] <= float(self.theorem.rate or 1) * values[:-1] + allowance).all()
        if not (values.min() >= -allowance and falls):
            raise Disagreement(f"V does not fall on {self.scene.description}")

    def _plotted(self, first: int) -> list[int]:
        return sorted({round(k) for k in np.geomspace(first, len(self.calls) - 2, PLOTTED)})

    def _require_mean_descent(self, proof: AfterEach) -> list[Curve]:
        """Also that each branch is taken as often as the theorem says."""
        probabilities = np.array([self.numbers.scalar(branch.probability) for branch in self.recursion.branches])
        counts = np.bincount(self._told_apart, minlength=probabilities.size)
        means = len(self._told_apart) * probabilities
        if (np.abs(counts - means) > DEVIATIONS * np.sqrt(means * (1 - probabilities)) + DEVIATIONS).any():
            raise Disagreement(f"the code draws its branches with other probabilities, on {self.scene.description}")
        if self.scene.is_moved:
            return []
        Vs = [Lyapunov(case, self.recursion, self.numbers, self.oracles) for case in proof.cases]
        rate, values, allowance = float(self.theorem.rate or 1), {}, 0.0
        for k in [0, *self._plotted(1)]:
            now = Vs[self.taken[k]].summands(self._steps_from(k, 1))
            mean = probabilities @ [sum(V.summands(self._steps_from(k + 1, 1))) for V in Vs]
            values[k], allowance = sum(now), max(allowance, TOLERANCE * np.abs(now).sum())
            if not -allowance <= mean <= rate * values[k] + allowance:
                raise Disagreement(f"V does not fall in the mean at step {k}, on {self.scene.description}")
        first = values.pop(0) or 1.0
        run = Curve(self.scene.description, {k: value / first for k, value in values.items()})
        return [Curve(THE_BOUND, {k: rate**k for k in values}), run]

    def _require_the_bound(self, bound: Bound) -> list[Curve]:
        assert self._gauge
        assert self.recursion.start
        first = self.states[0] | self.oracles.solution
        for name, spaces in self.recursion.memory.items():
            stated, real = (
                self.numbers.vector(v, first, spaces) for v in (self.recursion.start[name], named(name, spaces))
            )
            if not np.abs(stated - real).max() <= TOLERANCE * max(np.abs(real).max(), np.abs(self.start).max()):
                raise Disagreement(f"their first states differ, on {self.scene.description}")
        most = self.numbers.scalar(bound.constant) * self._gauge.radius(self.states[0])
        for k, (growth, summands) in self._measured.items():
            rounding = OF_A_GAP * np.abs(summands).sum() + TOLERANCE**2 * most
            if not sum(summands) <= (1 + TOLERANCE) * most / growth + rounding:
                raise Disagreement(f"the bound fails at step {k}, on {self.scene.description}")
        steps = self._plotted(bound.first_step)
        run = Curve(self.scene.description, {k: sum(self._measured[k][1]) / (most or 1.0) for k in steps})
        return [Curve(THE_BOUND, {k: 1 / self._measured[k][0] for k in steps}), run]
