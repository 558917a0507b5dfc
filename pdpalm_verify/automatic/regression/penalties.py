"""What a fit and the rounds need of a penalty."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdpalm_kernels.runtime.compiling import Indices, Vector
from pdpalm_kernels.runtime.team import Team

from ...linalg import norm
from ...linalg.matrices import Dense, Sparse
from .columns import Gathered, SparseColumns
from .screening import Screened

FIRST_DENSE_ROOM = 400  # Columns that can be gathered before the storage has to grow.
MOST_DENSE_COLUMNS = 8000  # The Gram matrix and its factor take about 1 GB at this size.
LEAST_SQUARED_LENGTH = 1e-300  # Coordinate descent divides by it, and a column may be empty.


class Tangent(NamedTuple):
    """With the penalty's weight lowered by a share δ, the Newton step from y is correction + δ·growth."""

    correction: Vector
    growth: Vector


class Restriction(ABC):
    """min ½‖t − Cy‖² + weight·θ(y), for the gathered columns C. Throughout, g = Cᵀ(t − Cy).

    A group's *error* is about how far the residual would have to move for its part of y to be optimal.
    """

    @abstractmethod
    def minimize(self, y: Vector, g: Vector) -> float:
        """Changes both, until the worst error is near the goal. Returns that error."""

    @abstractmethod
    def error(self, y: Vector, g: Vector) -> float: ...

    @abstractmethod
    def tangent(self, y: Vector, g: Vector) -> Tangent: ...

    @abstractmethod
    def stopped(self, y: Vector, step: Vector) -> Vector:
        """The step, cut short wherever it would pass a kink or a bound."""


class WorkingSet(ABC):
    """Some groups of A's columns, gathered side by side. Under a separable penalty, each column is a group.

    `chosen` has the groups' numbers, and `y` an entry for each of their columns.
    """

    screened: Screened
    weights: Vector  # For each of all the groups: the slope of θ at 0.

    def __init__(self, A: Dense | Sparse, row_scales: Vector, team: Team) -> None:
        self.A = A
        self.chosen: Indices = np.zeros(0, dtype=np.int64)
        self.y: Vector = np.zeros(0)
        self.columns: Gathered | SparseColumns
        if isinstance(A, Dense):
            self.columns = Gathered(A, row_scales, team, FIRST_DENSE_ROOM)
        else:
            self.columns = SparseColumns(A, row_scales)

    @abstractmethod
    def start_at(self, y: Vector) -> None:
        """`y` has an entry for each column of A. A start with more nonzero groups than there are rows is ignored."""

    @abstractmethod
    def add(self, groups: Indices) -> None:
        """They enter at 0."""

    @abstractmethod
    def support(self) -> Indices:
        """The places in `chosen` of the groups that are not 0."""

    @abstractmethod
    def keep(self, places: Indices) -> None:
        """Drops the groups at all the other places in `chosen`."""

    @abstractmethod
    def value(self, y: Vector) -> float:
        """θ, for a y on the gathered columns."""

    @abstractmethod
    def freedom(self, weight: float) -> float:
        """About how many dimensions of the residual y fits, under weight·θ."""

    @abstractmethod
    def restriction(self, weight: float, goal: float) -> Restriction: ...

    def is_too_large(self) -> bool:
        return False

    def scattered(self) -> Vector:
        """y, with an entry for each column of A."""
        y = np.zeros(self.A.shape[1])
        y[self.columns.indices] = self.y
        return y

    def image(self) -> Vector:
        """Cy."""
        return self.columns.dot(self.y) if self.y.size else np.zeros(self.A.shape[0])

    def overshoot(self, *, with_support: bool) -> float:
        """The largest ‖Aₖᵀλ‖ over its group's weight, at the λ last screened, or 1 if that is more.

        On the support, a curvature or a bound can keep it above 1 at a solution.
        """
        excess = -self.screened.state.margins * self._reaches
        if not with_support:
            excess[self.chosen[self.support()]] = 0.0
        return 1 + float(excess.max(initial=0.0, where=self._reaches > 0))

    def weight_bound(self, lam: Vector) -> float:
        """A bound on the overshoot at this λ."""
        return norm(lam) * float(self._reaches.max())

    @cached_property
    def _reaches(self) -> Vector:
        """Each group's length over its weight, or 0 if it has none."""
        lengths = self.screened.state.lengths
        return np.divide(lengths, self.weights, out=np.zeros(lengths.size), where=self.weights > 0)
