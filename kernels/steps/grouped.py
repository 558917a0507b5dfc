"""Minimizes ½‖t − Ay‖² + Σ weight_k·‖y_k‖₂ over a working set of groups, whose columns lie side by side.

The loops are in `descent_newton.py`. A group is *free* if it is not 0 or has no weight. With uₖ = yₖ/‖yₖ‖, a free
group's penalty has the gradient weightₖ·uₖ and the Hessian curvatureₖ·(I − uₖuₖᵀ), where curvatureₖ = weightₖ/‖yₖ‖.
Newton's vectors are 0 on the other groups.
"""

from typing import NamedTuple

from ..linalg.gram import extend_cholesky
from ..linalg.products import Compressed, dense_dots
from ..linalg.triangular import cholesky_solve
from ..runtime.compiling import Indices, Table, Vector, kernel
from ..runtime.declaring import Address, declare
from ..runtime.intrinsics import call
from ..runtime.vectors import add_multiple, dot, fill
from .descent_newton import Sweeps, add_lines, alternate, conjugate_gradients, gram_sweeps, sparse_sweeps
from .restricted import BACKTRACK_FACTOR, BACKTRACKS, RIDGE

MOST_ROUNDS = 8  # Of descent and Newton steps, before the caller looks at the other groups again.
MOST_SWEEPS = 8  # In one round.
GROUPS_PER_SWITCH = 100  # The free groups count as found when at most one in so many enters or leaves in a sweep.
# Conjugate gradients stop after so many steps, or when the preconditioned residual's square has fallen to this share.
MOST_CG_STEPS, CG_REDUCTION = 100, 1e-4
SLICE = 48  # Dense columns whose products with each other are all computed, for a bound on their norm.
NOT_FREE = -1.0  # In place of a curvature.
# So that rounding cannot leave a group just short of 0, a step that leaves less than this share of it removes it.
VANISHED = 1e-14


@declare(
    reads="starts[k + 1], weights[k], bounds[k], squares[n]",
    writes="curvatures[k], units[n], negative_gradient[n], direction[n], move[n], normal_move[n]",
    needs="starts[0] == 0, starts[k] == n",
)
class Grouped(NamedTuple):
    starts: Indices  # Of each group's columns, and the end of the last.
    weights: Vector
    bounds: Vector  # At least ‖Aₖ‖², and positive.
    squares: Vector  # Of the columns, and positive.
    goal: float  # For each group's distance to stationarity, over the root of its bound.
    curvatures: Vector
    units: Vector
    negative_gradient: Vector  # g − θ′(y).
    direction: Vector
    move: Vector
    normal_move: Vector  # AᵀA·move.


@kernel
@declare(reads="starts[k + 1], lines[starts[k]:, :]", writes="squares[starts[k]], sums[starts[k]], bounds[k]")
def dense_bounds(starts: Indices, lines: Table, squares: Vector, sums: Vector, bounds: Vector) -> None:
    """Gershgorin's bound on each ‖Aₖ‖², the largest row sum of |AₖᵀAₖ|. Also the columns' squares.

    A large group adds up the bounds of its slices, so that the work grows only as its size does.
    """
    fill(0.0, sums)
    for k in range(bounds.size):
        bounds[k] = 0.0
        for first in range(starts[k], starts[k + 1], SLICE):
            largest = 0.0
            for i in range(min(first + SLICE, starts[k + 1]) - 1, first - 1, -1):
                squares[i] = dot(lines[i], lines[i])
                sums[i] += squares[i]
                for j in range(first, i):
                    product = abs(dot(lines[i], lines[j]))
                    sums[i] += product
                    sums[j] += product
                largest = max(largest, sums[i])
            bounds[k] += largest


@kernel
@declare(reads="starts[k + 1], columns[starts[k], m]", writes="image[m], bounds[k]")
def sparse_bounds(starts: Indices, columns: Compressed, image: Vector, bounds: Vector) -> None:
    """The largest row sum of |Aₖ|ᵀ|Aₖ|, which needs no product of two columns."""
    fill(0.0, image)
    for k in range(bounds.size):
        entries = range(columns.starts[starts[k]], columns.starts[starts[k + 1]])
        for entry in entries:
            image[columns.indices[entry]] += abs(columns.values[entry])
        bounds[k] = 0.0
        for j in range(starts[k], starts[k + 1]):
            total = 0.0
            for entry in range(columns.starts[j], columns.starts[j + 1]):
                total += abs(columns.values[entry]) * image[columns.indices[entry]]
            bounds[k] = max(bounds[k], total)
        for entry in entries:
            image[columns.indices[entry]] = 0.0


@kernel
def _span(state: Grouped, k: int) -> tuple[int, int]:
    return state.starts[k], state.starts[k + 1]


