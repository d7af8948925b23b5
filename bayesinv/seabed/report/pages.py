"""The answer in a few lines, and the report's sections."""

from typing import Any

from bayesinv.core.messages import counted
from bayesinv.core.units import Units, interval, number, percent, table_cell
from bayesinv.inference.parameters import quantity
from bayesinv.inference.report import laplace_section
from bayesinv.report.page import Plot, Section, Table
from bayesinv.seabed.inversion.line import Line
from bayesinv.seabed.inversion.summary import Findings
from bayesinv.seabed.report import plots

_BASIS = (
    "The ping fixes each layer's impedance and travel time, and less well its loss. Speed, density, thickness and "
    "depth come from those and from a core or, where the table says so, from the relation between speed and impedance "
    "in Jackson and Richardson (2007), with its scatter. The class rests on their relation between density and grain "
    "size, which is loose. A loss that the echoes do not show rests on what is usual at that density."
)


def answer(found: Findings, line: Line | None, units: Units) -> list[tuple[str, str]]:
    lines = []
    if line:
        counts = line.summary()["layers"]
        usual = counted(max(counts, key=counts.get), "layer")
        lines.append(
            (
                "Line",
                f"{len(line.soundings)} of {len(line.survey.pings)} pings inverted, most with {usual}",
            )
        )
    floor = interval(quantity(found.every["water_depth"]), units(1), units.length)
    chance = percent(found.layers[found.count])
    lines.append(
        (
            f"Ping {found.index + 1}",
            f"floor at {floor}; most likely {counted(found.count, 'layer')} ({chance})",
        )
    )
    for layer, row in enumerate(found.sediments()):
        extent = (
            f"{interval(row['thickness'], units(1), units.length)} thick"
            if row["thickness"]
            else "to the last echo and below"
        )
        kind = (
            _likeliest(row["class"])
            if row["match"] is None
            else f"like the cores' {_likeliest(row['match'])}"
        )
        lines.append(
            (
                f"Layer {layer}",
                f"{interval(row['impedance'], 1e-6, '× 10⁶ kg/m²/s')}, {extent}; {kind}",
            )
        )
    gain = quantity(found.every["gain"])
    inferred = f"{number(gain['q50'])} (90 %: {number(gain['q05'])} to {number(gain['q95'])})"
    lines.append(
        ("Gain", f"inferred, {inferred}" if gain["sd"] else f"given, {number(gain['q50'])}")
    )
    return [*lines, ("Sampler", found.diagnostics.line())]


def sections(found: Findings, line: Line | None, units: Units) -> list[Section]:
    peak = found.peak
    fit = (
        f"The echoes are {peak.snr:.0f} dB above what the fit leaves. Steps in impedance under "
        f"{number(100 * peak.least_step, 2)} % would be missed at the sea floor, and larger ones deeper."
    )
    counts = Table(
        ["Layers", *map(str, found.layers)], [["Probability", *map(percent, found.layers.values())]]
    )
    profile = Plot(
        plots.layers(found, units),
        "Over all layer counts. The lowest layer has no base that was heard.",
    )
    return [
        *([_line(line, units)] if line else []),
        Section(
            f"The layers under ping {found.index + 1}",
            [profile, *_layer_tables(found, units), _BASIS, counts],
        ),
        Section(
            "The fit",
            [Plot(plots.fit(found), "The ping, and the most probable seabed's echoes."), fit],
        ),
        _spectral(found, units),
        _laplace(found, units),
    ]


def _line(line: Line, units: Units) -> Section:
    section = "Each ping is inverted by itself. Errors of the gain and of the relations are common to all of them."
    profile = "The compressed envelopes, and the sea floor. Depths are at the water's speed."
    return Section(
        "The line",
        [Plot(plots.section(line, units), section), Plot(plots.line_profile(line, units), profile)],
    )


