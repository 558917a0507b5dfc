"""`pdpalm solve`."""

import argparse
import dataclasses
import json
import math
import sys
import warnings
from pathlib import Path
from typing import Any

from ..model.status import Status
from ..solving.driver import solve
from ..solving.result import Result
from ..support.text import printable
from .terminal import FAILURE, INTERRUPTED, SUCCESS

MOST_LINES = 200  # Of nonzero values in the text.


def register(commands: Any) -> None:
    parser = commands.add_parser("solve", help="solve the problem in a file")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="MPS, LP, .mat, .npz, Matrix Market, LIBSVM, CSV, TSV or xlsx")
    add("--model", choices=["lasso", "basis-pursuit"], help="for a file of data")
    add("--target", metavar="NAME", help="the column or variable that holds b")
    add("--noise", type=float, metavar="E", help="basis pursuit with ‖Ax − b‖₂ ≤ E")
    add("--sigma", type=float, metavar="S", help="σ in ½‖Ay − b‖² + σ‖y‖₁")
    add("--intercept", action="store_true", help="fit one, with no penalty")
    add("--standardize", action="store_true", help="penalize as if each column had standard deviation 1")
    add("--tol", type=float, default=1e-8, metavar="T", help="relative KKT tolerance (default: 1e-8)")
    add("--max-iter", type=int, metavar="N")
    add("--time-limit", type=float, metavar="SECONDS")
    add("--json", action="store_true", help="print one JSON object")
    add("--out", type=Path, metavar="FILE", help="write the result as .json, .npz, .mat or .html")
    add = parser.add_argument_group("when the file needs explaining").add_argument
    add("--ignore", action="append", default=[], metavar="NAME", help="leave a column or array out; may be repeated")
    add("--rhs", type=Path, metavar="FILE", help="b, for a file that holds only the matrix")
    add("--sheet", metavar="NAME")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--raw-target", action="store_true", help="keep a .mat file's class labels 1 and 2, in place of ∓1")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    from ..files.readers.dispatch import read_file
    from ..files.readers.options import Options, ReadNotice
    from ..files.results import result_suffix

    if options.out:
        result_suffix(options.out)
        if options.out.exists() and any(path and options.out.samefile(path) for path in (options.file, options.rhs)):
            raise ValueError(f"--out would overwrite the input {options.out}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadNotice)
        given = {field.name: getattr(options, field.name) for field in dataclasses.fields(Options)}
        problem, model = read_file(options.file, Options(**given))
    notes = [str(warning.message) for warning in caught if warning.category is ReadNotice]
    for note in notes:
        print(f"pdpalm: note: {printable(note)}", file=sys.stderr)
    limits = {"max_iter": options.max_iter, "time_limit": options.time_limit}
    result = solve(problem, tol=options.tol, history=bool(options.out), **limits)
    if options.out:
        result.save(options.out)
    print(json.dumps(_summary(result, model, notes)) if options.json else _text(result, model))
    return {Status.OPTIMAL: SUCCESS, Status.INTERRUPTED: INTERRUPTED}.get(result.status, FAILURE)


def _summary(result: Result, model: str, notes: list[str]) -> dict[str, Any]:
    def number(value: float) -> float | None:
        return value if math.isfinite(value) else None

    coefficients: dict[str, Any] = {}
    for name, value in result.nonzeros():
        while name in coefficients:  # A table may name two columns alike.
            name += "′"
        is_complex = isinstance(value, complex)
        coefficients[name] = {"real": number(value.real), "imag": number(value.imag)} if is_complex else number(value)
    return {
        "status": result.status,
        "objective": number(result.objective),
        "iterations": result.iterations,
        "residuals": {name: number(value) for name, value in dataclasses.asdict(result.residuals).items()},
        "model": model,
        "coefficients": coefficients,
        "notes": notes,
    }


def _text(result: Result, model: str) -> str:
    residuals, nonzeros = result.residuals, [(printable(name), value) for name, value in result.nonzeros()]
    lines = [
        f"status      {result.status}",
        f"objective   {result.objective:.12g}",
        f"iterations  {result.iterations}",
        f"residuals   primal {residuals.primal:.1e}, dual {residuals.dual:.1e}, gap {residuals.gap:.1e}",
        f"model       {model}",
    ]
    if result.certificate is None:
        width = max((len(name) for name, _ in nonzeros[:MOST_LINES]), default=0)
        lines += [f"nonzeros    {len(nonzeros)}", *(f"  {n:<{width}}  {v: .10g}" for n, v in nonzeros[:MOST_LINES])]
        if len(nonzeros) > MOST_LINES:
            lines.append(f"  and {len(nonzeros) - MOST_LINES} more; --json and --out give them all")
    return "\n".join(lines)
