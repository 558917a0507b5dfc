"""Routines: kernels with their leading arguments bound, callable from Python and from other kernels.

A routine is known to compiled code by the address of its record, a plain integer. So one compiled loop
serves every mix of matrices and functions, stays cacheable, and compiles only the kinds a problem uses.
"""

import array
import ctypes
import functools
import math
import struct
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from .compiling import Vector, compile_entry

Address = Any  # A Routine in Python, and the integer address of its record in compiled code.

_Entry = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_ssize_t] * 5)
_entry_at = functools.lru_cache(512)(_Entry)
_word_at = ctypes.c_ssize_t.from_address
_failure = threading.local()


def data_address(values: np.ndarray) -> int:
    if not values.flags.c_contiguous:
        raise ValueError("kernels take C-contiguous arrays")
    # The first field of NumPy's array struct. `values.ctypes.data` gives the same at five times the cost.
    return _word_at(id(values) + object.__basicsize__).value


class Routine:
    """An entry point and the record of its bound arguments, which it keeps alive."""

    __slots__ = ("_entry", "_kept", "_record", "address")

    def __init__(self, entry: int, words: list[int], kept: object) -> None:
        self._entry = _entry_at(entry)
        self._record = array.array("q", [entry, *words])
        self._kept = kept
        self.address: Address = self._record.buffer_info()[0]

    def __call__(self, *vectors: Vector) -> float:
        """Run without the GIL. Raises what a Python function called on the way raised."""
        passed = [word for v in vectors for word in (data_address(v), v.size)] or [0, 0, 0, 0]
        try:
            value: float = self._entry(self.address, *passed)
        finally:
            error = vars(_failure).pop("error", None)
        if error is not None:
            raise error
        return value


def _pack(value: Any, words: list[int], kept: list[Any]) -> Any:
    """Append a value's words to a record, and return its layout."""
    if isinstance(value, list):
        kept.append(value)
        value = np.array([routine.address for routine in value], dtype=np.int64)
    kept.append(value)
    if isinstance(value, np.ndarray):
        words += (data_address(value), *value.shape)
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        return type(value), tuple(_pack(field, words, kept) for field in value)
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return float
    words.append(value.address if isinstance(value, Routine) else value.__index__())
    return int


def bind(function: Callable[..., Any], *arguments: Any) -> Routine:
    """Bind all of a kernel's arguments, or all but the last two vectors.

    Arguments are contiguous arrays (shared, never copied), numbers, routines, lists of routines, and
    named tuples of these.
    """
    words: list[int] = []
    kept: list[Any] = []
    layouts = tuple(_pack(argument, words, kept) for argument in arguments)
    entry = compile_entry(function, layouts)
    return Routine(entry.address, words, (entry, kept))


def run(function: Callable[..., Any], *arguments: Any) -> float:
    """Call a kernel once from Python."""
    return bind(function, *arguments)()


def _serve(action: Callable[[], None]) -> Generator[float, Any, None]:
    # A generator resumes inside its `try`, so even a Ctrl-C that is pending on entry is caught. A plain
    # function would raise it before its first line, where ctypes prints and drops it.
    outcome = 0.0
    while True:
        try:
            yield outcome
            if not hasattr(_failure, "error"):
                action()
                outcome = 0.0
        except GeneratorExit:
            return
        except BaseException as error:
            _failure.error, outcome = error, np.nan


def python_routine(action: Callable[[], None]) -> Routine:
    """A routine for `call_bound` that runs Python code. It returns NaN if that code raises."""
    server = _serve(action)
    next(server)
    callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_ssize_t)(server.send)
    return Routine(ctypes.cast(callback, ctypes.c_void_p).value or 0, [], callback)


def fortran_address(name: str) -> Address:
    """Where SciPy's BLAS or LAPACK routine of this name is, for `call_fortran`."""
    from numba.extending import get_cython_function_address
    from scipy.linalg import cython_blas

    library = "blas" if name in cython_blas.__pyx_capi__ else "lapack"
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def aligned_empty(shape: Sequence[int]) -> np.ndarray:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.empty(size + 8)
    start = -data_address(raw) % 64 // 8
    return raw[start : start + size].reshape(shape)


def aligned_zeros(shape: Sequence[int]) -> np.ndarray:
    zeros = aligned_empty(shape)
    zeros.fill(0.0)
    return zeros
