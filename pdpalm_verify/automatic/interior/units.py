"""The sizes against which an interior step sets its regularization, and the error that its linear solve may leave.

Every variable and every row has a primal size and a dual size:

                  primal                  dual
    variable j    of xⱼ                   of the terms in column j
    row i         of the terms in row i   of λᵢ

The primal regularization is weighted by dual/primal and the dual one by primal/dual, which gives each the dimensions
of the diagonal entry that it joins.
"""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import largest
from ...linalg.sums import column_sums, row_sums
from .pieces import Pieces

# A move is taken to be at least this share of the point. With the least regularization, that just outweighs the
# rounding in the residuals, which would otherwise drive λ along dependent rows.
LEAST_MOVE = 1e-5
# Keeps the weights finite in a line whose terms all vanish.
LEAST_UNIT = 1e-30
# However unequal u and λ are, some regularization must remain on both. The value is a heuristic.
LEAST_COMMON_WEIGHT = 1e-8


class Units(NamedTuple):
    """`primal` and `dual` have an entry for each variable and then for each row."""

    primal: Vector
    dual: Vector
    primal_weights: Vector | float  # Of the primal regularization, for each piece.
    dual_weights: Vector | float  # Of the dual regularization, for each row.


def common_units(pieces: Pieces, u: Vector, lam: Vector) -> Units:
    """One primal and one dual size for the whole problem. Cheap, and right when the solution has one scale."""
    primal = 1 + largest(u)
    dual = 1 + largest(lam)
    count = pieces.n + pieces.m
    return Units(
        primal=np.full(count, primal),
        dual=np.full(count, dual),
        primal_weights=float(np.clip(dual / primal, LEAST_COMMON_WEIGHT, 1.0)),
        dual_weights=float(np.clip(primal / dual, LEAST_COMMON_WEIGHT, 1.0)),
    )


def own_units(pieces: Pieces, u: Vector, lam: Vector, bound_duals: Vector, step_u: Vector, step_lam: Vector) -> Units:
    """Each line's own terms along the last step, for a solution whose parts differ in size by many orders.

    Once the large parts have settled, their lines take small units too, and so stop drowning the small parts.
    `bound_duals` is the sum of the multipliers of each piece's bounds.
    """
    n, A = pieces.n, pieces.A
    moves = _moves(pieces.sum_by_owner(np.abs(step_u)), np.abs(pieces.base) + pieces.sum_by_owner(np.abs(u)))
    x_moves, slack_moves = moves[:n], moves[n:]
    lam_moves = _moves(np.abs(step_lam), np.abs(lam))

    row_terms = row_sums(A, x_moves).terms + slack_moves + LEAST_MOVE * np.abs(pieces.b) + LEAST_UNIT
    piece_terms = pieces.sum_by_owner(LEAST_MOVE * np.abs(pieces.slope + pieces.piece_curvature * u) + bound_duals)
    hessian_terms = row_sums(pieces.P, x_moves).terms + pieces.curvature * x_moves
    column_terms = column_sums(A, lam_moves).terms + piece_terms[:n] + hessian_terms + LEAST_UNIT

    # A variable or a multiplier that is at rest takes as its unit the least move that would show in one of its lines.
    visible_x_moves = _inverse(column_sums(A, 1 / row_terms).terms)
    visible_lam_moves = _inverse(row_sums(A, 1 / column_terms).terms)

    primal = np.concatenate([x_moves + visible_x_moves, row_terms])
    dual = np.concatenate([column_terms, lam_moves + piece_terms[n:] + visible_lam_moves])
    return Units(primal, dual, primal_weights=(dual / primal)[pieces.owner], dual_weights=(primal / dual)[n:])


def _moves(step: Vector, sizes: Vector) -> Vector:
    return np.clip(step, LEAST_MOVE * sizes, sizes)


def _inverse(values: Vector) -> Vector:
    """An empty line takes 1."""
    return 1 / np.where(values > 0, values, 1.0)
