"""Methods that draw a block or a term: descent in the mean, and almost sure convergence."""

import numpy as np
import pytest
from altering import edited, of_the_theorem, stored
from scheduled_methods import OverThreeTerms, RandomBlocks, StochasticPrimalDual, changed

import pdpalm_verify as pv
from pdpalm_verify.classes import Convex
from pdpalm_verify.proofs import checker
from pdpalm_verify.proofs.prover import users_tracer
from pdpalm_verify.proofs.tracing.draws import Generator
from pdpalm_verify.verification.subjects.subject import Subject


@pytest.mark.parametrize(
    "method",
    [
        StochasticPrimalDual(),
        OverThreeTerms(),
        changed(StochasticPrimalDual, probabilities=[0.25, 0.75], product=0.24),
        changed(RandomBlocks, accepts=pv.Accepts(blocks=3)),
    ],
    ids=["two terms", "three terms", "unequal probabilities", "three blocks"],
)
def test_it_converges_almost_surely(method):
    proof = pv.prove(method)
    assert (proof.proved, proof.converges, proof.order) == (True, True, None), proof.reason
    assert "Then almost surely" in checker.statement_of(proof.as_found)


@pytest.mark.parametrize(
    "method",
    [
        changed(StochasticPrimalDual, product=1.2),
        changed(StochasticPrimalDual, extrapolation=lambda self, i: 0),
        changed(StochasticPrimalDual, probabilities=[1.0, 0.0], extrapolation=lambda self, i: 2),
        changed(RandomBlocks, product=2.5),
        changed(RandomBlocks, dual_step=lambda self, count: 4.0),
    ],
    ids=["long steps", "no extrapolation", "a term that is never drawn", "a long block step", "a long dual step"],
)
def test_it_has_no_certificate(method):
    assert "no certificate" in pv.prove(method).reason


class TwoStepSizes:
    """The long step diverges by itself."""

    terms = {"f": Convex(modulus=1, lipschitz=2)}

    def is_long(self, rng):
        return rng.random() < 0.25

    def size(self, rng):
        return 1.25 if self.is_long(rng) else 0.5

    def start(self, problem, x, rng):
        return {"rng": rng}

    def step(self, problem, x, state):
        return x - self.size(state["rng"]) * problem.f.gradient(x), state


WEIGHTS = np.array([3.0, 1.0])


def two_comparisons(self, rng):
    u = rng.uniform()
    return u > 0.5 and not u >= 0.75


@pytest.mark.parametrize(
    "is_long",
    [
        TwoStepSizes.is_long,
        two_comparisons,
        lambda self, rng: rng.integers(4) == 3,
        lambda self, rng: rng.integers(1, 4, endpoint=True) == 1,
        lambda self, rng: rng.choice(["long", "short"], p=[0.25, 0.75]) == "long",
        lambda self, rng: ~rng.choice([True, False], p=[0.75, 0.25]),  # On Python's booleans, `~` is always true.
        lambda self, rng: ~(rng.integers(4) > 0),
        lambda self, rng: 1 - (rng.uniform(0, 1) < 0.75),
        lambda self, rng: rng.choice(np.arange(2), p=np.array([3.0, 1.0]) / 4),
        lambda self, rng: rng.choice(2, p=WEIGHTS / WEIGHTS.sum()),
        lambda self, rng: rng.binomial(1, 0.25),
        lambda self, rng: rng.permutation(2)[0] and rng.choice(2),
    ],
)
def test_each_way_to_draw_gives_its_probabilities(is_long):
    method = changed(TwoStepSizes, is_long=is_long)
    (trace,) = users_tracer(Subject.of(method)).traces()
    assert sorted(branch.probability for branch in trace.recursion.branches) == [0.25, 0.75]
    rng = np.random.default_rng(0)
    assert np.mean([bool(method.is_long(rng)) for _ in range(4000)]) == pytest.approx(0.25, abs=0.03)


def test_a_linear_rate_holds_in_the_mean():
    """On x², the mean square falls by (1/4)(3/2)² + (3/4)·0."""
    assert pv.prove(TwoStepSizes()).rate == pytest.approx(9 / 16, abs=1e-3)
    assert not pv.prove(changed(TwoStepSizes, is_long=lambda self, rng: rng.random() < 0.5)).proved


@pytest.mark.parametrize(
    ("is_long", "reason"),
    [
        (lambda self, rng: rng.standard_normal() > 1, "the attribute standard_normal"),
        (lambda self, rng: int(4 * rng.random()) == 0, "a uniform draw"),
        (lambda self, rng: np.random.default_rng(0).random() < 0.25, "randomness of its own"),
        (lambda self, rng: ~(rng.random() < 0.75), "the outcome of a comparison"),
        (lambda self, rng: rng.integers(100) < 25, "more than 12"),
        (lambda self, rng: rng.choice(2, p=[0.5, 0.4]), "whose sum is not 1"),
    ],
)
def test_another_draw_is_refused(is_long, reason):
    assert reason in pv.prove(changed(TwoStepSizes, is_long=is_long)).reason


def test_a_draw_that_is_made_once_is_refused():
    assert (
        "outside `step`" in pv.prove(changed(TwoStepSizes, start=lambda self, p, x, rng: {"i": rng.choice(2)})).reason
    )


def test_probabilities_that_the_tracer_has_misread_are_noticed(monkeypatch):
    monkeypatch.setattr(Generator, "integers", lambda self, count: self.draw(range(8)))
    method = changed(TwoStepSizes, is_long=lambda self, rng: rng.integers(3) == 0)
    assert "other probabilities" in pv.prove(method).reason


def test_a_rare_branch_that_the_tracer_has_misread_is_noticed(monkeypatch):
    monkeypatch.setattr(Generator, "choice", lambda self, count, p: self.draw([0, 1]))
    method = changed(TwoStepSizes, size=lambda self, rng: [0.5, 0.4, 100][rng.choice(3, p=[0.5, 0.5 - 1e-6, 1e-6])])
    assert "their iterates differ" in pv.prove(method).reason


def test_altered_branches_are_refused():
    certificate = stored("2-random")
    first, second = of_the_theorem(certificate, "recursion", "branches")
    one, other = of_the_theorem(certificate, "proof", "after")
    for path, value, complaint in [
        (("recursion", "branches"), [first | {"weight": "1/4"}, second | {"weight": "3/4"}], "'descent'"),
        (("recursion", "branches"), [first | {"weight": "3/2"}, second | {"weight": "-1/2"}], "no probabilities"),
        (("proof", "after"), [one], "one case for each branch"),
        (("proof", "after"), [other, one], "do not add up"),
        (("proof", "after"), [one, one], "do not add up"),
        (("proof", "after", 0, "steps"), 3, "more steps"),
        (("proof",), one, "one case for each branch"),
    ]:
        assert complaint in checker.fault(edited(certificate, path, value))


def test_a_worst_case_says_why_it_takes_no_draw():
    with pytest.raises(ValueError, match="draws at random"):
        pv.worst_case(RandomBlocks())
