"""Records as shots along one wall: their traces in order, their band, and the windows over them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import hilbert

from bayesinv.core.messages import InputError, Notice, counted
from bayesinv.core.record import COMPONENTS, Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.hum import hum_notices
from bayesinv.processing.cleaning.screening import ScreenedRecord, screen
from bayesinv.processing.dispersion.stransform.ridge import FEWEST_TRACES
from bayesinv.processing.dispersion.stransform.transform import STransform

# The default length of a window, in receiver spacings. A longer one gives more precise velocities,
# but smears changes along the tunnel.
_DEFAULT_WINDOW_SPACINGS = 100
# The default distance between windows, m, unless the receivers are farther apart.
_DEFAULT_STEP = 1.0
# A step that would give more windows than this is refused, since each one is inverted.
_MAX_WINDOWS = 20_000
# A shot counts in a window if its traces span this share of the window's length.
_MIN_COVERAGE = 0.8

# The band ends where the signal's amplitude falls to this share of the greatest,
_BAND_EDGE_OF_PEAK = 0.1
# or to this share of the noise's amplitude.
_BAND_EDGE_OF_NOISE = 0.5
# The noise's power is this quantile of the spectrum, most of which lies outside the band.
_NOISE_QUANTILE = 0.2
# The spectrum is smoothed over this share of its peak's frequency each way, so that a narrow notch
# does not end the band.
_SMOOTHING = 0.02

# The relative allowance for rounding when lengths or directions are compared.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class WallShot:
    """One record's usable traces on one side of its source, in order of offset.

    Attributes
    ----------
    transform
        The S-transform of the traces, each scaled to unit power.
    position
        Of each trace, m along the tunnel.
    source
        Its position, m along the tunnel.
    slowness
        Of the strongest arrival, s/m. It is positive if that travels away from the source.
    """

    transform: STransform
    position: np.ndarray
    source: float
    slowness: float

    @property
    def offsets(self) -> np.ndarray:
        """Distance from the source to each trace, m."""
        return np.abs(self.position - self.source)

    def rows(self, centre: float, length: float) -> np.ndarray | None:
        """Indices of the traces in a window (m); None if they are too few or do not cover it."""
        rows = np.flatnonzero(np.abs(self.position - centre) <= length / 2 * (1 + _ROUNDING))
        inside = self.position[rows]
        if _has_enough_receivers(inside) and np.ptp(inside) >= _MIN_COVERAGE * length:
            return rows
        return None


@dataclass(frozen=True, eq=False)
class _TunnelAxis:
    """The line that fits all receivers best: a unit vector, and where positions start on it, m."""

    direction: np.ndarray
    origin: float

    @classmethod
    def through(cls, receivers: np.ndarray) -> "_TunnelAxis":
        """Positions are x for receivers along x, and otherwise start at the first receiver."""
        _, _, principal_axes = np.linalg.svd(
            receivers - receivers.mean(axis=0), full_matrices=False
        )
        direction = principal_axes[0]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        along_x = direction[0] > 1 - _ROUNDING
        return cls(direction, 0.0 if along_x else (receivers @ direction).min())

    def position(self, points: np.ndarray) -> np.ndarray:
        """Where points of shape (..., 3) lie along the tunnel, m."""
        return points @ self.direction - self.origin


def as_shots(
    records: list[Record], sweep: np.ndarray | None, cycles: float
) -> tuple[list[WallShot], list[Notice]]:
    """Screen the records, and make a shot of each side of each source.

    Positions are measured along the line that fits all receivers best, in the sense in which its
    main coordinate rises.

    Parameters
    ----------
    records
        Raw records whose sources are known. One component of each is used.
    sweep
        A vibrator's pilot signal at the records' sample rate; None for blows.
    cycles
        The standard deviation of the S-transform's window, in periods.

    Raises
    ------
    InputError
        If a source is unknown, or no record has enough usable receivers on one side of it.
    """
    axis = _TunnelAxis.through(np.vstack([record.receivers for record in records]))
    shots: list[WallShot] = []
    notices: list[Notice] = []
    faults: list[channels.ChannelFault] = []
    hum_lines: set[int] = set()
    for raw in records:
        if raw.source is None:
            raise InputError(
                f"{raw.name}: the source's position is unknown. Give --offset or --source."
            )
        component = next(letter for letter in COMPONENTS if letter in raw.components)
        if len(set(raw.components)) > 1:
            message = f"{raw.name}: only {component} was used. See --channels."
            notices.append(Notice("one-component", message, warning=False))
        screened = screen(raw.select(raw.components == component), sweep)
        faults += screened.faults
        hum_lines |= screened.hum_lines
        shots += _one_sided_shots(screened, axis, float(axis.position(raw.source)), cycles)
    if not shots:
        raise InputError(
            f"No record has {FEWEST_TRACES} live receivers on one side of its source. "
            "Check the geometry."
        )
    return shots, notices + channels.describe(faults) + hum_notices(hum_lines)


def _one_sided_shots(
    screened: ScreenedRecord, axis: _TunnelAxis, source: float, cycles: float
) -> list[WallShot]:
    """A shot for each side of the source (m along the tunnel) that has enough usable receivers."""
    record = screened.record
    position = axis.position(record.receivers)
    shots = []
    for side in (-1, 1):
        rows = np.flatnonzero(screened.usable & (side * (position - source) > 0))
        if not _has_enough_receivers(position[rows]):
            continue
        rows = rows[np.argsort(side * position[rows])]
        traces = record.traces[rows] - record.traces[rows].mean(axis=1, keepdims=True)
        traces /= traces.std(axis=1, keepdims=True)
        transform = STransform(traces, record.sample_rate, record.delay, cycles)
        slowness = _envelope_slowness(transform, side * position[rows])
        shots.append(WallShot(transform, position[rows], source, slowness))
    return shots


def _has_enough_receivers(position: np.ndarray) -> bool:
    """Whether there are enough distinct positions to follow a wave across."""
    return len(np.unique(position)) >= FEWEST_TRACES


def _envelope_slowness(transform: STransform, along: np.ndarray) -> float:
    """The slowness of the envelopes' peaks, s/m, towards greater `along` (m, rising).

    It is the median over pairs of traces that are half the line apart.
    """
    arrival = np.abs(hilbert(transform.traces)).argmax(axis=1) / transform.sample_rate
    half = len(along) // 2
    near = slice(0, half)
    far = slice(half, 2 * half)
    distance = along[far] - along[near]
    travel_time = arrival[far] - arrival[near]
    apart = distance > 0
    return float(np.median(travel_time[apart] / distance[apart]))


def beyond_near_field(
    shots: list[WallShot], frequency: float
) -> tuple[list[WallShot], list[Notice]]:
    """Leave out the traces within a wavelength of their source, at this frequency (Hz).

    There the guided wave is mixed with the others. A shot that would be left with too few traces
    keeps them all.
    """
    kept = []
    dropped = 0
    for shot in shots:
        far = shot.offsets * frequency * shot.slowness >= 1
        if far.all() or not _has_enough_receivers(shot.position[far]):
            kept.append(shot)
            continue
        transform = replace(shot.transform, traces=shot.transform.traces[far])
        kept.append(replace(shot, transform=transform, position=shot.position[far]))
        dropped += int(np.sum(~far))
    if not dropped:
        return kept, []
    message = (
        f"Left out {counted(dropped, 'trace')} within a wavelength of the source, "
        f"at {frequency:.0f} Hz."
    )
    return kept, [Notice("near-field", message, warning=False)]


def signal_band(shots: list[WallShot]) -> tuple[float, float, float]:
    """The lowest, the strongest and the highest frequency of the records' energy, Hz.

    Raises
    ------
    InputError
        If even the strongest frequency does not stand above the noise.
    """
    frequency, power = _power_spectrum(shots)
    noise = np.quantile(power, _NOISE_QUANTILE)
    peak = int(power.argmax())
    threshold = max(_BAND_EDGE_OF_PEAK**2 * power[peak], _BAND_EDGE_OF_NOISE**2 * noise)
    # The zero after the last frequency ends a band that reaches it.
    weak = np.flatnonzero(np.r_[power, 0] - noise <= threshold)
    if peak in weak:
        raise InputError(
            "No wave stands above the noise in the records. Stack more blows, or give --sweep."
        )
    lowest = weak[weak < peak][-1] + 1
    highest = weak[weak > peak][0] - 1
    return frequency[lowest], frequency[peak], frequency[highest]


def _power_spectrum(shots: list[WallShot]) -> tuple[np.ndarray, np.ndarray]:
    """The first shot's frequencies (Hz), and the smoothed power of all shots there; 0 at 0 Hz."""
    frequency, _ = shots[0].transform.spectra
    power = np.zeros(len(frequency))
    for shot in shots:
        shot_frequency, spectra = shot.transform.spectra
        shot_power = np.mean(np.abs(spectra) ** 2, axis=0)
        power += np.interp(frequency, shot_frequency, shot_power, right=0)
    half_width = int(_SMOOTHING * np.argmax(power)) + 1
    return frequency, uniform_filter1d(power, 2 * half_width + 1) * (frequency > 0)


