"""Edited kernels really run, and each way in which a mutant can end is told apart."""

import ast

import numpy as np
import pytest

from large_checks.suite import CHECKS
from mutator import profile
from mutator.isolation import Jury, Outcome
from mutator.mechanical import mutations, shuffled
from mutator.reach import reached
from pdpalm_kernels.linalg import products
from pdpalm_kernels.runtime.routines import run
from pdpalm_verify.paper.mutants.editing import KernelEdit, kernel_sources

VECTORS, PRODUCTS = "pdpalm_kernels.runtime.vectors", "pdpalm_kernels.linalg.products"


def edit(module, old, new):
    assert kernel_sources()[module].count(old) == 1
    return KernelEdit({module: kernel_sources()[module].replace(old, new)})


def one_dot():
    out = np.zeros(1)
    run(products.dense_dots, np.full((1, 2), 3.0), 1.0, np.full(2, 5.0), out)
    return out[0]


def test_an_edit_to_a_helper_in_another_module_is_never_served_from_the_cache():
    found = [one_dot()]
    for new in ("u[i] + v[i]", "u[i] - v[i]", "u[i] + v[i]"):
        with edit(VECTORS, "u[i] * v[i]", new).applied():
            found.append(one_dot())
    assert [*found, one_dot()] == [30, 16, -4, 16, 30]


def test_only_the_kernels_that_reach_an_edit_are_replaced():
    changed = edit(VECTORS, "u[i] * v[i]", "u[i] + v[i]")
    assert changed.reaches(products.dense_dots)
    assert not changed.reaches(products.sparse_dots)
    with pytest.raises(ValueError, match="changes no function"):
        edit(PRODUCTS, "TRANSPOSE_PANEL = 256", "TRANSPOSE_PANEL = 128")


def test_keys_are_unique_and_every_mutation_changes_its_function():
    every = list(mutations())
    assert len({mutation.key for mutation in every}) == len(every) > 2000
    assert all(ast.dump(mutation.old) != ast.dump(mutation.new) for mutation in every)
    first = [[mutation.key for mutation in shuffled(seed)[:20]] for seed in (0, 0, 1)]
    assert first[0] == first[1] != first[2]


def test_every_reason_belongs_to_a_mutant():
    assert profile.reasons().keys() - {mutation.key for mutation in mutations()} == set()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ("out[i] = v[i] * diagonal[i]", "survived"),
        ("out[i] = v[i] + diagonal[i]", "caught"),
        ("out[i] = v[i + 2**44]", "crashed"),
        ("while v[0] == v[0]: out[i] += v[i]", "timed out"),
        ("out[i] = v[i, i]", "did not compile"),
    ],
)
def test_how_a_mutant_ends(line, verdict):
    jury = Jury([CHECKS["dense-products"]], seed=0)
    assert jury.judge(edit(PRODUCTS, "out[i] = diagonal[i] * v[i]", line)).verdict == verdict


def test_the_profile_resumes_and_names_survivors_without_a_reason(tmp_path, monkeypatch):
    verdicts = iter(["caught", "did not compile", "survived", "crashed", "caught"])

    class Scripted:
        def __init__(self, checks, seed):
            pass

        def judge(self, edit):
            return Outcome(next(verdicts))

    def records(count, only_survivors=False):
        return profile.run_profile(tmp_path / "mutation.json", count, 0, only_survivors, lambda *_: None)

    monkeypatch.setattr(profile, "Jury", Scripted)
    monkeypatch.setattr(profile, "reasons", dict)
    assert records(2) == records(3)[:3]
    assert "Detected 2 of 3" in profile.summary(records(3))
    assert profile.unexplained(records(3)) == [shuffled(0)[2].key]
    monkeypatch.setattr(profile, "_fingerprint", lambda: "stronger checks")
    assert "Detected 3 of 3" in profile.summary(records(3, only_survivors=True))


def test_reach_tells_the_statements_that_ran_from_those_that_did_not():
    hit = [place.split(": ", 1)[1] for place, ran in reached(one_dot).items() if ran]
    assert "total += u[i] * v[i]" in hit
    assert "out[j] = scale * dot(lines[j], v)" in hit
    assert "out[j + k] = scale * dots[k]" not in hit
