"""Linear and quadratic programs that mix scales from 1 to 10¹², each with an answer that is known exactly.

x* and λ* are chosen first, and b and the costs are made to fit. Every number is an integer below 2⁵³ times a power of
two, so nothing is rounded on the way.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_verify import Block, Problem
from pdpalm_verify import functions as fn

ORDERS, BINARY_ORDERS = 12, 40  # 2⁴⁰ is about 10¹².
# What differs in size: entries of x*, of λ*, of both, a few of each, whole subproblems, or the units of the lines.
MIXES = ("x", "lam", "x and lam", "a few", "parts", "units")
MARGIN = 1e-3  # By which a twin is infeasible or unbounded, beside the terms that cancel in the proof.


@dataclass(frozen=True)
class Program:
    """min ½xᵀPx + cᵀx subject to Ax `sense` b and lower ≤ x ≤ upper, with the saddle point (x, lam)."""

    P: Table
    c: Vector
    A: Table
    b: Vector
    sense: np.ndarray
    lower: Vector
    upper: Vector
    x: Vector
    lam: Vector
    parts: np.ndarray  # For each variable, which of the independent subproblems it is in.

    def problem(self, sparse: bool = False) -> Problem:
        store = sp.csc_array if sparse else np.array
        function = fn.Quadratic(store(self.P), self.c) if self.P.any() else fn.Linear(self.c)
        return Problem(Block(function, store(self.A), fn.Box(self.lower, self.upper)), self.b, self.sense)

    def objectives(self, x: Vector) -> list[Fraction]:
        """Of each independent subproblem, in exact arithmetic."""
        point = exact(x)
        terms = point * (exact(self.P) @ point / 2 + exact(self.c))
        return [terms[self.parts == part].sum() for part in np.unique(self.parts)]

    def objective_terms(self, x: Vector, lam: Vector) -> list[float]:
        """For each subproblem, the size of the terms that cancel in its Lagrangian at this point."""
        terms = np.abs(x) * (np.abs(self.P) @ np.abs(x) + np.abs(self.c) + np.abs(lam) @ np.abs(self.A))
        return [float(terms[self.parts == part].sum()) for part in np.unique(self.parts)]

    def infeasible_twin(self, generator: np.random.Generator) -> "Program":
        """Up to three rows, each turned into ≥, add up to one that a new row contradicts."""
        weights = _some(generator, self.b.size) * np.where(self.sense == "<=", -1.0, 1.0)
        margin = MARGIN * (np.abs(weights) @ (np.abs(self.A) @ np.abs(self.x) + np.abs(self.b))) or 1.0
        A, b = np.vstack([self.A, weights @ self.A]), np.append(self.b, weights @ self.b - margin)
        return replace(self, A=A, b=b, sense=np.append(self.sense, "<="), lam=np.append(self.lam, 0.0))

    def unbounded_twin(self, generator: np.random.Generator) -> "Program":
        """Two new variables cancel in every row, and together lower the objective."""
        column = _some(generator, self.b.size)
        price, margin = self.lam @ column, MARGIN * (np.abs(self.lam) @ column) or 1.0
        return replace(
            self,
            P=np.pad(self.P, (0, 2)),
            c=np.append(self.c, [price + margin, -price - 2 * margin]),
            A=np.column_stack([self.A, column, -column]),
            lower=np.append(self.lower, [0.0, 0.0]),
            upper=np.append(self.upper, [np.inf, np.inf]),
            x=np.append(self.x, [0.0, 0.0]),
        )


def exact(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.vectorize(Fraction, otypes=[object])(numbers))


def _some(generator: np.random.Generator, size: int) -> Vector:
    chosen = np.zeros(size)
    chosen[generator.integers(size, size=3)] = 1.0
    return chosen


def mixed_program(
    generator: np.random.Generator, mix: str, rows: int, quadratic: bool, status: str = "optimal"
) -> Program:
    """One of `MIXES`, with about that many rows. If `status` is "infeasible" or "unbounded", x and lam mean nothing."""
    program = _solvable(generator, mix, rows, quadratic)
    if status == "infeasible":
        program = program.infeasible_twin(generator)
    elif status == "unbounded":
        program = program.unbounded_twin(generator)
    return _in_other_units(generator, program) if mix == "units" else program


def _solvable(generator: np.random.Generator, mix: str, rows: int, quadratic: bool) -> Program:
    def powers(size: int) -> Vector:
        return np.asarray(10.0 ** generator.integers(ORDERS + 1, size=size))

    def sizes(size: int, of: str) -> Vector:
        if mix == "a few":
            return np.where(generator.random(size) < 1.5 / size, 10.0 ** generator.integers(8, ORDERS + 1), 1.0)
        return powers(size) if of in mix.split() else np.ones(size)

    if mix == "parts":
        count = max(1, rows // 3)
        scales = zip(powers(3), powers(3), strict=True)
        parts = [
            _planted(generator, np.full(3 * count, x), np.full(3 * count, lam), count, quadratic) for x, lam in scales
        ]
        return _side_by_side(parts)
    lines = 2 * rows + int(generator.integers(rows + 1))
    return _planted(generator, sizes(lines, "x"), sizes(lines, "lam"), rows, quadratic)


def _planted(generator: np.random.Generator, lengths: Vector, prices: Vector, m: int, quadratic: bool) -> Program:
    """`lengths` size the rows' slacks and then x. `prices` size λ and then the reduced costs."""
    n = lengths.size - m

    def digits(size: int, least: int) -> Vector:
        return generator.integers(least, 10, size).astype(float)

    def sparse_integers(shape: tuple[int, int], largest: int, share: float) -> Table:
        entries = generator.integers(-largest, largest + 1, shape)
        return np.where(generator.random(shape) < share, entries, 0.0)

    A = sparse_integers((m, n), 4, generator.uniform(2, 5) / m)
    root = sparse_integers((n // 2 + 1 if quadratic else 0, n), 1, 2 / n)
    # A digit may be 0, so both the primal and the dual solution are often degenerate.
    basic = generator.random(n) < 0.55
    x = np.where(basic, digits(n, 1) * lengths[m:], 0.0)
    reduced_costs = np.where(basic, 0.0, digits(n, 0) * prices[m:])
    lower = np.where(basic & (generator.random(n) < 0.2), -np.inf, 0.0)
    upper = np.where(generator.random(n) < 0.15, x + digits(n, 1) * lengths[m:], np.inf)
    signs, equality = generator.choice([-1.0, 1.0], m), generator.random(m) < 1 / 3
    binding = equality | (generator.random(m) < 0.6)
    lam = np.where(binding, signs * digits(m, 0) * prices[:m], 0.0)
    slack = np.where(binding, 0.0, signs * digits(m, 1) * lengths[:m])
    sense = np.where(equality, "==", np.where(signs > 0, ">=", "<="))
    P = root.T @ root
    c = lam @ A + reduced_costs - P @ x
    return Program(P, c, A, A @ x - slack, sense, lower, upper, x, lam, np.zeros(n, dtype=int))


def _side_by_side(programs: list[Program]) -> Program:
    vectors = ("c", "b", "sense", "lower", "upper", "x", "lam")
    return Program(
        P=scipy.linalg.block_diag(*(program.P for program in programs)),
        A=scipy.linalg.block_diag(*(program.A for program in programs)),
        parts=np.repeat(np.arange(len(programs)), [program.x.size for program in programs]),
        **{name: np.concatenate([getattr(program, name) for program in programs]) for name in vectors},
    )


def _in_other_units(generator: np.random.Generator, program: Program) -> Program:
    rows, columns = (np.exp2(generator.integers(BINARY_ORDERS + 1, size=size)) for size in program.A.shape)
    return replace(
        program,
        P=columns[:, None] * program.P * columns,
        c=program.c * columns,
        A=rows[:, None] * program.A * columns,
        b=rows * program.b,
        lower=program.lower / columns,
        upper=program.upper / columns,
        x=program.x / columns,
        lam=program.lam / rows,
    )
