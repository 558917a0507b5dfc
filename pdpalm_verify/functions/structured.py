"""Penalties that favour a structure: clusters of equal magnitude, flat stretches, or few entries in few groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdpalm_kernels.prox import structured
from pdpalm_kernels.prox.calculus import prox_beside_l1
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind

from ..support.inputs import flattened, nonnegative, spread, weights
from .base import Norm
from .conic import CONE_ENTRIES, Affine, ConicProgram, stacked
from .norms import GroupL2
from .separable import L1

__all__ = ["SortedL1", "SparseGroup", "TotalVariation1D"]


class SortedL1(Norm):
    """θ(x) = Σ weightₖ·(the k-th largest |xⱼ|), the norm of SLOPE and OWL. The weights must not increase."""

    ignores_signs = True

    def __init__(self, weight: ArrayLike) -> None:
        self.weight = weights(weight, "weight")
        if (rises := np.flatnonzero(np.diff(np.atleast_1d(self.weight)) > 0)).size:
            raise ValueError(f"weight must not increase, or θ is not convex, but it does after weight[{rises[0]}]")

    def check_size(self, size: int) -> None:
        spread(self.weight, "weight", size)

    def value(self, x: Vector) -> float:
        return float((self.weight * np.sort(np.abs(x))[::-1]).sum())

    def own_slopes(self, point: Vector) -> Vector | float:
        return float(self.weight.mean())

    def prox_routine(self, size: int, step: Vector) -> Routine:
        order, ends = np.empty((2, size), dtype=np.int64)
        return bind(structured.shrink_sorted, spread(self.weight, "weight", size), order, ends, np.empty(size), step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        # Where the weights drop after the k-th, θ has that drop times the sum of the k largest magnitudes.
        # That sum is the least, over a level, of k times the level plus all that exceeds it.
        size, weight = point.size, spread(self.weight, "weight", point.size)
        ranks = np.flatnonzero(np.diff(weight)) + 1
        drops = weight[ranks - 1] - weight[ranks]
        magnitudes = program.magnitudes(point)
        levels, excesses = program.variables(ranks.size), program.variables(ranks.size * size)
        above_levels = magnitudes[np.tile(np.arange(size), ranks.size)] - levels.repeated(size)
        program.require_nonnegative(stacked(excesses, excesses - above_levels))
        return magnitudes.sum(weight[-1]) + levels.sum(ranks * drops) + excesses.sum(np.repeat(drops, size))

    def conic_entries(self, size: int) -> float:
        return CONE_ENTRIES * size * np.unique(self.weight).size


class TotalVariation1D(Norm):
    """θ(x) = weight·Σ|xⱼ₊₁ − xⱼ|."""

    commutes_with_clipping = True  # That keeps the coordinates' order, which is all that its subgradients see.

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = nonnegative(weight, "weight")

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        return flattened(point, name)

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(np.diff(x)).sum())

    def own_slopes(self, point: Vector) -> Vector | float:
        return self.weight

    def prox_routine(self, size: int, step: Vector) -> Routine:
        knots = structured.Knots(*np.empty((3, 2 * size)), *np.empty((2, size)))
        return bind(structured.denoise_in_a_line, knots, self.weight, step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        return program.l1_norm(self.weight, point[1:] - point[:-1])


class SparseGroup(Norm):
    """θ(x) = Σ l1ⱼ·|xⱼ| + Σ weight_g·‖x_g‖₂, with `groups` and `weight` as in `GroupL2`."""

    ignores_signs = True

    def __init__(self, groups: Sequence[Any] | np.ndarray, l1: ArrayLike = 1.0, weight: ArrayLike = 1.0) -> None:
        self.group_part = GroupL2(groups, weight)
        self.l1, self.weight = weights(l1, "l1"), self.group_part.weight

    @property
    def groups(self) -> list[list[int]]:
        return self.group_part.groups

    def check_size(self, size: int) -> None:
        self.group_part.check_size(size)
        spread(self.l1, "l1", size)

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        if self.l1.ndim and self.l1.size != point.size:
            raise ValueError(f"{name} has shape {point.shape}, but l1 has shape {self.l1.shape}")
        return flattened(point, name)

    def value(self, x: Vector) -> float:
        return self.group_part.value(x) + L1(self.l1).value(x)

    def own_slopes(self, point: Vector) -> Vector | float:
        return self.l1 + self.group_part.own_slopes(point)

    def prox_routine(self, size: int, step: Vector) -> Routine:
        by_groups = self.group_part.prox_routine(size, step)
        return bind(prox_beside_l1, by_groups, spread(self.l1, "l1", size), np.empty(size), step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        return self.group_part.epigraph(program, point) + program.l1_norm(self.l1, point)
