"""The inner solver's loop and a named method's, with their rules for restarting and stopping."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import norm

from pdpalm_kernels.linalg.lanczos import lanczos_steps
from pdpalm_kernels.linalg.products import diagonal_product
from pdpalm_kernels.prox.separable import LOWER, UPPER, separable_prox
from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_kernels.runtime.routines import bind, python_routine, run
from pdpalm_kernels.steps import methods, subproblems
from pdpalm_verify.linalg.matrices import Diagonal, Sparse
from pdpalm_verify.paper.large.ledger import SHARP, rounding

from . import tables
from .bench import SIDES, Bench

POLL_EVERY = 7  # Iterations. It divides none of the limits.


def _accelerated(table: Table, K: Any, steps: Vector, pull: Vector, x: Vector) -> Iterator[tuple[Vector, ...]]:
    """Each iterate, the error in its optimality condition, the step that led to it, and the momentum's age."""
    z, ahead, age = x, x, 0
    while True:
        target = ahead + steps * (pull - K @ (ahead - x))
        new = tables.prox(table, target, steps)
        move = (new - ahead) / steps**0.5
        age = 0 if (ahead - new) @ ((new - z) / steps) > 0 else age + 1
        z, ahead = new, new + age / (age + 3) * (new - z)
        yield z, (target - z) / steps + K @ (z - x) - pull, move, np.array(age)


class InnerProblem:
    """min θ(z) + ½⟨z, hessian∘z⟩ − ⟨g, z⟩ + ½‖z − start‖²_M, where K = M + diag(hessian)."""

    def __init__(self, bench: Bench, n: int) -> None:
        root = bench.sparse(3 * n, n, 6)
        self.K, self.table, self.hessian = root.T @ root, tables.general_table(bench, n), bench.positive(n)
        self.table[[LOWER, UPPER], :: max(n - 1, 1)] = [[-np.inf], [np.inf]]  # The first and the last coordinate move.
        self.steps, self.g, self.start = 1 / abs(self.K).sum(axis=0), 9 * bench.normal(n), bench.normal(n)
        self.bench, self.polls = bench, 0

    def count_poll(self) -> None:
        self.polls += 1

    def solver(self, tolerance: float, limit: int, poll: Any, unit: float = 1.0) -> subproblems.InnerSolver:
        """With z measured in this unit, and θ in its cube."""
        table = self.table * (unit ** np.array([[1], [2], [2], [1], [-1], [1], [1]]))
        steps, count = self.bench.fenced(self.steps / unit), np.zeros(1, dtype=np.int64)
        routines = (
            Sparse(unit * self.K).forward(),
            Diagonal(unit * self.hessian).forward(),
            bind(separable_prox, table, steps),
        )
        work = [self.bench.blank(steps.size) for _ in range(5)]
        return subproblems.InnerSolver(
            *routines, steps, tolerance, limit, python_routine(poll), POLL_EVERY, count, *work
        )

    def solve(self, tolerance: float, limit: int, unit: float = 1.0) -> tuple[Vector, float, int]:
        """The last iterate, its reported error and the number of iterations, in the usual units."""
        self.polls = 0
        solver, x = self.solver(tolerance, limit, self.count_poll, unit), self.bench.fenced(unit * self.start)
        error = bind(subproblems.by_inner_solver, solver)(unit**2 * self.g, x) ** 0.5
        return x / unit, error / unit**2, int(solver.iterations[0])


