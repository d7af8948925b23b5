"""A quick, differentiable stand-in for the solver.

A wave from either side has the intensity that the relief gives it in uniform ground, times a factor for entering
the body and one for leaving it. Those factors are a single contact's on flat ground. What that misses, the defect, is
interpolated between bodies for which the full solver was run.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.sounding.forward.intensity import BAND, band_weights
from bayesinv.sounding.forward.relief import FLAT
from bayesinv.sounding.forward.solver import Body, solve

CONTRASTS = 0.2, 5.0  # that the table covers
MOST_ANCHORS = 15
_TERMS, _POINTS = 8, 257
_STRETCH, _FAR = (
    2.0,
    12.0,
)  # wavelengths: the table is finest within the first of a contact, and level past the second
# The defect varies over these distances in ln contrast and in wavelengths, and over four times as much.
_CONTRAST_SCALE, _EDGE_SCALE = 0.3, 0.25


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reduced:
    """relief: intensities in uniform ground, shape (direction, wavelength, station).
    contact: see `_contact_table`.
    anchors: rows of left, right and ln contrast; weights: theirs, shape (wavelength, anchor, station).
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
    ) -> "Reduced":
        weights = np.zeros((len(wavelength), MOST_ANCHORS, len(x)))
        return cls(
            x, wavelength, relief, _contact_table(poisson), np.zeros((MOST_ANCHORS, 3)), weights
        )

    def __call__(self, left: ArrayLike, right: ArrayLike, log_contrast: ArrayLike) -> Array:
        """ln of the mean intensity, shape (wavelength, station)."""
        body = jnp.array([left, right, log_contrast])
        entering, leaving = jnp.tensordot(body[2] ** np.arange(1, _TERMS + 1), self.contact, 1)
        past_left, past_right = (
            _place((self.x - edge) / self.wavelength[:, None]) for edge in body[:2]
        )
        factors = (
            _cubic(entering, past_left) + _cubic(leaving, past_right),
            _cubic(entering[::-1], past_right) + _cubic(leaving[::-1], past_left),
        )
        plain = jnp.log(
            (self.relief[0] * jnp.exp(factors[0]) + self.relief[1] * jnp.exp(factors[1])) / 2
        )
        return plain + jnp.einsum("wa,was->ws", self._kernel(body), self.weights)

    def anchored(self, bodies: list[Body], solved: np.ndarray) -> "Reduced":
        """Made to agree with the full solver, which gave these ln intensities for these bodies."""
        count = len(bodies)
        anchors = np.pad(_rows(bodies), ((0, MOST_ANCHORS - count), (0, 0)))
        plain = replace(self, anchors=anchors, weights=np.zeros_like(self.weights))
        gram = np.moveaxis(_kernels(plain, anchors), 0, 1)[:, :count, :count]
        weights = np.linalg.solve(
            gram + 1e-7 * np.eye(count), np.moveaxis(solved - plain.at(bodies), 0, 1)
        )
        return replace(plain, weights=np.pad(weights, ((0, 0), (0, MOST_ANCHORS - count), (0, 0))))

    def at(self, bodies: list[Body]) -> np.ndarray:
        return np.array([_evaluate(self, *row) for row in _rows(bodies)])

    def _kernel(self, body: Array) -> Array:
        """A Gaussian process's, shape (wavelength, anchor). It vanishes with the contrast, as the defect does."""
        apart = (body - self.anchors) ** 2
        distance = (
            apart[:, 2] / _CONTRAST_SCALE**2
            + apart[:, :2].sum(axis=1) / (_EDGE_SCALE * self.wavelength[:, None]) ** 2
        )
        return body[2] * self.anchors[:, 2] * (jnp.exp(-distance / 2) + 2 * jnp.exp(-distance / 32))


_evaluate = jax.jit(Reduced.__call__)
_kernels = jax.jit(jax.vmap(Reduced._kernel, (None, 0)))


def _rows(bodies: list[Body]) -> np.ndarray:
    return np.array([(left, right, np.log(contrast)) for left, right, contrast in bodies])


def _place(distance: Array) -> Array:
    """In the table, for so many wavelengths past a contact."""
    return (_POINTS - 1) / 2 + (_POINTS - 5) / 2 * distance / jnp.sqrt(distance**2 + _STRETCH**2)


def _cubic(table: Array, place: Array) -> Array:
    """Catmull–Rom interpolation, whose slope is continuous."""
    index = jnp.floor(place).astype(int)
    t, (a, b, c, d) = place - index, (table[index + shift] for shift in range(-1, 3))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@cache
def _contact_table(poisson: float) -> np.ndarray:
    """ln of the band's intensity about one contact, for a wave from the left that enters or that leaves the body.

    The shape is (power of ln contrast, from 1; entering and leaving; place). On flat ground the band's other
    wavelengths only stretch the picture, so one solve gives them all.
    """
    share = np.clip((np.arange(_POINTS) - (_POINTS - 1) / 2) / ((_POINTS - 5) / 2), -0.999, 0.999)
    distance = np.clip(_STRETCH * share / np.sqrt(1 - share**2), -_FAR, _FAR)
    offsets = BAND * np.linspace(-2.5, 2.5, 81)
    average = partial(np.average, axis=-1, weights=band_weights(offsets))
    x = distance[:, None] * np.exp(offsets)
    logs, rows = np.log(CONTRASTS[1]) * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS), []
    for contrast in np.exp(logs):
        entering, leaving = solve(x.ravel(), 1.0, FLAT, [Body(0.0, np.inf, contrast)], poisson)[
            0
        ].reshape(2, *x.shape)
        rows.append(np.log([average(entering), average(leaving)[::-1]]).ravel())
    return np.linalg.solve(logs[:, None] ** np.arange(1, _TERMS + 1), rows).reshape(
        _TERMS, 2, _POINTS
    )
