"""The channel screening, by itself and through the front end of each method that uses it."""

from dataclasses import replace

import numpy as np
import pytest

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.location.measure.blows import find_blows
from bayesinv.processing.cleaning.gathers import prepare
from bayesinv.processing.cleaning.screening import screen
from bayesinv.tunnel.measure.wall import as_shots

BAD_ROW = 9


def wave(offsets, rate, seconds, peak_frequency, velocity, noise):
    """A damped Ricker wavelet. `noise` is a share of the weakest trace's peak."""
    samples = round(rate * seconds)
    frequency = np.fft.rfftfreq(samples, 1 / rate)
    wavelet = frequency**2 * np.exp(-((frequency / peak_frequency) ** 2))
    travel_phase = 2 * np.pi * np.outer(offsets / velocity, frequency)
    onset_phase = 2 * np.pi * frequency * seconds / 4
    spectra = wavelet * np.exp(-0.02 * travel_phase - 1j * (travel_phase + onset_phase))
    traces = np.fft.irfft(spectra, samples) / np.sqrt(offsets)[:, None]
    traces = np.random.default_rng(0).normal(traces, noise * np.abs(traces[-1]).max())
    return Record(traces, rate, offsets, 0)


def soil_record():
    offsets = 8 + 1.5 * np.arange(24)
    return wave(offsets, rate=2000, seconds=1.5, peak_frequency=30, velocity=200, noise=0.01)


def wall_record(noise=0.01):
    offsets = 0.2 * np.arange(1, 301)
    return wave(offsets, rate=10_000, seconds=0.15, peak_frequency=400, velocity=1600, noise=noise)


def spoiled(record, fault):
    """The record with one bad channel."""
    traces = record.traces.copy()
    trace = traces[BAD_ROW]
    peak = np.abs(trace).max()
    hiss = np.random.default_rng(1).normal(0, peak, len(trace))
    traces[BAD_ROW] = {
        "clip": np.clip(trace, -0.3 * peak, 0.3 * peak),
        "zero": np.zeros_like(trace),
        "faint": 1e-4 * hiss,
        "nan": np.r_[np.nan, trace[1:]],
        "noise": trace + hiss,
    }[fault]
    return replace(record, traces=traces)


def with_hum(record, frequency):
    """The record with hum of a fifth of each trace's peak, in a phase of its own."""
    amplitude = 0.2 * np.abs(record.traces).max(axis=1, keepdims=True)
    phase = 2 * np.pi * frequency * record.time + np.arange(len(amplitude))[:, None]
    return replace(record, traces=record.traces + amplitude * np.sin(phase))


def through_pick(record):
    """The receivers that are used, their traces, and the notices; likewise for the next two."""
    (gather,), notices = prepare([record], None)
    return gather.record.receivers[:, 0], gather.record.traces, notices


def through_locate(record):
    (blow,), notices = find_blows([record], None)
    used = blow.traces.any(axis=1)
    return blow.receivers[used, 0], blow.traces[used], notices


def through_tunnel(record):
    (shot,), notices = as_shots([record], None, cycles=4)
    return shot.position, shot.transform.traces, notices


each_method = pytest.mark.parametrize(
    ("front_end", "make_record"),
    [(through_pick, soil_record), (through_locate, soil_record), (through_tunnel, wall_record)],
    ids=["pick", "locate", "tunnel"],
)


@each_method
@pytest.mark.parametrize(
    ("fault", "code"),
    [("clip", "clipped-channel"), ("zero", "dead-channel"), ("nan", "invalid-channel")],
)
def test_each_method_leaves_out_a_bad_channel_and_names_it(front_end, make_record, fault, code):
    record = make_record()
    receivers, _, notices = front_end(spoiled(record, fault))
    np.testing.assert_allclose(receivers, np.delete(record.receivers[:, 0], BAD_ROW))
    (notice,) = notices
    assert notice.code == code
    assert notice.warning
    assert f"channel {BAD_ROW + 1}:" in notice.message


@each_method
@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_each_method_subtracts_hum(front_end, make_record, mains):
    record = make_record()
    receivers, traces, notices = front_end(with_hum(record, mains))
    assert len(receivers) == len(record.traces)
    (notice,) = notices
    assert notice.code == "mains-hum"
    assert f"at {round(mains)} Hz" in notice.message

    # The first 15 % of the record lie before the wave. The hum there was a fifth of the peak.
    before_wave = traces[:, : round(0.15 * traces.shape[1])]
    left_over = before_wave.std(axis=1) / np.abs(traces).max(axis=1)
    assert left_over.max() < 0.025


@pytest.mark.parametrize(("fault", "code"), [("faint", "dead-channel"), ("noise", "noisy-channel")])
def test_the_tunnel_leaves_out_a_channel_unlike_its_neighbours(fault, code):
    record = wall_record()
    receivers, _, notices = through_tunnel(spoiled(record, fault))
    np.testing.assert_allclose(receivers, np.delete(record.receivers[:, 0], BAD_ROW))
    assert [notice.code for notice in notices] == [code]


@pytest.mark.parametrize("noise", [0, 0.05, 0.5])
def test_a_clean_wall_record_loses_no_channel_to_its_decay_with_offset(noise):
    record = wall_record(noise)
    peaks = np.abs(record.traces).max(axis=1)
    assert peaks[0] > 50 * peaks[-1]
    screened = screen(record)
    assert screened.usable.all()
    assert not screened.faults
    assert not screened.hum_lines


def test_a_record_of_a_few_samples_is_refused():
    record = soil_record()
    with pytest.raises(InputError, match="31 samples are too few"):
        screen(replace(record, traces=record.traces[:, :31]))
