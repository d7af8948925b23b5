"""Tasks keep their order, resume from their folder, and do not trust what they find there."""

import os
import pickle
from functools import partial

import numpy as np
import pytest

from bayesinv import InputError
from bayesinv.tasks import pools, store
from bayesinv.tasks.run import TaskFailure, Workers, attempt


def random_bytes_tasks(sizes):
    """These give another result each time that they run, so an equal result is a saved one."""
    return [partial(os.urandom, size) for size in sizes]


def refuse(message):
    raise InputError(message)


def test_results_keep_their_order_and_only_changed_tasks_run_again(tmp_path):
    workers = Workers(resume=tmp_path)
    shares = []
    first = workers.run(random_bytes_tasks([8, 9, 10, 11]), 4, shares.append)
    assert list(map(len, first)) == [8, 9, 10, 11]
    assert shares == [0.25, 0.5, 0.75, 1]

    second = workers.run(random_bytes_tasks([11, 8, 12]), 3)
    assert second[:2] == [first[3], first[0]]
    assert len(second[2]) == 12


def test_a_damaged_task_is_done_again(tmp_path):
    task = partial(np.arange, 1000)
    Workers(resume=tmp_path).run([task], 1)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:500])

    (result,) = Workers(resume=tmp_path).run([task], 1)
    assert result.tolist() == list(range(1000))
    # If arrays could not be loaded at all, every task would run again and the above would hold.
    assert store.load(file).tolist() == list(range(1000))


def test_a_saved_task_cannot_run_code(tmp_path):
    class MakesAFolderWhenLoaded:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    (tmp_path / "a.task").write_bytes(pickle.dumps(MakesAFolderWhenLoaded()))
    assert store.load(tmp_path / "a.task") is store.MISSING
    assert not (tmp_path / "made").exists()


def test_a_fault_of_ours_is_reported_and_not_remembered(tmp_path):
    (outcome,) = Workers(resume=tmp_path).run([partial(attempt, int, "x")], 1)
    assert isinstance(outcome, TaskFailure)
    assert "ValueError" in outcome.message
    assert not list(tmp_path.iterdir())


def test_a_fault_of_the_input_is_reported_and_remembered(tmp_path):
    (outcome,) = Workers(resume=tmp_path).run([partial(attempt, refuse, "No picks.")], 1)
    assert outcome == TaskFailure("No picks.", input_at_fault=True)
    (file,) = tmp_path.iterdir()
    assert store.load(file) == outcome


def test_a_worker_with_other_code_is_refused():
    assert pools._run_on_worker(int, store.code_digest()) == 0
    with pytest.raises(InputError, match="same one"):
        pools._run_on_worker(int, "another digest")
