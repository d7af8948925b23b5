import os
import pickle
from functools import partial

import numpy as np
import pytest

from bayesinv import InputError
from bayesinv.tasks import pools, store
from bayesinv.tasks.run import Failure, Workers, attempt


def test_results_keep_their_order_and_only_changed_tasks_run_again(tmp_path):
    def tasks(sizes):
        return [partial(os.urandom, size) for size in sizes]

    shares = []
    first = Workers(resume=tmp_path).run(tasks([8, 9, 10, 11]), 4, shares.append)
    again = Workers(resume=tmp_path).run(tasks([11, 8, 12]), 3)
    assert list(map(len, first)) == [8, 9, 10, 11] and shares == [0.25, 0.5, 0.75, 1]
    assert again[:2] == [first[3], first[0]] and len(again[2]) == 12


def test_a_damaged_task_is_done_again(tmp_path):
    task = partial(np.arange, 1000)
    Workers(resume=tmp_path).run([task], 1)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:500])
    assert Workers(resume=tmp_path).run([task], 1)[0].tolist() == list(range(1000))


def test_a_saved_task_cannot_run_code(tmp_path):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    (tmp_path / "a.task").write_bytes(pickle.dumps(Call()))
    assert store.load(tmp_path / "a.task") is store.MISSING and not (tmp_path / "made").exists()


def test_a_fault_of_ours_is_reported_and_not_remembered(tmp_path):
    (outcome,) = Workers(resume=tmp_path).run([partial(attempt, int, "x")], 1)
    assert (
        isinstance(outcome, Failure)
        and "ValueError" in outcome.message
        and not list(tmp_path.iterdir())
    )


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(InputError, match="same one"):
        pools._execute(int, "another digest")
