"""The default solver against planted optima, and which of its stages got there."""

from typing import Any
from unittest import mock

import numpy as np
from numpy.linalg import norm

from pdpalm_kernels.linalg import gram, ldl
from pdpalm_kernels.runtime import team
from pdpalm_kernels.steps import ball, grouped, restricted, subproblems

from ... import functions as fn
from ...automatic import DefaultSolver, costs
from ...automatic.interior import steps as interior
from ...automatic.regression import penalties, pursuit
from ...automatic.regression.groups import CHEAP_GRAM_COLUMNS
from ...automatic.regression.penalties import FIRST_DENSE_ROOM
from ...automatic.regression.rounds import SMALLEST_SPARSE_BATCH
from ...automatic.scaling.equilibration import LARGE_DENSE
from ...automatic.stages.halpern_steps import FIRST_TEST
from ...model.block import Block
from ...model.problem import Problem
from ...model.resources import Resources
from ...model.status import Status
from ...solving.driver import solve
from .bench import Bench
from .ledger import rounding
from .planted import Piece, Planted, equalities, mixed_rows, multiplier, piece, quadratic, sparse_piece

TOL = 1e-10
RESIDUALS = 3  # Primal, dual and gap: each may add tol times its terms to the objective's error.
DRAWS = 6  # For a path that most draws take, but not all.
AMPLE_BUDGET = 1e11  # 100 s, in the units of costs.py.
MOST_STEPS = 20_000  # Far more than any of these takes, so that a broken kernel ends the check soon.


def _solved(bench: Bench, problem: Problem) -> Any:
    with mock.patch.object(DefaultSolver, "resources_for", return_value=Resources(bench.team)):
        return solve(problem, tol=TOL, max_iter=MOST_STEPS)


def _check_solve(bench: Bench, planted: Planted, *allowed: list[str]) -> Any:
    """Each of `allowed` is a list of stages that may have run."""
    result = _solved(bench, planted.problem)
    bench.require(f"the status is optimal, not {result.status}", result.status == Status.OPTIMAL)
    found = result.parameters["stages"]
    bench.require(f"the stages are {' or '.join(map(str, allowed))}, not {found}", found in allowed)
    bench.took(" then ".join(found), True)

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


def _lasso(bench: Bench, m: int, penalty: Piece) -> Planted:
    lam, fitted = multiplier(bench, equalities(m)), bench.normal(m)
    fit = Piece(fn.SquaredDistance(fitted - lam), None, fitted, lam, "identity")
    return Planted(bench, [fit, penalty], equalities(m), lam)


def dense_lasso(bench: Bench) -> None:
    """Dense LASSO, finished by working sets"""
    for storage, m, nonzeros in (("rows", 1100, FIRST_DENSE_ROOM + 30), ("columns", 500, 60)):
        _check_solve(bench, _lasso(bench, m, sparse_piece(bench, 1501, storage, nonzeros)), ["working sets"])
    bench.ran(restricted.gram_newton, gram.gather_from_rows, gram.gather_from_columns, team.run_together)


def sparse_lasso(bench: Bench) -> None:
    """Sparse LASSO on 5,000 rows, finished by working sets"""
    nonzeros = restricted.COLUMNS_PER_SWITCH + SMALLEST_SPARSE_BATCH
    _check_solve(bench, _lasso(bench, 5000, sparse_piece(bench, 9001, "sparse", nonzeros)), ["working sets"])
    bench.ran(restricted.sparse_newton)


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


def _check_working_sets(bench: Bench, planted: Planted) -> None:
    result = _check_solve(bench, planted, ["working sets"])
    bench.equal("the support", result.blocks[1] != 0, planted.split(planted.x)[1] != 0)


def group_lasso(bench: Bench) -> None:
    """Group LASSO, finished by working sets on a Gram matrix, on dense columns and on sparse ones"""
    many = CHEAP_GRAM_COLUMNS // 3
    for storage, m, nonzero in (("rows", 300, 12), ("columns", 700, many), ("sparse", 3000, many)):
        _check_working_sets(bench, _lasso(bench, m, _group_piece(bench, 400, storage, nonzero)))
    bench.ran(grouped.gram_newton, grouped.dense_descent, grouped.sparse_descent, grouped.iterative_newton)


def _noisy(bench: Bench, m: int, penalty: Piece, radius: float) -> Planted:
    """λ has about the length that a solution's has on Gaussian columns, where each entry of Aᵀλ is about ½."""
    lam, center = 0.4 * multiplier(bench, equalities(m)), bench.normal(m)
    noise = Piece(fn.Zero(), fn.L2Ball(radius, center), center + radius * lam / norm(lam), lam, "identity")
    return Planted(bench, [noise, penalty], equalities(m), lam)


def noisy_pursuit(bench: Bench) -> None:
    """Basis pursuit with noise, finished by working sets: by sweeps, along the path, and with groups"""
    _check_working_sets(bench, _noisy(bench, 500, sparse_piece(bench, 1201, "rows", 60), radius=2.0))
    bench.took("sweeps that need no Gram matrix", bench.bound[ball.descend] and not bench.bound[gram.extend_gram])
    _check_working_sets(bench, _noisy(bench, 300, sparse_piece(bench, 401, "columns", 180), radius=1.0))
    _check_working_sets(bench, _noisy(bench, 3000, sparse_piece(bench, 5001, "sparse", 300), radius=0.1))
    _check_working_sets(bench, _noisy(bench, 500, _group_piece(bench, 300, "columns", 20), radius=0.1))
    bench.ran(restricted.gram_newton, restricted.sparse_newton, grouped.gram_newton)


