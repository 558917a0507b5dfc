"""A proof, a worst case and the maps over parameters, as pages and as LaTeX."""

import json
import shutil
import subprocess

import pytest
from known_methods import GALLERY, Extrapolated, Linearized, TwoDualSteps
from scheduled_methods import FISTA, RandomBlocks
from support import ROOT

import pdpalm_verify as pv
from pdpalm_verify.cli import main

HOSTILE = r"<script>alert(1)</script> $x$ \input{absent} 100% _#&ω"


class Named(GALLERY["load"]("golden_ratio")):
    name = HOSTILE

    def start(self, problem, x, lam, rng):
        return {HOSTILE: x}

    def step(self, problem, x, lam, state):
        new, new_lam, kept = super().step(problem, x, lam, {"z": state[HOSTILE]})
        return new, new_lam, {HOSTILE: kept["z"]}


PROOFS = {
    "metric": lambda: pv.prove(pv.PartialPDPALM()),
    "solve": lambda: pv.prove(pv.BalancedALM()),
    "history": lambda: pv.prove(TwoDualSteps(), parameters={"second": 1.75}),
    "smooth": lambda: pv.prove(GALLERY["load"]("condat_vu")(), parameters={"factor": 0.7}),
    "rate": lambda: pv.prove(Linearized(), accepts=pv.Accepts(strongly_convex=True)),
    "a schedule": lambda: pv.prove(FISTA()),
    "a random step": lambda: pv.prove(RandomBlocks()),
    "a user's text": lambda: pv.prove(Named()),
}


@pytest.mark.parametrize("make", PROOFS.values(), ids=PROOFS)
def test_the_latex_compiles_and_the_page_fits_a_phone(make, tmp_path, browser_page):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    proof = make()
    page = proof.write(tmp_path)
    assert pv.check_proof(tmp_path / "proof.json")
    assert "\\" not in proof.statement.replace(HOSTILE, "")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "proof.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull" not in done.stdout

    browser_page.set_viewport_size({"width": 390, "height": 800})
    browser_page.goto(page.as_uri())
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= 390
    assert browser_page.locator("script").count() == 0
    title = "Convergence of" if proof.converges else "A rate for"
    assert browser_page.inner_text("h1").startswith(f"{title} {proof.certificate['source']['method']}")
    assert browser_page.locator("img").count() == (1 if "runs" in proof.certificate["source"] else 0)
    assert "\\" not in browser_page.inner_text("main").replace(HOSTILE, "")


def test_memory_whose_key_cannot_be_typeset_goes_by_its_own_name():
    proof = pv.prove(Named())
    (labels,) = proof.certificate["source"]["labels"]
    assert labels["s1"] == HOSTILE
    assert "s1ᵏ⁺¹ = " in proof.statement


def test_the_commands_prove_and_check(tmp_path, capsys):
    examples = ROOT / "examples/verify"
    assert main(["prove", f"{examples}/my_method.py:MyMethod", "--out", str(tmp_path)]) == 0
    assert "H ≻ 0" in capsys.readouterr().out
    assert main(["check-proof", str(tmp_path / "proof.json")]) == 0
    assert "H ≻ 0" in capsys.readouterr().out
    assert main(["prove", f"{examples}/arrow_hurwicz.py:ArrowHurwicz", "--out", str(tmp_path)]) == 3
    assert "does not mean that the method diverges" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["proof.html"]  # No certificate of the first is left.


def test_a_threshold_shows_the_proved_the_unknown_and_the_refuted(tmp_path):
    found = pv.find_threshold(Linearized(), "product", 0.5, 2, examples=3, prove=True, claims=["convergence"])
    ((low, high),), ((_, failing),) = found.proved, found.edges["convergence"]
    assert low == 0.5
    assert 1.33 <= high < 4 / 3 <= failing < 1.4
    assert f"from 0.5 to {high}" in found.write(tmp_path).read_text(encoding="utf-8")
    assert pv.check_proof(tmp_path / "proofs" / f"at-{high}.json")


def test_a_map_agrees_with_the_known_region(tmp_path):
    found = pv.map_parameters(Extrapolated(), {"theta": (0.6, 1), "product": (1.2, 2)}, points=3, examples=10)
    for (theta, product), verdict in found.verdicts.items():
        assert verdict == ("proved" if product < 4 / (1 + 2 * theta) else "refuted")
    assert found.write(tmp_path).read_text(encoding="utf-8").count("&nbsp;proved") == len(found.proofs) + 1 == 5
    assert str(found).endswith("\nproved: 0 < product < 4/(1 + 2·theta), for 0.6 < theta < 1")
    assert pv.check_proof(tmp_path / "region-1" / "proof.json")
    assert pv.check_proof(tmp_path / "proofs" / "at-0.6-1.6.json")
    case = tmp_path / "counterexamples" / "at-0.8-1.6.json"
    assert json.loads(case.read_text())["instance"]["parameters"] == {"theta": 0.8, "product": 1.6}
    assert main(["replay", str(case)]) == 1


def test_the_page_of_a_worst_case_has_every_step(tmp_path):
    text = pv.worst_case(Linearized(), steps=3).write(tmp_path).read_text(encoding="utf-8")
    assert all(f">{value}<" in text for value in ("0.33333", "0.25", "0.14815"))
