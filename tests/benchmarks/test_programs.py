"""The default solver against PDLP, SCS, OSQP and HiGHS on the shared LPs and QPs.

An answer counts if its bounds and rows are met to the accuracy, relative to 1 + ‖b‖, and its objective is as
near to that of HiGHS's simplex (LPs) or the published value (QPs). Reading the file is not timed.
"""

import functools
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp
from scoreboard import OURS, TIME_LIMIT, Group, solved_counts
from support import DATA, published_optima

import pdpalm_verify as pv
from pdpalm_verify import functions as fn

LPS = Group("Netlib LPs, 1e-8", solved_counts)
QPS = Group("Maros–Mészáros QPs, 1e-6", solved_counts)
INFEASIBLE = Group("Infeasible LPs, with a certificate", solved_counts)


class Program(NamedTuple):
    P: sp.csc_array
    q: np.ndarray
    A: sp.csc_array
    b: np.ndarray
    sense: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    constant: float

    def row_bounds(self):
        return np.where(self.sense == "<=", -np.inf, self.b), np.where(self.sense == ">=", np.inf, self.b)

    def objective(self, x):
        return x @ (self.P @ x / 2 + self.q) + self.constant

    def error(self, x, optimum):
        if x is None or np.shape(x) != self.q.shape or np.asarray(x).dtype == object:
            return np.inf
        image = self.A @ x
        violation = np.r_[image - np.clip(image, *self.row_bounds()), x - np.clip(x, self.lower, self.upper)]
        infeasibility = np.linalg.norm(violation) / (1 + np.linalg.norm(self.b))
        return np.max([infeasibility, abs(self.objective(x) - optimum) / (1 + abs(optimum))])


@functools.lru_cache(1)
def program(path):
    problem = pv.read_problem(path)
    (block,), n = problem.blocks, problem.n
    function = block.function
    P, q = (function.P, function.q) if isinstance(function, fn.Quadratic) else ((n, n), function.c)
    bounds = map(np.array, block.domain.bounds(n))
    return Program(
        sp.csc_array(P), np.array(q), sp.csc_array(block.A), problem.b, problem.sense, *bounds, problem.constant
    )


def solve_ours(p, tol):
    function = fn.Quadratic(p.P, p.q) if p.P.nnz else fn.Linear(p.q)
    problem = pv.Problem([pv.Block(function, p.A, fn.Box(p.lower, p.upper))], p.b, p.sense)
    return pv.solve(problem, tol=tol, time_limit=TIME_LIMIT)


def highs(p, tol):
    highspy = pytest.importorskip("highspy")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    shape = p.q.size, p.b.size, p.A.nnz, 1, 1, 0.0
    columns = p.A.indptr, p.A.indices, p.A.data, np.zeros(p.q.size, dtype=np.int32)
    solver.passModel(*shape, p.q, p.lower, p.upper, *p.row_bounds(), *columns)
    solver.run()
    return np.array(solver.getSolution().col_value)


def pdlp(p, tol):
    module = pytest.importorskip("ortools.pdlp.python.pdlp")
    from ortools.pdlp.solvers_pb2 import PrimalDualHybridGradientParams

    lp, settings = module.QuadraticProgram(), PrimalDualHybridGradientParams()
    lp.objective_vector, lp.constraint_matrix = p.q, sp.csc_matrix(p.A)
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = p.row_bounds()
    lp.variable_lower_bounds, lp.variable_upper_bounds = p.lower, p.upper
    criteria = settings.termination_criteria
    criteria.simple_optimality_criteria.eps_optimal_absolute = tol
    criteria.simple_optimality_criteria.eps_optimal_relative = tol
    criteria.time_sec_limit = TIME_LIMIT
    return module.primal_dual_hybrid_gradient(lp, settings).primal_solution


def with_bounds_as_rows(p):
    bounded = np.isfinite(p.lower) | np.isfinite(p.upper)
    A = sp.vstack([p.A, sp.eye_array(p.q.size, format="csr")[bounded]], format="csr")
    lower, upper = p.row_bounds()
    return A, np.r_[lower, p.lower[bounded]], np.r_[upper, p.upper[bounded]]


def scs(p, tol):
    A, lower, upper = with_bounds_as_rows(p)
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    rows = sp.csc_matrix(sp.vstack([A[equal], A[above], -A[below]]))
    data = {"A": rows, "b": np.r_[upper[equal], upper[above], -lower[below]], "c": p.q}
    data |= {"P": sp.csc_matrix(sp.triu(p.P))} if p.P.nnz else {}
    cone = {"z": int(equal.sum()), "l": int(above.sum() + below.sum())}
    settings = {"eps_abs": tol, "eps_rel": tol, "max_iters": 10**9, "time_limit_secs": TIME_LIMIT, "verbose": False}
    return pytest.importorskip("scs").solve(data, cone, **settings)["x"]


def osqp(p, tol):
    A, lower, upper = with_bounds_as_rows(p)
    solver = pytest.importorskip("osqp").OSQP()
    settings = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**9, "time_limit": TIME_LIMIT, "verbose": False}
    solver.setup(sp.csc_matrix(sp.triu(p.P)), p.q, sp.csc_matrix(A), lower, upper, polishing=True, **settings)
    return solver.solve().x


SOLVERS = {OURS: lambda p, tol: solve_ours(p, tol).x, "PDLP": pdlp, "SCS": scs, "OSQP": osqp, "HiGHS": highs}


def files(pattern):
    absent = pytest.param(None, marks=pytest.mark.skip(reason=f"no {pattern} under PDPALM_DATA"))
    return [pytest.param(path, id=path.stem) for path in sorted(DATA.glob(pattern))] or [absent]


def compete(race, group, path, solver, optimum, accuracy):
    p, tolerances = program(path), [accuracy * factor for factor in (1, 0.1, 0.01, 0.001)]
    run = functools.partial(SOLVERS[solver], p)
    solved = race(group, path.stem, solver, run, lambda x: p.error(x, optimum) <= accuracy, tolerances, TIME_LIMIT)
    assert solved or solver != OURS


@pytest.mark.parametrize("solver", [OURS, "PDLP", "SCS", "HiGHS"])
@pytest.mark.parametrize("path", files("netlib/*.mps"))
def test_linear(race, path, solver):
    compete(race, LPS, path, solver, program(path).objective(highs(program(path), None)), 1e-8)


@pytest.mark.parametrize("solver", [OURS, "OSQP", "SCS"])
@pytest.mark.parametrize("path", files("maros_meszaros/*.mat"))
def test_quadratic(race, path, solver):
    compete(race, QPS, path, solver, published_optima("maros_meszaros")[path.stem], 1e-6)


@pytest.mark.parametrize("path", files("netlib_infeasible/*.mps"))
def test_infeasible(race, path):
    run = functools.partial(solve_ours, program(path))
    assert race(INFEASIBLE, path.stem, OURS, run, lambda result: result.status == "infeasible", [1e-8])
