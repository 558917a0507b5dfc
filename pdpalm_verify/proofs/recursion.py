"""What a trace finds: a class of problems, and a recursion in their oracles. `Window` unrolls some steps of it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ..classes.base import Inequality
from .algebra.ranges import Range, Ranges
from .algebra.scalars import ONE, Scalar, evaluated, symbols_in
from .algebra.vectors import Form, Value, Vector, inner, named
from .problems import ProblemClass, space_of

OMEGA, STAR, ANY_POINT = "omega", "star", "w"
VISIT = "z"  # The stem of their names.

# With output z, and with y = given − matrix·z:
RESOLVENT = "resolvent"  # y ∈ T(z), as for a prox or an argmin.
INVERSE = "inverse"  # z ∈ T(y), as for the prox of a conjugate.
FORWARD = "forward"  # z = T(y), with no matrix, as for a gradient.
SOLVE = "solve"  # y = 0.


class Call(NamedTuple):
    oracle: str
    name: str
    spaces: tuple[int, ...]
    terms: tuple[str, ...]  # The T of each space. A solve has none.
    given: Vector
    matrix: Vector


class Counter(NamedTuple):
    """The symbol that a schedule depends on. It starts at the low end of its range, and grows by at least `gain`."""

    name: str
    next: Scalar
    gain: Fraction


class Branch(NamedTuple):
    """One outcome of a step's draws. The calls of all the branches are made, and the draw chooses the next state."""

    probability: Scalar
    next: dict[str, Vector]


def mean_of(branches: Sequence[Branch]) -> dict[str, Vector]:
    return {name: Vector.total(p * state[name] for p, state in branches) for name in branches[0].next}


@dataclass
class Recursion:
    """The state is ω and the named vectors of `memory`. For a random step, `next` is the mean over its `branches`."""

    symbols: Ranges
    problem: ProblemClass
    memory: dict[str, tuple[int, ...]]
    calls: list[Call]
    next: dict[str, Vector]
    branches: tuple[Branch, ...] = ()
    counter: Counter | None = None
    start: dict[str, Vector] | None = None  # Of a schedule: the first state.

    @property
    def is_stationary(self) -> bool:
        """Whether all its steps are the same map."""
        return not (self.branches or self.counter)

    @property
    def outcomes(self) -> list[dict[str, Vector]]:
        """Each next state that there may be."""
        return [branch.next for branch in self.branches] or [self.next]

    def after(self, branch: Branch) -> "Recursion":
        return replace(self, next=branch.next, branches=())

    def with_next_states(self, change: Callable[[dict[str, Vector]], dict[str, Vector]]) -> "Recursion":
        branches = tuple(branch._replace(next=change(branch.next)) for branch in self.branches)
        return replace(self, next=change(self.next), branches=branches)

    @property
    def state(self) -> dict[str, tuple[int, ...]]:
        return {OMEGA: self.problem.omega_spaces} | self.memory

    def coefficients(self) -> list[Scalar]:
        vectors = [vector for state in self.outcomes for vector in state.values()]
        vectors += [vector for call in self.calls for vector in (call.given, call.matrix)]
        probabilities = [branch.probability for branch in self.branches]
        return [*(coefficient for vector in vectors for coefficient in vector.values()), *probabilities]

    def symbols_read(self) -> set[str]:
        """By the step, directly or through a root or a parameter's range."""
        return self.symbols.behind({name for coefficient in self.coefficients() for name in symbols_in(coefficient)})

    def mapped(self, change: Callable[[Scalar], Scalar]) -> "Recursion":
        calls = [
            call._replace(given=call.given.mapped(change), matrix=call.matrix.mapped(change)) for call in self.calls
        ]
        branches = tuple(branch._replace(probability=change(branch.probability)) for branch in self.branches)
        changed = replace(self, calls=calls, branches=branches)
        return changed.with_next_states(lambda state: {name: vector.mapped(change) for name, vector in state.items()})

    def at(self, values: dict[str, Fraction]) -> "Recursion":
        """With numbers for these symbols."""
        ranges = {
            name: Range(evaluated(low, values), high and evaluated(high, values), includes_low)
            for name, (low, high, includes_low) in self.symbols.of.items()
            if name not in values
        }
        there = functools.partial(evaluated, values=values)
        radicands = {name: there(radicand) for name, radicand in self.symbols.radicands.items()}
        start = self.start and {name: vector.at(values) for name, vector in self.start.items()}
        return replace(self.mapped(there), symbols=Ranges(ranges, radicands), start=start)


class Point(NamedTuple):
    """Of a term's graph."""

    at: Vector
    slope: Vector


class Visit(NamedTuple):
    """One more point of a term at each state, for a proof alone. Its name stands for the side that is not given."""

    name: str
    term: str
    side: int  # Of the point, that is given.
    vector: Vector  # That side, from the state.
    source: str | None  # The call that makes the point in the step before, unless the term has exactly one such point.


