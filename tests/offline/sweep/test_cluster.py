"""A sweep on a real Dask cluster on loopback. Its designs have no gait, so each is soon done."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import distributed

from rabbit_offline.config import load_config
from rabbit_offline.sweep import design_grid, run_sweep

PATIENCE = 300


def test_a_design_is_finished_although_its_worker_is_killed_midway(tmp_path):
    config = load_config("rabbit")
    designs = design_grid(config, torque_limits=[config.limits.torque_reserve / 2])
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        ThreadPoolExecutor(1) as thread,
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            worker_dashboard_address="127.0.0.1:0",
            local_directory=tmp_path,
            **loopback,
        ) as cluster,
    ):
        (nanny,) = cluster.workers.values()
        doomed, deadline = nanny.pid, time.monotonic() + PATIENCE
        address = cluster.scheduler_address
        sweep = thread.submit(run_sweep, config, designs, tmp_path / "out", scheduler=address)
        while not any(tmp_path.glob("out/work/*/stages.log")):
            assert time.monotonic() < deadline
            time.sleep(0.005)
        os.kill(doomed, signal.SIGKILL)
        assert not sweep.done()
        (row,) = sweep.result(PATIENCE)
        assert nanny.pid != doomed
    assert (row.status, "whole torque limit" in row.note) == ("infeasible", True)
    assert run_sweep(config, designs, tmp_path / "out", scheduler=address) == [row]
