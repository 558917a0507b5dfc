"""Elementary vector operations."""

from .compiling import Vector, kernel, vectorized


@kernel
def clip(value: float, lower: float, upper: float) -> float:
    """Unlike min and max, this lets a NaN through."""
    value = lower if value < lower else value
    return upper if value > upper else value


@kernel
def fill(value: float, out: Vector) -> None:
    for i in range(out.size):
        out[i] = value


@kernel
def copy(source: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = source[i]


@vectorized
def add_multiple(factor: float, source: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] += factor * source[i]


@vectorized
def dot(u: Vector, v: Vector) -> float:
    total = 0.0
    for i in range(v.size):
        total += u[i] * v[i]
    return total


@vectorized
def catch_up(current: Vector, previous: Vector) -> float:
    """Copy `current` into `previous`, and return how far apart they were."""
    total = 0.0
    for i in range(current.size):
        total += (current[i] - previous[i]) ** 2
        previous[i] = current[i]
    return total**0.5
