"""The prior over seabeds, in coordinates in which the likelihood is nearly Gaussian.

A ping fixes each echo's time and amplitude. The impedance behind an echo depends on the gain and on all the loss
above it, so in impedances the posterior is a thin curved ridge. The coordinates are therefore the echoes themselves.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtr

from bayesinv.core.keys import Range
from bayesinv.seabed.forward.reflection import NEPERS_A_DECIBEL, Column
from bayesinv.seabed.measure.spectrum import Spectrum
from bayesinv.seabed.model import sediments
from bayesinv.seabed.model.prior import Prior

# A vector holds these standard normals, and then four values for each layer.
GAIN, EXPONENT, CONTRAST, DISTORTION, SHARED = 0, 1, 2, slice(3, 7), 7
LOSS, SPEED, TIME, ECHO = range(
    4
)  # ln dB/m/kHz at the band's centre; a standard normal; rad at that centre; amplitude
# Of the pulse's phase (rad), the slope and bend of its log amplitude, and the bend of its phase, if not as stated.
DISTORTION_SPREAD = np.array([2.0, 0.4, 0.4, 0.7])
THINNEST = 0.3  # two-way time, in units of the resolution
_UNKNOWN_GAIN = 3.0  # deviation of its logarithm
# The log of the index of impedance: centre, deviation, and how fast its tails widen to take in gas and rock.
_INDEX = np.log(1.65), 0.28, 0.5
_SPEED_TAILS = 0.6
_CORE_KEYS = ("density", "speed", "thickness")
_LEAST_CORE_ERROR, _LEAST_LOSS = 0.003, 1e-4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Known:
    """A prior as arrays, with a row for each layer that there may be. Pairs are a logarithm's mean and deviation.

    core: shape (layer, 3, 2), for density, speed and thickness. loss: shape (layer, 2). NaN where nothing is known.
    """

    water_speed: Any
    water_density: Any
    gain: Any
    exponent: Any
    core: Any
    loss: Any

    @classmethod
    def of(cls, prior: Prior, gain: Range | None, spectrum: Spectrum) -> "Known":
        speed, rows = (
            prior.water["speed"],
            [*prior.layer, *[{}] * (prior.layers[1] - len(prior.layer))],
        )
        guess = np.log(spectrum.scale * speed * (spectrum.start + spectrum.floor))
        return cls(
            np.float64(speed),
            np.float64(prior.water["density"]),
            _spread(gain) if gain else np.array([guess, _UNKNOWN_GAIN]),
            np.array(prior.exponent),
            np.array([[_spread(row.get(key)) for key in _CORE_KEYS] for row in rows]),
            np.array([_spread(row.get("attenuation")) for row in rows]),
        )

    def without_cores(self) -> "Known":
        return replace(self, core=self.core * np.nan, loss=self.loss * np.nan)

    def active(self, count: int, distorted: bool) -> np.ndarray:
        """Which coordinates are free."""
        shared = [self.gain[1] > 0, np.ptp(self.exponent) > 0, count > 1, *[distorted] * 4]
        layers = np.tile(np.arange(len(self.loss))[:, None] < count, 4)
        return np.r_[shared, layers.ravel()]


class Seabed(NamedTuple):
    """floor: s after the gate's start. amplitude: that of a perfect mirror there, in the spectrum's scale."""

    column: Column
    gain: Array
    floor: Array
    amplitude: Array
    distortion: Array


class Density(NamedTuple):
    """The log prior is `rest` less half the sum of the squares of `misfits`."""

    misfits: Array
    rest: Array


def unfold(
    x: Array, count: Array, active: Array, known: Known, spectrum: Spectrum
) -> tuple[Seabed, Density]:
    """The seabed at a point, with its first `count` layers, and the normalised prior there."""
    layers, omega = x[SHARED:].reshape(-1, 4), 2 * np.pi * spectrum.centre
    number = np.arange(len(layers))
    gain = jnp.exp(known.gain[0] + known.gain[1] * x[GAIN])
    exponent = known.exponent[0] + (known.exponent[1] - known.exponent[0]) * ndtr(x[EXPONENT])
    time = layers[:, TIME] / omega
    finite = number < count - 1
    delay = jnp.where(finite, jnp.roll(time, -1) - time, 0)
    path = known.water_speed * (spectrum.start + time[0])
    amplitude = gain / (path * spectrum.scale)
    # How alike neighbouring layers are is inferred. Otherwise faint echoes would be taken for a low gain.
    angle = np.pi / 2 * jax.nn.sigmoid(1.2 * x[CONTRAST] - 0.6)
    to_law = (1 - exponent) * jnp.log(spectrum.centre / 1e3)

    def descend(above: tuple, row: tuple) -> tuple[tuple, tuple]:
        (log_index, score_above, reach, path), (index, own, delay, core, loss) = above, row
        used = index < count
        coefficient = jnp.where(used, own[ECHO] / reach, 0)
        log_index += 2 * jnp.arctanh(coefficient)
        score, slope = _score(log_index - _INDEX[0], *_INDEX[1:])
        turn = jnp.where(index == 0, np.pi / 2, angle)
        step = (score - jnp.cos(turn) * score_above) / jnp.sin(turn)
        rest = slope + jnp.log(2 / (jnp.sin(turn) * reach * (1 - coefficient**2)))

        impedance = 1e3 * known.water_speed * jnp.exp(log_index)
        speed, from_core = _speed(own[SPEED], impedance, delay, core, known.water_speed)
        usual = sediments.log_attenuation(impedance / speed), sediments.ATTENUATION_SCATTER
        mean, deviation = jnp.where(
            jnp.isnan(loss[0]), jnp.array(usual), jnp.nan_to_num(loss) - jnp.array([to_law, 0])
        )
        deviation = jnp.maximum(deviation, _LEAST_CORE_ERROR)
        misfits = jnp.r_[step, own[SPEED], (own[LOSS] - mean) / deviation, from_core.misfits]
        rest += from_core.rest - jnp.log(deviation) - 1.5 * np.log(2 * np.pi)

        nepers = NEPERS_A_DECIBEL * jnp.exp(own[LOSS]) * spectrum.centre / 1e3 * speed * delay
        further = path + delay * speed**2 / known.water_speed
        reach *= (1 - coefficient**2) * jnp.exp(-nepers) * path / further
        return (log_index, score, reach, further), (
            speed,
            impedance,
            jnp.where(used, misfits, 0),
            jnp.where(used, rest, 0),
        )

    top = jnp.log(known.water_density / 1e3), jnp.zeros(()), amplitude, path
    speed, impedance, misfits, rest = jax.lax.scan(
        descend, top, (number, layers, delay, known.core, known.loss)
    )[1]
    column = Column(
        jnp.r_[path / 2, speed * delay / 2],
        jnp.r_[known.water_speed, speed],
        jnp.r_[known.water_density, impedance / speed],
        jnp.r_[0, jnp.exp(layers[:, LOSS] + to_law)],
        exponent,
    )
    in_order = jnp.all(~finite | (delay >= THINNEST * spectrum.resolution))
    in_gate = (time[0] > 0) & (time[0] + delay.sum() < spectrum.span)
    times = jnp.where(
        in_order & in_gate, gammaln(count) - count * jnp.log(omega * spectrum.span), -jnp.inf
    )
    rest = rest.sum() + times - active[:SHARED].sum() * np.log(2 * np.pi) / 2
    seabed = Seabed(column, gain, time[0], amplitude, DISTORTION_SPREAD * x[DISTORTION])
    return seabed, Density(jnp.r_[x[:SHARED], misfits.ravel()], rest)


def _speed(
    latent: Array, impedance: Array, delay: Array, core: Array, water: Array
) -> tuple[Array, Density]:
    """From the relation, or else from the first thing that a core gives. The relation and the rest then check it."""
    ratio, scatter = sediments.speed_ratio(impedance / (1e3 * water))
    usual = jnp.log(water) + ratio
    given, (mean, deviation) = ~jnp.isnan(core[:, 0]), jnp.nan_to_num(core).T
    implied = jnp.array(
        [jnp.log(impedance) - mean[0], mean[1], mean[2] - jnp.log(jnp.maximum(delay, 1e-12) / 2)]
    )
    first = given & (jnp.cumsum(given) == 1)
    related = usual + scatter * jnp.sinh(_SPEED_TAILS * latent) / _SPEED_TAILS
    log_speed = jnp.where(given.any(), first @ (implied + deviation * latent), related)

    score, slope = _score(log_speed - usual, scatter, _SPEED_TAILS)
    error = jnp.maximum(deviation, _LEAST_CORE_ERROR)
    counted = jnp.r_[given.any(), given & ~first]
    misfits, slopes = jnp.r_[score, (log_speed - implied) / error], jnp.r_[slope, -jnp.log(error)]
    return jnp.exp(log_speed), Density(
        counted * misfits, counted @ (slopes - np.log(2 * np.pi) / 2)
    )


def _score(value: Array, deviation: Any, tails: float) -> tuple[Array, Array]:
    """The standard normal z behind deviation·sinh(tails·z)/tails, and the log of its slope."""
    stretched = tails * value / deviation
    return jnp.arcsinh(stretched) / tails, -jnp.log(deviation) - jnp.log1p(stretched**2) / 2


def _spread(bounds: Range | None) -> np.ndarray:
    if bounds is None:
        return np.full(2, np.nan)
    ends = np.log(np.maximum(bounds, _LEAST_LOSS * (bounds[0] == 0)))
    return np.array([ends.mean(), np.ptp(ends) / np.sqrt(12)])
