"""The checker stands alone, and accepts nothing that has been altered."""

import ast
import json
import random
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from altering import SAMPLES, edited, node_at, of_the_theorem, places_in, replaced, resealed
from known_methods import ANY_ROWS, Linearized, TwoDualSteps
from support import ROOT

import pdpalm_verify as pv
from pdpalm_verify.cli import main
from pdpalm_verify.proofs import checker
from pdpalm_verify.proofs.checker.limits import MOST_BYTES
from pdpalm_verify.proofs.checker.matrices import is_definite

STORED = [*SAMPLES, *sorted((ROOT / "docs/certificates").glob("*.json"))]
CALLS, NEXT = ("recursion", "branches", 0, "calls"), ("recursion", "branches", 0, "next")
CONSTANTS = {"modulus": 1, "lipschitz": 4, "norm": 1, "least_singular_value": 0.5}
MAKERS = {
    "long steps": lambda: pv.prove(Linearized(), accepts=ANY_ROWS, parameters={"product": 1.3}),
    "ADMM": lambda: pv.prove(TwoDualSteps(), parameters={"second": 1.6}),
    "metric": lambda: pv.prove(pv.SplitPDPALM(), accepts=pv.Accepts(blocks=2, senses=">=")),
    "solve": lambda: pv.prove(pv.BalancedALM(), accepts=pv.Accepts()),
    "rate": lambda: pv.prove(Linearized(), constants=CONSTANTS),
}


@pytest.fixture(scope="module", params=MAKERS)
def certificate(request):
    return MAKERS[request.param]().certificate


@pytest.fixture(scope="module")
def with_cases():
    """Of the gallery's Condat–Vũ method at the factor 0.7, with a case for each range of L/‖A‖."""
    path = ROOT / "tests/stored/proof-2-in-pieces.json"
    assert pv.check_proof(path)
    return json.loads(path.read_text(encoding="utf-8"))


def nudged(text):
    first, _, rest = text.partition(" ")
    return f"{Fraction(first) + Fraction(1, 10**30)} {rest}".strip()


def test_any_altered_number_of_the_recursion_or_the_proof_fails(certificate):
    assert checker.fault(certificate) is None
    # The assumptions may be narrowed without harm.
    paths = [path for path in places_in(certificate) if {"recursion", "proof", "metric", "rate"} & set(path)]
    paths = [path for path in paths if re.match(r"'-?\d", repr(node_at(certificate, path)))]
    assert len(paths) > 50
    for path in random.Random(0).sample(paths, 40):
        assert checker.fault(resealed(replaced(certificate, path, nudged(node_at(certificate, path))))), path


def test_the_description_cannot_be_moved_to_another_recursion(certificate):
    assert "does not belong" in checker.fault(replaced(certificate, ("source", "method"), "Another"))


def test_a_proof_cannot_use_more_than_its_theorem_assumes(with_cases):
    def fault(path, value):
        return checker.fault(edited(with_cases, path, value))

    tree = of_the_theorem(with_cases, "proof")
    assert "bound is too low" in fault(("problem", "norms", 0, "at most"), "2 N")
    assert "more is used of f:1" in fault(("problem", "terms", "f:1", "constants", "lipschitz"), "2 L")
    assert fault(("problem", "constraints", "senses"), ["=="])
    assert fault(("proof",), tree["below"])
    assert fault(("proof",), tree["above"])
    assert fault(("proof",), tree | {"below": tree["above"], "above": tree["below"]})
    assert fault(("proof", "at"), "1000 N")
    assert fault(("symbols", 0, "includes low"), True)  # Then ‖A‖ could be zero.


def test_the_sides_of_a_split_must_cover_its_range(with_cases):
    assert of_the_theorem(with_cases, "proof", "split") == "L"
    assert "may be empty" in checker.fault(edited(with_cases, ("proof", "at"), "-1 N"))
    assert "not defined before it" in checker.fault(edited(with_cases, ("proof", "at"), "1 L + 1"))
    assert "has no range" in checker.fault(edited(with_cases, ("proof", "split"), "p9"))
    tree = {}
    for _ in range(300):
        tree = {"split": "L", "at": "1", "below": tree, "above": {}}
    assert "more than 64 splits" in checker.fault(edited(with_cases, ("proof",), tree))


