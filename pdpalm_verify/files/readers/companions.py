"""A file that holds only a matrix. As in SuiteSparse, b is in NAME_b.mtx, and the rest of an LP is named alike."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from ...model.complex_form import real_or_complex_vector
from .array_programs import array_program
from .arrays import in_memory, read_npy
from .layouts import SUITESPARSE
from .options import Data, Options, notice
from .programs import Program
from .raw import open_binary, parsing, read_text, suffix_of
from .sparse_text import MARKET_BANNER, read_column, read_market

LP_COMPANIONS = ("c", "lo", "hi", "z0")
_LP_KIND = re.compile(r"^% *kind: *linear programming", re.MULTILINE)  # In the head of a SuiteSparse matrix.


def read_with_companions(path: Path, text: str, options: Options) -> Program | Data:
    """`text` is that of a Matrix Market file, and empty for .npy."""

    def companion(part: str) -> Path:
        return path.with_name(re.sub(r"(\.[^.]+(\.gz|\.bz2|\.xz)?)?$", rf"_{part}\g<0>", path.name, count=1))

    A = read_market(text) if text else _read_array(path)
    if options.rhs is None:
        if not companion("b").is_file():
            raise ValueError(f"it holds only a matrix; give b with --rhs FILE, or put it in {companion('b').name}")
        notice(f"took b from {companion('b').name}")
    b = read_vector(options.rhs or companion("b"))
    found = {part: companion(part) for part in LP_COMPANIONS if companion(part).is_file()}
    names = ", ".join(file.name for file in found.values())
    if not found and not _LP_KIND.search(text):
        return Data(A, b, usual_model="basis-pursuit")
    if options.chosen_model:
        notice("the matrix belongs to a linear program, whose objective and bounds were left out")
        return Data(A, b)
    if missing := [companion(part).name for part in ("c", "lo", "hi") if part not in found]:
        raise ValueError(
            f"the matrix belongs to a linear program, which also needs {', '.join(missing)}; "
            "to use it as data, name a model with --model"
        )
    notice(f"took the rest of a linear program from {names}")
    parts = {"A": A, "b": b} | {part: _read_numbers(file) for part, file in found.items()}
    return array_program({name: in_memory(value) for name, value in parts.items()}, SUITESPARSE)


def _read_array(path: Path) -> np.ndarray:
    with parsing(".npy"), open_binary(path) as file:
        return read_npy(file, path.name)


def read_vector(path: Path) -> Vector:
    return real_or_complex_vector(_read_numbers(path), path.name)


def _read_numbers(path: Path) -> Any:
    """From .npy, Matrix Market, or text with one number a line."""
    if suffix_of(path) == ".npy":
        return _read_array(path)
    try:
        text = read_text(path, None)
        return read_market(text) if MARKET_BANNER.match(text) else read_column(text)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
