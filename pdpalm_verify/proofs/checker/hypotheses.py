"""A theorem's hypotheses as sentences, with their mathematics between dollar signs. The check relies on no others."""

from .algebra import Scalar
from .counter import COUNTERS
from .notation import Notation
from .problem import INDICATOR, Term, kind_of
from .symbols import POSITIVE, Abbreviation, Range, Root, scalars_in
from .text import listed, number, side_by_side
from .theorem import ITS_IMAGE, Theorem

RELATIONS = {"==": "=", ">=": r"\ge", "<=": r"\le"}


def hidden_blocks(theorem: Theorem) -> list[int]:
    """Those of which only images converge. A definite Qᵢ hides nothing."""
    is_definite = theorem.problem.is_definite
    return [i for i, seen in theorem.converges.items() if seen == ITS_IMAGE and not is_definite.get(i)]


class Hypotheses:
    def __init__(self, theorem: Theorem, write: Notation) -> None:
        self.theorem, self.problem, self.write = theorem, theorem.problem, write
        self.definitions = theorem.symbols.definitions
        self.terms = [term for term in self.problem.terms.values() if term.name != INDICATOR]

    def sentences(self) -> list[str]:
        setting = self._with_constraints() if self.problem.has_constraints else self._inclusion()
        return [*setting, *self._constants(), *self._matrices(), *self._minimizers(), *self.parameters()]

    def _with_constraints(self) -> list[str]:
        problem, write = self.problem, self.write
        if len(problem.blocks) == 1:
            objective, left, each = r"\theta(x)", "Ax", r"$\theta$"
        else:
            objective = " + ".join(rf"\theta_{i}(x_{i})" for i in problem.blocks)
            left, each = " + ".join(f"A_{i}x_{i}" for i in problem.blocks), r"each $\theta_i$"
        first, *others = (RELATIONS[sense] for sense in problem.senses)
        rows = f", or {' or '.join(f'${other}$' for other in others)} in any of the rows" if others else ""
        rows += r", which confines $\lambda$ to a cone $\Lambda$" if INDICATOR in problem.terms else ""
        sentences = [
            f"Consider min ${objective}$ subject to ${left} {first} b${rows}.",
            f"Let {each} be closed, proper and convex, with its set included, and let $A$ be any matrix of any size.",
            r"Suppose that there is a saddle point $\omega^* = (x^*, \lambda^*)$, and that every subproblem has a "
            r"solution.",
        ]
        for i in problem.blocks:
            if len(parts := problem.terms_in(i)) > 1:
                whole, (g, f) = write.of_block(r"\theta", i), sorted(map(write.term, parts), reverse=True)
                sentences.append(f"Let ${whole} = {g} + {f}$, both convex.")
                if not any(part.is_single_valued for part in parts):
                    sentences.append("Let both be closed, and let the saddle point's subgradient be a sum of theirs.")
        quadratics = [term for term in self.terms if term.kind.has_a_hessian]
        return sentences + self._classes(quadratics)

    def _inclusion(self) -> list[str]:
        write = self.write

        def condition(x: str) -> str:
            summands = []
            for term in self.terms:
                K = "" if term.is_direct else write.matrix([term.space])
                slope = f"{write.operator_of(term)}({side_by_side(K, x)})"
                summands.append(side_by_side(rf"{K}^{{\top}}", slope) if K else slope)
            return rf"$0 \in {' + '.join(summands)}$"

        if all(term.kind.is_a_function for term in self.terms):
            points = [side_by_side("" if term.is_direct else write.matrix([term.space]), "x") for term in self.terms]
            objective = " + ".join(f"{write.term(term)}({at})" for term, at in zip(self.terms, points, strict=True))
            task, solution = f"Consider min ${objective}$.", f"a solution $x^*$ with {condition('x^*')}"
        else:
            task, solution = f"Find $x$ with {condition('x')}.", "a solution $x^*$"
        matrices = [f"${write.matrix([j])}$" for j in self.problem.blocks]
        noun = "matrix" if len(matrices) == 1 else "matrices"
        sizes = f", and let {listed(matrices)} be any {noun}" if matrices else ""
        return [
            task,
            f"Let $x$ have any finite dimension{sizes}.",
            *self._classes(self.terms),
            f"Suppose that there is {solution}, and that every subproblem has a solution.",
        ]

    def _classes(self, terms: list[Term]) -> list[str]:
        groups: dict[str, list[str]] = {}
        for term in terms:
            groups.setdefault(term.kind.words, []).append(f"${self.write.term(term)}$")
        return [f"Let {listed(names)} {'each ' if names[1:] else ''}be {words}." for words, names in groups.items()]

    def _constants(self) -> list[str]:
        return [
            words.format(term=self.write.term(term), constant=self.write.factor(term.constants[constant]))
            for term in self.terms
            for constant, words in term.kind.constants.items()
            if constant in term.constants
        ]

    def _matrices(self) -> list[str]:
        write, problem, sentences = self.write, self.problem, []
        # A norm's own symbol needs no word, unless the step, a range or a constant holds it.
        narrowed = {name for name, it in self.definitions.items() if isinstance(it, Range) and it != POSITIVE}
        constants = {name for term in self.terms for scalar in term.constants.values() for name in scalar.symbols()}
        mentioned = self._with_their_definitions(self._symbols_of_the_step() | narrowed | constants)
        for norm in problem.norms:
            own = [name for name in problem.own_symbols(norm) if norm.at_most == Scalar.symbol(name)]
            bound = write.scalar(norm.at_most)
            if not own:
                sentences.append(rf"Let $\|{write.matrix(norm.blocks)}\| \le {bound}$.")
            elif own[0] in mentioned:
                sentences.append(f"For ${bound}$ take that norm if it is not zero, or any positive upper bound on it.")
        if problem.least_singular_value is not None:
            M, least = write.matrix(problem.blocks), number(problem.least_singular_value)
            y = r"\lambda" if problem.has_constraints else "z"
            sentences.append(rf"Let $\|{M}^{{\top}}{y}\| \ge {least}\,\|{y}\|$ for all ${y}$.")
        if self.theorem.recursion.solves():
            sentences.append("Let each linear system below be nonsingular.")
        return sentences

    def _minimizers(self) -> list[str]:
        """They are the limits of the blocks that are hidden."""
        write, problem, sums = self.write, self.problem, []
        if problem.has_full_column_rank:
            return [f"Let {'$A$' if len(problem.blocks) == 1 else 'each $A_i$'} have full column rank."]
        hidden = hidden_blocks(self.theorem)
        for i in hidden:
            (theta,), Q = problem.terms_in(i), write.of_block("Q", i)
            proximal = rf" + \|{Q}^{{1/2}}(z - w)\|^2" if i in problem.is_definite else ""
            sums.append(rf"${write.term(theta)}(z) + \|{write.matrix([i])}z - y\|^2{proximal}$")
        points = "$y$ and $w$" if set(hidden) & set(problem.is_definite) else "$y$"
        return [f"Let {' and '.join(sums)} have a minimizer for every {points}."] if sums else []

    def parameters(self) -> list[str]:
        write, ranges, defined = self.write, [], []
        for name, it in self.definitions.items():
            if isinstance(it, Root):
                defined.append(rf"${write.symbol(name)} = \sqrt{{{write.scalar(it.square)}}}$")
            elif isinstance(it, Abbreviation):
                if name not in write.written_out:
                    defined.append(f"${write.symbol(name)} = {write.scalar(it.equals)}$")
            elif name not in COUNTERS and (kind_of(name) not in ("N", "F") or it != POSITIVE):
                upper = "" if it.high is None else f"{write.scalar(it.high)} > "
                relation = r"\ge" if it.includes_low else ">"
                ranges.append(f"${upper}{write.symbol(name)} {relation} {write.scalar(it.low)}$")
        for i, is_definite in self.problem.is_definite.items():
            ranges.append(f"${write.of_block('Q', i)} " + (r"\succ 0$" if is_definite else r"\succeq 0$"))
        sentences = [f"Take any {', '.join(ranges)}."] if ranges else []
        sentences += [f"Here {listed(defined)}."] if defined else []
        read = self._with_their_definitions(self._symbols_of_the_step())
        unread = [name for name in self.definitions if kind_of(name) == "p" and name not in read]
        sentences += [f"The step does not depend on ${write.symbol(name)}$." for name in unread]
        if values := [f"${write.symbol(name)} = {write.scalar(value)}$" for name, value in self.problem.reads.items()]:
            sentences.append(f"Let the step find exactly {' and '.join(values)}, as other values give another step.")
        return sentences

    def _symbols_of_the_step(self) -> set[str]:
        recursion = self.theorem.recursion
        scalars = [recursion.counter.next] if recursion.counter else []
        for probability, following in recursion.branches:
            scalars += [probability, *(scalar for vector in following.values() for _, scalar in vector)]
        for call in recursion.calls:
            scalars += [*call.given.factors.values(), *call.matrix.factors.values()]
        return {name for scalar in scalars for name in scalar.symbols()}

    def _with_their_definitions(self, symbols: set[str]) -> set[str]:
        for name, definition in reversed(self.definitions.items()):
            if name in symbols:
                symbols = symbols.union(*(scalar.symbols() for scalar in scalars_in(definition)))
        return symbols
