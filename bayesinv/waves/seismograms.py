"""Shot records of a known ground, as a sum of its guided modes.

Body waves and leaking modes are left out, so the records are poor close to the source.
`radiation` gives the sum and its terms.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from bayesinv.core.ground import Ground, is_traced
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.waves.hankel import hankel
from bayesinv.waves.radiation import BLOCK, MOST_MODES, ORDER, Modes, excited

# The greatest damping ratio that is accepted. The decay is right only to first order in it.
MOST_DAMPING = 0.2
# Frequencies above the last at which the force has this share of its peak amplitude are left out.
_NEGLIGIBLE_AMPLITUDE = 1e-6
# The number of modes that `shot` sums.
_SHOT_MODES = 8


def seismograms(
    ground: Ground,
    offsets: ArrayLike,
    force: ArrayLike,
    sample_rate: float,
    *,
    components: str = "Z",
    damping: ArrayLike = 0.02,
) -> Array:
    """Compute the velocity of the ground's surface under a vertical point force.

    It works under `jax.jit`, `jax.vmap` and `jax.grad`.

    Parameters
    ----------
    ground
        One ground.
    offsets
        Distances from the source, m; positive.
    force
        N, downward on the top of the solid, at each sample. The traces are as long, so end it with
        zeros while the waves pass. Waves later than twice its length come round to the start.
    sample_rate
        Hz; a plain number, not a traced one.
    components
        "Z" (up), "R" (away from the source) or both. Each gives one channel for each offset.
    damping
        The ratio 1/(2Q), up to 0.2; one for all layers, or one a layer.

    Returns
    -------
    Array
        m/s, with shape (channel, sample). All channels of the first component come first.

    Raises
    ------
    InputError
        If an argument is not usable. The values of traced arguments are not checked.

    Notes
    -----
    Only guided Rayleigh modes are summed, up to 100 of them. Body and leaking waves are left out.
    """
    check_components(components)
    offsets = jnp.atleast_1d(jnp.asarray(offsets, float))
    ratios = layer_damping(ground, damping)
    _check_offsets(offsets)
    _check_force(force, sample_rate)

    (samples,) = np.shape(force)
    padded = 2 * samples  # so that late waves do not come round at once
    count = samples if is_traced(force) else _frequencies_needed(np.asarray(force))
    frequency = np.arange(1, count + 1) * sample_rate / padded

    spectra = mobility(ground, offsets, frequency, ratios, components)
    spectra *= jnp.fft.rfft(jnp.asarray(force, float), padded)[1 : count + 1]
    from_zero_frequency = jnp.pad(spectra, ((0, 0), (1, 0)))
    return jnp.fft.irfft(from_zero_frequency, padded)[:, :samples]


def mobility(
    ground: Ground,
    offsets: Array | np.ndarray,
    frequency: np.ndarray,
    damping: Array,
    components: str,
    most: int = MOST_MODES,
) -> Array:
    """Compute the surface's velocity over a point force, for time as exp(+iωt).

    Parameters
    ----------
    ground
        One ground.
    offsets
        Distances from the source, m.
    frequency
        Hz; positive.
    damping
        Each layer's ratio 1/(2Q).
    components
        "T" for Love waves from a sideways force. Otherwise made of "Z" and "R", for Rayleigh waves
        from a downward one.
    most
        The number of modes to sum at most, from the slowest.

    Returns
    -------
    Array
        Complex, m/(N·s), with shape (channel, frequency).
    """
    wave = "love" if components == "T" else "rayleigh"

    def block_spectra(omega: Array) -> Array:
        modes = excited(ground, damping, omega, most, wave)
        by_component = [
            _summed(modes, modes.strength[component], offsets, ORDER[component])
            for component in components
        ]
        return jnp.concatenate(by_component)

    omega = np.pad(2 * np.pi * frequency, (0, -len(frequency) % BLOCK), mode="edge")
    blocks = omega.reshape(-1, BLOCK)
    # A plain loop reuses compiled code, but under a trace it would be compiled once for each block.
    if any(is_traced(array) for array in jax.tree.leaves((ground, offsets, damping))):
        spectra = jax.lax.map(block_spectra, blocks)
    else:
        spectra = jnp.stack([block_spectra(block) for block in blocks])

    _, channels, _ = spectra.shape
    joined = jnp.swapaxes(spectra, 0, 1).reshape(channels, -1)
    return joined[:, : len(frequency)]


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
    """Simulate a simple record along a line, for examples and tests.

    It holds the ground's velocity in m/s, in eight modes. The blow is a Ricker wavelet of 1 N,
    centred one and a half periods after the trigger.

    Parameters
    ----------
    ground
        One ground.
    receivers, source
        Positions along the line, m.
    components
        Any of "Z" (up) and "R" (away from the source), from a downward blow, and "T", from a
        sideways one.
    peak_frequency
        Of the wavelet, Hz.
    damping
        The ground's damping ratio, 1/(2Q).
    noise
        Standard deviation of added white noise, as a share of the farthest trace's peak.
    sample_rate
        Hz.
    duration
        s. Later waves come round to the start.
    seed
        Of the noise.
    """
    receivers = np.asarray(receivers, float)
    offsets = np.abs(receivers - source)
    samples = round(duration * sample_rate)
    frequency = np.fft.rfftfreq(samples, 1 / sample_rate)[1:]
    ratios = layer_damping(ground, damping)

    by_component = [
        mobility(ground, offsets, frequency, ratios, component, most=_SHOT_MODES)
        for component in components
    ]
    spectra = np.concatenate(by_component) * _delayed_ricker(frequency, peak_frequency)
    from_zero_frequency = np.pad(spectra, ((0, 0), (1, 0)))
    traces = np.fft.irfft(from_zero_frequency, samples) * sample_rate

    farthest_peak = np.abs(traces[np.argmax(offsets)]).max()
    traces += np.random.default_rng(seed).normal(0, noise * farthest_peak, traces.shape)

    positions = np.tile(receivers, len(components))
    letters = np.repeat(list(components), len(receivers))
    return Record(traces, sample_rate, positions, source, components=letters)


def check_components(components: str) -> None:
    """Refuse components that a vertical force does not excite."""
    if components not in ("Z", "R", "ZR", "RZ"):
        raise InputError(f"The components are {components!r}. Give Z (vertical), R (radial) or ZR.")


def layer_damping(ground: Ground, damping: ArrayLike) -> Array:
    """Check the damping ratios 1/(2Q) of one ground, and return one for each layer."""
    if ground.vs.ndim != 1:
        raise InputError(
            "This is a batch of grounds. Give one, or map `seismograms` over them with jax.vmap."
        )
    ratios = jnp.atleast_1d(jnp.asarray(damping, float))
    if ratios.shape not in ((1,), ground.vs.shape):
        raise InputError(
            f"{len(ground.vs)} layers but {ratios.size} damping ratios. Give one, or one a layer."
        )
    if not is_traced(ratios):
        values = np.asarray(ratios)
        if not np.all((values >= 0) & (values <= MOST_DAMPING)):
            raise InputError(
                f"The damping is {damping!s}. "
                f"Give the ratio 1/(2Q), from 0 to {MOST_DAMPING}; 2 % is 0.02."
            )
    return jnp.broadcast_to(ratios, ground.vs.shape)


def _check_offsets(offsets: Array) -> None:
    usable = offsets.ndim == 1
    if usable and not is_traced(offsets):
        values = np.asarray(offsets)
        usable = bool(np.all(np.isfinite(values) & (values > 0)))
    if not usable:
        raise InputError(
            "An offset is not a distance. Give a list of positive ones, in m from the source."
        )


def _check_force(force: ArrayLike, sample_rate: float) -> None:
    if np.ndim(force) != 1 or np.size(force) < 2 or not 0 < sample_rate < np.inf:
        raise InputError(
            "Give the force as one row of samples, in N, and a positive sample rate, in Hz."
        )
    if not is_traced(force) and not np.isfinite(force).all():
        raise InputError("The force holds a value that is not a number. Give finite ones, in N.")


def _frequencies_needed(force: np.ndarray) -> int:
    """Count the frequencies of the zero-padded force that matter, rounded up to whole blocks."""
    amplitude = np.abs(np.fft.rfft(force, 2 * len(force)))
    significant = np.flatnonzero(amplitude > _NEGLIGIBLE_AMPLITUDE * amplitude.max())
    blocks = significant.max(initial=0) // BLOCK + 1
    return min(len(force), BLOCK * blocks)


@partial(jax.jit, static_argnames="order")
def _summed(modes: Modes, strength: Array, offsets: Array, order: int) -> Array:
    """Return −Σ A Hₙ(k r) exp(−α r) for one block of frequencies, with a row for each offset."""
    r = offsets[:, None]

    @jax.checkpoint  # or a gradient would keep every mode's wavefield
    def step(total: Array, mode: tuple[Array, Array, Array, Array]) -> tuple[Array, None]:
        wavenumber, decay, strength, guided_anywhere = mode

        def add_mode() -> Array:
            amplitude = strength * jnp.exp(-decay * r)
            return total - amplitude * hankel(order, wavenumber * r)

        return jax.lax.cond(guided_anywhere, add_mode, lambda: total), None

    by_mode = (modes.wavenumber, modes.decay, strength, modes.guided.any(axis=1))
    total, _ = jax.lax.scan(step, jnp.zeros((len(offsets), BLOCK), complex), by_mode)
    return total


def _delayed_ricker(frequency: np.ndarray, peak_frequency: float) -> np.ndarray:
    """Return the spectrum, N·s, of a Ricker wavelet of 1 N centred 1.5 periods after time 0."""
    ratio = frequency / peak_frequency
    delay_phase = 3j * np.pi * ratio
    return 2 / np.sqrt(np.pi) * ratio**2 / peak_frequency * np.exp(-(ratio**2) - delay_phase)
