"""Newton steps with a factored metric, for piecewise quadratic problems on which first-order steps are slow.

Each step is a proximal step in x and λ whose diagonal metric comes from a barrier on the bounds, with Mehrotra's
predictor and corrector. Once the active bounds show, the same system polishes the point onto them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdpalm_kernels.compiling import Vector

from .directions import PINNED, Directions, largest
from .newton import System
from .pieces import Pieces

MOST_STEPS, PATIENCE = 200, 20
FIRST_PROXIMAL, MOST_PROXIMAL = 1e-8, 1e-6
POLISH_PROXIMAL = 1e-8
RUINED = 100  # A direction's error, over what is allowed, at which its factorization is given up.


class Style(NamedTuple):
    """A light proximal term converges fast, and a heavy one factors safely. No one choice suits every problem."""

    least_proximal: float
    most_balance: float  # How far ‖λ‖/‖u‖, or its inverse, may raise it.
    start: float  # The least gap and force to begin with.


STYLES = (Style(1e-10, 1.0, 1.0), Style(1e-10, 1e8, 10.0), Style(1e-13, 1.0, 1e3), Style(1e-8, 1.0, 1e5))


class Errors(NamedTuple):
    rows: Vector
    dual: Vector
    gaps: Vector
    sizes: Vector  # Primal, dual and complementarity.
    relative: float


class Iterate(NamedTuple):
    u: Vector
    lam: Vector
    gaps: Vector  # From u to each finite bound.
    forces: Vector  # Their multipliers.

    def moved(self, step: "Iterate", primal: float, dual: float) -> "Iterate":
        lengths = primal, dual, primal, dual
        return Iterate(*(here + length * change for here, length, change in zip(self, lengths, step, strict=True)))


def _reach(values: Vector, change: Vector) -> float:
    """The longest step that keeps the values positive."""
    return 1 / max(-float((change / values).min(initial=0.0)), 1e-300)


class Interior:
    def __init__(self, pieces: Pieces, system: System, style: Style) -> None:
        self._pieces, self._system, self._style = pieces, system, style
        below, above = np.flatnonzero(np.isfinite(pieces.lower)), np.flatnonzero(np.isfinite(pieces.upper))
        self._bounded = np.concatenate([below, above])
        self._signs = np.repeat([1.0, -1.0], [below.size, above.size])
        self._bounds = np.concatenate([pieces.lower[below], pieces.upper[above]])
        self._linear = not (pieces.coupled or pieces.curvature.any() or pieces.bend.any())

    def _on_pieces(self, values: Vector) -> Vector:
        return np.bincount(self._bounded, values, self._pieces.owner.size).astype(float, copy=False)

    def _directions(self, stiffness: Vector, proximal: float, u: Vector, lam: Vector, accuracy: float) -> Directions:
        sizes = 1 + largest(lam), 1 + largest(u)
        balance = float(np.clip(sizes[0] / sizes[1], 1e-8, 1e8))
        weights = (
            proximal * min(balance, self._style.most_balance),
            proximal * min(1 / balance, self._style.most_balance),
        )
        return Directions(self._pieces, self._system, stiffness, weights, (accuracy * sizes[0], accuracy * sizes[1]))

    def _start(self) -> Iterate:
        """Mehrotra's: least squares, then a shift into the interior."""
        pieces = self._pieces
        u, lam = np.clip(0.0, pieces.lower, pieces.upper), np.zeros(pieces.m)
        direction = self._directions(np.ones(u.size), 1e-6, 0 * u, lam, 1e-3)
        u = u + direction(0 * u, -pieces.residuals(u, lam)[1])[0]
        lam = direction(-pieces.residuals(u, lam)[0], lam)[1]
        gaps = self._signs * (u[self._bounded] - self._bounds)
        forces = self._signs * pieces.residuals(u, lam)[0][self._bounded]
        shift, lift = (max(-1.5 * values.min(initial=0.0), 0.0) + self._style.start for values in (gaps, forces))
        gaps = gaps + shift
        # A far-off bound gets a small force, or it would set the scale of the whole barrier.
        typical = 10 * max(shift, largest(u))
        return Iterate(u, lam, gaps, (forces + lift) * np.minimum(1.0, typical / gaps))

    def _errors(self, point: Iterate) -> Errors:
        gradient, rows = self._pieces.residuals(point.u, point.lam)
        dual = gradient - self._on_pieces(self._signs * point.forces)
        gaps = self._signs * (point.u[self._bounded] - self._bounds) - point.gaps
        value = abs(point.u @ (gradient + self._pieces.slope)) + abs(point.lam @ self._pieces.b)
        sizes = np.array(
            [max(largest(rows), largest(gaps / (1 + point.gaps))), largest(dual), point.gaps @ point.forces]
        )
        scales = 1 + largest(point.u), 1 + largest(point.lam), 1e-6 + value
        return Errors(rows, dual, gaps, sizes, float((sizes / scales).max()))

    def steps(self) -> Iterator[tuple[Iterate, Iterate, float]]:
        """Yields the point, the step that led to it, and its relative error. Ends when progress does."""
        point = step = self._start()
        least, idle, proximal, floor = np.full(3, np.inf), 0, FIRST_PROXIMAL, self._style.least_proximal
        for _ in range(MOST_STEPS):
            errors = self._errors(point)
            if (improved := errors.sizes < 0.8 * least).any():
                least, idle = np.where(improved, errors.sizes, least), 0
            idle += 1
            vanished = errors.sizes[2] < 1e-24 * point.gaps.size
            if not errors.sizes.max() < 1e30 or idle > (PATIENCE if errors.relative > 1e-10 else 3) or vanished:
                return
            yield point, step, errors.relative
            floor = max(self._style.least_proximal, floor / 1.5)
            proximal = max(floor, proximal / 10)
            stiffness = self._on_pieces(point.forces / point.gaps)
            accuracy = float(np.clip(1e-3 * errors.relative, 1e-14, 1e-8))
            while True:
                direction = self._directions(stiffness, proximal, point.u, point.lam, accuracy)
                step = self._step(point, errors, direction)
                # A heavier proximal term is the cure for a factorization that rounding has ruined.
                if direction.excess <= RUINED or proximal >= MOST_PROXIMAL:
                    break
                proximal, floor = 30 * proximal, 10 * proximal
            point = point.moved(step, *self._lengths(point, step, 0.995))

    def _step(self, point: Iterate, errors: Errors, direction: Directions) -> Iterate:
        def toward(wanted: Vector) -> Iterate:
            """The step that changes each gap·force by `wanted`."""
            push = self._on_pieces(self._signs * (wanted - point.forces * errors.gaps) / point.gaps) - errors.dual
            step_u, step_lam = direction(push, -errors.rows)
            step_gaps = self._signs * step_u[self._bounded] + errors.gaps
            return Iterate(step_u, step_lam, step_gaps, (wanted - point.forces * step_gaps) / point.gaps)

        products = point.gaps * point.forces
        step = toward(-products)
        if not products.size:
            return step
        primal, dual = self._lengths(point, step, 1.0)
        left = (point.gaps + primal * step.gaps) @ (point.forces + dual * step.forces) / errors.sizes[2]
        return toward(min(1.0, left) ** 3 * errors.sizes[2] / products.size - products - step.gaps * step.forces)

    def _lengths(self, point: Iterate, step: Iterate, share: float) -> tuple[float, float]:
        primal = min(1.0, share * _reach(point.gaps, step.gaps))
        dual = min(1.0, share * _reach(point.forces, step.forces))
        return (primal, dual) if self._linear else (min(primal, dual),) * 2

    def finishes(self, point: Iterate, step: Iterate) -> Iterator[tuple[Vector, Vector]]:
        """Points with the vanishing gaps closed: solved for anew on those bounds, and then merely moved there."""
        pieces = self._pieces
        ratios = point.gaps / point.forces * (1 + largest(point.lam)) / (1 + largest(point.u))
        # Over the last step, an active bound's gap shrank by more than its force did. That needs no units.
        active = (step.gaps / point.gaps < step.forces / point.forces) & (ratios < 1e3) | (ratios < 1e-6)
        u, lam = self._closed(point, active), point.lam
        pinned = self._on_pieces(active.astype(np.float64)) > 0
        for _ in range(3):
            direction = self._directions(np.where(pinned, PINNED, 0.0), POLISH_PROXIMAL, u, lam, 1e-14)
            for _ in range(3):
                gradient, residual = pieces.residuals(u, lam)
                step_u, step_lam = direction(np.where(pinned, 0.0, -gradient), -residual)
                u, lam = np.where(pinned, u, u + step_u), lam + step_lam
            inside = np.clip(u, pieces.lower, pieces.upper)
            if largest(u - inside) <= 1e-14 * largest(u):
                break
            u, pinned = inside, pinned | (inside != u)
        yield pieces.unscaled(u, lam)
        yield pieces.unscaled(self._closed(point, ratios < 1), point.lam)

    def _closed(self, point: Iterate, active: np.ndarray) -> Vector:
        u = point.u.copy()
        u[self._bounded[active]] = self._bounds[active]
        return u
