"""The search for one upright body, and its evidence against uniform ground.

The sampler needs the reduced model, which is only approximate. So the posterior is first sampled
briefly, and the reduced model is checked against the full solver at a few draws. If it misses, it
is anchored at those draws, and the check is repeated. What it still misses is added to the errors
before the final sampling.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from bayesinv.core.messages import Progress
from bayesinv.inference.analysis import Analysis, analyse
from bayesinv.inference.samplers.brief import compare_briefly
from bayesinv.inference.settings import SamplerSettings
from bayesinv.sounding.forward.intensity import band_intensities
from bayesinv.sounding.forward.reduced import MAX_ANCHORS, ReducedModel
from bayesinv.sounding.forward.solver import Body
from bayesinv.sounding.inversion.section import IntensitySection
from bayesinv.sounding.model.body import BodyModel
from bayesinv.sounding.model.errors import SCATTER_EXPONENTS, IntensityErrors, UniformGroundFit
from bayesinv.sounding.model.prior import BodyPrior
from bayesinv.tasks.run import Workers

# A search needs more stations than the model's four parameters.
MIN_STATIONS = 5
# Bands are thinned to about this many points. A density costs the square of their number.
_MAX_POINTS = 1200
# In ln wavelength. Closer bands mostly repeat each other.
_MIN_BAND_SEPARATION = 0.2
# A band is fitted if the profile is at most this many of its wavelengths long. Over that length the
# band average still holds the body's echoes apart.
_MAX_PROFILE_IN_WAVELENGTHS = 20.5
# Bands within this factor of the longest, two octaves, are fitted however long the profile is.
_LONGEST_BANDS_FACTOR = 4

# The full solver is run for this many posterior draws in each round of checks.
_CHECKS_PER_ROUND = 5
# The reduced model needs no more anchors once its error has a mean chi-squared under this.
_HARMLESS_CHI_SQUARED = 1.0
# Four parameters need only this share of the default sampler's usual budget.
_BUDGET_SHARE = 0.2

# A body explains the stations if it leaves less scatter than the first, or else at most half of the
# scatter without it, up to the second.
_ALWAYS_ACCEPTED_SCATTER = 0.04
_MAX_ACCEPTED_SCATTER = 0.15
# It is reported as found from this probability: odds of three to one.
_MIN_PROBABILITY = 0.75

# Shares of the whole command's progress: where the checks begin, each round of them, and where the
# final sampling begins.
PROGRESS_AT_SEARCH = 0.5
_PROGRESS_PER_ROUND = 0.1
_PROGRESS_AT_SAMPLING = 0.85


@dataclass(frozen=True, eq=False)
class BodySearch:
    """The posterior given that there is a body, and the evidence that there is one.

    Attributes
    ----------
    analysis
        Of the `BodyModel`.
    uniform_ground
        The fit with no body.
    bands
        The indices of the section's wavelengths that were fitted.
    predicted
        Their ln intensities for the posterior's median body, with the shape (band, station).
    model_error
        The RMS difference in ln intensity between the reduced model and the full solver, at
        posterior draws where it was not anchored.
    """

    analysis: Analysis
    uniform_ground: UniformGroundFit
    bands: np.ndarray
    predicted: np.ndarray
    model_error: float

    @property
    def model(self) -> BodyModel:
        """The model that was sampled."""
        return self.analysis.model

    @property
    def scatter(self) -> float:
        """The posterior median of the scatter that the body leaves."""
        return float(np.median(self.analysis.draws["scatter"]))

    @property
    def log_bayes_factor(self) -> float:
        """The natural log of the evidence for one body over that for none."""
        return self.analysis.log_evidence - self.uniform_ground.log_evidence

    @property
    def probability(self) -> float:
        """Of a body, from even odds."""
        return float(expit(self.log_bayes_factor))

    @property
    def fits(self) -> bool:
        """Whether the body explains the stations.

        The Bayes factor cannot say so, since of two wrong models one can still win clearly.
        """
        half = self.uniform_ground.scatter / 2
        return bool(self.scatter <= np.clip(half, _ALWAYS_ACCEPTED_SCATTER, _MAX_ACCEPTED_SCATTER))

    @property
    def found(self) -> bool:
        """Whether a body is both probable and a good fit."""
        return self.fits and self.probability >= _MIN_PROBABILITY


def search_for_body(
    section: IntensitySection,
    prior: BodyPrior,
    settings: SamplerSettings,
    workers: Workers,
    progress: Progress,
) -> BodySearch:
    """Sample one body under the section's relief, and compare it with uniform ground."""
    bands = _bands_to_fit(section)
    x = section.profile.x
    wavelength = section.profile.wavelength[bands]
    uniform = section.uniform[:, bands]
    measured = np.log(section.measured[bands])
    sigma = section.log_sd[bands]

    # Patchy soil shows most in short waves, as a body does. So the scatter gets the exponent that
    # does best without a body, lest a body be found only to mimic it.
    errors = {
        exponent: IntensityErrors.of(measured, sigma, wavelength, exponent)
        for exponent in SCATTER_EXPONENTS
    }
    relief_alone = np.log(uniform.mean(axis=0))
    fits = {exponent: each.without_a_body(relief_alone) for exponent, each in errors.items()}
    exponent = max(fits, key=lambda each: fits[each].log_evidence)

    reduced = ReducedModel.of(x, wavelength, uniform, section.poisson)
    model = BodyModel(reduced, errors[exponent], prior.bounds(x))
    rng = np.random.default_rng(settings.seed)
    model, model_errors = _anchor_reduced_model(model, section, rng, workers, progress)
    widened = IntensityErrors.of(measured, sigma, wavelength, exponent, model_errors)
    analysis = _sample(replace(model, errors=widened), settings, progress)

    median_body = Body(*(float(np.median(analysis.draws[name])) for name in Body._fields))
    (predicted,) = model.reduced.at([median_body])
    return BodySearch(
        analysis=analysis,
        uniform_ground=fits[exponent],
        bands=bands,
        predicted=predicted,
        model_error=float(np.sqrt(np.mean(model_errors**2))),
    )


