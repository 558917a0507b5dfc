"""Our ordering and LDLᵀ against qdldl, on the Newton systems of real interior runs.

A solve is recorded, and its factorizations and right-hand sides are then given to both, in turns. Both use one
thread, so the clock is that thread's processor time. Whole solves with either show what rounding does to each.
"""

import contextlib
import statistics
import time
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from program_arrays import Program, files, read_program
from scoreboard import LEAST_ROUNDS, OURS, TIME_LIMIT, Group, against_each, solved_counts

import pdpalm_verify as pv
from pdpalm_verify.automatic import costs
from pdpalm_verify.automatic.interior.newton import SparseSystem

SET_UP = Group("Newton systems: ordering, analysis and the first factorization", against_each)
REFACTOR = Group("Newton systems: one more factorization", against_each)
SOLVE = Group("Newton systems: one solve", against_each)
TOTAL = Group("Newton systems: all that one interior run asks for", against_each)
WHOLE = Group("Whole solves to 1e-8 with either factorization, Newton steps first", solved_counts)
SECONDS_PER_CASE = 0.1
MOST_ROUNDS = 15


class QdldlSystem:
    """Its constructor factors too, so that waits for the first diagonal and nothing is factored twice."""

    def __init__(self, A, P, *limits):
        self._qdldl, self._solver = pytest.importorskip("qdldl"), None
        (m, n), entries, curved = A.shape, sp.coo_array(A), sp.coo_array(P)
        above, every = curved.row < curved.col, np.arange(n + m)
        rows = np.concatenate([curved.row[above], entries.col, every])
        columns = np.concatenate([curved.col[above], entries.row + n, every])
        values = np.concatenate([curved.data[above], entries.data, np.ones(n + m)])
        self._upper = sp.csc_matrix((values, (rows, columns)), (n + m, n + m))
        # It reads 64-bit indices, and would convert others at every call.
        self._upper.indices = self._upper.indices.astype(np.int64)
        self._upper.indptr = self._upper.indptr.astype(np.int64)
        self._diagonal = self._upper.indptr[1:] - 1
        self._signs, self._hessian = np.repeat([1.0, -1.0], [n, m]), np.append(P.diagonal(), np.zeros(m))

    def factor(self, diagonal):
        self._upper.data[self._diagonal] = self._signs * diagonal + self._hessian
        if self._solver is None:
            self._solver = self._qdldl.Solver(self._upper, upper=True)
        else:
            self._solver.update(self._upper, upper=True)

    def solve(self, rhs):
        return self._solver.solve(rhs)


BUILDERS = {OURS: SparseSystem.within, "qdldl": QdldlSystem}


class Recording:
    """Our system, with a log of what it was asked: each diagonal, and the right-hand sides that followed it."""

    def __init__(self, *arguments):
        self.arguments, self.log = arguments, []
        self._system = BUILDERS[OURS](*arguments)

    def factor(self, diagonal):
        self.log.append((diagonal.copy(), []))
        self._system.factor(diagonal)

    def solve(self, rhs):
        self.log[-1][1].append(rhs.copy())
        return self._system.solve(rhs)


@contextlib.contextmanager
def newton_steps_with(build):
    """The default solver turns to Newton steps at its first chance, whatever they cost."""
    with mock.patch.object(SparseSystem, "within", build), mock.patch.object(costs, "ALWAYS_AFFORDABLE", 1e15):
        yield


def record(program):
    recordings = []

    def build(*arguments):
        recordings.append(Recording(*arguments))
        return recordings[-1]

    with newton_steps_with(build):
        pv.solve(program.problem(), time_limit=6 * TIME_LIMIT)
    return recordings[0] if recordings else None


class Seconds(NamedTuple):
    set_up: float
    refactor: float
    solve: float
    total: float


def replay(build, recording):
    started = time.thread_time()
    system = build(*recording.arguments)
    analysis, factoring, solving = time.thread_time() - started, [], []
    for diagonal, sides in recording.log:
        started = time.thread_time()
        system.factor(diagonal)
        factored = time.thread_time()
        for rhs in sides:
            system.solve(rhs)
        solving.append(time.thread_time() - factored)
        factoring.append(factored - started)
    a_solve = sum(solving) / sum(len(sides) for _, sides in recording.log)
    total = analysis + sum(factoring) + sum(solving)
    return Seconds(analysis + factoring[0], statistics.mean(factoring[1:]), a_solve, total)


