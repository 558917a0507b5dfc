"""The kernels that minimize ½‖t − Ay‖² + θ(y) on a working set, each against a plain form of itself.

Later rounds and stages repair what these get wrong, so only a step-by-step comparison shows a fault.
"""

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.separable import CURVATURE, LOWER, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import bind, run
from pdpalm_kernels.steps import ball, multitask, restricted
from pdpalm_verify.functions.twins.base import shorten
from pdpalm_verify.linalg.matrices import compressed
from pdpalm_verify.paper.large.ledger import rounding

from . import tables
from .bench import LONG, SIDES, Bench

SMALL_SETS = range(3, 23)  # Columns. In so few, the first and the last decide as often as any.
TIGHT = 1e-9  # A goal that is far above rounding, and that a few sweeps do not reach.


class WorkingSet:
    def __init__(self, bench: Bench, A: Any, goal: float = TIGHT) -> None:
        self.A, (self.m, self.n), self.goal = A, A.shape, goal
        self.G = self.newton_G = A.T @ A  # The second gives the Newton directions, and a check may spoil it.
        self.table, self.squares = tables.penalty_table(bench, self.n), bench.fenced(self.G.diagonal())
        self.correlations = A.T @ (A @ bench.normal(self.n, zeros=0.5) + bench.normal(self.m))
        self.start = np.clip(bench.normal(self.n, zeros=0.3), self.table[LOWER], self.table[UPPER])
        self.free, self._work = np.zeros(self.n, dtype=np.int64), [bench.blank(self.n) for _ in range(4)]

    @property
    def state(self) -> restricted.Restricted:
        return restricted.Restricted(self.table, self.squares, float(self.goal), self.free, *self._work)

    def rescale(self, unit: float) -> None:
        self.table[[WEIGHT, LOWER, UPPER]] *= unit
        self.start, self.correlations = unit * self.start, unit * self.correlations

    def gradient(self, y: Vector) -> Vector:
        """g = Aᵀ(t − Ay)."""
        return np.asarray(self.correlations - self.G @ y)

    def terms(self, y: Vector) -> float:
        """Of any entry of g, on the way from the start to y."""
        return float((abs(self.correlations) + abs(self.G) @ (abs(y) + abs(self.start))).max())

    def worst(self, y: Vector) -> float:
        g = self.gradient(y)
        return float((abs(g - np.clip(g, *tables.slopes(self.table, y))) / self.squares**0.5).max())

    def descend(self, sweeps: int, switches: int, least_move: float) -> tuple[Vector, int]:
        """Coordinate descent, until so few coordinates enter or leave, or none moves so far. Also the sweeps taken."""
        y, G, taken = self.start.copy(), sp.csr_array(self.G), 0
        rows = list(zip(np.split(G.indices, G.indptr[1:-1]), np.split(G.data, G.indptr[1:-1]), strict=True))
        while taken < sweeps:
            before, taken = y.copy(), taken + 1
            for j, (curvature, _, weight, _, _, lower, upper) in enumerate(self.table.T.tolist()):
                pull = self.correlations[j] - rows[j][1] @ y[rows[j][0]] + self.squares[j] * y[j]
                shrunk = max(pull - weight, 0.0) + min(pull + weight, 0.0)
                y[j] = min(max(shrunk / (self.squares[j] + curvature), lower), upper)
            moved = (abs(y - before) * self.squares**0.5).max()
            if np.count_nonzero((y == 0) != (before == 0)) <= switches or moved <= least_move:
                break
        return y, taken


def correlated(bench: Bench, m: int, n: int, common: float) -> np.ndarray:
    """Columns of unequal lengths that share a direction, which slows coordinate descent."""
    return np.asarray((bench.normal(m, n) + common * bench.normal(m, 1)) * bench.positive(n) / m**0.5)


