"""From cleaned records and their picks to the posterior of a wavefield fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.curve import Curve, join
from bayesinv.core.jax_setup import make_room_to_compile
from bayesinv.core.messages import Notice, Progress, silent
from bayesinv.core.prior import Prior
from bayesinv.core.units import percent, quantity
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.description import Description
from bayesinv.inference.gauss_newton.sampler import sample_peaks
from bayesinv.inference.groups import DRAW_AXES, labelled_group
from bayesinv.inference.settings import SamplerSettings
from bayesinv.layered.points import sigma_or_customary
from bayesinv.layered.profile import depth_resolved
from bayesinv.layered.quantities import describe_layers, profiles
from bayesinv.layered.soil import DEPTH_OFFSET, reference_frequency
from bayesinv.layered.space import GroundPrior, layer_counts
from bayesinv.layered.thin.prior import RESOLVED_SPREAD, THIN_LAYERS
from bayesinv.site.inversion.draws import GroundDraws
from bayesinv.site.inversion.fit import CurveFit
from bayesinv.site.inversion.profile import longest_fitted, posterior_profile
from bayesinv.site.inversion.summary import BEDROCK_VS, SiteSummary
from bayesinv.site.inversion.thin import notable
from bayesinv.site.joint.beside import CurvesBeside
from bayesinv.site.joint.search import find_joint_peaks
from bayesinv.site.measure.measurement import Measurement
from bayesinv.site.wavefield.calibration import WavefieldFit
from bayesinv.site.wavefield.ground import seen_profiles
from bayesinv.site.wavefield.model import surface_damping
from bayesinv.site.wavefield.modes import PosteriorModes
from bayesinv.site.wavefield.observations import UnsuitableRecordsError, observe, rayleigh_picks
from bayesinv.site.wavefield.optima.search import find_optima
from bayesinv.site.wavefield.scope import WHOLE_SITE, SiteScope

if TYPE_CHECKING:
    from xarray import DataTree

# Beyond this share unexplained, the fit is hardly better than one to noise, and is not used.
MAX_UNEXPLAINED = 0.8
# A frequency counts towards the depth resolved if a typical gather leaves less than this share.
_EXPLAINED_FREQUENCY = 0.7
# A wave longer than this many of the greatest offset is all near field, which sees less deep.
_LONGEST_IN_OFFSETS = 1.5
# The data give the water table if the deviation of its ln depth is under this, a third of the
# prior's, and if it lies within the depth resolved.
_WATER_TABLE_LOG_SD = 0.4
# Nor may a ground that fits about as well have it this far off in ln depth, a factor of 1.65.
_RIVAL_WATER_TABLE = 0.5
# New spectra are stored for about this many draws of each chain.
_PREDICTED_DRAWS = 32


@dataclass(frozen=True, eq=False)
class WavefieldSummary(SiteSummary):
    """The posterior of a wavefield fit. Its `curve` holds the picks, which are only compared.

    Attributes
    ----------
    best
        The fit at the most probable optimum, with the error model.
    modes
        Of some posterior draws.
    thin_unexplained
        The share of the records that thin layers leave. A model file's layers may leave more.
    rival_water_tables
        m, of the optima that fit about as well as the best.
    beside
        The curves that were fitted with the wavefield, if any were.
    """

    best: WavefieldFit
    modes: PosteriorModes
    thin_unexplained: float
    rival_water_tables: np.ndarray
    beside: CurvesBeside | None
    fitted_to = "wavefield"

    @property
    def space(self) -> GroundPrior | None:
        """The model file's prior for the most probable layer count; None for thin layers."""
        layers = self.analysis.model.prior.layers
        return layers if isinstance(layers, GroundPrior) else None

    @property
    def unexplained(self) -> float:
        """The median share of the records' energy, over gathers and frequencies, that is left."""
        return float(np.nanmedian(self.best.unexplained))

    @property
    def reference_frequency(self) -> float:
        """The frequency at which the velocities hold, Hz."""
        return reference_frequency(self.best.joint.observations.frequency)

    @cached_property
    def damping(self) -> dict[str, float]:
        """The damping ratio near the surface, as an uncertain quantity."""
        return quantity(surface_damping(self.draws.pooled))

    @cached_property
    def water_table(self) -> dict[str, float] | None:
        """Its depth in m as an uncertain quantity, or None if the data do not give it."""
        depth = self.draws.pooled.get("water_table")
        if depth is None:
            return None
        log_depth = np.log(depth + DEPTH_OFFSET)
        from_rivals = np.abs(np.log(self.rival_water_tables + DEPTH_OFFSET) - np.median(log_depth))
        if log_depth.std() > _WATER_TABLE_LOG_SD or np.any(from_rivals > _RIVAL_WATER_TABLE):
            return None
        return quantity(depth) if np.quantile(depth, 0.95) <= self.depth_resolved else None

    @property
    def points(self) -> tuple[Curve, CurveFit]:
        """The picks, and then any curves that were fitted with the wavefield."""
        if not self.beside:
            return self.curve, self.fit
        return join([self.curve, self.beside.curve]), self.fit.followed_by(self.beside.fit)

    def tree(self) -> "DataTree":
        """With the `points`, and the posterior's modes at them, beside the spectra."""
        tree = super().tree()
        curve, fit = self.points
        sigma = sigma_or_customary(curve)
        draws = tree["posterior_predictive"].sizes
        shape = draws["chain"], draws["draw"], len(curve)
        noise = np.random.default_rng(self.analysis.settings.seed).standard_normal(shape)
        labels = {"frequency": curve.frequency, "sigma": sigma, "mode": curve.mode}
        groups = {
            "constant_data": labels | {"wave": curve.wave, "kind": curve.kind},
            "observed_data": {"curve": curve.value},
            "posterior_predictive": {"curve": np.resize(fit.predicted, shape) + sigma * noise},
        }
        for name, arrays in groups.items():
            along_points = Description(dims=dict.fromkeys(arrays, ("point",)))
            leading = DRAW_AXES if name == "posterior_predictive" else ()
            tree[name] = tree[name].assign(labelled_group(arrays, along_points, leading).data_vars)
        return tree

    def figures(self) -> dict[str, Any]:
        """With the damping, the water table, and what was fitted."""
        frequency = self.best.joint.observations.frequency
        figures = super().figures()
        if self.beside:
            fit = self.beside.fit
            figures["errors"] = {"scale": fit.error_scale, "length": fit.error_length}
        return figures | {
            "damping": self.damping,
            "water_table": self.water_table,
            "unexplained": self.unexplained,
            "wavefield": {
                "frequency": [frequency.min(), frequency.max()],
                "reference_frequency": self.reference_frequency,
                "lateral_change": self.best.joint.disturbances.lateral_sd,
                "optima": self.analysis.comparison.probabilities,
            },
        }


