"""The theorem that was checked, as it could stand in a paper. Its mathematics is LaTeX between dollar signs."""

import re

from .algebra import ONE, Vector
from .bound import POINT
from .certificate import upgraded
from .classes import COCOERCIVITY, INEQUALITIES, LIPSCHITZ, MODULUS
from .counter import COUNT
from .facts import Between
from .findings import Findings
from .hypotheses import Hypotheses, hidden_blocks
from .notation import Notation
from .problem import INDICATOR, Term
from .recursion import OMEGA, Call
from .run import STAR, Probe, errors_of
from .shapes import Json
from .symbols import Range
from .text import LONGEST_QUOTATION, as_text, listed, number, printable, quoted, signed_sum
from .theorem import Case, Theorem

ROUNDING = "A number that ends in dots is cut short here, and exact in the certificate."
NUMBERS = r"((True|False|-?[\d.]+(e[-+]\d+)?)( and |$))+"  # As the prover writes a parameter's values.
IN_FORMULAS = {MODULUS: "m", COCOERCIVITY: "c", LIPSCHITZ: r"\ell"}
WITH_A_METRIC = [
    (
        r"With $F(\omega) = (-A^{\top}\lambda, Ax - b)$, every $\omega \in \Omega$ has $\theta(x) - "
        r"\theta(x^{k+1}) + \langle \omega - \omega^{k+1}, F(\omega^{k+1})\rangle \ge \langle \omega - "
        r"\omega^{k+1}, H(\omega^k - \omega^{k+1})\rangle$."
    ),
    (
        r"So $\|\omega^{k+1} - \omega^*\|_H^2 \le \|\omega^k - \omega^*\|_H^2 - \|\omega^k - "
        r"\omega^{k+1}\|_H^2$, and $\|\omega^N - \omega^{N-1}\|_H^2 \le \|\omega^0 - \omega^*\|_H^2/N$."
    ),
    (
        r"The mean $\bar{\omega}$ of $\omega^1, \dots, \omega^N$ has $\theta(\bar{x}) - \theta(x) + "
        r"\langle \bar{\omega} - \omega, F(\omega)\rangle \le \|\omega - \omega^0\|_H^2/(2N)$ for every "
        r"$\omega \in \Omega$."
    ),
]


