"""Estimates of what steps cost, and the Newton system that fits a budget.

Costs are in rough nanoseconds. They only order the stages, and since no clock is read the order is repeatable.
"""

from typing import NamedTuple

import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.team import Team

from ..linalg.factoring import affordable_order
from ..linalg.matrices import Dense, Matrix
from ..model.problem import Problem
from .interior.newton import DenseSystem, SparseSystem, System
from .interior.pieces import Pieces
from .scaling.equilibration import Scaling

# A Halpern step costs this much for each
DENSE_ENTRY = 0.1  # entry of a dense matrix,
SPARSE_ENTRY = 1.5  # entry of any other matrix,
COORDINATE = 8.0  # and coordinate of x or λ,
STEP_OVERHEAD = 100  # and this much whatever its size.

# One arithmetic operation of a factorization.
DENSE_OPERATION = 0.015
SPARSE_OPERATION = 0.25

# Setting up a sparse system means scaling and assembling it, and then finding a fill-reducing order.
SETUP_ENTRY = 80.0  # For each entry of A and of the Hessian.
ORDERING_VISIT = 5.0  # For each entry of an adjacency list that the ordering visits, while the lists fit the cache.
ENTRIES_IN_CACHE = 1e6  # Each this many entries add as much again to a visit, in waiting for memory.

# The budget. All four are heuristics.
EXPECTED_NEWTON_STEPS = 25  # The factorizations that an interior run is expected to take.
ALWAYS_AFFORDABLE = 3e7  # 30 ms. A run, or a setup, that costs less needs no other justification.
NEWTON_BUDGET_RATIO = 4.0  # A run may cost this many times the Halpern steps so far, if those are stalling.
SETUP_BUDGET_RATIO = 0.2  # A setup gets less, since it is lost if the factor proves too large.

MOST_ROWS_PER_COLUMN = 2  # The dense normal equations are m × m, so they do not suit a taller matrix.


class NewtonSystem(NamedTuple):
    """The problem in one scaling, and the linear system of its interior steps."""

    pieces: Pieces
    system: System


def halpern_step_cost(problem: Problem) -> float:
    products = 0.0
    for block in problem.blocks:
        for matrix in (block.matrix, block.term.hessian):
            if matrix is not None:
                products += matrix.entries * (DENSE_ENTRY if isinstance(matrix, Dense) else SPARSE_ENTRY)
    return products + COORDINATE * (problem.n + problem.m) + STEP_OVERHEAD


def affordable_newton_system(
    problem: Problem, scaling: Scaling, written_zeros: Vector, team: Team, spent: float
) -> NewtonSystem | None:
    """None if it would cost too much, beside the cost `spent` on Halpern steps that are stalling."""
    factorization_budget = max(ALWAYS_AFFORDABLE, NEWTON_BUDGET_RATIO * spent) / EXPECTED_NEWTON_STEPS
    setup_budget = max(ALWAYS_AFFORDABLE, SETUP_BUDGET_RATIO * spent)
    hessian = problem.term.hessian
    entries = problem.matrix.entries + (hessian.entries if hessian else 0)

    # First what the sizes alone can tell, before any matrix is copied.
    normal_equations = _suits_dense_normal_equations(problem)
    if normal_equations:
        too_costly = DENSE_OPERATION * problem.m**2 * problem.n > factorization_budget
    else:
        too_costly = SETUP_ENTRY * entries > setup_budget
    if too_costly:
        return None

    pieces = Pieces(problem, scaling, written_zeros)
    if normal_equations and not sp.issparse(pieces.A_array):
        return NewtonSystem(pieces, DenseSystem(pieces.A_array, team))
    most_operations = factorization_budget / SPARSE_OPERATION
    most_visits = setup_budget / (ORDERING_VISIT * (1 + entries / ENTRIES_IN_CACHE))
    system = SparseSystem.within(pieces.A_array, pieces.P_array, most_operations, most_visits)
    return None if system is None else NewtonSystem(pieces, system)


def can_afford_a_factor(A: Matrix, hessian: Matrix | None, budget: float) -> bool:
    """Of the Hessian plus AᵀA, as `linalg.factoring.factor` makes it."""
    budget = max(budget, ALWAYS_AFFORDABLE)
    m, n = A.shape
    if not A.stored:
        return False
    dense_cost = DENSE_OPERATION * n**2 * (m + n) + m * n
    if SETUP_ENTRY * A.entries > budget and dense_cost > budget:
        return False
    array = A.explicit()
    if not sp.issparse(array) or isinstance(hessian, Dense):
        return dense_cost <= budget
    system = sp.block_array([[hessian.explicit() if hessian else sp.eye_array(n), array.T], [array, None]])
    return affordable_order(system, budget / SPARSE_OPERATION) is not None


def _suits_dense_normal_equations(problem: Problem) -> bool:
    """At least half of A is stored dense, A is not tall, and θ's Hessian is diagonal."""
    dense_entries = sum(block.matrix.entries for block in problem.blocks if isinstance(block.matrix, Dense))
    mostly_dense = 2 * dense_entries >= problem.m * problem.n
    return mostly_dense and problem.m <= MOST_ROWS_PER_COLUMN * problem.n and problem.term.hessian is None
