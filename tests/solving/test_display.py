"""The line that a long solve shows."""

import io
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pdpalm_verify as pv
from pdpalm_verify.solving import display
from pdpalm_verify.solving.driver import solve_in_batch

RNG = np.random.default_rng(0)
PICTURE, A = RNG.random((12, 12)), RNG.normal(size=(8, 20))
DENOISING = pv.total_variation(PICTURE, 0.1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def at_every_point(monkeypatch):
    monkeypatch.setattr(display, "FIRST_SECONDS", 0.0)
    monkeypatch.setattr(display, "BETWEEN_SECONDS", 0.0)
    monkeypatch.setattr(display, "MOST_SHARE", np.inf)


def shown_by(call, name="stderr", kind=Terminal):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, name, stream := kind())
        return call(), stream.getvalue()


@pytest.mark.usefixtures("at_every_point")
@pytest.mark.parametrize(("name", "kind"), [("stderr", Terminal), ("stdout", Notebook)])
def test_it_shows_the_residual_of_the_step_and_is_erased(name, kind):
    _, text = shown_by(lambda: pv.solve(DENOISING, pv.SplitPDPALM(), max_iter=50), name, kind)
    _, *lines, blank, end = text.split("\r")
    step, residual = re.fullmatch(r"\d+ s, step (\d+): KKT residual (\S+), tol 1e-08 *", lines[-1]).groups()
    assert residual == f"{pv.solve(DENOISING, pv.SplitPDPALM(), max_iter=int(step)).residuals.worst:.1e}"
    assert (blank, end) == (" " * max(map(len, lines)), "")


@pytest.mark.usefixtures("at_every_point")
@pytest.mark.parametrize(
    "problem",
    [DENOISING, pv.robust_pca(PICTURE), pv.Problem(pv.Block(pv.functions.LInf(), A), A[:, 0], ">=")],
    ids=["denoising", "low rank", "inequalities"],
)
def test_the_result_is_the_same_without_it(problem):
    (watched, text), plain = shown_by(lambda: pv.solve(problem)), pv.solve(problem, progress=False)
    assert text
    assert (watched.status, watched.iterations, watched.residuals) == (plain.status, plain.iterations, plain.residuals)
    assert np.array_equal(watched.x, plain.x)


def in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(pv.solve, DENOISING).result()


@pytest.mark.usefixtures("at_every_point")
@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: pv.solve(DENOISING), io.StringIO),
        (lambda: pv.solve(DENOISING, progress=False), Terminal),
        (lambda: pv.solve(DENOISING, callback=lambda progress: None), Terminal),
        (lambda: solve_in_batch(DENOISING), Terminal),
        (in_a_thread, Terminal),
    ],
    ids=["a log", "turned off", "a callback", "a batch", "a thread"],
)
def test_it_is_silent(call, kind):
    assert shown_by(call, kind=kind)[1] == ""


def test_it_waits_for_its_first_moment(monkeypatch):
    monkeypatch.setattr(display, "FIRST_SECONDS", 3600.0)
    assert shown_by(lambda: pv.solve(DENOISING))[1] == ""


@pytest.mark.usefixtures("at_every_point")
def test_a_terminal_that_has_gone_away_loses_nothing():
    class Gone(Terminal):
        def write(self, text):
            raise OSError("Input/output error")

    assert shown_by(lambda: pv.solve(DENOISING), kind=Gone)[0].status == "optimal"
