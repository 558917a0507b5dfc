"""Norms that couple their coordinates."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dgesdd_lwork

from pdpalm_kernels.prox import coupled
from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_kernels.runtime.routines import Routine, bind, fortran_address

from ..linalg import norm, offsets_of
from ..linalg.low_rank import LEAST_SIDE, shrunk, singular_values
from ..linalg.matrices import python_map
from ..support import grids
from ..support.inputs import count, flattened, floats, items, nonnegative, weights
from .base import Norm
from .conic import Affine, ConicProgram, semidefinite_entries, stacked

__all__ = ["GroupL2", "L2Norm", "LInf", "NuclearNorm"]


class L2Norm(Norm):
    """θ(x) = weight·‖x‖₂."""

    ignores_signs = True

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = nonnegative(weight, "weight")

    def value(self, x: Vector) -> float:
        return self.weight * norm(x)

    def own_slopes(self, point: Vector) -> Vector | float:
        return self.weight / point.size**0.5

    def prox_routine(self, size: int, step: Vector) -> Routine:
        return bind(
            coupled.group_shrink, size, np.arange(size), offsets_of([size]), np.array([float(self.weight)]), step
        )

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        length = program.variables(1)
        program.require_norms_within(length, point, [point.size])
        return self.weight * length


class GroupL2(Norm):
    """θ(x) = Σ weight_g·‖x_g‖₂ over disjoint groups.

    `groups` is a list of index lists, or one label for each coordinate: integers, or strings. With labels, the
    weights go with the groups in the sorted order of their labels.
    """

    ignores_signs = True

    def __init__(self, groups: Sequence[Any] | np.ndarray, weight: ArrayLike = 1.0) -> None:
        self.members, self.sizes, self._labelled = _members_and_sizes(groups)
        self._covered = int(self.members.max(initial=-1)) + 1
        self.weight = weights(weight, "weight")
        if self.weight.ndim and self.weight.size != self.sizes.size:
            raise ValueError(f"weight has {self.weight.size} entries, but there are {self.sizes.size} groups")
        if self.weight.size and np.ptp(self.weight) > 0:
            _require_one_order(groups, weight, self._labelled)

    @classmethod
    def by_pixel(
        cls,
        shape: grids.Shape,
        weight: ArrayLike = 1.0,
        *,
        axes: grids.Shape | None = None,
        channel_axis: int | None = None,
    ) -> Self:
        """Isotropic total variation, as a function of `operators.differences` with the same shape and axes.

        Each pixel's group holds its differences along all the axes, and in all its channels. `weight` is one number,
        or an array of the image's shape without the channels.
        """
        grid = grids.whole_numbers(shape, "shape", 1)
        directions = len(grids.axes_of(grid, axes, channel_axis))
        places = np.arange(directions * math.prod(grid)).reshape(directions, *grid)
        channels = grids.channel_axis_of(grid, channel_axis)
        places = places[..., None] if channels is None else np.moveaxis(places, 1 + channels, -1)
        pixels, given = places.shape[1:-1], floats(weight, "weight")
        if given.ndim and given.shape != pixels:
            raise ValueError(f"weight must be one number or have the image's shape {pixels}, not {given.shape}")
        made = cls(np.moveaxis(places, 0, -2).reshape(math.prod(pixels), -1), given.ravel() if given.ndim else given)
        made._labelled = True  # Every coordinate has a group, so the gradient of a larger image is refused.
        return made

    @cached_property
    def groups(self) -> list[list[int]]:
        """The indices of each group. An image has a group for each pixel, so these lists are made only if asked for."""
        members, ends = self.members.tolist(), offsets_of(self.sizes).tolist()
        return [members[start:stop] for start, stop in itertools.pairwise(ends)]

    def _require_covered(self, size: int, found: str) -> None:
        if self._covered > size or (self._labelled and self._covered != size):
            raise ValueError(f"groups cover {self._covered} coordinates, but {found}")

    def check_size(self, size: int) -> None:
        self._require_covered(size, f"A has {size} columns")

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        self._require_covered(point.size, f"{name} has shape {point.shape}")
        return flattened(point, name)

    def value(self, x: Vector) -> float:
        return float(np.sum(self.weight * np.sqrt(self._summing @ np.square(x[: self._covered]))))

    def own_slopes(self, point: Vector) -> Vector | float:
        shares = np.zeros(point.size)
        shares[self.members] = np.repeat(self.weight / np.sqrt(np.maximum(self.sizes, 1)), self.sizes)
        return shares

    @cached_property
    def _summing(self) -> Any:
        """The matrix that adds up each group's members."""
        shape = self.sizes.size, self._covered
        return sp.csr_array((np.ones(self.members.size), self.members, offsets_of(self.sizes)), shape)

    def prox_routine(self, size: int, step: Vector) -> Routine:
        weights = self.weight * np.ones(self.sizes.size)
        return bind(coupled.group_shrink, size, self.members, offsets_of(self.sizes), weights, step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        weights = self.weight * np.ones(self.sizes.size)
        counts = (weights > 0) & (self.sizes > 0)
        lengths = program.variables(int(counts.sum()))
        program.require_norms_within(lengths, point[self.members[np.repeat(counts, self.sizes)]], self.sizes[counts])
        return lengths.sum(weights[counts])


def _require_one_order(groups: Any, weight: Any, labelled: bool) -> None:
    """Unequal weights go with the groups by position. A set has no order, and pandas may suggest another."""
    if isinstance(groups, set | frozenset):
        raise TypeError("groups must be a list, not a set, which has no order for the weights to follow")
    if not labelled:
        return
    labels = set(np.ravel(groups).tolist())
    index = getattr(weight, "index", None)  # A list's is a method.
    categories = getattr(getattr(groups, "dtype", None), "categories", None)
    suggested = index if np.iterable(index) and set(index) == labels else categories
    if suggested is not None and (order := [label for label in suggested if label in labels]) != sorted(order):
        raise ValueError(
            f"the weights go with the labels in sorted order, but pandas has the labels as {order}. "
            "Give the labels and the weights as plain lists, with the weights in that sorted order"
        )


def _members_and_sizes(groups: Any) -> tuple[np.ndarray, np.ndarray, bool]:
    """The indices of one group after another, the number in each, and whether `groups` held labels."""
    if sum(isinstance(name, str) for name in getattr(groups, "columns", ())) > 1:
        raise TypeError("groups must be a list, not a table whose rows or named columns could be the groups")
    if hasattr(groups, "__array__") and np.ndim(groups):
        groups = np.asarray(groups)
        if _is_line_of_labels(groups):
            groups = groups.ravel()
    else:
        groups = items(groups, "groups", any_order=True)
    if isinstance(groups, np.ndarray) and groups.dtype != object:
        labelled = groups.ndim == 1
    else:
        labelled = all(isinstance(group, str) or not np.iterable(group) for group in groups)
    if labelled:
        labels = _labels(groups)
        members = np.argsort(labels, kind="stable")
        ends = np.flatnonzero(np.diff(labels[members])) + 1
        return members, np.diff(ends, prepend=0, append=labels.size), True
    if isinstance(groups, np.ndarray) and groups.ndim == 2:
        indices: Any = groups.ravel()
        sizes = np.full(len(groups), groups.shape[1])
    else:
        lists = [items(group, "each of groups", any_order=True) for group in groups]
        indices, sizes = tuple(itertools.chain.from_iterable(lists)), np.array(list(map(len, lists)), dtype=np.int64)
    members = _counts(indices, "an index in groups")
    if not np.diff(np.sort(members)).all():
        raise ValueError("groups overlap; lists of indices must be disjoint, and labels must come in one flat list")
    return members, sizes, False


def _is_line_of_labels(groups: np.ndarray) -> bool:
    """One row or column that repeats an entry cannot be lists of indices. One that does not is read as those."""
    return groups.ndim == 2 and 1 in groups.shape and len(set(groups.flat)) < groups.size


def _labels(groups: Any) -> np.ndarray:
    """As integers in the same order."""
    if not (len(groups) and isinstance(groups[0], str)):
        return _counts(groups, "a label in groups")
    if others := [label for label in groups if not isinstance(label, str)]:
        raise ValueError(
            f"the labels in groups must be all strings or all integers, but {others[0]!r} is among strings"
        )
    return np.unique(np.array(groups, dtype=str), return_inverse=True)[1]


def _counts(values: Any, name: str) -> np.ndarray:
    """Integers are checked all at once. Anything else is checked one by one, which names what is wrong."""
    kinds = {values.dtype.type} if isinstance(values, np.ndarray) else set(map(type, values))
    if all(kind is int or issubclass(kind, np.integer) for kind in kinds):
        array = np.array(values, dtype=np.int64)
        count(array.min(initial=0), name)
        return array
    return np.array([count(value, name) for value in values], dtype=np.int64)


class LInf(Norm):
    """θ(x) = weight·max|xⱼ|."""

    ignores_signs = True

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = nonnegative(weight, "weight")

    def value(self, x: Vector) -> float:
        return self.weight * float(np.abs(x).max(initial=0.0))

    def own_slopes(self, point: Vector) -> Vector | float:
        return self.weight / point.size**0.5

    def prox_routine(self, size: int, step: Vector) -> Routine:
        return bind(coupled.clip_peaks, size, self.weight, step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        peak = program.variables(1)
        peaks = peak.repeated(point.size)
        program.require_nonnegative(stacked(peaks - point, peaks + point))
        return self.weight * peak


class NuclearNorm(Norm):
    """θ(x) = weight·(the sum of the singular values of x.reshape(shape))."""

    def __init__(self, shape: Sequence[int], weight: float = 1.0) -> None:
        shape = items(shape, "shape")
        if len(shape) != 2:
            raise ValueError(f"shape must be (rows, columns), not {shape!r}")
        self.shape = (count(shape[0], "shape[0]", 1), count(shape[1], "shape[1]", 1))
        self.weight = nonnegative(weight, "weight")

    def check_size(self, size: int) -> None:
        if self.shape[0] * self.shape[1] != size:
            raise ValueError(f"shape {self.shape} does not hold the {size} columns of A")

    def _conforming(self, point: np.ndarray, name: str) -> np.ndarray:
        size = self.shape[0] * self.shape[1]
        if point.size != size or not (size in (1, *point.shape) or point.squeeze().shape == self.shape):
            raise ValueError(f"{name} has shape {point.shape}, but must have shape {self.shape} or ({size},)")
        return point.ravel()

    def value(self, x: Vector) -> float:
        if not np.isfinite(x).all():
            return np.nan
        return self.weight * float(singular_values(x.reshape(self.shape)).sum())

    def own_slopes(self, point: Vector) -> Vector | float:
        return self.weight / point.size**0.5

    def prox_routine(self, size: int, step: Vector) -> Routine:
        if min(self.shape) >= LEAST_SIDE:
            # In NumPy, whose threads may still be busy from its last product and would slow SciPy's.
            return python_map(lambda v: shrunk(v.reshape(self.shape), step[0] * self.weight), "prox", size, size)
        economy = np.array([ord("S")], dtype=np.uint8)
        return bind(coupled.shrink_singular_values, svd_space(*self.shape), economy, self.weight, step)

    def epigraph(self, program: ConicProgram, point: Affine) -> Affine:
        # The norm of X is half the least trace of a semidefinite matrix [[U, X], [Xᵀ, V]].
        rows, order = self.shape[0], sum(self.shape)
        is_new = np.triu(np.ones((order, order), dtype=bool))
        is_new[:rows, rows:] = False
        places = np.zeros((order, order), dtype=int)
        places[:rows, rows:] = np.arange(point.size).reshape(self.shape)
        places[is_new] = point.size + np.arange(is_new.sum())
        entries = stacked(point, program.variables(int(is_new.sum())))
        program.require_semidefinite(entries, places)
        return entries[places.diagonal()].sum(self.weight / 2)

    def conic_entries(self, size: int) -> float:
        return semidefinite_entries(sum(self.shape))


def svd_space(rows: int, columns: int) -> coupled.SvdSpace:
    rank = min(rows, columns)
    return coupled.SvdSpace(
        dgesdd=fortran_address("dgesdd"),
        matrix=np.empty(rows * columns),
        values=np.empty(rank),
        left=np.empty((rows, rank)),
        right=np.empty((rank, columns)),
        work=np.empty(int(dgesdd_lwork(columns, rows, compute_uv=1, full_matrices=0)[0])),
        integers=np.empty(8 * rank, dtype=np.int32),
        info=np.zeros(1, dtype=np.int32),
    )
