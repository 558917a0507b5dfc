"""What one trace records, and how it refuses."""

import contextlib
import inspect
import linecache
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from ..algebra.ranges import Ranges
from ..algebra.scalars import Scalar
from ..algebra.vectors import Vector, identity, named
from ..recursion import FORWARD, SOLVE, Call

TRACED_CODE = "__traced__"  # Among the globals of every function that runs on symbols.


class Untraceable(Exception):
    """The code does something that the model cannot express. That says nothing about its convergence."""


class Undefined(Untraceable):
    """The real code would raise here, or divide by zero."""


class Changes(Untraceable):
    """The step uses a number that changes as the method runs, and for which the trace has no formula."""


class DependsOnTheStep(Untraceable):
    """A branch on a number that changes."""


class NeedsPositive(Exception):
    """The code divides by Lipschitz constants, so the theorem must assume that they are not zero."""


class Fork(Untraceable):
    """A `min` or a `max` goes one way on some problems and the other way on the rest. Each side is traced by itself."""

    sides: tuple[Ranges, Ranges]


@dataclass
class Tape:
    symbols: Ranges = field(default_factory=Ranges)
    has_constraints: bool = True
    calls: list[Call] = field(default_factory=list)
    asked: set[str] = field(default_factory=set)  # Of "blocks", "rows" and "smooth": what the code has looked at.
    whole: set[int] = field(default_factory=set)  # The blocks whose whole θ went into an `argmin`.
    parted: set[int] = field(default_factory=set)  # Those that had `prox` or `gradient` called.
    # The norms whose being positive has decided a branch, each with the line of the first such branch.
    branches: dict[str, Untraceable] = field(default_factory=dict)
    proximal: dict[int, bool] = field(default_factory=dict)  # The blocks that have a Q, and whether it is definite.
    reads: dict[str, Scalar] = field(default_factory=dict)  # The symbols for which the code was given a number.
    of_other_branches: int = 0  # So many of the calls were recorded for other outcomes of the step's draws.

    def record(
        self, oracle: str, spaces: tuple[int, ...], terms: tuple[str, ...], given: Vector, matrix: Vector
    ) -> Vector:
        """The call's output. Where that is a function of the input, the same call has the same output."""
        call = Call(oracle, f"u{len(self.calls) + 1}", spaces, terms, given, matrix)
        is_a_prox = matrix.keys() == identity(spaces).keys()  # Another argmin may have many minimizers.
        is_a_function = is_a_prox or oracle in (FORWARD, SOLVE)
        known = self.calls if is_a_function else self.calls[: self.of_other_branches]
        same = [earlier for earlier in known if earlier._replace(name=call.name) == call]
        if not same:
            self.calls.append(call)
        return named(same[0].name if same else call.name, spaces)


_CURRENT: ContextVar[Tape] = ContextVar("tape")


def current() -> Tape:
    return _CURRENT.get()


@contextlib.contextmanager
def recording(tape: Tape) -> Iterator[Tape]:
    token = _CURRENT.set(tape)
    try:
        yield tape
    finally:
        _CURRENT.reset(token)


def located(what: str, file: str, line: int | None, kind: type[Untraceable] = Untraceable) -> Untraceable:
    text = linecache.getline(file, line or 0).strip()
    return kind(f"at {Path(file).name}, line {line}: {what}" + (f", in `{text}`" if text else ""))


def refusal(what: str, kind: type[Untraceable] = Untraceable) -> Untraceable:
    """It names the line that the traced code has reached."""
    frame = inspect.currentframe()
    while frame and TRACED_CODE not in frame.f_globals:
        frame = frame.f_back
    return located(what, frame.f_code.co_filename, frame.f_lineno, kind) if frame else kind(what)


def refuse(what: str) -> NoReturn:
    """The traced code may have no `try`, so it cannot go on."""
    raise refusal(what)


_OPERATORS = ("add", "sub", "mul", "matmul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor")
_USES = {
    "a branch on {}": ("bool", "eq", "ne", "lt", "le", "gt", "ge", "contains"),
    "an operation on {} that is not linear": (
        *(prefix + name for name in _OPERATORS for prefix in ("", "r")),
        *("neg", "pos", "abs", "invert", "round"),
    ),
    "indexing into {}": ("getitem", "setitem", "delitem", "iter", "len"),
    "a conversion of {}": ("float", "int", "index", "complex", "str", "repr", "format", "hash"),
    "a call of {}": ("call",),
}


class Traced:
    """A stand-in for a value. Every use of it is refused, except those that a subclass defines."""

    noun = "a traced value"
    __array_ufunc__ = None

    def refuse_use(self, use: str) -> NoReturn:
        refuse(use.format(self.noun))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self.refuse_use(f"the attribute {name} of {{}}")

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self


def _refusal(use: str) -> Any:
    return lambda self, *arguments, **keywords: self.refuse_use(use)


for _use, _names in _USES.items():
    for _name in _names:
        setattr(Traced, f"__{_name}__", _refusal(_use))


class Unknown(Traced):
    """It may be passed around, but any use of it is refused for the reason given."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def refuse_use(self, use: str) -> NoReturn:
        refuse(self._reason)
