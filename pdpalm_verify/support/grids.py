"""Checks the shape of a signal or an image, and the axes that a caller picks from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import inputs

Shape = int | Sequence[int]


def whole_numbers(value: Any, name: str, least: int) -> tuple[int, ...]:
    """One of them, or a list of at least one."""
    listed = isinstance(value, list | tuple | range) or np.ndim(value) > 0
    numbers = tuple(inputs.count(item, name, least) for item in (value if listed else [value]))
    if not numbers:
        raise ValueError(f"{name} is empty")
    return numbers


def channel_axis_of(grid: tuple[int, ...], channel_axis: int | None) -> int | None:
    """Counted from the first."""
    if channel_axis is None:
        return None
    if (axis := inputs.count(channel_axis, "channel_axis", -len(grid))) >= len(grid) or len(grid) == 1:
        raise ValueError(f"channel_axis must be an axis of the shape {grid}, and leave another, but is {axis}")
    return axis % len(grid)


def axes_of(grid: tuple[int, ...], axes: Shape | None, channel_axis: int | None = None) -> tuple[int, ...]:
    """Left out, they are all but the channels'."""
    channels = channel_axis_of(grid, channel_axis)
    if axes is None:
        return tuple(axis for axis in range(len(grid)) if axis != channels)
    given = whole_numbers(axes, "axes", -len(grid))
    chosen = tuple(axis % len(grid) for axis in given)
    if max(given) >= len(grid) or len(set(chosen)) < len(chosen):
        raise ValueError(f"axes must be different axes of the shape {grid}, but is {given}")
    if channels in chosen:
        raise ValueError(f"axes is {given}, but must leave out channel_axis, which is {channel_axis}")
    return chosen
