"""The intensity of Rayleigh waves over relief and a body, at one wavelength and over bands."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError
from bayesinv.processing.noise.spectra import band_weights
from bayesinv.sounding.forward.reduced import mixed
from bayesinv.sounding.forward.relief import (
    ElevationFunction,
    GaussianRelief,
    Relief,
    relief_from_function,
)
from bayesinv.sounding.forward.round_hill import MAX_SIGMA_IN_WAVELENGTHS, solve_round
from bayesinv.sounding.forward.solver import NO_BODY, Body, solve
from bayesinv.tasks.run import Workers

# Solves for each unit of ln wavelength: the first number, plus the second for each wavelength in
# the profile's length, up to the third. Echoes make the intensity ripple with frequency, and the
# faster the longer the profile is.
_MIN_SOLVE_DENSITY = 10
_SOLVE_DENSITY_PER_WAVELENGTH = 2
_MAX_SOLVE_DENSITY = 40
# The grid of solves is laid down from this ln(wavelength / profile's length), or from higher if a
# band lies there. Few do, so the grid seldom depends on the bands.
_GRID_ORIGIN = 5
# In ln wavelength. The grid passes the outermost bands' centres by this, which is over their reach.
_GRID_MARGIN = 1

# The ratios of Young's moduli that are accepted. A softer body needs an ever finer mesh.
_MIN_CONTRAST = 0.05
_MAX_CONTRAST = 20.0
# Towards 0.5 the rock is incompressible, and its first Lamé parameter grows without bound.
_MAX_POISSON = 0.48


def intensity(
    x: ArrayLike,
    wavelength: float,
    elevation: ElevationFunction | None = None,
    inclusion: tuple[float, ...] | None = None,
    poisson: float = 0.25,
) -> np.ndarray:
    """The squared vertical motion of the surface, for a Rayleigh wave that comes from x = −∞.

    It is relative to that wave's on flat, uniform ground. The ground is lossless and in plane
    strain, and is solved by spectral elements.

    Parameters
    ----------
    x
        Positions along the profile, in m.
    wavelength
        The Rayleigh wavelength in the host rock, in m.
    elevation
        A function of x, in m and upwards, that levels off far away. By default the ground is flat.
    inclusion
        (left, right, contrast). Between these edges, in m, and from the surface down without end,
        Young's modulus is `contrast` times the host's. A buried body is (left, right, contrast,
        roof, base), with those depths in m under the surface.
    poisson
        Poisson's ratio, of both the host and the inclusion.

    Returns
    -------
    A ratio of powers, with the shape of `x`.

    Raises
    ------
    InputError
        If a value is out of range, or the ground is too many wavelengths long or high.

    References
    ----------
    Zhostkov (2019), doi:10.1134/S0320791919050204.
    """
    if np.ndim(wavelength):
        raise InputError("Give one wavelength, in m. mean_intensity takes several.")
    positions = _checked_positions(x)
    _check_wavelengths(wavelength)
    check_poisson(poisson)
    body = _checked_body(inclusion)

    relief = relief_from_function(elevation, positions, wavelength)
    ((from_left, _),) = solve(positions, float(wavelength), relief, [body], poisson)
    return from_left.reshape(np.shape(x))


def mean_intensity(
    x: ArrayLike,
    wavelength: ArrayLike,
    elevation: ElevationFunction | None = None,
    inclusion: tuple[float, ...] | None = None,
    poisson: float = 0.25,
    from_left: float = 0.5,
) -> np.ndarray:
    """`intensity` as noise shows it: averaged over both directions, and over a band of ±7 %.

    Parameters
    ----------
    wavelength
        The centre of each band, in m.
    x, elevation, inclusion, poisson
        As for `intensity`.
    from_left
        The share of the noise's power that comes from x = −∞.

    Returns
    -------
    A ratio of powers, with the axes of `wavelength` and then those of `x`.
    """
    positions = _checked_positions(x)
    _check_wavelengths(wavelength)
    check_poisson(poisson)
    body = _checked_body(inclusion)

    check_share(from_left)
    centres = np.ravel(wavelength).astype(float)
    relief = relief_from_function(elevation, positions, centres.min())
    (by_direction,) = band_intensities(positions, centres, relief, [body], poisson, Workers())
    return mixed(by_direction, from_left).reshape(*np.shape(wavelength), *np.shape(x))


def round_hill_intensity(
    x: ArrayLike, wavelength: float, height: float, sigma: float, poisson: float = 0.25
) -> np.ndarray:
    """`intensity` over the summit of a round hill of uniform ground, solved in three dimensions.

    Parameters
    ----------
    x, wavelength, poisson
        As for `intensity`. The summit is at x = 0.
    height, sigma
        The elevation is height · exp(−r²/2σ²) at the distance r from the summit, all in m. A
        negative height gives a hollow.
    """
    positions = _checked_positions(x)
    _check_wavelengths(wavelength)
    check_poisson(poisson)
    if np.ndim(wavelength) or not (np.isfinite(height) and 0 < sigma < np.inf):
        raise InputError("Give one wavelength, a finite height and a positive sigma, in m.")
    if sigma > MAX_SIGMA_IN_WAVELENGTHS * wavelength:
        raise InputError(
            f"A round hill is solved only if its sigma is at most {MAX_SIGMA_IN_WAVELENGTHS:g} "
            "wavelengths. Use longer waves."
        )
    hill = GaussianRelief(height, sigma, centre=0.0, base=0.0, misfit=0.0)
    from_left, _ = solve_round(positions, float(wavelength), hill, poisson)
    return from_left.reshape(np.shape(x))


def band_intensities(
    x: np.ndarray,
    wavelengths: np.ndarray,
    relief: Relief,
    bodies: Sequence[Body],
    poisson: float,
    workers: Workers,
    done: Callable[[float], None] | None = None,
) -> np.ndarray:
    """`solve`, averaged over the same bands in which noise is measured.

    Parameters
    ----------
    wavelengths
        The bands' centres, in m.
    done
        Called with the share of the solves that is finished.

    Returns
    -------
    Shape (body, direction, wavelength, x).
    """
    if not relief.span and all(body.contrast == 1 for body in bodies):
        return np.ones((len(bodies), 2, len(wavelengths), len(x)))
    at_one_wavelength = partial(solve, x, relief=relief, bodies=bodies, poisson=poisson)
    return _over_bands(at_one_wavelength, x, wavelengths, workers, done)


def round_band_intensities(
    x: np.ndarray,
    wavelengths: np.ndarray,
    hill: GaussianRelief,
    poisson: float,
    workers: Workers,
    done: Callable[[float], None] | None = None,
) -> np.ndarray:
    """Like `band_intensities`, for a round hill with no body; shape (direction, wavelength, x)."""
    at_one_wavelength = partial(solve_round, x, hill=hill, poisson=poisson)
    return _over_bands(at_one_wavelength, x, wavelengths, workers, done)


def _over_bands(
    at_one_wavelength: Callable[[float], np.ndarray],
    x: np.ndarray,
    wavelengths: np.ndarray,
    workers: Workers,
    done: Callable[[float], None] | None,
) -> np.ndarray:
    """Average solves of the shape (…, x) to the shape (…, wavelength, x)."""
    nodes, weights = _band_quadrature(wavelengths, np.ptp(x) or wavelengths.max())
    tasks = (partial(at_one_wavelength, node) for node in nodes.tolist())
    at_nodes = workers.run(tasks, len(nodes), done, kind=np.ndarray)
    return np.einsum("wn,n...x->...wx", weights, at_nodes)


def check_share(from_left: float) -> None:
    """Refuse a share of the noise that is not one number from 0 to 1."""
    if np.ndim(from_left) or not 0 <= from_left <= 1:
        raise InputError(
            f"--from-left is {from_left}. Give the share of the noise's power that comes from the "
            "profile's start, from 0 to 1."
        )


def check_poisson(poisson: float) -> None:
    """Refuse a Poisson's ratio that the solver does not cover."""
    if not 0 <= poisson <= _MAX_POISSON:
        raise InputError(f"Poisson's ratio is {poisson}. Give one from 0 to {_MAX_POISSON}.")


