"""Every separable function over a box, as one table with a column for each coordinate:

    θ(z) = ½·CURVATURE·z² + SLOPE·z + WEIGHT·|z − KINK|   on   LOWER ≤ z ≤ UPPER.

Where SMOOTHING is positive, the last term is replaced by its Moreau envelope: a Huber function.
"""

import numpy as np

from ..runtime.compiling import Index, Table, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import clip

CURVATURE, SLOPE, WEIGHT, KINK, SMOOTHING, LOWER, UPPER = range(7)
FIELDS = 7


@kernel
def coordinate_prox(table: Table, j: Index, v: float, step: float) -> float:
    v -= step * table[SLOPE, j]
    if table[CURVATURE, j] != 0:
        shrink = 1.0 / (1.0 + step * table[CURVATURE, j])
        v, step = v * shrink, step * shrink
    pull = offset = v - table[KINK, j]
    if table[SMOOTHING, j] != 0:
        pull *= step / (step + table[SMOOTHING, j])
    threshold = step * table[WEIGHT, j]
    pull = clip(pull, -threshold, threshold)
    return clip(table[KINK, j] + (offset - pull), table[LOWER, j], table[UPPER, j])


@kernel
def subdifferential(table: Table, j: Index, z: float) -> tuple[float, float]:
    """The ends of ∂θ(z), with the box's normal cone, for z in the box."""
    offset, weight = z - table[KINK, j], table[WEIGHT, j]
    if table[SMOOTHING, j] > 0:
        left = right = clip(offset / table[SMOOTHING, j], -weight, weight)
    else:
        left = weight if offset > 0 else -weight
        right = -weight if offset < 0 else weight
    smooth = table[CURVATURE, j] * z + table[SLOPE, j]
    return (
        -np.inf if z == table[LOWER, j] else smooth + left,
        np.inf if z == table[UPPER, j] else smooth + right,
    )


@kernel
@declare(reads=f"table[{FIELDS}, n], steps[n], v[n]", writes="out[n]")
def separable_prox(table: Table, steps: Vector, v: Vector, out: Vector) -> None:
    for j in range(out.size):
        out[j] = coordinate_prox(table, j, v[j], steps[j])


@kernel
@declare(reads=f"table[{FIELDS}, n], x[n], g[n]", writes="error[n], size[n]")
def stationarity(table: Table, x: Vector, g: Vector, error: Vector, size: Vector) -> None:
    """The shortest `error` with g + error in ∂θ(x), and the `size` of the terms that had to cancel.

    At a coordinate held on a kink or a bound nothing cancels, so neither a huge penalty nor a huge g counts there.
    Either would hide errors elsewhere.
    """
    for j in range(x.size):
        left, right = subdifferential(table, j, x[j])
        inside = table[LOWER, j] <= x[j] <= table[UPPER, j]
        error[j] = clip(g[j], left, right) - g[j] if inside else np.inf
        terms = max(abs(table[CURVATURE, j] * x[j]), abs(table[SLOPE, j]), _kink_size(table, j, x[j]))
        size[j] = min(terms, abs(g[j])) if left < g[j] < right else max(terms, abs(g[j]))


@kernel
def _kink_size(table: Table, j: Index, z: float) -> float:
    if table[SMOOTHING, j] > 0:
        return min(table[WEIGHT, j], abs(z) / table[SMOOTHING, j])
    return table[WEIGHT, j]
