"""The worst ratio of a measure to the starting distance in H, as an SDP over the Gram matrices of N steps.

The interpolation conditions are those of Taylor, Hendrickx and Glineur for θ, and of Bousselmi, Hendrickx and Glineur
for A. They are also sufficient, as is any one inequality of a monotone operator, so the value is tight. It is found in
floating point.
"""

import itertools
import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..algebra.elimination import Span
from ..algebra.scalars import ONE
from ..algebra.vectors import ROWS, Form, Term, Value, Vector, columns, identity, inner, named, single
from ..problems import ITS_IMAGE, space_of
from ..recursion import OMEGA, STAR, Point, Window
from ..search.bases import suffixes, what_converges
from ..search.rest import Solution, values_at_rest
from ..theorem import CONVEXITY
from .scaling import Scaled

LAST_ITERATE, ERGODIC = "last-iterate", "ergodic"
MEAN = "mean"
LARGEST_SQUARE = 1e3  # Of a term, over the starting distance. Without it, some subgradients drift off to infinity.
OWED_TO_THE_BOUND = 1e-4  # Of the value, at most.
NEGLIGIBLE_SQUARE, SECOND_TOLERANCE = 1e-10, 1e-8


@dataclass
class Estimate:
    value: float
    window: Window
    vectors: dict[Term, np.ndarray]  # They have the Gram matrices of the worst case.
    values: dict[Value, float]
    hidden: list[int]  # The blocks that show only through Aᵢxᵢ. For them Aᵢ = I loses nothing.


class _Unknowns:
    """One for each inner product and each function value."""

    def __init__(self, forms: list[Form]) -> None:
        self.place = {key: j for j, key in enumerate(dict.fromkeys(key for form in forms for key in form))}
        self.variable = cp.Variable(len(self.place))

    def of(self, forms: list[Form]) -> Any:
        matrix = sp.lil_array((len(forms), len(self.place)))
        for i, form in enumerate(forms):
            for key, coefficient in form.items():
                matrix[i, self.place[key]] = float(coefficient)  # type: ignore[arg-type]
        return matrix.tocsr() @ self.variable

    def square(self, forms: list[Form]) -> Any:
        return cp.reshape(self.of(forms), (round(len(forms) ** 0.5),) * 2, order="C")


def solve(program: cp.Problem) -> None:
    """Worst cases are degenerate, so the solver often calls its answer inaccurate. The run on the code checks it."""
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            program.solve(solver=cp.SCS, eps=SECOND_TOLERANCE)
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"an SDP for the worst case ended as {program.status}")


def dual_variables(model: Scaled) -> dict[str, str]:
    """For each term of Kx, the vector of the state that rests at its slope. The gap compares these, and x, with any."""
    problem, rest = model.recursion.problem, values_at_rest(model.recursion)
    solution, state = Solution(problem), [name for group in model.metric.groups for name in group]
    duals = {
        term: name
        for term, point in solution.points.items()
        for name in state
        if not problem.is_direct(term) and not solution.reduced(rest[name] - point.slope)
    }
    is_convex = all(CONVEXITY in assumed.of_class.inequalities({}) for assumed in problem.terms.values())
    has_all = all(problem.is_direct(term) or term in duals for term in problem.terms)
    if not (is_convex and has_all and sorted(state) == sorted([OMEGA, *duals.values()])):
        raise ValueError(
            "the ergodic gap needs convex terms, and a step that reads only x and each term's dual variable"
        )
    return duals


def _gap(model: Scaled, steps: int, hidden: list[int]) -> tuple[Window, Form]:
    """The comparison point is any point, moved to 0. So b and the slopes there are free."""
    problem, duals = model.recursion.problem, dual_variables(model)
    window = Window(model.recursion, steps, named("b", [ROWS] if problem.has_constraints else []))
    gap = Form()

    def mean(name: str) -> Vector:
        return Fraction(1, steps) * Vector.total(state[name] for state in window.states[1:])

    for term, points in window.points.items():
        space = space_of(term)
        for label, known in ((STAR, Vector()), (MEAN, mean(duals.get(term, OMEGA)).part(space))):
            name = f"free side of {term} at {label}"
            free = columns([space]).T @ named(name, [ROWS]) if space in hidden else named(name, [space])
            points[label] = Point(free, known) if term in duals else Point(known, free)
        gain = Form({Value(term, MEAN): ONE, Value(term, STAR): -ONE})
        gap = gap + (inner(*points[MEAN]) - gain if term in duals else gain)  # For a term of Kx, it is the conjugate's.
    return window, gap - inner(mean(OMEGA), window.b)


