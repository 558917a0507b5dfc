"""Minimizes ½‖t − Ay‖² + θ(y) over a working set of columns, for a separable θ with its kinks at 0.

The loops are in `descent_newton.py`. Dense columns use their Gram matrix, and sparse ones conjugate gradients.
"""

from typing import NamedTuple

from ..linalg.gram import extend_cholesky
from ..linalg.products import Compressed, sparse_add, sparse_combination, sparse_dot, sparse_dots
from ..linalg.triangular import cholesky_solve
from ..prox.separable import CURVATURE, FIELDS, LOWER, UPPER, WEIGHT, coordinate_prox, subdifferential
from ..runtime.compiling import Indices, Table, Vector, kernel
from ..runtime.declaring import Address, declare
from ..runtime.intrinsics import call
from ..runtime.vectors import add_multiple, clip, dot, fill
from .descent_newton import Sweeps, alternate, conjugate_gradients, gram_sweeps, sparse_sweeps

RIDGE = 1e-11  # Relative. Turns a singular Newton system into a long step toward a smaller support.

MOST_ROUNDS = 6  # Of coordinate descent and Newton steps, before the caller looks at the other columns again.
# Sweeps over a Gram matrix: a few, and one more for so many columns, since a Newton step costs their number cubed.
FEWEST_GRAM_SWEEPS, COLUMNS_PER_GRAM_SWEEP = 4, 16
MOST_SPARSE_SWEEPS = 12
COLUMNS_PER_SWITCH = 1000  # A sparse support counts as found when at most one in so many columns enters or leaves.
# Conjugate gradients stop after so many steps, or when the preconditioned residual's square has fallen to this share.
MOST_CG_STEPS, CG_REDUCTION = 300, 1e-5
# A line search tries so many lengths, each this share of the last, and then goes to the first breakpoint.
BACKTRACKS, BACKTRACK_FACTOR = 5, 0.25
OVERSHOOT = 1 + 1e-15  # So that rounding cannot leave a coordinate just short of its breakpoint.


@declare(
    reads=f"table[{FIELDS}, n], squares[n]",
    writes="free[n], negative_gradient[n], direction[n], move[n], normal_move[n]",
)
class Restricted(NamedTuple):
    table: Table
    squares: Vector  # Of the columns.
    goal: float  # For each coordinate's distance to stationarity, over its column's length.
    free: Indices
    negative_gradient: Vector  # g − θ′(y) on the free coordinates, in their order.
    direction: Vector
    move: Vector
    normal_move: Vector  # AᵀA·move.


@kernel
def _span(state: Restricted, j: int) -> tuple[int, int]:
    return j, j + 1


@kernel
def _update(state: Restricted, j: int, y: Vector, g: Vector) -> tuple[float, bool]:
    """Minimizes over yⱼ."""
    before, step = y[j], 1.0 / state.squares[j]
    after = coordinate_prox(state.table, j, before + step * g[j], step)
    y[j], state.move[j] = after, after - before
    return (after - before) * state.squares[j] * (after - before), (after == 0) != (before == 0)


