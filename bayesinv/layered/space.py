"""A prior made definite: for one layer count, with what the user left out chosen from the data.

`make_space` turns a `Prior` into a `GroundPrior`, which has a rule and bounds for every property of
every layer. `layers` draws grounds from that. The automatic bounds are meant to be wide enough for
anything that the curve could mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import LEAST_VP_RATIO
from bayesinv.core.keys import Range
from bayesinv.core.messages import InputError
from bayesinv.core.prior import ELASTIC_KEYS, MOST_LAYERS_INFERRED, LayerPrior, Prior
from bayesinv.waves.column import Layer

# The fewest and most layers, with the half-space, if the user gives no count.
DEFAULT_COUNTS = (2, 6)
# kg/m³, if the user gives none.
DEFAULT_DENSITY = 1900.0

# The two rules that are not a model file's key.
AUTOMATIC = "automatic"
GARDNER = "gardner"

# An automatic Vs may lie beyond the measured velocities by this factor, on either side,
_VS_MARGIN = 3
# and may always reach this, in m/s, so that rock is possible below what the curve sees.
_MIN_HIGHEST_VS = 3000.0
# The top layer's Vs over the velocity at the shortest wavelength. A Rayleigh wave in uniform ground
# travels at about 0.93 Vs.
_TOP_VS_RATIO = 1.08

# Automatic interfaces lie from this share of the shortest wavelength
_SHALLOWEST_WAVELENGTH_SHARE = 0.25
# down to this share of the longest.
_DEEPEST_WAVELENGTH_SHARE = 0.75
# Whatever the wavelengths, they may lie anywhere between these depths, in m, even where the data
# cannot see them. Otherwise the averages of Vs down to 30 m would look better known than they are.
_ALWAYS_ALLOWED_DEPTHS = (1.0, 40.0)
# Under layers that the user has placed, an interface may lie this many times as deep as they reach.
_DEPTH_FACTOR_UNDER_GIVEN = 2
# The bounds of an automatic depth differ by at least this factor.
_MIN_DEPTH_SPAN = 4

# The bounds of an automatic Vp depend on Vs, so these only mark it as free.
_FREE_PLACEHOLDER = (0.0, 1.0)
# Gardner's rule leaves no freedom, so these only mark the density as fixed.
_FIXED_PLACEHOLDER = (1.0, 1.0)


@dataclass(frozen=True)
class PropertyRule:
    """How one layer gets one property.

    Attributes
    ----------
    key
        The model file's key that bounds it, or `AUTOMATIC`, or `GARDNER`.
    free
        Whether it is inferred rather than fixed.
    """

    key: str
    free: bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PropertyPrior:
    """One property's rule and bounds in each solid layer, from the top down.

    Attributes
    ----------
    low, high
        The bounds, in SI units, of the quantity that the layer's rule names.
    rules
        One for each layer.
    name
        The quantity that an automatic rule is for: "vs", "depth", "vp" or "density".
    """

    low: np.ndarray
    high: np.ndarray
    rules: tuple[PropertyRule, ...] = field(metadata={"static": True})
    name: str = field(metadata={"static": True})

    @property
    def free(self) -> np.ndarray:
        """In which layers the property is inferred."""
        return np.array([rule.free for rule in self.rules], bool)

    def follows(self, key: str) -> np.ndarray:
        """Return which layers have the rule `key`."""
        return np.array([rule.key == key for rule in self.rules], bool)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GroundPrior:
    """The grounds of one layer count that the prior allows.

    It is a JAX pytree whose bounds are arrays, so sites with the same rules share compiled code.

    Attributes
    ----------
    count
        The number of solid layers, with the half-space. The properties may be padded beyond it.
    vs
        Shear-wave velocity.
    base
        Where each layer above the half-space ends: by its thickness, or by the depth of its base.
    elastic
        What gives Vp: Poisson's ratio, Vp itself, or Vp over Vs.
    density
        Given by bounds or by Gardner's rule.
    top_vs
        The Vs around which an automatic top layer lies, m/s.
    water
        The fixed water on top, or None on dry land.
    increasing
        Whether Vs must rise with depth.
    water_table
        Its bounds in m, if the user gave any. They then govern each automatic Vp.
    """

    count: np.ndarray
    vs: PropertyPrior
    base: PropertyPrior
    elastic: PropertyPrior
    density: PropertyPrior
    top_vs: np.ndarray
    water: Layer | None
    increasing: bool = field(metadata={"static": True})
    water_table: Range | None = field(default=None, metadata={"static": True})


class _KeyBounds(NamedTuple):
    """The key of one layer's rule for a property, and its bounds."""

    key: str
    bounds: Range