def first_direction(build, recording):
    system, (diagonal, sides) = build(*recording.arguments), recording.log[0]
    system.factor(diagonal)
    return system.solve(sides[0])


def whole_solve(build, program):
    with newton_steps_with(build):
        started = time.thread_time()
        result = pv.solve(program.problem(), time_limit=TIME_LIMIT)
    return time.thread_time() - started, result


def in_turns(measure):
    """For each builder, what `measure(build)` gave in every round."""
    found, started = {name: [] for name in BUILDERS}, time.perf_counter()
    for done in range(1, MOST_ROUNDS + 1):
        for name, build in BUILDERS.items():
            found[name].append(measure(build))
        if done >= LEAST_ROUNDS and time.perf_counter() - started > SECONDS_PER_CASE:
            break
    return found


def compare(board, case, program):
    recording = record(program)
    if recording is None:
        board.note(TOTAL, case, "solved before any Newton step")
        return
    ours, theirs = (first_direction(build, recording) for build in BUILDERS.values())
    assert np.linalg.norm(ours - theirs) <= 1e-6 * np.linalg.norm(ours)
    for name, rounds in in_turns(lambda build: replay(build, recording)).items():
        for group, seconds in zip((SET_UP, REFACTOR, SOLVE, TOTAL), np.median(rounds, axis=0), strict=True):
            board.record(group, case, name, float(seconds), True)
    solves = sum(len(sides) for _, sides in recording.log)
    board.note(TOTAL, case, f"order {ours.size:,}, {len(recording.log)} factorizations, {solves} solves")


def compare_whole_solves(board, case, program):
    for name, rounds in in_turns(lambda build: whole_solve(build, program)).items():
        result = rounds[-1][1]
        board.record(WHOLE, case, name, statistics.median(seconds for seconds, _ in rounds), result.status == "optimal")
        board.note(WHOLE, case, f"{name}: {result.status} in {result.iterations} steps")


def planted(A, P=None):
    """A program with equality rows and 0 ≤ x ≤ 2, feasible at a random point."""
    rng, (m, n) = np.random.default_rng(0), A.shape
    P = sp.csc_array((n, n) if P is None else P)
    bounds = np.zeros(n), np.full(n, 2.0)
    return Program(P, rng.standard_normal(n), sp.csc_array(A), A @ rng.random(n), np.full(m, "=="), *bounds)


def differences(side, dimensions):
    """The edges of a grid, one a row."""
    edge = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side))
    before_and_after = ((side**axis, side ** (dimensions - 1 - axis)) for axis in range(dimensions))
    return sp.vstack([sp.kron(sp.kron(sp.eye_array(i), edge), sp.eye_array(j)) for i, j in before_and_after]).tocsr()


def scattered(m, n, per_column):
    rng = np.random.default_rng(1)
    return sp.random_array((m, n), density=per_column / m, rng=rng, data_sampler=rng.standard_normal)


def staircase(periods):
    within, between = scattered(30, 80, 3), sp.eye_array(30, 80)
    return sp.kron(sp.eye_array(periods), within, "csr") + sp.kron(sp.eye_array(periods, k=-1), between, "csr")


def transport(sources, sinks):
    leaving = sp.kron(sp.eye_array(sources), np.ones((1, sinks)), "csr")
    return sp.vstack([leaving, sp.kron(np.ones((1, sources)), sp.eye_array(sinks), "csr")])


def smoothing(side):
    edges = differences(side, 2)
    return planted(scattered(20, side**2, 0.05), edges.T @ edges)


GENERATED = {
    "flow on a 100×100 grid": lambda: planted(differences(100, 2).T),
    "flow on a 14×14×14 grid": lambda: planted(differences(14, 3).T),
    "staircase LP, 200 periods": lambda: planted(staircase(200)),
    "transport, 100×200": lambda: planted(transport(100, 200)),
    "random LP, 600×2400": lambda: planted(scattered(600, 2400, 4)),
    "QP with a 100×100 Laplacian": lambda: smoothing(100),
}


@pytest.mark.parametrize("path", files("netlib/*.mps") + files("maros_meszaros/*.mat"))
def test_shared_programs(board, path):
    compare(board, path.stem, read_program(path))
    compare_whole_solves(board, path.stem, read_program(path))


@pytest.mark.parametrize("case", GENERATED)
def test_larger_programs(board, case):
    compare(board, case, GENERATED[case]())
