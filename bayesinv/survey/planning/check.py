"""The forecast put to the test: one survey simulated, picked and inverted many times."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.record import Record
from bayesinv.inference.run import sample
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.layered.model import layered_model
from bayesinv.processing.dispersion.errors import FLOOR
from bayesinv.processing.spectra import HIGHEST_IN_RATES
from bayesinv.site.measure.picks import pick
from bayesinv.survey.model.budget import FREQUENCY, Picks
from bayesinv.survey.model.forecast import Forecaster, floor_errors
from bayesinv.survey.model.parameters import as_ground, quantities, vector_of
from bayesinv.survey.planning.designs import Designs
from bayesinv.waves.wavelets import VibratorSweep

FEWEST_SURVEYS, MOST_SURVEYS = 5, 10_000
TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Check:
    """On the most typical ground. Quantities lie along the last axis, in SI units.

    estimates, stated: each survey's posterior median and standard deviation; NaN if it gave none.
    forecast: the scatter that was foretold for the estimates.
    doubted: how many inversions did not converge, or found no smooth peak.
    """

    method: str
    doubted: int
    truth: np.ndarray
    forecast: np.ndarray
    estimates: np.ndarray
    stated: np.ndarray

    @property
    def done(self) -> np.ndarray:
        return np.isfinite(self.estimates[:, 0])

    @property
    def scatter(self) -> np.ndarray:
        return (
            self.estimates[self.done].std(axis=0, ddof=1)
            if self.done.sum() > 1
            else self.truth * np.nan
        )

    @property
    def bias(self) -> np.ndarray:
        return (
            self.estimates[self.done].mean(axis=0) - self.truth
            if self.done.any()
            else self.truth * np.nan
        )

    @property
    def typical_stated(self) -> np.ndarray:
        return np.median(self.stated[self.done], axis=0) if self.done.any() else self.truth * np.nan

    @property
    def ratio(self) -> np.ndarray:
        """The scatter found over that foretold."""
        return self.scatter / np.where(self.forecast > 0, self.forecast, np.nan)

    @property
    def tolerance(self) -> float:
        """How far `ratio` may be from 1: a quarter, or what chance allows if the surveys are few."""
        return max(TOLERANCE, 2.5 / np.sqrt(2 * max(self.done.sum() - 1, 1)))


def run_check(
    forecaster: Forecaster,
    design: Designs,
    surveys: int,
    method: str,
    seed: int,
    progress: Progress,
) -> Check:
    """Each survey has noise of its own. Flat layers have no floor of error, so one is drawn and added to the picks."""
    expected, vector = forecaster.picks(design), forecaster.cases[0].vector
    rig = replace(forecaster.rig, wavelet=forecaster.wavelets[design.wavelet[0]])
    ground, components = as_ground(vector), "ZR" if design.horizontal[0] else "Z"
    offsets = design.offset[0] + design.spacing[0] * np.arange(design.geophones[0])
    low, high = FREQUENCY[np.isfinite(expected.noise[0, 0])][[0, -1]]
    rate = 250 * np.ceil(max(2 * rig.wavelet.highest, 1.1 * high / HIGHEST_IN_RATES) / 250)
    samples = round(rate * max(rig.duration(ground, offsets[-1]), np.ceil(4 / low)))
    clean = rig.clean(ground, offsets, components, samples, rate)
    pilot = rig.force(rate) if isinstance(rig.wavelet, VibratorSweep) else None
    receivers, letters = (
        np.tile(offsets, len(components)),
        np.repeat(list(components), len(offsets)),
    )

    doubted, found = 0, np.full((2, surveys, forecaster.values.shape[1]), np.nan)
    for survey, rng in enumerate(np.random.default_rng(seed).spawn(surveys)):
        progress("Checking by simulation", survey / surveys)
        traces = rig.noisy(clean, components, rate, int(design.stacks[0]), rng)
        record = Record(traces, rate, receivers, 0.0, delay=rig.delay, components=letters)
        with suppress(InputError, ImpossibleError):  # counted, as a survey that failed
            picked = pick(record, band=(0.99 * low, 1.01 * high), sweep=pilot)
            curve = join([picked.curve, *filter(None, [picked.ellipticity])])
            curve = _with_floor(curve, expected, forecaster.floor, rng)
            # This is `invert`, less the work for its report, which would take longer than the rest.
            model = layered_model(
                curve, forecaster.expectation.prior, forecaster.expectation.layers
            )
            posterior = sample(model, method=method, seed=int(rng.integers(2**31)))
            draws = quantities(vector_of(posterior.target.values(posterior.x[0])))
            found[:, survey] = np.median(draws, axis=0), draws.std(axis=0)
            doubted += bool(posterior.doubt)
    return Check(
        method, doubted, forecaster.values[0], forecaster.errors(design).scatter[0, 0], *found
    )


def _with_floor(curve: Curve, expected: Picks, floor: float, rng: np.random.Generator) -> Curve:
    place = (~curve.is_velocity).astype(int), np.searchsorted(FREQUENCY, 0.99 * curve.frequency)
    factor = np.exp(floor_errors(expected, rng)[place])
    # The picker's sigma holds its own floor. For any other, the forecast's takes its place.
    sigma = (
        curve.sigma
        if floor == FLOOR
        else curve.value * np.sqrt(expected.noise[0] + expected.floor[0] ** 2)[place]
    )
    kept = np.isfinite(sigma)
    labels = {"wave": curve.wave[kept], "mode": curve.mode[kept], "kind": curve.kind[kept]}
    return Curve(
        curve.frequency[kept], (curve.value * factor)[kept], (sigma * factor)[kept], **labels
    )
