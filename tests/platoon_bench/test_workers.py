import os
from functools import partial

from distributed import LocalCluster

from platoon_bench.jobs.workers import Workers


def cluster(folder, **size):
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        host="127.0.0.1", local_directory=str(folder), dashboard_address=None, scheduler_kwargs=no_dashboard, **size
    )


def test_a_job_that_ends_its_process_fails_alone_on_a_worker_with_eight_threads(tmp_path):
    jobs = {"fatal": partial(os._exit, 3)} | {number: partial(abs, -number) for number in range(7)}
    with (
        cluster(tmp_path, n_workers=1, threads_per_worker=8) as local,
        Workers(scheduler=local.scheduler_address) as workers,
    ):
        results = dict(workers.run(jobs))
    assert "terminated" in str(results.pop("fatal"))
    assert results == {number: number for number in range(7)}


def test_a_scheduler_without_workers_is_named(platoon, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WORKER_WAIT", "0")
    with cluster(tmp_path, n_workers=0) as local:
        printed = platoon("bench", "--only", "average", "--scheduler", local.scheduler_address, status=2)
    assert "has no workers" in printed.err
