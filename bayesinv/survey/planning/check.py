"""The forecast put to the test: one survey simulated, picked and inverted many times."""

from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.record import Record
from bayesinv.inference.samplers.run import compare_models
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.layered.model import layered_model
from bayesinv.processing.dispersion.errors import FLOOR
from bayesinv.processing.spectra import HIGHEST_IN_RATES
from bayesinv.site.measure.picks import pick
from bayesinv.survey.forward.acquisition import Acquisition
from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.forecast import Forecaster
from bayesinv.survey.model.parameters import GroundParameters, as_ground, quantities
from bayesinv.survey.model.picks import ELLIPTICITY, FREQUENCY, VELOCITY, ExpectedPicks, draw_floor

# The range of the count of surveys. Fewer give no useful scatter, and the most take hours.
MIN_SURVEYS = 5
MAX_SURVEYS = 10_000
# A forecast holds if the true error is within this share of it.
FORECAST_TOLERANCE = 0.25
# With few surveys, a scatter may instead be off by this many of its own standard errors.
_TOLERATED_STANDARD_ERRORS = 2.5
# The sample rate is rounded up to a multiple of this, Hz. A larger step makes the check slower.
_SAMPLE_RATE_STEP = 250
# The picker's highest frequency is kept this many times the highest expected pick.
_FREQUENCY_HEADROOM = 1.1
# A record holds at least this many periods of the lowest expected pick.
_MIN_PERIODS = 4
# Frequencies are moved by these factors, far less than the step between picks, so that rounding
# cannot put a pick on the wrong side of a point of the grid.
_JUST_BELOW = 0.99
_JUST_ABOVE = 1.01


@dataclass(frozen=True, eq=False)
class ForecastCheck:
    """Repeated surveys of the most typical ground. Quantities are the last axis, in SI units.

    Attributes
    ----------
    method
        Of the inversions.
    doubted
        How many inversions did not converge, or found no smooth peak.
    truth
        The ground's own quantities.
    forecast
        The standard deviation that the estimates were forecast to have.
    estimates, stated_sd
        Each survey's posterior median and standard deviation, with shape (survey, quantity); NaN
        for a survey that gave no picks or no fit.
    """

    method: str
    doubted: int
    truth: np.ndarray
    forecast: np.ndarray
    estimates: np.ndarray
    stated_sd: np.ndarray

    @property
    def surveys(self) -> int:
        """How many surveys were simulated."""
        return len(self.estimates)

    @property
    def succeeded(self) -> np.ndarray:
        """Whether each survey gave estimates."""
        return np.isfinite(self.estimates[:, 0])

    @property
    def successes(self) -> int:
        """How many surveys gave estimates."""
        return int(self.succeeded.sum())

    @property
    def failures(self) -> int:
        """How many surveys gave none."""
        return self.surveys - self.successes

    @property
    def scatter(self) -> np.ndarray:
        """The standard deviation of the estimates; NaN without two of them."""
        if self.successes < 2:
            return np.full_like(self.truth, np.nan)
        return self.estimates[self.succeeded].std(axis=0, ddof=1)

    @property
    def bias(self) -> np.ndarray:
        """The mean estimate less the truth; NaN without any."""
        if not self.successes:
            return np.full_like(self.truth, np.nan)
        return self.estimates[self.succeeded].mean(axis=0) - self.truth

    @property
    def median_stated_sd(self) -> np.ndarray:
        """The standard deviation that a typical inversion states; NaN without any."""
        if not self.successes:
            return np.full_like(self.truth, np.nan)
        return np.median(self.stated_sd[self.succeeded], axis=0)

    @property
    def ratio(self) -> np.ndarray:
        """The scatter over its forecast; NaN for a fixed quantity."""
        return self.scatter / np.where(self.forecast > 0, self.forecast, np.nan)

    @property
    def tolerance(self) -> float:
        """How far `ratio` may be from 1.

        The standard deviation of n Gaussian values has the relative error 1 / √(2(n − 1)).
        """
        degrees_of_freedom = max(self.successes - 1, 1)
        by_chance = _TOLERATED_STANDARD_ERRORS / np.sqrt(2 * degrees_of_freedom)
        return max(FORECAST_TOLERANCE, by_chance)


@dataclass(frozen=True, eq=False)
class _RepeatedSurvey:
    """One design on one ground: all that stays the same from one simulated survey to the next.

    Attributes
    ----------
    offsets
        Of the geophones, m.
    band
        The lowest and highest expected pick, Hz.
    clean
        The traces without noise; shape (channel, sample).
    """

    acquisition: Acquisition
    offsets: np.ndarray
    components: str
    stacks: int
    band: tuple[float, float]
    sample_rate: float
    clean: np.ndarray

    def record(self, rng: np.random.Generator) -> Record:
        """A stack with new noise."""
        traces = self.acquisition.add_noise(
            self.clean, self.components, self.sample_rate, self.stacks, rng
        )
        return Record(
            traces,
            self.sample_rate,
            receivers=np.tile(self.offsets, len(self.components)),
            source=0.0,
            delay=self.acquisition.delay,
            components=np.repeat(list(self.components), len(self.offsets)),
        )

    def curve(self, record: Record) -> Curve:
        """The velocities and any ellipticities that `pick` finds in the expected band."""
        low, high = self.band
        band = (_JUST_BELOW * low, _JUST_ABOVE * high)
        picks = pick(record, band=band, sweep=self.acquisition.pilot(self.sample_rate))
        return join([picks.curve, picks.ellipticity] if picks.ellipticity else [picks.curve])


