"""Finds the columns outside a working set that want to enter, without reading those that cannot.

As in the sweep, ⟨aⱼ, λ⟩ moves at most ‖aⱼ‖ times as far as λ, so a column with enough margin is left unread.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.products import ONE, Compressed, sparse_dot
from ..prox.separable import FIELDS, subdifferential
from ..runtime.compiling import Indices, Table, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import catch_up, dot

ENDLESS_MARGIN = 1e300  # For a column of zeros, whose product with λ never changes.


@declare(reads="lengths[k]", writes="g[n], margins[k], last_lam[m], awake[k:]")
class Screen(NamedTuple):
    """For k groups of columns. Under a separable penalty, each column is a group."""

    lengths: Vector  # At least each group's spectral norm.
    g: Vector  # ⟨aⱼ, λ⟩ when column j was last read.
    margins: Vector  # The distance from λ to where 0 stops being optimal for the group; negative beyond it.
    last_lam: Vector
    awake: Indices  # The groups that must be read.


@kernel
@declare(reads="lam[m]")
def wake(screen: Screen, lam: Vector) -> int:
    """Charge λ's move to every margin, and list the groups that have none left. Returns their number."""
    travelled = catch_up(lam, screen.last_lam)
    count = 0
    for j in range(screen.margins.size):
        screen.margins[j] -= travelled
        screen.awake[count] = j
        count += not screen.margins[j] > 0  # Hot loop: counts without a branch.
    return count


@kernel
@declare(reads="columns[n, m], awake[:], lam[m]", writes="g[n]")
def read_columns(columns: Table, scale: float, awake: Indices, lam: Vector, g: Vector) -> None:
    for j in awake:
        g[j] = scale * dot(columns[j], lam)


@kernel
@declare(reads="columns[n, m], awake[:], lam[m]", writes="g[n]")
def read_sparse_columns(columns: Compressed, scale: float, awake: Indices, lam: Vector, g: Vector) -> None:
    for j in awake:
        g[j] = scale * sparse_dot(columns, j, lam)


@kernel
@declare(reads=f"table[{FIELDS}, n], read[:]", needs="k == n")
def renew_margins(screen: Screen, table: Table, read: Indices) -> None:
    for j in read:
        left, right = subdifferential(table, j, 0.0)
        room = min(screen.g[j] - left, right - screen.g[j])
        screen.margins[j] = room / screen.lengths[j] if screen.lengths[j] > 0 else ENDLESS_MARGIN


@kernel
@declare(reads="starts[:], members[n], chosen[:]", writes="columns[n]")
def list_members(starts: Indices, members: Indices, chosen: Indices, columns: Indices) -> int:
    """The columns of the chosen groups, which are distinct. Returns their number."""
    count = 0
    for k in chosen:
        for place in range(starts[k], starts[np.uint64(k) + ONE]):
            columns[count] = members[place]
            count += 1
    return count


@kernel
@declare(reads="starts[k + 1], members[n], weights[k], read[:]")
def renew_group_margins(screen: Screen, starts: Indices, members: Indices, weights: Vector, read: Indices) -> None:
    """A group is optimal at 0 while ‖Aₖᵀλ‖ ≤ its weight."""
    for k in read:
        square = 0.0
        for place in range(starts[k], starts[np.uint64(k) + ONE]):
            square += screen.g[members[place]] ** 2
        room = weights[k] - square**0.5
        screen.margins[k] = room / screen.lengths[k] if screen.lengths[k] > 0 else ENDLESS_MARGIN
