"""The ADMM and Chambolle–Pock maps, step by step against plain NumPy."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm
from scipy.sparse.linalg import spsolve

from pdpalm_kernels.prox.separable import CURVATURE, FIELDS, KINK, LOWER, SLOPE, SMOOTHING, UPPER, WEIGHT
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import run
from pdpalm_kernels.steps import admm, grid
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.admm import metrics
from pdpalm_verify.automatic.admm.form import SlackForm
from pdpalm_verify.automatic.admm.general import RelaxedADMM
from pdpalm_verify.automatic.admm.grid import ChambollePock
from pdpalm_verify.automatic.admm.images import as_total_variation
from pdpalm_verify.automatic.admm.interface import Map, Setting
from pdpalm_verify.functions.twins import twin_of
from pdpalm_verify.linalg.differences import Differences
from pdpalm_verify.model.block import Block
from pdpalm_verify.model.problem import Problem
from pdpalm_verify.paper.large.bench import LANES
from pdpalm_verify.paper.large.images import IMAGE, fused_map, plain_gradient
from pdpalm_verify.paper.large.ledger import rounding

from . import tables
from .bench import LONG, Bench

SETTINGS = (Setting(0.7, 1.0, 1.4), Setting(2.5, 1.2, 1.0), Setting(0.3, 1.0, 0.6))  # Each in turn, for one step.
# A long band on every lane, long rows, and both at once.
LARGE_IMAGES = (LANES * LONG + 1, 9), (7, 4 * LONG + 1), (LONG, LONG + 6)
SHUFFLED_ENTRY = 1.5
CHAINED = 100  # Sums on the way through those steps, at most.


def _shortened_groups(function: fn.GroupL2, v: Vector, step: float) -> Vector:
    """All at once, since the twin's loop is slow on an image's many groups."""
    labels, z = np.repeat(np.arange(function.sizes.size), function.sizes), v.copy()
    lengths = np.sqrt(np.bincount(labels, v[function.members] ** 2))
    shortened = np.maximum(lengths - step * function.weight, 0.0)
    z[function.members] *= np.divide(shortened, lengths, out=np.zeros(lengths.size), where=lengths > 0)[labels]
    return z


def plain_prox(block: Block, v: Vector, step: float) -> Vector:
    if isinstance(block.function, fn.GroupL2) and block.domain is None:
        return _shortened_groups(block.function, v, step)
    return np.asarray(twin_of(block.function).descend(twin_of(block.domain), v, np.zeros(v.size), step))


class PlainMain(NamedTuple):
    place: int  # Among the blocks.
    solve: Callable[[float, Vector, Vector], Vector]  # From β, Aᵀμ and x.
    squared_length: Callable[[Vector], float]  # In M/β.


def linearized(problem: Problem, place: int, gain: float) -> PlainMain:
    def solve(beta: float, g: Vector, x: Vector) -> Vector:
        return plain_prox(problem.blocks[place], x + g / (beta * gain), 1 / (beta * gain))

    return PlainMain(place, solve, lambda move: float(gain * move @ move))


class PlainMap:
    """Every block that is not among `mains` is a slack."""

    def __init__(self, problem: Problem, mains: list[PlainMain], x: Vector, lam: Vector) -> None:
        self._problem, self._mains, self._x, self._lam = problem, mains, problem.split(x.copy()), lam.copy()
        self._matrices = [sp.csc_array(block.A) for block in problem.blocks]

    def step(self, setting: Setting) -> tuple[Vector, Vector, tuple[float, float]]:
        """Tω, and the two moves."""
        problem, (s, extrapolation, relaxation), count = self._problem, setting, len(self._mains)
        new = list(self._x)
        pull = self._lam - s * (sum(self._matrices[main.place] @ new[main.place] for main in self._mains) - problem.b)
        for i in set(range(len(new))) - {main.place for main in self._mains}:
            D = self._matrices[i]
            step = 1 / (s * D.data[0] ** 2)
            new[i] = plain_prox(problem.blocks[i], step * (D.T @ pull), step)
            pull = pull - s * (D @ new[i])
        new_lam = problem.project_dual(pull)
        lam_move, primal = new_lam - self._lam, 0.0
        for i, solve, squared_length in self._mains:
            new[i] = solve(count * s, self._matrices[i].T @ (new_lam + extrapolation * lam_move), self._x[i])
            primal += count * squared_length(new[i] - self._x[i])
            self._x[i] = self._x[i] + relaxation * (new[i] - self._x[i])
        self._lam = self._lam + relaxation * lam_move
        return np.concatenate(new), new_lam, (float(norm(lam_move)) / s, primal**0.5)


def _compare(bench: Bench, fast: Map, plain: PlainMap, conditioning: float = 1.0) -> None:
    for setting in SETTINGS:
        x, lam, moves = plain.step(setting)
        bench.close("the moves", fast.step(setting), moves, conditioning * rounding(x.size, max(moves)))
    if isinstance(fast, ChambollePock):  # Its point is one step ahead.
        x, lam, _ = plain.step(Setting(SETTINGS[-1].penalty))
    for name, found, expected in zip(("x", "λ"), fast.point(), (x, lam), strict=True):
        bench.close(name, found, expected, conditioning * rounding(CHAINED, abs(x).max() + abs(lam).max()))


def _on_rows(m: int, start: int, size: int, entry: float) -> Any:
    return entry * sp.eye_array(m, size, k=-start, format="csc")


def slack_steps(bench: Bench) -> None:  # Its name is its id in stored audits.
    """Linearized ADMM with two slack blocks, two main blocks and rows of every sense"""
    m, n = 2003, 1501
    sense = np.full(m, "==")
    sense[:300], sense[-200:] = ">=", "<="
    blocks = [
        Block(fn.GroupL2(np.arange(600) // 3, np.full(200, 0.5)), _on_rows(m, 300, 600, -2.0)),
        Block(fn.ElasticNet(0.2, 0.7), bench.sparse(m, n, 4), fn.Box(-0.5, 1.0)),
        Block(fn.Huber(0.4, bench.positive(701)), _on_rows(m, 1000, 701, 0.5)),
        Block(fn.L2Norm(3.0), bench.sparse(m, n, 4)),
    ]
    problem = Problem(blocks, bench.normal(m), sense)
    form, x, lam = SlackForm(problem), bench.normal(problem.n), problem.project_dual(bench.normal(m))
    bench.equal("the slack blocks' rows", [placed.rows.start for _, placed in form.slacks], [1000, 300])
    updates = [metrics.Linearized(member, bench.team) for member in form.mains]
    mains = []
    for member, update in zip(form.mains, updates, strict=True):
        assert update.gain is not None
        A = member.block.A
        largest = sp.linalg.svds(A, k=1, return_singular_vectors=False, rng=bench.random)[0]
        bench.require("M ⪰ βAᵀA", update.gain >= largest**2)
        mains.append(linearized(problem, blocks.index(member.block), update.gain))
    _compare(bench, RelaxedADMM(form, list(updates), x, lam), PlainMap(problem, mains, x, lam))
    bench.ran(admm.plain_multipliers, admm.slack_multipliers, admm.uniform_prox)


def uniform_tables(bench: Bench) -> None:
    """The prox of a table in which only the slope varies"""
    n, step = 1003, 0.6
    for smoothing in (0.0, 0.8):
        fields = np.zeros(FIELDS)
        fields[[CURVATURE, WEIGHT, KINK, SMOOTHING, LOWER, UPPER]] = 0.7, 0.9, 0.3, smoothing, -1.2, 1.5
        table, v, out = np.tile(fields[:, None], n), 3 * bench.normal(n), bench.blank(n)
        table[SLOPE] = bench.normal(n)
        run(admm.uniform_prox, bench.fenced(fields), bench.fenced(table[SLOPE]), np.array([step]), bench.fenced(v), out)
        near = rounding(1, abs(v).max() / step)
        # Rounding may leave a point just beside the kink, where the subdifferential jumps.
        left, right = tables.slopes(table, np.where(abs(out - fields[KINK]) <= near, fields[KINK], out))
        slope = (v - out) / step
        bench.close("the slope at the prox", np.clip(slope, left, right), slope, 10 * near)
        bench.took("both bounds", out.min() == fields[LOWER] and out.max() == fields[UPPER])


def solved_steps(bench: Bench) -> None:
    """ADMM with M = βAᵀA, by the DCT and by a kept factor"""
    pixels, D = IMAGE[0] * IMAGE[1], plain_gradient(IMAGE)
    image, curvature = bench.normal(pixels), 0.8
    lengths = Block(fn.Huber(0.3, 2.0), _on_rows(2 * pixels, 0, 2 * pixels, -1.0))
    problem = Problem(
        [Block(fn.SquaredDistance(image, curvature), Differences(IMAGE)), lengths], bench.normal(2 * pixels)
    )
    form, x, lam = SlackForm(problem), bench.normal(problem.n), bench.normal(problem.m)
    ridge = metrics.RIDGE * 4  # A column's squared length.

    def solve(beta: float, g: Vector, u: Vector) -> Vector:
        system = sp.csc_array(beta * D.T @ D + (curvature + beta * ridge) * sp.eye_array(pixels))
        return np.asarray(u + spsolve(system, g - curvature * (u - image)))

    main = PlainMain(0, solve, lambda move: float(norm(D @ move) ** 2))
    conditioning = 1 + grid.SQUARED_NORM * max(setting.penalty for setting in SETTINGS) / curvature
    for update in (metrics.Transformed.of(problem.blocks[0]), metrics.Factored(problem.blocks[0])):
        assert update is not None
        _compare(bench, RelaxedADMM(form, [update], x, lam), PlainMap(problem, [main], x, lam), conditioning)
        bench.took(update.name, True)


def _denoising(
    bench: Bench, shape: tuple[int, int], is_isotropic: bool, is_shuffled: bool, varying: set[str]
) -> Problem:
    """`varying` names the inputs that differ from pixel to pixel, as the data always do."""
    pixels, D = shape[0] * shape[1], plain_gradient(shape)
    rows, A, slack_entry = np.arange(2 * pixels), Differences(shape), -1.0
    if is_shuffled:
        rows = bench.random.permutation(np.flatnonzero(abs(D).sum(axis=1)))
        entries = bench.random.choice([-SHUFFLED_ENTRY, SHUFFLED_ENTRY], rows.size)
        A, slack_entry = sp.diags_array(entries) @ D[rows], 0.5
    weights = abs(bench.normal(pixels, zeros=0.1)) if "weights" in varying else np.full(pixels, 0.8)
    mask = abs(bench.normal(pixels, zeros=0.3)) if "mask" in varying else 1.3
    box = fn.Box(-0.5, 0.7) if varying else None
    labels = rows % pixels
    penalty = fn.GroupL2(labels, weights[np.unique(labels)]) if is_isotropic else fn.L1(weights[labels])
    fit = Block(fn.SquaredDistance(bench.normal(pixels), mask), A, box)
    return Problem([fit, Block(penalty, _on_rows(rows.size, 0, rows.size, slack_entry))], np.zeros(rows.size))


def _start(bench: Bench, problem: Problem) -> tuple[Vector, Vector]:
    """λ is 0 on the empty rows, for which the fused step keeps no multiplier."""
    is_filled = abs(sp.csr_array(problem.blocks[0].A)).sum(axis=1) > 0
    return bench.normal(problem.n), np.where(is_filled, bench.normal(problem.m), 0.0)


def _compare_fused(bench: Bench, problem: Problem, entry: float) -> None:
    x, lam = _start(bench, problem)
    plain = PlainMap(problem, [linearized(problem, 0, grid.SQUARED_NORM * entry**2)], x, lam)
    _compare(bench, fused_map(bench, problem, x, lam), plain)


def fused_steps(bench: Bench) -> None:
    """Fused Chambolle–Pock steps, with weights, a mask and a box, and on shuffled, signed and scaled rows"""
    for shape, is_isotropic, is_shuffled in itertools.product((*LARGE_IMAGES, (2, 9)), (True, False), (True, False)):
        problem = _denoising(bench, shape, is_isotropic, is_shuffled, {"weights", "mask"})
        _compare_fused(bench, problem, SHUFFLED_ENTRY if is_shuffled else 1.0)
    # An input that does not vary is stored as one row, so each must also vary without the other.
    for shape, is_isotropic, varying in itertools.product((IMAGE, (2, 9)), (True, False), ((), ["weights"], ["mask"])):
        _compare_fused(bench, _denoising(bench, shape, is_isotropic, False, set(varying)), 1.0)
    bench.ran(grid.start_band, grid.finish_band)


def odd_pixels(bench: Bench) -> None:
    """Weights, masks and bounds that are alike but for one late pixel, and a box for each pixel"""
    shape = LARGE_IMAGES[0]
    pixels = shape[0] * shape[1]
    alike, odd = np.ones((2, pixels))
    odd[-2] = 0.01  # The last pixel has no differences to weigh.

    def problem_with(weights: Vector, mask: Vector, box: Any) -> Problem:
        fit = Block(fn.SquaredDistance(bench.normal(pixels), mask), Differences(shape), box)
        return Problem([fit, Block(fn.L1(np.tile(weights, 2)), -sp.eye_array(2 * pixels))], np.zeros(2 * pixels))

    _compare_fused(bench, problem_with(odd, alike, None), 1.0)
    _compare_fused(bench, problem_with(alike, odd, None), 1.0)

    # The fused step has one pair of bounds, so these must go to the general one.
    for lower, upper in ((-odd, alike), (-alike, odd), (-bench.positive(pixels) / 2, bench.positive(pixels) / 2)):
        problem = problem_with(alike, alike, fn.Box(lower, upper))
        form, (x, lam) = SlackForm(problem), _start(bench, problem)
        bench.require("bounds that vary are not fused", as_total_variation(form) is None)
        update = metrics.Linearized(form.mains[0], bench.team)
        plain = PlainMap(problem, [linearized(problem, 0, update.gain)], x, lam)
        _compare(bench, RelaxedADMM(form, [update], x, lam), plain)


CHECKS = (uniform_tables, slack_steps, solved_steps, fused_steps, odd_pixels)
