"""Theorems as versioned JSON, which holds rationals and names but no code. docs/certificates.md has its grammar."""

import json
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

from . import checker
from .algebra.ranges import Ranges
from .algebra.scalars import ONE, ZERO, Powers, Scalar, factors, polynomials, symbol
from .algebra.vectors import Term, Vector
from .problems import ProblemClass
from .recursion import Branch, Call, Recursion, mean_of
from .theorem import DISTANCE, AfterEach, Between, Bound, Case, Equation, Fact, Hessian, Products, Split, Theorem

Json = dict[str, Any]
MOST_NAMED_FACTORS = 60  # The checker limits the symbols, and divisors cannot do without theirs.


def certificate_of(theorems: list[Theorem], source: Json) -> Json:
    content = {"format": checker.FORMAT, "version": checker.VERSION, "source": source}
    content["theorems"] = [_Writer(theorem.recursion.symbols).theorem(theorem) for theorem in theorems]
    return _sealed(content)


def with_a_source(certificate: Json, source: Json) -> Json:
    return _sealed({key: value for key, value in certificate.items() if key != "seal"} | {"source": source})


def _sealed(content: Json) -> Json:
    return content | {"seal": checker.seal(content)}


def converges(theorems: list[Json]) -> bool:
    """Whether they all say that the iterates converge. A schedule's bound does so only if it is on their distance."""

    def says_so(theorem: Json) -> bool:
        bound = theorem.get("bound")
        return not bound or (bound["measure"] == DISTANCE and not theorem["problem"]["constraints"])

    return bool(theorems) and all(map(says_so, theorems))


def order_of(theorems: list[Json]) -> int | None:
    """The q of a bound C/k^q that they give for every recursion. One may have several theorems."""
    orders: dict[str, int] = {}
    for theorem in theorems:
        step = json.dumps([theorem["problem"], theorem["recursion"]])
        orders[step] = max(orders.get(step, 0), len(theorem["bound"]["shifts"]) if theorem.get("bound") else 0)
    return min(orders.values(), default=0) or None


def certificate_text(certificate: Json) -> str:
    return json.dumps(certificate, indent=1) + "\n"


def _term_text(term: Term) -> str:
    return " ".join([*term.word, f"{term.name}:{term.source}"])


def _matrix(rows: list[list[Fraction]]) -> list[list[str]]:
    return [[str(entry) for entry in row] for row in rows]


