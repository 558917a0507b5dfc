"""What a theorem about a schedule concludes, in words: what is bounded, from which start, and with what constant."""

from collections import Counter

from .algebra import ONE, Image, Operator, Path, Scalar, Vector
from .bound import DISTANCE, DUAL_GAP, GAP, INFEASIBILITY, RESIDUAL, SLOPE, Bound
from .counter import COUNT
from .notation import Notation
from .recursion import OMEGA
from .text import listed, signed_sum
from .theorem import Theorem


def at_the_start(formula: str) -> str:
    return formula.replace("^{k}", "^{0}")


class Findings:
    def __init__(self, theorem: Theorem, bound: Bound, write: Notation) -> None:
        self.theorem, self.bound, self.write, self.problem = theorem, bound, write, theorem.problem

    def start(self) -> str:
        write, recursion, free, fixed = self.write, self.theorem.recursion, [], []
        assert recursion.start
        for name, spaces in recursion.state.items():
            for space in spaces:
                left, right = write.vector(Vector.named(name, [space])), write.vector(recursion.start[name].part(space))
                if left == right:
                    free.append(f"${at_the_start(left)}$")
                else:
                    fixed.append(at_the_start(f"${left} = {right}$"))
        if self.bound.counter.name != COUNT:
            fixed.append(f"$t_0 = {write.scalar(self.bound.counter.first)}$")
        with_those = f", with {listed(fixed)}" if fixed else ""
        return rf"Start from any {listed(free) if free else 'problem'}{with_those}. For $k = 0, 1, \dots$, let"

    def _difference(self, image: Image) -> str:
        """Of a vector of the first state from its value at the solution."""
        at_rest = self.theorem.cases[0].rest[image.atom.name].part(image.atom.space)
        word = Operator([(Path(image.word, image.atom.space), ONE)])
        return at_the_start(self.write.vector(Vector([(image, ONE)]) - word(at_rest)))

    def radius(self) -> str:
        products = []
        for weight, u, v in self.bound.radius:
            left, right = self._difference(u), self._difference(v)
            products.append(
                self.write.times(weight, rf"\|{left}\|^2" if u == v else rf"\langle {left}, {right}\rangle")
            )
        return signed_sum(products)

    def numerator(self) -> str:
        return self.write.times(self.bound.constant, "R^2")

    def growth(self, later: int = 0) -> str:
        powers = []
        for factor, power in Counter(self.bound.factors).items():
            powers.append(self.write.factor(factor + Scalar.of(later)) + (f"^{{{power}}}" if power > 1 else ""))
        return r"\,".join(powers)

    def metric(self) -> list[list[str]]:
        """Unless it only weighs each space."""
        H, problem = self.bound.metric, self.problem
        order = [*problem.blocks, 0] if problem.has_constraints else problem.spaces
        if not any(path.word for path, _ in H):
            return []
        return [[self.write.operator(H, column, row) for column in order] for row in order]

    def measure(self) -> str:
        write, bound, problem = self.write, self.bound, self.problem
        if bound.measure == RESIDUAL and self.metric():
            return r"\|r^k\|_H^2"
        if bound.measure == RESIDUAL:
            parts = ((weight, write.vector(bound.residual.part(path.source))) for path, weight in bound.metric)
            return signed_sum(write.times(weight, rf"\|{part}\|^2") for weight, part in parts)
        if bound.measure == GAP:
            omega = Vector.named(OMEGA, [0])
            terms = problem.terms.values()
            here = [f"{write.term(term)}({write.vector(term.L(omega))})" for term in terms]
            return " - ".join([" + ".join(here), *(f"{write.term(term)}({write.solution(term)})" for term in terms)])
        return {
            DUAL_GAP: r"d(\lambda^*) - d(\lambda^k)",
            INFEASIBILITY: r"\|Ax^k - b\|^2",
            DISTANCE: r"\|x^k - x^*\|^2",
        }[bound.measure]

    def inequality(self) -> str:
        """With the first step at which it holds, and at which nothing divides by zero."""
        bound = self.bound
        has_a_pole = Scalar.symbol(bound.counter.name) - bound.counter.first in bound.factors
        first = max(bound.first_step + bound.lag, 1 if has_a_pole else 0)
        right = rf"\frac{{{self.numerator()}}}{{{self.growth()}}}"
        return rf"${self.measure()} \le {right}$ for every $k \ge {first}$, where $R^2 = {self.radius()}$"

    def conclusions(self) -> list[str]:
        write, bound, counter = self.write, self.bound, self.bound.counter
        sentences = [f"Then {self.inequality()}."]
        if counter.name != COUNT:
            least = f"{write.scalar(counter.first)} + {write.times(counter.gain, 'k')}"
            sentences.append(rf"As $t_k \ge {least}$, that is $O(1/k^{{{len(bound.factors)}}})$.")
        if bound.measure == DUAL_GAP:
            sentences.append(r"Here $d(\lambda)$ is the least value of $\theta(x) - \langle \lambda, Ax - b\rangle$.")
        if bound.measure == RESIDUAL and self.metric():
            order = [*self.problem.blocks, 0] if self.problem.has_constraints else self.problem.spaces
            parts = ", ".join(write.vector(bound.residual.part(space)) for space in order)
            sentences.append(rf"Here $r^k = ({parts})$, and $H \succeq 0$ is below.")
        if bound.measure == RESIDUAL:
            sentences += self.visits(bound.residual)
            is_of_outputs = any(label[0] == "u" for label in self.theorem.cases[0].optimality.values())
            where = "the outputs of step $k$" if is_of_outputs else "iterate $k$"
            sentences.append(f"The squared optimality error of {where} is at most a constant times the left side.")
        if bound.measure != DISTANCE:
            sentences.append("This is a rate, and does not say that the iterates converge.")
        elif self.problem.has_constraints:
            sentences.append(r"This does not say that $\lambda^k$ converges.")
        return sentences

    def visits(self, within: Vector | None = None) -> list[str]:
        """What the letter of each visit stands for. If a vector is given, only for those that it is written with."""
        write, sentences = self.write, []
        for name, term, side, vector, source in self.bound.visits:
            other, given = write.letter_of(name, term.space), write.vector(vector)
            origin = ", as the step before gives it" if source else ""
            if within is not None and not (source and any(image.atom.name == f"{name}[0]" for image, _ in within)):
                continue
            if side == SLOPE:
                sentences.append(f"${other}$ is a point where ${write.term(term)}$ has the slope ${given}${origin}.")
            else:
                relation = "=" if term.is_single_valued else r"\in"
                sentences.append(f"${other} {relation} {write.operator_of(term)}({given})${origin}.")
        return sentences
