"""Runs a certificate's recursion beside the real code, and checks that its V falls along those runs.

The checker vouches for the recursion. This is the evidence that the recursion is the code's.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..methods import plain
from ..methods.user import takes_state
from ..model.accepts import Accepts
from ..support.disk import jsonable
from ..verification.instances.dice import Dice, Rejected
from ..verification.instances.generating import planted_instance
from ..verification.instances.instance import Instance
from ..verification.instances.plain import PlainProblem, floats
from ..verification.subjects.subject import Subject
from ..verification.trials.float_run import FloatRun, guarded
from ..verification.trials.run import Run
from .algebra.vectors import ROWS, Form, Product, Vector, identity
from .named import is_named
from .numerical import Atoms, Numbers
from .recursion import OMEGA, STAR, Call, Curvature, Window, call_and_step, space_of
from .theorem import CENTERED, ITSELF, Case, NoCertificate, Theorem, view
from .tracing.trace import Trace, is_norm

STEPS = 12
TOLERANCE = 1e-6  # Relative. It allows for inner solvers, and for A's condition number squared.
MILDER_SCALE = 0.4  # As a power.
SINGULAR = 1e12  # As a condition number.
MOST_CONDITION, MOST_DRAWS, FEWEST_INSTANCES = 40, 200, 3
FUNCTIONS, SETS = ("L1", "SquaredDistance", "ElasticNet"), ("Box",)  # Their subproblems are quick at every scale.


class Shape(NamedTuple):
    rows: int
    columns: int  # Of each block.
    scale: float  # Of A and b.


SHAPES = (
    Shape(1, 1, 1),
    Shape(3, 2, 2**-10),
    Shape(4, 3, 2**5),
    Shape(2, 5, 2**-3),
    Shape(5, 2, 2**10),
    Shape(30, 12, 1),
)


class Disagreement(Exception):
    pass


def rehearse(theorem: Theorem, trace: Trace, real: Callable[[dict[str, Any]], Any], subject: Subject) -> None:
    """`real` builds the method from its parameters."""
    rng, count = np.random.default_rng(0), 0
    for shape in SHAPES:
        if is_named(subject.method):  # With β‖A‖² near 10⁶, the kernels' inner solvers stop short of the exact step.
            shape = shape._replace(scale=shape.scale**MILDER_SCALE)
        # A solve may need A to be wide.
        for either in (shape, shape._replace(rows=shape.columns, columns=shape.rows)):
            drawn = _drawn(theorem, trace, either) if theorem.rate is None else _extreme(theorem, trace, either, rng)
            if found := _first_that_suits(theorem, drawn, subject.accepts, rng):
                instance, numbers = found
                method = real({name: numbers.parameter(value) for name, value in trace.parameters.items()})
                _Rehearsal(theorem, trace, numbers, method, instance).run(either)
                count += 1
                break
    if count < FEWEST_INSTANCES:
        raise Disagreement("too few problems could be drawn to compare the two")


def _first_that_suits(
    theorem: Theorem, drawn: Iterator[Instance], accepts: Accepts, rng: np.random.Generator
) -> tuple[Instance, Numbers] | None:
    """One that meets the theorem's assumptions. The method must not accept one on which its step is undefined."""
    solves = [call for call in theorem.recursion.calls if call.oracle == "solve"]
    for instance in drawn:
        numbers = _numbers(theorem, PlainProblem(instance.data), rng)
        if not numbers.lie_in(theorem.recursion.symbols):
            continue
        if all(np.linalg.cond(numbers.matrix(call.matrix, call.spaces, call.spaces)) < SINGULAR for call in solves):
            return instance, numbers
        rows, *columns = numbers.sizes
        fits = rows in accepts.span("rows") and set(columns) <= set(accepts.span("columns"))
        if fits and (accepts.where is None or accepts.where(instance.problem())):
            raise NoCertificate(f"its linear system is singular on a problem with {rows} rows that it accepts")
        return None
    return None


def _drawn(theorem: Theorem, trace: Trace, shape: Shape) -> Iterator[Instance]:
    """Well-conditioned problems on which the code takes the branches that were traced."""
    setting, (rows, columns, scale) = trace.setting, shape
    has_rank = theorem.recursion.problem.full_column_rank or set(theorem.converges) != {ITSELF}
    sizes = setting.blocks, rows, min(rows, columns) if has_rank else columns
    kinds = {"smooth": bool(setting.smooth), "strongly_convex": setting.strongly_convex, "full_column_rank": has_rank}
    accepts = Accepts(*sizes, setting.senses, FUNCTIONS, SETS, **kinds)  # type: ignore[arg-type]
    for seed in range(MOST_DRAWS):
        try:
            data = planted_instance(Dice.uniform(random.Random(f"{shape} {seed}"), None), accepts).data
        except Rejected:
            continue
        smooth = tuple(i for i, block in enumerate(data["blocks"], 1) if block.get("smooth"))
        if "smooth" in trace.asked and smooth != setting.smooth:
            continue
        if not setting.equalities and set(data["sense"]) == {"=="}:
            continue
        if all(np.linalg.cond(block["A"]) <= MOST_CONDITION for block in data["blocks"]):
            blocks = [block | {"A": scale * floats(block["A"])} for block in data["blocks"]]
            duals = {name: floats(data[name]) / scale for name in ("lam0", "lam_star")}
            yield Instance(jsonable(data | duals | {"blocks": blocks, "b": scale * floats(data["b"])}))