def _classified(bench: Bench, m: int, penalty: Piece) -> Planted:
    """The weights are those for which the loss has the gradient λ at the planted scores."""
    lam, margins = multiplier(bench, equalities(m)), bench.normal(m)
    labels = -np.sign(lam)
    loss = Piece(fn.Logistic(labels, abs(lam) * (1 + np.exp(margins))), None, labels * margins, lam, "identity")
    return Planted(bench, [loss, penalty], equalities(m), lam)


def sparse_logistic(bench: Bench) -> None:
    """Sparse logistic regression, finished by Newton steps on working sets"""
    _check_working_sets(bench, _classified(bench, 600, sparse_piece(bench, 1501, "rows", 120)))
    _check_working_sets(bench, _classified(bench, 3000, sparse_piece(bench, 5001, "sparse", 400)))
    _check_working_sets(bench, _classified(bench, 400, _group_piece(bench, 200, "columns", 20)))
    bench.ran(restricted.gram_newton, restricted.sparse_newton, grouped.gram_newton)


def basis_pursuit(bench: Bench) -> None:
    """Basis pursuit, finished by the support search"""
    for storage in ("rows", "columns"):
        planted = Planted(bench, [sparse_piece(bench, 1501, storage, gram.CHOLESKY_PANEL + 9)], equalities(601))
        result = _check_solve(bench, planted, ["support search"])
        bench.equal("the support", result.x != 0, planted.x != 0)


def _vertex(bench: Bench, n: int, storage: str, *others: Piece) -> Planted:
    """As many rows as free variables. A square random matrix is ill conditioned, so Halpern steps stall."""
    linear = piece(bench, n, storage, fn.Linear(bench.normal(n)), fn.Box(-1.0, 1.0))
    free = np.count_nonzero(abs(linear.x) < 1) + sum(np.count_nonzero(other.x) for other in others)
    return Planted(bench, [linear, *others], equalities(int(free)))


def _check_interior(bench: Bench, planted: Planted) -> None:
    """The factorization is declared cheap, or it would depend on the seed whether Halpern steps finish first."""
    with mock.patch.object(costs, "ALWAYS_AFFORDABLE", AMPLE_BUDGET):
        result = _check_solve(bench, planted, ["Halpern", "interior"])
    bench.require("the first interior run finishes", result.iterations <= FIRST_TEST + interior.MOST_STEPS)


def programs(bench: Bench) -> None:
    """Sparse and dense programs, finished by interior steps"""
    curved = piece(bench, 100, "sparse", quadratic(bench, 100), fn.NonNegative())
    _check_interior(bench, _vertex(bench, 2000, "sparse", curved))
    bench.ran(ldl.factorize)
    dense = _vertex(bench, 2 * int(LARGE_DENSE**0.5), "rows")
    _check_interior(bench, dense)
    bench.took("a matrix that is equilibrated in one round", dense.m * dense.n > LARGE_DENSE)
    bench.ran(gram.extend_cholesky)


def stalling(bench: Bench) -> None:
    """A program whose interior steps start only once Halpern steps stall"""
    for _ in range(DRAWS):
        result = _check_solve(bench, _vertex(bench, 900, "sparse"), ["Halpern"], ["Halpern", "interior"])
        if late := "interior" in result.parameters["stages"] and result.iterations > 2 * FIRST_TEST:
            break
    bench.took("interior steps that wait", late)


def memory_limits(bench: Bench) -> None:
    """Supports too large for a Gram matrix, with the limits lowered so that later stages take over"""
    m, n, nonzeros = 300, 700, 40
    with mock.patch.object(penalties, "MOST_DENSE_COLUMNS", nonzeros // 2):
        planted, first = _lasso(bench, m, sparse_piece(bench, n, "columns", nonzeros)), ["working sets", "Halpern"]
        _check_solve(bench, planted, first, [*first, "interior"])
    with mock.patch.object(pursuit, "MOST_COLUMNS", nonzeros // 2):
        planted = Planted(bench, [sparse_piece(bench, n, "rows", nonzeros)], equalities(m))
        _check_solve(bench, planted, first := ["support search", "Halpern"], [*first, "interior"])


def infeasible(bench: Bench) -> None:
    """A certificate of infeasibility on 1,000 rows"""
    m, n = 1000, 2001
    A, y = bench.sparse(m, n, 5), bench.normal(m)
    b = A @ np.sign(A.T @ y) + y  # Over the box, yᵀAx is largest at that corner, and so stays ‖y‖² below yᵀb.
    result = _solved(bench, Problem([Block(fn.Linear(bench.normal(n)), A, fn.Box(-1.0, 1.0))], b))
    bench.require(f"the status is infeasible, not {result.status}", result.status == Status.INFEASIBLE)
    y = result.certificate
    terms = (abs(A).T @ abs(y)).sum() + abs(b) @ abs(y)
    bench.require("bᵀy exceeds yᵀAx all over the box", b @ y - abs(A.T @ y).sum() > rounding(m + n, terms))


def coupled(bench: Bench) -> None:
    """Coupled functions on 1,000 rows, finished by restarted Halpern steps"""
    pieces = [
        piece(bench, 30 * 21, "sparse", fn.NuclearNorm((30, 21), 4.0)),
        piece(bench, 1000, "sparse", fn.SquaredDistance(bench.normal(1000)), fn.Simplex(30.0)),
        piece(bench, 4000, "sparse", quadratic(bench, 4000)),
    ]
    result = _check_solve(bench, Planted(bench, pieces, mixed_rows(bench, 1000)), ["Halpern"])
    bench.took("several KKT tests", result.iterations > FIRST_TEST)
    bench.ran(subproblems.by_gradient_and_prox)


CHECKS = (
    dense_lasso,
    sparse_lasso,
    group_lasso,
    noisy_pursuit,
    sparse_logistic,
    basis_pursuit,
    programs,
    stalling,
    memory_limits,
    infeasible,
    coupled,
)
