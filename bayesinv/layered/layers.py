"""The prior over grounds, as NumPyro sample sites.

Every latent is a standard normal, mapped through the prior's quantiles. Samplers then meet no walls at
the bounds, and a parameter that the data do not touch stays exactly Gaussian.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import sigmoid
from jax.scipy.special import erf, logit

from bayesinv.core.ground import (
    LEAST_VP_RATIO,
    Ground,
    gardner_density,
    poisson_from_vp,
    vp_from_poisson,
)
from bayesinv.inference.sites import restrict_prior, standard_normals
from bayesinv.layered.space import AUTOMATIC, GroundPrior, Property

# An automatic Vs differs from the one above by a logistic step in ln Vs. About one step in four is
# downwards, and one in forty is more than fourfold.
STEP_MEAN, STEP_SCALE = 0.3, 0.3
# An automatic Vp lies between that of a loose dry soil and that of a saturated one.
DRY_VP_RATIO, ROCK_VP_RATIO, SATURATED_VP = 1.56, 2.2, 1700.0
WATER_VP = 1450.0  # the least under water
# Neighbouring layers tend to be wet or dry together, and deep ones wetter: the standard normal behind Vp shifts
# by this slope times ln(depth / the even depth in m).
_WETNESS_CORRELATION, _WETNESS_SLOPE, _EVEN_DEPTH = 0.8, 0.35, 10.0


def sample_ground(space: GroundPrior) -> Ground:
    """Draw the solid layers, recording `vs`, `thickness`, `poisson`, `vp` and `density`.

    Layers beyond the space's count have no thickness and repeat the half-space.
    """
    there = jnp.arange(len(space.vs.rules)) < space.count
    # Vs comes last, since the sampler predicts each latent from those before it.
    given = space.density
    density = given.low + (given.high - given.low) * _quantile(_latent("density", given, there))
    elastic = _latent("poisson", space.elastic, there)
    thickness, base_weight = _thickness(
        space.base, there[1:], _quantile(_latent("thickness", space.base, there[1:]))
    )
    vs, vs_weight = _vs(space, there, _quantile(_latent("vs", space.vs, there)))
    vp, vp_weight = _vp(space, vs, jnp.where(there[1:], thickness, 0.0), elastic)
    density = jnp.where(_is(given, "gardner"), gardner_density(vp), density)
    restrict_prior(
        "layer_order",
        jnp.sum(vs_weight + vp_weight, where=there) + jnp.sum(base_weight, where=there[1:]),
    )

    vs, vp, density = (
        jnp.where(there, value, value[space.count - 1]) for value in (vs, vp, density)
    )
    values = {
        "thickness": jnp.where(there[1:], thickness, 0.0),
        "vs": vs,
        "vp": vp,
        "density": density,
    }
    numpyro.deterministic("poisson", poisson_from_vp(vs, vp))
    return Ground(**{name: numpyro.deterministic(name, value) for name, value in values.items()})


def sample_log_uniform(name: str, low: float, high: float) -> Array:
    """One positive parameter, drawn in the same way."""
    latent = numpyro.sample(f"{name}_z", dist.Normal())
    return numpyro.deterministic(name, _log_between(low, high, _quantile(latent)))


def _latent(name: str, given: Property, there: Array) -> Array:
    """A standard normal for each free layer, and 0 for the others."""
    free = np.flatnonzero(given.free)
    zeros = jnp.zeros(len(given.rules))
    if not free.size:
        return zeros
    drawn = standard_normals(f"{name}_z", there[free])
    return drawn if given.free.all() else zeros.at[free].set(drawn)


def _quantile(latent: Array) -> Array:
    return 0.5 + (0.5 - 1e-13) * erf(latent / np.sqrt(2))


def _log_between(low: Any, high: Any, quantile: Array) -> Array:
    return low * jnp.exp(quantile * jnp.log(high / low))


def _is(given: Property, key: str) -> np.ndarray:
    return np.array([rule.key == key for rule in given.rules], bool)


def _least_of(count: Array, low: Array, high: Array, quantile: Array) -> tuple[Array, Array]:
    """The least of `count` uniform draws, and the log weight that would make it uniform itself.

    Down a rising sequence with common bounds the weights cancel, which leaves the exact ordered prior.
    """
    log_rest = jnp.log1p(-quantile) / count
    room = jnp.maximum(high - low, 1e-9)
    weight = jnp.where(high > low, jnp.log(room) - (count - 1) * log_rest, -jnp.inf)
    return low - room * jnp.expm1(log_rest), weight


def _rivals(given: Property, eligible: Array) -> Array:
    """For each layer, how many eligible ones from it downwards share its upper bound."""
    return jnp.maximum(jnp.sum(jnp.triu(given.high[:, None] == given.high) & eligible, axis=1), 1)


def _vs(space: GroundPrior, there: Array, quantile: Array) -> tuple[Array, Array]:
    given, automatic = space.vs, _is(space.vs, AUTOMATIC)
    if not space.increasing and not automatic.any():
        return _log_between(given.low, given.high, quantile), jnp.zeros_like(quantile)

    def step(above: Array, layer: tuple) -> tuple[Array, Any]:
        low, high, rivals, quantile, rising, is_automatic, free = layer
        low, centre = jnp.where(rising, jnp.maximum(low, above), low), above + STEP_MEAN
        first, last = sigmoid((low - centre) / STEP_SCALE), sigmoid((high - centre) / STEP_SCALE)
        mass = jnp.where(is_automatic, last - first, 1e-9)
        stepped = (
            centre + STEP_SCALE * logit(jnp.where(is_automatic, first + mass * quantile, 0.5)),
            jnp.log(mass),
        )
        bounded = _least_of(rivals, low, high, quantile)
        value, weight = (
            stepped
            if automatic.all()
            else jnp.where(is_automatic, jnp.stack(stepped), jnp.stack(bounded))
        )
        value = jnp.where(free, value, high)
        return value, (value, jnp.where(free, weight, 0.0))

    rising = space.increasing & (np.arange(len(automatic)) > 0)
    rivals = _rivals(given, given.free & there & space.increasing)
    layers: tuple = (
        jnp.log(given.low),
        jnp.log(given.high),
        rivals,
        quantile,
        rising,
        automatic,
        given.free,
    )
    _, (log_vs, log_weight) = jax.lax.scan(step, jnp.log(space.top_vs) - STEP_MEAN, layers)
    return jnp.where(given.free, jnp.exp(log_vs), given.high), log_weight


def _thickness(given: Property, there: Array, quantile: Array) -> tuple[Array, Array]:
    """Automatic interfaces are log-uniform in depth, so deep layers tend to be thick, as the data need."""
    direct, automatic = _log_between(given.low, given.high, quantile), _is(given, AUTOMATIC)
    if _is(given, "thickness").all():
        return direct, jnp.zeros_like(direct)

    def step(top: Array, layer: tuple) -> tuple[Array, tuple[Array, Array]]:
        low, high, rivals, quantile, direct, is_automatic, is_depth = layer
        log_base, weight = _least_of(
            rivals, jnp.log(jnp.maximum(low, top)), jnp.log(high), quantile
        )
        value = jnp.where(is_automatic, jnp.exp(log_base) - top, direct - top * is_depth)
        weight = jnp.where(is_automatic, weight, jnp.where(value > 0, 0.0, -jnp.inf))
        value = jnp.maximum(value, 0.0)
        return top + value, (value, weight)

    layers = (given.low, given.high, _rivals(given, automatic & there), quantile, direct)
    return jax.lax.scan(step, jnp.zeros(()), (*layers, automatic, _is(given, "depth")))[1]


def _wetness(given: Property, thickness: Array, latent: Array) -> Array:
    """`latent`, with the automatic layers' entries correlated and shifted by their depth."""
    is_automatic = _is(given, AUTOMATIC)
    automatic, mixing = np.flatnonzero(is_automatic), np.eye(len(latent))
    gaps = np.abs(automatic[:, None] - automatic)
    mixing[np.ix_(automatic, automatic)] = np.linalg.cholesky(_WETNESS_CORRELATION**gaps)
    middle = jnp.append(jnp.cumsum(thickness) - thickness / 2, jnp.sum(thickness))
    shift = _WETNESS_SLOPE * jnp.log(jnp.maximum(middle / _EVEN_DEPTH, 0.1))
    return jnp.sum(mixing * latent, axis=1) + is_automatic * shift


