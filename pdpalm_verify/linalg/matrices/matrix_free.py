"""A matrix that is known only by a user's functions for its products."""

from functools import cached_property
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine

from .base import Matrix
from .routines import checked_answer, python_map

OPERATOR_EPSILONS = 4  # The rounding in a matrix-free product, in machine epsilons of its precision. A heuristic.
SPREAD_ROUNDING = OPERATOR_EPSILONS * float(np.finfo(np.float64).eps)
PROBES = 8  # Random products, where the lengths of the rows and columns must be estimated.


class Operator(Matrix):
    """A LinearOperator. Its products run in Python."""

    stored = False
    matrix_free = True
    ENTRIES_PER_LINE = 20  # Its cost is unknown, so it counts as this many entries in each row and each column.

    def __init__(self, operator: Any, name: str) -> None:
        self.operator, self.name = operator, name
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        self.entries = self.ENTRIES_PER_LINE * sum(self.shape)
        precision = np.float32 if operator.dtype in (np.float32, np.complex64) else np.float64
        self.rounding = OPERATOR_EPSILONS * float(np.finfo(precision).eps)

    def forward(self) -> Routine:
        return python_map(self.operator.matvec, f"{self.name}.matvec", self.shape[1], self.shape[0])

    def adjoint(self) -> Routine:
        return python_map(self.operator.rmatvec, f"{self.name}.rmatvec", self.shape[0], self.shape[1])

    def dot(self, v: Vector) -> Vector:
        return checked_answer(self.operator.matvec(np.array(v)), f"{self.name}.matvec", self.shape[0])

    def tdot(self, v: Vector) -> Vector:
        return checked_answer(self.operator.rmatvec(np.array(v)), f"{self.name}.rmatvec", self.shape[1])

    def explicit(self) -> Any:
        return self.operator

    @cached_property
    def squares(self) -> tuple[Vector, Vector]:
        return probed_squares(self)


def probed_squares(A: Matrix) -> tuple[Vector, Vector]:
    """Estimates from a few random probes, good to a small factor."""
    generator = np.random.default_rng(0)
    m, n = A.shape
    rows = sum(A.dot(generator.standard_normal(n)) ** 2 for _ in range(PROBES))
    columns = sum(A.tdot(generator.standard_normal(m)) ** 2 for _ in range(PROBES))
    return np.asarray(rows) / PROBES, np.asarray(columns) / PROBES
