"""The loops that minimize ½‖t − Ay‖² + θ(y) over a working set, for each θ of `restricted.py` and `grouped.py`.

Block coordinate descent finds which groups are free, and Newton steps on those finish the work. Under a separable θ,
each column is a group. Throughout, g = Aᵀ(t − Ay).

A penalty passes its state and its own kernels, which are compiled into the loop. So each has a loop of its own in
machine code, and pays nothing for sharing the source.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..linalg.products import Compressed, add_four, sparse_add, sparse_dot
from ..runtime.compiling import Table, Vector, kernel
from ..runtime.declaring import Address
from ..runtime.intrinsics import call
from ..runtime.vectors import add_multiple, copy, dot, fill

# Newton steps are repeated in one round at most so often, and within this work, at (the system's order)³ each.
MOST_REPEATS, REPEAT_WORK = 50, 30_000_000

Kernel = Callable[..., Any]


class Sweeps(NamedTuple):
    """They go over so many groups, and end after one with at most so many switches, or with no larger step."""

    groups: int
    most: int
    switches: int  # Groups that enter or leave the support.
    squared_step: float


@kernel
def add_lines(lines: Table, first: int, last: int, factor: float, weights: Vector, out: Vector) -> None:
    """out += factor·Σ weightsⱼ·linesⱼ, for first ≤ j < last."""
    tail = last - (last - first) % 4
    for j in range(first, tail, 4):
        four = (factor * weights[j], factor * weights[j + 1], factor * weights[j + 2], factor * weights[j + 3])
        add_four(lines[j], lines[j + 1], lines[j + 2], lines[j + 3], four, out)
    for j in range(tail, last):
        add_multiple(factor * weights[j], lines[j], out)


@kernel
def gram_sweeps(state: Any, span: Kernel, update: Kernel, sweeps: Sweeps, gram: Table, y: Vector, g: Vector) -> None:
    """`span` gives a group's first column and the end of its last.

    `update` takes a step on it, and leaves that in `state.move`. It returns its squared size, and whether it switched.
    """
    for _ in range(sweeps.most):
        switches, largest = 0, 0.0
        for k in range(sweeps.groups):
            first, last = span(state, k)
            moved, switched = update(state, k, y, g)
            switches += int(switched)
            if moved != 0:
                add_lines(gram, first, last, -1.0, state.move, g)
                largest = max(largest, moved)
        if switches <= sweeps.switches or largest <= sweeps.squared_step:
            return


@kernel
def sparse_sweeps(
    state: Any, span: Kernel, update: Kernel, sweeps: Sweeps, columns: Compressed, image: Vector, y: Vector, g: Vector
) -> None:
    """Likewise. `image` is A times y's change so far, so g is brought up to date only at the end."""
    fill(0.0, image)
    for _ in range(sweeps.most):
        switches, largest = 0, 0.0
        for k in range(sweeps.groups):
            first, last = span(state, k)
            for j in range(first, last):
                state.negative_gradient[j] = g[j] - sparse_dot(columns, j, image)
            moved, switched = update(state, k, y, state.negative_gradient)
            switches += int(switched)
            if moved != 0:
                for j in range(first, last):
                    sparse_add(columns, j, state.move[j], image)
                largest = max(largest, moved)
        if switches <= sweeps.switches or largest <= sweeps.squared_step:
            break
    for j in range(y.size):
        g[j] -= sparse_dot(columns, j, image)


@kernel
def conjugate_gradients(
    state: Any,
    precondition: Kernel,
    hessian_product: Kernel,
    matrix: Any,
    most_steps: int,
    reduction: float,
    work: Table,
    right: Vector,
    direction: Vector,
) -> None:
    """The free groups may yet change, so only until the preconditioned residual's square has fallen to `reduction`.

    `precondition` also returns the worst of the residual's groups, measured as the goal is.
    """
    residual, search, product = work[0, : right.size], work[1, : right.size], work[2, : right.size]
    copy(right, residual)
    fill(0.0, search)
    fill(0.0, direction)
    previous, enough = np.inf, 0.0
    for iteration in range(most_steps):
        worst = precondition(state, residual, product)
        energy = dot(residual, product)
        enough = reduction * energy if iteration == 0 else enough
        if energy <= enough or worst <= state.goal / 2:
            return
        for j in range(search.size):
            search[j] = product[j] + energy / previous * search[j]
        hessian_product(state, matrix, search, product)
        length, previous = energy / dot(search, product), energy
        add_multiple(length, search, direction)
        add_multiple(-length, product, residual)


@kernel
def alternate(
    state: Any, survey: Kernel, search: Kernel, rounds: int, routines: tuple[Address, ...], y: Vector, g: Vector
) -> float:
    """Rounds of descent and Newton steps, or until the goal is met. Returns the worst distance to stationarity.

    `survey` sets the negative gradient, and returns the Newton system's order and that distance. `search` follows the
    direction, and returns whether a group stopped at a kink or a bound.
    """
    descent, newton, normal = routines
    worst = np.inf
    for _ in range(rounds):
        call(descent, y, g)
        order, worst = survey(state, y, g)
        # Small systems are cheap enough to solve again each time groups drop out.
        for _ in range(1 + min(MOST_REPEATS, int(REPEAT_WORK / (order + 1.0) ** 3))):
            if worst <= state.goal:
                return worst
            call(newton, state.negative_gradient[:order], state.direction[:order])
            stopped = search(state, normal, order, y, g)
            order, worst = survey(state, y, g)
            if not stopped:
                break
        if worst <= state.goal:
            break
    return worst