class _Writer:
    """The checker divides only by symbols, and cannot factor. So each polynomial that divides is given a symbol, and
    in a proof so is each factor of a product of sums.
    """

    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges
        self._symbols: list[Json] = []
        self._names: dict[Scalar, str] = {}
        self._factors_products = False  # Until the proof begins.

    def scalar(self, scalar: Scalar) -> str:
        bases, named = factors(scalar)[1], []
        sums = sum(power for base, power in bases if power > 0 and len(polynomials(base)[0]) > 1)
        is_factored = self._factors_products and sums > 1 and len(self._symbols) < MOST_NAMED_FACTORS
        for base, power in bases:
            if power < 0 or is_factored:
                base = -base if self._ranges.is_positive(-base) else base
                named.append((self._name_of(base), power))
                scalar = scalar * base**-power
        terms = [self._monomial(number, (*powers, *named)) for powers, number in polynomials(scalar)[0].items()]
        return " + ".join(terms) or "0"

    @staticmethod
    def _monomial(number: Fraction, powers: Powers) -> str:
        merged: dict[str, int] = {}
        for name, power in powers:
            merged[name] = merged.get(name, 0) + power
        return " ".join([str(number), *(name if p == 1 else f"{name}^{p}" for name, p in merged.items() if p)])

    def _name_of(self, base: Scalar) -> str:
        (powers, number), *others = polynomials(base)[0].items()
        if not others and number == 1:
            return powers[0][0]
        if base not in self._names:
            self._names[base] = f"d{len(self._names) + 1}"
            self._symbols.append({"name": self._names[base], "equals": self.scalar(base)})
        return self._names[base]

    def optional(self, scalar: Scalar | None) -> str | None:
        return None if scalar is None else self.scalar(scalar)

    def scalars(self, table: dict[str, Scalar]) -> Json:
        return {name: self.scalar(scalar) for name, scalar in table.items()}

    def vector(self, vector: Vector) -> Json:
        return {_term_text(term): self.scalar(coefficient) for term, coefficient in vector.items()}

    def products(self, form: Products) -> Json:
        return {f"{_term_text(u)}, {_term_text(v)}": self.scalar(coefficient) for (u, v), coefficient in form.items()}

    def theorem(self, theorem: Theorem) -> Json:
        for name, (low, high, includes_low) in self._ranges.of.items():
            if name in self._ranges.radicands:
                meaning: Json = {"root of": self.scalar(self._ranges.radicands[name])}
            else:
                meaning = {"low": self.scalar(low), "includes low": includes_low, "high": self.optional(high)}
            self._symbols.append({"name": name} | meaning)
        return {
            "symbols": self._symbols,
            "problem": self.problem(theorem.recursion.problem),
            "recursion": self.recursion(theorem.recursion),
            "converges": list(theorem.converges),
            "metric": None if theorem.metric is None else self.vector(theorem.metric),
            "rate": self.optional(theorem.rate),
            "bound": theorem.bound and self.bound(theorem.bound),
            "proof": self.proof(theorem.proof),
        }

    def problem(self, problem: ProblemClass) -> Json:
        constraints = {"senses": list(problem.senses), "full column rank": problem.full_column_rank}
        return {
            "spaces": problem.blocks,
            "constraints": constraints if problem.has_constraints else None,
            "terms": {
                name: {"class": term.of_class.kind, "constants": self.scalars(term.constants)}
                for name, term in problem.terms.items()
            },
            "proximal": {
                str(i): "definite" if definite else "semidefinite" for i, definite in problem.proximal.items()
            },
            "norms": [{"blocks": list(norm.blocks), "at most": self.scalar(norm.at_most)} for norm in problem.norms],
            "least singular value": self.optional(problem.least_singular_value),
            "the step reads": self.scalars(problem.reads),
        }

    def recursion(self, recursion: Recursion) -> Json:
        calls = [
            {"oracle": call.oracle, "name": call.name, "spaces": list(call.spaces), "terms": list(call.terms)}
            | {"given": self.vector(call.given), "matrix": self.vector(call.matrix)}
            for call in recursion.calls
        ]
        branches = [
            {"weight": self.scalar(probability), "calls": [] if j else calls, "next": self.state(following)}
            for j, (probability, following) in enumerate(recursion.branches or [Branch(ONE, recursion.next)])
        ]
        counter = recursion.counter
        return {
            "memory": {name: list(spaces) for name, spaces in recursion.memory.items()},
            "counter": counter and {"name": counter.name, "next": self.scalar(counter.next), "gain": str(counter.gain)},
            "start": recursion.start and self.state(recursion.start),
            "branches": branches,
        }

    def state(self, vectors: dict[str, Vector]) -> Json:
        return {name: self.vector(vector) for name, vector in vectors.items()}

    def bound(self, bound: Bound) -> Json:
        measure = bound.measure
        residual = {"vector": self.vector(measure.residual), "metric": self.vector(measure.metric)}
        return {
            "measure": measure.kind,
            "residual": residual if measure.residual else None,
            "visits": [{"term": visit.term, "side": ("point", "slope")[visit.side]} for visit in measure.visits],
            "from": bound.falls_from,
            "lag": bound.lag,
            "shifts": [*map(str, bound.shifts)],
            "constant": self.scalar(bound.constant),
            "radius": self.products(measure.radius),
        }

    def proof(self, proof: Case | Split | AfterEach) -> Json:
        if isinstance(proof, Case):
            return self.case(proof)
        if isinstance(proof, AfterEach):
            return {"after": [*map(self.case, proof.cases)]}
        parts = {"below": self.proof(proof.below), "above": self.proof(proof.above)}
        return {"split": proof.symbol, "at": self.scalar(proof.edge)} | parts

    def case(self, case: Case) -> Json:
        self._factors_products = True
        gaps = [gap._asdict() | {"weight": self.scalar(gap.weight)} for gap in case.gaps]
        probes = [
            {"name": call.name, "term": call.terms[0], "weight": self.scalar(weight)}
            | {"through": self.vector(through), "of": self.vector(of)}
            for call, weight, through, of in case.probes
        ]
        return {
            "steps": case.steps,
            **({"state": "last"} if case.is_at_the_end else {}),
            "rest": self.state(case.rest),
            "uses": {term: self.scalars(used) for term, used in case.uses.items() if used},
            "probes": probes,
            "lyapunov": [{"form": self.products(case.form), "gaps": gaps}],
            "proofs": {name: [self.fact(fact) for fact in facts] for name, facts in case.proofs.items()},
            "combinations": {name: [*map(self.vector, vectors)] for name, vectors in case.combinations.items()},
            "optimality": case.optimality,
            "point": self.vector(case.point),
            "ceiling": self.products(case.ceiling),
        }

    def fact(self, fact: Fact) -> Json:
        if isinstance(fact, Equation):
            return {"fact": "equation", "zero": fact.zero, "times": self.vector(fact.times)}
        weight = self.scalar(fact.weight)
        if isinstance(fact, Hessian):
            points, matrix = [self.scalars(point) for point in fact.points], _matrix(fact.matrix)
            return {"fact": "hessian", "term": fact.term, "weight": weight, "points": points, "matrix": matrix}
        if isinstance(fact, Between):
            points_of = {"term": fact.term, "at": fact.at, "from": fact.base}
            return {"fact": "between", "inequality": fact.inequality, "weight": weight} | points_of
        written: Json = {"fact": "squares", "weight": weight, "in": fact.operator}
        if fact.blocks:
            written |= {"blocks": list(fact.blocks), "bound": self.scalar(fact.bound)}
        return written | {"vectors": [self.vector(vector) for vector in fact.vectors], "matrix": _matrix(fact.matrix)}


