"""Runs a certificate's recursion beside the real code, and checks that its V falls along those runs.

The checker vouches for the recursion. This is the evidence that the recursion is the code's.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from ...verification.instances.contents import are_alike
from ...verification.subjects.subject import Subject
from ..named import is_named
from ..theorem import Theorem
from ..tracing.tape import Traced
from ..tracing.trace import Trace
from .comparison import Comparison, Curve, Disagreement
from .scenes import WHOLE_RUN, Scenes

FEWEST_INSTANCES = 3


@contextlib.contextmanager
def _left_as_it_was(method: Any) -> Iterator[None]:
    """A run may fill a cache on the user's object, which would then outlast a change that the user makes."""
    attributes = getattr(method, "__dict__", {})
    before = dict(attributes)
    try:
        yield
    finally:
        if isinstance(attributes, dict):  # A class's is not.
            attributes.clear()
            attributes.update(before)


def _is_the_users_own(subject: Subject, parameters: dict[str, Any]) -> bool:
    """Whether the user's object already has each of these values, so that no copy need stand for it."""
    method = subject.method
    return not (isinstance(method, type) or is_named(method)) and all(
        hasattr(method, name) and are_alike(getattr(method, name), value) for name, value in parameters.items()
    )


def rehearse(theorem: Theorem, trace: Trace, real: Callable[[dict[str, Any]], Any], subject: Subject) -> list[Curve]:
    """`real` builds the method from its parameters. If those are fixed, one object meets every problem in turn.

    For a schedule or a random step, it returns the bound and the long runs that were held to it.
    """
    scenes = Scenes(theorem, trace, subject)
    usual, whole = list(scenes.at_every_scale()), list(scenes.whole_runs())
    curves: dict[str, Curve] = {}
    if len(usual) < FEWEST_INSTANCES or not (whole or theorem.recursion.is_stationary):
        raise Disagreement("too few problems could be drawn to compare the two")
    with _left_as_it_was(subject.method):
        one = None
        if not any(isinstance(value, Traced | list) for value in trace.parameters.values()):
            one = subject.method if _is_the_users_own(subject, trace.parameters) else real(trace.parameters)
        for scene in [*usual, *scenes.at_the_ends(), *scenes.with_zero_blocks(), *scenes.long_run(), *whole]:

            def method(numbers: Any = scene.numbers) -> Any:
                return real({name: numbers.parameter(value) for name, value in trace.parameters.items()})

            found = Comparison(theorem, trace, scene).run(method if one is None else lambda: one)
            curves |= {curve.problem: curve for curve in found if scene.steps == WHOLE_RUN}
    return list(curves.values())
