"""From a ground and a survey to records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice, counted, some
from bayesinv.core.record import Record
from bayesinv.core.units import Units, number
from bayesinv.inference.run import check_settings
from bayesinv.io.model_file import read_ground
from bayesinv.io.output.folder import Source
from bayesinv.io.records.formats.segy_writer import check_interval, write_segy
from bayesinv.io.records.formats.su_writer import check_fits, write_su
from bayesinv.io.records.noise import write_noise
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.survey.forward.layout import positions
from bayesinv.survey.forward.rig import MOST_STACKS, Rig, check_count, make_rig
from bayesinv.survey.report import noise as noise_page
from bayesinv.survey.report import records as record_plots
from bayesinv.waves.radiation import MOST_MODES
from bayesinv.waves.seismograms import check_components
from bayesinv.waves.wavelets import VibratorSweep, make_wavelet

FORMATS = {"segy": "sgy", "su": "su"}
_MOST_COMPUTED = 200_000  # samples a trace
_MODES_ONLY = (
    "The records hold guided modes only. Body waves, leaking modes and the air wave are left out, which matters "
    "most within a wavelength of the source."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """records: one for each source position, in m/s. force: N, from their first sample until it stops."""

    _title = "Simulated records"
    ground: Ground
    records: tuple[Record, ...]
    force: np.ndarray
    _rig: Rig
    _clean: tuple[np.ndarray, ...]

    def _figures(self) -> dict[str, Any]:
        shots = []
        for record, clean in zip(self.records, self._clean, strict=True):
            noise = (record.traces - clean).std(axis=1)
            shots.append(
                {"file": record.name, "source": record.source, "offsets": record.offsets}
                | {
                    "components": record.components,
                    "peak": np.abs(clean).max(axis=1),
                    "noise_rms": noise,
                }
            )
        return {"records": shots, "noise": noise_page.figures(self._rig.noise)}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        first, shot = self.records[0], self._figures()["records"][0]
        near, far = first.offsets.argmin(), first.offsets.argmax()
        channels, samples = first.traces.shape
        ends = [
            f"{shot['peak'][i]:.2g} m/s at {units.depth(first.offsets[i])}"
            for i in dict.fromkeys((near, far))
        ]
        rms = f"; {shot['noise_rms'][far]:.2g} m/s rms in the record" * (not self._rig.noise.silent)
        return [
            ("Records", some([record.name for record in self.records], 4)),
            (
                "Traces",
                f"{channels} ({self._settings['components']}), {samples} samples at {first.sample_rate:g} Hz",
            ),
            ("Source", f"{self._rig.wavelet}; {counted(self._settings['stacks'], 'stack')}"),
            ("Peak motion", ", ".join(ends)),
            ("Noise", noise_page.line(self._rig.noise) + rms),
        ]

    def _sections(self, units: Units) -> list[Section]:
        pilot = self.force if isinstance(self._rig.wavelet, VibratorSweep) else None
        spectra = record_plots.spectra(self.records[0], self._clean[0], self.force)
        return [
            Section("Records", [record_plots.gathers(self.records, pilot, units)]),
            Section("Source and spectra", [spectra]),
            *noise_page.sections(self._rig.noise),
        ]

    def _sketch(self) -> Sketch:
        record = self.records[0]
        near, far = record.offsets.argmin(), record.offsets.argmax()
        traces = (
            Series(record.time, record.traces[row], f"channel {row + 1}")
            for row in dict.fromkeys((near, far))
        )
        return Sketch(Axis("Time", "s"), Axis("Ground velocity", "m/s"), tuple(traces))

    def _write(self, folder: Path, units: Units) -> None:
        remarks = [
            "SIMULATED BY BAYESINV: GUIDED MODES OF FLAT LAYERS",
            "SAMPLES IN M/S. UP AND AWAY FROM THE SOURCE ARE POSITIVE",
            "TRACE CODES (BYTES 29-30): 12 VERTICAL, 17 RADIAL. POSITIONS IN M",
            *(
                f"{key}: {value}".upper()
                for key, value in self._settings.items()
                if value is not None
            ),
        ]
        for record in self.records:
            if self._settings["format"] == "su":
                write_su(record, folder / record.name)
            else:
                write_segy(record, folder / record.name, remarks)
        time = self.records[0].time[: len(self.force)]
        write_table(folder / "force.csv", {"time (s)": time, "force (N)": self.force})
        if self._rig.noise.ambient:
            write_noise(self._rig.noise.spectrum, folder / "noise.csv")


def simulate(
    ground: Ground | str | Path,
    *,
    geophones: int | None = None,
    spacing: float | None = None,
    offset: float | Sequence[float] | None = None,
    geometry: ArrayLike | str | Path | None = None,
    source: float | Sequence[float] | None = None,
    components: str = "Z",
    stacks: int = 1,
    wavelet: str = "hammer",
    force: float | None = None,
    contact: float | None = None,
    peak_frequency: float | None = None,
    band: tuple[float, float] | None = None,
    sweep_time: float | None = None,
    geophone: float = 4.5,
    damping: float | Sequence[float] = 0.02,
    noise: Any = None,
    noise_gain: float | None = None,
    noise_geophone: float | None = None,
    sample_rate: float = 1000.0,
    duration: float | None = None,
    format: str = "segy",
    seed: int = 0,
) -> Simulation:
    """Records of a downward force on a ground, or on a ground's file. All units are SI; see docs/simulation.md.

    geophones, spacing: a line along x from 0; 24 at 2 m by default. Or else
    geometry: one to three coordinates for each geophone, or a table of them.
    offset: from the source to the first geophone, along the line; one record for each; 10 by default. Or else
    source: its coordinates.
    components: "Z" (up), "R" (away from the source) or "ZR".
    stacks: the blows or sweeps of which each record is the mean.
    wavelet: "hammer" (with `contact`), "ricker" (`peak_frequency`) or "chirp" (`band`, `sweep_time`).
    force: its peak.
    geophone: the natural frequency; 0 for a flat response.
    damping: the ground's ratio 1/(2Q); one, or one a layer.
    noise: acceleration in m/s²/√Hz (1e-5 by default, 0 for none); a pair of frequencies and such levels;
        a table of them; or a noise record, as a Record or a file.
    noise_gain, noise_geophone: a noise record's units for 1 m/s, and its geophones if they are others.
    duration: of the records; by default long enough for the slowest wave.
    format: "segy" or "su", for `save`.
    """
    check_settings(seed=seed)
    check_components(components)
    check_count(stacks, "--stacks", 1, MOST_STACKS)
    if format not in FORMATS:
        raise InputError(f"Unknown format {format!r}. Use {' or '.join(FORMATS)}.")
    shape = {
        "contact": contact,
        "peak_frequency": peak_frequency,
        "band": band,
        "sweep_time": sweep_time,
    }
    signal = make_wavelet(wavelet, force=force, **shape)
    receivers, sources, notices = positions(geophones, spacing, offset, geometry, source)
    rig, said, files = make_rig(signal, geophone, damping, noise, noise_gain, noise_geophone)
    files = [Source.of(path) for path in (ground, geometry) if isinstance(path, str | Path)] + files
    ground, read = (ground, []) if isinstance(ground, Ground) else read_ground(ground)

    distances = [np.linalg.norm(receivers - point, axis=1) for point in sources]
    samples, whole, doubts = _time_axis(rig, ground, np.max(distances), sample_rate, duration)
    rng, records, cleans = np.random.default_rng(seed), [], []
    for place, (point, offsets) in enumerate(zip(sources, distances, strict=True), 1):
        cleans.append(rig.clean(ground, offsets, components, whole, sample_rate)[:, :samples])
        traces = rig.noisy(cleans[-1], components, sample_rate, stacks, rng)
        letters, name = np.repeat(list(components), len(offsets)), f"shot{place}.{FORMATS[format]}"
        points = np.tile(receivers, (len(components), 1))
        records.append(
            Record(
                traces, sample_rate, points, point, delay=rig.delay, components=letters, name=name
            )
        )
    return Simulation(
        ground=ground,
        records=tuple(records),
        force=rig.force(sample_rate),
        notices=(*read, *notices, *said, *doubts, *_cautions(rig, ground, samples / sample_rate)),
        _rig=rig,
        _clean=tuple(cleans),
        _sources=tuple(files),
        _settings=rig.settings
        | {
            "components": components,
            "stacks": stacks,
            "noise_gain": noise_gain,
            "format": format,
            "seed": seed,
        },
    )


def _time_axis(
    rig: Rig, ground: Ground, farthest: float, rate: float, duration: float | None
) -> tuple[int, int, list[Notice]]:
    """The samples to keep, and those to compute so that no late wave comes round to the start."""
    if not 2 * rig.wavelet.highest <= rate < np.inf:
        least = number(np.ceil(2 * rig.wavelet.highest))
        raise InputError(
            f"At {rate:g} Hz, {rig.wavelet} would alias. Give a --sample-rate of {least} Hz or more."
        )
    check_interval(rate, "--sample-rate")
    if duration is not None and not rig.wavelet.span[1] - rig.delay + 2 / rate < duration < np.inf:
        raise InputError(
            f"--duration is {duration} s, and the source is not done by then. Give more, or leave it out."
        )
    needed = rig.duration(ground, farthest)
    samples = round(rate * (duration or needed))
    check_fits(samples, rate, rig.delay, "--duration")
    if rate * needed > _MOST_COMPUTED:
        raise InputError(
            f"The waves take {needed:g} s to pass. Move the source nearer, or lower the --sample-rate."
        )
    message = f"Waves may still be passing when the record ends. A --duration of {needed:g} s would hold them."
    return (
        samples,
        max(samples, round(rate * needed)),
        [Notice("short-record", message)] * (samples < rate * needed - 1),
    )


def _cautions(rig: Rig, ground: Ground, seconds: float) -> list[Notice]:
    notices = [Notice("modes-only", _MODES_ONLY, warning=False)]
    frequency = rig.frequency
    guided, amplitude = rig.modes(ground, frequency).guided, rig.wavelet.amplitude(frequency)
    driven = amplitude > 0.01 * amplitude.max()
    if not guided[0, driven].any():
        raise InputError(
            "This ground guides no wave in the source's band: its half-space is too slow. Add a stiffer one."
        )
    if (leaking := frequency[driven & ~guided[0]]).size:
        message = f"No mode is guided from {number(leaking[0])} Hz, so the records lack the waves that leak there."
        notices.append(
            Notice(
                "no-guided-mode", message + " Add a half-space that is stiffer than every layer."
            )
        )
    if len(guided) == MOST_MODES and (crowded := frequency[driven & guided[-1]]).size:
        message = f"From {number(crowded[0])} Hz there are over {MOST_MODES} modes. The faster ones are left out."
        notices.append(Notice("modes-left-out", message))
    if ambient := rig.noise.ambient:
        how = "stretches of the record, and Gaussian noise beyond its band"
        how = (
            how
            if rig.noise.is_replayed(seconds)
            else "Gaussian with its spectrum, as the record is too short to cut"
        )
        notices.append(
            Notice("noise-source", f"{ambient.name}: the noise added is {how}.", warning=False)
        )
    if isinstance(rig.wavelet, VibratorSweep):
        notices.append(
            Notice(
                "uncorrelated",
                "The records are not correlated. Pick with --sweep force.csv.",
                False,
            )
        )
    return notices
