"""The noise in a report and in summary.json."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.report.page import Plot, Section
from bayesinv.report.style import BLUE, GREY, VERMILION, panels, plain_log_axis
from bayesinv.survey.forward.ambient import Normality, peterson
from bayesinv.survey.forward.noise import Noise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Peterson's models end here, Hz, so this is where a site is compared with them.
_COMPARED = 10.0


def decibels(noise: Noise, component: str, frequency: Any) -> Any:
    """Power spectral density of acceleration, dB re 1 (m/s²)²/Hz."""
    return 20 * np.log10(2 * np.pi * frequency * noise.velocity(component, frequency))


def figures(noise: Noise) -> dict[str, Any] | None:
    if noise.silent:
        return None
    found: dict[str, Any] = noise.spectrum._asdict()
    if noise.ambient:
        (frequency, low, high), test = peterson(), noise.ambient.normality
        level = decibels(noise, "Z", _COMPARED)
        found["above_low_model"] = level - np.interp(_COMPARED, frequency, low)
        found["above_high_model"] = level - np.interp(_COMPARED, frequency, high)
        found |= {
            key: getattr(test, key) for key in ("gaussian", "excess_kurtosis", "beyond_three_sigma")
        }
    return found


def line(noise: Noise) -> str:
    found = figures(noise)
    if found is None:
        return "none"
    level = decibels(noise, "Z", _COMPARED)
    text = f"{10 ** (level / 20):.2g} m/s²/√Hz ({level:.0f} dB) at {_COMPARED:g} Hz"
    if not noise.ambient:
        return text
    above = found["above_high_model"]
    return (
        f"{text}, {abs(above):.0f} dB {'over' if above > 0 else 'under'} Peterson's high model; "
        f"{'Gaussian' if found['gaussian'] else 'not Gaussian'}"
    )


def sections(noise: Noise) -> list[Section]:
    """Nothing for a flat level, which the answer states."""
    if len(noise.spectrum.frequency) < 2:
        return []
    figure, axes = panels(2 if noise.ambient else 1, height=3.4)
    _spectrum(axes[0], noise)
    caption = "The noise against Peterson's low and high models, which end at 10 Hz."
    if noise.ambient:
        test = noise.ambient.normality
        _histogram(axes[1], test)
        caption += (
            f" Once whitened, it has an excess kurtosis of {test.excess_kurtosis:.2f} and "
            f"{100 * test.beyond_three_sigma:.2f} % of its samples beyond 3 σ; a Gaussian has 0 and 0.27 %."
        )
    return [Section("Noise", [Plot(figure, caption)])]


def _spectrum(ax: "Axes", noise: Noise) -> None:
    (frequency, low, high), own = peterson(), noise.spectrum
    shown = frequency > min(0.5, own.frequency[0])
    ax.fill_between(
        frequency[shown], low[shown], high[shown], color=GREY, alpha=0.25, label="Peterson's range"
    )
    ax.plot(own.frequency, 20 * np.log10(own.vertical), color=BLUE, label="vertical")
    if not np.array_equal(own.vertical, own.horizontal):
        ax.plot(
            own.frequency, 20 * np.log10(own.horizontal), "--", color=VERMILION, label="horizontal"
        )
    ax.set(xlabel="Frequency (Hz)", ylabel="Acceleration (dB re 1 m²/s⁴/Hz)", xscale="log")
    plain_log_axis(ax)
    ax.legend(fontsize="small", loc="lower right")


def _histogram(ax: "Axes", test: Normality) -> None:
    edges = np.linspace(-8, 8, 81)
    density = np.histogram(test.samples, edges)[0] / len(test.samples) / np.diff(edges)
    ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.5, label="record")
    ax.plot(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), color="black", label="Gaussian")
    ax.set(
        xlabel="Standard deviations",
        ylabel="Probability density",
        yscale="log",
        ylim=(2 / len(test.samples), None),
    )
    ax.legend(fontsize="small")
