from dataclasses import replace

import numpy as np
import pytest

import bayesinv
from bayesinv import InputError, sounding
from bayesinv.io.notes import Notes
from bayesinv.io.records import streams
from bayesinv.io.records.formats.miniseed import write_miniseed
from bayesinv.io.records.shot import Trace
from bayesinv.sounding.measure.intensities import measure

RATE, BAND = 25.0, (1.0, 6.0)


def noise(seed, seconds=1200):
    return np.random.default_rng(seed).normal(0, 1000, int(seconds * RATE))


def trace(station, samples, start=1e9, component="Z", rate=RATE):
    return Trace(samples, 0, rate, station=station, start=start, component=component)


def against_base(*traces, base=None):
    found = measure(
        [trace("B", noise(0) if base is None else base), *traces], "B", BAND, None, Notes()
    )[0]
    return found.value[:, 1:], found.error[:, 1:]


def test_errors_match_the_scatter_between_stations():
    value, error = against_base(
        *(trace(f"S{n}", 2 * noise(n)) for n in range(1, 41)), base=noise(0)
    )
    # All share the reference's error, which is half of the variance.
    assert np.log(value).std(axis=1).mean() * np.sqrt(2) == pytest.approx(error.mean(), rel=0.15)
    assert value.mean() == pytest.approx(4, rel=0.05)


def test_only_shared_windows_count():
    loudness = np.repeat([1.0, 10.0], 15_000)
    value, _ = against_base(
        trace("S", 10 * noise(1, 600), start=1e9 + 600), base=noise(0) * loudness
    )
    assert value.mean() == pytest.approx(1, abs=0.08)


def test_steps_spikes_drift_bursts_and_gaps_change_little():
    changes = []
    for seed in range(1, 17):
        clean, base = noise(seed), noise(100 + seed)
        dirty = clean + np.arange(len(clean)) * 30.0
        dirty[100::333] += 2e5
        dirty += 3e6 * np.cumsum(np.arange(len(clean)) % 1777 == 5)
        dirty[9000:11_000] += 20 * noise(200 + seed, 80)
        dirty[15_000:16_000] = 0
        parts = trace("S", dirty[:20_000]), trace("S", dirty[21_000:], start=1e9 + 21_000 / RATE)
        value, error = against_base(trace("S", clean), base=base)
        changes.append(np.log(against_base(*parts, base=base)[0] / value) / error)
    # A fifth of the windows is lost, which alone moves each band by half of its error.
    assert np.sqrt(np.mean(np.square(changes))) < 0.6 and abs(np.mean(changes)) < 0.25


def test_sample_rates_may_differ():
    twice = np.fft.irfft(np.fft.rfft(noise(0)), 60_000) * 2
    assert against_base(trace("S", twice, rate=2 * RATE))[0] == pytest.approx(1, abs=0.01)


def test_hv_is_the_geometric_mean_of_the_horizontals():
    vertical = trace("B", noise(0))
    level = [
        replace(vertical, component=letter, samples=gain * noise(n))
        for n, letter, gain in ((1, "N", 2), (2, "E", 8))
    ]
    curve = measure([vertical, *level], None, BAND, None, Notes())[1]["B"]
    assert curve.value == pytest.approx(4, rel=0.15) and set(curve.kind) == {"noise"}


def test_a_file_read_in_pieces_gives_the_same_and_its_name_can_be_the_station(
    tmp_path, monkeypatch
):
    (tmp_path / "base.mseed").write_bytes(write_miniseed("FIX", noise(0), RATE, 1e9))
    for n in (1, 2):
        (tmp_path / f"point{n}.mseed").write_bytes(
            write_miniseed("ROVE", n * noise(n, 600), RATE, 1e9 + 600 * (n - 1))
        )
    (tmp_path / "g.csv").write_text("station,x,z\nFIX,0,1\npoint1,10,1\npoint2,20,1\n")
    options = {"geometry": tmp_path / "g.csv", "reference": "fix", "band": BAND}
    whole = sounding.invert(tmp_path, **options)
    monkeypatch.setattr(streams, "_PIECE", 4096)
    pieces = sounding.invert(tmp_path, **options).intensities
    assert pieces["intensity"] == pytest.approx(whole.intensities["intensity"], rel=1e-9)
    assert pieces["intensity"][pieces["station"] == "point2"].mean() == pytest.approx(4, rel=0.1)
    assert [notice.code for notice in whole.warnings] == ["no-section"]


def test_a_station_that_never_met_the_reference_is_named():
    notes = Notes()
    found = measure(
        [trace("B", noise(0)), trace("LATE", noise(1), start=2e9)], "B", BAND, None, notes
    )[0]
    assert found.stations == ["B"] and any(
        "LATE: left out" in notice.message for notice in notes.notices()
    )
    with pytest.raises(InputError, match="one of B, C"):
        measure([trace("B", noise(0)), trace("C", noise(1))], "D", BAND, None, notes)


def test_the_real_flat_site(shared, tmp_path):
    geometry = shared / "field/noise/nz_wghs_c50.txt"
    found = sounding.invert(
        shared / "field/noise", geometry=geometry, reference="STN19", velocity=250
    )
    assert not found.summary["body"]["found"] and "off-the-line" in [
        notice.code for notice in found.warnings
    ]
    table = found.intensities
    assert len(found.hv) == len(set(table["station"])) == 9
    for name, peak in found.summary["hv"].items():
        rows = (table["station"] == name) & (table["frequency"] >= 0.5) & (table["frequency"] <= 3)
        assert table["intensity"][rows].mean() == pytest.approx(1, abs=0.15)
        assert peak["frequency"] == pytest.approx(0.9, rel=0.1)
    found.save(tmp_path)
    curve = bayesinv.read_curves(tmp_path / "hv-UT.STN19.csv")[0][0]
    assert set(curve.kind) == {"noise"} and curve.value == pytest.approx(found.hv["UT.STN19"].value)


def test_a_misspelt_or_missing_name_in_a_table_is_noticed(tmp_path):
    rows = "".join(
        f"S{n},{10 * n},{frequency},1.2,0.1\n" for n in range(4) for frequency in (1, 2, 3)
    )
    (path := tmp_path / "table.csv").write_text(
        "station,x,frequency,intensity,sigma\n" + rows.replace("S2", "s2", 1)
    )
    assert any(
        one.code == "sparse-station" and "s2" in one.message
        for one in sounding.invert(path).warnings
    )
    path.write_text(path.read_text().replace("s2", ""))
    with pytest.raises(InputError, match="line 8: the station has no name"):
        sounding.invert(path)