def _vp(space: GroundPrior, vs: Array, thickness: Array, latent: Array) -> tuple[Array, Array]:
    given = space.elastic
    quantile = _quantile(
        _wetness(given, thickness, latent) if _is(given, AUTOMATIC).any() else latent
    )
    vp, log_weight = jnp.ones_like(vs), jnp.zeros_like(vs)
    for key in sorted({rule.key for rule in given.rules}):
        here = _is(given, key)
        low, high = (jnp.where(here, end, 0.25) for end in (given.low, given.high))
        if key == AUTOMATIC:
            least = (
                DRY_VP_RATIO * vs if space.water is None else jnp.hypot(DRY_VP_RATIO * vs, WATER_VP)
            )
            value = _log_between(least, jnp.hypot(ROCK_VP_RATIO * vs, SATURATED_VP), quantile)
        elif key == "poisson":
            value = vp_from_poisson(vs, low + (high - low) * quantile)
        elif key == "vp_ratio":
            value = vs * _log_between(low, high, quantile)
        else:
            # Only the part of Vp's range that makes a solid is drawn from, and weighed by its length.
            least = jnp.where(here & given.free, jnp.maximum(low, LEAST_VP_RATIO * vs), low)
            value = _log_between(least, high, quantile)
            log_weight = jnp.log(jnp.log(jnp.where(here & given.free, high / least, np.exp(1))))
        vp = jnp.where(here, value, vp)
    return vp, log_weight
