"""A proof that is written out is short, and has explicit squares."""

import dataclasses
import json
import pickle
import re

import pytest
from known_methods import GALLERY, TwoDualSteps

import pdpalm_verify as pv
from pdpalm_verify.proofs import checker

SHORT = {
    "ADMM": (lambda: pv.prove(TwoDualSteps()), 2, 6),
    "ADMM at 1.5": (lambda: pv.prove(TwoDualSteps(), parameters={"second": 1.5}), 4, 6),
    "Popov": (lambda: pv.prove(GALLERY["load"]("popov")()), 5, 8),
    "Condat–Vũ": (lambda: pv.prove(GALLERY["load"]("composite_condat_vu")()), 3, 8),
}


@pytest.mark.parametrize(("make", "terms", "inequalities"), SHORT.values(), ids=SHORT)
def test_a_reader_can_check_it_by_hand(make, terms, inequalities, tmp_path):
    proof = make()
    case = proof.certificate["theorems"][0]["proof"]
    (V,), facts = case["lyapunov"], [*case["proofs"]["floor"], *case["proofs"]["descent"]]
    assert len(V["form"]) + len(V["gaps"]) <= terms
    assert sum(fact.get("in") != "I" for fact in facts) <= inequalities
    assert all(fact["matrix"] == [["1"]] for fact in facts if fact["fact"] == "squares")
    assert not re.search(r"\d{4}", str(V))
    proof.write(tmp_path)
    assert "semidefinite" not in (tmp_path / "proof.tex").read_text(encoding="utf-8")
    assert pv.check_proof(tmp_path / "proof.json")


def test_a_region_has_explicit_squares_and_factored_weights_with_none_in_common(tmp_path):
    proof = pv.prove(GALLERY["load"]("generalized_admm")(), parameters={"rho": (0, 2)})
    assert "Vₖ = ‖A₂x̃₂ᵏ⁺¹‖² + 2 (1 − ρ) ⟨A₂x̃₂ᵏ⁺¹, λ̃ᵏ⁺¹⟩ + ‖λ̃ᵏ⁺¹‖²\n" in proof.statement
    proof.write(tmp_path)
    latex = (tmp_path / "proof.tex").read_text(encoding="utf-8")
    assert r"(2 - \rho)^{2}" in latex
    assert "semidefinite" not in latex
    assert r"\frac{\frac" not in latex


def test_each_piece_of_a_proof_is_shortened():
    proof = pv.prove(GALLERY["load"]("forward_backward_half_forward")(), parameters={"factor": 0.75})
    written = json.dumps(proof.certificate)
    assert '"split"' in written
    assert set(re.findall(r'"matrix": (\[\[.*?\]\])', written)) == {'[["1"]]'}


@pytest.fixture(scope="module")
def of_admm():
    return pv.prove(TwoDualSteps())


def test_admm_gets_the_textbooks_function(of_admm):
    assert "Vₖ = ‖A₂x̃₂ᵏ⁺¹‖² + ‖λ̃ᵏ⁺¹‖²\n" in of_admm.statement


def test_a_proof_is_pickled_with_its_short_certificate(of_admm):
    again = pickle.loads(pickle.dumps(of_admm))
    assert (again, again.proved, again.statement) == (of_admm, True, of_admm.statement)


def test_a_proof_is_a_plain_record_before_it_is_shortened():
    proof = pv.prove(TwoDualSteps())
    copy = dataclasses.replace(proof, reason="")
    assert copy == proof == type(proof)(certificate=dataclasses.asdict(proof)["certificate"], unused=proof.unused)
    assert copy.proved


def test_that_function_does_not_bound_the_first_state(of_admm):
    """The step never reads the first x₁. So the checker must not take the last state's errors for the first's."""
    (theorem,) = of_admm.certificate["theorems"]
    at_the_start = {field: content for field, content in theorem["proof"].items() if field != "state"}
    assert "'errors'" in checker.fault(of_admm.certificate | {"theorems": [theorem | {"proof": at_the_start}]})
