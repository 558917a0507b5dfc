"""Proximal maps of penalties that rest on an order: of the magnitudes, or of the coordinates themselves."""

from typing import NamedTuple

import numpy as np

from ..runtime.compiling import Indices, Vector, kernel
from ..runtime.declaring import declare
from ..runtime.vectors import clip, copy, fill


@kernel
def _merge_pass(v: Vector, width: int, source: Indices, target: Indices) -> None:
    """Merges neighbouring runs of this width, in each of which |v| falls."""
    for start in range(0, source.size, 2 * width):
        middle, stop = min(start + width, source.size), min(start + 2 * width, source.size)
        left, right = start, middle
        for k in range(start, stop):
            if right == stop or (left < middle and abs(v[source[left]]) >= abs(v[source[right]])):
                target[k] = source[left]
                left += 1
            else:
                target[k] = source[right]
                right += 1


@kernel
def _sort_by_falling_magnitude(v: Vector, order: Indices, spare: Indices) -> None:
    """A merge sort, since NumPy's sorts allocate."""
    width = 1
    while width < order.size:
        _merge_pass(v, width, order, spare)
        _merge_pass(v, 2 * width, spare, order)
        width *= 4


@kernel
@declare(reads="weights[n], step[1:], v[n]", writes="order[n], ends[n], sums[n], out[n]", needs="n >= 1")
def shrink_sorted(
    weights: Vector, order: Indices, ends: Indices, sums: Vector, step: Vector, v: Vector, out: Vector
) -> None:
    """The prox of Σ weightsₖ·(the k-th largest |xⱼ|), for falling weights.

    It is the falling sequence nearest to the sorted |v| − step·weights, cut off at 0. Adjacent violators are pooled.
    """
    count = 0
    for j in range(v.size):
        out[j] = 0.0
        if not abs(v[j]) <= step[0] * weights[weights.size - 1]:  # The others end at 0, wherever they sort.
            order[count] = j
            count += 1
    _sort_by_falling_magnitude(v, order[:count], ends[:count])

    pools = 0
    for k in range(count):
        total, start = abs(v[order[k]]) - step[0] * weights[k], k
        while pools > 0:
            before = ends[pools - 2] if pools > 1 else 0
            if sums[pools - 1] * (k + 1 - start) > total * (start - before):
                break
            pools -= 1
            total, start = total + sums[pools], before
        sums[pools], ends[pools] = total, k + 1
        pools += 1

    start = 0
    for pool in range(pools):
        level = clip(sums[pool] / (ends[pool] - start), 0.0, np.inf)
        for k in range(start, ends[pool]):
            out[order[k]] = -level if v[order[k]] < 0 else level
        start = ends[pool]


@declare(writes="places[2 * n], slopes[2 * n], offsets[2 * n], lows[n], highs[n]")
class Knots(NamedTuple):
    """A piecewise linear function, by the places where it bends and what its slope and offset gain at each."""

    places: Vector
    slopes: Vector
    offsets: Vector
    lows: Vector  # For each coordinate, the range in which it equals the next one.
    highs: Vector


@kernel
def _flattens(threshold: float, v: Vector, out: Vector) -> bool:
    """Whether the answer is v's mean, which is then written. A larger threshold would only add its own rounding."""
    mean = 0.0
    for value in v:
        mean += value / v.size
    partial_sum = 0.0
    for k in range(v.size - 1):
        partial_sum += v[k] - mean
        if abs(partial_sum) > threshold:
            return False
    fill(mean, out)
    return True


@kernel
@declare(reads="step[1:], v[n]", writes="out[n]", needs="n >= 1")
def denoise_in_a_line(knots: Knots, weight: float, step: Vector, v: Vector, out: Vector) -> None:
    """The prox of weight·Σ|xₖ₊₁ − xₖ|, by Johnson's dynamic program, in time linear in n for every v.

    The least cost of the first k + 1 coordinates, as a function of the last, has the derivative

        Dₖ(z) = clip(Dₖ₋₁(z), −threshold, threshold) + z − vₖ.

    Clipping drops knots from the two ends of a queue, and adds one at each.
    """
    n, threshold = v.size, step[0] * weight
    if threshold == 0:
        copy(v, out)
        return
    if _flattens(threshold, v, out):
        return
    first, last = n, n - 1
    for k in range(n):
        tail = threshold if k > 0 else 0.0
        floor = -threshold if k < n - 1 else 0.0  # The last coordinate lies where its derivative is 0.
        slope, offset = 1.0, -tail - v[k]
        while first <= last and slope * knots.places[first] + offset < floor:
            slope, offset = slope + knots.slopes[first], offset + knots.offsets[first]
            first += 1
        right_slope, right_offset = 1.0, tail - v[k]
        while first <= last and right_slope * knots.places[last] + right_offset > threshold:
            right_slope, right_offset = right_slope - knots.slopes[last], right_offset - knots.offsets[last]
            last -= 1
        knots.lows[k], knots.highs[k] = (floor - offset) / slope, (threshold - right_offset) / right_slope
        first, last = first - 1, last + 1
        knots.places[first], knots.slopes[first], knots.offsets[first] = knots.lows[k], slope, offset - floor
        knots.places[last], knots.slopes[last] = knots.highs[k], -right_slope
        knots.offsets[last] = threshold - right_offset
    out[n - 1] = knots.lows[n - 1]
    for k in range(n - 2, -1, -1):
        out[k] = clip(out[k + 1], knots.lows[k], knots.highs[k])
