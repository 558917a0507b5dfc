"""Runs a subject's shards on any executor, keeps each as it finishes, and runs lost ones again."""

import concurrent.futures as futures
import contextlib
import functools
import secrets
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from ...methods.user import MethodError
from ...support.disk import read_versioned, write_json
from ..counterexamples.cases import slug
from ..subjects.subject import Subject
from .fingerprints import Fingerprint, Unsure, fingerprint
from .packing import packed
from .records import Record
from .spot_checks import is_repeated, survey_start
from .survey import Shard, survey_shard
from .watching import start_watching
from .workers import LocalProcesses, WorkersLost, dask_cluster, outcomes

FORMAT, VERSION = "pdpalm-shard", 3  # A shard serves only the code that made it, so none is ever migrated.
FRUITLESS_ROUNDS = 3


@contextlib.contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[futures.Executor | None]:
    if scheduler:
        with dask_cluster(scheduler) as executor:
            yield executor
    elif jobs > 1:
        with LocalProcesses(jobs) as pool:
            yield pool
    else:
        yield None


class Answer(NamedTuple):
    """From a worker: a shard's record and the code that made it, or the method's fault."""

    record: Record
    fingerprint: Fingerprint | None
    error: str = ""
    outside_input: str | None = None
    is_spot_check: bool = False  # Then the record is that of the shard's start.


@functools.lru_cache(32)
def _fingerprint_on_arrival(pickled: bytes, campaign_id: str) -> Fingerprint | None:
    """Once a campaign, before the method has run and filled any cache of its own."""
    try:
        return fingerprint(cloudpickle.loads(pickled))
    except Unsure:
        return None


def _work(pickled: bytes, campaign_id: str, is_stored: bool, is_spot_check: bool, shard: Shard) -> Answer:
    if is_stored:
        start_watching()
    found = _fingerprint_on_arrival(pickled, campaign_id)
    survey = survey_start if is_spot_check else survey_shard
    try:
        record = survey(cloudpickle.loads(pickled), shard)
        return Answer(
            record, found, outside_input=found.outside_input() if found else None, is_spot_check=is_spot_check
        )
    except MethodError as error:  # An answer, not a lost shard.
        return Answer(Record(tags={}, shapes={}, claims={}), found, str(error))


class Campaign:
    """The shards of one subject. With a folder, finished shards are kept there and found again."""

    def __init__(self, subject: Subject, shards: list[Shard], folder: Path | None = None) -> None:
        self.subject, self.shards, self._folder = subject, shards, folder
        self.records: dict[Shard, Record] = {}
        self.stays_here = False  # The workers turned out to run other code.
        self.id = secrets.token_hex(8)
        self._stem = None
        if folder and self.fingerprint:
            start_watching()
            self._stem = folder / f"{slug(subject.name)}-{self.fingerprint}"
            for shard in shards:
                with contextlib.suppress(OSError, ValueError, KeyError):
                    self.records[shard] = read_versioned(self._path(shard), FORMAT, VERSION)["record"]
        # Both ends, since a change may have come while the shards were being made.
        found = list(self.records)
        self.unchecked = {*found[:1], *found[-1:]}

    @functools.cached_property
    def fingerprint(self) -> Fingerprint | None:
        try:
            return fingerprint(self.subject)
        except Unsure as reason:
            if self._folder:
                self._warn(f"cannot be resumed, since a change in it could go unseen: {reason}")
            return None

    @functools.cached_property
    def pickled(self) -> bytes:
        """Once, since a worker in this process changes the user's classes as it unpickles them."""
        _ = self.fingerprint  # Of the state that is sent.
        return packed(self.subject)

    @property
    def is_stored(self) -> bool:
        return self._stem is not None

    def _warn(self, text: str) -> None:
        warnings.warn(f"the verification of {self.subject.name} {text}", stacklevel=1)

    def _path(self, shard: Shard) -> Path:
        return Path(f"{self._stem}-{shard.seed}-{shard.examples}.json")

    def pending(self) -> list[Shard]:
        return [shard for shard in self.shards if shard not in self.records]

    def due(self) -> list[Shard]:
        """The spot checks come first, since they decide what is pending."""
        return list(self.unchecked) or self.pending()

    def finished_examples(self) -> int:
        return sum(shard.examples for shard in self.records)

    def stored(self) -> list[Shard]:
        return [shard for shard in self.records if self._stem and self._path(shard).exists()]

    def forget(self) -> None:
        if self._stem:
            for shard in self.shards:
                self._path(shard).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._stem.parent.rmdir()

    def keep(self, shard: Shard, record: Record, outside_input: str | None = None) -> None:
        self.records[shard] = record
        if not (self._stem and self.fingerprint):
            return
        if act := outside_input or self.fingerprint.outside_input():
            self._warn(f"cannot be resumed, since a change in what it takes in as it runs could go unseen: {act}")
        else:
            write_json(self._path(shard), {"format": FORMAT, "version": VERSION, "record": record})

    def spot_check(self, shard: Shard, start: Record) -> None:
        if shard not in self.unchecked:  # The other one has failed.
            return
        self.unchecked.remove(shard)
        if not is_repeated(start, self.records[shard]):
            self.forget()
            self.records, self.unchecked = {}, set()
            self._warn("starts afresh, since a stored shard gave another outcome when a part of it was run again")

    def receive(self, shard: Shard, answer: Answer) -> None:
        """A worker imports some modules for itself, and may find another state of them than this process did."""
        here, there = self.fingerprint, answer.fingerprint
        if here and there and here.code != there.code:
            self.stays_here = True
            self._warn("runs in this process, since the workers have other code. Was a file edited after its import?")
        elif answer.error:
            raise MethodError(answer.error)
        elif answer.is_spot_check:
            self.spot_check(shard, answer.record)
        elif here == there or not self._stem:
            self.keep(shard, answer.record, answer.outside_input)
        else:
            self.records[shard] = answer.record
            self._warn("cannot be resumed, since the workers may have other versions of libraries")


