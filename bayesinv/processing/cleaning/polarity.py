"""Channels wired the wrong way round."""

import numpy as np

from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import unit

FEWEST_CHANNELS = 5
# Each channel is compared with this many before it, so that one bad channel does not break the chain.
CHAIN = 3
# Only frequencies at which most neighbouring pairs step alike in phase have a say.
LEAST_STEP_COHERENCE = 0.4
FEWEST_FREQUENCIES = 6
# A mean cosine nearer to zero than this says nothing about the sign.
LEAST_AGREEMENT = 0.4


def reversed_channels(spectra: Spectra) -> np.ndarray:
    """Mask of the channels whose sign is opposite to the majority's.

    Neighbours are compared, not the whole spread, so that a reversed half of the cable is found too.
    """
    spread, order = spectra.spread, np.argsort(spectra.spread.offsets)
    mask = np.zeros(len(order), bool)
    if len(order) < FEWEST_CHANNELS:
        return mask
    offsets, phase = spread.offsets[order], unit(spectra.values[spectra.audible][:, order])
    steps = phase[:, 1:] * phase[:, :-1].conj()
    coherence = (steps @ np.exp(1j * np.outer(np.diff(offsets), spread.trials))).real / steps.shape[
        1
    ]
    wavenumber, weight = spread.trials[coherence.argmax(axis=1)], coherence.max(axis=1)
    usable = (weight > LEAST_STEP_COHERENCE) & (wavenumber < spread.alias / 2)
    if usable.sum() < FEWEST_FREQUENCIES:
        return mask
    flattened = (phase * spread.steering(wavenumber)[:, order].conj())[usable]

    sign = np.zeros(len(order))
    sign[0] = 1
    for index in range(1, len(order)):
        before = np.flatnonzero(sign[:index])[-CHAIN:]
        cosine = (flattened[:, index] * unit(flattened[:, before] @ sign[before]).conj()).real
        agreement = np.average(cosine, weights=weight[usable] ** 2)
        sign[index] = np.sign(agreement) * (abs(agreement) > LEAST_AGREEMENT)
        if not sign[index] and len(before) == 1:  # The chain's only link may be the bad one.
            sign[before], sign[index] = 0, 1
    mask[order] = sign == (-1 if sign.sum() >= 0 else 1)

    values = spectra.levelled[spectra.audible][usable]
    as_given, turned = (
        spread.beam(each).max(axis=1).sum() for each in (values, np.where(mask, -values, values))
    )
    return mask & (turned > as_given)
