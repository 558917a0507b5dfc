"""Rates for methods whose steps change with k: the published ones, and those that must never be proved."""

import math

import numpy as np
import pytest
import scheduled_methods as methods
from altering import edited, of_the_theorem, stored
from known_methods import GALLERY
from scheduled_methods import changed

import pdpalm_verify as pv
from pdpalm_verify.classes import Convex
from pdpalm_verify.proofs import checker, prover
from pdpalm_verify.proofs.checker.text import as_text
from pdpalm_verify.proofs.cycles import cycle_at
from pdpalm_verify.proofs.extent import ONLY_A_RATE, certificate_at
from pdpalm_verify.verification.subjects.subject import Subject

GAP = "f(xᵏ) + g(xᵏ) − f(x*) − g(x*)"
# Each is the published bound, or one that implies it. That of the anchored gradient is 260 in Yoon and Ryu.
PUBLISHED = {
    methods.Halpern: (2, "‖(I − T)(xᵏ)‖² ≤ (4 R²/(k + 1)²)"),
    methods.HalpernChambollePock: (2, "‖rᵏ‖²_H ≤ (4 R²/(k + 1)²)"),
    methods.HalpernComposite: (2, "‖rᵏ‖²_H ≤ (4 R²/(k + 1)²)"),
    methods.Momentum: (2, f"{GAP} ≤ (2 L_f R²/((k + 1) (k + 2)))"),
    methods.AcceleratedALM: (2, "d(λ*) − d(λᵏ) ≤ (2 R²/((k + 1) (k + 2)))"),
    methods.GrowingPenalty: (4, "‖Axᵏ − b‖² ≤ (16 R²/(k (k + 1)³))"),
    methods.FastExtragradient: (2, "‖F(xᵏ)‖² ≤ (4 L_F² R²/k²)"),
    methods.AnchoredGradient: (2, "‖F(xᵏ)‖² ≤ (256.5 L_F² R²/(k + 1)²)"),
    methods.FISTA: (2, f"{GAP} ≤ (0.5 L_f R²/((tₖ − 1) tₖ))"),
    methods.OptimizedGradient: (2, "f(xᵏ) − f(x*) ≤ (L_f R²/(k + 1)²) for every k ≥ 2"),
    methods.NesterovInTheta: (2, "f(xᵏ) − f(x*) ≤ (L_f R²/tₖ²)"),
    GALLERY["load"]("accelerated"): (2, "‖xᵏ − x*‖² ≤ (R²/tₖ²)"),
}


def bounds(proof):
    return [as_text(statement.findings.inequality()) for statement in checker.statements_in(proof.as_found)]


@pytest.mark.parametrize("kind", PUBLISHED, ids=lambda kind: kind.__name__)
def test_the_published_bound_is_found(kind):
    proof, (order, inequality) = pv.prove(kind()), PUBLISHED[kind]
    assert (proof.proved, proof.converges, proof.order, proof.rate) == (True, False, order, None), proof.reason
    assert bounds(proof)[-1].startswith(inequality)
    the_bound, *runs = (run for run in proof.as_found["source"]["runs"] if run["theorem"] == 0)
    assert len(runs) == 2
    for run in runs:
        assert run["steps"][-1] >= 1000
        assert all(float(a) <= 1.01 * float(b) + 1e-12 for a, b in zip(run["values"], the_bound["values"], strict=True))


def test_without_momentum_the_rate_is_only_1_over_k():
    assert (
        pv.prove(changed(methods.Momentum, momentum=lambda self, k: 0, size=lambda self, k: (k + 1) / (k + 2))).order
        == 1
    )


def test_a_range_of_step_sizes_has_one_rate():
    assert "(2 L_f/factor) R²" in bounds(pv.prove(methods.Momentum(), parameters={"factor": (0, 1)}))[0]
    assert "(4 R²/(k + 1)²)" in bounds(pv.prove(methods.HalpernChambollePock(), parameters={"product": (0, 1)}))[0]


