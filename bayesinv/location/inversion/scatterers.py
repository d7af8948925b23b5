"""Secondary sources, such as a void, found by migrating what the direct wave leaves unexplained.

An echo from a point travels farther than the direct wave to each receiver, by a detour. The
residual records are propagated back by the detours of each point on a map, and are added. The
strongest echo is then subtracted, and the search is repeated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bayesinv.location.measure.frame import ArrayFrame, mesh
from bayesinv.location.measure.wave import TrackedWave
from bayesinv.processing.spread import unit_phasor

# With fewer receivers, subtracting the direct wave would take most of an echo with it.
MIN_RECEIVERS = 8
# A point is mapped if at least this many receivers can tell its echo from the direct wave.
_MIN_USABLE_RECEIVERS = 6
# With this many receivers, a wave is subtracted with a linear trend in distance, not just its mean.
_MIN_RECEIVERS_FOR_TREND = 16

# An echo is listed if it has this share of the direct wave's amplitude, and this coherence,
_MIN_STRENGTH = 0.03
_MIN_COHERENCE = 0.6
# and if random phases would give one as coherent anywhere on the map with less than this chance.
_FALSE_ALARM_PROBABILITY = 1e-3
_MAX_ECHOES = 3
# Along a line, an echo that runs the direct wave's way cannot be told from a higher mode. The
# cosine between their directions must be below this.
_MAX_FORWARD_COSINE = 0.3

# The map reaches this many radii from the array's centre.
_MAP_EXTENT = 1.5
# Its step is this many wavelengths, unless a side would then have more than this many steps.
_MAP_STEP = 1 / 8
_MAX_MAP_STEPS = 200
# The direct wave's amplitude is smoothed over the band's width divided by this.
_AMPLITUDE_SMOOTHING_PARTS = 20
# Pulses are tabulated against the detour, in steps that turn the phase by this much across the
# band, rad. A smaller step makes their linear interpolation more exact.
_TABLE_PHASE_STEP = 0.3


@dataclass(frozen=True)
class Scatterer:
    """A point from which a coherent echo comes.

    Attributes
    ----------
    point
        In local coordinates, m.
    strength
        The echo's amplitude, as a share of the direct wave's.
    coherence
        Of its phase across the receivers, from 0 to 1.
    """

    point: np.ndarray
    strength: float
    coherence: float


@dataclass(frozen=True, eq=False)
class ScattererMap:
    """The strength of the echo from each point, and the echoes that stand out.

    Attributes
    ----------
    points
        A grid of local points in m, with the shape (across, along, 2).
    strength
        As in `Scatterer`. It is NaN where too few receivers can tell an echo from the direct wave.
    echoes
        In the order in which they were found.
    resolution
        Half a wavelength, in m.
    """

    points: np.ndarray
    strength: np.ndarray
    echoes: list[Scatterer]
    resolution: float


@dataclass(frozen=True, eq=False)
class _EchoGrid:
    """The map's points, and the way from the source by each of them to each receiver.

    Attributes
    ----------
    points, step
        The grid, with the shape (across, along, 2), and its spacing, in m.
    is_half_plane
        Whether only one side of a line is mapped, because the other is its mirror image.
    detour
        How much longer than the direct way it is, in m, with the shape (across, along, receiver).
    usable
        Whether the echo can be told from the direct wave, with the same shape.
    """

    points: np.ndarray
    step: float
    is_half_plane: bool
    detour: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, frame: ArrayFrame, wavenumber: np.ndarray, source: np.ndarray) -> "_EchoGrid":
        extent = _MAP_EXTENT * frame.radius
        step = max(_MAP_STEP * _wavelength(wavenumber), 2 * extent / _MAX_MAP_STEPS)
        is_half_plane = frame.is_line and abs(source[1]) < step
        along = np.arange(-extent, extent, step)
        across = np.arange(0, extent / 2, step) if is_half_plane else along
        points = mesh(along, across)

        from_source = np.linalg.norm(points - source, axis=-1)[..., None]
        to_receivers = frame.distances(points)
        detour = from_source + to_receivers - frame.distances(source)
        # A shorter detour arrives within the direct pulse, and a longer one wraps round.
        shortest = 4 * np.pi / np.ptp(wavenumber)
        longest = np.pi / np.abs(np.diff(wavenumber)).max()
        usable = (detour > shortest) & (detour < longest)
        if frame.is_line:
            echo_direction = (frame.receivers[:, 0] - points[..., :1]) / (to_receivers + 1e-9)
            direct_direction = np.sign(frame.receivers[:, 0] - source[0])
            usable &= echo_direction * direct_direction < _MAX_FORWARD_COSINE
        return cls(points, step, is_half_plane, detour, usable)

    @property
    def fold(self) -> np.ndarray:
        """The number of usable receivers at each point."""
        return self.usable.sum(axis=-1)

    @property
    def is_mapped(self) -> np.ndarray:
        return self.fold >= _MIN_USABLE_RECEIVERS

    def is_interior(self, cell: tuple[int, int]) -> bool:
        """Whether a cell is off the map's edge. The axis of a line is no edge."""
        row, column = cell
        rows, columns, _ = self.points.shape
        first_row = 0 if self.is_half_plane else 1
        return first_row <= row < rows - 1 and 0 < column < columns - 1


