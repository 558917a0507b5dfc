"""Newton directions for `Pieces`, from one factorization and as much refinement as the caller needs."""

import numpy as np

from pdpalm_kernels.compiling import Vector

from .newton import System
from .pieces import Pieces

PINNED = 1e30  # The stiffness of a piece that may not move.
MOST_REFINEMENTS = 8


def largest(v: Vector) -> float:
    return float(np.abs(v).max(initial=0.0))


class Directions:
    """For the metric diag(stiffness) + proximal[0]·I in u, and proximal[1]·I in λ.

    `allowed` holds the errors that may be left in the dual equations and in the rows.
    """

    def __init__(
        self,
        pieces: Pieces,
        system: System,
        stiffness: Vector,
        proximal: tuple[float, float],
        allowed: tuple[float, float],
    ) -> None:
        self._pieces, self._system, n = pieces, system, pieces.n
        self._give = 1 / (stiffness + pieces.bend + proximal[0])
        self._total = pieces.total(self._give)
        self._firm = 1 / np.maximum(self._total[:n], 1 / PINNED)
        self._shares = self._give / self._total[pieces.owner]
        self._diagonal = np.concatenate([self._firm + pieces.curvature, self._total[n:] + proximal[1]])
        system.factor(self._diagonal)
        self._diagonal[n:] *= -1
        balance = allowed[0] / allowed[1]
        # An error in a stiff equation moves little, so it counts for little.
        stiff = np.maximum(np.abs(self._diagonal) * np.repeat([1 / balance, balance], [n, pieces.m]), 1.0)
        self._weights = np.repeat([1 / allowed[0], 1 / allowed[1]], [n, pieces.m]) / stiff
        self.excess = 0.0  # The last direction's error over what is allowed.

    def __call__(self, push: Vector, shortfall: Vector) -> tuple[Vector, Vector]:
        """The step in (u, λ), given minus the gradient and minus the residual."""
        pieces, n, owner = self._pieces, self._pieces.n, self._pieces.owner
        alone = self._give * push
        free_move = pieces.total(alone)
        solution = self._solve(np.concatenate([self._firm * free_move[:n], shortfall + free_move[n:]]))
        move = np.concatenate([solution[:n], free_move[n:] + self._total[n:] * solution[n:]])
        # Pieces share their owner's move. In this form a lone piece gets it without cancellation.
        return self._shares * move[owner] + (alone - self._shares * free_move[owner]), -solution[n:]

    def _apply(self, v: Vector) -> Vector:
        return self._pieces.coupling(v) + self._diagonal * v

    def _solve(self, rhs: Vector) -> Vector:
        """Refinement by conjugate residuals, which also mends the few directions that a bad pivot spoils."""
        solution = self._system.solve(rhs)
        error = self._weights * (rhs - self._apply(solution))
        earlier: list[tuple[Vector, Vector]] = []
        while largest(error) > 1 and len(earlier) < MOST_REFINEMENTS:
            search = self._system.solve(error / self._weights)
            image = self._weights * self._apply(search)
            for old_search, old_image in earlier:
                overlap = image @ old_image
                search, image = search - overlap * old_search, image - overlap * old_image
            if not 0 < (length := (image @ image) ** 0.5) < np.inf:
                break
            earlier.append((search / length, image / length))
            share = error @ image / length**2
            solution, error = solution + share * search, error - share * image
        self.excess = largest(error)
        return solution
