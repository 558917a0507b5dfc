"""Tables 1 and 2, and the curves of Figure 1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..driver import iterates
from ..methods import Method
from ..result import Result, Status
from . import paper
from .tuning import PURSUIT_FAMILIES, Family, lasso_families, run_to_rule, solved, tune

TUNING_SEED = 1000  # Reported seeds count from 0.
CURVE_STEPS, CURVE_POINTS = 3000, 70


def _spread(values: Sequence[float]) -> list[float] | None:
    """Least, median and most."""
    return [float(value) for value in np.percentile(values, [0, 50, 100])] if values else None


def summary(results: Sequence[Result]) -> dict[str, Any]:
    good = [result for result in results if solved(result)]
    diverged = sum(result.status == Status.DIVERGED for result in results)
    return {
        "runs": len(results),
        "diverged": diverged,
        "unfinished": len(results) - len(good) - diverged,
        "steps": _spread([result.iterations for result in good]),
        "seconds": _spread([result.seconds for result in good]),
    }


def _cell(
    printed: Sequence[float],
    method: Method,
    family: Family,
    reported: Sequence[paper.Example],
    tuning: Sequence[paper.Example],
    tol: float,
) -> dict[str, Any]:
    value = tune(family, tuning, tol)
    return {
        "paper": {"steps": printed[0], "seconds": printed[1]},
        "printed": summary([run_to_rule(example, method, tol) for example in reported]),
        "tuned": summary([run_to_rule(example, family[0](value), tol) for example in reported]),
        "parameter": value,
    }


def table_1(sizes: Sequence[tuple[int, int]], seeds: int, tuning_seeds: int, tick: Callable[[], None]) -> list[Any]:
    rows = []
    for size in sizes:
        reported = [paper.pursuit_example(*size, seed) for seed in range(seeds)]
        tuning = [paper.pursuit_example(*size, TUNING_SEED + seed) for seed in range(tuning_seeds)]
        methods = paper.printed_pursuit_methods()
        columns = zip(paper.TABLE_1[size], methods, PURSUIT_FAMILIES, strict=True)
        cells = [_cell(*column, reported, tuning, paper.PURSUIT_TOL) for column in columns]
        row: dict[str, Any] = {"label": f"{size[0]}×{size[1]}", "cells": cells}
        if size in paper.FIGURE_1_SIZES:
            tuned = [family[0](cell["parameter"]) for family, cell in zip(PURSUIT_FAMILIES, cells, strict=True)]
            row["curves"] = {
                name: [step_curve(reported[0], method) for method in group]
                for name, group in (("printed", methods), ("tuned", tuned))
            }
        rows.append(row)
        tick()
    return rows


def table_2(gammas: Sequence[float], seeds: int, tuning_seeds: int, tick: Callable[[], None]) -> list[Any]:
    reported = [paper.lasso_example(seed) for seed in range(seeds)]
    tuning = [paper.lasso_example(TUNING_SEED + seed) for seed in range(tuning_seeds)]
    rows = []
    for gamma in gammas:
        columns = zip(paper.TABLE_2[gamma], paper.printed_lasso_methods(gamma), lasso_families(gamma), strict=True)
        cells = [_cell(*column, reported, tuning, paper.LASSO_TOL) for column in columns]
        rows.append({"label": f"{gamma:.2f}", "cells": cells})
        tick()
    return rows


def step_curve(example: paper.Example, method: Method) -> list[list[float]]:
    """The paper's R(k), thinned, until it is small, huge or out of steps."""
    points, (x, lam) = [], (example.x0, example.lam0)
    for k, (new_x, new_lam) in enumerate(iterates(example.problem, method, x0=x, lam0=lam), 1):
        points.append([k, float(max(np.linalg.norm(new_x - x), np.linalg.norm(new_lam - lam)))])
        x, lam = new_x, new_lam
        if k == CURVE_STEPS or not paper.PURSUIT_TOL <= points[-1][1] < 1e6:
            break
    return [*points[: -1 : len(points) // CURVE_POINTS + 1], points[-1]]
