"""All that is known of the chosen design, and its part of summary.json."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesinv.survey.model.budget import FREQUENCY, REASONS, Picks
from bayesinv.survey.model.forecast import Errors, Forecaster
from bayesinv.survey.model.linearity import MOST_BEND
from bayesinv.survey.planning.check import TOLERANCE, Check
from bayesinv.survey.planning.designs import Designs, Pace
from bayesinv.survey.planning.goals import Goal
from bayesinv.survey.planning.search import Search
from bayesinv.waves.wavelets import VibratorSweep, Wavelet


@dataclass(frozen=True, eq=False)
class Plan:
    """bend: see `linearity.bend`."""

    forecaster: Forecaster
    goals: list[Goal]
    search: Search
    pace: Pace
    bend: np.ndarray
    check: Check | None

    @cached_property
    def design(self) -> Designs:
        return self.search.designs[self.search.best]

    @property
    def wavelet(self) -> Wavelet:
        return self.forecaster.wavelets[self.design.wavelet[0]]

    @cached_property
    def picks(self) -> Picks:
        """On the typical ground."""
        return self.forecaster.picks(self.design)

    @property
    def picked(self) -> np.ndarray:
        return np.isfinite(self.picks.noise[0, 0])

    @property
    def limits(self) -> list[str]:
        """What ends the picks below and above."""
        rows = np.flatnonzero(self.picked)[[0, -1]] + [-1, 1]
        return [
            REASONS[self.picks.reason[0, row]] if 0 <= row < len(FREQUENCY) else "forecast's range"
            for row in rows
        ]

    @cached_property
    def errors(self) -> Errors:
        """Pooled over the grounds; the first row is without horizontal geophones, and the second with."""
        return Errors(
            *map(
                self.forecaster.pooled,
                self.forecaster.errors(self.design.varied(horizontal=[False, True])),
            )
        )

    @property
    def error(self) -> np.ndarray:
        """The marginal errors of the design as it is."""
        return self.errors.marginal[int(self.design.horizontal[0])]

    @cached_property
    def before(self) -> np.ndarray:
        return self.forecaster.pooled(self.forecaster.before)

    @cached_property
    def places(self) -> dict[str, int]:
        """The quantities worth showing, with their places: those asked for, and those that the prior leaves free."""
        asked = {goal.name for goal in self.goals} | {"vs30"}
        names = enumerate(self.forecaster.expectation.names)
        return {
            name: i
            for i, name in names
            if name in asked or (self.before[i] > 1e-6 and name != "depth[0]")
        }

    @property
    def resolved(self) -> np.ndarray:
        """Whether the survey at least halves the error."""
        return self.error < self.before / 2

    @property
    def linear(self) -> np.ndarray:
        return self.bend <= MOST_BEND

    @property
    def pulled(self) -> np.ndarray:
        """Whether this ground lies so far from the prior's centre that its estimate will miss by more than forecast."""
        miss = np.hypot(self.errors.scatter, self.errors.pull)[int(self.design.horizontal[0])]
        return (miss > (1 + TOLERANCE) * self.error) & (len(self.forecaster.cases) == 1)

    @property
    def judged(self) -> dict[str, int]:
        """The quantities whose forecast someone may rely on."""
        asked = {goal.name for goal in self.goals}
        return {
            n: i
            for n, i in self.places.items()
            if self.resolved[i] or (n in asked and self.before[i] > 1e-6)
        }

    @property
    def off_forecast(self) -> list[str]:
        """Those whose scatter in the check is not as foretold."""
        check = self.check
        return (
            [n for n, i in self.judged.items() if not abs(check.ratio[i] - 1) <= check.tolerance]
            if check
            else []
        )

    @property
    def biased(self) -> list[str]:
        """Those that the check misses, on average, by more than their forecast error and chance."""
        if not (check := self.check):
            return []
        allowed = self.forecaster.errors(self.design).marginal[0, 0] + 2 * check.scatter / np.sqrt(
            check.done.sum() or 1
        )
        return [name for name, i in self.judged.items() if abs(check.bias[i]) > allowed[i]]

    def signal_to_noise(self) -> dict[str, np.ndarray]:
        """Of the stack, at the nearest and the farthest geophone, on the typical ground."""
        budget, ends = (
            self.forecaster.cases[0].budget,
            np.array([self.design.offset[0], self.design.length[0]]),
        )
        columns = {"frequency": FREQUENCY}
        for component, word in (("Z", "vertical"), ("R", "radial")):
            ratio = budget.signal_to_noise(self.wavelet, component, ends, self.design.stacks[0])
            columns |= {f"{word}_nearest": ratio[:, 0], f"{word}_farthest": ratio[:, 1]}
        return columns

    def table(self) -> dict[str, np.ndarray]:
        """Every design that was weighed: those that meet the target first, and then by field time."""
        found, wavelets = self.search, self.forecaster.wavelets
        columns = {
            key: getattr(found.designs, key) for key in ("geophones", "spacing", "offset", "stacks")
        }
        columns["components"] = np.where(found.designs.horizontal, "ZR", "Z")
        if bands := [wavelet.band for wavelet in wavelets if isinstance(wavelet, VibratorSweep)]:
            columns["sweep_low"], columns["sweep_high"] = np.array(bands)[found.designs.wavelet].T
        columns["field_time"] = self.pace.seconds(found.designs)
        columns |= {"met": found.miss <= 1} if self.goals else {}
        columns |= {name: found.errors[:, place] for name, place in self.places.items()}
        order = np.lexsort((found.miss, columns["field_time"], found.miss > 1))
        return {key: column[order] for key, column in columns.items()}

    def summary(self) -> dict[str, Any]:
        design, wavelength = self.design, self.forecaster.cases[0].budget.wavelength[self.picked]
        chosen = {
            key: getattr(design, key)[0] for key in ("geophones", "spacing", "offset", "stacks")
        } | {
            "components": "ZR" if design.horizontal[0] else "Z",
            "band": getattr(self.wavelet, "band", None),
            "field_time": self.pace.seconds(design)[0],
            "frequency": FREQUENCY[self.picked][[0, -1]] if self.picked.any() else None,
            "wavelength": [wavelength.min(), wavelength.max()] if self.picked.any() else None,
        }
        return {
            "design": chosen,
            "target": self._target() if self.goals else None,
            "forecast": {name: self._forecast(place) for name, place in self.places.items()},
            "signal_to_noise": self.signal_to_noise(),
            "check": self._check(self.check) if self.check else None,
        }

    def _target(self) -> dict[str, Any]:
        allowed = {
            goal.name: goal.allowed(self.forecaster.typical[self.places[goal.name]])
            for goal in self.goals
        }
        return {"met": self.search.reason is None, "reason": self.search.reason, "allowed": allowed}

    def _forecast(self, place: int) -> dict[str, Any]:
        found = {
            "value": self.forecaster.typical[place],
            "prior_sd": self.before[place],
            "sd": self.error[place],
        }
        for row, key in enumerate(("Z", "ZR")):
            found[key] = {
                "sd": self.errors.marginal[row, place],
                "conditional_sd": self.errors.conditional[row, place],
            }
        return found | {"resolved": self.resolved[place], "linear": self.linear[place]}

    def _check(self, check: Check) -> dict[str, Any]:
        columns = {
            key: getattr(check, key) for key in ("truth", "forecast", "scatter", "ratio", "bias")
        }
        columns["stated_sd"] = check.typical_stated
        return {
            "surveys": len(check.done),
            "doubted": check.doubted,
            "failed": np.sum(~check.done),
            "agrees": bool(self.judged) and not self.off_forecast,
            "quantities": {
                name: {key: each[i] for key, each in columns.items()}
                for name, i in self.places.items()
            },
        }
