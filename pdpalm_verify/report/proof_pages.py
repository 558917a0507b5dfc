"""The pages of a proof and of a worst case."""

import itertools
import json
import re
from collections.abc import Sequence
from typing import Any

from markupsafe import Markup, escape

from ..proofs.certificate import converges, order_of
from ..proofs.checker import subject_of, title_of
from ..proofs.writing.document import blocks_of, matrix_formula
from ..support.drawing import STYLES, data_uri, literally, picture
from ..support.environment import environment
from .page import mathml, templates

LEAST_PLOTTED = 1e-16  # A run that comes below this has reached its rounding.
MEASURES = {"last-iterate": "‖ωᴺ − ωᴺ⁻¹‖²_H over ‖ω⁰ − ω*‖²_H", "ergodic": "the mean's gap at ω, over ‖ω − ω⁰‖²_H"}


def _breakable(latex: str) -> Markup:
    """MathML does not wrap, so a long formula is cut before each sign that is outside all braces."""
    pieces, start = [], 0
    for sign in re.finditer(r" (?:[-+=]|\\le|\\ge) ", latex):
        before = latex[start : sign.start()]
        is_in_a_factor = re.search(r"\([\w\\{}, ]{1,12}$", before)  # Such as (k + 1).
        if not is_in_a_factor and before.count("{") == before.count("}") and before.count(r"\|") % 2 == 0:
            pieces.append(before)
            start = sign.start()
    first, *rest = *pieces, latex[start:]
    return Markup("<wbr>").join(map(mathml, [first, *("{}" + piece for piece in rest)]))  # With {}, a sign is binary.


def _with_mathematics(text: str) -> Markup:
    return Markup("").join(_breakable(piece) if j % 2 else escape(piece) for j, piece in enumerate(text.split("$")))


def _set(kind: str, content: Any) -> Markup:
    if kind == "matrix":
        return mathml(matrix_formula(*content))
    return _breakable(content) if kind == "formula" else _with_mathematics(content)


def _plots_of_runs(certificate: dict[str, Any]) -> list[tuple[int, str]]:
    """For each theorem that was held to long runs: its number, and its bound over them."""
    plots = []
    for j, runs in itertools.groupby(certificate["source"].get("runs", []), key=lambda run: run["theorem"]):
        is_a_rate = bool(certificate["theorems"][j]["bound"])
        with picture() as drawn:
            axes = drawn.axes
            for run, style in zip(runs, itertools.cycle([STYLES[1], STYLES[0], STYLES[3]])):
                values = [max(float(value), LEAST_PLOTTED) for value in run["values"]]
                label = "bound on the mean" if run["problem"] == "bound" and not is_a_rate else run["problem"]
                axes.loglog(run["steps"], values, **style | {"marker": ""}, label=literally(label))
            axes.set(
                xlabel="step k",
                ylabel="left side, over the constant times R²" if is_a_rate else "V, over its first value",
            )
            axes.legend(loc="lower left")
            plots.append((j + 1, drawn.uri()))
    return plots


def render_proof(certificate: dict[str, Any] | None, reason: str) -> str:
    context: dict[str, Any] = {"title": "No proof was found", "reason": reason, "blocks": [], "plots": []}
    if certificate:
        context["title"] = f"{title_of(certificate)} {subject_of(certificate)}"
        context["blocks"] = [(kind, _set(kind, content)) for kind, content in blocks_of(certificate)]
        context |= {"order": order_of(certificate["theorems"]), "converges": converges(certificate["theorems"])}
        context["plots"] = _plots_of_runs(certificate)
        context["download"] = data_uri("application/json", json.dumps(certificate).encode())
    return templates().get_template("proof.html").render(context, environment=environment())


def render_worst_cases(
    name: str, kind: str, rows: list[tuple[int, float, float, float]], unused: Sequence[str], note: str, ratio: str = ""
) -> str:
    """Each row is N, the theorem's bound, the tight constant, and the ratio observed. A schedule names its `ratio`."""
    bound_name = "bound for all N" if ratio else "proximal point bound"
    steps, bound, tight, observed = zip(*rows, strict=True)
    with picture() as drawn:
        axes = drawn.axes
        axes.plot(steps, bound, **STYLES[1], label=bound_name)
        axes.plot(steps, tight, **STYLES[0], markerfacecolor="none", markersize=9, label="tight")
        axes.plot(steps, observed, "x", color=STYLES[2]["color"], markersize=5, label="observed on the code")
        axes.set(xlabel="steps N", ylabel="ratio", yscale="log")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend()
        plot = drawn.uri()
    context: dict[str, Any] = {"title": f"The {kind} worst case of {name}", "rows": rows, "plot": plot, "note": note}
    context |= {"measure": ratio or MEASURES[kind], "bound_name": bound_name, "is_a_schedule": bool(ratio)}
    return templates().get_template("worst_case.html").render(context, unused=unused, environment=environment())
