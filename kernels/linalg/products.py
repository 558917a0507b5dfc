"""Matrix-vector products. A matrix is stored as lines: its rows or its columns, whichever are contiguous."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiling import Index, Indices, Table, Vector, kernel, vectorized
from ..runtime.declaring import Address, declare
from ..runtime.intrinsics import call
from ..runtime.vectors import add_multiple, dot, fill

ONE = np.uint64(1)  # Numba makes a float of an unsigned index plus a signed 1.
TRANSPOSE_PANEL = 256  # Columns that are copied together, so that the lines being written stay in cache.


@declare(reads="starts[1:], indices[:], values[indices.size]", needs="starts.item(-1) <= values.size")
class Compressed(NamedTuple):
    """Sparse lines. The indices are unsigned, which spares Numba's test for negative ones."""

    starts: Indices
    indices: Indices
    values: Vector
    width: int  # Every index is below it.

    @property
    def shape(self) -> tuple[int, int]:
        return self.starts.size - 1, self.width


@vectorized
def dot_four(a: Vector, b: Vector, c: Vector, d: Vector, v: Vector) -> tuple[float, float, float, float]:
    """Four lines at a time share each load of v."""
    av = bv = cv = dv = 0.0
    for i in range(v.size):
        av += a[i] * v[i]
        bv += b[i] * v[i]
        cv += c[i] * v[i]
        dv += d[i] * v[i]
    return av, bv, cv, dv


@vectorized
def add_four(
    a: Vector, b: Vector, c: Vector, d: Vector, weights: tuple[float, float, float, float], out: Vector
) -> None:
    wa, wb, wc, wd = weights
    for i in range(out.size):
        out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@kernel
def sparse_dot(lines: Compressed, j: Index, v: Vector) -> float:
    total = 0.0
    for k in range(lines.starts[j], lines.starts[np.uint64(j) + ONE]):
        total += lines.values[k] * v[lines.indices[k]]
    return total


@kernel
def sparse_add(lines: Compressed, j: Index, weight: float, out: Vector) -> None:
    for k in range(lines.starts[j], lines.starts[np.uint64(j) + ONE]):
        out[lines.indices[k]] += weight * lines.values[k]


@kernel
@declare(reads="lines[n:, m:], v[m]", writes="out[n]")
def dense_dots(lines: Table, scale: float, v: Vector, out: Vector) -> None:
    grouped = out.size - out.size % 4
    for j in range(0, grouped, 4):
        dots = dot_four(lines[j], lines[j + 1], lines[j + 2], lines[j + 3], v)
        for k in range(4):
            out[j + k] = scale * dots[k]
    for j in range(grouped, out.size):
        out[j] = scale * dot(lines[j], v)


@kernel
@declare(reads="lines[n:, m:], v[n]", writes="out[m]")
def dense_combination(lines: Table, scale: float, v: Vector, out: Vector) -> None:
    partial_combination(lines, 0, scale, v, out)


@kernel
@declare(reads="lines[n:, first + m:], v[n]", writes="out[m]", needs="first >= 0")
def partial_combination(lines: Table, first: int, scale: float, v: Vector, out: Vector) -> None:
    """The entries of the combination from `first` on."""
    fill(0.0, out)
    grouped = v.size - v.size % 4
    for j in range(0, grouped, 4):
        if v[j] != 0 or v[j + 1] != 0 or v[j + 2] != 0 or v[j + 3] != 0:
            weights = (scale * v[j], scale * v[j + 1], scale * v[j + 2], scale * v[j + 3])
            add_four(lines[j, first:], lines[j + 1, first:], lines[j + 2, first:], lines[j + 3, first:], weights, out)
    for j in range(grouped, v.size):
        add_multiple(scale * v[j], lines[j, first:], out)


@kernel
@declare(reads="lines[:, n], v[n]", writes="backwards[1], out[n]")
def add_dense_normal(lines: Table, backwards: Indices, v: Vector, out: Vector) -> None:
    """out += Σ line·⟨line, v⟩. Each line is read once, and each call starts where the last left the cache."""
    backwards[0] = 1 - backwards[0]
    count = lines.shape[0]
    grouped = count - count % 4
    for k in range(0, grouped, 4):
        j = grouped - 4 - k if backwards[0] else k
        a, b, c, d = lines[j], lines[j + 1], lines[j + 2], lines[j + 3]
        add_four(a, b, c, d, dot_four(a, b, c, d, v), out)
    for j in range(grouped, count):
        add_multiple(dot(lines[j], v), lines[j], out)


@kernel
@declare(reads="lines[n, m], v[m]", writes="out[n]")
def sparse_dots(lines: Compressed, scale: float, v: Vector, out: Vector) -> None:
    for j in range(out.size):
        out[j] = scale * sparse_dot(lines, j, v)


@kernel
@declare(reads="lines[n, m], v[n]", writes="out[m]")
def sparse_combination(lines: Compressed, scale: float, v: Vector, out: Vector) -> None:
    fill(0.0, out)
    for j in range(v.size):
        if v[j] != 0:
            sparse_add(lines, j, scale * v[j], out)


@kernel
@declare(reads="diagonal[n], v[n]", writes="out[n]")
def diagonal_product(diagonal: Vector, v: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = diagonal[i] * v[i]


@vectorized
@declare(reads="lines[n, m]", writes="along[n], across[m]")
def dense_squares(lines: Table, along: Vector, across: Vector) -> None:
    """Sums of squares along each line and across the lines, in one pass."""
    for j in range(lines.shape[0]):
        total = 0.0
        for i in range(lines.shape[1]):
            square = lines[j, i] * lines[j, i]
            total += square
            across[i] += square
        along[j] = total


@kernel
@declare(reads="lines[n, m]", writes="along[n], across[m]")
def sparse_squares(lines: Compressed, along: Vector, across: Vector) -> None:
    for j in range(along.size):
        total = 0.0
        for k in range(lines.starts[j], lines.starts[j + 1]):
            square = lines.values[k] * lines.values[k]
            total += square
            across[lines.indices[k]] += square
        along[j] = total


@kernel
@declare(reads="rows[m, first + k:]", writes="columns[k, m:]", needs="first >= 0")
def transpose(rows: Table, first: int, columns: Table) -> None:
    """Copy the columns from `first` on into lines, eight rows at a time to fill whole cache lines."""
    height = rows.shape[0]
    grouped = height - height % 8
    for start in range(0, columns.shape[0], TRANSPOSE_PANEL):
        stop = min(start + TRANSPOSE_PANEL, columns.shape[0])
        for top in range(0, grouped, 8):
            for j in range(start, stop):
                for i in range(8):
                    columns[np.uint64(j), np.uint64(top + i)] = rows[np.uint64(top + i), np.uint64(first + j)]
        for j in range(start, stop):
            for i in range(grouped, height):
                columns[j, i] = rows[i, first + j]


@kernel
@declare(reads="diagonal[n], v[n]", writes="out[n]")
def diagonal_solve(diagonal: Vector, v: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = v[i] / diagonal[i]


@kernel
@declare(reads="v[n]", writes="out[m]", calls="product(n, m)")
def scaled_product(product: Address, factor: float, v: Vector, out: Vector) -> None:
    call(product, v, out)
    for i in range(out.size):
        out[i] *= factor
