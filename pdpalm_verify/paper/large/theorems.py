"""The step inequality, the contraction and the ergodic bound on the compiled methods, with H known by its products.

A step solves its variational inequality exactly when H(ωᵏ − ω⁺) − F(ω⁺) is a subgradient at ω⁺ of θ over Ω. Then one
plain prox step along it leaves ω⁺ where it is. That tests the inequality for all ω at once, and for a linearized
method it is the comparison with the plain step.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from pdpalm_kernels.linalg import triangular
from pdpalm_kernels.runtime import combinators, team
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.steps import subproblems, sweep

from ... import functions as fn
from ... import methods
from ...linalg.factoring import WIDE_COLUMNS, WIDE_RATIO
from ...model.resources import Resources
from ...verification.trials.run import HORIZON
from .bench import Bench, LargeRun
from .ledger import SHARP, rounding
from .planted import Piece, Planted, equalities, mixed_rows, piece, quadratic

BETA, TAU, DELTA, Q = 0.75, 1.5, 0.5, 1.25  # No two alike and none 1, so that no mix-up cancels.
STEPS = 8
# With no inner solver a step is cheap, so these late ones are checked too.
LATE_STEPS = (16, 32, 64, 128, 256, 512, HORIZON)
CHAINED_SUMS = 4  # In a step and its check, each of at most dim ω terms: Ax, Aᵀμ, a solve or a prox, and H's product.
ROUGH_ITERATIONS = 3  # They leave an inner solver's error far above rounding, so that a lost part of it shows.

Product = Callable[[Vector], Vector]


class Metric(NamedTuple):
    """H = [[M, sign·Aᵀ], [sign·A, N]]."""

    M: Product
    sign: float
    N: Product
    bound: float  # On the norms of M and N, with magnitudes in place of their terms.


def _proximal_metric(planted: Planted, taus: Sequence[Any], Qs: Sequence[float], sign: float) -> Metric:
    """Each block has τI, or else βAᵀA + Q."""

    def M(x: Vector) -> Vector:
        blocks = zip(planted.matrices, planted.split(x), taus, Qs, strict=True)
        return np.concatenate([tau * v if tau else BETA * (A.T @ (A @ v)) + q * v for A, v, tau, q in blocks])

    bound = max(*(tau or 0.0 for tau in taus), BETA * planted.gain**2 + Q, len(taus) / BETA)
    return Metric(M, sign, lambda lam: len(taus) / BETA * lam, bound)


def _metric(planted: Planted, method: Any, parameters: dict[str, Any]) -> Metric:
    tau, dot, tdot = parameters["tau"], planted.dot, planted.tdot
    sign = 1.0 if isinstance(method, methods.PenaltyALM | methods.BalancedALM) else -1.0
    if isinstance(method, methods.SplitPDPALM):
        proximal = method.proximal_count(len(tau)) if isinstance(method, methods.PartialPDPALM) else len(tau)
        return _proximal_metric(planted, tau, [Q] * proximal + [0.0] * (len(tau) - proximal), sign)
    if isinstance(method, methods.DualPrimalBalancedALM):
        return Metric(lambda x: TAU * x, sign, lambda v: dot(tdot(v)) / TAU + DELTA * v, planted.gain**2 / TAU + TAU)
    bound = (tau or Q) + BETA * planted.gain**2 + 1 / BETA
    if isinstance(method, methods.ALM):
        return Metric(lambda x: tau * x - BETA * tdot(dot(x)) if tau else 0 * x, 0.0, lambda v: v / BETA, bound)
    return Metric(lambda x: tau * x if tau else BETA * tdot(dot(x)) + Q * x, sign, lambda v: v / BETA, bound)


def _times(H: Metric, planted: Planted, v: Vector) -> Vector:
    x, lam = v[: planted.n], v[planted.n :]
    return np.append(H.M(x) + H.sign * planted.tdot(lam), H.sign * planted.dot(x) + H.N(lam))


def _F(planted: Planted, omega: Vector) -> Vector:
    return np.append(-planted.tdot(omega[planted.n :]), planted.dot(omega[: planted.n]) - planted.b)


def _check_step(
    bench: Bench, planted: Planted, H: Metric, before: Vector, after: Vector, inner_error: float, run: LargeRun, k: int
) -> None:
    n, star = planted.n, np.append(planted.x, planted.lam)
    x, lam, pushed = after[:n], after[n:], _times(H, planted, before - after)
    F = _F(planted, after)
    g, t = pushed - F, 1 / (1 + planted.curvature)
    sizes = norm(before) + norm(after) + norm(star)
    terms = (H.bound + 2 * planted.gain + 1 / t) * sizes + norm(planted.b) + norm(g)
    error = rounding(CHAINED_SUMS * after.size, terms)

    again = np.append(planted.descend(x, g[:n], t), planted.project_dual(lam + t * g[n:]))
    with bench.counting(run, "step-inequality", k):
        bench.at_most("the step solves its subproblems", norm(again - after) / t, inner_error, error, float(norm(g)))

    values = planted.value(planted.x), planted.value(x)
    inexact = inner_error * norm(star - after)
    allowance = error * norm(star - after) + rounding(n, np.abs(values).sum())
    far, near = ((point - star) @ _times(H, planted, point - star) for point in (before, after))
    gap = values[0] - values[1] + (star - after) @ F
    size = far + abs(gap)
    if k >= STEPS and 2 * allowance > SHARP * size:  # The run is so near ω* that only rounding is left to compare.
        return
    with bench.counting(run, "step-inequality", k):
        bench.at_most("the step inequality at ω*", (star - after) @ pushed, gap + inexact, allowance, size)
    with bench.counting(run, "contraction", k):
        bench.at_most("the contraction", near, far - (before - after) @ pushed + 2 * inexact, 2 * allowance, size)


class _Path:
    """What the ergodic bound needs of the steps so far."""

    def __init__(self, start: Vector) -> None:
        self.start, self.last, self.total, self.count = start, start, 0 * start, 0
        self.largest, self.inner_error = float(norm(start)), 0.0

    def add(self, point: Vector, inner_error: float) -> None:
        self.last, self.total, self.count = point, self.total + point, self.count + 1
        self.largest, self.inner_error = max(self.largest, float(norm(point))), max(self.inner_error, inner_error)


def _check_average(bench: Bench, planted: Planted, H: Metric, path: _Path) -> None:
    """At ω* and at the last point, where the bound is tightest if θ is linear. The proof averages the steps' errors."""
    n, average = planted.n, path.total / path.count
    for omega in (np.append(planted.x, planted.lam), path.last):
        values, F = (planted.value(average[:n]), planted.value(omega[:n])), _F(planted, omega)
        gap = values[0] - values[1] + (average - omega) @ F
        bound = (omega - path.start) @ _times(H, planted, omega - path.start) / (2 * path.count)
        reach = path.largest + norm(omega)
        terms = (H.bound + 2 * planted.gain + 1 + planted.curvature) * reach + norm(planted.b)
        allowance = rounding(CHAINED_SUMS * average.size + path.count, terms * reach + np.abs(values).sum())
        if path.count <= STEPS or allowance <= SHARP * bound:
            bench.at_most("the ergodic bound", gap, bound + path.inner_error * reach, allowance, bound)


