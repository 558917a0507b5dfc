"""Gram matrices, factors and eigenvalue brackets, by their residuals. The solver's fallbacks would hide a wrong one."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pdpalm_kernels.linalg import gram, lanczos, triangular
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import run
from pdpalm_verify.automatic.regression.columns import CACHE_LINE, SHARED_GATHER, SHARED_GRAM, TILE, Gathered
from pdpalm_verify.linalg.factoring import lu_routine
from pdpalm_verify.linalg.matrices import Dense, Diagonal
from pdpalm_verify.linalg.spectrum import FEWEST_STEPS, largest_eigenvalue
from pdpalm_verify.paper.large.bench import LANES
from pdpalm_verify.paper.large.ledger import rounding

from .bench import LONG, Bench

SOLVE_SUMS = 3  # A solve's backward error has a sum from the factorization and one from each triangle (Higham, 10.4).


def gathering(bench: Bench) -> None:
    """Gathered columns, with each length of tail"""
    for m, n, count in (*((m, 50, 20) for m in range(1, 3 * CACHE_LINE)), (LONG, 2 * LONG, LONG)):
        array, scales, chosen = bench.normal(m, n), bench.positive(m), bench.random.permutation(n)[:count]
        for kernel, lines in ((gram.gather_from_rows, array), (gram.gather_from_columns, bench.fenced(array.T))):
            run(kernel, lines, chosen, scales, out := bench.blank(chosen.size, m))
            bench.equal("the columns", out, scales * array.T[chosen])


def gram_matrices(bench: Bench) -> None:
    """Working sets that are gathered, grown and pruned, with their Gram matrices"""
    m, n = 2005, 260
    panel = TILE * LANES * (gram.PANEL_BYTES // (8 * TILE * m))
    shared = max(2 * panel, SHARED_GATHER // m, int((SHARED_GRAM / m) ** 0.5)) + 3
    array, scales = bench.normal(m, n), bench.positive(m)
    for stored in (array, np.asfortranarray(array)):
        columns = Gathered(Dense(stored), scales, bench.team, room=8)
        room = len(columns.lines)
        for new in np.split(bench.random.permutation(n), np.cumsum([1, 4, 1, shared, 7]))[:-1]:
            if columns.indices.size > shared:
                columns.keep(np.arange(1, shared, 2))
            before = bench.bound[gram.extend_gram]
            columns.add(np.sort(new))
            C, count = scales[:, None] * array[:, columns.indices], columns.indices.size
            bench.equal("the gathered columns", columns.lines[:count, :m], C.T)
            bench.close("CᵀC", columns.gram[:count, :count], C.T @ C, rounding(m, abs(C).T @ abs(C)))
            if new.size == shared:
                bench.took("several panels on each lane", bench.bound[gram.extend_gram] - before == LANES)
        bench.took("storage that grows", len(columns.lines) > room)
    bench.ran(gram.gather_from_rows, gram.gather_from_columns)

    lines, start = bench.normal(n, m), 2 * TILE + 1
    shares = bench.blank(LANES, n, n)
    for lane, share in enumerate(shares):
        run(gram.extend_gram, lines, start, n, lane, LANES, share)
    writers = np.ones((n, n))
    writers[: start - 1, : start - 1] = 0
    bench.equal(
        "each new entry is written by one lane, and no old tile again", np.isfinite(shares).sum(axis=0), writers
    )


def cholesky(bench: Bench) -> None:
    """A Cholesky factor that grows over several panels, and dependent columns"""
    k = 4 * gram.CHOLESKY_PANEL + 3
    C = 1e3 * bench.normal(3 * k, k + 20)
    chosen, shifts = bench.random.permutation(k + 20)[:k], bench.fenced(1e6 * bench.positive(k))
    G, lower = bench.fenced(C.T @ C), bench.blank(k + 1, k + 1)
    start = 0
    for stop in (*range(1, 3 * TILE), gram.CHOLESKY_PANEL + 9, k):
        run(gram.extend_cholesky, G, chosen[:stop], shifts[:stop], start, lower)
        L, target = np.tril(lower[:stop, :stop]), G[np.ix_(chosen, chosen)] + np.diag(shifts)
        bench.close("LLᵀ", L @ L.T, target[:stop, :stop], rounding(stop, abs(L) @ abs(L).T))
        bench.require("nothing is written past the last tile", np.isnan(lower[stop + -stop % TILE :]))
        start = stop
    bench.equal("the last tile is padded with the identity", lower[k], np.eye(k + 1)[k])
    rhs, out = bench.normal(k), bench.blank(k)
    run(triangular.cholesky_solve, lower, rhs, out)
    bench.close("the solve", target @ out, rhs, rounding(SOLVE_SUMS * k, abs(L) @ (abs(L).T @ abs(out))))

    # The square of this distance is a thousand times the level at which a column counts as dependent.
    copied, nearly = k // 2, k - 2
    C[:, copied], C[:, 9] = C[:, 3], 0.0
    C[:, nearly] = C[:, 5] + (1e3 * gram.DEPENDENT) ** 0.5 * C[:, nearly]
    run(gram.extend_cholesky, bench.fenced(C.T @ C), np.arange(k), np.zeros(k), 0, lower)
    bench.equal("the dependent columns", np.flatnonzero(lower.diagonal()[:k] == gram.HUGE_PIVOT), [9, copied])


def sparse_lu(bench: Bench) -> None:
    """Solves with a sparse LU whose rows and columns are permuted"""
    n, short = 600, 450
    K = sp.csc_array(bench.sparse(n, n, 2) + sp.diags_array(4 * bench.positive(n)).tocsr()[bench.random.permutation(n)])
    lu = splu(K)
    solve, rhs, out, part = lu_routine(lu), bench.normal(n), bench.blank(n), bench.blank(short)
    for given in (n, short):
        rhs[given:] = 0.0
        solve(rhs, out)
        terms = (abs(lu.L) @ (abs(lu.U) @ abs(out)[np.argsort(lu.perm_c)]))[lu.perm_r]
        bench.close("the solve", K @ out, rhs, rounding(SOLVE_SUMS * n, terms))
    solve(rhs[:short], part)
    bench.equal("equations beyond the right side have 0 there", part, out[:short])


def _lanczos_from(bench: Bench, spectrum: Vector, start: Vector, steps: int) -> tuple[float, Vector, Vector]:
    basis, diagonal, beside = bench.blank(3, start.size), bench.blank(steps), bench.blank(steps)
    basis[0] = start
    return run(lanczos.lanczos_steps, Diagonal(spectrum).forward(), basis, diagonal, beside, 0, steps), diagonal, beside


def eigenvalue_brackets(bench: Bench) -> None:
    """Lanczos' recurrence, and its bracket of a planted largest eigenvalue"""
    n, steps = 3001, 2 * FEWEST_STEPS
    spectrum = np.append(bench.random.uniform(-2.97, 2.97, n - 1), 3.0)
    apply = Diagonal(spectrum).forward()
    basis, diagonal, beside = bench.blank(3, n), bench.blank(steps), bench.blank(steps)
    basis[0], behind = n**-0.5, np.zeros(n)
    for k in range(steps):
        current = basis[k % 3].copy()
        bench.equal("the steps taken", run(lanczos.lanczos_steps, apply, basis, diagonal, beside, k, k + 1), k + 1)
        after = spectrum * current - behind
        alpha, allowance = current @ after, rounding(n, 3 * spectrum.max())  # Three terms, each at most ‖A‖ long.
        after -= alpha * current
        bench.close("the tridiagonal matrix", [diagonal[k], beside[k]], [alpha, np.linalg.norm(after)], allowance)
        bench.close("the next vector", beside[k] * basis[(k + 1) % 3], after, allowance)
        behind = beside[k] * current

    for scale in (1.0, 1e200):  # The second's square overflows.
        before, top, accuracy = bench.bound[lanczos.lanczos_steps], scale * 3.0, 1e-9
        lower, upper = largest_eigenvalue(Diagonal(scale * spectrum).forward(), n, accuracy)
        bench.at_most("the bracket holds it", np.array([lower, top]), np.array([top, upper]), rounding(n, top), top)
        bench.at_most("the bracket is narrow", upper - lower, accuracy * top, rounding(n, top), top)
        bench.took("several looks at the Ritz values", bench.bound[lanczos.lanczos_steps] > before + 1)

    # Exact in binary. The Krylov space closes after two steps, and its diagonal is 0.
    size, diagonal, beside = _lanczos_from(bench, np.tile([2.0, -2.0], 512), np.full(1024, 1 / 32), steps)
    bench.equal("a Krylov space that closes", [size, *diagonal[:2], *beside[:2]], [2, 0, 0, 2, 0])


CHECKS = (gathering, gram_matrices, cholesky, sparse_lu, eigenvalue_brackets)
