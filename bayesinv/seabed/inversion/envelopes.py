"""Traces that hold only an envelope. They show the floor and the layers, but no impedance."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from bayesinv.core.messages import Notice, numbered
from bayesinv.core.pings import Pings
from bayesinv.core.units import Units
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Plot, Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.seabed.report import plots

_NEIGHBOURS = 7  # pings whose median takes out fish and speckle
_RISE = 0.35  # of the strongest echo
_TRACK_DISAGREES = 1.5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Envelopes(Result):
    """floor_time: two-way, s, for each ping; NaN where no floor stands out."""

    _title = "Sub-bottom profile"
    floor_time: np.ndarray
    _pings: Pings
    _water_speed: float

    @property
    def _depth(self) -> np.ndarray:
        return self._water_speed * self.floor_time / 2

    def _figures(self) -> dict[str, Any]:
        return {"floor": {"time": self.floor_time, "depth": self._depth}}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        found = self._depth[np.isfinite(self._depth)]
        floor = (
            f"{units.depth(found.min())} to {units.depth(found.max())} under the transducer"
            if found.size
            else "none"
        )
        return [
            ("Floor", f"{floor}; picked on {found.size} of {len(self._pings)} pings"),
            ("Layers", "not inferred: the traces hold only an envelope"),
        ]

    def _sections(self, units: Units) -> list[Section]:
        pings = self._pings
        time = np.arange(pings.traces.shape[1]) / pings.sample_rate
        figure = plots.profile(
            pings, lambda trace: (time, trace), self.floor_time, self._water_speed, units
        )
        return [
            Section(
                "Profile",
                [
                    Plot(
                        figure,
                        "The envelopes, and the floor as picked. Depths are at the water's speed.",
                    )
                ],
            )
        ]

    def _sketch(self) -> Sketch:
        floor = Series(np.arange(len(self._pings)) + 1, self._depth, joined=False)
        return Sketch(Axis("Ping"), Axis("Floor under the transducer", "m", down=True), (floor,))

    def _write(self, folder: Path, units: Units) -> None:
        pings = self._pings
        columns: dict[str, Any] = {"ping": np.arange(len(pings)) + 1}
        columns |= {} if pings.distance is None else {"distance": pings.distance}
        write_table(folder / "floor.csv", columns | {"time": self.floor_time, "depth": self._depth})


def is_envelope(traces: np.ndarray) -> bool:
    """Never negative; unlike a waveform stored with an offset, which swings evenly about its middle."""
    some = traces[:: 1 + len(traces) // 200]
    some = some[np.isfinite(some).all(axis=1)]
    if not some.any() or some.min() < 0:
        return False
    low, middle, high = some.min(), np.median(some), some.max()
    return bool(low < 0.02 * high and abs((middle - low) / (high - low) - 0.5) > 0.05)


def pick_floor(pings: Pings) -> np.ndarray:
    """The first lasting rise after the transmitter's ringing, as a two-way time in s."""
    traces = median_filter(np.nan_to_num(pings.traces), (_NEIGHBOURS, 1), mode="nearest")
    lasting = np.minimum(traces[:, :-1], traces[:, 1:])
    samples = np.arange(lasting.shape[1])
    rings = traces[:, :4].max(axis=1) > _RISE * traces.max(axis=1)
    quiet = (
        (lasting < 2 * _RISE * traces.max(axis=1, keepdims=True))
        & (np.diff(traces) >= 0)
        & (samples >= 4)
    )
    lasting = lasting * (samples >= (rings * quiet.argmax(axis=1))[:, None])
    strongest = lasting.max(axis=1)
    first = (lasting > _RISE * strongest[:, None]).argmax(axis=1)
    stands_out = strongest > 2.5 * np.quantile(traces, 0.05, axis=1)
    return np.where(stands_out & (first > 0), pings.delay + first / pings.sample_rate, np.nan)


def cautions(pings: Pings, floor_time: np.ndarray) -> list[Notice]:
    notices = [
        Notice(
            "envelope-only",
            f"{pings.name} holds only the echoes' envelope. Without their phase no impedance can be had, so only the "
            "floor was picked. Record or export the full waveform to infer layers.",
        )
    ]
    if (lost := np.flatnonzero(np.isnan(floor_time))).size:
        notices.append(
            Notice(
                "failed-pings", f"No floor stands out on {numbered('ping', (lost + 1).tolist())}."
            )
        )
    return notices


def against_the_track(pings: Pings, depth: np.ndarray, tracked: np.ndarray) -> list[Notice]:
    """Some profilers write a sample interval that is not that of the samples."""
    both = (tracked > 0) & (depth > 0)
    ratio = np.median(tracked[both] / depth[both]) if both.any() else 1.0
    if 1 / _TRACK_DISAGREES < ratio < _TRACK_DISAGREES:
        return []
    message = (
        f"The water depths in the headers are {ratio:.2g} times those picked. If they are right, the sample interval "
        f"or the delay is wrong, and so is every depth here. Try --sample-rate {pings.sample_rate / ratio:.0f}."
    )
    return [Notice("depths-disagree", message)]
