"""The audit's bench, with what a check of one kernel needs: fenced arrays, and comparisons entry by entry."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pdpalm_kernels.runtime.compiling import Vector
from pdpalm_verify.paper.large import bench
from pdpalm_verify.paper.large.ledger import Violated

SIDES = (0.99, 1.01)  # Factors that put a rule's threshold just below and just above what it is compared with.
LONG = 263  # For any axis: past the kernels' batches and panels, and no whole number of tiles or lanes.
FENCE = 16  # Entries on each side of an array: more than a vector register or a tile spans.
# Kernels check no bounds. A stray read of this swamps any sum, and unlike NaN it changes when it is added to.
FENCE_VALUE = 1e9


class Bench(bench.Bench):
    def __init__(self, generator: np.random.Generator) -> None:
        super().__init__(generator)
        self._buffers: list[Vector] = []

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        with super().open():
            yield
        if any((np.append(buffer[:FENCE], buffer[-FENCE:]) != FENCE_VALUE).any() for buffer in self._buffers):
            raise Violated("nothing is written outside an array")

    def fenced(self, values: Any) -> np.ndarray:
        """A copy, with a fence before and after it."""
        buffer = np.full(np.size(values) + 2 * FENCE, FENCE_VALUE)
        buffer[FENCE:-FENCE] = np.ravel(values)
        self._buffers.append(buffer)
        return buffer[FENCE:-FENCE].reshape(np.shape(values))

    def blank(self, *shape: int) -> np.ndarray:
        """An output or a work array. Whatever a kernel fails to set stays NaN."""
        return self.fenced(np.full(shape, np.nan))

    def normal(self, *shape: int, zeros: float = 0.0) -> np.ndarray:
        return self.fenced(super().normal(*shape, zeros=zeros))

    def positive(self, *shape: int) -> np.ndarray:
        return self.fenced(super().positive(*shape))

    def close(self, what: str, found: Any, expected: Any, allowance: Any) -> None:
        found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
        if found.shape != expected.shape:
            raise Violated(f"{what}: shape {found.shape} in place of {expected.shape}")
        distance = np.where(found == expected, 0.0, abs(found - expected))  # Equal infinities are close.
        self.at_most(what, distance, 0.0, allowance, size=abs(expected[np.isfinite(expected)]).max(initial=0.0))
