"""The kernels that put a step together, with diagonal maps for its parts, so that every entry shows in the result."""

import numpy as np

from pdpalm_kernels.linalg.triangular import woodbury_solve
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, run
from pdpalm_kernels.steps import methods, subproblems
from pdpalm_verify.linalg.matrices import Diagonal
from pdpalm_verify.paper.large.ledger import rounding

from .bench import Bench

SIZE = 1003
BETA, GAMMA = 0.75, 1.25
# No factor below exceeds 2, and no formula chains more than four of them on more than eight terms.
GROWTH = 8 * 2**4


def _times(diagonal: Vector) -> Routine:
    return Diagonal(diagonal).forward()


def _close(bench: Bench, what: str, found: Vector, expected: Vector, inputs: Vector) -> None:
    bench.close(what, found, expected, rounding(8, GROWTH * abs(inputs).sum(axis=0)))


def subproblem_updates(bench: Bench) -> None:
    """The direct ways to solve a subproblem"""
    (p, h, steps), inputs = bench.positive(3, SIZE), bench.normal(3, SIZE)
    start, g, slope = inputs
    prox, hessian = _times(p), _times(h)
    for kernel, arguments, works, expected in (
        (subproblems.by_prox, (prox, steps), 1, p * (start + steps * g)),
        (subproblems.by_gradient_and_prox, (hessian, prox, steps), 1, p * (start + steps * (g - h * start))),
        (subproblems.by_factorization, (prox, hessian, slope), 2, start + p * (g - h * start - slope)),
        (woodbury_solve, (h, prox), 1, (g - p * g / h) / h),
    ):
        x = bench.fenced(start)
        run(kernel, *arguments, *(bench.blank(SIZE) for _ in range(works)), g, x)
        _close(bench, kernel.__name__, x, expected, inputs)

    lower, upper, out = -p, h, bench.blank(SIZE)
    run(subproblems.slack_pressure, BETA, start, lower, upper, g, out)
    _close(bench, "slack_pressure", out, start - BETA * g - np.clip(start - BETA * g, lower, upper), inputs)


def method_steps(bench: Bench) -> None:
    """The three orders in which a step updates x and λ"""
    (p, d), inputs = bench.positive(2, SIZE), bench.normal(4, SIZE)
    b, start, image, other = inputs
    primal, dual = _times(p), _times(d)

    lam, Ax = bench.fenced(start), bench.fenced(image)
    run(methods.dual_first_step, primal, dual, b, Ax, bench.blank(SIZE), bench.blank(SIZE), lam)
    _close(
        bench, "λ first", np.array([lam, Ax]), np.array([d * (b - image), p * (2 * d * (b - image) - start)]), inputs
    )

    lam, Ax = bench.fenced(start), bench.fenced(image)
    run(methods.primal_first_step, primal, dual, b, Ax, bench.blank(SIZE), lam)
    _close(bench, "x first", np.array([Ax, lam]), np.array([p * start, d * (b - 2 * p * start + image)]), inputs)

    lam, images = bench.fenced(start), bench.fenced([image, other])
    run(methods.multiplier_step, [primal, dual], BETA, GAMMA, b, -p, d, images, bench.blank(SIZE), lam)
    first = p * (start - BETA * (image + other - b))
    second = d * (start - BETA * (first + other - b))
    _close(bench, "in stages", lam, np.clip(start - GAMMA * BETA * (first + second - b), -p, d), inputs)


CHECKS = (subproblem_updates, method_steps)
