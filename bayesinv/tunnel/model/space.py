"""The rocks that a prior allows around a tunnel, and the figures that are reported of one."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.curve import Curve
from bayesinv.core.ground import LEAST_VP_RATIO, Ground, gardner_density, vp_from_poisson
from bayesinv.core.messages import InputError
from bayesinv.core.prior import ELASTIC_KEYS, LayerPrior, Prior

_DENSITY, _POISSON = (2500.0, 2500.0), (0.12, 0.36)
_WEAKENED = (0.35, 0.97)  # a damaged zone's Vs, over the intact rock's
_INTACT = (0.97, 2.2)  # its Vs, over the greatest phase velocity
_DEPTH = (0.1, 0.8)  # of a damaged zone, over the shortest and over the longest wavelength
_WAVELENGTHS = 0.9
_LINEAR = ("poisson", "density", "share")  # the others are log-uniform


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Space:
    """bounds: shape (layer, 4, 2), of Vs, thickness, the elastic key and density.
    rules: what each bounds. lining: how many layers at the wall are fixed in Vs and thickness.
    """

    bounds: Any
    rules: tuple[tuple[str, ...], ...] = field(metadata={"static": True})
    free: tuple[tuple[int, int], ...] = field(metadata={"static": True})
    lining: int = field(metadata={"static": True})

    @property
    def is_damaged(self) -> bool:
        return len(self.rules) > self.lining + 1

    def with_poisson(self, poisson: float) -> "Space":
        """With this ratio, and the middle density, wherever those are free."""
        bounds, rules = np.array(self.bounds), [list(row) for row in self.rules]
        for layer, column in self.free:
            if column > 1:
                bounds[layer, column] = poisson if column == 2 else bounds[layer, 3].mean()
                rules[layer][2] = "poisson" if column == 2 else rules[layer][2]
        return replace(
            self,
            bounds=bounds,
            rules=tuple(map(tuple, rules)),
            free=tuple(one for one in self.free if one[1] < 2),
        )

    def ground(self, quantiles: Array) -> Ground:
        """From one quantile for each free value."""
        share = jnp.zeros(self.bounds.shape[:2])
        share = share.at[tuple(np.transpose(self.free))].set(quantiles) if self.free else share
        rules, low, high = np.array(self.rules), self.bounds[..., 0], self.bounds[..., 1]
        linear = np.isin(rules, _LINEAR)
        ratio = jnp.where(linear, 1.0, high / jnp.where(linear, 1.0, low))
        vs, base, elastic, density = jnp.where(
            linear, low + (high - low) * share, low * ratio**share
        ).T
        vs = jnp.where(rules[:, 0] == "share", vs * vs[-1], vs)
        top, thickness = jnp.zeros(()), []
        for rule, value in zip(rules[:-1, 1], base, strict=False):
            thickness.append(jnp.maximum(value - top, 0) if rule == "depth" else value)
            top += thickness[-1]
        is_poisson = rules[:, 2] == "poisson"
        vp = jnp.where(
            is_poisson,
            vp_from_poisson(vs, is_poisson * elastic),
            elastic * jnp.where(rules[:, 2] == "vp", 1, vs),
        )
        vp = jnp.where(vp > LEAST_VP_RATIO * vs, vp, jnp.nan)
        density = jnp.where(rules[:, 3] == "gardner", gardner_density(vp), density)
        return Ground.tree_unflatten(None, (jnp.array(thickness).reshape(-1), vs, vp, density))

    def figures(self, ground: Ground, carrier: Array) -> dict[str, Array]:
        """With no damaged zone, its depth is 0 and its Vs the intact rock's."""
        thickness, vs = ground.thickness, ground.vs
        times = thickness / vs[:-1]
        depth, time = thickness[self.lining :].sum(), times[self.lining :].sum()
        # The mean to 0.9 of its own wavelength is that over the first 0.9 periods of travel time.
        spent = jnp.diff(jnp.minimum(jnp.r_[0, jnp.cumsum(times), jnp.inf], _WAVELENGTHS / carrier))
        return {
            "depth": depth,
            "vs_damaged": depth / time if self.is_damaged else vs[-1],
            "vs_intact": vs[-1],
            "vs_mean": spent @ vs / spent.sum(),
        }


def rival_counts(prior: Prior) -> range:
    """By default, uniform rock and rock with a damaged zone."""
    if prior.water:
        raise InputError(
            "The model has water, but the tunnel is taken to be empty. Start with the wall's layer."
        )
    fewest, most = prior.layers or (1, 2)
    if most > 6:
        raise InputError(
            f"The model has {most} layers, and these waves cannot tell so many apart. Use 6 or fewer."
        )
    return range(fewest, most + 1)


def make_space(prior: Prior, count: int, curves: list[Curve]) -> Space:
    """What the prior leaves out is chosen from measured phase velocities."""
    wavelength, layers = (
        np.concatenate([curve.value / curve.frequency for curve in curves]),
        prior.solids(count),
    )
    fastest = np.quantile([curve.value.max() for curve in curves], [0, 1])
    automatic = ("thickness", (_DEPTH[0] * wavelength.min(), _DEPTH[1] * wavelength.max()))
    rows = []
    for number, layer in enumerate(layers, 1):
        is_last = number == count
        vs = (
            ("vs", (_INTACT[0] * fastest[0], _INTACT[1] * fastest[1]))
            if is_last
            else ("share", _WEAKENED)
        )
        rows.append(
            [
                _given(layer, ("vs",), vs),
                ("thickness", (1.0, 1.0))
                if is_last
                else _given(layer, ("thickness", "depth"), automatic),
                _given(layer, ELASTIC_KEYS, ("poisson", _POISSON)),
                ("gardner", _DENSITY) if layer.gardner else ("density", layer.density or _DENSITY),
            ]
        )
    bounds = np.array([[ends for _, ends in row] for row in rows], float)
    loose = bounds[..., 0] < bounds[..., 1]
    # The sampler predicts each latent from those before it, so the ones that the data fix best come last.
    free = tuple(
        (layer, column) for column in (3, 2, 1, 0) for layer in range(count) if loose[layer, column]
    )
    lining = int(np.argmax(np.r_[loose[:-1, :2].any(axis=1), True]))
    return Space(bounds, tuple(tuple(rule for rule, _ in row) for row in rows), free, lining)


def _given(layer: LayerPrior, keys: tuple[str, ...], otherwise: tuple) -> tuple:
    return next(((key, getattr(layer, key)) for key in keys if getattr(layer, key)), otherwise)
