"""The values that are drawn for a built-in method's parameters. They reach every kind of subproblem."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...linalg.spectrum import condition_on_its_range, extreme_singular_values
from ...methods import PDPALM, DualPrimalBalancedALM, LinearizedALM, PartialPDPALM, SplitPDPALM
from ...model.problem import Problem
from ...support.choices import UP_TO_ONE, Draw, grid

Values = dict[str, Any]

# 2⁻¹⁰ to 2¹⁰, six orders of magnitude. The middle counts four times: runs at the ends are often too slow to finish.
BETAS = [*grid(2.0**-11, 2.0**11), *3 * [2.0**power for power in range(-4, 2)]]
BETA_RATIOS = (1.0, 2.0, 0.25)  # Between the blocks' βᵢ.
MODERATE = (1.0, 4.0, 0.25, 32.0, 2.0**-5)
MARGINS = (2.0, 1.0625, 1 + 2.0**-10)  # τ over its lower bound, down to where the theorem barely applies.
BALANCED = (1.0, 2.0, 0.5)  # Times the step at which the primal and the dual one balance.
MOST_LINEARIZED_CONDITION = 30
SMALL_Q = 0.25  # Of A's least singular value.
PROXIMAL_KINDS = ("linearized", "scalar", "matrix", "diagonal")


def _draw_proximal(draw: Draw, A: np.ndarray, beta: Any, kinds: tuple[str, ...] = PROXIMAL_KINDS) -> tuple[Any, Any]:
    """A valid (τ, Q) for one block. One of the two is None."""
    kind, n = draw.one(kinds), A.shape[1]
    if kind == "linearized":
        return draw.one(MARGINS) * beta * float(np.linalg.norm(A, 2)) ** 2, None
    if kind == "diagonal":
        sums = np.abs(A.T @ A).sum(axis=0)  # By Gershgorin's theorem, these dominate AᵀA.
        return draw.one(MARGINS) * beta * np.where(sums > 0, sums, 1.0), None
    if kind == "scalar":
        return None, draw.one(MODERATE)
    root = draw.array(UP_TO_ONE, n, n)
    return None, draw.one(MODERATE) * (root.T @ root + np.eye(n))


def _draw_balanced(draw: Draw, A: np.ndarray, condition: float) -> tuple[float, Any, Any]:
    """(β, τ, Q) for one block, with which a run on a planted problem finishes. `condition` is that of the whole A.

    Planted points and slopes are about 1 in size, so the primal and dual steps balance at β‖A‖ = 1. A linearized run
    then needs about cond(A)² steps. With a small Q and β set by the least singular value, it needs about cond(A).
    """
    least, largest = extreme_singular_values(A)
    if condition > MOST_LINEARIZED_CONDITION:
        return draw.one(BALANCED) / least, None, SMALL_Q * least
    beta = draw.one(BALANCED) / largest
    if draw.one((True, False)):
        return beta, *_draw_proximal(draw, A, beta, kinds=("linearized", "diagonal"))
    root = draw.array(UP_TO_ONE, A.shape[1], A.shape[1])
    return beta, None, SMALL_Q * least * draw.one((1.0, root.T @ root + np.eye(A.shape[1])))


def _one_block(method: PDPALM, problem: Problem, draw: Draw) -> Values:
    beta = method.beta or draw.one(BETAS)
    if method.Q is not None or method.step_product is not None:
        return {"beta": beta}
    tau, Q = _draw_proximal(draw, problem.matrix.toarray(), beta)
    return {"beta": beta, "tau": tau, "Q": Q}


def _each_block(method: SplitPDPALM, problem: Problem, draw: Draw) -> Values:
    common, betas = draw.one(BETAS), method.beta
    if betas is None:
        betas = [common * draw.one(BETA_RATIOS) for _ in problem.blocks]
    drawn = {"beta": betas}
    if method.Q is not None:
        return drawn
    pairs = list(zip(problem.blocks, np.broadcast_to(betas, len(problem.blocks)).tolist(), strict=True))
    if isinstance(method, PartialPDPALM):
        drawn["p1"] = _draw_p1(method, problem, draw)
        pairs = pairs[: drawn["p1"]]
    terms = [_draw_proximal(draw, block.matrix.toarray(), beta) for block, beta in pairs]
    return drawn | {"tau": [tau for tau, _ in terms], "Q": [Q for _, Q in terms]}


def _draw_p1(method: PartialPDPALM, problem: Problem, draw: Draw) -> int:
    return draw.one(range(1, len(problem.blocks))) if method.p1 is None else method.p1


def _left_out(method: Any, drawn: Values) -> Values:
    return {name: value for name, value in drawn.items() if getattr(method, name) is None}


def drawn_parameters(method: Any, problem: Problem, draw: Draw) -> Values:
    """Valid values for those that were left out."""
    match method:
        case PDPALM() | SplitPDPALM() | LinearizedALM() if method.tau is not None:
            return {}  # A β that is left out follows from τ.
        case PDPALM():
            drawn = _one_block(method, problem, draw)
        case SplitPDPALM():
            drawn = _each_block(method, problem, draw)
        case LinearizedALM():
            beta = method.beta or draw.one(BETAS)
            tau, _ = _draw_proximal(draw, problem.matrix.toarray(), beta, kinds=("linearized",))
            drawn = {"beta": beta, "tau": tau}
        case DualPrimalBalancedALM():
            drawn = {"tau": draw.one(BETAS), "delta": draw.one(MODERATE)}
        case _:
            drawn = {"beta": method.beta or draw.one(BETAS)}
    return _left_out(method, drawn)


def parameters_that_finish(method: Any, problem: Problem, draw: Draw) -> Values:
    """The same, among those with which a run on this problem can reach its limit."""
    takes_a_Q = isinstance(method, PDPALM | SplitPDPALM)
    step_size = "tau" if isinstance(method, DualPrimalBalancedALM) else "beta"
    # A subclass's own field that happens to be called Q or beta settles nothing.
    settling = ("beta", "tau", "Q") if takes_a_Q else (step_size, "tau")
    if any(getattr(method, name, None) is not None for name in settling):
        return dict(method.parameters(problem, draw))
    if not takes_a_Q:
        size = {step_size: draw.one(BALANCED)}
        return size | dict(replace(method, **size).parameters(problem, draw))
    A = problem.matrix.toarray()
    condition = condition_on_its_range(A)
    if isinstance(method, PDPALM):
        beta, tau, Q = _draw_balanced(draw, A, condition)
        return {"beta": beta, "tau": tau, "Q": Q} if method.step_product is None else {"beta": beta}
    each = [_draw_balanced(draw, block.matrix.toarray(), condition) for block in problem.blocks]
    betas, taus, Qs = map(list, zip(*each, strict=True))
    if isinstance(method, PartialPDPALM):
        p1 = _draw_p1(method, problem, draw)
        return _left_out(method, {"beta": betas, "tau": taus[:p1], "Q": Qs[:p1], "p1": p1})
    return {"beta": betas, "tau": taus, "Q": Qs}
