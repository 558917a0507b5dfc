"""Maps that act on a matrix through its eigenvalues or its singular values. Matrices are raveled by rows."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiling import Indices, Table, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.intrinsics import call_fortran
from ..runtime.vectors import copy, dot, fill
from .coupled import SvdSpace, project_simplex
from .curves import barrier_prox

# LAPACK takes its options as letters, by address.
LETTERS = np.frombuffer(b"NSUV", dtype=np.uint8).copy()
N, S, U, V = range(4)


@declare(
    writes="vectors[n, n], values[n], work[1:], integers[1:], info[1]", needs="integers.itemsize == info.itemsize == 4"
)
class EigenSpace(NamedTuple):
    """Work arrays for LAPACK's dsyevd. Each row of `vectors` is an eigenvector, and `values` rise."""

    dsyevd: int  # The addresses of these two.
    dsyrk: int
    vectors: Table
    values: Vector
    work: Vector
    integers: Indices
    info: Indices


@kernel
@declare(reads="letters[4], step[1:], v[n * n]", writes="out[n * n]")
def raise_eigenvalues(space: EigenSpace, letters: Indices, weight: float, step: Vector, v: Vector, out: Vector) -> None:
    """The prox of −weight·log det on symmetric matrices. With a weight of 0, it projects onto the semidefinite cone."""
    n = space.values.size
    is_finite = dot(v, v) < np.inf
    for i in range(n):
        for j in range(n):
            space.vectors[i, j] = (v[i * n + j] + v[j * n + i]) / 2
    work = (space.work, space.work.size, space.integers, space.integers.size, space.info)
    if is_finite:
        call_fortran(space.dsyevd, (letters[V:], letters[U:], n, space.vectors, n, space.values) + work)  # noqa: RUF005
    if not is_finite or space.info[0] != 0:
        fill(np.nan, out)
        return
    dropped = 0
    for k in range(n):
        root = barrier_prox(space.values[k], step[0] * weight) ** 0.5
        if root == 0:
            dropped = k + 1
        for j in range(n):
            space.vectors[k, j] *= root
    # A product RᵀR, with one half mirrored, is exactly symmetric and semidefinite to rounding.
    call_fortran(space.dsyrk, (letters[U:], letters[N:], n, n - dropped, 1.0, space.vectors[dropped:], n, 0.0, out, n))
    for i in range(n):
        for j in range(i):
            out[j * n + i] = out[i * n + j]


@kernel
@declare(reads="letters[4], v[rows * columns]", writes="out[rows * columns]")
def project_nuclear_ball(space: SvdSpace, dgemm: int, letters: Indices, radius: float, v: Vector, out: Vector) -> None:
    rows, rank = space.left.shape
    columns = space.right.shape[1]
    is_finite = dot(v, v) < np.inf
    copy(v, space.matrix)
    # LAPACK sees the transpose, so its U is our right factor.
    shape = (letters[S:], columns, rows, space.matrix, columns)
    factors = (space.values, space.right, columns, space.left, rank)
    if is_finite:
        call_fortran(space.dgesdd, shape + factors + (space.work, space.work.size, space.integers, space.info))
    if not is_finite or space.info[0] != 0:
        fill(np.nan, out)
        return
    nuclear_norm = 0.0
    for value in space.values:
        nuclear_norm += value
    if nuclear_norm <= radius:
        copy(v, out)
        return
    project_simplex(rank, radius, space.values, space.values)
    kept = 0
    while kept < rank and space.values[kept] > 0:
        for j in range(columns):
            space.right[kept, j] *= space.values[kept]
        kept += 1
    sizes = (letters[N:], letters[N:], columns, rows, kept)
    product = (1.0, space.right, columns, space.left, rank, 0.0, out, columns)
    call_fortran(dgemm, sizes + product)