class Window:
    """Some steps from any state. The output of the call u1 in step k is named u1[k].

    It is centered: every vector stands for its difference from its value at a solution. So each term's point there
    is (0, 0), and b is 0 unless it is given.

    Where the steps differ, `steps` lists them. `first` is the first state, if that is not just any.
    """

    def __init__(
        self,
        recursion: Recursion,
        steps: int | Sequence[Recursion],
        b: Vector | None = None,
        visits: Sequence[Visit] = (),
        first: dict[str, Vector] | None = None,
    ) -> None:
        self.recursion, self.b = recursion, b or Vector()
        self.points = {term: {STAR: Point(Vector(), Vector())} for term in recursion.problem.terms}
        self.states = [first or {name: named(name, spaces) for name, spaces in recursion.state.items()}]
        self.outputs: list[dict[str, Vector]] = []
        self.equations: dict[str, Vector] = {}  # Vectors that are zero.
        self.visited: list[dict[str, Vector]] = []  # At each state, the other side of each visit.
        self.same: dict[tuple[str, str], str] = {}  # A term's label that a visit has made a second name, and the first.
        self._visit([visit for visit in visits if not (first and visit.source)])
        for k, step in enumerate([recursion] * steps if isinstance(steps, int) else steps):
            self._step(step, k)
            self._visit(visits)

    def _step(self, step: Recursion, k: int) -> None:
        names, outputs = self.states[k] | {"b": self.b}, {}
        for call in step.calls:
            names[call.name] = outputs[call.name] = self._output(call, f"{call.name}[{k}]", names)
        self.outputs.append(outputs)
        self.states.append({name: vector.substituted(names) for name, vector in step.next.items()})

    def _visit(self, visits: Sequence[Visit]) -> None:
        k = len(self.visited)
        self.visited.append({})
        for name, term, side, vector, source in visits:
            points, label, given = self.points[term], f"{name}[{k}]", vector.substituted(self.states[k])
            if source:
                earlier = f"{source}[{k - 1}]" if k else None
            else:
                earlier = next((other for other, point in points.items() if point[side] == given), None)
            if earlier:
                points[label], self.same[term, label] = points[earlier], self.same.get((term, earlier), earlier)
            else:
                sides = given, named(label, [space_of(term)])
                points[label] = Point(*(reversed(sides) if side else sides))
            self.visited[k][name] = points[label][1 - side]

    def _output(self, call: Call, label: str, names: dict[str, Vector]) -> Vector:
        z = named(label, call.spaces)
        y = call.given.substituted(names) - call.matrix @ z
        if call.oracle == SOLVE:
            self.equations[f"zero {label}"] = y
            return z
        for term, space in zip(call.terms, call.spaces, strict=True):
            points, sides = self.points[term], (z.part(space), y.part(space))
            point = Point(*sides) if call.oracle == RESOLVENT else Point(*reversed(sides))
            if call.oracle == FORWARD:  # At a point that an earlier call has visited, it is that call's.
                earlier = next((name for name, p in points.items() if name != STAR and p.at == point.at), None)
                point = points[earlier] if earlier else point
                if earlier and earlier.startswith(VISIT):
                    self.same[term, label] = self.same.get((term, earlier), earlier)
            points[label] = point
        return Vector.total(self.points[term][label].slope for term in call.terms) if call.oracle == FORWARD else z

    def labels(self, term: str, steps: int) -> list[str]:
        """Of the term's points in the first so many steps, and at the states that those pass. The solution is first."""
        latest = {label: steps if label.startswith(VISIT) else steps - 1 for label in self.points[term]}
        labels = (label for label in latest if label == STAR or call_and_step(label)[1] <= latest[label])
        return [label for label in labels if (term, label) not in self.same]

    def omega(self, k: int) -> Vector:
        return self.states[k][OMEGA]

    def seen_from(self, k: int) -> dict[str, Vector]:
        """What the names of the window mean k steps later."""
        names = dict(self.states[k])
        for later, state in enumerate(self.states[k + 1 :], 1):
            names |= {f"{name}[{later}]": vector for name, vector in state.items()}
        for later, outputs in [*enumerate(self.outputs[k:]), *enumerate(self.visited[k:])]:
            names |= {f"{name}[{later}]": z for name, z in outputs.items()}
        return names

    def inequalities(self, term: str, used: Mapping[str, Scalar]) -> dict[str, Inequality]:
        return self.recursion.problem.terms[term].of_class.inequalities(used)

    def between(self, term: str, at: str, base: str, inequality: Inequality) -> Form:
        """One of a class's inequalities between two of a term's points. It is nonnegative."""
        at, base = (self.same.get((term, label), label) for label in (at, base))
        (u, h), (v, g) = self.points[term][at], self.points[term][base]
        apart, turn = u - v, h - g
        form = inner(inequality.points * apart + inequality.mixed * turn, apart) + inner(inequality.slopes * turn, turn)
        if inequality.in_values:
            form = form + Form.collect([(Value(term, at), ONE), (Value(term, base), -ONE)]) - inner(g, apart)
        return form


def call_and_step(label: str) -> tuple[str, int]:
    """("u1", 2) for "u1[2]"."""
    name, _, step = label.rstrip("]").partition("[")
    return name, int(step or 0)
