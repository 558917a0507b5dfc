"""The terms of which V and the squares are made, and those combinations of them that vanish at rest."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ..algebra.elimination import Span
from ..algebra.vectors import Term, Vector, columns, roots, single
from ..problems import ITS_IMAGE, ITSELF, ProblemClass
from ..recursion import Window, call_and_step
from ..theorem import Used
from .rest import Solution, with_images


def what_converges(window: Window, in_view: set[int]) -> tuple[str, ...]:
    """A block whose subgradients are all of the form Aᵢᵀy + Qᵢz, as in ADMM, shows only through Aᵢxᵢ and Qᵢxᵢ.

    That is unless it is known to be `in_view`, as a strongly convex one is.
    """
    problem = window.recursion.problem

    def is_hidden(i: int) -> bool:
        if i in in_view or i in problem.smooth:
            return False
        slopes = [term for _, slope in window.points[f"theta:{i}"].values() for term in slope]
        return all(term.word[:1] in ((f"A{i}'",), (f"R{i}'",)) for term in slopes)

    return tuple(ITS_IMAGE if is_hidden(i) else ITSELF for i in problem.omega_spaces[1:])


def suffixes(terms: Iterable[Term]) -> list[Term]:
    """Each term and all that it is an image of, shortest first."""
    found = {term._replace(word=term.word[j:]) for term in terms for j in range(len(term.word) + 1)}
    return sorted(found, key=lambda term: (len(term.word), call_and_step(term.name)[1], term))


@dataclass
class Bases:
    window: Window
    converges: tuple[str, ...]
    with_transposes: bool  # Whether Aᵀλ and the slopes are among the terms, beside x, λ and Ax.
    only_what_is_read: bool = False  # Whether to leave out those parts of the first state that the step only writes.

    @cached_property
    def _read(self) -> list[Term]:
        window = self.window
        vectors = [*window.states[1].values(), *window.equations.values()]
        vectors += [side for points in window.points.values() for point in points.values() for side in point]
        found = {term._replace(word=()) for vector in vectors for term in vector}
        return [term for vector in window.states[0].values() for term in vector if term in found]

    def _seen(self, part: Vector) -> list[Vector]:
        """Itself, or for a hidden block, its images."""
        (space,) = part.spaces()
        hidden = 0 < space <= len(self.converges) and self.converges[space - 1] != ITSELF
        view = self.window.recursion.problem.view(space, ITS_IMAGE) @ part if hidden else part
        return [view.part(each) for each in sorted(view.spaces())]

    def read_of(self, k: int) -> list[Vector]:
        """The vectors of state k that the step reads."""
        return [vector.substituted(self.window.states[k]) for term in self._read for vector in self._seen(single(term))]

    def later_states(self, steps: int) -> list[Term]:
        """The parts of those states under names of their own, such as omega[1], unless they are outputs."""
        window, A = self.window, columns(self.window.recursion.problem.block_spaces)
        atoms = [Term((), f"{name}[{k}]", space) for k in range(1, steps + 1) for _, name, space in self._read]
        new = [single(atom) for atom in atoms if len(single(atom).substituted(window.seen_from(0))) > 1]
        known = set(self.terms(steps))
        found = self.shown(term for vector in new for term in vector + (A + A.T) @ vector)
        return [term for term in found if known.issuperset(single(term).substituted(window.seen_from(0)))]

    def shown(self, terms: Iterable[Term]) -> list[Term]:
        hidden = {i for i, seen in enumerate(self.converges, 1) if seen != ITSELF}
        return [term for term in suffixes(terms) if term.space not in hidden]

    def terms(self, steps: int) -> list[Term]:
        """Those of the first so many steps."""
        window, problem = self.window, self.window.recursion.problem
        A = columns(problem.block_spaces)
        vectors = [v for names in [*window.states[: steps + 1], *window.outputs[:steps]] for v in names.values()]
        vectors += [vector for names in window.visited[: steps + 1] for vector in names.values()]
        points = [window.points[term][label] for term in window.points for label in window.labels(term, steps)]
        vectors, slopes = [*vectors, *(point.at for point in points)], [point.slope for point in points]
        found = [term for vector in vectors for term in vector + (A + roots(problem.proximal)) @ vector]
        if self.with_transposes:
            found += [term for vector in [*slopes, *(A.T @ vector for vector in vectors)] for term in vector]
        unread = {term for vector in window.states[0].values() for term in vector}.difference(self._read)
        return self.shown(t for t in found if not (self.only_what_is_read and t._replace(word=()) in unread))


class Face:
    """V cannot fall along a run that rests at another solution. So only what vanishes there may be squared."""

    def __init__(self, problem: ProblemClass, rest: dict[str, Vector], uses: dict[str, Used]) -> None:
        """By monotonicity, each term has ⟨g − g*, u − u*⟩ = 0 between two solutions. Its constants then say more."""
        self._problem, self._rest = problem, {name: value.substituted({"b": Vector()}) for name, value in rest.items()}
        solution = Solution(problem)
        difference = solution.zero + solution.b
        self._zeros = [difference.part(space) for space in problem.omega_spaces]
        self._zeros += [solution.points[term].at for term, used in uses.items() if used.get("modulus")]
        same_point = self._span(longest=1)
        for term, used in uses.items():
            at, slope = solution.points[term]
            if used.get("cocoercivity") or ("lipschitz" in used and same_point.express(at) is not None):
                self._zeros.append(slope)

    def _span(self, longest: int) -> Span:
        """Of the vectors that vanish, and their images."""
        span = Span()
        for zero in filter(None, self._zeros):
            for term in with_images([Term((), "zero", next(iter(zero)).space)], self._problem, longest):
                span.add(None, single(term).substituted({"zero": zero}))
        return span

    def within(self, terms: list[Term]) -> list[Vector]:
        values = [single(t).substituted({t.name: self._rest[call_and_step(t.name)[0]]}) for t in terms]
        span = self._span(longest=max((len(term.word) for value in values for term in value), default=0) + 1)
        zeros = (span.add(term, value) for term, value in zip(terms, values, strict=True))
        return [Vector(zero.where(lambda label: label is not None)) for zero in zeros if zero is not None]
