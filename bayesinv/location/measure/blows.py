"""From raw records to one short, clean record for each blow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.hum import hum_notices
from bayesinv.processing.cleaning.screening import FEWEST_SAMPLES, ScreenedRecord, screen
from bayesinv.processing.envelope import quiet_level, scaled, smoothed_power

# No surface wave is slower, m/s.
SLOWEST = 40.0

# A record is loud while its mean power is above this many times its quiet level,
_LOUD_OVER_QUIET = 3.0
# and above this share of its peak.
_LOUD_SHARE_OF_PEAK = 0.01
# A wave has reached a channel when the power there is above this many times its quiet level,
_REACHED_OVER_QUIET = 8.0
# and above this share of its peak.
_REACHED_SHARE_OF_PEAK = 0.02
# A blow reaches more than this share of the channels. Footsteps beside one geophone and a
# hammer's bounce do not.
_MIN_SHARE_REACHED = 0.6

# A margin is kept on either side of a blow, for the faint ends of the wave and some noise. It is
# this many lengths of the blow,
_MARGIN_IN_BLOWS = 2.0
# and at least this long, s.
_MIN_MARGIN_SECONDS = 0.5

# The noise's spectrum is taken over segments this long, s. Longer ones would resolve frequency
# better, but fewer of them would lie between the blows.
_SEGMENT_SECONDS = 0.2
# A segment has at least this many samples,
_MIN_SEGMENT_SAMPLES = 8
# and the record is at least this many segments long, so that some may be quiet.
_MIN_SEGMENTS = 4
# The whitening filter's water level. Noise below this share of the loudest band's power is as
# good as none.
_WATER_LEVEL = 1e-3


def find_blows(
    records: Sequence[Record], sweep: np.ndarray | None
) -> tuple[list[Record], list[Notice]]:
    """Screen the records, and cut out the vertical channels round each blow.

    Parameters
    ----------
    records
        Raw records. Their sources are ignored.
    sweep
        A vibrator's pilot signal at the records' sample rate; None for blows.

    Returns
    -------
    blows
        One record for each blow, on the clock of the record that held it. Bad channels hold zeros.
    notices
        The channels' faults, and how the records were understood.

    Raises
    ------
    InputError
        If a record is too short, or lacks two working vertical channels at different places.
    """
    if sweep is not None:
        # Silence after the pilot is listening time, which the correlation must keep.
        sweep = np.trim_zeros(np.atleast_1d(np.squeeze(sweep)), "b")

    blows: list[Record] = []
    faults: list[channels.ChannelFault] = []
    hum_lines: set[int] = set()
    for raw in records:
        # Neighbours are told by their offsets, which are unknown until the source is located.
        screened = screen(_vertical(raw), sweep, compare_neighbours=False)
        _require_two_stations(screened)
        faults += screened.faults
        hum_lines |= screened.hum_lines
        record = screened.record
        for window in _blow_windows(record.select(screened.usable)):
            delay = record.time[window.start]
            blows.append(replace(record, traces=record.traces[:, window], delay=delay))

    notices = channels.describe(faults)
    if any((raw.components != "Z").any() for raw in records):
        message = "Only the vertical channels were used."
        notices.append(Notice("vertical-only", message, warning=False))
    return blows, notices + hum_notices(hum_lines)


def whitened(record: Record) -> np.ndarray:
    """The traces, each scaled to unit power and then filtered so that their noise is flat.

    Traffic then neither hides a blow nor passes for one. The filter's gain is 1/√N(f), where N is
    the quiet level of the channels' mean spectrogram, plus a water level.
    """
    traces = scaled(record.traces)
    rate = record.sample_rate
    samples = traces.shape[1]
    segment = int(np.clip(_SEGMENT_SECONDS * rate, _MIN_SEGMENT_SAMPLES, samples // _MIN_SEGMENTS))
    frequency, _, spectrograms = signal.spectrogram(traces, rate, "hann", segment)
    power = spectrograms.mean(axis=0)
    noise = quiet_level(power) + _WATER_LEVEL * power.mean(axis=1).max()

    # The padding keeps the filter's response from wrapping round.
    length = fft.next_fast_len(samples + round(2 * _SEGMENT_SECONDS * rate), real=True)
    gain = np.interp(fft.rfftfreq(length, 1 / rate), frequency, noise**-0.5)
    return fft.irfft(fft.rfft(traces, length) * gain, length)[:, :samples]


def _vertical(record: Record) -> Record:
    """The vertical channels in order of position, with no source."""
    if "Z" not in record.components:
        raise InputError(
            f"{record.name}: no vertical channel, and only those are used to locate. If the "
            "channels are mislabelled, give --components."
        )
    rows = np.flatnonzero(record.components == "Z")
    order = np.lexsort(record.receivers[rows].T)
    return replace(record.select(rows[order]), source=None)


def _require_two_stations(screened: ScreenedRecord) -> None:
    """Refuse a record whose usable channels all lie at one place, to a centimetre."""
    places = screened.record.receivers[screened.usable, :2].round(2)
    if len(np.unique(places, axis=0)) < 2:
        raise InputError(
            f"{screened.record.name}: fewer than two working vertical channels at different "
            "places. Check that the channels hold a signal, and the geometry (--spacing, "
            "--geometry)."
        )


def _blow_windows(record: Record) -> list[slice]:
    """The samples round each blow, with margins that do not overlap.

    If no blow stands out, this is the whole record: a faint one may yet show in a narrow band.
    """
    samples = record.traces.shape[1]
    spans = _blow_spans(record)
    if not spans:
        return [slice(0, samples)]
    starts, stops = np.array(spans).T
    min_margin = _MIN_MARGIN_SECONDS * record.sample_rate
    margin = np.maximum(_MARGIN_IN_BLOWS * (stops - starts), min_margin).astype(int)
    # A blow begins abruptly and dies away slowly, so three quarters of a gap belong to the blow
    # before it.
    borders = (stops[:-1] + 3 * starts[1:]) // 4
    starts = np.maximum(starts - margin, np.r_[0, borders])
    stops = np.minimum(stops + margin, np.r_[borders, samples])
    return [
        slice(start, stop)
        for start, stop in zip(starts, stops, strict=True)
        if stop - start >= FEWEST_SAMPLES
    ]


def _blow_spans(record: Record) -> list[tuple[int, int]]:
    """The start and stop of each blow, in samples.

    A wave crosses a sparse array one receiver at a time, with quiet in between. So loud stretches
    are joined until, together, they have reached most of the channels.
    """
    power = smoothed_power(whitened(record), record.sample_rate)
    reached_above = np.maximum(
        _REACHED_OVER_QUIET * quiet_level(power), _REACHED_SHARE_OF_PEAK * power.max(axis=1)
    )
    array_size = np.linalg.norm(np.ptp(record.receivers, axis=0))
    crossing_samples = array_size / SLOWEST * record.sample_rate

    spans = []
    pending: list[slice] = []
    for stretch in _loud_stretches(power.mean(axis=0)):
        pending = [each for each in pending if stretch.start - each.stop < crossing_samples]
        pending.append(stretch)
        for first in reversed(pending):
            reached = power[:, first.start : stretch.stop].max(axis=1) > reached_above
            if np.mean(reached) > _MIN_SHARE_REACHED:
                spans.append((first.start, stretch.stop))
                pending = []
                break
    return spans


def _loud_stretches(power: np.ndarray) -> list[slice]:
    """The unbroken runs of samples in which the record's mean power is loud."""
    threshold = max(_LOUD_OVER_QUIET * quiet_level(power), _LOUD_SHARE_OF_PEAK * power.max())
    labels, _ = ndimage.label(power > threshold)
    return [stretch for (stretch,) in ndimage.find_objects(labels)]
