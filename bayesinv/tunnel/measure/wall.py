"""Records as shots along one wall: their traces in order, the band that they hold, and the windows over them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import hilbert

from bayesinv.core.messages import InputError, Notice, counted, numbered
from bayesinv.core.record import COMPONENTS, Record
from bayesinv.processing.cleaning.pilot import correlated
from bayesinv.processing.dispersion.stransform.ridge import FEWEST_TRACES
from bayesinv.processing.dispersion.stransform.transform import STransform

_USUAL_TRACES, _MOST_WINDOWS = 100, 20_000
_WEAKEST, _OVER_NOISE = (
    0.1,
    0.5,
)  # of the amplitude at the band's ends: over the greatest, and over the noise's
_COVERED = 0.8  # of a window, by one shot's traces


@dataclass(frozen=True, eq=False)
class Shot:
    """One record's traces on one side of its source, each of the same power, in order of `offsets` (m).

    position, source: m along the tunnel. slowness: of the strongest arrival, s/m.
    """

    transform: STransform
    position: np.ndarray
    source: float
    slowness: float

    @property
    def offsets(self) -> np.ndarray:
        return np.abs(self.position - self.source)

    def rows(self, centre: float, length: float) -> np.ndarray | None:
        """The traces in a window, if they cover it."""
        rows = np.flatnonzero(np.abs(self.position - centre) <= length / 2 * (1 + 1e-9))
        covers = (
            len(np.unique(self.position[rows])) >= FEWEST_TRACES
            and np.ptp(self.position[rows]) >= _COVERED * length
        )
        return rows if covers else None


def as_shots(
    records: list[Record], sweep: np.ndarray | None, cycles: float
) -> tuple[list[Shot], list[Notice]]:
    """Positions are along the line that fits all receivers best, in the sense in which its main coordinate rises."""
    points = np.vstack([record.receivers for record in records])
    axis = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    origin = 0.0 if axis[0] > 1 - 1e-9 else (points @ axis).min()
    shots, notices = [], []
    for record in records:
        if record.source is None:
            raise InputError(
                f"{record.name}: the source's position is unknown. Give --offset or --source."
            )
        source, letter = (
            record.source @ axis - origin,
            next(c for c in COMPONENTS if c in record.components),
        )
        if len(set(record.components)) > 1:
            notices.append(
                Notice(
                    "one-component",
                    f"{record.name}: only {letter} was used. See --channels.",
                    False,
                )
            )
        record = record.select(record.components == letter)
        live = np.isfinite(record.traces).all(axis=1) & (
            np.ptp(np.nan_to_num(record.traces), axis=1) > 0
        )
        if not live.all():
            dead = numbered("channel", record.channels[~live].tolist())
            notices.append(
                Notice("dead-channel", f"{record.name}: left out {dead}, empty or damaged.")
            )
        record = replace(record, traces=np.nan_to_num(record.traces))
        record, position = (
            record if sweep is None else correlated(record, sweep),
            record.receivers @ axis - origin,
        )
        for side in (-1, 1):
            rows = np.flatnonzero(live & (side * (position - source) > 0))
            if len(np.unique(position[rows])) >= FEWEST_TRACES:
                rows = rows[np.argsort(side * position[rows])]
                traces = record.traces[rows] - record.traces[rows].mean(axis=1, keepdims=True)
                transform = STransform(
                    traces / traces.std(axis=1, keepdims=True),
                    record.sample_rate,
                    record.delay,
                    cycles,
                )
                shots.append(
                    Shot(
                        transform,
                        position[rows],
                        source,
                        _slowness(transform, side * position[rows]),
                    )
                )
    if not shots:
        raise InputError(
            f"No record has {FEWEST_TRACES} live receivers on one side of its source. Check the geometry."
        )
    return shots, notices


def _slowness(transform: STransform, along: np.ndarray) -> float:
    """The median over pairs of traces half the line apart."""
    arrival = np.abs(hilbert(transform.traces)).argmax(axis=1) / transform.sample_rate
    half = len(along) // 2
    distance = along[half : 2 * half] - along[:half]
    return float(
        np.median(
            (arrival[half : 2 * half] - arrival[:half])[distance > 0] / distance[distance > 0]
        )
    )


def beyond_near_field(shots: list[Shot], frequency: float) -> tuple[list[Shot], list[Notice]]:
    """Without the traces within a wavelength of their source, where the guided wave is mixed with the others."""
    kept, dropped = [], 0
    for shot in shots:
        far = shot.offsets * frequency * shot.slowness >= 1
        far |= len(np.unique(shot.position[far])) < FEWEST_TRACES
        transform = (
            shot.transform
            if far.all()
            else replace(shot.transform, traces=shot.transform.traces[far])
        )
        kept.append(replace(shot, transform=transform, position=shot.position[far]))
        dropped += int(np.sum(~far))
    message = f"Left out {counted(dropped, 'trace')} within a wavelength of the source, at {frequency:.0f} Hz."
    return kept, [Notice("near-field", message, warning=False)] * bool(dropped)


def loud_band(shots: list[Shot]) -> tuple[float, float, float]:
    """The lowest, the strongest and the highest frequency of the records' energy, Hz."""
    frequency = shots[0].transform.spectra[0]
    each = (shot.transform.spectra for shot in shots)
    power = sum(
        np.interp(frequency, own, np.mean(np.abs(spectra) ** 2, axis=0), right=0)
        for own, spectra in each
    )
    power = uniform_filter1d(power, 2 * int(0.02 * np.argmax(power)) + 3) * (frequency > 0)
    noise, peak = np.quantile(power, 0.2), int(power.argmax())
    weak = np.flatnonzero(
        np.r_[power, 0] - noise <= max(_WEAKEST**2 * power[peak], _OVER_NOISE**2 * noise)
    )
    if peak in weak:
        raise InputError(
            "No wave stands above the noise in the records. Stack more blows, or give --sweep."
        )
    return (
        frequency[weak[weak < peak][-1] + 1],
        frequency[peak],
        frequency[weak[weak > peak][0] - 1],
    )


def windows(
    shots: list[Shot], length: float | None, step: float | None
) -> tuple[np.ndarray, float]:
    """Their middles, and their length, m."""
    spacing = np.median(np.concatenate([np.diff(np.unique(shot.position)) for shot in shots]))
    longest = max(np.ptp(shot.position) for shot in shots)
    length = min(_USUAL_TRACES * spacing, longest) if length is None else length
    step = max(1.0, round(spacing, 6)) if step is None else step
    if not (FEWEST_TRACES - 1) * spacing * (1 - 1e-9) <= length <= longest * (1 + 1e-9):
        raise InputError(
            f"--window is {length:g} m. Give {(FEWEST_TRACES - 1) * spacing:.3g} to {longest:.4g} m."
        )
    every = np.concatenate([shot.position for shot in shots])
    if not np.ptp(every) / _MOST_WINDOWS < step < np.inf:
        raise InputError(
            f"--step is {step:g} m. Give {np.ptp(every) / _MOST_WINDOWS:.2g} m or more."
        )
    count = int((np.ptp(every) - length) / step + 1e-6) + 1
    return (every.min() + every.max()) / 2 + step * (np.arange(count) - (count - 1) / 2), float(
        length
    )
