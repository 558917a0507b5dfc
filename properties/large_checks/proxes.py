"""Each prox on thousands of coordinates, against its twin."""

from typing import Any

import numpy as np

from pdpalm_kernels.prox import separable, structured
from pdpalm_kernels.prox.curves import curve_prox
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, run
from pdpalm_verify import functions as fn
from pdpalm_verify.functions.terms import Term
from pdpalm_verify.functions.twins import twin_of
from pdpalm_verify.kkt.stationarity import stationarity
from pdpalm_verify.paper.large.ledger import rounding

from . import tables
from .bench import Bench

SIZE = 3001
STEP = 0.7
MANY_ROUNDS = 10  # Of Michelot's iteration. Instances of a few coordinates never need half as many.


def separable_functions(bench: Bench) -> None:
    """The separable prox, and the distance from stationarity"""
    table, v, steps, z = tables.general_table(bench, SIZE), bench.normal(SIZE), bench.positive(SIZE), bench.blank(SIZE)
    v *= 3
    run(separable.separable_prox, table, steps, v, z)
    x = bench.fenced(tables.prox(table, v, steps))
    bench.close("the prox", z, x, rounding(2, tables.prox_terms(table, v, steps)))

    curvature, slope, weight, kink, smoothing, lower, upper = table
    x[100:200] = bench.normal(100) * 3  # Some of these lie outside the box.
    g, error, size = bench.normal(SIZE), bench.blank(SIZE), bench.blank(SIZE)
    left, right = tables.slopes(table, x)
    g[200:900] = np.clip(g, left, right)[200:900]  # On the very ends of the subdifferential.
    run(separable.stationarity, table, x, g, error, size)
    nearest = np.where((lower <= x) & (x <= upper), np.clip(g, left, right), np.inf)
    allowance = rounding(2, abs(g) + abs(curvature * x) + abs(slope) + weight + abs(kink))
    bench.close("the error", error, nearest - g, allowance)
    kink_size = np.where(smoothing > 0, np.minimum(weight, abs(x) / smoothing), weight)
    terms, held = np.max([abs(curvature * x), abs(slope), kink_size], axis=0), (left < g) & (g < right)
    bench.close("its terms", size, np.where(held, np.minimum(terms, abs(g)), np.maximum(terms, abs(g))), allowance)
    bench.took("kinks, bounds and points outside", held.any() and np.isinf(nearest).any())


def _compare(bench: Bench, what: str, routine: Routine, v: Vector, expected: Vector) -> None:
    """A prox is nonexpansive, so a backward error of the size of v's rounding bounds the forward error."""
    out = bench.blank(v.size)
    routine(bench.fenced(v), out)
    if expected.any():
        bench.close(what, out, expected, rounding(v.size, np.linalg.norm(v)))
    else:
        bench.equal(what, out, expected)


def _compare_prox(bench: Bench, function: Any, v: Vector) -> Vector:
    expected: Vector = twin_of(function).prox(v, STEP)
    _compare(bench, type(function).__name__, function.prox_routine(v.size, bench.fenced([STEP])), v, expected)
    return expected


def _compare_projection(bench: Bench, domain: Any, v: Vector) -> None:
    _compare(bench, type(domain).__name__, domain.projection(v.size), v, twin_of(domain).project(v))


def _michelot_rounds(v: Vector, total: float) -> int:
    rounds = 1
    while (kept := v[v > (v.sum() - total) / v.size]).size < v.size:
        v, rounds = kept, rounds + 1
    return rounds


def projections(bench: Bench) -> None:
    """Projections onto the simplex and the balls, which take many rounds"""
    v = bench.random.uniform(-1, 1, SIZE)
    v[[0, -1]] = 1.0001, 1.0002
    bench.took(f"{MANY_ROUNDS} rounds or more", _michelot_rounds(v, 0.002) >= MANY_ROUNDS)
    _compare_projection(bench, fn.Simplex(0.002), v / 16)
    for total in (0.03, 40.0, 2.0 * SIZE):
        _compare_projection(bench, fn.Simplex(total), v)
        _compare_projection(bench, fn.L1Ball(total), v)
        _compare_prox(bench, fn.LInf(min(total, SIZE / 4)), v)
    for share in (0.9999, 1.0001):  # Just outside each ball, and just inside.
        _compare_projection(bench, fn.L1Ball(share * abs(v).sum()), v)
        center = bench.normal(SIZE)
        _compare_projection(bench, fn.L2Ball(share * np.linalg.norm(v - center), center), v)

    _compare_projection(bench, fn.L2Ball(0.0, v), v)
    _compare_prox(bench, fn.LInf(0.0), v)

    # Whole numbers, so that the common part is exact and may leave no trace.
    heights, out = bench.random.integers(-50, 0, SIZE).astype(float), bench.blank(SIZE)
    for common in (2.0**50, -(2.0**50)):
        fn.Simplex(1.5).projection(SIZE)(heights + common, out)
        bench.close("a large common part", out, twin_of(fn.Simplex(1.5)).project(heights), rounding(SIZE, 1.5))
    fn.LInf(2.0 * SIZE).prox_routine(SIZE, np.array([STEP]))(v, out)
    bench.equal("a weight that flattens everything", out, np.zeros(SIZE))


