"""Channels wired the wrong way round."""

import numpy as np

from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import Spread, unit_phasor

# A spread of fewer channels than this has no sure majority, and is not tested.
MIN_CHANNELS = 5
# Each channel is compared with this many before it, so that one bad channel does not break the
# chain.
CHAIN_LENGTH = 3
# A frequency counts if the phase steps between neighbours fit one wave with this mean cosine.
MIN_STEP_COHERENCE = 0.4
# No channel is turned over on the evidence of fewer frequencies than this: half an octave.
MIN_FREQUENCIES = 6
# A mean cosine nearer to zero than this says nothing about a channel's sign.
MIN_AGREEMENT = 0.4


def reversed_channels(spectra: Spectra) -> np.ndarray:
    """Mask of the channels whose sign is opposite to the majority's.

    The strongest wave's phase is taken out, and each channel is compared with its neighbours
    rather than with the whole spread. So a reversed half of the cable is found too. No channel is
    marked unless turning them over strengthens the beam.
    """
    spread = spectra.spread
    order = np.argsort(spread.offsets)
    mask = np.zeros(len(order), bool)
    if len(order) < MIN_CHANNELS:
        return mask

    phase = unit_phasor(spectra.values[spectra.above_noise][:, order])
    wavenumber, coherence = _fit_phase_steps(phase, spread.offsets[order], spread.trials)
    # Past half the alias, neighbours differ by over half a cycle, as a reversal would make them.
    usable = (coherence > MIN_STEP_COHERENCE) & (wavenumber < spread.alias / 2)
    if usable.sum() < MIN_FREQUENCIES:
        return mask

    residual_phase = phase * spread.steering(wavenumber)[:, order].conj()
    sign = _chained_signs(residual_phase[usable], coherence[usable] ** 2)
    minority_sign = -1 if sign.sum() >= 0 else 1
    mask[order] = sign == minority_sign

    as_given = spectra.levelled[spectra.above_noise][usable]
    turned_over = np.where(mask, -as_given, as_given)
    return mask & (_peak_beam_power(turned_over, spread) > _peak_beam_power(as_given, spread))


def _fit_phase_steps(
    phase: np.ndarray, offsets: np.ndarray, trials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each frequency, the trial wavenumber that best fits the steps between neighbours.

    Also gives the mean cosine of its misfits. A reversal spoils only the steps at its ends.
    `phase` has the shape (frequency, channel), with the channels in order of `offsets`.
    """
    steps = phase[:, 1:] * phase[:, :-1].conj()
    undo_steps = np.exp(1j * np.outer(np.diff(offsets), trials))
    coherence = (steps @ undo_steps).real / steps.shape[1]
    return trials[coherence.argmax(axis=1)], coherence.max(axis=1)


def _chained_signs(residual_phase: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each channel's sign beside those before it: +1, −1, or 0 if it cannot be told.

    `residual_phase` has the shape (frequency, channel), and `weights` one value a frequency.
    """
    sign = np.zeros(residual_phase.shape[1])
    sign[0] = 1
    for channel in range(1, len(sign)):
        before = np.flatnonzero(sign[:channel])[-CHAIN_LENGTH:]
        expected = unit_phasor(residual_phase[:, before] @ sign[before])
        cosine = (residual_phase[:, channel] * expected.conj()).real
        agreement = np.average(cosine, weights=weights)
        if abs(agreement) > MIN_AGREEMENT:
            sign[channel] = np.sign(agreement)
        elif len(before) == 1:
            # The chain's only link may be the bad one, so start again from this channel.
            sign[before] = 0
            sign[channel] = 1
    return sign


def _peak_beam_power(values: np.ndarray, spread: Spread) -> float:
    """The power of the strongest wave, summed over the frequencies."""
    return spread.beam(values).max(axis=1).sum()
