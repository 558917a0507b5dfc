"""The solution agrees with CVXPY's, found by Clarabel."""

import functools
import json
import warnings
from typing import Any, NamedTuple

import numpy as np

from pdpalm_kernels.prox.separable import CURVATURE, subdifferential
from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import norm
from ...solving.driver import solve_in_batch
from ..instances.instance import Instance
from ..trials.long_runs import CLEARLY, End, Ending, ending, method_for_long_runs
from ..trials.run import Run
from ..trials.trial import Trial
from .base import FROM_A_SOLVER, Claim, Evidence, Inequality, Observation, Sides
from .convergence import CONVERGENCE

CLARABEL_ERROR = 1e-6  # Relative: a hundred times the tolerance it is asked for.
SOLVE_TOL = 1e-9
LEAST_RESIDUAL = 1e-12  # Below it, the rounding in θ itself would count.
SAFETY = 2  # For the terms of second order.
# A subgradient this far inside a kink pins its variable. Planted ones are far inside, or at an end.
STRICT_MARGIN = 1e-3
PLANTED_ZERO = 1e-9  # A planted multiplier or slack below this is rounding.
LEAST_SINGULAR_VALUE = 1e-6  # Below this, uniqueness is not taken as shown.
REMEMBERED_SOLUTIONS = 512


# Each takes the reference solution as ω, which is Clarabel's or the planted one, and gives ours as step k.
def same_objective(run: Run, k: int, omega: Vector) -> Sides:
    return abs(run.theta(run.omega(k)) - run.theta(omega)), 0.0


def feasible(run: Run, k: int, omega: Vector) -> Sides:
    ours = run.omega(k)
    violation = run.plain.project_dual(-run.F(ours)[run.n :]) / run.units[run.n :]
    return max(abs(violation).max(), abs(ours - run.plain.project(ours))[: run.n].max()), 0.0


def same_x(run: Run, k: int, omega: Vector) -> Sides:
    return abs(run.omega(k) - omega)[: run.n].max(), 0.0


def same_multiplier(run: Run, k: int, omega: Vector) -> Sides:
    return abs(run.units * (run.omega(k) - omega))[run.n :].max(), 0.0


OBJECTIVE, FEASIBLE, SAME_X, SAME_LAM = (
    Inequality(sides, latex, inexact=FROM_A_SOLVER)
    for sides, latex in [
        (same_objective, r"|\theta(x) - \theta(x_{\mathrm{ref}})| \le 0"),
        (feasible, r"\mathrm{infeasibility}(x) \le 0"),
        (same_x, r"\|x - x_{\mathrm{ref}}\| \le 0 \quad \text{if it is unique}"),
        (same_multiplier, r"\|\lambda - \lambda_{\mathrm{ref}}\| \le 0 \quad \text{if it is unique}"),
    ]
)


@functools.lru_cache(REMEMBERED_SOLUTIONS)
def _solved_by_clarabel(description: str, row_scales: tuple[float, ...]) -> Vector | None:
    """CVXPY takes longer over a small problem than most runs do, and other methods and parameters meet the same one."""
    import cvxpy

    model = Instance(json.loads(description)).problem(row_scales).cvxpy_model()
    try:
        with warnings.catch_warnings(action="ignore"):
            model.problem.solve(solver="CLARABEL", ignore_dpp=True)
    except cvxpy.SolverError:
        return None
    return np.concatenate(model.solution()) if model.problem.status in ("optimal", "optimal_inaccurate") else None


def clarabel_solution(trial: Trial) -> Vector | None:
    """None unless Clarabel itself reaches the planted optimum."""
    description = json.dumps({part: trial.instance.data[part] for part in ("blocks", "b", "sense")})
    if (scaled := _solved_by_clarabel(description, tuple(1 / trial.units[trial.n :]))) is None:
        return None
    theirs = scaled / trial.units
    planted = trial.theta(trial.star)
    return theirs if abs(trial.theta(theirs) - planted) <= CLARABEL_ERROR * (1 + abs(planted)) else None


def _least_singular_value(matrix: np.ndarray) -> float:
    """The smallest singular value, up to 1. It is 0 without full column rank."""
    if matrix.shape[0] < matrix.shape[1]:
        return 0.0
    return float(np.linalg.svd(matrix, compute_uv=False).min(initial=1.0)) if matrix.size else 1.0


def uniqueness(trial: Trial) -> tuple[float, float]:
    """The least singular values of the active KKT systems for x and for λ at ω*. A positive one proves uniqueness."""
    plain, n = trial.plain, trial.n
    x, lam = trial.star[:n], trial.star[n:]
    A, g = plain.A / trial.units[n:, None], lam @ plain.A
    pinned, smooth, hessian = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool), np.zeros((n, n))
    for block, part in zip(trial.problem.blocks, plain.parts, strict=True):
        term = block.term
        hessian[part, part] = np.diag(term.free_table[CURVATURE]) + (term.hessian.toarray() if term.hessian else 0.0)
        rest = g[part] - (term.hessian.dot(x[part]) if term.hessian else 0.0)
        if term.table is None:
            continue
        for j in range(block.size):
            left, right = subdifferential(term.table, j, x[part][j])
            pinned[part.start + j] = left + STRICT_MARGIN < rest[j] < right - STRICT_MARGIN
            smooth[part.start + j] = left == right
    binding = (plain.sense == "==") | (np.abs(lam) > PLANTED_ZERO)
    touching = np.abs(A @ x - plain.b / trial.units[n:]) < PLANTED_ZERO
    for_x, for_lam = np.vstack([A[binding], hessian])[:, ~pinned], A[touching][:, smooth].T
    return _least_singular_value(for_x), _least_singular_value(for_lam)


