"""The answer in a few lines, and the report's sections."""

import numpy as np

from bayesinv.core.messages import counted
from bayesinv.core.units import Units, interval, number, percent
from bayesinv.inference.parameters import quantity
from bayesinv.inference.report import laplace_section
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.style import panels
from bayesinv.sounding.inversion.search import Search
from bayesinv.sounding.inversion.summary import Findings, peak
from bayesinv.sounding.report import plots

_TWO_D = (
    "The model is 2-D: ridges and bodies are taken to run on unchanged across the profile, and the noise to be "
    "Rayleigh waves that travel along it, equally from both ends. A round hill distorts less than a ridge does, so it "
    "is over-corrected. Depths count from the surface, and are a fixed share of the wavelength, not a measurement."
)


def answer(found: Findings, units: Units) -> list[tuple[str, str]]:
    intensities, section, search = found.measured.intensities, found.section, found.search
    against = f", against {intensities.reference}" if intensities.reference else ""
    lines = [("Stations", f"{len(intensities.stations)}{against}")]
    if section:
        most = 100 * np.abs(section.correction - 1).max()
        lines.append(
            (
                "Section",
                f"depths of {units.depth(section.depth[0])} to {units.depth(section.depth[-1])}",
            )
        )
        effect = (
            f"changes the intensity by up to {most:.0f} %; corrected in 2-D"
            if section.relief.span
            else "none"
        )
        lines.append(("Relief", effect))
    if search:
        lines += _body(search, units)
    if peaks := [top["frequency"] for curve in found.measured.hv.values() if (top := peak(curve))]:
        span = " to ".join(dict.fromkeys(number(end, 2) for end in (min(peaks), max(peaks))))
        lines.append(("H/V peak", f"{span} Hz, at {counted(len(peaks), 'station')}"))
    return lines + ([("Sampler", search.diagnostics.line())] if search else [])


def _body(search: Search, units: Units) -> list[tuple[str, str]]:
    odds = f"probability {percent(search.probability)}, from even odds"
    if not search.fits:
        return [
            ("Body", "none found; the stations differ, but not as one upright body would make them")
        ]
    if not search.found:
        return [("Body", f"no evidence for one; {odds}")]
    draws = search.parameters.sampled
    strength = "strong" if search.probability > 0.99 else "weak"
    kind = "soft" if np.median(draws["contrast"]) < 1 else "stiff"
    return [
        ("Body", f"{strength} evidence for a {kind} one; {odds}"),
        (
            "Contrast",
            f"{interval(quantity(draws['contrast']), 1, '')} times the host's Young's modulus",
        ),
        *(
            (f"{name.capitalize()} edge", interval(quantity(draws[name]), units(1), units.length))
            for name in ("left", "right")
        ),
    ]


def sections(found: Findings, units: Units) -> list[Section]:
    survey, section, search, parts = found.survey, found.section, found.search, []
    if survey and section:
        caption = "Intensity relative to the reference, before and after dividing by that of uniform ground under "
        caption += "the same relief. Dashes mark the edges of a body, if one was found."
        texts = [_TWO_D]
        if fit := survey.gaussian:
            texts.append(
                f"The relief is a Gaussian with K = {fit['K']:.2f} and σ = {units.depth(fit['sigma'])}, centred at "
                f"{units.depth(fit['centre'])}. It misses the elevations by {units.depth(fit['misfit'])} RMS."
            )
        if not section.too_steep():
            texts.append(
                "The relief is nowhere steeper than 27°, up to which the correction is known to work."
            )
        parts.append(
            Section(
                "Section", [Plot(plots.sections(survey, section, search, units), caption), *texts]
            )
        )
    if section and search:
        text = (
            f"One upright body is weighed against uniform ground, on {counted(len(search.bands), 'wavelength')}. The "
            f"log Bayes factor is {search.log_bayes_factor:.1f}. The reduced model misses the full solver by "
            f"{100 * search.model_error:.2f} % at draws from the posterior, which is counted in. Each station's own "
            f"ground adds a scatter of {100 * search.scatter[0]:.1f} % with a body, "
            f"and would have to add {100 * search.scatter[1]:.1f} % without one."
        )
        caption = "The measurements with one sigma. Each model is shifted to their level, which the reference sets."
        parts.append(
            Section("Is there a body?", [text, Plot(plots.fit(section, search, units), caption)])
        )
    if found.measured.intensities.frequency is not None:
        parts.append(_spectra(found))
    if search:
        labels = {"contrast": ("contrast (ratio)", 1.0), "scatter": ("scatter (%)", 100.0)}
        labels |= {edge: (f"{edge} edge ({units.length})", units(1)) for edge in ("left", "right")}
        labels = {name: labels[name] for name in search.parameters.varying}
        drawn = {name: label for name, label in labels.items() if name != "scatter"}
        verdict = found.laplace_verdict(search)[1]
        parts.append(
            laplace_section(
                verdict, search.parameters, labels, drawn, "Given that there is a body."
            )
        )
    return parts


def _spectra(found: Findings) -> Section:
    curves = found.measured.hv
    figure, axes = panels(1 + bool(curves), height=3.4)
    plots.plot_spectra(axes[0], found.measured.intensities)
    caption = "Each line is a station. No instrument response is removed, so the instruments must be alike."
    if not curves:
        return Section("Spectra", [Plot(figure, caption)])
    plots.plot_hv(axes[1], curves)
    tops = {name: peak(curve) or {} for name, curve in curves.items()}
    rows = [
        [name, number(top.get("frequency")), number(top.get("ratio"), 2)]
        for name, top in tops.items()
    ]
    table = Table(
        ["Station", "Frequency (Hz)", "H/V"], rows, folded="The lowest clear peak of each H/V curve"
    )
    return Section(
        "Spectra",
        [Plot(figure, f"{caption} The shading of H/V is its scatter between windows."), table],
    )
