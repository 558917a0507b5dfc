"""Identifies all that a shard's record depends on, so that no record stands in for other code.

The fingerprint is a hash of all that the subject can reach in memory. Files would not do: a notebook has none, and one
may have been edited since it was imported. What the code fetches from outside as it runs is left to `watching.py`.
"""

import builtins
import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib.util
import re
import sys
import time
import types
import typing
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.special
from hypothesis.strategies import SearchStrategy

from pdpalm_kernels.runtime.internals import DISPATCHER

from ...support.code_objects import cells_of, with_nested
from ..instances.parameters import draw_parameters
from ..subjects.subject import Subject
from .libraries import ALWAYS_THERE, OURS, has_compiled_code, is_library, package_of, sources_digest, versions
from .survey import survey_shard
from .watching import RUN_ELSEWHERE, input_since, key_of

ATOMS = (type(None), type(...), type(NotImplemented), bool, int, float, complex, str, range, typing.TypeVar)
VALUES = (types.CodeType, types.MethodType, frozenset, np.dtype)  # Pickling may copy them, to no effect.
MEMOIZED = type(functools.cache(print))
GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
# Python's ways to its own state, which leave neither a reference to follow nor an event to watch.
INTERPRETER_STATE = {
    *("globals", "__globals__", "f_globals", "__subclasses__", "modules", "import_module", "__import__"),
    *("environ", "getenv", "argv", "stdin"),
}
# The readers of scipy.io that open their file in C++, where Python reports no event.
UNWATCHED_READERS = {"mmread", "mminfo"}
# What Python notes on a class or a module: derived from the rest, or different after pickling or moving a file.
BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__annotations__", "__slots__", "__slotnames__"),
    *("__firstlineno__", "__static_attributes__", "__dataclass_fields__", "__dataclass_params__"),
    *("_abc_impl", "__abstractmethods__", "__builtins__", "__cached__", "__file__", "__loader__", "__name__"),
    *("__package__", "__path__", "__spec__", "__warningregistry__"),
}
# What a Hypothesis strategy works out about itself as it is used.
STRATEGY_CACHES = re.compile(
    "cached_|validate_called|_unwrapped|__(label|wrapped_strategy|representation|element_strategies)|branch"
)


class Unsure(Exception):
    """The code depends on something that cannot be identified. The message says what."""


@dataclass(frozen=True)
class Fingerprint:
    code: str  # The subject's, and this package's.
    libraries: str
    watched: frozenset[Hashable] = field(compare=False)  # The user's functions, and the libraries that only they use.
    taken: float = field(default_factory=time.monotonic, compare=False)

    def __str__(self) -> str:
        return hashlib.sha256(f"{self.code} {self.libraries}".encode()).hexdigest()[:16]

    def outside_input(self) -> str | None:
        """Any since the fingerprint was taken counts for all later shards, because the code may have kept it."""
        return input_since(self.taken, self.watched)


