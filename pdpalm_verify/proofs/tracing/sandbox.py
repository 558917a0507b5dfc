"""Runs the user's own bytecode with every value that it can reach replaced by a stand-in.

Floats become exact, known library functions act on symbols, and the rest refuses to be used. Nothing that outlives a
call can be written to, so the step is a function of its arguments. This guards against mistakes, and is no defence
against hostile code, which importing the method has run already.
"""

import builtins
import functools
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ...support.code_objects import with_nested
from .bytecode import ON_A_TYPE, edited, require_understood
from .draws import MOST_BRANCHES
from .everyday import instead_of
from .library import Library
from .numbers import PLAIN_NUMBERS, FewNumbers, Infinite, Number, scalar_of
from .objects import Objects, is_library
from .stands import Freezer, FrozenDict, FrozenList, Stand
from .tape import TRACED_CODE, Traced, Unknown, refuse

RANDOMNESS = "randomness of its own (keep in `state` the generator that `start` is given, and draw from that)"


class Sandbox:
    def __init__(self, library: Library) -> None:
        self._library, self._objects = library, Objects(self.convert, self._stand_in)
        self.attributes_read = self._objects.attributes_read

    def convert(self, value: Any, name: str) -> Any:
        """For something that outlives the call. `name` is what the code calls it."""
        if value is None or type(value) in (bool, int, str, range):
            return value
        if isinstance(value, Traced) or (isinstance(value, FunctionType) and TRACED_CODE in value.__globals__):
            return Freezer().frozen(value, name)  # A traced `parameters` has made it.
        if isinstance(value, np.integer | np.bool_):
            return value.item()
        if isinstance(value, PLAIN_NUMBERS):
            is_finite = np.isfinite(float(value))
            return Number(scalar_of(value)) if is_finite else Infinite(1 if value > 0 else -1)
        if type(value) in (tuple, list):
            return (tuple if type(value) is tuple else FrozenList)(self.convert(item, name) for item in value)
        if type(value) is dict:
            return FrozenDict({self.convert(key, name): self.convert(item, name) for key, item in value.items()})
        if isinstance(value, ModuleType):
            return Stand(None, lambda _, attribute: self.convert(getattr(value, attribute), f"{name}.{attribute}"))
        stand_in = self._stand_in(value)
        return self._convert_other(value, name) if stand_in is None else stand_in

    def _stand_in(self, function: Any) -> Any:
        for known, stand_in in self._objects.functions:
            if known is function:
                return stand_in
        return self._library.stand_in(function)

    def _convert_other(self, value: Any, name: str) -> Any:
        if isinstance(value, FunctionType) and not is_library(value.__globals__.get("__name__")):
            return lambda *arguments, **keywords: self._on_symbols(value)(*arguments, **keywords)
        if isinstance(value, MethodType) and isinstance(value.__func__, FunctionType):
            return functools.partial(self.convert(value.__func__, name), self.convert(value.__self__, name))
        if type(value) is functools.partial:
            function, arguments, keywords = self.convert((value.func, value.args, value.keywords), name)
            return Freezer().frozen(functools.partial(function, *arguments, **keywords), name)
        if type(value).__name__ == "_HAS_DEFAULT_FACTORY_CLASS":  # A dataclass's constructor compares with it by `is`.
            return value
        if isinstance(value, np.ndarray):
            advice = "build it from the problem, or declare it as Semidefinite in `parameters`"
            reason = f"{name} is an array, which fits problems of only one size ({advice})"
            is_short = value.ndim == 1 and value.size <= MOST_BRANCHES and value.dtype == np.float64
            return FewNumbers(value, reason) if is_short and np.isfinite(value).all() else Unknown(reason)
        if (stand := self._objects.stand_for(value)) is not None:
            return stand
        if value is type:
            return Unknown(ON_A_TYPE)
        if "random" in f"{name} {getattr(value, '__module__', '')} {type(value).__module__}":
            return Unknown(RANDOMNESS)
        return Unknown(f"{name}, which the tracer does not know ({instead_of(value)})")

    def _import(self, name: str, scope: Any, _: Any, names: Any, level: int) -> Any:
        if level:
            refuse("a relative import inside a function (move it to the top of the file)")
        return self.convert(__import__(name, fromlist=names), name)

    def _constant(self, constant: Any) -> Any:
        if isinstance(constant, tuple | frozenset):
            return type(constant)(map(self._constant, constant))
        return self.convert(constant, "a constant") if isinstance(constant, float | complex) else constant

    def _on_symbols(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        require_understood(code)
        scope: dict[str, Any] = {TRACED_CODE: True, "__builtins__": {"__import__": self._import}}
        for name in {name for part in with_nested(code) for name in part.co_names} - scope.keys():
            if name in function.__globals__:
                scope[name] = self.convert(function.__globals__[name], name)
            elif hasattr(builtins, name):
                scope[name] = self.convert(getattr(builtins, name), name)
        held = zip(function.__closure__ or (), code.co_freevars, strict=True)
        closure = tuple(CellType(self.convert(cell.cell_contents, name)) for cell, name in held)
        defaults = self.convert(function.__defaults__, "a default")
        code = edited(code, self._constant, self._objects.assign)
        traced = FunctionType(code, scope, function.__name__, defaults, closure)
        traced.__kwdefaults__ = self.convert(function.__kwdefaults__, "a default")
        return traced