@kernel
@declare(reads="gram[n:, n:]", writes="y[n], g[n]")
def gram_descent(state: Restricted, gram: Table, y: Vector, g: Vector) -> None:
    """Sweep until the support stops changing, or for about the price of a Newton step."""
    sweeps = Sweeps(y.size, FEWEST_GRAM_SWEEPS + y.size // COLUMNS_PER_GRAM_SWEEP, 0, state.goal**2 / 4)
    gram_sweeps(state, _span, _update, sweeps, gram, y, g)


@kernel
@declare(reads="columns[n, m]", writes="image[m], y[n], g[n]")
def sparse_descent(state: Restricted, columns: Compressed, image: Vector, y: Vector, g: Vector) -> None:
    sweeps = Sweeps(y.size, MOST_SPARSE_SWEEPS, y.size // COLUMNS_PER_SWITCH, state.goal**2)
    sparse_sweeps(state, _span, _update, sweeps, columns, image, y, g)


@kernel
@declare(reads="gram[n, n], v[n]", writes="out[n]", shorter=True)
def gram_product(gram: Table, v: Vector, out: Vector) -> None:
    fill(0.0, out)
    for j in range(v.size):
        if v[j] != 0:
            add_multiple(v[j], gram[j], out)


@kernel
@declare(reads="columns[n, m], v[n]", writes="image[m], out[n]")
def sparse_normal_product(columns: Compressed, image: Vector, v: Vector, out: Vector) -> None:
    sparse_combination(columns, 1.0, v, image)
    sparse_dots(columns, 1.0, image, out)


@kernel
@declare(reads="gram[n:, n:], right[n]", writes="lower[n + -n % 4:, n + -n % 4:], direction[n]", shorter=True)
def gram_newton(state: Restricted, gram: Table, lower: Table, right: Vector, direction: Vector) -> None:
    free = state.free[: right.size]
    for k in range(free.size):
        direction[k] = state.table[CURVATURE, free[k]] + RIDGE * state.squares[free[k]]
    extend_cholesky(gram, free, direction, 0, lower)
    cholesky_solve(lower, right, direction)


@kernel
def _precondition(state: Restricted, residual: Vector, out: Vector) -> float:
    """Divides by the Hessian's diagonal."""
    worst = 0.0
    for k in range(residual.size):
        j = state.free[k]
        out[k] = residual[k] / (state.squares[j] + state.table[CURVATURE, j])
        worst = max(worst, residual[k] ** 2 / state.squares[j])
    return worst**0.5


@kernel
def _hessian_product(state: Restricted, matrix: tuple[Compressed, Vector], v: Vector, out: Vector) -> None:
    columns, image = matrix
    fill(0.0, image)
    for k in range(v.size):
        sparse_add(columns, state.free[k], v[k], image)
    for k in range(v.size):
        j = state.free[k]
        out[k] = sparse_dot(columns, j, image) + (state.table[CURVATURE, j] + RIDGE * state.squares[j]) * v[k]


@kernel
@declare(reads="columns[n, m], right[n]", writes="image[m], work[3, n], direction[n]", shorter=True)
def sparse_newton(
    state: Restricted, columns: Compressed, image: Vector, work: Table, right: Vector, direction: Vector
) -> None:
    conjugate_gradients(
        state, _precondition, _hessian_product, (columns, image), MOST_CG_STEPS, CG_REDUCTION, work, right, direction
    )


@kernel
def _survey(state: Restricted, y: Vector, g: Vector) -> tuple[int, float]:
    """List the free coordinates. Returns their number and the worst distance to stationarity."""
    count, worst = 0, 0.0
    for j in range(y.size):
        left, right = subdifferential(state.table, j, y[j])
        worst = max(worst, (g[j] - clip(g[j], left, right)) ** 2 / state.squares[j])
        if left == right:
            state.free[count], state.negative_gradient[count] = j, g[j] - left
            count += 1
    return count, worst**0.5


@kernel
def _piece(table: Table, j: int, z: float) -> tuple[float, float]:
    """The interval around z on which θ is smooth."""
    if table[WEIGHT, j] == 0:
        return table[LOWER, j], table[UPPER, j]
    return (0.0, table[UPPER, j]) if z > 0 else (table[LOWER, j], 0.0)


@kernel
def _search(state: Restricted, normal: Address, count: int, y: Vector, g: Vector) -> bool:
    """Follow the direction, stopping each coordinate at the end of its piece. Returns whether any was stopped."""
    first_stop = 1.0
    for k in range(count):
        j, d = state.free[k], state.direction[k]
        low, high = _piece(state.table, j, y[j])
        if d != 0:
            first_stop = min(first_stop, ((high if d > 0 else low) - y[j]) / d * OVERSHOOT)
    fill(0.0, state.move)
    for attempt in range(BACKTRACKS + 1):
        length = max(BACKTRACK_FACTOR**attempt, first_stop) if attempt < BACKTRACKS else first_stop
        gain = 0.0
        for k in range(count):
            j = state.free[k]
            low, high = _piece(state.table, j, y[j])
            state.move[j] = clip(y[j] + length * state.direction[k], low, high) - y[j]
            gain += state.move[j] * (state.negative_gradient[k] - state.table[CURVATURE, j] * state.move[j] / 2)
        call(normal, state.move, state.normal_move)
        if gain >= dot(state.move, state.normal_move) / 2:
            for k in range(count):
                j = state.free[k]
                low, high = _piece(state.table, j, y[j])
                y[j] = clip(y[j] + length * state.direction[k], low, high)
            add_multiple(-1.0, state.normal_move, g)
            return first_stop < 1
        if length == first_stop:
            break
    return False


@kernel
@declare(writes="y[n], g[n]", calls="descent(n, n), newton(n, n), normal(n, n)", needs="newton.takes(0, 0)")
def minimize(state: Restricted, descent: Address, newton: Address, normal: Address, y: Vector, g: Vector) -> float:
    return alternate(state, _survey, _search, MOST_ROUNDS, (descent, newton, normal), y, g)
