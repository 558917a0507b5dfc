"""Library functions that are other spellings of arithmetic, and what to write for some that cannot be traced."""

import collections
import copy
import functools
import itertools
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Array, as_float
from .numbers import FewNumbers, extreme
from .tape import refuse

# These act on a stand-in only through its own operators, which refuse what they must.
HARMLESS = (
    *(abs, all, any, bool, enumerate, filter, iter, map, next, pow, range, reversed, slice, sorted, sum, tuple, zip),
    *(itertools.accumulate, itertools.chain, itertools.islice, itertools.pairwise, itertools.product),
    *(operator.add, operator.sub, operator.mul, operator.truediv, operator.matmul, operator.neg),
    *(functools.reduce, math.prod, ValueError, TypeError, RuntimeError, NotImplementedError, AssertionError),
)

INSTEAD = (
    ((np.empty, np.empty_like), "use np.zeros"),
    ((np.ones, np.ones_like, np.diag), "multiply by a number, or by np.eye"),
    ((np.linalg.eig, np.linalg.eigh, np.linalg.eigvals), "use np.linalg.norm(A, 2)"),
    ((np.linalg.cholesky, np.linalg.lstsq, np.linalg.pinv), "use np.linalg.solve or scipy.linalg.cho_factor"),
    ((np.sign, np.where), "call the problem's prox, which stands for any function"),
    ((collections.deque,), "keep a list of fixed length, as in [new, *old[:-1]]"),
    ((math.exp, math.log, math.cos, math.sin, np.exp, np.log), "compute the constant outside the step"),
)


def instead_of(function: Any) -> str:
    for functions, advice in INSTEAD:
        if any(known is function for known in functions):
            return advice
    return "write it out with lists, sums, multiples, matrix products and the problem's own functions"


def _operand(value: Any) -> Any:
    """Not a list, which NumPy would add entry by entry, and Python end to end."""
    return value if isinstance(value, Array) else as_float(value)


def _ufunc(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def apply(left: Any, right: Any, out: Any = None) -> Any:
        result = operation(_operand(left), _operand(right))
        return result if out is None else out.overwrite(result)

    return apply


def _sum(values: Any, axis: Any = None) -> Any:
    is_a_list = isinstance(values, list | tuple | FewNumbers)
    if not is_a_list or (axis != 0 and any(isinstance(value, Array) for value in values)):
        refuse("a sum over the entries of an array (to add vectors, list them and give axis=0)")
    return sum(map(_operand, values))


def _copy(value: Any) -> Any:
    return value.copy() if isinstance(value, Array | list | dict) else as_float(value)


def _deep_copy(value: Any) -> Any:
    if isinstance(value, list | tuple | dict):
        refuse("a deep copy of a container (copy the vectors in it one by one)")
    return _copy(value)


def _root(value: Any) -> Any:
    return as_float(value) ** Fraction(1, 2)


SPELLINGS: dict[Any, Any] = {
    **{function: function for function in HARMLESS},
    **dict.fromkeys((float, np.float64), as_float),
    **dict.fromkeys((math.sqrt, np.sqrt), _root),
    **dict.fromkeys((math.pow, np.power), lambda base, exponent: as_float(base) ** exponent),
    **dict.fromkeys((math.fabs, np.abs), lambda value: abs(as_float(value))),
    math.hypot: lambda *sides: _root(sum(as_float(side) ** 2 for side in sides)),
    np.hypot: lambda first, second: _root(as_float(first) ** 2 + as_float(second) ** 2),
    np.square: lambda value: as_float(value) ** 2,
    min: extreme(min),
    np.min: lambda values: extreme(min)(values),
    np.minimum: lambda first, second: extreme(min)(first, second),
    np.add: _ufunc(operator.add),
    np.subtract: _ufunc(operator.sub),
    np.multiply: _ufunc(operator.mul),
    np.divide: _ufunc(operator.truediv),
    np.negative: lambda value: -_operand(value),
    np.sum: _sum,
    np.mean: lambda values, axis=None: _sum(values, axis) / as_float(len(values)),
    np.linalg.multi_dot: lambda factors: functools.reduce(lambda right, left: left @ right, reversed(factors)),
    copy.copy: _copy,
    copy.deepcopy: _deep_copy,
    # Not the classes themselves, whose methods would change a frozen copy.
    list: lambda items=(): list(items),
    dict: lambda *pairs, **named: dict(*pairs, **named),
    print: lambda *texts, **options: None,
}
