"""One place's blows, measured and set up as a model: alone, or together with a layered ground."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import Prior
from bayesinv.layered.model import layered_model
from bayesinv.layered.points import sigma_or_customary
from bayesinv.layered.space import layer_counts
from bayesinv.layered.thinning import thinned
from bayesinv.location import forward
from bayesinv.location.measure.measurement import track_wave
from bayesinv.location.measure.phases import BandPhases, band_phases
from bayesinv.location.measure.repeats import RepeatedBlows
from bayesinv.location.measure.wave import TrackedWave
from bayesinv.location.model.chirp import ChirpModel
from bayesinv.location.model.response import ResponsePrior, smooth_correlation
from bayesinv.location.model.source import JointGround, SourceModel
from bayesinv.location.model.wavefront import WavefrontModel, wavefront_centre
from bayesinv.processing.dispersion.errors import FLOOR

# This share of the variance of a given curve's points is independent. The rest is smooth over
# frequency.
_INDEPENDENT_SHARE = 0.25
# The relative error of a given ground's velocities. It is all but exact, yet an error of zero would
# mark the curve as measured.
_GROUND_RELATIVE_SD = 1e-5


@dataclass(frozen=True, eq=False)
class LocationProblem:
    """Everything about one place that is known before sampling.

    Attributes
    ----------
    stack
        The blows.
    wave, phases
        As measured, and scaled to metres at the point that fits the wavefront best.
    given
        The curve or ground that the model uses instead of the measured wavenumbers.
    response
        The prior on the equipment's phase.
    model
        The model of the source alone.
    notices
        About the measurement.
    """

    stack: RepeatedBlows
    wave: TrackedWave
    phases: BandPhases
    given: Curve | Ground | None
    response: ResponsePrior
    model: SourceModel
    notices: tuple[Notice, ...]

    def wavenumber(self, scale: float) -> np.ndarray:
        """The given wavenumbers if there are any, and otherwise `measured_wavenumber(scale)`."""
        if self.given is None:
            return self.measured_wavenumber(scale)
        return np.asarray(forward.wavenumber(self.given, self.wave.frequency))

    def measured_wavenumber(self, scale: float) -> np.ndarray:
        """In rad/m at the wave's frequencies, for a draw of the model's `scale`."""
        return self.wave.wavenumber * self._wavenumber_factor(scale)

    def measured_curve(self, scale: float) -> Curve:
        """The phase velocities across the array and their random errors, for a draw of `scale`."""
        phases = self.phases
        wavenumber = phases.wavenumber - self.band_correction(self.wave.wavenumber)
        wavenumber_sd = np.sqrt(np.diag(phases.covariance) / (phases.path @ phases.path))
        velocity = 2 * np.pi * phases.frequency / (wavenumber * self._wavenumber_factor(scale))
        velocity_sd = velocity * (wavenumber_sd / np.abs(wavenumber))
        outgoing = velocity > 0
        return Curve(
            phases.frequency[outgoing],
            velocity[outgoing],
            velocity_sd[outgoing],
            name=self.stack.record.name,
        )

    def band_correction(self, wavenumber: np.ndarray) -> np.ndarray:
        """A smooth curve's average over each band, less its value at the band's centre."""
        at_centres = np.interp(self.phases.frequency, self.wave.frequency, wavenumber)
        return self.phases.bands @ wavenumber - at_centres

    def _wavenumber_factor(self, scale: float) -> float:
        """`scale` refers to the model's paths, which a given curve makes differ from `phases`'."""
        return float(scale * self.phases.path.std() / self.model.wavefront.path.std())


def pose_problem(
    stack: RepeatedBlows,
    band: tuple[float, float],
    given: Curve | Ground | None,
    response: ResponsePrior,
) -> LocationProblem:
    """Measure one place's wave within `band`, in Hz, and build the model of its source.

    Raises
    ------
    InputError
        If the blows hold no surface wave in the band, or a given ground guides none there.
    """
    known = None if given is None else partial(_guided_wavenumber, given, stack.record.name)
    wave, notices = track_wave(stack.record, band, known)
    frame = wave.frame
    phases = band_phases(wave)

    centre = wavefront_centre(frame, phases.path)
    scale, _ = np.polyfit(frame.distances(centre.point), phases.path, 1)
    wave = replace(wave, path=wave.path / scale, wavenumber=wave.wavenumber * scale)
    phases = phases.rescaled(scale)

    if given is None:
        wavefront = WavefrontModel.of(frame, phases, scale_sd=0.0)
        chirp = ChirpModel.of(phases, response, curve_covariance=None)
    else:
        wavenumber = phases.bands @ _guided_wavenumber(given, stack.record.name, wave.frequency)
        relative_sd = _relative_sd(given, phases.frequency)
        given_phases, covariance = _with_given_curve(phases, wavenumber, relative_sd)
        wavefront = WavefrontModel.of(frame, given_phases, scale_sd=float(relative_sd.mean()))
        chirp = ChirpModel.of(given_phases, response, covariance)

    model = SourceModel(
        wavefront=wavefront,
        chirp=chirp,
        frequency=phases.frequency,
        geophone_hz=response.geophone_hz,
        centre=frame.centre,
        axes=frame.axes,
        radius=np.asarray(frame.radius),
        start=np.asarray(wave.record.delay),
        layers=None,
        dimensions=2 if centre.is_planar else 1,
        mirrored=centre.is_planar and frame.is_line,
    )
    return LocationProblem(stack, wave, phases, given, response, model, tuple(notices))


def joint_models(
    problem: LocationProblem, scale: float, prior: Prior, curve: Curve | None
) -> dict[int, SourceModel]:
    """Models of the source and a layered ground together, by their count of layers.

    The ground then smooths the dispersion curve, and carries its error.

    Parameters
    ----------
    problem
        The source alone.
    scale
        A typical draw of that problem's `scale`, which turns measured wavenumbers into velocities.
    prior
        Of the ground.
    curve
        The curve that the ground must fit. By default it is the measured one.
    """
    if curve is None:
        measured = problem.measured_curve(scale)
        sigma = np.hypot(measured.sigma, FLOOR * measured.value)
        curve = Curve(measured.frequency, measured.value, sigma, name=measured.name)
    else:
        scale = 1.0  # a given curve is in true metres
    curve, *_ = thinned(curve, prior.errors == "estimate")

    no_curve_error = np.zeros_like(problem.phases.covariance)
    chirp = ChirpModel.of(problem.phases, problem.response, no_curve_error)
    chirp = replace(chirp, typical_range=problem.model.chirp.typical_range)
    band_correction = problem.band_correction(problem.wavenumber(1.0))

    counts = layer_counts(prior)
    models = {}
    for count in counts:
        ground = layered_model(curve, prior, count, padded_to=counts[-1])
        layers = JointGround(ground, np.asarray(scale), band_correction)
        models[count] = replace(problem.model, chirp=chirp, layers=layers)
    return models


def _guided_wavenumber(
    given: Curve | Ground, record_name: str, frequency: np.ndarray
) -> np.ndarray:
    """The given wavenumbers in rad/m, at frequencies where the record holds a wave."""
    wavenumber = np.asarray(forward.wavenumber(given, frequency))
    unguided = frequency[np.isnan(wavenumber)]
    if unguided.size:
        raise InputError(
            f"The ground has no guided Rayleigh wave at {unguided[0]:.3g} Hz, where {record_name} "
            "holds one. Make its half-space the fastest layer, or narrow --band."
        )
    return wavenumber


def _relative_sd(given: Curve | Ground, frequency: np.ndarray) -> np.ndarray:
    """The standard deviation of the given velocities, as a share of them."""
    if isinstance(given, Ground):
        return np.full(len(frequency), _GROUND_RELATIVE_SD)
    return np.interp(frequency, given.frequency, sigma_or_customary(given) / given.value)


def _with_given_curve(
    phases: BandPhases, wavenumber: np.ndarray, relative_sd: np.ndarray
) -> tuple[BandPhases, np.ndarray]:
    """The phases in terms of the given wavenumbers, and the covariance of those wavenumbers."""
    weight = wavenumber / np.diag(phases.covariance)
    scale = weight @ phases.wavenumber / (weight @ wavenumber)

    sd = wavenumber * relative_sd
    smooth = (1 - _INDEPENDENT_SHARE) * smooth_correlation(phases.frequency)
    correlation = smooth + _INDEPENDENT_SHARE * np.eye(len(sd))
    # Where the records show a curve of another shape, either may be the right one.
    difference = phases.wavenumber / scale - wavenumber
    covariance = np.outer(sd, sd) * correlation + np.outer(difference, difference)
    return replace(phases, path=phases.path * scale, wavenumber=wavenumber), covariance
