"""Where tasks run: in this process, in one process for each core, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from bayesinv.core.messages import InputError
from bayesinv.core.parallel import cores, one_thread
from bayesinv.tasks.store import code_digest

_PATIENCE = 30  # s, for a scheduler to answer and for its first worker to join
_IDLE = 60  # s after which a local worker leaves, and takes its compiled code with it
# Compiled code grows by more than the 300 MB at which loky would take it for a leak, and start the worker anew.
_ROOM = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


class Pool(NamedTuple):
    submit: Callable[[Callable[[], Any]], Future]
    size: Callable[[], int]


def open_pool(scheduler: str | None, *, alone: bool) -> AbstractContextManager[Pool]:
    """`alone` says that there is only one task, which is not worth starting a process for."""
    if scheduler:
        return _cluster(scheduler)
    return _here() if alone or cores() == 1 else _processes()


def _execute(task: Callable[[], Any], digest: str) -> Any:
    if digest != code_digest():
        raise InputError(
            "A worker has another build of bayesinv. Install the same one on every machine."
        )
    with one_thread(), threadpool_limits(1, "blas"):
        return task()


@contextmanager
def _here() -> Iterator[Pool]:
    def submit(task: Callable[[], Any]) -> Future:
        future: Future = Future()
        with threadpool_limits(1, "blas"):
            future.set_result(task())
        return future

    yield Pool(submit, lambda: 0)


@contextmanager
def _processes() -> Iterator[Pool]:
    # Unlike multiprocessing's, these workers do not run the user's script again.
    from loky import get_reusable_executor

    executor = get_reusable_executor(
        cores(), timeout=_IDLE, initializer=_ignore_interrupts, env=_ROOM
    )
    try:
        yield Pool(lambda task: executor.submit(_execute, task, code_digest()), cores)
    except BrokenExecutor:
        raise InputError(
            "A worker process died, most likely for want of memory. Run again to resume, on fewer cores if need be."
        ) from None
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _ignore_interrupts() -> None:
    import signal

    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # the parent hears Ctrl-C too, and ends the workers


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'bayesinv[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers ({error}). Check the address and its port."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(
                f"{address}: the scheduler has no workers. Start one: dask worker {address}"
            ) from None
        executor = client.get_executor(pure=False)
        try:
            yield Pool(
                lambda task: executor.submit(_execute, task, code_digest()),
                lambda: sum(client.nthreads().values()),
            )
        except (KilledWorker, OSError) as error:
            raise InputError(
                f"{address}: the cluster failed ({error}). Mend it, and run again to resume."
            ) from None
