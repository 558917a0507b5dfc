"""Dense working sets: gathering columns, their Gram matrix, and its Cholesky factor.

All three grow by rows, so a working set pays only for its new columns. They work in 4×4 tiles, and their
tables have room up to the next multiple of four.
"""

import numpy as np

from ..runtime.compiling import Indices, Table, Vector, kernel, vectorized
from ..runtime.declaring import declare

PANEL_BYTES = 400_000  # Lines that should stay in the second-level cache.
DEPENDENT = 1e-13  # A pivot this small beside its diagonal entry marks a column that depends on earlier ones.
HUGE_PIVOT = 1e150  # Its square is still finite.
CHOLESKY_PANEL = 32  # Rows that are factored together, so that they share each pass over the rows above.

Four = tuple[float, float, float, float]


@kernel
@declare(reads="rows[m, :], chosen[k], row_scales[m]", writes="out[k, m:]")
def gather_from_rows(rows: Table, chosen: Indices, row_scales: Vector, out: Table) -> None:
    """Eight rows at a time, to fill whole cache lines of `out`."""
    height = np.uint64(rows.shape[0])
    grouped = height - height % np.uint64(8)
    for top in range(np.uint64(0), grouped, np.uint64(8)):
        for k in range(chosen.size):
            for i in range(np.uint64(8)):
                out[k, top + i] = row_scales[top + i] * rows[top + i, np.uint64(chosen[k])]
    for i in range(grouped, height):
        for k in range(chosen.size):
            out[k, i] = row_scales[i] * rows[i, chosen[k]]


@kernel
@declare(reads="columns[:, m], chosen[k], row_scales[m]", writes="out[k, m:]")
def gather_from_columns(columns: Table, chosen: Indices, row_scales: Vector, out: Table) -> None:
    for k in range(chosen.size):
        source, target = columns[chosen[k]], out[k]
        for i in range(row_scales.size):
            target[i] = row_scales[i] * source[i]


@vectorized
def dot_tile(lines: Table, i: int, j: int, length: int) -> tuple[Four, Four, Four, Four]:
    """The products of lines i to i + 3 with lines j to j + 3, over their first `length` entries."""
    a, b, c, d = lines[i], lines[i + 1], lines[i + 2], lines[i + 3]
    p, q, r, s = lines[j], lines[j + 1], lines[j + 2], lines[j + 3]
    ap = aq = ar = as_ = bp = bq = br = bs = cp = cq = cr = cs = dp = dq = dr = ds = 0.0
    for k in range(length):
        ap, aq, ar, as_ = ap + a[k] * p[k], aq + a[k] * q[k], ar + a[k] * r[k], as_ + a[k] * s[k]
        bp, bq, br, bs = bp + b[k] * p[k], bq + b[k] * q[k], br + b[k] * r[k], bs + b[k] * s[k]
        cp, cq, cr, cs = cp + c[k] * p[k], cq + c[k] * q[k], cr + c[k] * r[k], cs + c[k] * s[k]
        dp, dq, dr, ds = dp + d[k] * p[k], dq + d[k] * q[k], dr + d[k] * r[k], ds + d[k] * s[k]
    return (ap, aq, ar, as_), (bp, bq, br, bs), (cp, cq, cr, cs), (dp, dq, dr, ds)


@kernel
@declare(
    reads="lines[stop + -stop % 4:, :]",
    writes="gram[stop + -stop % 4:, stop + -stop % 4:]",
    needs="start >= 0, 0 <= lane < lanes",
)
def extend_gram(lines: Table, start: int, stop: int, lane: int, lanes: int, gram: Table) -> None:
    """Fill rows and columns `start` to `stop` of the Gram matrix. Lanes take rows of tiles in turn."""
    length = lines.shape[1]
    panel = 4 * lanes * max(1, PANEL_BYTES // (32 * length + 1))  # A tile spans 4 lines of 8-byte numbers.
    for top in range(start - start % 4, stop, panel):
        bottom = min(top + panel, stop)
        for j in range(0, bottom, 4):
            for i in range(top + 4 * lane, bottom, 4 * lanes):
                if i >= j:
                    tile = dot_tile(lines, i, j, length)
                    for r in range(4):
                        for c in range(4):
                            gram[i + r, j + c] = gram[j + c, i + r] = tile[r][c]


@kernel
def _entry(gram: Table, chosen: Indices, shifts: Vector, i: int, j: int) -> float:
    if i >= chosen.size:
        return 1.0 if i == j else 0.0
    return gram[chosen[i], chosen[j]] + (shifts[i] if i == j else 0.0)


@kernel
@declare(reads="gram[n, n], chosen[k], shifts[k]", writes="lower[k + -k % 4:, k + -k % 4:]", needs="start >= 0")
def extend_cholesky(gram: Table, chosen: Indices, shifts: Vector, start: int, lower: Table) -> None:
    """Factor gram[chosen, chosen] + diag(shifts) from row `start` on.

    A dependent column gets a huge pivot, so that solves leave it at zero.
    """
    for top in range(start - start % 4, chosen.size, CHOLESKY_PANEL):
        bottom = min(top + CHOLESKY_PANEL, chosen.size)
        for j in range(0, bottom, 4):
            for i in range(max(top, j), bottom, 4):
                tile = dot_tile(lower, i, j, j)
                for c in range(4):
                    for r in range(c if i == j else 0, 4):
                        value = _entry(gram, chosen, shifts, i + r, j + c)
                        rest = value - tile[r][c]
                        for k in range(j, j + c):
                            rest -= lower[i + r, k] * lower[j + c, k]
                        if i + r > j + c:
                            lower[i + r, j + c] = rest / lower[j + c, j + c]
                        elif rest > DEPENDENT * value:
                            lower[i + r, j + c] = rest**0.5
                        else:
                            lower[i + r, j + c] = HUGE_PIVOT
