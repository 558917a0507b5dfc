"""Convolution on a grid: term by term for a small kernel, and by a fast transform for a large one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.linalg import convolution as kernels
from pdpalm_kernels.linalg.convolution import OUTSIDE
from pdpalm_kernels.runtime.compiling import Indices
from pdpalm_kernels.runtime.routines import Routine, bind

from .bases import Basis, Spectrum
from .matrices import Diagonal, Matrix, MatrixOperator, Sparse
from .selection import Selection
from .structured import MOST_WRITTEN_OUT, Product, Structured, Sum
from .transforms import Filter

BOUNDARIES = ("reflect", "periodic", "zero")
MOST_DIRECT_WEIGHTS = 128  # With more that are not 0, two transforms are faster.
WEIGHTS_AS_ONE = 4  # A weight at one point costs less than a sparse matrix's entry, which needs an index.


class Rule(NamedTuple):
    """out[i] = Σₜ kernel[t]·u[i + center − t], where the boundary says what u is outside the grid."""

    kernel: np.ndarray  # With as many axes as the grid.
    center: tuple[int, ...]
    grid: tuple[int, ...]
    boundary: str

    def margins(self, axis: int) -> tuple[int, int]:
        """How far the sums reach before the axis's first point, and beyond its last."""
        return self.kernel.shape[axis] - 1 - self.center[axis], self.center[axis]

    def sources(self, axis: int) -> Indices:
        """For each point of the axis and its margins, the point whose value it has."""
        (before, after), length = self.margins(axis), self.grid[axis]
        points = np.arange(-before, length + after)
        if self.boundary == "periodic":
            return points % length
        if self.boundary == "reflect":
            return np.minimum(points % (2 * length), (-1 - points) % (2 * length))
        return np.where((points >= 0) & (points < length), points, OUTSIDE)

    def eigenvalues(self) -> Spectrum | None:
        """In the Fourier basis if it is periodic, and in the cosine basis if it reflects a symmetric kernel."""
        values = self.kernel
        axes = [axis for axis, length in enumerate(values.shape) if length > 1]
        periodic = self.boundary == "periodic"
        if axes and not (periodic or (self.boundary == "reflect" and all(map(self._is_symmetric, axes)))):
            return None
        for axis in axes:
            # Reflection makes the axis periodic at twice its length.
            length = self.grid[axis]
            period = length if periodic else 2 * length
            lines = np.moveaxis(values, axis, 0)
            wrapped = np.zeros((period, *lines.shape[1:]), dtype=lines.dtype)
            np.add.at(wrapped, (np.arange(len(lines)) - self.center[axis]) % period, lines)
            transformed = np.fft.fft(wrapped, axis=0) if periodic else np.fft.rfft(wrapped, axis=0)[:length].real
            values = np.moveaxis(transformed, 0, axis)
        basis = Basis.FOURIER if periodic else Basis.COSINE
        bases = tuple(basis if axis in axes else Basis.ANY for axis in range(values.ndim))
        return Spectrum(self.grid, bases, np.ascontiguousarray(values))

    def _is_symmetric(self, axis: int) -> bool:
        before, after = self.margins(axis)
        return before == after and np.array_equal(self.kernel, np.flip(self.kernel, axis))


def _flat(points: Sequence[Indices], grid: Sequence[int]) -> Indices:
    """The place in C order of each combination of the axes' points, or OUTSIDE if any of them is."""
    places = np.zeros(1, dtype=np.int64)
    for along, length in zip(points, grid, strict=True):
        outside = (places[:, None] == OUTSIDE) | (along == OUTSIDE)
        places = np.where(outside, OUTSIDE, places[:, None] * length + along).ravel()
    return places


