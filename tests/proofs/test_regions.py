"""One certificate for a whole region of parameters. Each region here is sharp, so 1% more has no proof."""

import numpy as np
import pytest
from known_methods import ANY_ROWS, GALLERY, Extrapolated, Linearized, TwoDualSteps

import pdpalm_verify as pv
from pdpalm_verify.classes import Convex
from pdpalm_verify.proofs.rehearsal import comparison

load = GALLERY["load"]


class LinearizedALM:
    gamma, product, beta = 1.0, 0.5, 1.0

    def step(self, problem, x, lam):
        A, b, beta = problem.A, problem.b, self.beta
        size = self.product / (beta * np.linalg.norm(A, 2) ** 2)
        new = problem.prox(x + size * A.T @ (lam - beta * (A @ x - b)), size)
        return new, lam - self.gamma * beta * (A @ new - b)


class GradientDescent:
    terms, c = {"f": Convex(lipschitz=True)}, 1.0

    def step(self, problem, x):
        return x - self.c / problem.f.lipschitz * problem.f.gradient(x)


def of_linearized_alm(wider):
    return {"product": (0, lambda gamma: wider * 4 / (2 + gamma)), "gamma": (0, 2), "beta": (0, np.inf)}


def of_chambolle_pock(wider):
    return {"theta": (0.5, np.inf), "product": (0, lambda theta: wider * 4 / (1 + 2 * theta))}


REGIONS = {
    "linearized ALM": (LinearizedALM, None, of_linearized_alm),
    "Chambolle–Pock": (Extrapolated, ANY_ROWS, of_chambolle_pock),
    "generalized ADMM": (load("generalized_admm"), None, lambda wider: {"rho": (0, 2 * wider)}),
    "Algorithm 1, as a user's": (Linearized, ANY_ROWS, lambda wider: {"product": (0, 4 / 3 * wider)}),
    "Algorithm 1, as ours": (pv.PDPALM, pv.Accepts(), lambda wider: {"step_product": (0, 4 / 3 * wider)}),
    "gradient descent": (GradientDescent, None, lambda wider: {"c": (0, 2 * wider)}),
    "Douglas–Rachford": (load("douglas_rachford"), None, lambda wider: {"rho": (0, 2 * wider)}),
}


@pytest.mark.parametrize(("kind", "accepts", "region"), REGIONS.values(), ids=REGIONS)
def test_the_region_is_proved_and_no_wider_one(kind, accepts, region):
    proof = pv.prove(kind(), accepts=accepts, parameters=region(1))
    assert proof.proved, proof.reason
    assert "no certificate" in pv.prove(kind(), accepts=accepts, parameters=region(1.01)).reason


def test_a_region_ends_in_the_other_direction_too():
    """Linearized ALM is Chambolle–Pock with θ = 1/γ. So its formula holds beyond γ = 2, but not as far as θ = 0.1."""
    assert not pv.prove(LinearizedALM(), parameters=of_linearized_alm(1) | {"gamma": (0, 10)}).proved
    assert not pv.prove(Extrapolated(), parameters={"theta": (0, 1), "product": (0, 1)}).proved


def test_a_region_that_fails_only_beside_its_edge_is_not_proved():
    """No single point that is tried first lies in the sliver."""
    assert not pv.prove(GradientDescent(), parameters={"c": (0, 2.001)}).proved


def test_the_theorem_states_the_region_and_includes_a_lower_end_where_it_can(tmp_path):
    proof = pv.prove(load("douglas_rachford")(), parameters={"rho": (0.5, 2), "tau": (0, np.inf)})
    assert "2 > ρ ≥ 0.5, τ > 0" in proof.statement
    proof.save(tmp_path / "proof.json")
    assert pv.check_proof(tmp_path / "proof.json")


def test_a_step_may_vanish_to_second_order_at_an_end():
    class Squared(GradientDescent):
        def step(self, problem, x):
            return x - (self.c - 1) ** 2 / problem.f.lipschitz * problem.f.gradient(x)

    assert pv.prove(Squared(), parameters={"c": (1, 2)}).proved


def test_an_infinite_end_may_have_any_float_type():
    assert pv.prove(LinearizedALM(), parameters={"beta": (0, np.float32("inf"))}).proved


def test_admm_is_proved_up_to_the_golden_ratio():
    assert pv.prove(TwoDualSteps(), parameters={"second": (0, (1 + 5**0.5) / 2)}).proved


def test_a_longer_memory_reaches_nearly_to_admms_threshold():
    assert pv.prove(TwoDualSteps(), parameters={"second": 1.885}).proved
    assert not pv.prove(TwoDualSteps(), parameters={"second": 1.887}).proved


def test_a_window_may_be_longer_than_the_run_that_is_compared(monkeypatch):
    monkeypatch.setattr(comparison, "STEPS", 1)
    monkeypatch.setattr(comparison.Comparison, "_move", lambda *_: None)
    assert pv.prove(TwoDualSteps(), parameters={"second": 1.8}).proved


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({"gamma": (0, lambda product: product), "product": (0, lambda gamma: gamma)}, "depend on each other"),
        ({"product": (0, lambda gama: 1 / gama)}, "depends on gama, which is not among"),
        ({"product": (np.inf, 1)}, "low < high"),
        ({"product": (0, np.nan)}, "range of product"),
        ({"gamma": 1.0, "product": (0, lambda gamma: 1 / (gamma - 1))}, "range of product divides by zero"),
    ],
)
@pytest.mark.parametrize("call", [pv.prove, pv.verify])
def test_a_range_that_makes_no_sense_is_an_error(parameters, complaint, call):
    with pytest.raises(ValueError, match=complaint):
        call(LinearizedALM(), parameters=parameters)


def test_verify_draws_from_the_same_regions():
    assert pv.verify(LinearizedALM(), 10, claims=["convergence"], parameters=of_linearized_alm(0.9)).holds
    outcome = pv.verify(LinearizedALM(), 10, claims=["convergence"], parameters=of_linearized_alm(2))
    values = outcome.counterexamples["convergence"]["instance"]["parameters"]
    assert 4 <= values["product"] * (2 + values["gamma"]) < 8


def test_a_long_memory_may_hold_probes():
    """Symmetric Gauss–Seidel ADMM needs both beyond the golden ratio."""
    assert pv.prove(load("symmetric_gauss_seidel_admm")(), parameters={"gamma": 1.75}).proved
