"""A quick, differentiable approximation to the solver, for the sampler.

A wave from either side has the intensity that the relief gives it in uniform ground, times a factor
for entering the body and one for leaving it. For the wave from the left,

    I(x) = I₀(x) · E((x − left) / λ) · L((x − right) / λ),

where I₀ is the relief's own intensity and λ the wavelength. E and L are the intensities about a
single contact on flat ground, which are tabulated once. The wave from the right sees their mirror
images. What this misses, the discrepancy, is interpolated by a Gaussian process between anchors:
bodies for which the full solver was run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.processing.noise.spectra import BAND_REACH_SDS, BAND_SD, band_weights
from bayesinv.sounding.forward.relief import FLAT
from bayesinv.sounding.forward.solver import Body, solve

# The contrasts that the table covers. They are reciprocals, so ln contrast is symmetric about 0.
MIN_CONTRAST = 0.2
MAX_CONTRAST = 5.0
# The anchors' arrays are padded to this number, so that adding some compiles nothing anew.
MAX_ANCHORS = 15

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

# The discrepancy changes over these differences in ln contrast, and in an edge's position in
# wavelengths. With larger scales, an anchor would correct bodies that are less like it.
_CONTRAST_SCALE = 0.3
_EDGE_SCALE = 0.25
# It also has a broad part, with scales this many times as long and this many times the variance.
_BROAD_SCALE = 4
_BROAD_VARIANCE = 2
# Added to the diagonal of the anchors' covariance, which is nearly singular when they are close.
_JITTER = 1e-7


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ReducedModel:
    """The log of the band intensity at each station, as a JAX function of one body.

    Attributes
    ----------
    x, wavelength
        The stations' positions and the bands' centres, in m.
    relief
        The intensities in uniform ground, with the shape (direction, wavelength, station).
    contact
        The coefficients of ln E and ln L, with the shape (power of ln contrast, 2, table entry).
    anchors
        A row of left, right and ln contrast for each anchor. Rows that are not in use are zero.
    weights
        The Gaussian process's weights, with the shape (wavelength, anchor, station).
    """

    x: np.ndarray
    wavelength: np.ndarray
    relief: np.ndarray
    contact: np.ndarray
    anchors: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, x: np.ndarray, wavelength: np.ndarray, relief: np.ndarray, poisson: float
    ) -> "ReducedModel":
        """The model with no anchors."""
        anchors = np.zeros((MAX_ANCHORS, len(Body._fields)))
        weights = np.zeros((len(wavelength), MAX_ANCHORS, len(x)))
        return cls(x, wavelength, relief, _contact_table(poisson), anchors, weights)

    def __call__(self, left: ArrayLike, right: ArrayLike, log_contrast: ArrayLike) -> Array:
        """The log of the intensity's mean over both directions; shape (wavelength, station)."""
        body = jnp.array([left, right, log_contrast])
        discrepancy = jnp.einsum("wa,was->ws", self._covariance_with_anchors(body), self.weights)
        return self._from_contacts(body) + discrepancy

    def at(self, bodies: Sequence[Body]) -> np.ndarray:
        """The model for several bodies, with the shape (body, wavelength, station)."""
        return np.array([_evaluate(self, *row) for row in _as_rows(bodies)])

    def anchored(self, bodies: Sequence[Body], solved: np.ndarray) -> "ReducedModel":
        """The model that agrees with the full solver at these bodies, in place of any anchors.

        `solved` has the solver's log intensities, with the shape (body, wavelength, station).
        """
        count = len(bodies)
        padding = (0, MAX_ANCHORS - count)
        anchors = np.pad(_as_rows(bodies), (padding, (0, 0)))
        uncorrected = replace(self, anchors=anchors, weights=np.zeros_like(self.weights))

        # Each wavelength has its own process, so that axis goes first.
        covariance = np.moveaxis(_covariances(uncorrected, anchors), 0, 1)[:, :count, :count]
        discrepancy = np.moveaxis(solved - uncorrected.at(bodies), 0, 1)
        weights = np.linalg.solve(covariance + _JITTER * np.eye(count), discrepancy)
        return replace(uncorrected, weights=np.pad(weights, ((0, 0), padding, (0, 0))))

    def _from_contacts(self, body: Array) -> Array:
        """The log intensity without the discrepancy, for a row of left, right and ln contrast."""
        left, right, log_contrast = body
        entering, leaving = jnp.tensordot(log_contrast**_POWERS, self.contact, 1)
        past_left = _table_index((self.x - left) / self.wavelength[:, None])
        past_right = _table_index((self.x - right) / self.wavelength[:, None])

        log_rightwards = _cubic(entering, past_left) + _cubic(leaving, past_right)
        log_leftwards = _cubic(entering[::-1], past_right) + _cubic(leaving[::-1], past_left)
        from_left = self.relief[0] * jnp.exp(log_rightwards)
        from_right = self.relief[1] * jnp.exp(log_leftwards)
        return jnp.log((from_left + from_right) / 2)

    def _covariance_with_anchors(self, body: Array) -> Array:
        """The Gaussian process's kernel, with the shape (wavelength, anchor).

        It is a sum of two squared exponentials, times both ln contrasts. It therefore vanishes for
        a body that is like the host, as the discrepancy does, and for the anchors not in use.
        """
        edges, log_contrast = slice(2), 2
        squares = (body - self.anchors) ** 2
        in_contrast = squares[:, log_contrast] / _CONTRAST_SCALE**2
        in_edges = squares[:, edges].sum(axis=1) / (_EDGE_SCALE * self.wavelength[:, None]) ** 2
        squared_distance = in_contrast + in_edges
        narrow = jnp.exp(-squared_distance / 2)
        broad = _BROAD_VARIANCE * jnp.exp(-squared_distance / (2 * _BROAD_SCALE**2))
        return body[log_contrast] * self.anchors[:, log_contrast] * (narrow + broad)


_evaluate = jax.jit(ReducedModel.__call__)
_covariances = jax.jit(jax.vmap(ReducedModel._covariance_with_anchors, (None, 0)))


def _as_rows(bodies: Sequence[Body]) -> np.ndarray:
    return np.array([(body.left, body.right, np.log(body.contrast)) for body in bodies])


def _table_index(distance: Array) -> Array:
    """The fractional index in the table of a point so many wavelengths right of a contact."""
    return _TABLE_MIDDLE + _TABLE_HALF_WIDTH * distance / jnp.sqrt(distance**2 + _NEAR_DISTANCE**2)


def _table_distances() -> np.ndarray:
    """The distance, in wavelengths, at which each entry is solved: `_table_index` inverted."""
    share = (np.arange(_TABLE_SIZE) - _TABLE_MIDDLE) / _TABLE_HALF_WIDTH
    share = np.clip(share, -_LAST_FINITE_SHARE, _LAST_FINITE_SHARE)
    distance = _NEAR_DISTANCE * share / np.sqrt(1 - share**2)
    return np.clip(distance, -_FAR_DISTANCE, _FAR_DISTANCE)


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
    x = _table_distances()[:, None] * np.exp(offsets)
    right_half = Body(0.0, np.inf, contrast)
    ((from_left, from_right),) = solve(x.ravel(), 1.0, FLAT, [right_half], poisson)

    weights = band_weights(offsets)
    entering = np.average(from_left.reshape(x.shape), axis=-1, weights=weights)
    # The wave from the right leaves the body. Its mirror image is a wave from the left that does.
    leaving = np.average(from_right.reshape(x.shape), axis=-1, weights=weights)[::-1]
    return np.log([entering, leaving])
