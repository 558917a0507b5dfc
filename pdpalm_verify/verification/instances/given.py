"""Makes an instance of a user's own problem."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector

from ...functions import Domain, Function, Transformed
from ...functions.transformed import unwrapped
from ...functions.twins import twin_of
from ...methods.base import starting_point
from ...model.block import Block
from ...model.problem import Problem, require_problem
from ...model.status import Status
from ...solving.driver import solve_in_batch
from ...support.disk import jsonable
from .instance import Instance
from .plain import PlainProblem
from .saddles import is_saddle_point, off_the_solutions, polished, saddle_error, within_the_domain

KEYS = ("problem", "x0", "lam0", "x_star", "lam_star")
MOST_UNKNOWNS = 1000  # Variables and rows together. The checks form dense matrices of this order, and factor them.
ROUGHEST_GIVEN = 1e-6  # Beside its terms, the residual of a given saddle point. Other solvers' answers reach this.
FINE_TOL, FINE_STEPS = 1e-13, 20_000  # For a second solve, which need not get there.
PER_COORDINATE = ("c", "q", "lower", "upper", "center")  # The twins need these arguments as vectors.


def instance_of(given: Problem | Mapping[str, Any]) -> Instance:
    """From a Problem, or from a dict with "problem" and any of "x0", "lam0", "x_star" and "lam_star".

    Its "star_error" is the max-norm of the unit proximal gradient residual at the saddle point.
    """
    entries = _entries(given)
    problem = entries["problem"]
    _require_checkable(problem)
    data: dict[str, Any] = jsonable(
        {"blocks": [_description(block) for block in problem.blocks], "b": problem.b, "sense": problem.sense}
    )
    plain = PlainProblem(data)
    x0, lam0 = _start(problem, plain, entries.get("x0"), entries.get("lam0"))
    star = _saddle_point(problem, plain, entries.get("x_star"), entries.get("lam_star"))
    points = {"x_star": star[: problem.n], "lam_star": star[problem.n :], "x0": x0, "lam0": lam0}
    return Instance(data | jsonable(points) | {"parameters": {}, "star_error": saddle_error(plain, star)})


def _entries(given: Any) -> Mapping[str, Any]:
    if isinstance(given, Problem):
        return {"problem": given}
    if not isinstance(given, Mapping):
        raise TypeError(f'an instance must be a Problem, or a dict with a "problem", not {type(given).__name__}')
    if unknown := [key for key in given if key not in KEYS]:
        raise ValueError(f"an instance's keys must be among {', '.join(KEYS)}, not {unknown[0]!r}")
    if "problem" not in given:
        raise ValueError('an instance that is a dict needs the key "problem"')
    return given


def _require_checkable(problem: Problem) -> None:
    require_problem(problem)
    if problem.n + problem.m > MOST_UNKNOWNS:
        raise ValueError(
            f"an instance has {problem.n} variables and {problem.m} rows, which is too large: "
            f"the checks use dense matrices, and take {MOST_UNKNOWNS} of both together"
        )
    if not problem.matrix.stored:
        raise ValueError("an instance's A must be a dense or sparse matrix, not a LinearOperator")
    if not problem.matrix.toarray().any():
        raise ValueError("an instance's A must have a row that is not zero")


def _description(block: Block) -> dict[str, Any]:
    if isinstance(block.function, Transformed):
        twin = twin_of(unwrapped(block.function)[0])
        if (twin and twin.restricts_x) or (block.domain and not block.term.is_separable):
            raise ValueError(
                "an instance can use Transformed only around a function that is finite everywhere, and with a set "
                "only if that is a box and the function is separable"
            )
    description = {
        "function": _named(block.function, block.size),
        "domain": block.domain and _named(block.domain, block.size),
        "A": block.matrix.toarray(),
        "storage": "sparse" if sp.issparse(block.A) else "rows",
    }
    return description | {"smooth": _named(block.smooth, block.size)} if block.smooth else description


def _named(original: Function | Domain, size: int) -> dict[str, Any]:
    twin = twin_of(original)
    if twin is None:
        raise ValueError(
            f"an instance cannot use {type(original).__name__}: the checks need a built-in function or set, "
            "whose value and prox they compute on their own"
        )
    arguments = {field.name: getattr(twin, field.name) for field in fields(twin)}
    arguments |= {name: np.broadcast_to(arguments[name], size) for name in PER_COORDINATE if name in arguments}
    arguments |= {name: _named(getattr(original, name), size) for name in twin.twin_arguments}
    if "groups" in arguments:
        arguments["weight"] = np.broadcast_to(arguments["weight"], len(arguments["groups"]))
    return {"name": twin.name, **arguments}


def _start(problem: Problem, plain: PlainProblem, x0: Any, lam0: Any) -> tuple[Vector, Vector]:
    """What is left out is 0, unless that is a saddle point or θ restricts x."""
    x, lam = starting_point(problem, x0, lam0)
    if (problem.project_dual(lam) != lam).any():
        raise ValueError('lam0 must be ≥ 0 on ">=" rows and ≤ 0 on "<=" rows')
    if x0 is not None and is_saddle_point(plain, np.r_[x, lam]):
        raise ValueError("x0 and lam0 are a saddle point already, from which no check could fail")
    return off_the_solutions(plain, within_the_domain(plain, x) if x0 is None else x, lam), lam


def _saddle_point(problem: Problem, plain: PlainProblem, x_star: Any, lam_star: Any) -> Vector:
    """Any solution goes with any multiplier, so a half that is left out can come from the solver."""
    if x_star is None and lam_star is None:
        return _computed_saddle_point(problem, plain)
    x, lam = starting_point(problem, x_star, lam_star, names=("x_star", "lam_star"))
    if x_star is None:
        x = _computed_saddle_point(problem, plain)[: problem.n]
    if lam_star is None:
        lam = _computed_saddle_point(problem, plain)[problem.n :]
    star = np.r_[x, lam]
    terms = np.r_[np.abs(lam) @ np.abs(plain.A), np.abs(plain.A) @ np.abs(x) + np.abs(plain.b)] + np.abs(star)
    if (error := saddle_error(plain, star)) > ROUGHEST_GIVEN * terms.max():
        raise ValueError(
            f"x_star and lam_star are not a saddle point of θ(x) − λᵀ(Ax − b): one proximal gradient step moves them "
            f"by {error:.3g}. Leave them out to have one computed"
        )
    return star


def _computed_saddle_point(problem: Problem, plain: PlainProblem) -> Vector:
    first = solve_in_batch(problem)
    if first.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise ValueError(f"an instance has no saddle point: its problem is {first.status}")
    if first.status != Status.OPTIMAL:
        raise ValueError(
            f'no saddle point of an instance was found: the default solver ended with "{first.status}". '
            "If it has one, give it as x_star and lam_star"
        )
    finer = solve_in_batch(problem, x0=first.x, lam0=first.lam, tol=FINE_TOL, max_iter=FINE_STEPS)
    found = [np.r_[result.x, result.lam] for result in (first, finer)]
    return polished(plain, min(found, key=lambda omega: saddle_error(plain, omega)))
