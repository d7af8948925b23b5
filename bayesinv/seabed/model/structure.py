"""Which sites a ping's NumPyro model has, and how they are reported."""

from dataclasses import dataclass

import jax
import numpy as np

from bayesinv.inference.description import Description
from bayesinv.inference.target import Values
from bayesinv.seabed.forward.transducer import DISTORTION_TERMS
from bayesinv.seabed.model.coordinates import CAUSALITY, EXPONENT, GAIN, GRADIENT, layer_rows
from bayesinv.seabed.model.density import PingDensity
from bayesinv.seabed.model.ping_prior import first_given
from bayesinv.seabed.model.seabed import FINITE_LAYER_SITES, LAYER_SITES

# The quantities that have one value for the whole seabed, and mean the same at every layer count.
SHARED_SITES = ("floor_time", "water_depth", "gain", "exponent")

_UNITS = {
    "floor_time": "s",
    "water_depth": "m",
    "impedance": "kg/m²/s",
    "travel_time": "s",
    "loss": "dB",
    "speed": "m/s",
    "density": "kg/m³",
    "thickness": "m",
    "depth": "m",
    "attenuation": "dB/m at 1 kHz",
}
# Predictions are stored for so few draws that a chain holds about this many complex samples for
# each of its own draws. A long gate would otherwise make a file of many tens of megabytes.
_STORED_SAMPLES = 64


@jax.tree_util.register_static
@dataclass(frozen=True)
class PingStructure:
    """What fixes the names and shapes of a `PingModel`'s sites. Each one is compiled for.

    Attributes
    ----------
    count
        The number of sediment layers, the lowest included.
    samples
        The number of complex samples in the gate.
    infers_gain, infers_exponent, infers_causality, distorted
        Whether the gain, the loss's exponent and causality, and the pulse's distortion are latent.
    core_keys
        For each layer and each of `CORE_KEYS`, whether a core gives it.
    fixed_speed
        For each layer, whether the first of those is one number, which then fixes its speed.
    graded
        The layers whose impedance may change within them.
    has_neighbours
        Whether other pings' horizons bear on the interfaces.
    """

    count: int
    samples: int
    infers_gain: bool
    infers_exponent: bool
    infers_causality: bool
    distorted: bool
    core_keys: tuple[tuple[bool, ...], ...]
    fixed_speed: tuple[bool, ...]
    graded: tuple[int, ...]
    has_neighbours: bool

    @classmethod
    def of(cls, density: PingDensity) -> "PingStructure":
        """That of the model which has this density."""
        count = int(density.count)
        core_sd = density.prior.core.sd[:count]
        is_given = ~np.isnan(core_sd)
        fixes_speed = first_given(is_given) & (core_sd == 0)
        return cls(
            count=count,
            samples=int(density.spectrum.samples),
            infers_gain=bool(density.is_free[GAIN]),
            infers_exponent=bool(density.is_free[EXPONENT]),
            infers_causality=bool(density.is_free[CAUSALITY]),
            distorted=density.distorted,
            core_keys=tuple(map(tuple, is_given.tolist())),
            fixed_speed=tuple(fixes_speed.any(axis=1).tolist()),
            graded=tuple(np.flatnonzero(layer_rows(density.is_free)[:, GRADIENT]).tolist()),
            has_neighbours=bool(density.prior.horizons.others < 1),
        )

    @property
    def free_speeds(self) -> np.ndarray:
        """The layers whose speed is latent."""
        return np.flatnonzero(~np.array(self.fixed_speed))

    def description(self, frequency: np.ndarray) -> Description:
        """What `bayesinv.analyse` reports. `frequency` is that of each observed point, Hz."""
        layers, finite_layers = range(self.count), range(self.count - 1)
        judged = [
            "floor_time",
            *(f"impedance[{layer}]" for layer in layers),
            *(f"travel_time[{layer}]" for layer in finite_layers),
        ]
        return Description(
            derive=self._variables,
            dims={
                **layer_dims(),
                "distortion": ["distortion_term"],
                "echoes": ["frequency", "part"],
                "log_core": ["core_value"],
            },
            coords={"frequency": frequency, "part": np.array(["real", "imaginary"], object)},
            units=_UNITS,
            free=[*judged, *self._other_free_scalars()],
            judged=judged,
            predictive_stride=int(np.ceil(self.samples / _STORED_SAMPLES)),
        )

    def _variables(self, sites: Values) -> Values:
        return {
            **{name: sites[name] for name in (*SHARED_SITES, "contrast", "causality")},
            **without_padding(sites, self.count),
            "distortion": sites["distortion"],
        }

    def _other_free_scalars(self) -> list[str]:
        """What must be known, beside the impedances and times, to fix every other quantity."""
        lowest = self.count - 1
        names = [f"loss[{layer}]" for layer in range(lowest)]
        names.append(f"attenuation[{lowest}]")
        names += [f"speed[{layer}]" for layer in self.free_speeds]
        names += [f"gradient[{layer}]" for layer in self.graded]
        if self.infers_gain:
            names.append("gain")
        if self.infers_exponent:
            names.append("exponent")
        if self.count > 1:
            names.append("contrast")
        if self.infers_causality:
            names.append("causality")
        if self.distorted:
            names += [f"distortion[{term}]" for term in range(DISTORTION_TERMS)]
        return names


def layer_dims() -> dict[str, list[str]]:
    """The name of the axis of each of `LAYER_SITES`."""
    return {
        name: ["finite_layer" if name in FINITE_LAYER_SITES else "layer"] for name in LAYER_SITES
    }


def without_padding(sites: Values, count: int) -> Values:
    """The `LAYER_SITES`, cut to the entries that a seabed of `count` layers has."""
    return {
        name: sites[name][..., : count - 1 if name in FINITE_LAYER_SITES else count]
        for name in LAYER_SITES
    }
