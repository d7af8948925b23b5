"""The posterior over a source's position and origin time, as an ordinary NumPyro model."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import ndtr

from bayesinv.layered.model import LayeredModel
from bayesinv.location import forward
from bayesinv.location.model.chirp import Chirp
from bayesinv.location.model.response import GEOPHONE_DAMPING, GEOPHONE_QUANTILES, geophone_phase
from bayesinv.location.model.wavefront import Wavefront

# The source lies sinh|v| radii from the array's centre, and each coordinate of v is Gaussian with this deviation.
# The prior is thus about even over the array, and in the logarithm of the range out to a hundred radii.
POSITION_SPREAD = 2.0
# The ground on the way differs from that under the array by about this share of its slowness, with this deviation
# of the logarithm. Below −2 deviations the prior falls far faster, so that flawless records can show uniform ground.
GROUND_CHANGE, _UNIFORM_TAIL = (0.03, 0.6), (-2.0, 5.0)
# The other errors are log-normal too: the unevenness under the array, as a share of that change; each receiver's own
# phase, rad; and the phase that the response leaves out, rad.
UNEVENNESS, STATICS, RIPPLE = (0.7, 1.0), (0.03, 1.2), (0.1, 1.2)
NUISANCES = ("ground_change", "unevenness", "statics", "ripple", "geophone", "geophone_damping")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Layers:
    """A ground to infer too. A band's wavenumber is the ground's at its centre, over `scale`, plus `bend`."""

    model: LayeredModel
    scale: np.ndarray
    bend: np.ndarray


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SourceModel:
    """A NumPyro model that takes no arguments and returns the x (m), y (m) and time (s) that it drew.

    Call it inside a model of your own to add data, such as a known time or a bound on the position.
    """

    wavefront: Wavefront
    chirp: Chirp
    frequency: np.ndarray
    geophone_hz: np.ndarray
    centre: np.ndarray
    axes: np.ndarray
    radius: np.ndarray
    start: np.ndarray
    layers: Layers | None
    dimensions: int = field(metadata={"static": True})
    mirrored: bool = field(metadata={"static": True})  # the source is beside a line

    def __call__(self) -> tuple[Array, Array, Array]:
        change = _ground_change()
        unevenness = _log_normal("unevenness", UNEVENNESS[0] * change, UNEVENNESS[1])
        statics, ripple = _log_normal("statics", *STATICS), _log_normal("ripple", *RIPPLE)
        geophone, slip = self._geophone(), numpyro.sample("reach_z", dist.Normal())
        # The position comes late, since the sampler predicts each latent from those before it.
        point = self._point()

        front = self.wavefront.fit(point, unevenness, statics)
        numpyro.factor("wavefront", front.log_likelihood)
        # A given curve is in true metres, and a measured one in those of the measured paths.
        reach = jnp.where(
            self.wavefront.scale_error > 0, front.distance, front.reach + slip * front.reach_error
        )
        chirp = self._chirp().fit(reach, geophone, ripple, change)
        numpyro.factor("dispersion", chirp.log_likelihood)

        # Under a flat prior the time is Gaussian, given the rest.
        time = self.start + chirp.time + chirp.time_error * numpyro.sample("time_z", dist.Normal())
        x, y = self.centre + point @ self.axes
        numpyro.deterministic("scale", front.scale)
        return (
            numpyro.deterministic("x", x),
            numpyro.deterministic("y", y),
            numpyro.deterministic("time", time),
        )

    def _point(self) -> Array:
        steps = POSITION_SPREAD * numpyro.sample(
            "position_z", dist.Normal().expand([self.dimensions]).to_event(1)
        )
        if self.mirrored:
            # With a latent of its own, the side changes freely, and no sampler can miss one of the two peaks.
            side = jnp.where(numpyro.sample("side_z", dist.Normal()) < 0, -1, 1)
            return self.radius * jnp.array([jnp.sinh(steps[0]), side * jnp.exp(steps[1] - 1)])
        size = jnp.sqrt(jnp.sum(steps**2) + 1e-12)
        return jnp.pad(self.radius * steps * jnp.sinh(size) / size, (0, 2 - self.dimensions))

    def _geophone(self) -> Array:
        first, second = ndtr(numpyro.sample("geophone_z", dist.Normal().expand([2]).to_event(1)))
        shares = jnp.clip(
            (first - np.array(GEOPHONE_QUANTILES[:-1])) / np.diff(GEOPHONE_QUANTILES), 0, 1
        )
        natural = self.geophone_hz[0] * jnp.exp(shares @ jnp.diff(jnp.log(self.geophone_hz)))
        damping = GEOPHONE_DAMPING[0] + np.ptp(GEOPHONE_DAMPING) * second
        numpyro.deterministic("geophone", natural)
        return geophone_phase(
            self.frequency, natural, numpyro.deterministic("geophone_damping", damping)
        )

    def _chirp(self) -> Chirp:
        if self.layers is None:
            return self.chirp
        layers = self.layers
        wavenumber = forward.wavenumber(layers.model(), self.frequency) / layers.scale + layers.bend
        return replace(self.chirp, wavenumber=self.chirp.contrasts @ wavenumber)


def _ground_change() -> Array:
    latent = numpyro.sample("ground_change_z", dist.Normal())
    log_ratio = GROUND_CHANGE[1] * latent + _UNIFORM_TAIL[1] * jnp.minimum(
        latent - _UNIFORM_TAIL[0], 0
    )
    return numpyro.deterministic("ground_change", GROUND_CHANGE[0] * jnp.exp(log_ratio))


def _log_normal(name: str, median: float | Array, spread: float) -> Array:
    return numpyro.deterministic(
        name, median * jnp.exp(spread * numpyro.sample(f"{name}_z", dist.Normal()))
    )
