"""Trace, search, check, rehearse. A certificate is returned only if all four succeed."""

import contextlib
import functools
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..support.text import printable
from ..verification.instances.configuring import configured
from ..verification.instances.parameters import checked_ends
from ..verification.subjects.effect import no_effect, require_effect
from ..verification.subjects.subject import Subject, draws_for_itself
from ..verification.trials.float_run import guarded
from . import checker, named
from .certificate import Json, certificate_of, with_a_source, with_the_steps_of
from .problems import ProblemClass
from .rehearsal import rehearse
from .rehearsal.comparison import Disagreement
from .schedules.rates import bound_theorems
from .search.theorems import convergence_theorem, rate_theorem, shortened
from .theorem import NoCertificate, Theorem
from .tracing.hypotheses import Constants
from .tracing.parameters import Reading, as_declared
from .tracing.tape import Untraceable
from .tracing.trace import Trace, Tracer

# With `strongly_convex` and no constants, a linear rate is also sought for these, as an example.
EXAMPLE = {"modulus": 1.0, "lipschitz": 4.0, "norm": 1.0, "least_singular_value": 0.5}


Found = list[tuple[Theorem, Trace]]


class Certified(NamedTuple):
    certificate: Json
    shortest: Callable[[], Json]  # Seeks a shorter proof of the same theorems, for a reader.


class NotProved(Exception):
    """Its text is the reason."""


def builder_of(subject: Subject) -> Callable[[dict[str, Any]], Any]:
    """Makes the real method from a trace's parameters."""
    if named.is_named(subject.method):
        return lambda values: type(subject.method)(**values, check=False)
    return lambda values: guarded("the constructor", configured, subject.method, values)


def named_method(subject: Subject) -> tuple[Any, dict[str, Any]]:
    """With the values that were passed, and beside it the ranges that its proof must cover."""
    values: dict[str, Any] = {}
    for part in subject.parameters:
        if not isinstance(part, Mapping):
            raise Untraceable("one of our methods takes its parameters as a dict")
        values |= part
    require_effect(subject.method, subject.name, values, values, None)
    fixed = {name: value for name, value in values.items() if not isinstance(value, tuple)}
    ranges = {name: values[name] for name in values if name not in fixed and named.takes_a_range(subject.method, name)}
    for name in values.keys() - fixed.keys() - ranges.keys():
        if checked_ends(name, values[name])[0] < 0 or name not in ("beta", "delta"):
            raise Untraceable(f"{name} is a range. Give it one value")
    return configured(subject.method, fixed), ranges


def users_tracer(subject: Subject, with_metric: bool = False) -> Tracer:
    if draws_for_itself(subject.method):
        raise Untraceable("it draws its parameters one by one. Declare each as a value or a range (low, high)")
    declare = as_declared(subject, with_metric)
    return Tracer(subject.method, subject.accepts, declare, with_metric=with_metric, terms=subject.terms)


def require_effect_on_traces(subject: Subject, tracer: Tracer, traces: list[Trace]) -> None:
    """A number must change the step. A flag may well change only what is printed."""
    for name in sorted({name for trace in traces for name in trace.passed}):
        value = traces[0].parameters[name]
        if isinstance(value, bool | str | None) and (hasattr(subject.method, name) or name in traces[0].attributes):
            continue
        if not any(tracer.depends_on(name, trace) for trace in traces):
            raise no_effect(subject.method, subject.name, name, "which is the same for other values")


def tracers_for(subject: Subject) -> list[Tracer]:
    if named.is_named(subject.method):
        method, ranges = named_method(subject)
        return named.tracers_of(method, subject.accepts, ranges)
    return [users_tracer(subject)]


def _traces(tracers: list[Tracer], constants: Constants) -> list[Trace]:
    return [trace for tracer in tracers for trace in replace(tracer, constants=constants).traces()]


