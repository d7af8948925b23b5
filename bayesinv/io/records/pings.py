"""Sub-bottom profiles in SEG-Y or SU: one trace a ping."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, counted, numbered
from bayesinv.core.pings import Chirp, Pings
from bayesinv.core.record import Record
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.records.formats import segy
from bayesinv.io.records.formats.segy_geometry import track
from bayesinv.io.records.formats.segy_header import scaled
from bayesinv.io.records.formats.segy_writer import write_traces
from bayesinv.io.records.formats.su_writer import packed
from bayesinv.io.records.placing import metres_a_degree

# First bytes in the file header. The sweep is in Hz and whole ms.
_START, _END, _LENGTH, _TYPE, _FADE_IN, _FADE_OUT, _FADE_TYPE, _CORRELATED = (
    3233,
    3235,
    3237,
    3239,
    3243,
    3245,
    3247,
    3249,
)


class Profile(NamedTuple):
    """tracked: the instrument's own water depth at each ping, m; 0 where it has none."""

    pings: Pings
    tracked: np.ndarray
    notices: list[Notice]


@np.errstate(all="ignore")
def read_pings(path: str | Path, sample_rate: float | None = None) -> Profile:
    """`sample_rate`, Hz, overrides the headers. Short traces are filled up with zeros."""
    data, name, notes = read_bytes(path), Path(path).name, Notes()
    if segy.is_segy(data):
        form, found = "SEG-Y", segy.segy_traces(data, name, notes)
        chirp, compressed = _stated_pulse(data)
    elif segy.is_su(data):
        form, found, chirp, compressed = "SU", segy.su_traces(data, name), None, None
    else:
        raise InputError(
            f"{name}: not SEG-Y or SU. Export the profile as SEG-Y, with its full waveform."
        )
    if sample_rate is None:
        if not found.intervals.all():
            raise InputError(f"{name}: the headers give no sample interval. Give --sample-rate.")
        if (other := np.flatnonzero(found.intervals != found.intervals[0])).size:
            raise InputError(
                f"{name}: the sample interval changes at trace {other[0] + 1}. Split the file there."
            )
    longest = max(map(len, found.samples))
    limits.SAMPLES.check(longest * len(found.samples), name)
    traces = np.zeros((len(found.samples), longest))
    for row, samples in zip(traces, found.samples, strict=True):
        row[: len(samples)] = samples
    rate = 1 / found.intervals[0] if sample_rate is None else sample_rate
    distance = _along(*track(found.headers, found.metres), name, notes)
    pings = Pings(
        traces,
        rate,
        delay=found.delays,
        distance=distance,
        chirp=chirp,
        compressed=compressed,
        name=name,
    )
    over = "" if distance is None else f" over {distance[-1]:.4g} m"
    notes.say(
        name,
        "read",
        f"{form}, {counted(len(pings), 'ping')}{over}, {longest} samples at {rate:.6g} Hz.",
    )
    tracked = scaled(found.headers["swdep"], found.headers["scalel"]) * found.metres
    return Profile(pings, tracked, notes.notices())


def write_pings(pings: Pings, path: str | Path) -> None:
    """Write SEG-Y of revision 1. The chirp goes into the header if whole Hz and ms can state it."""
    milliseconds = np.round(1e3 * pings.delay)
    if np.abs(milliseconds - 1e3 * pings.delay).max() > 1e-6:
        raise InputError(
            f"{path}: SEG-Y holds the delay in whole milliseconds. Start the traces on one."
        )
    distance = np.zeros(len(pings)) if pings.distance is None else pings.distance
    record = Record(pings.traces, pings.sample_rate, distance, delay=np.abs(pings.delay).max())
    traces = packed(record, ">", path)
    header = traces["header"]
    header["sx"], header["fldr"], header["delrt"] = header["gx"], header["tracl"], milliseconds
    header["tracf"], header["trid"], header["letter"] = 1, 1, b""
    fields = {3213: 1, _CORRELATED: {None: 0, False: 1, True: 2}[pings.compressed]}
    if chirp := pings.chirp:
        fade = 500 * chirp.duration * chirp.taper
        sweep = {
            _START: chirp.start,
            _END: chirp.end,
            _LENGTH: 1e3 * chirp.duration,
            _FADE_IN: fade,
            _FADE_OUT: fade,
        }
        if all(abs(value - round(value)) < 1e-9 and value < 2**15 for value in sweep.values()):
            fields |= {first: round(value) for first, value in sweep.items()} | {
                _TYPE: 1,
                _FADE_TYPE: 2,
            }
    write_traces(traces, pings.sample_rate, path, ["Sub-bottom pings", str(chirp or "")], fields)


def _stated_pulse(data: bytes) -> tuple[Chirp | None, bool | None]:
    def field(first_byte: int) -> int:
        return struct.unpack_from(f"{segy.segy_order(data)}H", data, first_byte - 1)[0]

    chirp = None
    if field(_LENGTH) and field(_TYPE) <= 1:
        with suppress(InputError):  # the user is then asked for the chirp
            taper = (field(_FADE_IN) + field(_FADE_OUT)) / field(_LENGTH)
            chirp = Chirp(field(_START), field(_END), field(_LENGTH) / 1e3, taper)
    return chirp, {1: False, 2: True}.get(field(_CORRELATED))


def _along(plan: np.ndarray, geographic: bool, name: str, notes: Notes) -> np.ndarray | None:
    """Distance along the track. A fix that several pings repeat belongs to the first of them."""
    known = np.flatnonzero(plan.any(axis=1) | (not geographic and np.abs(plan).max() < 1e4))
    if len(known) < 2 or not np.ptp(plan[known], axis=0).any():
        return None
    if len(known) < len(plan):
        lacking = numbered("ping", (np.setdiff1d(np.arange(len(plan)), known) + 1).tolist())
        notes.warn(
            name, "no-position", f"no position for {lacking}, so placed between the neighbours."
        )
    fixes = known[np.r_[True, np.diff(plan[known], axis=0).any(axis=1)]]
    steps = np.diff(plan[fixes], axis=0)
    if geographic:
        steps = ((steps + 180) % 360 - 180) * metres_a_degree(plan[fixes[0], 1])
    return np.interp(
        np.arange(len(plan)), fixes, np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
    )
