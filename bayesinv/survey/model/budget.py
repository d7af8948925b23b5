"""The picks that a design would give on one ground: at which frequencies, and with what errors.

A pick has two kinds of error. That from noise is carried through the picker's estimators, and
falls as the root of the stacks. The floor, which stacking leaves, is the one that the picker
states, so its constants are the picker's own.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesinv.processing import spectra
from bayesinv.processing.dispersion import ellipticity, errors
from bayesinv.processing.spread import FEWEST_CYCLES, outgoing
from bayesinv.survey.forward.acquisition import Acquisition
from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.picks import ELLIPTICITY, FREQUENCY, ExpectedPicks, PickLimit
from bayesinv.waves.geophone import response
from bayesinv.waves.radiation import ORDER, Modes
from bayesinv.waves.wavelets import Wavelet

# A pick's time window holds the wave's passage along the spread, and this many periods more.
_WINDOW_PERIODS = 5.0
# The least ratio of signal to noise power in that window, in a typical channel.
_MIN_CHANNEL_SNR = 2.0
# The same, summed over the channels, as the dispersion image sums them.
_MIN_BEAM_SNR = 30.0
# Two geophones must be coherent over the whole record. This is their least ratio in 1 s of it.
_MIN_PAIR_SNR = 20.0
# The least share of the power that the fundamental mode must hold.
_MIN_FUNDAMENTAL_SHARE = 0.6
# The same for two geophones, which cannot steer away from other modes.
_MIN_PAIR_FUNDAMENTAL_SHARE = 0.9
# A pick needs this many times the picker's least amplitude, which puts it within 54 dB of the peak.
_DYNAMIC_RANGE_MARGIN = 2
# Beyond this ellipticity or its inverse, the weaker component is as much tilt as signal.
_MAX_ELLIPTICITY = 5.0
# A ridge of fewer picks, half an octave, is not believed.
_MIN_PICKS = spectra.POINTS_PER_OCTAVE // 2
# The distances, m, at which the modes' shares of the power are tabulated.
_SHARE_DISTANCES = np.geomspace(0.5, 5000, 100)
# A line's shares are the mean of those at these fractions of its length.
_SHARE_POSITIONS = np.array([0.1, 0.5, 0.9])
# Powers are kept above this, so that their inverses are finite where no wave arrives.
_TINY_POWER = 1e-100


class _EvenLine(NamedTuple):
    """A count of geophones, their spacing in m, and the first one's offset in m."""

    geophones: int
    spacing: float
    offset: float

    @property
    def offsets(self) -> np.ndarray:
        return self.offset + self.spacing * np.arange(self.geophones)

    @property
    def aperture(self) -> float:
        return np.ptp(self.offsets)

    @property
    def mean_offset(self) -> float:
        return self.offsets.mean()

    @property
    def is_pair(self) -> bool:
        """Two geophones are picked from their cross-spectrum, and more from an image."""
        return self.geophones == 2


