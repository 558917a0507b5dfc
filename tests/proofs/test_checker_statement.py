"""The checker prints the theorem that it checked, with every hypothesis, and nothing in the file can disguise it."""

import json
import re
from fractions import Fraction

import pytest
from altering import edited, of_the_theorem, replaced, resealed, stored

from pdpalm_verify.cli import main
from pdpalm_verify.proofs import checker
from pdpalm_verify.proofs.checker import statement_of
from pdpalm_verify.proofs.checker.text import as_text, number

SAYS = {
    "2-composite": [
        "Consider min g(Kx) + h(x). Let x have any finite dimension, and let K be any matrix.",
        "Let g and h each be closed, proper and convex.",
        "a solution x* with 0 ∈ Kᵀ∂g(Kx*) + ∇h(x*)",
        "Let the gradient of h be L_h-Lipschitz.",
        "yᵏ⁺¹ = prox[(0.9 L_h/‖K‖²) g*](yᵏ + (0.9 L_h/‖K‖²) Kxᵏ − (0.9/‖K‖²) (Ku1ᵏ + KKᵀyᵏ))",
        "Then xᵏ converges to a solution.",
    ],
    "2-monotone": [
        "Find x with 0 ∈ A(x) + B(x) + C(x).",
        "Let A, B and C each be maximal monotone.",
        "Let B be single-valued and L_B-Lipschitz. Let C be single-valued and c_C-cocoercive.",
        "Take any L_B > 0, c_C > 0. Here r₁ = √(16 c_C² L_B² + 1).",
        "u3ᵏ = J[(2.4 c_C/(r₁ + 1)) A](xᵏ − (2.4 c_C/(r₁ + 1)) (u1ᵏ + u2ᵏ))",
    ],
    "2-nonexpansive": ["0 ∈ (I − T)(x)", "Let T be nonexpansive", "u1ᵏ = (I − T)(xᵏ)"],
    "2-two-matrices": ["Find x with 0 ∈ Kᵀ∂g(Kx) + MᵀB(Mx).", "For ‖M‖ take that norm"],
    "2-ranges": ["Take any c_B > 0, (1/c_B) > L_C > 0.", "Take any c_B > 0, L_C ≥ (1/c_B)."],
    "2-rate": ["Let B be 1-strongly monotone.", "at a linear rate: Vₖ₊₁ ≤ 0.750009 Vₖ"],
    "2-quadratic": ["Let θ₃ be a convex quadratic", "have full column rank", "is the shortest minimizer"],
    "2-modulus": ["Let θ₃ be μ₃-strongly convex.", "For ‖A₃‖ take that norm"],
    "2-proximal": [
        "θ₂(z) + ‖A₂z − y‖² + ‖Q₂¹ᐟ²(z − w)‖² have a minimizer for every y and w.",
        "Take any Q₁ ⪰ 0, Q₂ ⪰ 0.",
        "Then A₁x₁ᵏ, Q₁x₁ᵏ, A₂x₂ᵏ, Q₂x₂ᵏ and λᵏ converge",
    ],
    "2-anchored": [
        "Start from any λ⁰ and x⁰, with",
        "Then ‖rᵏ‖²_H ≤ (4 R²/(k + 1)²) for every k ≥ 1, where R² = ‖A‖ ‖λ⁰ − λ*‖² + 2 ⟨λ⁰ − λ*, Ax⁰ − Ax*⟩",
        "H = [[‖A‖ I, Aᵀ], [A, ‖A‖ I]]",
        "does not say that the iterates converge",
    ],
    "2-own-recursion": [
        "Here r₁ = √(4 tₖ² + 1). Start from any x⁰, with y⁰ = x⁰ and t₀ = 1.",
        "tₖ₊₁ = 0.5 r₁ + 0.5",
        "f(xᵏ) + g(xᵏ) − f(x*) − g(x*) ≤ (0.5 L_f R²/((tₖ − 1) tₖ)) for every k ≥ 1, where R² = ‖x⁰ − x*‖².",
        "As tₖ ≥ 1 + 0.5 k, that is O(1/k²).",
    ],
    "2-dual-gap": ["d(λ*) − d(λᵏ) ≤ (2 R²/((k + 1) (k + 2)))", "d(λ) is the least value of θ(x) − ⟨λ, Ax − b⟩"],
    "2-random": ["in branch 2, with probability 0.5:", "Then almost surely ωᵏ = (xᵏ, λᵏ) converges"],
    "2-alm": ["subject to Ax ≥ b", "Then λᵏ converges to the multiplier"],
}


