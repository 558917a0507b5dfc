"""A theorem with its proof, as read from a certificate. The check and the statement both work on these objects."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from .algebra import Operator, Scalar
from .bound import Bound
from .classes import Constants
from .counter import COUNTERS
from .facts import Between, fact_of
from .limits import allowance, require
from .problem import Problem, Term, letter
from .reading import Reader
from .recursion import Recursion
from .run import STAR, Probe
from .shapes import Json
from .symbols import Symbols

ITSELF, ITS_IMAGE, NOTHING = "x", "Ax", "nothing"  # What converges of a block.


class Gap(NamedTuple):
    """A summand of V: the convexity inequality at an output or a probe, from the solution."""

    weight: Scalar
    term: Term
    call: str
    step: int


class Case:
    """The proof on one piece of the symbols' ranges."""

    def __init__(self, entry: Json, read: Reader, place: str, at_the_start: Reader | None = None) -> None:
        """`at_the_start` reads the proof of a bound's first value, if the others hold only from a later step on."""
        work = allowance()
        work.place, work.part = place, "its scalars"
        self.place, self.symbols, self.steps = place, read.symbols, entry["steps"]
        self.is_at_the_end = "state" in entry  # The errors are those of the last state, and not of the first.
        self.rest = {name: read.vector(vector) for name, vector in entry["rest"].items()}
        self.uses = {name: _used(read.problem.term(name), used, read) for name, used in entry["uses"].items()}
        self.probes = [_probe(probe, f"q{j}", read) for j, probe in enumerate(entry["probes"], 1)]
        require(len(entry["lyapunov"]) == 1, "a case must have one V")
        (V,) = entry["lyapunov"]
        self.products = read.products(V["form"])
        self.gaps = [
            Gap(read.symbols.read(gap["weight"]), read.problem.term(gap["term"]), gap["call"], gap["step"])
            for gap in V["gaps"]
        ]
        readers = {"start": at_the_start or read}
        self.proofs = {
            name: [fact_of(fact, readers.get(name, read), self.uses, name) for fact in facts]
            for name, facts in entry["proofs"].items()
        }
        self.combinations = {name: [*map(read.vector, vectors)] for name, vectors in entry["combinations"].items()}
        self.optimality: dict[str, str] = entry["optimality"]
        self.point = read.vector(entry["point"])
        self.ceiling = read.products(entry["ceiling"])

    def gaps_at(self, k: int) -> list[Between]:
        return [
            Between(weight, term, self.uses.get(term.name, {}), "convexity", f"{call}[{step + k}]", STAR)
            for weight, term, call, step in self.gaps
        ]


def _used(term: Term, entry: Json, read: Reader) -> Constants:
    used = {constant: read.symbols.read(text) for constant, text in entry.items()}
    follows = all(map(read.symbols.is_nonnegative, term.kind.margins(term.constants, used)))
    require(follows, f"more is used of {term.name} than is assumed")
    return used


def _probe(entry: Json, name: str, read: Reader) -> Probe:
    term, weight = read.problem.term(entry["term"]), read.symbols.read(entry["weight"])
    probe = Probe(name, term, weight, read.operator(entry["through"]), read.vector(entry["of"]))
    require(entry["name"] == name, "the probes must be named q1, q2, …")
    require(term.kind.has_a_hessian, f"{term.name} is not quadratic")
    require(read.symbols.is_positive(weight), f"the weight of {name} may not be positive")
    require(all(path.source == term.space for path, _ in probe.through), f"{name} leaves its space")
    return probe


def _cases(tree: Json, read: Reader, place: str) -> Iterator[Case]:
    """They cover the ranges, as the two sides of each split do."""
    require("after" not in tree, "a proof has cases for branches, where no step is drawn")
    if "split" not in tree:
        yield Case(tree, read, place)
        return
    below, above = read.symbols.split(tree["split"], read.symbols.read(tree["at"]))
    yield from _cases(tree["below"], Reader(read.problem, below), f"{place}.below")
    yield from _cases(tree["above"], Reader(read.problem, above), f"{place}.above")


class Theorem:
    def __init__(self, entry: Json, place: str) -> None:
        self.symbols = Symbols(entry["symbols"])
        allowance().part = "the hypotheses"
        self.problem = Problem(entry["problem"], self.symbols)
        read = Reader(self.problem, self.symbols)
        allowance().part = "the recursion"
        self.recursion = Recursion(entry["recursion"], read)

        self.bound = None if entry["bound"] is None else Bound(entry["bound"], self.recursion, read)
        parts_of_a_schedule = self.bound, self.recursion.counter, self.recursion.start
        require(all(parts_of_a_schedule) or not any(parts_of_a_schedule), "a bound, a counter and a start go together")
        counters = self.symbols.definitions.keys() & COUNTERS
        require(len(counters) == (1 if self.bound else 0), "a symbol is named as a counter, but is none")

        blocks = [] if self.bound else self.problem.omega_spaces[1:]  # A bound does not say that anything converges.
        require(len(entry["converges"]) == len(blocks), "converges must have one entry for each block")
        self.converges: dict[int, str] = dict(zip(blocks, entry["converges"], strict=True))
        self.sees_no_block = NOTHING in self.converges.values()
        require(not self.sees_no_block or set(self.converges.values()) == {NOTHING}, "only some blocks are left out")
        self.views = [self._view(block) for block in blocks]

        self.metric = None if entry["metric"] is None else read.operator(entry["metric"])
        require(self.metric is None or self.problem.has_constraints, "an inclusion has a metric, which nothing checks")
        self.rate = None if entry["rate"] is None else Fraction(entry["rate"])
        require(self.rate is None or 0 < self.rate < 1, "the rate is not in (0, 1)")
        self.cases = self._cases(entry["proof"], read, f"{place}.proof")

    def _cases(self, tree: Json, read: Reader, place: str) -> list[Case]:
        if self.bound:
            is_plain = self.metric is None and self.rate is None and not self.recursion.is_random
            require(is_plain and "steps" in tree, "a bound has a metric, a rate, branches or several cases")
            return [Case(tree, Reader(self.problem, self.bound.later_symbols), place, at_the_start=read)]
        if not self.recursion.is_random:
            return list(_cases(tree, read, place))
        require(len(tree.get("after", ())) == len(self.recursion.branches), "there must be one case for each branch")
        cases = [Case(entry, read, f"{place}.after[{j}]") for j, entry in enumerate(tree["after"])]
        for case in cases:  # Each V is of one step, and of the branch that it took. All are centered alike.
            is_plain = case.steps == 2 and not case.probes and self.metric is None
            require(
                is_plain and case.rest == cases[0].rest, "a branch has its own rest, probes, a metric or more steps"
            )
        return cases

    def _view(self, block: int) -> Operator:
        """The Kᵢ for which Kᵢxᵢ converges: the identity, or Aᵢ together with the root of Qᵢ, or zero."""
        if self.converges[block] == ITSELF:
            return Operator.identity([block])
        stems = [term.stem for term in self.problem.terms_in(block)]
        require(stems == ["theta"], "a block with a smooth part must converge")
        if self.converges[block] == NOTHING:
            return Operator()
        matrices = "AR" if block in self.problem.is_definite else "A"
        return Operator.side_by_side(letter(matrix, block) for matrix in matrices)
