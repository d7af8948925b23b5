"""The forecast for a fit of the wavefield, and the search that rests on it.

That fit infers its errors from the records, so it is rehearsed: a design is simulated on a few
rough sites, and `wavefield_information` gives the Fisher matrix of each. This takes seconds, and a
search weighs thousands of designs. So they are ranked by the errors of their picks, times the ratio
that the last rehearsal showed. The winner is rehearsed in its turn, until it stays the winner.
"""

from dataclasses import astuple

import numpy as np

from bayesinv.core.messages import InputError, Progress
from bayesinv.core.record import Record
from bayesinv.site.wavefield.information import wavefield_information
from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.forecast import (
    MIN_WAVEFIELD_GEOPHONES,
    Forecaster,
    LinearVariances,
    WavefieldGain,
)
from bayesinv.survey.model.parameters import GroundParameters, as_ground
from bayesinv.survey.planning.choices import DesignChoices, FieldPace
from bayesinv.survey.planning.goals import AccuracyGoal
from bayesinv.survey.planning.repeats import RepeatedSurvey
from bayesinv.survey.planning.search import DesignSearch, search_designs

# A design is rehearsed on this many sites, which gives its errors to about a tenth.
_SITES = 5
# So many designs are rehearsed at most. After the first few, the goals' ratios may only rise, so
# that the search does not go round between two designs.
_MAX_REHEARSALS = 8
_FREE_REHEARSALS = 2
# The prior's deviations of ln damping: of its level, and of each layer's own part.
_LOG_DAMPING_SD = (0.7, 0.3)
# It never takes the damping ratio to be as well known as it would for a smaller one than this.
_LEAST_DAMPING = 0.01
# Keeps the ratio of a fixed quantity finite.
_TINY_VARIANCE = 1e-30


def search_for_wavefield(
    forecaster: Forecaster,
    choices: DesignChoices,
    goals: list[AccuracyGoal],
    pace: FieldPace,
    seed: int,
    progress: Progress,
) -> tuple[Forecaster, DesignSearch]:
    """`search_designs` for a fit of the wavefield, and the forecaster under which it ended."""
    search = search_designs(forecaster, choices, goals, pace)
    goal_indices = [goal.index for goal in goals]
    for count in range(_MAX_REHEARSALS):
        progress("Rehearsing the fit", count / _MAX_REHEARSALS)
        design = search.designs[search.best]
        gain = rehearse(forecaster, design, seed)
        if gain is None:
            break
        if forecaster.gain and count >= _FREE_REHEARSALS:
            before = forecaster.gain.ratios.stated[:, goal_indices]
            own = gain.ratios.stated
            own[:, goal_indices] = np.maximum(own[:, goal_indices], before)
        forecaster = forecaster.with_gain(gain)
        search = search_designs(forecaster, choices, goals, pace)
        if astuple(search.designs[search.best]) == astuple(design):
            break
    return forecaster, search


def rehearse(forecaster: Forecaster, design: CandidateDesigns, seed: int) -> WavefieldGain | None:
    """For one design's line on the typical ground; None with too few geophones, or no picks."""
    both = design.varied(horizontal=[False, True])
    picks = forecaster.picks(both)
    if design.geophones[0] < MIN_WAVEFIELD_GEOPHONES or not picks.has_velocity.any():
        return None
    ground = forecaster.typical_ground
    of_picks = np.array(forecaster.variances(ground, ground.fisher(picks)))

    survey = RepeatedSurvey.of(forecaster, both[1], "wavefield")
    # Every design meets the same sites, and none of those of the check.
    rng = np.random.default_rng([seed, _SITES])
    records = [survey.record(each) for each in rng.spawn(_SITES)]
    vertical = [record.select(record.components == "Z") for record in records]
    ratios = np.ones_like(of_picks)
    is_fitted = np.zeros(len(both), bool)
    for index, sites in enumerate([vertical, records]):
        found = [_variances(forecaster, record, survey.pilot) for record in sites]
        fitted = [each for each in found if each is not None]
        is_fitted[index] = 2 * len(fitted) > len(found)
        if is_fitted[index]:
            typical = np.mean(np.sqrt(np.abs(fitted)), axis=0)[:, 0] ** 2
            ratios[:, index] = typical / (np.abs(of_picks[:, index]) + _TINY_VARIANCE)
    return WavefieldGain(LinearVariances(*ratios), is_fitted)


def _variances(
    forecaster: Forecaster, record: Record, pilot: np.ndarray | None
) -> LinearVariances | None:
    """Of the fit of one record's wavefield, if it can be fitted."""
    ground = forecaster.typical_ground
    layers = GroundParameters.from_vector(ground.vector)
    damping = np.broadcast_to(forecaster.acquisition.damping, layers.vs.shape)
    try:
        information = wavefield_information(record, as_ground(ground.vector), damping, sweep=pilot)
    except InputError:
        return None
    variances = forecaster.variances(ground, _in_vector(information.fisher, layers, damping)[None])
    is_vs = np.char.startswith(forecaster.grounds.names, "vs")
    of_line = (is_vs * information.line_sd * forecaster.values[0]) ** 2
    return variances._replace(stated=variances.stated + of_line)


def _in_vector(fisher: np.ndarray, layers: GroundParameters, damping: np.ndarray) -> np.ndarray:
    """A `WavefieldInformation.fisher` in the forecast's vector, with the damping integrated out.

    Since (Vp/Vs)² = (2 − 2ν) / (1 − 2ν), ln Vp changes with ν by 1 / (2 (1 − ν)(1 − 2ν)).
    """
    count = len(layers.vs)
    log_vs, log_vp, log_density, by_damping, thickness = np.split(
        np.eye(len(fisher)), count * np.arange(1, 5), axis=1
    )
    vp_by_poisson = 1 / (2 * (1 - layers.poisson) * (1 - 2 * layers.poisson))
    columns = log_vs + log_vp, thickness * layers.thickness, log_vp * vp_by_poisson, log_density
    by_vector = np.hstack(columns)

    shared, own = _LOG_DAMPING_SD
    level = np.maximum(damping, _LEAST_DAMPING)
    prior_covariance = np.outer(level, level) * (shared**2 + own**2 * np.eye(count))
    of_damping = by_damping.T @ fisher @ by_damping + np.linalg.inv(prior_covariance)
    mixed = by_damping.T @ fisher @ by_vector
    return by_vector.T @ fisher @ by_vector - mixed.T @ np.linalg.solve(of_damping, mixed)
