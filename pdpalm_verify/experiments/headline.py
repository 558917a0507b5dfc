"""The paper's headline: convergence no longer depends on ‖AᵀA‖."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import functions as fn
from ..driver import solve_in_batch
from ..methods import PDPALM
from ..problem import Block, Problem
from ..result import Status
from .paper import Example, pursuit_example
from .tables import summary

SIZE = (20, 40)
TOL, MAX_STEPS = 1e-6, 200_000
SQUARED_NORMS = [10.0**power for power in range(-1, 6)]
FORMS: dict[str, Callable[[], PDPALM]] = {
    "general: β = 1, Q = I": lambda: PDPALM(1.0, Q=1.0, inner_tol=1e-4),
    "linearized: β = 1, τ = 2.5": lambda: PDPALM(1.0, 2.5, check=False),
    "linearized: β = 1, τ = 1.01β‖A‖²": lambda: PDPALM(1.0),
}
RATIOS = [0.5, 0.75, 1.0, 1.1, 1.2, 1.3, 1.33, 1.34, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0]
OBJECTIVES: dict[str, fn.Function] = {
    "θ = 0": fn.Zero(),
    "θ = ½‖x‖²": fn.SquaredDistance(),
    "θ = ‖x‖₁": fn.L1(),
}


def _run(example: Example, function: fn.Function, squared_norm: float, method: PDPALM) -> Any:
    scale = squared_norm**0.5 / np.linalg.norm(example.A, 2)
    problem = Problem([Block(function, scale * example.A)], scale * example.b)
    return solve_in_batch(problem, method, x0=example.x0, lam0=example.lam0 / scale, tol=TOL, max_iter=MAX_STEPS)


def norm_sweep(seeds: int, tick: Callable[[], None]) -> dict[str, Any]:
    """The same basis pursuit problems, with A and b multiplied to give each ‖AᵀA‖."""
    examples = [pursuit_example(*SIZE, seed) for seed in range(seeds)]
    rows = []
    for value in SQUARED_NORMS:
        cells = [summary([_run(e, fn.L1(), value, form()) for e in examples]) for form in FORMS.values()]
        rows.append({"squared_norm": value, "cells": cells})
        tick()
    return {"forms": list(FORMS), "rows": rows, "size": SIZE, "tol": TOL, "max_steps": MAX_STEPS}


def stability_map(seeds: int, tick: Callable[[], None]) -> dict[str, Any]:
    """The share of problems that the linearized form solves, against β‖A‖²/τ, at ‖A‖ = 1 and τ = 2.5."""
    examples = [pursuit_example(*SIZE, seed) for seed in range(seeds)]
    shares = {}
    for name, function in OBJECTIVES.items():
        methods = [PDPALM(2.5 * ratio, 2.5, check=False) for ratio in RATIOS]
        statuses = [[_run(e, function, 1.0, method).status for e in examples] for method in methods]
        shares[name] = [row.count(Status.OPTIMAL) / seeds for row in statuses]
        tick()
    return {"ratios": RATIOS, "shares": shares, "seeds": seeds}
