"""The warnings that a tunnel's posteriors can call for."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayesinv.core.messages import Notice, some
from bayesinv.tunnel.inversion.summary import Findings

_POOR_FIT = 0.008
_UNRESOLVED = 3.0  # the 95 % quantile over the 5 % one


def cautions(found: Findings) -> Iterator[Notice]:
    def where(test: Callable[[dict[str, Any]], bool]) -> str:
        """Such as "10–14, 31 m"."""
        holds = np.r_[False, [test(row) for row in found.rows], False]
        edges = np.flatnonzero(np.diff(holds)).reshape(-1, 2) - [0, 1]
        spans = [
            "–".join(dict.fromkeys(f"{found.rows[index]['position']:.4g}" for index in ends))
            for ends in edges
        ]
        return f"{some(spans)} m" if spans else ""

    yield from found.shown.diagnostics.notices()
    if places := where(
        lambda row: not row["converged"] and row["position"] != found.shown.window.position
    ):
        message = f"The sampler did not converge at {places}. Do not report those intervals. --at samples one in full."
        yield Notice("not-converged", message)
    if places := where(lambda row: row["unguided"] > 0.25):
        yield Notice(
            "below-cut-off",
            f"At {places}, over a quarter of the band lies below the rock's cut-off, where no wave is guided. The wave "
            "there was taken to travel at the intact Vs. Raise --band, and check --radius.",
        )
    if places := where(lambda row: row["floor"] > _POOR_FIT):
        yield Notice(
            "poor-fit",
            f"At {places}, a round tunnel in even layers misses the velocities by about 1 % or more, and the intervals "
            "were widened for it. Check the radius, and whether there is a lining (--model).",
        )
    if places := where(
        lambda row: row["damage"] > 0.5 and row["depth"]["q95"] > _UNRESOLVED * row["depth"]["q05"]
    ):
        yield Notice(
            "depth-unresolved",
            f"At {places}, the damaged zone's depth trades against its Vs, and rests partly on the prior. A thin zone "
            "needs higher frequencies, and a deep one lower.",
        )
