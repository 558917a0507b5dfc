"""Turns what a caller passes into clean arrays and numbers, or raises an error that names the argument."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime.compiling import Vector

LARGEST = 1e150  # Squares of larger numbers overflow.
_FLOAT64 = np.dtype(np.float64)


def require_real(dtype: Any, name: str) -> None:
    kind = np.dtype(dtype).kind
    if kind == "c":
        raise ValueError(
            f"{name} is complex, but must be real. Only basis_pursuit, lasso and group_lasso take complex data, "
            "as a matrix, an operator or a right side of complex dtype. "
            "Samples y for operators.fourier go in as np.ravel(y).astype(complex).view(float)"
        )
    if kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {np.dtype(dtype)}")


def is_float_vector(value: Any, size: int) -> TypeGuard[Vector]:
    """The usual case, which calls that a method makes in every step tell first, since it needs no other check."""
    return type(value) is np.ndarray and value.dtype is _FLOAT64 and value.shape == (size,)


def real_array(value: Any, name: str) -> np.ndarray:
    """The caller's data as an array of some real type, not copied if it is one already. A missing entry is NaN."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype == object and value is not None and not any(isinstance(item, str) for item in array.flat):
            array = _from_objects(array)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a rectangular array of real numbers: {error}") from None
    require_real(array.dtype, name)
    return array


def _from_objects(array: np.ndarray) -> np.ndarray:
    """pandas gives its nullable columns so. Booleans and integers keep their kind, which masks and indices need."""
    entries = [math.nan if _is_missing(item) else item for item in array.flat]
    typed = np.array(entries).reshape(array.shape)
    return typed.astype(np.float64) if typed.dtype == object else typed


def _is_missing(item: Any) -> bool:
    """None, or pandas' NA, which is known by name so that pandas need not be imported."""
    return item is None or type(item).__name__ == "NAType"


def floats(value: Any, name: str) -> np.ndarray:
    """The caller's data, of any shape, laid out as kernels take it. It is copied only if it is not."""
    array = np.asarray(real_array(value, name), dtype=np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def flattened(array: np.ndarray, name: str) -> Vector:
    """A vector, a single row or a single column, with one axis."""
    if array.ndim > 1 and array.size not in array.shape:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    return array.ravel()


def require_finite(array: np.ndarray, name: str, *, infinite_ok: bool = False) -> None:
    fine = np.abs(array) <= LARGEST
    if infinite_ok:
        fine |= np.isinf(array)
    if not fine.all():
        place = tuple(int(i) for i in np.argwhere(~fine)[0])
        raise ValueError(bad_entry(name, place, float(array[place])))


def bad_entry(name: str, place: tuple[int, ...], value: float) -> str:
    where = f"{name}[{', '.join(map(str, place))}]" if place else name
    if math.isfinite(value):
        return f"{where} is {value:g}, beyond the limit of {LARGEST:g}; rescale the problem"
    return f"{where} is {'NaN or missing' if math.isnan(value) else 'infinite'}; it must be finite"


def scalar_or_vector(value: Any, name: str, *, infinite_ok: bool = False) -> Vector:
    """A read-only float64 copy with no axis or one. A single row or column counts as a vector."""
    array = np.array(real_array(value, name), dtype=np.float64)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    require_finite(array, name, infinite_ok=infinite_ok)
    array.flags.writeable = False
    return array


def vector(value: Any, name: str, size: int | None = None) -> Vector:
    array = np.atleast_1d(scalar_or_vector(value, name))
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} entries, but must have {size}")
    return array


def weights(value: Any, name: str) -> Vector:
    array = scalar_or_vector(value, name)
    if (array < 0).any():
        raise ValueError(f"{name} must be nonnegative, but contains {array.min():g}")
    return array


def spread(array: Vector, name: str, size: int) -> Vector:
    """A scalar repeated for each of a block's variables, or a vector checked against their number."""
    if array.ndim and array.size != size:
        raise ValueError(f"{name} has {array.size} entries, but A has {size} columns")
    return array if array.ndim else np.full(size, array)


def number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return float(scalar_or_vector(array.reshape(()), name))


def nonnegative(value: Any, name: str) -> float:
    return float(weights(np.float64(number(value, name)), name))


def positive(value: Any, name: str) -> float:
    if (result := number(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, but is {result:g}")
    return result


def flag(value: Any, name: str) -> bool:
    if isinstance(value, list | tuple | np.ndarray) and real_array(value, name).size != 1:
        raise TypeError(f"{name} must be True or False, but has shape {np.shape(value)}")
    return bool(value)


def items(value: Any, name: str, *, any_order: bool = False) -> tuple[Any, ...]:
    """Looping over a dict or a data frame gives its keys, and over a set an order that nobody chose."""
    if isinstance(value, Mapping):
        raise TypeError(f"{name} must be a list, not a {type(value).__name__}. List its values, or else its keys")
    if isinstance(value, set | frozenset) and not any_order:
        raise TypeError(f"{name} must be a list, not a set, which has no order")
    if hasattr(value, "__array__"):
        value = np.asarray(value)
    try:
        iterator = iter(value)
    except TypeError:
        raise TypeError(f"{name} must be a list, not {type(value).__name__}") from None
    return tuple(iterator)


def count(value: Any, name: str, least: int = 0) -> int:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if (result := int(float(value))) < least:
        raise ValueError(f"{name} must be at least {least}, but is {result}")
    return result
