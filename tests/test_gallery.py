"""The gallery's methods are right at one value and wrong at the other, and the docs list what is there."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from known_methods import GALLERY
from support import ROOT

import pdpalm_verify as pv
from pdpalm_verify import functions as fn
from pdpalm_verify.classes import Convex, Nonexpansive

NAMES, load, described, main = (GALLERY[name] for name in ("NAMES", "load", "described", "main"))
WITH_TERMS = [name for name in NAMES if hasattr(load(name), "terms")]
WITH_CONSTRAINTS = [name for name in NAMES if name not in WITH_TERMS]
QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def on(problem, method):
    """With a singular matrix of the right size for each proximal term."""
    for name, term in getattr(method, "parameters", {}).items():
        size = problem.blocks[term.block].size
        setattr(method, name, np.diag(np.arange(size) / size))
    return method


def planted(accepts):
    """A strongly convex problem of the kind that a method accepts, and its only saddle point."""
    rng, count = np.random.default_rng(0), accepts.span("blocks")[0]
    A, x, lam = rng.normal(size=(3, 6)), rng.normal(size=6), np.array([-1.0, 0.5, 0.0])
    b, sense = A @ x, "=="
    if ">=" in accepts.senses:
        b, sense = b - [0, 0, 1], ["==", ">=", ">="]  # The last row is slack.
    blocks = []
    for columns, center in zip(np.hsplit(A, count), np.split(x - A.T @ lam, count), strict=True):
        distance = fn.SquaredDistance(center)
        blocks.append(pv.Block(fn.Zero(), columns, smooth=distance) if accepts.smooth else pv.Block(distance, columns))
    return pv.Problem(blocks, b, sense), x, lam


def nearly_bilinear(accepts):
    """Little in θ damps the iterates. With two blocks, Douglas–Rachford reflects in two orthogonal lines."""
    count = accepts.span("blocks")[0]
    function = fn.SquaredDistance(np.zeros(1)) if accepts.strongly_convex else fn.Zero()
    columns = np.hsplit(np.eye(2), 2) if count == 2 else [np.ones((1, 1))] * count
    return pv.Problem([pv.Block(function, A) for A in columns], np.zeros(len(columns[0])))


def size_after_1000_steps(method, problem):
    points = pv.iterates(problem, on(problem, method), x0=np.ones(problem.n), lam0=np.ones(problem.m))
    for x, lam in itertools.islice(points, 1000):
        if (size := np.abs([*x, *lam]).max()) > 1e9:
            break
    return size


@pytest.mark.parametrize("name", WITH_CONSTRAINTS)
def test_the_valid_value_finds_a_planted_saddle_point(name):
    method = load(name)()
    problem, x, lam = planted(method.accepts)
    tolerance = 1e-3 if hasattr(method, "tolerance") else 1e-9  # Those that declare one converge like 1/k.
    result = pv.solve(problem, on(problem, method), tol=tolerance, max_iter=30_000)
    assert result.status == "optimal"
    assert np.abs([*(result.x - x), *(result.lam - lam)]).max() < 50 * tolerance


@pytest.mark.parametrize("name", WITH_CONSTRAINTS)
def test_the_invalid_value_diverges_where_the_valid_one_does_not(name):
    method = load(name)()
    (problem,) = getattr(method, "instances", [nearly_bilinear(method.accepts)])
    assert size_after_1000_steps(method, problem) < 10
    vars(method).update(method.invalid)
    assert size_after_1000_steps(method, problem) > 1e9


class Affine:
    """The operator x ↦ Mx + q, with every oracle that a class offers. Its constants hold if M is no larger than I."""

    lipschitz = cocoercivity = 1.0

    def __init__(self, M, q):
        self.M, self.q, self.I = M, q, np.eye(len(M))

    def __call__(self, x):
        return self.M @ x + self.q

    def resolvent(self, v, t):
        return np.linalg.solve(self.I + t * self.M, v - t * self.q)

    def conjugate_prox(self, v, t):
        return v - t * self.resolvent(v / t, 1 / t)

    gradient, prox = __call__, resolvent


def affine_problem(terms, matrices, offsets, K):
    """The terms Mx + q, and the only zero of their sum."""
    problem, total, offset = SimpleNamespace(K=K), 0, 0
    for (name, term), M, q in zip(terms.items(), matrices, offsets, strict=True):
        L = K if term.of else np.eye(2)
        total, offset = total + L.T @ M @ L, offset + L.T @ q
        setattr(problem, name, Affine(np.eye(2) - M, -q) if isinstance(term, Nonexpansive) else Affine(M, q))
    return problem, np.linalg.solve(total, -offset)


def last_estimate(method, problem):
    """After 1000 steps, or as soon as it is huge."""
    x = np.ones(2)
    state = method.start(problem, x, None) if hasattr(method, "start") else None
    for _ in range(1000):
        x, state = (method.step(problem, x), None) if state is None else method.step(problem, x, state)
        if np.abs(x).max() > 1e9:
            break
    return x


@pytest.mark.parametrize("name", WITH_TERMS)
def test_the_valid_value_finds_the_zero_of_a_sum(name):
    method, rng = load(name)(), np.random.default_rng(0)
    turns = [0 if isinstance(term, Convex) else 0.3 for term in method.terms.values()]
    matrices = [np.diag(rng.uniform(0.3, 0.6, 2)) + turn * QUARTER_TURN for turn in turns]
    problem, zero = affine_problem(method.terms, matrices, rng.normal(size=(len(turns), 2)), rng.normal(size=(2, 2)))
    assert np.abs(last_estimate(method, problem) - zero).max() < 1e-9


ZERO, IDENTITY, STEEP = np.zeros((2, 2)), np.eye(2), 1e3 * np.eye(2)  # A steep g is nearly the indicator of a point.
HARD_TERMS = {
    "composite_chambolle_pock": [ZERO, STEEP],
    "composite_condat_vu": [ZERO, STEEP, IDENTITY],
    "composite_pd3o": [ZERO, STEEP, ZERO],
    "douglas_rachford": [ZERO, STEEP],
    "forward_backward_half_forward": [ZERO, QUARTER_TURN, ZERO],
    "krasnoselskii_mann": [2 * IDENTITY],
    "malitsky_tam": [ZERO, ZERO, IDENTITY / 10],
    "monotone_extragradient": [QUARTER_TURN, ZERO],
    "papc": [STEEP, ZERO],
    "popov": [QUARTER_TURN, ZERO],
}


@pytest.mark.parametrize("name", WITH_TERMS)
def test_the_invalid_value_diverges_on_a_sum_where_the_valid_one_does_not(name):
    method, matrices = load(name)(), HARD_TERMS[name]
    problem, _ = affine_problem(method.terms, matrices, np.zeros((len(matrices), 2)), IDENTITY)
    assert np.abs(last_estimate(method, problem)).max() < 1e-3
    vars(method).update(method.invalid)
    assert np.abs(last_estimate(method, problem)).max() > 1e9


def test_the_runner_gets_both_verdicts_and_resumes_from_its_log(tmp_path, capsys):
    arguments = ["chambolle_pock", "golden_ratio", "papc", "--examples", "10", "--log", str(tmp_path / "log")]
    assert main(arguments) == 0
    first = capsys.readouterr()
    assert (first.out.count("| holds ("), first.out.count("| refuted |")) == (4, 3)
    assert main(arguments) == 0
    assert capsys.readouterr() == (first.out, "")


def test_the_runner_fails_on_an_unexpected_verdict(monkeypatch, capsys):
    monkeypatch.setattr(load("pd3o"), "invalid", {"product": 0.5})
    assert main(["pd3o", "--examples", "5"]) == 1
    assert "Unexpected for pd3o, invalid, seed 0" in capsys.readouterr().out


def test_the_docs_list_exactly_the_gallerys_methods_and_values():
    lines = (ROOT / "docs/gallery.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| [")]
    assert [(row[0], row[1], row[2], row[5]) for row in rows] == [described(name) for name in NAMES]
    assert len(rows) >= 15
