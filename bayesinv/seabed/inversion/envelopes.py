"""The result for traces that hold only an envelope. They show the floor, but no impedance."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.pings import Pings
from bayesinv.core.units import Units
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Plot, Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.seabed.report import line_plots


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeabedEnvelopes(Result):
    """What `seabed.invert` returns for traces without phase: the sea floor alone.

    Attributes
    ----------
    floor_time
        Each ping's two-way time to the floor, s; NaN where no floor stands out.
    """

    _title = "Sub-bottom profile"
    floor_time: np.ndarray
    _pings: Pings
    _water_speed: float

    @property
    def _depth(self) -> np.ndarray:
        return self._water_speed * self.floor_time / 2

    @property
    def _ping_numbers(self) -> np.ndarray:
        return np.arange(len(self._pings)) + 1

    def _figures(self) -> dict[str, Any]:
        return {"floor": {"time": self.floor_time, "depth": self._depth}}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        picked = self._depth[np.isfinite(self._depth)]
        floor = "none"
        if picked.size:
            shallowest, deepest = units.depth(picked.min()), units.depth(picked.max())
            floor = f"{shallowest} to {deepest} under the transducer"
        return [
            ("Floor", f"{floor}; picked on {picked.size} of {len(self._pings)} pings"),
            ("Layers", "not inferred: the traces hold only an envelope"),
        ]

    def _sections(self, units: Units) -> list[Section]:
        pings = self._pings
        time = np.arange(pings.traces.shape[1]) / pings.sample_rate
        figure = line_plots.profile(
            pings, lambda trace: (time, trace), self.floor_time, self._water_speed, units
        )
        caption = "The envelopes, and the floor as picked. Depths are at the water's speed."
        return [Section("Profile", [Plot(figure, caption)])]

    def _sketch(self) -> Sketch:
        floor = Series(self._ping_numbers, self._depth, joined=False)
        return Sketch(Axis("Ping"), Axis("Floor under the transducer", "m", down=True), (floor,))

    def _write(self, folder: Path, units: Units) -> None:
        columns = {"ping": self._ping_numbers}
        if self._pings.distance is not None:
            columns["distance"] = self._pings.distance
        columns["time"] = self.floor_time
        columns["depth"] = self._depth
        write_table(folder / "floor.csv", columns)
