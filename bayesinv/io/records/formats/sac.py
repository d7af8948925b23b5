"""SAC binary files, each one trace."""

import io
import struct

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import NOWHERE, Point, RawShot, Trace, cut_short, damaged
from bayesinv.io.records.stations import component_of

_HEADER_BYTES = 632
_UNSET = -12345
_TIME_SERIES, _FROM_ORIGIN = 1, 11


def is_sac(data: bytes) -> bool:
    return _byte_order(data) is not None


def read_sac(data: bytes, name: str, notes: Notes) -> list[RawShot]:
    """Positions are marked geographic; whether they are really metres shows only in the whole array."""
    from obspy.io.sac import arrayio, header

    order = _byte_order(data) or "<"
    (count,) = struct.unpack_from(order + "i", data, 316)
    if count < 0:
        raise damaged(name, "its sample count is negative")
    limits.SAMPLES.check(count, name)
    if len(data) < _HEADER_BYTES + 4 * count:
        raise cut_short(name, "its samples")
    endian = "little" if order == "<" else "big"
    floats, integers, texts, _ = arrayio.read_sac(io.BytesIO(data), headonly=True, byteorder=endian)
    # Through text, which gives back the decimal that single precision was meant to hold.
    number = {
        key: np.nan if x == _UNSET else float(str(x))
        for key, x in zip(header.FLOATHDRS, floats, strict=True)
    }
    whole = dict(zip(header.INTHDRS, integers.tolist(), strict=True))
    text = {
        key: value.split(b"\0")[0].decode("latin-1").replace(str(_UNSET), "").strip()
        for key, value in zip(header.STRHDRS, texts, strict=True)
    }
    if whole["iftype"] not in (_TIME_SERIES, _UNSET) or whole["leven"] == 0:
        raise InputError(
            f"{name}: this SAC file is not an evenly sampled time series. Leave it out."
        )

    receiver: Point = number["stlo"], number["stla"], number["stel"]
    source: Point = number["evlo"], number["evla"], number["evel"]
    if source[:2] == (0, 0):  # the usual filler
        source = NOWHERE
    geographic = bool(np.isfinite(receiver[0]))
    if not geographic and np.isfinite(number["dist"]):
        receiver, source = (1e3 * number["dist"], 0, 0), (0, 0, 0)
    begin = float(np.nan_to_num(number["b"]))
    origin = 0.0 if np.isnan(number["o"]) and whole["iztype"] == _FROM_ORIGIN else number["o"]
    trace = Trace(
        np.frombuffer(data, order + "f4", count, _HEADER_BYTES),
        channel=0,
        sample_rate=1 / number["delta"] if number["delta"] > 0 else np.nan,
        delay=float(np.nan_to_num(begin - origin)),
        receiver=receiver,
        source=source,
        geographic=geographic,
        component=component_of(text["kcmpnm"]),
        station=".".join(filter(None, (text["knetwk"], text["kstnm"], text["khole"]))),
        start=_reference_time(whole) + begin,
    )
    return [RawShot(name, "SAC", [trace])]


def _byte_order(data: bytes) -> str | None:
    """By the header's version, and the marks of fields left unset."""
    for order in "<>" if len(data) >= 440 else "":
        if (
            struct.unpack_from(order + "i", data, 304)[0] in (6, 7)
            and struct.pack(order + "i", _UNSET) in data[:440]
        ):
            return order
    return None


def _reference_time(whole: dict[str, int]) -> float:
    """Seconds since 1970; 0 if there is no date."""
    year, day, *clock = (
        whole[key] for key in ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
    )
    if not 0 <= year < 3000 or min(day, *clock) < 0:
        return 0.0
    days = np.datetime64(year - 1970, "Y").astype("datetime64[D]").astype(int) + day - 1
    return float(86_400 * days + np.dot(clock, (3600, 60, 1, 1e-3)))
