"""A solve ends within a step or two of its time limit. The clock is a fake, which only the costly work moves."""

import itertools
import time

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator
from support import soft, sparse_recovery

import pdpalm_verify as pv
from pdpalm_kernels.runtime.deadline import OutOfTime, time_limited
from pdpalm_verify import functions as fn
from pdpalm_verify import operators as op
from pdpalm_verify.automatic.halpern import Halpern
from pdpalm_verify.automatic.stages import auxiliary
from pdpalm_verify.kkt import KKT
from pdpalm_verify.linalg import low_rank
from pdpalm_verify.methods.iteration import Iteration

A, b, _ = sparse_recovery(30, 60, nonzeros=25)


class Clock:
    def __init__(self):
        self.now = 0.0

    def charging(self, function, seconds=lambda *arguments: 1):
        def charged(*arguments, **keywords):
            self.now += seconds(*arguments)
            return function(*arguments, **keywords)

        return charged


@pytest.fixture
def clock(monkeypatch):
    fake = Clock()
    monkeypatch.setattr(time, "perf_counter", lambda: fake.now)
    return fake


def l1_by(prox):
    return fn.Custom(prox, lambda x: np.abs(x).sum())


def with_a_slack(function, rows=1200):
    """Large enough for the ADMM stage."""
    differences = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(rows, rows + 1))
    blocks = [pv.Block(function, differences), pv.Block(fn.L2Norm(100.0), -sp.eye_array(rows))]
    return pv.Problem(blocks, np.random.default_rng(0).standard_normal(rows))


class Mine:
    def step(self, problem, x, lam):
        new = lam - 0.01 * (problem.A @ x - problem.b)
        return problem.prox(x + problem.A.T @ (2 * new - lam) / 2, 0.5), new


SOLVES = {
    "Halpern": (lambda function: pv.Problem(pv.Block(function, A), b), None),
    "ADMM": (with_a_slack, None),
    "a named method": (lambda function: pv.Problem(pv.Block(function, A), b), pv.PDPALM()),
    "a user's method": (lambda function: pv.Problem(pv.Block(function, A), b), Mine()),
}


@pytest.mark.parametrize("limit", [0.5, 7.5, 70.5])
@pytest.mark.parametrize("name", SOLVES)
def test_a_costly_prox_runs_once_more_for_its_step_and_once_for_the_closing_test(clock, name, limit):
    build, method = SOLVES[name]
    problem = build(l1_by(clock.charging(soft)))
    result = pv.solve(problem, method, tol=0, time_limit=limit)
    assert result.status == "time_limit"
    assert limit < result.seconds <= limit + 2
    assert result.iterations >= 0.9 * limit - 1
    same_steps = pv.solve(problem, method, tol=0, max_iter=result.iterations)
    np.testing.assert_array_equal(result.x, same_steps.x)
    assert (result.objective, result.residuals) == (same_steps.objective, same_steps.residuals)


@pytest.mark.parametrize("name", SOLVES)
def test_a_prox_that_turns_costly_within_a_slice(clock, name):
    build, method = SOLVES[name]
    calls = itertools.count()
    problem = build(l1_by(clock.charging(soft, lambda v, step: 1 if next(calls) > 40 else 0)))
    result = pv.solve(problem, method, tol=0, time_limit=3.5)
    assert (result.status, np.isfinite(result.x).all()) == ("time_limit", True)
    assert result.seconds <= 3.5 + 2


@pytest.mark.parametrize("method", [None, pv.PDPALM()])
def test_a_costly_compiled_prox(clock, monkeypatch, method):
    monkeypatch.setattr(Halpern, "advance", clock.charging(Halpern.advance, lambda self, count: count))
    monkeypatch.setattr(Iteration, "advance", clock.charging(Iteration.advance, lambda self, count, tol: count))
    C = np.random.default_rng(0).standard_normal((20, 20))
    block = pv.Block(fn.Linear((C + C.T).ravel()), op.mask(np.eye(20, dtype=bool)), fn.PSDCone())
    result = pv.solve(pv.Problem(block, np.ones(20)), method, time_limit=5.5)
    assert result.status == "time_limit"
    assert result.seconds <= 6
    assert result.iterations >= 5


def test_an_inner_solver_reads_the_clock_at_each_large_decomposition(monkeypatch):
    order = 280
    problem = pv.Problem(pv.Block(fn.Zero(), op.mask(np.eye(order, dtype=bool)), fn.PSDCone()), np.ones(order))
    iteration = pv.PDPALM(Q=1.0).launch(problem, np.zeros(problem.n), np.zeros(problem.m))
    done = iteration.resources.inner_iterations
    monkeypatch.setattr(time, "perf_counter", lambda: done[0])
    with time_limited(2.5), pytest.raises(OutOfTime):
        iteration.advance()
    assert done[0] == 3


def test_the_limit_reaches_an_inner_solver_within_a_users_step(clock):
    class Exact:
        def step(self, problem, x, lam):
            new = problem.argmin(A.T @ (lam + b) + x, A.T @ A + np.eye(60))
            return new, lam - (A @ new - b)

    result = pv.solve(pv.Problem(pv.Block(l1_by(clock.charging(soft)), A), b), Exact(), time_limit=3.5)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert result.seconds <= 3.5 + 2