class Walk:
    """Hashes all that can be reached from an object. A library's classes and functions enter by name."""

    def __init__(self) -> None:
        self.modules: set[str] = set()  # All that were met.
        self.functions: set[Hashable] = set()
        self.not_found: set[str] = set()  # Imports that fail. One may succeed later, as after a change of sys.path.
        self._numbers: dict[int, int] = {}
        self._met: list[Any] = []

    def digest(self, root: Any) -> str:
        digest = hashlib.sha256(ascii(self._written(root)).encode())
        for thing in self._met:  # It grows on the way.
            digest.update(ascii(self._written(self._parts(thing))).encode())
        return digest.hexdigest()

    def _written(self, thing: Any) -> Any:
        """A value is written out. Anything else gets a number, and is described once, in its turn."""
        if type(thing) in ATOMS:
            return thing
        if type(thing) is bytes:
            return hashlib.sha256(thing).digest()
        if type(thing) is tuple:
            return tuple(map(self._written, thing))
        if isinstance(thing, VALUES):
            return {"value": self._written(self._parts(thing))}
        if id(thing) not in self._numbers:
            self._numbers[id(thing)] = len(self._met)
            self._met.append(thing)
        return {"object": self._numbers[id(thing)]}

    def _parts(self, thing: Any) -> tuple[Any, ...]:
        if name := self._library_name(thing):
            return "library", name
        if type(thing) is list:
            return "list", *thing
        if type(thing) in (dict, types.MappingProxyType):
            return "dict", *thing.items()
        if type(thing) in (set, frozenset):  # Its own order differs between processes.
            return type(thing), *sorted(thing, key=lambda item: type(self)().digest(item))
        match thing:
            case types.FunctionType():
                defaults = thing.__defaults__, *sorted((thing.__kwdefaults__ or {}).items())
                return thing.__name__, defaults, tuple(cells_of(thing).items()), _members(thing), self._body(thing)
            case types.CodeType():
                signature = thing.co_argcount, thing.co_posonlyargcount, thing.co_kwonlyargcount, thing.co_flags
                names = thing.co_name, thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars
                return thing.co_code, thing.co_consts, thing.co_exceptiontable, repr((signature, names))
            case type():
                return "class", thing.__name__, type(thing), thing.__bases__, _members(thing)
            case types.ModuleType():
                return "module", *(item for item in _members(thing) if self._counts(thing.__name__, *item))
            case types.MethodType():
                return "method", thing.__func__, thing.__self__
            case staticmethod() | classmethod():
                return type(thing), thing.__func__
            case property():
                return type(thing), thing.fget, thing.fset, thing.fdel, getattr(thing, "__dict__", None)
            case functools.cached_property():
                return type(thing), thing.func
            case types.MemberDescriptorType() | types.GetSetDescriptorType():
                return "slot", thing.__name__
            case np.dtype():
                return "dtype", repr(thing)
            case SearchStrategy():
                return type(thing), *(item for item in _members(thing) if not STRATEGY_CACHES.search(item[0]))
        return self._instance(thing)

    def _stops_at(self, module: object) -> bool:
        self.modules.add(str(module))
        return is_library(module)

    def _counts(self, module: object, name: str, value: Any) -> bool:
        """Whether this global of the module does."""
        return name not in BOOKKEEPING

    def _library_name(self, thing: Any) -> str | None:
        """Its name, if a library offers this very object under it."""
        if isinstance(thing, types.ModuleType):
            return thing.__name__ if self._stops_at(thing.__name__) else None
        if isinstance(thing, np.ufunc):
            offered = thing in (getattr(home, thing.__name__, None) for home in (np, scipy.special))
            return thing.__name__ if offered else None
        try:
            module, name = thing.__module__, thing.__qualname__
        except (AttributeError, KeyError):  # A dict that offers its items as attributes may raise either.
            return None
        if not (isinstance(name, str) and self._stops_at(module)):
            return None
        found = sys.modules.get(str(module))
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is not thing and not _is_compiled_type(thing):
            return None
        _require_no_lookup([name])
        return f"{module}.{name}"

    def _body(self, function: types.FunctionType) -> tuple[Any, ...]:
        """Its code, the globals that it names, and what it imports."""
        code, home = function.__code__, function.__globals__.get("__name__")
        # Code made by `exec` may have borrowed a library's namespace.
        if code.co_filename != "<string>" and home != "builtins" and self._stops_at(home):
            # pytest rewrites the bytecode of Hypothesis, but not in the workers.
            return (code.co_qualname if package_of(home) == "hypothesis" else code,)
        self.modules.add(str(home))
        scope = vars(builtins) | function.__globals__
        names = dict.fromkeys(step.argval for step in _instructions(code) if step.opname in GLOBAL_LOADS)
        used = [(name, scope[name]) for name in names if name in scope and self._counts(home, name, scope[name])]
        return code, *used, *self._surroundings(function)

    def _surroundings(self, function: types.FunctionType) -> Iterator[Any]:
        """Marks it to be watched, and imports the user's modules now, so that what is hashed is what will run."""
        for part in with_nested(function.__code__):
            self.functions.add(key_of(part))
            _require_no_lookup(part.co_names)
        steps = _instructions(function.__code__)
        for level, items, statement in zip(steps, steps[1:], steps[2:], strict=False):
            if statement.opname != "IMPORT_NAME":
                continue
            package = function.__globals__.get("__package__")
            name = importlib.util.resolve_name("." * level.argval + statement.argval, package)
            if self._stops_at(name):
                continue
            try:
                module = __import__(name, fromlist=items.argval)
                yield tuple(getattr(module, item) for item in items.argval) if items.argval else module
            except (ImportError, AttributeError):
                self.not_found.add(name)

    def _instance(self, thing: Any) -> tuple[Any, ...]:
        kind = type(thing)
        if isinstance(thing, MEMOIZED):
            thing.cache_clear()  # It may remember what the code returned before an edit.
            return "memoized", thing.__wrapped__
        if isinstance(thing, DISPATCHER):
            if thing.signatures or thing.stats.cache_path:
                raise Unsure(f"Numba may hold {thing.py_func.__name__} compiled with earlier values of its globals")
            return "Numba", thing.py_func, repr(sorted(thing.targetoptions.items())), repr(thing.locals)
        if kind is np.ndarray and not thing.dtype.hasobject:
            return "array", thing.dtype, thing.shape, thing.tobytes()
        try:
            reduced = copyreg.dispatch_table.get(kind, lambda item: item.__reduce_ex__(4))(thing)
        except Exception as error:
            raise Unsure(f"it holds a {kind.__name__}, whose state cannot be read") from error
        if isinstance(reduced, str):
            if not self._stops_at(getattr(thing, "__module__", None)):
                raise Unsure(f"it uses {reduced}, whose code cannot be read")
            return kind, reduced
        build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        # A user's class may leave things out of its pickled state.
        hidden = None if is_library(kind.__module__) and kind.__module__ != "builtins" else object.__getstate__(thing)
        return kind, build, arguments, _inline(state), tuple(items or ()), tuple(pairs or ()), _inline(hidden)


