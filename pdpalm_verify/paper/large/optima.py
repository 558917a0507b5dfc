"""The default solver against planted optima, whichever of its stages gets there."""

from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from pdpalm_kernels.linalg import gram
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.steps import restricted

from ... import functions as fn
from ...automatic import DefaultSolver
from ...automatic.regression.groups import CHEAP_GRAM_COLUMNS
from ...automatic.regression.penalties import FIRST_DENSE_ROOM
from ...automatic.regression.rounds import SMALLEST_SPARSE_BATCH
from ...automatic.scaling.equilibration import LARGE_DENSE
from ...linalg.differences import Differences
from ...model.block import Block
from ...model.imaging import matrix_completion, robust_pca, total_variation
from ...model.problem import Problem
from ...model.resources import Resources
from ...model.status import Status
from ...solving.driver import solve
from .bench import Bench
from .images import IMAGE, plain_gradient, planted_image
from .ledger import rounding
from .planted import (
    Piece,
    Planted,
    equalities,
    mixed_rows,
    multiplier,
    piece,
    quadratic,
    sparse_piece,
    with_singular_values,
)

TOL = 1e-10
RESIDUALS = 3  # Primal, dual and gap: each may add tol times its terms to the objective's error.
ACCURACY = 1e-7  # Of the solution itself, where a problem is sharp or strongly convex.
MOST_STEPS = 20_000  # Far more than any of these takes, so that a broken kernel ends the check soon.


def solved(bench: Bench, problem: Problem, status: Status = Status.OPTIMAL) -> Any:
    with mock.patch.object(DefaultSolver, "resources_for", return_value=Resources(bench.team)):
        result = solve(problem, tol=TOL, max_iter=MOST_STEPS, progress=False)
    bench.require(f"the status is {status}, not {result.status}", result.status == status)
    bench.took(" then ".join(result.parameters["stages"]), True)  # The report shows whose steps they were.
    return result


def check_solve(bench: Bench, planted: Planted) -> Any:
    result = solved(bench, planted.problem)
    x, lam, best = result.x, result.lam, planted.value(planted.x)
    rows, columns = planted.gain * norm(planted.x) + norm(planted.b), planted.gain * norm(planted.lam)
    infeasibility = norm(planted.project_dual(planted.b - planted.dot(x)))
    bench.at_most("feasibility", infeasibility, 0.0, TOL * rows, float(norm(planted.b)))
    t = 1 / (1 + planted.curvature)
    error = norm(planted.descend(x, planted.tdot(lam), t) - x) / t
    bench.at_most("stationarity", error, 0.0, TOL * columns, float(norm(planted.tdot(planted.lam))))
    bench.equal("the multiplier's signs", planted.project_dual(lam), lam)
    allowance = RESIDUALS * TOL * (abs(best) + norm(planted.lam) * rows)
    size = abs(best) + abs(planted.lam) @ abs(planted.b)
    bench.at_most("the objective", abs(planted.value(x) - best), 0.0, allowance, size)
    return result


def lasso(bench: Bench, m: int, penalty: Piece) -> Planted:
    lam, fitted = multiplier(bench, equalities(m)), bench.normal(m)
    fit = Piece(fn.SquaredDistance(fitted - lam), None, fitted, lam, "identity")
    return Planted(bench, [fit, penalty], equalities(m), lam)


def dense_lasso(bench: Bench) -> None:
    """Dense LASSO"""
    for storage, m, nonzeros in (("rows", 1100, FIRST_DENSE_ROOM + 30), ("columns", 500, 60)):
        check_solve(bench, lasso(bench, m, sparse_piece(bench, 1501, storage, nonzeros)))


def sparse_lasso(bench: Bench) -> None:
    """Sparse LASSO on 5,000 rows"""
    nonzeros = restricted.COLUMNS_PER_SWITCH + SMALLEST_SPARSE_BATCH
    check_solve(bench, lasso(bench, 5000, sparse_piece(bench, 9001, "sparse", nonzeros)))