def _check_inner_iterates(bench: Bench, inner: InnerProblem, limit: int) -> bool:
    """Returns whether the momentum restarted."""
    table, K, steps, g, start = inner.table, inner.K, inner.steps, inner.g, inner.start
    plain = list(itertools.islice(_accelerated(table, K, steps, g - inner.hessian * start, start), limit))
    moves = np.array([norm(move) for _, _, move, _ in plain])
    # A step below SHARP may be rounding, which decides the restarts and the stop.
    tolerances = [side * moves[k] / moves[0] for k in (1, limit // 3) for side in SIDES]
    for tolerance in (max(tolerance, SHARP) for tolerance in (SHARP, 2.0, *tolerances)):
        x, error, count = inner.solve(tolerance, limit)
        expected = 1 + min(np.flatnonzero(moves <= tolerance * moves[0]), default=limit - 1)
        bench.equal("the iterations and the polls", [count, inner.polls], [expected, expected // POLL_EVERY])
        z, e, _, _ = plain[count - 1]
        # Momentum carries an iteration's error into each later one. A row of K has few terms.
        terms = tables.prox_terms(table, abs(z) + abs(start) + steps * abs(g), steps).max()
        allowance = rounding(count**2 * np.diff(K.indptr).max(), terms)
        bench.at_most("the iterate", abs(x - z), 0.0, allowance, terms)
        bench.at_most("the reported error", abs(error - norm(e)), 0.0, allowance / steps.min(), norm(g))
    return any(age == 0 for *_, age in plain[: limit - 1])


def _interrupt() -> None:
    raise TimeoutError


def inner_solver(bench: Bench) -> None:
    """The inner solver's iterates, restarts, stops and reported error"""
    n, limit = 1001, 60
    inner = InnerProblem(bench, n)
    bench.took("a restart of the momentum", _check_inner_iterates(bench, inner, limit))
    for few in range(2, 8):
        _check_inner_iterates(bench, InnerProblem(bench, few), limit // 4)

    x, error, count = inner.solve(0.0, 100 * limit)
    bench.require("it stops at rounding", count < 100 * limit)
    bench.at_most("and not before", error, 0.0, rounding(n, norm(inner.g)), norm(inner.g))
    for unit in (2.0**-40, 2.0**40):  # Even powers of two change no digit, so nothing may depend on them.
        rescaled, _, rescaled_count = inner.solve(0.0, 100 * limit, unit)
        bench.equal("other units change nothing", np.append(rescaled, rescaled_count), np.append(x, count))

    # Python sees the exception in place of the value. The loop around the solver sees the value.
    solver, x, gauges = inner.solver(0.0, limit, _interrupt), bench.fenced(inner.start), np.zeros(4)
    step = bind(subproblems.by_inner_solver, solver, inner.g, x)
    with contextlib.suppress(TimeoutError):
        run(methods.repeat_step, step, np.array([0, n]), x, x.copy(), gauges, np.array([5.0, 0.0]))
    bench.require("a poll that raises ends it", solver.iterations == POLL_EVERY)
    bench.require("and leaves NaN", np.isnan(np.append(x, gauges[methods.ERROR])))


def repeated_steps(bench: Bench) -> None:
    """The loop of a named method, to each of its stops"""
    n, offsets = 1500, np.array([0, 400, 900, 1500])

    def repeat(factor: float, start: Vector, count: int, least: float) -> tuple[float, Vector]:
        omega, gauges = bench.fenced(start), bench.fenced([np.inf, np.inf, 0.0, 0.0])
        step = bind(diagonal_product, np.full(n, factor), omega, omega)
        taken = run(methods.repeat_step, step, offsets, omega, bench.fenced(start), gauges, np.array([count, least]))
        return taken, gauges

    for longest in range(3):
        start = bench.normal(n) / 1000
        start[offsets[longest] : offsets[longest + 1]] *= 3
        first = max(map(norm, np.split(start, offsets[1:-1]))) / 2  # Halving moves a block by half its length.
        for count, least, expected in ((9, 0.0, 9), (50, 1.01 * first / 2**11, 12), (50, 0.99 * first / 2**11, 13)):
            taken, gauges = repeat(0.5, start, count, least)
            bench.equal("the steps taken", taken, expected)
            change = first / 2 ** (expected - 1)
            bench.close("the last move", gauges[methods.CHANGE], change, rounding(n, change))
    bench.equal("divergence ends it", repeat(2.0, start, 500, 0.0)[0], 1 + np.ceil(np.log2(methods.GROWTH)))
    bench.equal("NaN ends it", repeat(np.nan, start, 500, 0.0)[0], 1)
    bench.equal("standing still is no divergence", repeat(1.0, start, 5, 0.0)[0], 5)
    bench.equal("a move of exactly the tolerance goes on", repeat(0.5, np.eye(1, n)[0], 9, 0.125)[0], 4)

    # This step's value, which stands for an inner solver's squared error, is the 9 rows that it finds.
    basis = bench.normal(3, n)
    step = bind(lanczos_steps, Diagonal(start).forward(), basis, bench.blank(9), bench.blank(9), 0, 9)
    for worst in (1.0, 5.0):
        gauges = bench.fenced([np.inf, np.inf, 0.0, worst])
        run(methods.repeat_step, step, offsets, start, start.copy(), gauges, np.array([1.0, 0.0]))
        bench.equal("the last error and the worst", gauges[[methods.ERROR, methods.WORST_ERROR]], [3, max(worst, 3)])


CHECKS = (inner_solver, repeated_steps)
