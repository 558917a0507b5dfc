"""Our interior steps against Clarabel's on LPs and QPs, each inside the default solver and behind its KKT test."""

import contextlib
import statistics
import time
from unittest import mock

import pytest
from program_arrays import files, read_program
from scoreboard import LEAST_ROUNDS, OURS, TIME_LIMIT, Group, solved_counts

import pdpalm_verify as pv
from pdpalm_verify.automatic import solver
from pdpalm_verify.automatic.stages.base import Stage
from pdpalm_verify.automatic.stages.clarabel_steps import ClarabelSteps
from pdpalm_verify.automatic.stages.interior_steps import InteriorSteps

GROUP = Group("Whole solves to 1e-8, with our interior steps or with Clarabel's", solved_counts)


class GivingUp(Stage):
    def run(self):
        self.state.interior_steps_failed = True
        return ()


def with_clarabel_in_our_place():
    timings = dict(solver.ROUND)
    ours = timings.pop(InteriorSteps)
    del timings[ClarabelSteps]
    return mock.patch.object(solver, "ROUND", (*timings.items(), (GivingUp, ours), (ClarabelSteps, ours)))


SCHEDULES = {OURS: contextlib.nullcontext, "Clarabel": with_clarabel_in_our_place}


@pytest.mark.parametrize("path", files("netlib/*.mps") + files("maros_meszaros/*.mat"))
def test_shared_programs(board, path):
    problem, seconds, results = read_program(path).problem(), {name: [] for name in SCHEDULES}, {}
    for _ in range(LEAST_ROUNDS):
        for name, schedule in SCHEDULES.items():
            with schedule():
                started = time.perf_counter()
                results[name] = pv.solve(problem, time_limit=TIME_LIMIT)
                seconds[name].append(time.perf_counter() - started)
    assert results[OURS].status == "optimal"
    assert "interior" not in results["Clarabel"].parameters["stages"]
    for name, result in results.items():
        board.record(GROUP, path.stem, name, statistics.median(seconds[name]), result.status == "optimal")
