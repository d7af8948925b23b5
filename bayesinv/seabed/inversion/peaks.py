"""One peak of a ping's posterior: the climb to it, and its Gaussian."""

from dataclasses import dataclass

import jax
import numpy as np

from bayesinv.inference.least_squares import Expansion, LevenbergMarquardt
from bayesinv.seabed.measure.spectrum import EchoSpectrum
from bayesinv.seabed.model.coordinates import CAUSALITY, DISTORTION, TIME, layer_rows
from bayesinv.seabed.model.density import PingDensity, PingEvaluation
from bayesinv.seabed.model.ping import PingModel
from bayesinv.seabed.model.ping_prior import KnownPulse
from bayesinv.seabed.model.seabed import PingSeabed, log_distortion

# An echo is counted if its amplitude is this many standard errors.
DETECTION_SIGMAS = 3.5
# This many suffice at a horizon that the neighbouring pings show.
SHARED_DETECTION_SIGMAS = 2.0
# The sea floor needs more, since every depth counts from it.
FLOOR_DETECTION_SIGMAS = 5.0

# The step of the forward differences, in echo coordinates.
_DIFFERENCE_STEP = 1e-7
# The echo coordinates are all of order 1, so their damping is not scaled. A search makes many
# climbs and needs each only roughly, so one ends when a step promises under 0.05 in log posterior.
_CLIMBER = LevenbergMarquardt(
    max_steps=30, damping=0.1, scaled_damping=False, absolute_tolerance=0.05, relative_tolerance=0
)
# They keep the curvature invertible where the data and the prior both leave a direction flat.
_MIN_SCALE = 1e-9
_JITTER = 1e-12


@dataclass(frozen=True, eq=False)
class PingPeak:
    """A local maximum of a ping's posterior, with Laplace's approximation there.

    Attributes
    ----------
    density
        The ping, and the hypothesis on its layer count and pulse.
    mode
        The maximum, in echo coordinates.
    cholesky
        The covariance's lower triangular factor. It is zero where a coordinate is not free.
    log_evidence
        The log of the Gaussian's integral.
    residual
        The measured spectrum less the fitted one.
    squares
        The sum of the squares of the whitened residual, with the floor for the model's error.
    """

    density: PingDensity
    mode: np.ndarray
    cholesky: np.ndarray
    log_evidence: float
    residual: np.ndarray
    squares: float

    @property
    def spectrum(self) -> EchoSpectrum:
        """The data."""
        return self.density.spectrum

    @property
    def count(self) -> int:
        """The number of sediment layers, and so of echoes."""
        return int(self.density.count)

    @property
    def distorted(self) -> bool:
        """Whether the pulse may differ from the stated one."""
        return self.density.distorted

    @property
    def echoes(self) -> np.ndarray:
        """The coordinates of the layers in use, with a row for each."""
        return layer_rows(self.mode)[: self.count]

    @property
    def echo_sd(self) -> np.ndarray:
        """The standard deviations of `echoes`."""
        return layer_rows(np.linalg.norm(self.cholesky, axis=1))[: self.count]

    @property
    def times(self) -> np.ndarray:
        """The echoes' times after the gate's start, s."""
        return self.echoes[:, TIME] / (2 * np.pi * self.spectrum.centre)

    @property
    def causality(self) -> float:
        """The share of its dispersion that the loss brings."""
        mean, sd = self.density.prior.causality
        return mean + sd * self.mode[CAUSALITY]

    @property
    def pulse(self) -> np.ndarray:
        """The real pulse's spectrum over the stated one's, without its level and its delay."""
        distortion = self.distorted * self.density.prior.pulse.at(self.mode[DISTORTION])
        return np.exp(log_distortion(distortion, self.spectrum))

    def known_pulse(self) -> KnownPulse | None:
        """What this ping shows of the distortion, for the others of its line; None without any."""
        if not self.distorted:
            return None
        before = self.density.prior.pulse
        factor = before.cholesky @ self.cholesky[DISTORTION]
        return KnownPulse(before.at(self.mode[DISTORTION]), np.linalg.cholesky(factor @ factor.T))

    @property
    def fitted(self) -> np.ndarray:
        """The spectrum of the seabed at the mode."""
        return self.spectrum.value - self.residual

    @property
    def snr(self) -> float:
        """The echoes' energy over that of the residual in the gate, dB."""
        energy = np.sum(np.abs(self.spectrum.whitened(self.fitted)) ** 2)
        return float(10 * np.log10(energy / self.squares))

    @property
    def amplitude_sd(self) -> np.ndarray:
        """The standard error that each echo's amplitude would have by itself."""
        spectrum = self.spectrum
        energy = np.sum(np.abs(spectrum.weight * self.pulse) ** 2)
        precision = np.interp(self.times, spectrum.time, spectrum.precision)
        return np.sqrt(self.squares / (2 * spectrum.samples * energy * precision))

    @property
    def least_step(self) -> float:
        """The relative step of impedance at the sea floor whose echo is just counted."""
        return float(2 * DETECTION_SIGMAS * self.amplitude_sd[0] / self.seabed().mirror)

    def seabed(self) -> PingSeabed:
        """The seabed at the mode."""
        seabeds = self.density.evaluate(self.mode[None]).seabed
        return jax.tree.map(lambda rows: rows[0], seabeds)

    def model(self) -> PingModel:
        """The NumPyro model of this hypothesis, with this peak as the samplers' start."""
        return PingModel.of(self.density, self.mode, self.cholesky)


