"""Tries the forms of proof in turn: a metric, and then a Lyapunov function, in ever more costly ways."""

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..algebra.ranges import Ranges
from ..problems import NORMAL_CONE, space_of
from ..recursion import Recursion
from ..theorem import Case, NoCertificate, Split, Theorem
from .branches import search_for
from .coordinates import AtTheirWorst
from .explicit import length_of_a_proof
from .faces import on_its_face
from .lyapunov import Search, Shape
from .metric import by_a_metric
from .pieces import cover, ratios_of
from .quadratics import quadratic_terms
from .regions import shapes_for_a_region
from .rest import with_normals_scaled
from .rounding import rounded
from .setup import Model, Setup
from .shortening import Shortener

SHORT_SHAPES = (Shape(0, False), Shape(0, True), Shape(1, False), Shape(1, True))
LONG_HISTORIES = (2, 3, 5, 8, 12)
ALWAYS_TRIED = 3  # A longer history is tried only while the last two have helped.
HELPS = 0.98  # They have, if they leave no more than this share of the deficit.
MOST_COLUMNS = 2500  # Of an SDP that is tried. The largest takes some seconds.
MOST_TO_SHORTEN = 800  # No reader would check what is left of a larger one.
SHAPE_OF_A_RATE = Shape(1, True)
LARGEST_ODDS = 1e5  # A rate ρ is sought with ρ/(1 − ρ) between this and its reciprocal.
RATE_ACCURACY = 2e-4  # Relative, of those odds, and so of both ρ and 1 − ρ.
RATE_DIGITS = 6
NO_RESCALING = "the step depends on the problem or on the parameters' ranges in more ways than the search can follow"


def prepared(recursion: Recursion) -> Recursion:
    """For a search, which needs a point of every term."""
    for term in recursion.problem.terms:
        if not any(term in call.terms for call in recursion.calls):
            raise NoCertificate(f"the step never {_use_of(term)}")
    return with_normals_scaled(recursion)


def _use_of(term: str) -> str:
    if term == NORMAL_CONE:
        return "projects λ onto Λ"
    if term.startswith("T"):
        return f"calls an oracle of its term number {term[1]}"
    return "takes the gradient" if term.startswith("f") else f"calls an oracle of block {space_of(term)}"


def _short_shapes(model: Model) -> list[Shape]:
    """With no matrix, transposes add nothing. A random step's V is of one step."""
    shapes = [shape for shape in SHORT_SHAPES if shape.history == 1 or not model.recursion.branches]
    return [shape for shape in shapes if shape.with_transposes or model.recursion.problem.blocks]


def _case(search: Search) -> Any:
    if search.is_lean:
        found = on_its_face(search.program, search.needs)
    else:
        found = (search.program, center) if (center := search.program.center()).has_room else None
    if found and (solution := next(rounded(*found), None)):
        with contextlib.suppress(NoCertificate):
            case = search.proof(solution)
            case.shortened = functools.partial(_shortened, search.setup, search.shape, search.rate, search.coordinates)
            return case
    return None


def _shortened(setup: Setup, shape: Shape, rate: Fraction, coordinates: AtTheirWorst) -> Any:
    """A lean search may need less history than the one that found the proof."""

    def first_of(shapes: list[Shape]) -> Iterator[Case]:
        for candidate in shapes:
            search = search_for(setup, candidate, rate, coordinates=coordinates, is_lean=True, names_states=True)
            if len(search.program.columns) <= MOST_TO_SHORTEN and (case := Shortener(search).proof()):
                yield case
                return

    shorter = [other._replace(degrees=shape.degrees) for other in _short_shapes(setup.model) if other[:2] < shape[:2]]
    cases = [*first_of([*shorter, shape])]
    if setup.recursion.branches:
        return next(iter(cases), None)
    if shape.degrees and shape.history <= 1:  # A higher degree may make up for the history or the transposes.
        higher = tuple(degree + 1 for degree in shape.degrees)
        cases += first_of([other._replace(degrees=higher) for other in shorter if other.history == 0])
    return min(cases, key=length_of_a_proof, default=None)


def _on_a_piece(setup: Setup, shape: Shape, symbols: Ranges) -> Case | None:
    return _case(Search(setup, shape, coordinates=AtTheirWorst(symbols)))


