"""A problem with separable terms, scaled and rewritten as a QP with only equality rows and simple bounds.

Each inequality row gets a slack s, and each variable that has a kink is split there, as in x = x⁺ − x⁻. The new
unknowns u are the *pieces*. Each belongs to one *owner*, a variable or a row, and the matrix E of zeros and ones adds
up the pieces of each owner:

    min ½xᵀ(P + diag(curvature))x + Σ(½·piece_curvature·u² + slope·u)
    subject to  Ax − s = b,  (x, s) = base + Eu,  lower ≤ u ≤ upper.

    Owner                                        base        Pieces
    a fixed variable                             its value   none
    a variable with no kink inside its bounds    0           one
    a variable with a kink inside its bounds     the kink    one on each side
    a variable under a Huber function            the kink    those two, and a free quadratic one
    an equality row                              0           none
    an inequality row                            0           one, its slack

The Huber function needs three because it is the infimal convolution of |·| with a quadratic. The Lagrangian is the
objective minus λᵀ(Ax − s − b).
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.prox.separable import CURVATURE, KINK, LOWER, SLOPE, SMOOTHING, UPPER, WEIGHT
from pdpalm_kernels.runtime.combinators import saddle_product
from pdpalm_kernels.runtime.compiling import Indices, Table, Vector
from pdpalm_kernels.runtime.routines import bind

from ...linalg.matrices import Dense, Matrix, Sparse
from ...model.problem import Problem
from ..scaling.equilibration import Scaling


def has_pieces(problem: Problem) -> bool:
    """Whether the problem can be put in this form."""
    if not problem.matrix.stored or any(block.term.table is None for block in problem.blocks):
        return False
    table = problem.term.table
    assert table is not None
    # A Huber function's quadratic piece is free, so bounds on the pieces could not bound their sum.
    huber_bounds = table[[LOWER, UPPER]][:, table[SMOOTHING] > 0]
    return not np.isfinite(huber_bounds).any()


class _VariablePieces(NamedTuple):
    """Pieces of the variables, in the caller's units. Each array has an entry for each piece."""

    owner: Indices
    lower_end: Vector  # The value of x when this piece is at its lower bound and the others are 0.
    upper_end: Vector
    side: Vector  # The derivative of |x − kink| along the piece: ±1, or 0 for a quadratic piece.
    curvature: Vector


def _split_at_kinks(table: Table) -> tuple[Vector, _VariablePieces]:
    """The base of each variable, and the pieces."""
    lower, upper, kink, smoothing = table[LOWER], table[UPPER], table[KINK], table[SMOOTHING]
    has_kink = (table[WEIGHT] > 0) & (lower < kink) & (kink < upper)
    fixed_values = np.where(lower == upper, lower, 0.0)
    base = np.where(has_kink, kink, fixed_values)

    whole = np.flatnonzero(~has_kink & (lower < upper))
    side = np.where(kink[whole] <= lower[whole], 1.0, -1.0)
    unsplit = _VariablePieces(whole, lower[whole], upper[whole], side, np.zeros(whole.size))

    split = np.flatnonzero(has_kink)
    right = _VariablePieces(split, kink[split], upper[split], np.ones(split.size), np.zeros(split.size))
    left = _VariablePieces(split, lower[split], kink[split], -np.ones(split.size), np.zeros(split.size))

    huber = np.flatnonzero(has_kink & (smoothing > 0))
    quadratic = _VariablePieces(huber, lower[huber], upper[huber], np.zeros(huber.size), 1 / smoothing[huber])

    fields = zip(unsplit, right, left, quadratic, strict=True)
    return base, _VariablePieces._make(np.concatenate(field) for field in fields)


def _scaled(array: Any, rows: Vector, columns: Vector) -> Any:
    """diag(rows)·array·diag(columns), dense or sparse as the array is."""
    if not sp.issparse(array):
        return np.multiply(array * columns, rows[:, None], order="C")
    array = sp.csc_array(array, copy=True)
    array.data *= rows[array.indices] * np.repeat(columns, np.diff(array.indptr))
    return array


