"""What a schedule's rate may be about: a gap in value, the residual, or else x or the constraints alone."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ..algebra.scalars import ONE, ZERO, Scalar
from ..algebra.vectors import (
    ROWS,
    Form,
    Product,
    Term,
    Value,
    Vector,
    columns,
    identity,
    inner,
    named,
    single,
    splittings,
)
from ..problems import ITSELF, NORMAL_CONE, ProblemClass, space_of
from ..recursion import OMEGA, RESOLVENT, STAR, VISIT, Call, Point, Recursion, Visit, Window
from ..search.closing import Combiner, first_in_each_space
from ..search.squares import sums_of_squares
from ..search.units import Units
from ..theorem import CONVEXITY, DISTANCE, DUAL_GAP, GAP, INFEASIBILITY, RESIDUAL, Measure, NoCertificate, Products

POINT, SLOPE = 0, 1
CENTERED = {"b": Vector()}


def as_a_residual(measure: Measure, problem: ProblemClass) -> tuple[Vector, Vector]:
    """The r and the H of a measure ⟨r, Hr⟩, which is any but a gap. Ax − b and x − x* are given as differences."""
    omega = named(OMEGA, problem.omega_spaces)
    if measure.kind == INFEASIBILITY:
        return columns(problem.block_spaces) @ omega, identity([ROWS])
    if measure.kind == DISTANCE:
        of_x = identity(problem.block_spaces if problem.has_constraints else [ROWS])
        return of_x @ omega, of_x
    return measure.residual, measure.metric


def _share_of_a_gap(visit: Visit, window: Window, k: int) -> Form:
    """The Bregman distance of its point from the solution, or where the slope is given, of the solution from it."""
    label = f"{visit.name}[{k}]"
    label = window.same.get((visit.term, label), label)
    value = Form.collect([(Value(visit.term, label), ONE), (Value(visit.term, STAR), -ONE)])
    return value if visit.side == POINT else inner(*window.points[visit.term][label]) - value


def form_of(measure: Measure, window: Window, k: int = 0) -> Form:
    """At the window's step k."""
    if measure.kind in (GAP, DUAL_GAP):
        return Form.total(_share_of_a_gap(visit, window, k) for visit in measure.visits)
    residual, H = as_a_residual(measure, window.recursion.problem)
    residual = residual.substituted(window.seen_from(k) | CENTERED)
    return inner(residual, H @ residual)


def radius_of(measure: Measure) -> Form:
    return Form.total(c * inner(single(left), single(right)) for (left, right), c in measure.radius.items())


def _products(form: Form) -> Products:
    return Products({splittings(product)[0]: c for product, c in form.items() if isinstance(product, Product)})