def layer_counts(prior: Prior, usual: tuple[int, int] = DEFAULT_COUNTS) -> range:
    """Return the layer counts to compare, with water and half-space.

    `usual` gives the fewest and the most, for a prior that leaves the count open.
    """
    fewest, most = prior.layers or usual
    if most > MOST_LAYERS_INFERRED:
        raise InputError(f"{most} layers cannot be inferred. Use {MOST_LAYERS_INFERRED} or fewer.")
    return range(fewest, most + 1)


def make_space(prior: Prior, count: int, curve: Curve, padded_to: int) -> GroundPrior:
    """Complete a prior for one layer count.

    Parameters
    ----------
    prior
        What the user knows.
    count
        The number of layers, with water and half-space.
    curve
        The measurements, whose velocities and wavelengths set the automatic bounds.
    padded_to
        The count for which the arrays are sized; at least `count`.

    Raises
    ------
    InputError
        If the layers' bounds contradict each other, or neither they nor the curve give a velocity.
    """
    layers = prior.solids(padded_to)
    velocity, wavelength = _velocities_and_wavelengths(curve, layers)
    elastic = [_key_bounds(layer, ELASTIC_KEYS, _FREE_PLACEHOLDER) for layer in layers]
    return GroundPrior(
        count=np.asarray(len(prior.solids(count))),
        vs=_vs_property(layers, _automatic_vs_bounds(velocity), prior.increasing),
        base=_base_property(layers[:-1], _automatic_depth_bounds(wavelength)),
        elastic=_as_property("vp", elastic),
        density=_as_property("density", [_density_bounds(layer) for layer in layers]),
        top_vs=np.asarray(_TOP_VS_RATIO * velocity[np.argmin(wavelength)]),
        water=_water_layer(prior.water) if prior.water else None,
        increasing=prior.increasing,
        water_table=prior.water_table,
    )