NEVER = {
    "a pole": changed(methods.Halpern, weight=lambda self, k: 1 / (k + 2) + 1e-12 / (5000.5 - k)),
    "a pole that cancels": changed(methods.Halpern, weight=lambda self, k: (k - 5000) / ((k + 2) * (k - 5000))),
    "a change of sign": changed(methods.Halpern, weight=lambda self, k: (1 - k / 10**7) / (k + 2)),
    "a step size that changes sign": changed(methods.Momentum, size=lambda self, k: 1 - k / 10**7),
    "a step that grows without end": changed(methods.Momentum, size=lambda self, k: 0.5 + k / 10**9),
    "a step that drifts out of range": changed(methods.Momentum, size=lambda self, k: 0.5 + 2 * k / (k + 10**7)),
    "a momentum that passes 1": changed(methods.Momentum, momentum=lambda self, k: (1.0000001 * k - 1) / (k + 2)),
    "a late branch": changed(methods.Momentum, size=lambda self, k: 1 if k < 10**5 else 3),
    "a late maximum": changed(methods.Momentum, size=lambda self, k: max(1, k / 10**5)),
    "a restart": changed(methods.Halpern, weight=lambda self, k: 1 / (k % 5000 + 2)),
    "an anchor that stays": changed(methods.Halpern, weight=lambda self, k: 1e-7 + 1 / (k + 2)),
    "a number that grows too fast": changed(
        methods.FISTA, following=lambda self, t: (1.001 + math.sqrt(1 + 4 * t * t)) / 2
    ),
    "a mean that stops short": changed(methods.GrowingPenalty, weight=lambda self, beta: 1 / (beta + 1) ** 2),
    "an x that flies off": changed(methods.GrowingPenalty, weight=lambda self, beta: 3),
    "a first step of its own": changed(methods.Momentum, size=lambda self, k: 50 if k == 0 else 1),
    "a number that overflows": changed(methods.FISTA, following=lambda self, t: t * t + 1),
    "a long step": changed(methods.FISTA, factor=1.4),
    "a long step in H": changed(methods.HalpernChambollePock, product=1.4),
}


@pytest.mark.parametrize("name", NEVER)
def test_it_is_not_proved(name, monkeypatch):
    """The runs could not show most of these, and are left out so that none is refused by them."""
    monkeypatch.setattr(prover, "rehearse", lambda *arguments: [])
    proof = pv.prove(NEVER[name])
    assert (proof.proved, proof.converges, proof.order) == (False, False, None)


@pytest.mark.parametrize(
    "method",
    [
        changed(methods.Momentum, momentum=lambda self, k: max(0, (k - 1) / (k + 2))),
        changed(methods.Momentum, momentum=lambda self, k: 0 if k == 0 else (k - 1) / (k + 2)),
        changed(methods.Momentum, terms={"f": Convex(lipschitz=1e6, modulus=1e-6), "g": Convex()}),
        changed(methods.Halpern, weight=lambda self, k: 2 / (k + 2)),
    ],
    ids=["max", "if", "a faint modulus", "multipliers with denominators"],
)
def test_a_neighbouring_form_has_the_same_order(method):
    assert pv.prove(method).order == 2


def test_a_recursion_that_is_not_followed_is_told_its_rational_form():
    reason = pv.prove(changed(methods.FISTA, following=lambda self, t: t + 1 / t)).reason
    assert "t = (k + 2)/2" in reason
    assert "τ = τ₀/(1 + ck)" in reason
    assert pv.prove(changed(methods.FISTA, following=lambda self, t: t + 0.5)).order == 2
    assert pv.prove(methods.RationalChambollePock()).order == 2


def test_a_number_whose_first_values_look_rational_is_not_taken_to_be_so():
    def following(self, t):
        return t + 0.5 + math.prod((2 * t - j) ** 2 for j in range(2, 14))

    assert "cannot be traced" in pv.prove(changed(methods.FISTA, following=following)).reason


def test_a_bound_on_the_distance_is_convergence():
    class Accelerated:
        """Algorithm 2 of Chambolle and Pock. Its problem has no multiplier, so x is all of ω."""

        terms = {"f": Convex(modulus=True), "g": Convex(of="K")}

        def start(self, problem, x, rng):
            tau = 1 / problem.f.modulus
            sigma = 1 / (tau * np.linalg.norm(problem.K, 2) ** 2)
            return {"y": np.zeros(problem.K.shape[0]), "ahead": x, "tau": tau, "sigma": sigma}

        def step(self, problem, x, state):
            K, tau, sigma = problem.K, state["tau"], state["sigma"]
            y = problem.g.conjugate_prox(state["y"] + sigma * K @ state["ahead"], sigma)
            new = problem.f.prox(x - tau * K.T @ y, tau)
            theta = 1 / np.sqrt(1 + 2 * problem.f.modulus * tau)
            return new, {"y": y, "ahead": new + theta * (new - x), "tau": theta * tau, "sigma": sigma / theta}

    proof = pv.prove(Accelerated())
    assert (proof.order, proof.converges) == (2, True)
    assert bounds(proof)[0].startswith("‖xᵏ − x*‖²")


