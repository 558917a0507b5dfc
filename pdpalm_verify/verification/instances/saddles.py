"""Tells saddle points from other points, refines one, and keeps an instance from starting at one."""

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector

from .plain import PlainProblem

AT_A_SADDLE = 1e-9  # Relative to ω. A smaller residual is the rounding in an irrational solution.
ROUNDING = 2.0**-50  # Relative to ω. No step improves on a residual this small.
DIFFERENCE = 2.0**-26  # Relative. The root of the rounding balances a difference quotient's two errors.
NEWTON_STEPS = 4  # Each gains about as many digits as the quotients have.


def unit_residual(plain: PlainProblem, omega: Vector) -> Vector:
    """The move of one unit proximal gradient step: 0 exactly at saddle points."""
    x, lam = omega[: plain.n], omega[plain.n :]
    F = np.r_[-(lam @ plain.A), plain.A @ x - plain.b]
    return np.asarray(omega - plain.descend(omega, F, np.ones(omega.size)))


def saddle_error(plain: PlainProblem, omega: Vector) -> float:
    return float(np.abs(unit_residual(plain, omega)).max())


def is_saddle_point(plain: PlainProblem, omega: Vector) -> bool:
    return bool(saddle_error(plain, omega) <= AT_A_SADDLE * np.abs(omega).max(initial=1.0))


def polished(plain: PlainProblem, omega: Vector) -> Vector:
    """A point of Ω near a saddle point, after as many Newton steps on the residual as make that smaller."""
    for _ in range(NEWTON_STEPS):
        residual, size = unit_residual(plain, omega), np.abs(omega).max()
        if np.abs(residual).max() <= ROUNDING * size:
            break
        spacing = DIFFERENCE * (size or 1.0)
        changes = [unit_residual(plain, omega + move) - residual for move in spacing * np.eye(omega.size)]
        new = plain.project(omega - spacing * np.linalg.lstsq(np.transpose(changes), residual, rcond=DIFFERENCE)[0])
        if not saddle_error(plain, new) < np.abs(residual).max():
            break
        omega = new
    return omega


def within_the_domain(plain: PlainProblem, x: Vector) -> Vector:
    """A start at which θ is finite, as theorems assume: x, with each block that restricts it moved by its prox."""
    pairs = zip(plain.blocks, plain.split(x), strict=True)
    return np.concatenate([block.prox(part, 1.0) if block.function.restricts_x else part for block, part in pairs])


def off_the_solutions(plain: PlainProblem, x: Vector, lam: Vector) -> Vector:
    """x, moved along one coordinate if (x, λ) is a saddle point, from which no check could fail. A must not be 0."""
    row, column = np.unravel_index(np.abs(plain.A).argmax(), plain.A.shape)
    # This way the row is violated in the end, whatever θ is.
    direction = np.sign(plain.A[row, column]) * (-1 if plain.sense[row] == ">=" else 1)
    moved, distance = x.copy(), 1.0
    while is_saddle_point(plain, np.r_[moved, lam]) and np.isfinite(distance):
        moved[column] = x[column] + direction * distance
        distance *= 2
    return moved
