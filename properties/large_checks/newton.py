"""The working sets' Newton directions, line search and rounds, against a plain form of each."""

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.separable import CURVATURE, LOWER, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import bind
from pdpalm_kernels.steps import restricted
from pdpalm_kernels.steps.descent_newton import MOST_REPEATS, REPEAT_WORK
from pdpalm_verify.linalg.matrices import compressed, python_map
from pdpalm_verify.paper.large.ledger import SHARP, rounding

from . import groups, tables
from .bench import SIDES, Bench
from .factorizations import SOLVE_SUMS
from .working_sets import SMALL_SETS, TIGHT, WorkingSet, correlated

NEW_ROUND = 7.0  # A vector of these marks each round's start, among the moves that the line search tries.


def _newton_matrix(ws: WorkingSet, free: np.ndarray) -> np.ndarray:
    G = ws.newton_G.toarray() if sp.issparse(ws.newton_G) else ws.newton_G
    return np.asarray((G + np.diag(ws.table[CURVATURE] + restricted.RIDGE * ws.squares))[np.ix_(free, free)])


def _conjugate_gradients(K: np.ndarray, diagonal: Vector, downhill: Vector, enough: Vector) -> tuple[Vector, int]:
    d, r, p, steps = np.zeros(downhill.size), downhill, downhill / diagonal, 0
    while r @ (r / diagonal) > restricted.CG_REDUCTION * (downhill @ (downhill / diagonal)) and (abs(r) > enough).any():
        energy, image = r @ (r / diagonal), K @ p
        length = energy / (p @ image)
        d, r, steps = d + length * p, r - length * image, steps + 1
        p = r / diagonal + r @ (r / diagonal) / energy * p
    return d, steps


def _check_conjugate_gradients(bench: Bench, ws: WorkingSet, downhill: Vector) -> int:
    free, d = ws.free[: downhill.size], bench.blank(downhill.size)
    bind(restricted.sparse_newton, ws.state, compressed(ws.A), bench.blank(ws.m), bench.blank(3, ws.n))(downhill, d)
    K, diagonal = _newton_matrix(ws, free), (ws.squares + ws.table[CURVATURE])[free]
    expected, steps = _conjugate_gradients(K, diagonal, downhill, ws.squares[free] ** 0.5 * ws.goal / 2)
    # So few steps keep their directions conjugate, and then each adds the error of one backward stable solve.
    allowance = rounding(steps * (ws.m + ws.n), np.linalg.cond(K) * np.linalg.norm(expected))
    bench.at_most("conjugate gradients", abs(d - expected), 0.0, allowance, abs(downhill / diagonal).max())
    return steps


def _check_ridge(bench: Bench) -> None:
    """Two equal columns with opposite gradients. Only the ridge bounds the step, and conjugate gradients find it."""
    ws = WorkingSet(bench, sp.csc_array(np.full((4, 2), 8.0)))
    ws.table[CURVATURE], ws.free[:] = 0.0, [0, 1]
    downhill, d = np.array([1.0, -1.0]), bench.blank(2)
    expected = downhill / (restricted.RIDGE * ws.squares)
    bind(restricted.sparse_newton, ws.state, compressed(ws.A), bench.blank(4), bench.blank(3, 2))(downhill, d)
    bench.close("a step along the null space", d, expected, rounding(2, abs(expected)))
    ws.goal = 2 / ws.squares[0] ** 0.5
    bind(restricted.sparse_newton, ws.state, compressed(ws.A), bench.blank(4), bench.blank(3, 2))(downhill, d)
    bench.equal("a goal that is exactly met needs no step", d, [0, 0])


