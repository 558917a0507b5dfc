"""A theorem about a recursion, with its proof. Its fields are those of a certificate, which the checker reads.

Every vector in a proof is centered, as in a `Window`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from .algebra.scalars import ONE, Scalar
from .algebra.vectors import Combination, Term, Vector
from .recursion import Call, Recursion, Visit

CONVEXITY, SYMMETRY = "convexity", "symmetry"
Used = dict[str, Scalar]  # The constants in one term's inequalities.


class Products(Combination[tuple[Term, Term]]):
    """A quadratic form, with each inner product split as it is to be read."""


class Between(NamedTuple):
    """A multiple of one of a class's inequalities, between two of a term's points."""

    weight: Scalar
    term: str
    at: str
    base: str
    inequality: str = CONVEXITY


class Hessian(NamedTuple):
    """weight·ΣSᵢⱼ⟨gᵢ − m·uᵢ, uⱼ − c(gⱼ − m·uⱼ)⟩. A quadratic's graph is a subspace, so (uᵢ, gᵢ) may combine points."""

    weight: Scalar
    term: str
    points: list[Combination[str]]
    matrix: list[list[Fraction]]


class Squares(NamedTuple):
    """weight·ΣSᵢⱼ⟨vᵢ, Pvⱼ⟩. `operator` names P, which may need `blocks` and the `bound` on a squared norm."""

    weight: Scalar
    vectors: list[Vector]
    matrix: list[list[Fraction]]
    operator: str = "I"
    blocks: tuple[int, ...] = ()
    bound: Scalar = ONE


class Equation(NamedTuple):
    """⟨a vector that is zero, times⟩."""

    zero: str
    times: Vector


Fact = Between | Hessian | Squares | Equation


class Gap(NamedTuple):
    """A multiple of the convexity inequality from the solution to an output, as a part of V."""

    weight: Scalar
    term: str
    call: str
    step: int


class Probe(NamedTuple):
    """A point of a quadratic θ that only the proof visits: in each step, q minimizes θ(q) + (weight/2)‖Kq − y‖²."""

    call: Call  # As if the step made it.
    weight: Scalar
    through: Vector  # K.
    of: Vector  # y, from the errors of the state.


@dataclass
class Case:
    steps: int
    rest: dict[str, Vector]
    form: Products = field(default_factory=Products)  # V is this plus the gaps.
    gaps: list[Gap] = field(default_factory=list)
    uses: dict[str, Used] = field(default_factory=dict)
    probes: list[Probe] = field(default_factory=list)
    proofs: dict[str, list[Fact]] = field(default_factory=dict)
    combinations: dict[str, list[Vector]] = field(default_factory=dict)
    optimality: dict[str, str] = field(default_factory=dict)  # The point of each term whose KKT error is bounded.
    point: Vector = field(default_factory=Vector)  # Where no term gives it, the ω of that error.
    ceiling: Products = field(default_factory=Products)
    is_at_the_end: bool = (
        False  # Whether the errors are those of the window's last state, and the ceiling on its last V.
    )
    shortened: "Callable[[], Case | None] | None" = None  # Seeks a shorter proof of the same.


class Split(NamedTuple):
    """One proof for the symbol's values below the edge, and one for the rest."""

    symbol: str
    edge: Scalar
    below: "Case | Split"
    above: "Case | Split"


@dataclass
class AfterEach:
    """Of a random method: one proof for each branch that the window's first step may take."""

    cases: list[Case]
    shortened: "Callable[[], AfterEach | None] | None" = None


RESIDUAL, GAP, DUAL_GAP, INFEASIBILITY, DISTANCE = "residual", "gap", "dual gap", "infeasibility", "distance"


@dataclass
class Measure:
    """What a schedule's rate is about, and the form in the first state that it is compared with."""

    kind: str
    visits: list[Visit]
    radius: Products
    residual: Vector = field(default_factory=Vector)  # r, in the names of the first step, and with b.
    metric: Vector = field(default_factory=Vector)  # H. The measure is then ⟨r, Hr⟩.
    optimality: dict[str, str] = field(default_factory=dict)  # These three show that r bounds the KKT error.
    point: Vector = field(default_factory=Vector)
    errors: list[Vector] = field(default_factory=list)
    definite: list[Fact] = field(default_factory=list)  # They add up to ⟨v, Hv⟩.
    is_about_x: bool = True  # Otherwise it holds only of outputs to which the x that is returned is not tied.

    @property
    def needs_its_step(self) -> bool:
        """Whether it holds outputs of the step that starts at its state."""
        return any(term.name.startswith("u") for term in self.residual)


class Bound(NamedTuple):
    """The measure times the product of all counter + shift is at most constant·radius."""

    measure: Measure
    shifts: tuple[Fraction, ...]
    constant: Scalar
    falls_from: int  # The first step of V.
    lag: int  # Vₖ bounds the measure so many steps later.

    @property
    def first_step(self) -> int:
        return self.falls_from + self.lag


@dataclass
class Theorem:
    recursion: Recursion
    converges: tuple[str, ...]  # For each block.
    proof: Case | Split | AfterEach
    metric: Vector | None = None
    rate: Fraction | None = None
    bound: Bound | None = None


class NoCertificate(Exception):
    """The search found none of the form that it tries. That does not mean that the method diverges."""
