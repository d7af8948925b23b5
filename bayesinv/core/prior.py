"""What is known of a ground before the data: the content of a model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayesinv.core.ground import LEAST_VP_RATIO, Ground, gardner_density, vp_from_poisson
from bayesinv.core.keys import Range, checked_range, nearest_key, pair
from bayesinv.core.messages import InputError

MOST_LAYERS_INFERRED = 30
MOST_LAYERS = 1000
ELASTIC_KEYS = ("poisson", "vp", "vp_ratio")
# The least and greatest value that a key can have, and the remedy for one outside them.
_SENSIBLE = {
    "vs": (15.0, 1e4, "Give m/s, not km/s, from 15 to 10000; 0 is water"),
    "vp": (25.0, 2e4, "Give m/s, not km/s, from 25 to 20000"),
    "thickness": (1e-4, 1e7, "Give a positive thickness in m; the half-space has none"),
    "depth": (1e-4, 1e7, "Give a positive depth in m"),
    "poisson": (
        -0.99,
        0.49999,
        "Give a ratio above -1 and below 0.5; saturated soil has about 0.495",
    ),
    "vp_ratio": (LEAST_VP_RATIO + 1e-3, 300.0, "Give Vp over Vs, which exceeds 1.155 in any solid"),
    "density": (50.0, 2.5e4, "Give kg/m³, not g/cm³, from 50 to 25000"),
}
_WATER = {"vp": (1500.0, 1500.0), "density": (1000.0, 1000.0)}


@dataclass(frozen=True)
class LayerPrior:
    """One layer's bounds in SI units; None leaves the choice to the data. `depth` is that of its base."""

    vs: Range | None = None
    thickness: Range | None = None
    depth: Range | None = None
    poisson: Range | None = None
    vp: Range | None = None
    vp_ratio: Range | None = None
    density: Range | None = None
    gardner: bool = False


@dataclass(frozen=True, init=False)
class Prior:
    """The keys of a model file as keyword arguments; see docs/model-file.md.

    A number fixes a value, a pair bounds it, and what is left out is chosen from the data. `layer` is a
    list of dictionaries, one for each `[[layer]]` table. For example:
    `Prior(layers=4, vs=(50, 500), density=1900, increasing=True)`.
    """

    layers: tuple[int, int] | None  # water and half-space included
    increasing: bool
    errors: str
    visible_modes: bool
    water: LayerPrior | None
    _common: LayerPrior
    _listed: tuple[LayerPrior, ...]

    def __init__(self, **keys: Any) -> None:
        options = ("layers", "layer", "increasing", "errors", "visible_modes")
        _refuse_unknown(keys, [*options, *(key for key in _SENSIBLE if key != "depth")], "")
        common = {key: value for key, value in keys.items() if key not in options}
        tables = keys.get("layer", ())
        if not isinstance(tables, Sequence) or not all(
            isinstance(table, Mapping) for table in tables
        ):
            raise InputError(
                "layer must be a list of tables. Write [[layer]], in double brackets, above each."
            )
        water = _water(tables[0]) if tables and tables[0].get("vs") in (0, [0, 0], (0, 0)) else None
        listed = [
            _layer(common, table, f"layer {number}: ", last=number == len(tables))
            for number, table in enumerate(tables, 1)
            if number > 1 or not water
        ]
        if water and not listed:
            raise InputError("There is only water. Add a [[layer]] for the ground under it.")
        vars(self).update(
            layers=_counts(keys.get("layers"), len(tables)),
            increasing=_choice(keys, "increasing", (False, True)),
            errors=_choice(keys, "errors", ("estimate", "as-given")),
            visible_modes=_choice(keys, "visible_modes", (True, False)),
            water=water,
            _common=_layer(common, {}, "", last=False),
            _listed=tuple(listed),
        )

    def solids(self, count: int) -> tuple[LayerPrior, ...]:
        """The solid layers from the top down, when there are `count` layers with water and half-space."""
        return self._listed or (self._common,) * count

    def ground(self) -> Ground:
        """The one ground that this describes, if it fixes every value."""
        if self.layers is None or self.layers[0] != self.layers[1]:
            raise InputError(
                "A ground needs a fixed number of layers. Give a [[layer]] table for each."
            )
        layers = ([self.water] if self.water else []) + list(self.solids(self.layers[0]))
        rows, top = [], 0.0
        for number, layer in enumerate(layers, 1):
            vs = _fixed(layer, ("vs",), number)[1]
            key, value = _fixed(layer, ELASTIC_KEYS, number)
            vp = (
                vp_from_poisson(vs, value)
                if key == "poisson"
                else value * (vs if key == "vp_ratio" else 1)
            )
            density = (
                gardner_density(vp) if layer.gardner else _fixed(layer, ("density",), number)[1]
            )
            key, value = (
                _fixed(layer, ("thickness", "depth"), number) if number < len(layers) else ("", 0.0)
            )
            thickness = value - top if key == "depth" else value
            top += thickness if vs else 0.0
            rows.append((thickness, vs, vp, density))
        columns = np.transpose(rows)
        return Ground(columns[0, :-1], *columns[1:])