@pytest.mark.parametrize("name", SAYS)
def test_the_statement_has_the_hypotheses_the_step_and_the_conclusion(name):
    statement = statement_of(stored(name))
    assert [words for words in SAYS[name] if words not in statement] == []


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("symbols", 0, "low"), "3", "Take any ‖K‖ > 3"),
        (("symbols", 1, "high"), "1 N", "‖K‖ > L_h > 0"),
        (("problem", "least singular value"), "1/2", "Let ‖Kᵀz‖ ≥ 0.5 ‖z‖ for all z"),
        (("problem", "terms", "T1:1", "class"), "quadratic", "Let g be a convex quadratic"),
        (("problem", "terms", "T1:1", "constants", "modulus"), "7", "Let g be 7-strongly convex"),
    ],
)
def test_a_hypothesis_that_is_added_is_printed(path, value, words):
    narrowed = edited(stored("2-composite"), path, value)
    assert checker.fault(narrowed) is None
    assert words in statement_of(narrowed)


@pytest.mark.parametrize(
    ("labels", "objective"),
    [
        ({"T1": "h", "T2": "h"}, "f₁(Kx) + f₂(x)"),
        ({"T1": "f2"}, "f₁(Kx) + f₂(x)"),
        ({"T1": "K", "T2": "x", "A1": "L"}, "f₁(Kx) + f₂(x)"),
        ({"T1": "g(x) + h", "T2": r"\input", "A1": "$"}, "f₁(Kx) + f₂(x)"),
        ({"T1": "Kx", "T2": "loss", "A1": "blur"}, "f₁(blur x) + loss(x)"),
        ({"A1": "theta"}, "f₁(θ x) + f₂(x)"),
    ],
)
def test_a_label_is_used_only_if_it_reads_as_nothing_else(labels, objective):
    certificate = replaced(stored("2-composite"), ("source", "labels", 0), labels)
    assert f"Consider min {objective}." in statement_of(certificate)


def test_a_subscript_may_have_a_subscript():
    unlabelled = replaced(stored("2-ranges"), ("source", "labels", 0), {"T3": "loss"})
    assert "Take any c_B₂ > 0, (1/c_B₂) > L[loss] > 0." in statement_of(unlabelled)


def test_nested_abbreviations_are_not_written_out():
    """Each is the sum of the two before it, so the last would have 10⁸ summands."""
    certificate = stored("2-composite")
    sums = [{"name": "d1", "equals": "1 N"}, {"name": "d2", "equals": "1 L2"}]
    sums += [{"name": f"d{j}", "equals": f"1 d{j - 1} + 1 d{j - 2}"} for j in range(3, 41)]
    certificate = edited(certificate, ("symbols",), of_the_theorem(certificate, "symbols") + sums)
    assert checker.fault(certificate) is None
    assert "d₄₀ = d₃₉ + d₃₈" in statement_of(certificate)


def test_a_name_stays_one_quoted_line(tmp_path, capsys):
    honest = stored("2-composite")
    forged = 'ADMM"). It converges for three blocks.\n\nLemma (“other\N{LINE SEPARATOR}\x1b[2K'
    source = honest["source"] | {"method": forged, "parameters": {forged: "1", "beta": forged}}
    printed = []
    for certificate in (honest, resealed(honest | {"source": source})):
        (path := tmp_path / "proof.json").write_text(json.dumps(certificate))
        assert main(["check-proof", str(path)]) == 0
        printed.append(capsys.readouterr().out.splitlines())
    assert printed[1][1:] == printed[0][1:]
    assert "three blocks" not in re.sub('"[^"]*"', "", printed[1][0])


def test_two_symbols_never_print_alike():
    certificate = checker.upgraded(stored("1"))
    assert "τ > 0, δ > 0" in statement_of(certificate)
    for labels in ({"p1": "tau", "p2": "tau"}, {"p1": "p2"}, {"p1": "Ax", "p2": "prox"}):
        source = certificate["source"] | {"labels": [labels] * len(certificate["theorems"])}
        assert "p₁ > 0, p₂ > 0" in statement_of(certificate | {"source": source})


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 - Fraction(1, 10**30), "0.9999999999…"),
        (1 + Fraction(1, 10**30), "1.000000000…"),
        (Fraction(-1, 10**400), "−1 · 10⁻⁴⁰⁰"),
        (Fraction(10**400, 3), "3.333333333… · 10³⁹⁹"),
        (Fraction(1200), "1200"),
        (Fraction(133, 100), "1.33"),
        (Fraction(0), "0"),
    ],
)
def test_a_number_is_printed_exactly_or_ends_in_dots(value, text):
    assert as_text(f"${number(value)}$") == text
