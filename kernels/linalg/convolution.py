"""Convolution on a grid, term by term.

The grid is laid in a larger array, whose margin holds what the boundary puts there. Each weight of the stencil then
applies at a fixed offset in that array, whatever the number of axes. Both arrays are taken as lines, one after another.
"""

from typing import NamedTuple

from ..runtime.compiling import Indices, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import add_multiple, copy, fill
from .products import add_four

PIECE = 1024  # Sums that stay in the nearest cache while every weight is applied.
OUTSIDE = -1  # The source of a point of the margin that holds 0.


@declare(
    reads="weights[taps], offsets[taps], starts[lines], line_sources[padded_lines], before[left], after[right]",
    needs="""
        offsets.min(initial=0) >= 0, offsets.max(initial=0) <= reach, starts.min() >= 0,
        starts.max() + reach + width <= padded_lines * (left + width + right), line_sources.max() < lines,
        before.max(initial=0) < width, after.max(initial=0) < width
    """,
)
class Stencil(NamedTuple):
    weights: Vector
    offsets: Indices
    reach: int  # No offset is larger.
    width: int  # Of a line of the grid.
    starts: Indices  # For each line of the grid, the place in the padded array from which its offsets count.
    line_sources: Indices  # For each padded line, the line of the grid that it holds.
    before: Indices  # For each point of a padded line's left margin, the point of that line that it holds.
    after: Indices


@kernel
def _weighted_sums(stencil: Stencil, padded: Vector, start: int, direction: int, out: Vector) -> None:
    """out[i] = Σ weight·padded[start + i + direction·offset]."""
    weights, offsets = stencil.weights, stencil.offsets
    grouped = weights.size - weights.size % 4
    for first in range(0, out.size, PIECE):
        piece, at = out[first : first + PIECE], start + first
        fill(0.0, piece)
        for t in range(0, grouped, 4):
            a, b = padded[at + direction * offsets[t] :], padded[at + direction * offsets[t + 1] :]
            c, d = padded[at + direction * offsets[t + 2] :], padded[at + direction * offsets[t + 3] :]
            add_four(a, b, c, d, (weights[t], weights[t + 1], weights[t + 2], weights[t + 3]), piece)
        for t in range(grouped, weights.size):
            add_multiple(weights[t], padded[at + direction * offsets[t] :], piece)


@kernel
def _fill_margin(sources: Indices, line: Vector, margin: Vector) -> None:
    for i in range(sources.size):
        margin[i] = 0.0 if sources[i] == OUTSIDE else line[sources[i]]


@kernel
def _fold_margin(sources: Indices, margin: Vector, line: Vector) -> None:
    for i in range(sources.size):
        if sources[i] != OUTSIDE:
            line[sources[i]] += margin[i]


@kernel
@declare(
    reads="v[lines * stencil.width]",
    writes="padded[padded_lines * (left + stencil.width + right)], out[lines * stencil.width]",
)
def convolve(stencil: Stencil, padded: Vector, v: Vector, out: Vector) -> None:
    """A line is summed as soon as all that it needs is laid, and so while that is still in cache."""
    width, left = stencil.width, stencil.before.size
    padded_width = left + width + stencil.after.size
    laid = 0
    for j in range(stencil.starts.size):
        while laid * padded_width < stencil.starts[j] + stencil.reach + width:
            target, source = padded[laid * padded_width : (laid + 1) * padded_width], stencil.line_sources[laid]
            if source == OUTSIDE:
                fill(0.0, target)
            else:
                line = v[source * width :]
                _fill_margin(stencil.before, line, target)
                copy(line, target[left : left + width])
                _fill_margin(stencil.after, line, target[left + width :])
            laid += 1
        _weighted_sums(stencil, padded, stencil.starts[j], 1, out[j * width : (j + 1) * width])


@kernel
@declare(
    reads="v[lines * stencil.width]",
    writes="""
        spread[stencil.reach + padded_lines * (left + stencil.width + right)], sums[left + stencil.width + right],
        out[lines * stencil.width]
    """,
)
def transposed_convolve(stencil: Stencil, spread: Vector, sums: Vector, v: Vector, out: Vector) -> None:
    """`spread` must start as zeros. Only the places of v's lines in it are ever written."""
    width, left, reach = stencil.width, stencil.before.size, stencil.reach
    fill(0.0, out)
    laid = 0
    for j in range(stencil.line_sources.size):
        while laid < stencil.starts.size and stencil.starts[laid] < (j + 1) * sums.size:
            start = reach + stencil.starts[laid]
            copy(v[laid * width :], spread[start : start + width])
            laid += 1
        source = stencil.line_sources[j]
        if source != OUTSIDE:
            _weighted_sums(stencil, spread, reach + j * sums.size, -1, sums)
            line = out[source * width : (source + 1) * width]
            _fold_margin(stencil.before, sums, line)
            add_multiple(1.0, sums[left:], line)
            _fold_margin(stencil.after, sums[left + width :], line)
