"""The answer in a few lines, and the report's sections."""

import numpy as np

from bayesinv.core.messages import counted
from bayesinv.core.units import Units, interval, number, percent, table_cell
from bayesinv.inference.parameters import quantity
from bayesinv.inference.report import laplace_section
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.spectra import spectra_plot
from bayesinv.tunnel.inversion.solution import FIGURES
from bayesinv.tunnel.inversion.summary import Findings
from bayesinv.tunnel.report import plots


def answer(found: Findings, units: Units) -> list[tuple[str, str]]:
    survey, rows = found.survey, found.rows
    damaged = [row for row in rows if row["damage"] > 0.5]

    def along(rows: list[dict], name: str, unit: str) -> str:
        if len(rows) == 1:
            return interval(rows[0][name], units(1), unit)
        low, high = units(np.quantile([row[name]["q50"] for row in rows], [0, 1]))
        half = units(np.median([row[name]["q95"] - row[name]["q05"] for row in rows])) / 2
        return f"{number(low)} to {number(high)} {unit}, each typically ± {number(half, 2)} (90 %)"

    ends = " to ".join(dict.fromkeys(units.depth(row["position"]) for row in (rows[0], rows[-1])))
    band = f"{number(survey.band[0])}–{number(survey.band[1])} Hz"
    lines = [("Windows", f"{len(rows)} of {units.depth(survey.length)}, at {ends}; {band}")]
    lines.append(
        (
            "Damaged zone",
            f"more likely than not in {counted(len(damaged), 'window')}"
            if damaged
            else "none found",
        )
    )
    if damaged:
        lines += [
            ("Its depth", along(damaged, "depth", units.length)),
            ("Its Vs", along(damaged, "vs_damaged", units.speed)),
        ]
    lines.append(("Intact Vs", along(rows, "vs_intact", units.speed)))
    lines.append(
        (
            "Mean Vs",
            f"{along(rows, 'vs_mean', units.speed)}; to 0.9 wavelengths at {number(survey.carrier)} Hz",
        )
    )
    lines += [
        ("Time zero", interval(quantity(draws), 1e3, "ms"))
        for draws in list(found.time_zero.values())[:3]
    ]
    return [
        *lines,
        (
            "Sampler",
            f"at {units.depth(found.shown.window.position)}, {found.shown.diagnostics.line()}",
        ),
    ]


def sections(found: Findings, units: Units) -> list[Section]:
    shown, names = found.shown, plots.labels(units)
    window, place = shown.window, units.depth(shown.window.position)
    section = Plot(
        plots.section(found, units),
        "Each window by itself, over uniform and damaged rock. The best fits by U and by P take Vp as √3 Vs unless "
        "it is given, and that by U lags a change in the rock.",
    )
    rows = [
        [units.depth(row["position"]), percent(row["damage"])]
        + [table_cell(row[name], units(1)) for name in FIGURES]
        for row in found.rows
    ]
    table = Table(
        ["Position", "Damaged", *names.values()],
        rows,
        folded="Every window, with its 90 % intervals",
    )
    limits = (
        "The tunnel is taken to be round and empty, and the rock to be alike all round it. Each window's answer is an "
        f"average over its {units.depth(found.survey.length)}, so neighbours share their errors."
    )
    quantiles = np.quantile(shown.pooled["predicted"], [0.05, 0.5, 0.95], axis=0)
    fitted = {
        kind: np.array(
            [
                np.interp(found.spectra.frequency, window.frequency, row)
                for row in quantiles[:, index]
            ]
        )
        for index, kind in enumerate(("phase", "group"))
    }
    spectra = spectra_plot(
        found.spectra, window.curve("group"), window.curve("phase"), units, fitted
    )
    record = Plot(
        plots.record(found, units),
        "The nearest shot, with each trace at the same power, and this window.",
    )
    fit = Plot(
        plots.misfits(found),
        "What the posterior's median leaves of the local velocities, with one sigma.",
    )
    kinds = {
        "vs": (f" ({units.speed})", units(1)),
        "thickness": (f" ({units.length})", units(1)),
        "poisson": ("", 1.0),
    }
    labels = {
        name: (name + kinds[site][0], kinds[site][1])
        for name in shown.parameters.varying
        if (site := name.partition("[")[0]) in kinds
    }
    remark = f"At {place}, for the most probable rock. Layers count from 0 at the wall."
    return [
        Section("Along the tunnel", [section, limits, table]),
        Section(f"The window at {place}", [spectra, fit, record]),
        laplace_section(found.laplace_verdict()[1], shown.parameters, labels, labels, remark),
    ]
