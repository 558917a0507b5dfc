"""A large check, and the verdict on it."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .bench import Bench
from .ledger import Violated


@dataclass(frozen=True)
class Check:
    """A function of a bench. Its name is the check's id, and its docstring the title."""

    body: Callable[[Any], None]
    bench_type: type[Bench] = Bench

    @property
    def id(self) -> str:
        return self.body.__name__.replace("_", "-")

    def bench(self, seed: int) -> Bench:
        """Each check has its own stream, so its data does not depend on which others ran."""
        return self.bench_type(np.random.default_rng([seed, zlib.crc32(self.id.encode())]))

    def record(self, seed: int) -> dict[str, Any]:
        return self.record_on(self.bench(seed))

    def record_on(self, bench: Bench) -> dict[str, Any]:
        try:
            with bench.open():
                self.body(bench)
        except Violated as violation:
            verdict, note = "refuted", str(violation)
        else:
            doubts = bench.doubts if bench.decided else [*bench.doubts, "nothing was decided"]
            verdict, note = ("inconclusive", doubts[0]) if doubts else ("holds", "")
        found = {"comparisons": bench.decided, "worst_share": bench.worst_share, "paths": bench.paths}
        return self.unrun() | found | {"verdict": verdict, "note": note}

    def unrun(self) -> dict[str, Any]:
        shown = {"id": self.id, "title": self.body.__doc__ or self.id}
        return shown | {"verdict": "not run", "note": "", "comparisons": 0, "worst_share": None, "paths": []}
