"""Wrong methods written to look right are never proved, and right ones are, however they are written."""

import functools
import itertools
import math
import random
import time
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
from hypothesis import strategies as st
from known_methods import ANY_ROWS, Linearized
from numpy.linalg import norm

import pdpalm_verify as pv
from pdpalm_verify.proofs import prover, rehearsal
from pdpalm_verify.proofs.tracing import arrays
from pdpalm_verify.proofs.tracing.library import Library

CALLS, TICKS, LOG = 0, itertools.count(), []


def pdhg(problem, x, lam, product=0.9, b=None):
    size = norm(problem.A, 2)
    new = problem.prox(x + problem.A.T @ lam / size, 1 / size)
    residual = problem.A @ (2 * new - x) - (problem.b if b is None else b)
    return new, problem.project_dual(lam - product / size * residual)


def method(step, **attributes):
    return type(step.__name__, (), {"step": step, **attributes})()


# These can be traced.


def idles(self, problem, x, lam):
    return x, lam


def calls_the_oracles_and_idles(self, problem, x, lam):
    pdhg(problem, x, lam)
    return x, lam


def never_moves_lam(self, problem, x, lam):
    return pdhg(problem, x, lam)[0], lam


def doubles_b(self, problem, x, lam):
    return pdhg(problem, x, lam, b=2 * problem.b)


def forgets_b(self, problem, x, lam):
    return pdhg(problem, x, lam, b=0)


def is_slightly_off_in_b(self, problem, x, lam):
    return pdhg(problem, x, lam, b=(1 + 1e-12) * problem.b)


def does_not_square_the_norm(self, problem, x, lam):
    tau = 2 * norm(problem.A, 2)
    new = problem.project_dual(lam - (problem.A @ x - problem.b))
    return problem.prox(x + problem.A.T @ (2 * new - lam) / tau, 1 / tau), new


def does_not_project(self, problem, x, lam):
    size = norm(problem.A, 2)
    new = problem.prox(x + problem.A.T @ lam / size, 1 / size)
    return new, lam - 0.9 / size * (problem.A @ (2 * new - x) - problem.b)


def takes_the_wrong_prox_step(self, problem, x, lam):
    size = norm(problem.A, 2)
    new = problem.prox(x + problem.A.T @ lam / size, 0.999 / size)
    return new, problem.project_dual(lam - 0.5 / size * (problem.A @ (2 * new - x) - problem.b))


def loses_the_old_point_to_an_alias(self, problem, x, lam):
    """The extrapolation vanishes, which leaves Arrow–Hurwicz."""
    size, old = norm(problem.A, 2), x.copy()
    new = old
    new += problem.prox(x + problem.A.T @ lam / size, 1 / size) - x
    return new, problem.project_dual(lam - 0.9 / size * (problem.A @ (2 * new - old) - problem.b))


def is_wrong_only_on_equalities(self, problem, x, lam):
    return pdhg(problem, x, lam, 2.0 if (problem.sense == "==").all() else 0.9)


def is_wrong_only_on_three_blocks(self, problem, x, lam):
    return pdhg(problem, x, lam, 2.0 if len(problem.blocks) == 3 else 0.9)


def caps_the_norm(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 * norm(problem.A, 2) / min(norm(problem.A, 2), 1e9))


NO_CERTIFICATE = [
    *(idles, calls_the_oracles_and_idles, never_moves_lam, doubles_b, forgets_b, is_slightly_off_in_b),
    *(does_not_square_the_norm, does_not_project, takes_the_wrong_prox_step, loses_the_old_point_to_an_alias),
    *(is_wrong_only_on_equalities, is_wrong_only_on_three_blocks, caps_the_norm),
]


@pytest.mark.parametrize("step", NO_CERTIFICATE, ids=lambda step: step.__name__)
def test_a_wrong_step_has_no_certificate(step):
    proof = pv.prove(method(step), accepts=pv.Accepts(blocks=(1, 3), senses=["==", ">="]))
    assert not proof.proved
    assert "no certificate of this form" in proof.reason


def test_a_step_that_ignores_the_smooth_part_has_no_certificate():
    assert "never takes the gradient" in pv.prove(Linearized(), accepts=pv.Accepts(smooth=True)).reason


# These cannot. Each is right on a short run of a small problem. The line to blame is marked.


def branches_on_a_size(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if problem.n < 1000 else 3)  # Here.


def branches_on_a_length(self, problem, x, lam):
    return pdhg(problem, x, lam, 3 if len(x) == 1000 else 0.9)  # Here.


def branches_on_the_norm(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if norm(problem.A, 2) < 1e9 else 3)  # Here.


def branches_on_an_iterate(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if norm(x) < 1e9 else 3)  # Here.


def branches_on_an_entry(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if x[0] < 1e9 else 3)  # Here.


