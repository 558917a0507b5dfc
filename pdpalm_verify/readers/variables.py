"""Makes sense of named arrays: a quadratic program, or a matrix and a right side."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.compiling import Vector

from .. import functions as fn
from .. import inputs
from ..linalg.reading import require_valid_indices
from ..problem import Problem
from .arrays import Arrays
from .options import Data, Options, notice
from .programs import ranged_problem

KNOWN = {"a", "x", "b", "y", "p", "q", "c", "r", "l", "u"}
INFINITE = 9e19


def _named(arrays: Arrays, *candidates: str) -> str | None:
    """The first that the file has: as spelled, or failing that in any letter case."""
    for same in (str, str.lower):
        for candidate in candidates:
            if found := [name for name in arrays if same(name) == same(candidate)]:
                return found[0]
    return None


def _bounds(arrays: Arrays, name: str, size: int) -> Vector:
    values = np.array(inputs.real_array(arrays[name], name), dtype=np.float64).ravel()
    if values.size != size:
        raise ValueError(f"{name} has {values.size} entries, but A has {size} rows")
    return np.where(np.abs(values) > INFINITE, np.copysign(np.inf, values), values)


def _program(arrays: Arrays) -> Problem:
    """min ½xᵀPx + qᵀx + r with l ≤ Ax ≤ u. An identity in the last rows of A gives the variables' bounds."""
    require_valid_indices(A := arrays["A"], "A")
    if np.ndim(A) != 2:
        raise ValueError(f"A must be a matrix, but has shape {np.shape(A)}")
    A, (m, n) = sp.csr_array(A), A.shape
    lower, upper, box = _bounds(arrays, "l", m), _bounds(arrays, "u", m), None
    if m >= n and (A[m - n :] != sp.eye_array(n)).nnz == 0:
        A, box, lower, upper = A[: m - n], fn.Box(lower[m - n :], upper[m - n :]), lower[: m - n], upper[: m - n]
    slope: Any = arrays.get("q", arrays.get("c"))
    if slope is None:
        raise ValueError("there is no q, the linear part of the objective")
    function = fn.Quadratic(arrays["P"], slope) if "P" in arrays else fn.Linear(slope)
    return ranged_problem(function, A, lower, upper, box, constant=inputs.number(arrays.get("r", 0), "r"))


def interpret(arrays: Arrays, options: Options, rhs: Vector | None, from_matlab: bool) -> Problem | Data:
    if arrays.keys() >= {"A", "l", "u"}:
        return _program(arrays)
    held = f"the file holds {', '.join(arrays) or 'nothing'}"
    if (matrix := _named(arrays, "A", "X")) is None:
        raise ValueError(f"there is no matrix named A or X; {held}")
    target = _named(arrays, *([options.target] if options.target else ["b", "y", "Y"]))
    if rhs is None and target is None:
        raise ValueError(f"there is no right side named {options.target or 'b or y'}; {held}. Use --target or --rhs")
    if unused := [name for name in arrays if name not in (matrix, target if rhs is None else None)]:
        notice(f"used {matrix} and {target if rhs is None else options.rhs}, and left out {', '.join(unused)}")
    b = inputs.vector(arrays[str(target)], str(target)) if rhs is None else rhs
    if from_matlab and (matrix, target) == ("X", "Y") and set(b) == {1, 2} and not options.raw_target:
        notice("Y holds the class labels 1 and 2, so b = 2Y − 3; --raw-target keeps them as they are")
        b = 2 * b - 3
    return Data(arrays[matrix], b, usual_model="lasso" if matrix.lower() == "x" else "basis-pursuit")