def _extreme(theorem: Theorem, trace: Trace, shape: Shape, rng: np.random.Generator) -> Iterator[Instance]:
    """A quadratic problem that attains each constant of a linear rate's class."""
    problem, size = theorem.recursion.problem, shape.rows + 1
    (modulus, *_), (lipschitz, *_) = problem.modulus.values(), problem.lipschitz.values()
    ends: list[Any] = [modulus, lipschitz, problem.least_singular_value, problem.norms[0].at_most]
    curvatures, gains = (np.linspace(float(low), float(high), size) for low, high in (ends[:2], ends[2:]))
    sense, blocks = trace.setting.senses[-1], []
    lam = rng.random(size) * (-1 if sense == "<=" else 1)
    points = rng.standard_normal((problem.blocks, size))
    for i, x in enumerate(points, 1):
        left, _, right = np.linalg.svd(rng.standard_normal((size, size)))
        A, P = left * gains @ right, np.diag(curvatures)
        quadratic, zero = {"name": "Quadratic", "P": P, "q": lam @ A - P @ x}, {"name": "Zero"}
        parts = {"function": zero, "smooth": quadratic} if i in trace.setting.smooth else {"function": quadratic}
        blocks.append(parts | {"A": A, "domain": None})
    b = sum(block["A"] @ x for block, x in zip(blocks, points, strict=True))
    data = {"blocks": blocks, "b": b, "sense": [sense] * size, "x_star": points.ravel(), "lam_star": lam}
    yield Instance(jsonable(data | {"x0": rng.standard_normal(points.size), "lam0": 0 * lam, "parameters": {}}))


def _numbers(theorem: Theorem, problem: PlainProblem, rng: np.random.Generator) -> Numbers:
    """The problem's own constants, and random values for the parameters."""
    numbers = Numbers([block.A for block in problem.blocks], {})
    for name, (low, high, _) in theorem.recursion.symbols.of.items():
        stem = name.rstrip("0123456789")
        if stem == "p":
            least = numbers.scalar(low)
            width = 2 * (least or 1) if high is None else numbers.scalar(high) - least
            numbers.symbols[name] = least + rng.uniform(0.1, 0.9) * width
            continue
        blocks = [problem.blocks[int(digit) - 1] for digit in name.removeprefix(stem)] or problem.blocks
        if is_norm(name):
            A = np.hstack([block.A for block in blocks])
            numbers.symbols[name] = float(np.linalg.norm(A, 2 if stem == "N" else "fro"))
        else:
            numbers.symbols[name] = max(b.lipschitz for b in blocks) if stem == "L" else min(b.modulus for b in blocks)
    for i in theorem.recursion.problem.proximal:
        root = rng.standard_normal((numbers.sizes[i],) * 2)
        numbers.letters[f"Q{i}"] = np.linalg.norm(problem.A, 2) ** 2 * (root.T @ root / len(root) + np.eye(len(root)))
    return numbers


