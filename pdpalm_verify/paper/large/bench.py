"""What a check works with: seeded data, teams of any size, and a record of the kernels in use."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

from pdpalm_kernels.runtime import routines
from pdpalm_kernels.runtime.team import SPACING, Team

from ...model.problem import Problem
from .ledger import Ledger, Violated

LANES = 3  # A first, a middle and a last, and few counts divide evenly between them.
ONES = 0.2  # The share of entries that are exactly 1, where some are exactly 0.


class FixedTeam(Team):
    """So many lanes, whatever the machine has."""

    def __init__(self, lanes: int) -> None:
        super().__init__(entries=0)
        self.lanes = lanes
        self.board = np.zeros(lanes * SPACING, dtype=np.int64)


@dataclass
class LargeRun:
    """One method on one large problem, as evidence for the standard claims."""

    method: str
    rows: int
    variables: int
    blocks: int
    senses: set[str]
    steps: dict[str, int] = field(default_factory=dict)  # By claim: the last at which a comparison was decided.
    violations: dict[str, str] = field(default_factory=dict)  # By claim.


class Bench(Ledger):
    def __init__(self, generator: np.random.Generator) -> None:
        super().__init__()
        self.random = generator
        self.team = FixedTeam(LANES)
        self.bound: Counter[Callable[..., Any]] = Counter()  # How often each kernel was bound.
        self.runs: list[LargeRun] = []

    @contextlib.contextmanager
    def open(self) -> Iterator[None]:
        """It is not safe beside other threads that bind kernels."""
        compile_entry = routines.compile_entry

        def recording(function: Callable[..., Any], layouts: Any) -> Any:
            self.bound[function] += 1
            return compile_entry(function, layouts)

        with mock.patch.object(routines, "compile_entry", recording), np.errstate(all="ignore"):
            try:
                yield
            finally:
                self.team.dismiss()

    def new_run(self, method: str, problem: Problem) -> LargeRun:
        self.runs.append(LargeRun(method, problem.m, problem.n, len(problem.blocks), set(map(str, problem.sense))))
        return self.runs[-1]

    @contextlib.contextmanager
    def counting(self, run: LargeRun, claim: str, step: int) -> Iterator[None]:
        """The comparisons made within this count toward that claim."""
        decided = self.decided
        try:
            yield
        except Violated as violation:
            run.violations[claim] = str(violation)
            raise
        if self.decided > decided:
            run.steps[claim] = step

    def ran(self, *kernels: Callable[..., Any]) -> None:
        for kernel in kernels:
            self.took(kernel.__name__, self.bound[kernel])

    def normal(self, *shape: int, zeros: float = 0.0) -> np.ndarray:
        """Gaussian entries. With `zeros`, about that share is 0 and some are 1, as a test for 0 must tell apart."""
        values = self.random.standard_normal(shape)
        if zeros:
            values = np.where(self.chance(ONES, *shape), 1.0, values) * self.chance(1 - zeros, *shape)
        return values

    def positive(self, *shape: int) -> np.ndarray:
        return self.random.uniform(0.5, 2.0, shape)

    def chance(self, share: float, *shape: int) -> np.ndarray:
        return self.random.random(shape) < share

    def sparse(self, m: int, n: int, per_column: int) -> Any:
        """A CSC array with about so many Gaussian entries in each column, and none that is empty."""
        rows = self.random.integers(m, size=n * per_column).astype(np.int32)
        columns = np.repeat(np.arange(n, dtype=np.int32), per_column)
        return sp.csc_array((self.random.standard_normal(rows.size), (rows, columns)), (m, n))
