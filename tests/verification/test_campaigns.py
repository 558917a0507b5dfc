"""Shards give the same verdicts on any executor, survive a lost worker and resume."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest
from my_method import MyMethod

import pdpalm_verify as pv
from pdpalm_verify.verification.campaigns.campaign import Campaign, executor_for

# Such a warning means that the workers were not used, or their shards not kept.
pytestmark = pytest.mark.filterwarnings("error:the verification of")


class SometimesWrong(MyMethod):
    claims = ["definite"]
    parameters = {"margin": (0.9, 3)}

    def tau(self, problem):
        return self.margin * super().tau(problem) / 2


def claims_of(method, **options):
    return pv.verify(method, examples=300, **options).results["claims"]


@pytest.fixture(scope="module")
def alone():
    claims = claims_of(SometimesWrong())
    assert claims[0]["verdict"] == "refuted"
    return claims


def test_processes_and_threads_agree_with_one_worker(alone):
    assert claims_of(SometimesWrong(), jobs=2) == alone
    with ThreadPoolExecutor(3) as threads:
        assert claims_of(SometimesWrong(), executor=threads) == alone


def test_a_dask_cluster_agrees(alone):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, executor_for(1, cluster.scheduler_address) as executor:
        assert claims_of(SometimesWrong(), executor=executor) == alone


class KillsOneWorker(SometimesWrong):
    def __init__(self, marker, parent):
        self.marker, self.parent = marker, parent

    def metric(self, problem):
        if os.getpid() != self.parent and not Path(self.marker).exists():
            Path(self.marker).touch()
            os._exit(9)
        return super().metric(problem)


def test_a_lost_worker_loses_no_shard(alone, tmp_path):
    (found,) = claims_of(KillsOneWorker(str(tmp_path / "killed"), os.getpid()), jobs=2)
    assert (tmp_path / "killed").exists()
    assert [found[key] for key in ("verdict", "instances")] == [alone[0][key] for key in ("verdict", "instances")]


class Counting(Executor):
    def __init__(self):
        self.submitted = 0

    def submit(self, function, *arguments):
        self.submitted += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_an_interrupted_campaign_resumes_and_a_changed_one_does_not(alone, tmp_path):
    keep = Campaign.keep

    def keep_and_interrupt(*arguments):
        keep(*arguments)
        raise KeyboardInterrupt

    with mock.patch.object(Campaign, "keep", keep_and_interrupt), pytest.raises(KeyboardInterrupt):
        claims_of(SometimesWrong(), checkpoint=tmp_path)
    counting = Counting()
    assert claims_of(SometimesWrong(), checkpoint=tmp_path, executor=counting) == alone
    assert counting.submitted == 3  # A spot check, and the two shards that were left.
    claims_of(SometimesWrong(), checkpoint=tmp_path, executor=counting, parameters={"margin": 2})
    assert counting.submitted == 6