def _band_quadrature(wavelengths: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The wavelengths to solve, shortest first, and the weights on them, of shape (band, solve).

    The grid depends on the profile's length alone. Neighbouring bands thus share their solves, and
    saved solves still serve when bands are added or dropped.
    """
    log_centres = np.log(wavelengths / length)
    descending = [np.ceil(max(log_centres.max(), _GRID_ORIGIN) + _GRID_MARGIN)]
    while descending[-1] > log_centres.min() - _GRID_MARGIN:
        wavelengths_in_profile = np.exp(-descending[-1])
        density = _MIN_SOLVE_DENSITY + _SOLVE_DENSITY_PER_WAVELENGTH * wavelengths_in_profile
        descending.append(descending[-1] - 1 / min(density, _MAX_SOLVE_DENSITY))
    log_nodes = np.array(descending[::-1])

    weights = band_weights(log_nodes - log_centres[:, None]) * np.gradient(log_nodes)
    used = weights.any(axis=0)
    return length * np.exp(log_nodes[used]), weights[:, used] / weights.sum(axis=1, keepdims=True)


def _checked_positions(x: ArrayLike) -> np.ndarray:
    positions = np.asarray(x, float).ravel()
    if not positions.size or not np.isfinite(positions).all():
        raise InputError("A position is missing. Give one or more finite x, in m.")
    return positions


def _check_wavelengths(wavelength: ArrayLike) -> None:
    lengths = np.asarray(wavelength, float)
    is_usable = np.isfinite(lengths) & (lengths > 0)
    if not lengths.size or not is_usable.all():
        raise InputError(f"The wavelength is {lengths}. Give a positive length, in m.")


def _checked_body(inclusion: tuple[float, ...] | None) -> Body:
    if inclusion is None:
        return NO_BODY
    is_whole = np.shape(inclusion) in ((3,), (5,)) and np.isfinite(inclusion[:4]).all()
    body = Body(*map(float, inclusion)) if is_whole else None
    if body is None or not (body.left <= body.right and 0 <= body.roof < body.base):
        raise InputError(
            f"The inclusion is {inclusion}. Give (left, right, contrast), with its edges in m, or "
            "add the depths of its roof and its base."
        )
    contrast = body.contrast
    if not _MIN_CONTRAST <= contrast <= _MAX_CONTRAST:
        raise InputError(
            f"The contrast is {contrast}. Give a ratio of Young's moduli, "
            f"from {_MIN_CONTRAST:g} to {_MAX_CONTRAST:g}."
        )
    return body
