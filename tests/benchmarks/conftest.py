"""Times each solver with pytest-benchmark, and turns the times of one run into ratios for the report."""

import time
import warnings

import pytest
from scoreboard import Scoreboard

BOARD = pytest.StashKey[Scoreboard]()
SECONDS_PER_ENTRY = 0.5
# Threads that the last solver left spinning should not be charged to the next.
SETTLE_SECONDS = 0.15


@pytest.fixture
def board(request):
    return request.config.stash.setdefault(BOARD, Scoreboard())


@pytest.fixture
def race(benchmark, board):
    """Time `run(setting)` at the first setting whose answer is accurate enough, or else at the last.

    So every solver is asked for the same measured accuracy, and no more.
    """

    def enter(group, case, solver, run, accurate, settings=(None,), give_up_after=30.0):
        with warnings.catch_warnings(action="ignore"):
            for setting in settings:
                started = time.perf_counter()
                solved = bool(accurate(run(setting)))
                if solved or time.perf_counter() - started > give_up_after:
                    break
            seconds = time.perf_counter() - started
            if solved and seconds < 20:  # The first run may have compiled.
                started = time.perf_counter()
                run(setting)
                seconds = time.perf_counter() - started
            benchmark.group = f"{group.title}: {case}"
            if solved or seconds < 2:
                time.sleep(SETTLE_SECONDS)
                benchmark.pedantic(run, (setting,), rounds=max(1, min(25, int(SECONDS_PER_ENTRY / seconds))))
                seconds = benchmark.stats["median"] if benchmark.enabled else seconds
        if benchmark.enabled:
            board.record(group, case, solver, seconds, solved)
        return solved

    return enter


def pytest_terminal_summary(terminalreporter, config):
    if (board := config.stash.get(BOARD, None)) and board.groups:
        from pdpalm_verify.report.folder import write_part

        content = board.content()
        for group in content["groups"]:
            terminalreporter.write_line(f"{group['title']}: {group['summary']}")
        terminalreporter.write_line(f"Report: {write_part(config.getoption('reports'), 'benchmarks', content)}")
