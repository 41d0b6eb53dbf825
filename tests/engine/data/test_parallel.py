import io
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from functools import partial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from vesselslope import InputError
from vesselslope.data._parallel import one_thread, run_all


def squares(n):
    def slow_square(number):
        time.sleep(0.01)
        return number**2

    return [partial(slow_square, number) for number in range(n)]


@pytest.mark.parametrize("n_jobs", [None, 1, 2, -1, -99])
def test_results_keep_their_order_and_progress_ends_at_one(n_jobs):
    shares = []
    assert run_all(squares(9), n_jobs, shares.append) == [number**2 for number in range(9)]
    assert shares == [(number + 1) / 9 for number in range(9)]


def test_an_abandoned_job_stops_and_leaves_the_others_running(tmp_path):
    def give_up(share):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(run_all, squares(60), 2, None)
        with pytest.raises(KeyboardInterrupt):
            run_all([(tmp_path / str(number)).touch for number in range(200)], 2, give_up)
        assert other.result() == [number**2 for number in range(60)]
    assert 1 <= len(list(tmp_path.iterdir())) <= 4


def test_one_visitor_s_leaving_does_not_lift_another_s_limit_on_threads():
    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    seen = []
    with (
        threadpool_limits(2, "blas"),
        ThreadPoolExecutor(1) as first,
        ThreadPoolExecutor(1) as second,
    ):
        with one_thread():  # as a warm-up does, in a thread that lives on
            pass
        visits = {first: one_thread(), second: one_thread()}
        for step, arguments in (("__enter__", ()), ("__exit__", (None, None, None))):
            for thread, visit in visits.items():
                thread.submit(getattr(visit, step), *arguments).result()
                seen.append(threads())
    assert seen == [{1}, {1}, {1}, {2}]


def test_a_killed_worker_is_explained_and_replaced():
    with pytest.raises(InputError, match="lack of memory"):
        run_all([partial(os._exit, 1)], 2, None)
    assert run_all(squares(3), 2, None) == [0, 1, 4]


def test_a_worker_prints_no_warning():
    def printed():
        with redirect_stderr(io.StringIO()) as stream:
            warnings.warn("the curves of 'name' are all noise", stacklevel=1)
        return stream.getvalue()

    assert run_all([printed], 2, None) == [""]


FORKING = """
import multiprocessing
from functools import partial
from vesselslope.data._parallel import run_all

def job(_=None):
    assert run_all([partial(pow, 2, power) for power in range(5)], 2, None) == [1, 2, 4, 8, 16]

if __name__ == "__main__":
    job()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=job)
    child.start()
    child.join(40)
    code = child.exitcode
    child.kill()
    assert code == 0
    with context.Pool(1) as pool:
        pool.map_async(job, [0]).get(40)
    job()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_forked_child_does_not_wait_for_its_parent_s_workers(tmp_path):
    (script := tmp_path / "forking.py").write_text(FORKING)
    assert subprocess.run([sys.executable, script], timeout=120).returncode == 0
