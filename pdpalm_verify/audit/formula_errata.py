"""Errors in the formulas and statements, each shown on a tiny instance in exact rational arithmetic."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..verification import exact
from ..verification.claims.contraction import contraction
from ..verification.claims.ergodic import ergodic_bound
from ..verification.confirming import ExactRun
from ..verification.exact import Exact
from ..verification.instances import Instance
from .erratum import Attempt, Erratum
from .printed import AveragedFromTheStart, Balanced, LassoSteps, SecondLinearization, Splitting

ZERO = {"name": "Zero"}
HALF_SQUARE = {"name": "SquaredDistance", "c": [0], "weight": 1}
STEPS = 8


def _instance(blocks: Sequence[Any], b: Any, star: Sequence[Any], start: Sequence[Any], sense: str = "==") -> Instance:
    """One row. A block is (function, its row of A) or (function, its row, set); λ is a point's last entry."""
    described = [{"function": f, "A": [row], "domain": rest[0] if rest else None} for f, row, *rest in blocks]
    points = {"x_star": star[:-1], "lam_star": star[-1:], "x0": start[:-1], "lam0": start[-1:]}
    return Instance({"blocks": described, "b": [b], "sense": [sense], **points, "parameters": {}})


def _shown(values: Any) -> str:
    return ", ".join(str(value) for value in values).replace("-", "−")


def _contracts(method: Any, instance: Instance) -> Attempt:
    run = ExactRun(method, instance)
    distances = _shown(run.norm2(run.omega(k) - run.star) for k in range(4))
    for k in range(STEPS):
        left, right = contraction(run, k)
        if left > right:
            return Attempt(
                False,
                f"‖ωᵏ − ω*‖²_H is {distances}, so (3.8) fails at k = {k}: {_shown([left])} > {_shown([right])}.",
            )
    return Attempt(run.residual(run.star) == 0, f"‖ωᵏ − ω*‖²_H is {distances}, and (3.8) holds for k < {STEPS}.")


def _pair(
    setting: str, printed: Any, corrected: Any, instance: Instance, wrong_limit: Any = None
) -> tuple[Attempt, Attempt]:
    first = _contracts(printed, instance)
    evidence = f"{setting} {first.evidence}"
    if wrong_limit is not None:
        run, point = ExactRun(printed, instance), exact.exactly(wrong_limit)
        if (run.apply(point) == point).all() and run.residual(point) > 0:
            evidence += f" The step keeps ω = ({_shown(point)}) fixed, while ω* = ({_shown(run.star)})."
    return Attempt(first.passed, evidence), _contracts(corrected, instance)


def dual_step() -> tuple[Attempt, Attempt]:
    instance = _instance([(ZERO, [1]), (ZERO, [1])], 0, [0, 0, 0], [1, 1, 0])
    setting = "θ = 0, x₁ + x₂ = 0, βᵢ = Qᵢ = 1, ω⁰ = (1, 1, 0)."
    return _pair(setting, Splitting((1, 1), (1, 1), sums_the_betas=True), Splitting((1, 1), (1, 1)), instance)


def projection() -> tuple[Attempt, Attempt]:
    instance = _instance([(HALF_SQUARE, [1])], -1, [0, 0], [1, 0], ">=")
    setting = "min x²/2 with x ≥ −1, β = Q = 1, ω⁰ = (1, 0)."
    return _pair(setting, Splitting(projects=False), Splitting(), instance, [-1, -1])


def missing_sets() -> tuple[Attempt, Attempt]:
    blocks = [(HALF_SQUARE, [1], {"name": "NonNegative"}), (HALF_SQUARE, [1])]
    instance = _instance(blocks, -2, [0, -2, -2], [0, -2, -2])
    setting = "min (x₁² + x₂²)/2 with x₁ + x₂ = −2 and x₁ ≥ 0, βᵢ = Qᵢ = 1, ω⁰ = ω*."
    printed = Splitting((1, 1), (1, 1), keeps_x_in_its_set=False)
    return _pair(setting, printed, Splitting((1, 1), (1, 1)), instance, [-1, -1, -1])


def partial_definiteness() -> tuple[Attempt, Attempt]:
    def definite(second: list[int], name: str) -> Attempt:
        origin = [0] * (len(second) + 2)
        run = ExactRun(Splitting((1, 1), (1, 0)), _instance([(ZERO, [1]), (ZERO, second)], 0, origin, origin))
        passed = exact.is_definite(run.H, strictly=True)
        size, rank = len(origin), exact.rank(run.H)
        return Attempt(passed, f"A₁ = [1], A₂ = {name}, p₁ = 1, βᵢ = Q₁ = 1: H is {size}×{size} of rank {rank}.")

    return definite([1, 1], "[1 1]"), definite([1], "[1]")


def second_linearization() -> tuple[Attempt, Attempt]:
    instance = _instance([(HALF_SQUARE, [1])], 1, [1, 1], [1, 1])
    setting = "min x²/2 with x = 1, β = τ = 2, ω⁰ = ω*."
    return _pair(setting, SecondLinearization(True), SecondLinearization(False), instance, [1, 0.5])


def balanced_prox() -> tuple[Attempt, Attempt]:
    instance = _instance([(HALF_SQUARE, [1])], 1, [1, 1], [1, 1])
    setting = "With the brackets put right: min x²/2 with x = 1, β = δ = 1, ω⁰ = ω*."
    return _pair(setting, Balanced(True), Balanced(False), instance, [1, 0.5])


