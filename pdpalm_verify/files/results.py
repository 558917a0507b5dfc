"""A result on disk: a header of plain values, and named arrays. JSON and .npz load back whole."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..model.complex_form import as_complex
from ..support.disk import atomic_write, check_version, jsonable, read_versioned, write_json, write_text
from .readers.arrays import read_npz

# Version 2 added complex vectors. A real result is still written as version 1, which earlier releases read too.
FORMAT, VERSION, REAL_VERSION = "pdpalm-result", 2, 1
SUFFIXES = (".json", ".npz", ".mat", ".html")

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def result_suffix(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path} must end in one of {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def write_result(path: Path, header: Header, arrays: Arrays, nonzeros: Callable[[], list[tuple[str, Any]]]) -> None:
    """`nonzeros()` lists the variables by name, which only a page needs."""
    version = VERSION if any(map(np.iscomplexobj, arrays.values())) else REAL_VERSION
    header = {"format": FORMAT, "version": version} | header
    match result_suffix(path):
        case ".json":
            write_json(path, jsonable(header | {name: _for_json(array) for name, array in arrays.items()}))
        case ".npz":
            _write_npz(path, header, arrays)
        case ".mat":
            _write_mat(path, header, arrays)
        case ".html":
            from .solution_page import render_solution

            write_text(path, render_solution(header, arrays, nonzeros()))


def _for_json(array: np.ndarray) -> Any:
    return {"real": np.real(array), "imag": np.imag(array)} if np.iscomplexobj(array) else array


def read_vector(stored: Any) -> np.ndarray:
    """One of the arrays that `read_result` gives, from either version."""
    if isinstance(stored, dict):
        parts = [np.array(stored[part], dtype=np.float64) for part in ("real", "imag")]
        return as_complex(np.column_stack(parts).ravel())
    return np.array(stored, dtype=np.complex128 if np.iscomplexobj(stored) else np.float64)


def _write_npz(path: Path, header: Header, arrays: Arrays) -> None:
    """A few of the header's values are repeated beside it, for those who open the file with NumPy alone."""
    content: dict[str, Any] = arrays | {"header": np.frombuffer(json.dumps(jsonable(header)).encode(), dtype=np.uint8)}
    repeated = {"version": header["version"], "status": str(header["status"]), "objective": header["objective"]}
    with atomic_write(path) as file:
        np.savez_compressed(file, **content, **repeated)


def _write_mat(path: Path, header: Header, arrays: Arrays) -> None:
    content = {name: value for name, value in header.items() if name not in ("parameters", "names")} | arrays
    content["status"] = str(header["status"])
    if header["names"]:
        content["names"] = np.array(header["names"], dtype=object)
    with atomic_write(path) as file:
        scipy.io.savemat(file, content, oned_as="column", do_compression=True)


def read_result(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The header's values and the arrays, together."""
    if Path(path).suffix.lower() != ".npz":
        return read_versioned(path, FORMAT, VERSION)
    arrays = read_npz(Path(path))
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else None
    check_version(header, path, FORMAT, VERSION)
    return arrays | dict(header or {})
