"""The twins of `functions.structured`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.choices import POSITIVE, Draw
from .base import PlainFunction, Planted, drawn_sign, soft
from .norms import PlainAbsoluteNorm, PlainGroupL2
from .separable import PlainL1, drawn_weights


@dataclass
class PlainSortedL1(PlainAbsoluteNorm):
    name = "SortedL1"
    formula = r"\sum_k w_k |x|_{(k)}"
    symbols = {"weight": "w"}

    weight: Any

    def value(self, x: Any) -> Any:
        return (self.weight * np.sort(abs(x))[::-1]).sum()

    def prox(self, v: Any, t: Any) -> Any:
        """The nearest falling sequence starts with the largest mean of any leading stretch, and so on."""
        order = np.argsort(-abs(v))
        excess, z, start = abs(v)[order] - t * self.weight, 0 * v, 0
        while start < v.size:
            means = np.cumsum(excess[start:]) / np.arange(1, v.size - start + 1)
            stop = start + int(np.argmax(means)) + 1
            z[order[start:stop]] += np.maximum(means.max(), 0)
            start = stop
        return np.sign(v) * z

    def cvxpy(self, cp: Any, x: Any) -> Any:
        drops = -np.diff(np.broadcast_to(self.weight, x.shape), append=0.0)
        parts = (drop * cp.sum_largest(cp.abs(x), k) for k, drop in enumerate(drops[:-1], 1) if drop)
        return sum(parts, drops[-1] * cp.norm(x, 1))

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = np.sort(drawn_weights(draw, x))[::-1]
        # Equal magnitudes may take their weights in any order, and so in the mean of two.
        orders = (np.lexsort((ties, -np.abs(x))) for ties in (np.arange(x.size), draw.array((0, 1), x.size)))
        return {"weight": weight}, sum(weight[np.argsort(order)] for order in orders) / 2 * drawn_sign(draw, x)


@dataclass
class PlainTotalVariation1D(PlainFunction):
    name = "TotalVariation1D"
    formula = r"w \sum_j |x_{j+1} - x_j|"
    symbols = {"weight": "w"}
    sets = ("NonNegative", "L2Ball")

    weight: Any

    def value(self, x: Any) -> Any:
        return self.weight * abs(x[1:] - x[:-1]).sum()

    def prox(self, v: Any, t: Any) -> Any:
        """As the weight grows from 0, each flat stretch moves toward its neighbours, and joins the first it meets."""
        sums, sizes, signs = v, np.ones(v.size, dtype=int), np.sign(v[1:] - v[:-1])
        while True:
            pulls = np.diff(np.concatenate([[0], signs, [0]]))
            levels = (sums + t * self.weight * pulls) / sizes
            met = np.flatnonzero(signs * (levels[1:] - levels[:-1]) <= 0)
            if not met.size:
                return np.repeat(levels, sizes)
            # Each gap closes at a steady rate, so the first to close has the least share of its fall above 0.
            before, after = ((signs * np.diff(heights))[met] for heights in (sums / sizes, levels))
            k = met[np.argmin(before / np.where(before > after, before - after, 1))]
            starts = np.delete(np.arange(sizes.size), k + 1)
            sums, sizes, signs = np.add.reduceat(sums, starts), np.add.reduceat(sizes, starts), np.delete(signs, k)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return self.weight * cp.norm(cp.diff(x), 1) if x.size > 1 else 0 * cp.sum(x)

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        weight = draw.one(POSITIVE)
        return {"weight": weight}, -weight * np.diff(drawn_sign(draw, np.diff(x)), prepend=0.0, append=0.0)


@dataclass
class PlainSparseGroup(PlainAbsoluteNorm):
    name = "SparseGroup"
    formula = r"\sum_j \ell_{1,j} |x_j| + \sum_g w_g \|x_g\|_2"
    symbols = {"groups": r"\text{groups (from 0)}", "l1": r"\ell_1", "weight": "w"}
    index_arguments = ("groups",)

    groups: Any
    l1: Any
    weight: Any

    def value(self, x: Any) -> Any:
        return PlainL1(self.l1).value(x) + PlainGroupL2(self.groups, self.weight).value(x)

    def prox(self, v: Any, t: Any) -> Any:
        return PlainGroupL2(self.groups, self.weight).prox(soft(v, t * self.l1), t)

    def cvxpy(self, cp: Any, x: Any) -> Any:
        return PlainL1(self.l1).cvxpy(cp, x) + PlainGroupL2(self.groups, self.weight).cvxpy(cp, x)

    @staticmethod
    def plant(draw: Draw, x: np.ndarray) -> Planted:
        arguments, subgradient = PlainGroupL2.plant(draw, x)
        l1 = drawn_weights(draw, x)
        return arguments | {"l1": l1}, subgradient + l1 * drawn_sign(draw, x)


TWINS = (PlainSortedL1, PlainTotalVariation1D, PlainSparseGroup)