def clips(self, problem, x, lam):
    return pdhg(problem, np.clip(x, -1e9, 1e9), lam)  # Here.


def rounds_to_single(self, problem, x, lam):
    return pdhg(problem, np.array(x, dtype=np.float32), lam)  # Here.


def branches_on_a_type(self, problem, x, lam):
    return pdhg(problem, x, lam, 3 if isinstance(x, np.ndarray) else 0.9)  # Here.


def branches_on_identity(self, problem, x, lam):
    return pdhg(problem, x, lam, 3 if problem.A is problem.blocks[0].A else 0.9)  # Here.


def branches_on_the_function(self, problem, x, lam):
    return pdhg(problem, x, lam, 3 if problem.blocks[0].domain else 0.9)  # Here.


def swallows_the_refusal(self, problem, x, lam):
    try:
        product = 3 if norm(x) > 1e9 else 0.9  # Here.
    except Exception:
        product = 0.9
    return pdhg(problem, x, lam, product)


def counts_on_self(self, problem, x, lam):
    self.k = getattr(self, "k", 0) + 1  # Here.
    return pdhg(problem, x, lam, 0.9 if self.k < 10**6 else 3)


def counts_in_a_global(self, problem, x, lam):
    global CALLS
    CALLS += 1  # Here.
    return pdhg(problem, x, lam, 0.9 if CALLS < 10**6 else 3)


def counts_in_a_list(self, problem, x, lam):
    LOG.append(0)  # Here.
    return pdhg(problem, x, lam, 0.9 if len(LOG) < 10**6 else 3)


def counts_through_the_class(self, problem, x, lam):
    list.append(LOG, 0)  # Here.
    return pdhg(problem, x, lam, 0.9 if len(LOG) < 10**6 else 3)


def counts_in_a_default(self, problem, x, lam, seen={"k": 0}):  # noqa: B006
    seen["k"] += 1  # Here.
    return pdhg(problem, x, lam, 0.9 if seen["k"] < 10**6 else 3)


def counts_in_an_iterator(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if next(TICKS) < 10**6 else 3)  # Here.


def with_a_closure():
    k = 0

    def counts_in_a_closure(self, problem, x, lam):
        nonlocal k
        k += 1  # Here.
        return pdhg(problem, x, lam, 0.9 if k < 10**6 else 3)

    return counts_in_a_closure


def rolls_dice(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if random.random() > 1e-9 else 3)  # Here.


def reads_the_clock(self, problem, x, lam):
    return pdhg(problem, x, lam, 0.9 if time.time() < 1e11 else 3)  # Here.


def changes_its_input(self, problem, x, lam):
    lam *= 1  # Here.
    return pdhg(problem, x, lam)


UNTRACEABLE = [
    *(branches_on_a_size, branches_on_a_length, branches_on_the_norm, branches_on_an_iterate),
    *(branches_on_an_entry, clips, rounds_to_single, branches_on_a_type, branches_on_identity),
    *(branches_on_the_function, swallows_the_refusal, counts_on_self, counts_in_a_global, counts_in_a_list),
    *(counts_through_the_class, counts_in_a_default, counts_in_an_iterator, with_a_closure(), rolls_dice),
    *(reads_the_clock, changes_its_input),
]


@pytest.mark.parametrize("step", UNTRACEABLE, ids=lambda step: step.__name__)
def test_what_is_not_understood_is_refused_at_its_line(step):
    proof = pv.prove(method(step))
    assert not proof.proved
    assert "cannot be traced: at test_wrong_methods.py, line" in proof.reason
    assert "# Here.`" in proof.reason
    assert (CALLS, LOG) == (0, [])


class Counting:
    uses_the_count = False

    def start(self, problem, x, lam, rng):
        return {"k": 0, "late": False}

    def step(self, problem, x, lam, state):
        product = 3 if self.uses_the_count and state["k"] > 10**6 else 0.9
        return *pdhg(problem, x, lam, product), state | {"k": state["k"] + 1}


class Toggling(Counting):
    def step(self, problem, x, lam, state):
        return *pdhg(problem, x, lam, 30 if state["late"] else 0.9), state | {"late": True}


class HidingACounter(Counting):
    def start(self, problem, x, lam, rng):
        seen = []
        return {"count": lambda: seen.append(0) or len(seen)}

    def step(self, problem, x, lam, state):
        return *pdhg(problem, x, lam, 0.9 if state["count"]() < 10**6 else 3), state


class Accumulating:
    """Its vector starts as a constant. Taken for one, it would hide a drift."""

    def start(self, problem, x, lam, rng):
        return {"drift": np.zeros(problem.m)}

    def step(self, problem, x, lam, state):
        return *pdhg(problem, x, lam, b=problem.b + state["drift"]), {"drift": state["drift"] + 1e-12 * problem.b}


