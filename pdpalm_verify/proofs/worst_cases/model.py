"""A method's worst case: its step and its metric free of units, the SDP, and the run on the problem that attains it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...verification.subjects.subject import Subject
from .. import named
from ..numerical import Numbers
from ..prover import builder_of, named_method, require_effect_on_traces, users_tracer
from ..theorem import NoCertificate
from ..tracing.hypotheses import Constants
from ..tracing.tape import Untraceable
from ..unused import unused_by_a_worst_case
from .attaining import Attaining
from .estimation import ERGODIC, LAST_ITERATE, estimate
from .replay import Replay
from .scaling import Scaled, scaled
from .schedules import ScheduleModel

BOUNDS = {LAST_ITERATE: 1.0, ERGODIC: 0.5}  # Over N: what the theorems of a proximal point method give.
ROUNDING = 1e-12
SMALLEST = 1e-5  # Of the values that are reported. The SDP is solved to about 1e-8, whatever its value.
AGREEMENT = 1e-2  # Relative. A value that the real code does not confirm to this is not reported.


class Found(NamedTuple):
    value: float
    attained: float
    bound: float
    instance: Attaining
    method: Any  # As it ran on the instance.


TWO_INEQUALITIES = (
    "The value is an upper bound. For a monotone term with a Lipschitz constant, or with two constants, the "
    "inequalities between pairs may allow points that no one operator has (Ryu, Taylor, Bergeling and Giselsson)."
)


def _in_users_units(model: Scaled, kind: str, ratio: float) -> float:
    """H is on both sides of the last iterate's ratio, and only below the gap."""
    return ratio if kind == LAST_ITERATE else ratio / model.size_of_H


def _require_resolved(value: float) -> None:
    if value < SMALLEST:
        raise ValueError(f"the worst case is below {SMALLEST:g}, which the SDP cannot resolve. Take fewer steps")


def _require_attained(value: float, attained: float) -> None:
    if not abs(attained - value) <= AGREEMENT * value:
        raise RuntimeError(f"the SDP gives {value:.6g}, but the code reaches {attained:.6g} on its problem")


class Model:
    def __init__(self, subject: Subject, constants: Constants) -> None:
        self._build = builder_of(subject)
        if hasattr(subject.method, "average"):
            raise ValueError(f"{subject.name} defines its own average, and only the mean of ω¹, …, ωᴺ is modelled")
        try:
            if named.is_named(subject.method):
                method, ranges = named_method(subject)
                if ranges:
                    raise Untraceable(f"{next(iter(ranges))} is a range. Give it one value")
                tracer = named.default_tracer(method, subject.accepts)
            else:
                method = subject.method
                tracer = users_tracer(subject, with_metric=True)
            tracer = replace(tracer, constants=constants)
            # The problem is built on equality rows. On others the SDP lets Λ be any convex set, so it is only a bound.
            traces = replace(tracer, accepts=replace(tracer.accepts, senses="==")).traces()
            require_effect_on_traces(subject, tracer, traces)
            others = [trace for trace in tracer.traces() if set(trace.setting.senses) - {"=="}]
            self._schedules: list[ScheduleModel] = []
            if traces[0].recursion.counter:
                if traces[1:]:
                    raise NoCertificate("it has a schedule, and several forms of step. Give it one number of blocks")
                self._schedules = [ScheduleModel(trace, method) for trace in [*traces, *others]]
                self._attainable = [(traces[0], self._schedules[0].scaled)]
            else:
                self._attainable = [(trace, scaled(trace, method)) for trace in traces]
                self._others = [scaled(trace, method) for trace in others]
        except (Untraceable, NoCertificate) as error:
            raise ValueError(f"the worst case of {subject.name} cannot be modelled: {error}") from None
        self.unused = unused_by_a_worst_case(subject, constants)
        model = self._attainable[0][1]
        is_a_bound = any(
            assumed.of_class.kind == "monotone" and ("lipschitz" in model.uses[term] or len(model.uses[term]) > 1)
            for term, assumed in model.recursion.problem.terms.items()
        )
        self.note = " ".join(filter(None, [model.metric.origin, TWO_INEQUALITIES if is_a_bound else ""]))
        self.ratio = self._schedules[0].ratio if self._schedules else ""
        if named.is_named(method):
            self.unused += self._unused_parameters(subject, method)

    def _unused_parameters(self, subject: Subject, method: Any) -> tuple[str, ...]:
        """One of our methods is modelled at its default steps, which rules out some values."""
        trace, model = self._attainable[0]
        numbers = Numbers([np.ones((1, 1))] * trace.setting.blocks, model.symbols)  # type: ignore[arg-type]
        unused = []
        for name in ("beta", "tau", "delta"):
            given, taken = getattr(method, name, None), numbers.parameter(trace.parameters.get(name, np.nan))
            if given is None or np.allclose(given, taken, rtol=ROUNDING, atol=0):
                continue
            if not method.check or any(name in part for part in subject.parameters):  # type: ignore[operator]
                raise ValueError(f"the worst case of {subject.name} is found at its default {name!r}, so leave it out")
            unused.append(name)
        return tuple(unused)

    def _of_a_schedule(self, kind: str, steps: int) -> Found:
        first, *others = self._schedules
        if kind != LAST_ITERATE:
            raise ValueError(f"a schedule has only the {LAST_ITERATE} kind. To measure a mean, return it as x")
        if any(other.measure.kind != first.measure.kind for other in others):
            raise ValueError("its rate has another measure on inequality rows. Accept one kind of row")
        found, unit = first.estimate(steps)
        _require_resolved(found.value)
        run, attained = first.attained(found, self._build, steps)
        _require_attained(found.value * unit, attained)
        estimates = [(found, unit), *(other.estimate(steps) for other in others)]
        value = max(each.value * size for each, size in estimates)
        bound = np.max([each.bound(steps) for each in self._schedules])  # NaN, if one of them has no theorem.
        return Found(value, attained, bound, run.instance, run.method)

    def worst(self, kind: str, steps: int) -> Found:
        if self._schedules:
            return self._of_a_schedule(kind, steps)
        estimates = [(estimate(model, kind, steps), trace, model) for trace, model in self._attainable]
        found, trace, model = max(estimates, key=lambda triple: _in_users_units(triple[2], kind, triple[0].value))
        values = [_in_users_units(other, kind, estimate(other, kind, steps).value) for other in self._others]
        run = Replay(found, trace, model, self._build, steps)
        _require_resolved(found.value)
        attained = (run.last_step() if kind == LAST_ITERATE else run.gap()) / run.squared_distance(run.states[0])
        _require_attained(found.value, attained)
        value = max([_in_users_units(model, kind, found.value), *values])
        return Found(value, _in_users_units(model, kind, attained), BOUNDS[kind] / steps, run.instance, run.method)
