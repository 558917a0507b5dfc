"""Tables 1 and 2, and the curves of Figure 1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..driver import iterates
from ..methods import Method
from ..result import Result, Status
from . import paper
from .tuning import PURSUIT_FAMILIES, SPLIT_FAMILY, Family, admm_families, run_to_rule, solved, tune

Cell = dict[str, Any]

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


def _tuned(family: Family, reported: Sequence[paper.Example], tuning: Sequence[paper.Example], tol: float) -> Cell:
    value = tune(family, tuning, tol)
    return {"tuned": summary([run_to_rule(example, family[0](value), tol) for example in reported]), "parameter": value}


def _as_printed(figures: Sequence[float], method: Method, reported: Sequence[paper.Example], tol: float) -> Cell:
    results = [run_to_rule(example, method, tol) for example in reported]
    return {"paper": {"steps": figures[0], "seconds": figures[1]}, "printed": summary(results)}


def table_1(sizes: Sequence[tuple[int, int]], seeds: int, tuning_seeds: int, tick: Callable[[], None]) -> list[Any]:
    rows = []
    for size in sizes:
        reported = [paper.pursuit_example(*size, seed) for seed in range(seeds)]
        tuning = [paper.pursuit_example(*size, TUNING_SEED + seed) for seed in range(tuning_seeds)]
        methods = paper.printed_pursuit_methods()
        columns = zip(paper.TABLE_1[size], methods, PURSUIT_FAMILIES, strict=True)
        cells = [
            _as_printed(figures, method, reported, paper.PURSUIT_TOL)
            | _tuned(family, reported, tuning, paper.PURSUIT_TOL)
            for figures, method, family in columns
        ]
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


def table_2(gammas: Sequence[float], seeds: int, tick: Callable[[], None]) -> list[Any]:
    """One seed is enough to tune on here, since the step counts hardly vary between seeds."""
    reported, tuning = [paper.lasso_example(seed) for seed in range(seeds)], [paper.lasso_example(TUNING_SEED)]
    without_gamma = _tuned(SPLIT_FAMILY, reported, tuning, paper.LASSO_TOL)
    rows = []
    for gamma in gammas:
        tuned = [*(_tuned(family, reported, tuning, paper.LASSO_TOL) for family in admm_families(gamma)), without_gamma]
        columns = zip(paper.TABLE_2[gamma], paper.printed_lasso_methods(gamma), tuned, strict=True)
        cells = [_as_printed(figures, method, reported, paper.LASSO_TOL) | best for figures, method, best in columns]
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