def test_a_range_cannot_be_widened():
    certificate = pv.prove(pv.LinearizedALM(), accepts=pv.Accepts()).certificate
    low = of_the_theorem(certificate, "symbols", 2, "low").replace("1 ", "99/100 ", 1)
    assert "may be negative" in checker.fault(edited(certificate, ("symbols", 2, "low"), low))


def test_a_step_that_idles_is_refused_though_its_function_never_grows():
    certificate = pv.prove(Linearized()).certificate
    theorem = certificate["theorems"][0]
    theorem["metric"], node_at(theorem, NEXT)["omega"] = None, {"omega:0": "1", "omega:1": "1"}
    theorem["proof"]["proofs"]["descent"] = []
    assert checker.fault(resealed(certificate)).startswith("square ")
    theorem["proof"]["combinations"]["residuals"] = [{}, {}, {}]
    assert checker.fault(resealed(certificate)) == "a combination in 'residuals' is wrong"


def test_memory_cannot_hide_in_a_space_that_it_does_not_declare():
    """A delay line that is empty in the unrolled steps would feed anything into the later ones."""
    certificate = pv.prove(Linearized()).certificate
    recursion = certificate["theorems"][0]["recursion"]
    recursion["memory"] = {f"s{j}": [] for j in range(1, 5)}
    following = recursion["branches"][0]["next"]
    following |= {"s1": {"omega:1": "1"}} | {f"s{j + 1}": {f"s{j}:1": "1"} for j in range(1, 4)}
    following["omega"]["s4:1"] = "1000"
    assert checker.fault(resealed(certificate)) == "s1 leaves its spaces"


@pytest.mark.parametrize(
    "matrix", [[[-1]], [[0, 1], [1, 0]], [[1, 2], [2, 3]], [[1, 1], [0, 1]], [[1, 0, 0], [0, 0, 1], [0, 1, 9]]]
)
def test_a_matrix_that_is_not_semidefinite_is_refused(matrix):
    with pytest.raises(checker.Invalid):
        is_definite([[Fraction(entry) for entry in row] for row in matrix])


def test_a_singular_matrix_bounds_nothing():
    assert not is_definite([[Fraction(1), Fraction(1)], [Fraction(1), Fraction(1)]])


@pytest.mark.parametrize(
    "content",
    [
        "",
        "[]",
        "{}",
        "null",
        '{"format": "pdpalm-proof", "version": 1, "theorems": []}',
        '{"format": "pdpalm-proof", "version": 3}',
    ],
)
def test_a_file_that_is_no_certificate_is_invalid(content, tmp_path, capsys):
    (path := tmp_path / "proof.json").write_text(content)
    assert pv.check_proof(path) is False
    assert main(["check-proof", str(path)]) == 1
    assert capsys.readouterr().out.startswith("invalid: ")


def test_a_missing_file_is_an_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        pv.check_proof(tmp_path / "absent.json")


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Runs a copy of the checker's folder, where Python sees nothing but its standard library."""
    folder = shutil.copytree(Path(checker.__file__).parent, tmp_path_factory.mktemp("alone") / "checker")

    def run(*arguments):
        command = [sys.executable, "-I", "-S", folder, *arguments]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)

    return run