def _lasso(printed: LassoSteps, wrong_limit: Any) -> tuple[Attempt, Attempt]:
    blocks = [(HALF_SQUARE | {"c": [2]}, [1]), ({"name": "L1", "weight": 1}, [-1])]
    setting = "A = [1], b = 2, σ = 1, βᵢ = 1, τᵢ = 2, ω⁰ = ω*."
    return _pair(setting, printed, LassoSteps(), _instance(blocks, 0, [1, 1, -1], [1, 1, -1]), wrong_limit)


def ergodic_average() -> tuple[Attempt, Attempt]:
    instance = _instance([(HALF_SQUARE | {"weight": 8}, [1])], 0, [0, 0], [1, 0])

    def bound(method: Any) -> Attempt:
        run = ExactRun(method, instance)
        sides = [ergodic_bound(run, t, run.star) for t in range(1, STEPS)]
        shown = f"min 4x² with x = 0, β = Q = 1, ω⁰ = (1, 0). At t = 1 and ω = ω* the sides are {_shown(sides[0])}."
        return Attempt(all(left <= right for left, right in sides), shown)

    return bound(AveragedFromTheStart()), bound(Splitting())


def euclidean_fejer() -> tuple[Attempt, Attempt]:
    instance = _instance([(ZERO, [1])], 0, [0, 0], [1, 0])
    run = ExactRun(Splitting((2,), (1,)), instance)
    squares = [run.omega(k) @ run.omega(k) for k in range(STEPS)]
    passed = all(after <= before for before, after in itertools.pairwise(squares))
    evidence = f"θ = 0, x = 0, β = 2, Q = 1, ω⁰ = (1, 0). The Euclidean ‖ωᵏ − ω*‖² is {_shown(squares[:3])}."
    return Attempt(passed, evidence), _contracts(run.method, instance)


def saddle_point() -> tuple[Attempt, Attempt]:
    """min x₁ over the unit disc with x₂ = b. With x* given, λ is a multiplier if x* minimizes x₁ − λ(x₂ − b)."""

    def has_multiplier(solution: tuple[Exact, Exact]) -> Attempt:
        # A linear function is least over the disc at x* exactly if its gradient (1, −λ) points along −x*.
        system = exact.exactly([[solution[0], 0], [solution[1], -1]])
        right = exact.exactly([-1, 0])
        head = f"min x₁ over the unit disc with x₂ = {solution[1]} has the solution ({_shown(solution)})."
        if exact.rank(np.column_stack([system, right])) > exact.rank(system):
            return Attempt(False, f"{head} (1, −λ) + ν·x* = 0 has no solution, so Ω* is empty and ωᵏ cannot converge.")
        pressure, lam = exact.solve(system, right)
        return Attempt(pressure >= 0, f"{head} Its multiplier is λ = {lam}.")

    return has_multiplier((Exact(0), Exact(1))), has_multiplier((Exact(-4, 5), Exact(3, 5)))


FORMULA_ERRATA = (
    Erratum("dual-step", "(4.2), (5.1)", "The dual step is Σβᵢ.", "It is 1/Σ(1/βᵢ), as the proofs use.", dual_step),
    Erratum(
        "projection",
        "(1.6), (4.2), (5.1)",
        "λ is not projected when Ax ≥ b.",
        "Project λ⁺ onto λ ≥ 0.",
        projection,
    ),
    Erratum(
        "partial-definiteness",
        "Proposition 5.1",
        "H is always positive definite.",
        "Exactly when every Aᵢ with i > p₁ has full column rank.",
        partial_definiteness,
    ),
    Erratum(
        "second-linearization",
        "Section 1, case 2",
        "For Q = β(τI − AᵀA) the shift is Aᵀμ/τ.",
        "It is Aᵀμ/(τβ).",
        second_linearization,
    ),
    Erratum(
        "balanced-prox",
        "(1.3)",
        "The x-step's brackets do not parse, and its factor is 1/β.",
        "Minimize θ(x) + (β/2)‖x − (xᵏ + Aᵀλᵏ/β)‖².",
        balanced_prox,
    ),
    Erratum(
        "lasso-x",
        "Example 6.2",
        "x⁺ = x + μ/τ₁, so b appears nowhere.",
        "x⁺ = (b + τ₁x + μ)/(1 + τ₁).",
        lambda: _lasso(LassoSteps(x_as_printed=True), [0, 0, 0]),
    ),
    Erratum(
        "lasso-y",
        "Example 6.2",
        "y⁺ = soft(y + Aᵀμ/τ₂).",
        "The block's matrix is −A, so y⁺ = soft(y − Aᵀμ/τ₂).",
        lambda: _lasso(LassoSteps(y_as_printed=True), [3, 3, 1]),
    ),
    Erratum(
        "missing-sets",
        "(4.2), (5.1)",
        "The subproblems have no constraint.",
        "Minimize over xᵢ ∈ Xᵢ.",
        missing_sets,
    ),
    Erratum(
        "saddle-point",
        "Section 1, Theorem 3.2",
        "A solution is assumed, and the theorem concludes that ωᵏ tends to a saddle point.",
        "Assume that a saddle point exists, as under Slater's condition.",
        saddle_point,
    ),
    Erratum(
        "euclidean-fejer",
        "the proof of Theorem 3.1",
        "Definition 2.1, in the Euclidean norm, holds with εₖ = 0.",
        "It holds in the H-norm, which serves as well.",
        euclidean_fejer,
    ),
    Erratum(
        "ergodic-average",
        "the proof of Theorem 3.3",
        "The text calls ω̃ₜ a combination of ω⁰, …, ωᵗ.",
        "It averages ω¹, …, ωᵗ⁺¹, as (3.12) says.",
        ergodic_average,
    ),
)
