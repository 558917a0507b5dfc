"""One line that shows how far a long solve has come, in a terminal or a notebook."""

import math
import multiprocessing
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import TextIO

from pdpalm_kernels.runtime.deadline import OutOfTime

from ..methods.interface import Checkpoint, Request

FIRST_SECONDS, BETWEEN_SECONDS = 1.0, 0.5  # Before the first line, and at least between two.
MOST_SHARE = 0.02  # Of the solve's time, that may go into measuring points for the line.


def _watched_stream() -> TextIO | None:
    """None where the line would end up in a log, or would be overwritten by those of other workers."""
    is_alone = threading.current_thread() is threading.main_thread() and multiprocessing.parent_process() is None
    if not is_alone:
        return None
    if type(sys.stdout).__module__.startswith("ipykernel."):  # A notebook shows standard error as an alarm.
        return sys.stdout
    with suppress(AttributeError, ValueError):  # It may be None, or closed.
        if sys.stderr.isatty():
            return sys.stderr
    return None


class Display:
    """The clock chooses the points that it measures, so nothing that it finds may reach the solver or the status."""

    def __init__(self, request: Request, started: float, is_wanted: bool) -> None:
        self._request, self._started = request, started
        self._due = started + FIRST_SECONDS if is_wanted else math.inf
        self._stream: TextIO | None = None
        self._width = 0  # Of the longest line so far.

    def see(self, point: Checkpoint) -> None:
        if (before := time.perf_counter()) < self._due:
            return
        self._stream = self._stream or _watched_stream()
        if self._stream is None:
            self._due = math.inf
            return
        line = f"{before - self._started:.0f} s, step {point.iteration:,}"
        with suppress(OutOfTime):  # The time left is too short for an SVD, but perhaps not for more steps.
            worst = self._request.kkt.residuals(point.x, point.lam).worst
            line += f": KKT residual {worst:.1e}, tol {self._request.tol:g}"
        line = line[: shutil.get_terminal_size().columns - 1]  # A line that wraps cannot be overwritten.
        self._width = max(self._width, len(line))
        self._write("\r" + line.ljust(self._width))
        now = time.perf_counter()
        self._due = now + max(BETWEEN_SECONDS, (now - before) / MOST_SHARE)

    def erase(self) -> None:
        if self._width:
            self._write("\r" + " " * self._width + "\r")

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # A terminal that has gone away is no reason to lose the solve.
            print(text, end="", file=self._stream, flush=True)
