"""Times each solver with pytest-benchmark, and turns the times of one run into ratios for the report."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pytest
from rich.console import Console
from rich.table import Table
from scoreboard import LEAST_ROUNDS, Scoreboard

import pdpalm_verify as pv
from pdpalm_kernels.runtime.compiling import compile_entry
from pdpalm_verify.report.folder import write_part

BOARD = pytest.StashKey[Scoreboard]()
STARTS = pytest.StashKey[dict]()  # The setting that served a solver last is the likeliest to serve it next.
SECONDS_PER_ENTRY, MOST_ROUNDS = 0.15, 25
# Threads that the last solver left spinning should not be charged to the next.
SETTLE_SECONDS = 0.05
MOST_PRINTED_CASES, PRINTED_WIDTH = 14, 160


class Attempt(NamedTuple):
    run: Callable
    setting: Any
    answer: Any
    solved: bool
    seconds: float


def attempt(run, setting, accurate):
    kernels, started = compile_entry.cache_info().currsize, time.perf_counter()
    answer = run(setting)
    seconds, solved = time.perf_counter() - started, bool(accurate(answer))
    if compile_entry.cache_info().currsize > kernels and not solved:
        return attempt(run, setting, accurate)  # Compiling may have used up its time limit.
    return Attempt(run, setting, answer, solved, seconds)


def climb(run, settings, start, accurate, give_up_after):
    """The attempt at the loosest setting that is accurate enough, sought from `start`, or else the last attempt."""
    last = attempt(run, settings[start], accurate)
    if last.solved:
        for setting in reversed(settings[:start]):
            looser = attempt(run, setting, accurate)
            if not looser.solved:
                break
            last = looser
        return last
    for setting in settings[start + 1 :]:
        if last.solved or last.seconds > give_up_after:
            break
        last = attempt(run, setting, accurate)
    return last


@pytest.fixture
def board(request):
    return request.config.stash.setdefault(BOARD, Scoreboard())


@pytest.fixture
def race(request, benchmark, board):
    """Time `run(setting)` at the loosest of the settings, which grow tighter, whose answer is accurate enough.

    So every solver is asked for the same measured accuracy, and no more. `run` may be a list of ways to call one
    solver, of which the fastest counts. A solver that misses the accuracy is not timed again, and gets no ratio.
    """
    starts = request.config.stash.setdefault(STARTS, {})

    def enter(group, case, solver, run, accurate, settings=(None,), give_up_after=30.0, start=None):
        ways = run if isinstance(run, list) else [run]
        start = starts.get((group, solver), 0) if start is None else start % len(settings)
        with warnings.catch_warnings(action="ignore"):
            attempts = [climb(way, settings, start, accurate, give_up_after) for way in ways]
            if len(ways) > 1:  # The first run of each may have compiled.
                attempts = [attempt(a.run, a.setting, accurate) if a.solved else a for a in attempts]
            best = min(attempts, key=lambda a: (not a.solved, a.seconds))
            benchmark.group = f"{group.title}: {case}"
            if best.solved:
                starts[group, solver] = settings.index(best.setting)
                time.sleep(SETTLE_SECONDS)
                rounds = max(LEAST_ROUNDS, min(MOST_ROUNDS, int(SECONDS_PER_ENTRY / best.seconds)))
                answer = benchmark.pedantic(best.run, (best.setting,), rounds=rounds)
                best = best._replace(answer=answer, solved=bool(accurate(answer)))
        if benchmark.enabled:
            seconds = benchmark.stats["median"] if benchmark.stats else best.seconds
            board.record(group, case, solver, seconds, best.solved)
            if isinstance(best.answer, pv.Result):
                board.credit(group, case, best.answer)
        return best.solved

    return enter


@pytest.fixture
def time_slow(benchmark, board):
    """For a long run with no setting to choose: nothing but the timed rounds."""

    def enter(group, case, solver, run, accurate):
        answer = benchmark.pedantic(run, rounds=LEAST_ROUNDS)
        solved = bool(accurate(answer))
        if benchmark.enabled:
            board.record(group, case, solver, benchmark.stats["median"], solved)
            if isinstance(answer, pv.Result):
                board.credit(group, case, answer)
        return solved

    return enter


def cases_table(group):
    def milliseconds(entry):
        return f"{'' if entry['solved'] else '✗ '}{1000 * entry['seconds']:.4g}" if entry else ""

    table = Table("Case (times in ms)", *group["solvers"], "Ratio", "Note", title=group["title"])
    for row in group["rows"]:
        times = (milliseconds(row["times"].get(solver)) for solver in group["solvers"])
        table.add_row(row["case"], *times, f"{row['ratio']:.3g}" if row["ratio"] else "", row["note"])
    return table


def pytest_terminal_summary(terminalreporter, config):
    if not ((board := config.stash.get(BOARD, None)) and board.groups):
        return
    content, console = board.content(), Console(width=PRINTED_WIDTH, markup=False, color_system=None)
    page = write_part(config.getoption("reports"), "benchmarks", content)
    summary = Table("Benchmark", "Result (a ratio above 1 means that ours is faster)", show_lines=True)
    with console.capture() as printed:
        for group in content["groups"]:
            summary.add_row(group["title"], group["summary"])
            if len(group["rows"]) <= MOST_PRINTED_CASES:
                console.print(cases_table(group))
        console.print(summary)
        console.print("; ".join(f"{name}: {value}" for name, value in content["environment"].items()))
    terminalreporter.write_line(f"\n{printed.get()}Report: {page}")
