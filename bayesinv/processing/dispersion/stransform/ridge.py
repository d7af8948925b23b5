"""One wave's wavenumber and group slowness across some traces, from the differences between them.

Its phase and arrival time at their middle are free. So the result is local, and needs no time zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from bayesinv.processing.dispersion.stransform.transform import Voice

FEWEST_TRACES = 8
_ROUNDS, _MOST_ROUGHNESS = 5, 24
_LEAST_SNR = 6.0  # of the stack; the best of many lines through noise reaches 4
_MOST_DETUNING = (
    0.6  # of the window's bandwidth. Beyond it the energy belongs to another frequency.
)


class Ridge(NamedTuple):
    """wavenumber: rad/m. slowness: of the group, s/m. arrival: s, at the middle.

    change: of the wavenumber, from the first half to the second.
    roughness: shape (2, term); the scatter of the phases and of the times, as like errors of wavenumber and slowness.
    """

    wavenumber: float
    slowness: float
    arrival: float
    change: float
    roughness: np.ndarray


def follow(
    voice: Voice,
    rows: np.ndarray,
    along: np.ndarray,
    slowest: float,
    wavenumber: float | None = None,
) -> Ridge | None:
    """The strongest wave that travels towards greater `along` (m from the middle), or that of about this wavenumber.

    slowest: the greatest group slowness to try, s/m. None if no wave stands out.
    """
    half, width = np.abs(along).max(), voice.width
    arrival, slowness, wavenumber = _first_guess(voice, rows, along, slowest, wavenumber)
    x = along / half
    # Tapered weights keep other modes out. The terms after the line's two are orthogonal to it and to each other.
    root = np.sqrt(1.02 - x**2)
    terms, triangle = np.linalg.qr(
        root[:, None] * legvander(x, min(len(np.unique(x)) // 2, _MOST_ROUGHNESS) + 2)
    )
    project = (root[:, None] * terms).T
    line, curve = (np.linalg.solve(triangle[:size, :size], project[:size]) for size in (2, 4))
    phase, weight = np.zeros(len(x)), root**2 / np.sum(root**2)
    for _ in range(_ROUNDS):
        gates = voice.at(rows, arrival + slowness * along + width * np.array([[-1], [0], [1]]))
        gates = gates * np.exp(1j * (wavenumber * along - phase))
        early, middle, late = gates @ weight
        if not (
            abs(early * late) > 0 and (fall := np.log(abs(middle) ** 2 / abs(early * late))) > 1e-3
        ):
            return None
        # Each trace's phase and time, linear in its noise. The envelope is taken as Gaussian about its peak.
        phases = phase + (gates[1] / middle).imag
        times = (
            ((gates[2] / late - gates[0] / early).real + np.log(abs(late / early)))
            * width
            / (2 * fall)
        )
        (shift, tilt), turn = line @ times, (line @ phases)[1]
        arrival, slowness = (
            arrival + np.clip(shift, -width, width),
            slowness + np.clip(tilt, -width, width) / half,
        )
        bend, wavenumber = curve @ phases, wavenumber - turn / half
        phase = legvander(x, 3) @ bend - turn * x
    scatter = weight @ np.abs(gates[1] - middle) ** 2 * (weight @ weight)
    detuning = abs(np.angle(late / early)) / 2
    if (
        abs(middle) ** 2 < _LEAST_SNR**2 * scatter
        or detuning > _MOST_DETUNING
        or not (wavenumber > 0 and slowness > 0)
    ):
        return None
    roughness = np.array([-project[3:] @ phases, project[3:] @ times]) / (triangle[1, 1] * half)
    # A tapered term holds more of the noise than the line's slope does.
    roughness *= np.linalg.norm(project[1]) / np.linalg.norm(project[3:], axis=1)
    return Ridge(
        float(wavenumber), float(slowness), float(arrival), float(-3 * bend[2] / half), roughness
    )


def _first_guess(
    voice: Voice, rows: np.ndarray, along: np.ndarray, slowest: float, wavenumber: float | None
) -> tuple[float, float, float]:
    span = np.ptp(along)
    trials = np.linspace(0, slowest, int(np.clip(slowest * span / voice.width, 4, 40)) + 1)[1:]
    time = voice.start + np.arange(0, voice.step * voice.values.shape[1], voice.width / 2)
    if wavenumber is None:  # only the loudest time is then worth a search
        loudest = (
            np.mean(np.abs(voice.values[rows]) ** 2, axis=0).argmax() * voice.step + voice.start
        )
        time = time[np.abs(time - loudest) < slowest * span / 4 + voice.width]
    values = voice.at(rows, time[:, None, None] + trials[:, None] * along)
    if wavenumber is None:
        power = np.mean(np.abs(values) ** 2, axis=2)
    else:
        power = np.abs(values @ np.exp(1j * wavenumber * along))
    when, which = np.unravel_index(power.argmax(), power.shape)
    if wavenumber is None:
        every = np.arange(1, 4 * len(np.unique(along))) * (np.pi / (2 * span))
        every = every[every < 2 * np.pi * voice.frequency * slowest]
        beam = np.exp(1j * np.outer(every, along)) @ values[when, which]
        wavenumber = every[np.abs(beam).argmax()] if len(every) else 0.0
    return float(time[when]), float(trials[which]), wavenumber
