"""Completes a proof, once V is known to be nonnegative and to fall. It shows that the squares in those two
inequalities bound the distance to the solution and the KKT error, and that V vanishes when they do.
"""

from collections.abc import Iterator

from ..algebra.elimination import Span
from ..algebra.ranges import Ranges
from ..algebra.vectors import ROOT_SPACES, ROWS, Form, Product, Term, Vector, inner, single, transposed
from ..problems import ITSELF, ProblemClass, slope_of, space_of
from ..recursion import STAR, Point, Window
from ..theorem import CONVEXITY, Between, Case, Fact, NoCertificate, Products, Squares
from .rest import images

LONGEST_WORD = 3  # In a combination.
NO_FLOOR = "no V was found that bounds the distance to a solution"
NO_CEILING = "no V was found that vanishes at a solution"
RESTS_ELSEWHERE = "the traced step may rest at points that are not solutions"

Names = dict[str, Vector]


class Combiner:
    """Writes vectors as combinations of named ones and their images, with the shortest words that do."""

    def __init__(self, names: Names, problem: ProblemClass, symbols: Ranges) -> None:
        self._names, self._problem, self._span, self._length = names, problem, Span(symbols.has_a_sign), 0
        self._level = [Term((), name, s) for name, vector in names.items() for s in sorted({t.space for t in vector})]
        self._add_level()

    def _add_level(self) -> None:
        for term in self._level:
            self._span.add(term, single(term).substituted(self._names))

    def find(self, target: Vector) -> Vector | None:
        while (found := self._span.express(target)) is None and self._length < LONGEST_WORD:
            self._level, self._length = images(self._level, self._problem), self._length + 1
            self._add_level()
        return None if found is None else Vector(found)

    def all(self, targets: list[Vector], failure: str) -> list[Vector]:
        found = [combination for target in targets if (combination := self.find(target)) is not None]
        if len(found) < len(targets):
            raise NoCertificate(failure)
        return found


def _within(vector: Vector, letters: list[str]) -> Vector | None:
    """The vector of which it is the image, if each of its terms starts with one of these letters."""
    if not all(term.word and term.word[0] in letters for term in vector):
        return None
    return Vector({term.inside(): coefficient for term, coefficient in vector.items()})


def squared_in(facts: list[Fact], window: Window, symbols: Ranges, stem: str = "square") -> Names:
    """The vectors that an inequality bounds, under the checker's names. If Q ≻ 0, a bound on Q^½v is one on v."""
    names, injective = {}, [f"R{i}" for i, is_definite in window.recursion.problem.proximal.items() if is_definite]
    for number, fact in enumerate(facts):
        if isinstance(fact, Squares) and fact.operator == "I" and symbols.is_positive(fact.weight):
            for j, vector in enumerate(fact.vectors):
                names[f"{stem} {number}.{j}"] = _within(vector, injective) or vector
    return names | window.equations


def error_names(problem: ProblemClass, omega: Vector, converges: tuple[str, ...]) -> Names:
    return {f"error {j}": error for j, error in enumerate(problem.errors(omega, converges))}


def close(window: Window, converges: tuple[str, ...], case: Case, symbols: Ranges, has_rate: bool = False) -> None:
    """With a linear rate the errors themselves vanish, and nothing more is needed."""
    problem, omega = window.recursion.problem, window.omega(case.steps if case.is_at_the_end else 0)
    errors, residuals = error_names(problem, omega, converges), squared_in(case.proofs["descent"], window, symbols)
    bounded = squared_in(case.proofs["floor"], window, symbols, "floor" if case.is_at_the_end else "square")
    floor = Combiner(bounded | residuals if case.is_at_the_end else bounded, problem, symbols)
    case.combinations["errors"] = floor.all(list(errors.values()), NO_FLOOR)
    if has_rate:
        return
    step = case.steps - 1 if case.is_at_the_end else 0
    for term, points in window.points.items():
        case.optimality.setdefault(term, next(label for label in points if label[0] == "u" and f"[{step}]" in label))
    chosen = {term: window.points[term][case.optimality[term]] for term in problem.terms}
    _bound_the_kkt_error(window, converges, case, chosen, Combiner(residuals, problem, symbols))
    _bound_the_slopes(window, case, chosen, errors | residuals, symbols)
    probes = _small_probes(window, converges, case, Combiner(errors | residuals, problem, symbols))
    slopes = {slope_of(term): point.slope for term, point in chosen.items() if not problem.has_constraints}
    _bound_from_above(window, case, Combiner(errors | residuals | probes | slopes, problem, symbols), symbols)


def _small_probes(window: Window, converges: tuple[str, ...], case: Case, small: Combiner) -> Names:
    """Those at the start of the V that the ceiling bounds. Each is as small as the vector that it is made from."""
    k = 1 if case.is_at_the_end else 0
    if k == case.steps:  # V has no output.
        return {}
    if case.probes and case.is_at_the_end:
        errors = error_names(window.recursion.problem, window.omega(k), converges)
        case.combinations["probes"] = small.all([probe.of.substituted(errors) for probe in case.probes], NO_CEILING)
    return {f"probe {j}": window.outputs[k][probe.call.name] for j, probe in enumerate(case.probes, 1)}


