"""Removes memory that the rest of the state determines, by a relation that `start` makes and every step keeps.

The parallel proximal algorithm keeps x as the mean of its other vectors. From a state that breaks this relation it
converges to the wrong point, so no theorem holds from any start until one of those vectors is gone.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..algebra.elimination import Span
from ..algebra.scalars import ZERO, evaluated
from ..algebra.vectors import ROWS, Combination, Term, Vector, columns, named, single
from ..recursion import OMEGA, Recursion

ROUNDING = 1e-6  # Of an eigenvalue, which may be double.


def _that_vanish(candidates: list[Vector], values: dict[str, Vector], zeros: Iterable[Vector] = ()) -> list[Vector]:
    """The combinations of the candidates that, with these values, are combinations of the zeros."""
    span, found = Span(), []
    for zero in zeros:
        span.add(None, zero)
    for j, candidate in enumerate(candidates):
        if (weights := span.add(j, candidate.substituted(values))) is not None:
            found.append(Vector.total(w * candidates[i] for i, w in weights.items() if i is not None))
    return found


def _is_stable(relations: list[Vector], recursion: Recursion) -> bool:
    """Rounding breaks a relation a little. If a step magnifies that, the real code does not keep it."""
    span, values = Span(), recursion.symbols.example({})
    for j, relation in enumerate(relations):
        span.add(j, relation)
    for state in recursion.outcomes:
        images = [span.express(relation.substituted(state)) or Combination() for relation in relations]
        drift = [[float(evaluated(image.get(j, ZERO), values)) for j in range(len(relations))] for image in images]
        if not np.abs(np.linalg.eigvals(drift)).max() <= 1 + ROUNDING:
            return False
    return True


def _candidates(recursion: Recursion) -> list[Vector]:
    """A random step often keeps a sum such as Ax − b up to date, so as not to touch every block."""
    problem = recursion.problem
    whole = [Term((), name, *spaces) for name, spaces in recursion.memory.items() if len(spaces) == 1]
    vectors = [*map(single, [*named(OMEGA, problem.omega_spaces), *whole])]
    if not recursion.branches:
        return vectors
    A = columns(problem.block_spaces)
    return [*vectors, *filter(None, (A @ vector for vector in vectors)), named("b", [ROWS])]


def _invariants(recursion: Recursion, first: dict[str, Vector]) -> list[Vector]:
    relations, count = _that_vanish(_candidates(recursion), first), math.inf
    while len(relations) < count:
        count = len(relations)
        for state in recursion.outcomes:
            relations = _that_vanish(relations, state, relations)
    return relations if relations and _is_stable(relations, recursion) else []


def without_dependent_memory(recursion: Recursion, first: dict[str, Vector]) -> tuple[Recursion, dict[str, Vector]]:
    """`first` has the memory that `start` returns. Also what each vector that is removed equals."""
    removed: dict[str, Vector] = {}
    for relation in _invariants(recursion, first):
        reduced = relation.substituted(removed)
        whole = (term for term in reduced if term.name in recursion.memory and not term.word)
        pivots = (term for term in whole if recursion.symbols.is_positive(reduced[term] ** 2))
        if (pivot := max(pivots, default=None)) is not None:
            value = {pivot.name: single(pivot) - 1 / reduced[pivot] * reduced}
            removed = {name: vector.substituted(value) for name, vector in removed.items()} | value
    smaller = replace(
        recursion,
        memory={name: spaces for name, spaces in recursion.memory.items() if name not in removed},
        calls=[call._replace(given=call.given.substituted(removed)) for call in recursion.calls],
    )

    def without_those(state: dict[str, Vector]) -> dict[str, Vector]:
        return {name: vector.substituted(removed) for name, vector in state.items() if name not in removed}

    return smaller.with_next_states(without_those), removed


def in_words(value: Vector, labels: dict[str, str]) -> str:
    """For the heading of a theorem, which has no vector of that name."""
    names = {OMEGA: "iterate"} | labels
    summands = [f"({c})·{'an image of ' if t.word else ''}{names.get(t.name, t.name)}" for t, c in value.items()]
    return f"{' + '.join(summands) or 0}, as at the start"
