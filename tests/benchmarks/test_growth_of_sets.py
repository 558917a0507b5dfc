"""How the time and memory of a whole solve by working sets grow with the nonzeros."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scoreboard import OURS, Group, notes

import pdpalm_verify as pv

GROWTH = Group("Ten times the nonzeros: working sets to 1e-7, with their set-up", notes)
SIZE = 5  # Of a group.
MEASURED = {}


def builders(nonzeros):
    """Ten entries a column, six times as many columns as rows, and one group in 150 planted."""
    rng, n = np.random.default_rng(0), nonzeros // 10
    rows, starts = rng.integers(n // 6, size=nonzeros, dtype=np.int32), np.arange(0, nonzeros + 1, 10, dtype=np.int32)
    A = sp.csc_array((rng.standard_normal(nonzeros), rows, starts), (n // 6, n))
    exact = A @ (rng.standard_normal(n) * np.repeat(rng.random(n // SIZE) < 1 / 150, SIZE))
    error = 0.05 * exact.std() * rng.standard_normal(exact.size)
    b, groups = exact + error, np.arange(n) // SIZE
    return {
        "group LASSO": lambda: pv.group_lasso(A, b, groups, 8.0),
        "basis pursuit with noise": lambda: pv.basis_pursuit(A, b, noise=np.linalg.norm(error)),
        "logistic regression": lambda: pv.sparse_logistic(A, b > 0, 2.5),
    }


@pytest.mark.parametrize("nonzeros", [300_000, 3_000_000])
@pytest.mark.parametrize("kind", ["group LASSO", "basis pursuit with noise", "logistic regression"])
def test_growth(race, board, benchmark, kind, nonzeros):
    build, case = builders(nonzeros)[kind], f"{kind}, {nonzeros:,} nonzeros"

    def run(_):
        return pv.solve(build(), tol=1e-7)

    assert race(GROWTH, case, OURS, run, lambda result: result.status == "optimal")
    if not benchmark.enabled:
        return
    tracemalloc.start()
    run(None)
    measured = np.array([benchmark.stats["median"], tracemalloc.get_traced_memory()[1]])
    tracemalloc.stop()
    smaller, note = MEASURED.setdefault(kind, measured), f"peaks at {measured[1] / 1e6:.0f} MB"
    if smaller is not measured:
        note += " ({:.1f}× the time and {:.1f}× the memory)".format(*measured / smaller)
    board.note(GROWTH, case, note)