def newton_directions(bench: Bench) -> None:
    """Newton directions by Cholesky and by conjugate gradients, and the products beside them"""
    _check_ridge(bench)
    m, n, count = 900, 300, 211
    A = bench.sparse(m, n, 8)
    ws, downhill, d = WorkingSet(bench, A), bench.normal(count), bench.blank(count)
    free = ws.free[:count] = np.sort(bench.random.permutation(n)[:count])
    K, taken = _newton_matrix(ws, free), []
    least_goal = 2 * abs(downhill / ws.squares[free] ** 0.5).max()  # That needs no step.
    for goal in (TIGHT, least_goal / 30, *(side * least_goal for side in SIDES)):
        ws.goal = goal
        taken.append(_check_conjugate_gradients(bench, ws, downhill))
    bench.took("conjugate gradients that stop at the goal, and before it", taken[0] > taken[1] > taken[2] > taken[3])

    G = bench.fenced(ws.G.toarray())
    bind(restricted.gram_newton, ws.state, G, bench.blank(n, n))(downhill, d)
    L = abs(np.linalg.cholesky(K))
    bench.close("the Newton system", K @ d, downhill, rounding(SOLVE_SUMS * count, L @ (L.T @ abs(d))))
    v = bench.normal(n, zeros=0.3)
    v[[0, -1]] = 1.0
    for product in (
        bind(restricted.gram_product, G),
        bind(restricted.sparse_normal_product, compressed(A), bench.blank(m)),
    ):
        product(v, out := bench.blank(n))
        bench.close("AᵀAv", out, G @ v, rounding(m + n, abs(A).T @ (abs(A) @ abs(v))))


def _plain_search(ws: WorkingSet, y: Vector, tried: list[Vector]) -> tuple[Vector, bool]:
    """A projected Newton step on the free coordinates, and whether one of them met the end of its piece."""
    left, right = tables.slopes(ws.table, y)
    free, kinked = np.flatnonzero(left == right), ws.table[WEIGHT] > 0
    downhill, d = np.where(left == right, ws.gradient(y) - left, 0.0), np.zeros(ws.n)
    d[free] = np.linalg.solve(_newton_matrix(ws, free), downhill[free])
    low, high = np.where(kinked & (y > 0), 0.0, ws.table[LOWER]), np.where(kinked & (y < 0), 0.0, ws.table[UPPER])
    first_stop = ((np.where(d > 0, high, low) - y) / d * restricted.OVERSHOOT)[d != 0].min(initial=1.0)
    lengths = restricted.BACKTRACK_FACTOR ** np.arange(restricted.BACKTRACKS)
    for length in (*lengths[lengths > first_stop], first_stop):
        new = np.clip(y + length * d, low, high)
        tried.append(move := new - y)
        if move @ downhill >= move @ (ws.G @ move + ws.table[CURVATURE] * move) / 2:
            return new, first_stop < 1
    return y, False