class Statement:
    def __init__(self, theorem: Theorem, labels: dict[str, str], name: str) -> None:
        self.theorem, self.problem, self.name = theorem, theorem.problem, name
        self.write = Notation(theorem, labels)
        self.hypotheses = Hypotheses(theorem, self.write)
        self._calls = {call.name: call for call in theorem.recursion.calls}
        self.solution = "saddle point" if self.problem.has_constraints else "solution"
        self.findings = None if theorem.bound is None else Findings(theorem, theorem.bound, self.write)
        self.is_random = theorem.recursion.is_random

    def setting(self) -> str:
        start = self.findings.start() if self.findings else "From any start, let"
        draws = ["Each step draws one branch, independently of all before."] if self.is_random else []
        return " ".join([*self.hypotheses.sentences(), *self._oracles(), *draws, start])

    def _oracles(self) -> list[str]:
        """What the less common signs in the recursion mean."""
        lines, sentences = " ".join(self.recursion()), []
        if "J_{" in lines:
            sentences.append(r"Write $J_{\phi}$ for the resolvent $(I + \phi)^{-1}$.")
        if "^{*}" in lines:
            sentences.append("A star on a function marks its conjugate.")
        return sentences

    def recursion(self) -> list[str]:
        """Formulas, without dollar signs."""
        write, recursion, lines = self.write, self.theorem.recursion, []
        for call in recursion.calls:
            lines += [self._call(call, term) for term in call.terms]
            if call.oracle == "solve":
                sides = call.matrix(call.output), call.given
                lines += [" = ".join(write.vector(side.part(space)) for side in sides) for space in call.spaces]
        for j, (probability, following) in enumerate(recursion.branches, 1):
            if self.is_random:
                lines.append(rf"\mathrm{{in\,branch\,{j},\,with\,probability}}\,{write.scalar(probability)}:")
            for name, spaces in recursion.state.items():
                for space in spaces:
                    left = write.vector(Vector.named(name, [space]), k=1)
                    if left != (right := write.vector(following[name].part(space))):
                        lines.append(f"{left} = {right}")
        if recursion.counter and recursion.counter.name != COUNT:
            lines.append(f"t_{{k+1}} = {write.scalar(recursion.counter.next)}")
        return lines

    def _call(self, call: Call, term: Term) -> str:
        write, weight = self.write, call.weight(term.space)
        if weight is None:
            at, slope = map(write.vector, call.point(term))
            relation = "=" if term.is_single_valued else r"\in"
            return f"{slope} {relation} {write.operator_of(term)}({at})"
        if term.name == INDICATOR:
            oracle = r"P_{\Lambda}"
        elif term.kind.is_a_function:
            function = write.term(term) + ("^{*}" if call.oracle == "inverse" else "")
            oracle = rf"\mathrm{{prox}}_{{{write.times(ONE, function, over=weight)}}}"
        else:
            operator = write.operator_of(term) + ("^{-1}" if call.oracle == "inverse" else "")
            oracle = f"J_{{{write.times(ONE, operator, over=weight)}}}"
        output, given = call.output.part(term.space), call.given.part(term.space)
        return f"{write.vector(output)} = {oracle}({write.vector(given, over=weight)})"

    def _limits(self) -> str:
        write, hidden = self.write, hidden_blocks(self.theorem)
        if not self.problem.has_constraints:
            return "$x^k$ converges to a solution"
        if self.theorem.sees_no_block:
            return r"$\lambda^k$ converges to the multiplier of a saddle point"
        if self.problem.has_full_column_rank or not hidden:
            return r"$\omega^k = (x^k, \lambda^k)$ converges to a saddle point"
        seen = []
        for i in self.problem.blocks:
            matrices = [write.matrix([i]) if i in hidden else ""]
            matrices += [write.of_block("Q", i)] if i in hidden and i in self.problem.is_definite else []
            seen += [f"${matrix}{write.of_block('x', i)}^k$" for matrix in matrices]
        return (
            rf"{', '.join(seen)} and $\lambda^k$ converge to their values at a saddle point, and so does each "
            r"block of $x^k$ whose matrix has full column rank"
        )

    def conclusions(self) -> list[str]:
        if self.findings:
            return self.findings.conclusions()
        surely = "almost surely " if self.is_random else ""
        mean, expected = (r"\mathbb{E}\,", "expected ") if self.is_random else ("", "")
        if self.theorem.rate is not None:
            rate = number(self.theorem.rate)
            power = f"{rate}^k" if re.fullmatch(r"[\d.]+", rate) else f"({rate})^k"
            return [
                rf"Then {surely}{self._limits()} at a linear rate: ${mean}V_{{k+1}} \le {rate}\,{mean}V_k$, and the "
                rf"{expected}squared distance to it is at most a constant times ${power}$."
            ]
        errors = "KKT errors" if self.problem.has_constraints else "errors in the inclusion"
        sentences = [
            f"Then {surely}{self._limits()}.",
            f"The {expected}squared {errors} at the oracles' outputs are summable, so "
            "the least of the first $N$ is $o(1/N)$.",
        ]
        if self.problem.has_constraints and not self.is_random:
            sentences.append(
                r"If also $\theta$ is strongly convex with a Lipschitz gradient and $A$ has full row rank, the "
                r"rate is linear."
            )
        if self.theorem.metric is not None:
            sentences.append(f"The step is a proximal point step in the metric $H$ below, and {self._definiteness()}.")
            sentences += WITH_A_METRIC
        return sentences

    def _definiteness(self) -> str:
        if self.theorem.sees_no_block:
            return r"$H \succeq 0$ is definite in $\lambda$"
        matrices = " and ".join(f"${self.write.matrix([i])}$" for i in hidden_blocks(self.theorem))
        return rf"$H \succeq 0$, with $H \succ 0$ under full column rank of {matrices}" if matrices else r"$H \succ 0$"

    def metric(self) -> list[list[str]]:
        if self.findings:
            return self.findings.metric()
        H, order = self.theorem.metric, [*self.problem.blocks, 0]
        return [] if H is None else [[self.write.operator(H, column, row) for column in order] for row in order]

    def point(self, term: Term, label: str, is_centered: bool = False) -> str:
        """Where that point of the term lies."""
        name, _, step = label.removesuffix("]").partition("[")
        if name == STAR:
            return "0" if is_centered else self.write.solution(term)
        if (visit := self.write.visits.get(name)) and visit.side == POINT:
            return self.write.vector(visit.vector, is_centered, int(step))
        at = self._calls[name].point(term).at if name in self._calls else Vector.named(name, [term.space])
        if is_centered:
            at = Vector((image, scalar) for image, scalar in at if image.atom.name != "b")
        written = self.write.vector(at, is_centered, int(step or 0))
        is_a_probe = name[0] == "q"
        return f"{self.write.solution(term)} + {written}" if is_a_probe and not is_centered else written

    def between(self, fact: Between) -> str:
        points = ", ".join(self.point(fact.term, label) for label in (fact.at, fact.base))
        sign = INEQUALITIES[fact.inequality].sign
        return self.write.times(fact.weight, f"{sign}_{{{self.write.term(fact.term)}}}({points})")

    def lyapunov(self, case: Case) -> str:
        products = []
        for weight, u, v in case.products:
            left, right = self.write.image(u, is_centered=True), self.write.image(v, is_centered=True)
            product = rf"\|{left}\|^2" if left == right else rf"\langle {left}, {right}\rangle"
            products.append(self.write.times(weight, product))
        return "V_k = " + signed_sum([*products, *map(self.between, case.gaps_at(0))])

    def legend(self, case: Case, facts: list[Between]) -> list[str]:
        """What the signs in V and in these facts mean."""
        write, sentences = self.write, [f"A tilde marks the difference from the value at a {self.solution}."]
        for name, spaces in self.theorem.recursion.memory.items():
            for space in spaces:
                at_rest = write.vector(case.rest[name].part(space))
                sentences.append(f"There ${write.vector(Vector.named(name, [space]))}$ is ${at_rest}$.")
        if any("slope" in sentence for sentence in sentences):
            sentences.append(rf"A $\mathrm{{slope}}$ is its term's subgradient or value at the {self.solution}.")
        sentences += [*map(self._probe, case.probes), *(self.findings.visits() if self.findings else ())]
        names, terms = {fact.inequality for fact in facts}, {fact.term.name: fact.term for fact in facts}
        for name, inequality in INEQUALITIES.items():
            if name in names:
                relation = "=" if inequality.is_equation else r"\ge"
                sentences.append(rf"${inequality.sign}_{{\phi}}(u, z) = {inequality.formula} {relation} 0$.")
        if names:
            sentences.append(
                rf"Here $t$ and $s$ are the slopes that the recursion or the {self.solution} gives at $u$ and at $z$: "
                r"subgradients of a function $\phi$, or values of an operator."
            )
            for name, term in terms.items():
                used = case.uses.get(name, {})
                if term.kind.is_a_complement:
                    sentences.append(f"The operator of ${write.term(term)}$ is ${write.operator_of(term)}$.")
                if values := [f"${IN_FORMULAS[key]} = {write.scalar(value)}$" for key, value in used.items() if value]:
                    sentences.append(f"For ${write.term(term)}$, {listed(values)}.")
            sentences.append("A constant that is not given is zero.")
        return sentences

    def _probe(self, probe: Probe) -> str:
        write, q = self.write, Vector.named(probe.name, [probe.term.space])
        y = probe.y(errors_of(Vector.named(OMEGA, self.problem.omega_spaces), self.theorem.views))
        distance = rf"\|{write.vector(probe.through(q) - y, is_centered=True)}\|^2"
        return (
            rf"With $P$ the Hessian of ${write.term(probe.term)}$, ${write.vector(q)}$ is the shortest minimizer of "
            rf"$\langle {write.vector(q)}, P{write.vector(q)}\rangle + {write.times(probe.weight, distance)}$."
        )

    def piece(self, case: Case) -> str:
        """The part of the ranges that a case covers, if the proof has several."""
        if self.is_random:
            return f"a step $k$ that takes branch {self.theorem.cases.index(case) + 1}"
        if self.findings:
            return ""
        pieces = []
        for name, whole in self.theorem.symbols.definitions.items():
            part = case.symbols.definitions[name]
            if isinstance(whole, Range) and isinstance(part, Range) and part != whole:
                low = "" if part.low == whole.low else rf"{self.write.scalar(part.low)} \le "
                high = "" if part.high is None or part.high == whole.high else f" < {self.write.scalar(part.high)}"
                pieces.append(f"${low}{self.write.symbol(name)}{high}$")
        return " and ".join(pieces)

    def _lyapunov_lines(self) -> list[str]:
        matrix = ", ".join("[" + ", ".join(f"${entry}$" for entry in row) + "]" for row in self.metric())
        if self.theorem.metric is not None:
            return [f"Vₖ = ‖ωᵏ − ω*‖²_H, with H = [{matrix}]"]
        cases, of_the_bound = self.theorem.cases, [f"H = [{matrix}]"] if matrix else []
        written = [(f"${self.lyapunov(case)}$", " ".join(self.legend(case, case.gaps_at(0)))) for case in cases]
        if len(set(written)) == 1:  # Several cases may share one V.
            return [*of_the_bound, *written[0]]
        lines: list[str] = []
        for j, (V, legend) in enumerate(written):
            is_shared = j + 1 < len(written) and written[j + 1][1] == legend
            lines += [f"For {self.piece(cases[j])}: {V}", *([] if is_shared else [legend])]
        return lines

    def outline(self) -> str:
        """One line: the problems, the parameters and what converges."""
        count = len(self.problem.blocks)
        rows = "any rows" if INDICATOR in self.problem.terms else "equality rows"
        problems = f"{count} {'block' if count == 1 else 'blocks'}, {rows}."
        first = problems if self.problem.has_constraints else self.hypotheses.sentences()[0]
        finding = self._limits() if self.theorem.metric is None else self._definiteness()
        finding = self.findings.inequality() if self.findings else finding
        surely = "almost surely " if self.is_random else ""
        return as_text(" ".join([first, *self.hypotheses.parameters(), f"Then {surely}{finding}."]))

    def text(self) -> str:
        lines = [self.setting(), *(f"    ${line}$" for line in self.recursion()), " ".join(self.conclusions())]
        return "\n".join(map(as_text, [*lines, *self._lyapunov_lines(), ROUNDING]))


