"""Shot records of a known ground, as a sum of its guided modes. Body and leaking waves are left out."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.waves.hankel import hankel
from bayesinv.waves.radiation import BLOCK, MOST_MODES, ORDER, Modes, excited

MOST_DAMPING = 0.2
# Frequencies above the last at which the force has this share of its peak amplitude are not computed.
_SILENT = 1e-6


def seismograms(
    ground: Ground,
    offsets: Any,
    force: Any,
    sample_rate: float,
    *,
    components: str = "Z",
    damping: Any = 0.02,
) -> Array:
    """Velocity of the ground's surface, m/s, with shape (channel, sample). Works under `jit`, `vmap` and `grad`.

    offsets: m from the source; positive.
    force: N, downward on the top of the solid, at each sample. The traces are as long, so end it with
        zeros while the waves pass. Waves later than twice its length come round to the start.
    sample_rate: Hz; a plain number, not a traced one.
    components: "Z" (up), "R" (away from the source) or both. Each gives one channel for each offset.
    damping: the ratio 1/(2Q); one for all layers, or one a layer.
    """
    check_components(components)
    offsets, ratios = jnp.atleast_1d(jnp.asarray(offsets, float)), layer_damping(ground, damping)
    if offsets.ndim != 1 or not (
        _is_traced(offsets) or np.all(np.isfinite(offsets) & (np.asarray(offsets) > 0))
    ):
        raise InputError(
            "An offset is not a distance. Give a list of positive ones, in m from the source."
        )
    if np.ndim(force) != 1 or len(force) < 2 or not 0 < sample_rate < np.inf:
        raise InputError(
            "Give the force as one row of samples, in N, and a positive sample rate, in Hz."
        )
    samples = count = len(force)
    if not _is_traced(force):
        if not np.isfinite(force).all():
            raise InputError(
                "The force holds a value that is not a number. Give finite ones, in N."
            )
        amplitude = np.abs(np.fft.rfft(force, 2 * samples))
        loud = np.flatnonzero(amplitude > _SILENT * amplitude.max()).max(initial=0)
        count = min(count, BLOCK * (loud // BLOCK + 1))
    frequency = np.arange(1, count + 1) * sample_rate / (2 * samples)
    spectra = mobility(ground, offsets, frequency, ratios, components)
    spectra *= jnp.fft.rfft(jnp.asarray(force, float), 2 * samples)[1 : count + 1]
    return jnp.fft.irfft(jnp.pad(spectra, ((0, 0), (1, 0))), 2 * samples)[:, :samples]


def mobility(
    ground: Ground,
    offsets: Any,
    frequency: np.ndarray,
    damping: Array,
    components: str,
    most: int = MOST_MODES,
) -> Array:
    """Velocity over force, m/(N·s), with shape (channel, frequency), for time as exp(+iωt).

    `components` is "T", or made of "Z" and "R". No more than the slowest `most` modes are summed.
    """

    def block(omega: Array) -> Array:
        modes = excited(ground, damping, omega, most, "love" if components == "T" else "rayleigh")
        return jnp.concatenate(
            [_summed(modes, modes.strength[key], offsets, ORDER[key]) for key in components]
        )

    blocks = np.pad(2 * np.pi * frequency, (0, -len(frequency) % BLOCK), mode="edge").reshape(
        -1, BLOCK
    )
    # A plain loop reuses what is compiled, but under a trace it would be compiled once for each block.
    traced = any(map(_is_traced, jax.tree.leaves((ground, offsets, damping))))
    spectra = jax.lax.map(block, blocks) if traced else jnp.stack([block(each) for each in blocks])
    return jnp.swapaxes(spectra, 0, 1).reshape(spectra.shape[1], -1)[:, : len(frequency)]


@partial(jax.jit, static_argnames="order")
def _summed(modes: Modes, strength: Array, offsets: Array, order: int) -> Array:
    r = offsets[:, None]

    @jax.checkpoint  # or a gradient would keep every mode's wavefield
    def step(total: Array, mode: tuple[Array, ...]) -> tuple[Array, None]:
        wavenumber, decay, strength, guided = mode

        def with_mode() -> Array:
            return total - strength * jnp.exp(-decay * r) * hankel(order, wavenumber * r)

        return jax.lax.cond(guided, with_mode, lambda: total), None

    each = (modes.wavenumber, modes.decay, strength, modes.guided.any(axis=1))
    return jax.lax.scan(step, jnp.zeros((len(offsets), BLOCK), complex), each)[0]


def check_components(components: str) -> None:
    if components not in ("Z", "R", "ZR", "RZ"):
        raise InputError(f"The components are {components!r}. Give Z (vertical), R (radial) or ZR.")


def layer_damping(ground: Ground, damping: Any) -> Array:
    """One ratio a layer."""
    if ground.vs.ndim != 1:
        raise InputError(
            "This is a batch of grounds. Give one, or map `seismograms` over them with jax.vmap."
        )
    ratios = jnp.atleast_1d(jnp.asarray(damping, float))
    if ratios.shape not in ((1,), ground.vs.shape):
        raise InputError(
            f"{len(ground.vs)} layers but {ratios.size} damping ratios. Give one, or one a layer."
        )
    if not _is_traced(ratios) and not all(
        0 <= ratio <= MOST_DAMPING for ratio in np.asarray(ratios)
    ):
        raise InputError(
            f"The damping is {damping}. Give the ratio 1/(2Q), from 0 to {MOST_DAMPING}; 2 % is 0.02."
        )
    return jnp.broadcast_to(ratios, ground.vs.shape)


def shot(
    ground: Ground,
    receivers: ArrayLike,
    source: float = 0.0,
    *,
    components: str = "Z",
    peak_frequency: float = 25.0,
    damping: float = 0.02,
    noise: float = 0.0,
    sample_rate: float = 500.0,
    duration: float = 2.0,
    seed: int = 0,
) -> Record:
    """Ground velocity, m/s, in eight modes along a line, after a blow that is a Ricker wavelet of 1 N.

    receivers, source: positions along the line, m.
    components: any of "Z" (up) and "R" (away from the source), from a downward blow, and "T", from a
        sideways one.
    damping: the ground's damping ratio, 1/(2Q).
    noise: standard deviation of added white noise, as a fraction of the farthest trace's peak.
    """
    receivers = np.asarray(receivers, float)
    distance = np.abs(receivers - source)
    samples = round(duration * sample_rate)
    frequency = np.fft.rfftfreq(samples, 1 / sample_rate)[1:]
    ratio = frequency / peak_frequency
    force = (
        2 / np.sqrt(np.pi) * ratio**2 / peak_frequency * np.exp(-(ratio**2) - 3j * np.pi * ratio)
    )
    ratios = layer_damping(ground, damping)
    spectra = np.concatenate(
        [mobility(ground, distance, frequency, ratios, key, most=8) for key in components]
    )
    traces = np.fft.irfft(np.pad(spectra * force, ((0, 0), (1, 0))), samples) * sample_rate
    traces += np.random.default_rng(seed).normal(
        0, noise * np.abs(traces[np.argmax(distance)]).max(), traces.shape
    )
    letters = np.repeat(list(components), len(receivers))
    return Record(
        traces, sample_rate, np.tile(receivers, len(components)), source, components=letters
    )


def _is_traced(value: Any) -> bool:
    return isinstance(value, jax.core.Tracer)
