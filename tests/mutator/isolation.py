"""Runs the large checks on edited kernels in a forked child, since a mutant may crash or never return."""

import faulthandler
import multiprocessing
import os
import resource
import signal
import tempfile
import time
from collections.abc import Iterable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple
from unittest import mock

from pdpalm_kernels.runtime import routines
from pdpalm_verify.paper.large.check import Check
from pdpalm_verify.paper.mutants.editing import KernelEdit

# A check has run out of time at this multiple of its usual processor time, plus so many seconds, once compiled.
SLOWDOWN, GRACE_SECONDS = 10, 1.0
WALL_SECONDS = 600  # For a child that waits for ever, and so uses no processor time.

CAUGHT, CRASHED, TIMED_OUT, SURVIVED, NOT_COMPILED = "caught", "crashed", "timed out", "survived", "did not compile"


class Outcome(NamedTuple):
    verdict: str
    check: str = ""
    note: str = ""


class Baseline(NamedTuple):
    """A check on the real kernels."""

    check: Check
    seconds: float
    entries: list[tuple[Any, Any]]  # The kernels that it binds, with their layouts.


def _baseline(check: Check, seed: int) -> Baseline:
    with mock.patch.object(routines, "compile_entry", wraps=routines.compile_entry) as compiling:
        check.record(seed)
    entries = list(dict.fromkeys(call.args for call in compiling.call_args_list))
    started = time.process_time()
    record = check.record(seed)
    if record["verdict"] != "holds":
        raise RuntimeError(f"{check.id} must hold on the real kernels, but is {record['verdict']}: {record['note']}")
    return Baseline(check, time.process_time() - started, entries)


class Jury:
    """The warm parent: a child starts with the real kernels loaded, and compiles only those that its edit reaches."""

    def __init__(self, checks: Iterable[Check], seed: int) -> None:
        self._seed = seed
        self._baselines = [_baseline(check, seed) for check in checks]

    def judge(self, edit: KernelEdit) -> Outcome:
        context = multiprocessing.get_context("fork")
        receiver, sender = context.Pipe(duplex=False)
        with tempfile.TemporaryDirectory() as folder, receiver:
            child = context.Process(target=self._in_child, args=(edit, sender, folder), daemon=True)
            child.start()
            sender.close()
            outcome = None
            try:
                while True:
                    outcome = receiver.recv()
            except EOFError:
                child.join()
        if outcome is None:
            raise RuntimeError("a child ended before it ran any check")
        if child.exitcode in (-signal.SIGPROF, -signal.SIGALRM):
            return Outcome(TIMED_OUT, outcome.check)
        return Outcome(*outcome)

    def _in_child(self, edit: KernelEdit, sender: Connection, folder: str) -> None:
        tempfile.tempdir = folder  # The parent clears it, however the child ends.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(WALL_SECONDS)
        with edit.applied():
            for stream in (1, 2):  # LAPACK and the C library complain there.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            sender.send(self._first_failure(edit, sender))

    def _first_failure(self, edit: KernelEdit, sender: Connection) -> Outcome:
        for check, seconds, entries in self._baselines:
            if not (reached := [entry for entry in entries if edit.reaches(entry[0])]):
                continue
            try:
                for entry in reached:
                    routines.compile_entry(*entry)
            except Exception as error:
                return Outcome(NOT_COMPILED, note=type(error).__name__)
            sender.send(Outcome(CRASHED, check.id))  # It stands if nothing follows it.
            signal.setitimer(signal.ITIMER_PROF, SLOWDOWN * seconds + GRACE_SECONDS)
            try:
                record = check.record(self._seed)
            except Exception as error:
                return Outcome(CRASHED, check.id, type(error).__name__)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            if record["verdict"] != "holds":
                return Outcome(CAUGHT, check.id, record["note"])
        return Outcome(SURVIVED)
