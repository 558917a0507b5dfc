"""Proximal maps that are made of another. Each reads step[0] when it runs, as the other does."""

from ..runtime.compiling import Vector, kernel
from ..runtime.declaring import Address, declare
from ..runtime.intrinsics import call
from ..runtime.vectors import clip


@kernel
@declare(reads="shift[n], step[1:], v[n]", writes="inner_step[1], work[n], out[n]", calls="inner(n, n)")
def transformed_prox(
    inner: Address,
    inner_step: Vector,
    shift: Vector,
    scale: float,
    weight: float,
    work: Vector,
    step: Vector,
    v: Vector,
    out: Vector,
) -> None:
    """Of weight·θ(scale·(x − shift)), where `inner` is θ's and reads `inner_step`."""
    inner_step[0] = step[0] * weight * scale * scale
    for j in range(v.size):
        work[j] = scale * (v[j] - shift[j])
    call(inner, work, out)
    for j in range(v.size):
        out[j] = shift[j] + out[j] / scale


@kernel
@declare(reads="l1[n], step[1:], v[n]", writes="work[n], out[n]", calls="inner(n, n)")
def prox_beside_l1(inner: Address, l1: Vector, work: Vector, step: Vector, v: Vector, out: Vector) -> None:
    """Of θ(x) + Σ l1ⱼ·|xⱼ|, where `inner` is θ's and keeps every sign and every zero."""
    for j in range(v.size):
        work[j] = v[j] - clip(v[j], -step[0] * l1[j], step[0] * l1[j])
    call(inner, work, out)
