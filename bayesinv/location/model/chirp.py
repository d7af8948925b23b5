"""The likelihood of the phase against frequency: how much dispersion the pulse has undergone.

At the average receiver, which the wave reaches after r metres, the phase in rad is

    φ(ω) = c − ωt − k(ω) r + blow(ω) + geophone(ω) + errors(ω).

All but the range r and the geophone is linear and Gaussian, and is integrated out. The constant c
and the origin time t have flat priors, so the likelihood is a density only of the contrasts that
ignore them, which is to say of the phase less its best straight line. The slope of that line, the
pulse's delay, then gives the origin time.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from scipy.linalg import null_space, toeplitz

from bayesinv.inference.predictive import gaussian_given_others
from bayesinv.location.measure.phases import MIN_RECEIVERS_FOR_SCATTER, BandPhases
from bayesinv.location.measure.wiggles import wiggles
from bayesinv.location.model.response import ResponsePrior, smooth_correlation

# A change of the ground changes the curve over this much of ln frequency, and no finer, because
# depth kernels are broad.
_GROUND_CHANGE_LENGTH = 0.6
# A clean pulse counts against a long way, which should have distorted it, but is given only this
# share of its weight. On simulated shots, all of it puts sources too near, and none too far.
_CLEAN_PULSE_WEIGHT = 2 / 3
# The standard deviation of a slip across an incoherent band, rad. It leaves the phase all but free.
_SLIP_SD = 30.0
# The phase that the response leaves out is partly smooth, as coupling and filters are, and partly
# rough, as a hammer's bounce is. The rough part has this share of the variance, and this
# correlation between neighbouring bands.
_ROUGH_SHARE = 0.2
_ROUGH_CORRELATION = 0.7

# The typical range is sought among this many, between these multiples of the paths' deviation.
_TRIAL_RANGE_COUNT = 120
_TRIAL_RANGE_BOUNDS = (2, 3000)
# Each is tried with these ripples, rad, and these changes of the ground, which span their priors.
_TRIAL_RIPPLES = (0.03, 0.3, 2.0)
_TRIAL_GROUND_CHANGES = (0.002, 0.02, 0.1)

_Matrix = TypeVar("_Matrix", np.ndarray, Array)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ChirpModel:
    """The measured phase, and the parts of its likelihood that do not depend on the source.

    Attributes
    ----------
    contrasts
        Of shape (band − 1, band). All rows but the last are orthonormal, and ignore a constant and
        a delay. The last row gives the delay, in s.
    phase
        The measured phase in each band less its least-squares straight line, in rad.
    delay
        The delay that this line represents, in s from the record's first sample.
    blow, wavenumber
        The contrasts of the blow's mean phase, in rad, and of k, in rad/m.
    blow_covariance, ripple_covariance
        Between contrasts, as the other covariances are. They do not grow with the range. The
        second is for a ripple of 1 rad.
    noise_covariance
        From the receivers and the curve, as the three coefficients of a parabola in the range.
    change_covariance
        From 1 m of ground whose slowness differs from the array's by its own size.
    typical_range
        The range of greatest likelihood, in m, at which `log_prior_weight` is anchored.
    """

    contrasts: np.ndarray
    phase: np.ndarray
    delay: np.ndarray
    blow: np.ndarray
    wavenumber: np.ndarray
    blow_covariance: np.ndarray
    ripple_covariance: np.ndarray
    noise_covariance: np.ndarray
    change_covariance: np.ndarray
    typical_range: np.ndarray

    @classmethod
    def of(
        cls, phases: BandPhases, response: ResponsePrior, curve_covariance: np.ndarray | None
    ) -> "ChirpModel":
        """Set up the likelihood.

        `curve_covariance` is that of wavenumbers that were given, and None if they were measured.
        """
        frequency = phases.frequency
        line = np.column_stack([np.ones_like(frequency), -2 * np.pi * frequency])
        detrending = null_space(line.T).T
        _, delay_row = np.linalg.pinv(line)
        contrasts = np.vstack([detrending, delay_row])

        def between_contrasts(covariance: np.ndarray) -> np.ndarray:
            return contrasts @ covariance @ contrasts.T

        blow, blow_covariance = response.blow_moments(frequency)
        chirp = cls(
            contrasts=contrasts,
            phase=detrending @ phases.phase @ detrending,
            delay=np.asarray(delay_row @ phases.phase),
            blow=contrasts @ blow,
            wavenumber=contrasts @ phases.wavenumber,
            blow_covariance=between_contrasts(blow_covariance),
            ripple_covariance=between_contrasts(_ripple_correlation(frequency)),
            noise_covariance=between_contrasts(_noise_covariance(phases, curve_covariance)),
            change_covariance=between_contrasts(_change_covariance(phases)),
            typical_range=np.ones(()),
        )
        return replace(chirp, typical_range=np.asarray(chirp._likeliest_range(phases.path.std())))

    def distribution(
        self, reach: Array, geophone: Array, ripple: Array, change: Array
    ) -> "PhaseDistribution":
        """The distribution of the phase.

        Parameters
        ----------
        reach
            r, in m.
        geophone
            The geophone's phase in each band, in rad.
        ripple
            The size of the phase that the response leaves out, in rad.
        change
            How much the slowness on the way differs from that under the array, as a share.
        """
        return PhaseDistribution(
            contrasts=self.contrasts,
            expected=self.blow + self.contrasts @ geophone - self.wavenumber * reach,
            cholesky=jnp.linalg.cholesky(self._covariance(reach, ripple, change * reach)),
        )

    def log_prior_weight(
        self, distribution: "PhaseDistribution", reach: Array, ripple: Array, change: Array
    ) -> Array:
        """The log weight that the prior on the true dispersion curve gives to these parameters.

        The curve's errors grow with the range, so the determinant in the density of the phase
        favours a near source even where there is no dispersion to go by. Jeffreys' prior on the
        true curve cancels that: it exchanges the determinant for the one at the typical range.
        Only the ground's change still counts against a long way, and only in part.

        `distribution` is the one that the method of that name gives for the same parameters.
        """
        relative_range = jnp.abs(reach / self.typical_range)
        discounted_range = self.typical_range * relative_range**_CLEAN_PULSE_WEIGHT
        covariance = self._covariance(self.typical_range, ripple, change * discounted_range)
        typical_cholesky = jnp.linalg.cholesky(covariance[:-1, :-1])
        return distribution.half_log_determinant() - jnp.sum(jnp.log(jnp.diag(typical_cholesky)))

    def _covariance(
        self, reach: Array | np.ndarray, ripple: Array | float, changed_length: _Matrix
    ) -> _Matrix:
        """Between the contrasts. `changed_length` is the ground's change times the range, in m."""
        constant, linear, quadratic = self.noise_covariance
        noise = constant + reach * linear + reach**2 * quadratic
        response = noise + self.blow_covariance + ripple**2 * self.ripple_covariance
        return response + changed_length**2 * self.change_covariance

    def _likeliest_range(self, path_sd: float) -> float:
        """The trial range that gives the phase its greatest density, with a flat geophone."""
        ranges = path_sd * np.geomspace(*_TRIAL_RANGE_BOUNDS, _TRIAL_RANGE_COUNT)
        expected = self.blow - self.wavenumber * ranges[:, None]
        residual = (self.contrasts @ self.phase - expected)[:, :-1]
        reach = ranges[:, None, None]

        log_densities = []
        for ripple, change in product(_TRIAL_RIPPLES, _TRIAL_GROUND_CHANGES):
            covariance = self._covariance(reach, ripple, change * reach)[:, :-1, :-1]
            weighted = np.linalg.solve(covariance, residual[..., None])[..., 0]
            misfit = np.sum(residual * weighted, axis=1)
            log_densities.append(-(misfit + np.linalg.slogdet(covariance).logabsdet) / 2)
        return ranges[np.max(log_densities, axis=0).argmax()]


