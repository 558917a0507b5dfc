"""The prediction–correction form of He and Yuan: ω̃ from a predictor, then v⁺ = v − M(v − ṽ).

v is the essential part of ω, H = QM⁻¹ and G = Qᵀ + Q − MᵀHM.
"""

from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ..trials import exact
from ..trials.run import Run
from ..trials.trial import Trial, once_a_trial
from .base import Claim, Inequality, Sides, stepwise
from .definiteness import eigenvalue_allowance, smallest_eigenvalue, unit_diagonal
from .step_inequality import membership_allowance, worst_point


def prediction_inequality(run: Run, k: int, omega: Vector) -> Sides:
    guess = run.predicted(k)
    return (
        (omega - guess) @ run.Q @ (run.omega(k) - guess),
        run.theta(omega) - run.theta(guess) + (omega - guess) @ run.F(guess),
    )


def prediction_in_omega(run: Run, k: int) -> Sides:
    return abs(run.predicted(k) - run.plain.project(run.predicted(k))).max(), 0.0


def step_is_the_correction(run: Run, k: int) -> Sides:
    return abs(run.omega(k + 1) - run.corrected(k))[run.essential].max(), 0.0


def g_semidefinite(run: Run, k: int) -> Sides:
    return 0.0, smallest_eigenvalue(run, run.G)


def contraction_with_g(run: Run, k: int) -> Sides:
    gap = run.omega(k) - run.predicted(k)
    return run.norm2(run.omega(k + 1) - run.star), run.norm2(run.omega(k) - run.star) - gap @ run.G @ gap


def _probes(trial: Trial, k: int) -> list[Vector]:
    guess = trial.predicted(k)
    return [
        trial.star,
        worst_point(trial, guess, trial.Q @ (trial.omega(k) - guess)),
        trial.random_points[k % 2],
    ]


def _scaled_m(trial: Trial) -> np.ndarray:
    """M in the units that give Q's diagonal the size 1."""
    roots = np.sqrt(trial.diagonal_bound)
    return np.asarray(roots[:, None] * trial.M / roots)


@once_a_trial
def _growth(trial: Trial) -> float:
    """How much larger than Q's the terms in G and the correction can be."""
    return max(1.0, float(np.linalg.cond(_scaled_m(trial), "fro")) * np.abs(trial.M).max())


@once_a_trial
def _growth_in_h(trial: Trial) -> float:
    """The same for the terms in H = QM⁻¹, which a short correction makes large."""
    return max(_growth(trial), float(np.linalg.norm(np.linalg.inv(_scaled_m(trial)))))


def _contraction_allowance(trial: Trial, k: int) -> float:
    terms = _growth_in_h(trial) * trial.size_of_terms(trial.omega(k), trial.omega(k + 1), trial.star)
    return 2 * trial.step_allowance(k, trial.star, trial.predicted(k)) + trial.roundoff * terms


def _g_allowance(trial: Trial, k: int) -> float:
    terms = np.abs(trial.M.T) @ np.abs(trial.H) @ np.abs(trial.M) + 2 * np.abs(trial.Q)
    return eigenvalue_allowance(trial, k) * float(np.linalg.norm(unit_diagonal(trial, terms)))


def _predicts(method: Any) -> bool:
    return hasattr(method, "predict") and hasattr(method, "matrices")


PREDICTED = Inequality(
    prediction_inequality,
    r"(v - \tilde{v}^k)^T Q (v^k - \tilde{v}^k)"
    r" \le \theta(x) - \theta(\tilde{x}^k) + (\omega - \tilde{\omega}^k)^T F(\tilde{\omega}^k)",
    lambda trial, k, omega: trial.step_allowance(k, omega, trial.predicted(k)),
    _probes,
)
INSIDE = Inequality(prediction_in_omega, r"\mathrm{dist}(\tilde{\omega}^k, \Omega) \le 0", membership_allowance)
CORRECTED = Inequality(
    step_is_the_correction,
    r"\|v^{k+1} - v^k + M(v^k - \tilde{v}^k)\| \le 0",
    lambda trial, k: _growth(trial) * membership_allowance(trial, k),
    scale=lambda trial, k: np.abs(trial.omega(k) - trial.predicted(k))[trial.essential].max(),
)
SEMIDEFINITE = Inequality(
    g_semidefinite,
    r"0 \le \lambda_{\min}(Q^T + Q - M^T H M)",
    _g_allowance,
    steps=1,
    scale=lambda *_: 1.0,
    fails_exactly=lambda run: not exact.is_definite(run.G, strictly=False),
)
CONTRACTS = Inequality(
    contraction_with_g,
    r"\|v^{k+1} - v^*\|_H^2 \le \|v^k - v^*\|_H^2 - \|v^k - \tilde{v}^k\|_G^2",
    _contraction_allowance,
    needs_saddle=True,
)

SOURCE = "prediction–correction form"
PREDICTION = Claim(
    "prediction",
    "The prediction inequality holds for all ω ∈ Ω",
    SOURCE,
    (PREDICTED, INSIDE),
    _predicts,
    stepwise(PREDICTED, INSIDE),
)
CORRECTION = Claim(
    "correction",
    "The step is the correction",
    SOURCE,
    (CORRECTED,),
    lambda m: _predicts(m) and hasattr(m, "step"),
)
G_SEMIDEFINITE = Claim("g-semidefinite", "G is positive semidefinite", SOURCE, (SEMIDEFINITE,), _predicts)
G_CONTRACTION = Claim(
    "g-contraction",
    "The distance to v* falls by the step in G",
    SOURCE,
    (CONTRACTS,),
    _predicts,
    stepwise(CONTRACTS),
)