def run_check(
    forecaster: Forecaster,
    design: CandidateDesigns,
    surveys: int,
    settings: SamplerSettings,
    progress: Progress,
) -> ForecastCheck:
    """Simulate, pick and invert one design `surveys` times, each with its own noise.

    The design must be expected to give picks. The seed of `settings` gives every survey a stream
    of random numbers, from which come its noise, its floor of error and its sampler's seed.
    """
    expected = forecaster.picks(design)
    survey = _set_up_survey(forecaster, design, expected)
    grounds = forecaster.grounds
    estimates = np.full((surveys, len(grounds.names)), np.nan)
    stated_sd = np.full_like(estimates, np.nan)
    doubted = 0
    for index, rng in enumerate(np.random.default_rng(settings.seed).spawn(surveys)):
        progress("Checking by simulation", index / surveys)
        record = survey.record(rng)
        try:
            curve = _add_floor(survey.curve(record), expected, forecaster.floor, rng)
            # This is `invert` without the work for its report, which would outlast the rest.
            model = layered_model(curve, grounds.prior, grounds.layers)
            reseeded = replace(settings, seed=int(rng.integers(2**31)))
            posterior = compare_models([model], reseeded).best
        except (InputError, ImpossibleError):
            continue  # the survey's row stays NaN, and is counted as a failure
        first_run = posterior.target.values(posterior.x[0])
        draws = quantities(GroundParameters.from_sites(first_run).vector())
        estimates[index] = np.median(draws, axis=0)
        stated_sd[index] = draws.std(axis=0)
        if posterior.failure:
            doubted += 1
    return ForecastCheck(
        method=settings.method,
        doubted=doubted,
        truth=forecaster.values[0],
        forecast=forecaster.errors(design).scatter[0, 0],
        estimates=estimates,
        stated_sd=stated_sd,
    )


def _set_up_survey(
    forecaster: Forecaster, design: CandidateDesigns, expected: ExpectedPicks
) -> _RepeatedSurvey:
    """Record the typical ground as slowly and as briefly as the source and the picks allow."""
    wavelet = forecaster.wavelets[design.wavelet[0]]
    acquisition = replace(forecaster.acquisition, wavelet=wavelet)
    ground = as_ground(forecaster.typical_ground.vector)
    offsets = design.offset[0] + design.spacing[0] * np.arange(design.geophones[0])
    components = str(design.components[0])
    low, high = FREQUENCY[expected.has_velocity[0]][[0, -1]]

    least_rate = max(2 * wavelet.highest, _FREQUENCY_HEADROOM * high / HIGHEST_IN_RATES)
    sample_rate = _SAMPLE_RATE_STEP * np.ceil(least_rate / _SAMPLE_RATE_STEP)
    seconds = max(acquisition.record_seconds(ground, offsets[-1]), np.ceil(_MIN_PERIODS / low))
    samples = round(sample_rate * seconds)
    return _RepeatedSurvey(
        acquisition=acquisition,
        offsets=offsets,
        components=components,
        stacks=int(design.stacks[0]),
        band=(low, high),
        sample_rate=sample_rate,
        clean=acquisition.clean_traces(ground, offsets, components, samples, sample_rate),
    )


def _add_floor(
    curve: Curve, expected: ExpectedPicks, floor: float, rng: np.random.Generator
) -> Curve:
    """The picks with a draw of the floor of error, which flat simulated layers do not have."""
    kinds = np.where(curve.is_velocity, VELOCITY, ELLIPTICITY)
    lines = np.searchsorted(FREQUENCY, _JUST_BELOW * curve.frequency)
    factor = np.exp(draw_floor(expected, rng)[kinds, lines])
    if floor == FLOOR:
        sigma = curve.sigma
    else:
        # The picker's sigma holds the picker's own floor, so the forecast's takes its place.
        relative_sd = np.sqrt(expected.noise_variance[0] + expected.floor[0] ** 2)
        sigma = curve.value * relative_sd[kinds, lines]
    kept = np.isfinite(sigma)
    return Curve(
        curve.frequency[kept],
        (curve.value * factor)[kept],
        (sigma * factor)[kept],
        wave=curve.wave[kept],
        mode=curve.mode[kept],
        kind=curve.kind[kept],
    )
