"""Notes which code takes something in as it runs: from a file, another program, the network or `eval`.

Python reports each such act as an audit event (PEP 578), whichever function or library it goes through.
"""

import functools
import inspect
import os
import sys
import time
from collections.abc import Hashable, Iterable
from types import CodeType
from typing import Any

from .libraries import ALWAYS_THERE, package_of

# Events that bring nothing in. Any other counts, so one that is missing here costs a checkpoint, and not a verdict.
HARMLESS = (
    *("builtins.id", "sys.", "object.", "function.", "code.", "array.", "ctypes.cdata", "time."),
    *("import", "compile", "os.mkdir"),
)
# Within these, only code is read: to quote it, to compile it, or for an import statement.
LOADERS, IMPORT = ("warnings", "_py_warnings", "traceback", "inspect", "numba", "pdpalm_kernels"), "_find_and_load"
# These execute only code that they have written themselves, such as a dataclass's `__init__`.
CODE_WRITERS = ("collections", "dataclasses", "scipy", "hypothesis")
# What these read is on no stack that leads back to the user's code.
RUN_ELSEWHERE = {"threading", "concurrent", "multiprocessing", "asyncio"}

_latest: dict[Hashable, tuple[float, str]] = {}  # For each function and each package: when it last did, and how.


def key_of(code: CodeType) -> Hashable:
    """The same for each copy of a function."""
    return code.co_qualname, code.co_code, code.co_names


def _input(event: str, arguments: tuple[Any, ...], caller: str) -> str | None:
    """What the event takes in, in a user's words. `caller` is the package that caused it."""
    match event:
        case "open":  # A log changes no result.
            return None if arguments[2] & os.O_WRONLY else f"it reads the file {arguments[0]}"
        case "exec":
            return None if caller in CODE_WRITERS else "it calls eval or exec"
        case "pickle.find_class":
            return None if package_of(arguments[0]) in ALWAYS_THERE else f"it unpickles an object of {arguments[0]}"
    return f"it calls {event}"


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event.startswith(HARMLESS):
        return
    frame, act = inspect.currentframe(), None
    while frame and (frame := frame.f_back):
        package = package_of(frame.f_globals.get("__name__"))
        act = act or _input(event, arguments, caller=package)
        if not act or package in LOADERS or frame.f_code.co_name == IMPORT:
            return
        _latest[key_of(frame.f_code)] = _latest[package] = time.monotonic(), act


@functools.cache
def start_watching() -> None:
    """Once, since Python cannot remove the hook."""
    sys.addaudithook(_note)


def input_since(moment: float, watched: Iterable[Hashable]) -> str | None:
    """How one of these functions or packages has taken something in, if any has."""
    acts = filter(None, map(_latest.get, watched))
    return next((how for when, how in acts if when >= moment), None)
