"""The axisymmetric wave's velocities, measured by matching a reference rock's whole wavefield.

In each band, all the reference's velocities are scaled by 1 + ε₀ + ε₁ ln(f/f_centre) until its
wavefield fits the traces. Every azimuthal order at one frequency feels much the same rock, so the
axisymmetric wave, of the reference's phase and group velocities c and U, then has

    ln c + ε₀ c/U   and   ln U + ε₀ + ε₁.

The reference is damped, and c and U are those of the elastic rock that has its velocities at the
carrier. So the dispersion that damping brings is taken out.

The errors are a sandwich estimate: each trace's residual pulls on every velocity, and the
covariance is that of those pulls. To it is added what the reference's own uncertainty can do, since
no scaling is quite like a change of the rock.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from bayesinv.tunnel.forward.modes import KINDS
from bayesinv.tunnel.inversion.reference import ReferenceRock
from bayesinv.tunnel.measure.gather import WindowGather
from bayesinv.tunnel.measure.matching import GatherFit, GatherWaves, shifted
from bayesinv.tunnel.measure.velocities import WallVelocities

# Each band's scaling is refined until it moves the ends of the window by under this many radians,
# in at most so many steps of at most so many radians.
_SETTLED_PHASE = 0.05
_MAX_STEPS = 5
_MAX_STEP_PHASE = 1.0
# The deviations of ε₀, ε₁, and the imaginary part of ε₀, that hold a band with no wave in place.
_SCALING_PRIOR = np.array([0.05, 0.3, 0.05])
# A band is measured if the fitted wave has this many times the noise's variance in each bin,
_MIN_ENERGY = 12.0
# and its phase velocity is good to this share.
_MAX_PHASE_ERROR = 0.02
# A window's mean wavenumber may miss that at its middle by this share of the change across it.
_UNEVENNESS = 0.15
# Coupling and placing give errors of a few patterns across frequency. So many are kept whole, and
# of the rest, which few traces show poorly, only this share of the correlations.
_PATTERNS = 3
_KEPT_CORRELATION = 0.5
# Waves that the fit leaves show in these cosine terms of the pulls along the window. Lower terms
# are taken up by the fit itself. Their excess is averaged over this many neighbouring bands.
_WAVE_TERMS = slice(3, 13)
_WAVE_BANDS = 3


class _Scalings(NamedTuple):
    """Each band's ε₀, ε₁ and imaginary part of ε₀, along the axis after the bands'.

    Attributes
    ----------
    best, covariance
        Their best fit, and its covariance if the noise were white.
    fit
        Of the gather, close to that best.
    response
        The real part of its product with a change of the fitted traces is the change of the
        scalings; shape (band, bin, trace, 3).
    """

    best: np.ndarray
    covariance: np.ndarray
    fit: GatherFit
    response: np.ndarray


def matched_velocities(
    reference: ReferenceRock, nearest: ReferenceRock, curves: np.ndarray, by_latent: np.ndarray
) -> WallVelocities:
    """Measure the velocities in one shot.

    Parameters
    ----------
    reference, nearest
        The reference rock with its fit to this shot, and with that to the shot that chose it.
    curves, by_latent
        As from `ReferenceSearch.curves_about`.
    """
    gather = reference.fit.gather
    scalings = _fit_scalings(gather, reference.fit.waves)
    fit, response = scalings.fit, scalings.response
    phase, group = np.exp(curves).reshape(len(KINDS), -1)
    # From each band's scalings to its two velocities; shape (kind, band, 3).
    to_velocity = np.zeros((len(KINDS), *scalings.best.shape))
    to_velocity[0, :, 0] = phase / group
    to_velocity[1, :, :2] = 1

    def as_points(by_band: np.ndarray) -> np.ndarray:
        """From the shape (band, 3, …) to (point, …)."""
        return np.concatenate(np.einsum("kfe,fe...->kf...", to_velocity, by_band))

    # A change of the reference moves its curves by more, or less, than it takes from the scalings.
    changes = fit.without_gains(fit.changes_from_source(reference.by_latent))
    mismatch = by_latent - as_points(np.einsum("fbte,fbtl->fel", response, changes).real)
    log_velocity = curves + as_points(scalings.best) + mismatch @ nearest.last_step

    residual = fit.residual / np.sqrt(fit.freedom)[:, None, None]
    pulls = as_points(np.einsum("fbte,fbt->fet", response, residual).real)
    white = np.einsum("kfe,feg,kfg->kf", to_velocity, scalings.covariance, to_velocity)
    energy = np.mean(np.sum(np.abs(fit.predicted) ** 2, axis=2), axis=1)
    measured = (energy > _MIN_ENERGY) & (white[0] < _MAX_PHASE_ERROR**2)
    points = np.tile(measured, len(KINDS))

    uneven = _UNEVENNESS * np.tile(_change_across(fit), len(KINDS))
    others = mismatch @ nearest.covariance @ mismatch.T + np.outer(uneven, uneven)
    covariance = _covariance_of(pulls[points], white.ravel()[points])
    covariance += others[np.ix_(points, points)]
    frequency = gather.centres().frequency.ravel()
    return WallVelocities.padded(frequency, measured, log_velocity[points], covariance)


def _fit_scalings(gather: WindowGather, waves: GatherWaves) -> _Scalings:
    """By Gauss–Newton steps in every band at once."""
    half_length = np.abs(gather.along).max()
    phase_of_unit_scaling = (
        2 * np.pi * gather.frequency.mean(axis=1) * gather.slowness * half_length
    )
    by_scaling = _wavenumber_changes(gather, waves)
    weight = 2 * gather.independence[:, None, None, None]
    best = np.zeros((len(gather.frequency), len(_SCALING_PRIOR)))
    for _ in range(_MAX_STEPS):
        change = np.einsum("fbme,fe->fbm", by_scaling, best)
        # A mode that is barely under way has a wavenumber that no scaling can describe.
        change *= np.abs(change) * half_length < _MAX_STEPS * _MAX_STEP_PHASE
        fit = GatherFit.of(gather, shifted(waves, change, gather.along), velocity_error=0.0)

        changes = fit.changes(by_scaling, gather.along)
        apart = weight * fit.unexplained(changes).conj()
        curvature = np.einsum("fbte,fbtg->feg", apart, changes).real
        covariance = np.linalg.inv(curvature + np.diag(_SCALING_PRIOR**-2))
        slope = np.einsum("fbte,fbt->fe", weight * changes.conj(), fit.residual).real
        step = np.einsum("feg,fg->fe", covariance, slope - best / _SCALING_PRIOR**2)
        phase = phase_of_unit_scaling * np.hypot(step[:, 0], step[:, 2])
        best += step / np.maximum(phase / _MAX_STEP_PHASE, 1)[:, None]
        if phase.max() < _SETTLED_PHASE:
            break
    return _Scalings(best, covariance, fit, apart @ covariance[:, None])


def _wavenumber_changes(gather: WindowGather, waves: GatherWaves) -> np.ndarray:
    """With each scaling; shape (band, bin, mode, 3). Faster rock is like a lower ω."""
    within_band = np.log(gather.frequency / gather.centres().frequency)
    ones = np.ones_like(within_band)
    shapes = np.stack([ones, within_band, 1j * ones], axis=2)
    return -waves.by_log_omega[..., None] * shapes[:, :, None]


def _change_across(fit: GatherFit) -> np.ndarray:
    """Of each band's ε₀ from the window's first half to its second, by the fitted bend."""
    gather = fit.gather
    half_length = np.abs(gather.along).max()
    # The path over which a scaling that rises by 1 between the halves acts, less its mean.
    path = (gather.along**2 / half_length - half_length / 3) / 2
    unit = fit.changes(-fit.waves.by_log_omega[..., None], path)[..., 0]
    power = np.sum(np.abs(unit) ** 2, axis=(1, 2))
    return np.sum(unit.conj() * fit.bend, axis=(1, 2)).real / np.where(power > 0, power, 1)


def _covariance_of(pulls: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Of the sum of the pulls, shape (point, trace). `white` is its variance under white noise."""
    sd = np.linalg.norm(pulls, axis=1)
    if not len(sd):
        return np.zeros((0, 0))
    patterns, strengths, _ = np.linalg.svd(pulls / sd[:, None], full_matrices=False)
    factors = sd[:, None] * patterns * strengths
    main, rest = factors[:, :_PATTERNS], factors[:, _PATTERNS:]
    rest_variance = np.sum(rest**2, axis=1)

    terms = dct(pulls, norm="ortho")[:, _WAVE_TERMS]
    excess = (pulls.shape[1] * np.mean(terms**2, axis=1) / sd**2).reshape(len(KINDS), -1)
    excess = uniform_filter1d(excess, _WAVE_BANDS, axis=1).ravel()
    independent = (1 - _KEPT_CORRELATION) * rest_variance + np.maximum(excess - 1, 0) * sd**2
    independent += np.maximum(white - sd**2, 0)
    return main @ main.T + _KEPT_CORRELATION * rest @ rest.T + np.diag(independent)
