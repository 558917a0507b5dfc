"""The compiled Halpern steps and their restarts, against the same steps in plain NumPy."""

import itertools
from typing import Any

import numpy as np
from numpy.linalg import norm

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.steps import halpern
from pdpalm_kernels.steps.halpern import BALANCE, EPOCH, FIRST, LAST, RESTARTS, TOTAL
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.halpern import Halpern
from pdpalm_verify.automatic.scaling.equilibration import scaling_of
from pdpalm_verify.model.resources import Resources
from pdpalm_verify.paper.large.ledger import rounding
from pdpalm_verify.paper.large.planted import Planted, mixed_rows, piece, quadratic
from pdpalm_verify.paper.large.theorems import CHAINED_SUMS

from .bench import SIDES, Bench

SHARES = halpern.SUFFICIENT, halpern.NECESSARY
FIRST_TEST = halpern.RESTART_TEST_EVERY + 1  # The first step of an epoch at which it may end.
LONG_RUN = 100 * FIRST_TEST  # Steps in all, beside which so short an epoch is not ended for its length.


def _plain_residual(planted: Planted, state: Any) -> float:
    """‖ω − Tω‖_H."""
    n, move = planted.n, (state.point - state.mapped)[: state.steps.size]
    return float(move @ (move / state.steps) - 2 * move[n:] @ planted.dot(move[:n])) ** 0.5


def _plain_restart_rule(gauges: Vector, residual: float) -> str:
    """The reason for a restart, or nothing."""
    if gauges[EPOCH] == 1:
        gauges[FIRST] = residual
    rules = {
        "sufficient": residual <= halpern.SUFFICIENT * gauges[FIRST],
        "necessary": gauges[LAST] < residual <= halpern.NECESSARY * gauges[FIRST],
        "artificial": gauges[EPOCH] >= halpern.ARTIFICIAL * gauges[TOTAL],
    }
    gauges[LAST] = residual
    return next((name for name, met in rules.items() if met and gauges[EPOCH] > 1), "")


def _check_halpern_step(bench: Bench, planted: Planted, solver: Halpern) -> str:
    """One step from wherever the kernel stands, so that no error is carried along. Returns why it restarted."""
    state, n, size = solver.state, planted.n, planted.n + planted.m
    gauges, anchor, reason = state.gauges.copy(), state.anchor.copy(), ""
    if state.restarting and gauges[EPOCH] % halpern.RESTART_TEST_EVERY == 1:
        reason = _plain_restart_rule(gauges, _plain_residual(planted, state))
    if reason:
        primal, dual = map(norm, np.split((state.mapped - anchor)[:size] * state.gains**0.5, [n]))
        change = np.sqrt(dual / primal / gauges[BALANCE]) if primal or dual else 1.0
        change = np.clip(change, 1 / halpern.MOST_BALANCE_CHANGE, halpern.MOST_BALANCE_CHANGE)
        gauges[BALANCE] = np.clip(gauges[BALANCE] * change, halpern.LEAST_BALANCE, halpern.MOST_BALANCE)
        gauges[EPOCH], gauges[RESTARTS], anchor = 0, gauges[RESTARTS] + 1, state.mapped.copy()
    k = gauges[EPOCH]
    point = (k * (2 * state.mapped - state.point) + anchor) / (k + 1)
    gauges[[EPOCH, TOTAL]] += 1
    steps = np.append(1 / (state.gains[:n] * gauges[BALANCE] + state.damping), gauges[BALANCE] / state.gains[n:])
    x, lam, image = np.split(point, [n, size])
    new_lam = planted.project_dual(lam - steps[n:] * (image - planted.b))
    new_x = planted.descend(x, planted.tdot(2 * new_lam - lam), steps[:n])

    solver.advance(1)
    bench.equal(
        "the counts of steps and restarts", *(each[[EPOCH, TOTAL, RESTARTS]] for each in (state.gauges, gauges))
    )
    bench.equal("the anchor", state.anchor, anchor)
    bench.close("the step sizes", state.steps, steps, rounding(size, steps))
    mapped = np.concatenate([new_x, new_lam, planted.dot(new_x)])
    error = rounding(CHAINED_SUMS * size, (1 + planted.gain) * (norm(point) + norm(mapped) + norm(planted.b)))
    bench.at_most("ω", norm(state.point - point), 0.0, error, float(norm(point)))
    bench.at_most("Tω", norm(state.mapped - mapped), 0.0, error, float(norm(mapped)))
    bench.at_most("the residuals", abs(state.gauges - gauges)[[FIRST, LAST]], 0.0, error, float(norm(point)))
    return reason


def _halpern_on(bench: Bench, planted: Planted, restarting: bool) -> Halpern:
    solver = Halpern(planted.problem, scaling_of(planted.problem), Resources(bench.team), restarting)
    solver.start_at(bench.normal(planted.n), planted.project_dual(bench.normal(planted.m)))
    return solver