def test_the_checker_imports_only_the_standard_library():
    for path in Path(checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {alias.name.partition(".")[0] for alias in node.names} <= sys.stdlib_module_names
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or (node.level == 0 and node.module.split(".")[0] in sys.stdlib_module_names)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_a_stored_certificate_is_valid_by_the_checker_alone(path, alone, capsys):
    done, certificate = alone(path), json.loads(path.read_bytes())
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(f"valid. {checker.statement_of(certificate)}\n")
    assert certificate["source"]["method"] in done.stdout
    assert main(["check-proof", str(path)]) == 0
    assert capsys.readouterr().out == done.stdout


def test_the_order_of_the_keys_does_not_matter(with_cases):
    assert list(of_the_theorem(with_cases, "problem", "terms"))[-1] == "f:1"
    assert checker.fault(json.loads(json.dumps(with_cases, sort_keys=True))) is None


def test_the_checker_alone_says_why_not(alone, tmp_path):
    (path := tmp_path / "proof.json").write_text("{}")
    done = alone(path)
    assert (done.returncode, done.stdout) == (1, "invalid: it has another format or version\n")
    for done, word in ((alone(), "usage"), (alone(tmp_path / "absent.json"), "absent.json")):
        assert (done.returncode, done.stdout) == (2, "")
        assert word in done.stderr


@pytest.fixture(scope="module")
def with_a_rate():
    return MAKERS["rate"]().certificate


@pytest.fixture(scope="module")
def with_a_metric():
    return pv.prove(Linearized(), parameters={"beta": (0.1, 10)}).certificate


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        (("least singular value",), "-1/2", "least singular value may not be positive"),
        (("least singular value",), "2", "exceeds a norm"),
        (("least singular value",), "2 N", "cannot be"),
        (("norms", 0, "at most"), "-1", "may not be positive"),
        (("norms", 0, "blocks"), [1, 1], "must list blocks"),
        (("norms", 0, "blocks"), [], "must list blocks"),
        (("terms", "theta:1", "constants", "modulus"), "5", "may exceed its Lipschitz constant"),
        (("terms", "theta:0"), {"class": "convex", "constants": {"modulus": "1"}}, "does not agree"),
        (("terms", "f:2"), {"class": "convex", "constants": {}}, "no term"),
        (("terms", "T1:0"), {"class": "convex", "constants": {}}, "no term"),
        (("terms", "theta:1", "class"), "monotone", "not a function"),
        (("terms", "theta:1", "constants", "cocoercivity"), "1", "not those of its class"),
        (("proximal", "2"), "definite", "belongs to no block"),
        (("terms", "theta:1", "constants", "lipschitz"), "-4", "may be negative"),
        (("constraints", "senses"), [], "is empty"),
        (("constraints", "senses"), [">="], "does not agree"),
        (("constraints", "senses"), ["!="], "cannot be"),
        (("the step reads", "N"), "2", "reads another N"),
        (("the step reads", "mu2"), "1", "reads another mu2"),
        (("constraints", "full column rank"), "no", "cannot be"),
        (("spaces",), True, "whole number"),
        (("bounded",), True, "nothing checks"),
    ],
)
def test_each_hypothesis_has_its_sign_and_its_sense(with_a_rate, path, value, complaint):
    assert complaint in checker.fault(edited(with_a_rate, ("problem", *path), value))


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        (("symbols", 0, "low"), "-1", "may be negative"),
        (("problem", "norms", 0, "at most"), "1/2 N", "own symbol"),
        ((*NEXT, "omega", "b:1"), "5", "is not a vector"),  # It would print as 5b, and count as zero.
        ((*NEXT, "s1"), {}, "nothing checks"),
        ((*CALLS, 0, "given", "omega:0"), "1", "leaves its spaces"),
        (("proof", "proofs", "linear-rate"), [], "nothing checks"),
        (("proof", "combinations", "other"), [], "nothing checks"),
        (("proof", "uses", "f:1"), {"modulus": "1"}, "no term"),
        (("proof", "optimality", "f:1"), "u1[0]", "nothing checks"),
        (("proof", "proofs", "floor", 0, "bound"), None, "bound"),
    ],
)
def test_no_field_goes_unchecked(with_a_metric, path, value, complaint):
    assert complaint in checker.fault(edited(with_a_metric, path, value))


def test_a_system_that_is_always_singular_assumes_nothing(with_a_metric):
    """0·z = x − x⁺ would hand the proof any equation, under a hypothesis that no problem meets."""
    calls = of_the_theorem(with_a_metric, *CALLS)
    for matrix in ({}, {"I:0": "1", "A1 I:1": "1", "A1' I:0": "1", "A1' A1 I:1": "1"}):
        call = {
            "oracle": "solve",
            "name": "u2",
            "terms": [],
            "spaces": [0, 1],
            "given": {"omega:1": "1"},
            "matrix": matrix,
        }
        assert "singular" in checker.fault(edited(with_a_metric, CALLS, [*calls, call]))


def test_a_matrix_is_tested_whatever_its_term_is_for(with_a_metric):
    """These two terms cancel, so only the test of the second matrix can refuse them."""
    square = {
        "fact": "squares",
        "weight": "1",
        "in": "norm",
        "blocks": [1],
        "bound": "1 N^2",
        "vectors": [{"v:1": "1"}],
    }
    facts = of_the_theorem(with_a_metric, "proof", "proofs", "floor")
    facts = [*facts, square | {"matrix": [["1"]]}, square | {"matrix": [["-1"]]}]
    assert "not positive semidefinite" in checker.fault(edited(with_a_metric, ("proof", "proofs", "floor"), facts))


