"""AᵀA has lost half of A's digits, so steps that use it stall on an ill-conditioned least-squares term."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ...functions import Linear, SquaredDistance, Zero
from ...functions.least_squares import MOST_DENSE_ENTRIES, LeastSquares
from ...linalg.matrices import Dense, Diagonal, Matrix
from ...linalg.reading import as_matrix
from ...linalg.structured import on_top, product, zeros
from ...model.block import Block
from ...model.problem import Problem
from ..state import Checkpoints
from .auxiliary import auxiliary_points
from .base import Stage

RANK_CUTOFF = 2.0**-48  # A singular value this small beside the largest is the rounding of a 0.


class WithoutGram(Stage):
    """Solves the same problem in a form that has no AᵀA.

    A term that has its block to itself becomes a plain distance, by a change of variables. Beside a set or another
    function, its Ax gets a block of its own, as in the LASSO.
    """

    def run(self) -> Checkpoints:
        state, problem = self.state, self.state.problem
        if not any(block.term.misfit for block in problem.blocks):
            return
        bases, blocks = zip(*map(_whitened, problem.blocks), strict=True)
        other = Problem(blocks, problem.b, problem.sense)
        for i in range(len(blocks)):
            while other.blocks[i].term.misfit:
                other = _with_fitted_values(other, i)
        for point in auxiliary_points(state, "least squares without AᵀA", other):
            yield state.checkpoint(state.x, state.lam, steps=point.steps)
            if point.worth_testing:
                parts = zip(bases, problem.split(point.x[: problem.n]), strict=True)
                x = np.concatenate([basis.dot(part) for basis, part in parts])
                yield state.checkpoint(x, point.lam[: problem.m].copy(), steps=0, test=True)


def _whitened(block: Block) -> tuple[Matrix, Block]:
    """W, and the block in the variables z of x = Wz, where the columns of AW are orthonormal or 0."""
    misfit, size = block.term.misfit, block.size
    unchanged = Diagonal(np.ones(size)), block
    rest = block.term.without_misfit if misfit else block.term
    is_alone = type(rest.function) is Zero and rest.domain is None and rest.smooth is None
    if not (misfit and is_alone and size**2 <= MOST_DENSE_ENTRIES and misfit.svd):
        return unchanged
    left, values, right = misfit.svd
    rank = int(np.count_nonzero(values > RANK_CUTOFF * values[0]))
    if rank < size and block.matrix.shape[0]:  # The rows would take the null space's rounding for a free move.
        return unchanged
    null_space = scipy.linalg.null_space(right[:rank]) if rank else np.eye(size)
    basis = Dense(np.hstack([right[:rank].T / values[:rank], null_space]) / misfit.lengths[:, None])
    padding = 0, size - rank
    distance = SquaredDistance(np.pad(misfit.b @ left[:, :rank], padding), np.pad(np.ones(rank), padding))
    slope = Linear(basis.tdot(misfit.q)) if misfit.q.any() else None
    return basis, Block(distance, product(block.matrix, basis).explicit(), smooth=slope)


def _with_fitted_values(problem: Problem, index: int) -> Problem:
    """The new rows and the new block come last."""
    chosen = problem.blocks[index]
    misfit = chosen.term.misfit
    assert misfit
    rows = misfit.b.size
    linear = Linear(misfit.q) if misfit.q.any() else None
    blocks = []
    for i, block in enumerate(problem.blocks):
        function, smooth = block.function, block.smooth
        if i == index:
            function, smooth = (linear or Zero(), smooth) if isinstance(function, LeastSquares) else (function, linear)
        below = -misfit.A if i == index else zeros(rows, block.size)
        blocks.append(Block(function, _stacked(block.matrix, below), block.domain, smooth))
    blocks.append(Block(SquaredDistance(misfit.b), _stacked(zeros(problem.m, rows), Diagonal(np.ones(rows)))))
    return Problem(blocks, np.r_[problem.b, np.zeros(rows)], [*problem.sense, *["=="] * rows])


def _stacked(upper: Matrix, lower: Matrix) -> Matrix:
    if not upper.shape[0]:
        return lower
    if not (upper.stored and lower.stored):
        return on_top([upper, lower])
    return as_matrix(sp.vstack([sp.csr_array(upper.explicit()), sp.csr_array(lower.explicit())]), "A")