@dataclass(frozen=True, eq=False)
class _PingExpansion(Expansion):
    """Minus the log posterior about a point, with the spectrum there and its sum of squares."""

    predicted: np.ndarray
    squares: float


def climb(density: PingDensity, start: np.ndarray) -> PingPeak | None:
    """The peak above a point of echo coordinates; None if that is not a possible seabed."""
    on_device = jax.device_put(density)
    free = np.flatnonzero(density.is_free)
    # A point itself, and then one step along each free coordinate.
    stencil = np.zeros((len(free) + 1, len(start)))
    stencil[np.arange(len(free)) + 1, free] = _DIFFERENCE_STEP

    def whole(free_x: np.ndarray) -> np.ndarray:
        x = start.copy()
        x[free] = free_x
        return x

    def expand(points: np.ndarray) -> list[_PingExpansion | None]:
        evaluations = [on_device.evaluate(whole(point) + stencil) for point in points]
        return [_expansion(evaluation, density.spectrum) for evaluation in evaluations]

    (optimum,) = _CLIMBER.minimise(expand, start[free])
    if optimum is None:
        return None
    top = optimum.expansion
    cholesky = np.zeros((len(start), len(start)))
    cholesky[np.ix_(free, free)] = _covariance_factor(top.curvature)
    log_volume = np.log(np.diag(cholesky)[free] * np.sqrt(2 * np.pi)).sum()
    return PingPeak(
        density=density,
        mode=whole(optimum.x),
        cholesky=cholesky,
        log_evidence=float(log_volume - top.cost),
        residual=density.spectrum.value - top.predicted,
        squares=float(top.squares),
    )


def _expansion(stencil: PingEvaluation, spectrum: EchoSpectrum) -> _PingExpansion | None:
    """Gauss and Newton's expansion about the first point of a stencil, by forward differences.

    With S the sum of squares, n·ln S has the gradient of a plain half sum of squares whose
    residuals are scaled by √(2n/S). The prior's remainder adds to the gradient alone.
    """
    if not np.isfinite(stencil.log_posterior).all():
        return None
    residual = stencil.residual
    squares = np.vdot(residual[0], residual[0]).real + spectrum.error_floor
    scaled_residual = residual.view(float) * np.sqrt(2 * spectrum.samples / squares)
    misfits = np.hstack([stencil.prior.misfits, scaled_residual])
    # It has a row for each coordinate.
    jacobian = (misfits[1:] - misfits[0]) / _DIFFERENCE_STEP
    remainder = stencil.prior.remainder
    remainder_gradient = (remainder[1:] - remainder[0]) / _DIFFERENCE_STEP
    return _PingExpansion(
        cost=-stencil.log_posterior[0],
        gradient=jacobian @ misfits[0] - remainder_gradient,
        curvature=jacobian @ jacobian.T,
        predicted=stencil.predicted[0],
        squares=squares,
    )


def _covariance_factor(curvature: np.ndarray) -> np.ndarray:
    """The Cholesky factor of the inverse, found with the diagonal scaled to 1."""
    scale = np.sqrt(np.diag(curvature)) + _MIN_SCALE
    scaled = curvature / np.outer(scale, scale) + _JITTER * np.eye(len(scale))
    covariance = np.linalg.inv(scaled)
    return np.linalg.cholesky((covariance + covariance.T) / 2) / scale[:, None]
