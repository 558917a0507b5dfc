"""The shortcuts through NumPy's and Numba's internals, each checked at import and with a documented way round it.

They only save time. If a check fails, the results are the same, and a warning says that they come more slowly.
"""

import contextlib
import ctypes
import importlib
import inspect
import pickle
import sys
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

DISPATCHER = Dispatcher  # The type of a function under `numba.njit`, which a user's method may call.

_word_at = ctypes.c_ssize_t.from_address
_HEADER = object.__basicsize__
_BROKEN_CACHE = (OSError, EOFError, pickle.UnpicklingError)
_PRIVATE_OPTIONS = ("_nrt", "forceinline", "no_cfunc_wrapper", "no_rewrites")


def _warn(library: Any) -> None:
    name = f"{library.__name__} {library.__version__}"
    message = f"{name} differs inside from the versions tested, so pdpalm-verify takes a slower, documented path"
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _address_from_struct(values: np.ndarray) -> int:
    """The first field of NumPy's array struct, at a fifth of the cost of asking for it."""
    return _word_at(id(values) + _HEADER).value


def _address_from_ctypes(values: np.ndarray) -> int:
    return values.ctypes.data


def _numpy_is_as_assumed() -> bool:
    if sys.implementation.name != "cpython":  # Elsewhere `id` is not an address, and reading there could crash.
        return False
    owner = np.empty((2, 3))
    return all(_address_from_struct(probe) == _address_from_ctypes(probe) for probe in (owner, owner[1], owner[1, 2:]))


def _numba_part(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"numba.core.{module}"), name)


def _mentions(function: Callable[..., Any], *names: str) -> bool:
    return set(names) <= set(function.__code__.co_names)


def _numba_is_as_assumed() -> bool:
    """Whether all that this file touches is there, and is used as it assumes."""
    try:
        cache, callback = _numba_part("caching", "FunctionCache"), _numba_part("ccallback", "CFunc")
        for method in (cache.load_overload, cache._load_overload, cache.save_overload):
            inspect.signature(method).bind("self", "signature", "context or result")
        uncompiled = callback(_warn, ((), numba.float64), locals={}, options={})
        options = _numba_part("cpu", "CPUTargetOptions")
        library, context = _numba_part("codegen", "JITCodeLibrary"), _numba_part("cpu", "CPUContext")
        return (
            isinstance(uncompiled._cache, _numba_part("caching", "NullCache"))
            and callable(uncompiled.compile)
            and all(hasattr(options, name) for name in _PRIVATE_OPTIONS)
            and _mentions(library.finalize, "_optimize_final_module", "_finalize_final_module")
            and _mentions(library._finalize_final_module, "_finalized")
            and _mentions(context.get_executable, "get_pointer_to_function", "codegen", "set_env")
        )
    except (ImportError, AttributeError, TypeError):
        return False


NUMPY_AS_ASSUMED, NUMBA_AS_ASSUMED = _numpy_is_as_assumed(), _numba_is_as_assumed()
if not NUMPY_AS_ASSUMED:
    _warn(np)
if not NUMBA_AS_ASSUMED:
    _warn(numba)

data_address = _address_from_struct if NUMPY_AS_ASSUMED else _address_from_ctypes


def usable(**options: Any) -> dict[str, Any]:
    """These compiler options, less the private ones if Numba has changed."""
    return {name: value for name, value in options.items() if NUMBA_AS_ASSUMED or name not in _PRIVATE_OPTIONS}


def _compile_with_own_cache(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    compiled = _numba_part("ccallback", "CFunc")(
        function, (signature.args, signature.return_type), locals={}, options=options
    )
    with contextlib.suppress(RuntimeError):  # No folder can hold the cache.
        compiled._cache = _QuickCache(function)
    compiled.compile()
    return compiled


if NUMBA_AS_ASSUMED:

    class _QuickCache(_numba_part("caching", "FunctionCache")):  # type: ignore[misc]
        def load_overload(self, signature: Any, context: Any) -> Any:
            """Numba would first import all that compiling needs, which takes longer than a small solve."""
            try:
                return self._load_overload(signature, context)
            except _BROKEN_CACHE:
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with contextlib.suppress(*_BROKEN_CACHE):
                super().save_overload(signature, compiled)

    class _OnlyForLinking(_numba_part("codegen", "JITCodeLibrary")):  # type: ignore[misc]
        """Code that never runs by itself, and so is neither optimized nor turned into machine code by itself."""

        codegen = SimpleNamespace(set_env=lambda name, environment: None)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    class _KernelCompiler(_numba_part("compiler", "Compiler")):  # type: ignore[misc]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = _OnlyForLinking(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)


# A kernel runs only as part of an entry point. Finishing it by itself too would make compiling half again as long.
AS_PART_OF_ITS_CALLER = {"pipeline_class": _KernelCompiler} if NUMBA_AS_ASSUMED else {}


def compile_cached(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """A C callback, loaded from the cache on disk if it is there. A cache that cannot be used is passed over."""
    if NUMBA_AS_ASSUMED:
        return _compile_with_own_cache(function, signature, options)
    try:
        return numba.cfunc(signature, cache=True, **options)(function)
    except (RuntimeError, *_BROKEN_CACHE):
        return numba.cfunc(signature, **options)(function)
