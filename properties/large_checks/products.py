"""Products, sums and scalings against NumPy's, with every length of tail and on several lanes."""

import itertools
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import equilibration, products, sums
from pdpalm_kernels.runtime import combinators, team
from pdpalm_kernels.runtime.routines import Routine, bind, run
from pdpalm_verify.automatic.regression.columns import TILE, team_adjoint
from pdpalm_verify.linalg import offsets_of
from pdpalm_verify.linalg.matrices import LONGEST_UNPADDED, Dense, compressed, python_map
from pdpalm_verify.paper.large.bench import LANES
from pdpalm_verify.paper.large.ledger import UNIT_ROUNDOFF, rounding

from . import operators
from .bench import LONG, Bench

SCALE = -1.5  # Neither 1 nor −1, so that a lost or inverted factor shows.
ZEROS = 0.6  # Of a vector, so that each pattern of zeros occurs in some group of four.


def check_product(bench: Bench, what: str, routine: Routine, A: Any, length: int | None = None) -> None:
    """The routine must apply A. `length` is that of its longest chain of sums."""
    v, out = bench.normal(A.shape[1], zeros=ZEROS), bench.blank(A.shape[0])
    v[:1], v[-TILE:] = 0.75, bench.positive(v[-TILE:].size)  # The ends are where a loop goes wrong.
    routine(v, out)
    bench.close(what, out, A @ v, rounding(length or v.size, abs(A) @ abs(v)))


def dense_products(bench: Bench) -> None:
    """Dense products, with each length of tail"""
    for count in (*range(1, 2 * TILE), *range(400, 400 + TILE)):  # The shortest are all tail.
        lines = bench.normal(count, count + 101)
        check_product(bench, "Av", bind(products.dense_dots, lines, SCALE), SCALE * lines)
        check_product(bench, "Aᵀv", bind(products.dense_combination, lines, SCALE), SCALE * lines.T)
        v, out, backwards = bench.normal(lines.shape[1]), bench.blank(lines.shape[1]), np.zeros(1, dtype=np.int64)
        for direction in (1, 0):
            out[:] = v
            run(products.add_dense_normal, lines, backwards, v, out)
            terms = abs(v) + abs(lines).T @ (abs(lines) @ abs(v))
            bench.close("v + AᵀAv", out, v + lines.T @ (lines @ v), rounding(sum(lines.shape), terms))
            bench.took("passes in both directions", backwards[0] == direction)
    lines = bench.normal(3 * TILE + 1, 101)
    for j, weight in itertools.product(range(len(lines)), (1.0, -0.5)):
        out = bench.blank(101)
        run(products.dense_combination, lines, SCALE, weight * np.eye(len(lines))[j], out)
        bench.equal("one line among zeros", out, SCALE * weight * lines[j])
    diagonal = bench.normal(1003)
    check_product(bench, "Dv", bind(products.diagonal_product, diagonal), sp.diags_array(diagonal), length=1)


def sparse_products(bench: Bench) -> None:
    """Sparse products, with 32-bit and 64-bit indices"""
    A = bench.sparse(2003, 3001, 5)
    for kind in (np.int32, np.int64):
        A.indices, A.indptr = A.indices.astype(kind), A.indptr.astype(kind)
        check_product(bench, "Aᵀv", bind(products.sparse_dots, compressed(A), SCALE), SCALE * A.T)
        check_product(bench, "Av", bind(products.sparse_combination, compressed(A), SCALE), SCALE * A)


def transposition(bench: Bench) -> None:
    """Rows copied into columns, in panels and on several lanes"""
    for m in (3, 8, LONGEST_UNPADDED - 1, LONGEST_UNPADDED + 9, LONG):
        rows = bench.normal(m, 7 + LANES * 2 * products.TRANSPOSE_PANEL + 1)  # The last panel has one column.
        columns = bench.blank(rows.shape[1] - 7, m)
        run(products.transpose, rows, 7, columns)
        bench.equal("the columns", columns, rows.T[7:])
        shares = Dense(rows).column_shares(bench.team)
        bench.equal("the lanes' columns", np.vstack([lines[:, :m] for _, lines in shares]), rows.T)
    bench.took("padded columns", shares[0][1].shape[1] > m)


