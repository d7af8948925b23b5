"""Quick, differentiable intensities about one body in flat ground, averaged over a band.

Both kinds of table give ln intensity for a wave from the left, with lengths in wavelengths. The
wave from the right sees the mirror image.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.processing.noise.spectra import BAND_REACH_SDS, BAND_SD, band_weights
from bayesinv.sounding.forward.relief import FLAT
from bayesinv.sounding.forward.solver import Body, solve

# The contrasts that the tables cover. They are reciprocals, so ln contrast is symmetric about 0.
MIN_CONTRAST = 0.2
MAX_CONTRAST = 5.0

# ln E and ln L are polynomials in ln contrast with these powers. Each costs one solve. There is no
# constant term, since a contrast of 1 has no effect.
_POWERS = np.arange(1, 9)
# The table's entries along the distance from the contact. The middle one lies on the contact.
_TABLE_SIZE = 257
_TABLE_MIDDLE = (_TABLE_SIZE - 1) / 2
# Infinite distance lies this many entries from the middle, which leaves two at each end for cubic
# interpolation.
_TABLE_HALF_WIDTH = (_TABLE_SIZE - 5) / 2
# In wavelengths from the contact. The entries are densest within the first, and constant beyond the
# second.
_NEAR_DISTANCE = 2.0
_FAR_DISTANCE = 12.0
# The end entries are taken at this share of the half-width, where their distance is still finite.
_LAST_FINITE_SHARE = 0.999
# The table is averaged over this many wavelengths in the band.
_BAND_SAMPLES = 81

# A buried body's table has these numbers of nodes: in ln contrast; in its roof's depth, its height
# and its width; and before it, over it and behind it.
CONTRAST_NODES = 17
DEPTH_NODES = 12
WIDTH_NODES = 26
POSITION_STEPS = (40, 32, 28)
# The nodes of a length l are even in l / (l + scale), from 0 to infinity, with these scales in
# wavelengths for depths and for widths.
DEPTH_SCALE = 0.5
WIDTH_SCALE = 1.5
BURIED_FILE = "buried.npz"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ContactTable:
    """For a body from the surface down without end: a factor for entering it, and one for leaving.

        I(x) = E(x − left) · L(x − right),

    where E and L are the intensities about a single contact.

    Attributes
    ----------
    coefficients
        Of ln E and ln L, with the shape (power of ln contrast, 2, table entry).
    """

    coefficients: np.ndarray

    @classmethod
    def of(cls, poisson: float) -> "ContactTable":
        """Solve the contacts, which takes a second or two."""
        return cls(_contact_table(poisson))

    def __call__(
        self, past_left: Array, width: Array, log_contrast: Array, roof: Array, height: Array
    ) -> Array:
        """ln intensity with the shape (direction, wavelength, x) of `past_left`.

        That is how far each point lies past the edge that the wave meets first. `width` has the
        shape (wavelength, 1). So have `roof` and `height`, which are not used.
        """
        entering, leaving = jnp.tensordot(log_contrast**_POWERS, self.coefficients, 1)
        entered = _cubic(entering, _table_index(past_left))
        return entered + _cubic(leaving, _table_index(past_left - width))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BuriedTable:
    """For a body with a roof and a base. `data/tabulate_buried.py` makes it, once for all surveys.

    It is for a Poisson's ratio of 0.25, and is stored as a Tucker decomposition: a core, and for
    each axis a matrix with the shape (node, component).
    """

    core: np.ndarray
    contrast: np.ndarray
    roof: np.ndarray
    height: np.ndarray
    width: np.ndarray
    position: np.ndarray

    @classmethod
    @cache
    def stored(cls) -> "BuriedTable":
        """Read it from the package."""
        with (files(__package__) / BURIED_FILE).open("rb") as file, np.load(file) as arrays:
            matrices = {name: arrays[name].astype(float) for name in arrays}
        core = matrices.pop("core")
        # Cubic interpolation needs a node beyond each end.
        padded = {
            name: np.pad(matrix, ((1, 2), (0, 0)), "reflect", reflect_type="odd")
            for name, matrix in matrices.items()
        }
        return cls(core, **padded)

    def __call__(
        self, past_left: Array, width: Array, log_contrast: Array, roof: Array, height: Array
    ) -> Array:
        """The arguments are as for a `ContactTable`."""
        of_contrast = _at_share(self.contrast, (log_contrast / np.log(MAX_CONTRAST) + 1) / 2)
        of_roof = _at_share(self.roof, (roof / (roof + DEPTH_SCALE))[:, 0])
        of_height = _at_share(self.height, (height / (height + DEPTH_SCALE))[:, 0])
        of_width = _at_share(self.width, (width / (width + WIDTH_SCALE))[:, 0])
        of_section = (of_roof[:, :, None] * of_height[:, None]).reshape(len(of_roof), -1)
        core = jnp.tensordot(of_contrast, self.core, 1).reshape(of_section.shape[1], -1)
        by_width = (of_section @ core).reshape(*of_width.shape, -1)
        components = jnp.sum(of_width[..., None] * by_width, axis=1)

        before, over, behind = POSITION_STEPS
        index = 1 + before * (1 + _nearness(jnp.minimum(past_left, 0)))
        index += over * jnp.clip(past_left / width, 0, 1)
        index += behind * _nearness(jnp.maximum(past_left - width, 0))
        return jax.vmap(_cubic, (0, 1), 1)(components @ self.position.T, index)


def distance_at(nearness: np.ndarray) -> np.ndarray:
    """The distance from a contact, in wavelengths, at a table's share from −1 to 1."""
    share = np.clip(nearness, -_LAST_FINITE_SHARE, _LAST_FINITE_SHARE)
    distance = _NEAR_DISTANCE * share / np.sqrt(1 - share**2)
    return np.clip(distance, -_FAR_DISTANCE, _FAR_DISTANCE)


