"""The gain from the sea surface's first multiple.

The primary echoes are G·R/2D, for the gain G, the seabed's response R and the water's depth D under
the transducer. Their multiple has met the seabed twice and the surface once, and is

    −S · G·R² / (4D + 2d),

where d is the draft. So its size beside the primaries' square gives G, with no core. A calm surface
has S = 1. One whose height has the deviation h keeps only S = exp(−2k²h²) of a wavenumber k, which
is told from a low gain by its fall with frequency.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesinv.core.keys import Range
from bayesinv.seabed.forward.reflection import point_source_echoes
from bayesinv.seabed.inversion.peaks import PingPeak
from bayesinv.seabed.measure.pulse import SentPulse
from bayesinv.seabed.model.seabed import SPREADING_TERMS

# The multiple is sought at drafts up to this if none is given, and otherwise within this of it, m.
_MAX_DRAFT = 8.0
_DRAFT_MARGIN = 1.0
# It is heard if it is this many times the noise's deviation.
_MIN_SCORE = 7.0
# The surface's roughness h is averaged over these, m. A rougher one leaves no coherent multiple.
_ROUGHNESSES = np.linspace(0, 0.06, 61)
# The square of the fitted echoes is not trusted to better than this share of the multiple.
_SHAPE_ERROR = 0.02
# The least relative error of such a gain, from a tilt of the transducer or of the floor.
_LEAST_ERROR = 0.08
# A gain is no use if its log has a greater deviation than this.
_MAX_ERROR = 0.4


class SurfaceMultiple(NamedTuple):
    """The gain that a multiple gives, the deviation of its log, and the transducer's draft in m."""

    gain: float
    log_sd: float
    draft: float

    @property
    def bounds(self) -> Range:
        """Those of a log-uniform gain with this spread."""
        factor = np.exp(np.sqrt(3) * self.log_sd)
        return self.gain / factor, self.gain * factor


def surface_multiple(
    peak: PingPeak, trace: np.ndarray, delay: float, sent: SentPulse, draft: float | None
) -> SurfaceMultiple | None:
    """Match the square of a peak's echoes to its trace; None if no multiple is heard there.

    `delay` is the time of the trace's first sample, s, and `draft` is in m if it is known.
    """
    spectrum, seabed = peak.spectrum, peak.seabed()
    speed, depth = float(seabed.column.speed[0]), float(seabed.column.thickness[0])
    drafts = (
        (0.0, _MAX_DRAFT)
        if draft is None
        else (max(draft - _DRAFT_MARGIN, 0), draft + _DRAFT_MARGIN)
    )
    at_no_draft = spectrum.start + peak.times[0] + 2 * depth / speed - delay
    first, last = at_no_draft + 2 * np.array(drafts) / speed + [-spectrum.resolution, 0]
    whole_until = len(trace) / sent.sample_rate - sent.tail
    last = min(last, whole_until)
    if last <= first + spectrum.resolution:
        return None

    # The multiple without its delay or its further spreading, in NumPy's convention.
    fine = sent.frequency
    in_band = (fine >= spectrum.frequency[0]) & (fine <= spectrum.frequency[-1])
    echoes = np.asarray(point_source_echoes(fine, seabed.column, peak.count, SPREADING_TERMS))
    pulse = np.interp(fine, spectrum.frequency, peak.pulse) * seabed.mirror * spectrum.scale
    expected = in_band * np.conj(-pulse * echoes**2)
    weight = np.interp(fine, spectrum.frequency, spectrum.weight) ** 2

    def matched(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each time, the complex amplitude of that shape in the trace."""
        window = weight * np.conj(shape)
        time, compressed = sent.compress(trace, window)
        return time, compressed * window.sum() / np.sum(weight * np.abs(shape) ** 2)

    time, amplitude = matched(expected)
    is_tried = (time >= first) & (time <= last)
    # The envelope of the noise after the primaries has Rayleigh's distribution.
    is_near = (time > min(spectrum.start + spectrum.span - delay, first)) & (time <= whole_until)
    noise_sd = np.median(np.abs(amplitude[is_near])) / np.sqrt(2 * np.log(2))
    best = int(np.where(is_tried, np.abs(amplitude), 0).argmax())
    if np.abs(amplitude[best]) <= _MIN_SCORE * noise_sd:
        return None

    around = slice(max(best - 1, 0), best + 2)
    energy = np.sum(weight * np.abs(expected) ** 2)
    sizes, scores = [], []
    for roughness in _ROUGHNESSES:
        shape = expected * np.exp(-2 * (2 * np.pi * fine / speed * roughness) ** 2)
        size = np.abs(matched(shape)[1][around]).max()
        sizes.append(size)
        scores.append(size * np.sqrt(np.sum(weight * np.abs(shape) ** 2) / energy))
    error = np.hypot(noise_sd, _SHAPE_ERROR * max(scores))
    probability = softmax((np.array(scores) / error) ** 2 / 2)
    found_draft = max((time[best] - at_no_draft) * speed / 2, 0.0)
    log_gains = np.log(seabed.gain * depth / (2 * depth + found_draft) / np.array(sizes))
    mean = probability @ log_gains
    variance = probability @ (log_gains - mean) ** 2 + (error / max(scores)) ** 2 + _LEAST_ERROR**2
    if variance > _MAX_ERROR**2:
        return None
    return SurfaceMultiple(float(np.exp(mean)), float(np.sqrt(variance)), float(found_draft))