def test_a_key_that_occurs_twice_is_refused(with_a_metric, tmp_path):
    text = json.dumps(with_a_metric).replace('"spaces":', '"spaces": 2, "spaces":', 1)
    (path := tmp_path / "proof.json").write_text(text)
    assert checker.examined(path) == (None, "the key 'spaces' occurs twice")


@pytest.mark.parametrize(
    ("path", "value", "place"),
    [
        (("proof", "steps"), 10**9, "theorems[0].proof.steps must be a whole number from 1 to 32"),
        (("proof", "steps"), 32, "theorems[0].proof needs more work"),
        (("proof", "proofs", "floor", 0, "weight"), "1 N^1000000000", "proofs['floor'][0].weight has powers"),
        (("proof", "proofs", "floor", 0, "weight"), "1" + " N" * 65, "proofs['floor'][0].weight has powers"),
        (("proof", "proofs", "floor", 0, "weight"), "9" * 5000, "weight has a number of more than 4000 digits"),
        (("proof", "point", "A1 A1' " * 20 + "v:0"), "1", "point has more than 32 matrices"),
        (("problem", "spaces"), 10**10, "theorems[0].problem.spaces must be a whole number from 0 to 9"),
        (("problem", "the step reads", "N"), "1e999999999", "problem.the step reads['N'] cannot be"),
        (("converges",), ["x"] * 10**5, "theorems[0].converges has more than 10000 entries"),
    ],
)
def test_a_limit_names_the_place(with_a_metric, path, value, place):
    with_longer_words = edited(with_a_metric, (*NEXT, "omega", "A1' A1 A1' A1 omega:1"), "1/3 N + 1 p1")
    assert place in checker.fault(edited(with_longer_words, path, value))


def test_a_short_file_cannot_ask_for_a_long_check(with_a_metric):
    powers = [{"name": f"d{j + 1}", "equals": f"1 d{j}^64 + 1 N"} for j in range(1, 9)]
    symbols = [*with_a_metric["theorems"][0]["symbols"], {"name": "d1", "equals": "1 N + 1 p1"}, *powers]
    assert "has a degree above 64" in checker.fault(edited(with_a_metric, ("symbols",), symbols))
    ranges = [{"name": f"p{j}", "low": "1 N", "includes low": False, "high": "2 N"} for j in range(2, 300)]
    assert "more than 200 symbols" in checker.fault(edited(with_a_metric, ("symbols",), symbols[:2] + ranges))
    dense = {"name": "d1", "equals": " + ".join(f"1 p{j}^9 p{j + 1}^9 p{j + 2}^9 p{j + 3}^9" for j in range(2, 12))}
    symbols = [*symbols[:2], *ranges[:20], dense, {"name": "r1", "root of": "1 d1"}]
    assert "needs more work than the limit" in checker.fault(edited(with_a_metric, ("symbols",), symbols))


def test_a_system_cannot_be_singular_just_where_the_hypotheses_hold(with_a_rate):
    call = {
        "oracle": "solve",
        "name": "u2",
        "terms": [],
        "spaces": [0],
        "given": {},
        "matrix": {"A1 A1' I:0": "1", "I:0": "-1"},
    }
    narrowed = edited(with_a_rate, ("problem", "least singular value"), "1")
    calls = [*of_the_theorem(narrowed, *CALLS), call]
    assert "singular on every problem" in checker.fault(edited(narrowed, CALLS, calls))


def test_a_file_past_the_limit_is_not_parsed(tmp_path):
    with (path := tmp_path / "proof.json").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    assert "larger than the limit" in checker.examined(path)[1]


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("recursion", "counter"), {"name": "k", "next": "1", "gain": "1"}),
        (("recursion", "start"), {"omega": {"omega:0": "1", "omega:1": "1"}}),
        (("recursion", "branches", 0, "weight"), "1/2"),
        (("proof",), {"after": []}),
    ],
)
def test_a_part_of_a_schedule_or_of_a_draw_is_refused_by_itself(with_a_metric, path, value):
    assert re.search("counter|probabilities|branches", checker.fault(edited(with_a_metric, path, value)))
