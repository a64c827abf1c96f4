"""Stress runs on a real Dask cluster on loopback."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rabbit_safe import Hardware
from rabbit_safe.simulator import Scenario
from rabbit_safe.stress import plan, run_groups
from rabbit_safe.stress.qualification import qualify
from rabbit_safe.stress.qualification_summary import as_data

distributed = pytest.importorskip("distributed")

PATIENCE = 300


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler in this process, and a function that starts a worker in a process of its own."""
    workers = []
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:

        def start_worker():
            command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
            command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1"]
            command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
            workers.append(subprocess.Popen(command))
            return workers[-1]

        try:
            yield local.scheduler, start_worker
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_campaign_survives_the_death_of_a_worker(bundle, cluster):
    scheduler, start_worker = cluster
    groups = plan("random", bundle, Scenario(steps=2, qp="exact"), runs=10)

    def count(state):
        return sum(task.state == state for task in list(scheduler.tasks.values()))

    doomed = start_worker()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_groups, bundle, groups, scheduler=scheduler.address)
        wait_for(lambda: count("memory") >= 3 or running.done())
        doomed.kill()
        wait_for(lambda: not scheduler.workers)
        assert not running.done()
        start_worker()
        assert running.result(PATIENCE) == run_groups(bundle, groups, jobs=1)


def test_a_qualification_is_the_same_on_a_cluster(bundle, cluster):
    scheduler, start_worker = cluster
    start_worker()
    slow = Hardware(delay=0.005, rate_lag=0.004, rate=250.0)
    there, here = (
        qualify(bundle, slow, runs=1, **where)
        for where in ({"scheduler": scheduler.address}, {"jobs": 1})
    )
    assert as_data(there, "rabbit") == as_data(here, "rabbit")
    assert there.share("saturated") > 0
