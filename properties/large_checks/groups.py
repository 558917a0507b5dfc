"""The kernels that minimize on a working set of groups, each against a plain form of itself."""

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, run
from pdpalm_kernels.steps import grouped, restricted
from pdpalm_verify.functions.twins.base import shorten
from pdpalm_verify.linalg import offsets_of
from pdpalm_verify.linalg.matrices import compressed, python_map
from pdpalm_verify.paper.large.ledger import rounding

from .bench import Bench
from .factorizations import SOLVE_SUMS
from .working_sets import TIGHT, correlated

MOST_WIDE_SETS = 30


class GroupedSet:
    """Groups of 1 to 9 columns. Some have no weight, and some start at 0."""

    def __init__(self, bench: Bench, m: int, count: int, common: float = 0.3, density: float = 1.0) -> None:
        sizes = bench.random.integers(1, 10, count)
        self.starts, self.m, self.n = offsets_of(sizes), m, int(sizes.sum())
        self.groups = [slice(*ends) for ends in itertools.pairwise(self.starts)]
        self.A = correlated(bench, m, self.n, common) * bench.chance(density, m, self.n) / density**0.5
        self.G = self.A.T @ self.A
        self.weights = bench.fenced(2 * bench.positive(count) * bench.chance(0.9, count))
        self.correlations = self.A.T @ bench.normal(m)
        self.start = bench.normal(self.n) * np.repeat(bench.chance(0.7, count), sizes)
        self.bounds = bench.fenced([abs(self.G[group, group]).sum(axis=0).max() for group in self.groups])
        squares, work = bench.fenced(self.G.diagonal()), [bench.blank(self.n) for _ in range(5)]
        self.state = grouped.Grouped(self.starts, self.weights, self.bounds, squares, TIGHT, bench.blank(count), *work)
        self.normal = bind(restricted.gram_product, bench.fenced(self.G))

    def gradient(self, y: Vector) -> Vector:
        return np.asarray(self.correlations - self.G @ y)

    def terms(self, y: Vector) -> float:
        return float((abs(self.correlations) + abs(self.G) @ (abs(y) + abs(self.start))).max())

    def lengths(self, y: Vector) -> Vector:
        return np.array([norm(y[group]) for group in self.groups])

    def objective(self, y: Vector) -> float:
        return float(y @ self.G @ y / 2 - self.correlations @ y + self.weights @ self.lengths(y))

    def derivatives(self, y: Vector) -> tuple[np.ndarray, Vector, np.ndarray, float]:
        """Which columns are free, g − θ′(y) on them, θ″(y), and the worst distance to stationarity."""
        free, downhill, hessian, worst = np.ones(self.n, dtype=bool), self.gradient(y), np.zeros((self.n, self.n)), 0.0
        for group, weight, length, bound in zip(self.groups, self.weights, self.lengths(y), self.bounds, strict=True):
            if weight and not length:
                free[group], downhill[group] = False, shorten(downhill[group], weight)
            elif weight:
                unit = y[group] / length
                downhill[group] -= weight * unit
                hessian[group, group] = weight / length * (np.eye(unit.size) - np.outer(unit, unit))
            worst = max(worst, norm(downhill[group]) / bound**0.5)
        return free, downhill * free, hessian, worst

    def descend(self) -> tuple[Vector, int]:
        """Block coordinate descent, until few groups enter or leave. Also the sweeps taken."""
        y, taken = self.start.copy(), 0
        while taken < grouped.MOST_SWEEPS:
            was_zero, taken = self.lengths(y) == 0, taken + 1
            for group, weight, bound in zip(self.groups, self.weights, self.bounds, strict=True):
                y[group] = shorten(y[group] + (self.correlations[group] - self.G[group] @ y) / bound, weight / bound)
            if np.count_nonzero(was_zero != (self.lengths(y) == 0)) <= len(self.groups) // grouped.GROUPS_PER_SWITCH:
                break
        return y, taken

    def descents(self, bench: Bench) -> list[Routine]:
        return [
            bind(grouped.gram_descent, self.state, bench.fenced(self.G)),
            bind(grouped.dense_descent, self.state, bench.fenced(self.A.T), bench.blank(self.m)),
            bind(grouped.sparse_descent, self.state, compressed(sp.csc_array(self.A)), bench.blank(self.m)),
        ]

    def newtons(self, bench: Bench) -> list[Routine]:
        n, free = self.n, np.zeros(self.n, dtype=np.int64)
        gram, lower = bench.fenced(self.G), bench.blank(n + 3, n + 3)
        return [
            bind(grouped.gram_newton, self.state, gram, free, bench.blank(2, n), lower),
            bind(grouped.iterative_newton, self.state, self.normal, bench.blank(3, n)),
        ]