class OriginTime(NamedTuple):
    """The Gaussian posterior of the origin time, in s from the record's first sample."""

    mean: Array
    sd: Array


class PhaseDistribution(Distribution):
    """The phase in all the bands, in rad and less its best straight line, as one event.

    Samples have no such line. `log_prob` ignores one, and is the normalised density of any B − 2
    orthonormal contrasts between the B bands that ignore it too.

    Parameters
    ----------
    contrasts
        As in `ChirpModel`. The last of them, the delay, is no part of the event.
    expected, cholesky
        The mean of the contrasts for an origin time of zero, and the lower Cholesky factor of
        their covariance.
    """

    support = constraints.real_vector
    pytree_data_fields = ("contrasts", "expected", "cholesky")

    def __init__(self, contrasts: np.ndarray, expected: Array, cholesky: Array) -> None:
        self.contrasts = contrasts
        self.expected = expected
        self.cholesky = cholesky
        super().__init__(event_shape=contrasts.shape[1:], validate_args=False)

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log density of phases of shape (..., band)."""
        white = jnp.vectorize(self._whitened, signature="(b)->(c)")(value)
        return -jnp.sum(white**2 + np.log(2 * np.pi), axis=-1) / 2 - self.half_log_determinant()

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:  # type: ignore[override]
        """Simulated phases, of shape (*sample_shape, band)."""
        detrending = self.contrasts[:-1]
        white = jax.random.normal(key, (*sample_shape, len(detrending)))
        return (self.expected[:-1] + white @ self.cholesky[:-1, :-1].T) @ detrending

    def log_prob_given_others(self, value: Array) -> Array:
        """Each band's log density given the phases in all the others, for leave-one-out."""
        whitening = solve_triangular(self.cholesky[:-1, :-1], self.contrasts[:-1], lower=True)
        return gaussian_given_others(
            weighted_residual=self._whitened(value) @ whitening,
            precision_diagonal=jnp.sum(whitening**2, axis=0),
        )

    def origin_time(self, value: ArrayLike, delay: ArrayLike) -> OriginTime:
        """The origin time under a flat prior, given the phase and the pulse's `delay` in s.

        The delay's error is correlated with the other contrasts, whose residuals thus correct it.
        """
        predicted_error = self.cholesky[-1, :-1] @ self._whitened(value)
        return OriginTime(delay - self.expected[-1] - predicted_error, self.cholesky[-1, -1])

    def half_log_determinant(self) -> Array:
        """Half the log determinant of the event's covariance."""
        return jnp.sum(jnp.log(jnp.diag(self.cholesky)[:-1]))

    def _whitened(self, value: ArrayLike) -> Array:
        """The residuals of the contrasts, as independent standard normal deviates."""
        residual = jnp.matmul(self.contrasts[:-1], value) - self.expected[:-1]
        return solve_triangular(self.cholesky[:-1, :-1], residual, lower=True)