class _Reached(Run):
    """A run that stands at one point."""

    def __init__(self, trial: Trial, point: Vector) -> None:
        super().__init__(trial.method, trial.plain, point, trial.star)

    def omega(self, k: int) -> Any:
        return self.points[0]


class Allowances(NamedTuple):
    """How far a converged point may be from Clarabel's. `x` or `lam` is None unless that is unique."""

    objective: float
    feasibility: float
    x: float | None
    lam: float | None


def allowances(trial: Trial, ours: Vector, theirs: Vector) -> Allowances:
    """docs/verification.md derives these. Each includes Clarabel's own distance from ω*."""
    plain, n, units = trial.plain, trial.n, trial.units
    # A point that is better than it had to be is held to that. One that is worse gains nothing.
    measured = [trial.residual(ours), trial.shortfall(ours)]
    relative, shortfall = np.clip(measured, LEAST_RESIDUAL, CLEARLY * trial.tolerance).tolist()
    residual = relative * (1 + np.abs(units * trial.star).max()) + trial.instance.data.get("star_error", 0.0)
    size = 1 + np.abs(units * ours).sum() + np.abs(units * trial.star).sum()

    curvature = max(block.curvature for block in plain.blocks)
    stationarity = (1 + 2 * curvature) * (np.abs(ours - trial.star)[:n].sum() + n * residual)
    multipliers = sum(
        np.abs(units * point)[n:].sum() + np.abs(point[n:] @ plain.A).sum() for point in (ours, trial.star)
    )
    slacks = np.abs(trial.F(ours) / units)[n:].sum()
    slopes = sum(block.size**0.5 * block.term.natural_slope(norm(ours[:n]) + 1) for block in trial.problem.blocks)
    objective = SAFETY * residual * (stationarity + multipliers + slacks + slopes)
    objective += abs(trial.theta(theirs) - trial.theta(trial.star))

    def distance(singular_value: float, their_errors: Vector) -> float | None:
        if singular_value <= LEAST_SINGULAR_VALUE:
            return None
        return float(shortfall**0.5 * size / singular_value + their_errors.max())

    their_errors = np.split(np.abs(units * (theirs - trial.star)), [n])
    return Allowances(float(objective), SAFETY * residual, *map(distance, uniqueness(trial), their_errors))


def compare_with_clarabel(trial: Trial, k: int, ours: Vector) -> Evidence:
    if (theirs := clarabel_solution(trial)) is None:
        return Evidence([], "Clarabel missed the planted optimum")
    return compare_with(trial, k, ours, theirs)


def compare_with(trial: Trial, k: int, ours: Vector, theirs: Vector) -> Evidence:
    reached, observations = _Reached(trial, ours), []
    for inequality, allowed in zip(
        (OBJECTIVE, FEASIBLE, SAME_X, SAME_LAM), allowances(trial, ours, theirs), strict=True
    ):
        if allowed is not None:
            difference, _ = inequality.sides(reached, k, theirs)
            scale = objective_scale(trial) if inequality is OBJECTIVE else 0.0  # Agreeing on the rest is not enough.
            observations.append(Observation(inequality, k, float(difference), 0.0, allowed, theirs, scale))
    return Evidence(observations)


def objective_scale(trial: Trial) -> float:
    """By about how much a point that is no solution would miss the optimal value. The data are small whole numbers."""
    optimal = trial.theta(trial.star)
    return max(1.0, abs(optimal), abs(trial.theta(trial.omega(0)) - optimal))


def settled(trial: Trial) -> Ending:
    """Where the run ends. For our methods that is what `solve` calls optimal, since that is what users get."""
    end = ending(trial)
    if not (trial.iteration and end.kind is End.CONVERGED) or end.extended:  # That would cost too much twice.
        return end
    method = method_for_long_runs(trial)
    result = solve_in_batch(
        trial.problem, method, x0=trial.x(0), lam0=trial.lam(0), tol=SOLVE_TOL, max_iter=2 * end.step
    )
    if result.status != "optimal":
        return end
    return end._replace(step=result.iterations, point=np.concatenate([result.x, result.lam]))


def _examine(trial: Trial) -> Evidence:
    end = settled(trial)
    if end.kind not in (End.CONVERGED, End.STUCK):
        return Evidence([], "the run did not settle", suspect=end.kind is not End.SLOW)
    return compare_with_clarabel(trial, end.step, end.point)


AGREEMENT = Claim(
    "agreement",
    "The solution agrees with CVXPY",
    "Clarabel, through CVXPY",
    (OBJECTIVE, FEASIBLE, SAME_X, SAME_LAM),
    CONVERGENCE.applies,
    _examine,
    runs_to_the_limit=True,
)