def infer_from_wavefield(
    measured: Measurement,
    prior: Prior,
    settings: SamplerSettings,
    *,
    band: tuple[float, float] | None = None,
    bedrock_vs: float = BEDROCK_VS,
    progress: Progress | None = None,
    scope: SiteScope = WHOLE_SITE,
) -> tuple[WavefieldSummary, list[Notice]]:
    """Fit the records' spectra, and summarise the posterior, with notes on what was left out.

    Raises
    ------
    UnsuitableRecordsError
        If the wavefield cannot be fitted, or explains too little.
    """
    progress = progress or silent
    if prior.water:
        raise UnsuitableRecordsError("the model has water on top")
    make_room_to_compile()
    guide = rayleigh_picks(measured.curve)
    observations, notices = observe(measured.coherent, guide, band, scope.frequencies)
    # The matrices are too small to share out, and waiting BLAS threads would take the cores.
    with threadpool_limits(1, "blas"):
        optima = find_optima(observations, guide, prior, settings.seed, progress, scope)
    if optima.thin_unexplained > MAX_UNEXPLAINED:
        left = percent(optima.thin_unexplained)
        raise UnsuitableRecordsError(f"flat layers leave {left} of the records unexplained")

    peaks, joint_peaks = optima.peaks, []
    if scope.beside:
        progress("Adding the curves", 0.0)
        joint_peaks = find_joint_peaks(peaks, scope.beside, guide, prior, settings.seed)
        peaks = notable(joint_peaks)
    comparison = sample_peaks(peaks, settings, progress, description=scope.description)
    progress("Summing up", 1.0)
    stride = max(comparison.best.x.shape[1] // _PREDICTED_DRAWS, 1)

    def describe(model: Any) -> Description:
        return replace(model.describe(), predictive_stride=stride)

    analysis = Analysis.of(comparison, settings, scope.description or describe)
    draws = GroundDraws.of(analysis, prior)
    picks = measured.all_picks
    damping = surface_damping(draws.pooled)
    frequency = observations.frequency
    modes = PosteriorModes.of(
        draws.pooled, damping, picks, frequency, reference_frequency(frequency)
    )
    longest, beside = _longest_wavelength(optima.best), None
    if scope.beside:
        beside = CurvesBeside.of(analysis.model, draws.pooled, joint_peaks, optima.peaks, longest)
        longest = max(longest, longest_fitted(beside.curve, beside.fit))
    resolved = depth_resolved(
        seen_profiles(draws.pooled), profiles(draws.prior), longest, RESOLVED_SPREAD
    )
    counts = [THIN_LAYERS] if prior.leaves_layers_open else list(layer_counts(prior))
    summary = WavefieldSummary(
        curve=picks,
        counts=counts,
        ensemble=describe_layers(counts[-1]),
        analysis=analysis,
        draws=draws,
        fit=modes.fit_of(picks),
        depth_resolved=resolved,
        profile=posterior_profile(draws, resolved, constrains_vp=True),
        bedrock_vs=bedrock_vs,
        best=optima.best,
        modes=modes,
        thin_unexplained=optima.thin_unexplained,
        rival_water_tables=optima.water_tables,
        beside=beside,
    )
    if len(guide) < len(measured.curve):
        message = (
            "The wavefield fit uses vertical and radial motion. The Love waves are only compared "
            "with its answer; --fit picks would fit them."
        )
        notices.append(Notice("love-not-fitted", message))
    return summary, notices


def _longest_wavelength(fit: WavefieldFit) -> float:
    """Of the waves that the fit explains, m. If it explains none well, of the best explained."""
    unexplained = np.median(np.nan_to_num(fit.unexplained, nan=1.0), axis=1)
    is_explained = unexplained <= max(_EXPLAINED_FREQUENCY, unexplained.min())
    longest = 2 * np.pi / fit.wavenumber[is_explained].min()
    return float(min(longest, _LONGEST_IN_OFFSETS * fit.joint.observations.offset.max()))
