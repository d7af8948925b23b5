"""The site's noise in the answer, the report and summary.json."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesinv.io.records.noise import NoiseSpectrum
from bayesinv.report.page import Plot, Section
from bayesinv.report.style import BLUE, GREY, VERMILION, panels, plain_log_axis
from bayesinv.survey.forward.ambient import NormalityTest
from bayesinv.survey.forward.noise import SiteNoise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Peterson's models end at this frequency, Hz, so this is where a site is compared with them.
_REFERENCE_FREQUENCY = 10.0
# The plot shows the models down to this frequency, Hz, or further if the site's spectrum does.
_LOWEST_PLOTTED_FREQUENCY = 0.5
# In standard deviations: wide enough to show the tails that bursts give.
_HISTOGRAM_EDGES = np.linspace(-8, 8, 81)


class _PetersonModels(NamedTuple):
    """Peterson's new low and high noise models, in dB re 1 (m/s²)²/Hz, at rising frequencies."""

    frequency: np.ndarray
    low: np.ndarray
    high: np.ndarray


def noise_summary(noise: SiteNoise) -> dict[str, Any] | None:
    """The value of `noise` in summary.json; None if there is no noise."""
    if noise.silent:
        return None
    summary: dict[str, Any] = {
        "frequency": noise.spectrum.frequency,
        "vertical": noise.spectrum.vertical,
        "horizontal": noise.spectrum.horizontal,
    }
    if noise.record is not None:
        normality = noise.record.normality
        summary["above_low_model"], summary["above_high_model"] = _decibels_above_models(noise)
        summary["gaussian"] = normality.gaussian
        summary["excess_kurtosis"] = normality.excess_kurtosis
        summary["beyond_three_sigma"] = normality.beyond_three_sigma
    return summary


def describe_noise(noise: SiteNoise) -> str:
    """The noise's line of the answer."""
    if noise.silent:
        return "none"
    decibels = _reference_decibels(noise)
    density = 10 ** (decibels / 20)
    level = f"{density:.2g} m/s²/√Hz ({decibels:.0f} dB) at {_REFERENCE_FREQUENCY:g} Hz"
    if noise.record is None:
        return level
    _, excess = _decibels_above_models(noise)
    side = "over" if excess > 0 else "under"
    verdict = "Gaussian" if noise.record.normality.gaussian else "not Gaussian"
    return f"{level}, {abs(excess):.0f} dB {side} Peterson's high model; {verdict}"


def noise_sections(noise: SiteNoise) -> list[Section]:
    """The report's section on noise. There is none for a flat level, which the answer states."""
    if len(noise.spectrum.frequency) < 2:
        return []
    figure, axes = panels(1 if noise.record is None else 2, height=3.4)
    _plot_spectrum(axes[0], noise.spectrum)
    caption = "The noise against Peterson's low and high models, which end at 10 Hz."
    if noise.record is not None:
        normality = noise.record.normality
        _plot_histogram(axes[1], normality)
        caption += (
            f" Once whitened, it has an excess kurtosis of {normality.excess_kurtosis:.2f} and "
            f"{100 * normality.beyond_three_sigma:.2f} % of its samples beyond 3 σ; "
            "a Gaussian has 0 and 0.27 %."
        )
    return [Section("Noise", [Plot(figure, caption)])]


def _peterson_models() -> _PetersonModels:
    from obspy.signal.spectral_estimation import get_nhnm, get_nlnm

    period, low = get_nlnm()
    _, high = get_nhnm()
    order = np.argsort(-period)
    return _PetersonModels(1 / period[order], low[order], high[order])


def _reference_decibels(noise: SiteNoise) -> float:
    """The vertical acceleration's power at the reference frequency, dB re 1 (m/s²)²/Hz."""
    velocity = noise.velocity("Z", _REFERENCE_FREQUENCY)
    return float(20 * np.log10(2 * np.pi * _REFERENCE_FREQUENCY * velocity))


def _decibels_above_models(noise: SiteNoise) -> tuple[float, float]:
    """How far the noise is above the low and above the high model, at the reference frequency."""
    models = _peterson_models()
    level = _reference_decibels(noise)
    low = np.interp(_REFERENCE_FREQUENCY, models.frequency, models.low)
    high = np.interp(_REFERENCE_FREQUENCY, models.frequency, models.high)
    return float(level - low), float(level - high)


def _plot_spectrum(ax: "Axes", spectrum: NoiseSpectrum) -> None:
    models = _peterson_models()
    shown = models.frequency > min(_LOWEST_PLOTTED_FREQUENCY, spectrum.frequency[0])
    ax.fill_between(
        models.frequency[shown],
        models.low[shown],
        models.high[shown],
        color=GREY,
        alpha=0.25,
        label="Peterson's range",
    )
    ax.plot(spectrum.frequency, 20 * np.log10(spectrum.vertical), color=BLUE, label="vertical")
    if not np.array_equal(spectrum.vertical, spectrum.horizontal):
        horizontal = 20 * np.log10(spectrum.horizontal)
        ax.plot(spectrum.frequency, horizontal, "--", color=VERMILION, label="horizontal")
    ax.set(xlabel="Frequency (Hz)", ylabel="Acceleration (dB re 1 m²/s⁴/Hz)", xscale="log")
    plain_log_axis(ax)
    ax.legend(fontsize="small", loc="lower right")


def _plot_histogram(ax: "Axes", normality: NormalityTest) -> None:
    edges = _HISTOGRAM_EDGES
    total = len(normality.samples)
    counts, _ = np.histogram(normality.samples, edges)
    density = counts / total / np.diff(edges)
    gaussian = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.5, label="record")
    ax.plot(edges, gaussian, color="black", label="Gaussian")
    ax.set(xlabel="Standard deviations", ylabel="Probability density", yscale="log")
    ax.set_ylim(2 / total, None)  # just under a bin that holds one sample
    ax.legend(fontsize="small")