def _with_long_memory(setup: Setup) -> Iterator[Case | None]:
    deficits = [Search(setup, SHORT_SHAPES[-1], is_lean=True).deficit()]
    for history in LONG_HISTORIES:
        search = Search(setup, shape := Shape(history, with_transposes=True))
        if len(search.program.columns) > MOST_COLUMNS and history > ALWAYS_TRIED:
            return
        yield _case(search)
        deficits.append(Search(setup, shape, is_lean=True).deficit())
        if history >= ALWAYS_TRIED and not deficits[-1] < HELPS * deficits[-3]:
            return


def _attempts(model: Model, is_thorough: bool) -> Iterator[tuple[Setup, Any]]:
    symbols, shapes, is_random = model.recursion.symbols, _short_shapes(model), bool(model.recursion.branches)
    plain = richest = model.worst and Setup(model, model.worst)
    if plain:
        yield from ((plain, _case(search_for(plain, shape))) for shape in shapes)
        has_a_quadratic = quadratic_terms(model.recursion.problem) and not is_random
        if has_a_quadratic and (probing := Setup(model, plain.coordinates, True)).probes:
            richest = probing
            yield probing, _case(Search(probing, shapes[-1]))
    if not is_thorough:
        return
    if model.variables:
        whole, longer = Setup(model, model.variables), [] if is_random else [Shape(LONG_HISTORIES[0], True)]
        for shape in shapes_for_a_region(model, [*shapes, *longer]):
            if len((search := search_for(whole, shape, is_lean=True)).program.columns) <= MOST_COLUMNS:
                yield whole, _case(search)
    if is_random:
        return
    if plain and (ratios := ratios_of(plain.units, symbols)):
        yield from ((plain, cover(symbols, ratios, functools.partial(_on_a_piece, plain, shape))) for shape in shapes)
    elif richest:
        yield richest, _case(Search(richest, shapes[-1], is_lean=True))
        yield from ((richest, case) for case in _with_long_memory(richest))


def convergence_theorem(recursion: Recursion, is_thorough: bool = True) -> Theorem:
    if recursion.counter:
        raise NoCertificate("its steps change with k")
    recursion = prepared(recursion)
    with contextlib.suppress(NoCertificate):
        return by_a_metric(recursion)
    model = Model(recursion)
    if not (model.worst or model.variables):
        raise NoCertificate(f"{NO_RESCALING}. Give a constant or a parameter one value")
    for setup, proof in _attempts(model, is_thorough):
        if proof:
            return Theorem(recursion, setup.converges, proof)
    where = " for all values of the parameters and the constants at once" if model.variables else ""
    raise NoCertificate(f"no quadratic Lyapunov function was found{where}")


def rate_theorem(recursion: Recursion) -> Theorem:
    """By bisection, the least rate at which a V of two consecutive states falls."""
    model = Model(recursion := prepared(recursion))
    if not model.worst:
        raise NoCertificate(NO_RESCALING)
    setup = Setup(model, model.worst)
    missed, reached, odds, searches = 1 / LARGEST_ODDS, LARGEST_ODDS, LARGEST_ODDS, []
    while reached > missed * (1 + RATE_ACCURACY):
        search = search_for(setup, SHAPE_OF_A_RATE, _rate_with(odds))
        if search.program.center().has_room:
            reached = odds
            searches.append(search)
        else:
            missed = odds
        odds = math.sqrt(missed * reached)
    for search in reversed(searches):
        if case := _case(search):
            return Theorem(recursion, setup.converges, case, rate=search.rate)
    raise NoCertificate("no quadratic Lyapunov function of two states falls at a linear rate")


def _rate_with(odds: float) -> Fraction:
    lesser = Fraction(f"{min(odds, 1) / (1 + odds):.{RATE_DIGITS}g}")
    return lesser if odds < 1 else 1 - lesser


def _with_short_cases(proof: Any) -> Any:
    if isinstance(proof, Split):
        return proof._replace(below=_with_short_cases(proof.below), above=_with_short_cases(proof.above))
    return (proof.shortened and proof.shortened()) or proof  # A proof by a metric is as short as it gets.


def shortened(theorem: Theorem) -> Theorem:
    return replace(theorem, proof=_with_short_cases(theorem.proof))
