"""Linear and quadratic programs: MPS and LP files, read by HiGHS's parser."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.compiling import Vector

from .. import functions as fn
from ..extras import require
from ..problem import Block, Problem
from .options import notice

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)
_DROPPED = re.compile(r"^(?!.*\|value).*ignor", re.IGNORECASE)  # But for entries below 1e-12, which get a notice.
_HARMLESS = re.compile(r"fixed format|free format", re.IGNORECASE)


def ranged_problem(
    function: fn.Function, A: Any, lower: Vector, upper: Vector, box: fn.Box | None, **more: Any
) -> Problem:
    """lower ≤ Ax ≤ upper. Rows keep their order; a range's upper side is added at the end, and a free row dropped."""
    for i in np.flatnonzero(np.isnan(lower) | np.isnan(upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"row {i + 1} has the bounds {lower[i]:g} and {upper[i]:g}")
    below, above = np.isfinite(lower), np.isfinite(upper)
    kept, ranges = np.flatnonzero(below | above), np.flatnonzero(below & above & (lower != upper))
    sense = np.where(lower == upper, "==", np.where(below, ">=", "<="))
    b = np.concatenate([np.where(below, lower, upper)[kept], upper[ranges]])
    rows = (sp.csr_array(A) if sp.issparse(A) else A)[np.concatenate([kept, ranges])]
    return Problem([Block(function, rows, box)], b, [*sense[kept], *["<="] * ranges.size], **more)


def _check_mps(text: str) -> None:
    """HiGHS reads a cut-off file, or 1,5 as 1, without complaint."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        if len(words) == 1 or (not line[0].isspace() and words[0].upper() in ("OBJSENSE", "QSECTION")):
            if (section := words[0].upper()) == "ENDATA":
                return
            continue
        if section == "BOUNDS":
            values = words[-1:] if words[0].upper() in ("UP", "LO", "FX") else []
        elif section in ("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX") and "MARKER" not in line.upper():
            # In the fixed format names may hold spaces, and the first value is then found by its columns.
            fixed = _NUMBER.fullmatch(line[24:36].strip()) and line[22:24].isspace()
            values = [words[-1], words[2]] if len(words) == 5 and not fixed else words[-1:]
        else:
            continue
        for value in values:
            if not _NUMBER.fullmatch(value):
                raise ValueError(f"line {number}: {value!r} is not a number")
    raise ValueError("there is no ENDATA line, so the file is cut off or is not MPS")


def _parsed(text: str, kind: str) -> tuple[Any, Any]:
    highspy = require("highspy", "mps", "Reading MPS and LP files")
    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder, f"model.{kind}"), Path(folder, "log")
        path.write_text(text + "\n", encoding="utf-8")
        settings = {
            "log_to_console": False,
            "log_file": str(log),
            "small_matrix_value": 1e-12,
            "large_matrix_value": np.inf,
        }
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(path))
        highs.setOptionValue("log_file", "")
        complaints = re.findall(
            r"^(?:WARNING|ERROR):\s*(.*)", log.read_text(errors="replace").replace(str(path), "it"), re.M
        )
    # HiGHS warns where it drops or changes something, and the answer would then be to another problem.
    complaints = [complaint for complaint in complaints if not _HARMLESS.search(complaint)]
    if status == highspy.HighsStatus.kError or any(_DROPPED.search(complaint) for complaint in complaints):
        raise ValueError(f"not a valid {kind.upper()} file: {'; '.join(complaints[:3]) or 'its syntax is wrong'}")
    for complaint in complaints:
        notice(complaint)
    return highs.getModel(), highspy


def read_program(text: str, kind: str) -> Problem:
    if kind == "mps":
        _check_mps(text)
    elif not re.search(r"^\s*end\b", text, re.MULTILINE | re.IGNORECASE):
        raise ValueError("there is no End line, so the file is cut off or is not in the CPLEX LP format")
    model, highspy = _parsed(text, kind)
    lp, hessian = model.lp_, model.hessian_
    m, n, names = lp.num_row_, lp.num_col_, list(lp.col_names_) or [f"x{j + 1}" for j in range(lp.num_col_)]
    if n == 0:
        raise ValueError(f"not a valid {kind.upper()} file: it has no variables")
    if whole := [names[j] for j, sort in enumerate(lp.integrality_) if sort != highspy.HighsVarType.kContinuous]:
        listed = ", ".join(whole[:8]) + f" and {len(whole) - 8} more" * (len(whole) > 8)
        raise ValueError(f"integer and semi-continuous variables are not supported: {listed}")
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    for j in np.flatnonzero(lower > upper):
        raise ValueError(f"the variable {names[j]} has the lower bound {lower[j]:g} above its upper bound {upper[j]:g}")
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    function: fn.Function = fn.Linear(sign * np.array(lp.col_cost_))
    if hessian.dim_:
        half = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(n, n))
        whole_matrix = half + sp.tril(half, -1).T if hessian.format_ == highspy.HessianFormat.kTriangular else half
        function = fn.Quadratic(sign * whole_matrix, sign * np.array(lp.col_cost_))
    entries = lp.a_matrix_
    A = sp.csc_array((np.array(entries.value_), np.array(entries.index_, dtype=np.int32), entries.start_), shape=(m, n))
    rows = np.array(lp.row_lower_), np.array(lp.row_upper_)
    return ranged_problem(
        function, A, *rows, fn.Box(lower, upper), constant=sign * lp.offset_, negated=sign < 0, names=names
    )