def _check_method(bench: Bench, planted: Planted, method: Any, kinds: list[str], rough: bool = False) -> None:
    resources = Resources(bench.team, inner_max_iter=ROUGH_ITERATIONS) if rough else Resources(bench.team)
    start = 3 * bench.normal(planted.n, zeros=0.5), planted.project_dual(3 * bench.normal(planted.m))
    iteration = method.launch(planted.problem, *start, resources)
    bench.took(f"{method.name}: {', '.join(kinds)}", iteration.subproblems == kinds)
    H = _metric(planted, method, iteration.parameters)
    path, run = _Path(np.append(iteration.x, iteration.lam)), bench.new_run(method.name, planted.problem)
    bench.team.wake()
    for k in range(HORIZON + 1):
        if k == STEPS and resources.inner_iterations[0]:
            return
        before = path.last
        iteration.advance()
        path.add(after := np.append(iteration.x, iteration.lam), iteration.inner_error)
        if k >= STEPS and k not in LATE_STEPS:
            continue
        if not rough:
            bench.require("the inner solver finishes", iteration.inner_error <= SHARP * norm(before - after))
        _check_step(bench, planted, H, before, after, iteration.inner_error, run, k)
        with bench.counting(run, "ergodic", k):
            _check_average(bench, planted, H, path)


def _boxed_l1(bench: Bench, size: int, storage: str) -> Piece:
    return piece(bench, size, storage, fn.L1(bench.positive(size)), fn.Box(-1.0, 2.0))


def sparse_linearized(bench: Bench) -> None:
    """Linearized methods on 3,000 sparse rows"""
    planted = Planted(bench, [_boxed_l1(bench, 40 * sweep.BATCH + 3, "sparse")], mixed_rows(bench, 3000))
    _check_method(bench, planted, methods.PDPALM(BETA), ["prox"])
    _check_method(bench, planted, methods.PenaltyALM(BETA), ["prox"])
    planted = Planted(bench, [_boxed_l1(bench, 4001, "sparse")], equalities(3000))
    _check_method(bench, planted, methods.LinearizedALM(BETA), ["prox"])
    bench.ran(sweep.sparse_sweep, team.fan_out)


def dense_linearized(bench: Bench) -> None:
    """Linearized methods on dense rows and columns, on several lanes"""
    for storage, method in (("rows", methods.PDPALM(BETA)), ("columns", methods.PenaltyALM(BETA))):
        planted = Planted(bench, [_boxed_l1(bench, 1003, storage)], mixed_rows(bench, 301))
        _check_method(bench, planted, method, ["prox"])
    bench.ran(sweep.dense_sweep, team.fan_out)


