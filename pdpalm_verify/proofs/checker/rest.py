"""The recursion must rest at every solution, with each oracle at that solution's own point and slope.

All else may then be *centered*. By linearity the differences from the values at rest obey the same recursion with
b = 0, and with each term shifted so that 0 ∈ T(0). A shifted term is in the same class.
"""

from collections.abc import Iterable

from .algebra import Image, Names, Vector
from .limits import require, require_fields
from .problem import Problem
from .recursion import OMEGA, Recursion
from .symbols import Symbols


def check_rest(
    rest: dict[str, Vector], problem: Problem, recursion: Recursion, symbols: Symbols, zeros: Iterable[Vector] = ()
) -> None:
    """`zeros` are vectors that a statement prints as they are, so they must be zero at rest."""
    star = Vector.named("star", problem.omega_spaces)
    b = Vector.named("b", [0] if problem.has_constraints else [])
    slopes = {name: Vector.named(f"slope {term.stem}", [term.space]) for name, term in problem.terms.items()}
    # The solution's own equation says that this is zero.
    equation = problem.F(star) - b + Vector.total(term.L.T(slopes[name]) for name, term in problem.terms.items())
    constants = {image.atom: Vector([(image, one)]) for image, one in Vector.total([star, b, *slopes.values()])}

    require_fields(rest, recursion.spaces_of, "rest")
    names: Names = b.called("b")
    for name, spaces in recursion.spaces_of.items():
        require(rest[name].spaces() <= set(spaces), f"{name} leaves its spaces at rest")
        names |= rest[name].substituted(constants).called(name, spaces)

    differences = [(OMEGA, rest[OMEGA] - star)]
    for state in [*(branch.next for branch in recursion.branches), recursion.start or {}]:
        differences += [(name, vector.substituted(names) - rest[name]) for name, vector in state.items()]
    differences += [("the residual", zero.substituted(names | constants)) for zero in zeros]
    differences += [(call.name, call.remainder.substituted(names)) for call in recursion.solves()]
    for call in recursion.calls:
        for term in call.terms:
            at, slope = call.point(term).substituted(names)
            differences += [(call.name, at - term.L(star)), (call.name, slope - slopes[term.name])]
    for name, difference in differences:
        for space in problem.omega_spaces:
            difference = _reduced(difference, equation.part(space))
        require(symbols.is_zero(difference), f"{name} does not rest at the value given for it")


def _reduced(vector: Vector, zero: Vector) -> Vector:
    """The same vector, less those images of a zero vector that cancel its pivot: the summand with the shortest word."""
    pivot, sign = min(zero, key=lambda summand: (len(summand[0].word), summand[0].atom))  # The sign is ±1.
    multiples = []
    for image, scalar in vector:
        cut = len(image.word) - len(pivot.word)
        if cut >= 0 and Image(image.word[cut:], image.atom) == pivot:
            outer = image.word[:cut]
            multiples += [(Image(outer + word, atom), scalar * sign * factor) for (word, atom), factor in zero]
    return vector - Vector(multiples)
