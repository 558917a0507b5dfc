"""The default solver's statuses are honest: "optimal", "infeasible" and "unbounded" each check out."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...functions.twins.sets import PlainBox
from ...solving.driver import solve_in_batch
from ...solving.result import Result
from ..instances.instance import Instance
from ..instances.plain import PlainProblem
from ..trials.trial import Trial, once_a_trial
from .agreement import FEASIBLE, OBJECTIVE, SAME_LAM, SAME_X, compare_with, compare_with_clarabel
from .base import FROM_A_SOLVER, Claim, Evidence, Inequality, Observation, Sides, observe_all
from .default_solver import is_default_solver

TOL = 1e-9
MAX_ITER = 30_000  # For a twin that has no solution, where a proof is not promised.
MOST_STEPS_TO_SOLVE = 200_000  # A tenth of the solver's own limit, and thousands of times what most instances take.
TINY = 1e-300  # In place of a divisor of 0.
FAR = 1e6  # Along a ray, where its direction outweighs its start.


def solved(instance: Instance, max_iter: int = MAX_ITER) -> Result:
    return solve_in_batch(instance.problem(), tol=TOL, max_iter=max_iter)


@once_a_trial
def _result(trial: Trial) -> Result:
    return solved(trial.instance, MOST_STEPS_TO_SOLVE)


@once_a_trial
def result_of_twin(trial: Trial, twin: Callable[[Trial], Instance]) -> Result:
    return solved(twin(trial))


def ends_optimal(run: Trial, k: int) -> Sides:
    return 0.0 if _result(run).status == "optimal" else 1.0, 0.0


ENDS_OPTIMAL = Inequality(
    ends_optimal, r"\text{the status is optimal}", steps=1, scale=lambda *_: 1.0, inexact=FROM_A_SOLVER
)


SOLVES = Claim(
    "solves",
    f"The default solver reaches a saddle point within {MOST_STEPS_TO_SOLVE:,} steps",
    "the planted optimum",
    (ENDS_OPTIMAL,),
    is_default_solver,
)


def _examine_optimal(trial: Trial) -> Evidence:
    if (result := _result(trial)).status != "optimal":
        return Evidence([], "it was not called optimal")
    ours = np.concatenate([result.x, result.lam])
    if "Clarabel" in result.parameters["stages"]:  # Its agreement with itself would show nothing.
        return compare_with(trial, result.iterations, ours, trial.star)
    return compare_with_clarabel(trial, result.iterations, ours)


OPTIMAL = Claim(
    "optimal",
    "What the default solver calls optimal agrees with an independent solution",
    "CVXPY, or the planted optimum where Clarabel took steps",
    (OBJECTIVE, FEASIBLE, SAME_X, SAME_LAM),
    is_default_solver,
    _examine_optimal,
)


def with_row(data: dict[str, Any], row: Vector, b: float, sense: str) -> dict[str, Any]:
    changed = copy.deepcopy(data)
    for block, part in zip(changed["blocks"], PlainProblem(data).parts, strict=True):
        block["A"].append(row[part].tolist())
    return changed | {"b": [*data["b"], b], "sense": [*data["sense"], sense]}


def infeasible_twin(trial: Trial) -> Instance:
    """The rows, each turned into ≥, add up to one that a new row contradicts."""
    plain = trial.plain
    signs = np.where(plain.sense == "<=", -1.0, 1.0) / trial.units[trial.n :]
    signs = np.sign(signs) * 2.0 ** np.round(np.log2(np.abs(signs)))
    return Instance(with_row(trial.instance.data, signs @ plain.A, float(signs @ plain.b) - 1, "<="))


def unbounded_twin(trial: Trial) -> Instance:
    """Two new variables cancel in every row, and together lower the objective."""
    column = trial.plain.A[:, :1] + 1
    block = {"function": {"name": "Linear", "c": [1.0, -2.0]}, "domain": {"name": "NonNegative"}}
    data = trial.instance.data
    return Instance(data | {"blocks": [*data["blocks"], block | {"A": np.hstack([column, -column]).tolist()}]})


def farkas_flaw(plain: PlainProblem, y: Any) -> float:
    """How far y is from proving infeasibility, relative to its terms. Checked apart from the solver's code."""
    g, terms = y @ plain.A, np.abs(y) @ np.abs(plain.A)
    flaw, support = float(np.abs(y - plain.project_dual(y)).max()), 0.0
    for block, part in zip(plain.blocks, plain.parts, strict=True):
        domain = block.region or PlainBox(-np.inf, np.inf)
        flaw = max(flaw, domain.overreach(g[part], terms[part]))
        support += domain.support(g[part])
    return flaw if plain.b @ y > support else np.inf