def with_the_steps_of(written: Json, theorem: Theorem) -> Theorem:
    """With its step read back from the file, so that the recursion that meets the real code is the one checked."""
    divisors: dict[str, Scalar] = {}

    def scalar(text: str) -> Scalar:
        total: Scalar = ZERO
        for number, *rest in map(str.split, text.split(" + ")):
            product: Scalar = Fraction(number)
            for name, _, power in (factor.partition("^") for factor in rest):
                product = product * divisors.get(name, symbol(name)) ** int(power or 1)
            total = total + product
        return total

    def term(text: str) -> Term:
        found = re.fullmatch(r"((?:[AR]\d'? )*)(.+):(\d+)", text)
        assert found
        return Term(tuple(found[1].split()), found[2], int(found[3]))

    def vector(entries: Json) -> Vector:
        return Vector.collect((term(text), scalar(coefficient)) for text, coefficient in entries.items())

    for entry in written["symbols"]:
        if "equals" in entry:
            divisors[entry["name"]] = scalar(entry["equals"])

    def state(entries: Json) -> dict[str, Vector]:
        return {name: vector(each) for name, each in entries.items()}

    steps, recursion = written["recursion"], theorem.recursion
    calls = [
        Call(c["oracle"], c["name"], tuple(c["spaces"]), tuple(c["terms"]), vector(c["given"]), vector(c["matrix"]))
        for branch in steps["branches"]
        for c in branch["calls"]
    ]
    branches = tuple(Branch(scalar(branch["weight"]), state(branch["next"])) for branch in steps["branches"])
    recursion = replace(recursion, calls=calls, next=mean_of(branches), branches=branches if branches[1:] else ())
    if recursion.counter:
        counter = recursion.counter._replace(next=scalar(steps["counter"]["next"]))
        recursion = replace(recursion, counter=counter, start=state(steps["start"]))
    return replace(theorem, recursion=recursion)