def _check_bounds(bench: Bench, ws: GroupedSet) -> None:
    dense, sparse = bench.blank(2, len(ws.groups))
    squares, magnitudes = bench.blank(ws.n), abs(ws.A).T @ abs(ws.A)
    run(grouped.dense_bounds, ws.starts, bench.fenced(ws.A.T), squares, bench.blank(ws.n), dense)
    run(grouped.sparse_bounds, ws.starts, compressed(sp.csc_array(ws.A)), bench.blank(ws.m), sparse)
    terms = np.array([magnitudes[group, group].sum(axis=0).max() for group in ws.groups])
    allowance = rounding(ws.m, terms)
    bench.close("the columns' squares", squares, ws.G.diagonal(), rounding(ws.m, squares))
    bench.close("the dense bounds", dense, ws.bounds, allowance)
    bench.close("the sparse bounds", sparse, terms, allowance)
    norms = np.array([norm(ws.G[group, group], 2) for group in ws.groups])
    bench.at_most("no bound is below ‖Aₖ‖²", norms, np.minimum(dense, sparse), allowance, terms.max())


def _check_sliced_bound(bench: Bench) -> None:
    lines, bound = bench.normal(2 * grouped.SLICE + 5, 71), bench.blank(1)
    run(grouped.dense_bounds, offsets_of([len(lines)]), lines, *bench.blank(2, len(lines)), bound)
    slices = np.split(lines, [grouped.SLICE, 2 * grouped.SLICE])
    expected = sum(abs(part @ part.T).sum(axis=0).max() for part in slices)
    allowance = rounding(lines.shape[1], (abs(lines) @ abs(lines).T).sum(axis=0).max())
    bench.close("a large group's bound", bound, [expected], allowance)
    bench.at_most("it is not below ‖Aₖ‖²", norm(lines, 2) ** 2, bound, allowance, expected)


def _check_a_move_of_one(bench: Bench) -> None:
    """Random data never give a move of exactly 1, which a test for no move must tell from 0."""
    ws = GroupedSet(bench, 9, 1)
    ws.A = np.eye(ws.m, ws.n)
    ws.G, ws.bounds[0], ws.weights[0] = np.eye(ws.n), 1.0, 0.0
    for descent in ws.descents(bench):
        y, g = bench.fenced(np.zeros(ws.n)), bench.fenced(ws.G[0])
        descent(y, g)
        bench.equal("y and g after a move of 1", np.r_[y, g], np.r_[ws.G[0], np.zeros(ws.n)])


