"""The problem 0 ∈ Σ Lᵢᵀ Tᵢ(Lᵢω) + F(ω), and its hypotheses.

With constraints, ω has the multiplier λ in space 0 and block i in space i, and F(ω) = (−Aᵀλ, Ax − b). Without, it is an
*inclusion*: ω lies in space 0, F = 0, and a term in space j has L = Aⱼᵀ, which the statement calls Kⱼ.

Each hypothesis must have the sign and the sense in which it is printed, and some problem must meet them all.
"""

import re
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from .algebra import ONE, ZERO, Letter, Operator, Scalar, Vector
from .classes import CLASSES, COCOERCIVITY, LIPSCHITZ, MODULUS, Constants, OperatorClass
from .counter import COUNTERS
from .limits import Invalid, require
from .shapes import Json
from .symbols import Example, Range, Symbols, value_at

INDICATOR = "theta:0"  # Of the cone Λ, to which inequality rows confine λ.
BEYOND = 10  # The root Rᵢ of the proximal matrix Qᵢ = RᵢᵀRᵢ leads from space i to space 10 + i.
EXAMPLES = [Fraction(10) ** power for power in sorted(range(-12, 13), key=abs)]  # Values of q to try.


def letter(matrix: str, block: int) -> Letter:
    return Letter(matrix, block, source=block, target=0 if matrix == "A" else BEYOND + block)


def columns(blocks: Collection[int]) -> Operator:
    return Operator.side_by_side(letter("A", i) for i in blocks)


def is_ascending(numbers: list[int], among: Collection[int]) -> bool:
    return numbers == sorted(set(numbers) & set(among))


def kind_of(symbol: str) -> str:
    """Such as "mu" for mu12."""
    return symbol.rstrip("0123456789")


def _place(term: str) -> tuple[str, str]:
    """JSON keeps no order. So it is T1, T2, …, or else by space, with theta before f."""
    stem, space = term.split(":")
    return ("", stem) if stem[0] == "T" else (space, "" if stem == "theta" else stem)


class Term(NamedTuple):
    name: str  # Such as "theta:1".
    stem: str  # Such as "theta".
    space: int
    kind: OperatorClass
    constants: Constants
    is_direct: bool  # Its L only selects its own space.

    @property
    def L(self) -> Operator:
        return Operator.identity([self.space]) if self.is_direct else columns([self.space]).T

    @property
    def is_single_valued(self) -> bool:
        """Either constant makes it Lipschitz, on the whole space."""
        return LIPSCHITZ in self.constants or COCOERCIVITY in self.constants


class NormBound(NamedTuple):
    blocks: list[int]
    at_most: Scalar


