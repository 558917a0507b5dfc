"""What a proof may use of the problem, in the units of the search: the curvature of each θ, and bounds on A."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..algebra.ranges import Ranges
from ..algebra.scalars import ONE, ZERO, Scalar
from ..algebra.vectors import ROWS, Term, Vector, columns, identity
from ..recursion import Curvature, ProblemClass, space_of
from ..theorem import Squares
from .units import Units

FINEST = 10**9  # A bound with a longer denominator is relaxed to this one.


class Semidefinite(NamedTuple):
    """An operator P ⪰ 0. The squares in it are taken of terms in `spaces` whose images under `letters` are at hand."""

    operator: Vector  # In the units of the search.
    spaces: tuple[int, ...]
    letters: tuple[str, ...]
    template: Squares  # For the certificate, as yet without its vectors and its matrix.

    def reaches(self, term: Term) -> list[Term]:
        return [term.under(letter) for letter in self.letters if term.space in (ROWS, int(letter[1]))]


def _up(bound: Fraction | float) -> Fraction | None:
    if not isinstance(bound, Fraction):
        return None
    return bound if bound.denominator <= FINEST else Fraction(math.ceil(bound * FINEST), FINEST)


def _down(bound: Fraction | float) -> Fraction | None:
    opposite = _up(-bound)
    return None if opposite is None else -opposite


def curvatures(problem: ProblemClass, units: Units, symbols: Ranges) -> dict[str, Curvature]:
    found = {}
    for function in problem.modulus.keys() | problem.lipschitz.keys():
        step, cocoercivity = units.step(space_of(function)), ZERO
        modulus = _down(symbols.infimum(step * problem.modulus.get(function, ZERO))) or ZERO
        if function in problem.lipschitz:
            lipschitz = _up(symbols.supremum(step * problem.lipschitz[function]))
            if lipschitz is not None:
                cocoercivity = 1 / (lipschitz - modulus) if lipschitz > modulus else ONE
        found[function] = Curvature(modulus, cocoercivity)
    return dict(sorted(found.items()))


def restored_curvature(function: str, curvature: Curvature, units: Units) -> Curvature:
    step = units.step(space_of(function))
    return Curvature(curvature.modulus / step, curvature.cocoercivity * step)


def _in_units(P: Vector, units: Units, letters: tuple[str, ...], template: Squares) -> list[Semidefinite]:
    """Nothing, if symbols remain."""
    operator = Vector({t: c * template.weight * units.step(t.space) for t, c in units.converted(P).items()})
    if not all(isinstance(coefficient, Fraction) for coefficient in operator.values()):
        return []
    return [Semidefinite(operator, tuple(sorted({term.source for term in P})), letters, template)]


def _norm_facts(blocks: tuple[int, ...], bound: Scalar, units: Units) -> list[Semidefinite]:
    A, forward = columns(blocks), tuple(f"A{i}" for i in blocks)
    norm = Squares(units.step(ROWS), [], [], "norm", blocks, bound)
    transpose = Squares(units.step(blocks[0]), [], [], "norm of the transpose", blocks, bound)
    return [
        *_in_units(bound * identity(blocks) - A.T @ A, units, forward, norm),
        *_in_units(bound * identity([ROWS]) - A @ A.T, units, tuple(f"{letter}'" for letter in forward), transpose),
    ]


def semidefinite_operators(problem: ProblemClass, units: Units, symbols: Ranges) -> list[Semidefinite]:
    found = [
        Semidefinite(identity([space]), (space,), (), Squares(1 / units.step(space), [], []))
        for space in problem.spaces
    ]
    groups = {(i,) for i in problem.block_spaces} | {norm.blocks for norm in problem.norms}
    for blocks in sorted(groups):
        steps = units.step(ROWS) * units.step(blocks[0])
        covering = [norm.at_most for norm in problem.norms if set(blocks) <= set(norm.blocks)]
        if bounds := [bound for N in covering if (bound := _up(symbols.supremum(steps * N**2)))]:
            found += _norm_facts(blocks, min(bounds) / steps, units)
    if (least := problem.least_singular_value) is not None:
        A, letters = columns(problem.block_spaces), tuple(f"A{i}'" for i in problem.block_spaces)
        template = Squares(units.step(1), [], [], "least singular value")
        found += _in_units(A @ A.T - least**2 * identity([ROWS]), units, letters, template)
    return found
