"""The picks that a design would give on one ground: at which frequencies, and with what errors.

Noise is carried through the estimators of `bayesinv.site.measure`, and the errors that stacking cannot
lessen are those that it states.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesinv.processing import spectra
from bayesinv.processing.dispersion import ellipticity, errors
from bayesinv.processing.spread import FEWEST_CYCLES, outgoing
from bayesinv.survey.forward.rig import Rig
from bayesinv.survey.planning.designs import Designs
from bayesinv.waves.geophone import response
from bayesinv.waves.radiation import ORDER, Modes
from bayesinv.waves.wavelets import Wavelet

# The picker's frequencies, from 1 to 500 Hz.
FREQUENCY = spectra.ANCHOR_HZ * spectra.STEP ** np.arange(-39, 68)
# Why a frequency gives no pick, in the order of asking; 0 is a pick.
REASONS = (
    "",
    "geophones",
    "source",
    "leakage",
    "near field",
    "spread length",
    "aliasing",
    "higher modes",
    "noise",
)
# A pick's window holds the wave's passage along the spread, and this many periods more.
_PERIODS = 5.0
# The least power of signal over noise in that window: in a typical channel, and summed over the channels.
_LEAST_POWER, _LEAST_BEAM = 2.0, 30.0
# Two geophones must be coherent over the whole record. This is their least power in one second of it.
_LEAST_PAIR_POWER = 20.0
# The least share of the power in the fundamental. Two geophones cannot steer away from other modes.
_LEAST_SHARE, _LEAST_PAIR_SHARE = 0.6, 0.9
# Beyond this ratio either way, the weaker component is as much tilt as signal.
_MOST_ELLIPTICITY = 5.0
_DISTANCES = np.geomspace(0.5, 5000, 100)  # m
_FEWEST_PICKS = spectra.POINTS_PER_OCTAVE // 2


class Picks(NamedTuple):
    """Shape (design, kind, frequency); the kinds are ln phase velocity and ln ellipticity.

    noise: the variance that noise gives, counted as if independent; inf where there is no pick.
    floor: the standard deviation of what neighbouring picks share, and stacking leaves.
    reason: shape (design, frequency); the place in `REASONS` of why there is no velocity.
    """

    noise: np.ndarray
    floor: np.ndarray
    reason: np.ndarray


class _Line(NamedTuple):
    """What depends on the layout alone, at each frequency. Powers are of velocity over force."""

    reason: np.ndarray
    window: np.ndarray  # s
    level: np.ndarray  # the vertical amplitude of the middle geophone
    slope_power: (
        np.ndarray
    )  # the channels' vertical power, as a fit of phase against offset weighs it
    slope_gain: np.ndarray  # the variance of ln velocity, if that power is the noise's
    vertical_power: np.ndarray  # harmonic means
    radial_power: np.ndarray
    radial_usable: np.ndarray
    floor: np.ndarray  # of each kind of pick, at the picker's own floor
    mixing: np.ndarray  # likewise, the error that other modes give


@dataclass(frozen=True, eq=False)
class Budget:
    """`modes` are at `FREQUENCY`."""

    modes: Modes
    rig: Rig
    _lines: dict[tuple, _Line] = field(default_factory=dict)

    @cached_property
    def wavelength(self) -> np.ndarray:
        """Of the fundamental, m."""
        return 2 * np.pi / self.modes.wavenumber[0]

    def signal_to_noise(
        self, wavelet: Wavelet, component: str, offsets: np.ndarray, stacks: float
    ) -> np.ndarray:
        """The fundamental's spectral amplitude over the noise's in one second of record; shape (frequency, offset)."""
        noise = self.rig.noise.velocity(component, FREQUENCY) * np.sqrt(0.5 / stacks)
        at_source = self.modes.strength[component][0] * wavelet.amplitude(FREQUENCY) / noise
        spreading = outgoing(self.modes.wavenumber[0], offsets, ORDER[component])
        return np.abs(at_source[:, None] * spreading) * np.exp(
            -np.outer(self.modes.decay[0], offsets)
        )

    def picks(self, designs: Designs, wavelets: list[Wavelet], floor: float) -> Picks:
        layouts, place = np.unique(
            [designs.geophones, designs.spacing, designs.offset], axis=1, return_inverse=True
        )
        lines = [self._line(tuple(layout)) for layout in layouts.T]
        line = _Line(*(np.array(column)[place.ravel()] for column in zip(*lines, strict=True)))
        force = np.array([wavelet.amplitude(FREQUENCY) for wavelet in wavelets])[designs.wavelet]
        count = designs.geophones[:, None]

        def over_noise(power: np.ndarray, component: str) -> np.ndarray:
            noise = self.rig.noise.velocity(component, FREQUENCY) ** 2 * line.window / 2
            return np.maximum(power * force**2 * designs.stacks[:, None] / noise, 1e-100)

        slope, vertical, radial = map(
            over_noise, (line.slope_power, line.vertical_power, line.radial_power), "ZZR"
        )
        least = np.where(
            count == 2,
            _LEAST_PAIR_POWER / line.window,
            np.maximum(_LEAST_POWER, _LEAST_BEAM / count),
        )
        recorded = line.level * force * np.abs(response(FREQUENCY, self.rig.geophone))
        faint = recorded <= 2 * spectra.DYNAMIC_RANGE * recorded.max(axis=1, keepdims=True)
        reason = _first({"source": faint, "noise": slope < least})
        reason = np.where(line.reason > 0, line.reason, reason)
        reason = np.where(force > 0, reason, REASONS.index("source"))
        reason[:, self.rig.geophone > FREQUENCY] = REASONS.index("geophones")
        picked = _longest_run(reason == 0)
        paired = picked & designs.horizontal[:, None] & line.radial_usable & (radial >= least)

        # Picks closer than one over the window share their noise, so each is worth less.
        shared = 1 / np.minimum(1, (spectra.STEP - 1) * FREQUENCY * line.window)
        ratio = (
            np.where(count > 2, ellipticity.MEDIAN_LOSS**2, 1)
            * (1 / vertical + 1 / radial)
            / (2 * count)
        )
        noise = [np.where(picked, line.slope_gain / slope, np.inf), np.where(paired, ratio, np.inf)]
        # For ellipticity the picker also allows for noise that the stations share, and `invert` weighs it so.
        stated = line.floor**2
        stated[:, 1] += np.minimum(1 / vertical + 1 / radial, 1) / (2 * np.sqrt(count))
        lasting = np.sqrt((floor / errors.FLOOR) ** 2 * stated + line.mixing**2)
        return Picks(np.stack(noise, axis=1) * shared[:, None], lasting, reason)

    def _line(self, layout: tuple) -> _Line:
        if layout not in self._lines:
            with np.errstate(
                divide="ignore", over="ignore", invalid="ignore"
            ):  # where no wave arrives
                self._lines[layout] = self._new_line(int(layout[0]), *layout[1:])
        return self._lines[layout]

    def _new_line(self, count: int, spacing: float, offset: float) -> _Line:
        offsets = offset + spacing * np.arange(count)
        aperture, middle, wavelength, pair = (
            np.ptp(offsets),
            offsets.mean(),
            self.wavelength,
            count == 2,
        )
        # The far field's law is enough here: the nearest geophones have next to no part in the noise.
        left = np.exp(-2 * np.outer(self.modes.decay[0], offsets)) * np.outer(
            wavelength / np.pi**2, 1 / offsets
        )
        vertical, radial = (
            np.maximum(self.modes.strength[key][0, :, None] ** 2 * left, 1e-100) for key in "ZR"
        )
        places = np.searchsorted(_DISTANCES[:-1], offset + aperture * np.array([0.1, 0.5, 0.9]))
        share, radial_share = self._shares[:, places].mean(axis=1)
        least = _LEAST_PAIR_SHARE if pair else _LEAST_SHARE
        # The picker goes a little further at both ends. These are the customary limits, which any program keeps.
        limits = {
            "leakage": ~self.modes.guided[0],
            "near field": wavelength > middle,
            "spread length": wavelength > aperture / (FEWEST_CYCLES if pair else 1),
            "aliasing": wavelength < spacing * (1 if pair else 2),
            "higher modes": ~(share >= least),
        }
        levers, cells = (offsets - middle) ** 2, aperture / wavelength
        near_field = errors.NEAR_FIELD * np.interp(
            wavelength / middle, errors.NEAR_FIELD_RATIOS, (0, 1)
        )
        unresolved = (not pair) * errors.UNRESOLVED_CELLS / cells
        others = np.nan_to_num(np.clip(1 / np.array([share, radial_share]) - 1, 0, 1))
        pull = errors.PULL_CELLS * np.sqrt(others[0]) / np.maximum(cells / 2, 1) / cells
        planting = (ellipticity.STATION_FLOOR * ellipticity.MEDIAN_LOSS) ** 2 / count
        planting += (ellipticity.NEAR_FIELD * wavelength / middle) ** 2
        ratio = np.abs(np.log(np.abs(self.modes.strength["R"][0] / self.modes.strength["Z"][0])))
        return _Line(
            reason=_first(limits),
            window=aperture * np.abs(np.gradient(1 / wavelength, FREQUENCY)) + _PERIODS / FREQUENCY,
            level=np.sqrt(vertical[:, count // 2]),
            slope_power=levers.sum() / (levers / vertical).sum(axis=1),
            slope_gain=(wavelength / (2 * np.pi)) ** 2 / (2 * levers.sum()),
            vertical_power=1 / (1 / vertical).mean(axis=1),
            radial_power=1 / (1 / radial).mean(axis=1),
            radial_usable=(radial_share >= least) & (ratio < np.log(_MOST_ELLIPTICITY)),
            floor=np.sqrt(
                [
                    errors.FLOOR**2 + near_field**2 + unresolved**2,
                    ellipticity.GAIN_FLOOR**2 + planting,
                ]
            ),
            mixing=np.array([pull, np.sqrt(others.sum(axis=0) / (2 * np.sqrt(count)))]),
        )

    @cached_property
    def _shares(self) -> np.ndarray:
        """The fundamental's share of the vertical and of the radial power, at each of `_DISTANCES` and frequency."""
        left = np.exp(-2 * self.modes.decay * _DISTANCES[:, None, None]) / self.modes.wavenumber
        power = np.array([self.modes.strength[key] ** 2 * left for key in "ZR"])
        return power[:, :, 0] / power.sum(axis=2)


def _first(limits: dict[str, np.ndarray]) -> np.ndarray:
    """The place in `REASONS` of the first limit that applies, or 0."""
    return np.select(list(limits.values()), [REASONS.index(name) for name in limits])


def _longest_run(usable: np.ndarray) -> np.ndarray:
    """In each row. A ridge is not followed across gaps, and a short one is not believed."""
    index = np.arange(usable.shape[1])
    run = index - np.maximum.accumulate(np.where(usable, -1, index), axis=1)
    length, end = run.max(axis=1, keepdims=True), run.argmax(axis=1)[:, None]
    return (index > end - length) & (index <= end) & (length >= _FEWEST_PICKS)
