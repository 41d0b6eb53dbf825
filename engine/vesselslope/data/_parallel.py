"""Independent tasks on several cores, with progress."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
Progress = Callable[[float], object]


def one_thread() -> Any:
    """A context for the engine's small matrices, which more BLAS threads only slow down.

    It also makes rounding, and so every result, the same whatever the number of cores.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


def run_all(
    tasks: Sequence[Callable[[], Result]], n_jobs: int, progress: Progress | None
) -> list[Result]:
    # With no size limit joblib keeps arrays in memory, and writes no patient data to disk.
    workers = Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    results = []
    for result in workers(delayed(_run)(task) for task in tasks):
        results.append(result)
        if progress:
            progress(len(results) / len(tasks))
    return results


def _run(task: Callable[[], Result]) -> Result:
    with one_thread():
        return task()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