def _inequalities(window: Window, model: Scaled) -> list[Form]:
    return [
        window.between(term, at, base, inequality)
        for term, points in window.points.items()
        for inequality in window.inequalities(term, model.uses[term]).values()
        for at, base in (itertools.permutations if inequality.in_values else itertools.combinations)(points, 2)
    ]


def hidden_blocks(model: Scaled) -> list[int]:
    seen = what_converges(Window(model.recursion, 1), {i for blocks in model.bounded for i in blocks})
    H = model.metric.H
    return [i for i, view in enumerate(seen, 1) if view == ITS_IMAGE and all(t.word for t in H if t.source == i)]


def estimate(model: Scaled, kind: str, steps: int) -> Estimate:
    if kind == LAST_ITERATE:
        measure = model.squared_distance(window := Window(model.recursion, steps), steps, base=steps - 1)
    else:
        window, measure = _gap(model, steps, hidden_blocks(model))
    return largest(measure, model.squared_distance(window, 0), window, model)


def largest(measure: Form, distance: Form, window: Window, model: Scaled) -> Estimate:
    """The measure's worst case in that window, where the distance is at most 1."""
    recursion, bounded, hidden, steps = model.recursion, model.bounded, hidden_blocks(model), len(window.outputs)
    A = columns(recursion.problem.block_spaces)
    vectors = [vector for points in window.points.values() for point in points.values() for vector in point]
    states = [vector for state in window.states for vector in model.metric.vectors(state)]
    vectors += [*window.equations.values(), *states, *(A @ omega for omega in states)]
    terms = [term for term in suffixes(term for vector in vectors for term in vector) if term.space not in hidden]
    spaces = {space: [term for term in terms if term.space == space] for space in {term.space for term in terms}}
    # A solve fixes its longest term. Leaving that out of the cone keeps the program strictly feasible.
    fixed = {
        max(zero, key=lambda term: (len(term.word), term.name == name[5:])) for name, zero in window.equations.items()
    }

    def gram(some: list[Term], operator: Vector) -> list[Form]:
        return [inner(single(s), operator @ single(t)) for s in some for t in some]

    whole = {space: gram(some, identity([space])) for space, some in spaces.items()}
    grams = [gram([term for term in some if term not in fixed], identity([space])) for space, some in spaces.items()]
    for blocks, bound in bounded.items():
        for K in (columns(blocks), columns(blocks).T):
            domain = [term for term in terms if (image := K @ single(term)) and image.keys() <= set(terms)]
            grams += [gram(domain, identity(recursion.problem.spaces) - 1 / bound * K.T @ K)] if domain else []
    in_class = _inequalities(window, model)
    zeros, span = [], Span()
    for j, (zero, term) in enumerate(itertools.product(window.equations.values(), terms)):
        if span.add(j, form := inner(zero, single(term))) is None:
            zeros.append(form)
    zeros += [Form({Value(term, STAR): ONE}) for term in window.points]
    squares = [inner(single(term), single(term)) for term in terms]

    unknowns = _Unknowns([*itertools.chain(*whole.values(), *grams), *in_class, *zeros, measure, distance])
    constraints = [unknowns.of(in_class) >= 0, unknowns.of(zeros) == 0, unknowns.of([distance]) <= 1]
    constraints += [unknowns.of(squares) <= LARGEST_SQUARE, *(unknowns.square(forms) >> 0 for forms in grams)]
    program = cp.Problem(cp.Maximize(cp.sum(unknowns.of([measure]))), constraints)
    solve(program)
    # The bound's multipliers say how much of the value is owed to it.
    if LARGEST_SQUARE * constraints[3].dual_value.sum() > OWED_TO_THE_BOUND * max(program.value, 1 / steps):
        raise ValueError("the worst case is unbounded, or needs points or slopes far larger than the first distance")

    found: dict[Term, np.ndarray] = {}
    for some, forms in zip(spaces.values(), whole.values(), strict=True):
        sizes, directions = np.linalg.eigh(unknowns.square(forms).value)
        kept = sizes > min(NEGLIGIBLE_SQUARE, sizes[-1] / 2)
        found |= dict(zip(some, directions[:, kept] * np.sqrt(sizes[kept]), strict=True))
    values = {key: unknowns.variable.value[j] for key, j in unknowns.place.items() if isinstance(key, Value)}
    return Estimate(float(program.value), window, found, values, hidden)