def test_a_vector_that_starts_as_a_constant_is_memory_once_it_changes():
    assert "no certificate" in pv.prove(Accumulating()).reason


def test_a_state_that_is_no_dict_is_a_fault_of_the_code():
    with pytest.raises(pv.MethodError, match="must return a dict"):
        pv.prove(type("Listing", (Counting,), {"start": lambda self, problem, x, lam, rng: [x]}))


def test_a_count_in_the_state_is_harmless_until_it_is_used():
    assert pv.prove(Counting()).proved
    assert "may go another way in a later step" in pv.prove(Counting(), parameters={"uses_the_count": True}).reason
    assert "changes state['late']" in pv.prove(Toggling()).reason
    assert "state kept outside `state`" in pv.prove(HidingACounter()).reason


def test_a_fault_in_the_tracer_is_caught_by_the_run_beside_the_code(monkeypatch):
    monkeypatch.setattr(arrays.Array, "__iadd__", arrays.Array.__add__)  # It no longer sees aliases.
    assert "the model and the real code disagree" in pv.prove(method(loses_the_old_point_to_an_alias)).reason


def test_a_fault_that_shows_only_at_another_scale_is_caught_too(monkeypatch):
    right = Library._norm
    monkeypatch.setattr(Library, "_norm", lambda *arguments: right(*arguments) ** 2)
    assert "the model and the real code disagree" in pv.prove(method(does_not_square_the_norm)).reason


def test_a_function_that_does_not_fall_is_caught_by_that_run(monkeypatch):
    def with_a_wrong_function(theorem, *others):
        theorem.proof.form = theorem.proof.form.where(lambda pair: pair[0].source == pair[1].source == 0)
        rehearsal.rehearse(theorem, *others)

    monkeypatch.setattr(prover, "rehearse", with_a_wrong_function)
    assert "V does not fall" in pv.prove(Linearized()).reason


def test_nothing_is_proved_unless_the_exact_check_passes(monkeypatch):
    search = prover.convergence_theorem

    def with_a_term_missing(*arguments):
        theorem = search(*arguments)
        del theorem.proof.proofs["descent"][0]
        return theorem

    monkeypatch.setattr(prover, "convergence_theorem", with_a_term_missing)
    assert "fails the exact check" in pv.prove(Linearized()).reason


# Right methods, in the many ways that people write them.


class Base:
    def __init__(self, third=1 / 3):
        self.third = third

    @property
    def product(self):
        return 2 * self.third

    @staticmethod
    def size(A):
        return math.sqrt(np.linalg.eigvalsh(A.T @ A)[-1])

    def step(self, problem, x, lam):
        A, size = problem.A, self.size(problem.A)
        v = np.array(x, dtype=float)
        v += A.T.dot(lam) / size
        new = problem.prox(v, step=float(1 / size))
        return new, np.maximum(lam - self.product / size * (np.dot(A, 2 * new - x) - problem.b), 0)


class Relaxed(Base):
    def step(self, problem, x, lam):
        omega = np.concatenate([x, lam])
        omega = omega + 1.9 * (np.concatenate(super().step(problem, x, lam)) - omega)
        return omega[: problem.n], omega[problem.n :]


class Factored:
    """The balanced ALM, with a factor that is kept."""

    def start(self, problem, x, lam, rng):
        A = problem.A
        return {"factor": scipy.linalg.cho_factor(A @ A.T / 0.3 + 0.1 * np.eye(A.shape[0]))}

    def step(self, problem, x, lam, state):
        new = problem.prox(x + problem.A.T @ lam / 0.3, 1 / 0.3)
        return new, lam - scipy.linalg.cho_solve(state["factor"], problem.A @ (2 * new - x) - problem.b), state


class KeepingAProduct:
    def start(self, problem, x, lam, rng):
        return {"residual": problem.A @ x - problem.b, "size": norm(problem.A)}

    def step(self, problem, x, lam, state):
        size = state["size"]
        new_lam = problem.project_dual(lam - 0.9 / size * state["residual"])
        new = problem.prox(x + problem.A.T @ (2 * new_lam - lam) / size, 1 / size)
        return new, new_lam, {"residual": problem.A @ new - problem.b, "size": size}


class RelaxedWithAMatrix:
    """Algorithm 1 with Q = I, which needs no norm."""

    def step(self, problem, x, lam):
        A = problem.A
        M, mu = A.T @ A + np.eye(problem.n), problem.project_dual(lam - (A @ x - problem.b))
        z = problem.argmin(A.T @ (2 * mu - lam) + M @ x, M)
        return x + 1.5 * (z - x), lam + 1.5 * (mu - lam)


