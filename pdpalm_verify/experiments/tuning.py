"""Runs a method to the paper's stopping rule, and tunes each method's one free parameter on the same budget."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import methods
from ..driver import solve_in_batch
from ..result import Result, Status
from .paper import Example

MAX_STEPS = 20_000
# The step rule can be met by merely taking tiny steps, so a stop counts only this near to optimal.
SOLVED = 1e-4
TRIALS = 9

Family = tuple[Callable[[float], methods.Method], np.ndarray]

# Each grid spans a factor of 256. Algorithm 1's τ follows from β, and δ is small enough not to matter.
_SPREAD = 2.0 ** np.arange(-4, TRIALS - 4)
PURSUIT_FAMILIES: tuple[Family, ...] = (
    (methods.PDPALM, 4e-3 * _SPREAD),
    (lambda tau: methods.DualPrimalBalancedALM(tau, 1e-3), 10 * _SPREAD),
    (lambda tau: methods.BalancedALM(tau, 1e-3), 10 * _SPREAD),
)


SPLIT_FAMILY: Family = (methods.SplitPDPALM, 0.5 * _SPREAD)


def admm_families(gamma: float) -> tuple[Family, ...]:
    return (
        (lambda beta: methods.PLADMM(beta, gamma=gamma), 0.5 * _SPREAD),
        (lambda beta: methods.PIPLADMM(beta, gamma=gamma), 0.5 * _SPREAD),
    )


def run_to_rule(example: Example, method: methods.Method, tol: float, max_steps: int = MAX_STEPS) -> Result:
    return solve_in_batch(
        example.problem, method, x0=example.x0, lam0=example.lam0, stop="step", tol=tol, max_iter=max_steps
    )


def solved(result: Result) -> bool:
    return result.status in (Status.SMALL_STEP, Status.OPTIMAL) and result.residuals.worst <= SOLVED


def tune(family: Family, examples: Sequence[Example], tol: float) -> float:
    """The grid value with the fewest steps in all. A trial ends as soon as it cannot win."""
    build, values = family
    best, fewest = float(values[len(values) // 2]), MAX_STEPS * len(examples)
    for i in sorted(range(len(values)), key=lambda i: abs(i - len(values) // 2)):
        total = 0
        for example in examples:
            result = run_to_rule(example, build(float(values[i])), tol, fewest - total)
            total = total + result.iterations if solved(result) else fewest
        if total < fewest:
            best, fewest = float(values[i]), total
    return best
