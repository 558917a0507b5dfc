"""Runs a subject's shards on any executor, keeps each as it finishes, and runs lost ones again."""

import concurrent.futures as futures
import contextlib
import dataclasses
import functools
import hashlib
import inspect
import json
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import hypothesis

import pdpalm_kernels

from ..methods.python import MethodError
from ..storage import jsonable, read_versioned, write_json
from .cases import slug
from .locating import is_users_own
from .subjects import Subject
from .survey import Shard, survey_shard

FORMAT, VERSION = "pdpalm-shard", 1
FRUITLESS_ROUNDS = 3

Record = dict[str, Any]


class LocalProcesses(futures.Executor):
    """A process pool that starts afresh after losing a worker, which breaks the standard one for good."""

    def __init__(self, jobs: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._new_pool = functools.partial(futures.ProcessPoolExecutor, jobs, mp_context=context)
        self._pool = self._new_pool()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        try:
            return self._pool.submit(fn, *args, **kwargs)
        except futures.BrokenExecutor:
            self._pool = self._new_pool()
            return self._pool.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=True)


@contextlib.contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[futures.Executor | None]:
    if scheduler:
        from ..extras import require

        with require("distributed", "dask", "A Dask scheduler").Client(scheduler, timeout=20) as client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        with LocalProcesses(jobs) as pool:
            yield pool
    else:
        yield None


def _users_modules(subject: Subject) -> list[Any]:
    kind = subject.method if isinstance(subject.method, type) else type(subject.method)
    things = [
        *kind.__mro__,
        subject.accepts.where,
        *(claim.inequalities[0].sides for claim in subject.claims),
    ]
    modules = [sys.modules.get(getattr(thing, "__module__", "")) for thing in [*things, *subject.parameters]]
    return [module for module in dict.fromkeys(modules) if is_users_own(module)]


def _packed(subject: Subject) -> bytes:
    """The user's own code travels by value, so workers need not be able to import it."""
    with contextlib.ExitStack() as stack:
        for module in _users_modules(subject):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(dataclasses.replace(subject)))


def _work(packed: bytes, shard: Shard) -> Record:
    try:
        return survey_shard(cloudpickle.loads(packed), shard)
    except MethodError as error:  # An answer, not a lost shard.
        return {"error": str(error)}


def fingerprint(subject: Subject) -> str:
    """Changes with the method's code, its declarations and this package, so no stale shard is ever reused."""
    ours = [*Path(__file__).parent.parent.rglob("*.py"), *Path(pdpalm_kernels.__file__).parent.glob("*.py")]
    folders = {Path(module.__file__).parent for module in _users_modules(subject) if getattr(module, "__file__", None)}
    loaded = (Path(getattr(module, "__file__", None) or "") for module in list(sys.modules.values()))
    theirs = {path for path in loaded if path.parent in folders and path.is_file()}
    digest = hashlib.sha256(b"".join(sorted(path.read_bytes() for path in {*ours, *theirs})))
    state = {name: v for name, v in getattr(subject.method, "__dict__", {}).items() if not name.startswith("__")}
    accepts = [getattr(subject.accepts, item.name) for item in dataclasses.fields(subject.accepts)]
    kind = subject.method if isinstance(subject.method, type) else type(subject.method)
    code = [getattr(kind, name, None) for name in ("step", "predict", "metric", "matrices", "essential")]
    declared = [hypothesis.__version__, state, accepts, subject.parameters, code]
    declared += [[claim.id, claim.inequalities[0].sides] for claim in subject.claims]
    digest.update(json.dumps(jsonable(declared), default=_identity, sort_keys=True).encode())
    return digest.hexdigest()[:16]


def _identity(thing: Any) -> Any:
    if not inspect.isfunction(thing):
        return repr(thing)
    constants = [repr(item) for item in thing.__code__.co_consts if not inspect.iscode(item)]
    cells = [cell.cell_contents for cell in thing.__closure__ or ()]
    numbers = [jsonable(item) for item in cells if isinstance(item, int | float | str)]
    return [thing.__qualname__, thing.__code__.co_code.hex(), thing.__code__.co_names, constants, numbers]


class Campaign:
    """The shards of one subject. With a folder, finished shards are kept there and found again."""

    def __init__(self, subject: Subject, shards: list[Shard], folder: Path | None = None) -> None:
        self.subject, self.shards = subject, shards
        self._stem = folder and folder / f"{slug(subject.name)}-{fingerprint(subject)}"
        self.records: dict[Shard, Record] = {}
        for shard in shards if self._stem else ():
            with contextlib.suppress(OSError, ValueError, KeyError):
                self.records[shard] = read_versioned(self._path(shard), FORMAT, VERSION)["record"]

    def _path(self, shard: Shard) -> Path:
        return Path(f"{self._stem}-{shard.seed}-{shard.examples}.json")

    def pending(self) -> list[Shard]:
        return [shard for shard in self.shards if shard not in self.records]

    def forget(self) -> None:
        if self._stem:
            for shard in self.shards:
                self._path(shard).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._stem.parent.rmdir()

    def keep(self, shard: Shard, record: Record) -> None:
        if "error" in record:
            raise MethodError(record["error"])
        self.records[shard] = record
        if self._stem:
            write_json(self._path(shard), {"format": FORMAT, "version": VERSION, "record": record})


def run_campaigns(
    campaigns: list[Campaign],
    executor: futures.Executor | None,
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    """Finish every pending shard. If the executor breaks for good, the rest run in this process."""
    progress(sum(shard.examples for campaign in campaigns for shard in campaign.records))
    fruitless = 0
    while executor and (before := sum(len(campaign.pending()) for campaign in campaigns)):
        try:
            failure = _run_round(campaigns, executor, progress)
        except futures.BrokenExecutor:
            break
        fruitless = fruitless + 1 if before == sum(len(campaign.pending()) for campaign in campaigns) else 0
        if fruitless == FRUITLESS_ROUNDS:
            raise RuntimeError(f"a shard failed {fruitless} times on the workers: {failure!r}") from failure
    for campaign in campaigns:
        for shard in campaign.pending():
            campaign.keep(shard, survey_shard(campaign.subject, shard))
            progress(shard.examples)


def _run_round(
    campaigns: list[Campaign], executor: futures.Executor, progress: Callable[[int], None]
) -> BaseException | None:
    running: dict[futures.Future[Record], tuple[Campaign, Shard]] = {}
    failure = None
    try:
        for campaign in campaigns:
            packed = _packed(campaign.subject)
            running |= {executor.submit(_work, packed, shard): (campaign, shard) for shard in campaign.pending()}
        for future in futures.as_completed(running):
            campaign, shard = running[future]
            if error := futures.CancelledError() if future.cancelled() else future.exception():
                failure = error
                continue
            campaign.keep(shard, future.result())
            progress(shard.examples)
    finally:
        for future in running:
            future.cancel()
    return failure
