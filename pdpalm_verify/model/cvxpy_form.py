"""A Problem as a CVXPY model."""

import operator
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector

from ..functions import Domain, Function
from ..functions.twins import twin_of
from ..linalg.matrices import Matrix
from .block import Block

# Each sense's relation, and the sign that turns CVXPY's dual value into λ.
RELATIONS = {"==": (operator.eq, -1.0), ">=": (operator.ge, 1.0), "<=": (operator.le, -1.0)}
MOST_PROBED_ENTRIES = 2**24  # Of an operator that is written out by a product for each column, such as a DCT.


def _in_cvxpy(original: Function | Domain, x: Any) -> Any:
    twin = twin_of(original)
    if twin is None:
        raise ValueError(f"{type(original).__name__} has no CVXPY form")
    return twin.cvxpy(cp, x)


def _entries(A: Matrix) -> Any:
    m, n = A.shape
    if not A.stored and m * n > MOST_PROBED_ENTRIES:
        raise ValueError(f"A is a {m}×{n} LinearOperator, which is too large to write out for CVXPY")
    return sp.csr_array(A.explicit() if A.stored else A.toarray())


class CvxpyModel:
    """`problem`, and after it is solved, its solution in this package's terms."""

    def __init__(self, blocks: Sequence[Block], b: Vector, senses: np.ndarray, constant: float, negated: bool) -> None:
        arrays = [_entries(block.matrix) for block in blocks]
        self._rows = b.size
        self._variables = [cp.Variable(block.size, name=f"x{i}") for i, block in enumerate(blocks)]
        pairs = list(zip(blocks, self._variables, strict=True))
        self._constraints: list[tuple[np.ndarray, float, Any]] = []
        for sense, (relation, sign) in RELATIONS.items():
            if (rows := np.flatnonzero(senses == sense)).size:
                image = sum(array[rows] @ x for array, x in zip(arrays, self._variables, strict=True))
                self._constraints.append((rows, sign, relation(image, b[rows])))
        total = sum(_in_cvxpy(block.function, x) for block, x in pairs) + constant
        total += sum(_in_cvxpy(block.smooth, x) for block, x in pairs if block.smooth)
        sets = [constraint for block, x in pairs if block.domain for constraint in _in_cvxpy(block.domain, x)]
        self.problem = cp.Problem(
            cp.Maximize(-total) if negated else cp.Minimize(total),
            [relation for _, _, relation in self._constraints] + sets,
        )

    def solution(self) -> tuple[Vector, Vector]:
        lam = np.zeros(self._rows)
        for rows, sign, relation in self._constraints:
            lam[rows] = sign * relation.dual_value
        return np.concatenate([x.value for x in self._variables]), lam
