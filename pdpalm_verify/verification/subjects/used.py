"""A method that keeps state on `self` may have been stepped before it is verified. This undoes that."""

import copy
import dis
import inspect
import warnings
from typing import Any, NamedTuple

from ...support.code_objects import with_nested
from ..instances.configuring import constructor_arguments
from ..instances.contents import are_alike


class Names(NamedTuple):
    assigned: set[str]  # As attributes.
    used: set[str]


def names_that_steps_touch(kind: type) -> Names:
    """In `step`, `predict` and the methods and properties that they name."""
    assigned: set[str] = set()
    used: set[str] = set()
    waiting = {"step", "predict"}
    while waiting:
        used.add(name := waiting.pop())
        defined = [vars(base).get(name) for base in kind.__mro__ if name != "__init__"]
        functions = [value.fget if isinstance(value, property) else value for value in defined]
        for function in filter(inspect.isfunction, functions):
            for code in with_nested(function.__code__):
                assigned |= {i.argval for i in dis.get_instructions(code) if i.opname == "STORE_ATTR"}
                waiting |= set(code.co_names) - used
    return Names(assigned, used)


def unused_copy(method: Any) -> Any:
    """The method, or if it has been stepped already, a copy without what those steps left on it.

    A float that steps assign to may as well be a setting, such as a first step size. So it counts as left over only
    beside something that no user sets: a counter, a vector, or an attribute that a new object lacks.
    """
    if isinstance(method, type) or not hasattr(method, "__dict__"):
        return method
    assigned, used = names_that_steps_touch(type(method))
    held = {name: value for name, value in vars(method).items() if name in used}
    filled = {name for name, value in held.items() if isinstance(value, list | dict) and value}
    if not (assigned & held.keys() or filled):
        return method
    try:
        new = type(method)(**{name: getattr(method, name) for name in constructor_arguments(type(method))})
    except Exception:  # Then there is nothing to compare it with.
        return method

    grown = {name for name in filled if isinstance(start := getattr(new, name, None), list | dict) and not start}
    stepped = assigned & held.keys()
    as_new = {name for name in stepped if hasattr(new, name) and are_alike(getattr(new, name), held[name])}
    changed = (stepped - as_new) | grown
    if all(_is_a_setting(getattr(new, name, None), held[name]) for name in changed):
        return method
    names = ", ".join(sorted(changed))
    message = f"{type(method).__name__} has taken steps already, so each run starts with {names} as in a new object"
    warnings.warn(message, stacklevel=4)
    unused = copy.copy(method)
    for name in changed:
        del vars(unused)[name]
    vars(unused).update({name: value for name, value in vars(new).items() if name in changed})
    return unused


def _is_a_setting(as_new: Any, value: Any) -> bool:
    return isinstance(as_new, float) and isinstance(value, int | float)
