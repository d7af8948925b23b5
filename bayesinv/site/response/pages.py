"""The report's sections on the design profile and the amplification."""

from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.units import Units, number, percent
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.style import BLUE, GREY, VERMILION, hatch, panels, plain_log_axis
from bayesinv.site.report.pages import PA_PER_MPA, short_interval
from bayesinv.site.response.amplification import FREQUENCY
from bayesinv.site.response.design_profile import DesignLayer
from bayesinv.site.response.summary import SiteResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_CENT = 100
# A few draws show how sharp the peaks are, which the band smooths over.
_DRAWS_SHOWN = 5
# The peak of H/V lies within about a fifth of the fundamental frequency of shear waves.
_HV_TOLERANCE = 1.2

_AVERAGES = (
    "Each figure is the median of the ground's average over the layer, with its 90 % interval. "
    "The interfaces are chosen to follow the profile above, and need not be geological contacts. "
    "Vs is the travel-time average. Surface waves do not measure density, so it comes from the "
    "prior or the model file, and the interval of Gmax includes its uncertainty."
)
_DAMPING_SOURCES = {
    "data": (
        "The records measure damping mainly in the top few metres. Deeper values extend that "
        "measurement by the prior's trends with Vs and depth."
    ),
    "prior": (
        "Damping was not measured. The values are those of the prior, which follow Vs and depth. "
        "Give damping in a model file to replace them."
    ),
    "model": "Damping was not measured. The values are those of the model file.",
}
_LINEAR_ONLY = (
    "This is the response to weak motion, for shear waves that rise vertically through flat "
    "layers. Strong shaking softens and damps the soil. For such an analysis, grounds-pystrata.csv "
    "holds posterior profiles that pyStrata reads."
)


def design_section(response: SiteResponse, units: Units) -> Section:
    """The table of layers, and what its figures mean."""
    damping_from = response.columns.damping_from
    head = [
        f"Depth ({units.length})",
        f"Vs ({units.speed})",
        "Gmax (MPa)",
        "Density (kg/m³)",
        "Damping (%)" if damping_from == "data" else "Damping (%), assumed",
        "Based on",
    ]
    table = Table(head, [_design_row(layer, units) for layer in response.layers])
    return Section("Design profile", [table, f"{_AVERAGES} {_DAMPING_SOURCES[damping_from]}"])


def _design_row(layer: DesignLayer, units: Units) -> list[str]:
    return [
        f"{number(units(layer.top))}–{number(units(layer.base))}",
        _cell(layer.vs, units(1.0)),
        _cell(layer.gmax, 1 / PA_PER_MPA),
        _cell({key: round(value, -1) for key, value in layer.density.items()}, 1.0),
        _cell(layer.damping, _PER_CENT, digits=2),
        "the data" if layer.resolved else "the prior",
    ]


def _cell(quantity: dict[str, float], factor: float, digits: int = 3) -> str:
    """The median and the interval; the value alone if it is fixed."""
    low, median, high = (number(quantity[key] * factor, digits) for key in ("q05", "q50", "q95"))
    return f"{median} ({low}–{high})" if quantity["sd"] and low != high else median


def amplification_section(response: SiteResponse, units: Units) -> Section:
    """The amplification against frequency, beside any measured H/V."""
    amplification = response.amplification
    base_depth = units.depth(amplification.base_depth["q50"])
    base_vs = short_interval(amplification.base_vs, units(1.0), units.speed)
    reference = (
        f"The reference is an outcrop of the profile's base, which lies at about {base_depth} "
        f"and has a Vs of {base_vs}. Stiffer ground below that base would add "
        "amplification, and a resonance at a lower frequency."
    )
    findings = " ".join(filter(None, [_peak_text(response), _hv_text(response)]))
    parts: list[str | Plot] = [_amplification_plot(response), findings, reference, _LINEAR_ONLY]
    return Section("Amplification", parts)


def _peak_text(response: SiteResponse) -> str:
    amplification = response.amplification
    peak = amplification.first_peak
    if peak.frequency is None or peak.amplification is None:
        return (
            f"The profile has no clear resonance: its probability is {percent(peak.probability)}."
        )
    text = (
        f"The first clear peak is at {short_interval(peak.frequency, 1, 'Hz')}, where the motion "
        f"is amplified {short_interval(peak.amplification, 1, 'times')}. The probability that the "
        f"profile has such a peak is {percent(peak.probability)}."
    )
    if peak.frequency["q05"] < amplification.resolved_above:
        text += " It depends on ground below the depth resolved, and so on the prior."
    return text


def _hv_text(response: SiteResponse) -> str:
    if response.hv is None:
        return ""
    measured = response.hv_peak
    if measured is None:
        return "The measured H/V has no clear peak."
    text = f"The measured H/V peaks at {number(measured.frequency)} Hz."
    predicted = response.amplification.first_peak.frequency
    if predicted and (
        predicted["q05"] / _HV_TOLERANCE <= measured.frequency <= predicted["q95"] * _HV_TOLERANCE
    ):
        return f"{text} That agrees, though H/V was also among the data that were fitted."
    if measured.frequency < response.amplification.resolved_above:
        return (
            f"{text} The profile does not give that resonance, which points to a contrast below "
            "the depth resolved. Do not rely on the amplification near that frequency."
        )
    return f"{text} The profile does not give a first peak there, so check the fit of H/V."


def _amplification_plot(response: SiteResponse) -> Plot:
    figure, (ax,) = panels(1, height=3.8)
    amplification = response.amplification
    band = amplification.band
    ax.fill_between(FREQUENCY, band.q05, band.q95, color=BLUE, alpha=0.2, lw=0, label="90 %")
    draws = ax.plot(FREQUENCY, amplification.draws[:_DRAWS_SHOWN].T, color=GREY, linewidth=0.5)
    draws[0].set_label("single draws")
    ax.plot(FREQUENCY, band.q50, color=BLUE, label="median")
    caption = (
        "The linear amplification of horizontal motion at the surface. Hatched frequencies depend "
        "mostly on ground below the depth resolved."
    )
    if response.hv:
        _plot_hv(ax, response)
        caption += " H/V shows the frequency of a resonance, but not its amplification."

    lowest, highest = FREQUENCY[[0, -1]]
    if amplification.resolved_above > lowest:
        edge = np.minimum(amplification.resolved_above, highest)
        ax.axvspan(lowest, edge, **hatch("not resolved"))
    ax.set(xlabel="Frequency (Hz)", ylabel="Amplification", xlim=(lowest, highest))
    ax.set_ylim(bottom=0)
    plain_log_axis(ax)
    figure.legend(loc="outside upper center", ncols=4, fontsize="small")
    return Plot(figure, caption)


def _plot_hv(ax: "Axes", response: SiteResponse) -> None:
    assert response.hv is not None
    ax.plot(response.hv.frequency, response.hv.value, color=VERMILION, lw=1, label="measured H/V")
    if peak := response.hv_peak:
        ax.axvline(peak.frequency, color=VERMILION, linestyle="--", lw=1, label="its peak")