class _Rehearsal:
    def __init__(self, theorem: Theorem, trace: Trace, numbers: Numbers, method: Any, instance: Instance) -> None:
        self.theorem, self.recursion, self.numbers = theorem, theorem.recursion, numbers
        self.plain, spaces = PlainProblem(instance.data), numbers.omega_spaces()
        start, star = floats(instance.start), floats(instance.star)
        # The plain problem needs no compiled kernel. Our own methods are their kernels, so they get the real one.
        seed = 0 if takes_state(method) else None
        self.code = FloatRun(method, instance) if is_named(method) else Run(method, self.plain, start, star, seed)
        self.constants = numbers.atoms(STAR, star, spaces) | {("b", ROWS): self.plain.b}
        self.constants |= numbers.atoms("gradient", self.plain.gradient(star[: self.plain.n]), spaces[:-1])

        def cut(vector: Any, its_spaces: tuple[int, ...], pieces: slice) -> Any:
            return np.concatenate(numbers.cut(vector, its_spaces)[pieces])

        self.states = [numbers.atoms(OMEGA, start, spaces)]
        self.outputs: list[Atoms] = []
        if self.recursion.memory:
            for name, vector in trace.state.vectors_in(guarded("start()", self.code.state, 0), cut).items():
                self.states[0] |= numbers.atoms(name, vector, trace.state.memory[name])

    def _output(self, call: Call, atoms: Atoms) -> Any:
        numbers, problem, spaces = self.numbers, self.code.problem, call.spaces
        given, M = numbers.vector(call.given, atoms, spaces), numbers.matrix(call.matrix, spaces, spaces)
        if call.oracle == "solve":
            return np.linalg.solve(M, given)
        if spaces == (ROWS,):
            return plain.dual_step_in(M, problem, 0 * given, -given)
        if ROWS in spaces:  # ALM's subproblem on inequality rows, and the projection inside it.
            beta, m = 1 / M[0, 0], problem.m
            lam, pull = beta * (given[:m] - problem.b), given[m:]
            z = plain.augmented_argmin(problem, beta, lam, np.linalg.lstsq(M[m:, m:], pull)[0], M[m:, m:])
            return np.concatenate([problem.project_dual(lam - beta * (problem.A @ z - problem.b)), z])
        pieces = zip(spaces, numbers.cut(given, spaces), numbers.cut(M.diagonal(), spaces), strict=True)
        if call.oracle == "gradient":
            return np.concatenate([problem.blocks[i - 1].gradient(point) for i, point, _ in pieces])
        if set(spaces) & set(self.recursion.problem.smooth):  # There θ leaves out the smooth part, as only `prox` does.
            return np.concatenate([problem.blocks[i - 1].prox(g / d[0], 1 / d[0]) for i, g, d in pieces])
        return (problem.blocks[spaces[0] - 1] if len(spaces) == 1 else problem).argmin(given, M)

    def _step(self) -> None:
        atoms = self.states[-1] | self.constants
        outputs: Atoms = {}
        state: Atoms = {}
        for call in self.recursion.calls:
            outputs |= self.numbers.atoms(call.name, self._output(call, atoms | outputs), call.spaces)
        for name, spaces in self.recursion.state.items():
            state |= self.numbers.atoms(
                name, self.numbers.vector(self.recursion.next[name], atoms | outputs, spaces), spaces
            )
        self.outputs.append(outputs)
        self.states.append(state)

    def _seen(self, atoms: Atoms) -> list[Any]:
        """λ, and of each block what the theorem speaks of."""
        views = [identity([ROWS]), *(view(self.theorem.converges, i) for i in self.recursion.problem.block_spaces)]
        omega = {("I", space): part for (name, space), part in atoms.items() if name == OMEGA}
        return [self.numbers.vector(K, omega, self.recursion.problem.spaces) for K in views]

    def _case(self) -> Case:
        split = self.theorem.split
        passed = (
            [edge for edge in split.edges if self.numbers.scalar(edge) <= self.numbers.symbols[split.symbol]]
            if split
            else []
        )
        return self.theorem.cases[len(passed)]

    def _value(self, function: str, point: Any) -> float:
        kind, space = function.split(":")
        if int(space) == ROWS:
            return 0.0
        block = self.plain.blocks[int(space) - 1]
        if int(space) not in self.recursion.problem.smooth:
            return float(block.value(point))
        part = block.function if kind == "theta" else block.smooth
        return float(part.value(point)) if part else 0.0

    def _terms_of_V(self, case: Case, window: Window, gaps: Form, k: int) -> list[Any]:
        numbers, atoms = self.numbers, self.states[k] | self.constants
        for later, outputs in enumerate(self.outputs[k : k + case.steps]):
            atoms |= {(f"{name}[{later}]", space): z for (name, space), z in outputs.items()}
        for (name, space), z in list(atoms.items()):
            at_rest = case.rest.get(call_and_step(name)[0], Vector())
            atoms[CENTERED + name, space] = z - numbers.vector(at_rest, self.constants, [space])
        terms: list[Any] = [
            numbers.scalar(c) * numbers.term(s, atoms) @ numbers.term(t, atoms) for (s, t), c in case.form.items()
        ]
        for key, c in gaps.items():
            if isinstance(key, Product):
                terms.append(numbers.scalar(c) * numbers.term(key.left, atoms) @ numbers.term(key.right, atoms))
            else:
                point = numbers.vector(window.points[key.function][key.point].at, atoms, [space_of(key.function)])
                terms.append(numbers.scalar(c) * self._value(key.function, point))
        return terms

    def run(self, shape: Shape) -> None:
        case, where = self._case(), f"a problem with {shape.rows} rows, scaled by {shape.scale:g}"
        sizes = [0.0] * len(self.numbers.sizes)
        for k in range(1, STEPS + 1):
            self._step()
            real = self.numbers.atoms(OMEGA, guarded("step()", self.code.omega, k), self.numbers.omega_spaces())
            for j, parts in enumerate(zip(*map(self._seen, (real, self.states[k], self.states[k - 1])), strict=True)):
                sizes[j] = max(sizes[j], *(np.abs(part).max() for part in parts[1:]))
                if not np.abs(parts[0] - parts[1]).max() <= TOLERANCE * (sizes[j] or 1):
                    raise Disagreement(f"their iterates differ at step {k}, on {where}")

        window = Window(self.recursion, case.steps)
        gaps = Form.total(
            weight * window.convexity(function, f"{call}[{step}]", STAR, case.curvature.get(function, Curvature()))
            for weight, function, call, step in case.gaps
        )
        terms = np.array([self._terms_of_V(case, window, gaps, k) for k in range(STEPS - case.steps + 1)])
        V, allowance = terms.sum(axis=1), TOLERANCE * np.abs(terms).sum(axis=1).max()
        if not (V.min() >= -allowance and (V[1:] <= float(self.theorem.rate or 1) * V[:-1] + allowance).all()):
            raise Disagreement(f"V does not fall on {where}")
