"""The search for one body: sample the reduced model, check it against the full solver there, mend it, and repeat."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from bayesinv.core.messages import Progress
from bayesinv.inference.brief import weigh_briefly
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import Parameters, compare
from bayesinv.inference.posterior import Posterior
from bayesinv.inference.run import weigh
from bayesinv.sounding.forward.intensity import over_bands
from bayesinv.sounding.forward.reduced import MOST_ANCHORS, Reduced
from bayesinv.sounding.forward.solver import Body
from bayesinv.sounding.inversion.section import Section
from bayesinv.sounding.model.body import FADINGS, BodyModel, Errors
from bayesinv.sounding.model.prior import Prior
from bayesinv.tasks.run import Workers

FIGURES = ("contrast", "left", "right", "scatter")
FEWEST_STATIONS = 5
_MOST_POINTS = 1200
_APART = 0.2  # in ln wavelength; closer bands mostly repeat each other
_LONGEST_PROFILE = (
    20.5  # wavelengths, over which the band average still holds the body's echoes apart
)
_CHECKS = 5
_HARMLESS = 1.0  # the reduced model's error, as a sum of squares in sigmas, that needs no mending
_USUAL_SCATTER, _MOST_SCATTER = 0.04, 0.15
_EFFORT = 0.2  # of the sampler's usual budget


@dataclass(frozen=True, eq=False)
class Search:
    """bands: the section's wavelengths that were fitted. predicted: their ln intensities at the posterior's median.
    model_error: RMS of ln intensity, reduced model against full solver, at posterior draws that it was not fitted to.
    log_evidence, scatter: with a body, and with none.
    """

    model: BodyModel
    bands: np.ndarray
    predicted: np.ndarray
    parameters: Parameters
    diagnostics: Diagnostics
    model_error: float
    log_evidence: tuple[float, float]
    scatter: tuple[float, float]
    stats: dict[str, np.ndarray]

    @property
    def log_bayes_factor(self) -> float:
        return self.log_evidence[0] - self.log_evidence[1]

    @property
    def probability(self) -> float:
        """Of a body, from even odds."""
        return float(expit(self.log_bayes_factor))

    @property
    def fits(self) -> bool:
        """Whether little scatter is left, or else at most half. Of two wrong models, one can still win clearly."""
        return self.scatter[0] <= np.clip(self.scatter[1] / 2, _USUAL_SCATTER, _MOST_SCATTER)

    @property
    def found(self) -> bool:
        return bool(self.fits and self.probability >= 0.75)


def search(
    section: Section, prior: Prior, workers: Workers, progress: Progress, **settings: Any
) -> Search:
    bands, x, rng = _bands(section), section.x, np.random.default_rng(settings["seed"])
    wavelength, uniform = section.wavelength[bands], section.uniform[:, bands]
    measured, sigma = np.log(section.measured[bands]), section.error[bands]
    # Patchy soil shows most in short waves, as a body does. The scatter gets the shape that best does without a body.
    shaped = [
        Errors.of(measured, sigma, wavelength, fading, np.zeros((1, *measured.shape)))
        for fading in FADINGS
    ]
    nulls = np.array([errors.without_a_body(np.log(uniform.mean(axis=0))) for errors in shaped])
    shape = int(nulls[:, 0].argmax())
    plain, (without, scatter) = shaped[shape], nulls[shape].tolist()
    model = BodyModel(Reduced.of(x, wavelength, uniform, section.poisson), plain, prior.bounds(x))
    bodies: list[Body] = []
    solved = np.zeros((0, *measured.shape))
    while True:
        progress("Searching for a body", 0.5 + 0.1 * len(bodies) / _CHECKS)
        drawn = _bodies(weigh_briefly([model], rng).best, rng)
        full = np.log(
            over_bands(x, wavelength, section.relief, drawn, section.poisson, workers).mean(axis=1)
        )
        misses = full - model.reduced.at(drawn)
        harm = np.mean(np.sum((misses.reshape(_CHECKS, -1) @ plain.whiten.T) ** 2, axis=1))
        if harm < _HARMLESS or len(bodies) == MOST_ANCHORS:
            break
        bodies, solved = bodies + drawn, np.concatenate([solved, full])
        model = replace(model, reduced=model.reduced.anchored(bodies, solved))

    model = replace(model, errors=Errors.of(measured, sigma, wavelength, FADINGS[shape], misses))
    settings["effort"] *= 1 if settings["method"] == "nuts" else _EFFORT
    weighing = weigh(
        [model], progress=lambda stage, share: progress(stage, 0.85 + 0.15 * share), **settings
    )
    best = weighing.best
    values, prior_values = best.values(), best.target.values(best.target.draw(rng, 1024))
    free = [name for name in FIGURES if np.ptp(prior_values[name]) > 0]
    parameters = compare(
        best, values, prior_values, lambda sites: {name: sites[name] for name in FIGURES}, free, rng
    )
    return Search(
        model=model,
        bands=bands,
        predicted=model.reduced.at(
            [Body(*(float(np.median(values[name])) for name in Body._fields))]
        )[0],
        parameters=parameters,
        diagnostics=Diagnostics.of(weighing, np.stack([values[name] for name in FIGURES], axis=-1)),
        model_error=float(np.sqrt(np.mean(misses**2))),
        log_evidence=(weighing.log_evidence, without),
        scatter=(float(np.median(values["scatter"])), scatter),
        stats=best.stats,
    )


def _bodies(posterior: Posterior, rng: np.random.Generator) -> list[Body]:
    x = posterior.x.reshape(-1, posterior.target.size)
    values = posterior.target.values(x[rng.choice(len(x), _CHECKS, replace=False)])
    return [Body(*row) for row in np.column_stack([values[name] for name in Body._fields]).tolist()]


def _bands(section: Section) -> np.ndarray:
    """Those that are long enough, or else the longest two octaves; spread out if there are too many points."""
    wavelength = section.wavelength
    shortest = min(np.ptp(section.x) / _LONGEST_PROFILE, wavelength.max() / 4)
    kept: list[int] = []
    for band in np.argsort(wavelength):
        apart = not kept or np.log(wavelength[band] / wavelength[kept[-1]]) >= _APART
        if wavelength[band] >= shortest and apart and np.isfinite(section.measured[band]).any():
            kept.append(int(band))
    count = int(np.clip(_MOST_POINTS // len(section.x), 1, len(kept)))
    return np.array(kept)[np.linspace(0, len(kept) - 1, count).round().astype(int)]