def _may_have_a_rate(problem: ProblemClass) -> bool:
    """It needs a solution that is unique, and so with constraints, a multiplier that is."""
    has_a_modulus = any("modulus" in term.constants for term in problem.terms.values())
    return has_a_modulus and (problem.least_singular_value is not None or not problem.has_constraints)


def _rates(traces: list[Trace]) -> Found:
    """For all of them, or for none."""
    if all(_may_have_a_rate(trace.recursion.problem) and not trace.recursion.counter for trace in traces):
        with contextlib.suppress(NoCertificate):
            return [(rate_theorem(trace.recursion), trace) for trace in traces]
    return []


def _of_any_kind(trace: Trace, is_thorough: bool) -> list[Theorem]:
    recursion = trace.recursion
    return bound_theorems(recursion) if recursion.counter else [convergence_theorem(recursion, is_thorough)]


def _theorems(subject: Subject, tracers: list[Tracer], traces: list[Trace], constants: Constants) -> Found:
    require_effect_on_traces(subject, replace(tracers[0], constants=constants), traces)
    is_thorough = tracers[0].reading is not Reading.ALL_POSITIVE
    found = _rates(traces) or [(theorem, trace) for trace in traces for theorem in _of_any_kind(trace, is_thorough)]
    if subject.accepts.strongly_convex and not (constants or subject.accepts.classes):
        with contextlib.suppress(Untraceable):
            found += _rates(_traces(tracers, EXAMPLE))
    return found


def _searched(subject: Subject, constants: Constants) -> Found:
    """The widest reading of the parameters' ranges that has a proof."""
    tracers = tracers_for(subject)
    as_given = _traces(tracers, constants)
    wider_readings = (Reading.ALL_POSITIVE, Reading.GENEROUS) if any(trace.declared for trace in as_given) else ()
    for reading in wider_readings:
        with contextlib.suppress(Untraceable, NoCertificate):
            traces = _traces(wider := [replace(tracer, reading=reading) for tracer in tracers], constants)
            if [trace.recursion for trace in traces] != [trace.recursion for trace in as_given]:
                return _theorems(subject, wider, traces, constants)
    return _theorems(subject, tracers, as_given, constants)


def checked(theorems: list[Theorem], source: Json) -> Json:
    certificate: Json = json.loads(json.dumps(certificate_of(theorems, source)))
    if fault := checker.fault(certificate):
        raise NoCertificate(f"the one found fails the exact check, as {fault}")
    return certificate


def _shortest(theorems: list[Theorem], certificate: Json) -> Json:
    """It has the same recursion, so it needs no other rehearsal."""
    with contextlib.suppress(NoCertificate):
        return checked([*map(shortened, theorems)], certificate["source"])
    return certificate


def _certified(subject: Subject, constants: Constants) -> Certified:
    theorems, traces = zip(*_searched(subject, constants), strict=True)
    read = {name: values for trace in traces for name, values in trace.attributes.items()}
    numbers = {name: " and ".join(map(str, values)) for name, values in read.items() if values}
    source = {"method": subject.name, "parameters": numbers, "labels": [trace.labels for trace in traces]}
    certificate = checked(list(theorems), source)
    runs = []
    for j, (written, theorem, trace) in enumerate(zip(certificate["theorems"], theorems, traces, strict=True)):
        curves = rehearse(with_the_steps_of(written, theorem), trace, builder_of(subject), subject)
        runs += [{"theorem": j} | curve.as_json() for curve in curves]
    certificate = with_a_source(certificate, source | {"runs": runs}) if runs else certificate
    return Certified(certificate, functools.partial(_shortest, list(theorems), certificate))


def certify(subject: Subject, constants: Constants | None = None) -> Certified:
    name = printable(subject.name)
    try:
        return _certified(subject, constants or {})
    except Untraceable as error:
        reason = f"{name} cannot be traced: {error}"
    except Disagreement as error:
        reason = f"{name} cannot be traced: the model and the real code disagree, as {error}"
    except NoCertificate as error:
        reason = f"For {name} there is no certificate of this form: {error}"
    raise NotProved(f"{reason}. That does not mean that the method diverges.")
