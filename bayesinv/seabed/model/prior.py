"""What is known of a seabed before the pings: the content of its model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.keys import Range, checked_range, nearest_key, pair
from bayesinv.core.messages import InputError
from bayesinv.io.model_file import read_model
from bayesinv.seabed.forward.reflection import Column

_USUAL_LAYERS, _MOST_LAYERS = 12, 30
_SENSIBLE = {
    "speed": (50.0, 8000.0, "Give m/s, not km/s, from 50 to 8000"),
    "density": (500.0, 4000.0, "Give kg/m³, not g/cm³, from 500 to 4000"),
    "thickness": (1e-3, 1e3, "Give a positive thickness in m; the last layer has none"),
    "depth": (0.1, 1.2e4, "Give the water's depth under the transducer, in m"),
    "attenuation": (0.0, 100.0, "Give dB/m at 1 kHz, from 0 to 100"),
    "exponent": (0.0, 2.0, "Give 0 to 2; most sediments have about 1"),
}
_WATER = {"speed": 1500.0, "density": 1025.0}
_LAYER_KEYS = ("density", "speed", "thickness", "attenuation")


@dataclass(frozen=True, init=False)
class Prior:
    """The keys of a seabed's model file as keyword arguments; see docs/seabed.md.

    For example: `Prior(water={"speed": 1485}, layer=[{"density": 1400}], layers=(2, 6))`.
    """

    water: dict[str, float]
    layer: tuple[dict[str, Range], ...]
    layers: tuple[int, int]  # of sediment, the lowest included
    exponent: Range

    def __init__(self, **keys: Any) -> None:
        _refuse_unknown(keys, ("water", "layer", "layers", "exponent"), "")
        water, tables = keys.get("water", {}), keys.get("layer", ())
        if not isinstance(tables, Sequence) or not all(
            isinstance(table, Mapping) for table in (water, *tables)
        ):
            raise InputError(
                "Write [water] above the water's keys, and [[layer]], in double brackets, above each layer's."
            )
        ranges = _ranges(water, ("speed", "density", "depth"), "water: ")
        if any(low != high for low, high in ranges.values()):
            raise InputError(
                "water: it is not inferred. Give one number for each key, and no pairs."
            )
        layer = tuple(
            _ranges(table, _LAYER_KEYS, f"layer {number}: ")
            for number, table in enumerate(tables, 1)
        )
        vars(self).update(
            water=_WATER | {key: low for key, (low, _) in ranges.items()},
            layer=layer,
            layers=_counts(keys.get("layers"), layer),
            exponent=checked_range(
                "exponent", keys.get("exponent", (0.7, 1.4)), *_SENSIBLE["exponent"]
            ),
        )

    def column(self) -> Column:
        """The one seabed that this describes. What is left out has no loss, and an exponent of 1."""
        if not self.layer or "depth" not in self.water or self.layers != (len(self.layer),) * 2:
            raise InputError(
                "A seabed to simulate needs the water's depth, and a [[layer]] for each sediment."
            )
        rows = [[self.water["density"], self.water["speed"], self.water["depth"], 0.0]]
        for number, layer in enumerate(self.layer, 1):
            known = (
                {"attenuation": (0.0, 0.0)}
                | ({"thickness": (0.0, 0.0)} if number == len(self.layer) else {})
                | layer
            )
            if loose := [
                key for key in _LAYER_KEYS if key not in known or known[key][0] != known[key][1]
            ]:
                raise InputError(
                    f"layer {number}: a seabed to simulate needs one number for {loose[0]}. Add it."
                )
            rows.append([known[key][0] for key in _LAYER_KEYS])
        density, speed, thickness, attenuation = np.transpose(rows)
        return Column(
            thickness,
            speed,
            density,
            attenuation,
            self.exponent[0] if np.ptp(self.exponent) == 0 else 1.0,
        )


def as_prior(model: Prior | str | Path | None) -> Prior:
    if isinstance(model, str | Path):
        return read_model(model, Prior)
    if model is not None and not isinstance(model, Prior):
        raise InputError(
            f"The model is a {type(model).__name__}. Give a bayesinv.seabed.Prior, or its file."
        )
    return model or Prior()


def _ranges(table: Mapping[str, Any], known: Sequence[str], place: str) -> dict[str, Range]:
    _refuse_unknown(table, known, place)
    return {key: checked_range(place + key, value, *_SENSIBLE[key]) for key, value in table.items()}


def _refuse_unknown(table: Mapping[str, Any], known: Sequence[str], place: str) -> None:
    for key in table:
        if key not in known:
            is_general = place and key in ("layers", "exponent")
            remedy = "Move it above the first table." if is_general else nearest_key(key, known)
            raise InputError(f"{place}unknown key {key!r} for a seabed. {remedy}")


def _counts(value: Any, tables: tuple[dict[str, Range], ...]) -> tuple[int, int]:
    """A last table with a thickness has more layers under it."""
    open_ended = not tables or "thickness" in tables[-1]
    fewest = len(tables) + open_ended
    ends = pair(
        (fewest, max(fewest, _USUAL_LAYERS * open_ended)) if value is None else value, Integral
    )
    if ends is None or not fewest <= ends[0] <= ends[1] <= _MOST_LAYERS:
        raise InputError(
            f"layers is {ends or value!r}. Give a count or a pair [fewest, most], from {fewest} to {_MOST_LAYERS}."
        )
    return int(ends[0]), int(ends[1])
