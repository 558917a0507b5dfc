"""Newton steps with a factored metric, for piecewise quadratic problems on which first-order steps are slow.

Each step is a proximal step in x and λ whose diagonal metric comes from a barrier on the bounds, with Mehrotra's
predictor and corrector. Once the active bounds show, the same system polishes the point onto them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pdpalm_kernels.compiling import Vector

from ..linalg import norm
from .newton import System
from .pieces import Pieces

MOST_STEPS, PATIENCE = 200, 25
PINNED = 1e30  # The stiffness of a piece that may not move.
LEAST_PROXIMAL, MOST_PROXIMAL = 1e-11, 1e-6

Direction = Callable[[Vector, Vector], tuple[Vector, Vector]]


class Iterate(NamedTuple):
    u: Vector
    lam: Vector
    gaps: Vector  # From u to each finite bound.
    forces: Vector  # Their multipliers.

    def moved(self, step: "Iterate", primal: float, dual: float) -> "Iterate":
        lengths = primal, dual, primal, dual
        return Iterate(*(here + length * change for here, length, change in zip(self, lengths, step, strict=True)))


def _largest(v: Vector) -> float:
    return float(np.abs(v).max(initial=0.0))


def _reach(values: Vector, change: Vector) -> float:
    """The longest step that keeps the values positive."""
    return 1 / max(-float((change / values).min(initial=0.0)), 1e-300)


class Interior:
    def __init__(self, pieces: Pieces, system: System) -> None:
        self._pieces, self._system = pieces, system
        below, above = np.flatnonzero(np.isfinite(pieces.lower)), np.flatnonzero(np.isfinite(pieces.upper))
        self._bounded = np.concatenate([below, above])
        self._signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self._bounds = np.concatenate([pieces.lower[below], pieces.upper[above]])
        self._linear = not (pieces.coupled or pieces.curvature.any() or pieces.bend.any())

    def _on_pieces(self, values: Vector) -> Vector:
        return np.bincount(self._bounded, values, self._pieces.owner.size).astype(float, copy=False)

    def _factor(self, stiffness: Vector, proximal: float) -> Direction:
        """Returns the map from (−gradient, −residual) to the Newton step in (u, λ)."""
        pieces, n = self._pieces, self._pieces.n
        give = 1 / (stiffness + pieces.bend + proximal)
        total = pieces.total(give)
        firm = 1 / np.maximum(total[:n], 1 / PINNED)
        diagonal = np.concatenate([firm + pieces.curvature, total[n:] + proximal])
        self._system.factor(diagonal, proximal / 4)
        shares = give / total[pieces.owner]

        def direction(push: Vector, shortfall: Vector) -> tuple[Vector, Vector]:
            free_move = pieces.total(give * push)
            rhs = np.concatenate([firm * free_move[:n], shortfall + free_move[n:]])
            solution = self._refined(diagonal, rhs)
            step_lam = -solution[n:]
            move = np.concatenate([solution[:n], free_move[n:] - total[n:] * step_lam])
            # Pieces share their owner's move. In this form a lone piece gets it without cancellation.
            return shares * move[pieces.owner] + (give * push - shares * free_move[pieces.owner]), step_lam

        return direction

    def _refined(self, diagonal: Vector, rhs: Vector) -> Vector:
        pieces, n = self._pieces, self._pieces.n
        weights = 1 / np.maximum(diagonal, 1.0)
        best, solution, least, size = rhs, self._system.solve(rhs), np.inf, norm(weights * rhs)
        for _ in range(5):
            x, y = solution[:n], solution[n:]
            top = pieces.P.dot(x) + diagonal[:n] * x + pieces.A.tdot(y)
            error = rhs - np.concatenate([top, pieces.A.dot(x) - diagonal[n:] * y])
            if not (left := norm(weights * error)) < least:
                break
            best, slow, least = solution, left > least / 3, left
            if slow or left <= 1e-11 * size:
                break
            solution = solution + self._system.solve(error)
        return best

    def _start(self) -> Iterate:
        """Mehrotra's: least squares, then a shift into the interior."""
        pieces = self._pieces
        u, lam = np.clip(0.0, pieces.lower, pieces.upper), np.zeros(pieces.m)
        gradient, residual = pieces.residuals(u, lam)
        direction = self._factor(np.ones(u.size), MOST_PROXIMAL)
        u = u + direction(0 * u, -residual)[0]
        lam = direction(-pieces.residuals(u, lam)[0], 0 * residual)[1]
        gaps = self._signs * (u[self._bounded] - self._bounds)
        forces = self._signs * pieces.residuals(u, lam)[0][self._bounded]
        shift, lift = (max(-1.5 * values.min(initial=0.0), 0.0) + 0.1 for values in (gaps, forces))
        gaps = gaps + shift
        # A far-off bound gets a small force, or it would set the scale of the whole barrier.
        typical = 10 * max(shift, _largest(u))
        return Iterate(u, lam, gaps, (forces + lift) * np.minimum(1.0, typical / gaps))

    def steps(self) -> Iterator[tuple[Iterate, Iterate, float]]:
        """Yields the point, the step that led to it, and its relative error. Ends when that stops falling."""
        pieces, point = self._pieces, self._start()
        step, best, idle, proximal = point, np.inf, 0, MOST_PROXIMAL
        for _ in range(MOST_STEPS):
            gradient, residual = pieces.residuals(point.u, point.lam)
            value = abs(point.u @ (gradient + pieces.slope)) + abs(point.lam @ pieces.b)
            dual_error = gradient - self._on_pieces(self._signs * point.forces)
            gap_error = self._signs * (point.u[self._bounded] - self._bounds) - point.gaps
            products = point.gaps * point.forces
            error = max(
                _largest(residual) / (1 + _largest(point.u)),
                _largest(gap_error / (1 + point.gaps)) / (1 + _largest(point.u)),
                _largest(dual_error) / (1 + _largest(gradient)),
                products.sum() / (1e-6 + value),
            )
            progress = _largest(residual) + _largest(dual_error) + products.sum()
            best, idle = (progress, 0) if progress < 0.9 * best else (best, idle + 1)
            if not np.isfinite(error) or idle > (PATIENCE if error > 1e-10 else 3):
                return
            yield point, step, error
            mean = float(products.mean()) if products.size else 0.0
            proximal = max(LEAST_PROXIMAL, min(proximal / 3, 1e-3 * mean))
            direction = self._factor(self._on_pieces(point.forces / point.gaps), proximal)

            def toward(wanted: Vector, point: Iterate = point) -> Iterate:
                """The step that changes each gap·force by `wanted`."""
                push = self._on_pieces(self._signs * (wanted - point.forces * gap_error) / point.gaps) - dual_error
                step_u, step_lam = direction(push, -residual)
                step_gaps = self._signs * step_u[self._bounded] + gap_error
                return Iterate(step_u, step_lam, step_gaps, (wanted - point.forces * step_gaps) / point.gaps)

            step = toward(-products)
            if mean:
                ahead = point.moved(step, *self._lengths(point, step, 1.0))
                centering = min(1.0, float(ahead.gaps @ ahead.forces) / products.sum()) ** 3
                step = toward(centering * mean - products - step.gaps * step.forces)
            point = point.moved(step, *self._lengths(point, step, 0.995))

    def _lengths(self, point: Iterate, step: Iterate, share: float) -> tuple[float, float]:
        primal = min(1.0, share * _reach(point.gaps, step.gaps))
        dual = min(1.0, share * _reach(point.forces, step.forces))
        return (primal, dual) if self._linear else (min(primal, dual),) * 2

    def polished(self, point: Iterate, step: Iterate) -> tuple[Vector, Vector]:
        """Pin the bounds whose gaps are vanishing, and solve the KKT equations for the rest."""
        pieces, u, lam = self._pieces, point.u.copy(), point.lam
        # Over the last step, an active bound's gap shrank by more than its force did. That needs no units.
        active = step.gaps / point.gaps < step.forces / point.forces
        active &= point.gaps < 1e3 * point.forces
        active |= point.gaps < 1e-6 * point.forces
        u[self._bounded[active]] = self._bounds[active]
        pinned = self._on_pieces(1.0 * active) > 0
        for _ in range(3):
            direction = self._factor(np.where(pinned, PINNED, 0.0), 1e-9)
            for _ in range(3):
                gradient, residual = pieces.residuals(u, lam)
                step_u, step_lam = direction(np.where(pinned, 0.0, -gradient), -residual)
                u, lam = np.where(pinned, u, u + step_u), lam + step_lam
            inside = np.clip(u, pieces.lower, pieces.upper)
            if _largest(u - inside) <= 1e-14 * _largest(u):
                break
            u, pinned = inside, pinned | (inside != u)
        return pieces.unscaled(u, lam)
