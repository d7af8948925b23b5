"""Secondary sources, such as a void: what is left of the records, taken back along source → point → receiver."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bayesinv.location.measure.frame import mesh
from bayesinv.location.measure.wave import Wave
from bayesinv.processing.spread import unit

FEWEST_RECEIVERS = 8
# An echo is listed if unrelated phases would give one as coherent anywhere on the map with no more than this
# chance, and if it has this share of the direct wave's amplitude, and this coherence.
_CHANCE, _WEAKEST, _LEAST_COHERENCE = 1e-3, 0.03, 0.6
_MOST_FORWARD = 0.3  # a cosine
_MOST_LISTED = 3
# The map reaches this many radii from the array's centre, in steps of this share of a wavelength.
_REACH, _STEP, _MOST_STEPS = 1.5, 1 / 8, 200


@dataclass(frozen=True)
class Echo:
    """point: local, m. strength: as a share of the direct wave. coherence: across the receivers, from 0 to 1."""

    point: np.ndarray
    strength: float
    coherence: float


@dataclass(frozen=True, eq=False)
class Scattering:
    """strength: as in `Echo`, at each local point of a grid; NaN where too few receivers tell it from the direct wave.
    resolution: half a wavelength, m.
    """

    points: np.ndarray
    strength: np.ndarray
    echoes: list[Echo]
    resolution: float


def map_scatterers(wave: Wave, wavenumber: np.ndarray, source: np.ndarray) -> Scattering | None:
    """None with too few receivers to take the direct wave out. Beside a line, only one side is mapped."""
    frame = wave.frame
    if len(frame.receivers) < FEWEST_RECEIVERS:
        return None
    wavelength, reach = 2 * np.pi / np.median(wavenumber), _REACH * frame.radius
    step = max(_STEP * wavelength, 2 * reach / _MOST_STEPS)
    along = np.arange(-reach, reach, step)
    is_symmetric = frame.is_line and abs(source[1]) < step
    points = mesh(along, np.arange(0, reach / 2, step) if is_symmetric else along)
    direct = frame.distances(source)
    detour = np.linalg.norm(points - source, axis=-1)[..., None] + frame.distances(points) - direct
    # A shorter detour arrives within the direct pulse, and a longer one wraps round.
    heard = (detour > 4 * np.pi / np.ptp(wavenumber)) & (
        detour < np.pi / np.abs(np.diff(wavenumber)).max()
    )
    if frame.is_line:
        # Along a line, an echo that runs the direct wave's way cannot be told from a higher mode.
        heading = (frame.receivers[:, 0] - points[..., :1]) / (frame.distances(points) + 1e-9)
        heard &= heading * np.sign(frame.receivers[:, 0] - source[0]) < _MOST_FORWARD
    count = heard.sum(axis=-1)
    seen = count >= FEWEST_RECEIVERS - 2

    left, maps = _without_direct_wave(wave, direct), []
    echoes: list[Echo] = []
    for _ in range(_MOST_LISTED):
        each = _taken_back(left, wavenumber, detour) * heard
        total = np.abs(each.sum(axis=-1))
        maps.append(np.where(seen, total / np.maximum(count, 1), np.nan))
        best = np.unravel_index(
            np.argmax(seen * total * np.abs(unit(each).sum(axis=-1)) / np.maximum(count, 1)),
            count.shape,
        )
        # Receivers near a scatterer hear it loudest, so each is judged by its phase alone.
        coherence = (np.abs(unit(each[best]).sum()) / max(count[best], 1)) ** 2
        chance = seen.sum() * (2 * step / wavelength) ** 2 * (1 - coherence) ** (count[best] - 1)
        if not (maps[-1][best] >= _WEAKEST and chance < _CHANCE and coherence >= _LEAST_COHERENCE):
            break
        # A peak on the map's edge is the flank of something beyond it.
        is_inside = (
            0 < best[1] < count.shape[1] - 1
            and (is_symmetric or best[0] > 0)
            and best[0] < len(count) - 1
        )
        if is_inside and all(
            np.linalg.norm(points[best] - echo.point) > wavelength for echo in echoes
        ):
            echoes.append(Echo(points[best], float(maps[-1][best]), float(coherence)))
        turn = np.exp(1j * np.outer(detour[best], wavenumber))
        left = _without_trend(left * turn, frame.distances(points[best])) / turn
    return Scattering(points, maps[0], echoes, wavelength / 2)


def _without_direct_wave(wave: Wave, distance: np.ndarray) -> np.ndarray:
    """The spectra in units of the direct wave at each receiver, less that wave."""
    aligned = wave.spectra * np.exp(-1j * (wave.phase - np.outer(wave.path, wave.wavenumber)))
    aligned /= ndimage.gaussian_filter1d(np.abs(aligned).mean(axis=0), len(wave.frequency) / 20)
    return _without_trend(aligned / np.abs(aligned).mean(axis=1, keepdims=True), distance)


def _without_trend(aligned: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """At each frequency, less what changes only slowly with distance, as damping and an error of velocity do."""
    trend = np.vander(
        (distance - distance.mean()) / np.ptp(distance), 1 + (len(distance) >= 2 * FEWEST_RECEIVERS)
    )
    return aligned - trend @ np.linalg.lstsq(trend, aligned)[0]


def _taken_back(left: np.ndarray, wavenumber: np.ndarray, detour: np.ndarray) -> np.ndarray:
    """Each receiver's pulse after compensating for its detour, which has the receivers along its last axis."""
    taper, centre = np.hanning(len(wavenumber)), wavenumber.mean()
    # Without its carrier the pulse is smooth, and a coarse table serves.
    table = np.arange(0, detour.max() + 1, 0.3 / np.ptp(wavenumber))
    pulses = left * taper / taper.sum() @ np.exp(1j * np.outer(wavenumber - centre, table))
    each = [np.interp(detour[..., row], table, pulse) for row, pulse in enumerate(pulses)]
    return np.stack(each, axis=-1) * np.exp(1j * centre * detour)
