"""The order in which windows are inverted, so that neighbours start from each other.

Some windows, the anchors, are searched from their own picks alone. Those between then also start
from the answers of the two anchors beside them. A task still holds all its inputs, so the result
does not depend on the workers, and a false optimum cannot travel along the line.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesinv.site.line.position import PositionSummary, WindowOptions, invert_window
from bayesinv.site.line.windows import LineWindows
from bayesinv.site.starts import NearbyGround
from bayesinv.tasks.run import TaskFailure, Workers, attempt

Outcome = PositionSummary | TaskFailure

# Anchors lie at most this many window lengths apart, so a window overlaps one by over half.
_ANCHOR_SPACING = 0.75


def invert_windows(
    windows: LineWindows,
    options: WindowOptions,
    workers: Workers,
    done: Callable[[float], None] | None,
) -> list[Outcome]:
    """Each window's outcome, in order. `done` is called with the share that is finished."""
    count = len(windows.position)
    anchors = anchor_windows(count, windows.step / windows.length)
    outcomes: dict[int, Outcome] = {}

    def task(index: int) -> Callable[[], Outcome]:
        nearby: list[NearbyGround] = []
        if index not in anchors:
            after = np.searchsorted(anchors, index)
            beside = [outcomes[anchor] for anchor in anchors[after - 1 : after + 1]]
            solved = [each for each in beside if isinstance(each, PositionSummary)]
            nearby = [each.as_start(options.depth) for each in solved]
        records = windows.records(windows.position[index])
        return partial(attempt, invert_window, records, options, nearby)

    for indices in anchors, np.setdiff1d(np.arange(count), anchors):
        # The tasks are made lazily, so that a window's traces are read only when its turn comes.
        finished = workers.as_finished(map(task, indices), len(indices), kind=PositionSummary)
        for number, outcome in finished:
            outcomes[indices[number]] = outcome
            if done:
                done(len(outcomes) / count)
    return [outcomes[index] for index in range(count)]


def anchor_windows(count: int, step_in_lengths: float) -> np.ndarray:
    """The rising indices of the anchors among `count` windows, with both ends of the line."""
    stride = max(int(_ANCHOR_SPACING / step_in_lengths), 1)
    anchors = np.union1d(np.arange(0, count, stride), [count - 1])
    # A lone window would run in this process, and compile all that the workers already have.
    return np.arange(count) if len(anchors) == count - 1 else anchors
