"""The stored form of a benchmark run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdpalm_verify.environment import environment

OURS = "ours"
TIME_LIMIT = 10.0
SHIFT = 0.01  # Seconds, in the shifted geometric mean.


def _ratio(times, peers):
    """The fastest peer that was accurate enough, over ours."""
    finished = [times[peer]["seconds"] for peer in peers if peer in times and times[peer]["solved"]]
    return min(finished) / times[OURS]["seconds"] if finished and times.get(OURS, {}).get("solved") else None


def _spread(ratios):
    ratios = [ratio for ratio in ratios if ratio]
    if not ratios:
        return "no ratio"
    return f"{np.exp(np.mean(np.log(ratios))):.1f}× in geometric mean, least {min(ratios):.1f}×, of {len(ratios)}"


def against_the_fastest(rows, solvers):
    return f"Against the fastest peer on each case: {_spread(row['ratio'] for row in rows)}."


def against_each(rows, solvers):
    parts = (f"{peer}: {_spread(_ratio(row['times'], [peer]) for row in rows)}" for peer in solvers if peer != OURS)
    return f"Against {'; '.join(parts)}."


def solved_counts(rows, solvers):
    parts = []
    for solver in solvers:
        entries = [row["times"][solver] for row in rows if solver in row["times"]]
        seconds = np.array([min(e["seconds"], TIME_LIMIT) if e["solved"] else TIME_LIMIT for e in entries])
        mean = np.exp(np.mean(np.log(seconds + SHIFT))) - SHIFT
        parts.append(f"{solver} {np.sum(seconds < TIME_LIMIT)} of {len(entries)}, {1000 * mean:.1f} ms")
    return f"Solved within {TIME_LIMIT:g} s, and geometric mean shifted by {SHIFT:g} s: {'; '.join(parts)}."


def notes(rows, solvers):
    return " ".join(f"{row['case']}: {row['note']}." for row in rows if row["note"])


class Group(NamedTuple):
    title: str
    summarize: Callable = against_the_fastest


class Scoreboard:
    def __init__(self):
        self.groups = {}

    def _row(self, group, case):
        return self.groups.setdefault(group, {}).setdefault(case, {"case": case, "times": {}, "note": ""})

    def record(self, group, case, solver, seconds, solved):
        self._row(group, case)["times"][solver] = {"seconds": seconds, "solved": solved}

    def note(self, group, case, text):
        self._row(group, case)["note"] = text

    def content(self):
        groups = []
        for group, cases in self.groups.items():
            solvers = list(dict.fromkeys(solver for row in cases.values() for solver in row["times"]))
            peers = [solver for solver in solvers if solver != OURS]
            rows = [row | {"ratio": _ratio(row["times"], peers)} for row in cases.values()]
            summary = group.summarize(rows, solvers)
            groups.append({"title": group.title, "summary": summary, "solvers": solvers, "rows": rows})
        return {"format": "pdpalm-benchmarks", "version": 1, "environment": environment(), "groups": groups}
