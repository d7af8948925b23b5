"""Independent tasks on all cores. Threads suffice, since JAX and NumPy release Python's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")


def run_all(tasks: Sequence[Callable[[], _Result]], done: Callable[[float], None] | None = None) -> list[_Result]:
    """The tasks' results, in order. `done` is told the share that is finished."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(cores)
    try:
        results = []
        for future in [pool.submit(task) for task in tasks]:
            results.append(future.result())
            if done:
                done(len(results) / len(tasks))
        return results
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
