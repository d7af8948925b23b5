"""What a wavefield fit stands for: a whole site, or one window of a line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayesinv.site.starts import NearbyGround
from bayesinv.site.wavefield.observations import FREQUENCIES


@dataclass(frozen=True, eq=False)
class FitScope:
    """The defaults are those of a whole site.

    Attributes
    ----------
    frequencies
        How many are fitted.
    line_share
        The reported ground differs from what the waves see by this share of its lateral change. For
        the mean under a line it is small, since only the line's ends lie beyond the geophones.
    max_lateral_change
        The wavefield is not used if `Disturbances.greatest_lateral_sd` is over this.
    nearby
        Grounds from which the search also starts.
    """

    frequencies: int = FREQUENCIES
    line_share: float = 0.15
    max_lateral_change: float = math.inf
    nearby: Sequence[NearbyGround] = ()


WHOLE_SITE = FitScope()

# A window's short spread tells few frequencies apart: the usual number take half as long again, for
# the same intervals. It stands for the ground at its middle, which has the whole lateral change.
#
# Its waves have also crossed other ground, which puts the leaking P waves of dry ground out of
# phase. With a change of 4.5 % or more the fit took dry ground for wet, and deep Vs read 15 to 20 %
# low. Picks need flat layers only under the window, so they are fitted beyond twice the usual 2 %.
WINDOW = FitScope(frequencies=16, line_share=1.0, max_lateral_change=0.04)