def _bands_to_fit(section: IntensitySection) -> np.ndarray:
    """The indices of measured bands that are long enough and well apart, from the shortest."""
    x, wavelength = section.profile.x, section.profile.wavelength
    shortest = min(
        np.ptp(x) / _MAX_PROFILE_IN_WAVELENGTHS, wavelength.max() / _LONGEST_BANDS_FACTOR
    )
    is_usable = (wavelength >= shortest) & np.isfinite(section.measured).any(axis=1)
    kept: list[int] = []
    for band in np.flatnonzero(is_usable).tolist():
        if not kept or np.log(wavelength[band] / wavelength[kept[-1]]) >= _MIN_BAND_SEPARATION:
            kept.append(band)

    count = int(np.clip(_MAX_POINTS // len(x), 1, len(kept)))
    evenly_spread = np.linspace(0, len(kept) - 1, count).round().astype(int)
    return np.array(kept)[evenly_spread]


def _anchor_reduced_model(
    model: BodyModel,
    section: IntensitySection,
    rng: np.random.Generator,
    workers: Workers,
    progress: Progress,
) -> tuple[BodyModel, np.ndarray]:
    """Anchor the reduced model near its posterior, until it is accurate there or has no room left.

    Returns
    -------
    model
        With the anchors.
    model_errors
        The full solver's ln intensities less that model's, at draws that are no anchors; shape
        (draw, wavelength, station).
    """
    x, wavelength = model.reduced.x, model.reduced.wavelength
    relief = section.profile.relief
    anchors: list[Body] = []
    at_anchors = np.zeros((0, len(wavelength), len(x)))
    while True:
        rounds_done = len(anchors) / _CHECKS_PER_ROUND
        progress("Searching for a body", PROGRESS_AT_SEARCH + _PROGRESS_PER_ROUND * rounds_done)
        bodies = _draw_bodies(model, rng)
        by_direction = band_intensities(x, wavelength, relief, bodies, section.poisson, workers)
        solved = np.log(by_direction.mean(axis=1))
        model_errors = solved - model.reduced.at(bodies)

        is_accurate = model.errors.chi_squared(model_errors).mean() < _HARMLESS_CHI_SQUARED
        has_room = len(anchors) + len(bodies) <= MAX_ANCHORS
        if is_accurate or not has_room:
            return model, model_errors
        anchors += bodies
        at_anchors = np.concatenate([at_anchors, solved])
        model = replace(model, reduced=model.reduced.anchored(anchors, at_anchors))


def _draw_bodies(model: BodyModel, rng: np.random.Generator) -> list[Body]:
    """A few bodies from a brief sampling of the posterior."""
    posterior = compare_briefly([model], rng).best
    chosen = rng.choice(len(posterior.rows), _CHECKS_PER_ROUND, replace=False)
    sites = posterior.target.values(posterior.rows[chosen])
    table = np.column_stack([sites[name] for name in Body._fields])
    return [Body(*row) for row in table.tolist()]


def _sample(model: BodyModel, settings: SamplerSettings, progress: Progress) -> Analysis:
    def sampling_progress(stage: str, share: float) -> None:
        progress(stage, _PROGRESS_AT_SAMPLING + (1 - _PROGRESS_AT_SAMPLING) * share)

    if settings.method != "nuts":
        settings = settings.with_budget(_BUDGET_SHARE)
    return analyse(model, settings=settings, progress=sampling_progress)
