"""Estimates of what steps cost, and which second-order steps fit a budget.

Costs are in rough nanoseconds. They only order the stages, and since no clock is read the order is repeatable.
"""

import math
from typing import NamedTuple

import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.team import Team

from ..functions.conic import ConicForm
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

CLARABEL_ENTRY = 250.0  # For each entry of its KKT matrix, in each step, beside the factorization.

# The budget. These are heuristics.
STALLING_RATIO = 0.2  # Halpern steps are stalling if doubling their number leaves more than this of their residual.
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


class Stalling:
    """Watches Halpern steps at each doubling of their number."""

    def __init__(self) -> None:
        self._last_residual = math.inf

    def cost(self, residual: float, cost_so_far: float) -> float:
        """0 unless they are stalling, since otherwise they will finish first and justify no factorization."""
        is_stalling = residual > STALLING_RATIO * self._last_residual
        self._last_residual = residual
        return cost_so_far if is_stalling else 0.0


def _budget_for_a_step(spent: float) -> float:
    return max(ALWAYS_AFFORDABLE, NEWTON_BUDGET_RATIO * spent) / EXPECTED_NEWTON_STEPS


def operations_for_a_step(spent: float) -> float:
    return _budget_for_a_step(spent) / SPARSE_OPERATION


def _cost_of_a_full_factor(order: float) -> float:
    return SPARSE_OPERATION * order**3 / 3


def can_afford_conic_steps(problem: Problem, spent: float) -> bool:
    """By the sizes alone. A block's entries may be one dense square, as a semidefinite cone's are."""
    by_block = [block.term.conic_entries() for block in problem.blocks]
    in_rows = problem.matrix.entries if problem.matrix.stored else problem.m * problem.n
    squares = sum(_cost_of_a_full_factor(entries**0.5) for entries in by_block)
    return CLARABEL_ENTRY * (in_rows + sum(by_block)) + squares <= _budget_for_a_step(spent)


def can_afford_to_factor(form: ConicForm, spent: float) -> bool:
    """Clarabel would allocate a factor of any size, so its fill is estimated first."""
    system = sp.block_array([[form.P, form.G.T], [form.G, None]])
    most_operations = operations_for_a_step(spent)
    return system.shape[0] ** 3 / 3 <= most_operations or affordable_order(system, most_operations) is not None


def can_afford_a_polish(problem: Problem, spent: float) -> bool:
    """The Jacobian of a coupled prox is dense, and so is its product with A."""
    coupled = [block.size for block in problem.blocks if not block.term.is_separable]
    products = SPARSE_OPERATION * problem.m * sum(size**2 for size in coupled)
    return products + sum(map(_cost_of_a_full_factor, coupled)) <= _budget_for_a_step(spent)


def affordable_newton_system(
    problem: Problem, scaling: Scaling, written_zeros: Vector, team: Team, spent: float
) -> NewtonSystem | None:
    """None if it would cost too much, beside the cost `spent` on Halpern steps that are stalling."""
    factorization_budget = _budget_for_a_step(spent)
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
    most_operations = operations_for_a_step(spent)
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