def _velocities_and_wavelengths(
    curve: Curve, layers: Sequence[LayerPrior]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the measured velocities (m/s) and their wavelengths (m).

    A curve of ellipticity alone has none. The extremes that the bounds on Vs allow stand in.
    """
    if curve.is_velocity.any():
        measured = curve.select(curve.is_velocity)
        return measured.value, measured.value / measured.frequency

    vs_bounds = [layer.vs for layer in layers if layer.vs]
    if len(vs_bounds) < len(layers):
        raise InputError(
            f"{curve.name}: ellipticity alone fixes travel times, not velocities. "
            "Add a dispersion curve, or bound vs in a model file (--model)."
        )
    velocity = np.array([np.min(vs_bounds), np.max(vs_bounds)])
    frequency = np.array([curve.frequency.max(), curve.frequency.min()])
    return velocity, velocity / frequency


def _automatic_vs_bounds(velocity: np.ndarray) -> Range:
    low = velocity.min() / _VS_MARGIN
    high = max(_VS_MARGIN * velocity.max(), _MIN_HIGHEST_VS)
    return low, high


def _automatic_depth_bounds(wavelength: np.ndarray) -> Range:
    always_from, always_to = _ALWAYS_ALLOWED_DEPTHS
    low = min(_SHALLOWEST_WAVELENGTH_SHARE * wavelength.min(), always_from)
    high = max(_DEEPEST_WAVELENGTH_SHARE * wavelength.max(), always_to)
    return low, high


def _key_bounds(layer: LayerPrior, keys: Sequence[str], automatic: Range) -> _KeyBounds:
    """Return whichever of `keys` the layer bounds, or else the automatic rule."""
    for key in keys:
        bounds = getattr(layer, key)
        if bounds:
            return _KeyBounds(key, bounds)
    return _KeyBounds(AUTOMATIC, automatic)


def _density_bounds(layer: LayerPrior) -> _KeyBounds:
    if layer.gardner:
        return _KeyBounds(GARDNER, _FIXED_PLACEHOLDER)
    return _KeyBounds("density", layer.density or (DEFAULT_DENSITY, DEFAULT_DENSITY))


def _water_layer(water: LayerPrior) -> Layer:
    """Return the water's values, each of which its prior fixes."""
    values = {}
    for key in Layer._fields:
        values[key], _ = getattr(water, key)
    return jax.tree.map(np.asarray, Layer(**values))


def _as_property(name: str, layers: Sequence[_KeyBounds]) -> PropertyPrior:
    lows = []
    highs = []
    rules = []
    for key, (low, high) in layers:
        lows.append(low)
        highs.append(high)
        rules.append(PropertyRule(key, free=bool(low < high)))
    return PropertyPrior(np.array(lows, float), np.array(highs, float), tuple(rules), name)


def _vs_property(layers: Sequence[LayerPrior], automatic: Range, increasing: bool) -> PropertyPrior:
    """Return the bounds on Vs, narrowed to what each layer's Vp and its neighbours allow."""
    vs = _as_property("vs", [_key_bounds(layer, ("vs",), automatic) for layer in layers])
    highest_vp = np.array([layer.vp[1] if layer.vp else np.inf for layer in layers])
    low = vs.low
    high = np.minimum(vs.high, highest_vp / LEAST_VP_RATIO)
    if increasing:
        # No layer can be slower than one above must be, or faster than one below may be.
        low = np.maximum.accumulate(low)
        high = np.minimum.accumulate(high[::-1])[::-1]

    no_room = (low > high) | ((low == high) & vs.free)
    if no_room.any():
        cause = "its vp leaves"
        if increasing:
            cause = "increasing = true and the other layers' vs leave"
        raise InputError(
            f"Solid layer {np.argmax(no_room) + 1}: {cause} no room for its vs. Widen the bounds."
        )
    return replace(vs, low=low, high=high)


def _base_property(layers: Sequence[LayerPrior], automatic: Range) -> PropertyPrior:
    """Return the bounds on the layers' bases, with the automatic ones fitted around the others."""
    keys = ("thickness", "depth")
    base = _as_property("depth", [_key_bounds(layer, keys, automatic) for layer in layers])
    _check_depths_in_order(base)

    is_automatic = base.follows(AUTOMATIC)
    is_depth = base.follows("depth")
    low = base.low.copy()
    high = base.high.copy()
    for index in np.flatnonzero(is_automatic):
        depths_below = base.high[index:][is_depth[index:]]
        if depths_below.size:
            high[index] = depths_below.min()
        else:
            reach_above = base.high[:index][~is_automatic[:index]].sum()
            high[index] = max(high[index], _DEPTH_FACTOR_UNDER_GIVEN * reach_above)
        low[index] = min(low[index], high[index] / _MIN_DEPTH_SPAN)
    return replace(base, low=low, high=high)


def _check_depths_in_order(base: PropertyPrior) -> None:
    """Refuse a depth that cannot lie below the layers above it."""
    shallowest = 0.0  # that the next layer's top can be, m
    for index, rule in enumerate(base.rules):
        if rule.key == "thickness":
            shallowest += base.low[index]
        elif rule.key == "depth":
            if base.high[index] <= shallowest:
                raise InputError(
                    f"Solid layer {index + 1}: its depth ({base.high[index]:g} m) is not below "
                    f"the layers above it ({shallowest:g} m at least). "
                    "Depth is that of a layer's base, from the top of the solid."
                )
            shallowest = max(shallowest, base.low[index])
