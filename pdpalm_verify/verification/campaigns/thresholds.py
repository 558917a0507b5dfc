"""Finds where in a parameter's range each claim starts to fail.

The answer is one-sided. A witness shows that the claim fails at a value. That none was found at the next is only
evidence, so most of the work goes into moving witnesses toward the passing side.
"""

import dataclasses
import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...support.choices import is_wide
from ..claims import Claim
from ..counterexamples.cases import Case, make_case
from ..counterexamples.shrinking import complexity, smallest_failure
from ..instances.dice import Dice, Rejected, Tape
from ..instances.instance import Instance
from ..subjects.searching import Stop, explore
from ..subjects.subject import Subject
from .quorum import doubt
from .scope import Scope, scope_of
from .survey import Survey

GRID, BISECTIONS = 9, 7
DIGITS = 4  # Significant ones, to which a proof or a cycle is followed.
NARROW_RANGE = 100  # In units of the last of those. A narrower range is bisected to more digits.
NEAR_ZERO = 0.01  # Of a range. A smaller value gets no more decimals.
RETRIED_WITNESSES = 12
# The search on the passing side. Its budgets are multiples of the instances that are drawn for a value.
EDITS, FRESH_DRAWS, SHRINKING = 8, 3, 4
MOST_MOVES = 20  # Of one edge.
CHOICES_IN_AN_EDIT, SIMPLEST_CHOICES = (1, 1, 2, 3), 7


def spaced(first: float, last: float, count: int, in_logarithms: bool) -> list[float]:
    return [float(value) for value in (np.geomspace if in_logarithms else np.linspace)(first, last, count)]


def halfway(first: float, second: float, low: float, high: float, to_the_last_digit: bool = False) -> float | None:
    """The next value of a bisection in that range. None once they are as near as the grid's after all its bisections.

    With `to_the_last_digit` the value is short, and the bisection goes on while a short one lies between them.
    """
    in_logarithms = is_wide(low, high)
    middle = spaced(first, second, 3, in_logarithms)[1]
    if to_the_last_digit:
        size = middle if in_logarithms else max(abs(middle), NEAR_ZERO * (high - low))
        decimals = DIGITS - 1 - math.floor(math.log10(size))
        if min(first, second) < (short := round(middle, decimals)) < max(first, second):
            return short
        if (high - low) * 10.0**decimals >= NARROW_RANGE:
            return None
    scale = np.log if in_logarithms else float
    is_narrow = abs(scale(first) - scale(second)) * (GRID - 1) * 2**BISECTIONS <= 1.5 * (scale(high) - scale(low))
    return None if is_narrow or middle in (first, second) else middle


class Edge(NamedTuple):
    passing: float
    failing: float


