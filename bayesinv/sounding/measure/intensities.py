"""From noise records to each station's intensity against the reference's, and to H/V curves.

Records pass through in pieces, and only their windows' band powers are kept, so they may be of any
length. The signal processing is in `bayesinv.processing.noise`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError, abridged_list
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import Trace
from bayesinv.io.tables.intensities import Intensities
from bayesinv.processing.noise.hv import hv_curve
from bayesinv.processing.noise.ratios import (
    MIN_WINDOWS,
    MeanLogRatio,
    log_power_ratios,
    robust_mean,
)
from bayesinv.processing.noise.spectra import (
    MAX_SHARE_OF_SAMPLE_RATE,
    PERIODS_PER_WINDOW,
    band_centres,
    log_band_powers,
)
from bayesinv.processing.noise.windows import NoiseSegment, cut_windows

_VERTICAL = "Z"
# A station that keeps less than this share of its windows is warned of.
_MIN_SHARE_KEPT = 0.75
# The least standard deviation of the reference's ln intensity. It applies where no other station
# was measured, since a table of intensities needs a positive sigma.
_MIN_REFERENCE_SD = 1e-3


@dataclass
class _ChannelPowers:
    """One channel's band powers so far, as its record is read piece by piece.

    Attributes
    ----------
    log_powers
        By the number of the window.
    rejected
        How many windows were left out as dead or not finite.
    remainder
        The last samples read, which the next window needs.
    """

    log_powers: dict[int, np.ndarray] = field(default_factory=dict)
    rejected: int = 0
    remainder: NoiseSegment | None = None

    def add(self, trace: Trace, frequency: np.ndarray, window: float) -> None:
        """Measure the windows that the next piece of the record completes."""
        segment = NoiseSegment(np.asarray(trace.samples, float), trace.sample_rate, trace.start)
        if self.remainder is not None and segment.continues(self.remainder):
            segment = self.remainder.extended(segment)
        windows, self.remainder = cut_windows(segment, window)
        log_powers = log_band_powers(windows, segment.sample_rate, frequency)
        self.log_powers.update(log_powers)
        self.rejected += len(windows) - len(log_powers)


@dataclass
class _StationPowers:
    """One station's vertical channel, which may be empty, and its others by their component."""

    vertical: _ChannelPowers = field(default_factory=_ChannelPowers)
    horizontals: dict[str, _ChannelPowers] = field(default_factory=dict)

    def channel(self, component: str) -> _ChannelPowers:
        """The channel of this component. One that has no name is taken to be the vertical."""
        if not component or component == _VERTICAL:
            return self.vertical
        return self.horizontals.setdefault(component, _ChannelPowers())


def measure_intensities(
    traces: Iterable[Trace],
    reference: str | None,
    band: tuple[float, float],
    window: float | None,
    notes: Notes,
) -> tuple[Intensities, dict[str, Curve]]:
    """Compare each station's vertical noise with the reference's, in the windows that they share.

    Parameters
    ----------
    traces
        Pieces of the records, in order of time within each channel.
    reference
        The fixed station, as `match_station` takes it.
    band
        The lowest and the highest frequency, in Hz.
    window
        The windows' duration, in s. By default it is the shortest that resolves the whole band.

    Returns
    -------
    intensities
        Of the stations that share enough windows with the reference.
    hv
        The H/V curve of each station that has three components.
    """
    window = window or PERIODS_PER_WINDOW / band[0]
    frequency = _resolved_bands(band, window)
    stations: dict[str, _StationPowers] = defaultdict(_StationPowers)
    for trace in traces:
        stations[trace.station].channel(trace.component).add(trace, frequency, window)

    reference = match_station(reference, list(stations))
    if len(stations[reference].vertical.log_powers) < MIN_WINDOWS:
        raise InputError(
            f"{reference} has fewer than {MIN_WINDOWS} usable windows of {window:g} s on a "
            "vertical channel. Give longer records, another --reference, or a higher --band, "
            "whose windows are shorter."
        )
    ratios = _ratios_to_reference(stations, reference, notes)
    intensities, measured_frequency = _as_intensities(ratios, frequency, reference)
    span = f"from {frequency[0]:.3g} to {measured_frequency[-1]:.3g} Hz"
    notes.inform("Noise", "read", f"{len(ratios)} stations in windows of {window:g} s, {span}.")
    return intensities, _hv_curves(stations, frequency)