def first_in_each_space(terms: list[str]) -> list[str]:
    return [term for term in terms if term == next(other for other in terms if space_of(other) == space_of(term))]


def _bound_the_kkt_error(
    window: Window, converges: tuple[str, ...], case: Case, chosen: dict[str, Point], residuals: Combiner
) -> None:
    problem, omega = window.recursion.problem, window.omega(case.steps if case.is_at_the_end else 0)
    defining = first_in_each_space([term for term in problem.terms if problem.is_direct(term)])
    if ROWS not in map(space_of, defining):
        case.point = case.point or window.omega(case.steps if case.is_at_the_end else 1).part(ROWS)
    z = case.point + Vector.total(chosen[term].at for term in defining)
    kkt = problem.kkt(z, {term: point.slope for term, point in chosen.items()})
    apart = [point.at - problem.L(term) @ omega for term, point in chosen.items() if term not in defining]
    targets = [kkt.part(ROWS), *problem.errors(z - omega, converges), *apart]
    case.combinations["residuals"] = residuals.all(targets, RESTS_ELSEWHERE)

    stationarity = []
    for i, seen in enumerate(converges, 1):  # A block's KKT error must be the transpose of its view, times a residual.
        letters = [f"{term.word[0]}'" for term in problem.view(i, seen) if term.word]
        if (error := kkt.part(i) if seen == ITSELF else _within(kkt.part(i), letters)) is None:
            raise NoCertificate(RESTS_ELSEWHERE)
        stationarity.append(error)
    case.combinations["stationarity"] = residuals.all(stationarity, RESTS_ELSEWHERE)


def _bound_the_slopes(window: Window, case: Case, chosen: dict[str, Point], bounded: Names, symbols: Ranges) -> None:
    """A single-valued term's slope follows from its point, and one more in each space from the KKT error."""
    problem = window.recursion.problem
    set_valued = [term for term, assumed in problem.terms.items() if not assumed.is_single_valued]
    following = first_in_each_space([term for term in set_valued if problem.is_direct(term)])
    if loose := [chosen[term].slope for term in set_valued if term not in following]:
        bounded = bounded | {slope_of(term): point.slope for term, point in chosen.items() if term not in set_valued}
        bounded |= squared_in(case.proofs["floor"], window, symbols, stem="floor")
        case.combinations["slopes"] = Combiner(bounded, problem, symbols).all(
            loose, "no V was found that bounds the slopes"
        )


def _bound_from_above(window: Window, case: Case, small: Combiner, symbols: Ranges) -> None:
    """A gap is nonnegative, and at most the sum of the two convexity inequalities, which holds no function value."""
    k = 1 if case.is_at_the_end else 0
    names, facts = window.seen_from(k), []
    products = [(c, single(s).substituted(names), single(t).substituted(names)) for (s, t), c in case.form.items()]
    for weight, term, call, step in case.gaps:
        label, convexity = f"{call}[{step + k}]", window.inequalities(term, case.uses.get(term, {}))[CONVEXITY]
        (u, g), (above, below) = window.points[term][label], symbols.as_a_difference(weight)
        both = (2 * convexity.points, u, u), (1 + 2 * convexity.mixed, g, u), (2 * convexity.slopes, g, g)
        products += [(above * factor, left, right) for factor, left, right in both if above * factor]
        facts += [Between(above, term, STAR, label), Between(below, term, label, STAR)]
    case.proofs["ceiling"] = [fact for fact in facts if fact.weight]

    # Where a product is not one of small vectors, its parts may be, once those that cancel are gone.
    found = [(weight, _as_small(u, v, small), u, v) for weight, u, v in products]
    left_over = Form.total(inner(weight * u, v) for weight, sides, u, v in found if sides is None)
    smalls = [(weight, sides) for weight, sides, _, _ in found if sides]
    for product, coefficient in left_over.items():
        assert isinstance(product, Product)
        if (sides := _as_small(single(product.left), single(product.right), small)) is None:
            raise NoCertificate(NO_CEILING)
        smalls.append((coefficient, sides))
    case.ceiling = Products.collect(
        ((min(s, t), max(s, t)), weight * a * b)
        for weight, (left, right) in smalls
        for s, a in left.items()
        for t, b in right.items()
    )


def _ways_to_write(u: Vector, v: Vector) -> Iterator[tuple[Vector, Vector]]:
    """The product ⟨u, v⟩, with ever more of v's matrices moved over to u."""
    yield u, v
    letters = {term.word[:1] for term in v}
    if len(letters) == 1 and (letter := letters.pop()):
        moved = Vector({term.under(*transposed(letter)): c for term, c in u.items()})
        yield from _ways_to_write(moved, Vector({term.inside(): c for term, c in v.items()}))


def _as_small(u: Vector, v: Vector, small: Combiner) -> tuple[Vector, Vector] | None:
    # A block's own space is tried last, as the block may be hidden.
    ways = [*_ways_to_write(u, v), *_ways_to_write(v, u)]
    for sides in sorted(ways, key=lambda way: not way[0].spaces().isdisjoint(range(1, ROOT_SPACES))):
        if (left := small.find(sides[0])) is not None and (right := small.find(sides[1])) is not None:
            return left, right
    return None
