"""The relaxed forms are our methods at ρ = 1, and a stored result stands only for the code that it is about."""

import json
import runpy
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from support import ROOT

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.paper import regions
from pdpalm_verify.paper.regions import REGIONS, fault_against
from pdpalm_verify.paper.relaxed import RelaxedPartialPDPALM, RelaxedPDPALM, RelaxedSplitPDPALM
from pdpalm_verify.verification.counterexamples.cases import read_case, replay
from pdpalm_verify.verification.subjects.subject import Subject

PUBLISHED = runpy.run_path(str(ROOT / "examples/regions/published.py"))["RESULTS"]
FIRST = REGIONS[0]
STEPS, BETA, PRODUCT = 12, 0.7, 0.9


@pytest.mark.parametrize("sense", ["==", ">="])
@pytest.mark.parametrize("algorithm", [1, 2, 3])
def test_without_relaxation_the_iterates_are_those_of_our_method(algorithm, sense):
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(2, 4, 3))
    blocks = [pv.Block(fn.L1(0.1), A), pv.Block(fn.SquaredDistance(rng.normal(size=3)), B)]
    problem = pv.Problem(blocks, np.array([1.0, -2.0, 0.5, -1.0]), sense)
    tau, tau_A, tau_B = (BETA * np.linalg.norm(M, 2) ** 2 / PRODUCT for M in (np.hstack([A, B]), A, B))
    ours, kind = {
        1: (pv.PDPALM(BETA, tau), RelaxedPDPALM),
        2: (pv.SplitPDPALM(BETA, [tau_A, tau_B]), RelaxedSplitPDPALM),
        3: (pv.PartialPDPALM(BETA, [tau_A]), RelaxedPartialPDPALM),
    }[algorithm]

    def path(method):
        return np.array([np.concatenate(point) for point in islice(pv.iterates(problem, method), STEPS)])

    np.testing.assert_allclose(path(kind(PRODUCT, 1.0, BETA)), path(ours), atol=1e-10)
    assert not np.allclose(path(kind(PRODUCT, 1.5, BETA)), path(ours), atol=1e-3)


def test_a_stored_certificate_serves_no_other_code_range_or_problem():
    class Bolder(RelaxedPDPALM):
        def dual_step(self, problem):
            return 1.01 * self.beta

    certificate, subject = json.loads(FIRST.path.read_text(encoding="utf-8"))["certificate"], FIRST.subject()
    wider = {"product": (0, lambda rho: 4.04 / (rho * (4 - rho)))}
    assert fault_against(certificate, subject) is None
    for other in (
        replace(subject, method=Bolder()),
        subject.with_parameters(wider),
        replace(FIRST, least_rho=Fraction(1, 2)).subject(),
        FIRST.subject(">="),
    ):
        assert "is not about the recursion" in fault_against(certificate, other)


def test_a_damaged_store_gives_no_verdict(tmp_path, monkeypatch):
    stored = json.loads(FIRST.path.read_text(encoding="utf-8"))
    stored["certificate"]["theorems"][0]["proof"]["proofs"]["descent"].pop()
    stored["outside"] = [stored["outside"][0] | {"parameters": {"rho": 1.0, "product": 0.9, "beta": 1.0}}]
    monkeypatch.setattr(regions, "STORE", tmp_path)
    FIRST.path.write_text(json.dumps(stored), encoding="utf-8")
    record = FIRST.record()
    assert (record["verdict"], record["certificate"]) == ("not proved", None)
    assert "fails the exact check" in record["reason"]
    assert [point["verdict"] for point in record["outside"]] == ["inconclusive"]


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_method_has_its_certificate_and_its_cycle(name):
    result, folder = PUBLISHED[name], ROOT / "docs/certificates/regions"
    certificate = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    assert fault_against(certificate, Subject.of(result.method, None, result.proved)) is None
    case = replay(read_case(folder / f"{name}-cycle.json"), result.method)
    assert (case["state"], case["exact"]["status"]) == ("violated", "confirmed")
    assert result.outside.items() <= case["instance"]["parameters"].items()
