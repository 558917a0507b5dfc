"""Coordinate descent toward  min θ(y) subject to ‖t − Ay‖ ≤ radius,  on dense columns and with no Gram matrix.

Each sweep lowers ½‖t − Ay‖² + weight·θ(y) for a separable θ, and then the weight moves so as to bring the residual's
norm to the radius. On well-conditioned columns that ends long before a Gram matrix would have paid for itself.
"""

import math

from ..prox.separable import FIELDS, coordinate_prox
from ..runtime.compiling import Table, Vector, kernel, vectorized
from ..runtime.declaring import declare
from ..runtime.vectors import add_multiple, dot

# The weight is multiplied by (radius/‖residual‖) to this power. The norm grows at most in proportion to the weight,
# so any power below 2 is stable.
POWER = 1.5
LARGEST_FACTOR = 2.0
RATE_SWEEPS = 8  # The rate of convergence is measured over so many sweeps.
LEAST_SQUARE = 1e-300  # A step divides by it, and a column may be empty.


@vectorized
def _add_and_dot(factor: float, added: Vector, other: Vector, out: Vector) -> float:
    """out += factor·added, and then ⟨other, out⟩. In one loop, the sum is done while `other` comes from memory."""
    total = 0.0
    for i in range(out.size):
        out[i] += factor * added[i]
        total += other[i] * out[i]
    return total


@kernel
def _sweep(table: Table, lines: Table, squares: Vector, weight: float, y: Vector, residual: Vector) -> float:
    """Returns the farthest that one coordinate moved the residual."""
    largest = change = 0.0
    for j in range(y.size):
        g = _add_and_dot(-change, lines[j - 1], lines[j], residual) if change != 0 else dot(lines[j], residual)
        if squares[j] == 0:
            squares[j] = max(dot(lines[j], lines[j]), LEAST_SQUARE)
        after = coordinate_prox(table, j, y[j] + g / squares[j], weight / squares[j])
        change, y[j] = after - y[j], after
        largest = max(largest, change * change * squares[j])
    if change != 0:
        add_multiple(-change, lines[y.size - 1], residual)
    return largest**0.5


@kernel
@declare(reads=f"table[{FIELDS}, n], lines[n:, m:]", writes="squares[n], weight[1], y[n], residual[m]")
def descend(
    table: Table,
    lines: Table,
    squares: Vector,
    radius: float,
    least_weight: float,
    goal: float,
    most_sweeps: int,
    weight: Vector,
    y: Vector,
    residual: Vector,
) -> float:
    """Until the goal is met, or would not be in time. Returns the error of the last sweep, whose weight is kept.

    That error is the largest move or, unless the weight is held at its least, the radius's miss for each row.
    `squares` starts as zeros, and gets those of the columns.
    """
    error = earlier_peak = math.inf
    peak = 0.0  # Of the errors, which do not fall steadily.
    for sweep in range(1, most_sweeps + 1):
        error = _sweep(table, lines, squares, weight[0], y, residual)
        length = dot(residual, residual) ** 0.5
        if length < radius or weight[0] > least_weight:
            error = max(error, abs(length - radius) / residual.size**0.5)
        if error <= goal:
            break
        peak = max(peak, error)
        if sweep % RATE_SWEEPS == 0:
            if error * (peak / earlier_peak) ** ((most_sweeps - sweep) / RATE_SWEEPS) > goal:
                break
            peak, earlier_peak = 0.0, peak
        weight[0] = max(weight[0] * min((radius / length) ** POWER, LARGEST_FACTOR), least_weight)
    return error
