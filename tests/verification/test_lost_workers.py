"""A dying worker or a lost scheduler ends in a message and exit code 4, with the finished shards kept."""

import contextlib
import json
import logging
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from my_method import MyMethod

import pdpalm_verify as pv
from pdpalm_verify.cli import main
from pdpalm_verify.verification.campaigns import campaign, workers

distributed = pytest.importorskip("distributed")
# Dask's own threads use `random`, which Hypothesis notices when a worker shares their process.
pytestmark = pytest.mark.filterwarnings("error:the verification of", "ignore:Do not use the `random` module")

# It works until a first shard is kept. Then it does what the test asks, unless the file "mended" exists.
METHOD = """
import os, time
import numpy as np

class M:
    claims = ["definite"]

    def step(self, problem, x, lam):
        return x + 0, lam + 0

    def metric(self, problem):
        while os.path.exists({shards!r}) and not os.path.exists({mended!r}):
            {trouble}
        return np.eye(problem.n + problem.m)
"""


@pytest.fixture
def command(tmp_path):
    def write(trouble):
        paths = {name: str(tmp_path / name) for name in ("shards", "mended")}
        (tmp_path / "m.py").write_text(METHOD.format(trouble=trouble, **paths))
        return ["verify", f"{tmp_path}/m.py:M", "--examples", "201", "--out", str(tmp_path)]

    yield write
    (tmp_path / "mended").touch()


def cluster_of(**options):
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    return distributed.LocalCluster(**{"n_workers": 1, "threads_per_worker": 1, **quiet, **options})


def assert_no_verdict_and_shards_kept(folder, message):
    results = json.loads((folder / "results.json").read_text())
    kept = len(list((folder / "shards").glob("*.json")))
    assert 0 < kept < 3
    assert f"{kept} of 3 shards are kept" in message
    assert results["error"] in message
    assert "Traceback" not in message
    assert [claim["verdict"] for claim in results["claims"]] == ["not run"]


def test_a_worker_that_keeps_dying_and_the_run_that_resumes(command, tmp_path, capfd, monkeypatch):
    arguments = command("os._exit(1)")
    monkeypatch.setattr(campaign, "LocalProcesses", lambda jobs: workers.LocalProcesses(1))
    monkeypatch.setattr(campaign, "FRUITLESS_ROUNDS", 1)
    assert main([*arguments, "--jobs", "2"]) == 4
    assert_no_verdict_and_shards_kept(tmp_path, message := capfd.readouterr().err)
    assert "a worker process died" in message

    (tmp_path / "mended").touch()
    surveyed, survey = [], campaign.survey_shard
    monkeypatch.setattr(campaign, "survey_shard", lambda *given: surveyed.append(given) or survey(*given))
    assert (main(arguments), len(surveyed)) == (0, 2)


class AlwaysDies(MyMethod):
    def metric(self, problem):
        os._exit(1)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_what_broke_the_callers_pool_is_not_run_in_the_callers_process():
    with ProcessPoolExecutor(1, get_context("fork")) as pool, pytest.raises(RuntimeError, match="died 3 times"):
        pv.verify(AlwaysDies(), 5, executor=pool)


def test_a_scheduler_lost_on_the_way(command, tmp_path):
    arguments = [sys.executable, "-m", "pdpalm_verify", *command("time.sleep(0.1)")]
    with cluster_of(processes=False, protocol="tcp://") as cluster:
        run = subprocess.Popen(
            [*arguments, "--scheduler", cluster.scheduler_address], stderr=subprocess.PIPE, text=True
        )
        try:
            while not list(tmp_path.glob("shards/*.json")) and run.poll() is None:
                time.sleep(0.1)
            cluster.sync(cluster.scheduler.close)
            cluster.shutdown_scheduler = False  # Or the cluster, as it closes, spends 30 s trying to reach it.
            message = run.communicate(timeout=120)[1]
        finally:
            run.kill()
            (tmp_path / "mended").touch()
    assert run.returncode == 4
    assert_no_verdict_and_shards_kept(tmp_path, message)
    assert "was lost" in message


def test_a_shard_that_kills_its_dask_workers(command, tmp_path, capsys):
    with cluster_of(scheduler_kwargs={"allowed_failures": 0}) as cluster:
        assert main([*command("os._exit(1)"), "--scheduler", cluster.scheduler_address]) == 4
    assert_no_verdict_and_shards_kept(tmp_path, message := capsys.readouterr().err)
    assert "killed every Dask worker" in message


def test_a_cluster_that_loses_its_last_worker(command, tmp_path, capsys, monkeypatch):
    keep = campaign.Campaign.keep

    def keep_and_lose_the_worker(*arguments):
        keep(*arguments)
        cluster.sync(cluster.workers[0].close, executor_wait=False)

    monkeypatch.setattr(workers, "WORKER_PATIENCE", 0.0)
    monkeypatch.setattr(campaign.Campaign, "keep", keep_and_lose_the_worker)
    with cluster_of(processes=False, protocol="tcp://") as cluster:
        code = main([*command("time.sleep(0.1)"), "--scheduler", cluster.scheduler_address])
        (tmp_path / "mended").touch()
    assert code == 4
    assert_no_verdict_and_shards_kept(tmp_path, message := capsys.readouterr().err)
    assert "is gone" in message


def test_a_scheduler_that_is_not_there(command, capsys, monkeypatch):
    monkeypatch.setattr(workers, "SCHEDULER_PATIENCE", 0.5)
    with contextlib.closing(socket.socket()) as silent:
        silent.bind(("127.0.0.1", 0))
        assert main([*command("pass"), "--scheduler", "tcp://{}:{}".format(*silent.getsockname())]) == 4
    assert "no Dask scheduler answers" in capsys.readouterr().err
