"""A whole step of Chambolle and Pock's method for total variation on an image, in one pass over it.

    min Σ ½·curvature·u² + slope·u  +  Σ weight·‖z‖   subject to   ∇u − z = 0,  lower ≤ u ≤ upper

It is the linearized step of admm.py, where λ⁺ is the projection of λ − s∇u onto the balls of radius `weight`, and z is
never formed. Row i of λ⁺ needs rows i and i + 1 of the old u, and row i of u⁺ needs rows i − 1 and i of μ. So the pass
works in place, and holds μ for two rows only. Each lane takes a band of rows. The last row of a band has neighbours in
two bands, so its dual step goes first, on the calling thread.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.compiling import Table, Vector, kernel, vectorized
from ..runtime.declaring import declare
from ..runtime.vectors import clip
from .admm import EXTRAPOLATION, PENALTY, RELAXATION, SETTINGS

SQUARED_NORM = 8.0  # Above ‖∇‖² on every image.
LEAST_LENGTH = 1e-300  # Keeps 0/0 out of the projection where a weight is 0.
DOWN, ACROSS = range(2)  # The rows of a table that holds μ for one row of the image.
DUAL_MOVE, PRIMAL_MOVE = range(2)  # The places in `moves`, which hold squared lengths.


@declare(
    reads=f"settings[{SETTINGS}], slopes[h, w], curvatures[1:, w], weights[1:, w]",
    writes="u[h, w], down[h, w], across[h, w]",
    needs="w > 0, len(curvatures) in (1, h), len(weights) in (1, h)",
)
class Image(NamedTuple):
    """`curvatures` and `weights` have a single row if all are alike, which then stays in cache."""

    settings: Vector
    slopes: Table
    curvatures: Table
    lower: float
    upper: float
    weights: Table
    isotropic: int  # Whether ‖z‖ is the Euclidean norm of a pixel's two differences, and not the sum of their sizes.
    u: Table
    down: Table  # λ for the differences between rows. Its last row stays 0.
    across: Table  # λ for those between columns. Its last column stays 0.


@kernel
def _projected(isotropic: int, weight: float, first: float, second: float) -> tuple[float, float]:
    if isotropic:
        length = np.sqrt(first * first + second * second)
        share = weight / clip(length, weight + LEAST_LENGTH, np.inf)
        return share * first, share * second
    return clip(first, -weight, weight), clip(second, -weight, weight)


@vectorized
def _dual_row(image: Image, i: int, mu: Table) -> float:
    """mu[ACROSS, j + 1] is for pixel j, so that the first pixel finds a 0 to its left."""
    settings = image.settings
    penalty, extrapolation, relaxation = settings[PENALTY], settings[EXTRAPOLATION], settings[RELAXATION]
    row, below = image.u[i], image.u[min(i + 1, image.u.shape[0] - 1)]
    down, across, weights = image.down[i], image.across[i], image.weights[min(i, image.weights.shape[0] - 1)]
    mu_down, mu_across = mu[DOWN], mu[ACROSS, 1:]
    # The differences wait in μ's place, which spares the main loop a case for the last column.
    for j in range(row.size - 1):
        mu_across[j] = row[j + 1] - row[j]
    mu_across[row.size - 1] = 0.0
    moved = 0.0
    for j in range(row.size):
        old_down, old_across = down[j], across[j]
        new_down, new_across = _projected(
            image.isotropic, weights[j], old_down - penalty * (below[j] - row[j]), old_across - penalty * mu_across[j]
        )
        move_down, move_across = new_down - old_down, new_across - old_across
        mu_down[j], mu_across[j] = new_down + extrapolation * move_down, new_across + extrapolation * move_across
        down[j], across[j] = old_down + relaxation * move_down, old_across + relaxation * move_across
        moved += move_down * move_down + move_across * move_across
    return moved


@vectorized
def _primal_row(image: Image, i: int, mu_above: Table, mu: Table) -> float:
    step, relaxation = 1.0 / (SQUARED_NORM * image.settings[PENALTY]), image.settings[RELAXATION]
    row, slopes, curvatures = image.u[i], image.slopes[i], image.curvatures[min(i, image.curvatures.shape[0] - 1)]
    above, mu_down, mu_across = mu_above[DOWN], mu[DOWN], mu[ACROSS]
    moved = 0.0
    for j in range(row.size):
        pull = (above[j] - mu_down[j]) + (mu_across[j] - mu_across[j + 1]) - slopes[j]
        new = clip((row[j] + step * pull) / (1.0 + step * curvatures[j]), image.lower, image.upper)
        move = new - row[j]
        row[j] = new + (relaxation - 1.0) * move
        moved += move * move
    return moved


@kernel
@declare(writes="mu_last[2, w + 1], moves[2:]", needs="0 < stop <= h")
def start_band(image: Image, stop: int, mu_last: Table, moves: Vector) -> None:
    """The dual step of the last row before `stop`."""
    moves[DUAL_MOVE] = _dual_row(image, stop - 1, mu_last)


@kernel
@declare(
    reads="mu_before[2, w + 1], mu_last[2, w + 1]", writes="spare[4, w + 1], moves[2:]", needs="0 <= start < stop <= h"
)
def finish_band(
    image: Image, start: int, stop: int, mu_before: Table, mu_last: Table, spare: Table, moves: Vector
) -> None:
    """`mu_before` is `mu_last` of the band above, or zeros."""
    dual = primal = 0.0
    mu_above = mu_before
    for i in range(start, stop - 1):
        mu = spare[2 * (i % 2) : 2 * (i % 2) + 2]
        dual += _dual_row(image, i, mu)
        primal += _primal_row(image, i, mu_above, mu)
        mu_above = mu
    moves[DUAL_MOVE] += dual
    moves[PRIMAL_MOVE] = primal + _primal_row(image, stop - 1, mu_above, mu_last)
