"""Clarabel's steps and our polish, judged by planted answers, since agreement with Clarabel would show nothing."""

import _thread
import operator
import types

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import pdpalm_verify as pv
from pdpalm_kernels.runtime import deadline
from pdpalm_verify import functions as fn
from pdpalm_verify.automatic.interior import normal_map
from pdpalm_verify.verification.claims import statuses

M, N = 8, 16


def unit(vector):
    return vector / np.linalg.norm(vector)


def saddle(name, rng):
    """A function, a set, a point, and a subgradient of their sum there."""
    v = rng.standard_normal(N)
    Q = np.linalg.qr(v.reshape(4, 4))[0]
    edge = np.r_[1.0, unit(v[1:])]
    groups = np.arange(N).reshape(4, 4)
    first_two = np.r_[unit(v[:4]), unit(v[4:8]), np.zeros(8)]
    rank_one, beside_it = np.outer(Q[0], Q[0]).ravel(), (Q[1:].T @ Q[1:]).ravel()
    return {
        "a norm": (fn.L2Norm(), None, v, unit(v)),
        "groups": (fn.GroupL2(groups), None, 2 * first_two, first_two + np.r_[np.zeros(8), unit(v[8:]) / 2]),
        "a cone": (fn.Linear(v), fn.SecondOrderCone(), edge, v - np.r_[1.0, -edge[1:]]),
        "a ball": (fn.Linear(v), fn.L2Ball(1.0), unit(v[::-1]), v + unit(v[::-1])),
        "semidefinite": (fn.Linear(v), fn.PSDCone(), rank_one, v - beside_it),
        "a nuclear norm": (fn.NuclearNorm((4, 4)), None, 3 * rank_one, rank_one + beside_it / 2),
        "logistic": (fn.Logistic(np.ones(N)), None, v, -1 / (1 + np.exp(v))),
    }[name]


NAMES = ("a norm", "groups", "a cone", "a ball", "semidefinite", "a nuclear norm", "logistic")


def planted(name, condition=1e6, sense="==", store=np.array, seed=0):
    """The problem and its optimal value. λ is positive, and has a share in every singular vector of A."""
    rng = np.random.default_rng(seed)
    function, domain, x, g = saddle(name, rng)
    left = np.linalg.qr(rng.standard_normal((M, M)))[0]
    right = np.linalg.qr(np.column_stack([g, rng.standard_normal((N, M - 1))]))[0]
    A = left * np.geomspace(1, 1 / condition, M) @ np.linalg.qr(rng.standard_normal((M, M)))[0] @ right.T
    A *= np.sign(np.linalg.lstsq(A.T, g)[0])[:, None]
    return pv.Problem(pv.Block(function, store(A), domain), A @ x, sense), function(x)


