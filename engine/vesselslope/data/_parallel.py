"""Independent tasks on several cores, with progress."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager
from functools import cache
from typing import Any, TypeVar

from loky import ProcessPoolExecutor, cpu_count
from loky.backend.context import LokyContext
from threadpoolctl import OpenBLASController, ThreadpoolController

from vesselslope.terms._errors import InputError

Result = TypeVar("Result")
Progress = Callable[[float], object]

# An idle worker ends after this many seconds, and gives its memory back.
_IDLE_SECONDS = 120
_SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_pools: dict[int, ProcessPoolExecutor] = {}
_pools_lock = threading.Lock()
_limits: list[Any] = []
_limits_lock = threading.Lock()
_is_forked = False


def _note_fork() -> None:
    """A forked child has copies of the pools and locks, but not the threads that serve them."""
    global _is_forked, _limits_lock
    _is_forked, _limits_lock = True, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@contextmanager
def one_thread() -> Iterator[None]:
    """A context for the engine's small matrices, which more BLAS threads only slow down.

    It also makes rounding, and so every result, the same whatever the number of cores. What is
    remembered for later callers must set this itself, since any of them may be the first to ask.
    """
    with _changing_limits():
        _limits.append(_limits[0] if _limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _changing_limits():
            # The limit is the whole process's, so only the last thread to leave lifts it.
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@contextmanager
def _changing_limits() -> Iterator[None]:
    with _limits_lock:
        yield
        # Since 3.8, threadpoolctl ignores every other thread until this one gives up control.
        if give_up := getattr(OpenBLASController, "clear_controlling_thread", None):
            give_up()


def run_all(
    tasks: Sequence[Callable[[], Result]], n_jobs: int | None, progress: Progress | None
) -> list[Result]:
    """As in scikit-learn, `n_jobs=-1` takes every core, and -2 all but one."""
    if n_jobs == 0:
        raise InputError("n_jobs is 0. Give a number of workers, or -1 for every core.")
    n_workers = n_jobs or 1
    if n_workers < 0:
        n_workers = max(cpu_count() + 1 + n_workers, 1)
    results = []
    with closing(_in_order(tasks, n_workers)) as finished:
        for result in finished:
            results.append(result)
            if progress:
                progress(len(results) / len(tasks))
    return results


def _in_order(
    tasks: Sequence[Callable[[], Result]], n_workers: int
) -> Generator[Result, None, None]:
    """Jobs share the workers. Each queues a few tasks at a time, so that they take turns, and
    one that is abandoned withdraws its own tasks and no others."""
    # A forked child would wait for its parent's workers, and a daemon may not start any.
    if n_workers == 1 or _is_forked or multiprocessing.current_process().daemon:
        yield from map(_run, tasks)
        return
    with _pools_lock:
        if n_workers not in _pools:
            _pools[n_workers] = ProcessPoolExecutor(
                n_workers,
                context=LokyContext(),
                timeout=_IDLE_SECONDS,
                initializer=_start_worker,
                env=_SINGLE_THREADED,
            )
        pool = _pools[n_workers]
    queued: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            queued.append(pool.submit(_run, task))
            if len(queued) == 2 * n_workers:
                yield queued.popleft().result()
        while queued:
            yield queued.popleft().result()
    except BrokenExecutor:
        with _pools_lock:
            if _pools.get(n_workers) is pool:
                del _pools[n_workers]
        raise InputError(
            "A worker process was stopped, most likely for lack of memory. Try again, and if it "
            "happens again use fewer curves or fewer workers."
        ) from None
    finally:
        for future in queued:
            future.cancel()


def _start_worker() -> None:
    # Ctrl-C reaches the workers too, and each would print a traceback.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # No caller can filter a worker's warnings, which would put features' names in a server's log.
    warnings.simplefilter("ignore")


def _run(task: Callable[[], Result]) -> Result:
    with one_thread():
        return task()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