def _group_piece(bench: Bench, count: int, storage: str, nonzero: int) -> Piece:
    """So many scattered groups of 1 to 7 columns, of which some are not 0, and three columns that are in none."""
    sizes, weights = bench.random.integers(1, 8, count), bench.positive(count)
    n = int(sizes.sum()) + 3
    *groups, ungrouped = np.split(bench.random.permutation(n), np.cumsum(sizes))
    x, g = np.zeros((2, n))
    x[ungrouped] = bench.normal(3)
    for k, group in enumerate(groups):
        direction = bench.normal(group.size)
        g[group] = weights[k] * direction / norm(direction) * (1.0 if k < nonzero else 0.8 * bench.random.random())
        x[group] = g[group] * bench.positive(1) if k < nonzero else 0.0
    return Piece(fn.GroupL2(groups, weights), None, x, g, storage)


def _check_support(bench: Bench, planted: Planted) -> None:
    result = check_solve(bench, planted)
    bench.equal("the support", result.blocks[1] != 0, planted.split(planted.x)[1] != 0)


def group_lasso(bench: Bench) -> None:
    """Group LASSO, on dense columns and on sparse ones"""
    many = CHEAP_GRAM_COLUMNS // 3
    for storage, m, nonzero in (("rows", 300, 12), ("columns", 700, many), ("sparse", 3000, many)):
        _check_support(bench, lasso(bench, m, _group_piece(bench, 400, storage, nonzero)))


def _noisy(bench: Bench, m: int, penalty: Piece, radius: float) -> Planted:
    """λ has about the length that a solution's has on Gaussian columns, where each entry of Aᵀλ is about ½."""
    lam, center = 0.4 * multiplier(bench, equalities(m)), bench.normal(m)
    noise = Piece(fn.Zero(), fn.L2Ball(radius, center), center + radius * lam / norm(lam), lam, "identity")
    return Planted(bench, [noise, penalty], equalities(m), lam)


def noisy_pursuit(bench: Bench) -> None:
    """Basis pursuit with noise, also with groups"""
    _check_support(bench, _noisy(bench, 500, sparse_piece(bench, 1201, "rows", 60), radius=2.0))
    _check_support(bench, _noisy(bench, 300, sparse_piece(bench, 401, "columns", 180), radius=1.0))
    _check_support(bench, _noisy(bench, 3000, sparse_piece(bench, 5001, "sparse", 300), radius=0.1))
    _check_support(bench, _noisy(bench, 500, _group_piece(bench, 300, "columns", 20), radius=0.1))


def _classified(bench: Bench, m: int, penalty: Piece) -> Planted:
    """The weights are those for which the loss has the gradient λ at the planted scores."""
    lam, margins = multiplier(bench, equalities(m)), bench.normal(m)
    labels = -np.sign(lam)
    loss = Piece(fn.Logistic(labels, abs(lam) * (1 + np.exp(margins))), None, labels * margins, lam, "identity")
    return Planted(bench, [loss, penalty], equalities(m), lam)


def sparse_logistic(bench: Bench) -> None:
    """Sparse logistic regression"""
    _check_support(bench, _classified(bench, 600, sparse_piece(bench, 1501, "rows", 120)))
    _check_support(bench, _classified(bench, 3000, sparse_piece(bench, 5001, "sparse", 400)))
    _check_support(bench, _classified(bench, 400, _group_piece(bench, 200, "columns", 20)))


def basis_pursuit(bench: Bench) -> None:
    """Basis pursuit"""
    for storage in ("rows", "columns"):
        planted = Planted(bench, [sparse_piece(bench, 1501, storage, gram.CHOLESKY_PANEL + 9)], equalities(601))
        result = check_solve(bench, planted)
        bench.equal("the support", result.x != 0, planted.x != 0)


def vertex(bench: Bench, n: int, storage: str, *others: Piece) -> Planted:
    """As many rows as free variables. A square random matrix is ill conditioned, so Halpern steps stall."""
    linear = piece(bench, n, storage, fn.Linear(bench.normal(n)), fn.Box(-1.0, 1.0))
    free = np.count_nonzero(abs(linear.x) < 1) + sum(np.count_nonzero(other.x) for other in others)
    return Planted(bench, [linear, *others], equalities(int(free)))


