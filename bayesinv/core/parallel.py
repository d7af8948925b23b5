"""The pieces of one posterior, on all cores. Threads suffice, since JAX and NumPy release Python's lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Result = TypeVar("_Result")
_ONE_THREAD = ContextVar("one_thread", default=False)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """For a worker, whose neighbours have the other cores."""
    token = _ONE_THREAD.set(True)
    try:
        yield
    finally:
        _ONE_THREAD.reset(token)


def run_all(
    tasks: Sequence[Callable[[], _Result]], done: Callable[[float], None] | None = None
) -> list[_Result]:
    """The tasks' results, in order. `done` is told the share that is finished."""
    pool = ThreadPoolExecutor(cores())
    try:
        results = []
        for finish in tasks if _ONE_THREAD.get() else [pool.submit(task).result for task in tasks]:
            results.append(finish())
            if done:
                done(len(results) / len(tasks))
        return results
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
