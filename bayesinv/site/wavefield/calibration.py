"""Infer the error model from the residuals of a fit, and fit again under it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg, ndimage

from bayesinv.inference.gauss_newton.search import Expand, descend
from bayesinv.inference.gauss_newton.structure import PriorMap
from bayesinv.inference.least_squares import Optimum
from bayesinv.inference.target import Values
from bayesinv.layered.soil import reference_frequency
from bayesinv.site.wavefield.disturbances import Disturbances
from bayesinv.site.wavefield.ground import as_layers
from bayesinv.site.wavefield.likelihood import JointMisfit
from bayesinv.site.wavefield.noise import NoiseLevels, infer_noise, search_noise
from bayesinv.site.wavefield.observations import Observations, UnsuitableRecordsError
from bayesinv.site.wavefield.response import Response
from bayesinv.waves.wavefield.grid import find_poles

# The grid allows for poles this far beyond the fitted ground's last one.
_POLE_MARGIN = 1.25
# Descents between estimates of the errors take this many steps at most, to this tolerance.
_STEPS = 5
_TOLERANCE = 0.1
# Draws of the posterior by which the noise that the fit has absorbed is allowed for.
_ABSORBED_DRAWS = 4
_DIFFERENCE_STEP = 1e-4
# When a trace's gain is measured, no observation counts as better than this share of its envelope.
_GAIN_FLOOR = 0.05
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class WavefieldFit:
    """One optimum, with the prior and the error model under which it is one.

    Attributes
    ----------
    optimum
        Its point holds the prior's latents and then the disturbances'.
    wavenumber
        Of the strongest wave at each frequency, rad/m.
    levels
        Of the noise; None until they are inferred.
    """

    prior: PriorMap
    joint: JointMisfit
    optimum: Optimum
    wavenumber: np.ndarray
    levels: NoiseLevels | None = None

    @classmethod
    def near(
        cls, prior: PriorMap, observations: Observations, wavenumber: np.ndarray
    ) -> "WavefieldFit":
        """Under a plain misfit, from the prior's mode. That must be near the true ground."""
        joint = _plain_misfit(observations, wavenumber, _POLE_MARGIN * wavenumber)
        start = np.zeros(prior.size + joint.disturbances.size)
        optimum = descend(partial(joint.expand_posterior, prior), start, 0, _TOLERANCE)
        if optimum is None:
            raise UnsuitableRecordsError("the response of the ground is not finite")
        return cls(prior, joint, optimum, wavenumber).regridded()

    @property
    def expand(self) -> Expand:
        """Minus the log posterior."""
        return partial(self.joint.expand_posterior, self.prior)

    @cached_property
    def parameters(self) -> np.ndarray:
        """Of the ground; see `as_layers`."""
        return self.prior.cost_and_parameters(self.optimum.x[: self.prior.size])[1]

    @property
    def sites(self) -> Values:
        """The prior's sites at the optimum."""
        x = np.zeros(len(self.prior.seen))
        x[self.prior.seen] = self.optimum.x[: self.prior.size]
        return self.prior.target.values(x)

    @property
    def latents(self) -> np.ndarray:
        """Of the disturbances."""
        return self.optimum.x[self.prior.size :]

    @property
    def cost(self) -> np.ndarray:
        """The misfit of each frequency of each gather."""
        motion = self.joint.response.motion(self.parameters)
        return self.joint.residual(motion, self.joint.disturbance(self.latents)).cost

    def wavefield(self, point: np.ndarray) -> np.ndarray:
        """The disturbed motion at a point, without a source."""
        _, parameters = self.prior.cost_and_parameters(point[: self.prior.size])
        disturbance = self.joint.disturbance(point[self.prior.size :])
        return self.joint.response.motion(parameters) * disturbance

    @cached_property
    def predicted(self) -> np.ndarray:
        """The optimum's wavefield, scaled to the data with all offsets counted alike."""
        wavefield = self.wavefield(self.optimum.x)
        return wavefield * self._source(wavefield)

    def _source(self, wavefield: np.ndarray) -> np.ndarray:
        weighted = self._weight * wavefield.conj()
        norm = np.sum(weighted * wavefield, axis=-1, keepdims=True).real + _TINY
        return np.sum(weighted * self.joint.observations.values, axis=-1, keepdims=True) / norm

    @cached_property
    def _weight(self) -> np.ndarray:
        observations = self.joint.observations
        return self.joint.response.in_reach / observations.envelope(observations.values)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The share of each frequency of each gather that is left; NaN if it is not fitted."""
        values = self.joint.observations.values
        left = np.sum(self._weight * np.abs(values - self.predicted) ** 2, axis=-1)
        total = np.sum(self._weight * np.abs(values) ** 2, axis=-1)
        return left / np.where(total > 0, total, np.nan)

    def refitted(
        self, start: np.ndarray | None = None, steps: int = _STEPS, tolerance: float = _TOLERANCE
    ) -> "WavefieldFit":
        """After a descent, which by default starts where the last one ended."""
        optimum = descend(self.expand, self.optimum.x if start is None else start, steps, tolerance)
        if optimum is None:
            raise UnsuitableRecordsError("the response of the fitted ground is not finite")
        return replace(self, optimum=optimum)

    def regridded(self) -> "WavefieldFit":
        """With wavenumbers that suit the fitted ground, and every trace in a plain misfit."""
        observations = self.joint.observations
        frequency = observations.frequency
        poles = find_poles(as_layers(self.parameters), frequency, reference_frequency(frequency))
        log_slowness = np.log(poles.strongest / frequency)
        wavenumber = frequency * np.exp(ndimage.gaussian_filter1d(log_slowness, 1, mode="nearest"))
        # A slower ground may be a rival, so the margin is also kept from the picks' wavenumber.
        last_pole = _POLE_MARGIN * np.maximum(poles.last, self.wavenumber)
        joint = _plain_misfit(observations, wavenumber, last_pole)
        regridded = replace(self, joint=joint, wavenumber=wavenumber, levels=None)
        return regridded._with_radial_polarity().refitted()

    def _with_radial_polarity(self) -> "WavefieldFit":
        """Turn over a gather's radial traces if they oppose its vertical ones' prediction.

        Whether up or down is positive, and towards or away from the source, is seldom recorded.
        """
        observations = self.joint.observations
        is_radial = observations.component == 1
        products = self._weight * self.wavefield(self.optimum.x).conj() * observations.values
        vertical, radial = np.sum(products * ~is_radial, -1), np.sum(products * is_radial, -1)
        agreement = np.sum(np.cos(np.angle(radial * vertical.conj())), axis=0)
        return self._with_gain(np.where(is_radial & (agreement < 0)[:, None], -1.0, 1.0))

    def _with_gain(self, gain: np.ndarray) -> "WavefieldFit":
        observations = self.joint.observations.divided_by(gain)
        return replace(self, joint=replace(self.joint, observations=observations))

    def calibrated(self, rounds: int, rng: np.random.Generator) -> "WavefieldFit":
        """Infer in turn each trace's gain, the noise, the ground and the disturbances' size."""
        fit = self
        for _ in range(rounds):
            fit = fit._with_gain(_trace_gains(fit))._with_inferred_noise(rng).refitted()
            disturbances, point = fit.joint.disturbances.with_inferred_sd(
                fit.optimum.x, fit.optimum.expansion.curvature
            )
            fit = replace(fit, joint=replace(fit.joint, disturbances=disturbances)).refitted(point)
        return fit

    def _with_inferred_noise(self, rng: np.random.Generator) -> "WavefieldFit":
        changes = np.zeros((*self.predicted.shape, 1), complex)
        # The plain misfit's curvature is no posterior's, so it gives no draws.
        if self.levels is not None:
            point = self.optimum.x
            cholesky = np.linalg.cholesky(self.optimum.expansion.curvature)
            white = rng.standard_normal((len(point), _ABSORBED_DRAWS))
            steps = _DIFFERENCE_STEP * linalg.solve_triangular(cholesky.T, white).T
            here = self.wavefield(point)
            moved = np.stack([self.wavefield(point + step) - here for step in steps], axis=-1)
            changes = moved * (self._source(here) / _DIFFERENCE_STEP)[..., None]
        joint = self.joint
        noise, levels = infer_noise(
            joint.observations,
            joint.response.in_reach,
            self.wavenumber,
            self.predicted,
            changes,
            self.levels,
        )
        return replace(self, joint=replace(joint, noise=noise), levels=levels)


def _plain_misfit(
    observations: Observations, wavenumber: np.ndarray, last_pole: np.ndarray
) -> JointMisfit:
    """Of every trace in reach, for these strongest and greatest wavenumbers in rad/m."""
    response = Response.of(observations, last_pole)
    noise = search_noise(observations, response.in_reach, wavenumber, np.inf)
    return JointMisfit(observations, response, Disturbances.of(observations, wavenumber), noise)


def _trace_gains(fit: WavefieldFit) -> np.ndarray:
    """Each trace's amplitude over that which the fit and its noise predict, across frequencies.

    The gains of a gather's component have a geometric mean of 1. Each takes up one of a trace's
    56 or so numbers, so they are treated as known.
    """
    observations: Observations = fit.joint.observations
    amplitude = np.abs(fit.predicted)
    noise = observations.envelope(
        (observations.values - fit.predicted) * fit.joint.response.in_reach
    )
    weight = fit.joint.response.in_reach * amplitude
    weight /= noise + _GAIN_FLOOR * observations.envelope(fit.predicted)
    measured = np.sum(weight * np.abs(observations.values), axis=0)
    expected = np.sum(weight * np.sqrt(amplitude**2 + noise / 2), axis=0)
    is_known = measured > 0
    log_gain = np.log((measured + _TINY) / (expected + _TINY))
    peers = observations.same_component & is_known[:, None, :]
    level = (peers @ log_gain[..., None])[..., 0] / np.maximum(peers.sum(axis=-1), 1)
    return np.exp(np.where(is_known, log_gain - level, 0))