def _planted(bench: Bench) -> Planted:
    """The first and the last entries of x and of λ are free, so that they move."""
    pieces = [
        piece(bench, 300, "sparse", quadratic(bench, 300)),
        piece(bench, 1501, "sparse", fn.L1(), fn.Box(-1.0, 2.0)),
        piece(bench, 100, "sparse", fn.Huber(0.5, 2.0)),
    ]
    sense = mixed_rows(bench, 1000)
    sense[[0, -1]] = "=="
    return Planted(bench, pieces, sense)


def halpern_steps(bench: Bench) -> None:
    """Halpern steps, with and without restarts"""
    planted = _planted(bench)
    for restarting in (False, True):
        solver = _halpern_on(bench, planted, restarting)
        reasons = [_check_halpern_step(bench, planted, solver) for _ in range(5 * FIRST_TEST)]
    bench.took("restarts", any(reasons))
    solver.advance(LONG_RUN)
    bench.equal("all the steps are taken", solver.state.gauges[TOTAL], len(reasons) + LONG_RUN)


class Paused:
    """A run that is put back to one moment again and again, with other gauges."""

    def __init__(self, solver: Halpern) -> None:
        state = self._state = solver.state
        self._saved = [(array, array.copy()) for array in (state.mapped, state.point, state.anchor, state.steps)]

    def resume(self, total: float, first: float = 0.0, last: float = 0.0, balance: float | None = None) -> None:
        for array, values in self._saved:
            array[:] = values
        self._state.gauges[[EPOCH, TOTAL, FIRST, LAST]] = FIRST_TEST, total, first, last
        self._state.gauges[BALANCE] = balance or self._state.steps[-1] * self._state.gains[-1]


def _check_ties(bench: Bench, solver: Halpern, paused: Paused) -> None:
    """ω and Tω differ in one entry with a unit step, so the residual is exactly that difference."""
    state, whole_epoch = solver.state, round(FIRST_TEST / halpern.ARTIFICIAL)
    for residual, last, total in itertools.product(SHARES, (0.0, *SHARES), (whole_epoch, LONG_RUN)):
        paused.resume(total, first=1.0, last=last)
        state.point[:] = state.mapped
        state.point[0], state.mapped[0], state.steps[0] = residual, 0.0, 1.0
        restarts = bool(_plain_restart_rule(state.gauges.copy(), residual))
        solver.advance(1)
        bench.equal("a rule that is exactly met", state.gauges[EPOCH] == 1, restarts)


def halpern_restarts(bench: Bench) -> None:
    """Each rule for a restart, just met and just missed, whether or not a run would come to it"""
    planted = _planted(bench)
    solver = _halpern_on(bench, planted, restarting=True)
    solver.advance(3 * FIRST_TEST)
    state, paused, reasons = solver.state, Paused(solver), set()
    residual, x, lam = _plain_residual(planted, state), slice(planted.n), slice(planted.n, None)
    for share, first, last, total in itertools.product(SHARES, SIDES, SIDES, SIDES):
        paused.resume(total * FIRST_TEST / halpern.ARTIFICIAL, first * residual / share, last * residual)
        reasons.add(_check_halpern_step(bench, planted, solver))
    bench.took("sufficient, necessary and artificial restarts", len(reasons - {""}) == 3)
    _check_ties(bench, solver, paused)

    # A part that stands still asks for an endless change of the balance. The other has moved only a little.
    for still in (x, lam, slice(None)):
        paused.resume(FIRST_TEST)
        state.anchor[:] = state.mapped + 1e-3
        state.anchor[still] = state.mapped[still]
        _check_halpern_step(bench, planted, solver)
    for balance, still in ((halpern.MOST_BALANCE, x), (halpern.LEAST_BALANCE, lam)):
        paused.resume(FIRST_TEST, balance=balance)
        state.anchor[still] = state.mapped[still]
        solver.advance(1)
        bench.equal("the balance keeps its bounds", state.gauges[BALANCE], balance)

    paused.resume(LONG_RUN)
    size = state.steps.size
    state.point[:] = state.mapped
    state.point[size - 1] += 1.0
    state.point[-1] += 1 / state.steps[-1]  # Ax drifts by rounding as it is carried along. Here it is far off.
    expected = state.steps[-1] ** -0.5
    bench.close(
        "a residual whose square is negative",
        solver.residual,
        expected,
        rounding(size, expected * (1 + norm(state.mapped))),
    )

    paused.resume(LONG_RUN)
    state.mapped[0] = np.inf
    solver.advance(FIRST_TEST)
    bench.equal("an overflow ends the steps", state.gauges[TOTAL], LONG_RUN)


CHECKS = (halpern_steps, halpern_restarts)