def test_a_method_without_a_schedule_converges_and_has_no_order():
    proof = pv.prove(GALLERY["load"]("krasnoselskii_mann")())
    assert (proof.converges, proof.order) == (True, None)


def test_a_map_takes_no_rate_for_convergence_and_builds_no_cycle():
    assert certificate_at(Subject.of(methods.Momentum()), {"factor": 1.0}) == ONLY_A_RATE
    assert cycle_at(Subject.of(methods.Momentum()), {"factor": 3.0}) is None


def test_a_bound_that_the_runs_break_is_not_reported(monkeypatch):
    def too_low(written, theorem):
        theorem.bound = theorem.bound._replace(constant=theorem.bound.constant / 10**6)
        return theorem

    monkeypatch.setattr(prover, "with_the_steps_of", too_low)
    assert "the bound fails at step" in pv.prove(methods.Halpern()).reason


@pytest.mark.parametrize(
    ("name", "path", "value", "complaint"),
    [
        ("2-anchored", ("bound", "constant"), "399/100", "'start'"),
        ("2-anchored", ("bound", "shifts"), ["1", "1", "1"], "'floor'"),
        ("2-anchored", ("bound", "shifts"), ["-1", "1"], "may be negative"),
        ("2-anchored", ("bound", "constant"), "4 + 1 k", "changes with the counter"),
        ("2-anchored", ("bound", "measure"), "distance", "only a residual"),
        ("2-anchored", ("recursion", "counter", "next"), "1 k + 2", "k does not count"),
        ("2-anchored", ("recursion", "start", "s1"), {"s1:1": "1"}, "'start'"),
        ("2-anchored", ("recursion", "start", "s1"), {"omega:1": "2"}, "'start'"),
        ("2-anchored", ("recursion", "start", "omega"), {"omega:0": "1", "s1:1": "1"}, "not free"),
        ("2-anchored", ("converges",), ["x"], "converges"),
        ("2-own-recursion", ("bound", "from"), 0, "needs a step before"),
        ("2-own-recursion", ("recursion", "counter", "gain"), "3/5", "may not grow"),
        ("2-own-recursion", ("bound", "visits", 1, "side"), "slope", "whole function of a block"),
        ("2-dual-gap", ("bound", "measure"), "gap", "no constraints"),
        ("2-dual-gap", ("bound", "measure"), "infeasibility", "'floor'"),
    ],
)
def test_an_altered_bound_is_refused(name, path, value, complaint):
    assert complaint in checker.fault(edited(stored(name), path, value))


def test_a_residual_must_bound_the_kkt_error():
    """A zero metric would make any bound true."""
    certificate = stored("2-anchored")
    proofs = {name: [] for name in of_the_theorem(certificate, "proof", "proofs")}
    for path, value in [
        (("bound", "residual", "metric"), {}),
        (("bound", "radius"), {}),
        (("proof", "lyapunov", 0, "form"), {}),
        (("proof", "proofs"), proofs),
    ]:
        certificate = edited(certificate, path, value)
    assert "residuals" in checker.fault(certificate)


@pytest.mark.parametrize(
    ("kind", "tight", "bound"),
    [
        (methods.Halpern, 4 / 25, 4 / 25),  # Lieder
        (methods.FastExtragradient, 4 / 16, 4 / 16),  # Lee and Kim
        (methods.Momentum, 2 / 38, 2 / 30),  # 2/(N² + 5N + 2), by Taylor, Hendrickx and Glineur
        (methods.AcceleratedALM, 2 / 44, 2 / 30),
        (methods.HalpernChambollePock, 1 / 9, 4 / 25),
    ],
)
def test_the_worst_case_lies_below_the_bound_for_all_steps(kind, tight, bound):
    found = pv.worst_case(kind(), steps=4)
    assert (found.value, found.attained, found.bound) == pytest.approx((tight, tight, bound), rel=1e-3)


def test_a_worst_case_needs_no_proof_and_draws_the_bound_if_there_is_one(tmp_path):
    assert np.isnan(pv.worst_case(changed(methods.FISTA, factor=1.4), steps=2).bound)
    page = pv.worst_case(methods.FISTA(), steps=2).write(tmp_path).read_text(encoding="utf-8")
    assert "Bound for all N" in page
    assert "the gap in value" in page
    with pytest.raises(ValueError, match="only the last-iterate kind"):
        pv.worst_case(methods.Halpern(), "ergodic")
    with pytest.raises(
        ValueError, match="must be merely convex"
    ):  # Its bound would use the modulus, and its value not.
        pv.worst_case(GALLERY["load"]("accelerated")(), constants={"modulus": 1, "norm": 1})