def _fixed(layer: LayerPrior, keys: Sequence[str], number: int) -> tuple[str, float]:
    for key in keys:
        if (bounds := getattr(layer, key)) and bounds[0] == bounds[1]:
            return key, bounds[0]
    raise InputError(
        f"layer {number}: a ground needs one number for {' or '.join(keys)}. Add it, not as a pair."
    )


def _layer(
    common: Mapping[str, Any], own: Mapping[str, Any], place: str, *, last: bool
) -> LayerPrior:
    _refuse_unknown(own, list(_SENSIBLE), place)
    keys = {**common, **own}
    for rivals in (ELASTIC_KEYS, ("thickness", "depth")):
        given = [key for key in rivals if key in own] or [key for key in rivals if key in common]
        if len(given) > 1:
            raise InputError(f"{place}{' and '.join(given)} say the same thing. Keep one of them.")
        keys = {key: value for key, value in keys.items() if key not in rivals or key in given}
    if last:
        if any(own.get(key, 0) not in (0, np.inf) for key in ("thickness", "depth")):
            raise InputError(
                f"{place}the last layer is the half-space, and has no thickness or depth. "
                "Remove the key, or add a [[layer]] below."
            )
        keys = {key: value for key, value in keys.items() if key not in ("thickness", "depth")}
    gardner = isinstance(keys.get("density"), str) and keys["density"].lower() == "gardner"
    ranges = {
        key: _range(key, value, place if key in own else "")
        for key, value in keys.items()
        if not (gardner and key == "density")
    }
    vs, vp = ranges.get("vs"), ranges.get("vp")
    if vs and vp and vp[1] <= LEAST_VP_RATIO * vs[0]:
        raise InputError(
            f"{place}vp ({vp[1]:g}) is too low for vs ({vs[0]:g}). "
            "Raise it above 1.155 vs, or check that the two are not swapped."
        )
    return LayerPrior(**ranges, gardner=gardner)


def _water(table: Mapping[str, Any]) -> LayerPrior:
    _refuse_unknown(table, ["vs", "thickness", *_WATER], "layer 1 (water): ")
    ranges = _WATER | {
        key: _range(key, value, "layer 1: ") for key, value in table.items() if key != "vs"
    }
    if "thickness" not in ranges or any(low != high for low, high in ranges.values()):
        raise InputError(
            "layer 1: water is not inferred. Give one number for its thickness, and no pairs."
        )
    return LayerPrior(vs=(0.0, 0.0), **ranges, gardner=False)


def _range(key: str, value: Any, place: str) -> Range:
    least, most, remedy = _SENSIBLE[key]
    if key == "vs" and pair(value, Real) == (0, 0):
        remedy = "Only the first [[layer]] may be water"
    return checked_range(
        f"{place}{key}", value, least, most, remedy, ', or "gardner"' * (key == "density")
    )


def _counts(value: Any, tables: int) -> tuple[int, int] | None:
    if tables > MOST_LAYERS:
        raise InputError(f"There are {tables} layers, and the limit is {MOST_LAYERS}. Merge some.")
    if value is None:
        return (tables, tables) if tables else None
    ends = pair(value, Integral)
    if ends is None or not 1 <= ends[0] <= ends[1] <= MOST_LAYERS:
        raise InputError(
            f"layers is {value!r}. Give a whole number or a pair [fewest, most], from 1 to {MOST_LAYERS}."
        )
    if tables and ends != (tables, tables):
        raise InputError(
            f"layers is {value!r}, but there are {tables} [[layer]] tables. Remove the key."
        )
    return int(ends[0]), int(ends[1])


def _choice(keys: Mapping[str, Any], key: str, choices: tuple) -> Any:
    """The key's value; the first choice is the default."""
    value = keys.get(key, choices[0])
    if not isinstance(value, type(choices[0])) or value not in choices:
        spelled = " or ".join(f'"{c}"' if isinstance(c, str) else str(c).lower() for c in choices)
        raise InputError(f"{key} is {value!r}. Write {spelled}.")
    return value


def _refuse_unknown(keys: Mapping[str, Any], known: list[str], place: str) -> None:
    for key in keys:
        if key in known:
            continue
        if key in ("layers", "increasing", "errors", "visible_modes"):
            remedy = "Move it above the first [[layer]]."
        elif key == "depth" and not place:
            remedy = "Put it in the [[layer]] whose base it is."
        else:
            remedy = nearest_key(key, known)
        raise InputError(f"{place}unknown key {key!r}. {remedy}")