class _LineResponse(NamedTuple):
    """The part of the budget that depends on the layout alone, at each frequency.

    Amplitudes and powers are the fundamental mode's, in ground velocity over force. Stacked for
    many designs, every field gains a leading axis.

    Attributes
    ----------
    limit
        The first `PickLimit` that the layout sets.
    window
        The length of a pick's time window, s.
    amplitude
        Vertical, at the middle geophone.
    fit_power
        The channels' vertical power, averaged as a fit of phase against offset weighs them.
    fit_variance
        The variance of ln velocity from that fit, if `fit_power` equals the noise's.
    vertical_power, radial_power
        Harmonic means over the channels.
    radial_usable
        Whether the ellipticity could be measured, noise apart.
    floor
        The picker's floor of error; shape (kind, frequency).
    mode_error
        The standard deviation that other modes cause; shape (kind, frequency).
    """

    limit: np.ndarray
    window: np.ndarray
    amplitude: np.ndarray
    fit_power: np.ndarray
    fit_variance: np.ndarray
    vertical_power: np.ndarray
    radial_power: np.ndarray
    radial_usable: np.ndarray
    floor: np.ndarray
    mode_error: np.ndarray


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The picks of any design on one ground, whose `modes` are given at `FREQUENCY`."""

    modes: Modes
    acquisition: Acquisition
    # A search meets each layout again with other stacks, components and wavelets.
    _cache: dict[_EvenLine, _LineResponse] = field(default_factory=dict)

    @cached_property
    def wavelength(self) -> np.ndarray:
        """Of the fundamental mode, m."""
        return 2 * np.pi / self.modes.wavenumber[0]

    def signal_to_noise(
        self, wavelet: Wavelet, component: str, offsets: np.ndarray, stacks: float
    ) -> np.ndarray:
        """The fundamental's spectral amplitude over the noise's, in one second of the stack.

        `offsets` are in m, and the shape is (frequency, offset). Noise of the one-sided density N
        has the root-mean-square spectral amplitude N √(T / 2) in T seconds.
        """
        noise = self.acquisition.noise.velocity(component, FREQUENCY) * np.sqrt(0.5 / stacks)
        at_source = self.modes.strength[component][0] * wavelet.amplitude(FREQUENCY) / noise
        spreading = outgoing(self.modes.wavenumber[0], offsets, ORDER[component])
        attenuation = np.exp(-np.outer(self.modes.decay[0], offsets))
        return np.abs(at_source[:, None] * spreading) * attenuation

    def picks(
        self, designs: CandidateDesigns, wavelets: list[Wavelet], floor: float
    ) -> ExpectedPicks:
        """The picks of each design.

        Parameters
        ----------
        wavelets
            The sources that `designs.wavelet` indexes.
        floor
            The relative error of a velocity that stacking leaves, at short wavelengths. All the
            picker's floors are scaled in proportion.

        Notes
        -----
        At a ratio S of signal to noise power, a channel's phase and its ln amplitude each have the
        variance 1 / (2S). So the ln ellipticity of n stations has (1/S_Z + 1/S_R) / (2n), and more
        because the picker takes their median.
        """
        lines = self._responses(designs)
        force = np.array([wavelet.amplitude(FREQUENCY) for wavelet in wavelets])[designs.wavelet]
        geophones = designs.geophones[:, None]

        def over_noise(power: np.ndarray, component: str) -> np.ndarray:
            density = self.acquisition.noise.velocity(component, FREQUENCY)
            noise_power = density**2 * lines.window / 2
            signal_power = power * force**2 * designs.stacks[:, None]
            return np.maximum(signal_power / noise_power, _TINY_POWER)

        fit_snr = over_noise(lines.fit_power, "Z")
        vertical_snr = over_noise(lines.vertical_power, "Z")
        radial_snr = over_noise(lines.radial_power, "R")
        min_array_snr = np.maximum(_MIN_CHANNEL_SNR, _MIN_BEAM_SNR / geophones)
        min_snr = np.where(geophones == 2, _MIN_PAIR_SNR / lines.window, min_array_snr)

        limit = self._limits(lines, force, too_noisy=fit_snr < min_snr)
        has_velocity = _longest_run(limit == PickLimit.NONE)
        has_radial = designs.horizontal[:, None] & lines.radial_usable & (radial_snr >= min_snr)

        inverse_snr = 1 / vertical_snr + 1 / radial_snr
        median_loss = np.where(geophones > 2, ellipticity.MEDIAN_LOSS**2, 1)
        ratio_variance = median_loss * inverse_snr / (2 * geophones)
        variances = [
            np.where(has_velocity, lines.fit_variance / fit_snr, np.inf),
            np.where(has_velocity & has_radial, ratio_variance, np.inf),
        ]
        noise_variance = np.stack(variances, axis=1) * _redundancy(lines.window)[:, None]

        # For ellipticity the picker also allows for noise that the stations share, and `invert`
        # weighs the picks accordingly.
        stated_variance = lines.floor**2
        stated_variance[:, ELLIPTICITY] += np.minimum(inverse_snr, 1) / (2 * np.sqrt(geophones))
        floor_variance = (floor / errors.FLOOR) ** 2 * stated_variance + lines.mode_error**2
        return ExpectedPicks(noise_variance, np.sqrt(floor_variance), limit)

    def _limits(self, lines: _LineResponse, force: np.ndarray, too_noisy: np.ndarray) -> np.ndarray:
        """Each design's `PickLimit` at each frequency. Each step overrules those before it."""
        geophone = self.acquisition.geophone
        recorded = lines.amplitude * force * np.abs(response(FREQUENCY, geophone))
        strongest = recorded.max(axis=1, keepdims=True)
        too_faint = recorded <= _DYNAMIC_RANGE_MARGIN * spectra.DYNAMIC_RANGE * strongest

        limit = _first_limit({PickLimit.SOURCE: too_faint, PickLimit.NOISE: too_noisy})
        limit = np.where(lines.limit != PickLimit.NONE, lines.limit, limit)
        limit = np.where(force > 0, limit, PickLimit.SOURCE)
        limit[:, geophone > FREQUENCY] = PickLimit.GEOPHONES
        return limit

    def _responses(self, designs: CandidateDesigns) -> _LineResponse:
        """The responses of the designs' layouts, stacked along a leading axis."""
        layouts = [designs.geophones, designs.spacing, designs.offset]
        distinct, index = np.unique(layouts, axis=1, return_inverse=True)
        responses = []
        for geophones, spacing, offset in distinct.T:
            line = _EvenLine(int(geophones), spacing, offset)
            if line not in self._cache:
                # Where no wave arrives, powers are 0 and shares NaN. The limits rule those out.
                with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                    self._cache[line] = self._response(line)
            responses.append(self._cache[line])
        columns = zip(*responses, strict=True)
        return _LineResponse(*(np.array(column)[index.ravel()] for column in columns))

    def _response(self, line: _EvenLine) -> _LineResponse:
        """The response of one layout.

        A straight line fitted to phase against offset x has the slope k = 2π/λ. With the phase
        variance 1 / (2S) in each channel, ln velocity has (λ/2π)² / (2S Σ(x − x̄)²).
        """
        wavelength = self.wavelength
        vertical = self._channel_power("Z", line.offsets)
        radial = self._channel_power("R", line.offsets)
        leverage = (line.offsets - line.mean_offset) ** 2
        group_slowness = np.abs(np.gradient(1 / wavelength, FREQUENCY))

        distances = line.offset + line.aperture * _SHARE_POSITIONS
        rows = np.searchsorted(_SHARE_DISTANCES[:-1], distances)
        shares = self._fundamental_shares[:, rows].mean(axis=1)
        min_share = _MIN_PAIR_FUNDAMENTAL_SHARE if line.is_pair else _MIN_FUNDAMENTAL_SHARE
        vertical_dominant, radial_dominant = shares >= min_share

        ratio = np.abs(self.modes.strength["R"][0] / self.modes.strength["Z"][0])
        moderate_ratio = np.abs(np.log(ratio)) < np.log(_MAX_ELLIPTICITY)
        return _LineResponse(
            limit=self._layout_limits(line, vertical_dominant),
            window=line.aperture * group_slowness + _WINDOW_PERIODS / FREQUENCY,
            amplitude=np.sqrt(vertical[:, line.geophones // 2]),
            fit_power=leverage.sum() / (leverage / vertical).sum(axis=1),
            fit_variance=(wavelength / (2 * np.pi)) ** 2 / (2 * leverage.sum()),
            vertical_power=1 / (1 / vertical).mean(axis=1),
            radial_power=1 / (1 / radial).mean(axis=1),
            radial_usable=radial_dominant & moderate_ratio,
            floor=_picker_floor(line, wavelength),
            mode_error=_mode_error(line, wavelength, shares),
        )

    def _channel_power(self, component: str, offsets: np.ndarray) -> np.ndarray:
        """The fundamental's power for a unit force; shape (frequency, offset).

        In the far field |H(kr)|² = 2/(πkr) = λ/(π²r). That law is enough here, because the nearest
        geophones, where it fails, have next to no part in the error from noise.
        """
        attenuation = np.exp(-2 * np.outer(self.modes.decay[0], offsets))
        spreading = np.outer(self.wavelength / np.pi**2, 1 / offsets)
        at_source = self.modes.strength[component][0, :, None] ** 2
        return np.maximum(at_source * (attenuation * spreading), _TINY_POWER)

    def _layout_limits(self, line: _EvenLine, dominant: np.ndarray) -> np.ndarray:
        """The customary limits, which any program keeps. The picker goes a little further."""
        if line.is_pair:
            shortest = line.spacing
            longest = line.aperture / FEWEST_CYCLES
        else:
            shortest = 2 * line.spacing
            longest = line.aperture
        limits = {
            PickLimit.LEAKAGE: ~self.modes.guided[0],
            PickLimit.NEAR_FIELD: self.wavelength > line.mean_offset,
            PickLimit.SPREAD_LENGTH: self.wavelength > longest,
            PickLimit.ALIASING: self.wavelength < shortest,
            PickLimit.HIGHER_MODES: ~dominant,
        }
        return _first_limit(limits)

    @cached_property
    def _fundamental_shares(self) -> np.ndarray:
        """The fundamental's share of the power; shape (component Z and R, distance, frequency)."""
        attenuation = np.exp(-2 * self.modes.decay * _SHARE_DISTANCES[:, None, None])
        propagation = attenuation / self.modes.wavenumber
        power = np.array([self.modes.strength[component] ** 2 * propagation for component in "ZR"])
        return power[:, :, 0] / power.sum(axis=2)


def _picker_floor(line: _EvenLine, wavelength: np.ndarray) -> np.ndarray:
    """The systematic relative error that the picker states; shape (kind, frequency)."""
    nearness = np.interp(wavelength / line.mean_offset, errors.NEAR_FIELD_RATIOS, (0, 1))
    near_field = errors.NEAR_FIELD * nearness
    cells = line.aperture / wavelength  # the wavenumber, in units of the line's resolution
    unresolved_modes = 0.0 if line.is_pair else errors.UNRESOLVED_CELLS / cells
    velocity_variance = errors.FLOOR**2 + near_field**2 + unresolved_modes**2

    planting = (ellipticity.STATION_FLOOR * ellipticity.MEDIAN_LOSS) ** 2 / line.geophones
    body_waves = (ellipticity.NEAR_FIELD * wavelength / line.mean_offset) ** 2
    ellipticity_variance = ellipticity.GAIN_FLOOR**2 + (planting + body_waves)
    return np.sqrt([velocity_variance, ellipticity_variance])


def _mode_error(line: _EvenLine, wavelength: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The relative error that other modes cause; shape (kind, frequency).

    `shares` are the fundamental's, of the vertical and of the radial power. The other modes' side
    lobes move the image's peak, as the picker assumes, and disturb the ratio of amplitudes as
    noise that the stations share would.
    """
    vertical_others, radial_others = np.nan_to_num(np.clip(1 / shares - 1, 0, 1))
    cells = line.aperture / wavelength
    # The other modes are taken to lie at about half the wavenumber, and at least one cell away.
    separation = np.maximum(cells / 2, 1)
    velocity_error = errors.PULL_CELLS * np.sqrt(vertical_others) / separation / cells
    ellipticity_variance = (vertical_others + radial_others) / (2 * np.sqrt(line.geophones))
    return np.array([velocity_error, np.sqrt(ellipticity_variance)])


def _redundancy(window: np.ndarray) -> np.ndarray:
    """How many neighbouring picks share their noise: those within 1 / `window` Hz."""
    pick_interval = (spectra.STEP - 1) * FREQUENCY
    return 1 / np.minimum(1, pick_interval * window)


def _first_limit(limits: dict[PickLimit, np.ndarray]) -> np.ndarray:
    """For each element, the first limit whose mask is true there, or else `PickLimit.NONE`."""
    return np.select(list(limits.values()), list(limits), default=PickLimit.NONE)


def _longest_run(usable: np.ndarray) -> np.ndarray:
    """The longest unbroken run in each row, if long enough. A ridge is not followed over gaps."""
    index = np.arange(usable.shape[1])
    last_gap = np.maximum.accumulate(np.where(usable, -1, index), axis=1)
    run_so_far = index - last_gap
    length = run_so_far.max(axis=1, keepdims=True)
    end = run_so_far.argmax(axis=1)[:, None]
    return (index > end - length) & (index <= end) & (length >= _MIN_PICKS)
