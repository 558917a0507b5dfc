"""A whole proof as a list of blocks, which the page and the LaTeX file both set."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...verification.counterexamples.latex import latex_text
from ..checker.algebra import Operator, Scalar
from ..checker.classes import COCOERCIVITY, MODULUS
from ..checker.facts import Between, Equation, Fact, Hessian, Squares
from ..checker.shapes import Json
from ..checker.statement import ROUNDING, Statement, statements_in, subject_of, title_of
from ..checker.text import number, signed_sum

INEQUALITIES = {
    "definite": r"\langle v, Hv\rangle",
    "step-inequality": (
        r"\theta(x) - \theta(x^{k+1}) + \langle \omega - \omega^{k+1}, F(\omega^{k+1}) - H(\omega^k - "
        r"\omega^{k+1})\rangle"
    ),
    "contraction": r"\|\omega^k - \omega^*\|_H^2 - \|\omega^{k+1} - \omega^*\|_H^2 - \|\omega^k - \omega^{k+1}\|_H^2",
    "ergodic": (
        r"\frac{1}{2}\|\omega - \omega^k\|_H^2 - \frac{1}{2}\|\omega - \omega^{k+1}\|_H^2 + \theta(x) - "
        r"\theta(x^{k+1}) + \langle \omega - \omega^{k+1}, F(\omega)\rangle"
    ),
    "last-iterate": r"\|\omega^k - \omega^{k+1}\|_H^2 - \|\omega^{k+1} - \omega^{k+2}\|_H^2",
    "floor": "V_k",
    "descent": "V_k - V_{k+1}",
}
FLOOR = "Every term on the right is nonnegative or zero. The squares in $V_k$ bound the distance to the {solution}."
CONVERGENCE = (
    "So the iterates are bounded. The squares in $V_k - V_{{k+1}}$ bound the error in the optimality condition and are "
    "summable, so each cluster point is a {solution}. Measure the distance to that one. The certificate also bounds "
    r"$V_k$ from above by a form in that distance, those squares and the slopes, so $V_k \to 0$ along a subsequence. "
    "As $V_k$ never grows, the whole sequence converges."
)
ALMOST_SURELY = (
    r"Here $\mathbb{{E}}$ is over the draw of step $k + 1$, given all before. By the theorem of Robbins and Siegmund, "
    "$V_k$ converges almost surely, and the squares in its descent are summable. That holds for every {solution} at "
    "once, since $V_k$ and those squares are quadratic in the {solution} with its slopes and values, so that finitely "
    "many of them determine the rest. Take such a path. Its iterates are bounded, and the squares bound the error in "
    "the optimality condition, so each cluster point is a {solution}. Measure the distance to that one. The "
    "certificate also bounds $V_k$ from above by a form in that distance, those squares and the slopes, so "
    r"$V_k \to 0$ along a subsequence. As $V_k$ converges, so does the whole sequence."
)
OF_A_BOUND = (
    "Every term on the right is nonnegative or zero. So from step {first} on, $V_k$ never grows, stays below "
    "${start}$, and is at least the theorem's left side times its denominator."
)


class Block(NamedTuple):
    kind: str  # "heading", "subheading", "text" with dollar signs, "formula", or "matrix" with a name and its rows.
    content: Any


def _of_squares(fact: Squares, statement: Statement) -> tuple[list[str], str]:
    """The vectors, and the operator in which they are squared. It is left out if it is the identity."""
    write, problem = statement.write, statement.problem
    vectors = [write.vector(vector, is_centered=True) for vector in fact.vectors]
    if fact.operator == Operator.identity(problem.all_spaces):
        return vectors, ""
    spaces = sorted({space for vector in fact.vectors for space in vector.spaces()}) or [0]
    rows = [", ".join(write.operator(fact.operator, column, row) for column in spaces) for row in spaces]
    return vectors, f"({rows[0]})" if len(rows) == 1 else f"[{'; '.join(rows)}]"


def _of_a_hessian(fact: Hessian, statement: Statement) -> tuple[list[str], str]:
    write, vectors = statement.write, []
    for combination in fact.points:
        points = {label: statement.point(fact.term, label, is_centered=True) for label in combination}
        vectors.append(signed_sum(write.times(a, f"({points[label]})") for label, a in combination.items()))
    m, c = fact.used.get(MODULUS), fact.used.get(COCOERCIVITY)
    excess = rf"\nabla^2 {write.term(fact.term)}"
    excess = f"({excess} - {write.times(m, 'I')})" if m else excess
    return vectors, excess + (f"(I - {write.times(c, excess)})" if c else r"\,")


def _squares(fact: Squares | Hessian, statement: Statement, label: str) -> tuple[str, list[Block]]:
    """The term, and what defines its vectors and its matrix."""
    write = statement.write
    vectors, operator = _of_squares(fact, statement) if isinstance(fact, Squares) else _of_a_hessian(fact, statement)
    if len(vectors) == 1:
        weight = fact.weight * Scalar.of(fact.matrix[0][0])
        return write.times(weight, rf"\|{vectors[0]}\|^2" + (f"_{{{operator}}}" if operator else "")), []
    matrix = [[number(entry) for entry in row] for row in fact.matrix]
    term = rf"\sum_{{ij}} S^{{{label}}}_{{ij}}\langle y^{{{label}}}_i, {operator}y^{{{label}}}_j\rangle"
    listed = ", ".join(f"${vector}$" for vector in vectors)
    described = rf"The vectors $y^{{{label}}}$ are {listed}, and $S^{{{label}}}$ is positive semidefinite:"
    return write.times(fact.weight, term), [Block("text", described), Block("matrix", (f"S^{{{label}}}", matrix))]


def _inequality(left: str, facts: list[Fact], statement: Statement) -> Iterator[Block]:
    terms: list[str] = []
    definitions: list[Block] = []
    for fact in facts:
        if isinstance(fact, Between):
            terms.append(statement.between(fact))
        elif isinstance(fact, Equation):
            times = statement.write.vector(fact.times, is_centered=True)
            terms.append(rf"\langle \mathrm{{residual\,of\,the\,solve}}, {times}\rangle")
        else:
            term, blocks = _squares(fact, statement, f"({len(definitions) // 2 + 1})")
            terms.append(term)
            definitions += blocks
    yield Block("formula", f"{left} = {signed_sum(terms)}")
    yield from definitions


def _left_sides(statement: Statement) -> dict[str, str]:
    """Of the identities that a reader is shown, by the names of their proofs."""
    theorem, findings = statement.theorem, statement.findings
    rate = rf"{number(theorem.rate)}\," if theorem.rate else ""
    sides = INEQUALITIES | {
        "descent": rate + (r"V_k - \mathbb{E}\,V_{k+1}" if statement.is_random else "V_k - V_{k+1}")
    }
    if findings:
        measure = findings.measure().replace("^k", "^{k}").replace("^{k}", "^{k+1}" if findings.bound.lag else "^{k}")
        sides["floor"] = rf"V_k - {findings.growth(findings.bound.lag)}\,({measure})"
        sides["start"] = rf"\mathrm{{at}}\,k = 0:\,{findings.numerator()} - V_{{{findings.bound.first_step}}}"
    return sides


def _argument(statement: Statement) -> str:
    if findings := statement.findings:
        return OF_A_BOUND.format(first=findings.bound.first_step, start=findings.numerator())
    rest = ALMOST_SURELY if statement.is_random else CONVERGENCE
    return (FLOOR if statement.theorem.rate else f"{FLOOR} {rest}").format(solution=statement.solution)


def _theorem(statement: Statement) -> Iterator[Block]:
    theorem, left_sides = statement.theorem, _left_sides(statement)
    yield Block("heading", statement.name)
    yield Block("text", statement.setting())
    yield from (Block("formula", line) for line in statement.recursion())
    yield Block("text", " ".join(statement.conclusions()))
    if rows := statement.metric():
        yield Block("matrix", ("H", rows))
    for case in theorem.cases:
        piece, proofs = statement.piece(case), {key: case.proofs[key] for key in left_sides if key in case.proofs}
        between = case.gaps_at(0) + [fact for facts in proofs.values() for fact in facts if isinstance(fact, Between)]
        legend = [*statement.legend(case, between), ROUNDING, "Along the recursion, these are identities."]
        yield Block("subheading", f"Proof, for {piece}" if piece else "Proof")
        yield Block("formula", statement.lyapunov(case))
        yield Block("text", " ".join(legend))
        for key, facts in proofs.items():
            yield from _inequality(left_sides[key], facts, statement)
    yield Block("text", _argument(statement))


def blocks_of(certificate: Json) -> list[Block]:
    return [block for statement in statements_in(certificate) for block in _theorem(statement)]


PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,graphicx}
\usepackage[margin=25mm]{geometry}
\setcounter{MaxMatrixCols}{100}
\renewcommand{\arraystretch}{1.4}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{$#1$}}
\begin{document}
\raggedright"""


def matrix_formula(name: str, rows: list[list[str]]) -> str:
    return rf"{name} = \begin{{pmatrix}} " + r" \\ ".join(" & ".join(row) for row in rows) + r" \end{pmatrix}"


def as_latex(certificate: Json) -> str:
    lines = [PREAMBLE, rf"\section*{{{title_of(certificate)} {latex_text(subject_of(certificate))}}}"]
    for kind, content in blocks_of(certificate):
        if kind == "matrix":
            lines.append(rf"\fitted{{{matrix_formula(*content)}}}")
        elif kind == "formula":  # In line, so that a long one breaks.
            lines.append(rf"{{\leftskip=2em\baselineskip=1.6\baselineskip $\displaystyle {content}$\par}}")
        else:
            command = {"heading": r"\subsection*", "subheading": r"\subsubsection*"}.get(kind)
            lines.append(f"{command}{{{content}}}" if command else content)
    return "\n\n".join([*lines, r"\end{document}"]) + "\n"
