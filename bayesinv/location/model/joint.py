"""The source and the layered ground in one model. The ground then smooths the curve, and carries its error."""

from dataclasses import replace

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.prior import Prior
from bayesinv.layered.model import layered_model
from bayesinv.layered.space import layer_counts
from bayesinv.layered.thinning import thinned
from bayesinv.location.inversion.solution import Solution
from bayesinv.location.model.chirp import Chirp
from bayesinv.location.model.source import Layers, SourceModel
from bayesinv.processing.dispersion.errors import FLOOR


def joint_models(alone: Solution, prior: Prior, curve: Curve | None) -> list[SourceModel]:
    """One for each layer count. The ground fits `curve`, or the velocities that the source `alone` implies."""
    problem, model = alone.problem, alone.model
    scale = alone.scale if curve is None else 1.0
    if curve is None:
        measured = problem.measured_curve(scale)
        sigma = np.hypot(measured.sigma, FLOOR * measured.value)
        curve = Curve(measured.frequency, measured.value, sigma, name=measured.name)
    curve = thinned(curve, prior.errors == "estimate")[0]
    bend = problem.bend(problem.wavenumber(1.0))
    exact = np.zeros_like(problem.phases.scatter)
    chirp = replace(Chirp.of(problem.phases, problem.response, exact), typical=model.chirp.typical)
    model = replace(model, chirp=chirp)
    counts = layer_counts(prior)
    grounds = [layered_model(curve, prior, count, padded_to=counts[-1]) for count in counts]
    return [replace(model, layers=Layers(each, np.asarray(scale), bend)) for each in grounds]
