"""Some steps of the centered recursion, from any state, on any problem that the theorem admits."""

from collections.abc import Sequence
from typing import NamedTuple

from .algebra import Atom, Names, Operator, Point, Scalar, Vector
from .counter import Clock
from .limits import allowance, require
from .problem import Problem, Term
from .recursion import OMEGA, Call, Recursion
from .symbols import Symbols

STAR, ANY_POINT = "star", "w"


class Probe(NamedTuple):
    """One more point of a quadratic term θ: the least-norm minimizer q of θ(q) + (weight/2)‖Kq − y‖².

    Here K is `through`, and y is `of`, a vector in the errors. So q is a fixed linear function of the errors.
    """

    name: str
    term: Term
    weight: Scalar
    through: Operator
    of: Vector

    def y(self, errors: list[Vector]) -> Vector:
        return self.of.substituted(numbered("error", errors))


class Visit(NamedTuple):
    """One more point of a term at each state, of which one side is a vector of that state. The other has its name.

    Either the term has exactly one such point, or else the call `source` has made it in the step before.
    """

    name: str
    term: Term
    side: int  # Of the point, that is given.
    vector: Vector
    source: str | None


def numbered(name: str, vectors: list[Vector]) -> Names:
    return {atom: part for j, vector in enumerate(vectors) for atom, part in vector.called(f"{name} {j}").items()}


def errors_of(difference: Vector, views: list[Operator]) -> list[Vector]:
    """What is to converge: the part in space 0, and the view of each block."""
    return [difference.part(0), *(view(difference) for view in views)]


class Run:
    """Each output is a new atom. All that is known of it is a point of a term, or the equation of a solve."""

    def __init__(
        self,
        problem: Problem,
        recursion: Recursion,
        symbols: Symbols,
        views: list[Operator],
        visits: Sequence[Visit] = (),
        from_the_start: bool = False,
    ) -> None:
        self.problem, self.recursion, self.views, self.visits = problem, recursion, views, visits
        self.clock = Clock(symbols, recursion.counter, from_the_start)
        self.b = Vector().called("b", [0] if problem.has_constraints else [])
        self.states: list[Names] = [{}]
        for name, spaces in recursion.state.items():
            self.states[0] |= Vector.named(name, spaces).called(name)
        if from_the_start and recursion.start:
            self.states[0] = self._state(recursion.start, self.states[0] | self.b, 0)
        self.outputs: list[Names] = []  # Of each step's calls and probes.
        self.points = {name: {STAR: Point(Vector(), Vector())} for name in problem.terms}
        self.equations: dict[str, Vector] = {}  # Vectors that are zero.
        self.visited: list[Names] = []  # At each state, the other side of each visit.
        self._visit([visit for visit in visits if not (from_the_start and visit.source)])

    def omega(self, k: int) -> Vector:
        require(k < len(self.states), f"{allowance().part} needs more steps")
        return Vector.named(OMEGA, self.problem.omega_spaces).substituted(self.states[k])

    def point(self, term: Term, label: str) -> Point:
        require(label in self.points[term.name], f"{label} is not a point of {term.name}")
        return self.points[term.name][label]

    def window(self, k: int) -> Names:
        """The state at step k, and the outputs and states from there on, whose steps count from k."""
        names, later_states = dict(self.states[k]), enumerate(self.states[k + 1 :], 1)
        for later, vectors in [*enumerate(self.outputs[k:]), *enumerate(self.visited[k:]), *later_states]:
            names |= {Atom(f"{name}[{later}]", space): part for (name, space), part in vectors.items()}
        return names

    def step(self, probes: list[Probe], branch: int | None = 0) -> None:
        """With None for the branch, the calls are made, and the next state is yet to be drawn."""
        k = len(self.outputs)
        allowance().part = f"step {k} of the recursion"
        known = self.states[k] | self.b
        outputs: Names = {}
        for probe in probes:  # The recursion does not see them.
            outputs |= self._probe(probe, k).called(probe.name)
        for call in self.recursion.calls:
            given, matrix = self.clock.combination(call.given, k), self.clock.combination(call.matrix, k)
            output = self._call(call._replace(given=given, matrix=matrix), f"{call.name}[{k}]", known)
            known |= output.called(call.name, call.spaces)
            outputs |= output.called(call.name, call.spaces)
        self.outputs.append(outputs)
        if branch is not None:
            self.states.append(self._state(self.recursion.branches[branch].next, known, k))
            self.clock.tick()
            self._visit(self.visits)

    def _state(self, vectors: dict[str, Vector], known: Names, k: int) -> Names:
        state: Names = {}
        for name, spaces in self.recursion.state.items():
            state |= self.clock.combination(vectors[name], k).substituted(known).called(name, spaces)
        return state

    def _visit(self, visits: Sequence[Visit]) -> None:
        k = len(self.visited)
        self.visited.append({})
        for name, term, side, vector, source in visits:
            points, label, given = self.points[term.name], f"{name}[{k}]", vector.substituted(self.states[k])
            if source and k:
                point = points[f"{source}[{k - 1}]"]
            else:
                sides = given, Vector.named(label, [term.space])
                point = Point(*(reversed(sides) if side else sides))
                point = point if source else self._the_only(term, point, side)
            points[label] = point
            self.visited[k] |= point[1 - side].called(name, [term.space])

    def _the_only(self, term: Term, point: Point, side: int) -> Point:
        """For a term that has one point with this side: an earlier name for it, if there is one."""
        earlier = self.points[term.name].values()
        return next((other for other in earlier if self.clock.symbols.is_zero(other[side] - point[side])), point)

    def _probe(self, probe: Probe, k: int) -> Vector:
        label, K = f"{probe.name}[{k}]", probe.through
        q, y = Vector.named(label, [probe.term.space]), probe.y(errors_of(self.omega(k), self.views))
        self.points[probe.term.name][label] = Point(q, probe.weight * K.T(y - K(q)))
        return q

    def _call(self, call: Call, label: str, known: Names) -> Vector:
        given = call.given.substituted(known)  # It may not hold the call's own output.
        output = Vector.named(label, call.spaces)
        made = call._replace(name=label, given=given)
        if call.oracle == "solve":
            self.equations[f"zero {label}"] = made.remainder
        for term in call.terms:
            points, point = self.points[term.name], made.point(term)
            if call.oracle == "forward":  # A single-valued term has one slope at one point.
                point = self._the_only(term, point, side=0)
                output = output - output.part(term.space) + point.slope
            points[label] = point
        return output
