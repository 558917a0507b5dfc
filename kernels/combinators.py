"""Routines made of other routines. Each maps its first free vector into its second."""

import numpy as np

from .compiling import Indices, Vector, kernel
from .intrinsics import call, call_bound
from .routines import Address
from .vectors import add_multiple, copy, fill


@kernel
def compose(first: Address, second: Address, between: Vector, v: Vector, out: Vector) -> None:
    call(first, v, between)
    call(second, between, out)


@kernel
def weighted_sum(terms: Indices, weights: Vector, work: Vector, v: Vector, out: Vector) -> None:
    fill(0.0, out)
    for i in range(terms.size):
        call(terms[i], v, work)
        add_multiple(weights[i], work, out)


@kernel
def side_by_side(parts: Indices, offsets: Indices, work: Vector, v: Vector, out: Vector) -> None:
    fill(0.0, out)
    for i in range(parts.size):
        call(parts[i], v[offsets[i] : offsets[i + 1]], work)
        add_multiple(1.0, work, out)


@kernel
def on_top(parts: Indices, offsets: Indices, v: Vector, out: Vector) -> None:
    for i in range(parts.size):
        call(parts[i], v, out[offsets[i] : offsets[i + 1]])


@kernel
def blockwise(parts: Indices, offsets: Indices, v: Vector, out: Vector) -> None:
    for i in range(parts.size):
        call(parts[i], v[offsets[i] : offsets[i + 1]], out[offsets[i] : offsets[i + 1]])


@kernel
def saddle_product(hessian: Address, forward: Address, adjoint: Address, work: Vector, v: Vector, out: Vector) -> None:
    """[[P, Aᵀ], [A, 0]]·v."""
    n = work.size
    call(hessian, v[:n], out[:n])
    call(adjoint, v[n:], work)
    add_multiple(1.0, work, out[:n])
    call(forward, v[:n], out[n:])


@kernel
def through_python(action: Address, given: Vector, answer: Vector, v: Vector, out: Vector) -> None:
    """Let Python code map `given` to `answer`. If it raises, NaN ends the loop that called."""
    copy(v, given)
    if call_bound(action) == 0:
        copy(answer, out)
    else:
        fill(np.nan, out)
