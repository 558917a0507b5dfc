"""Separable functions as the kernels' tables, with their prox and subdifferential in plain NumPy."""

import numpy as np

from pdpalm_kernels.prox.separable import FIELDS, KINK, LOWER, SLOPE, SMOOTHING, UPPER
from pdpalm_kernels.runtime.compiling import Table, Vector
from pdpalm_verify.paper.large.bench import ONES

from .bench import Bench


def _field(bench: Bench, n: int, share: float) -> Vector:
    """Positive in about this share of the columns, and often 1, as the functions' defaults make it."""
    return np.where(bench.chance(ONES, n), 1.0, bench.positive(n)) * bench.chance(share, n)


def penalty_table(bench: Bench, n: int) -> Table:
    """Least at 0. Each field is absent from some columns, and some have a bound at 0."""
    table = bench.fenced(np.zeros((FIELDS, n)))
    curvature, _, weight, _, _, lower, upper = table
    curvature[:] = _field(bench, n, 0.5)
    weight[:] = _field(bench, n, 0.8)
    lower[:] = bench.random.choice([-np.inf, -np.inf, -2.0, 0.0], n)
    upper[:] = bench.random.choice([np.inf, np.inf, 1.0], n)
    return table


def general_table(bench: Bench, n: int) -> Table:
    table = penalty_table(bench, n)
    table[SLOPE] = bench.normal(n, zeros=0.5)
    table[KINK] = bench.normal(n, zeros=0.7)
    table[SMOOTHING] = _field(bench, n, 0.2)
    return table


def prox(table: Table, v: Vector, t: Vector) -> Vector:
    """The stationary points of the pieces to the left of the kink, around it and to its right: the middle one wins."""
    curvature, slope, weight, kink, smoothing, lower, upper = table
    pulled, stiffness = v - t * slope, 1 + t * curvature
    around = (smoothing * pulled + t * kink) / (smoothing * stiffness + t)
    around = np.where(smoothing > 0, around, kink)
    free = np.clip(around, (pulled - t * weight) / stiffness, (pulled + t * weight) / stiffness)
    return np.asarray(np.clip(free, lower, upper))


def prox_terms(table: Table, v: Vector, t: Vector) -> Vector:
    _, slope, weight, kink, *_ = abs(table)
    return np.asarray(abs(v) + t * (slope + weight) + kink)


def slopes(table: Table, z: Vector) -> tuple[Vector, Vector]:
    """The ends of ∂θ(z), with the box's normal cone."""
    curvature, slope, weight, kink, smoothing, *_ = table
    rounded = np.clip((z - kink) / np.where(smoothing > 0, smoothing, 1.0), -weight, weight)
    middle = curvature * z + slope + np.where(smoothing > 0, rounded, weight * np.sign(z - kink))
    spread = np.where((z == kink) & (smoothing == 0), weight, 0.0)
    return np.where(z == table[LOWER], -np.inf, middle - spread), np.where(z == table[UPPER], np.inf, middle + spread)


def room_at_zero(table: Table, g: Vector) -> Vector:
    """How far g is inside ∂θ(0), and negative outside it."""
    left, right = slopes(table, np.zeros(g.size))
    return np.minimum(g - left, right - g)
