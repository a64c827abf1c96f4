import math
import multiprocessing
import operator
import os
import socket
import time
from functools import partial

import pytest

from rabbit_safe import InputError, RabbitError
from rabbit_safe.support import parallel
from rabbit_safe.support.parallel import Workers, run_tasks

call = operator.methodcaller("__call__")


def test_workers_keep_order_last_between_calls_and_end_with_the_block():
    before = set(multiprocessing.active_children())
    with Workers(2) as workers:
        assert workers.run(call, [partial(time.sleep, 0.2), partial(abs, -3)]) == [None, 3]
        started = {child.pid for child in set(multiprocessing.active_children()) - before}
        assert set(workers.run(call, [os.getpid] * 4)) <= started
    assert set(multiprocessing.active_children()) == before


def test_one_job_stays_in_this_process():
    assert run_tasks(call, [os.getpid] * 2, jobs=1) == [os.getpid()] * 2
    assert run_tasks(call, [], jobs=2) == []


def test_each_result_is_handed_over_before_a_later_task_fails():
    seen = {}
    with pytest.raises(ValueError):
        run_tasks(math.sqrt, [4, 9, -1], jobs=1, on_result=seen.__setitem__)
    assert seen == {0: 2, 1: 3}


def test_an_error_in_one_task_ends_the_others():
    before = set(multiprocessing.active_children())
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        run_tasks(call, [partial(time.sleep, 3600), partial(math.sqrt, -1)], jobs=2)
    assert set(multiprocessing.active_children()) == before


def test_a_worker_that_dies_is_reported():
    with pytest.raises(RabbitError, match="worker died"):
        run_tasks(os._exit, [1, 1], jobs=2)


def test_no_jobs_is_refused():
    with pytest.raises(InputError, match="jobs is 0"):
        run_tasks(abs, [1], jobs=0)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers"):
            run_tasks(abs, [1], scheduler=address)
