"""An erratum is a pair of runs: the printed form should fail, and the corrected form pass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Attempt(NamedTuple):
    passed: bool
    evidence: str


@dataclass(frozen=True)
class Erratum:
    id: str
    where: str
    printed: str
    corrected: str
    run: Callable[[], tuple[Attempt, Attempt]]
    exact: bool = True  # The run is in rational arithmetic.

    def record(self) -> dict[str, Any]:
        printed, corrected = self.run()
        verdict = "not refuted" if printed.passed else "refuted" if corrected.passed else "repair fails"
        return self.unrun() | {"verdict": verdict, "runs": [printed._asdict(), corrected._asdict()]}

    def unrun(self) -> dict[str, Any]:
        shown = {name: getattr(self, name) for name in ("id", "where", "printed", "corrected", "exact")}
        return shown | {"verdict": "not run", "runs": []}