@pytest.mark.parametrize("sense", ["==", ">="])
@pytest.mark.parametrize("name", NAMES)
def test_an_ill_conditioned_problem_reaches_its_planted_optimum(name, sense):
    problem, best = planted(name, 1e4, sense)
    result = pv.solve(problem, max_iter=2000)
    assert (result.status, result.parameters["stages"]) == ("optimal", ["Halpern", "Clarabel"])
    assert result.objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("store", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", NAMES)
def test_so_it_does_at_a_condition_number_of_a_million(name, store):
    problem, best = planted(name, store=store)
    result = pv.solve(problem, max_iter=10_000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_a_function_with_no_conic_form_goes_on_without_clarabel():
    problem, best = planted("a norm", 1e4)
    norm = fn.Custom(lambda v, step: v * max(1 - step / (np.linalg.norm(v) or 1.0), 0.0), np.linalg.norm)
    result = pv.solve(pv.Problem(pv.Block(norm, problem.blocks[0].A), problem.b))
    assert (result.status, result.parameters["stages"]) == ("optimal", ["Halpern", "balanced ALM steps"])
    assert result.objective == pytest.approx(best, rel=1e-6)


def over(domain, costs, rows, b):
    return pv.Problem(pv.Block(fn.Linear(costs), np.array(rows, dtype=float), domain), b)


# Clarabel's point runs off along the cone's edge, to where rounding would let it pass.
WITHOUT_A_SADDLE_POINT = {
    "barely infeasible": over(fn.SecondOrderCone(), [0, 0, 0], [[1, -1, 0], [0, 0, 1]], [0, 1]),
    "barely infeasible, semidefinite": over(fn.PSDCone(), [0, 0, 0, 0], np.eye(4)[:2], [0, 1]),
    "no multiplier": over(fn.SecondOrderCone(), [0, 0, 1], [[1, -1, 0]], [0]),
    "unbounded along a parabola": over(fn.PSDCone(), [0, 1, 0, 0], [[1, 0, 0, 0]], [1]),
}


@pytest.mark.parametrize("name", WITHOUT_A_SADDLE_POINT)
def test_a_point_that_has_run_away_is_not_optimal(name):
    result = pv.solve(WITHOUT_A_SADDLE_POINT[name], max_iter=10_000)
    assert "Clarabel" in result.parameters["stages"]
    assert result.status == "iteration_limit"


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_nor_is_it_at_a_loose_tolerance(tol):
    problem = WITHOUT_A_SADDLE_POINT["unbounded along a parabola"]
    assert pv.solve(problem, tol=tol, max_iter=10_000).status == "iteration_limit"


@pytest.mark.parametrize("reach", [1e10, 1e12, 1e18])
def test_the_centre_of_solutions_that_reach_far_off_is_not_taken(reach):
    rng = np.random.default_rng(7)
    A, x, root = rng.integers(-9, 10, (2, 6)) * 1.0, rng.integers(-3, 4, 6) * 1.0, rng.integers(-3, 4, (2, 6)) * 1.0
    A[1] = 30 * A[0] + rng.integers(-2, 3, 6)
    function = fn.Quadratic(root.T @ root, np.array([-30, 1]) @ A - root.T @ root @ x)
    result = pv.solve(pv.Problem(pv.Block(function, A, fn.HalfSpace(np.ones(6), reach)), A @ x))
    assert "Clarabel" in result.parameters["stages"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(function(x), rel=1e-8))


def test_a_large_polish_takes_no_pivots_that_could_fill_its_factor(monkeypatch):
    monkeypatch.setattr(normal_map, "MOST_ORDER_WITH_PIVOTING", 0)
    monkeypatch.setattr(normal_map, "splu", None)
    problem, best = planted("a cone", 1e4)
    result = pv.solve(problem, tol=1e-11, max_iter=2000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-9))


def ended_by(monkeypatch, event, **settings):
    """The result if `event` comes just as Clarabel starts, and the number of steps that Clarabel took."""
    real, solvers = clarabel.DefaultSolver, []

    def watched(*arguments):
        solvers.append(solver := real(*arguments))
        # No Python code runs between the two, so a signal is still waiting when Clarabel first calls back.
        return types.SimpleNamespace(
            set_termination_callback=solver.set_termination_callback,
            solve=lambda: list(map(operator.call, [event, solver.solve]))[-1],
        )

    monkeypatch.setattr(clarabel, "DefaultSolver", watched)
    return pv.solve(planted("a cone")[0], **settings), [solver.get_info().iterations for solver in solvers]


def test_the_time_limit_ends_clarabel_at_its_next_step(monkeypatch):
    late = types.SimpleNamespace(perf_counter=lambda: np.inf)
    result, steps = ended_by(monkeypatch, lambda: monkeypatch.setattr(deadline, "time", late), time_limit=1000)
    assert (result.status, steps) == ("time_limit", [0])


def test_ctrl_c_ends_clarabel_at_its_next_step(monkeypatch):
    result, steps = ended_by(monkeypatch, _thread.interrupt_main)
    assert (result.status, steps) == ("interrupted", [0])
    assert np.isfinite(result.x).all()


def test_clarabels_steps_count_toward_the_limit_and_the_history():
    problem = planted("a cone")[0]
    whole = pv.solve(problem, history=True, every=1)
    assert set(whole.history["iteration"]) == set(range(1, whole.iterations + 1))
    cut = pv.solve(problem, max_iter=whole.iterations - 3)
    assert (cut.status, cut.iterations) == ("iteration_limit", whole.iterations - 3)
    assert cut.parameters["stages"][-1] == "Clarabel"


def test_the_solve_goes_on_after_clarabel_panics(monkeypatch):
    def panic():
        raise type("PanicException", (BaseException,), {})

    broken = types.SimpleNamespace(set_termination_callback=lambda callback: None, solve=panic)
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *arguments: broken)
    problem, best = planted("a norm", 1e4)
    result = pv.solve(problem)
    assert "Clarabel" in result.parameters["stages"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_a_run_with_clarabels_steps_is_judged_by_the_planted_answer(monkeypatch):
    problem, judges = planted("a norm", 1e4)[0], []
    monkeypatch.setattr(statuses, "compare_with", lambda trial, k, ours, theirs: judges.append(theirs))
    monkeypatch.setattr(statuses, "_result", lambda trial: pv.solve(problem))
    statuses.OPTIMAL.examine(types.SimpleNamespace(star="the planted point"))
    assert judges == ["the planted point"]
