"""The stored form of a benchmark run. A ratio is a peer's time over ours."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_info

from pdpalm_kernels.runtime.team import Team
from pdpalm_verify.support.environment import environment

OURS = "ours"
TIME_LIMIT = 10.0
METHOD_TIME_LIMIT = 3.0  # For the paper's method, so that the cases which it cannot finish stay affordable.
LEAST_ROUNDS = 3
SHIFT = 0.01  # Seconds, in the shifted geometric mean.
PEERS = (
    *("celer", "clarabel", "highspy", "ortools", "osqp", "piqp"),
    *("pyproximal", "pyrpca", "qdldl", "scikit-image", "scikit-learn", "scs", "skglm", "spgl1"),
)
BLAS_SETTINGS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def _ratio(times, peers):
    """The fastest peer that was accurate enough, over ours."""
    finished = [times[peer]["seconds"] for peer in peers if peer in times and times[peer]["solved"]]
    return min(finished) / times[OURS]["seconds"] if finished and times.get(OURS, {}).get("solved") else None


def _spread(rows, peers):
    """A case without a ratio is counted, never dropped in silence."""
    timed = [row["times"] for row in rows if OURS in row["times"]]
    ratios = [ratio for times in timed if (ratio := _ratio(times, peers))]
    unfinished = sum(not times[OURS]["solved"] for times in timed)
    parts = []
    if ratios:
        mean, slower = np.exp(np.mean(np.log(ratios))), sum(ratio < 1 for ratio in ratios)
        parts.append(f"{mean:.3g}× in geometric mean of {len(ratios)}, from {min(ratios):.3g}× to {max(ratios):.3g}×")
        parts.append(f"ours is slower on {slower}")
    if unfinished:
        parts.append(f"ours did not finish {unfinished} of {len(timed)}")
    if alone := len(timed) - unfinished - len(ratios):
        parts.append(f"no peer finished {alone} of {len(timed)}")
    return "; ".join(parts) or "no ratio"


def against_the_fastest(rows, solvers):
    return f"Against the fastest peer on each case: {_spread(rows, [name for name in solvers if name != OURS])}."


def against_each(rows, solvers):
    return " ".join(f"Against {peer}: {_spread(rows, [peer])}." for peer in solvers if peer != OURS)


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
    peers_from: "Group | None" = None  # A group with the same cases, whose peers need not be timed again.


def conditions():
    """The environment, with the BLAS kernels and threads in use and the peers' versions."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    described = (
        f"{pool['internal_api']} {pool['version']}, {pool.get('architecture', 'unnamed')} kernels, "
        f"threads: {pool['num_threads']} (in {Path(pool['filepath']).parent.name})"
        for pool in pools
    )
    forced = [f"{name}={os.environ[name]}" for name in BLAS_SETTINGS if name in os.environ]
    found = environment() | {
        "BLAS": "; ".join([*sorted(described), *forced]) or "not identified",
        "our threads": f"up to {Team(10**12).lanes}",
    }
    for peer in PEERS:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[peer] = metadata.version(peer)
    return found


class Scoreboard:
    def __init__(self):
        self.groups = {}
        self._stages = {}

    def _row(self, group, case):
        return self.groups.setdefault(group, {}).setdefault(case, {"case": case, "times": {}, "note": ""})

    def record(self, group, case, solver, seconds, solved):
        self._row(group, case)["times"][solver] = {"seconds": seconds, "solved": solved}

    def seconds(self, group, case):
        return self._row(group, case)["times"][OURS]["seconds"]

    def note(self, group, case, text):
        row = self._row(group, case)
        row["note"] = "; ".join(filter(None, [row["note"], text]))

    def credit(self, group, case, result):
        """Say which algorithm earned our time: the default solver's stages, or the named method."""
        stages = " → ".join(result.parameters.get("stages", [result.method]))
        self._stages.setdefault(group, {})[case] = stages
        self.note(group, case, f"{stages}: {result.status} after {result.iterations:,} steps")

    def _group_content(self, group):
        rows = []
        for case, row in self.groups[group].items():
            others = self.groups.get(group.peers_from, {}).get(case, {"times": {}})["times"]
            times = row["times"] | {name: entry for name, entry in others.items() if name != OURS}
            rows.append(row | {"times": times, "ratio": _ratio(times, [name for name in times if name != OURS])})
        solvers = list(dict.fromkeys(solver for row in rows for solver in row["times"]))
        summary = group.summarize(rows, solvers)
        if counts := Counter(self._stages.get(group, {}).values()):
            summary += f" Ours ran: {'; '.join(f'{stages} ({count})' for stages, count in counts.most_common())}."
        return {"title": group.title, "summary": summary, "solvers": solvers, "rows": rows}

    def content(self):
        groups = [self._group_content(group) for group in self.groups]
        return {"format": "pdpalm-benchmarks", "version": 1, "environment": conditions(), "groups": groups}