class PackageWalk(Walk):
    """Goes on into this package, to see a patch, or an edit of its files since they were imported.

    Its caches and its other changing state are left out, and what cannot be read is left to the hash of its files.
    """

    def _stops_at(self, module: object) -> bool:
        return package_of(module) not in OURS and is_library(module)

    def _counts(self, module: object, name: str, value: Any) -> bool:
        if package_of(module) not in OURS:
            return super()._counts(module, name, value)
        if isinstance(value, types.ModuleType):  # A package gains its submodules as they are imported.
            return not value.__name__.startswith(f"{module}.")
        return (callable(value) or name.isupper()) and name not in INTERPRETER_STATE

    def _surroundings(self, function: types.FunctionType) -> Iterator[Any]:
        if package_of(function.__globals__.get("__name__")) not in OURS:
            yield from super()._surroundings(function)

    def _instance(self, thing: Any) -> tuple[Any, ...]:
        if isinstance(thing, MEMOIZED):
            return "memoized", thing.__wrapped__
        if package_of(type(thing).__module__) not in ("numba", "llvmlite", "pathlib"):  # Serial numbers and places.
            with contextlib.suppress(Unsure):
                return super()._instance(thing)
        return (type(thing).__name__,)


def _require_no_lookup(names: Iterable[str]) -> None:
    if found := (INTERPRETER_STATE | UNWATCHED_READERS).intersection(names):
        raise Unsure(f"it uses {min(found)}")


@functools.cache
def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Those that name a global or make up an import, with the functions and classes defined inside it."""
    wanted = (*GLOBAL_LOADS, "LOAD_CONST", "LOAD_SMALL_INT", "IMPORT_NAME")
    return [step for part in with_nested(code) for step in dis.get_instructions(part) if step.opname in wanted]


def _is_compiled_type(thing: Any) -> bool:
    """Such as the type of None, which builtins does not offer by name."""
    made_at_run_time = 1 << 9  # Py_TPFLAGS_HEAPTYPE.
    return isinstance(thing, type) and not thing.__flags__ & made_at_run_time


def _members(thing: Any) -> tuple[tuple[str, Any], ...]:
    return tuple(sorted((name, value) for name, value in vars(thing).items() if name not in BOOKKEEPING))


def _inline(state: Any) -> Any:
    return ("state", *state.items()) if type(state) is dict else state


def users_modules(subject: Subject) -> list[types.ModuleType]:
    """The user's modules that the subject uses, or those met before the walk became unsure."""
    walk = Walk()
    with contextlib.suppress(Exception, SystemExit):
        walk.digest(subject)
    return [sys.modules[name] for name in sorted(walk.modules) if name in sys.modules and not is_library(name)]


def _fingerprint(subject: Subject) -> Fingerprint:
    walk, ours = Walk(), PackageWalk()
    public = [importlib.import_module(name) for name in ("pdpalm_verify", "pdpalm_verify.functions")]
    digests = walk.digest(subject), ours.digest((survey_shard, *public)), *map(sources_digest, OURS)
    if not_found := walk.not_found | ours.not_found:
        raise Unsure(f"a function's import of {min(not_found)} fails at the start. Import it at the top of the file")
    libraries = set(map(package_of, filter(is_library, walk.modules)))
    others = libraries - ALWAYS_THERE
    if unseen := (libraries & RUN_ELSEWHERE) | set(filter(has_compiled_code, others)):
        raise Unsure(f"it uses {min(unseen)}, whose input cannot be watched")
    # A strategy may call a library's reader with none of the user's functions on the stack.
    watched = frozenset({*walk.functions, *ours.functions, *others, key_of(draw_parameters.__code__)})
    return Fingerprint(" ".join(digests), Walk().digest(versions(others)), watched)


def fingerprint(subject: Subject) -> Fingerprint:
    try:
        return _fingerprint(subject)
    except Unsure:
        raise
    except (Exception, SystemExit) as error:  # Imports and `__reduce__` run the user's code.
        raise Unsure(f"reading its code raised {type(error).__name__}: {error}") from error