def ray_flaw(plain: PlainProblem, x: Vector, d: Any) -> float:
    """How far x + td is from staying feasible, relative to the terms, if the objective does fall along it."""
    rows = np.abs(plain.project_dual(-plain.A @ d)) / np.maximum(np.abs(plain.A) @ np.abs(d), TINY)
    far, farther = (np.concatenate([x + t * d, np.zeros(plain.m)]) for t in (FAR, 2 * FAR))
    outside = np.abs(farther - plain.project(farther)).max() / (2 * FAR)
    start = (
        np.abs(plain.project_dual(plain.b - plain.A @ x)).max()
        / (np.abs(plain.A) @ np.abs(x) + np.abs(plain.b) + 1).max()
    )
    falls = plain.objective(farther[: plain.n]) < plain.objective(far[: plain.n]) < plain.objective(x)
    return float(max(rows.max(), outside)) if falls and start <= 10 * TOL else np.inf


def no_false_certificate(run: Trial, k: int) -> Sides:
    return float(_result(run).certificate is not None or _result(run).status in ("infeasible", "unbounded")), 0.0


def infeasibility_is_proved(run: Trial, k: int) -> Sides:
    result = result_of_twin(run, infeasible_twin)
    wrong = result.status != "infeasible"
    return np.inf if wrong else farkas_flaw(PlainProblem(infeasible_twin(run).data), result.certificate), 0.0


def unboundedness_is_proved(run: Trial, k: int) -> Sides:
    result = result_of_twin(run, unbounded_twin)
    wrong = result.status != "unbounded"
    return np.inf if wrong else ray_flaw(PlainProblem(unbounded_twin(run).data), result.x, result.certificate), 0.0


FARKAS, RAY, NONE_IF_SOLVABLE = (
    Inequality(sides, latex, lambda trial, k: 4 * trial.roundoff, steps=1, scale=lambda *_: 1.0, inexact=FROM_A_SOLVER)
    for sides, latex in [
        (infeasibility_is_proved, r"\text{infeasible: } y \in \Lambda, \quad \sup_{x \in X} y^T A x < b^T y"),
        (unboundedness_is_proved, r"\text{unbounded: } x + t d \text{ is feasible}, \quad \theta(x + t d) \to -\infty"),
        (no_false_certificate, r"\text{a problem with a saddle point gets no certificate}"),
    ]
)


def _examine_certificates(trial: Trial) -> Evidence:
    observations: list[Observation] = observe_all(trial, [NONE_IF_SOLVABLE]).observations
    undecided = ""
    for name, twin, inequality in (("infeasible", infeasible_twin, FARKAS), ("unbounded", unbounded_twin, RAY)):
        if result_of_twin(trial, twin).status == "iteration_limit":
            undecided = f"no proof that the twin is {name} came within the budget"
        else:
            observations.append(inequality.at(trial, 0))
    return Evidence(observations, undecided)


CERTIFICATES = Claim(
    "certificates",
    "Certificates prove what they say, and solvable problems get none",
    "Farkas's lemma",
    (FARKAS, RAY, NONE_IF_SOLVABLE),
    is_default_solver,
    _examine_certificates,
)
