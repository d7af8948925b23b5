"""All that a sounding finds, its keys of summary.json, and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from bayesinv.core.curve import Curve
from bayesinv.core.messages import Notice, some
from bayesinv.sounding.inversion.search import FEWEST_STATIONS, FIGURES, Search
from bayesinv.sounding.inversion.section import Section
from bayesinv.sounding.measure.survey import Measured, Survey

_MOST_MODEL_ERROR, _MOST_MISFIT = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Findings:
    """Without wavelengths there is no survey and no section, and with few stations no search."""

    measured: Measured
    survey: Survey | None = None
    section: Section | None = None
    search: Search | None = None

    def summary(self) -> dict[str, Any]:
        found = self.measured.intensities
        figures: dict[str, Any] = {"stations": found.stations, "reference": found.reference}
        figures["hv"] = {name: peak(curve) for name, curve in self.measured.hv.items()}
        if self.section and self.survey:
            figures["relief"] = {
                "gaussian": self.survey.gaussian,
                "too_steep": self.section.too_steep(),
            }
        if search := self.search:
            figures |= {
                "body": {
                    "found": search.found,
                    "probability": search.probability,
                    "log_bayes_factor": search.log_bayes_factor,
                },
                "model_error": search.model_error,
                "parameters": {name: search.parameters.summary(name) for name in FIGURES},
                "diagnostics": search.diagnostics.summary(),
                "laplace": dict(
                    zip(("holds", "verdict"), self.laplace_verdict(search), strict=True)
                ),
            }
        return figures

    @staticmethod
    def laplace_verdict(search: Search) -> tuple[bool, str]:
        body = {
            name: draws for name, draws in search.parameters.sampled.items() if name != "scatter"
        }
        return search.diagnostics.laplace_verdict(replace(search.parameters, sampled=body))

    def table(self) -> dict[str, np.ndarray]:
        """The columns of intensity.csv, with a row for each station and band."""
        found, positions = self.measured.intensities, self.measured.positions
        columns: dict[str, Any] = {"station": found.stations}
        if np.isfinite(positions).all():
            columns |= dict(zip(("x", "y", "elevation"), positions.T, strict=True))
        return _rows(columns | _bands(found.frequency, found.wavelength), found.value, found.error)

    def section_table(self) -> dict[str, np.ndarray] | None:
        """The columns of section.csv."""
        if not self.section or not self.survey:
            return None
        section, found = self.section, self.survey.intensities
        columns = {
            "station": found.stations,
            "position": section.x,
            "elevation": self.survey.elevation,
        }
        columns |= _bands(found.frequency, section.wavelength) | {"depth": section.depth[:, None]}
        return _rows(
            columns,
            found.value,
            found.error,
            relief=section.correction,
            corrected=section.corrected,
        )

    def cautions(self) -> Iterator[Notice]:
        if not self.section or not self.survey:
            if len(self.measured.intensities.stations) > 1:
                remedy = "Give --velocity, --curve or --ground."
                yield Notice(
                    "no-section", f"There is no section, as the wavelengths are not known. {remedy}"
                )
            return
        if steep := self.section.too_steep():
            places = some([f"{start:.0f} to {stop:.0f} m" for start, stop in steep], 5)
            yield Notice(
                "steep-relief",
                f"The relief is steeper than 27° at {places}. The correction is known to work only up to that, so "
                "anomalies near there may still be false.",
            )
        if (fit := self.survey.gaussian) and fit["misfit"] > _MOST_MISFIT * np.ptp(
            self.survey.elevation
        ):
            message = (
                f"A Gaussian misses the elevations by {fit['misfit']:.3g} m. Use --relief measured."
            )
            yield Notice("poor-gaussian", message)
        if not (search := self.search):
            yield Notice(
                "few-stations", f"No body was searched for: that needs {FEWEST_STATIONS} stations."
            )
            return
        yield from search.diagnostics.notices()
        if not search.fits:
            yield Notice(
                "poor-fit",
                f"The stations differ by {100 * search.scatter[0]:.0f} % more than one upright body explains. There "
                "may be several bodies, patchy soil, nearby sources of noise, or unlike instruments. Read the section, "
                "and not the body's figures.",
            )
        if search.model_error > _MOST_MODEL_ERROR and search.found:
            message = (
                f"The reduced model misses the full solver by {100 * search.model_error:.1f} %"
            )
            yield Notice("model-error", f"{message}. The intervals were widened for it.")
        contrast, (low, high) = (
            np.log(search.parameters.sampled["contrast"]),
            np.log(search.model.bounds[0]),
        )
        if (
            low < high
            and np.mean(np.minimum(contrast - low, high - contrast) < 0.02 * (high - low)) > 0.25
        ):
            yield Notice(
                "at-bound",
                "The data press the contrast against the prior's bound. Widen it (--model).",
            )


def peak(curve: Curve) -> dict[str, float] | None:
    """The site frequency, Hz, and its H/V: the lowest peak above 2 that stands a fifth above both its flanks."""
    value = np.log(curve.value)
    tops = find_peaks(value, height=np.log(2), prominence=np.log(1.2))[0]
    if not tops.size:
        return None
    top = tops[0]
    bend, slope, _ = np.polyfit(
        np.log(curve.frequency[top - 1 : top + 2]), value[top - 1 : top + 2], 2
    )
    return {"frequency": float(np.exp(-slope / (2 * bend))), "ratio": float(curve.value[top])}


def _bands(frequency: np.ndarray | None, wavelength: np.ndarray | None) -> dict[str, np.ndarray]:
    pairs = {"frequency": frequency, "wavelength": wavelength}
    return {name: values[:, None] for name, values in pairs.items() if values is not None}


def _rows(
    columns: dict[str, Any], value: np.ndarray, error: np.ndarray, **more: np.ndarray
) -> dict[str, np.ndarray]:
    every = columns | {"intensity": value, "sigma": value * error} | more
    return {
        name: np.broadcast_to(column, value.shape).T[np.isfinite(value).T]
        for name, column in every.items()
    }
