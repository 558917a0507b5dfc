"""Judges comparisons, and keeps those that could not have failed out of the count."""

from typing import Any

import numpy as np

from ...verification.trials.trial import UNIT_ROUNDOFF

SHARP = 1e-6  # An allowance above this share of what it is allowed on could hide a bug, so it decides nothing.
AROUND_A_SUM = 8  # Operations that scale, shift or clip a sum's terms and its result, at most.


class Violated(Exception):
    """A comparison failed."""


def rounding(length: float, terms: Any) -> Any:
    """How far two evaluations of a sum can differ, in any order, if the magnitudes of its terms add up to `terms`."""
    return 2 * (length + AROUND_A_SUM) * UNIT_ROUNDOFF * terms


class Ledger:
    def __init__(self) -> None:
        self.decided = 0
        self.worst_share = 0.0  # Of its allowance that any comparison used.
        self.paths: list[str] = []
        self.doubts: list[str] = []  # Any of these leaves the check inconclusive.

    def require(self, what: str, holds: Any) -> None:
        """For what rounding cannot touch."""
        if not np.all(holds):
            raise Violated(what)
        self.decided += 1

    def equal(self, what: str, found: Any, expected: Any) -> None:
        self.require(what, np.array_equal(found, expected))

    def at_most(self, what: str, left: Any, right: Any, allowance: Any, size: Any) -> None:
        """`size` is that of the quantities whose error would show."""
        excess, allowance = np.broadcast_arrays(np.atleast_1d(left - right), allowance)
        if (beyond := ~(excess <= allowance)).any():
            raise Violated(f"{what}: off by {excess[beyond][0]:.3g}, with {allowance[beyond][0]:.3g} allowed")
        if not (0 < size < np.inf and allowance.max() <= SHARP * size):
            self.doubts.append(f"{what} could not have failed: {allowance.max():.3g} is allowed on {size:.3g}")
            return
        self.decided += 1
        self.worst_share = max(self.worst_share, float((excess / allowance)[excess > 0].max(initial=0.0)))

    def took(self, path: str, taken: Any) -> None:
        """A check that misses a path that it was built for says nothing about that path."""
        if not taken:
            self.doubts.append(f"a path was not taken: {path}")
        elif path not in self.paths:
            self.paths.append(path)