class DirectConvolution(Structured):
    def __init__(self, rule: Rule) -> None:
        super().__init__()
        self.rule, points = rule, math.prod(rule.grid)
        self.shape = (points, points)
        weights = int(np.count_nonzero(rule.kernel))
        self.entries, self.stored = points * (1 + weights // WEIGHTS_AS_ONE), points * weights <= MOST_WRITTEN_OUT

    def _taps(self) -> tuple[np.ndarray, tuple[Indices, ...]]:
        """The weights that are not 0, and for each axis how far along the padded grid each of them reads."""
        flipped = np.flip(self.rule.kernel)
        return flipped[flipped != 0], np.nonzero(flipped)

    def _stencil(self) -> tuple[kernels.Stencil, int]:
        """And the width of a padded line. A line takes in the last axes, along which the kernel does not extend."""
        rule = self.rule
        sources = [rule.sources(axis) for axis in range(len(rule.grid))]
        padded = [along.size for along in sources]
        axis = max((axis for axis, length in enumerate(rule.kernel.shape) if length > 1), default=0)
        inner, padded_width = math.prod(rule.grid[axis + 1 :]), math.prod(padded[axis:])
        before, _ = rule.margins(axis)
        margins = sources[axis][:before], sources[axis][before + rule.grid[axis] :]
        weights, steps = self._taps()
        offsets = np.ravel_multi_index(steps, padded).astype(np.int64)
        stencil = kernels.Stencil(
            weights,
            offsets,
            int(offsets.max(initial=0)),
            rule.grid[axis] * inner,
            padded_width * _flat([np.arange(length) for length in rule.grid[:axis]], padded[:axis]),
            _flat(sources[:axis], rule.grid[:axis]),
            *(_flat([margin, np.arange(inner)], (rule.grid[axis], inner)) for margin in margins),
        )
        return stencil, padded_width

    def forward(self) -> Routine:
        stencil, padded_width = self._stencil()
        return bind(kernels.convolve, stencil, np.empty(stencil.line_sources.size * padded_width))

    def adjoint(self) -> Routine:
        stencil, padded_width = self._stencil()
        spread = np.zeros(stencil.reach + stencil.line_sources.size * padded_width)
        return bind(kernels.transposed_convolve, stencil, spread, np.empty(padded_width))

    def _rows(self, points: Indices) -> Any:
        """A sparse array that has only these rows' entries."""
        rule, (weights, steps) = self.rule, self._taps()
        columns, inside = np.zeros((points.size, weights.size), dtype=np.int64), np.True_
        for axis, along in enumerate(np.unravel_index(points, rule.grid)):
            sources = rule.sources(axis)[along[:, None] + steps[axis]]
            columns, inside = columns * rule.grid[axis] + sources, inside & (sources != OUTSIDE)
        rows, taps = np.nonzero(inside)
        return sp.csc_array((weights[taps], (points[rows], columns[rows, taps])), self.shape)

    def explicit(self) -> Any:
        return self._rows(np.arange(self.shape[0])) if self.stored else MatrixOperator(self)

    def _absolute(self, power: int) -> Matrix | None:
        """Where a margin repeats a point, several weights add up to one entry. Those rows are written out."""
        rule = self.rule
        by_weights = DirectConvolution(rule._replace(kernel=np.abs(rule.kernel) ** power))
        wraps_once = rule.boundary == "periodic" and np.less_equal(rule.kernel.shape, rule.grid).all()
        cannot_cancel = (rule.kernel >= 0).all() or (rule.kernel <= 0).all()
        if rule.boundary == "zero" or wraps_once or (power == 1 and cannot_cancel):
            return by_weights
        margins = map(rule.margins, range(len(rule.grid)))
        inside = np.zeros(rule.grid)
        inside[tuple(slice(before, -after or None) for before, after in margins)] = 1.0
        edge_points = np.flatnonzero(inside == 0)
        if edge_points.size * np.count_nonzero(rule.kernel) > MOST_WRITTEN_OUT:
            # Weights of one sign understate those rows' squares by a small factor, as probes might.
            return by_weights if cannot_cancel else None
        edges = abs(self._rows(edge_points)).power(power)
        return Sum(Product(Diagonal(inside.ravel()), by_weights), Sparse.adopting(edges))

    def times(self, factor: float) -> Matrix:
        return DirectConvolution(self.rule._replace(kernel=factor * self.rule.kernel))

    def congruent(self, inner: Spectrum, *, transposed: bool) -> Spectrum | None:
        eigenvalues = self.rule.eigenvalues()
        return eigenvalues and inner.between(eigenvalues)


def _on_a_larger_grid(rule: Rule) -> Matrix:
    """Lay out the margins, convolve periodically, and keep the part that nothing has wrapped into."""
    from scipy.fft import next_fast_len

    axes = range(len(rule.grid))
    sources = [rule.sources(axis) for axis in axes]
    larger = tuple(
        next_fast_len(along.size, real=True) if length > 1 else along.size
        for along, length in zip(sources, rule.kernel.shape, strict=True)
    )
    eigenvalues = rule._replace(grid=larger, boundary="periodic").eigenvalues()
    assert eigenvalues is not None
    kept = Selection(
        _flat([rule.margins(axis)[0] + np.arange(rule.grid[axis]) for axis in axes], larger), math.prod(larger)
    )
    laid = kept.transposed()
    if rule.boundary != "zero":  # No sum that is kept reads the points beyond the margins, so they may hold anything.
        filled = [np.resize(along, length) for along, length in zip(sources, larger, strict=True)]
        laid = Selection(_flat(filled, rule.grid), math.prod(rule.grid))
    return Product(kept, Product(Filter(eigenvalues), laid))


def convolution_matrix(rule: Rule) -> Matrix:
    if np.count_nonzero(rule.kernel) <= MOST_DIRECT_WEIGHTS:
        return DirectConvolution(rule)
    eigenvalues = rule.eigenvalues()
    return _on_a_larger_grid(rule) if eigenvalues is None else Filter(eigenvalues)