def group_norms(bench: Bench) -> None:
    """The prox of hundreds of groups"""
    groups = np.array_split(bench.random.permutation(SIZE)[:-100], 401)
    v = bench.normal(SIZE)
    weights = 3 * bench.positive(len(groups))
    v[groups[5]] = v[groups[6]] = weights[6] = weights[7] = 0.0
    z = _compare_prox(bench, fn.GroupL2(groups, weights), v)
    bench.took("groups that vanish and groups that stay", 1 < sum(z[group].any() for group in groups) < len(groups) - 1)
    _compare_prox(bench, fn.L2Norm(9.0), v)


def singular_values(bench: Bench) -> None:
    """The nuclear norm's prox on tall and wide matrices of high rank"""
    for shape, weight in (((90, 61), 9.0), ((47, 110), 0.5)):
        function = fn.NuclearNorm(shape, weight)
        z = _compare_prox(bench, function, bench.normal(shape[0] * shape[1]))
        bench.took("dozens of singular values kept", np.linalg.matrix_rank(z.reshape(shape)) >= 24)
    for entry in (np.inf, np.nan, 1e200):
        z[7], out = entry, bench.normal(z.size)
        function.prox_routine(z.size, np.array([STEP]))(z, out)
        bench.require("an entry whose square is not finite gives NaN, which ends a run", np.isnan(out))


def _check_curve_with_a_quadratic(bench: Bench, term: Term) -> None:
    """Adding ½cx² + sx to θ shortens the step and moves the point."""
    assert term.curve is not None
    table, v, steps, z = bench.fenced(term.free_table), bench.normal(SIZE), bench.positive(SIZE), bench.blank(SIZE)
    curvature, slope = bench.positive(SIZE), bench.normal(SIZE)
    table[separable.CURVATURE] += curvature
    table[separable.SLOPE] += slope
    run(curve_prox, *term.curve, table, steps, v, z)
    shorter = steps / (1 + steps * curvature)
    expected = twin_of(term.function).prox(shorter * (v / steps - slope), shorter)
    bench.close("with a quadratic part", z, expected, rounding(20, 1 + abs(v) + abs(slope) + abs(z)))


def curves(bench: Bench) -> None:
    """The logistic, Poisson and entropy proxes over twelve orders of magnitude, and their stationarity"""
    weight, steps = bench.positive(SIZE), bench.fenced(10 ** bench.random.uniform(-6, 6, SIZE))
    v = bench.fenced(
        bench.normal(SIZE) * np.where(bench.chance(0.5, SIZE), steps, 10 ** bench.random.uniform(-6, 6, SIZE))
    )
    weight[::17] = 0.0
    labels, counts = bench.normal(SIZE, zeros=0.1), bench.random.poisson(2.0, SIZE)
    for function in (fn.Logistic(labels, weight), fn.Poisson(counts, weight), fn.Entropy(weight)):
        name, z = type(function).__name__, bench.blank(SIZE)
        term = Term(function, fn.Box(-1e4, 1e3), SIZE)
        term.prox(steps)(v, z)
        expected = np.clip(twin_of(function).prox(v, steps), -1e4, 1e3)
        # A change of v moves z by less than itself, and a logarithm's rounding is up to about 20 times z's own.
        bench.close(name, z, expected, rounding(20, abs(v) + abs(z) + np.minimum(steps, 1 + abs(z))))
        bench.took(f"{name} on its upper bound", (z == 1e3).any())
        g = (v - z) / steps
        allowance = rounding(20, (abs(v) + abs(z)) / steps + weight * (1 + abs(labels) + abs(labels * z)))
        bench.close(f"{name} is stationary at its prox", g + stationarity(term, z, g).error, g, allowance)
        inside = (z > 1e-6) & (z < 1e3) & (steps > 1e-2)
        error = stationarity(term, z, g + 0.5).error
        bench.close(f"{name} is not so beside it", error[inside], np.full(inside.sum(), -0.5), allowance[inside])
        _check_curve_with_a_quadratic(bench, term)
    v, z = bench.fenced(1e10 * bench.normal(SIZE)), bench.blank(SIZE)
    Term(fn.Entropy(), None, SIZE).prox(np.full(SIZE, 1e-305))(v, z)
    bench.equal("a step so short that v over it overflows", z, np.maximum(v, 0.0))


