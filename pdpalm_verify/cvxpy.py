"""A CVXPY solver for LPs and QPs: `problem.solve(solver=PDPALMSolver())`."""

from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from . import functions as fn
from .driver import solve_in_batch
from .problem import Block, Problem
from .result import Progress, Result, Status

OPTIONS = ("method", "tol", "max_iter", "time_limit")
STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
}


class PDPALMSolver(QpSolver):
    """`method`, `tol`, `max_iter` and `time_limit` are as in `solve`, here or as keywords of `problem.solve`.

    `problem.solver_stats.extra_stats` is the `Result`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = _checked(options)

    def name(self) -> str:
        return "PDPALM"

    def import_solver(self) -> None:
        """It is this package."""

    def cite(self, data: Any) -> str:
        return (
            "@misc{pdpalm, author = {Liu, Jie and Ou, Xiaoqing and Chen, Jiawei}, year = {2023},\n"
            "  title = {A New Penalty Dual-Primal Augmented Lagrangian Method and Its Extensions}}"
        )

    def __eq__(self, other: object) -> bool:
        # CVXPY keeps its warm start only while the solver compares equal.
        return isinstance(other, PDPALMSolver) and self.options == other.options

    def __hash__(self) -> int:
        return hash(self.name())

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, np.ndarray]:
        options = self.options | _checked({k: v for k, v in solver_opts.items() if k != "use_quad_obj"})
        b = np.concatenate([data[keys.B], data[keys.G]])
        sense = np.repeat(["==", "<="], [data[keys.B].size, data[keys.G].size])
        kept = ~((b == np.inf) & (sense == "<="))
        A = sp.vstack([data[keys.A], data[keys.F]], format="csr")[kept]
        P, q = data[keys.P], data[keys.Q]
        function = fn.Quadratic((P + P.T) / 2, q) if P.nnz else fn.Linear(q)
        problem = Problem([Block(function, A)], b[kept], sense[kept])
        last = solver_cache.get(self.name()) if warm_start and solver_cache is not None else None
        if last is not None and (last.x.size, last.lam.size) == (problem.n, problem.m):
            options |= {"x0": last.x, "lam0": last.lam}
        result = solve_in_batch(problem, **options, callback=_show if verbose else None)
        if solver_cache is not None and STATUSES.get(result.status) in (keys.OPTIMAL, keys.USER_LIMIT):
            solver_cache[self.name()] = result
        duals = np.zeros(b.size)
        duals[kept] = -(result.certificate if result.status == Status.INFEASIBLE else result.lam)  # type: ignore[operator]
        return result, duals

    def invert(self, solution: tuple[Result, np.ndarray], inverse_data: Any) -> Solution:
        result, duals = solution
        status = STATUSES.get(result.status, keys.SOLVER_ERROR)
        statistics = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.iterations, keys.EXTRA_STATS: result}
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        values = utilities.get_dual_values(duals, utilities.extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics, values if status == keys.INFEASIBLE else None)
        objective = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: result.x.copy()}, values, statistics)


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for unknown in options.keys() - set(OPTIONS):
        raise SolverError(f"PDPALM has no option {unknown!r}; it takes {', '.join(OPTIONS)}")
    return options


def _show(progress: Progress) -> None:
    print(f"step {progress.iteration:8}  objective {progress.objective: .8e}  KKT {progress.residuals.worst:.1e}")