def group_descent(bench: Bench) -> None:
    """Block coordinate descent on a Gram matrix, on dense columns and on sparse ones, and its step lengths"""
    _check_sliced_bound(bench)
    _check_a_move_of_one(bench)
    taken: list[int] = []
    tall = [(301, 7, 0.0), (901, 20, 0.0), (150, grouped.GROUPS_PER_SWITCH + 3, 1.0)]
    # In most wide sets groups go on entering and leaving, so those are drawn until the sweeps run out.
    for m, count, common in tall + [(80, 90, 1.0)] * MOST_WIDE_SETS:
        if len(taken) >= len(tall) and grouped.MOST_SWEEPS in taken:
            break
        ws = GroupedSet(bench, m, count, common, density=0.7)
        _check_bounds(bench, ws)
        expected, sweeps = ws.descend()
        taken.append(sweeps)
        for descent in ws.descents(bench):
            y, g = bench.fenced(ws.start), bench.fenced(ws.gradient(ws.start))
            descent(y, g)
            terms = ws.terms(y)
            allowance = rounding(sweeps * (ws.m + ws.n), terms)
            bench.at_most("y after descent", ws.G.diagonal() * abs(y - expected), 0.0, allowance, terms)
            bench.at_most("g after descent", abs(g - ws.gradient(y)), 0.0, allowance, terms)
    bench.took("sweeps that end early, and that run out", min(taken) < max(taken) == grouped.MOST_SWEEPS)


def _conjugate_gradients(K: np.ndarray, M: np.ndarray, downhill: Vector) -> tuple[Any, int]:
    inverse = np.linalg.inv(M)
    d, r, p, steps = np.zeros(downhill.size), downhill, inverse @ downhill, 0
    while (energy := r @ inverse @ r) > grouped.CG_REDUCTION * (downhill @ inverse @ downhill):
        length = energy / (p @ K @ p)
        d, r, steps = d + length * p, r - length * (K @ p), steps + 1
        p = inverse @ r + r @ inverse @ r / energy * p
    return d, steps


def _check_directions(bench: Bench, ws: GroupedSet) -> None:
    zero = bench.fenced(np.zeros(ws.n))
    weighted = np.repeat(ws.weights > 0, np.diff(ws.starts))
    g = np.where(weighted, ws.correlations, 0.0)
    farthest = ((ws.lengths(g) - ws.weights) / ws.bounds**0.5).max()
    found = run(grouped.survey, ws.state, zero, bench.fenced(g))
    bench.close("the distance of groups at 0", found, max(farthest, 0.0), rounding(ws.n, norm(g)))

    y, terms = bench.fenced(ws.start), ws.terms(ws.start)
    free, downhill, hessian, worst = ws.derivatives(y)
    found = run(grouped.survey, ws.state, y, bench.fenced(ws.gradient(y)))
    bench.close("the worst distance", found, worst, rounding(ws.n, terms))
    bench.close("the negative gradient", ws.state.negative_gradient, downhill, rounding(ws.n, terms))

    diagonal, among_free = np.diag(ws.G.diagonal()), np.ix_(free, free)
    K, M = (ws.G + hessian + restricted.RIDGE * diagonal)[among_free], (diagonal + hessian)[among_free]
    iterated, steps = _conjugate_gradients(K, M, downhill[free])
    solutions = (np.linalg.solve(K, downhill[free]), SOLVE_SUMS), (iterated, steps)
    for newton, (expected, sums) in zip(ws.newtons(bench), solutions, strict=True):
        d = bench.blank(ws.n)
        newton(bench.fenced(downhill), d)
        bench.close("the direction", d[free], expected, rounding(sums * ws.n, np.linalg.cond(K) * norm(expected)))
        bench.require("groups at 0 stay there", d[~free] == 0)


def _check_following(bench: Bench, ws: GroupedSet) -> None:
    y, length = bench.fenced(ws.start), 0.75
    direction = bench.fenced((bench.normal(ws.n) - y) * ws.derivatives(y)[0])
    rise = run(grouped.follow, ws.state, length, y, direction)
    moved = y + length * direction
    for group, weight in zip(ws.groups, ws.weights, strict=True):
        if weight and moved[group] @ y[group] <= 0:
            moved[group] = 0.0
    bench.equal("the point after a move", y + ws.state.move, moved)
    before, after = ws.weights @ ws.lengths(y), ws.weights @ ws.lengths(moved)
    bench.close("the penalty's rise", rise, after - before, rounding(ws.n, before + after))
    bench.took("groups that stop at 0", np.count_nonzero(moved) < np.count_nonzero(y))


