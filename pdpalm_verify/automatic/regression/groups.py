"""Working sets under θ(y) = Σ weightₖ·‖yₖ‖₂, for disjoint groups of any sizes."""

import numpy as np

from pdpalm_kernels.linalg import products
from pdpalm_kernels.runtime.compiling import Indices, Table, Vector
from pdpalm_kernels.runtime.routines import Routine, aligned_empty, bind, run
from pdpalm_kernels.runtime.team import Team
from pdpalm_kernels.steps import grouped, restricted

from ...functions import GroupL2
from ...linalg import norm, offsets_of
from ...linalg.matrices import Dense, Sparse, composed
from ...model.block import Block
from . import penalties
from .columns import SparseColumns, padded
from .penalties import LEAST_SQUARED_LENGTH, Restriction, Tangent, WorkingSet
from .screening import Groups, Screened

# A Gram matrix and its factor pay on so few dense columns. On more, only where conjugate gradients fail.
CHEAP_GRAM_COLUMNS = 300
# If they fail on more columns than this and than there are rows, the later stages are quicker than Newton steps.
MOST_SINGULAR_COLUMNS = 1200


def partition(function: GroupL2, size: int) -> Groups:
    """The groups that have a weight and a column, and then each other column as a group of its own, with weight 0."""
    weights = function.weight * np.ones(function.sizes.size)
    penalized = (weights > 0) & (function.sizes > 0)
    members = function.members[np.repeat(penalized, function.sizes)]
    is_left = np.ones(size, dtype=bool)
    is_left[members] = False
    left = np.flatnonzero(is_left)
    return Groups(
        starts=offsets_of(np.concatenate([function.sizes[penalized], np.ones(left.size, dtype=np.int64)])),
        members=np.concatenate([members, left]),
        weights=np.concatenate([weights[penalized], np.zeros(left.size)]),
    )


class GroupSet(WorkingSet):
    @staticmethod
    def suits(block: Block) -> bool:
        return type(block.function) is GroupL2 and not block.smooth and block.term.domain is None

    def __init__(self, block: Block, row_scales: Vector, team: Team) -> None:
        assert isinstance(block.matrix, Dense | Sparse)
        assert isinstance(block.function, GroupL2)
        super().__init__(block.matrix, row_scales, team)
        self._groups = partition(block.function, block.size)
        self._sizes = np.diff(self._groups.starts)
        self.weights = self._groups.weights
        self.screened = Screened(self.A, self._groups, team)
        self._typical_scale = norm(row_scales) / row_scales.size**0.5
        self._starts = np.zeros(1, dtype=np.int64)  # Of each chosen group among the gathered columns.
        self.is_ill_conditioned = False  # Once a minimization has missed its goal.

    def start_at(self, y: Vector) -> None:
        support = np.flatnonzero(np.add.reduceat(np.abs(y[self._groups.members]), self._groups.starts[:-1]))
        if 0 < support.size <= self.A.shape[0]:
            self.add(support)
            self.y = y[self.columns.indices]

    def add(self, groups: Indices) -> None:
        new = self._groups.columns_of(groups)
        self.columns.add(new)
        self._choose(np.concatenate([self.chosen, groups]))
        self.y = np.concatenate([self.y, np.zeros(new.size)])

    def support(self) -> Indices:
        return np.flatnonzero(self._group_sums(np.abs(self.y)))

    def keep(self, places: Indices) -> None:
        is_kept = np.zeros(self.chosen.size, dtype=bool)
        is_kept[places] = True
        kept_columns = np.flatnonzero(np.repeat(is_kept, self._sizes[self.chosen]))
        self.columns.keep(kept_columns)
        self._choose(self.chosen[places])
        self.y = self.y[kept_columns]

    def value(self, y: Vector) -> float:
        return float(self.weights[self.chosen] @ np.sqrt(self._group_sums(y**2)))

    def freedom(self, weight: float) -> float:
        """A group's length counts in full, and its direction as far as the fit is stiffer there than the penalty."""
        support = self.support()
        groups = self.chosen[support]
        stiffness = (self._typical_scale * self.screened.state.lengths[groups]) ** 2 / self._sizes[groups]
        curvatures = weight * self.weights[groups] / np.sqrt(self._group_sums(self.y**2)[support])
        return support.size + float(np.nansum((self._sizes[groups] - 1) * stiffness / (stiffness + curvatures)))

    def restriction(self, weight: float, goal: float) -> Restriction:
        return _Restriction(self, self._starts, weight * self.weights[self.chosen], goal)

    def is_too_large(self) -> bool:
        return self.is_ill_conditioned and self.y.size > max(self.A.shape[0], MOST_SINGULAR_COLUMNS)

    def _choose(self, groups: Indices) -> None:
        self.chosen = groups
        self._starts = offsets_of(self._sizes[groups])

    def _group_sums(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self._starts[:-1])


