"""The page for one solve."""

from typing import Any

import numpy as np

from ..support.drawing import STYLES, picture
from ..support.environment import environment
from ..support.pages import templates

MOST_ROWS, MOST_POINTS = 2000, 400


def _plots(history: dict[str, np.ndarray], tol: float) -> list[tuple[str, str]]:
    if not history or not history["iteration"].size:
        return []
    count = history["iteration"].size
    shown = np.unique(np.linspace(0, count - 1, MOST_POINTS).astype(int))
    history = {name: np.where(np.abs(v) < 1e100, v, np.nan)[shown] for name, v in history.items()}
    marks = {"markevery": max(1, shown.size // 15)}
    with picture() as drawn:
        for name, style in zip(("primal", "dual", "gap"), STYLES, strict=False):
            drawn.axes.semilogy(history["iteration"], np.maximum(history[name], 1e-17), **style, **marks, label=name)
        drawn.axes.axhline(max(tol, 1e-17), color="#777777", linewidth=0.8, label="tolerance")
        drawn.axes.set(xlabel="step", ylabel="relative residual (0 is drawn at 1e-17)")
        drawn.figure.legend(loc="outside upper center", ncols=4, columnspacing=1)
        residuals = drawn.uri()
    with picture() as drawn:
        drawn.axes.plot(history["iteration"], history["objective"], **STYLES[0], **marks)
        drawn.axes.set(xlabel="step", ylabel="objective")
        return [("KKT residuals against steps", residuals), ("The objective against steps", drawn.uri())]


def render_solution(header: dict[str, Any], arrays: dict[str, np.ndarray], nonzeros: list[tuple[str, Any]]) -> str:
    history = {name.removeprefix("history_"): values for name, values in arrays.items() if name.startswith("history_")}
    page = templates(__package__).get_template("solution.html")
    return page.render(
        title="Solution",
        result=header,
        has_certificate="certificate" in arrays,
        is_complex=np.iscomplexobj(arrays["x"]),
        pictures=_plots(history, header["tol"]),
        nonzeros=nonzeros[:MOST_ROWS],
        count=len(nonzeros),
        environment=environment(),
    )
