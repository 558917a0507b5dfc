"""Compiles a kernel on first use and caches it on disk under a hash of all the source it depends on."""

import contextlib
import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.extending import register_jitable
from numpy.typing import NDArray

from .intrinsics import ENTRY_SIGNATURE, as_float, unpack

Vector = NDArray[np.float64]
Table = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Index = int | np.integer[Any]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_FOLDER = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Mark a function as compiled code with strict IEEE arithmetic."""
    register_jitable(fastmath=False, **_OPTIONS)(function)
    return function


def vectorized(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered and fused. NaN and infinity keep their meaning."""
    register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function)
    return function


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small helper in a hot loop."""
    register_jitable(fastmath=False, **_OPTIONS, forceinline=True)(function)
    return function


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of a file and the kernel files it imports: Numba's own cache looks at one file only."""
    source = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from (?:pdpalm_kernels)?\.(\w+) import", source, flags=re.MULTILINE)
    digests = [source_digest(_FOLDER / f"{name}.py") for name in imported]
    return hashlib.sha256("".join([source, *digests]).encode()).hexdigest()


def _numba_type(layout: Any) -> Any:
    if layout is int:
        return types.int64
    if layout is float:
        return types.float64
    head, rest = layout
    if isinstance(head, np.dtype):
        return types.Array(numba.from_dtype(head), rest, "C")
    return types.BaseTuple.from_types([_numba_type(field) for field in rest], head)


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that compiling needs, which takes longer than a small solve."""
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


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
    if free not in (0, 2):
        raise TypeError(f"{function.__name__} must be left with no argument or two vectors, not {free}")
    scope = globals() | {
        "KERNEL": function,
        "BOUND": types.Tuple(bound),
        "ALL": types.Tuple(bound + [types.float64[::1]] * free),
    }
    sources = source_digest(Path(function.__code__.co_filename)) + source_digest(Path(__file__))
    key = hashlib.sha256(f"{sources}{bound}".encode()).hexdigest()[:16]
    entry = FunctionType(_entry.__code__, scope, function.__name__)
    # Numba names cache files after this, so processes that compile at once never share a file.
    entry.__qualname__ = f"{function.__name__}_{key}"
    # Without Numba's runtime, an allocation in a kernel is a compile error.
    options = {"error_model": "numpy", "_nrt": False}
    compiled: Any = CFunc(entry, (ENTRY_SIGNATURE.args, ENTRY_SIGNATURE.return_type), locals={}, options=options)
    with contextlib.suppress(RuntimeError):  # No folder can hold the cache.
        compiled._cache = _Cache(entry)
    compiled.compile()
    return compiled
