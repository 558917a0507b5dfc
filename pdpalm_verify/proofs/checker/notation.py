"""A theorem's scalars, vectors and operators as LaTeX."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from .algebra import ONE, Atom, Image, Letter, Operator, Scalar, Vector, Word, product
from .bound import POINT
from .counter import COUNT, COUNTERS, OWN_NUMBER
from .labels import letters_of
from .problem import INDICATOR, Term, kind_of
from .recursion import OMEGA
from .run import ANY_POINT, STAR
from .symbols import Abbreviation
from .text import number, side_by_side, signed_sum
from .theorem import Theorem

LARGEST_WHOLE_NUMBER = 1000  # A sum's coefficients are made whole if they then stay below this.


class Factored(NamedTuple):
    """A number times powers of symbols and of sums."""

    number: Fraction
    powers: frozenset[tuple[Scalar, int]]

    def over(self, divisor: "Factored") -> "Factored":
        powers = Counter(dict(self.powers))
        powers.subtract(dict(divisor.powers))
        return Factored(self.number / divisor.number, frozenset(pair for pair in powers.items() if pair[1]))


def _common_number(numbers: list[Fraction]) -> Fraction:
    if len(numbers) == 1:
        return numbers[0]
    least, sign = min(map(abs, numbers)), 1 if max(numbers) > 0 else -1
    ratios = [number / least for number in numbers]
    scale = math.lcm(*(min(ratio.denominator, LARGEST_WHOLE_NUMBER) for ratio in ratios))
    is_short = scale * max(map(abs, ratios)) < LARGEST_WHOLE_NUMBER
    return sign * least / scale if is_short else Fraction(sign)


class Notation:
    def __init__(self, theorem: Theorem, labels: Mapping[str, str]) -> None:
        self.problem, self.recursion = theorem.problem, theorem.recursion
        self._letters = letters_of(theorem, labels)
        sums = {name: it.equals for name, it in theorem.symbols.definitions.items() if isinstance(it, Abbreviation)}
        # Nested abbreviations keep their names, as writing them out could take very long.
        self.written_out = {name: equals for name, equals in sums.items() if not equals.symbols() & sums.keys()}
        # An output that becomes the next x or λ is called that, and in an inclusion so is one that becomes memory.
        self._becomes: dict[Vector, str] = {}
        for name in [OMEGA] if self.problem.has_constraints else self.recursion.state:
            for space in self.recursion.state[name]:
                following = {branch.next[name].part(space) for branch in self.recursion.branches}
                if len(following) == 1:
                    self._becomes.setdefault(following.pop(), name)
        self.visits = {visit.name: visit for visit in theorem.bound.visits} if theorem.bound else {}

    # Terms and matrices

    def of_block(self, stem: str, block: int) -> str:
        return stem if len(self.problem.blocks) == 1 else f"{stem}_{{{block}}}"

    def term(self, term: Term) -> str:
        """The function, the operator, or the map T of I − T."""
        if not self.problem.has_constraints:
            return self._letters[term.stem]
        if term.name == INDICATOR:
            return r"\mathit{ind}_{\Lambda}"
        if len(self.problem.terms_in(term.space)) == 1:
            return self.of_block(r"\theta", term.space)
        return self.of_block("f" if term.stem == "f" else "g", term.space)

    def operator_of(self, term: Term) -> str:
        if term.name == INDICATOR:
            return r"N_{\Lambda}"
        if term.kind.is_a_function:
            return (r"\nabla " if term.is_single_valued else r"\partial ") + self.term(term)
        return f"(I - {self.term(term)})" if term.kind.is_a_complement else self.term(term)

    def matrix(self, blocks: list[int]) -> str:
        """The columns of A that belong to these blocks, or in an inclusion these Kⱼ stacked."""
        if self.problem.has_constraints:
            return "A" if blocks == self.problem.blocks else f"A_{{{''.join(map(str, blocks))}}}"
        letters = [self._letters[f"A{j}"] for j in blocks]
        return letters[0] if len(letters) == 1 else f"[{'; '.join(letters)}]"

    def _letter(self, letter: Letter) -> str:
        if letter.matrix == "R":
            return self.of_block("Q", letter.block) + "^{1/2}"
        is_transposed = letter.is_transposed == self.problem.has_constraints  # Kⱼ is Aⱼᵀ.
        return self.matrix([letter.block]) + (r"^{\top}" if is_transposed else "")

    def _word(self, word: Word) -> str:
        written = side_by_side(*map(self._letter, word))
        for block in self.problem.is_definite:
            Q = self.of_block("Q", block)
            written = written.replace(f"{Q}^{{1/2}}" * 2, Q)
        return written

    # Scalars

    def symbol(self, name: str) -> str:
        if name in self._letters:
            return self._letters[name]
        if name in COUNTERS:
            return {COUNT: "k", OWN_NUMBER: "t_k"}[name]
        kind, indices = kind_of(name), self.problem.indices(name)
        if kind in ("N", "F"):
            return rf"\|{self.matrix(indices)}\|" + ("_{F}" if kind == "F" else "")
        stem = r"\mu" if kind == "mu" else kind
        if name == kind or (self.problem.has_constraints and indices == self.problem.blocks):
            return stem
        if self.problem.has_constraints:
            return f"{stem}_{{{name.removeprefix(kind)}}}"
        return f"{stem}_{{{', '.join(self._letters[f'T{i}'] for i in indices)}}}"

    def _factored(self, scalar: Scalar) -> Factored:
        """What all its summands share, times their sum without that."""
        if not scalar:
            return Factored(Fraction(0), frozenset())
        monomials, common = [dict(monomial) for monomial, _ in scalar], _common_number([*scalar.factors.values()])
        shared = {name: min(powers.get(name, 0) for powers in monomials) for name in scalar.symbols()}
        powers: Counter[Scalar] = Counter()
        for name, power in shared.items():
            powers[self.written_out.get(name, Scalar.symbol(name))] += power
        if len(scalar) > 1:
            inverse = tuple((name, -power) for name, power in shared.items())
            powers[Scalar((product(monomial, inverse), factor / common) for monomial, factor in scalar)] += 1
        return Factored(common, frozenset(pair for pair in powers.items() if pair[1]))

    def _base(self, base: Scalar) -> str:
        symbols = [name for name in base.symbols() if base == Scalar.symbol(name)]
        return self.symbol(symbols[0]) if symbols else f"({self._sum(base)})"

    def _sum(self, scalar: Scalar) -> str:
        """Such as 2 − γ, and not −γ + 2."""
        summands = list(scalar)
        first = next((summand for summand in summands if summand[1] > 0), summands[0])
        in_order = [first, *(summand for summand in summands if summand is not first)]
        return signed_sum(self.factor(Scalar([summand])) for summand in in_order)

    def _product(self, factored: Factored) -> str:
        above: list[str] = []
        below: list[str] = []
        for base, power in sorted(factored.powers, key=lambda pair: repr(list(pair[0])).swapcase()):
            (above if power > 0 else below).append(self._base(base) + (f"^{{{abs(power)}}}" if abs(power) > 1 else ""))
        size = abs(factored.number)
        if below and number(size).startswith(r"\frac"):  # No fraction in a fraction.
            below, size = [str(size.denominator), *below], Fraction(size.numerator)
        if size != 1 or not above:
            above.insert(0, number(size))
        top, bottom = r"\,".join(above), r"\,".join(below)
        return ("-" if factored.number < 0 else "") + (rf"\frac{{{top}}}{{{bottom}}}" if below else top)

    def factor(self, scalar: Scalar) -> str:
        """With brackets round each sum."""
        return self._product(self._factored(scalar))

    def scalar(self, scalar: Scalar) -> str:
        is_a_plain_sum = len(self._factored(scalar).powers) == 1 and len(scalar) > 1
        return self._sum(scalar) if is_a_plain_sum else self.factor(scalar)

    def _times(self, factored: Factored, text: str) -> str:
        written = self._product(factored)
        return written.removesuffix("1") + text if written in ("1", "-1") else rf"{written}\,{text}"

    def times(self, scalar: Scalar, text: str, over: Scalar = ONE) -> str:
        return self._times(self._factored(scalar).over(self._factored(over)), text)

    # Vectors

    def _atom(self, atom: Atom, is_centered: bool, k: int) -> str:
        (name, _, later), space = atom.name.removesuffix("]").partition("["), atom.space
        step = k + int(later or 0)
        if name == "b":
            return "b"
        if name == "v":
            return f"v_{{{space}}}"
        if name.startswith("slope "):
            return self._slope(self.problem.terms[f"{name.removeprefix('slope ')}:{space}"])
        visit = self.visits.get(name)
        if visit and visit.term.is_single_valued and visit.side == POINT and not is_centered:
            return f"{self.operator_of(visit.term)}({self.vector(visit.vector, k=step)})"
        if name[0] == "u" and (state := self._becomes.get(Vector.named(name, [space]))):
            name, step = state, step + 1
        return self.letter_of(name, space, is_centered, step)

    def letter_of(self, name: str, space: int, is_centered: bool = False, step: int = 0) -> str:
        has_parts = len(self.recursion.spaces_of.get(name, ())) > 1
        if name in (OMEGA, STAR, ANY_POINT):
            stem, has_parts = r"\lambda" if self.problem.has_constraints and space == 0 else "x", False
        else:
            stem = self._letters.get(name, rf"\mathrm{{{name}}}")
        if is_centered and name[0] != "q":  # A probe has no value at rest.
            letter, *subscript = stem.partition("_")
            stem = rf"\tilde{{{letter}}}" + "".join(subscript)
        if self.problem.has_constraints and space != 0:
            stem = self.of_block(stem, space)
        elif has_parts:
            stem = f"{stem}_{{{space}}}"
        return stem + {STAR: "^*", ANY_POINT: ""}.get(name, f"^{{k+{step}}}" if step else "^{k}")

    def _slope(self, term: Term) -> str:
        """At the solution."""
        if term.is_single_valued:
            return f"{self.operator_of(term)}({self.solution(term)})"
        return rf"\mathrm{{slope}}_{{{self.term(term)}}}"

    def solution(self, term: Term) -> str:
        """The term's point there."""
        return self.vector(term.L(Vector.named(STAR, self.problem.omega_spaces)))

    def image(self, image: Image, is_centered: bool = False, k: int = 0) -> str:
        return side_by_side(self._word(image.word), self._atom(image.atom, is_centered, k))

    def vector(self, vector: Vector, is_centered: bool = False, k: int = 0, over: Scalar = ONE) -> str:
        """As it is k steps later. Parts in several spaces make a tuple."""
        parts = [
            self._combination(((self.image(image, is_centered, k), a) for image, a in vector.part(space)), over)
            for space in sorted(vector.spaces()) or [0]
        ]
        return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"

    def operator(self, operator: Operator, source: int, target: int) -> str:
        """Its entry from one space to another."""
        entry = Operator.identity([target]) @ operator @ Operator.identity([source])
        return self._combination(((self._word(path.word) or "I", scalar) for path, scalar in entry), ONE)

    def _combination(self, summands: Iterable[tuple[str, Scalar]], over: Scalar) -> str:
        """A coefficient that several summands share, up to its sign, is taken out."""
        groups: dict[Factored, list[str]] = {}
        for text, scalar in summands:
            coefficient = self._factored(scalar).over(self._factored(over))
            opposite = coefficient._replace(number=-coefficient.number)
            if opposite in groups:
                groups[opposite].append(f"-{text}")
            else:
                groups.setdefault(coefficient, []).append(text)
        written = []
        for shared, texts in groups.items():
            needs_brackets = len(texts) > 1 and (shared.powers or shared.number != 1)
            written.append(self._times(shared, f"({signed_sum(texts)})" if needs_brackets else signed_sum(texts)))
        return signed_sum(written)
