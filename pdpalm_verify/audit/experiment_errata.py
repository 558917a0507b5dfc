"""Errors in the settings and readings of section 6, shown on the kernels at the paper's sizes."""

from fractions import Fraction

import numpy as np

from pdpalm_kernels.team import Team

from .. import methods
from ..experiments import paper
from ..experiments.tuning import PURSUIT_FAMILIES, run_to_rule, solved, tune
from ..linalg.spectrum import squared_norm
from ..result import Result
from .erratum import Attempt, Erratum


def _told(result: Result) -> str:
    return f"{'converges in' if solved(result) else result.status + ' after'} {result.iterations} steps"


def lasso_parameters() -> tuple[Attempt, Attempt]:
    example = paper.lasso_example(seed=0)
    settings = [paper.printed_lasso_parameters(Fraction(str(gamma))) for gamma in paper.TABLE_2]
    broken = sum(tau <= beta for beta, tau in settings)
    results = [run_to_rule(example, paper.printed_lasso_methods(g)[2], paper.LASSO_TOL) for g in paper.TABLE_2]
    diverged = [result.iterations for result in results if result.status == "diverged"]
    evidence = (
        f"In exact arithmetic τ₁ > β₁ fails in {broken} of {len(settings)} rows. With every formula corrected, "
        f"{len(diverged)} rows diverge, each within {max(diverged, default=0)} steps."
    )
    repaired = run_to_rule(example, methods.SplitPDPALM(0.5), paper.LASSO_TOL)
    return Attempt(all(map(solved, results)), evidence), Attempt(solved(repaired), f"It {_told(repaired)}.")


def pursuit_parameters() -> tuple[Attempt, Attempt]:
    broken, printed, repaired = 0, [], []
    for size in paper.TABLE_1:
        example = paper.pursuit_example(*size, seed=0)
        broken += paper.PURSUIT_BETA * squared_norm(example.problem._matrix, Team(0), 1e-4).lower >= paper.PURSUIT_TAU
        printed.append(run_to_rule(example, paper.printed_pursuit_methods()[0], paper.PURSUIT_TOL))
        repaired.append(run_to_rule(example, methods.PDPALM(tau=paper.PURSUIT_TAU), paper.PURSUIT_TOL))
    diverged, total = sum(result.status == "diverged" for result in printed), len(printed)
    return (
        Attempt(
            not diverged,
            f"τ > β‖AᵀA‖ fails at {broken} of {total} sizes, and {diverged} diverge from a N(0,1) start.",
        ),
        Attempt(all(map(solved, repaired)), f"{sum(map(solved, repaired))} of {total} sizes converge."),
    )


def pursuit_residual() -> tuple[Attempt, Attempt]:
    # λ moves by β(Ax − b), so the stopping rule bounds the residual.
    bound = Fraction(str(paper.PURSUIT_TOL)) / Fraction(str(paper.PURSUIT_BETA))
    column = [Fraction(str(row[0][2])) for row in paper.TABLE_1.values()]
    example = paper.pursuit_example(300, 500, seed=0)
    result = run_to_rule(example, paper.printed_pursuit_methods()[0], paper.PURSUIT_TOL)
    residual = float(np.linalg.norm(example.A @ result.x - example.b))
    evidence = (
        f"The rule forces ‖Ax − b‖² < {float(bound**2):.0e}, yet {sum(cr >= bound**2 for cr in column)} "
        f"of {len(column)} entries are larger, the least being {float(min(column)):.2e}."
    )
    measured = f"At 300×500 the run ends with ‖Ax − b‖ = {residual:.1e}, whose square is {residual**2:.1e}."
    same_order = min(column) / 10 < residual < 10 * max(column)
    return Attempt(min(column) < bound**2, evidence), Attempt(same_order, measured)


def pursuit_comparison() -> tuple[Attempt, Attempt]:
    example, tuning = (paper.pursuit_example(300, 500, seed) for seed in (0, 1000))
    tuned = [family[0](tune(family, [tuning], paper.PURSUIT_TOL)) for family in PURSUIT_FAMILIES]

    def fewest_steps(candidates: list[methods.Method], setting: str) -> Attempt:
        results = [run_to_rule(example, method, paper.PURSUIT_TOL) for method in candidates]
        steps = [result.iterations if solved(result) else np.inf for result in results]
        counts = ", ".join(f"{name} {count}" for name, count in zip(paper.PURSUIT_METHODS, steps, strict=True))
        return Attempt(steps[0] < min(steps[1:]), f"Steps at 300×500, {setting}: {counts}.")

    return (
        fewest_steps(tuned, "each method tuned on another seed"),
        fewest_steps(list(paper.printed_pursuit_methods()), "with the paper's parameters"),
    )


EXPERIMENT_ERRATA = (
    Erratum(
        "lasso-parameters",
        "Example 6.2",
        "β, τ₁ and τ₂ are set from γ.",
        "They must meet τᵢ > βᵢ‖Aᵢ‖², as β₁ = β₂ = 0.5 with τᵢ from ‖Aᵢ‖ does.",
        lasso_parameters,
        exact=False,
    ),
    Erratum(
        "pursuit-parameters",
        "Example 6.1",
        "β = 0.001 and τ = 2.5 at every size.",
        "Choose β below τ/‖AᵀA‖.",
        pursuit_parameters,
        exact=False,
    ),
    Erratum(
        "pursuit-residual",
        "Table 1",
        "The column CR is ‖Ax − b‖².",
        "It has the size of ‖Ax − b‖, not of its square.",
        pursuit_residual,
        exact=False,
    ),
    Erratum(
        "pursuit-comparison",
        "Table 1",
        "PDP-ALM needs fewer steps than the balanced methods.",
        "It does against δ = 1000. Compare each method at its own best, in steps and in time.",
        pursuit_comparison,
        exact=False,
    ),
)
