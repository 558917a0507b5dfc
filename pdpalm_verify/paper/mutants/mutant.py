"""Plausible bugs, each a one-line edit of the real source, to show that the checks can fail."""

import contextlib
import importlib
import inspect
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from ... import methods
from ...verification.campaigns.survey import Survey, shards
from ...verification.claims import Claim
from ...verification.instances.instance import Instance
from ...verification.subjects.searching import Stop, explore
from ...verification.subjects.strategies import STEERED_SHARE
from ...verification.subjects.subject import Subject
from ..large.check import Check
from .editing import KernelEdit, load_copy


@dataclass(frozen=True)
class Mutant:
    id: str
    fault: str
    module: str
    old: str
    new: str
    method: Any = methods.PDPALM
    claim: str = "step-inequality"  # The one that is meant to catch it.

    @property
    def in_kernels(self) -> bool:
        return self.module.startswith("pdpalm_kernels")

    def _edited_source(self) -> str:
        source = inspect.getsource(importlib.import_module(self.module))
        if source.count(self.old) != 1:
            raise ValueError(f"mutant {self.id}: {self.old!r} is in {self.module} {source.count(self.old)} times")
        return source.replace(self.old, self.new)

    def applied(self) -> contextlib.AbstractContextManager[None]:
        """Within this, the package runs the edited code. It is not safe beside other threads."""
        if self.in_kernels:
            return KernelEdit({self.module: self._edited_source()}).applied()
        return self._applied_to_python()

    @contextlib.contextmanager
    def _applied_to_python(self) -> Iterator[None]:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            path = Path(folder) / "mutated.py"
            path.write_text(self._edited_source(), encoding="utf-8")
            edited = load_copy(f"{self.module}_{self.id.replace('-', '_')}", path)
            for before, after in zip(_functions(sys.modules[self.module]), _functions(edited), strict=True):
                stack.callback(setattr, before, "__code__", before.__code__)
                before.__code__ = after.__code__
            yield

    def record(self, seed: int, examples: int) -> dict[str, Any]:
        """Run the ordinary survey, with the ordinary instances, until a claim fails."""
        subject = Subject.of(self.method())
        aimed_at = [claim for claim in subject.claims if claim.id == self.claim]
        if not aimed_at:
            raise ValueError(f"mutant {self.id}: {subject.name} has no claim {self.claim!r}")
        with self.applied():
            # One claim is much quicker than all. Steering depends on all, so the one sees only the unsteered instances.
            survey = _until_refuted(subject, aimed_at, seed, examples, steered=False)
            if not survey.refuted():
                survey = _until_refuted(subject, subject.claims, seed, examples, steered=True)
        if not (caught_by := survey.refuted()):
            return self.unrun() | {"verdict": "survived"}
        return self.unrun() | {"verdict": "caught", "caught_by": caught_by, "instances": len(survey.record["tags"])}

    def unrun(self) -> dict[str, Any]:
        shown = {
            "id": self.id,
            "fault": self.fault,
            "method": self.method.name,
            "in_kernels": self.in_kernels,
        }
        return shown | {"verdict": "not run", "caught_by": [], "instances": 0}


@dataclass(frozen=True)
class LargeMutant(Mutant):
    """A bug that shows only past some size. To keep it cheap, it meets only the large check that it names."""

    check: Check = field(kw_only=True)

    def record(self, seed: int, examples: int) -> dict[str, Any]:
        with self.applied():
            caught_by = [self.check.id] if self.check.record(seed)["verdict"] == "refuted" else []
        return self.unrun() | {"verdict": "caught" if caught_by else "survived", "caught_by": caught_by}

    def unrun(self) -> dict[str, Any]:
        return super().unrun() | {"method": "large instances"}


def _until_refuted(subject: Subject, claims: Sequence[Claim], seed: int, examples: int, steered: bool) -> Survey:
    survey = Survey(subject)

    def visit(instance: Instance) -> dict[str, float]:
        scores = survey.visit(instance, claims)
        if survey.refuted():
            raise Stop
        return scores

    for shard in shards(seed, examples):
        if steered:
            explore(subject, shard.seed, shard.examples, visit)
        else:
            unsteered = shard.examples - int(STEERED_SHARE * shard.examples)
            explore(subject, shard.seed, unsteered, visit, steered_share=0)
        if survey.refuted():
            break
    return survey


def _functions(module: ModuleType) -> list[Any]:
    own = [item for item in vars(module).values() if getattr(item, "__module__", None) == module.__name__]
    members = [*own, *(member for item in own if isinstance(item, type) for member in vars(item).values())]
    members = [member.fget if isinstance(member, property) else member for member in members]
    return [item for item in members if inspect.isfunction(item) and item.__code__.co_filename == module.__file__]
