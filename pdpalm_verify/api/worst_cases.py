"""`worst_case`: the tight constant after N steps, and a problem that attains it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdpalm_kernels.runtime.compiling import Vector

from ..model.accepts import Accepts
from ..proofs.tracing.hypotheses import checked_constants
from ..proofs.worst_cases.estimation import LAST_ITERATE
from ..proofs.worst_cases.model import BOUNDS, Model
from ..support import inputs
from ..support.disk import write_text
from ..verification.instances.parameters import Declared
from ..verification.subjects.subject import Subject
from .verification import Location


@dataclass(frozen=True)
class WorstCase:
    """`value` is the SDP's, in floating point. `attained` is measured on the real code, by running `method` on
    `problem` from `x0` and `lam0`, against the point 0. `bound` is 1/N for the last iterate and 1/(2N) for the mean.
    For a schedule it is the bound that `prove` finds, or NaN.
    `unused` names the hypotheses and settings that were given, but that the SDP does without.

    With terms, `problem` is what the step gets, `lam0` is empty, and a method with memory starts from `state`.
    `note` then says what H is, and whether the value may be only an upper bound.
    """

    name: str
    kind: str
    steps: int
    value: float
    attained: float
    bound: float
    problem: Any = field(repr=False)
    x0: Vector = field(repr=False)
    lam0: Vector = field(repr=False)
    method: Any = field(repr=False)
    _model: Model = field(repr=False)
    state: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def unused(self) -> tuple[str, ...]:
        return self._model.unused

    @property
    def note(self) -> str:
        return self._model.note

    def write(self, folder: Location) -> Path:
        """Write worst-case.html, which plots all three for each N up to `steps`, and return its path."""
        from ..report.proof_pages import render_worst_cases

        cases = [*(_at(self._model, self.name, self.kind, steps) for steps in range(1, self.steps)), self]
        rows = [(case.steps, case.bound, case.value, case.attained) for case in cases]
        write_text(
            page := Path(folder) / "worst-case.html",
            render_worst_cases(self.name, self.kind, rows, self.unused, self.note, self._model.ratio),
        )
        return page


def _at(model: Model, name: str, kind: str, steps: int) -> WorstCase:
    value, attained, bound, (problem, x0, lam0, state), method = model.worst(kind, steps)
    return WorstCase(name, kind, steps, value, attained, bound, problem, x0, lam0, method, model, state)


def worst_case(
    method: Any,
    kind: str = LAST_ITERATE,
    steps: int = 5,
    *,
    accepts: Accepts | None = None,
    parameters: Declared | None = None,
    constants: Mapping[str, float] | None = None,
) -> WorstCase:
    """The worst case over every problem that the method accepts. H is its `metric`, or else is read off.

    With terms, ω is made of the vectors that the step reads. If no H can be read off, each of them is measured over
    the step size of its space. The ergodic kind is then the primal-dual gap.

    For a method whose steps change with k, "last-iterate" is the left side of the theorem that `prove` finds, at step
    N, over its R². A norm or a constant that the step reads is 1, unless it has a number.

    Parameters
    ----------
    kind : str
        "last-iterate" is the supremum of ‖ωᴺ − ωᴺ⁻¹‖²_H / ‖ω⁰ − ω*‖²_H. "ergodic" is that of
        (θ(x̃) − θ(x) + (ω̃ − ω)ᵀF(ω)) / ‖ω − ω⁰‖²_H over ω too, for the mean ω̃ of ω¹, …, ωᴺ.
    steps : int
        N.
    accepts, parameters
        As in `verify`. One of our methods is taken on the fewest blocks that `accepts` allows.
    constants
        As in `prove`, for a worst case that depends on them.
    """
    if not isinstance(kind, str) or kind not in BOUNDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, BOUNDS))}, not {kind!r}")
    steps, subject = inputs.count(steps, "steps", 1), Subject.of(method, accepts, parameters, claims=())
    numbers = {} if constants is None else checked_constants(constants, subject.accepts, subject.terms)
    return _at(Model(subject, numbers), subject.name, kind, steps)
