"""The records measured window by window, with all that the windows' posteriors share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError, Notice, some
from bayesinv.core.prior import Prior
from bayesinv.io.model_file import as_prior
from bayesinv.io.records.given import as_records
from bayesinv.io.records.layout import Layout
from bayesinv.processing.dispersion.stransform.transform import checked_cycles
from bayesinv.tunnel.forward.modes import CUT_OFF, checked_radius
from bayesinv.tunnel.measure.wall import WallShot, as_shots, beyond_near_field, loud_band, windows
from bayesinv.tunnel.measure.windows import Window, measure
from bayesinv.tunnel.model.space import Space, make_space, rival_counts
from bayesinv.tunnel.model.window import WindowModel

_LOWEST_CUT_OFF = 0.1  # times the radius and over Vs; less than that of any damaged rock
_EDGE = 1.1  # keeps the transform's windows clear of the edges of the records' energy


@dataclass(frozen=True, eq=False)
class Survey:
    """length: of a window, m. band, carrier: Hz."""

    shots: list[WallShot]
    windows: list[Window]
    length: float
    band: tuple[float, float]
    carrier: float
    radius: float
    prior: Prior
    notices: list[Notice]
    files: list[Path]

    def spaces(self, windows: list[Window]) -> list[Space]:
        """One for each rival rock, wide enough for all these windows."""
        curves = [window.curve("phase") for window in windows]
        return [make_space(self.prior, count, curves) for count in rival_counts(self.prior)]

    def models(self, window: Window) -> list[WindowModel]:
        return [
            WindowModel.of(window, space, self.radius, self.carrier)
            for space in self.spaces([window])
        ]

    def nearest(self, position: float | None) -> int:
        """The number of the window at this position, m; by default the middle one."""
        every = np.array([window.position for window in self.windows])
        if (
            position is not None
            and not every[0] - self.length <= position <= every[-1] + self.length
        ):
            raise InputError(
                f"--at is {position:g} m, but the windows lie from {every[0]:.4g} to {every[-1]:.4g} m."
            )
        return len(every) // 2 if position is None else int(np.abs(every - position).argmin())

    def velocities(self, kind: str) -> np.ndarray:
        return np.concatenate([window.curve(kind).value for window in self.windows])


def read_survey(
    records: Any,
    radius: Any,
    model: Any,
    window: Any,
    step: Any,
    cycles: float,
    carrier: Any,
    band: Any,
    sweep: Any,
    layout: dict,
) -> Survey:
    radius, prior = checked_radius(radius), as_prior(model)
    rival_counts(prior)
    if carrier is not None and not 0 < carrier < np.inf:
        raise InputError(f"--carrier is {carrier}. Give a positive frequency, in Hz.")
    records, sweep, notices, files = as_records(records, Layout(**layout), sweep)
    shots, said = as_shots(records, sweep, checked_cycles(cycles, "--cycles"))
    low, strongest, high = loud_band(shots)
    highest = 0.4 * min(shot.transform.sample_rate for shot in shots)
    band = (low * _EDGE, min(high / _EDGE, highest)) if band is None else band
    if np.shape(band) != (2,) or not 0 < 1.2 * band[0] < band[1] <= highest:
        raise InputError(
            f"The band {band} is not usable. Give --band two frequencies up to {highest:g} Hz, well apart."
        )
    shots, near_field = beyond_near_field(shots, strongest)
    middles, length = windows(shots, window, step)
    measured = measure(shots, band, middles, length)
    heard = [one for one in measured if one]
    speed = 1 / max(np.median([shot.slowness for shot in shots]), 1e-9)
    if not heard or band[1] < _LOWEST_CUT_OFF * min(speed, 1e4) / radius:
        raise InputError(_refusal(band, speed, radius))
    if lost := [f"{middle:.4g}" for middle, one in zip(middles, measured, strict=True) if not one]:
        said.append(
            Notice(
                "windows-left-out", f"No wave could be followed in the windows at {some(lost)} m."
            )
        )
    files += [Path(model)] if isinstance(model, str | Path) else []
    return Survey(
        shots,
        heard,
        length,
        (band[0], band[1]),
        carrier or float(strongest),
        radius,
        prior,
        notices + said + near_field,
        files,
    )


def _refusal(band: tuple[float, float], speed: float, radius: float) -> str:
    cut_off, span = CUT_OFF * speed / radius, f"{band[0]:.3g}–{band[1]:.3g} Hz"
    if speed < 1e4 and band[1] < 1.5 * cut_off:
        return (
            f"The band, {span}, lies below the cut-off or too near it. In rock of about {speed:.0f} m/s, a tunnel of "
            f"radius {radius:g} m guides no wave under about {cut_off:.0f} Hz. Check --radius, raise --band, or use a "
            "sharper blow."
        )
    return f"No wave travels away from the source at {span}. Check the band, the source's position and the spacing."
