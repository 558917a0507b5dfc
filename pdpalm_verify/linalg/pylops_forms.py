"""Our own form of a PyLops operator, so that it runs in the compiled loops and has the fast solves.

PyLops is not imported. An operator is known by the name of its exact class, since a subclass may compute anything.
What is read from its attributes is only a proposal, which is taken if the two agree on random vectors.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from . import largest, structured
from .convolution import Rule, convolution_matrix
from .differences import differences_along
from .matrices import Diagonal, Matrix, MatrixOperator, Operator
from .selection import Selection
from .transforms import Cosine

# Beside a product's largest entry. A wrong proposal is off by whole entries, and any member may work in float32.
AGREEMENT = 1e-5

Reader = Callable[[Any], Matrix]  # Checks an array or an operator, and takes it as it is.


def compiled_form(operator: Any, read: Reader) -> Matrix | None:
    """None unless it, or some member of it, is one of ours."""
    if isinstance(operator, MatrixOperator):
        return operator.matrix
    kind = type(operator)
    if kind.__module__.partition(".")[0] != "pylops" or kind.__name__ not in _FORMS:
        return None
    try:
        form = _FORMS[kind.__name__](operator, read)
        return form if form is not None and _agree(form, Operator(operator, "A")) else None
    except (AttributeError, IndexError, TypeError, ValueError):  # Complex members, or another version's attributes.
        return None


def _agree(form: Matrix, given: Matrix) -> bool:
    if form.shape != given.shape:
        return False
    generator = np.random.default_rng(1)
    y, x = (generator.standard_normal(size) for size in form.shape)
    pairs = (form.dot(x), given.dot(x)), (form.tdot(y), given.tdot(y))
    return all(largest(ours - theirs) <= AGREEMENT * largest(theirs) for ours, theirs in pairs)


def _grid(operator: Any) -> tuple[int, ...]:
    return tuple(map(int, operator.dims))


def _first_derivative(operator: Any, read: Reader) -> Matrix | None:
    grid, axis = _grid(operator), operator.axis
    if operator.kind == "forward":
        return differences_along(grid, [axis], periodic=False).times(1 / operator.sampling)
    # The others are convolutions, with 0 wherever they would reach outside.
    backward = operator.kind == "backward"
    weights, inside = ([0.0, 1.0, -1.0], slice(1, None)) if backward else ([0.5, 0.0, -0.5], slice(1, -1))
    kernel = np.reshape(weights, [3 if other == axis else 1 for other in range(len(grid))]) / operator.sampling
    kept = np.zeros(grid)
    kept[(slice(None),) * axis + (inside,)] = 1.0
    return structured.product(Diagonal(kept.ravel()), _zero_padded(kernel, grid))


def _zero_padded(kernel: np.ndarray, grid: tuple[int, ...]) -> Matrix:
    return convolution_matrix(Rule(kernel, tuple(length // 2 for length in kernel.shape), grid, "zero"))


def _convolution(operator: Any, read: Reader) -> Matrix | None:
    """PyLops has padded the kernel so that its offset is in the middle."""
    kernel, grid = np.asarray(operator.h), _grid(operator)
    if np.iscomplexobj(kernel) or kernel.ndim != len(grid):
        return None
    return _zero_padded(np.array(kernel, dtype=np.float64), grid)


def _restriction(operator: Any, read: Reader) -> Matrix:
    points = np.arange(operator.shape[1]).reshape(_grid(operator))
    return Selection(np.take(points, operator.iava, operator.axis).ravel(), points.size)


def _identity(operator: Any, read: Reader) -> Matrix:
    """One that is not square cuts or pads at the end."""
    m, n = operator.shape
    if m == n:
        return Diagonal(np.ones(n))
    return Selection(np.arange(m), n) if m < n else Selection(np.arange(n), m).transposed()


def _diagonal(operator: Any, read: Reader) -> Matrix | None:
    if np.iscomplexobj(operator.diag):
        return None
    return Diagonal(np.broadcast_to(operator.diag, _grid(operator)).ravel())


def _cosine(operator: Any, read: Reader) -> Matrix:
    grid = _grid(operator)
    axes = range(len(grid)) if operator.axes is None else np.atleast_1d(operator.axes)
    return Cosine(grid, [int(axis) % len(grid) for axis in axes])


def _of_members(members: Sequence[Any], read: Reader, combine: Callable[..., Matrix]) -> Matrix | None:
    """Members that are not ours stay as they are."""
    forms = [compiled_form(member, read) for member in members]
    if not any(forms):
        return None
    return combine(*(form or read(member) for form, member in zip(forms, members, strict=True)))


def _multiple(operator: Any, read: Reader) -> Matrix | None:
    member, factor = operator.args
    return None if np.iscomplexobj(factor) else _of_members([member], read, lambda form: form.times(float(factor)))


def _transpose(operator: Any, read: Reader) -> Matrix | None:
    return _of_members(operator.args, read, lambda form: form.transposed())


def _stack(stack: Callable[[Sequence[Matrix]], Matrix], operator: Any, read: Reader) -> Matrix | None:
    return _of_members(operator.ops, read, lambda *forms: stack(forms))


def _wrapped(operator: Any, read: Reader) -> Matrix | None:
    return compiled_form(operator.Op, read)


_FORMS: dict[str, Callable[[Any, Reader], Matrix | None]] = {
    "FirstDerivative": _first_derivative,
    "Restriction": _restriction,
    "Identity": _identity,
    "Zero": lambda operator, read: structured.zeros(*operator.shape),
    "Diagonal": _diagonal,
    "MatrixMult": lambda operator, read: read(operator.A),
    "DCT": _cosine,
    **dict.fromkeys(["_Convolve1Dshort", "Convolve2D", "ConvolveND", "Smoothing2D"], _convolution),
    **dict.fromkeys(["LinearOperator", "Gradient", "Convolve1D", "Smoothing1D", "Block"], _wrapped),
    **dict.fromkeys(["_AdjointLinearOperator", "_TransposedLinearOperator"], _transpose),
    "_ScaledLinearOperator": _multiple,
    "_ProductLinearOperator": lambda operator, read: _of_members(operator.args, read, structured.product),
    "_SumLinearOperator": lambda operator, read: _of_members(operator.args, read, structured.Sum),
    "VStack": partial(_stack, structured.on_top),
    "HStack": partial(_stack, structured.side_by_side),
}
