"""The default solver against spgl1 on basis pursuit with noise.

An answer counts if it leaves the ball by at most 1e-6 of the radius, and if its ℓ₁ norm is within 1e-6 of the optimum.
The optimum is bounded from below by weak duality, at a multiplier that is computed once, untimed.
"""

import functools

import numpy as np
import pytest
from scoreboard import OURS, TIME_LIMIT, Group
from support import correlated

import pdpalm_verify as pv

NOISY = Group("Basis pursuit with noise, 1e-6")
ACCURACY = 1e-6
TOLERANCES = [1e-3, 1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8, 1e-9, 1e-10, 1e-12]

# The shape, the planted nonzeros, the correlation of neighbouring columns, and ‖noise‖/‖Ax‖.
CASES = {
    "800×1500, 150 nonzeros, 1% noise": ((800, 1500), 150, 0.0, 0.01),
    "800×1500, 80 nonzeros, 5% noise": ((800, 1500), 80, 0.0, 0.05),
    "800×1500, 40 nonzeros, 1% noise": ((800, 1500), 40, 0.0, 0.01),
    "800×1500, 100 nonzeros, 0.1% noise": ((800, 1500), 100, 0.0, 0.001),
    "800×1500, 150 nonzeros, 10% noise": ((800, 1500), 150, 0.0, 0.1),
    "800×1500, 100 nonzeros, 2% noise, correlation 0.7": ((800, 1500), 100, 0.7, 0.02),
    "500×2500, 60 nonzeros, 3% noise": ((500, 2500), 60, 0.0, 0.03),
    "1200×2000, 200 nonzeros, 1% noise": ((1200, 2000), 200, 0.0, 0.01),
}


@functools.lru_cache(1)
def instance(case):
    (m, n), nonzeros, correlation, share = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case))
    A = correlated(rng.standard_normal((m, n)), correlation) / m**0.5
    x = np.zeros(n)
    x[rng.choice(n, nonzeros, replace=False)] = rng.standard_normal(nonzeros)
    error = rng.standard_normal(m)
    noise = share * np.linalg.norm(A @ x)
    return A, A @ x + noise * error / np.linalg.norm(error), noise


def lower_bound(A, b, noise):
    """Any λ gives one, so a wrong λ could only make every solver fail."""
    lam = ours(A, b, noise, 1e-11).lam
    return (b @ lam - noise * np.linalg.norm(lam)) / np.abs(A.T @ lam).max()


def ours(A, b, noise, tol):
    return pv.solve(pv.basis_pursuit(A, b, noise=noise), tol=tol)


def spgl1(A, b, noise, tol):
    options = {"opt_tol": tol, "bp_tol": 1e-12, "ls_tol": 1e-12, "iter_lim": 20_000}
    return pytest.importorskip("spgl1").spg_bpdn(A, b, noise, **options)[0]


SOLVERS = {OURS: ours, "spgl1": spgl1}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_noisy_pursuit(race, case, solver):
    A, b, noise = instance(case)
    optimum = lower_bound(A, b, noise)

    def accurate(answer):
        x = answer.blocks[0] if isinstance(answer, pv.Result) else answer
        return max(np.linalg.norm(A @ x - b) / noise - 1, abs(np.abs(x).sum() / optimum - 1)) <= ACCURACY

    solved = race(
        NOISY, case, solver, functools.partial(SOLVERS[solver], A, b, noise), accurate, TOLERANCES, TIME_LIMIT
    )
    assert solved or solver != OURS