def _likeliest(chances: dict[str, float]) -> str:
    ranked = sorted(
        (chances | {"none": 1 - sum(chances.values())}).items(), key=lambda item: -item[1]
    )
    return ", ".join(f"{name} ({percent(chance)})" for name, chance in ranked[:2] if chance > 0.1)


def _layer_tables(found: Findings, units: Units) -> list[Table]:
    def table(columns: dict[str, tuple[str, float]], more: dict[str, Any]) -> Table:
        rows = [
            [
                str(layer),
                *(table_cell(row[key], factor) for key, (_, factor) in columns.items()),
                *(text(row) for text in more.values()),
            ]
            for layer, row in enumerate(found.sediments())
        ]
        return Table(["Layer", *(label for label, _ in columns.values()), *more], rows)

    labels = _labels(units)
    kinds = {
        "These rest on the": lambda row: row["speed_from"],
        "Class": lambda row: _likeliest(row["class"]),
    }
    kinds |= {"Like the cores'": lambda row: _likeliest(row["match"])} if found.cored else {}
    return [
        table(
            {key: labels[key] for key in ("impedance", "travel_time", "loss")},
            {"Its top is there": lambda row: percent(row["probability"])},
        ),
        table({key: labels[key] for key in ("speed", "density", "thickness")}, kinds),
    ]


def _labels(units: Units) -> dict[str, tuple[str, float]]:
    return {
        "impedance": (plots.IMPEDANCE, 1e-6),
        "travel_time": ("Two-way time (ms)", 1e3),
        "loss": ("Two-way loss (dB)", 1.0),
        "speed": (f"Speed ({units.speed})", units(1)),
        "density": ("Density (kg/m³)", 1.0),
        "thickness": (f"Thickness ({units.length})", units(1)),
    }


def _spectral(found: Findings, units: Units) -> Section:
    spectral = found.spectral

    def cell(value: float, error: float) -> str:
        return f"{value:z.2f} ± {error:.2f}" if error < 1 else "–"

    rows = [
        [str(layer), *(cell(*pairs[layer]) for pairs in spectral.figures.values())]
        for layer in range(found.count)
    ]
    thin = [
        [
            str(each.layer),
            *map(number, (each.period, each.least, each.most)),
            *(number(units(speed)) for speed in each.speeds),
        ]
        for each in spectral.ripples
    ]
    head = [
        "Thin layer",
        "Period (Hz)",
        "Least |R|",
        "Most |R|",
        *(f"{name} ({units.speed})" for name in ("Speed in it", "Under it", "Twin's")),
    ]
    return Section(
        "Spectral estimates",
        [
            "The methods of Gonchar, Fedoseenkov and Shundel (2013), at the posterior's times, gain and densities. "
            "They leave out multiples, and have no prior, so noise moves them more than the figures above.",
            Plot(
                plots.echoes(found),
                "Each echo without the others; and a thin layer's ripple, with its extremes without loss.",
            ),
            Table(
                [
                    "Layer",
                    "Top echo's skewness",
                    "Its kurtosis",
                    "Loss (dB/m/kHz)",
                    "Exponent of the loss",
                ],
                rows,
            ),
            Table(head, thin)
            if thin
            else "No layer under two wavelengths thick shows a clear ripple.",
        ],
    )


def _laplace(found: Findings, units: Units) -> Section:
    known = _labels(units)
    labels = {
        name: (
            f"Layer {name[name.index('[') + 1 : -1]}: {known[site][0][0].lower()}{known[site][0][1:]}",
            known[site][1],
        )
        for name in found.parameters.varying
        if (site := name.partition("[")[0]) in ("impedance", "travel_time", "loss")
    }
    labels |= {"gain": ("Gain", 1.0)} if "gain" in found.parameters.varying else {}
    drawn = {name: (name, factor) for name, (_, factor) in labels.items()}
    verdict = found.diagnostics.laplace_verdict(found.layer_parameters())[1]
    remark = "The verdict is on impedances and times, for the most probable count. The plots have the table's units."
    return laplace_section(verdict, found.parameters, labels, drawn, remark)