@dataclass
class Scan:
    subject: Subject
    parameter: str
    low: float
    high: float
    seed: int
    examples: int
    tick: Callable[[], None]
    _surveys: dict[tuple[str, float], Survey] = field(default_factory=dict)  # By claim and value.
    witnesses: list[Instance] = field(default_factory=list)  # Those that were drawn, and so may serve other values.
    cycle_of: Callable[[Subject], Case | None] = lambda _: None  # Tries to build a cycle.
    _cycles: dict[tuple[str, float], Case | None] = field(default_factory=dict)

    def run(self) -> None:
        for value in self._spaced(self.low, self.high, GRID)[::-1]:
            for claim in self.subject.claims:
                self.draw_at(claim, value, self.seed, self.examples)
        for claim in self.subject.claims:
            self._bisect(claim, lambda value, claim=claim: self.draw_at(claim, value, self.seed, self.examples))
            for move in range(MOST_MOVES):
                if not any(self._press(claim, edge, move) for edge in self._open_edges(claim)):
                    break

    def states(self, claim: str) -> dict[float, str]:
        """At each value tried: "violated", "held" or "undecided"."""
        states = {}
        for (name, value), survey in sorted(self._surveys.items()):
            if name == claim:
                is_in_doubt = doubt(survey.record["claims"][claim]["rows"], survey.record["shapes"])
                unrefuted = "undecided" if is_in_doubt else "held"
                states[value] = "violated" if survey.refuted() or self._cycles.get((name, value)) else unrefuted
        return states

    def edges(self, claim: str) -> list[Edge]:
        edges = []
        for (a, state_at_a), (b, state_at_b) in itertools.pairwise(self.states(claim).items()):
            if state_at_a == "violated" and state_at_b != "violated":
                edges.append(Edge(passing=b, failing=a))
            elif state_at_b == "violated" and state_at_a != "violated":
                edges.append(Edge(passing=a, failing=b))
        return edges

    def witness(self, claim: Claim, value: float) -> Case:
        if cycle := self._cycles.get((claim.id, value)):
            return cycle
        return make_case(self._surveys[claim.id, value].subject, claim, self._small_witness(claim, value))

    def scope(self, claim: str, value: float) -> Scope:
        record = self._surveys[claim, value].record
        return scope_of(record["claims"][claim]["rows"], record["shapes"])

    def _spaced(self, first: float, last: float, count: int) -> list[float]:
        return spaced(first, last, count, is_wide(self.low, self.high))

    def _at(self, claim: Claim, value: float) -> Subject:
        return dataclasses.replace(self.subject.with_parameters({self.parameter: value}), claims=(claim,))

    def _survey(self, claim: Claim, value: float) -> Survey:
        if (claim.id, value) not in self._surveys:
            self._surveys[claim.id, value] = Survey(self._at(claim, value))
        return self._surveys[claim.id, value]

    def _has_a_known_cycle(self, claim: Claim, value: float) -> bool:
        """It seeks none."""
        return bool(self._cycles.get((claim.id, value)))

    def _has_a_cycle(self, claim: Claim, value: float) -> bool:
        if claim is self.subject.convergence and (claim.id, value) not in self._cycles:
            self._cycles[claim.id, value] = self.cycle_of(self._at(claim, value))
        return self._has_a_known_cycle(claim, value)

    def _follow_cycles(self, claim: Claim, edge: Edge) -> None:
        """They reach farther than drawn instances do. So those are drawn only where the cycles end."""
        passing, failing = edge
        while (middle := halfway(passing, failing, self.low, self.high, to_the_last_digit=True)) is not None:
            passing, failing = (passing, middle) if self._has_a_cycle(claim, middle) else (middle, failing)
        for value in {passing, failing} - set(edge):
            self.draw_at(claim, value, self.seed, self.examples)

    def _open_edges(self, claim: Claim) -> list[Edge]:
        """Those worth narrowing. A claim about the limit is moot at a value where the method is known to cycle."""
        convergence = self.subject.convergence
        may_be_moot = claim.runs_to_the_limit and claim is not convergence and convergence in self.subject.claims
        return [e for e in self.edges(claim.id) if not (may_be_moot and self._has_a_cycle(convergence, e.passing))]

    def _fails(self, claim: Claim, value: float, instance: Instance) -> bool:
        """Whether the claim is refuted at that value, once this instance has been tried there too."""
        survey = self._survey(claim, value)
        if self._has_a_known_cycle(claim, value):
            return True
        if not survey.refuted():
            survey.visit(instance.with_parameters(instance.parameters() | {self.parameter: value}))
            self.tick()
            if survey.refuted():
                self.witnesses.append(Instance(*survey.record["claims"][claim.id]["violation"]))
        return bool(survey.refuted())

    def _retry_witnesses(self, claim: Claim, value: float) -> bool:
        """What failed at another value is the likeliest to fail at this one."""
        latest = {witness.with_parameters({}).key: witness for witness in self.witnesses}
        return any(self._fails(claim, value, witness) for witness in [*latest.values()][::-1][:RETRIED_WITNESSES])

    def draw_at(self, claim: Claim, value: float, seed: int, examples: int) -> bool:
        """Whether the claim is refuted at that value, by an earlier witness, a new instance or else a cycle."""

        def visit(instance: Instance) -> dict[str, float]:
            if self._fails(claim, value, instance):
                raise Stop
            return survey.visit(instance)

        survey = self._survey(claim, value)
        if self._has_a_known_cycle(claim, value):
            return True
        if not self._retry_witnesses(claim, value):
            for given in survey.subject.given:
                explore(dataclasses.replace(survey.subject, only=given), seed, 1, visit, steered_share=0)
            explore(survey.subject, seed, examples, visit)
        return bool(survey.refuted()) or self._has_a_cycle(claim, value)

    def _bisect(self, claim: Claim, measure: Callable[..., object]) -> None:
        while True:
            for edge in self.edges(claim.id):
                if self._has_a_known_cycle(claim, edge.failing):
                    self._follow_cycles(claim, edge)
            middles = (halfway(*edge, self.low, self.high) for edge in self._open_edges(claim))
            if (middle := next((value for value in middles if value is not None), None)) is None:
                return
            self._survey(claim, middle)
            measure(middle)

    def _press(self, claim: Claim, edge: Edge, move: int) -> bool:
        """Search harder at the passing value. If that fails too, follow the new witness as far as it goes."""
        generator = random.Random(f"{self.seed} {move}")
        subject = self._survey(claim, edge.passing).subject
        starts: tuple[Instance, ...] = ()  # No choices made a cycle, so it has no neighbours.
        if not self._has_a_known_cycle(claim, edge.failing):
            starts = self._small_witness(claim, edge.failing), self._witness(claim, edge.failing)
        neighbours = itertools.islice(_neighbours(subject, starts, generator), EDITS * self.examples)
        found = any(instance and self._fails(claim, edge.passing, instance) for instance in neighbours)
        if not (found or self.draw_at(claim, edge.passing, generator.getrandbits(32), FRESH_DRAWS * self.examples)):
            return False
        if not self._has_a_known_cycle(claim, edge.passing):
            witness = self._witness(claim, edge.passing)
            for value in self.states(claim.id):
                self._fails(claim, value, witness)
        self._bisect(claim, lambda value: self._retry_witnesses(claim, value))
        return True

    def _witness(self, claim: Claim, value: float) -> Instance:
        return Instance(*self._surveys[claim.id, value].record["claims"][claim.id]["violation"])

    def _small_witness(self, claim: Claim, value: float) -> Instance:
        survey, found = self._surveys[claim.id, value], self._witness(claim, value)
        small = smallest_failure(survey.subject, claim, found, [], SHRINKING * self.examples)
        if complexity(small) < complexity(found):
            survey.visit(small)
        return small


def _neighbours(subject: Subject, starts: Sequence[Instance], generator: random.Random) -> Iterator[Instance | None]:
    """Instances that differ from one of these in a few choices, without end. None where those make no instance."""
    for start in itertools.cycle(starts):
        names = [name for name, index in start.tape.items() if isinstance(index, int) and not name.startswith("start")]
        edits: Tape = {}
        for name in generator.sample(names, min(len(names), generator.choice(CHOICES_IN_AN_EDIT))):
            edits[name] = generator.randrange(SIMPLEST_CHOICES)
        try:
            yield subject.instance(Dice.replaying(start.tape | edits)) if edits else None
        except Rejected:
            yield None
