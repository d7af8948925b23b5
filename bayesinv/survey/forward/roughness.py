"""What real ground and planting do to the records of flat layers.

A wavefield fit infers its errors from the records, so on clean ones it would state errors that no
site allows. Each trace's spectrum U at the offset r becomes

    U (1 + g) exp(−i k ∫ ε dr − iωτ) + Σ a E exp(−i k (L + r cos θ)).

k is the fundamental mode's wavenumber, ε the relative change of slowness along the line, and g and
τ are the geophone's gain and delay. The sum is over scattered waves, which have come L further and
cross the line at the angle θ. E is the spectrum's amplitude, smoothed along the line.
"""

import numpy as np
from scipy import fft, ndimage

# The sizes at a roughness of 1. With them flat layers leave about a fifth of the records
# unexplained, as they do at good field sites. These are the standard deviations of ε, g and τ (s),
_LATERAL_SD = 0.02
_GAIN_SD = 0.1
_DELAY_SD = 2e-4
# and this is the scattered waves' share of the direct ones' power.
_SCATTERED_POWER = 0.2
# ε is a sum of this many cosines, whose longest half period is the line's length.
_COSINES = 4
_SCATTERED_WAVES = 8
# L lies between these shares of the line's length.
_DETOURS = (0.1, 1.0)
# E is smoothed over this many traces.
_ENVELOPE_TRACES = 7


def roughened(
    traces: np.ndarray,
    offsets: np.ndarray,
    sample_rate: float,
    wavenumber: np.ndarray,
    roughness: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Clean traces on a rough site, which is drawn anew.

    Parameters
    ----------
    traces
        Shape (component × offset, sample).
    offsets
        m, rising.
    wavenumber
        k in rad/m, at the frequencies of `padded_frequency`.
    roughness
        Scales every amplitude. At 0 the traces are unchanged.
    """
    samples = traces.shape[1]
    frequency = padded_frequency(samples, sample_rate)
    spectra = fft.rfft(traces, 2 * samples).reshape(-1, len(offsets), len(frequency))

    gain, delay = roughness * rng.standard_normal((2, *spectra.shape[:2], 1))
    lag = np.outer(roughness * _added_path(offsets, rng), wavenumber)
    lag = lag + 2 * np.pi * frequency * _DELAY_SD * delay
    direct = spectra * np.exp(_GAIN_SD * gain - 1j * lag)

    power = ndimage.uniform_filter1d(np.abs(spectra) ** 2, _ENVELOPE_TRACES, axis=1, mode="nearest")
    # The scattered waves set out with the phase that the source has at the nearest geophone.
    onset = np.exp(1j * np.angle(spectra[:, :1]))
    scattered = np.sqrt(np.abs(power)) * onset * _scattered_field(offsets, wavenumber, rng)
    rough = fft.irfft(direct + roughness * scattered)
    return rough.reshape(len(traces), -1)[:, :samples]


def padded_frequency(samples: int, sample_rate: float) -> np.ndarray:
    """Hz, of traces that are padded to twice their length, so that late waves do not wrap round."""
    return fft.rfftfreq(2 * samples, 1 / sample_rate)


def _added_path(offsets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """∫ ε dr from the source, m. The mean of ε under the geophones is 0."""
    spatial_frequency = np.pi * np.arange(1, _COSINES + 1) / offsets[-1]
    amplitude = _LATERAL_SD * np.sqrt(2 / _COSINES) * rng.standard_normal(_COSINES)
    path = np.sin(np.outer(offsets, spatial_frequency)) @ (amplitude / spatial_frequency)
    return path - offsets * (path[-1] - path[0]) / np.ptp(offsets)


def _scattered_field(
    offsets: np.ndarray, wavenumber: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The sum without E, of shape (offset, frequency). No wave comes before the direct one."""
    along = offsets - offsets[0]
    cosine = np.cos(rng.uniform(0, np.pi, _SCATTERED_WAVES))
    detour = offsets[-1] * rng.uniform(*_DETOURS, _SCATTERED_WAVES) + along[-1] * (1 - cosine)
    signs = rng.choice([-1, 1], _SCATTERED_WAVES)
    paths = detour + np.outer(along, cosine)
    waves = np.exp(-1j * paths[:, None] * wavenumber[:, None]) @ signs
    return np.sqrt(_SCATTERED_POWER / _SCATTERED_WAVES) * waves