def _nearness(distance: Array) -> Array:
    """The inverse of `distance_at`."""
    return distance / jnp.sqrt(distance**2 + _NEAR_DISTANCE**2)


def _table_index(distance: Array) -> Array:
    """The fractional index in a contact's table of a point so many wavelengths past it."""
    return _TABLE_MIDDLE + _TABLE_HALF_WIDTH * _nearness(distance)


def _at_share(padded: np.ndarray, share: Array) -> Array:
    """The row of a padded matrix at a share of the way from its first node to its last."""
    return jax.vmap(_cubic, (1, None), -1)(jnp.asarray(padded), 1 + (len(padded) - 4) * share)


def _cubic(table: Array, index: Array) -> Array:
    """Catmull–Rom interpolation at fractional indices. Its gradient is continuous."""
    below = jnp.floor(index).astype(int)
    t = index - below
    a, b, c, d = (table[below + shift] for shift in (-1, 0, 1, 2))
    quadratic = 2 * a - 5 * b + 4 * c - d
    cubic = 3 * (b - c) + d - a
    return b + t / 2 * (c - a + t * (quadratic + t * cubic))


@cache
def _contact_table(poisson: float) -> np.ndarray:
    """The coefficients of ln E and ln L, interpolated through Chebyshev nodes in ln contrast."""
    count = len(_POWERS)
    chebyshev_nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    log_contrasts = np.log(MAX_CONTRAST) * chebyshev_nodes
    at_nodes = [_log_contact_factors(each, poisson).ravel() for each in np.exp(log_contrasts)]
    coefficients = np.linalg.solve(log_contrasts[:, None] ** _POWERS, at_nodes)
    return coefficients.reshape(count, 2, _TABLE_SIZE)


def _log_contact_factors(contrast: float, poisson: float) -> np.ndarray:
    """ln E and ln L for one contrast, averaged over the band; shape (2, table entry).

    On flat ground the band's other wavelengths only stretch the pattern, so one solve gives all.
    """
    offsets = BAND_SD * np.linspace(-BAND_REACH_SDS, BAND_REACH_SDS, _BAND_SAMPLES)
    distance = distance_at((np.arange(_TABLE_SIZE) - _TABLE_MIDDLE) / _TABLE_HALF_WIDTH)
    x = distance[:, None] * np.exp(offsets)
    right_half = Body(0.0, np.inf, contrast)
    ((from_left, from_right),) = solve(x.ravel(), 1.0, FLAT, [right_half], poisson)

    weights = band_weights(offsets)
    entering = np.average(from_left.reshape(x.shape), axis=-1, weights=weights)
    # The wave from the right leaves the body. Its mirror image is a wave from the left that does.
    leaving = np.average(from_right.reshape(x.shape), axis=-1, weights=weights)[::-1]
    return np.log([entering, leaving])