def _check_descent(bench: Bench, ws: WorkingSet) -> int:
    """Returns the number of sweeps."""
    if sp.issparse(ws.A):
        descent = bind(restricted.sparse_descent, ws.state, compressed(ws.A), bench.blank(ws.m))
        expected, sweeps = ws.descend(restricted.MOST_SPARSE_SWEEPS, ws.n // restricted.COLUMNS_PER_SWITCH, ws.goal)
    else:
        descent = bind(restricted.gram_descent, ws.state, bench.fenced(ws.G))
        expected, sweeps = ws.descend(_most_gram_sweeps(ws.n), 0, ws.goal / 2)
    y, g = bench.fenced(ws.start), bench.fenced(ws.gradient(ws.start))
    descent(y, g)
    terms, stiffness = ws.terms(y), ws.squares + ws.table[CURVATURE]
    allowance = rounding(sweeps * (ws.m + ws.n), terms)
    bench.at_most("y after descent", stiffness * abs(y - expected), 0.0, allowance, terms)
    bench.at_most("g after descent", abs(g - ws.gradient(y)), 0.0, allowance, terms)
    return sweeps


def _most_gram_sweeps(n: int) -> int:
    return restricted.FEWEST_GRAM_SWEEPS + n // restricted.COLUMNS_PER_GRAM_SWEEP


def coordinate_descent(bench: Bench) -> None:
    """Coordinate descent on a Gram matrix and on sparse columns, to each of its stops"""
    n = 6 * restricted.COLUMNS_PER_GRAM_SWEEP + 3
    commons = 0.0, 0.0, *[1.0] * 5  # A common direction keeps the support changing, in nine draws of ten.
    taken = [_check_descent(bench, WorkingSet(bench, 3 * correlated(bench, 4 * n, n, common))) for common in commons]
    bench.took("dense sweeps that end early, and that run out", min(taken) < max(taken) == _most_gram_sweeps(n))
    n = restricted.COLUMNS_PER_SWITCH + 3
    taken = [_check_descent(bench, WorkingSet(bench, 2 * bench.sparse(m, n, 8))) for m in (10 * n, 3 * n, n // 4)]
    bench.took(
        "sparse sweeps that end early, and that run out", min(taken) < max(taken) == restricted.MOST_SPARSE_SWEEPS
    )

    for n, dense in itertools.product(SMALL_SETS, (True, False)):
        A = 3 * correlated(bench, 2 * n, n, 1.0)
        ws = WorkingSet(bench, A if dense else sp.csc_array(A))
        ws.table[UPPER, 0], ws.start[0] = 1.0, 0.0  # A move of exactly 1 is no less a move.
        ws.rescale(1.0 if n % 2 else 1e-3)
        first_move = (abs(ws.descend(1, 0, 0.0)[0] - ws.start) * ws.squares**0.5).max()
        least_goal = 2 * first_move if dense else first_move  # That the first sweep meets.
        for goal in (TIGHT, *(side * least_goal for side in SIDES)):
            ws.goal = goal
            _check_descent(bench, ws)


def _sweep_toward_a_ball(
    ws: WorkingSet, target: Vector, radius: float, least: float, most: int
) -> tuple[Vector, float, float, int]:
    """From the weight 1. Returns y, the weight, the error and the number of sweeps."""
    y, weight, errors = ws.start.copy(), 1.0, []
    while True:
        before = y.copy()
        for j, column in enumerate(ws.A.T):
            pulled = y[j] + column @ (target - ws.A @ y) / ws.squares[j]
            y[j] = tables.prox(ws.table[:, j], pulled, weight / ws.squares[j])
        length = np.linalg.norm(target - ws.A @ y)
        miss = 0.0 if weight == least and length >= radius else abs(length - radius) / ws.m**0.5
        errors.append(max((abs(y - before) * ws.squares**0.5).max(), miss))
        taken, window = len(errors), ball.RATE_SWEEPS
        rate = max(errors[-window:]) / max(errors[-2 * window : -window], default=np.inf)
        if errors[-1] <= ws.goal or (taken % window == 0 and errors[-1] * rate ** ((most - taken) / window) > ws.goal):
            return y, weight, errors[-1], taken
        weight = max(least, weight * min((radius / length) ** ball.POWER, ball.LARGEST_FACTOR))


def ball_sweeps(bench: Bench) -> None:
    """Coordinate descent that moves the penalty's weight toward a noise ball, to each of its stops"""
    most = 12 * ball.RATE_SWEEPS
    stops = set()
    # The shape, the columns' common part, the radius over the residual's norm at 0, and the least weight.
    for (m, n), common, share, least in (
        ((3 * LONG, LONG), 0.0, 0.85, 1e-3),
        ((203, 37), 0.0, 0.85, 1e-3),
        ((203, 37), 0.0, 0.1, 0.3),
        ((203, 37), 10.0, 0.1, 1e-3),
    ):
        ws = WorkingSet(bench, correlated(bench, m, n, common), goal=1e-6)
        ws.table[WEIGHT] += 0.5
        target = ws.A @ bench.positive(n) + 0.1 * bench.normal(m)
        radius = share * float(np.linalg.norm(target))
        expected, expected_weight, expected_error, taken = _sweep_toward_a_ball(ws, target, radius, least, most)
        y, residual, weight = bench.fenced(ws.start), bench.fenced(target - ws.A @ ws.start), bench.fenced([1.0])
        squares, lines = bench.fenced(np.zeros(n)), bench.fenced(ws.A.T)
        error = run(ball.descend, ws.table, lines, squares, radius, least, ws.goal, most, weight, y, residual)
        terms = float(np.linalg.norm(abs(target) + abs(ws.A) @ (abs(y) + abs(ws.start))))
        allowance = rounding(taken * (m + n), terms)
        bench.at_most("y", abs(y - expected) * ws.squares**0.5, 0.0, allowance, terms)
        bench.close("the residual", residual, target - ws.A @ y, allowance)
        bench.close("the weight", weight, [expected_weight], expected_weight * allowance / radius)
        bench.at_most("the error", abs(error - expected_error), 0.0, allowance, terms)
        stops.add((error <= ws.goal, weight[0] == least))
    bench.took("a ball that is met, and a weight that is held", {(True, False), (True, True)} <= stops)
    bench.took("sweeps that give up early", error > ws.goal and taken < most)

    radius = 1e3 * terms
    error = run(ball.descend, ws.table, lines, squares, radius, least, ws.goal, 1, weight, y, residual)
    miss = (radius - np.linalg.norm(residual)) / m**0.5
    bench.close("the error deep inside the ball", error, miss, rounding(m, radius))


def _check_multitask(bench: Bench, targets: int) -> None:
    m, n, sweeps = 1000, 301, 3
    sparse = bench.sparse(m, n, 10)
    sparse.data[: sparse.indptr[8]][sparse.indptr[7] :] = 0.0
    X, W, Y = sparse.toarray(), bench.normal(n, targets, zeros=0.5), bench.normal(m, targets)
    squares, penalties = bench.fenced((X**2).sum(axis=0)), bench.fenced(6 * (targets / 5) ** 0.5 * bench.positive(n))
    penalties[[0, 7, -1]] = 0.1, 0.0, 0.1  # An empty column without a penalty, and two at the ends that stay.
    R, trail = Y - X @ W, bench.blank(sweeps + 1, n * targets)
    trail[0], residuals = W.ravel(), bench.fenced(R.T)
    allowance = rounding(sweeps * (m + n), (abs(X).T @ (abs(Y) + abs(X) @ abs(W))).max())
    run(multitask.sweeps, compressed(sparse), squares, penalties, residuals, trail, bench.blank(targets))
    for found in trail[1:]:
        for j, column in enumerate(X.T):
            R += np.outer(column, W[j])
            pull = column @ R
            W[j] = shorten(pull, penalties[j]) / (squares[j] or 1.0)
            R -= np.outer(column, W[j])
        bench.close("W", found, W.ravel(), allowance / squares[squares > 0].min())
    bench.close("the residuals", residuals.T, Y - X @ W, allowance)
    bench.took("rows that vanish and rows that stay", 0 < W.any(axis=1).sum() < n)


def multitask_sweeps(bench: Bench) -> None:
    """Block coordinate descent for the multi-task LASSO, with few targets and with many"""
    for targets in (5, 71):
        _check_multitask(bench, targets)


CHECKS = (coordinate_descent, ball_sweeps, multitask_sweeps)
