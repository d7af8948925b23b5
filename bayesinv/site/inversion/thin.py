"""From curves to the rival optima of thin layers, and their posterior."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.messages import Progress
from bayesinv.core.prior import Prior
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.description import Description
from bayesinv.inference.gauss_newton.sampler import WeighedOptimum, evidence_offset, sample_peaks
from bayesinv.inference.gauss_newton.search import (
    BasinHopping,
    descend_all,
    laplace_log_evidence,
)
from bayesinv.inference.gauss_newton.structure import GaussNewtonTarget
from bayesinv.inference.posterior import NEGLIGIBLE, probabilities
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.layered.quantities import describe_layers
from bayesinv.layered.thin import RESOLVED_SPREAD, THIN_LAYERS
from bayesinv.layered.thin_model import ThinCurveModel, thin_curve_model
from bayesinv.site.starts import Branch, ThinStarts, branches_of

# A descent takes this many steps at most, to this tolerance in the log posterior.
_STEPS = 40
_TOLERANCE = 0.01
_HOPPING = BasinHopping(rounds=3, trial_steps=5, finalists=4, steps=_STEPS, tolerance=_TOLERANCE)
# So many of the most probable optima are sampled.
_MAX_RIVALS = 4


@dataclass(frozen=True, eq=False)
class ThinLayerModel:
    """A curve that has some velocities, over thin layers. It is used as `LayerCountModels` are."""

    curve: Curve
    prior: Prior
    counts = (THIN_LAYERS,)
    resolved_spread = RESOLVED_SPREAD

    def describe_ensemble(self) -> Description:
        """How pooled draws are reported."""
        return describe_layers(THIN_LAYERS)

    def analyse(self, settings: SamplerSettings, progress: Progress) -> Analysis:
        """See `analyse_thin_layers`."""
        return analyse_thin_layers(thin_curve_model(self.curve, self.prior), settings, progress)


def analyse_thin_layers(
    model: ThinCurveModel, settings: SamplerSettings, progress: Progress
) -> Analysis:
    """Search from each reading of the curve, and sample the optima that matter.

    Raises
    ------
    ImpossibleError
        If no start has a guided mode at every point.
    """
    assert model.curve is not None
    progress("Searching", 0.0)
    target = GaussNewtonTarget(model)
    starts = ThinStarts(target.prior, model.prior.layers, _guiding_branches(model.curve))
    # The matrices are too small to share out, and waiting BLAS threads would take the cores.
    with threadpool_limits(1, "blas"):
        optima = descend_all(target.expand, starts.first(0), _STEPS, _TOLERANCE)
        if not optima:
            raise ImpossibleError("No first guess has a guided mode at every point.")

        def vary(point: np.ndarray) -> list[np.ndarray]:
            return starts.variations(lambda x: target.potential_and_gradient(x)[0], point)

        optima = _HOPPING.search(target.expand, optima, vary)

    rng = np.random.default_rng(settings.seed)
    offset = evidence_offset(target.prior.target, target.prior.seen, rng)
    log_evidences = np.array([laplace_log_evidence(optimum) + offset for optimum in optima])
    shares = probabilities(log_evidences.tolist())
    kept = [index for index in np.argsort(-shares)[:_MAX_RIVALS] if shares[index] >= NEGLIGIBLE]
    target.source = replace(model, start=optima[kept[0]].x)
    peaks = [WeighedOptimum(THIN_LAYERS, target, optima[i], log_evidences[i]) for i in kept]
    comparison = sample_peaks(peaks, settings, progress)
    progress("Summing up", 1.0)
    return Analysis.of(comparison, settings)


def _guiding_branches(curve: Curve) -> list[Branch]:
    """Velocities that may be the fundamental mode's, from the curve that says most of Vs."""
    for kind, wave in (("phase", "rayleigh"), ("phase", "love"), ("group", "rayleigh")):
        chosen = (curve.kind == kind) & (curve.wave == wave)
        if chosen.any():
            break
    else:
        chosen = curve.is_velocity
    velocities = curve.select(chosen)
    is_fundamental, is_unknown = velocities.mode == 0, velocities.mode == UNKNOWN_MODE
    if not is_fundamental.any():
        return branches_of(velocities)
    fundamental = branches_of(velocities.select(is_fundamental))[:1]
    if not is_unknown.any():
        return fundamental
    return fundamental + branches_of(velocities.select(is_fundamental | is_unknown))[:1]
