"""Sees by running a method whether the values passed to it change its iterates, which its code cannot always show."""

import contextlib
import itertools
import warnings
from typing import Any

import numpy as np

from ...methods.user import takes_state
from ..instances.configuring import ParameterError, configured, other_values
from ..instances.dice import Dice
from ..instances.instance import Instance
from ..instances.plain import floats
from ..instances.reading import JUDGING, Reads
from ..trials.run import Run
from .effect import no_effect
from .searching import explore
from .subject import Subject

INSTANCES, STEPS, OTHER_VALUES = 3, 200, 3


def require_effect_on_runs(subject: Subject) -> None:
    """A value may matter only later or elsewhere. So it is an error only where the code leaves doubt as well."""
    idle: dict[str, bool] | None = None
    for instance in _instances(subject):
        if idle is None:
            _, idle = subject.declared_values(Dice.replaying(instance.tape), instance)
        idle = {name: is_read for name, is_read in idle.items() if not _may_matter(subject, instance, name)}
        if not idle:
            return
    evidence = f"as other values give the same {STEPS} steps on {INSTANCES} instances"
    for name, is_read in (idle or {}).items():
        if not is_read:
            raise no_effect(subject.method, subject.name, name, evidence)
        warnings.warn(f"the value of {name!r} seems not to matter to {subject.name}, {evidence}", stacklevel=3)


def _instances(subject: Subject) -> list[Instance]:
    found: list[Instance] = []

    def keep(instance: Instance) -> dict[str, float]:
        found.append(instance)
        return {}

    if any(subject.parameters[1:]):
        explore(subject, 0, INSTANCES, keep, steered_share=0)
    return found


def _may_matter(subject: Subject, instance: Instance, name: str) -> bool:
    values = instance.parameters()
    if name not in values or subject.claims_mention(name) or _is_judged(subject.method, values, name):
        return True
    others = list(itertools.islice(other_values(subject.method, values, name), OTHER_VALUES))
    try:
        with np.errstate(all="ignore"):
            runs = [_run(subject.method, instance, each) for each in (values, *others)]
            return any(not np.array_equal(runs[0].omega(k), run.omega(k)) for k in range(STEPS) for run in runs[1:])
    except ParameterError:
        raise
    except Exception:  # Then a value matters, or the campaign will report the fault.
        return True


def _is_judged(method: Any, values: dict[str, Any], name: str) -> bool:
    with contextlib.suppress(Exception):
        return Reads(configured(method, values), JUDGING).names_itself(name)
    return True


def _run(method: Any, instance: Instance, values: dict[str, Any]) -> Run:
    method = configured(method, values)
    start, star = floats(instance.start), floats(instance.star)
    return Run(method, instance.problem(), start, star, 0 if takes_state(method) else None)
