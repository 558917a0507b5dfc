"""Robust PCA against pyrpca, and matrix completion against PyProximal, by the error in the planted low-rank matrix."""

import functools

import numpy as np
import pytest
from pictures import low_rank, with_outliers
from scoreboard import OURS, Group
from threadpoolctl import threadpool_limits

import pdpalm_verify as pv

ROBUST = Group("Robust PCA, low-rank part to 1e-6")
COMPLETION = Group("Matrix completion, to 1e-5")
TOLERANCES = [10.0**-power for power in range(2, 10)]
PEER_TOLERANCES = [10.0 ** (-power / 2) for power in range(10, 20)]
# Douglas–Rachford's step over ‖M‖₂ on the entries seen, and its relaxation. Each case runs the best of these.
PEER_SETTINGS = [(0.5, 1.0), (0.8, 1.0), (0.8, 1.4), (1.2, 1.0)]
MOST_PEER_STEPS = 600

# The shape, the rank, and the outliers' share and size.
ROBUST_CASES = {
    "300×300, rank 10": ((300, 300), 10, 0.05, 10.0),
    "600×400, rank 8, 10% outliers": ((600, 400), 8, 0.1, 50.0),
    "500×700, rank 12": ((500, 700), 12, 0.05, 100.0),
    "1000×1000, rank 10": ((1000, 1000), 10, 0.05, 20.0),
}
COMPLETION_CASES = {"500×500, rank 5": ((500, 500), 5), "400×650, rank 4": ((400, 650), 4)}


def within(accuracy, planted):
    def accurate(answer):
        found = answer.blocks[0] if isinstance(answer, pv.Result) else answer
        return np.linalg.norm(found.ravel() - planted.ravel()) <= accuracy * np.linalg.norm(planted)

    return accurate


@pytest.mark.parametrize("solver", [OURS, "pyrpca"])
@pytest.mark.parametrize("case", ROBUST_CASES)
def test_robust_pca(race, case, solver):
    shape, rank, share, size = ROBUST_CASES[case]
    rng = np.random.default_rng(5)
    planted = low_rank(rng, shape, rank)
    M = with_outliers(rng, planted, share, size)

    def ours(tol):
        return pv.solve(pv.robust_pca(M), tol=tol)

    def pyrpca(tol):
        return pytest.importorskip("pyrpca").rpca_pcp_ialm(M, max(shape) ** -0.5, tol=tol, verbose=False)[0]

    def pyrpca_on_one_thread(tol):
        """It uses NumPy's BLAS and SciPy's in turn, and on small matrices their threads only hinder each other."""
        with threadpool_limits(1):
            return pyrpca(tol)

    run, ladder = (ours, TOLERANCES) if solver == OURS else ([pyrpca, pyrpca_on_one_thread], PEER_TOLERANCES)
    assert race(ROBUST, case, solver, run, within(1e-6, planted), ladder) or solver != OURS


def douglas_rachford(M, mask, step, relaxation, steps, callback=None):
    module = pytest.importorskip("pyproximal")
    seen = module.Box(np.where(mask, M, -np.inf).ravel(), np.where(mask, M, np.inf).ravel())
    return module.optimization.primal.DouglasRachfordSplitting(
        seen, module.Nuclear(M.shape), np.zeros(M.size), step, relaxation, steps, callback=callback
    )[0]


def best_setting(M, mask, accurate):
    """The step, the relaxation and the number of steps. No try goes beyond the best so far."""
    best, scale = (None, None, MOST_PEER_STEPS), np.linalg.norm(M * mask, 2)
    for share, relaxation in PEER_SETTINGS:
        steps = 0

        def count(x):
            nonlocal steps
            steps += 1
            if accurate(x):
                raise StopIteration

        try:
            douglas_rachford(M, mask, share * scale, relaxation, best[2], count)
        except StopIteration:
            best = share * scale, relaxation, steps
    return best


@pytest.mark.parametrize("solver", [OURS, "PyProximal"])
@pytest.mark.parametrize("case", COMPLETION_CASES)
def test_matrix_completion(race, time_slow, case, solver):
    rng = np.random.default_rng(5)
    planted = low_rank(rng, *COMPLETION_CASES[case])
    mask, accurate = rng.random(planted.shape) < 1 / 8, within(1e-5, planted)
    M = np.where(mask, planted, 0.0)
    if solver == OURS:
        assert race(
            COMPLETION, case, OURS, lambda tol: pv.solve(pv.matrix_completion(M, mask), tol=tol), accurate, TOLERANCES
        )
    else:
        run = functools.partial(douglas_rachford, M, mask, *best_setting(M, mask, accurate))
        assert time_slow(COMPLETION, case, solver, run, accurate)
