"""One design on the typical ground, ready to be recorded again and again."""

from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.record import Record
from bayesinv.processing.dispersion.errors import FLOOR
from bayesinv.processing.spectra import HIGHEST_IN_RATES
from bayesinv.survey.forward.acquisition import Acquisition
from bayesinv.survey.forward.roughness import padded_frequency, roughened
from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.forecast import Forecaster
from bayesinv.survey.model.parameters import as_ground
from bayesinv.survey.model.picks import FREQUENCY

# The sample rate is rounded up to a multiple of this, Hz. A larger step makes the check slower.
_SAMPLE_RATE_STEP = 250
# The picker's highest frequency is kept this many times the highest expected pick.
_FREQUENCY_HEADROOM = 1.1
# A record holds at least this many periods of the lowest expected pick.
_MIN_PERIODS = 4


@dataclass(frozen=True, eq=False)
class RepeatedSurvey:
    """All that stays the same from one simulated survey to the next.

    Attributes
    ----------
    offsets
        Of the geophones, m.
    band
        The lowest and highest expected pick, Hz.
    clean
        The traces of flat layers without noise; shape (channel, sample).
    velocity
        Of the fundamental mode at `FREQUENCY`, m/s.
    roughness
        As in `roughened`.
    """

    acquisition: Acquisition
    offsets: np.ndarray
    components: str
    stacks: int
    band: tuple[float, float]
    sample_rate: float
    clean: np.ndarray
    velocity: np.ndarray
    roughness: float

    @classmethod
    def of(cls, forecaster: Forecaster, design: CandidateDesigns, fit: str) -> "RepeatedSurvey":
        """Recorded as slowly and as briefly as the source and the expected picks allow.

        For a `fit` of the wavefield the records are complete, and as rough as the floor of error
        says. Picks get the guided modes, since their floor is added to them afterwards.
        """
        wavelet = forecaster.wavelets[design.wavelet[0]]
        waves = "complete" if fit == "wavefield" else "modes"
        acquisition = replace(forecaster.acquisition, wavelet=wavelet, waves=waves)
        ground = as_ground(forecaster.typical_ground.vector)
        offsets = design.offset[0] + design.spacing[0] * np.arange(design.geophones[0])
        components = str(design.components[0])
        low, high = FREQUENCY[forecaster.picks(design).has_velocity[0]][[0, -1]]

        least_rate = max(2 * wavelet.highest, _FREQUENCY_HEADROOM * high / HIGHEST_IN_RATES)
        sample_rate = _SAMPLE_RATE_STEP * np.ceil(least_rate / _SAMPLE_RATE_STEP)
        seconds = max(acquisition.record_seconds(ground, offsets[-1]), np.ceil(_MIN_PERIODS / low))
        samples = round(sample_rate * seconds)
        modes = forecaster.typical_ground.budget.modes
        guided = modes.guided[0]
        velocity = (2 * np.pi * FREQUENCY / modes.wavenumber[0])[guided]
        return cls(
            acquisition=acquisition,
            offsets=offsets,
            components=components,
            stacks=int(design.stacks[0]),
            band=(low, high),
            sample_rate=sample_rate,
            clean=acquisition.clean_traces(ground, offsets, components, samples, sample_rate),
            velocity=np.interp(FREQUENCY, FREQUENCY[guided], velocity),
            roughness=forecaster.floor / FLOOR if fit == "wavefield" else 0.0,
        )

    @property
    def pilot(self) -> np.ndarray | None:
        """The sweep with which the records are correlated; None for a blow."""
        return self.acquisition.pilot(self.sample_rate)

    def record(self, rng: np.random.Generator) -> Record:
        """A stack with new noise, on a site with new roughness."""
        traces, rate = self.clean, self.sample_rate
        if self.roughness:
            frequency = padded_frequency(traces.shape[1], rate)
            wavenumber = 2 * np.pi * frequency / np.interp(frequency, FREQUENCY, self.velocity)
            traces = roughened(traces, self.offsets, rate, wavenumber, self.roughness, rng)
        return Record(
            self.acquisition.add_noise(traces, self.components, rate, self.stacks, rng),
            rate,
            receivers=np.tile(self.offsets, len(self.components)),
            source=0.0,
            delay=self.acquisition.delay,
            components=np.repeat(list(self.components), len(self.offsets)),
        )
