"""Shot records of a known ground, as a sum of its guided modes. Body and leaking waves are left out."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.special import hankel2

from bayesinv.ground import Ground
from bayesinv.record import Record
from bayesinv.waves import motion
from bayesinv.waves.column import as_column, surface_density
from bayesinv.waves.curves import SWEEPS
from bayesinv.waves.roots import find_root

_MODES = 8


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
    """Ground velocity, m/s, along a line after a blow that is a Ricker wavelet of 1 N.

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
    omega, ratio = 2 * np.pi * frequency, frequency / peak_frequency
    force = 2 / np.sqrt(np.pi) * ratio**2 / peak_frequency * np.exp(-(ratio**2) - 1.5j * omega / peak_frequency)

    blocks = []
    for component in components:
        c, u, residues = jax.tree.map(np.asarray, _modes(ground, omega, "love" if component == "T" else "rayleigh"))
        residue = {"Z": residues.vertical, "R": residues.cross, "T": residues.horizontal}[component]
        r = distance[:, None, None]
        spreading = hankel2(int(component == "R"), omega / c * r) * np.exp(-damping * omega / np.abs(u) * r)
        displacement = np.sum(0.5j * omega / c * residue * spreading, axis=1) * force
        blocks.append(np.fft.irfft(np.pad(1j * omega * displacement, ((0, 0), (1, 0))), samples) * sample_rate)
    traces = np.concatenate(blocks)
    level = noise * np.abs(blocks[0][np.argmax(distance)]).max()
    traces += np.random.default_rng(seed).normal(0, level, traces.shape)
    letters = np.repeat(list(components), len(receivers))
    return Record(traces, sample_rate, np.tile(receivers, len(components)), source, components=letters)


@partial(jax.jit, static_argnums=2)
def _modes(ground: Ground, omega: Array, wave: str) -> tuple[Array, Array, motion.Excitation]:
    """Phase and group velocity and residues of the compliance (1/Pa), each of shape (mode, frequency)."""
    sweep, column = SWEEPS[wave], as_column(ground)
    omega, mode = jnp.broadcast_arrays(omega, jnp.arange(_MODES)[:, None])
    c, exists = find_root(sweep, column, omega, mode)
    residues = motion.excitation(sweep, column, omega, c)
    residues = jax.tree.map(lambda part: jnp.where(exists, part / (surface_density(column) * c**2), 0), residues)
    return c, jnp.where(exists, motion.group(sweep, column, omega, c), c), residues
