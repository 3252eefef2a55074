import threading
import time

import pytest
from execution import tasks
from threadpoolctl import threadpool_info, threadpool_limits

from pyradplan_bao.execution import open_executor


def two_threads(context):
    return open_executor(context, workers=2, threaded=True)


def test_the_answer_is_that_of_one_worker(uninterrupted):
    with two_threads(tasks.Problem()) as executor:
        assert tasks.search(executor)[0] == uninterrupted


def test_tasks_run_at_once_on_the_one_context():
    with two_threads(threading.Barrier(2, timeout=30)) as executor:
        arrivals = executor.map_unordered(lambda barrier, _: barrier.wait(), range(2))
        assert sorted(place for _, place in arrivals) == [0, 1]


def test_blas_has_one_thread_during_a_map_only():
    def threads(*_):
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    with two_threads(None) as executor, threadpool_limits(2):
        before = threads()
        assert [found for _, found in executor.map_unordered(threads, range(3))] == [{1}] * 3
        assert threads() == before


def test_a_failure_cancels_the_waiting_tasks():
    def work(started, item):
        started.append(item)
        time.sleep(0.01 * min(item, 1))
        return 1 / item

    started = []
    with two_threads(started) as executor, pytest.raises(ZeroDivisionError):
        list(executor.map_unordered(work, range(1000)))
    assert len(started) < 1000
