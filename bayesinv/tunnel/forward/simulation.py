"""Records along a tunnel's wall, in rock that may change along it."""

from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.inference.run import check_settings
from bayesinv.io import limits
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.tunnel.forward.modes import checked_radius, mode_of
from bayesinv.waves.roots import EXACT
from bayesinv.waves.wavelets import make_wavelet

_MOST_MODES, _SLOWEST = 8, 0.6  # the latter is the least group velocity, over the least Vs
_BEFORE = 16  # periods recorded before the wavelet: a sum of modes that are cut off sharply rings both ways in time
_KNOT_SPACING, _CHUNK = 1.0, 256  # m between the rocks solved; frequencies solved at a time


def simulate(
    rock: Ground | Callable[[float], Ground],
    radius: float,
    receivers: ArrayLike,
    *,
    source: float = 0.0,
    peak_frequency: float = 400.0,
    sample_rate: float = 10_000.0,
    damping: float = 0.002,
    noise: float = 0.0,
    delay: float = 0.0,
    seed: int = 0,
    path: str | Path | None = None,
) -> Record:
    """The wall's outward velocity, m/s, for a ring of force round it: a Ricker wavelet of 1 N a metre at time 0.

    Each guided mode keeps its energy as the rock changes, and none is reflected. Body waves are left out.

    rock: its layers from the wall outwards, or those at each position along the tunnel, in m.
    receivers, source: positions along the tunnel, m.
    damping: the ratio 1/(2Q). noise: its deviation, over the weakest trace's peak.
    delay: s by which the wavelet is late, as if the trigger were wrong.
    path: an SU file to write.
    """
    check_settings(seed=seed)
    radius, receivers = checked_radius(radius), np.atleast_1d(np.asarray(receivers, float))
    wavelet = make_wavelet("ricker", force=1.0, peak_frequency=peak_frequency)
    if not (
        np.isfinite([*receivers, source, delay]).all()
        and min(damping, noise) >= 0
        and sample_rate >= 2 * wavelet.highest
    ):
        raise InputError(
            f"Give finite positions, no negative damping or noise, and a rate of {2 * wavelet.highest:g} Hz or more."
        )
    first, last = min(receivers.min(), source), max(receivers.max(), source) + 1e-9
    knots = np.linspace(first, last, 2 + int((last - first) / _KNOT_SPACING) * callable(rock))
    rocks = [rock(float(knot)) if callable(rock) else rock for knot in knots]
    start = -np.ceil(1e3 * (_BEFORE / peak_frequency + abs(delay))) / 1e3
    slowest = _SLOWEST * min(float(one.vs.min()) for one in rocks)
    length = int((np.abs(receivers - source).max() / slowest - 2 * start) * sample_rate)
    limits.SAMPLES.check(length * len(receivers), "The simulated record")
    size = next_fast_len(int(1.25 * length), real=True)
    every = np.fft.rfftfreq(size, 1 / sample_rate)
    band = np.flatnonzero((every > 0) & (every < wavelet.highest))
    omega, spectra = 2 * np.pi * every[band], np.zeros((len(receivers), len(every)), complex)

    between = np.sort([np.full(len(receivers), source), receivers], axis=0)
    for mode in range(_MOST_MODES):
        phase, group, excitation = np.stack(
            [_mode(one, every[band], radius, mode) for one in rocks], axis=1
        )
        if not excitation.any():
            break
        # Wavenumber, and whether the mode is cut off, summed from the source to each receiver.
        totals = cumulative_trapezoid(
            [omega / phase - 1j * damping * omega / group, excitation == 0],
            knots,
            axis=1,
            initial=0,
        )
        turned, unguided = np.diff(make_interp_spline(knots, totals, 1, axis=1)(between), axis=1)[
            :, 0
        ]
        local = make_interp_spline(knots, excitation, 1)
        spectra[:, band] += (
            np.sqrt(local(source) * local(receivers))
            * np.exp(-1j * turned)
            * (unguided.real < 1e-9)
        )
    spectra[:, band] *= (
        omega * wavelet.amplitude(every[band]) * np.exp(-1j * omega * (delay - start))
    )
    traces = np.fft.irfft(spectra, size)[:, :length] * sample_rate
    if not traces.any():
        raise InputError(
            "The rock guides no wave in the wavelet's band. Raise peak_frequency above the cut-off."
        )
    traces += np.random.default_rng(seed).normal(
        0, noise * np.abs(traces).max(axis=1).min(), traces.shape
    )
    record = Record(traces, sample_rate, receivers, source, delay=start, name="wall")
    if path is not None:
        try:
            write_su(record, path)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Choose another place."
            ) from None
    return record


def _mode(rock: Ground, frequency: np.ndarray, radius: float, mode: int) -> np.ndarray:
    chunks = np.resize(frequency, (-(-len(frequency) // _CHUNK), _CHUNK))
    return np.hstack([_solved(rock, chunk, radius, mode) for chunk in chunks])[:, : len(frequency)]


@jax.jit
def _solved(rock: Ground, frequency: jax.Array, radius: float, mode: int) -> jax.Array:
    return jax.numpy.stack(
        mode_of(rock, frequency, radius, rock.vs.min() + 0 * frequency, EXACT, mode)
    )
