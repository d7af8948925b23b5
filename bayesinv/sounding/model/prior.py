"""What is known of a body beforehand: the content of a sounding's model file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesinv.core.keys import Range, checked_range, nearest_key
from bayesinv.core.messages import InputError
from bayesinv.sounding.forward.reduced import CONTRASTS

_SENSIBLE = {
    "contrast": (*CONTRASTS, "Give the body's Young's modulus over the host's, from 0.2 to 5"),
    "centre": (-1e8, 1e8, "Give a position along the profile, in m"),
    "width": (1e-3, 1e7, "Give a positive width, in m"),
}


@dataclass(frozen=True)
class Prior:
    """Bounds on the body: log-uniform for contrast and width, uniform for the centre."""

    contrast: Range = (0.4, 2.5)
    centre: Range | None = None
    width: Range | None = None

    @classmethod
    def of(cls, **keys: Any) -> "Prior":
        if unknown := next((key for key in keys if key not in _SENSIBLE), None):
            raise InputError(
                f"{unknown!r} is not a key of a sounding's model. {nearest_key(unknown, [*_SENSIBLE])}"
            )
        return cls(
            **{key: checked_range(key, value, *_SENSIBLE[key]) for key, value in keys.items()}
        )

    def bounds(self, x: np.ndarray) -> np.ndarray:
        """Rows for contrast, centre and width. By default the body lies anywhere under the stations `x`, and is
        from one of their spacings to half of their profile wide.
        """
        whole = replace(self, centre=self.centre or (x.min(), x.max()))
        if whole.centre and (whole.centre[0] > x.max() or whole.centre[1] < x.min()):
            raise InputError(
                f"The model's centre is off the profile. Give one from {x.min():g} to {x.max():g} m."
            )
        return np.array(
            [whole.contrast, whole.centre, self.width or np.ptp(x) / np.array([len(x) - 1, 2])]
        )
