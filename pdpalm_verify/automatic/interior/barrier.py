"""The inequalities that the interior-point method puts under its barrier, and its iterates.

The finite bounds on the pieces u are written Gu ≥ h. Each row of G has one entry: +1 for a lower bound, −1 for an
upper one. Each bound has a slack t > 0, which tends to Gu − h, and a multiplier z > 0.
"""

from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from .pieces import Pieces

# Keeps the longest step finite where nothing decreases.
LEAST_RATE = 1e-300


class Bounds:
    """G and h. Each array has an entry for each finite bound, the lower ones first."""

    def __init__(self, pieces: Pieces) -> None:
        with_lower = np.flatnonzero(np.isfinite(pieces.lower))
        with_upper = np.flatnonzero(np.isfinite(pieces.upper))
        self.piece = np.concatenate([with_lower, with_upper])
        self.count = self.piece.size
        self._signs = np.repeat([1.0, -1.0], [with_lower.size, with_upper.size])
        self._values = np.concatenate([pieces.lower[with_lower], pieces.upper[with_upper]])
        self._piece_count = pieces.owner.size

    def distances(self, u: Vector) -> Vector:
        """Gu − h."""
        return self._signs * (u[self.piece] - self._values)

    def dot(self, vector: Vector) -> Vector:
        """G times a vector with an entry for each piece."""
        return self._signs * vector[self.piece]

    def tdot(self, vector: Vector) -> Vector:
        """Gᵀ times a vector with an entry for each bound."""
        return self.sum_by_piece(self._signs * vector)

    def sum_by_piece(self, vector: Vector) -> Vector:
        """The diagonal of Gᵀ·diag(vector)·G."""
        return np.bincount(self.piece, vector, self._piece_count).astype(float, copy=False)

    def moved_onto(self, u: Vector, active: np.ndarray) -> Vector:
        """A copy of u that lies exactly on the bounds in the mask `active`."""
        u = u.copy()
        u[self.piece[active]] = self._values[active]
        return u


class Iterate(NamedTuple):
    """A primal-dual point, or a step between two."""

    u: Vector
    lam: Vector
    t: Vector
    z: Vector

    def moved(self, step: "Iterate", primal_length: float, dual_length: float) -> "Iterate":
        return Iterate(
            u=self.u + primal_length * step.u,
            lam=self.lam + dual_length * step.lam,
            t=self.t + primal_length * step.t,
            z=self.z + dual_length * step.z,
        )


def step_to_boundary(values: Vector, change: Vector) -> float:
    """The step length at which the first of these positive values reaches 0."""
    fastest_decrease = -float((change / values).min(initial=0.0))
    return 1 / max(fastest_decrease, LEAST_RATE)
