"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

SECONDS_TO_THE_FIRST_LINE, SECONDS_BETWEEN_LINES = 5.0, 20.0


def progress_bars() -> Any:
    """Rich progress, shown only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = [*Progress.get_default_columns()[:3], TimeElapsedColumn()]
    return Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


@contextlib.contextmanager
def progress(things: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with each count of things done."""
    if sys.stderr.isatty():
        with progress_bars() as bars:
            task = bars.add_task(things, total=total)
            yield lambda count: bars.advance(task, count)
        return
    done, next_line = 0, time.monotonic() + SECONDS_TO_THE_FIRST_LINE

    def advance(count: int) -> None:
        nonlocal done, next_line
        done += count
        if time.monotonic() >= next_line:
            next_line = time.monotonic() + SECONDS_BETWEEN_LINES
            so_far = f"{done}" if total is None else f"{min(done, total)} of {total}"
            print(f"pdpalm: {so_far} {things}", file=sys.stderr)

    yield advance
