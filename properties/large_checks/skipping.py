"""The sweeps and the screening, which leave columns unread, against plain steps that read them all."""

from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import run
from pdpalm_kernels.steps import screening, sweep
from pdpalm_verify.automatic.regression.columns import SHARED_WORK, TILE
from pdpalm_verify.automatic.regression.screening import FULL_PRODUCT_SHARE, Groups, Screened
from pdpalm_verify.linalg.matrices import Dense, Sparse, compressed
from pdpalm_verify.paper.large.bench import LANES
from pdpalm_verify.paper.large.ledger import rounding

from . import tables
from .bench import Bench

# Lengths of the multiplier's moves, over a typical margin: the short ones leave columns asleep, and the long wake them.
MOVES = (0.0, 0.05, 0.05, 0.3, 0.0, 0.1, 3.0, 0.02, 0.2, 0.05, 0.1, 0.1)
SCALE, FIRST = -0.5, 11  # The matrix's factor, and the first column's place in the table.


def _lengths(A: Any) -> Vector:
    return np.asarray(np.sqrt((A * A).sum(axis=0)))


def _moved(bench: Bench, point: Vector, distance: float) -> Vector:
    direction = bench.random.standard_normal(point.size)
    return bench.fenced(point + distance * direction / np.linalg.norm(direction))


def _check_sweeps(bench: Bench, kernel: Any, lines: Any, stored: Any) -> list[int]:
    """Returns how many columns each sweep read."""
    (m, n), A = stored.shape, SCALE * stored
    whole, lengths, steps = tables.general_table(bench, FIRST + n), bench.fenced(_lengths(A)), bench.positive(n)
    table, x, margins = whole[:, FIRST:], bench.normal(n, zeros=0.7), bench.fenced(np.zeros(n))
    awake, backwards = np.zeros(n + 1, dtype=np.uint64), np.zeros(1, dtype=np.int64)
    last_mu = bench.fenced(np.zeros(m))
    state = sweep.Sweep(SCALE, whole, FIRST, steps, lengths, x, margins, last_mu, awake, backwards)
    mu, reads, magnitudes = bench.normal(m) / lengths.mean(), [], abs(A)
    for k, move in enumerate(MOVES):
        mu = _moved(bench, mu, move / lengths.mean())
        x[bench.chance(0.02, n)] = 1.0  # As Halpern's anchor moves sleeping coordinates.
        left = margins - np.linalg.norm(mu - last_mu)
        asleep, g = (x == 0) & (left > 0), A.T @ mu
        expected = tables.prox(table, x + steps * g, steps)
        terms = tables.prox_terms(table, abs(x) + steps * (magnitudes.T @ abs(mu)), steps)
        image = bench.fenced(np.ones(m))
        run(kernel, lines, state, mu, image)
        bench.at_most("x⁺", abs(x - expected), 0.0, rounding(m, terms), terms.max())
        bench.close("Ax⁺", image, 1 + A @ x, rounding(n, 1 + magnitudes @ abs(x)))
        renewed = np.where(x == 0, tables.room_at_zero(table, g) / lengths, 0.0)
        allowance = rounding(m, terms / (steps * lengths) + np.linalg.norm(mu))
        bench.at_most("the margins", abs(margins - np.where(asleep, left, renewed)), 0.0, allowance, 1 / lengths.min())
        if kernel is sweep.dense_sweep:
            added = np.flatnonzero(x)[:: 1 if k % 2 else -1]
            bench.equal("only nonzero columns are added, backwards and forwards in turn", awake[: added.size], added)
        reads.append(n - int(asleep.sum()))
    if n > sweep.BATCH:
        bench.took("columns that sleep, and wake again", reads[2] < reads[6] and min(reads) < 0.9 * n)
    return reads


def dense_sweeps(bench: Bench) -> None:
    """Dense sweeps, with each length of tail"""
    reads = []
    for n in (*range(1, 2 * TILE), *range(400, 400 + TILE)):
        columns = bench.normal(n, 131)
        reads += _check_sweeps(bench, sweep.dense_sweep, columns, columns.T)
    bench.took("each length of tail", len({count % TILE for count in reads}) == TILE)


def sparse_sweeps(bench: Bench) -> None:
    """Sparse sweeps, in batches and with more rows than the cache holds"""
    for n in range(1, 2 * TILE):  # In so few, the first and the last column take every part.
        A = bench.sparse(50, n, 6)
        _check_sweeps(bench, sweep.sparse_sweep, compressed(A), A)
    for m in (2000, sweep.CACHED_ROWS + 1):
        A = bench.sparse(m, 12 * sweep.BATCH + 5, 6)
        bench.took("several batches", min(_check_sweeps(bench, sweep.sparse_sweep, compressed(A), A)) > 2 * sweep.BATCH)


