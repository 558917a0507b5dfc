"""Bounds on ‖A‖² and on other largest eigenvalues."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from pdpalm_kernels.linalg.lanczos import lanczos_steps
from pdpalm_kernels.runtime.routines import Routine, run
from pdpalm_kernels.runtime.team import Team

from . import norm
from .matrices import Diagonal, Matrix, SideBySide

FEWEST_STEPS, MOST_STEPS = 20, 600  # Of Lanczos' method: before the first look at the Ritz values, and in all.
EXACT = 1e-12  # Values this close, relative to their size, count as equal.
ROUNDING = 1e-14  # Of a Ritz value. It keeps the upper bound above the eigenvalue when the residual is 0.
NORM_ACCURACY = 0.02  # Relative. A step size needs only a rough bound on ‖A‖².


class Bracket(NamedTuple):
    """`lower` is a Ritz value. `upper` adds its residual, so it fails only if the start misses the top."""

    lower: float
    upper: float


def largest_eigenvalue(apply: Routine, size: int, accuracy: float, limit: float | None = None) -> Bracket:
    """Bracket it to a relative `accuracy`, or only until it is known to lie below `limit`."""
    if size == 0:
        return Bracket(0.0, 0.0)
    basis, diagonal, beside = np.zeros((3, size)), np.zeros(MOST_STEPS), np.zeros(MOST_STEPS)
    basis[0] = np.random.default_rng(0).standard_normal(size)
    basis[0] /= norm(basis[0])
    done = 0
    while True:
        # Each look solves a tridiagonal eigenproblem, so they come further and further apart.
        goal = min(max(FEWEST_STEPS, done + done // 4), MOST_STEPS)
        done = int(run(lanczos_steps, apply, basis, diagonal, beside, done, goal))
        scale = float(np.abs(diagonal[:done]).max())
        if not (np.isfinite(scale) and np.isfinite(beside[: done - 1]).all()):
            raise ValueError("products with A or P gave NaN or overflowed, so they have no norm; rescale the problem")
        if scale == 0:
            return Bracket(0.0, 0.0)
        values, vectors = eigh_tridiagonal(diagonal[:done] / scale, beside[: done - 1] / scale)
        # Rounding makes copies of a converged Ritz value, and any of them bounds it.
        copies = values >= values[-1] * (1 - EXACT)
        lower = scale * float(values[-1])
        residual = float(beside[done - 1] * np.abs(vectors[-1, copies]).min())
        upper = lower + residual + ROUNDING * abs(lower)
        decided = limit is not None and upper < limit
        if decided or residual <= accuracy * lower or done < goal or done == MOST_STEPS:
            return Bracket(lower, upper)


def squared_norm(A: Matrix, team: Team, accuracy: float = NORM_ACCURACY, limit: float | None = None) -> Bracket:
    if isinstance(A, Diagonal):
        value = float(A.squares[0].max())
        return Bracket(value, value)
    if (known := _known_squared_norm(A)) is not None:
        return Bracket(known, known * (1 + ROUNDING))
    if limit is not None and A.stored and (frobenius := float(A.squares[0].sum()) * (1 + EXACT)) < limit:
        return Bracket(0.0, frobenius)
    return largest_eigenvalue(*A.normal(team), accuracy, limit)


def _known_squared_norm(A: Matrix) -> float | None:
    """From the spectrum of AᵀA or of AAᵀ."""
    if spectrum := A.gram_spectrum() or A.transposed().gram_spectrum():
        return spectrum.largest
    if not isinstance(A, SideBySide):
        return None
    # AAᵀ = ΣAᵢAᵢᵀ, and a term that is a multiple of the identity only shifts the rest, as in [D, −I].
    shift, others = 0.0, []
    for part in A.parts:
        spectrum = part.transposed().gram_spectrum()
        if spectrum and spectrum.is_uniform:
            shift += spectrum.largest
        else:
            others.append(part)
    rest = _known_squared_norm(others[0]) if len(others) == 1 else None
    return None if rest is None else shift + rest


def extreme_singular_values(A: np.ndarray) -> tuple[float, float]:
    """The least that is not 0, and the largest, of a small dense matrix. Both are 1 if it is 0."""
    values = np.linalg.svd(A, compute_uv=False)
    values = values[values > max(A.shape) * np.finfo(float).eps * values[0]]
    return (float(values[-1]), float(values[0])) if values.size else (1.0, 1.0)


def condition_on_its_range(A: np.ndarray) -> float:
    least, largest = extreme_singular_values(A)
    return largest / least