def threaded_sums(bench: Bench) -> None:
    """Products whose parts are summed over threads"""
    n = 1001
    array = bench.normal(LANES * team.ENTRIES_PER_LANE // n + 2, n)
    for stored in (array, array.T):
        A = Dense(stored)
        normal, _ = A.normal(bench.team)
        v, out = bench.normal(n), bench.blank(n)
        u, image = bench.normal(A.shape[0]), bench.blank(A.shape[1])
        adjoint = team_adjoint(A, bench.team, u, image)
        # First the caller does every lane's job, and then helpers compete for them.
        for prepare in (bench.team.dismiss, bench.team.wake, bench.team.wake):
            prepare()
            normal(v, out)
            adjoint()
            terms = abs(array).T @ (abs(array) @ abs(v))
            bench.close("AᵀAv", out, array.T @ (array @ v), rounding(sum(array.shape), terms))
            bench.close("Aᵀu", image, stored.T @ u, rounding(u.size, abs(stored).T @ abs(u)))
    bench.ran(team.fan_out, team.run_together, team.serve)


def combinations(bench: Bench) -> None:
    """Routines made of routines"""
    m, widths = 203, [101, 57, 130]
    parts, offsets = [bench.normal(m, width) for width in widths], offsets_of(widths)
    forward, adjoint = [Dense(part).forward() for part in parts], [Dense(part).adjoint() for part in parts]
    A, n = np.hstack(parts), sum(widths)
    check_product(bench, "side by side", bind(combinators.side_by_side, forward, offsets, bench.blank(m)), A)
    check_product(bench, "on top", bind(combinators.on_top, adjoint, offsets), A.T)

    squares = [bench.normal(width, width) for width in widths]
    blockwise = bind(combinators.blockwise, [Dense(square).forward() for square in squares], offsets)
    P = sp.block_diag(squares).toarray()
    check_product(bench, "blockwise", blockwise, P)
    whole = Dense(A)
    saddle = bind(combinators.saddle_product, blockwise, whole.forward(), whole.adjoint(), bench.blank(n))
    check_product(bench, "the saddle matrix", saddle, np.block([[P, A.T], [A, np.zeros((m, m))]]))

    # Nothing cancels between positive factors, so |BC| bounds the terms of B(Cv).
    B, C, weights = bench.positive(m, n), bench.positive(n, n), bench.positive(2)
    composed = bind(combinators.compose, Dense(C).forward(), Dense(B).forward(), bench.blank(n))
    terms = [composed, python_map(B.dot, "B", n, m)]
    summed = bind(combinators.weighted_sum, terms, weights, bench.blank(m))
    check_product(bench, "a weighted sum", summed, weights[0] * B @ C + weights[1] * B, length=2 * n)


def failing_callback(bench: Bench) -> None:
    """A Python product that raises"""
    out, raised = bench.normal(100), False
    try:
        python_map(lambda v: v[v.size], "a faulty product", 100, 100)(bench.normal(100), out)
    except IndexError:
        raised = True
    bench.require("the error comes through, and NaN ends the loop", raised and np.isnan(out).all())


def _both_storages(bench: Bench) -> list[tuple[bool, Any, np.ndarray]]:
    """Whether it is dense, the lines as the kernels take them, and the same as an array."""
    odd, even, sparse = bench.normal(301, 203), bench.normal(100, 67), bench.sparse(403, 601, 5)
    return [
        (True, odd, odd),
        (True, even, even),
        (True, odd[:3], odd[:3]),
        (False, compressed(sparse), sparse.toarray().T),
    ]


def scalings(bench: Bench) -> None:
    """The sums, maxima and squares behind equilibration"""
    for dense, lines, array in _both_storages(bench):
        n, m = array.shape
        line_scales, cross_scales = bench.positive(n), bench.positive(m)
        scaled = line_scales[:, None] * abs(array) * cross_scales
        magnitudes = equilibration.dense_magnitudes if dense else equilibration.sparse_magnitudes
        squares = products.dense_squares if dense else products.sparse_squares
        for what, call, entries, reduce in (
            ("sums", (magnitudes, lines, True, line_scales, cross_scales), scaled, np.sum),
            ("maxima", (magnitudes, lines, False, line_scales, cross_scales), scaled, np.max),
            ("squares", (squares, lines), array**2, np.sum),
        ):
            along, across = bench.blank(n), bench.fenced(np.zeros(m))
            run(*call, along, across)
            for found, expected in ((along, reduce(entries, axis=1)), (across, reduce(entries, axis=0))):
                bench.close(what, found, expected, rounding(n + m, expected))


def sums_with_terms(bench: Bench) -> None:
    """Av beside |A||v|, by which the KKT test judges errors"""
    for dense, lines, array in _both_storages(bench):
        dots = sums.dense_dot_sums if dense else sums.sparse_dot_sums
        combination = sums.dense_combination_sums if dense else sums.sparse_combination_sums
        for kernel, A in ((dots, array), (combination, array.T)):
            m, n = A.shape
            v, alone = bench.normal(n, zeros=ZEROS), np.eye(1, n)[0]
            v[0], v[1], v[-1] = 1.0, 0.75, -1.25
            # Lines go in pairs, so the nonzeros are once odd and once even in number.
            for vector in (v, bench.fenced(v - v[0] * alone), bench.fenced(alone)):
                values, terms, expected = bench.blank(m), bench.blank(m), abs(A) @ abs(vector)
                run(kernel, lines, vector, values, terms)
                bench.close("Av", values, A @ vector, rounding(n, expected))
                bench.close("|A||v|", terms, expected, rounding(n, expected))


def magnitude_ranges(bench: Bench) -> None:
    """The least and the largest magnitude between two limits"""
    values = bench.normal(1001)
    floor, least, most, ceiling = np.sort(abs(values))[[100, 101, 899, 900]]
    for signed in (values, -values):
        ends = bench.fenced([np.inf, 0.0])
        for part in (*np.array_split(signed, 7), signed[:0]):
            run(sums.widen_range, part, floor, ceiling, ends)
        bench.equal("the range", ends, [least, most])


def _exact_dot(a: Iterable[float], b: Iterable[float]) -> float:
    return float(sum(Fraction(p) * Fraction(q) for p, q in zip(a, b, strict=True)))


def compensated_sums(bench: Bench) -> None:
    """Sums that cancel to rounding, against exact arithmetic"""
    array, v = bench.normal(40, 100), bench.normal(100)
    array -= np.outer(array @ v, v) / (v @ v)
    values, exact = bench.blank(len(array)), np.array([_exact_dot(row, v) for row in array])
    run(sums.compensated_dots, compressed(sp.csr_array(array)), v, values)
    # Ogita, Rump and Oishi's bound, and the rounding of the exact sum.
    allowance = 2 * UNIT_ROUNDOFF * abs(exact) + (v.size * UNIT_ROUNDOFF) ** 2 * (abs(array) @ abs(v))
    bench.close("Av", values, exact, allowance)

    # The error of one product is a float, and Dekker's formula finds it exactly.
    a, b, lost = bench.normal(2000), bench.normal(2000), bench.blank(2000)
    pairs = sp.hstack([sp.diags_array(a), -sp.eye_array(a.size)], format="csr")
    run(sums.compensated_dots, compressed(pairs), np.append(b, a * b), lost)
    bench.equal("a product's error", lost, [_exact_dot([p, -1.0], [q, p * q]) for p, q in zip(a, b, strict=True)])


CHECKS = (
    dense_products,
    sparse_products,
    transposition,
    threaded_sums,
    combinations,
    failing_callback,
    scalings,
    sums_with_terms,
    magnitude_ranges,
    compensated_sums,
    *operators.CHECKS,
)