def run_campaigns(
    campaigns: list[Campaign],
    executor: futures.Executor | None,
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Finish every pending shard, or raise `WorkersLost`."""
    progress(sum(campaign.finished_examples() for campaign in campaigns))
    if executor:
        try:
            _run_on_workers(campaigns, executor, progress)
        except futures.BrokenExecutor:
            # The caller's pool is broken for good. What killed its worker must not get to kill this process.
            with LocalProcesses(1, start_method=None) as spare:
                _run_on_workers(campaigns, spare, progress)
    for campaign in campaigns:
        finished = campaign.finished_examples()
        for shard in list(campaign.unchecked):
            campaign.spot_check(shard, survey_start(campaign.subject, shard))
        progress(campaign.finished_examples() - finished)
        for shard in campaign.pending():
            campaign.keep(shard, survey_shard(campaign.subject, shard, lambda: progress(1)))


def _run_on_workers(campaigns: list[Campaign], executor: futures.Executor, progress: Callable[[int], None]) -> None:
    def left() -> int:
        return sum(len(campaign.due()) for campaign in campaigns if not campaign.stays_here)

    fruitless = 0
    while before := left():
        failure = _run_round(campaigns, executor, progress)
        fruitless = fruitless + 1 if failure and left() == before else 0
        if fruitless < FRUITLESS_ROUNDS:
            continue
        if isinstance(failure, futures.BrokenExecutor):
            cause = "The method may crash Python, or the machine may be short of memory"
            raise WorkersLost(f"a worker process died {fruitless} times in a row. {cause}") from failure
        raise WorkersLost(f"a shard failed {fruitless} times on the workers: {failure!r}") from failure


def _run_round(
    campaigns: list[Campaign], executor: futures.Executor, progress: Callable[[int], None]
) -> BaseException | None:
    tasks: dict[tuple[Campaign, Shard], Callable[[], Answer]] = {}
    failure = None
    for campaign in campaigns:
        if campaign.due() and not campaign.stays_here:
            work = functools.partial(_work, campaign.pickled, campaign.id, campaign.is_stored, bool(campaign.unchecked))
            tasks |= {(campaign, shard): functools.partial(work, shard) for shard in campaign.due()}
    with contextlib.closing(outcomes(executor, tasks)) as finished:
        for (campaign, shard), outcome in finished:
            if isinstance(outcome, BaseException):
                failure = outcome
                continue
            before = campaign.finished_examples()
            campaign.receive(shard, outcome)
            if campaign.stays_here:
                break
            progress(campaign.finished_examples() - before)
    return failure