def windows(
    shots: list[WallShot], length: float | None, step: float | None
) -> tuple[np.ndarray, float]:
    """Lay windows evenly along the receivers, centred on the middle of the line.

    Parameters
    ----------
    shots
        All the shots of the survey.
    length, step
        Of a window, and between two windows, m. None gives the default.

    Returns
    -------
    middles
        Of the windows, m along the tunnel.
    length
        Of a window, m.

    Raises
    ------
    InputError
        If the length or the step does not suit the receivers.
    """
    gaps = [np.diff(np.unique(shot.position)) for shot in shots]
    spacing = np.median(np.concatenate(gaps))
    shortest = (FEWEST_TRACES - 1) * spacing
    longest = max(np.ptp(shot.position) for shot in shots)
    if length is None:
        length = min(_DEFAULT_WINDOW_SPACINGS * spacing, longest)
    if not shortest * (1 - _ROUNDING) <= length <= longest * (1 + _ROUNDING):
        raise InputError(f"--window is {length:g} m. Give {shortest:.3g} to {longest:.4g} m.")

    positions = np.concatenate([shot.position for shot in shots])
    extent = np.ptp(positions)
    min_step = extent / _MAX_WINDOWS
    if step is None:
        step = max(_DEFAULT_STEP, round(spacing, 6))
    if not min_step < step < np.inf:
        raise InputError(f"--step is {step:g} m. Give {min_step:.2g} m or more.")

    # A millionth of a step keeps a last window that fits but for rounding.
    count = int((extent - length) / step + 1e-6) + 1
    centre = (positions.min() + positions.max()) / 2
    return centre + step * (np.arange(count) - (count - 1) / 2), float(length)