def _check_screening(bench: Bench, matrix: Any, A: Any) -> None:
    (m, n), lengths, magnitudes = A.shape, _lengths(A), abs(A)
    table = tables.penalty_table(bench, n)
    screened = Screened(matrix, table, bench.team)
    lam, before = np.zeros((2, m))
    expected, slept = np.zeros(n), 0
    for move in (0.0, 0.3 * m**0.5, *MOVES):  # From 0, where no margin has been used, and none is known.
        lam = _moved(bench, lam, move / lengths.mean())
        left = expected - np.linalg.norm(lam - before)
        exact = np.where(lengths > 0, tables.room_at_zero(table, A.T @ lam) / lengths, screening.ENDLESS_MARGIN)
        asleep = left > 0
        if isinstance(matrix, Dense) and (not matrix.by_columns or n - asleep.sum() > FULL_PRODUCT_SHARE * n):
            asleep[:] = False
        margins, filled = screened.margins(lam), lengths > 0
        allowance = rounding(m, (magnitudes.T @ abs(lam) + abs(table[:3]).sum(axis=0)) / lengths + np.linalg.norm(lam))
        bench.close("the margins", margins[filled], np.where(asleep, left, exact)[filled], allowance[filled])
        bench.at_most("no margin is too wide", margins[filled], exact[filled], allowance[filled], exact[filled].std())
        bench.equal("an empty column never enters", margins[~filled], exact[~filled])
        expected, before, slept = margins.copy(), lam, slept + asleep.sum()
    if matrix.by_columns:
        bench.took("columns left unread", slept > n)


def screenings(bench: Bench) -> None:
    """Screening by columns, by whole products and on several lanes"""
    n = 1201
    array = bench.normal(8 * SHARED_WORK // n, n)  # An eighth of its columns is worth sharing.
    array[:, 17] = 0.0
    _check_screening(bench, -Dense(array[:100].copy()), -array[:100])
    _check_screening(bench, -Dense(np.asfortranarray(array)), -array)
    bench.took("columns read on several lanes", bench.bound[screening.read_columns] > LANES * len(MOVES) / 2)
    A = bench.sparse(2000, 5003, 5)
    _check_screening(bench, -Sparse(A), -A)
    bench.ran(screening.read_sparse_columns)


def _check_group_screening(bench: Bench, matrix: Any, A: Any) -> None:
    (m, n), members = A.shape, bench.random.permutation(A.shape[1])
    starts = np.flatnonzero(np.r_[True, bench.chance(0.3, n - 1), True])
    labels = np.empty(n, dtype=np.int64)
    labels[members] = np.repeat(np.arange(starts.size - 1), np.diff(starts))

    def group_norms(values: Vector) -> Vector:
        return np.sqrt(np.bincount(labels, values**2))

    lengths, weights = group_norms(_lengths(A)), 3 * bench.positive(starts.size - 1)
    screened, unit = Screened(matrix, Groups(starts, members, weights), bench.team), _lengths(A).mean()
    lam, before = np.zeros((2, m))
    expected, slept = np.zeros(weights.size), 0
    for move in (0.0, 0.3 * m**0.5, *MOVES):
        lam = _moved(bench, lam, move / unit)
        left, exact = expected - np.linalg.norm(lam - before), (weights - group_norms(A.T @ lam)) / lengths
        asleep = left > 0
        if isinstance(matrix, Dense) and np.mean(~asleep) > FULL_PRODUCT_SHARE:
            asleep[:] = False
        margins, allowance = screened.margins(lam), rounding(m, np.linalg.norm(lam) + weights / lengths)
        bench.close("the groups' margins", margins, np.where(asleep, left, exact), allowance)
        bench.at_most("no group's margin is too wide", margins, exact, allowance, exact.std())
        expected, before, slept = margins.copy(), lam, slept + asleep.sum()
    bench.took("groups left unread", slept > weights.size)


def group_screenings(bench: Bench) -> None:
    """Screening scattered groups of dense and of sparse columns"""
    array, A = bench.normal(1201, 150).T, bench.sparse(2000, 5003, 5)
    _check_group_screening(bench, -Dense(array), -array)
    _check_group_screening(bench, Sparse(A), A)
    bench.ran(screening.list_members, screening.read_columns, screening.read_sparse_columns)


CHECKS = (dense_sweeps, sparse_sweeps, screenings, group_screenings)
