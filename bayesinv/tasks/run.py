"""The one way to run independent tasks."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from bayesinv.core.messages import InputError
from bayesinv.tasks import store
from bayesinv.tasks.pools import Pool, open_pool

_Result = TypeVar("_Result")
_QUEUED = 2  # tasks for each worker; the rest are not yet made, so that their inputs take no memory


@dataclass(frozen=True)
class Failure:
    """Why a task gave nothing. Unless the input was at fault, a rerun tries it again."""

    message: str
    input_at_fault: bool = True


@dataclass(frozen=True)
class Workers:
    """scheduler: a Dask scheduler's address; by default this machine's cores are used.
    resume: the folder in which finished tasks are saved and looked for.
    """

    scheduler: str | None = None
    resume: str | Path | None = None

    def run(
        self,
        tasks: Iterable[Callable[[], _Result]],
        count: int,
        done: Callable[[float], None] | None = None,
    ) -> list[_Result]:
        """The results in order. Each task is a `partial` of a module's function that holds its inputs and its seed.

        `done` is told the share of `count` that is finished.
        """
        results = dict(self.as_finished(tasks, count, done))
        return [results[index] for index in range(len(results))]

    def as_finished(
        self,
        tasks: Iterable[Callable[[], _Result]],
        count: int,
        done: Callable[[float], None] | None = None,
    ) -> Iterator[tuple[int, _Result]]:
        """Each task's number and result, in any order, for results too large to hold all at once."""
        for finished, pair in enumerate(self._results(tasks), 1):
            if done:
                done(finished / count)
            yield pair

    def _results(self, tasks: Iterable[Callable[[], _Result]]) -> Iterator[tuple[int, _Result]]:
        saved: list[tuple[int, Path]] = []
        wanted = self._unsaved(tasks, saved)
        first = list(islice(wanted, 2))
        if first:
            with open_pool(self.scheduler, alone=len(first) == 1) as pool:
                yield from _worked(pool, chain(first, wanted))
        for index, path in saved:
            yield index, store.load(path)

    def _unsaved(
        self, tasks: Iterable[Any], saved: list[tuple[int, Path]]
    ) -> Iterator[tuple[int, Any, Path | None]]:
        for index, task in enumerate(tasks):
            path = None if self.resume is None else store.place(Path(self.resume), task)
            if path and store.load(path) is not store.MISSING:
                saved.append((index, path))
            else:
                yield index, task, path


def attempt(function: Callable[..., _Result], *arguments: Any) -> _Result | Failure:
    """For a task whose failure should not stop the others."""
    try:
        return function(*arguments)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(
            f"bayesinv itself failed ({type(error).__name__}: {error}). Please report this.", False
        )


def _worked(
    pool: Pool, wanted: Iterator[tuple[int, Any, Path | None]]
) -> Iterator[tuple[int, Any]]:
    running: dict[Future, tuple[int, Path | None]] = {}
    while True:
        for index, task, path in islice(
            wanted, max(_QUEUED * pool.size() - len(running), not running)
        ):
            running[pool.submit(task)] = index, path
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            (index, path), result = running.pop(future), future.result()
            if path and not (isinstance(result, Failure) and not result.input_at_fault):
                store.save(path, result)
            yield index, result