def programs(bench: Bench) -> None:
    """Sparse and dense programs"""
    curved = piece(bench, 100, "sparse", quadratic(bench, 100), fn.NonNegative())
    check_solve(bench, vertex(bench, 600, "sparse", curved))
    check_solve(bench, vertex(bench, 2 * int(LARGE_DENSE**0.5), "rows"))


def infeasible(bench: Bench) -> None:
    """A certificate of infeasibility on 1,000 rows"""
    m, n = 1000, 2001
    A, y = bench.sparse(m, n, 5), bench.normal(m)
    b = A @ np.sign(A.T @ y) + y  # Over the box, yᵀAx is largest at that corner, and so stays ‖y‖² below yᵀb.
    result = solved(bench, Problem([Block(fn.Linear(bench.normal(n)), A, fn.Box(-1.0, 1.0))], b), Status.INFEASIBLE)
    y = result.certificate
    terms = (abs(A).T @ abs(y)).sum() + abs(b) @ abs(y)
    bench.require("bᵀy exceeds yᵀAx all over the box", b @ y - abs(A.T @ y).sum() > rounding(m + n, terms))


def coupled(bench: Bench) -> None:
    """Coupled functions on 1,000 rows"""
    pieces = [
        piece(bench, 30 * 21, "sparse", fn.NuclearNorm((30, 21), 4.0)),
        piece(bench, 1000, "sparse", fn.SquaredDistance(bench.normal(1000)), fn.Simplex(30.0)),
        piece(bench, 4000, "sparse", quadratic(bench, 4000)),
    ]
    check_solve(bench, Planted(bench, pieces, mixed_rows(bench, 1000)))


def _check_first_block(bench: Bench, problem: Problem, planted: Vector) -> None:
    found, size = solved(bench, problem).blocks[0], float(norm(planted))
    bench.at_most("the solution", norm(found - planted.ravel()), 0.0, ACCURACY * size, size)


def images(bench: Bench) -> None:
    """Total variation, also with a right side and in a box"""
    planted, pixels = planted_image(bench, IMAGE), IMAGE[0] * IMAGE[1]
    _check_first_block(bench, total_variation(planted.image.reshape(IMAGE), planted.weight), planted.u)
    # The right side shifts u by a known image.
    shift = bench.normal(pixels)
    fit, b = fn.SquaredDistance(planted.image + shift), plain_gradient(IMAGE) @ shift
    lengths = Block(fn.GroupL2(np.arange(2 * pixels) % pixels, planted.weight), -sp.eye_array(2 * pixels))
    for domain in (None, fn.Box(-20.0, 20.0)):
        problem = Problem([Block(fit, Differences(IMAGE), domain), lengths], b)
        _check_first_block(bench, problem, planted.u + shift)


def low_rank_parts(bench: Bench) -> None:
    """Robust PCA and matrix completion"""
    shape = (90, 110)
    planted = with_singular_values(bench, shape, np.array([90.0, 70.0]))
    _check_first_block(bench, robust_pca(planted + 10 * bench.normal(*shape) * bench.chance(0.03, *shape)), planted)
    _check_first_block(bench, matrix_completion(planted, bench.chance(0.6, *shape)), planted)


def ill_conditioned(bench: Bench) -> None:
    """A norm behind rows with the condition number 10,000"""
    m, n = 90, 120
    part = piece(bench, n, "rows", fn.L2Norm(2.0))
    rows = np.vstack([part.g, bench.normal(m - 1, n)])  # Their span holds the subgradient.
    A = with_singular_values(bench, (m, m), np.geomspace(1, 1e-4, m)) @ np.linalg.qr(rows.T)[0].T
    _check_first_block(bench, Problem(Block(part.function, A), A @ part.x), part.x)


CHECKS = (
    dense_lasso,
    sparse_lasso,
    group_lasso,
    noisy_pursuit,
    sparse_logistic,
    basis_pursuit,
    programs,
    infeasible,
    coupled,
    images,
    low_rank_parts,
    ill_conditioned,
)
