"""Picks the reader for a file, and the model for its data."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...model.problem import Problem
from ...model.ready_made import basis_pursuit, column_names, regression
from ...support import inputs
from .arrays import open_mat, open_npz
from .companions import read_vector, read_with_companions
from .drafts import OBJECTIVE_WORD
from .grids import sheet_grids, text_grid
from .lp import read_lp
from .mps import read_mps
from .options import Data, Options, notice
from .programs import Program
from .raw import read_text, suffix_of
from .sparse_text import LIBSVM_LINE, MARKET_BANNER, read_libsvm
from .tables import table_data
from .variables import interpret

MODELS = ("lasso", "basis-pursuit")
KINDS = {
    **dict.fromkeys([".mps", ".qps"], "mps"),
    **dict.fromkeys([".mtx", ".mm"], "market"),
    **dict.fromkeys([".svm", ".libsvm", ".svmlight"], "libsvm"),
    **dict.fromkeys([".csv", ".tsv", ".tab"], "table"),
    **dict.fromkeys([".xlsx", ".xlsm"], "xlsx"),
    **{f".{kind}": kind for kind in ("lp", "mat", "npz", "npy")},
}
SNIFFED_LENGTH = 200_000  # Characters from which the kind of a text is told.
SNIFFED_LIBSVM_LINES = 5  # More than one, since a sample of zeros has no index:value.
_LP_HEADING = re.compile(r"^[ \t]*(subject to|s\.t\.|end)[ \t]*$", re.MULTILINE | re.IGNORECASE)


class Reading(NamedTuple):
    problem: Problem
    model: str  # Which one was taken, in words.


def read_problem(
    path: str | os.PathLike[str],
    model: str | None = None,
    *,
    target: str | int | None = None,
    noise: float | None = None,
    sigma: float | None = None,
    intercept: bool = False,
    standardize: bool = False,
    ignore: Sequence[str] | str = (),
    rhs: str | os.PathLike[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    raw_target: bool = False,
) -> Problem:
    """Read a program (MPS, LP, or arrays in .mat or .npz), or data for a model. docs/files.md has the details.

    Whatever is left out or filled in is told in a `ReadNotice` warning.

    Parameters
    ----------
    model : "lasso" or "basis-pursuit", optional
    target : the column or variable that holds b
    noise : for basis pursuit, the bound on ‖Ax − b‖₂
    sigma : the LASSO's weight; left out, a tenth of the least that makes every coefficient zero
    intercept, standardize : for the LASSO; coefficients stay in the file's units
    ignore : columns or arrays to leave out
    rhs : a file that holds b
    """
    options = Options(
        model=model,
        noise=noise,
        sigma=sigma,
        intercept=intercept,
        standardize=standardize,
        target=None if target is None else str(target),
        ignore=[ignore] if isinstance(ignore, str) else list(map(str, ignore)),
        rhs=None if rhs is None else Path(rhs),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        raw_target=raw_target,
    )
    return read_file(Path(path), options).problem


def read_file(path: Path, options: Options) -> Reading:
    if options.model not in (None, *MODELS):
        raise ValueError(f"model must be one of {', '.join(MODELS)}, not {options.model!r}")
    if options.decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {options.decimal!r}')
    try:
        content = _read(path, options)
        if isinstance(content, Data):
            return _modelled(content, options)
        if options.chosen_model or options.target or options.rhs:
            raise ValueError(f"it states a whole {content.description()}, so a model and its options do not apply")
        return Reading(content.problem(), content.description())
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _modelled(data: Data, options: Options) -> Reading:
    if (options.chosen_model or data.usual_model) == "basis-pursuit":
        if options.sets_lasso:
            raise ValueError("sigma, intercept and standardize are for the model lasso")
        return _pursuit(data, inputs.nonnegative(0.0 if options.noise is None else options.noise, "noise"))
    if options.noise is not None:
        raise ValueError("noise is for the model basis-pursuit")
    problem, sigma = regression(data.A, data.b, options.sigma, options.intercept, options.standardize, data.names)
    if options.sigma is None:
        notice(f"used sigma = {sigma:.10g}, a tenth of the least that makes every coefficient zero")
    settings = [f"sigma = {sigma:.10g}"]
    if options.intercept:
        settings.append("with an intercept")
    if options.standardize:
        settings.append("standardized")
    return Reading(problem, f"lasso ({', '.join(settings)})")


def _pursuit(data: Data, noise: float) -> Reading:
    problem = basis_pursuit(data.A, data.b, noise)
    if noise == 0:
        return Reading(problem.named(data.names), "basis pursuit (min ‖x‖₁ with Ax = b)")
    # The second block, the residual, has no names.
    names = column_names(data.names, problem.n - problem.m) + [""] * problem.m
    return Reading(problem.named(names), f"basis pursuit (min ‖x‖₁ with ‖Ax − b‖ ≤ {noise:.10g})")


def _kind_of_text(text: str) -> str:
    head = text[:SNIFFED_LENGTH]
    lines = [line for line in head.split("\n") if line.strip() and line.lstrip()[0] not in "*#\\"] or [""]
    if MARKET_BANNER.match(head):
        return "market"
    if re.match(r"\s*(NAME|ROWS|OBJSENS|OBJNAME)", lines[0], re.I) and "ROWS" in (x.strip().upper() for x in lines):
        return "mps"
    if OBJECTIVE_WORD.fullmatch(lines[0].split()[0] if lines[0] else "") and _LP_HEADING.search(text):
        return "lp"
    first_lines = lines[:SNIFFED_LIBSVM_LINES]
    if any(LIBSVM_LINE.match(line) and re.match(r"\s*\S+\s+\w+:[^:\s]+(\s|$)", line) for line in first_lines):
        return "libsvm"
    return "table"


def _refuse_unused(options: Options, kind: str) -> None:
    applies = {
        "target": ("table", "xlsx", "mat", "npz", "mps", "lp"),
        "ignore": ("table", "xlsx", "mat", "npz"),
        "decimal": ("table", "xlsx"),
        "sheet": ("xlsx",),
        "rhs": ("market", "mat", "npz", "npy"),
    }
    for name, kinds in applies.items():
        if getattr(options, name) and kind not in kinds:
            raise ValueError(f"--{name} does not apply to a file of this kind")


def _read(path: Path, options: Options) -> Program | Data:
    if suffix_of(path) in (".xls", ".ods", ".pkl", ".pickle"):
        raise ValueError(f"{suffix_of(path)} files are not read; save it as CSV, xlsx or .npz")
    kind = KINDS.get(suffix_of(path))
    text = "" if kind in ("xlsx", "mat", "npz", "npy") else read_text(path, options.encoding)
    kind = kind or _kind_of_text(text)
    _refuse_unused(options, kind)
    if kind == "mps":
        return read_mps(text)
    if kind == "lp":
        return read_lp(text)
    if kind == "libsvm":
        return read_libsvm(text)
    if kind in ("table", "xlsx"):
        return table_data(sheet_grids(path) if kind == "xlsx" else {"": text_grid(text)}, options)
    if kind in ("mat", "npz"):
        rhs = read_vector(options.rhs) if options.rhs else None
        with open_mat(path) if kind == "mat" else open_npz(path) as arrays:
            return interpret(arrays, options, rhs, from_matlab=kind == "mat")
    return read_with_companions(path, text, options)
