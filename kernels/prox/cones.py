"""Projections onto the unbounded sets that need no factorization."""

from ..runtime.compiling import Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import add_multiple, copy, dot, fill


@kernel
@declare(reads="v[size]", writes="out[size]", needs="size >= 1")
def project_second_order_cone(size: int, v: Vector, out: Vector) -> None:
    """Onto ‖x[1:]‖ ≤ x[0]."""
    length = dot(v[1:], v[1:]) ** 0.5
    if length <= v[0]:
        copy(v, out)
    elif length <= -v[0]:
        fill(0.0, out)
    else:
        out[0] = (v[0] + length) / 2
        for j in range(1, size):
            out[j] = v[j] * (out[0] / length)


@kernel
@declare(reads="unit_normal[n], v[n]", writes="out[n]")
def project_half_space(unit_normal: Vector, level: float, v: Vector, out: Vector) -> None:
    """Onto unit_normalᵀx ≤ level. From far outside, one pass leaves the rounding of v, which a second removes."""
    copy(v, out)
    for _ in range(2):
        excess = dot(unit_normal, out) - level
        if excess <= 0:
            return
        add_multiple(-excess, unit_normal, out)
