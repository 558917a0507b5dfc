"""The page for one solve."""

import numpy as np

from ..environment import environment
from ..result import Result
from .drawing import STYLES, picture
from .page import templates

MOST_ROWS, MOST_POINTS = 2000, 400


def _plots(result: Result) -> list[tuple[str, str]]:
    if not result.history or not result.history["iteration"].size:
        return []
    count = result.history["iteration"].size
    shown = np.unique(np.linspace(0, count - 1, MOST_POINTS).astype(int))
    history = {name: np.where(np.abs(v) < 1e100, v, np.nan)[shown] for name, v in result.history.items()}
    marks = {"markevery": max(1, shown.size // 15)}
    with picture() as drawn:
        for name, style in zip(("primal", "dual", "gap"), STYLES, strict=False):
            drawn.axes.semilogy(history["iteration"], np.maximum(history[name], 1e-17), **style, **marks, label=name)
        drawn.axes.axhline(max(result.tol, 1e-17), color="#777777", linewidth=0.8, label="tolerance")
        drawn.axes.set(xlabel="step", ylabel="relative residual (0 is drawn at 1e-17)")
        drawn.figure.legend(loc="outside upper center", ncols=4, columnspacing=1)
        residuals = drawn.uri()
    with picture() as drawn:
        drawn.axes.plot(history["iteration"], history["objective"], **STYLES[0], **marks)
        drawn.axes.set(xlabel="step", ylabel="objective")
        return [("KKT residuals against steps", residuals), ("The objective against steps", drawn.uri())]


def render_solution(result: Result) -> str:
    nonzeros = result.nonzeros()
    return (
        templates()
        .get_template("solution.html")
        .render(
            title="Solution",
            result=result,
            pictures=_plots(result),
            nonzeros=nonzeros[:MOST_ROWS],
            count=len(nonzeros),
            environment=environment(),
        )
    )
