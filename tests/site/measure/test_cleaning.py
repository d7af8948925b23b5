"""Faulty and awkward records still give the true curve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bayesinv.core.messages import InputError
from bayesinv.site.measure.measurement import measure


def spoil(traces, fault, rows):
    """A copy of the traces with a fault in these rows."""
    traces = traces.copy()
    peak = np.abs(traces[rows]).max(axis=1, keepdims=True)
    hiss = np.random.default_rng(5).normal(size=traces[rows].shape) * peak
    traces[rows] = {
        "zero": 0 * hiss,
        "hiss": 1e-4 * hiss,
        "nan": np.where(np.arange(traces.shape[1]) == 100, np.nan, traces[rows]),
        "noise": traces[rows] + hiss,
        "clip": np.clip(traces[rows], -0.3 * peak, 0.3 * peak),
        "flip": -traces[rows],
    }[fault]
    return traces


@pytest.mark.parametrize(
    ("fault", "rows", "code"),
    [
        ("zero", [4], "dead-channel"),
        ("hiss", [0, 9], "dead-channel"),
        ("nan", [7], "invalid-channel"),
        ("noise", [3, 20], "noisy-channel"),
        ("clip", [0, 1, 2], "clipped-channel"),
        ("flip", [0], "reversed-channel"),
        ("flip", [5, 6, 23], "reversed-channel"),
        ("flip", list(range(13, 24)), "reversed-channel"),
    ],
)
def test_bad_channels_are_handled_and_named(site, warnings, fault, rows, code):
    record = site.record(noise=0.01)
    measured = measure([replace(record, traces=spoil(record.traces, fault, rows))])
    site.check(measured.curve)
    assert list(warnings(measured)) == [code]
    numbers = ", ".join(str(row + 1) for row in rows)
    assert f" {numbers}:" in warnings(measured)[code]


def test_a_record_clipped_throughout_is_kept_with_a_warning(site, warnings):
    record = site.record()
    measured = measure([replace(record, traces=spoil(record.traces, "clip", list(range(24))))])
    assert "clipped-record" in warnings(measured)
    assert len(measured.gathers[0].traces) == 24


def test_coarse_rounding_and_equalised_traces_are_not_taken_for_clipping(site, warnings):
    record = site.record(rate=4000, noise=0)
    equalised = record.traces / np.abs(record.traces).max(axis=1, keepdims=True)
    for traces in (equalised, np.round(20 * equalised), np.round(2000 * equalised)):
        assert not warnings(measure([replace(record, traces=traces)]))


def test_blows_with_jitter_and_other_lengths_and_rates_stack_in_phase(site, warnings):
    setups = [(500, 1.5, 0.15), (500, 1.2, 0.1713), (1000, 2, 0.43), (500, 1.5, 0.139)]
    blows = []
    for seed, (rate, seconds, at) in enumerate(setups):
        traces = site.traces(site.line, rate=rate, seconds=seconds, at=at)
        blows.append(site.record(traces, rate=rate, noise=0.05, seed=seed))
    measured = measure(blows)
    (gather,) = measured.gathers
    site.check(measured.curve)
    assert not warnings(measured)
    true_peak = np.abs(site.traces(site.line)[0]).max()
    assert np.abs(gather.traces[0]).max() == pytest.approx(true_peak, rel=0.06)
    # The first samples hold only noise, which four blows should halve.
    assert gather.traces[:, :25].std() < 0.6 * blows[0].traces[:, :25].std()


def test_a_channel_dead_in_one_blow_is_taken_from_the_other(site):
    good = site.record(noise=0)
    (gather,) = measure([replace(good, traces=spoil(good.traces, "zero", [4])), good]).gathers
    np.testing.assert_allclose(gather.traces, good.traces, atol=0.01 * good.traces.max())


def test_a_false_trigger_is_left_out_of_the_stack(site, warnings):
    false = site.record(np.random.default_rng(0).normal(size=(24, 750)), name="false")
    measured = measure([false, site.record(seed=1), site.record(seed=2)])
    site.check(measured.curve)
    assert warnings(measured)["unlike-blow"].startswith("false does not")


@pytest.mark.parametrize("times", [(0.1, 1.1, 2.1, 3.1, 4.1), (0.5, 2.013, 6.7)])
def test_several_blows_in_one_record_are_split_and_stacked(site, warnings, times):
    traces = sum(
        (1 + 0.2 * n) * site.traces(site.line, seconds=times[-1] + 0.9, at=at)
        for n, at in enumerate(times)
    )
    measured = measure([site.record(traces)])
    site.check(measured.curve)
    messages = [notice.message for notice in measured.notices]
    assert f"record holds {len(times)} blows; stacked." in messages
    assert not warnings(measured)


@pytest.mark.parametrize("mains", [49.9, 60.1])
def test_hum_is_subtracted_and_its_frequency_is_not_picked(site, mains):
    traces = site.traces(site.line)
    time = np.arange(750) / 500
    hum = 0.5 * np.abs(traces[-1]).max() * np.sin(2 * np.pi * mains * time + site.line[:, None])
    measured = measure([site.record(traces + hum)])
    site.check(measured.curve, high=65)
    assert np.abs(measured.curve.frequency - mains).min() > 2
    assert any(f"hum at {round(mains)} Hz" in notice.message for notice in measured.notices)


def test_a_vibrator_record_is_correlated_with_its_sweep(site):
    time = np.arange(3000) / 500
    sweep = signal.chirp(time, 5, time[-1], 90) * signal.windows.tukey(len(time), 0.1)
    record = site.record(signal.fftconvolve(site.traces(site.line), sweep[None]), noise=0.3)
    site.check(measure([record], sweep=sweep).curve, low=15, within=0.02)
    with pytest.raises(InputError, match="correlated already"):
        measure([site.record()], sweep=sweep)
