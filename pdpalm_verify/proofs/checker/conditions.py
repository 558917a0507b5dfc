"""The conditions from which docs/certificates.md concludes convergence, checked for one case.

The checker builds each inequality itself, and subtracts the facts that the certificate offers. What is left must be
identically zero. A vector is *bounded by* an inequality if its square is at most a constant times that inequality.
"""

from .algebra import HALF, Atom, Form, Image, Names, Operator, Point, Scalar, Vector, inner, value
from .facts import Squares
from .limits import allowance, require, require_fields
from .problem import INDICATOR, Term, letter
from .reading import form_of
from .rest import check_rest
from .run import ANY_POINT, Run, errors_of, numbered
from .theorem import Case, Theorem


class Conditions:
    def __init__(self, theorem: Theorem, case: Case, run: Run | None = None) -> None:
        self.theorem, self.problem, self.case = theorem, theorem.problem, case
        allowance().place = case.place
        self.run = run or self._unrolled()
        self.symbols = self.run.clock.symbols
        self.w = Vector.named(ANY_POINT, self.problem.omega_spaces)  # Any point of the functions' domains.
        self.v = Vector.named("v", self.problem.omega_spaces)  # Any vector.
        self.names = self.run.window(0) | self.w.called(ANY_POINT) | self.v.called("v")
        self.omega = self.run.omega(case.steps if case.is_at_the_end else 0)  # The one whose errors are bounded.
        self.zeros: Names = {}
        for name, zero in self.run.equations.items():
            self.zeros |= zero.called(name)
        self.proved: list[str] = []
        self.combined: list[str] = []

    def _unrolled(self) -> Run:
        """A random method takes this case's branch, and then makes the calls of one more step."""
        theorem, case = self.theorem, self.case
        run = Run(theorem.problem, theorem.recursion, case.symbols, theorem.views)
        for branch in [theorem.cases.index(case), None] if theorem.recursion.is_random else [0] * case.steps:
            run.step(case.probes, branch)
        return run

    def check(self) -> None:
        case, theorem = self.case, self.theorem
        V, next_V, errors = self.V(0), self.expected_V(), errors_of(self.omega, theorem.views)
        self.prove("floor", V)
        self.prove("descent", Scalar.of(theorem.rate or 1) * V - next_V)
        if case.is_at_the_end:  # The next V is nonnegative too, so V is at least the descent.
            self.combine("errors", errors, self.bounded_by("floor", "floor") | self.bounded_by("descent"))
        else:
            self.combine("errors", errors, self.bounded_by("floor"))
        if theorem.rate is None:
            require_fields(case.optimality, self.problem.terms, "optimality")
            chosen = {name: self.run.point(term, case.optimality[name]) for name, term in self.problem.terms.items()}
            self.check_kkt_error(chosen)
            self.check_slopes(chosen, numbered("error", errors))
            self.check_ceiling(next_V if case.is_at_the_end else V, chosen, numbered("error", errors))
        else:
            is_plain = theorem.metric is None and not (case.optimality or case.point or case.ceiling)
            require(is_plain, "a linear rate has a metric or a bound on the KKT error, which nothing checks")
        if theorem.metric is not None:
            self.check_metric(theorem.metric, V)
        allowance().part = "the values at rest"
        check_rest(case.rest, self.problem, theorem.recursion, self.symbols)
        require_fields(case.proofs, self.proved, "proofs")
        require_fields(case.combinations, self.combined, "combinations")

    def V(self, k: int, case: Case | None = None) -> Form:
        allowance().part = "V"
        case, later = case or self.case, self.run.clock.scalar
        gaps = (gap._replace(weight=later(gap.weight, k)).form(self.run, {}) for gap in case.gaps_at(k))
        products = [product._replace(weight=later(product.weight, k)) for product in case.products]
        return form_of(products, self.run.window(k)) + Form.total(gaps)

    def expected_V(self) -> Form:
        """One step later."""
        if not self.theorem.recursion.is_random:
            return self.V(1)
        branches = zip(self.theorem.recursion.branches, self.theorem.cases, strict=True)
        return Form.total(branch.probability * self.V(1, case) for branch, case in branches)

    def prove(self, name: str, claim: Form) -> None:
        """Check that claim ≥ 0."""
        allowance().part = f"the proof of '{name}'"
        require(name in self.case.proofs, f"there is no proof of '{name}'")
        offered = Form.total(fact.form(self.run, self.names) for fact in self.case.proofs[name])
        require(self.symbols.is_zero(claim - offered), f"the terms of '{name}' do not add up to it")
        self.proved.append(name)

    def bounded_by(self, proof: str, stem: str = "square") -> Names:
        """The vectors that are squared in a proof that has been checked, and those that the solves make zero."""
        names = dict(self.zeros)
        for n, fact in enumerate(self.case.proofs[proof]):
            if isinstance(fact, Squares) and fact.bounds_its_vectors:
                for j, vector in enumerate(fact.vectors):
                    names |= self._without_a_root(vector.substituted(self.names)).called(f"{stem} {n}.{j}")
        return names

    def _without_a_root(self, vector: Vector) -> Vector:
        """The root Rᵢ of a definite Qᵢ is injective, so whatever bounds Rᵢv bounds v."""
        for block, is_definite in self.problem.is_definite.items():
            if is_definite and all(image.word[:1] == (letter("R", block),) for image, _ in vector):
                return Vector((Image(word[1:], atom), scalar) for (word, atom), scalar in vector)
        return vector

    def combine(self, name: str, targets: list[Vector], names: Names, outer: list[Operator] | None = None) -> None:
        """Check that each target is a combination of these vectors and their images, times its outer operator."""
        allowance().part = f"the combinations '{name}'"
        written = self.case.combinations.get(name, [])
        require(len(written) == len(targets), f"there must be {len(targets)} combinations in '{name}'")
        for j, target in enumerate(targets):
            combination = written[j].substituted(names)
            combination = combination if outer is None else outer[j](combination)
            require(self.symbols.is_zero(target - combination), f"a combination in '{name}' is wrong")
        if name in self.case.combinations:
            self.combined.append(name)

    def kkt_error(self, chosen: dict[str, Point]) -> tuple[Vector, Vector, list[Term]]:
        """The point z, the KKT error there, and the terms whose points are no part of z."""
        problem = self.problem
        firsts = _first_in_each_space([term for term in problem.terms.values() if term.is_direct])
        free = set(problem.omega_spaces) - {term.space for term in firsts}  # No term confines z there.
        require(self.case.point.spaces() <= free, "the point has a part, which nothing checks")
        z = self.case.point.substituted(self.names) + Vector.total(chosen[term.name].at for term in firsts)
        kkt = problem.F(z) + Vector.total(term.L.T(chosen[name].slope) for name, term in problem.terms.items())
        return z, kkt, [term for term in problem.terms.values() if term not in firsts]

    def check_kkt_error(self, chosen: dict[str, Point]) -> None:
        """The descent bounds the KKT error at one chosen point of each term, and those points' distance from ω."""
        omega, residuals = self.omega, self.bounded_by("descent")
        z, kkt, others = self.kkt_error(chosen)
        apart = [chosen[term.name].at - term.L(omega) for term in others]
        self.combine("residuals", [kkt.part(0), *errors_of(z - omega, self.theorem.views), *apart], residuals)
        stationarity = [kkt.part(block) for block in self.theorem.converges]
        self.combine("stationarity", stationarity, residuals, [view.T for view in self.theorem.views])

    def check_slopes(self, chosen: dict[str, Point], errors: Names) -> None:
        """The chosen slopes stay bounded. Lipschitz continuity shows that of the single-valued terms, and then the KKT
        error of one more direct term in each space. The other terms are *loose*.
        """
        terms = self.problem.terms.values()
        firsts = _first_in_each_space([term for term in terms if term.is_direct and not term.is_single_valued])
        loose = [chosen[term.name].slope for term in terms if not term.is_single_valued and term not in firsts]
        known = _slopes([term for term in terms if term.is_single_valued], chosen)
        self.combine("slopes", loose, errors | known | self.bounded_by("descent") | self.bounded_by("floor", "floor"))

    def check_ceiling(self, V: Form, chosen: dict[str, Point], errors: Names) -> None:
        """V is at most a form in vectors that vanish along a subsequence, once its limit is taken as the solution."""
        terms = list(self.problem.terms.values())
        if self.theorem.sees_no_block:  # Then Ax need not converge, nor the normal b − Ax to Λ.
            terms = [term for term in terms if term.name != INDICATOR]
        small = errors | _slopes(terms, chosen) | self.bounded_by("descent")
        k = 1 if self.case.is_at_the_end else 0  # The V that is bounded starts at this step.
        probes = self.case.probes if k < self.case.steps else []
        if self.case.is_at_the_end:  # A probe is as small as its y, which is then not made of these errors.
            errors_there = errors_of(self.run.omega(k), self.theorem.views)
            self.combine("probes", [probe.y(errors_there) for probe in probes], small)
        for j, probe in enumerate(probes, 1):
            small |= self.run.point(probe.term, f"{probe.name}[{k}]").at.called(f"probe {j}")
        allowance().part = "the ceiling"
        self.prove("ceiling", form_of(self.case.ceiling, small) - V)

    def check_metric(self, H: Operator, V: Form) -> None:
        """The theorems of a proximal point method."""
        allowance().part = "the metric"
        omega, new, newer = map(self.run.omega, range(3))
        w, F = self.w, self.problem.F
        require(all(path.source in self.problem.spaces for path, _ in H), "H leaves its spaces")
        require(self.symbols.is_zero(H - H.T), "H is not symmetric")

        def norm2(vector: Vector) -> Form:
            return inner(vector, H(vector))

        def theta(point: Vector) -> Form:
            return Form.total(value(name, point.part(term.space)) for name, term in self.problem.terms.items())

        require(self.symbols.is_zero(V - norm2(omega)), "V is not the squared distance in H")
        self.prove("definite", norm2(self.v))
        self.combine("definite", errors_of(self.v, self.theorem.views), self.bounded_by("definite"))
        gain = theta(w) - theta(new)
        self.prove("step-inequality", gain + inner(w - new, F(new) - H(omega - new)))
        self.prove("contraction", norm2(omega) - norm2(new) - norm2(omega - new))
        self.prove("ergodic", HALF * (norm2(w - omega) - norm2(w - new)) + gain + inner(w - new, F(w)))
        self.prove("last-iterate", norm2(omega - new) - norm2(new - newer))


def _first_in_each_space(terms: list[Term]) -> list[Term]:
    return list({term.space: term for term in reversed(terms)}.values())


def _slopes(terms: list[Term], chosen: dict[str, Point]) -> Names:
    return {Atom(f"slope {term.stem}", term.space): chosen[term.name].slope for term in terms}
