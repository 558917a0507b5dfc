"""(3.12) and its theorem: the O(1/t) bound on the average."""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ..trials.run import Run
from ..trials.trial import Trial, once_a_trial
from .base import Claim, Inequality, Sides, has_metric, stepwise

ASCENT_STEPS = 2


def ergodic_bound(run: Run, t: int, omega: Vector) -> Sides:
    average = run.average(t)
    return (
        run.theta(average) - run.theta(omega) + (average - omega) @ run.F(omega),
        run.norm2(omega - run.omega(0)) / (2 * (t + 1)),
    )


def hardest_points(trial: Trial, t: int) -> list[Vector]:
    """ω*, ωᵗ⁺¹, the worst ω that can be found, and a random one.

    The worst ω minimizes θ(x) + ωᵀF(ω̃) + ‖ω − ω⁰‖²_H/(2(t + 1)) over Ω.
    For a quadratic θ that is one linear solve. For a linear θ it is ωᵗ⁺¹, so others take prox steps from there.
    """
    force, steps = trial.F(trial.average(t)), (t + 1) / (2 * trial.diagonal_bound)
    worst = last = trial.plain.project(trial.omega(t + 1))
    if quadratic := _quadratic(trial):
        hessian, slope = quadratic
        system, right = hessian + trial.H / (t + 1), trial.H @ trial.omega(0) / (t + 1) - force - slope
        worst = trial.plain.project(np.linalg.lstsq(system, right)[0])
    for _ in range(ASCENT_STEPS):
        worst = trial.plain.descend(worst, force + trial.H @ (worst - trial.omega(0)) / (t + 1), steps)
    return [trial.star, last, worst, trial.random_points[t % 2]]


@once_a_trial
def _quadratic(trial: Trial) -> tuple[np.ndarray, Vector] | None:
    """θ's Hessian and its gradient at 0, over all of ω."""
    if not all(block.is_quadratic for block in trial.plain.blocks):
        return None
    hessian, slope = np.zeros((trial.star.size,) * 2), np.zeros(trial.star.size)
    for block, part in zip(trial.plain.blocks, trial.plain.parts, strict=True):
        hessian[part, part], slope[part] = block.hessian_and_slope()
    return hessian, slope


@once_a_trial
def _steps_averaged(trial: Trial, t: int) -> tuple[Vector, np.ndarray, Vector]:
    """The largest magnitude of each entry so far, the points ω¹, …, ωᵗ⁺¹, and their inner errors."""
    errors = np.array([trial.inner_error(k) for k in range(t + 1)])
    points = np.array(trial.points[: t + 2])
    return np.abs(points).max(axis=0), points[1:], errors


def average_allowance(trial: Trial, t: int, omega: Vector) -> float:
    """The proof averages the step inequalities, so the largest point and error bound their allowances."""
    largest, points, errors = _steps_averaged(trial, t)
    inner = np.linalg.norm(points - omega, axis=1) @ errors / (t + 1)
    return float(trial.roundoff * trial.size_of_terms(largest, largest, omega) + inner)


BOUND = Inequality(
    ergodic_bound,
    r"\theta(\tilde{x}_t) - \theta(x) + (\tilde{\omega}_t - \omega)^T F(\omega)"
    r" \le \frac{\|\omega - \omega^0\|_H^2}{2(t + 1)}",
    average_allowance,
    hardest_points,
    to_the_horizon=True,
)
ERGODIC = Claim(
    "ergodic",
    "The average converges like 1/t, for all ω ∈ Ω",
    "(3.12)",
    (BOUND,),
    has_metric,
    stepwise(BOUND),
)
