"""Regularized Newton directions for the QP of `pieces`, from one factorization and iterative refinement.

In that module's notation, with Q = P + diag(curvature) and (Δx, Δs) = EΔu, a direction solves

    HΔu + Eᵀ(QΔx − AᵀΔλ, Δλ) = dual_rhs
    AΔx − Δs + δΔλ           = primal_rhs.

H = barrier_hessian + piece_curvature + ρ is diagonal, and so are the primal and dual regularizations ρ and δ. They
perturb the matrix and not the right side, so each step is a proximal step from the current point.

The pieces are eliminated. With the diagonal T = EH⁻¹Eᵀ and with w = EH⁻¹·dual_rhs, each in a part for x and a part
for s, what is left is the quasi-definite system that `newton` factors:

    [ Q + Tₓ⁻¹       Aᵀ     ] [  Δx ]   [     Tₓ⁻¹wₓ      ]
    [    A       −(Tₛ + δ)  ] [ −Δλ ] = [ primal_rhs + wₛ ].

Then Δs = wₛ − TₛΔλ, and Δu = H⁻¹·dual_rhs + H⁻¹EᵀT⁻¹((Δx, Δs) − w).
"""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...linalg import largest
from .newton import System
from .pieces import Pieces
from .units import Units

# A diagonal entry so large that its unknown does not move, and whose square is still finite.
PINNED = 1e100
# Each refinement costs one more solve. If this many leave an error, the caller sees it in `error_ratio`.
MOST_REFINEMENTS = 8


class Directions:
    """Factors the system once, in `system`, and then solves it for any right sides.

    ρ and δ are `regularization` times the weights in `units`. `accuracy` is the error that may be left in each
    equation, in those units too.
    """

    def __init__(
        self,
        pieces: Pieces,
        system: System,
        barrier_hessian: Vector,
        units: Units,
        regularization: float,
        accuracy: float,
    ) -> None:
        n = pieces.n
        self._pieces = pieces
        self._system = system
        self.error_ratio = 0.0  # The last direction's error over what `accuracy` allows.

        self._H_inverse = 1 / (barrier_hessian + pieces.piece_curvature + regularization * units.primal_weights)
        self._T = pieces.sum_by_owner(self._H_inverse)
        self._Tx_inverse = 1 / np.maximum(self._T[:n], 1 / PINNED)  # A fixed variable has no piece, so its T is 0.
        self._shares = self._H_inverse / self._T[pieces.owner]  # What each piece takes of its owner's step.

        primal_diagonal = self._Tx_inverse + pieces.curvature
        dual_diagonal = self._T[n:] + regularization * units.dual_weights
        self._diagonal = np.concatenate([primal_diagonal, dual_diagonal])
        system.factor(self._diagonal)
        self._diagonal[n:] *= -1  # `factor` takes magnitudes, and `_multiply` needs the signs.

        # An error in an equation with a large diagonal entry moves its unknown little, so it counts for little.
        equation_sizes = np.concatenate([units.dual[:n], units.primal[n:]])
        unknown_sizes = np.concatenate([units.primal[:n], units.dual[n:]])
        self._error_weights = 1 / (accuracy * np.maximum(equation_sizes, np.abs(self._diagonal) * unknown_sizes))

    def solve(self, dual_rhs: Vector, primal_rhs: Vector) -> tuple[Vector, Vector]:
        """Δu and Δλ."""
        n, owner = self._pieces.n, self._pieces.owner
        uncoupled_step = self._H_inverse * dual_rhs
        w = self._pieces.sum_by_owner(uncoupled_step)
        solution = self._refined_solution(np.concatenate([self._Tx_inverse * w[:n], primal_rhs + w[n:]]))
        owner_step = np.concatenate([solution[:n], w[n:] + self._T[n:] * solution[n:]])
        # Grouped so that the bracket is exactly 0 for an owner's only piece, which gets its step without cancellation.
        step_u = self._shares * owner_step[owner] + (uncoupled_step - self._shares * w[owner])
        return step_u, -solution[n:]

    def _multiply(self, vector: Vector) -> Vector:
        """By the quasi-definite matrix."""
        return self._pieces.saddle_product(vector) + self._diagonal * vector

    def _refined_solution(self, rhs: Vector) -> Vector:
        """Generalized conjugate residuals on the weighted equations, with the factorization as the preconditioner.

        Unlike plain iterative refinement, this also mends the few directions that a bad pivot spoils.
        """
        solution = self._system.solve(rhs)
        error = self._error_weights * (rhs - self._multiply(solution))
        earlier: list[tuple[Vector, Vector]] = []  # Search directions and their images, which are orthonormal.
        while largest(error) > 1 and len(earlier) < MOST_REFINEMENTS:
            search = self._system.solve(error / self._error_weights)
            image = self._error_weights * self._multiply(search)
            for earlier_search, earlier_image in earlier:
                overlap = image @ earlier_image
                search = search - overlap * earlier_search
                image = image - overlap * earlier_image
            length = (image @ image) ** 0.5
            if not 0 < length < np.inf:
                break
            earlier.append((search / length, image / length))
            step_length = error @ image / length**2
            solution = solution + step_length * search
            error = error - step_length * image
        self.error_ratio = largest(error)
        return solution
