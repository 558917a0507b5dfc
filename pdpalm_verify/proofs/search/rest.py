"""The value of each vector of the recursion when it rests at a solution."""

from collections.abc import Iterable
from dataclasses import replace

from ..algebra.elimination import Span
from ..algebra.scalars import Scalar
from ..algebra.vectors import ROOT_SPACES, ROWS, Combination, Term, Vector, identity, named, single
from ..problems import NORMAL_CONE, ProblemClass, slope_of, space_of
from ..recursion import OMEGA, RESOLVENT, SOLVE, STAR, Point, Recursion, Window, call_and_step
from ..theorem import NoCertificate

LONGEST_WORD = 2  # In a value at rest.
NO_FIXED_POINT = {
    True: "a saddle point is not a fixed point of the traced step",
    False: "the step does not rest where x solves the problem. Return the estimate as x, and keep the rest in `state`",
}


def letters_from(space: int, problem: ProblemClass) -> list[str]:
    if space == ROWS:
        return [f"A{i}'" for i in problem.block_spaces]
    if space > ROOT_SPACES:
        return [f"R{space - ROOT_SPACES}'"]
    return [f"A{space}", f"R{space}"] if space in problem.proximal else [f"A{space}"]


def images(terms: Iterable[Term], problem: ProblemClass) -> list[Term]:
    """Under one more letter."""
    return [term.under(letter) for term in terms for letter in letters_from(term.space, problem)]


def with_images(terms: Iterable[Term], problem: ProblemClass, longest: int) -> list[Term]:
    found = level = list(terms)
    for _ in range(longest):
        found = found + (level := images(level, problem))
    return found


class Solution:
    """Any solution: ω*, and for each term a slope at Lω*. They meet Σ Lᵀ·slope + F(ω*) = 0, and nothing else."""

    def __init__(self, problem: ProblemClass) -> None:
        self.star = named(STAR, problem.omega_spaces)
        self.b = named("b", [ROWS] if problem.has_constraints else [])
        self.points = {
            term: Point(problem.L(term) @ self.star, named(slope_of(term), [space_of(term)])) for term in problem.terms
        }
        self.zero = problem.kkt(self.star, {term: point.slope for term, point in self.points.items()}) - self.b

    def reduced(self, vector: Vector) -> Vector:
        """In each space, the equation removes its shortest term, so that equal vectors are written alike."""
        for space in {term.space for term in self.zero}:
            equation = self.zero.part(space)
            pivot = min(equation, key=lambda term: len(term.word))
            for term, coefficient in vector.items():
                outer = term.word[: max(len(term.word) - len(pivot.word), 0)]
                if term == pivot._replace(word=outer + pivot.word):
                    vector = vector - coefficient / equation[pivot] * single(Term(outer, "I", space)) @ equation
        return vector


def values_at_rest(recursion: Recursion) -> dict[str, Vector]:
    return _resting(recursion)[0]


def with_normals_scaled(recursion: Recursion) -> Recursion:
    """At rest, projecting λ − σ(Ax − b) gives the normal σ(b − Ax*). Normals form a cone, so σ can be divided out."""
    factors, calls = _resting(recursion)[1], []
    for call in recursion.calls:
        if call.name in factors:
            if not recursion.symbols.is_positive(factors[call.name]):
                raise NoCertificate("at a saddle point, the traced step does not move λ against Ax − b")
            scaling = identity(call.spaces) + (1 / factors[call.name] - 1) * identity([ROWS])
            call = call._replace(given=scaling @ call.given, matrix=scaling @ call.matrix)
        calls.append(call)
    return replace(recursion, calls=calls)


def _resting(recursion: Recursion) -> tuple[dict[str, Vector], dict[str, Scalar]]:
    """At rest each oracle is at the solution with its slope there, and the state recurs.

    Returns each vector's value, and the factor in each projection's normal.
    """
    solution, span = Solution(recursion.problem), Span()
    window = Window(recursion, 1, solution.b)

    def stacked(vectors: list[Vector]) -> Combination[tuple[int, Term]]:
        return Combination({(j, t): c for j, vector in enumerate(vectors) for t, c in solution.reduced(vector).items()})

    known, unknown = {OMEGA: solution.star}, dict(recursion.memory)
    for call in recursion.calls:
        if call.oracle == SOLVE:
            unknown[f"{call.name}[0]"] = call.spaces
        else:
            own = [solution.points[term] for term in call.terms]
            known[f"{call.name}[0]"] = Vector.total(p.at if call.oracle == RESOLVENT else p.slope for p in own)

    now = window.outputs[0] | {"b": solution.b}
    conditions = [
        state[name].substituted(now) - vector
        for state in recursion.outcomes
        for name, vector in window.states[0].items()
    ]
    conditions += window.equations.values()
    for term, points in window.points.items():
        there = solution.points[term]
        for label in list(points)[1:]:
            conditions += [points[label].at - there.at, points[label].slope - there.slope]
            if term == NORMAL_CONE:
                span.add((label, None), stacked([*[Vector()] * (len(conditions) - 1), -there.slope]))

    # Each unknown is sought as a combination of the constants and their images.
    conditions = [condition.substituted(known) for condition in conditions]
    constants = [*solution.star, *solution.b, *(term for point in solution.points.values() for term in point.slope)]
    candidates = with_images(constants, recursion.problem, LONGEST_WORD)
    for name, spaces in unknown.items():
        operators = [condition.coefficient_of(name) for condition in conditions]
        for candidate in candidates:
            if candidate.space in spaces:
                span.add((name, candidate), stacked([operator @ single(candidate) for operator in operators]))
    zeros = dict.fromkeys(unknown, Vector())
    values = span.express(-stacked([condition.substituted(zeros) for condition in conditions]))
    if values is None:
        raise NoCertificate(NO_FIXED_POINT[recursion.problem.has_constraints])
    found = {name: Vector({term: c for (owner, term), c in values.items() if owner == name}) for name in unknown}
    factors = {call_and_step(label)[0]: 1 + excess for (label, term), excess in values.items() if term is None}
    return {call_and_step(name)[0]: vector for name, vector in (known | found).items()}, factors
