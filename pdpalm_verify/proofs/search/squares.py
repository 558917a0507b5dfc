"""Writes ⟨v, Hv⟩ as a sum of squares, by completing them, with the parameters as symbols."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

from ..algebra.ranges import Ranges
from ..algebra.scalars import ONE, ZERO, Scalar, symbols_in
from ..algebra.vectors import (
    IDENTITY,
    ROWS,
    Form,
    Product,
    Term,
    Vector,
    columns,
    identity,
    inner,
    product_of,
    splittings,
)
from ..problems import NormBound
from ..recursion import Recursion
from ..theorem import Squares

SHARES = (Fraction(9, 10), Fraction(999, 1000), 1 - Fraction(1, 10**9))  # Of a block's ‖x‖², to spend on ‖Ax‖².


def _square(weight: Scalar, vector: Vector, **kind: object) -> Squares:
    return Squares(weight, [vector], [[ONE]])._replace(**kind)  # type: ignore[arg-type]


def sums_of_squares(H: Vector, recursion: Recursion) -> Iterator[list[Squares]]:
    """Their vectors are operators, to be applied to v."""
    symbols, form = recursion.symbols, inner(identity([ROWS, *recursion.problem.block_spaces]), H)
    for spent in _uses_of_norms(form, recursion):
        left, in_norms = form, []
        for (blocks, N), weight in spent:
            v, A = identity(blocks), columns(blocks)
            left = left - weight * (N**2 * inner(v, v) - inner(A, A))
            in_norms.append(_square(weight, v, operator="norm", blocks=blocks, bound=N**2))
        for in_rows, images_first in itertools.product((True, False), repeat=2):
            if (completed := _completed(left, symbols, in_rows, images_first)) is not None:
                yield [*completed, *in_norms]


def _uses_of_norms(form: Form, recursion: Recursion) -> Iterator[list[tuple[NormBound, Scalar]]]:
    """Multiples of ‖A‖²‖x‖² − ‖Ax‖² to take out first."""
    problem, symbols, lam = recursion.problem, recursion.symbols, Term((), IDENTITY, ROWS)

    def coefficient(first: Term, second: Term) -> Scalar:
        return form.get(product_of(first, second), ZERO)

    yield []
    for norm in problem.norms:  # Just what is missing once λ's square is completed.
        Ax = Term((f"A{norm.blocks[0]}",), IDENTITY, norm.blocks[0])
        if symbols.is_positive(coefficient(lam, lam)):
            missing = coefficient(Ax, lam) ** 2 / (4 * coefficient(lam, lam)) - coefficient(Ax, Ax)
            if symbols.is_positive(missing):
                yield [(norm, missing)]
    available = []
    for i in problem.block_spaces:
        weight = coefficient(x := Term((), IDENTITY, i), x)
        norms = [N for blocks, N in problem.norms if i in blocks and symbols_in(N) <= symbols_in(weight)]
        if norms and symbols.is_positive(weight):
            available.append((NormBound((i,), norms[0]), weight / norms[0] ** 2))
    for share in SHARES:
        yield [(norm, share * weight) for norm, weight in available]


def _completed(form: Form, symbols: Ranges, in_rows: bool, images_first: bool) -> list[Squares] | None:
    """LDLᵀ. With `in_rows`, ⟨Ax, λ⟩ is taken as a product in the rows' space, and otherwise as ⟨x, Aᵀλ⟩."""
    rows: dict[Term, Vector] = {}
    for product, coefficient in form.items():
        assert isinstance(product, Product)
        ways = splittings(product)
        s, t = ways[1] if len(product.right.word) % 2 and not in_rows else ways[0]
        rows[s] = rows.get(s, Vector()) + Vector({t: coefficient / 2})
        rows[t] = rows.get(t, Vector()) + Vector({s: coefficient / 2})
    squares = []
    for term in sorted(rows, key=lambda term: (len(term.word), term), reverse=images_first):
        if row := rows.pop(term):
            if not symbols.is_positive(pivot := row.get(term, ZERO)):
                return None
            squares.append(_square(pivot, 1 / pivot * row))
            rows = {other: line - line.get(term, ZERO) / pivot * row for other, line in rows.items()}
    return squares
