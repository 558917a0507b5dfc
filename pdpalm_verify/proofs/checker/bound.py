"""The rate of a schedule: growth·measure ≤ constant·radius in every step from some first one on.

The growth is a product of factors k + shift. The radius is a form in the first state's differences from the solution.
"""

from fractions import Fraction

from .algebra import Form, Point, Scalar, Vector, inner, squared, value
from .classes import MODULUS
from .counter import COUNT
from .limits import require
from .problem import INDICATOR, Term
from .reading import Reader
from .recursion import OMEGA, Recursion
from .run import Run, Visit
from .shapes import Json
from .symbols import Range

RESIDUAL, GAP, DUAL_GAP, INFEASIBILITY, DISTANCE = "residual", "gap", "dual gap", "infeasibility", "distance"
POINT, SLOPE = 0, 1
MOST_FACTORS = 8


class Bound:
    def __init__(self, entry: Json, recursion: Recursion, read: Reader) -> None:
        require(recursion.counter, "a bound, a counter and a start go together")
        assert recursion.counter
        self.problem, self.counter, self.measure = read.problem, recursion.counter, entry["measure"]
        self.first_step: int = entry["from"]
        self.lag: int = entry["lag"]  # Vₖ bounds the measure so many steps later.
        may_lag = self.counter.name == COUNT and self.measure in (GAP, DUAL_GAP)
        require(may_lag or not self.lag, "only a gap may lag, and only with a count of steps")
        least = self.counter.first + Scalar.of(self.first_step) * self.counter.gain
        self.later_symbols = read.symbols.with_definition(self.counter.name, Range(least, True, None))

        require(0 < len(entry["shifts"]) <= MOST_FACTORS, f"the growth must have 1 to {MOST_FACTORS} factors")
        self.factors = [Scalar.symbol(self.counter.name) + Scalar.of(Fraction(shift)) for shift in entry["shifts"]]
        require(all(map(read.symbols.is_nonnegative, self.factors)), "a factor of the growth may be negative")
        self.constant, self.radius = read.symbols.read(entry["constant"]), read.products(entry["radius"])
        self.visits = [_visit(visit, f"z{j}", recursion, read) for j, visit in enumerate(entry["visits"], 1)]
        has_its_points = self.first_step or not any(visit.source for visit in self.visits)
        require(has_its_points, "a visit needs a step before the first")

        residual = entry["residual"]
        require((residual is not None) == (self.measure == RESIDUAL), "only a residual has a vector and a metric")
        self.residual = read.vector(residual["vector"] if residual else {})
        self.metric = read.operator(residual["metric"] if residual else {})
        self.require_fixed("a constant of the bound", self.constant, *self.metric.factors.values())
        self.require_fixed("the radius", *(product.weight for product in self.radius))
        constants = [scalar for term in self.problem.terms.values() for scalar in term.constants.values()]
        self.require_fixed("a hypothesis", *constants, *(norm.at_most for norm in self.problem.norms))
        self.require_fixed("the start", *(scalar for part in (recursion.start or {}).values() for _, scalar in part))

    def require_fixed(self, what: str, *scalars: Scalar) -> None:
        require(not any(map(self.counter.is_in, scalars)), f"{what} changes with the counter")

    def form(self, run: Run) -> Form:
        """The measure, in the run's first step, or in the next if it lags."""
        problem, omega = self.problem, run.omega(0)
        if self.measure == RESIDUAL:
            residual = self.residual.substituted(run.window(0) | run.b)
            return inner(residual, self.metric(residual))
        if self.measure == DISTANCE:
            return squared(omega - omega.part(0) if problem.has_constraints else omega)
        if self.measure == GAP:  # The slopes at a solution add up to zero, so the centered values add up to the gap.
            is_a_sum = not problem.has_constraints and all(term.kind.is_a_function for term in problem.terms.values())
            require(is_a_sum, "a gap needs functions, and no constraints")
            return Form.total(value(name, self._point(run, term, POINT).at) for name, term in problem.terms.items())
        require(problem.has_constraints, f"the {self.measure} needs constraints")
        if self.measure == INFEASIBILITY:
            require(INDICATOR not in problem.terms, "the infeasibility needs equality rows")
            return squared(problem.A(omega))
        return Form.total(self._share_of_the_dual_gap(run, term) for term in problem.terms.values())

    def _share_of_the_dual_gap(self, run: Run, term: Term) -> Form:
        """A block's is the Bregman distance of x* from its minimizer at λ. That of Λ is ⟨λ, Ax* − b⟩."""
        if term.name == INDICATOR:
            return value(term.name, self._point(run, term, POINT).at)
        at, slope = self._point(run, term, SLOPE)
        return inner(slope, at) - value(term.name, at)

    def _point(self, run: Run, term: Term, side: int) -> Point:
        names = [visit.name for visit in self.visits if (visit.term.name, visit.side) == (term.name, side)]
        require(names, f"the {self.measure} needs a visit of {term.name}")
        return run.point(term, f"{names[0]}[{self.lag}]")


def _visit(entry: Json, name: str, recursion: Recursion, read: Reader) -> Visit:
    """At the term's own part of ω, or for a block, where the slope is Aᵢᵀλ."""
    problem, term = read.problem, read.problem.term(entry["term"])
    omega = Vector.named(OMEGA, problem.omega_spaces)
    if entry["side"] == "point":
        side, vector, is_determined = POINT, term.L(omega), term.is_single_valued
    else:
        is_a_block = problem.has_constraints and term.space and problem.terms_in(term.space) == [term]
        require(is_a_block, f"{term.name} is not the whole function of a block")
        is_determined = MODULUS in term.constants and read.symbols.is_positive(term.constants[MODULUS])
        side, vector = SLOPE, problem.A.T(omega).part(term.space)
    if is_determined:
        return Visit(name, term, side, vector, None)
    then = vector.substituted(recursion.branches[0].next[OMEGA].called(OMEGA, problem.omega_spaces))
    calls = (call for call in recursion.calls if term in call.terms)
    sources = [call.name for call in calls if read.symbols.is_zero(_centered(call.point(term)[side] - then))]
    require(sources, f"no call gives {term.name} a point at the next state")
    return Visit(name, term, side, vector, sources[0])


def _centered(vector: Vector) -> Vector:
    return Vector((image, scalar) for image, scalar in vector if image.atom.name != "b")