def map_scatterers(
    wave: TrackedWave, wavenumber: np.ndarray, source: np.ndarray
) -> ScattererMap | None:
    """Map the echoes of a wave, or return None if it has fewer than `MIN_RECEIVERS`.

    Parameters
    ----------
    wave
        The direct wave, with the spectra in which it was tracked.
    wavenumber
        At the wave's frequencies, in rad/m.
    source
        In local coordinates, m.
    """
    frame = wave.frame
    if len(frame.receivers) < MIN_RECEIVERS:
        return None
    wavelength = _wavelength(wavenumber)
    grid = _EchoGrid.of(frame, wavenumber, source)
    residual = _without_direct_wave(wave, frame.distances(source))

    strength_maps = []
    echoes: list[Scatterer] = []
    for _ in range(_MAX_ECHOES):
        pulses = _migrated(residual, wavenumber, grid.detour) * grid.usable
        strength, cell, echo = _best_echo(pulses, grid)
        strength_maps.append(strength)
        if not _is_significant(echo, grid, cell, wavelength):
            break
        is_new = all(np.linalg.norm(echo.point - other.point) > wavelength for other in echoes)
        # A peak on the map's edge is the flank of something beyond it.
        if is_new and grid.is_interior(cell):
            echoes.append(echo)
        alignment = np.exp(1j * np.outer(grid.detour[cell], wavenumber))
        residual = _without_trend(residual * alignment, frame.distances(echo.point)) / alignment
    return ScattererMap(grid.points, strength_maps[0], echoes, resolution=wavelength / 2)


def _wavelength(wavenumber: np.ndarray) -> float:
    return 2 * np.pi / np.median(wavenumber)


def _best_echo(
    pulses: np.ndarray, grid: _EchoGrid
) -> tuple[np.ndarray, tuple[int, int], Scatterer]:
    """The map of strength; and the cell and the echo that are at once strong and coherent."""
    fold = np.maximum(grid.fold, 1)
    amplitude_sum = np.abs(pulses.sum(axis=-1))
    # The receivers near a scatterer record it most strongly, so coherence goes by phase alone.
    phasor_sum = np.abs(unit_phasor(pulses).sum(axis=-1))
    strength = np.where(grid.is_mapped, amplitude_sum / fold, np.nan)

    merit = grid.is_mapped * amplitude_sum * phasor_sum / fold
    cell = divmod(int(merit.argmax()), merit.shape[1])
    coherence = (phasor_sum[cell] / fold[cell]) ** 2
    return strength, cell, Scatterer(grid.points[cell], float(strength[cell]), float(coherence))


def _is_significant(
    echo: Scatterer, grid: _EchoGrid, cell: tuple[int, int], wavelength: float
) -> bool:
    """Whether an echo is strong, and more coherent than chance would make any point of the map.

    N random phases exceed a coherence C with a probability of about (1 − C)^(N − 1), and the map
    has one independent point in each square of half a wavelength.
    """
    if not (echo.strength >= _MIN_STRENGTH and echo.coherence >= _MIN_COHERENCE):
        return False
    independent_points = grid.is_mapped.sum() * (2 * grid.step / wavelength) ** 2
    chance_at_one_point = (1 - echo.coherence) ** (grid.fold[cell] - 1)
    return independent_points * chance_at_one_point < _FALSE_ALARM_PROBABILITY


def _without_direct_wave(wave: TrackedWave, distance: np.ndarray) -> np.ndarray:
    """The spectra in units of the direct wave at each receiver, less that wave."""
    aligned = wave.aligned_spectra()
    width = len(wave.frequency) / _AMPLITUDE_SMOOTHING_PARTS
    aligned /= ndimage.gaussian_filter1d(np.abs(aligned).mean(axis=0), width)
    receiver_gain = np.abs(aligned).mean(axis=1, keepdims=True)
    return _without_trend(aligned / receiver_gain, distance)


def _without_trend(aligned: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Subtract the wave on which spectra are aligned, at each frequency.

    Damping and an error of velocity make that wave change slowly with distance.
    """
    terms = 2 if len(distance) >= _MIN_RECEIVERS_FOR_TREND else 1
    trend = np.vander((distance - distance.mean()) / np.ptp(distance), terms)
    coefficients, *_ = np.linalg.lstsq(trend, aligned)
    return aligned - trend @ coefficients


def _migrated(residual: np.ndarray, wavenumber: np.ndarray, detour: np.ndarray) -> np.ndarray:
    """Each receiver's complex pulse, propagated back by a `detour` of shape (..., receiver)."""
    taper = np.hanning(len(wavenumber))
    tapered = residual * taper / taper.sum()
    # Without its carrier the pulse is smooth, so a coarse table serves.
    carrier = wavenumber.mean()
    nodes = np.arange(0, detour.max() + 1, _TABLE_PHASE_STEP / np.ptp(wavenumber))
    tables = tapered @ np.exp(1j * np.outer(wavenumber - carrier, nodes))
    pulses = [np.interp(detour[..., row], nodes, table) for row, table in enumerate(tables)]
    return np.stack(pulses, axis=-1) * np.exp(1j * carrier * detour)
