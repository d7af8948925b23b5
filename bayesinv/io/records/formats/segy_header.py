"""The 240-byte trace header that SEG-Y and SU share, under SU's names for its fields."""

import numpy as np

from bayesinv.io.records.shot import CROSS_LINE, IN_LINE

HEADER_BYTES = 240
COMPONENT_CODES = {12: "Z", 13: CROSS_LINE, 14: IN_LINE, 15: "Z", 16: "T", 17: "R"}
# Our own files open the unassigned last 8 bytes with this, and add what the standard fields cannot say.
SIGNATURE = b"BINV"

_FIELDS = {  # name: (first byte, counted from 1 as the standard does; type)
    "tracl": (1, "i4"),
    "fldr": (9, "i4"),
    "tracf": (13, "i4"),
    "trid": (29, "i2"),
    "offset": (37, "i4"),
    "gelev": (41, "i4"),
    "selev": (45, "i4"),
    "sdepth": (49, "i4"),
    "swdep": (61, "i4"),
    "scalel": (69, "i2"),
    "scalco": (71, "i2"),
    "sx": (73, "i4"),
    "sy": (77, "i4"),
    "gx": (81, "i4"),
    "gy": (85, "i4"),
    "counit": (89, "i2"),
    "delrt": (109, "i2"),
    "ns": (115, "u2"),
    "dt": (117, "u2"),
    "d1": (181, "f4"),  # SU only: the sample interval and the delay in s, not rounded
    "f1": (185, "f4"),
    "time_scalar": (215, "i2"),  # SEG-Y only, from revision 1
    "signature": (233, "S4"),
    "letter": (237, "S1"),
    "has_source": (238, "u1"),
}


def header_type(order: str) -> np.dtype:
    """For the byte order "<" or ">"."""
    return np.dtype(
        {
            "names": list(_FIELDS),
            "offsets": [first - 1 for first, _ in _FIELDS.values()],
            "formats": [order + kind for _, kind in _FIELDS.values()],
            "itemsize": HEADER_BYTES,
        }
    )


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 does nothing."""
    scalar = scalar.astype(float)
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