def _ripple_correlation(frequency: np.ndarray) -> np.ndarray:
    """Between bands, of the phase that the response leaves out."""
    rough = _ROUGH_CORRELATION ** toeplitz(np.arange(len(frequency)))
    return (1 - _ROUGH_SHARE) * smooth_correlation(frequency) + _ROUGH_SHARE * rough


def _change_covariance(phases: BandPhases) -> np.ndarray:
    """Between bands, of the wavenumber of ground whose slowness changes by its own size."""
    separation = np.log(phases.frequency[:, None] / phases.frequency) / _GROUND_CHANGE_LENGTH
    return np.outer(phases.wavenumber, phases.wavenumber) * np.exp(-(separation**2) / 2)


def _noise_covariance(phases: BandPhases, curve_covariance: np.ndarray | None) -> np.ndarray:
    """The coefficients of 1, r and r² in the covariance of φ + kr, of shape (3, band, band).

    The error eₙ of one of N receivers adds eₙ / N to the mean phase. If the curve was measured, it
    also adds −eₙ pₙ / Σp² to the wavenumber, where p are the paths.
    """
    count = len(phases.path)
    if curve_covariance is None:
        leverage = phases.path / (phases.path @ phases.path)
    else:
        leverage = np.zeros(count)
    coefficients = np.array([np.full(count, count**-2.0), -2 * leverage / count, leverage**2])
    relative_sd = np.sqrt(phases.relative_variance)
    constant, linear, quadratic = (
        np.einsum("pn,ni,nj->pij", coefficients, relative_sd, relative_sd) * phases.covariance
    )

    if curve_covariance is None:
        spurious = wiggles(
            phases.frequency,
            phases.wavenumber,
            sd=np.sqrt(np.diag(quadratic)),
            may_rise=count >= MIN_RECEIVERS_FOR_SCATTER,
        )
        curve_covariance = np.outer(spurious, spurious)

    # An incoherent band may be wrong by itself, and may shift all the bands from it upwards.
    steps = np.tri(len(phases.frequency))[:, phases.incoherent]
    slips = _SLIP_SD**2 * (steps @ steps.T + np.diag(phases.incoherent))
    return np.array([constant + slips, linear, quadratic + curve_covariance])
