"""What is known of a body beforehand: the content of a sounding's model file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict, Unpack

import numpy as np

from bayesinv.core.keys import Range, checked_range, nearest_key
from bayesinv.core.messages import InputError
from bayesinv.sounding.forward.tables import MAX_CONTRAST, MIN_CONTRAST


class BodyPriorKeys(TypedDict, total=False):
    """The keys of a model file. A number fixes a value, and a pair [low, high] bounds it."""

    contrast: float | Sequence[float]
    centre: float | Sequence[float]
    width: float | Sequence[float]
    roof: float | Sequence[float]
    height: float | Sequence[float]


class _BodyKeyLimits(NamedTuple):
    """The least and the greatest value that a key accepts, and the remedy for any other."""

    least: float
    greatest: float
    remedy: str


# The contrast must lie within the reduced model's table. The limits on the lengths, in m, only
# refuse what cannot be meant.
_LIMITS = {
    "contrast": _BodyKeyLimits(
        MIN_CONTRAST, MAX_CONTRAST, "Give the body's Young's modulus over the host's, from 0.2 to 5"
    ),
    "centre": _BodyKeyLimits(-1e8, 1e8, "Give a position along the profile, in m"),
    "width": _BodyKeyLimits(1e-3, 1e7, "Give a positive width, in m"),
    "roof": _BodyKeyLimits(0.0, 1e7, "Give the depth of the body's top under the surface, in m"),
    "height": _BodyKeyLimits(1e-3, 1e7, "Give the distance from its roof to its base, in m"),
}
# By default a roof lies above this share of the longest wavelength. Deeper bodies hardly show.
_DEEPEST_ROOF = 0.4
# By default a height lies between these shares of the shortest and of the longest wavelength. A
# higher body is like one without a base.
_HEIGHT_IN_WAVELENGTHS = (0.2, 1.5)

# The two kinds of body: from the surface down without end, and with a roof and a base.
OUTCROPPING = "outcropping"
BURIED = "buried"


@dataclass(frozen=True)
class BodyPrior:
    """Bounds on one upright body.

    Attributes
    ----------
    contrast
        Its Young's modulus over the host's; log-uniform. By default soft and stiff bodies are
        equally likely.
    centre
        Along the profile, in m; uniform. By default it is anywhere under the stations.
    width
        In m; log-uniform. By default it is from the stations' mean spacing to half their profile.
    roof, height
        Of a buried body, in m; uniform and log-uniform. By default they follow the wavelengths.
    """

    contrast: Range = (0.4, 2.5)
    centre: Range | None = None
    width: Range | None = None
    roof: Range | None = None
    height: Range | None = None

    @classmethod
    def of(cls, /, **keys: Unpack[BodyPriorKeys]) -> "BodyPrior":
        """The prior that a model file's keys describe.

        Raises
        ------
        InputError
            If a key is unknown, or its value is out of range.
        """
        for key in keys:
            if key not in _LIMITS:
                remedy = nearest_key(key, list(_LIMITS))
                raise InputError(f"{key!r} is not a key of a sounding's model. {remedy}")
        ranges = {key: checked_range(key, value, *_LIMITS[key]) for key, value in keys.items()}
        return cls(**ranges)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of body that these bounds allow."""
        shallowest, deepest = self.roof or (0, np.inf)
        if self.height or shallowest > 0:
            return (BURIED,)
        return (OUTCROPPING, BURIED) if deepest > 0 else (OUTCROPPING,)

    def bounds(self, x: np.ndarray, wavelength: np.ndarray) -> np.ndarray:
        """Rows of (low, high) for the attributes in turn, for stations at `x` and these waves (m).

        Raises
        ------
        InputError
            If the centre cannot lie under the stations.
        """
        first, last = x.min(), x.max()
        leftmost, rightmost = self.centre or (first, last)
        if leftmost > last or rightmost < first:
            raise InputError(
                f"The model's centre is off the profile. Give one from {first:g} to {last:g} m."
            )
        length = last - first
        width = self.width or (length / (len(x) - 1), length / 2)
        roof = self.roof or (0, _DEEPEST_ROOF * wavelength.max())
        height = self.height or np.multiply(
            _HEIGHT_IN_WAVELENGTHS, [wavelength.min(), wavelength.max()]
        )
        return np.array([self.contrast, (leftmost, rightmost), width, roof, height])
