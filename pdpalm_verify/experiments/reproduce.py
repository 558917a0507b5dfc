"""Runs every experiment and returns the stored form of the results."""

import time
from collections.abc import Callable
from typing import Any

from ..environment import environment
from . import headline, paper, tables
from .tuning import MAX_STEPS, TRIALS, run_to_rule

FORMAT, VERSION = "pdpalm-experiments", 1


def reproduce(quick: bool, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """`progress(done, total)` is called after each row."""
    started = time.perf_counter()
    sizes, gammas = list(paper.TABLE_1), list(paper.TABLE_2)
    seeds, tuning_seeds = 5, 2
    if quick:
        sizes, gammas, seeds, tuning_seeds = [sizes[0], sizes[3], sizes[6]], [0.3, 0.7], 2, 1
    total = len(sizes) + len(gammas) + len(headline.SQUARED_NORMS) + len(headline.OBJECTIVES)
    done = iter(range(1, total + 1))

    def tick() -> None:
        progress(next(done), total)

    progress(0, total)
    # Loading and compiling kernels must not count as a method's time.
    for method in paper.printed_pursuit_methods():
        run_to_rule(paper.pursuit_example(500, 900, 0), method, 0.0, 2)
    for method in paper.printed_lasso_methods(0.5):
        run_to_rule(paper.lasso_example(0, (500, 900)), method, 0.0, 2)
    return {
        "format": FORMAT,
        "version": VERSION,
        "environment": environment(),
        "quick": quick,
        "seeds": seeds,
        "tuning": {"trials": TRIALS, "seeds": tuning_seeds, "max_steps": MAX_STEPS},
        "table_1": {
            "methods": paper.PURSUIT_METHODS,
            "rows": tables.table_1(sizes, seeds, tuning_seeds, tick),
        },
        "table_2": {
            "methods": paper.LASSO_METHODS,
            "rows": tables.table_2(gammas, seeds, tick),
        },
        "norm_sweep": headline.norm_sweep(seeds, tick),
        "stability": headline.stability_map(2 * seeds, tick),
        "seconds": time.perf_counter() - started,
    }
