"""Which forms of V are worth trying for a whole region of parameters and constants."""

from collections.abc import Iterator
from fractions import Fraction

from ..algebra.scalars import symbols_in
from .branches import search_for
from .coordinates import AtOnePoint
from .lyapunov import Shape
from .setup import Model, Setup

SAMPLES = (Fraction(1, 30), Fraction(300))  # Of each q, while the others are 1. The second is 0.3% from an upper end.
DEGREES = (0, 1, 2, 3)  # Of V, in each variable that the recursion holds.


def shapes_for_a_region(model: Model, shapes: list[Shape]) -> Iterator[Shape]:
    """Only one that serves some single points of the region can serve all of it, and that is quick to see."""
    assert model.variables
    variables = model.variables.variables
    middle = dict.fromkeys(variables, Fraction(1))
    points = [*(middle | {q: value} for q in variables for value in reversed(SAMPLES)), middle]
    setups = [Setup(model, AtOnePoint(model.variables, point)) for point in points]
    held = {q for coefficient in model.coefficients for q in symbols_in(model.variables.of(coefficient))}
    able = [shape for shape in shapes if all(search_for(setup, shape).program.center().has_room for setup in setups)]
    # V seldom depends on a variable that only bounds a constant. That is tried last.
    degrees = [tuple(degree if q in held else 0 for q in variables) for degree in DEGREES]
    for of_V in dict.fromkeys([*degrees, tuple(2 if q in held else 1 for q in variables)]):
        yield from (shape._replace(degrees=of_V) for shape in able)