def statements_in(certificate: Json) -> list[Statement]:
    """Of a valid certificate, in any version."""
    certificate = upgraded(certificate)
    entries, statements = certificate["theorems"], []
    for j, (entry, labels) in enumerate(zip(entries, certificate["source"]["labels"], strict=True)):
        name = f"Theorem {j + 1}" if len(entries) > 1 else "Theorem"
        statements.append(Statement(Theorem(entry, f"theorems[{j}]"), labels, name))
    return statements


def subject_of(certificate: Json, in_quotes: bool = False) -> str:
    """The method and its parameters. This is the user's own text, of which nothing is checked."""
    source, settings = certificate["source"], []
    for key, text in source["parameters"].items():
        is_plain = key.isidentifier() and len(key + text) <= LONGEST_QUOTATION and re.fullmatch(NUMBERS, text, re.ASCII)
        settings.append(printable(f"{key} = {text}") if is_plain else quoted(f"{key} = {text}"))
    name = quoted(source["method"]) if in_quotes else printable(source["method"])
    return f"{name} with {', '.join(settings)}" if settings else name


def title_of(certificate: Json) -> str:
    """What comes before the method's name."""
    return "A rate for" if any(theorem.get("bound") for theorem in certificate["theorems"]) else "Convergence of"


def statement_of(certificate: Json) -> str:
    subject = subject_of(certificate, in_quotes=True)
    return "\n\n".join(f"{statement.name} ({subject}). {statement.text()}" for statement in statements_in(certificate))
