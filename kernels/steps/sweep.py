"""The linearized step of a separable block in one pass over its columns, with exact skipping.

Column j gives g = ⟨aⱼ, μ⟩, then xⱼ⁺, then its share of Ax⁺. A zero xⱼ stays zero while g is inside ∂θⱼ(0),
and g moves at most ‖aⱼ‖ times as far as μ. So the column sleeps until μ's path has used up that margin.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.products import Compressed, add_four, dot_four, sparse_add, sparse_dot
from ..prox.separable import FIELDS, coordinate_prox, subdifferential
from ..runtime.compiling import Indices, Table, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import add_multiple, catch_up

BATCH = 128  # Sparse columns that stay in cache between the phases of a sweep.
CACHED_ROWS = 30_000  # Up to this length, μ and Ax fit the cache together.


@declare(
    reads=f"table[{FIELDS}, first + n:], steps[n], lengths[n]",
    writes="x[n], margins[n], last_mu[m], awake[n:], backwards[1]",
    needs="first >= 0",
)
class Sweep(NamedTuple):
    """The state of a run of columns. The block's matrix is `scale` times the stored one."""

    scale: float
    table: Table
    first: int  # The first column's place in the table.
    steps: Vector
    lengths: Vector
    x: Vector
    margins: Vector  # How much further μ may travel before each column is read again.
    last_mu: Vector
    awake: Indices
    backwards: Indices  # One flag.


@kernel
def wake_columns(sweep: Sweep, mu: Vector) -> int:
    """Charge μ's move to every margin, and list the columns that have none left or are not at zero."""
    travelled = catch_up(mu, sweep.last_mu)
    count = 0
    for j in range(sweep.x.size):
        sweep.margins[j] = sweep.margins[j] - travelled if sweep.x[j] == 0 else 0.0
    for j in range(sweep.x.size):
        sweep.awake[np.uint64(count)] = j
        count += not sweep.margins[j] > 0  # Hot loop: counts without a branch.
    return count


@kernel
def move_coordinate(sweep: Sweep, j: int, product: float) -> float:
    """Update xⱼ and its margin, and return the stored column's weight in Ax⁺."""
    g = sweep.scale * product
    place = np.uint64(sweep.first) + j
    z = coordinate_prox(sweep.table, place, sweep.x[j] + sweep.steps[j] * g, sweep.steps[j])
    sweep.x[j] = z
    sweep.margins[j] = 0.0
    if z == 0:
        left, right = subdifferential(sweep.table, place, 0.0)
        sweep.margins[j] = min(g - left, right - g) / sweep.lengths[j]
    return sweep.scale * z


@kernel
@declare(reads="columns[n, m:], mu[m]", writes="image[m]")
def dense_sweep(columns: Table, sweep: Sweep, mu: Vector, image: Vector) -> None:
    count = wake_columns(sweep, mu)
    awake = sweep.awake
    # Every other sweep runs backwards, and so starts with the columns that are still in cache.
    sweep.backwards[0] = 1 - sweep.backwards[0]
    for k in range(count // 2 * sweep.backwards[0]):  # Hot loop: the flag is 0 or 1, so this reverses or does nothing.
        awake[k], awake[count - 1 - k] = awake[count - 1 - k], awake[k]
    # Nonzero columns queue up at the front of `awake`, to be added four at a time while still in cache.
    queued = added = 0
    for k in range(0, count, 4):
        last = count - 1
        group = awake[k], awake[min(k + 1, last)], awake[min(k + 2, last)], awake[min(k + 3, last)]
        products = dot_four(columns[group[0]], columns[group[1]], columns[group[2]], columns[group[3]], mu)
        for i in range(min(4, count - k)):
            awake[queued] = group[i]
            queued += move_coordinate(sweep, group[i], products[i]) != 0  # Hot loop: counts without a branch.
        if queued - added >= 4:
            a, b, c, d = awake[added], awake[added + 1], awake[added + 2], awake[added + 3]
            x, scale = sweep.x, sweep.scale
            weights = (scale * x[a], scale * x[b], scale * x[c], scale * x[d])
            add_four(columns[a], columns[b], columns[c], columns[d], weights, image)
            added += 4
    for j in awake[added:queued]:
        add_multiple(sweep.scale * sweep.x[j], columns[j], image)


@kernel
@declare(reads="columns[n, m], mu[m]", writes="image[m]")
def sparse_sweep(columns: Compressed, sweep: Sweep, mu: Vector, image: Vector) -> None:
    """In three phases, so that no lookup waits for another. A batch's columns stay in cache between them.

    When μ and Ax do not fit the cache together, it is better to finish with one before starting on the other.
    """
    count = wake_columns(sweep, mu)
    size = BATCH if mu.size <= CACHED_ROWS else max(count, 1)
    for start in range(0, count, size):
        batch = sweep.awake[start : min(start + size, count)]
        for j in batch:
            sweep.margins[j] = sparse_dot(columns, j, mu)  # The margin is about to be replaced anyway.
        for j in batch:
            move_coordinate(sweep, j, sweep.margins[j])
        for j in batch:
            if sweep.x[j] != 0:
                sparse_add(columns, j, sweep.scale * sweep.x[j], image)