@kernel
def _update(state: Grouped, k: int, y: Vector, g: Vector) -> tuple[float, bool]:
    """A proximal gradient step on group k."""
    first, last, step = state.starts[k], state.starts[k + 1], 1.0 / state.bounds[k]
    before = square = 0.0
    for j in range(first, last):
        before += abs(y[j])
        square += (y[j] + step * g[j]) ** 2
    threshold, length = step * state.weights[k], square**0.5
    shrink = 1 - threshold / length if length > threshold else 0.0
    moved = 0.0
    for j in range(first, last):
        after = shrink * (y[j] + step * g[j])
        state.move[j], y[j] = after - y[j], after
        moved += state.move[j] ** 2
    return moved * state.bounds[k], (shrink == 0) != (before == 0)


@kernel
def _sweeps(state: Grouped) -> Sweeps:
    return Sweeps(state.weights.size, MOST_SWEEPS, state.weights.size // GROUPS_PER_SWITCH, state.goal**2 / 4)


@kernel
@declare(reads="gram[n:, n:]", writes="y[n], g[n]")
def gram_descent(state: Grouped, gram: Table, y: Vector, g: Vector) -> None:
    gram_sweeps(state, _span, _update, _sweeps(state), gram, y, g)


@kernel
@declare(reads="lines[n:, m:]", writes="image[m], y[n], g[n]")
def dense_descent(state: Grouped, lines: Table, image: Vector, y: Vector, g: Vector) -> None:
    """As `sparse_sweeps`, with a group's dense columns taken four at a time."""
    fill(0.0, image)
    sweeps = _sweeps(state)
    for _ in range(sweeps.most):
        switches, largest = 0, 0.0
        for k in range(state.weights.size):
            first, last = state.starts[k], state.starts[k + 1]
            dense_dots(lines[first:], -1.0, image, state.negative_gradient[first:last])
            for j in range(first, last):
                state.negative_gradient[j] += g[j]
            moved, switched = _update(state, k, y, state.negative_gradient)
            switches, largest = switches + int(switched), max(largest, moved)
            if moved != 0:
                add_lines(lines, first, last, 1.0, state.move, image)
        if switches <= sweeps.switches or largest <= sweeps.squared_step:
            break
    dense_dots(lines, 1.0, image, state.normal_move)
    add_multiple(-1.0, state.normal_move, g)


@kernel
@declare(reads="columns[n, m]", writes="image[m], y[n], g[n]")
def sparse_descent(state: Grouped, columns: Compressed, image: Vector, y: Vector, g: Vector) -> None:
    sparse_sweeps(state, _span, _update, _sweeps(state), columns, image, y, g)


@kernel
@declare(reads="y[n], g[n]")
def survey(state: Grouped, y: Vector, g: Vector) -> float:
    """Sets the curvatures, the units and the negative gradient. Returns the worst distance to stationarity."""
    worst = 0.0
    for k in range(state.weights.size):
        first, last, weight = state.starts[k], state.starts[k + 1], state.weights[k]
        length = dot(y[first:last], y[first:last]) ** 0.5
        fill(0.0, state.units[first:last])
        if length == 0 and weight > 0:
            state.curvatures[k] = NOT_FREE
            fill(0.0, state.negative_gradient[first:last])
            distance = dot(g[first:last], g[first:last]) ** 0.5 - weight
        else:
            state.curvatures[k] = weight / length if weight > 0 else 0.0
            for j in range(first, last):
                state.units[j] = y[j] / length if weight > 0 else 0.0
                state.negative_gradient[j] = g[j] - weight * state.units[j]
            distance = dot(state.negative_gradient[first:last], state.negative_gradient[first:last]) ** 0.5
        worst = max(worst, distance / state.bounds[k] ** 0.5)
    return worst


@kernel
def _survey_with_order(state: Grouped, y: Vector, g: Vector) -> tuple[int, float]:
    return y.size, survey(state, y, g)


@kernel
@declare(reads="gram[n:, n:], right[n]", writes="free[n], work[2, n], lower[n + -n % 4:, n + -n % 4:], direction[n]")
def gram_newton(
    state: Grouped, gram: Table, free: Indices, work: Table, lower: Table, right: Vector, direction: Vector
) -> None:
    """The Hessian's lower triangle is built in `lower`, and factored in place."""
    count = 0
    for k in range(state.weights.size):
        if state.curvatures[k] != NOT_FREE:
            for i in range(state.starts[k], state.starts[k + 1]):
                free[count], work[0, count], work[1, count] = (
                    i,
                    right[i],
                    state.curvatures[k] + RIDGE * state.squares[i],
                )
                for column in range(count + 1):
                    lower[count, column] = gram[i, free[column]]
                for j in range(state.starts[k], i + 1):
                    lower[count, count + j - i] -= state.curvatures[k] * state.units[i] * state.units[j]
                count += 1
    for place in range(count):
        free[place] = place
    extend_cholesky(lower, free[:count], work[1], 0, lower)
    cholesky_solve(lower, work[0, :count], work[1, :count])
    fill(0.0, direction)
    count = 0
    for k in range(state.weights.size):
        if state.curvatures[k] != NOT_FREE:
            for i in range(state.starts[k], state.starts[k + 1]):
                direction[i] = work[1, count]
                count += 1


@kernel
def _precondition(state: Grouped, residual: Vector, out: Vector) -> float:
    """Solves with the Hessian in which AᵀA is cut to its diagonal, by Sherman and Morrison's formula."""
    worst = 0.0
    for k in range(state.weights.size):
        first, last, curvature = state.starts[k], state.starts[k + 1], max(state.curvatures[k], 0.0)
        along = stiffness = square = 0.0
        for j in range(first, last):
            share = state.units[j] / (state.squares[j] + curvature)
            along += share * residual[j]
            stiffness += share * state.units[j] * state.squares[j]
            square += residual[j] ** 2
        radial = curvature * along / stiffness if stiffness > 0 else 0.0
        for j in range(first, last):
            out[j] = (residual[j] + radial * state.units[j]) / (state.squares[j] + curvature)
        worst = max(worst, square / state.bounds[k])
    return worst**0.5


@kernel
def _hessian_product(state: Grouped, normal: Address, v: Vector, product: Vector) -> None:
    call(normal, v, product)
    for k in range(state.weights.size):
        first, last, curvature = state.starts[k], state.starts[k + 1], state.curvatures[k]
        along = 0.0
        for j in range(first, last):
            along += state.units[j] * v[j]
        for j in range(first, last):
            own = curvature * (v[j] - along * state.units[j]) + RIDGE * state.squares[j] * v[j]
            product[j] = 0.0 if curvature == NOT_FREE else product[j] + own


@kernel
@declare(reads="right[n]", writes="work[3, n], direction[n]", calls="normal(n, n)")
def iterative_newton(state: Grouped, normal: Address, work: Table, right: Vector, direction: Vector) -> None:
    conjugate_gradients(
        state, _precondition, _hessian_product, normal, MOST_CG_STEPS, CG_REDUCTION, work, right, direction
    )


@kernel
@declare(reads="y[n], direction[n]")
def follow(state: Grouped, length: float, y: Vector, direction: Vector) -> float:
    """Sets `move` to length·direction, but stops at 0 each group that would turn around. Returns the penalty's rise."""
    rise = 0.0
    for k in range(state.weights.size):
        first, last = state.starts[k], state.starts[k + 1]
        before = along = 0.0
        for j in range(first, last):
            before += y[j] ** 2
            along += y[j] * length * direction[j]
        stopped = state.weights[k] > 0 and before + along <= VANISHED * before
        after = growth = 0.0
        for j in range(first, last):
            state.move[j] = -y[j] if stopped else length * direction[j]
            after += (y[j] + state.move[j]) ** 2
            growth += state.move[j] * (2 * y[j] + state.move[j])
        if growth != 0:  # Near a solution, the plain difference of the two lengths would be all rounding.
            rise += state.weights[k] * growth / (after**0.5 + before**0.5)
    return rise


@kernel
def _search(state: Grouped, normal: Address, order: int, y: Vector, g: Vector) -> bool:
    """Backtracks until the objective falls, also to where the first group stops. Returns whether any was stopped."""
    first_stop = 1.0
    for k in range(state.weights.size):
        first, last = state.starts[k], state.starts[k + 1]
        along = dot(y[first:last], state.direction[first:last])
        if state.weights[k] > 0 and along < 0:
            first_stop = min(first_stop, -dot(y[first:last], y[first:last]) / along)
    length = 1.0
    for attempt in range(2 * BACKTRACKS):
        rise = follow(state, length, y, state.direction)
        call(normal, state.move, state.normal_move)
        if dot(g, state.move) - rise >= dot(state.move, state.normal_move) / 2:
            add_multiple(1.0, state.move, y)
            add_multiple(-1.0, state.normal_move, g)
            return first_stop < 1 and first_stop <= length
        shorter = BACKTRACK_FACTOR * length
        takes_the_stop = first_stop < length and (shorter < first_stop or attempt + 1 == BACKTRACKS)
        length = first_stop if takes_the_stop else shorter
    return False


@kernel
@declare(writes="y[n], g[n]", calls="descent(n, n), newton(n, n), normal(n, n)")
def minimize(state: Grouped, descent: Address, newton: Address, normal: Address, y: Vector, g: Vector) -> float:
    return alternate(state, _survey_with_order, _search, MOST_ROUNDS, (descent, newton, normal), y, g)
