"""Units in which the recursion has few symbols or none, so that one SDP serves every ‖A‖ and every β.

Each space gets a step size: τᵢ for a block, and σ for the rows. Then σAᵢ and τᵢAᵢᵀ are adjoint in the inner products
⟨·,·⟩/τᵢ and ⟨·,·⟩/σ. The proof is written back in the original units, where the checker sees every symbol.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..algebra.scalars import ONE, Scalar, factors
from ..algebra.vectors import IDENTITY, ROWS, Form, Product, Term, Vector, named
from ..problems import space_of
from ..recursion import FORWARD, OMEGA, RESOLVENT, SOLVE, Call, Recursion, Visit, call_and_step

Unit = tuple[str, int]  # Of a named vector's part in a space, or under the name STEP, that space's step size.
STEP = "step size"


def _definition(call: Call) -> tuple[str, Vector]:
    """The vector given − matrix·z, under the name of its unit. With z first, a prox sets its space's step size."""
    name = f"zero {call.name}" if call.oracle == SOLVE else f"beside {call.name}"
    return name, -(call.matrix @ named(call.name, call.spaces)) + call.given


class Units:
    def __init__(
        self, recursion: Recursion, fixed: Mapping[Unit, Scalar] | None = None, visits: Sequence[Visit] = ()
    ) -> None:
        self._real = recursion
        self._oracles = {call.name: call.oracle for call in recursion.calls if call.oracle != SOLVE}
        self._oracles |= {visit.name: RESOLVENT if visit.side else FORWARD for visit in visits}
        self._values: dict[Unit, Scalar] = dict(fixed or {})
        conditions = sorted(self._conditions(), key=lambda condition: len(condition[1]))
        problem = recursion.problem
        wanted = [(STEP, space) for space in problem.spaces] + [unit for _, powers in conditions for unit in powers]
        for unit in wanted:
            while any(self._settle(*condition) for condition in conditions):
                pass
            if unit not in self._values:  # It is free. A block's step size may as well give its matrix the norm 1.
                name, space = unit
                norms = [N for blocks, N in problem.norms if name == STEP and blocks == (space,)]
                self._values[unit] = 1 / (self.step(ROWS) * norms[0] ** 2) if norms else ONE
        calls = [self._scaled_call(call) for call in recursion.calls]
        start = recursion.start and self._state_in_units(recursion.start)
        self.recursion = replace(recursion, calls=calls, start=start).with_next_states(self._state_in_units)

    def _own_unit(self, name: str, space: int) -> Counter[Unit]:
        """As powers of the unknown units.

        A term's point and slope are measured one as ω is, and the other, like b, by the step size's reciprocal. For a
        term of Kx it is the slope that counts as a part of ω, since it is the dual variable.
        """
        if name in (OMEGA, IDENTITY):
            return Counter()
        if name == "b":
            return Counter({(STEP, space): -1})
        call = name.removeprefix("beside ")
        if call not in self._oracles:
            return Counter({(name, space): 1})
        is_a_point = (self._oracles[call] == RESOLVENT) == (name == call)
        is_like_omega = is_a_point == (space in self._real.problem.omega_spaces)
        return Counter() if is_like_omega else Counter({(STEP, space): -1})

    def _powers(self, term: Term) -> Counter[Unit]:
        powers = self._own_unit(call_and_step(term.name)[0], term.source)
        while term.word:
            powers[STEP, term.space] -= 1
            term = term.inside()
        return powers

    def _conditions(self) -> Iterator[tuple[Scalar, dict[Unit, int]]]:
        """Each coefficient, with the powers of the units that must make it a constant."""
        following = [pair for state in self._real.outcomes for pair in state.items()]
        for name, vector in [*map(_definition, self._real.calls), *following]:
            for term, coefficient in vector.items():
                powers = self._powers(term)
                powers.subtract(self._own_unit(name, term.space))
                yield self._steady(coefficient), {unit: power for unit, power in powers.items() if power}

    def _steady(self, coefficient: Scalar) -> Scalar:
        """Without its factors that change with a schedule, since a unit must be the same in every step."""
        if self._real.counter is None:
            return coefficient
        changing = (base**power for base, power in factors(coefficient)[1] if self._real.symbols.changes(base))
        return coefficient / math.prod(changing, start=ONE)

    def _settle(self, coefficient: Scalar, powers: dict[Unit, int]) -> bool:
        """If one unit is unknown, choose it to make this coefficient ±1."""
        unknown = powers.keys() - self._values.keys()
        if len(unknown) != 1 or abs(powers[unit := unknown.pop()]) != 1:
            return False
        size = (coefficient * self._product({u: p for u, p in powers.items() if u != unit})) ** -powers[unit]
        for candidate in (size, -size):
            if self._real.symbols.is_positive(candidate):
                self._values[unit] = candidate
        return unit in self._values

    def _product(self, powers: dict[Unit, int]) -> Scalar:
        result: Scalar = ONE
        for unit, power in powers.items():
            result = result * self._values.get(unit, ONE) ** power
        return result

    def step(self, space: int) -> Scalar:
        return self._values[STEP, space]

    def term_step(self, term: str) -> Scalar:
        """The unit of a term's points over that of its slopes."""
        step = self.step(space_of(term))
        return step if self._real.problem.is_direct(term) else 1 / step

    def of(self, name: str, space: int) -> Scalar:
        return self._product(self._own_unit(call_and_step(name)[0], space))

    def size(self, term: Term) -> Scalar:
        """The term in the original units, over the same term in these."""
        return self._product(self._powers(term))

    def converted(self, vector: Vector) -> Vector:
        return Vector({term: coefficient * self.size(term) for term, coefficient in vector.items()})

    def restored(self, vector: Vector) -> Vector:
        """In the original units."""
        return Vector({term: coefficient / self.size(term) for term, coefficient in vector.items()})

    def _in_units_of(self, name: str, vector: Vector) -> Vector:
        return Vector({term: c / self.of(name, term.space) for term, c in self.converted(vector).items()})

    def _state_in_units(self, state: dict[str, Vector]) -> dict[str, Vector]:
        return {name: self._in_units_of(name, vector) for name, vector in state.items()}

    def size_of_a_product(self, left: Term, right: Term) -> Scalar:
        """Their inner product in the original units, over that in these."""
        return self.size(left) * self.size(right) * self.step(left.space)

    def converted_form(self, form: Form) -> Form:
        """A function's values keep their unit."""
        return Form(
            {key: c * self.size_of_a_product(*key) if isinstance(key, Product) else c for key, c in form.items()}
        )

    def _scaled_call(self, call: Call) -> Call:
        left = self._in_units_of(*_definition(call))
        given = left.where(lambda term: term.name != call.name)
        return call._replace(given=given, matrix=-left.coefficient_of(call.name))
