"""Runs the start of a stored shard again, to notice a change that neither the fingerprint nor the watching can see."""

import itertools
from dataclasses import replace

from ..instances.instance import Instance
from ..subjects.searching import Stop, explore
from ..subjects.subject import Subject
from .records import Record
from .survey import DRAWS_A_GIVEN_INSTANCE, Shard, Survey

CHECKED_INSTANCES = 5


def survey_start(subject: Subject, shard: Shard) -> Record:
    """The part of the shard's record that its first few instances make."""
    survey, visits = Survey(subject), itertools.count(1)

    def visit(instance: Instance) -> dict[str, float]:
        scores = survey.visit(instance)
        if next(visits) == CHECKED_INSTANCES:
            raise Stop
        return scores

    if shard.examples:
        explore(subject, shard.seed, shard.examples, visit)
    else:
        explore(replace(subject, only=subject.given[0]), shard.seed, DRAWS_A_GIVEN_INSTANCE, visit, steered_share=0)
    return survey.record


def is_repeated(start: Record, stored: Record) -> bool:
    """Whether the same instances were drawn, with the same outcomes. A random run need not repeat its outcome."""
    for claim, tally in start["claims"].items():
        for key, row in tally["rows"].items():
            earlier = stored["claims"][claim]["rows"].get(key)
            if earlier is None or (row != earlier and not earlier["random"]):
                return False
    return True