def match_station(wanted: str | None, stations: list[str]) -> str:
    """The one station that the user means, who may leave out its network and location.

    Case is ignored. With only one station, none need be named.

    Raises
    ------
    InputError
        If no station matches, or several do.
    """
    remedy = f"Give --reference with one of {abridged_list(stations)}."
    if wanted is None:
        if len(stations) != 1:
            raise InputError(f"The fixed station is not named. {remedy}")
        return stations[0]
    code = _between_dots(str(wanted))
    exact = [name for name in stations if _between_dots(name) == code]
    matches = exact or [name for name in stations if code in _between_dots(name)]
    if len(matches) != 1:
        raise InputError(f"{wanted!r} does not name one station. {remedy}")
    return matches[0]


def _between_dots(name: str) -> str:
    """A name in lower case, with a dot on both sides of each part: ".ut.stn19."."""
    parts = name.casefold().replace("_", ".")
    return f".{parts}."


def _resolved_bands(band: tuple[float, float], window: float) -> np.ndarray:
    """The centres, in Hz, of the bands within `band` that a window of this duration resolves."""
    low, high = band
    lowest = max(low, PERIODS_PER_WINDOW / window)
    frequency = band_centres(lowest, high)
    if not frequency.size:
        raise InputError(
            f"Windows of {window:g} s reach down to {lowest:.3g} Hz only. Lengthen --window."
        )
    return frequency


def _ratios_to_reference(
    stations: Mapping[str, _StationPowers], reference: str, notes: Notes
) -> dict[str, MeanLogRatio]:
    """Of each station's vertical power to the reference's, where they share enough windows."""
    denominator = stations[reference].vertical.log_powers
    ratios = {}
    for name, station in stations.items():
        by_window = log_power_ratios([station.vertical.log_powers], denominator)
        if len(by_window) < MIN_WINDOWS:
            message = (
                f"left out: its vertical channel shares fewer than {MIN_WINDOWS} usable windows "
                f"with {reference}."
            )
            notes.warn(name, "no-shared-windows", message)
            continue
        ratios[name] = robust_mean(by_window)
        window_count = len(by_window) + station.vertical.rejected
        if ratios[name].windows_kept < _MIN_SHARE_KEPT * window_count:
            message = "over a quarter of the windows were disturbed, and left out."
            notes.warn(name, "disturbed", message)
    return ratios


def _as_intensities(
    ratios: Mapping[str, MeanLogRatio], frequency: np.ndarray, reference: str
) -> tuple[Intensities, np.ndarray]:
    """The table of the bands in which any station was measured, and those bands' frequencies."""
    names = list(ratios)
    log_intensity = np.array([ratio.mean for ratio in ratios.values()]).T
    sd = np.array([ratio.standard_error for ratio in ratios.values()]).T
    is_measured = np.isfinite(log_intensity).any(axis=1)
    if not is_measured.any():
        raise InputError(
            f"The band lies above {MAX_SHARE_OF_SAMPLE_RATE} times the sample rate. Lower --band."
        )
    # The reference is 1 by definition. Its own error is part of every other station's, so it is
    # given the largest of those.
    sd[:, names.index(reference)] = np.nanmax(sd, axis=1, initial=_MIN_REFERENCE_SD)
    intensities = Intensities(
        stations=names,
        frequency=frequency[is_measured],
        wavelength=None,
        value=np.exp(log_intensity[is_measured]),
        error=sd[is_measured],
        reference=reference,
    )
    return intensities, frequency[is_measured]


def _hv_curves(stations: Mapping[str, _StationPowers], frequency: np.ndarray) -> dict[str, Curve]:
    curves = {}
    for name, station in stations.items():
        horizontals = [channel.log_powers for channel in station.horizontals.values()]
        curve = hv_curve(horizontals, station.vertical.log_powers, frequency, name)
        if curve is not None:
            curves[name] = curve
    return curves
