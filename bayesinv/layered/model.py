"""Dispersion and ellipticity curves over layered ground, as an ordinary NumPyro model."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.prior import Prior
from bayesinv.inference.description import Description
from bayesinv.layered.errors import CurveErrors
from bayesinv.layered.forward import Prediction, predict
from bayesinv.layered.layers import sample_ground, sample_log_uniform
from bayesinv.layered.points import Points, arrange, sigma_or_customary
from bayesinv.layered.quantities import SCALAR_SITES, describe_ground, free_layer_names
from bayesinv.layered.space import GroundPrior, make_space
from bayesinv.waves.column import as_column

# Bounds of the log-uniform prior on the bias of noise H/V. The bias comes from Love waves, and
# from how the horizontal components were averaged.
NOISE_BIAS = (0.6, 2.5)
# Likewise of the share of the power that body waves add to both components.
NOISE_BODY_SHARE = (0.003, 0.3)

# Excitations are dimensionless; that of a half-space's Rayleigh wave is about 0.135.
# Below this one, no geophone sees a mode.
_INVISIBLE_EXCITATION = 0.002
# This is the excitation of a mode that dominates a record.
_STRONG_EXCITATION = 0.05
# Both thresholds act through this power. A higher one would make them more abrupt.
_THRESHOLD_POWER = 4
# Keeps the penalty finite for a mode that has no motion at all at the surface.
_EXCITATION_FLOOR = 1e-12


@dataclass(frozen=True)
class LayeredModel:
    """A NumPyro model that takes no arguments, and returns the `Ground` of solid layers it drew.

    `layered_model` makes one. Call it inside a model of your own to add data or derived
    quantities. It is a JAX pytree, so models whose arrays have the same shapes share compiled code.

    Attributes
    ----------
    space
        The prior over grounds.
    points
        The measured points, reordered along their branches and padded.
    estimate_errors
        If false, the errors are independent and Gaussian with the points' own sigma.
    visible_modes
        Whether to penalise grounds whose fitted modes would not be seen at the surface.
    curve
        The points as they were given, which label the results. It is no part of the pytree, where
        it would make every curve compile anew, so it is None in a copy that JAX has made.

    Notes
    -----
    The latent sites are standard normals with names that end in `_z`. The other sites are:

    - `vs`, `vp` (m/s), `thickness` (m), `density` (kg/m³) and `poisson`, for each solid layer.
    - `hv_bias` and `hv_body_share`, if there is a noise H/V curve.
    - `predicted`, `mode` and `chance`, with the shape (candidate, point): the value and number of
      each mode on which a point may lie, and the prior probability that it does.
    - `curve`, the observed site, in the order of `points`. To simulate it with
      `numpyro.infer.Predictive`, wrap the model in `numpyro.handlers.uncondition`.
    - The factors `layer_order`, `guided` and `visible`, which rule out some grounds. `Predictive`
      ignores factors, so a few of its grounds may be such.
    """

    space: GroundPrior
    points: Points
    estimate_errors: bool
    visible_modes: bool
    curve: Curve | None = None
    # This model has been checked under AVX-512, so `Target` may compile it for that.
    wide_vectors = True

    def __call__(self) -> Ground:
        points = self.points
        ground = sample_ground(self.space)
        solid = as_column(ground, dry=True)
        modes = predict(solid._replace(water=self.space.water, used=self.space.count - 1), points)

        chance = numpyro.deterministic("chance", _mode_probabilities(modes, points))
        numpyro.deterministic("mode", modes.mode)
        predicted = numpyro.deterministic("predicted", _as_measured(modes.value, points))

        numpyro.factor("guided", _log_guided(modes, points, self.estimate_errors))
        if self.visible_modes:
            numpyro.factor("visible", _log_visible(modes, points))
        errors = CurveErrors(points, predicted, chance, self.estimate_errors)
        numpyro.sample("curve", errors, obs=points.value)
        return ground

    def describe(self) -> Description:
        """What `analyse` reports: the layers in use, the Vs averages, and the real points."""
        free = free_layer_names(self.space)
        if "noise" in self.points.kinds:
            free += SCALAR_SITES

        if self.curve is None:
            real_points = np.flatnonzero(self.points.used)
            labels = {}
        else:
            _, real_points = arrange(self.curve)
            labels = {
                "frequency": self.curve.frequency,
                "sigma": sigma_or_customary(self.curve),
                "mode": self.curve.mode,
                "wave": self.curve.wave,
                "kind": self.curve.kind,
            }
        ground = describe_ground(self.space)
        point_dims = {name: ["point"] for name in ("curve", *labels)}
        return replace(
            ground,
            dims={**ground.dims, **point_dims},
            free=free,
            observed_points={"curve": real_points},
            constant_data=labels,
        )


jax.tree_util.register_dataclass(
    LayeredModel,
    data_fields=["space", "points"],
    meta_fields=["estimate_errors", "visible_modes"],
    drop_fields=["curve"],
)


def layered_model(
    curve: Curve, prior: Prior, layers: int, *, padded_to: int | None = None
) -> LayeredModel:
    """The NumPyro model of a curve over a given number of flat layers.

    Parameters
    ----------
    curve
        Any mix of velocities and ellipticities.
    prior
        Whatever it leaves out is chosen from `curve`.
    layers
        How many layers there are, with the half-space and any water.
    padded_to
        Models of several layer counts share compiled code if they are padded to the same count.

    Raises
    ------
    InputError
        If the prior's bounds contradict each other, or if there are only ellipticities and the
        prior does not bound Vs.
    """
    space = make_space(prior, layers, curve, padded_to or layers)
    points, _ = arrange(curve)
    return LayeredModel(
        space=space,
        points=points,
        estimate_errors=prior.errors == "estimate",
        visible_modes=prior.visible_modes,
        curve=curve,
    )


def _as_measured(value: Array, points: Points) -> Array:
    """Predicted values, with signed ellipticities turned into the kind that each point measures.

    With the ellipticity e, the bias a and the body waves' share b, noise H/V is

        a √((e² + B) / (1 + B)), where B = b (1 + e²),

    which is finite at the poles of e and positive at its zeros.
    """
    if "absolute" in points.kinds:
        value = jnp.where(points.kinds["absolute"], jnp.abs(value), value)
    if "noise" in points.kinds:
        bias = sample_log_uniform("hv_bias", *NOISE_BIAS)
        body_share = sample_log_uniform("hv_body_share", *NOISE_BODY_SHARE)
        body_power = body_share * (1 + value**2)
        noise_ratio = bias * jnp.sqrt((value**2 + body_power) / (1 + body_power))
        value = jnp.where(points.kinds["noise"], noise_ratio, value)
    return value


def _mode_probabilities(modes: Prediction, points: Points) -> Array:
    """The prior probability that each point lies on each candidate mode.

    For a candidate with the excitation E it is E / ((ΣE)⁴ + S⁴)^¼, where the sum is over the
    candidates and S is a strong excitation. So the odds follow the modes' amplitudes, and weak
    modes cannot claim a point just for being nearest. What is left of 1 goes to an outlier.
    """
    candidates = len(modes.value)
    if candidates == 1:
        return jnp.ones_like(modes.value)
    excitation = jnp.where(modes.exists, modes.excitation, 0.0)
    total = jnp.sum(excitation, axis=0)
    powers = total**_THRESHOLD_POWER + _STRONG_EXCITATION**_THRESHOLD_POWER
    probability = excitation / powers ** (1 / _THRESHOLD_POWER)
    # Every candidate of a point of known mode is that same mode.
    return jnp.where(points.known, 1 / candidates, probability)


def _log_guided(modes: Prediction, points: Points, estimate_errors: bool) -> Array:
    """−inf if a point needs a mode that this ground does not guide, and otherwise 0.

    With estimated errors, a point of unknown mode needs none, since it may be an outlier.
    """
    needs_mode = points.used & (points.known | (not estimate_errors))
    lacks_mode = needs_mode & ~modes.exists[0]
    return jnp.where(jnp.any(lacks_mode), -jnp.inf, 0.0)


def _log_visible(modes: Prediction, points: Points) -> Array:
    """−Σ ln(1 + (I/E)⁴) over the points of known mode, for the mode's excitation E.

    I is the excitation below which a mode is invisible. Under a stiff lid the slowest root is
    trapped in a buried layer, and without this penalty such grounds would fit any curve.
    """
    faintness = _INVISIBLE_EXCITATION / (modes.visibility[0] + _EXCITATION_FLOOR)
    penalty = jnp.log1p(faintness**_THRESHOLD_POWER)
    return -jnp.sum(penalty, where=points.used & points.known)
