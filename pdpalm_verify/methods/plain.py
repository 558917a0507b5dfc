"""What the methods' plain forms share: a block-diagonal matrix, θ's prox, and two subproblems of inequality rows."""

from typing import Any

import numpy as np

MOST_ROUNDS = 100_000
SETTLED = 2.0**-53  # Relative. The error is the last move times the subproblem's condition number.
DITHER = 1e-11  # Relative. Below this, moves that have stopped shortening are the error of a round's own minimizer.
PATIENCE = 1.25  # They have stopped after this many times the rounds that led to the shortest.


def block_diagonal(matrices: list[Any]) -> Any:
    return np.block(
        [[B if i == j else np.zeros((len(B), len(C))) for j, C in enumerate(matrices)] for i, B in enumerate(matrices)]
    )


def block_prox(block: Any, v: Any, step: Any) -> Any:
    """The prox of a block's whole θ. Its own `prox` leaves out a smooth part."""
    return block.argmin(v / step, np.eye(block.size) / step) if block.smooth else block.prox(v, step)


def whole_prox(problem: Any, v: Any, step: Any) -> Any:
    """The prox of the whole θ."""
    parts = zip(problem.blocks, problem.split(v), strict=True)
    return np.concatenate([block_prox(block, part, step) for block, part in parts])


def dual_step_in(N: Any, problem: Any, lam: Any, residual: Any) -> Any:
    """The minimizer over Λ of ½‖λ′ − λ‖²_N + ⟨λ′, residual⟩, for N ≻ 0.

    On equality rows it is one solve. Otherwise Murty's pivoting finds the multipliers that are held at 0.
    """
    if (problem.sense == "==").all():
        return lam - np.linalg.solve(N, residual)
    g = N @ lam - residual
    free, tried = np.ones(problem.m, dtype=bool), set()
    while free.tobytes() not in tried:  # A set recurs once no row is wrong, or if rounding hides which side one is on.
        tried.add(free.tobytes())
        new = 0 * g
        new[free] = np.linalg.solve(N[np.ix_(free, free)], g[free])
        wrong = np.where(free, problem.project_dual(new) != new, problem.project_dual(g - N @ new) != 0)
        if wrong.any():
            free[wrong.argmax()] = not free[wrong.argmax()]
    return problem.project_dual(new)


def augmented_argmin(problem: Any, beta: Any, lam: Any, x: Any, proximal: Any) -> Any:
    """The minimizer over X of θ(z) + ‖P_Λ(λ − β(Az − b))‖²/(2β) + ½‖z − x‖² in the matrix `proximal`.

    On equality rows it is one `argmin`. Otherwise the penalty is majorized by a quadratic, again and again. Slack
    rows make that quadratic much too steep, so the rounds have momentum, which restarts when it points uphill.
    """
    A, b = problem.A, problem.b
    M = beta * A.T @ A + proximal
    if (problem.sense == "==").all():
        return problem.argmin(A.T @ (lam + beta * b) + proximal @ x, M)
    z = ahead = x
    age, least_move, best_round = 0, np.inf, 0
    for count in range(MOST_ROUNDS):
        mu = problem.project_dual(lam - beta * (A @ ahead - b))
        before, z = z, problem.argmin(A.T @ (mu + beta * A @ ahead) + proximal @ x, M)
        # Fractions refuse `float`, so this never passes for exact.
        move, size = float(abs(z - ahead).max()), abs(z).max() + abs(x).max()
        if move < least_move:
            least_move, best_round = move, count
        if move <= SETTLED * size or (move <= DITHER * size and count > PATIENCE * best_round):
            break
        age = 0 if (ahead - z) @ M @ (z - before) > 0 else age + 1
        ahead = z + age / (age + 3) * (z - before)
    return z
