"""The chosen design, its forecast, and the judgements that the report makes of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.forecast import Forecaster, ForecastErrors
from bayesinv.survey.model.linearity import MAX_NONLINEARITY
from bayesinv.survey.model.picks import FREQUENCY, ExpectedPicks
from bayesinv.survey.planning.check import FORECAST_TOLERANCE, ForecastCheck
from bayesinv.survey.planning.choices import FieldPace
from bayesinv.survey.planning.goals import AccuracyGoal
from bayesinv.survey.planning.search import DesignSearch
from bayesinv.waves.wavelets import Wavelet

# A quantity whose prior standard deviation is no more than this, in SI units, is fixed.
_FIXED_SD = 1e-6
# A quantity is resolved if the survey leaves less than this share of its prior standard deviation.
_RESOLVED_SHARE = 0.5
# The check's mean error may pass the forecast by this many of its standard errors, by chance.
_BIAS_STANDARD_ERRORS = 2


@dataclass(frozen=True, eq=False)
class SurveyPlan:
    """All that is known of the chosen design.

    Arrays over quantities follow `forecaster.grounds.names`, and are in SI units.

    Attributes
    ----------
    nonlinearity
        Of each quantity; see `bayesinv.survey.model.linearity.nonlinearity`.
    check
        None if none was asked for, or if the design gives no picks.
    """

    forecaster: Forecaster
    goals: list[AccuracyGoal]
    search: DesignSearch
    pace: FieldPace
    nonlinearity: np.ndarray
    check: ForecastCheck | None

    @cached_property
    def design(self) -> CandidateDesigns:
        """The chosen design alone."""
        return self.search.designs[self.search.best]

    @property
    def fit(self) -> str:
        """What is forecast for it: "wavefield" or "picks"."""
        return self.forecaster.fit_of(self.design)

    @property
    def horizontal(self) -> bool:
        """Whether the design has radial geophones."""
        return bool(self.design.horizontal[0])

    @property
    def wavelet(self) -> Wavelet:
        """The design's source."""
        return self.forecaster.wavelets[self.design.wavelet[0]]

    @property
    def field_time(self) -> float:
        """The design's cost, s."""
        return self.pace.field_time(self.design)[0]

    @property
    def goal_names(self) -> list[str]:
        """The quantities that have a goal, each once."""
        return list(dict.fromkeys(goal.name for goal in self.goals))

    @cached_property
    def picks(self) -> ExpectedPicks:
        """The design's picks on the typical ground."""
        return self.forecaster.picks(self.design)

    @property
    def picked(self) -> np.ndarray:
        """Whether each of `FREQUENCY` gives a velocity."""
        return self.picks.has_velocity[0]

    @property
    def frequency_range(self) -> tuple[float, float] | None:
        """The lowest and the highest pick, Hz; None if there are no picks."""
        frequency = FREQUENCY[self.picked]
        return (frequency[0], frequency[-1]) if frequency.size else None

    @property
    def wavelength_range(self) -> tuple[float, float] | None:
        """The shortest and the longest wavelength picked, m; None if there are no picks."""
        wavelength = self.forecaster.typical_ground.budget.wavelength[self.picked]
        return (wavelength.min(), wavelength.max()) if wavelength.size else None

    @cached_property
    def vertical_errors(self) -> ForecastErrors:
        """The errors of this line with vertical geophones only; one for each quantity."""
        return ForecastErrors(*(vertical for vertical, _ in self._errors_without_and_with_radial))

    @cached_property
    def radial_errors(self) -> ForecastErrors:
        """The errors of this line with radial geophones too; one for each quantity."""
        return ForecastErrors(*(radial for _, radial in self._errors_without_and_with_radial))

    @property
    def errors(self) -> ForecastErrors:
        """The errors of the design as it is; one for each quantity."""
        return self.radial_errors if self.horizontal else self.vertical_errors

    @cached_property
    def _errors_without_and_with_radial(self) -> list[np.ndarray]:
        """Each field of `ForecastErrors`, pooled over the grounds; shape (2, quantity)."""
        errors = self.forecaster.errors(self.design.varied(horizontal=[False, True]))
        return [self.forecaster.pool(field) for field in errors]

    @property
    def free(self) -> np.ndarray:
        """Whether the prior leaves each quantity free."""
        return self.forecaster.prior_sd > _FIXED_SD

    @property
    def resolved(self) -> np.ndarray:
        """Whether the survey at least halves each quantity's error."""
        return self.errors.marginal < _RESOLVED_SHARE * self.forecaster.prior_sd

    @property
    def linear(self) -> np.ndarray:
        """Whether the problem is near enough to linear for each quantity's forecast to hold."""
        return self.nonlinearity <= MAX_NONLINEARITY

    @property
    def pulled_by_prior(self) -> np.ndarray:
        """Whether the prior biases each estimate so much that it will miss by more than forecast.

        That befalls a fixed ground far from the prior's centre. Over grounds drawn from the prior,
        the bias is a part of the marginal error.
        """
        is_fixed_ground = len(self.forecaster.linearised) == 1
        rms_error = np.hypot(self.errors.scatter, self.errors.bias)
        return (rms_error > (1 + FORECAST_TOLERANCE) * self.errors.marginal) & is_fixed_ground

    @cached_property
    def reported(self) -> dict[str, int]:
        """The quantities to show, with their indices: Vs30, those with a goal, and the free ones.

        The first layer's base is shown only if asked for, since it equals that layer's thickness.
        """
        asked = {*self.goal_names, "vs30"}
        return {
            name: index
            for index, name in enumerate(self.forecaster.grounds.names)
            if name in asked or (self.free[index] and name != "depth[0]")
        }

    @cached_property
    def judged(self) -> dict[str, int]:
        """Those of `reported` whose forecast someone may rely on: the resolved, and free goals."""
        return {
            name: index
            for name, index in self.reported.items()
            if self.resolved[index] or (name in self.goal_names and self.free[index])
        }

    @cached_property
    def off_forecast(self) -> list[str]:
        """The judged quantities whose errors in the check are not as forecast, or are unknown."""
        if self.check is None:
            return []
        return [name for name, index in self.judged.items() if not self.check.agrees[index]]

    @cached_property
    def biased(self) -> list[str]:
        """The judged quantities that the check misses, on average, by more than their error."""
        if self.check is None:
            return []
        on_typical_ground = self.forecaster.errors(self.design).marginal[0, 0]
        by_chance = _BIAS_STANDARD_ERRORS * self.check.scatter / np.sqrt(self.check.successes or 1)
        too_far = np.abs(self.check.bias) > on_typical_ground + by_chance
        return [name for name, index in self.judged.items() if too_far[index]]

    def signal_to_noise(self) -> dict[str, np.ndarray]:
        """Of the stack on the typical ground, at `FREQUENCY`.

        The keys are "vertical_nearest", "vertical_farthest", "radial_nearest" and
        "radial_farthest", for the geophones at the line's two ends.
        """
        budget = self.forecaster.typical_ground.budget
        ends = np.array([self.design.offset[0], self.design.length[0]])
        ratios = {}
        for component, direction in (("Z", "vertical"), ("R", "radial")):
            ratio = budget.signal_to_noise(self.wavelet, component, ends, self.design.stacks[0])
            ratios[f"{direction}_nearest"], ratios[f"{direction}_farthest"] = ratio.T
        return ratios
