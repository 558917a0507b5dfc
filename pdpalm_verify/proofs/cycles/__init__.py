"""Builds a problem on which a method cycles for ever.

`frames` fixes all of the problem but some convex functions, `dynamics` reads the step as a linear system, `orbits`
finds points that those functions can pass through, and `rounding` makes them exact. None of that need be trusted: a
cycle is reported only if the user's code, run on fractions from its own start, goes round it.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...methods.user import is_compiled, takes_state
from ...verification.counterexamples.cases import Case, make_case
from ...verification.instances.configuring import configured
from ...verification.instances.dice import Rejected, require
from ...verification.instances.instance import Instance
from ...verification.subjects.subject import Subject
from ...verification.trials import exact
from .dynamics import Dynamics, dynamics_of
from .frames import Frame, frames_of
from .orbits import Orbit, may_cycle, orbit_from_the_start, symmetric_orbit
from .paths import Timing
from .rounding import Rounding

# One program tells whether any divisor of such a number is a period. Most methods have none, and cost no more.
MULTIPLES, LONG_MULTIPLES = (24, 10), (48, 20, 14, 18)
LEAD_INS = (0, 1, 2, 4)
MOST_POINTS = 24  # Of a run with a lead-in, for each singular value.
MOST_TRIES = 6  # Of periods that have an orbit, of which no instance could be made.


def cycle_at(subject: Subject, values: Mapping[str, Any] | None = None, is_thorough: bool = False) -> Case | None:
    """A confirmed counterexample to convergence with these values for some parameters, of the shortest period found."""
    if is_compiled(subject.method):  # It cannot run on fractions.
        return None
    subject = subject.with_parameters(values) if values else subject
    # Code that is not linear, or that needs floats, may fail on our stand-ins in any way. It then has no built cycle.
    with contextlib.suppress(Exception), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        has_steps_alike = functools.cache(functools.partial(_has_steps_alike, subject))
        for frame in frames_of(subject):
            for gains in frame.spectra():
                with contextlib.suppress(Rejected, TypeError):
                    return _shortest(frame, gains, LONG_MULTIPLES if is_thorough else MULTIPLES, has_steps_alike)
    return None


def _dynamics(frame: Frame, instance: Instance) -> list[Dynamics]:
    method = frame.subject.method
    token = exact.rounds_roots.set(True)
    try:
        return dynamics_of(method, instance, takes_state(configured(method, instance.parameters())))
    finally:
        exact.rounds_roots.reset(token)


def _shortest(
    frame: Frame, gains: Sequence[float], multiples: Sequence[int], has_steps_alike: Callable[[], bool]
) -> Case:
    probed = frame.instance(np.resize(gains, max(len(gains), frame.size_for(1))).tolist())
    spectrum = [dynamics.in_floats() for dynamics in _dynamics(frame, probed)[: len(gains)]]
    possible = [multiple for multiple in multiples if may_cycle(spectrum, multiple)]
    require(possible and has_steps_alike())
    periods = [period for period in range(2, max(possible) + 1) if any(each % period == 0 for each in possible)]
    found = filter(None, (symmetric_orbit(spectrum, period) for period in periods))
    for _, symmetric in zip(range(MOST_TRIES), found, strict=False):
        for orbit in _ways_into(symmetric, spectrum):
            with contextlib.suppress(Rejected):
                return _confirmed(frame, gains, orbit)
    raise Rejected


def _has_steps_alike(subject: Subject) -> bool:
    """Code that cannot be traced could count its steps unseen, and leave the cycle later."""
    from ..prover import users_tracer  # Few methods come this far, and the prover is slow to load.
    from ..tracing.tape import Untraceable

    with contextlib.suppress(Untraceable):
        traces = users_tracer(subject).traces()
        return bool(traces) and all(trace.recursion.is_stationary for trace in traces)
    return False


def _ways_into(symmetric: Orbit, spectrum: Sequence[Dynamics]) -> Iterator[Orbit]:
    """A start may land on the orbit itself. Otherwise some steps must lead there."""
    yield symmetric
    if not spectrum[0].has_memory:
        return
    for lead_in in LEAD_INS:
        timing = Timing(lead_in, symmetric.timing.period)
        if timing.steps * len(spectrum[0].calls) <= MOST_POINTS and (orbit := orbit_from_the_start(spectrum, timing)):
            yield orbit


def _confirmed(frame: Frame, gains: Sequence[float], orbit: Orbit) -> Case:
    subject, diagonal = frame.subject, [gains[index] for index in orbit.spectrum_indices]
    empty = frame.instance(diagonal + diagonal[:1] * (frame.size_for(len(diagonal)) - len(diagonal)))
    # The dynamics are read again, since a norm's last digit may depend on the size.
    instance = Rounding(orbit, _dynamics(frame, empty)).instance(empty)
    require(subject.accepts.where is None or subject.accepts.where(instance.problem()))
    case = make_case(subject, subject.convergence, instance)
    require(case["state"] == "violated" and case["exact"]["status"] == "confirmed")
    return case
