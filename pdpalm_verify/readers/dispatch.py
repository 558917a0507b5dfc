"""Picks the reader for a file, and the model for its data."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pdpalm_kernels.compiling import Vector

from .. import inputs
from ..models import basis_pursuit, regression
from ..problem import Problem
from .arrays import read_mat, read_npy, read_npz
from .grids import sheet_grids, text_grid
from .numerals import read_number
from .options import Data, Options, notice
from .programs import read_program
from .raw import open_binary, parsing, read_text
from .sparse_text import LIBSVM_LINE, read_libsvm, read_market
from .tables import table_data
from .variables import KNOWN, interpret

MODELS = ("lasso", "basis-pursuit")
KINDS = {
    **dict.fromkeys([".mps", ".qps"], "mps"),
    **dict.fromkeys([".mtx", ".mm"], "market"),
    **dict.fromkeys([".svm", ".libsvm", ".svmlight"], "libsvm"),
    **dict.fromkeys([".csv", ".tsv", ".tab"], "table"),
    **dict.fromkeys([".xlsx", ".xlsm"], "xlsx"),
    **{f".{kind}": kind for kind in ("lp", "mat", "npz", "npy")},
}


def read_problem(
    path: str | os.PathLike[str],
    model: str | None = None,
    *,
    target: str | int | None = None,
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
    """Read a program (MPS, LP, a QP in .mat or .npz), or data for a model. docs/files.md has the details.

    Whatever is left out or filled in is told in a `ReadNotice` warning.

    Parameters
    ----------
    model : "lasso" or "basis-pursuit", optional
    target : the column or variable that holds b
    sigma : the LASSO's weight; left out, a tenth of the least that makes every coefficient zero
    intercept, standardize : for the LASSO; coefficients stay in the file's units
    ignore : columns to leave out
    rhs : a file that holds b
    """
    if model not in (None, *MODELS):
        raise ValueError(f"model must be one of {', '.join(MODELS)}, not {model!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
    path, ignored = Path(path), [ignore] if isinstance(ignore, str) else list(map(str, ignore))
    named = None if target is None else str(target)
    options = Options(named, ignored, None if rhs is None else Path(rhs), sheet, decimal, encoding, raw_target)
    lasso_only = sigma is not None or intercept or standardize
    try:
        content = _read(path, options)
        if isinstance(content, Problem):
            if model or lasso_only or named:
                raise ValueError("it states a whole problem, so a model and its options do not apply")
            return content
        if (model or ("lasso" if lasso_only else content.usual_model)) == "basis-pursuit":
            if lasso_only:
                raise ValueError("sigma, intercept and standardize are for the model lasso")
            pursuit = basis_pursuit(content.A, content.b)
            return Problem(pursuit.blocks, pursuit.b, names=content.names)
        problem, used = regression(content.A, content.b, sigma, intercept, standardize, content.names)
        if sigma is None:
            notice(f"used sigma = {used:.10g}, a tenth of the least that makes every coefficient zero")
        return problem
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _suffix(path: Path) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def _kind_of_text(text: str) -> str:
    lines = [line for line in text[:200_000].split("\n")[:50] if line.strip() and line[0] not in "*#"] or [""]
    if text.lstrip().startswith("%%MatrixMarket"):
        return "market"
    if re.search(r"^ROWS\s*$", text[:200_000], re.MULTILINE) and re.match(r"NAME|ROWS|OBJSENSE", lines[0]):
        return "mps"
    return (
        "libsvm"
        if any(
            ":" in line and LIBSVM_LINE.match(line) and re.match(r"\s*\S+\s+\w+:[^:\s]+(\s|$)", line)
            for line in lines[:5]
        )
        else "table"
    )


def _refuse_unused(options: Options, kind: str) -> None:
    applies = {
        "target": ("table", "xlsx", "mat", "npz", "mps", "lp"),
        "ignore": ("table", "xlsx"),
        "decimal": ("table", "xlsx"),
        "sheet": ("xlsx",),
        "rhs": ("market", "mat", "npz", "npy"),
    }
    for name, kinds in applies.items():
        if getattr(options, name) and kind not in kinds:
            raise ValueError(f"--{name} does not apply to a file of this kind")


def _read(path: Path, options: Options) -> Problem | Data:
    if _suffix(path) in (".xls", ".ods", ".pkl", ".pickle"):
        raise ValueError(f"{_suffix(path)} files are not read; save it as CSV, xlsx or .npz")
    kind = KINDS.get(_suffix(path))
    text = "" if kind in ("xlsx", "mat", "npz", "npy") else read_text(path, options.encoding)
    kind = kind or _kind_of_text(text)
    _refuse_unused(options, kind)
    if kind in ("mps", "lp"):
        return read_program(text, kind)
    if kind == "libsvm":
        return read_libsvm(text)
    if kind in ("table", "xlsx"):
        return table_data(sheet_grids(path) if kind == "xlsx" else {"": text_grid(text)}, options)
    if kind in ("mat", "npz"):
        arrays = (read_mat if kind == "mat" else read_npz)(path, {*KNOWN, (options.target or "").lower()})
        return interpret(arrays, options, _read_vector(options.rhs) if options.rhs else None, kind == "mat")
    A = read_market(text) if kind == "market" else _read_array(path)
    beside = path.with_name(re.sub(r"(\.[^.]+(\.gz|\.bz2|\.xz)?)$", r"_b\1", path.name))
    if options.rhs is None:
        if not beside.is_file():
            raise ValueError(f"it holds only a matrix; give b with --rhs FILE, or put it in {beside.name}")
        notice(f"took b from {beside.name}")
    return Data(A, _read_vector(options.rhs or beside), usual_model="basis-pursuit")


def _read_array(path: Path) -> np.ndarray:
    with parsing(".npy"), open_binary(path) as file:
        return read_npy(file, path.name)


def _read_vector(path: Path) -> Vector:
    """From .npy, Matrix Market, or text with one number a line."""
    if _suffix(path) == ".npy":
        return inputs.vector(_read_array(path), path.name)
    if _kind_of_text(text := read_text(path, None)) == "market":
        return inputs.vector(read_market(text), path.name)
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            if "," in line or (value := read_number(line.strip(), ".")) is None:
                raise ValueError(f"line {number} of {path.name}: {line[:40]!r} is not one number")
            values.append(value)
    return inputs.vector(values, path.name)