def ordered_penalties(bench: Bench) -> None:
    """The sorted ℓ₁ norm, the total variation and the sparse groups"""
    v = bench.normal(SIZE, zeros=0.1)
    for top in (0.5, 2.0):
        falling = bench.fenced(np.linspace(top, 0.2, SIZE))
        z = _compare_prox(bench, fn.SortedL1(falling), v)
        bench.took("pools, and entries that vanish", 10 < np.unique(abs(z)).size < np.count_nonzero(z) < SIZE)
        order, ends = np.zeros((2, SIZE), dtype=np.int64)
        fenced_prox = bind(structured.shrink_sorted, falling, order, ends, bench.blank(SIZE), bench.fenced([STEP]))
        _compare(bench, "with fences around its arrays", fenced_prox, v, z)
    walk = np.cumsum(v[: SIZE // 3])
    for signal, weight in ((v[: SIZE // 3], 0.3), (walk, 40.0), (np.sqrt(np.arange(300.0)), 90.0)):
        z = _compare_prox(bench, fn.TotalVariation1D(weight), signal)
        bench.took("flat stretches and jumps", 10 < np.count_nonzero(np.diff(z)) < z.size - 10)
    _compare(
        bench,
        "a weight that flattens everything",
        fn.TotalVariation1D(1e30).prox_routine(SIZE, np.ones(1)),
        v,
        np.full(SIZE, v.mean()),
    )
    _compare(bench, "no weight", fn.TotalVariation1D(0.0).prox_routine(SIZE, np.ones(1)), v, v)
    groups = np.array_split(bench.random.permutation(SIZE)[:-100], 401)
    sparse = fn.SparseGroup(groups, bench.positive(SIZE) / 2, bench.positive(len(groups)))
    _compare_prox(bench, sparse, v)
    _compare_prox(bench, fn.Transformed(sparse, bench.normal(SIZE), scale=-0.6, weight=1.3), v)


def cones(bench: Bench) -> None:
    """The cones, the half-space, the log-det and the nuclear ball"""
    v, normal = bench.normal(SIZE), bench.normal(SIZE)
    for share in (-1.0001, -0.9999, 0.3, 0.9999, 1.0001):  # Either side of the polar cone's boundary, and the cone's.
        v[0] = share * np.linalg.norm(v[1:])
        _compare_projection(bench, fn.SecondOrderCone(), v)
        _compare_projection(bench, fn.HalfSpace(normal, share * abs(normal @ v)), v)
    for shift in (0.0, 30.0, -30.0):  # About half of the eigenvalues are positive, then all, then none.
        v = (bench.normal(53, 53) + shift * np.eye(53)).ravel()
        _compare_projection(bench, fn.PSDCone(), v)
        _compare_prox(bench, fn.LogDet(1.5), v)
    for shape, share in (((70, 41), 0.3), ((37, 80), 0.9999), ((37, 80), 1.0001), ((5, 7), 0.0)):
        v = bench.normal(*shape)
        _compare_projection(bench, fn.NuclearBall(shape, share * np.linalg.norm(v, "nuc")), v.ravel())
    v = bench.normal(71, 71).ravel()
    _compare_projection(bench, fn.PSDCone(), v)
    _compare_prox(bench, fn.LogDet(1.5), v)
    _compare_projection(bench, fn.NuclearBall((71, 71), 0.9 * np.linalg.norm(v.reshape(71, 71), "nuc")), v)
    for domain in (fn.PSDCone(), fn.NuclearBall((2, 2)), fn.SecondOrderCone()):
        out = bench.normal(4)
        domain.projection(4)(np.array([1.0, np.nan, 2.0, 3.0]), out)
        bench.require("NaN comes through, which ends a run", np.isnan(out))


CHECKS = (separable_functions, curves, projections, group_norms, ordered_penalties, singular_values, cones)
