"""Compiles a kernel on first use and caches it on disk under a hash of all the kernels' source."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import NDArray

from .internals import AS_PART_OF_ITS_CALLER, compile_cached, usable
from .intrinsics import ENTRY_SIGNATURE, as_float, unpack

Vector = NDArray[np.float64]
Table = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Index = int | np.integer[Any]

Function = TypeVar("Function", bound=Callable[..., Any])

# An argument's layout is int, float, one of these two, (dtype, axes) or (a named tuple's class, its fields' layouts).
ROUTINE, ROUTINES = "a routine", "a list of routines"

# A call passes each array as seven words or more, which on a small problem costs as much as the arithmetic. So a
# kernel is always inlined into the one that calls it.
_OPTIONS = (
    usable(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, no_rewrites=True) | AS_PART_OF_ITS_CALLER
)
# Without Numba's runtime, an allocation in a kernel is a compile error.
_ENTRY_OPTIONS = usable(error_model="numpy", _nrt=False)


def kernel(function: Function) -> Function:
    """Mark a function as compiled code with strict IEEE arithmetic."""
    register_jitable(fastmath=False, **_OPTIONS)(function)
    return function


def vectorized(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered and fused. NaN and infinity keep their meaning."""
    register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function)
    return function


def _digest(paths: list[Path]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(path.read_bytes()).digest() for path in paths)).hexdigest()


def _source_files(folder: Path) -> list[Path]:
    """At any depth. An editor's lock file, such as `.#x.py`, is no source, and is often a link to nowhere."""
    return sorted(path for path in folder.rglob("*.py") if not path.name.startswith(".") and path.is_file())


# Numba's own cache looks at one file only, and would serve a stale kernel after an edit to a helper in another.
_ALL_SOURCES = _digest(_source_files(Path(__file__).parent.parent))


@functools.cache
def _sources_of(filename: str) -> str:
    """A kernel's own file counts too, since a mutant's lies outside this package."""
    return _ALL_SOURCES + _digest([Path(filename)])


def _numba_type(layout: Any) -> Any:
    if layout is int or layout is ROUTINE:
        return types.int64
    if layout is ROUTINES:
        return types.int64[::1]
    if layout is float:
        return types.float64
    head, rest = layout
    if isinstance(head, np.dtype):
        return types.Array(numba.from_dtype(head), rest, "C")
    return types.BaseTuple.from_types([_numba_type(field) for field in rest], head)


# Stand-ins: `compile_entry` gives each copy of `_entry` its own values.
KERNEL: Any = None
BOUND: Any = None
ALL: Any = None


def _entry(record: Any, u: Any, u_size: int, v: Any, v_size: int) -> float:
    return as_float(KERNEL(*unpack(record, BOUND, ALL, u, u_size, v, v_size)))


@functools.cache
def compile_entry(function: Callable[..., Any], layouts: tuple[Any, ...]) -> Any:
    """A C function that reads the kernel's leading arguments from a record and passes it two vectors."""
    bound = [_numba_type(layout) for layout in layouts]
    free = function.__code__.co_argcount - len(bound)
    scope = globals() | {
        "KERNEL": function,
        "BOUND": types.Tuple(bound),
        "ALL": types.Tuple(bound + [types.float64[::1]] * free),
    }
    sources = _sources_of(function.__code__.co_filename)
    key = hashlib.sha256(f"{sources}{bound}{_ENTRY_OPTIONS}".encode()).hexdigest()[:16]
    entry = FunctionType(_entry.__code__, scope, function.__name__)
    # Numba names cache files after this, so processes that compile at once never share a file.
    entry.__qualname__ = f"{function.__name__}_{key}"
    return compile_cached(entry, ENTRY_SIGNATURE, _ENTRY_OPTIONS)
