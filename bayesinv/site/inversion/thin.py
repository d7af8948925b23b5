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
from bayesinv.layered.thin.model import ThinCurveModel, thin_curve_model
from bayesinv.layered.thin.prior import RESOLVED_SPREAD, THIN_LAYERS
from bayesinv.site.starts import Branch, ThinStarts, branches_of

# A descent takes this many steps at most, to this tolerance in the log posterior.
_STEPS = 40
_TOLERANCE = 0.01
_HOPPING = BasinHopping(rounds=3, trial_steps=5, finalists=4, steps=_STEPS, tolerance=_TOLERANCE)
# So many of the most probable optima are sampled.
_MAX_RIVALS = 4
# A curve's gradient is cheaper than a wavefield's, so it may have this many times the budget. A
# sharp contact, which passes slowly from one thin layer to the next, can need them.
_BUDGET_FACTOR = 2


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
        """Search, and sample the optima that matter."""
        progress("Searching", 0.0)
        peaks = find_peaks(thin_curve_model(self.curve, self.prior), settings.seed)
        comparison = sample_peaks(peaks, settings.with_budget(_BUDGET_FACTOR), progress)
        progress("Summing up", 1.0)
        return Analysis.of(comparison, settings)


def find_peaks(model: ThinCurveModel, seed: int) -> list[WeighedOptimum]:
    """The optima that matter, from each reading of the curve. The most probable comes first.

    Raises
    ------
    ImpossibleError
        If no start has a guided mode at every point.
    """
    assert model.curve is not None
    target = GaussNewtonTarget(model)
    starts = ThinStarts(target.prior, model.prior.layers, _guiding_branches(model.curve))
    first = starts.first(0)
    target.expand(first[0])  # alone, or each thread would trace it
    # The matrices are too small to share out, and waiting BLAS threads would take the cores.
    with threadpool_limits(1, "blas"):
        optima = descend_all(target.expand, first, _STEPS, _TOLERANCE)
        if not optima:
            raise ImpossibleError("No first guess has a guided mode at every point.")

        def vary(point: np.ndarray) -> list[np.ndarray]:
            return starts.variations(lambda x: target.potential_and_gradient(x)[0], point)

        optima = _HOPPING.search(target.expand, optima, vary)

    rng = np.random.default_rng(seed)
    offset = evidence_offset(target.prior.target, target.prior.seen, rng)
    log_evidences = np.array([laplace_log_evidence(optimum) + offset for optimum in optima])
    shares = probabilities(log_evidences.tolist())
    kept = [index for index in np.argsort(-shares)[:_MAX_RIVALS] if shares[index] >= NEGLIGIBLE]
    target.source = replace(model, start=optima[kept[0]].x)
    return [WeighedOptimum(THIN_LAYERS, target, optima[i], log_evidences[i]) for i in kept]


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
