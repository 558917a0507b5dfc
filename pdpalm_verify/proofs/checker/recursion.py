"""One step of the method: its calls of the oracles, in order, and then the next state.

A random step has several branches. It makes the calls of them all, and the draw only chooses the next state.
"""

from typing import NamedTuple

from .algebra import ONE, Atom, Combination, Image, Names, Operator, Path, Point, Scalar, Vector
from .counter import counter_of
from .limits import require, require_fields
from .problem import Term
from .reading import Reader
from .shapes import Json
from .solves import require_solvable

OMEGA = "omega"


class Call(NamedTuple):
    oracle: str
    name: str
    spaces: list[int]
    terms: list[Term]  # One in each of the spaces, or none for a solve.
    given: Vector
    matrix: Operator

    @property
    def output(self) -> Vector:
        return Vector.named(self.name, self.spaces)

    @property
    def remainder(self) -> Vector:
        """given − Mz, for the output z. A solve makes it zero."""
        return self.given - self.matrix(self.output)

    def point(self, term: Term) -> Point:
        """A resolvent has given − Mz ∈ T(z). An inverse has z ∈ T(given − Mz), and a forward call that with M = 0."""
        z, remainder = self.output.part(term.space), self.remainder.part(term.space)
        return Point(z, remainder) if self.oracle == "resolvent" else Point(remainder, z)

    def weight(self, space: int) -> Scalar | None:
        """The t for which M is tI in the rows of that space, if there is one. The step size is then 1/t."""
        row = Operator.identity([space]) @ self.matrix
        return row.factors.get(Path((), space)) if len(row) == 1 else None


class Branch(NamedTuple):
    probability: Scalar
    next: dict[str, Vector]


class Recursion:
    def __init__(self, entry: Json, read: Reader) -> None:
        self.counter = None if entry["counter"] is None else counter_of(entry["counter"], read.symbols)
        self.memory: dict[str, list[int]] = entry["memory"]
        self.state = {OMEGA: read.problem.omega_spaces} | self.memory  # The spaces in which each name has a part.
        calls = [call for branch in entry["branches"] for call in branch["calls"]]
        self.calls = [_call(call, f"u{j}", read) for j, call in enumerate(calls, 1)]
        self.spaces_of = self.state | {call.name: call.spaces for call in self.calls}
        for name, spaces in self.spaces_of.items():
            is_known = len(set(spaces) & set(read.problem.spaces)) == len(spaces)
            require(is_known, f"{name} has a space twice, or an unknown one")

        self.branches = [
            Branch(read.symbols.read(branch["weight"]), self._state(branch["next"], read, "recursion.next"))
            for branch in entry["branches"]
        ]
        weights = [branch.probability for branch in self.branches]
        are_probabilities = read.symbols.is_zero(Combination([(None, Scalar.total(weights) - ONE)]))
        require(are_probabilities and all(map(read.symbols.is_positive, weights)), "the weights are no probabilities")
        self.is_random = len(self.branches) > 1
        self.start = None if entry["start"] is None else self._start(entry["start"], read)
        require_solvable({call.name: (call.matrix, call.spaces) for call in self.solves()}, read.problem)

    def _state(self, entries: Json, read: Reader, place: str) -> dict[str, Vector]:
        require_fields(entries, self.state, place)
        state = {name: read.vector(entries[name]) for name in self.state}
        for name, spaces in self.state.items():  # Or else a later step would not be a case of the first.
            require(state[name].spaces() <= set(spaces), f"{name} leaves its spaces")
        return state

    def _start(self, entries: Json, read: Reader) -> dict[str, Vector]:
        """Each part of the first state, from b and from the *free* parts: those that are given as themselves."""
        start = self._state(entries, read, "recursion.start")
        parts: Names = {}
        for name, spaces in self.state.items():
            parts |= start[name].called(name, spaces)
        free = {atom for atom, part in parts.items() if part == Vector([(Image((), atom), ONE)])}
        used = {image.atom for part in parts.values() for image, _ in part}
        require(used <= free | {Atom("b", 0)}, "the start is made from a vector that is not free")
        return start

    def solves(self) -> list[Call]:
        return [call for call in self.calls if call.oracle == "solve"]


def _call(entry: Json, name: str, read: Reader) -> Call:
    """It must be what it is printed as, and must be possible."""
    require(entry["name"] == name, "the calls must be named u1, u2, …")
    oracle, spaces, terms = entry["oracle"], entry["spaces"], [read.problem.term(term) for term in entry["terms"]]
    call = Call(oracle, name, spaces, terms, read.vector(entry["given"]), read.operator(entry["matrix"]))

    used = call.given.spaces() | {space for path, _ in call.matrix for space in (path.source, path.target)}
    require(spaces and used <= set(spaces), f"{name} leaves its spaces")
    wanted = [] if oracle == "solve" else spaces
    require([term.space for term in terms] == wanted, f"the terms of {name} do not match its spaces")
    require(oracle != "forward" or not call.matrix, f"{name} has a matrix, which nothing checks")
    require(oracle == "resolvent" or not read.problem.has_constraints or 0 not in wanted, f"{name} must project on Λ")
    for term in terms:
        require(oracle != "forward" or term.is_single_valued, f"{name} evaluates {term.name}, which may be a set")
        weight = call.weight(term.space)
        require(weight is None or read.symbols.is_positive(weight), f"the step size of {name} may not be positive")
    return call