class _Restriction(Restriction):
    """Block coordinate descent and Newton steps: by the Gram matrix and Cholesky, or by conjugate gradients."""

    def __init__(self, owner: GroupSet, starts: Indices, weights: Vector, goal: float) -> None:
        self._owner = owner
        columns, count = owner.columns, owner.y.size
        bounds, curvatures = np.empty((2, weights.size))
        squares, *work = np.empty((6, count))
        self._state = grouped.Grouped(starts, weights, bounds, squares, float(goal), curvatures, *work)
        most_in_gram = penalties.MOST_DENSE_COLUMNS if owner.is_ill_conditioned else CHEAP_GRAM_COLUMNS
        if isinstance(columns, SparseColumns):
            self._bind_sparse(columns.matrix)
        else:
            run(grouped.dense_bounds, starts, columns.lines, squares, np.empty(count), bounds)
            if count <= most_in_gram:
                self._bind_gram(columns.gram)
            else:
                self._bind_dense(columns.lines[:count])
        np.maximum(bounds, LEAST_SQUARED_LENGTH, out=bounds)
        np.maximum(squares, LEAST_SQUARED_LENGTH, out=squares)

    def _bind_gram(self, gram: Table) -> None:
        state, count = self._state, self._state.squares.size
        factor, free = aligned_empty((padded(count), padded(count))), np.empty(count, dtype=np.int64)
        self._descent = bind(grouped.gram_descent, state, gram)
        self._normal_product = bind(restricted.gram_product, gram)
        self._newton = bind(grouped.gram_newton, state, gram, free, np.empty((2, count)), factor)

    def _bind_dense(self, lines: Table) -> None:
        forward, adjoint = bind(products.dense_combination, lines, 1.0), bind(products.dense_dots, lines, 1.0)
        self._descent = bind(grouped.dense_descent, self._state, lines, np.empty(lines.shape[1]))
        self._bind_iterative(composed(forward, adjoint, lines.shape[1]))

    def _bind_sparse(self, matrix: Sparse) -> None:
        state, image = self._state, np.empty(matrix.shape[0])
        state.squares[:] = matrix.squares[1]
        run(grouped.sparse_bounds, state.starts, matrix.lines, image, state.bounds)
        self._descent = bind(grouped.sparse_descent, state, matrix.lines, image)
        self._bind_iterative(bind(restricted.sparse_normal_product, matrix.lines, image))

    def _bind_iterative(self, normal_product: Routine) -> None:
        work = np.empty((3, self._state.squares.size))
        self._normal_product = normal_product
        self._newton = bind(grouped.iterative_newton, self._state, normal_product, work)

    def minimize(self, y: Vector, g: Vector) -> float:
        error = bind(grouped.minimize, self._state, self._descent, self._newton, self._normal_product)(y, g)
        self._owner.is_ill_conditioned |= error > self._state.goal
        return error

    def error(self, y: Vector, g: Vector) -> float:
        return run(grouped.survey, self._state, y, g)

    def tangent(self, y: Vector, g: Vector) -> Tangent:
        state, tangent = self._state, Tangent(*np.empty((2, y.size)))
        self.error(y, g)
        self._newton(state.negative_gradient, tangent.correction)
        self._newton(np.repeat(state.weights, np.diff(state.starts)) * state.units, tangent.growth)
        return tangent

    def stopped(self, y: Vector, step: Vector) -> Vector:
        run(grouped.follow, self._state, 1.0, y, step)
        return self._state.move.copy()
