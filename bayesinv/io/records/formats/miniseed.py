"""miniSEED, which holds times and station names but no positions."""

import io
import re
import sys
import warnings
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import RawShot, Trace, cut_short, damaged
from bayesinv.io.records.stations import component_of

_OPENING = re.compile(rb"[0-9 \0]{6}[DRQM][ \0][^\x01-\x1f]{12}")
_LOSS = re.compile("skip|integrity|last record|end of file|not be read", re.IGNORECASE)
_VERSION_3 = b"MS\x03"


def is_miniseed(data: bytes) -> bool:
    return data.startswith(_VERSION_3) or (bool(_OPENING.match(data)) and b"\0" in data[20:64])


def read_miniseed(data: bytes, name: str, notes: Notes) -> list[RawShot]:
    if data.startswith(_VERSION_3):
        raise InputError(f"{name}: miniSEED 3 is not supported. Convert it to miniSEED 2 or SAC.")
    if len(data) % 128:
        raise cut_short(name, "its last block")
    outline = _stream(data, name, notes, headonly=True)
    limits.TRACES.check(len(outline), name)
    limits.SAMPLES.check(sum(trace.stats.npts for trace in outline), name)
    block_sizes = {trace.stats.mseed.record_length for trace in outline}
    if len(data) % min(block_sizes, default=1):
        raise cut_short(name, "its last block")
    traces = []
    for trace in _stream(data, name, notes, headonly=False):
        stats = trace.stats
        if trace.data.dtype.kind not in "if" or not stats.sampling_rate > 0:
            notes.warn(
                name,
                "auxiliary-channel",
                f"left out channel {stats.channel}, which is not a time series.",
            )
            continue
        traces.append(
            Trace(
                trace.data,
                channel=0,
                sample_rate=stats.sampling_rate,
                component=component_of(stats.channel),
                station=".".join(filter(None, (stats.network, stats.station, stats.location))),
                start=stats.starttime.timestamp,
            )
        )
    if not traces:
        raise damaged(name, "it holds no time series")
    return [RawShot(name, "miniSEED", traces)]


def write_miniseed(station: str, samples: np.ndarray, sample_rate: float, start: float) -> bytes:
    """One vertical channel in whole counts, from `start` in s since 1970."""
    import obspy

    header = {
        "station": station,
        "channel": "BHZ",
        "sampling_rate": sample_rate,
        "starttime": obspy.UTCDateTime(start),
    }
    buffer = io.BytesIO()
    obspy.Trace(np.round(samples).astype(np.int32), header).write(buffer, "MSEED")
    return buffer.getvalue()


def _stream(data: bytes, name: str, notes: Notes, *, headonly: bool) -> Any:
    import obspy
    from obspy.io.mseed import InternalMSEEDWarning

    # ObsPy's logger fails on a complaint that quotes damaged bytes, and Python would print that.
    failures: list[object] = []
    usual_hook, sys.unraisablehook = sys.unraisablehook, failures.append
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # Bytes and a format, so that nothing is taken for a URL, an archive or a pickle.
            stream = obspy.read(
                io.BytesIO(data), "MSEED", headonly=headonly, check_compression=False
            )
    except Exception as error:
        raise damaged(name, _one_line(error)) from None
    finally:
        sys.unraisablehook = usual_hook
    if failures:
        raise damaged(name, "the header of a block is not valid")
    complaints = [_one_line(w.message) for w in caught if w.category is InternalMSEEDWarning]
    # ObsPy only warns when it skips bytes or a block fails its check.
    if loss := next(filter(_LOSS.search, complaints), None):
        raise damaged(name, loss)
    if complaints:
        notes.warn(name, "odd-header", f"it departs from the standard: {complaints[0]}.")
    return stream


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:200].rstrip(".")