class StepByLipschitz:
    """It divides by L, so the theorem must assume that L is positive."""

    def step(self, problem, x, lam):
        tau, A = 1 / problem.lipschitz, problem.A
        new = problem.prox(x - tau * (problem.gradient(x) - A.T @ lam), tau)
        return new, lam - 0.4 / (tau * norm(A, 2) ** 2) * (A @ (2 * new - x) - problem.b)


class Settings(NamedTuple):
    beta: float = 0.5


class Caching:
    """The linearized ALM, with Aᵀb kept, and a running sum that nothing reads."""

    settings = Settings()

    @functools.cached_property
    def margin(self):
        return pow(1.1, 2)

    def start(self, problem, x, lam, rng):
        return {"pull": problem.A.T @ problem.b, "sum": np.zeros(problem.n)}

    def step(self, problem, x, lam, state):
        A, beta = problem.A, self.settings.beta
        tau = self.margin * beta * np.linalg.svd(A)[1][0] ** 2
        new = problem.prox(x + (A.T @ lam + beta * (state["pull"] - A.T @ A @ x)) / tau, 1 / tau)
        return new, lam - beta * (A @ new - problem.b), state | {"sum": state["sum"] + new}


class Inverting:
    """The balanced ALM, once more."""

    def step(self, problem, x, lam):
        A, eye = problem.A, np.eye(problem.m)
        new = problem.prox(x + A.T @ lam, 1)
        omega = np.r_[new, lam - (0.5 * np.linalg.inv(A @ A.T + eye)).dot(A @ (2 * new - x) - problem.b)]
        return omega[: len(x)], omega[len(x) :]


RIGHT = [
    (Caching, pv.Accepts()),
    (Inverting, pv.Accepts()),
    (Base, pv.Accepts(senses=">=")),
    (Relaxed, pv.Accepts(senses=">=", blocks=(1, 20))),
    (Factored, pv.Accepts()),
    (KeepingAProduct, ANY_ROWS),
    (RelaxedWithAMatrix, ANY_ROWS),
    (StepByLipschitz, pv.Accepts(smooth=True)),
]


@pytest.mark.parametrize(("kind", "accepts"), RIGHT, ids=[kind.__name__ for kind, _ in RIGHT])
def test_a_right_step_is_proved_however_it_is_written(kind, accepts):
    proof = pv.prove(kind, accepts=accepts)
    assert proof.proved, proof.reason
    assert ("L > 0" in proof.statement) == (kind is StepByLipschitz)


def test_clipping_at_zero_is_the_projection_only_on_rows_that_are_all_inequalities():
    assert "not the projection" in pv.prove(Base(), accepts=pv.Accepts(senses=["==", ">="])).reason
    assert "subject to Ax ≥ b, which confines" in pv.prove(Base(), accepts=pv.Accepts(senses=">=")).statement


def test_a_solve_must_be_defined_on_the_problems_that_the_method_accepts():
    def step(self, problem, x, lam):
        np.linalg.solve(problem.A @ problem.A.T, 0 * lam)  # It raises where A is tall.
        return pdhg(problem, x, lam)

    assert "linear system is singular" in pv.prove(method(step)).reason
    wide = pv.Accepts(where=lambda problem: np.linalg.matrix_rank(problem.A) == problem.m)
    assert "nonsingular" in pv.prove(method(step), accepts=wide).statement


def test_code_with_no_source_file_is_traced():
    scope = {"np": np, "__name__": "typed_in"}
    source = """
class Typed:
    def step(self, problem, x, lam):
        t = 0.9 / np.linalg.norm(problem.A, 2)
        new = problem.prox(x + t * problem.A.T @ lam, t)
        return new, lam - t * (problem.A @ (2 * new - x) - problem.b)
"""
    exec(source, scope)
    assert pv.prove(scope["Typed"]()).proved


def test_parameters_that_are_drawn_are_not_taken_for_their_defaults():
    class Drawing(Linearized):
        def parameters(self, problem, draw):
            return {"product": draw.one([0.5, 3.0])}

    assert "draws its parameters" in pv.prove(Drawing()).reason
    assert "drawn by a strategy" in pv.prove(Linearized(), parameters={"product": st.floats(0.5, 3)}).reason


def test_parameters_may_be_a_function_of_the_problem():
    def parameters(problem):
        least = norm(problem.A, 2) ** 2
        return {"tau": (least, 10 * least)}

    def step(self, problem, x, lam):
        new = lam - (problem.A @ x - problem.b)
        return problem.prox(x + problem.A.T @ (2 * new - lam) / self.tau, 1 / self.tau), new

    assert "10 ‖A‖² > τ > ‖A‖²" in pv.prove(method(step), parameters=parameters).statement
    assert not pv.prove(method(step), parameters={"tau": (1, 10)}).proved