def _plain_search(ws: GroupedSet, direction: Vector) -> tuple[Vector, list[Vector]]:
    """The point that the line search reaches from the start, and the moves that it tries."""
    y, tried = ws.start, []
    weighted = [group for group, weight in zip(ws.groups, ws.weights, strict=True) if weight]
    turning = [group for group in weighted if y[group] @ direction[group] < 0]
    first_stop = min([1.0, *(-(y[group] @ y[group]) / (y[group] @ direction[group]) for group in turning)])
    lengths = restricted.BACKTRACK_FACTOR ** np.arange(2 * restricted.BACKTRACKS)
    longer = lengths[: restricted.BACKTRACKS][lengths[: restricted.BACKTRACKS] > first_stop]
    for length in np.r_[longer, first_stop * lengths][: lengths.size]:
        new = y + length * direction
        for group in weighted:
            if new[group] @ y[group] <= grouped.VANISHED * (y[group] @ y[group]):
                new[group] = 0.0
        tried.append(new - y)
        if ws.objective(new) <= ws.objective(y):
            return new, tried
    return y, tried


def _check_search(bench: Bench, ws: GroupedSet, stretch: float) -> int:
    """Along a multiple of the steepest descent, with no sweep before it. Returns the number of moves tried."""
    direction = stretch * ws.derivatives(ws.start)[1] / norm(ws.G, 2)
    directions, tried = iter([direction]), []

    def normal(move: Vector) -> Vector:
        tried.append(move.copy())
        return np.asarray(ws.G @ move)

    parts = ws.gradient, lambda downhill: next(directions, 0 * downhill), normal
    y = bench.fenced(ws.start)
    bind(grouped.minimize, ws.state, *(python_map(part, "a part", ws.n, ws.n) for part in parts))(y, bench.blank(ws.n))
    expected, plain_tried = _plain_search(ws, direction)
    tried = [move for move in tried if move.any()]
    bench.equal("the number of moves tried", len(tried), len(plain_tried))
    for move, plain_move in zip(tried, plain_tried, strict=True):
        bench.at_most("a move", norm(move - plain_move), 0.0, rounding(ws.n, norm(y) + norm(move)), norm(y))
    bench.close("the point reached", y, expected, rounding(ws.n, norm(y)))
    return len(tried)


def group_newton(bench: Bench) -> None:
    """Newton steps on groups by Cholesky and by conjugate gradients, their line search, and whole rounds"""
    ws = GroupedSet(bench, 801, 40, common=0.0)
    _check_directions(bench, ws)
    _check_following(bench, ws)
    counts = [_check_search(bench, ws, stretch) for stretch in (0.01, 7.0, 50.0, 1e6, -1.0)]
    bench.took("a whole step, a shorter one, and none", counts[0] == 1 < counts[2] < counts[-1])
    # Descent alone is far from the goal after so few sweeps on these columns, so the Newton steps must do their part.
    ws = GroupedSet(bench, 401, 30, common=1.0)
    for newton in ws.newtons(bench):
        minimize = bind(grouped.minimize, ws.state, ws.descents(bench)[0], newton, ws.normal)
        y, g = bench.fenced(ws.start), bench.fenced(ws.gradient(ws.start))
        for _ in range(2):
            before, worst = ws.objective(y), minimize(y, g)
            terms = ws.terms(y)
            allowance = rounding(grouped.MOST_ROUNDS * grouped.MOST_SWEEPS * ws.n, terms)
            bench.at_most("g after the rounds", abs(g - ws.gradient(y)), 0.0, allowance, terms)
            bench.at_most("the distance that is returned", abs(worst - ws.derivatives(y)[3]), 0.0, allowance, terms)
            bench.at_most("the objective falls", ws.objective(y), before, allowance, terms)
        bench.require("two calls meet the goal", worst <= TIGHT)


CHECKS = (group_descent, group_newton)