class Measures:
    """`converges` says which blocks show only through their images."""

    def __init__(self, recursion: Recursion, units: Units, converges: tuple[str, ...]) -> None:
        self.recursion, self.problem, self.units, self.converges = recursion, recursion.problem, units, converges
        self._b = named("b", [ROWS] if self.problem.has_constraints else [])
        self._free = self._free_parts()

    def all(self) -> Iterator[Measure]:
        problem, radius = self.problem, self._plain_radius()
        at_the_state = self._visits(dict.fromkeys(problem.terms, POINT))
        are_functions = all(CONVEXITY in term.of_class.inequalities({}) for term in problem.terms.values())
        if problem.has_constraints and len(problem.terms) == len({space_of(term) for term in problem.terms}):
            if visits := self._visits({term: POINT if term == NORMAL_CONE else SLOPE for term in problem.terms}):
                yield Measure(DUAL_GAP, visits, radius, is_about_x=self._returns_the_minimizers())
        elif at_the_state and are_functions and not problem.has_constraints:
            yield Measure(GAP, at_the_state, radius)
        for residual in (self._in_a_metric, lambda: self._plain_residual(at_the_state, radius)):
            with contextlib.suppress(NoCertificate):
                yield residual()
                break
        if any("modulus" in term.constants for term in problem.terms.values()) and set(self.converges) <= {ITSELF}:
            yield Measure(DISTANCE, [], radius)

    def infeasibility(self) -> list[Measure]:
        """It says nothing of θ, so it only goes beside another."""
        is_defined = self.problem.has_constraints and self.problem.equalities
        return [Measure(INFEASIBILITY, [], self._plain_radius())] if is_defined else []

    def _visits(self, sides: dict[str, int]) -> list[Visit]:
        """None, unless each term has a point there."""
        problem, window = self.problem, Window(self.recursion, 1)
        visits: list[Visit] = []
        for term, side in sides.items():
            assumed, omega = problem.terms[term], window.omega(0)
            vector = problem.L(term) @ omega if side == POINT else columns([space_of(term)]).T @ omega
            is_determined = assumed.is_single_valued and not term.startswith("theta")  # A step has no gradient of θ.
            if side == SLOPE:
                is_determined = self.recursion.symbols.is_positive(assumed.constants.get("modulus", ZERO))
            then = vector.substituted(window.states[1])
            calls = (call for call in self.recursion.calls if term in call.terms)
            source = next((call.name for call in calls if window.points[term][f"{call.name}[0]"][side] == then), None)
            if not (is_determined or source):
                return []
            visits.append(Visit(f"{VISIT}{len(visits) + 1}", term, side, vector, None if is_determined else source))
        return visits

    def _returns_the_minimizers(self) -> bool:
        following, calls = self.recursion.next[OMEGA], self.recursion.calls
        outputs = [named(call.name, [space]) for call in calls if call.oracle == RESOLVENT for space in call.spaces]
        return all(following.part(i) in outputs for i in self.problem.block_spaces)

    def _is_near_x(self, measure: Measure, window: Window) -> bool:
        """Whether this x or the next differs from the residual's point only by a fixed image of the residual."""
        problem, symbols = self.problem, self.recursion.symbols
        direct = first_in_each_space([term for term in problem.terms if problem.is_direct(term)])
        z = Vector.total(window.points[term][measure.optimality[term]].at for term in direct)
        made_of = Combiner({"r": measure.residual.substituted(CENTERED)}, problem, symbols)

        def is_small(difference: Vector) -> bool:
            found = made_of.find(difference.substituted(CENTERED))
            return found is not None and not any(map(symbols.changes, found.values()))

        apart = (problem.errors(window.omega(k) - z, self.converges) for k in (0, 1))
        return any(all(map(is_small, errors[1:] if problem.has_constraints else errors)) for errors in apart)

    def _free_parts(self) -> list[Term]:
        """Of the first state, on which the run depends."""
        recursion = self.recursion
        assert recursion.counter
        assert recursion.start
        at_first = {recursion.counter.name: recursion.symbols.of[recursion.counter.name].low}
        vectors = [*(call.given for call in recursion.calls), *recursion.next.values()]
        read = {t._replace(word=()) for vector in vectors for t in vector.substituted(recursion.start).at(at_first)}
        return [atom for name, spaces in recursion.state.items() for atom in named(name, spaces) if atom in read]

    def _plain_radius(self) -> Products:
        """Each free part counts over the step size of its space, and the first has the weight 1."""
        weights: dict[Term, Scalar] = {}
        for atom in sorted(self._free, key=lambda atom: self.problem.has_constraints and atom.space == ROWS):
            seen = self.converges[atom.space - 1] if 0 < atom.space <= len(self.converges) else None
            own = self.units.of(atom.name, atom.space)
            own = ONE if isinstance(own, Fraction) else own  # A mere number says nothing of what the vector is like.
            for term in self.problem.view(atom.space, seen) @ single(atom) if seen else single(atom):
                like_omega = term._replace(name=OMEGA)
                weights[term] = 1 / (own**2 * self.units.size_of_a_product(like_omega, like_omega))
        first = next(iter(weights.values()), ONE)
        return Products({(term, term): weight / first for term, weight in weights.items()})

    def _residual(self, measure: Measure, window: Window) -> Measure:
        """With the proof that H is semidefinite, and that the KKT error is made of Hr."""
        problem, symbols, H = self.problem, self.recursion.symbols, measure.metric
        kkt, apart = self._errors(window, measure.optimality, measure.point)
        errors = [error.substituted(CENTERED) for error in (*map(kkt.part, problem.omega_spaces), *apart.values())]
        made_of = Combiner({"error 0": H @ measure.residual.substituted(CENTERED)}, problem, symbols)
        found = made_of.all(errors, "the KKT error is not made of the residual")
        changes = any(symbols.changes(c) for vector in (H, *found) for c in vector.values())
        if changes or H != H.T or not H or (squares := next(sums_of_squares(H, self.recursion), None)) is None:
            raise NoCertificate("the residual has no fixed metric")
        v = named("v", [ROWS, *problem.block_spaces])
        definite = [square._replace(vectors=[square.vectors[0] @ v]) for square in squares]
        measure = replace(measure, is_about_x=self._is_near_x(measure, window))
        return replace(measure, point=measure.point.substituted(CENTERED), errors=found, definite=list(definite))

    def _errors(self, window: Window, labels: dict[str, str], point: Vector) -> tuple[Vector, dict[str, Vector]]:
        """The KKT error at the point that these give, and how far each other term's point is from it."""
        problem = self.problem
        chosen: dict[str, Point] = {term: window.points[term][labels[term]] for term in problem.terms}
        defining = first_in_each_space([term for term in problem.terms if problem.is_direct(term)])
        z = point + Vector.total(chosen[term].at for term in defining)
        kkt = problem.kkt(z, {term: each.slope for term, each in chosen.items()}) - self._b
        return kkt, {term: each.at - problem.L(term) @ z for term, each in chosen.items() if term not in defining}

    def _last_calls(self) -> dict[str, Call]:
        return {term: call for call in self.recursion.calls for term in call.terms}

    def _plain_residual(self, visits: Sequence[Visit], radius: Products) -> Measure:
        """The KKT error itself: at the state if every term has a point there, and else at the step's last outputs."""
        problem, window = self.problem, Window(self.recursion, 1, self._b, visits)
        labels = {term: f"{call.name}[0]" for term, call in self._last_calls().items()}
        labels |= {visit.term: f"{visit.name}[0]" for visit in visits}
        is_free = not any(problem.is_direct(term) and space_of(term) == ROWS for term in problem.terms)
        point = window.omega(0 if visits else 1).part(ROWS) if is_free else Vector()
        residual, apart = self._errors(window, labels, point)
        for term in first_in_each_space([term for term in apart if not problem.is_direct(term)]):
            residual = residual + apart[term]
        spaces = sorted(residual.spaces())
        H = Vector.total(self.units.step(s) * identity([s]) for s in spaces) if spaces[1:] else identity(spaces)
        return self._residual(Measure(RESIDUAL, list(visits), radius, residual, H, labels, point), window)

    def _in_a_metric(self) -> Measure:
        """Where the calls are a proximal point step from some y to ω̃, their KKT error is H(y − ω̃)."""
        problem, window, calls = self.problem, Window(self.recursion, 1, self._b), self._last_calls()
        backward = {space_of(term): (term, call) for term, call in calls.items() if call.matrix}
        if not problem.blocks or not set(problem.block_spaces) <= backward.keys():
            raise NoCertificate("it is not a proximal point step")
        labels = {term: f"{call.name}[0]" for term, call in calls.items()}
        residual = Vector.total(self._move(term, call, window) for term, call in backward.values())
        point = Vector()
        if problem.has_constraints and ROWS not in backward:
            move, point = self._dual_step(backward[1][1], window)
            residual = residual + move
        kkt, apart = self._errors(window, labels, point)
        error = kkt + Vector.total(vector for term, vector in apart.items() if not problem.is_direct(term))
        combiner = Combiner({"step": residual.substituted(CENTERED)}, problem, self.recursion.symbols)
        H = combiner.all([error.substituted(CENTERED)], "it is not a proximal point step")[0].coefficient_of("step")
        spaces = [atom.space for atom in self._free]
        first = Vector.total(map(single, self._free))
        radius = _products(inner(first, H @ first)) if len(set(spaces)) == len(spaces) else self._plain_radius()
        return self._residual(Measure(RESIDUAL, [], radius, residual, H, labels, point), window)

    def _of_the_state(self, vector: Vector, word: tuple[str, ...], source: int) -> Vector:
        """The vector of the state that this word is applied to."""
        state = self.recursion.state
        return Vector(
            {
                t._replace(word=()): c
                for t, c in vector.items()
                if (t.word, t.source) == (word, source) and t.name in state
            }
        )

    def _move(self, term: str, call: Call, window: Window) -> Vector:
        """y − ω̃ in the term's space. For a term of Kx, it is the slope that is a part of ω̃."""
        space, point = space_of(term), window.points[term][f"{call.name}[0]"]
        pivot = min((t for t in call.matrix if t.space == t.source == space), key=lambda t: "A" in "".join(t.word))
        y = self._of_the_state(call.given, pivot.word, space)
        if not y:  # As in ALM, whose step does not read x.
            return Vector()
        if self.problem.is_direct(term):
            return 1 / call.matrix[pivot] * y - point.at
        return (y if call.oracle == RESOLVENT else 1 / call.matrix[pivot] * y) - point.slope

    def _dual_step(self, call: Call, window: Window) -> tuple[Vector, Vector]:
        """y − λ̃, and λ̃, where no call gives that. The next ω takes the same share of it as of x̃."""
        following = window.omega(1)
        share: Scalar | None = following.get(Term((), f"{call.name}[0]", 1))
        if share is None or not self.recursion.symbols.has_a_sign(share):
            raise NoCertificate("it is not a proximal point step")
        change = 1 / share * following.part(ROWS).where(lambda term: term.word or term.name == "b")
        return -change, self._of_the_state(call.given, ("A1'",), ROWS) + change
