"""A prior made definite: what it leaves out is chosen from the data."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import LEAST_VP_RATIO
from bayesinv.core.messages import InputError
from bayesinv.core.prior import ELASTIC_KEYS, MOST_LAYERS_INFERRED, LayerPrior, Prior, Range
from bayesinv.waves.column import Layer

DEFAULT_COUNTS = (2, 6)
DEFAULT_DENSITY = 1900.0
AUTOMATIC = "automatic"


@dataclass(frozen=True)
class Rule:
    """How one layer gets one property: the model file's key, or "automatic", or "gardner"."""

    key: str
    free: bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Property:
    """A property's rule and bounds in each solid layer, from the top down."""

    low: np.ndarray
    high: np.ndarray
    rules: tuple[Rule, ...] = field(metadata={"static": True})
    name: str = field(metadata={"static": True})  # what an automatic rule's bounds are of

    @property
    def free(self) -> np.ndarray:
        return np.array([rule.free for rule in self.rules], bool)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GroundPrior:
    """The grounds of one layer count that the prior allows. Bounds are arrays, so sites share compiled code."""

    count: np.ndarray  # of solid layers; the properties may be padded beyond it
    vs: Property
    base: Property
    elastic: Property
    density: Property
    top_vs: np.ndarray  # m/s, around which an automatic top layer lies
    water: Layer | None
    increasing: bool = field(metadata={"static": True})


def layer_counts(prior: Prior, usual: tuple[int, int] = DEFAULT_COUNTS) -> range:
    """The counts to weigh, with water and half-space."""
    fewest, most = prior.layers or usual
    if most > MOST_LAYERS_INFERRED:
        raise InputError(f"{most} layers cannot be inferred. Use {MOST_LAYERS_INFERRED} or fewer.")
    return range(fewest, most + 1)


def make_space(prior: Prior, count: int, curve: Curve, padded_to: int) -> GroundPrior:
    """The prior for `count` layers, with automatic bounds wide enough for anything `curve` could mean."""
    layers = prior.solids(padded_to)
    if curve.is_velocity.any():
        measured = curve.select(curve.is_velocity)
        velocity, frequency = measured.value, measured.frequency
    else:
        given = [layer.vs for layer in layers if layer.vs]
        if len(given) < len(layers):
            raise InputError(
                f"{curve.name}: ellipticity alone fixes travel times, not velocities. "
                "Add a dispersion curve, or bound vs in a model file (--model)."
            )
        velocity, frequency = (
            np.array([np.min(given), np.max(given)]),
            np.sort(curve.frequency)[[-1, 0]],
        )
    wavelength = velocity / frequency
    vs_bounds = (velocity.min() / 3, max(3 * velocity.max(), 3000.0))
    # Interfaces may lie where the data cannot see them, from the first metre to below 30 m. Otherwise
    # the averages over those depths would look better known than they are.
    depth_bounds = (min(wavelength.min() / 4, 1.0), max(0.75 * wavelength.max(), 40.0))
    water: Any = prior.water and [np.asarray(getattr(prior.water, key)[0]) for key in Layer._fields]
    return GroundPrior(
        count=np.asarray(len(prior.solids(count))),
        vs=_vs(layers, vs_bounds, prior.increasing),
        base=_bases(layers[:-1], depth_bounds),
        elastic=_property("vp", [_given(layer, ELASTIC_KEYS, (0.0, 1.0)) for layer in layers]),
        density=_property(
            "density",
            [
                ("gardner", (1.0, 1.0))
                if layer.gardner
                else ("density", layer.density or (DEFAULT_DENSITY,) * 2)
                for layer in layers
            ],
        ),
        top_vs=np.asarray(1.08 * velocity[np.argmin(wavelength)]),
        water=Layer(*water) if water else None,
        increasing=prior.increasing,
    )


def _given(layer: LayerPrior, keys: tuple[str, ...], otherwise: Range) -> tuple[str, Range]:
    return next(
        ((key, getattr(layer, key)) for key in keys if getattr(layer, key)), (AUTOMATIC, otherwise)
    )


def _property(name: str, rows: list[tuple[str, Range]]) -> Property:
    low, high = np.reshape([bounds for _, bounds in rows], (-1, 2)).T.astype(float)
    return Property(
        low, high, tuple(Rule(key, bool(bounds[0] < bounds[1])) for key, bounds in rows), name
    )


def _vs(layers: tuple[LayerPrior, ...], automatic: Range, increasing: bool) -> Property:
    given = _property("vs", [_given(layer, ("vs",), automatic) for layer in layers])
    low, high = (
        given.low,
        np.minimum(given.high, [(k.vp or (0, np.inf))[1] / LEAST_VP_RATIO for k in layers]),
    )
    if increasing:
        low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
    if (empty := (low > high) | ((low == high) & given.free)).any():
        cause = (
            "increasing = true and the other layers' vs leave" if increasing else "its vp leaves"
        )
        raise InputError(
            f"Solid layer {np.argmax(empty) + 1}: {cause} no room for its vs. Widen the bounds."
        )
    return replace(given, low=low, high=high)


def _bases(layers: tuple[LayerPrior, ...], automatic: Range) -> Property:
    given = _property(
        "depth", [_given(layer, ("thickness", "depth"), automatic) for layer in layers]
    )
    keys = np.array([rule.key for rule in given.rules], str)
    low, high = given.low.copy(), given.high.copy()
    shallowest = 0.0
    for index, key in enumerate(keys):
        if key == "depth" and high[index] <= shallowest:
            raise InputError(
                f"Solid layer {index + 1}: its depth ({high[index]:g} m) is not below the layers above it "
                f"({shallowest:g} m at least). Depth is that of a layer's base, from the top of the solid."
            )
        shallowest = {
            "depth": max(shallowest, low[index]),
            "thickness": shallowest + low[index],
        }.get(key, shallowest)
        if key == AUTOMATIC:
            known_below = given.high[index:][keys[index:] == "depth"]
            deepest_above = given.high[:index][keys[:index] != AUTOMATIC].sum()
            high[index] = (
                known_below.min() if known_below.size else max(high[index], 2 * deepest_above)
            )
            low[index] = min(low[index], high[index] / 4)
    return replace(given, low=low, high=high)
