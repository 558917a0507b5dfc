"""The whole problem as one scaled conic program, and its solution by Clarabel (Goulart and Chen, arXiv 2405.12762).

Each block gives its own form (see `functions.conic`), whose variables are the block's x and then some extra ones. The
problem's rows come first among the constraints, so λ is the head of Clarabel's dual point.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.deadline import check_time

from ...functions.conic import ConicForm
from ...kkt.scales import INFINITE
from ...linalg import offsets_of
from ...model.block import Block
from ...model.problem import Problem
from ..scaling.equilibration import Scaling

MOST_STEPS = 200
FAR_BOUND = 1e6  # Scaled. A bound of 10¹⁹ or more stands for infinity only if the rest of the data is far smaller.
LEAST_MU = 1e-25  # A run that gets below this has no solution to find, and would go on until it overflows.
# The polish needs to see which faces are active, so Clarabel goes on for about as long as it makes progress.
SETTINGS = {
    "tol_gap_abs": 1e-14,
    "tol_gap_rel": 1e-14,
    "tol_feas": 1e-12,
    "iterative_refinement_abstol": 1e-16,
    "iterative_refinement_reltol": 1e-16,
    "iterative_refinement_stop_ratio": 1.5,
    "max_step_fraction": 0.8,  # Off the central path, a point of a curved cone has only half of the gap's digits.
    "chordal_decomposition_enable": False,  # Our cones are dense, so the search for cliques would be wasted.
    "max_threads": 1,  # Its pool of threads would not survive a fork.
    "verbose": False,
}
# Its own scaling would undo ours, so that waits for the last attempt. Light regularization suits an ill-conditioned A,
# and heavy regularization a factorization that breaks down.
ATTEMPTS = (
    {"equilibrate_enable": False, "static_regularization_constant": 1e-8},
    {"equilibrate_enable": False, "static_regularization_constant": 1e-11},
    {"equilibrate_enable": True, "static_regularization_constant": 1e-7},
)
NO_SOLUTION = (clarabel.SolverStatus.PrimalInfeasible, clarabel.SolverStatus.DualInfeasible)


class Answer(NamedTuple):
    """Clarabel's last point, in the caller's units. If it finds that there is no solution, x or λ is its ray."""

    x: Vector
    lam: Vector
    steps: int
    is_a_ray: bool


class ScaledProgram:
    """For a problem whose blocks all have a conic form. `written_zeros` marks right sides that are only rounding."""

    def __init__(self, problem: Problem, A: sp.csr_array, scaling: Scaling, written_zeros: Vector) -> None:
        forms = [_form_of(block) for block in problem.blocks]
        starts = offsets_of([form.c.size for form in forms])
        sizes = [block.size for block in problem.blocks]
        self._x_places = np.concatenate([start + np.arange(size) for start, size in zip(starts, sizes, strict=False)])

        # A block's extra variables and its cones are in the units of its x.
        x_units = scaling.primal_size * scaling.columns
        block_units = np.array([np.median(part) for part in problem.split(x_units)])
        self._units = np.repeat(block_units, np.diff(starts))
        self._units[self._x_places] = x_units
        cone_scales = np.repeat(1 / block_units, [form.h.size for form in forms])

        # The equalities come first, and each other row is turned into ≥.
        is_equality = problem.sense == "=="
        self._row_order = order = np.argsort(~is_equality, kind="stable")
        signed_rows = np.where(problem.sense == "<=", -scaling.rows, scaling.rows)
        self._lam_units = scaling.dual_size * signed_rows
        widened = sp.csr_array((A.data, self._x_places[A.indices], A.indptr), (problem.m, starts[-1]))
        row_cones = [clarabel.ZeroConeT(is_equality.sum()), clarabel.NonnegativeConeT((~is_equality).sum())]

        G = sp.vstack([widened[order], sp.block_diag([form.G for form in forms])])
        h = np.concatenate([-np.where(written_zeros, 0.0, problem.b)[order], *(form.h for form in forms)])
        row_scales = np.concatenate([signed_rows[order] / scaling.primal_size, cone_scales])
        is_a_stand_in = (np.abs(h) >= INFINITE) & (row_scales * h > FAR_BOUND)
        units, objective_unit = sp.diags_array(self._units), scaling.primal_size * scaling.dual_size
        self.form = ConicForm(
            P=sp.csc_array(units @ sp.block_diag([form.P for form in forms]) @ units / objective_unit),
            c=self._units * np.concatenate([form.c for form in forms]) / objective_unit,
            G=sp.csc_array(sp.diags_array(row_scales) @ G @ units),
            h=np.where(is_a_stand_in, np.inf, row_scales * h),  # Clarabel drops a bound that is infinite.
            cones=row_cones + [cone for form in forms for cone in form.cones],
        )

    def solve(self, most_steps: int, attempt: dict[str, Any]) -> Answer | None:
        """None if Clarabel breaks down."""
        solution = _solution_within_limits(self.form, SETTINGS | attempt | {"max_iter": min(most_steps, MOST_STEPS)})
        if solution is None:
            return None
        lam = np.empty(self._row_order.size)
        lam[self._row_order] = solution.z[: lam.size]
        x = (self._units * solution.x)[self._x_places]
        return Answer(x, self._lam_units * lam, solution.iterations, solution.status in NO_SOLUTION)


def _form_of(block: Block) -> ConicForm:
    check_time()
    form = block.term.conic_form()
    assert form
    return form


def _solution_within_limits(form: ConicForm, options: dict[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    for name, value in options.items():
        setattr(settings, name, value)
    solver = clarabel.DefaultSolver(sp.triu(form.P, format="csc"), form.c, -form.G, form.h, form.cones, settings)
    raised: list[BaseException] = []
    watcher = _whether_to_stop(raised)
    next(watcher)
    solver.set_termination_callback(watcher.send)
    try:
        solution = solver.solve()
    except BaseException as error:
        # It panics if an eigenvalue decomposition fails, and the class of that exception cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return None
    if raised:
        raise raised[0]
    return solution


def _whether_to_stop(raised: list[BaseException]) -> Generator[bool, Any, None]:
    """Clarabel's callback. Clarabel would swallow the time limit and Ctrl-C, so they are kept in `raised`.

    Python raises a waiting Ctrl-C as soon as its own code runs again. A function would not have reached its `try` by
    then, but a generator resumes inside it.
    """
    try:
        while (yield False).mu > LEAST_MU:
            check_time()
    except GeneratorExit:
        return
    except BaseException as error:
        raised.append(error)
    yield True
