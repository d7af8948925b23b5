"""Hard rock under the thin layers, as a rival to ground that only follows their random walk.

The walk is learnt from deep basins, where a step to five times the Vs is all but unknown. But
curves that end where they steepen show only that the base is at least twice as stiff as its cover.
The walk alone would then confidently give the least contrast that fits.

Below the depth H the rock has Vs = V ((z² + H²) / 2H²)^(p/2) at the depth z. The figures are
judgements, and are not learnt.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.layered import soil

# The prior probability of rock at a depth where the curves would show it.
ROCK_PROBABILITY = 0.1
# H is log-normal about this share of the longest wavelength, so 90 % lie between 0.1 and 0.5 of it.
# Deeper rock is left to the walk.
_DEPTH_IN_WAVELENGTHS = 0.22
_LOG_DEPTH_SD = 0.5
# V is log-normal about the 800 m/s at which Eurocode 8 begins rock. 90 % lie between 410 and 1540.
_TOP_VS = 800.0
_TOP_LOG_VS_SD = 0.4
# The mean and standard deviation of p. Rock is most weathered at its top.
_POWER = (0.3, 0.15)
# The site with the latents of H, V and p.
ROCK_LATENT = "rock_z"


class HardRock(NamedTuple):
    """Whether there is such rock, and how deep.

    Attributes
    ----------
    presence
        1 or 0. It is an array, so that both rivals share one compiled model.
    median_depth
        m.
    """

    presence: np.ndarray
    median_depth: np.ndarray

    @classmethod
    def absent(cls, longest_wavelength: float) -> "HardRock":
        """No rock, for curves whose longest wave has this length in m."""
        return cls(np.zeros(()), np.asarray(_DEPTH_IN_WAVELENGTHS * longest_wavelength))

    def present(self) -> "HardRock":
        """The rival that has rock."""
        return self._replace(presence=np.ones(()))

    def depth(self, latent: float | Array) -> Array:
        """H, m."""
        return self.median_depth * jnp.exp(_LOG_DEPTH_SD * latent)

    def sample_vs(self, cover_vs: Array, thickness: Array) -> Array:
        """Draw the rock, and give each layer's Vs in m/s.

        The layer that holds the contact has the travel time of its two parts, so Vs is smooth in H.
        """
        of_depth, of_vs, of_power = soil.standard_normal("rock", 3)
        depth = self.depth(of_depth)
        burial = jnp.hypot(soil.middle_depths(thickness), depth) / (np.sqrt(2) * depth)
        power = _POWER[0] + _POWER[1] * of_power
        rock_vs = _TOP_VS * jnp.exp(_TOP_LOG_VS_SD * of_vs) * burial**power
        share = self.presence * soil.share_below(thickness, depth)
        return 1 / ((1 - share) / cover_vs + share / rock_vs)