class Problem:
    def __init__(self, entry: Json, symbols: Symbols) -> None:
        self.symbols, constraints = symbols, entry["constraints"]
        self.has_constraints = constraints is not None
        self.senses: list[str] = constraints["senses"] if constraints else []
        self.has_full_column_rank = bool(constraints and constraints["full column rank"])
        self.blocks = list(range(1, entry["spaces"] + 1))
        self.spaces = [0, *self.blocks]
        self.omega_spaces = self.spaces if self.has_constraints else [0]
        self.A = columns(self.blocks)
        self.terms = {name: self._term(name, entry["terms"][name]) for name in sorted(entry["terms"], key=_place)}
        self.is_definite = {int(block): kind == "definite" for block, kind in entry["proximal"].items()}  # Each Qᵢ.
        self.all_spaces = [*self.spaces, *(BEYOND + i for i in self.is_definite)]
        self.norms = [NormBound(norm["blocks"], symbols.read(norm["at most"])) for norm in entry["norms"]]
        least = entry["least singular value"]
        self.least_singular_value = None if least is None else Fraction(least)
        self.reads = {name: symbols.read(text) for name, text in entry["the step reads"].items()}

        self._check_terms()
        self._check_symbols()
        self._check_norms()
        self._check_reads()
        self.example = self._example()

    def F(self, omega: Vector) -> Vector:
        """Centered, so without b."""
        return self.A(omega) - self.A.T(omega) if self.has_constraints else Vector()

    def terms_in(self, space: int) -> list[Term]:
        return [term for term in self.terms.values() if term.space == space]

    def term(self, name: str) -> Term:
        require(name in self.terms, f"{name} is no term")
        return self.terms[name]

    def indices(self, symbol: str) -> list[int]:
        """What a norm or a constant belongs to: blocks, or in an inclusion a constant's terms. No digit means all."""
        return [int(digit) for digit in symbol if digit.isdigit()] or self._all_indices(symbol)

    def _all_indices(self, symbol: str) -> list[int]:
        if self.has_constraints or kind_of(symbol) in ("N", "F"):
            return self.blocks
        return sorted(int(term.stem[1]) for term in self.terms.values())

    def own_symbols(self, norm: NormBound) -> list[str]:
        """Those that are printed as this norm, spectral or Frobenius."""
        names = (name for name in self.symbols.definitions if kind_of(name) in ("N", "F"))
        return [name for name in names if self.indices(name) == norm.blocks]

    def _term(self, name: str, entry: Json) -> Term:
        stem, space, kind = name[:-2], int(name[-1]), CLASSES[entry["class"]]
        constants = {constant: self.symbols.read(text) for constant, text in entry["constants"].items()}
        fits = constants.keys() <= kind.constants.keys() if kind.fixed is None else constants == kind.fixed
        require(fits, f"the constants of {name} are not those of its class")
        for constant, scalar in constants.items():
            require(self.symbols.is_nonnegative(scalar), f"a constant of {name} may be negative")
            require(constant != COCOERCIVITY or self.symbols.is_positive(scalar), f"{name} may not be cocoercive")
        return Term(name, stem, space, kind, constants, is_direct=space in self.omega_spaces)

    def _check_terms(self) -> None:
        pattern = "theta:0|(theta|f):[1-9]" if self.has_constraints else r"T\d:\d"
        for name, term in self.terms.items():
            require(re.fullmatch(pattern, name) and term.space in self.spaces, f"{name} is no term of this problem")
        require(self.terms and all(map(self.terms_in, self.blocks)), "a space has no term")
        require(set(self.is_definite) <= set(self.omega_spaces), "a proximal matrix belongs to no block")
        if not self.has_constraints:
            require(len({term.stem for term in self.terms.values()}) == len(self.terms), "two terms have one number")
            return
        require(self.blocks, "there are constraints, but no blocks")
        require(0 < len(self.senses) == len(set(self.senses)), "the list of senses is empty or has a sense twice")
        require(all(term.kind.is_a_function for term in self.terms.values()), "a block's term is not a function")
        indicator = self.terms.get(INDICATOR)
        require((indicator is None) == (self.senses == ["=="]), f"the list of senses does not agree with {INDICATOR}")
        is_plain = indicator is None or (indicator.kind is CLASSES["convex"] and not indicator.constants)
        require(is_plain, f"a hypothesis is on {INDICATOR}, which is no term of the objective")

    def _check_symbols(self) -> None:
        meanings = set()
        for name, definition in self.symbols.definitions.items():
            if isinstance(definition, Range) and kind_of(name) not in ("p", *COUNTERS):
                indices = self.indices(name)
                is_named_well = indices and is_ascending(indices, self._all_indices(name))
                require(is_named_well, f"the symbol {name} must name blocks or terms, in order")
                require(self.symbols.is_nonnegative(definition.low), f"the constant {name} may be negative")
                require((meaning := (kind_of(name), *indices)) not in meanings, f"{name} has another name too")
                meanings.add(meaning)

    def _check_norms(self) -> None:
        for norm in self.norms:
            require(norm.blocks and is_ascending(norm.blocks, self.blocks), "problem.norms must list blocks, in order")
            require(self.symbols.is_positive(norm.at_most), "a bound in problem.norms may not be positive")
            margins = (norm.at_most - Scalar.symbol(name) for name in self.own_symbols(norm))
            is_met = not norm.at_most.symbols() or any(map(self.symbols.is_nonnegative, margins))
            require(is_met, "a bound in problem.norms is neither a number nor at least the norm's own symbol")
        if self.least_singular_value is not None:
            require(self.least_singular_value > 0 and self.blocks, "the least singular value may not be positive")

    def _check_reads(self) -> None:
        """Where the step reads a constant as a number, that number is the one assumed."""
        for name, number in self.reads.items():
            if kind_of(name) == "N":
                assumed = [norm.at_most for norm in self.norms if norm.blocks == self.indices(name)]
            else:
                constant = LIPSCHITZ if kind_of(name) == "L" else MODULUS
                terms = (term for term in self.terms.values() if self.has_constraints and constant in term.constants)
                assumed = [term.constants[constant] for term in terms if term.space in self.indices(name)]
            is_assumed = set(assumed) == {number} and is_ascending(self.indices(name), self.blocks)
            require(
                is_assumed and name not in self.symbols.definitions, f"the step reads another {name} than is assumed"
            )

    def _example(self) -> Example:
        """A point of the ranges at which some problem meets the hypotheses."""
        margins: list[tuple[Scalar, str]] = []
        for name, term in self.terms.items():
            modulus = term.constants.get(MODULUS, ZERO)
            room = term.constants.get(LIPSCHITZ, modulus) - modulus
            margins.append((room, f"the modulus of {name} may exceed its Lipschitz constant"))
            room = ONE - modulus * term.constants.get(COCOERCIVITY, ZERO)
            margins.append((room, f"the modulus of {name} may exceed the reciprocal of its cocoercivity"))
        least = Scalar.of(self.least_singular_value or 0)
        margins += [(norm.at_most - least, "the least singular value exceeds a norm") for norm in self.norms]

        complaints = []
        for example in map(self.symbols.example, EXAMPLES):
            unmet = [complaint for margin, complaint in margins if not self._holds_at(margin, example)]
            if not unmet:
                return example
            complaints += unmet
        raise Invalid(complaints[0])

    def _holds_at(self, margin: Scalar, example: Example) -> bool:
        number = value_at(margin, example)
        return self.symbols.is_nonnegative(margin) if number is None else number >= 0