def _plain_minimize(ws: WorkingSet, tried: list[Vector]) -> Vector:
    y = ws.start
    for _ in range(restricted.MOST_ROUNDS):
        tried.append(np.full(ws.n, NEW_ROUND))
        count = int(np.count_nonzero(np.equal(*tables.slopes(ws.table, y))))
        for _ in range(1 + min(MOST_REPEATS, REPEAT_WORK // (count + 1) ** 3)):
            if ws.worst(y) <= ws.goal:
                return y
            y, stopped = _plain_search(ws, y, tried)
            if not stopped:
                break
        if ws.worst(y) <= ws.goal:
            break
    return y


def _check_newton_steps(bench: Bench, ws: WorkingSet) -> int:
    """With no descent between them. Returns the number of moves that were tried."""
    tried: list[Vector] = []
    plain_tried: list[Vector] = []

    def stand_still(y: Vector) -> Vector:
        tried.append(np.full(ws.n, NEW_ROUND))
        return ws.gradient(y)

    def normal(move: Vector) -> Vector:
        tried.append(move)
        return np.asarray(ws.G @ move)

    newton = bind(restricted.gram_newton, ws.state, bench.fenced(ws.newton_G), bench.blank(ws.n + 3, ws.n + 3))
    standing, product = python_map(stand_still, "g", ws.n, ws.n), python_map(normal, "AᵀA", ws.n, ws.n)
    y, g = bench.fenced(ws.start), bench.blank(ws.n)
    worst = bind(restricted.minimize, ws.state, standing, newton, product)(y, g)
    expected = _plain_minimize(ws, plain_tried)
    # Each Newton step starts from a fresh gradient, so the errors of its solve do not add up.
    allowance = rounding(SOLVE_SUMS * ws.n, ws.terms(y))
    reach = np.linalg.norm(np.linalg.inv(_newton_matrix(ws, np.arange(ws.n))), 2)
    bench.at_most("y after Newton steps", abs(y - expected), 0.0, reach * allowance, 1 + abs(expected).max())
    bench.at_most("g after Newton steps", abs(g - ws.gradient(y)), 0.0, len(tried) * allowance, ws.terms(y))
    bench.at_most("the distance to stationarity", abs(worst - ws.worst(y)), 0.0, allowance, ws.terms(y))
    # Once a face is solved, rounding decides whether the tiny moves that follow are taken.
    moves, plain_moves = ([move for move in each if abs(move).max() > SHARP] for each in (tried, plain_tried))
    bench.close("the moves that the line search tries", moves, plain_moves, reach * allowance)
    return len(moves) - sum(move[0] == NEW_ROUND for move in moves)


def _regularized(bench: Bench, m: int, n: int, common: float) -> WorkingSet:
    """One column stands apart, free and at its optimum, so that its direction is exactly 0."""
    A, apart = correlated(bench, m, n, common), n // 2
    A[:, apart] = 0.0
    ws = WorkingSet(bench, 3 * np.vstack([A, 0.1 * np.eye(n)]))
    ws.start[apart] = ws.correlations[apart] = ws.table[WEIGHT, apart] = 0.0
    ws.table[LOWER, apart] = -1.0
    return ws


def _overshooting(bench: Bench, side: float) -> WorkingSet:
    """A parabola, and steps of about twice Newton's: they just lower the objective, or just raise it."""
    ws = WorkingSet(bench, np.ones((3, 1)))
    ws.table[[CURVATURE, WEIGHT, LOWER, UPPER], 0] = 1.0, 0.0, -np.inf, np.inf
    ws.newton_G = (ws.G + 1) / (2 * side) - 1
    return ws


def newton_steps(bench: Bench) -> None:
    """Projected Newton steps and their line search"""
    once = round(REPEAT_WORK ** (1 / 3))  # With more free coordinates, a round has one Newton step.
    sizes = (40, 60), (90, 90), (once, once), (once, 4 * once // 3), (once, 2 * once)
    moves = [_check_newton_steps(bench, _regularized(bench, m, n, 1.0)) for m, n in sizes]
    bench.took("repeated Newton steps", max(moves) > 2)
    for side in SIDES:
        _check_newton_steps(bench, _overshooting(bench, side))
    for n in SMALL_SETS:
        for m, common in ((n, 3.0), (n // 2, 1.0), (2, 0.0)):  # The flatter the function, the more steps overshoot.
            ws = _regularized(bench, m, n, common)
            ws.table[CURVATURE] *= bench.random.choice([0.1, 1.0, 10.0])
            _check_newton_steps(bench, ws)
        for side in SIDES:
            ws.goal = side * ws.worst(ws.start)
            _check_newton_steps(bench, ws)

    ws = WorkingSet(bench, 3 * correlated(bench, 400, 200, 1.0), TIGHT)
    G, y, g = bench.fenced(ws.G), bench.fenced(ws.start), bench.fenced(ws.gradient(ws.start))
    descent, newton = (
        bind(restricted.gram_descent, ws.state, G),
        bind(restricted.gram_newton, ws.state, G, bench.blank(200, 200)),
    )
    worst = bind(restricted.minimize, ws.state, descent, newton, bind(restricted.gram_product, G))(y, g)
    allowance = rounding(SOLVE_SUMS * ws.n, ws.terms(y))
    bench.at_most("with descent, the goal is met", np.array([worst, ws.worst(y)]), TIGHT, allowance, ws.worst(ws.start))


CHECKS = (newton_directions, newton_steps, *groups.CHECKS)
