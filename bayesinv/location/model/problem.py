"""One place's blows, measured and set up as a model."""

from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.layered.points import sigma_or_customary
from bayesinv.location import forward
from bayesinv.location.measure.measurement import measure
from bayesinv.location.measure.phases import Phases, reduce
from bayesinv.location.measure.repeats import Stack
from bayesinv.location.measure.wave import Wave
from bayesinv.location.model.chirp import Chirp
from bayesinv.location.model.response import Response, smooth_correlation
from bayesinv.location.model.source import SourceModel
from bayesinv.location.model.wavefront import Wavefront, best_fit

# This share of the variance of a given curve's points is their own, and the rest is shared with their neighbours.
_OWN_SHARE = 0.25
# No ground is given more exactly than this share of its velocities.
_GROUND_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class Problem:
    """wave, phases: as measured, scaled to metres at the point that fits the wavefront best.
    given: the curve or ground that the model uses instead of the measured wavenumbers.
    """

    stack: Stack
    wave: Wave
    phases: Phases
    given: Curve | Ground | None
    response: Response
    model: SourceModel
    notices: tuple[Notice, ...]

    def given_error(self) -> np.ndarray:
        """Of the given velocity in each band, as a share."""
        return _relative_error(self.given, self.phases.frequency)

    def wavenumber(self, scale: float) -> np.ndarray:
        """At the wave's frequencies, rad/m: the given one, or the measured one for a draw of the model's `scale`."""
        if self.given is None:
            return self.measured_wavenumber(scale)
        return np.asarray(forward.wavenumber(self.given, self.wave.frequency))

    def measured_wavenumber(self, scale: float) -> np.ndarray:
        return self.wave.wavenumber * self._stretch(scale)

    def measured_curve(self, scale: float) -> Curve:
        """The velocities across the array, with their random errors, for a draw of the model's `scale`."""
        phases = self.phases
        wavenumber = phases.wavenumber - self.bend(self.wave.wavenumber)
        error = np.sqrt(np.diag(phases.scatter) / (phases.path @ phases.path)) / np.abs(wavenumber)
        velocity = 2 * np.pi * phases.frequency / (wavenumber * self._stretch(scale))
        keep = velocity > 0
        return Curve(
            phases.frequency[keep],
            velocity[keep],
            (velocity * error)[keep],
            name=self.stack.record.name,
        )

    def bend(self, wavenumber: np.ndarray) -> np.ndarray:
        """A smooth curve's average over each band, less its value at the band's centre."""
        return self.phases.bands @ wavenumber - np.interp(
            self.phases.frequency, self.wave.frequency, wavenumber
        )

    def _stretch(self, scale: float) -> float:
        """The model's paths differ from the measured ones if it was given a curve."""
        return float(scale * self.phases.path.std() / self.model.wavefront.path.std())


def pose(
    stack: Stack, band: tuple[float, float], given: Curve | Ground | None, response: Response
) -> Problem:
    """Raises InputError if the blows hold no surface wave within `band`, Hz."""

    def known(frequency: np.ndarray) -> np.ndarray:
        assert given is not None
        wavenumber = np.asarray(forward.wavenumber(given, frequency))
        if (missing := frequency[np.isnan(wavenumber)]).size:
            raise InputError(
                f"The ground has no guided Rayleigh wave at {missing[0]:.3g} Hz, where {stack.record.name} holds one. "
                "Make its half-space the fastest layer, or narrow --band."
            )
        return wavenumber

    wave, notices = measure(stack.record, band, None if given is None else known)
    phases = reduce(wave)
    point, is_plane = best_fit(wave.frame, phases.path)
    scale = np.polyfit(wave.frame.distances(point), phases.path, 1)[0]
    wave = replace(wave, path=wave.path / scale, wavenumber=wave.wavenumber * scale)
    phases = used = replace(phases, path=phases.path / scale, wavenumber=phases.wavenumber * scale)

    curve_error, scale_error = None, 0.0
    if given is not None:
        used, curve_error = _with_given(phases, phases.bands @ known(wave.frequency), given)
        scale_error = float(_relative_error(given, phases.frequency).mean())
    frame = wave.frame
    model = SourceModel(
        Wavefront.of(frame, used, scale_error),
        Chirp.of(used, response, curve_error),
        phases.frequency,
        response.geophone_hz,
        frame.centre,
        frame.axes,
        np.asarray(frame.radius),
        np.asarray(wave.record.delay),
        layers=None,
        dimensions=1 + is_plane,
        mirrored=is_plane and frame.is_line,
    )
    return Problem(stack, wave, phases, given, response, model, tuple(notices))


def _with_given(
    phases: Phases, wavenumber: np.ndarray, given: Curve | Ground
) -> tuple[Phases, np.ndarray]:
    """The phases in terms of the given wavenumbers, and the covariance of those."""
    weight = wavenumber / np.diag(phases.scatter)
    scale = weight @ phases.wavenumber / (weight @ wavenumber)
    error = wavenumber * _relative_error(given, phases.frequency)
    correlation = (1 - _OWN_SHARE) * smooth_correlation(phases.frequency) + _OWN_SHARE * np.eye(
        len(error)
    )
    # Where the records show a curve of another shape, either may be the right one.
    difference = phases.wavenumber / scale - wavenumber
    covariance = np.outer(error, error) * correlation + np.outer(difference, difference)
    return replace(phases, path=phases.path * scale, wavenumber=wavenumber), covariance


def _relative_error(given: Curve | Ground | None, frequency: np.ndarray) -> np.ndarray:
    if not isinstance(given, Curve):
        return np.full(len(frequency), _GROUND_ERROR)
    return np.interp(frequency, given.frequency, sigma_or_customary(given) / given.value)
