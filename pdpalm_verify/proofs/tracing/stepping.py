"""Traces one step from any state that a run may reach: for every outcome of its draws, and at every count."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..algebra.ranges import COUNT
from ..algebra.scalars import ONE, ZERO, Scalar, evaluated
from ..algebra.vectors import Vector, named
from ..recursion import OMEGA, Branch, Call, Counter
from .draws import Generator
from .schedules import Guess, Numbers, guesses
from .state import FreeState, numbers_in
from .tape import Changes, DependsOnTheStep, Untraceable, current

Step = Callable[[Any], tuple[Vector, Any]]  # From a state to the next ω and the next state.


class Outcome(NamedTuple):
    probability: Scalar
    state: FreeState
    omega: Vector
    after: Any


class Stepped(NamedTuple):
    state: FreeState
    calls: list[Call]
    branches: list[Branch]  # One, unless the step is random.
    counter: Counter | None


class Stepper:
    def __init__(self, step: Step, first: Any, generator: Generator) -> None:
        self._step, self._first, self._generator = step, first, generator
        self._varying: set[str] = set()

    def _outcomes(self, numbers: Numbers) -> list[Outcome]:
        """Once all that changes is known."""
        tape = current()

        def once() -> tuple[FreeState, Vector, Any]:
            tape.of_other_branches, state = len(tape.calls), FreeState(self._first, self._varying, numbers)
            return state, *self._step(state.value)

        while True:
            tape.calls.clear()
            outcomes = [Outcome(probability, *answer) for probability, answer in self._generator.branches(once)]
            if not (changed := {path for each in outcomes for path in each.state.newly_varying(each.after)}):
                return outcomes
            self._varying = self._varying | changed

    def _following(self, numbers: Numbers) -> tuple[list[Outcome], Numbers]:
        outcomes = self._outcomes(numbers)
        if len(outcomes) > 1:
            raise Untraceable("it both draws at random and uses a number that changes. Keep one of the two fixed")
        return outcomes, numbers_in(outcomes[0].after)

    def _sampled(self, numbers: Numbers) -> Numbers:
        """A number that has not yet changed stays what `start` made it, so that a whole number can still count."""
        first = numbers_in(self._first)
        while True:
            given = {path: value for path, value in numbers.items() if path in self._varying or value != first[path]}
            try:
                return self._following(given)[1]
            except Changes:  # It has only just been found to vary.
                if given.keys() >= self._varying & numbers.keys():
                    raise

    def _at_every_count(self, guess: Guess) -> tuple[list[Outcome], Numbers]:
        """Code may treat its first step apart, as in max(0, (k − 1)/(k + 2)), if the one formula would do the same."""
        tape = current()
        try:
            return self._following(guess.numbers)
        except DependsOnTheStep as refusal:
            if guess.counter != COUNT:
                raise
            from_zero, at_zero = tape.symbols.of[COUNT], {COUNT: ZERO}
            outcomes, numbers = self._following({path: evaluated(n, at_zero) for path, n in guess.numbers.items()})
            first_step = self._from_the_start(outcomes[0]), numbers
            tape.symbols.of[COUNT] = from_zero._replace(low=ONE)
            outcomes, numbers = self._following(guess.numbers)
            tape.symbols.of[COUNT] = from_zero
            with contextlib.suppress(ZeroDivisionError):
                vectors = [vector.at(at_zero) for vector in self._from_the_start(outcomes[0])]
                if (vectors, {path: evaluated(n, at_zero) for path, n in numbers.items()}) == first_step:
                    return outcomes, numbers
            raise refusal

    def _from_the_start(self, outcome: Outcome) -> list[Vector]:
        """All that the step that was just traced computes, from the first state. Its calls' terms are marked too."""
        calls, first = current().calls, outcome.state.following(self._first)
        vectors = [outcome.omega, *outcome.state.following(outcome.after).values()]
        for call in calls:
            vectors += [call.given, call.matrix, named(f"{call.oracle} of {call.terms}", call.spaces)]
        return [vector.substituted(first) for vector in vectors]

    def _with_a_schedule(self, refusal: Untraceable) -> tuple[list[Outcome], Counter]:
        for guess in guesses(numbers_in(self._first), self._sampled):
            try:
                outcomes, after = self._at_every_count(guess)
            except Changes as another:
                refusal = another
            else:
                return outcomes, guess.confirmed(after)
        raise refusal

    def stepped(self) -> Stepped:
        try:
            outcomes, counter = self._outcomes({}), None
        except Changes as refusal:
            outcomes, counter = self._with_a_schedule(refusal)
        calls = list(current().calls)
        states = [{OMEGA: each.omega} | each.state.following(each.after) for each in outcomes]
        states = _without_idle_memory(states, calls)
        branches = []
        for j, state in enumerate(states):
            if state not in states[:j]:  # Outcomes that lead to the same state are one branch.
                alike = (each.probability for each, its in zip(outcomes, states, strict=True) if its == state)
                branches.append(Branch(sum(alike, ZERO), state))
        assert sum((branch.probability for branch in branches), ZERO) == ONE
        return Stepped(outcomes[0].state, calls, branches, counter)


def _without_idle_memory(states: Sequence[dict[str, Vector]], calls: list[Call]) -> list[dict[str, Vector]]:
    """A vector that never reaches an oracle or ω, such as a running sum, is no part of the method."""
    needed = {OMEGA} | {term.name for call in calls for term in call.given}
    while more := {term.name for state in states for name in needed & state.keys() for term in state[name]} - needed:
        needed |= more
    return [{name: vector for name, vector in state.items() if name in needed} for state in states]