@pytest.mark.parametrize("method", [None, pv.PDPALM()])
def test_the_limit_cuts_the_search_for_a_costly_operators_norm_short(clock, method):
    operator = LinearOperator(A.shape, clock.charging(A.dot), clock.charging(A.T.dot), dtype=float)
    problem = pv.basis_pursuit(operator, b)
    KKT(problem)  # Its probes of the lines' lengths are made once for a problem, and every result needs them.
    result = pv.solve(problem, method, time_limit=4.5)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert result.seconds <= 5 + 6  # A KKT test takes three products with A and three with Aᵀ.


@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_the_closing_test_starts_no_long_svd(clock, monkeypatch, ending):
    rng, n = np.random.default_rng(0), 300
    problem = pv.matrix_completion(rng.standard_normal((n, n)), rng.random((n, n)) < 0.2)  # No sketch holds its range.
    svd, full_seconds, same_steps = np.linalg.svd, 100, pv.solve(problem, max_iter=8)

    def step_seconds(*arguments):
        if ending == "interrupted" and clock.now >= 8:
            raise KeyboardInterrupt
        return 1

    monkeypatch.setattr(low_rank, "SVD_SECONDS", full_seconds / n**3)
    monkeypatch.setattr(np.linalg, "svd", clock.charging(svd, lambda M: full_seconds if M.shape == (n, n) else 0))
    monkeypatch.setattr(low_rank.Shrinker, "shrink", clock.charging(low_rank.Shrinker.shrink, step_seconds))
    result = pv.solve(problem, time_limit=7.5 if ending == "time_limit" else None)
    assert (result.status, result.iterations, result.seconds) == (ending, 8, 8)
    assert result.residuals.worst == np.inf
    assert pv.solve(problem, x0=result.x, lam0=result.lam, max_iter=0).residuals == same_steps.residuals
    np.testing.assert_array_equal(result.x, same_steps.x)


def test_the_singular_value_of_a_constant_matrix_needs_no_full_svd(monkeypatch):
    """Set-up values θ at such a point."""
    monkeypatch.setattr(low_rank, "check_time_for_an_svd", lambda shape: pytest.fail("a full SVD"))
    for n, entry in itertools.product([700, 1500, 3200], [0.1, 1 / 3]):
        assert low_rank.singular_values(np.full((n, n), entry)).sum() == pytest.approx(n * entry, rel=1e-13)


@pytest.mark.parametrize("name", SOLVES)
def test_ctrl_c_in_a_costly_prox_loses_only_that_step(clock, name):
    def prox(v, step):
        if clock.now == 10:
            raise KeyboardInterrupt
        return soft(v, step)

    build, method = SOLVES[name]
    result = pv.solve(build(l1_by(clock.charging(prox))), method)
    assert (result.status, result.iterations, result.seconds) == ("interrupted", 9, 11)


def test_ctrl_c_in_the_closing_test_still_returns_the_point(clock):
    def prox(v, step):
        if clock.now > 5:
            raise KeyboardInterrupt
        return soft(v, step)

    result = pv.solve(pv.Problem(pv.Block(l1_by(clock.charging(prox)), A), b), pv.PDPALM(), max_iter=5)
    assert (result.status, result.iterations, result.residuals.worst) == ("interrupted", 5, np.inf)
    assert result.x.any()


def test_a_callback_finishes_and_the_limit_ends_with_the_solve(clock):
    problem, values = pv.basis_pursuit(A, b), []

    def late(progress):
        clock.now += 10
        values.append(problem.prox(progress.x, 1.0))

    assert pv.solve(problem, pv.PDPALM(), time_limit=5, callback=late).status == "time_limit"
    assert len(values) == 1
    assert pv.solve(problem).status == "optimal"


CLOCK_FREE = {
    "Halpern": pv.Problem(pv.Block(fn.L2Norm(), A), b),
    "ADMM": with_a_slack(fn.SquaredDistance(1.0)),
    "fused": pv.total_variation(np.random.default_rng(0).random((30, 30)), 0.1),
    "auxiliary solves": pv.Problem(pv.Block(fn.Linear([1e149, -1e149]), [[1e-149, 1e-149]]), [1e149]),
}


@pytest.mark.parametrize("every", [None, 50])
@pytest.mark.parametrize("name", CLOCK_FREE)
def test_no_part_of_a_result_depends_on_the_speed_of_the_machine(monkeypatch, name, every):
    monkeypatch.setattr(auxiliary, "STEPS_PER_HALPERN_STEP", 0)
    monkeypatch.setattr(auxiliary.auxiliary_points, "__defaults__", (150,))  # So that they use up their steps.

    def solved(tick):
        monkeypatch.setattr(time, "perf_counter", itertools.count(0.0, tick).__next__)
        result = pv.solve(CLOCK_FREE[name], max_iter=700, history=True, every=every, time_limit=1e9)
        del result.history["seconds"]
        return result.status, result.iterations, result.parameters, result.x, result.lam, result.history

    np.testing.assert_equal(solved(tick=1.0), solved(tick=0.0))