def every_function(bench: Bench) -> None:
    """Algorithm 2 on a block of each function and set"""
    n = 301
    pieces = [
        piece(bench, 40 * 31, "sparse", fn.NuclearNorm((40, 31), 6.0)),
        piece(bench, 2000, "sparse", fn.Linear(bench.normal(2000)), fn.Simplex(2.0)),
        piece(bench, n, "sparse", fn.GroupL2(np.array_split(np.arange(n), 50), np.full(50, 3.0)), fn.NonNegative()),
        piece(bench, n, "sparse", fn.LInf(20.0)),
        piece(bench, n, "sparse", fn.L2Norm(5.0), fn.L2Ball(9.0, np.zeros(n))),
        piece(bench, n, "sparse", fn.ElasticNet(0.5, 2.0), fn.L1Ball(20.0)),
        piece(bench, n, "operator", fn.Huber(0.5, 2.0)),
        piece(bench, n, "sparse", fn.Hinge(2.0), fn.Box(-2.0, 2.0)),
    ]
    planted = Planted(bench, pieces, mixed_rows(bench, 1500))
    _check_method(bench, planted, methods.SplitPDPALM(BETA), ["prox"] * len(pieces))
    bench.ran(subproblems.update_block, combinators.through_python)


def factored(bench: Bench) -> None:
    """Subproblems that keep a Cholesky factor, a sparse LU or Woodbury's identity"""
    m = 151
    wide = max(WIDE_RATIO * m, WIDE_COLUMNS) + 1
    pieces = [
        piece(bench, 203, "rows", quadratic(bench, 203)),
        piece(bench, 400, "sparse", quadratic(bench, 400)),
        piece(bench, wide, "columns", fn.SquaredDistance(bench.normal(wide), bench.positive(wide))),
    ]
    _check_method(bench, Planted(bench, pieces, mixed_rows(bench, m)), methods.SplitPDPALM(BETA, Q=Q), ["factored"] * 3)
    bench.ran(triangular.cholesky_solve, triangular.lu_solve, triangular.woodbury_solve)
    for storage in ("rows", "sparse"):
        planted = Planted(bench, [_boxed_l1(bench, 801, storage)], equalities(301))
        _check_method(bench, planted, methods.DualPrimalBalancedALM(TAU, DELTA), ["prox"])
        _check_method(bench, planted, methods.BalancedALM(TAU, DELTA), ["prox"])


def inner_solvers(bench: Bench) -> None:
    """Subproblems that need the inner solver, run to the end and cut short"""
    pieces = [piece(bench, 300, "sparse", quadratic(bench, 300), fn.NonNegative()), _boxed_l1(bench, 201, "sparse")]
    planted = Planted(bench, pieces, mixed_rows(bench, 1200))
    separable = Planted(bench, [_boxed_l1(bench, 1500, "sparse")], mixed_rows(bench, 1000))
    for rough in (False, True):
        _check_method(bench, planted, methods.PDPALM(BETA, Q=Q), ["inner"], rough)
        _check_method(bench, planted, methods.PenaltyALM(BETA, Q=Q), ["inner"], rough)
        _check_method(bench, planted, methods.PartialPDPALM(BETA, Q=Q, p1=1), ["inner"] * 2, rough)
        _check_method(bench, planted, methods.SplitPDPALM(BETA, Q=[Q, None]), ["inner", "prox"], rough)
        _check_method(bench, planted, methods.ALM(BETA), ["inner"], rough)
        _check_method(bench, separable, methods.DualPrimalBalancedALM(TAU, DELTA), ["prox"], rough)
        _check_method(bench, separable, methods.BalancedALM(TAU, DELTA), ["prox"], rough)
    bench.ran(subproblems.slack_pressure, combinators.blockwise, combinators.side_by_side)


def alternating(bench: Bench) -> None:
    """PL-ADMM against its plain step, on 2,000 rows"""
    m, gamma = 2000, 1.25
    fit = piece(bench, m, "identity", fn.Huber(0.5, 2.0))
    planted = Planted(bench, [fit, _boxed_l1(bench, 3001, "sparse")], equalities(m), lam=fit.g)
    A, b = planted.matrices[1], planted.b
    iteration = methods.PLADMM(BETA, gamma=gamma).launch(
        planted.problem, bench.normal(planted.n), bench.normal(m), Resources(bench.team)
    )
    steps = np.repeat([1 / BETA, 1 / iteration.parameters["r"]], [m, planted.n - m])
    for _ in range(STEPS):
        x, lam = iteration.x.copy(), iteration.lam.copy()
        terms = (1 + planted.gain) ** 2 * (norm(x) + norm(lam) + norm(b))
        for block in (slice(m), slice(m, None)):
            x[block] = planted.descend(x, planted.tdot(lam - BETA * (planted.dot(x) - b)), steps)[block]
        lam -= gamma * BETA * (x[:m] + A @ x[m:] - b)
        iteration.advance()
        found, expected = np.append(iteration.x, iteration.lam), np.append(x, lam)
        error = rounding(CHAINED_SUMS * found.size, terms)
        bench.at_most("the step", norm(found - expected), 0.0, error, float(norm(expected)))


CHECKS = (sparse_linearized, dense_linearized, every_function, factored, inner_solvers, alternating)
