"""Rows of the identity. The indices are unsigned, which spares Numba's test for negative ones."""

from ..runtime.compiling import Indices, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import fill


@kernel
@declare(reads="indices[m], v[width]", writes="out[m]")
def gather(indices: Indices, width: int, scale: float, v: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = scale * v[indices[i]]


@kernel
@declare(reads="indices[m], v[m]", writes="out[width]")
def scatter(indices: Indices, width: int, scale: float, v: Vector, out: Vector) -> None:
    """An index that is repeated gets the sum."""
    fill(0.0, out)
    for i in range(v.size):
        out[indices[i]] += scale * v[i]
