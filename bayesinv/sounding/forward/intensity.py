"""The intensity of Rayleigh waves over relief and a body: at one wavelength, and over a band from both sides."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError
from bayesinv.sounding.forward.relief import Relief, from_function
from bayesinv.sounding.forward.solver import NO_BODY, Body, solve
from bayesinv.tasks.run import Workers

# The deviation in ln frequency of the power of the paper's burst, eight periods under a Hann window.
BAND = 1 / (8 * np.sqrt(3))
_REACH = 2.5 * BAND
# Solves for each unit of ln wavelength. Echoes ripple with frequency, the faster the longer the profile.
_FEWEST_SOLVES, _MOST_SOLVES = 10, 40
_CONTRASTS = 0.05, 20.0


def intensity(
    x: ArrayLike,
    wavelength: float,
    elevation: Callable[[Any], Any] | None = None,
    inclusion: tuple[float, float, float] | None = None,
    poisson: float = 0.25,
) -> np.ndarray:
    """The squared vertical motion of the surface at each `x` (m), for a Rayleigh wave that comes from x = −∞.

    It is relative to that wave's on flat, uniform ground. The ground is lossless and in plane strain.

    wavelength: the Rayleigh wavelength in the host rock, m.
    elevation: a function of x, in m and upwards, that levels off far away. By default the ground is flat.
    inclusion: (left, right, contrast). Between these edges, in m, and from the surface down without end, Young's
        modulus is `contrast` times the host's.
    """
    if np.ndim(wavelength):
        raise InputError("Give one wavelength, in m. mean_intensity takes several.")
    points, body = _checked(x, wavelength, inclusion, poisson)
    relief = from_function(elevation, points, wavelength)
    return solve(points, float(wavelength), relief, [body], poisson)[0, 0].reshape(np.shape(x))


def mean_intensity(
    x: ArrayLike,
    wavelength: ArrayLike,
    elevation: Callable[[Any], Any] | None = None,
    inclusion: tuple[float, float, float] | None = None,
    poisson: float = 0.25,
) -> np.ndarray:
    """`intensity` as noise shows it: averaged over both directions, and over a band of ±7 % about each wavelength.

    The result has the wavelengths' axes, and then those of `x`.
    """
    points, body = _checked(x, wavelength, inclusion, poisson)
    centres = np.ravel(wavelength).astype(float)
    relief = from_function(elevation, points, centres.min())
    found = over_bands(points, centres, relief, [body], poisson, Workers())[0].mean(axis=0)
    return found.reshape(*np.shape(wavelength), *np.shape(x))


def over_bands(
    x: np.ndarray,
    wavelengths: np.ndarray,
    relief: Relief,
    bodies: Sequence[Body],
    poisson: float,
    workers: Workers,
    done: Callable[[float], None] | None = None,
) -> np.ndarray:
    """Band-averaged intensities, with the shape (body, from the left and from the right, wavelength, x)."""
    if not relief.span and all(body.contrast == 1 for body in bodies):
        return np.ones((len(bodies), 2, len(wavelengths), len(x)))
    edges = [edge for body in bodies for edge in body[:2] if np.isfinite(edge)]
    solved, weights = _quadrature(
        wavelengths, np.ptp(np.r_[x, np.clip(edges, x.min(), x.max())]) or wavelengths.max()
    )
    tasks = (
        partial(solve, x, wavelength, relief, bodies, poisson) for wavelength in solved.tolist()
    )
    return np.einsum("wn,nbdx->bdwx", weights, workers.run(tasks, len(solved), done))


def band_weights(offset: np.ndarray) -> np.ndarray:
    """The share of a band's power, up to a factor, at these differences in ln frequency from its centre."""
    return np.maximum(np.exp(-((offset / BAND) ** 2) / 2) - np.exp(-((_REACH / BAND) ** 2) / 2), 0)


def _quadrature(wavelengths: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The wavelengths to solve, shortest first, and each band's weights. They hang on the length alone, so bands
    can be added or dropped and the saved solves still serve.
    """
    centres = np.log(wavelengths / length)
    nodes = [np.ceil(max(centres.max(), 5) + 1)]
    while nodes[-1] > centres.min() - 1:
        nodes.append(nodes[-1] - 1 / min(_FEWEST_SOLVES + 2 * np.exp(-nodes[-1]), _MOST_SOLVES))
    at = np.array(nodes[::-1])
    weights = band_weights(at - centres[:, None]) * np.gradient(at)
    used = weights.any(axis=0)
    return length * np.exp(at[used]), weights[:, used] / weights.sum(axis=1, keepdims=True)


def check_poisson(poisson: float) -> None:
    if not 0 <= poisson <= 0.48:
        raise InputError(f"Poisson's ratio is {poisson}. Give one from 0 to 0.48.")


def _checked(
    x: ArrayLike, wavelength: ArrayLike, inclusion: Any, poisson: float
) -> tuple[np.ndarray, Body]:
    points, lengths = np.asarray(x, float).ravel(), np.asarray(wavelength, float)
    if not points.size or not np.isfinite(points).all():
        raise InputError("A position is missing. Give one or more finite x, in m.")
    if not lengths.size or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f"The wavelength is {lengths}. Give a positive length, in m.")
    check_poisson(poisson)
    if inclusion is None:
        return points, NO_BODY
    if (
        np.shape(inclusion) != (3,)
        or not np.isfinite(inclusion).all()
        or inclusion[0] > inclusion[1]
    ):
        raise InputError(
            f"The inclusion is {inclusion}. Give (left, right, contrast), with its edges in m."
        )
    if not _CONTRASTS[0] <= inclusion[2] <= _CONTRASTS[1]:
        raise InputError(
            f"The contrast is {inclusion[2]}. Give a ratio of Young's moduli, from 0.05 to 20."
        )
    return points, Body(*map(float, inclusion))
