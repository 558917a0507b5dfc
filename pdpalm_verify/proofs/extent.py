"""Finds how far along a parameter's range a method is proved."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..methods.conditions import ConditionError
from ..support.choices import is_wide
from ..verification.campaigns.thresholds import DIGITS, GRID, halfway, spaced
from ..verification.subjects.subject import Subject
from .certificate import converges
from .prover import Certified, NotProved, certify

ONLY_A_RATE = "Its steps change with k, and `prove` gives a rate that does not say that the iterates converge."


def short(value: float, low: float, high: float) -> float:
    """A value with few digits makes a short certificate. A narrow range keeps as many as it needs."""
    rounded = float(f"{value:.{DIGITS}g}")
    return rounded if low <= rounded <= high and abs(rounded - value) <= (high - low) / 10 ** (DIGITS - 1) else value


def certificate_at(subject: Subject, values: dict[str, float]) -> Certified | str:
    """Of convergence, or the reason why there is none."""
    declared = subject.parameters[-1]
    parameters = (
        (*subject.parameters, values) if callable(declared) else (*subject.parameters[:-1], {**declared, **values})
    )
    try:
        found = certify(replace(subject, parameters=parameters))
    except NotProved as failure:
        return str(failure)
    except ConditionError as error:  # One of our methods does not take this value.
        return f"{error}."
    return found if converges(found.certificate["theorems"]) else ONLY_A_RATE


def proofs_along(
    subject: Subject,
    parameter: str,
    low: float,
    high: float,
    is_refuted: Mapping[float, bool],
    tick: Callable[[], None],
) -> dict[float, Certified | str]:
    """On a grid, and by bisection wherever a proved value has a neighbour that is not.

    A search that fails is slow. So of each run of refuted values only the ends are tried, to check the two verdicts.
    """
    runs = [list(run) for refuted, run in itertools.groupby(sorted(is_refuted), is_refuted.get) if refuted]
    grid = (short(value, low, high) for value in spaced(low, high, GRID, is_wide(low, high)))
    waiting = {value for value in grid if not any(run[0] <= value <= run[-1] for run in runs)}
    waiting |= {end for run in runs for end in (run[0], run[-1]) if low < end < high or len(run) == 1}
    waiting = waiting or {low}  # For the reason why there is no proof.
    found: dict[float, Certified | str] = {}
    while waiting:
        for value in sorted(waiting):
            found[value] = certificate_at(subject, {parameter: value})
            tick()
        edges = [(a, b) for a, b in itertools.pairwise(sorted(found)) if type(found[a]) is not type(found[b])]
        middles = (halfway(*edge, low, high, to_the_last_digit=True) for edge in edges)
        waiting = {middle for middle in middles if middle is not None}
    return dict(sorted(found.items()))


def proved_ranges(found: dict[float, Certified | str]) -> list[tuple[float, float]]:
    """The ends of each run of neighbouring values that were all proved."""
    runs = (
        list(run) for is_proved, run in itertools.groupby(found, lambda v: not isinstance(found[v], str)) if is_proved
    )
    return [(run[0], run[-1]) for run in runs]
