"""The posterior over layered ground, as an ordinary NumPyro model."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.prior import Prior
from bayesinv.layered.errors import CurveErrors
from bayesinv.layered.forward import Prediction, predict
from bayesinv.layered.layers import sample_ground, sample_log_uniform
from bayesinv.layered.points import Points, arrange
from bayesinv.layered.space import GroundPrior, make_space
from bayesinv.waves.column import as_column

# Noise H/V is ellipticity times a bias (Love waves, and how the horizontals were averaged), with body
# waves adding a share of the power to both components.
NOISE_BIAS, NOISE_BODY_SHARE = (0.6, 2.5), (0.003, 0.3)
# Excitations: below the first no geophone sees a mode; the second is that of a mode that rules a record.
_INVISIBLE, _STRONG = 0.002, 0.05


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LayeredModel:
    """A NumPyro model that takes no arguments and returns the `Ground` of solid layers that it drew.

    Call it inside a model of your own to add data or derived quantities.
    """

    space: GroundPrior
    points: Points
    estimate_errors: bool = field(metadata={"static": True})
    visible_modes: bool = field(metadata={"static": True})
    wide_vectors = True  # see `Target`

    def __call__(self) -> Ground:
        ground, points = sample_ground(self.space), self.points
        column = as_column(ground, dry=True)._replace(
            water=self.space.water, used=self.space.count - 1
        )
        modes = predict(column, points)
        chance = numpyro.deterministic("chance", _chances(modes, points))
        numpyro.deterministic("mode", modes.mode)
        predicted = numpyro.deterministic("predicted", _as_measured(modes.value, points))

        needed = points.used & (points.known | (not self.estimate_errors))
        numpyro.factor("guided", jnp.where(jnp.any(needed & ~modes.exists[0]), -jnp.inf, 0.0))
        if self.visible_modes:
            faintness = _INVISIBLE / (modes.visibility[0] + 1e-12)
            numpyro.factor(
                "visible", -jnp.sum(jnp.log1p(faintness**4), where=points.used & points.known)
            )

        numpyro.sample(
            "curve", CurveErrors(points, predicted, chance, self.estimate_errors), obs=points.value
        )
        return ground


def layered_model(
    curve: Curve, prior: Prior, layers: int, *, padded_to: int | None = None
) -> LayeredModel:
    """The model of `curve` under `prior`, with `layers` layers, water and half-space included.

    Models of several layer counts share compiled code if they are `padded_to` the same count.
    """
    space = make_space(prior, layers, curve, padded_to or layers)
    return LayeredModel(space, arrange(curve)[0], prior.errors == "estimate", prior.visible_modes)


def _as_measured(value: Array, points: Points) -> Array:
    if "absolute" in points.kinds:
        value = jnp.where(points.kinds["absolute"], jnp.abs(value), value)
    if "noise" in points.kinds:
        bias = sample_log_uniform("hv_bias", *NOISE_BIAS)
        body = sample_log_uniform("hv_body_share", *NOISE_BODY_SHARE) * (1 + value**2)
        value = jnp.where(
            points.kinds["noise"], bias * jnp.sqrt((value**2 + body) / (1 + body)), value
        )
    return value


def _chances(modes: Prediction, points: Points) -> Array:
    """The chance that a point lies on each candidate. Weak modes cannot claim it just for being nearest."""
    if len(modes.value) == 1:
        return jnp.ones_like(modes.value)
    strength = jnp.where(modes.exists, modes.excitation, 0.0)
    chance = strength / (jnp.sum(strength, axis=0) ** 4 + _STRONG**4) ** 0.25
    return jnp.where(points.known, 1 / len(chance), chance)