class Pieces:
    """The QP above. The caller's x is `x_units` times the x here, and its λ is `lam_units` times the λ here.

    The variables' pieces come first, and then the rows'. `written_zeros` marks the right sides that are only rounding.
    """

    def __init__(self, problem: Problem, scaling: Scaling, written_zeros: Vector) -> None:
        table = problem.term.table
        assert table is not None
        self._problem = problem
        self._table = table
        self.n = problem.n
        self.m = problem.m
        self.x_units = scaling.primal_size * scaling.columns
        self.lam_units = scaling.dual_size * scaling.rows
        self._slope_scales = scaling.columns / scaling.dual_size

        # Rounding that was written where 0 was meant can make the rows infeasible, and then λ would diverge.
        self.b = scaling.rows * np.where(written_zeros, 0.0, problem.b) / scaling.primal_size
        self.curvature = table[CURVATURE] * self._slope_scales * self.x_units
        self._set_matrices(scaling)
        self._set_pieces()

    def _set_matrices(self, scaling: Scaling) -> None:
        self.A_array = _scaled(self._problem.matrix.explicit(), scaling.rows, scaling.columns)
        self.A: Matrix = Sparse.adopting(self.A_array) if sp.issparse(self.A_array) else Dense(self.A_array)

        hessian = self._problem.term.hessian
        if hessian is None:
            self.P_array = sp.csc_array((self.n, self.n))
        else:
            self.P_array = sp.csc_array(_scaled(hessian.explicit(), self._slope_scales, self.x_units))
        self.P = Sparse.adopting(self.P_array)

        self._operand, self._product = np.empty((2, self.n + self.m))
        routines = self.P.forward(), self.A.forward(), self.A.adjoint()
        self._multiply = bind(saddle_product, *routines, np.empty(self.n), self._operand, self._product)

    def _set_pieces(self) -> None:
        table, sense = self._table, self._problem.sense
        self._unscaled_base, self._variable_pieces = _split_at_kinks(table)

        owner, lower_end, upper_end, side, curvature = self._variable_pieces
        units = self.x_units[owner]
        slope_scales = self._slope_scales[owner]
        lower = (lower_end - self._unscaled_base[owner]) / units
        upper = (upper_end - self._unscaled_base[owner]) / units
        slope = (table[SLOPE, owner] + side * table[WEIGHT, owner]) * slope_scales

        inequalities = np.flatnonzero(sense != "==")
        at_least = sense[inequalities] == ">="
        slack_lower = np.where(at_least, 0.0, -np.inf)
        slack_upper = np.where(at_least, np.inf, 0.0)
        no_cost = np.zeros(inequalities.size)

        self.base = np.concatenate([self._unscaled_base / self.x_units, np.zeros(self.m)])
        self.owner = np.concatenate([owner, self.n + inequalities])
        self.lower = np.concatenate([lower, slack_lower])
        self.upper = np.concatenate([upper, slack_upper])
        self.slope = np.concatenate([slope, no_cost])
        self.piece_curvature = np.concatenate([curvature * slope_scales * units, no_cost])

    def is_linear(self) -> bool:
        return self._problem.term.hessian is None and not self.curvature.any() and not self.piece_curvature.any()

    def sum_by_owner(self, u: Vector) -> Vector:
        """Eu: an entry for each variable and then for each row."""
        return np.bincount(self.owner, u, self.n + self.m).astype(float, copy=False)

    def saddle_product(self, vector: Vector) -> Vector:
        """[[P, Aᵀ], [A, 0]] times the vector."""
        self._operand[:] = vector
        self._multiply()
        return self._product.copy()

    def gradient_and_residual(self, u: Vector, lam: Vector) -> tuple[Vector, Vector]:
        """The Lagrangian's gradient in u, and Ax − s − b."""
        n = self.n
        x_and_s = self.base + self.sum_by_owner(u)
        x, s = x_and_s[:n], x_and_s[n:]
        product = self.saddle_product(np.concatenate([x, -lam]))  # Px − Aᵀλ, and then Ax.
        owner_gradient = np.concatenate([product[:n] + self.curvature * x, lam])
        gradient = self.slope + self.piece_curvature * u + owner_gradient[self.owner]
        return gradient, product[n:] - s - self.b

    def unscaled(self, u: Vector, lam: Vector) -> tuple[Vector, Vector]:
        """The caller's x and λ, each within its bounds."""
        u = np.clip(u, self.lower, self.upper)
        return self._unscaled_x(u), self._unscaled_lam(u, lam)

    def _unscaled_x(self, u: Vector) -> Vector:
        """A piece at one of its bounds gives exactly the caller's bound or kink, with no rounding from the scaling."""
        pieces = self._variable_pieces
        count = pieces.owner.size
        x = self._unscaled_base + self.x_units * self.sum_by_owner(u)[: self.n]
        for bound, end in ((self.lower, pieces.lower_end), (self.upper, pieces.upper_end)):
            # A bound of 0 is the base, which is exact already, and from which another piece may have moved x.
            at_end = (u[:count] == bound[:count]) & (bound[:count] != 0)
            x[pieces.owner[at_end]] = end[at_end]
        return np.clip(x, self._table[LOWER], self._table[UPPER])

    def _unscaled_lam(self, u: Vector, lam: Vector) -> Vector:
        """Complementarity is made exact: a row whose slack is not 0 gets no multiplier."""
        first_slack = self._variable_pieces.owner.size
        inactive_rows = self.owner[first_slack:][u[first_slack:] != 0] - self.n
        lam = self._problem.project_dual(self.lam_units * lam)
        lam[inactive_rows] = 0.0
        return lam
