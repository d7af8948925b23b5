"""The records measured window by window, with all that the windows' models share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, Notice, abridged_list
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units, notice_in_units
from bayesinv.io.model_file import as_prior
from bayesinv.io.paths import Paths
from bayesinv.io.records.given import as_records
from bayesinv.io.records.layout import Layout
from bayesinv.processing.dispersion.stransform.transform import checked_cycles
from bayesinv.tunnel.forward.helical import Blow, check_blow
from bayesinv.tunnel.forward.modes import CUT_OFF, checked_radius
from bayesinv.tunnel.inversion.problem import WindowProblem
from bayesinv.tunnel.measure import wall
from bayesinv.tunnel.measure.wall import WallShot
from bayesinv.tunnel.measure.windows import WallWindow, measure
from bayesinv.tunnel.model.prior import Damage, layer_counts

# The standard deviation of the S-transform's window, in periods. About 4 suits layered rock.
DEFAULT_CYCLES = 4.0

# The default band lies this factor inside the records' energy, so that the S-transform's windows
# stay clear of its edges.
_BAND_MARGIN = 1.1
# The band ends at this share of the sample rate at most, which is below the Nyquist frequency.
_MAX_SHARE_OF_RATE = 0.4
# The band's top must be over this many times its bottom, to show any dispersion.
_MIN_BAND_RATIO = 1.2

# No damaged rock has a cut-off below this, in units of the wave's speed over the radius.
_LOWEST_CUT_OFF = 0.1
# A faster arrival is no wave in rock, m/s.
_MAX_SPEED = 1e4
# Stands in for the slowness of an arrival that does not travel outwards, s/m.
_MIN_SLOWNESS = 1e-9
# If no wave is found in a band that ends below this many times the cut-off, that is given as why.
_NEAR_CUT_OFF = 1.5


@dataclass(frozen=True, eq=False)
class TunnelSurvey:
    """The measurements along a tunnel, and the user's knowledge of it.

    Attributes
    ----------
    windows
        Those in which a wave was followed, in order of position.
    window_length
        m.
    band
        The lowest and the highest frequency measured, Hz.
    carrier
        The frequency at which the velocities hold, and which sets the reach of the mean Vs, Hz.
    radius
        The tunnel's, m.
    prior
        The user's bounds on the rock.
    damage
        How a damaged zone ends; None if that is not known.
    blow
        How the wall was struck.
    notices
        How the records were understood, and what was left out.
    files
        Every file that was read.
    """

    windows: list[WallWindow]
    window_length: float
    band: tuple[float, float]
    carrier: float
    radius: float
    prior: Prior
    damage: Damage | None
    blow: Blow
    notices: list[Notice]
    files: list[Path]

    def problem(self, window: WallWindow) -> WindowProblem:
        """What is needed to invert one window."""
        known = self.prior, self.damage, self.radius, self.carrier, self.blow
        return WindowProblem(window.position, window.ridges, window.gathers(), *known)

    def window_at(self, position: float | None) -> WallWindow:
        """The window nearest to a position (m); by default the middle one.

        Raises
        ------
        InputError
            If the position is over a window's length beyond either end.
        """
        if position is None:
            return self.windows[len(self.windows) // 2]
        first = self.windows[0].position
        last = self.windows[-1].position
        if not first - self.window_length <= position <= last + self.window_length:
            raise InputError(
                f"--at is {position:g} m, but the windows lie from {first:.4g} to {last:.4g} m."
            )
        return min(self.windows, key=lambda window: abs(window.position - position))


def read_survey(
    records: Record | Sequence[Record] | Paths,
    *,
    radius: float | None,
    model: Prior | str | Path | None = None,
    window: float | None = None,
    step: float | None = None,
    cycles: float = DEFAULT_CYCLES,
    carrier: float | None = None,
    band: tuple[float, float] | None = None,
    damage: Damage | None = None,
    blow: Blow | None = None,
    sweep: np.ndarray | str | Path | None = None,
    layout: Layout | None = None,
) -> TunnelSurvey:
    """Check the arguments of `tunnel.invert`, read the records, and measure every window.

    Raises
    ------
    InputError
        If an argument is not usable, or no window holds a guided wave.
    """
    tunnel_radius = checked_radius(radius)
    prior = as_prior(model)
    layer_counts(prior)  # refuses an unsuitable prior before the records are read
    if carrier is not None and not 0 < carrier < np.inf:
        raise InputError(f"--carrier is {carrier}. Give a positive frequency, in Hz.")
    if damage not in (None, "sharp", "fading"):
        raise InputError(f"Unknown damage {damage!r}. Use sharp or fading.")
    if blow is not None:
        check_blow(blow)
    given = as_records(records, layout or Layout(), sweep)
    model_files = [Path(model)] if isinstance(model, str | Path) else []

    cycles = checked_cycles(cycles, "--cycles")
    shots, channel_notices = wall.as_shots(given.records, given.sweep, cycles)
    lowest, strongest, highest = wall.signal_band(shots)
    band = _checked_band(band, (lowest, highest), shots)
    shots, near_field_notices = wall.beyond_near_field(shots, strongest)
    middles, window_length = wall.windows(shots, window, step)
    windows, window_notices = _measure_windows(shots, band, middles, window_length, tunnel_radius)
    survey = TunnelSurvey(
        windows=windows,
        window_length=window_length,
        band=band,
        carrier=carrier or float(strongest),
        radius=tunnel_radius,
        prior=prior,
        damage=damage,
        blow=blow or "point",
        notices=given.notices + channel_notices + window_notices + near_field_notices,
        files=given.files + model_files,
    )
    if blow is not None:
        return survey
    # The orders are most alike in strength near the source.
    nearest = min(windows, key=lambda window: window.distance)
    return replace(survey, blow=survey.problem(nearest).likelier_blow())


def _checked_band(
    band: tuple[float, float] | None, loud_band: tuple[float, float], shots: list[WallShot]
) -> tuple[float, float]:
    """The user's band, or else one just inside that of the records' energy, Hz."""
    limit = _MAX_SHARE_OF_RATE * min(shot.transform.sample_rate for shot in shots)
    if band is None:
        lowest, highest = loud_band
        band = lowest * _BAND_MARGIN, min(highest / _BAND_MARGIN, limit)
    if np.shape(band) != (2,) or not 0 < _MIN_BAND_RATIO * band[0] < band[1] <= limit:
        raise InputError(
            f"The band {band} is not usable. "
            f"Give --band two frequencies up to {limit:g} Hz, well apart."
        )
    return band[0], band[1]


def _measure_windows(
    shots: list[WallShot],
    band: tuple[float, float],
    middles: np.ndarray,
    length: float,
    radius: float,
) -> tuple[list[WallWindow], list[Notice]]:
    """The windows that hold a guided wave, and a warning if any others do not."""
    windows = []
    left_out = []
    for middle, window in zip(middles, measure(shots, band, middles, length), strict=True):
        if window is None:
            left_out.append(middle)
        else:
            windows.append(window)

    slowness = float(np.median([shot.slowness for shot in shots]))
    speed = 1 / max(slowness, _MIN_SLOWNESS)
    lowest_cut_off = _LOWEST_CUT_OFF * min(speed, _MAX_SPEED) / radius
    if not windows or band[1] < lowest_cut_off:
        raise InputError(_why_no_wave(band, speed, radius))
    if not left_out:
        return windows, []

    def wording(units: Units) -> str:
        places = abridged_list([f"{units(middle):.4g}" for middle in left_out])
        return f"No wave could be followed in the windows at {places} {units.length}."

    return windows, [notice_in_units("windows-left-out", wording)]


def _why_no_wave(band: tuple[float, float], speed: float, radius: float) -> str:
    """The likely reason and its remedy. `speed` is that of the strongest arrival, m/s."""
    cut_off = CUT_OFF * speed / radius
    span = f"{band[0]:.3g}–{band[1]:.3g} Hz"
    if speed < _MAX_SPEED and band[1] < _NEAR_CUT_OFF * cut_off:
        return (
            f"The band, {span}, lies below the cut-off or too near it. In rock of about "
            f"{speed:.0f} m/s, a tunnel of radius {radius:g} m guides no wave under about "
            f"{cut_off:.0f} Hz. Check --radius, raise --band, or use a sharper blow."
        )
    return (
        f"No wave travels away from the source at {span}. "
        "Check the band, the source's position and the spacing."
    )
