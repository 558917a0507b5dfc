"""Forward differences on a grid in C order. All axes are done a piece at a time, so each array is passed once."""

from typing import NamedTuple

from ..runtime.compiling import Indices, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import fill

PIECE = 2048  # Points that stay in the nearest cache while every axis is done.


@declare(
    reads="strides[axes], periods[axes]",
    needs="(strides > 0).all(), (periods > 0).all(), not (periods % strides).any(), not (points % periods).any()",
)
class Grid(NamedTuple):
    """Along an axis, a point's neighbour lies `stride` further on, and the axis starts again after each `period`."""

    points: int
    strides: Indices
    periods: Indices
    periodic: int  # Whether the last point's neighbour is the first. Otherwise its difference is 0.


@kernel
def _set(ahead_weight: float, ahead: Vector, own_weight: float, own: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] = ahead_weight * ahead[i] + own_weight * own[i]


@kernel
def _add(behind_weight: float, behind: Vector, own_weight: float, own: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] += behind_weight * behind[i] + own_weight * own[i]


@kernel
def _add_one(weight: float, source: Vector, out: Vector) -> None:
    for i in range(out.size):
        out[i] += weight * source[i]


@kernel
@declare(reads="v[grid.points]", writes="out[axes * grid.points]")
def differences(grid: Grid, ahead: float, own: float, v: Vector, out: Vector) -> None:
    """ahead·v[i + 1] + own·v[i] along each axis. The weights 1 and −1 give D, and 1 and 1 give |D|."""
    for first in range(0, grid.points, PIECE):
        last = min(first + PIECE, grid.points)
        for axis in range(grid.strides.size):
            stride, period, part = grid.strides[axis], grid.periods[axis], out[axis * grid.points :]
            for start in range(first - first % period, last, period):
                edge = start + period - stride  # From here on, the points are the last along the axis.
                i, j = max(start, first), min(edge, last)
                _set(ahead, v[i + stride :], own, v[i:], part[i:j])
                i, j = max(edge, first), min(start + period, last)
                if grid.periodic and period > stride:
                    _set(ahead, v[i + stride - period :], own, v[i:], part[i:j])
                else:
                    fill(0.0, part[i:j])


@kernel
@declare(reads="v[axes * grid.points]", writes="out[grid.points]")
def transposed_differences(grid: Grid, ahead: float, own: float, v: Vector, out: Vector) -> None:
    for first in range(0, grid.points, PIECE):
        last = min(first + PIECE, grid.points)
        fill(0.0, out[first:last])
        for axis in range(grid.strides.size):
            stride, period, part = grid.strides[axis], grid.periods[axis], v[axis * grid.points :]
            if period == stride:  # An axis of one point has no differences.
                continue
            for start in range(first - first % period, last, period):
                edge = start + period - stride
                i, j = max(start, first), min(start + stride, last)
                if grid.periodic:
                    _add(ahead, part[i + period - stride :], own, part[i:], out[i:j])
                else:
                    _add_one(own, part[i:], out[i:j])
                i, j = max(start + stride, first), min(edge, last)
                _add(ahead, part[i - stride :], own, part[i:], out[i:j])
                i, j = max(edge, first), min(start + period, last)
                if grid.periodic:
                    _add(ahead, part[i - stride :], own, part[i:], out[i:j])
                else:
                    _add_one(ahead, part[i - stride :], out[i:j])
