"""The answer and the report of a posterior over layered ground."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE
from bayesinv.core.units import Units, number, percent
from bayesinv.inference.report import Labels, laplace_section, prior_plot
from bayesinv.io.grounds.logs import Log
from bayesinv.layered.profile import AVERAGE_DEPTHS, CODE_NAMES, CONTACT_CLASSES, likeliest
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.style import COLOURS, mark_unresolved, panels, plain_log_axis
from bayesinv.site.inversion.summary import Findings
from bayesinv.site.report.plots import plot_band, plot_log, plot_points
from bayesinv.site.report.prior_table import prior_table


def answer(found: Findings, units: Units) -> list[tuple[str, str]]:
    flag = (
        f"; rests on the prior below {units.depth(found.depth_resolved)}"
        if found.vs30_extrapolated
        else ""
    )
    best = {code: likeliest(shares) for code, shares in found.site_classes().items()}
    classes = ", ".join(
        f"{CODE_NAMES[code]} {name} ({percent(share)})" for code, (name, share) in best.items()
    )
    count = max(found.layers, key=found.layers.__getitem__)
    layers = (
        f"most likely {count} layers ({percent(found.layers[count])})"
        if len(found.layers) > 1
        else f"{count} layers"
    )
    return [
        ("Vs30", _interval(found.vs_average(30), units(1.0), units.speed) + flag),
        ("Site class", classes + ("; partly from the prior" if flag else "")),
        (f"Vs to {units.depth(10)}", _interval(found.vs_average(10), units(1.0), units.speed)),
        ("Resolved", f"down to {units.depth(found.depth_resolved)}; {layers}"),
        ("Sampler", found.diagnostics.line()),
    ]


def sections(
    found: Findings, log: Log | None, units: Units, measured: list[Section]
) -> list[Section]:
    labels = _labels(found, units)
    return [
        _profile(found, log, units),
        _site_class(found, units),
        _poisson(found, units),
        _fit(found, units),
        *measured,
        _laplace(found, labels),
        _diagnostics(found, labels, units),
    ]


def _interval(quantity: dict[str, float], factor: float, unit: str) -> str:
    middle, low, high = (number(quantity[key] * factor) for key in ("q50", "q05", "q95"))
    return f"{middle} {unit} (90 %: {low}–{high})"


def _profile(found: Findings, log: Log | None, units: Units) -> Section:
    column, depth = found.column, units(found.column.depth)
    figure, (left, right) = panels(2, height=5.5, sharey=True)
    plot_band(left, depth, units(column.vs), units(column.prior_vs))
    if log:
        plot_log(left, log, units)
    fastest = max(column.vs[4].max(), np.nanmax(log.value) if log and log.is_vs else 0)
    left.set(
        xlabel=f"Vs ({units.speed})",
        ylabel=f"Depth ({units.length})",
        xlim=(0, 1.1 * units(fastest)),
    )
    plot_band(right, depth, column.gmax / 1e6)
    right.set(xlabel="Gmax (MPa)")
    plain_log_axis(right)
    for ax in (left, right):
        mark_unresolved(ax, units(found.depth_resolved))
    left.legend(loc="lower left", fontsize="small")
    averages = [
        [
            units.depth(depth),
            _interval(found.vs_average(depth), units(1.0), units.speed),
            "the data"
            if depth <= found.depth_resolved
            else f"the prior, below {units.depth(found.depth_resolved)}",
        ]
        for depth in AVERAGE_DEPTHS
    ]
    caption = "Shear velocity and small-strain shear modulus, averaged over the layer counts."
    if found.space.water is not None:
        caption += " Depth counts from the seabed."
    table = Table(["To a depth of", "Travel-time average of Vs", "Rests on"], averages)
    return Section(
        "Profile",
        [Plot(figure, caption), table, _bedrock(found.bedrock(), found.depth_resolved, units)],
    )


def _bedrock(bedrock: dict[str, Any], resolved: float, units: Units) -> str:
    text = (
        f"The probability that bedrock (Vs of {number(units(bedrock['vs']))} {units.speed} or more) lies within "
        f"the {units.depth(resolved)} resolved is {percent(bedrock['probability'])}."
    )
    if bedrock["depth"] is None:
        return f"{text} These data give neither its depth nor the site period; --bedrock chooses another Vs."
    depth, period = (
        _interval(bedrock["depth"], units(1.0), units.length),
        _interval(bedrock["period"], 1, "s"),
    )
    return f"{text} If so, its depth is {depth}, and the site period, four times the travel time, is {period}."


def _site_class(found: Findings, units: Units) -> Section:
    rows = [
        [
            CODE_NAMES[code],
            ", ".join(
                f"{name}: {percent(share)}" for name, share in shares.items() if share >= 0.005
            ),
        ]
        for code, shares in found.site_classes().items()
    ]
    text = "Classes that need more than Vs, such as soft clay or liquefiable soil, cannot be ruled out from these data."
    if found.vs30_extrapolated:
        text = f"These rest on the prior below {units.depth(found.depth_resolved)}. {text}"
    return Section("Site class", [Table(["Code", "Probability of each class"], rows), text])


def _poisson(found: Findings, units: Units) -> Section:
    title, column = "Poisson's ratio and saturation", found.column
    if not found.space.elastic.free.any():
        return Section(
            title, ["The model file sets Vp or Poisson's ratio, so neither is a finding."]
        )
    if not column.poisson_resolved.any():
        return Section(
            title,
            ["These data do not constrain them at any depth. Their uncertainty is counted in Vs."],
        )
    shown = column.depth <= min(2 * found.poisson_ranges()[-1][1] + 1, column.depth[-1])
    known, depth = np.where(column.poisson_resolved, 1.0, np.nan)[shown], units(column.depth[shown])
    figure, (ratio, vp, classes) = panels(3, height=4.0, sharey=True)
    plot_band(ratio, depth, column.poisson[:, shown] * known, column.prior_poisson[:, shown])
    plot_band(vp, depth, units(column.vp[:, shown]) * known)
    edges = np.cumsum(np.insert(column.contact[:, shown], 0, 0, axis=0), axis=0) * known
    for index, name in enumerate(CONTACT_CLASSES):
        classes.fill_betweenx(
            depth, *edges[index : index + 2], color=COLOURS[3 - index], linewidth=0, label=name
        )
    ratio.set(xlabel="Poisson's ratio", ylabel=f"Depth ({units.length})")
    vp.set(xlabel=f"Vp ({units.speed})")
    classes.set(xlabel="Probability", xlim=(0, 1))
    for ax in (ratio, classes):
        ax.legend(loc="lower left", fontsize="small")
    rows = []
    for top, base in found.poisson_ranges():
        saturated = column.contact[-1, (column.depth >= top) & (column.depth <= base)]
        span = " to ".join(dict.fromkeys(map(percent, (saturated.min(), saturated.max()))))
        rows.append([f"{units.depth(top)} to {units.depth(base)}", span])
    caption = (
        "Drawn only where the data constrain them. Saturated means a Poisson's ratio above 0.4."
    )
    return Section(
        title,
        [Plot(figure, caption), Table(["Constrained from", "Probability of saturation"], rows)],
    )


def _fit(found: Findings, units: Units) -> Section:
    curve, fit = found.curve, found.fit
    families = list(dict.fromkeys(zip(curve.wave, curve.kind, strict=True)))
    figure, axes = panels(len(families), columns=2, height=3.8)
    for ax, (wave, kind) in zip(axes, families, strict=True):
        here = (curve.wave == wave) & (curve.kind == kind)
        plot_points(
            ax,
            curve.select(here),
            units,
            replace(fit, predicted=fit.predicted[:, here], modes=fit.modes[:, here]),
        )
    parts: list[str | Table | Plot] = [
        Plot(figure, "The points with one sigma, and what the posterior predicts.")
    ]
    if fit.error_length:
        parts.append(
            f"The errors were inferred to be {fit.error_scale:.1f} times the stated ones, and to stay alike over "
            f"about {fit.error_length / np.log(2):.1f} octaves. They are never taken to be smaller than stated."
        )
    else:
        parts.append("The errors were taken as given, and as independent.")
    rows = [
        [
            number(curve.frequency[point]),
            number(units(curve.value[point])),
            str(fit.modes[:, point].argmax()),
            percent(fit.modes[:, point].max()),
            percent(fit.stray[point]),
        ]
        for point in np.flatnonzero((curve.mode == UNKNOWN_MODE) & curve.is_velocity)
    ]
    if rows:
        head = [
            "Frequency (Hz)",
            f"Velocity ({units.speed})",
            "Likeliest mode",
            "Its probability",
            "Stray",
        ]
        parts.append(Table(head, rows, folded="The mode given to each point of unknown mode"))
    return Section("Fit", parts)


def _labels(found: Findings, units: Units) -> Labels:
    unit = {"vs": units.speed, "thickness": units.length, "density": "kg/m³"}
    labels = {}
    for name in found.parameters.varying:
        site = name.partition("[")[0]
        if site not in ("vp", "vs_average"):
            factor = units(1.0) if site in ("vs", "thickness") else 1.0
            labels[name] = f"{name} ({unit[site]})" if site in unit else name, factor
    return labels


def _laplace(found: Findings, labels: Labels) -> Section:
    remark = "For the most probable layer count."
    remark += " Here the samples are the Gaussian's own." * (found.diagnostics.r_hat is None)
    return laplace_section(found.laplace_verdict()[1], found.parameters, labels, labels, remark)


def _diagnostics(found: Findings, labels: Labels, units: Units) -> Section:
    layers = Table(
        ["Layers", *map(str, found.layers)], [["Probability", *map(percent, found.layers.values())]]
    )
    return Section(
        "Prior and diagnostics",
        [
            f"Sampler: {found.diagnostics.line()}. Log evidence: {found.log_evidence:.1f}.",
            *([layers] if len(found.layers) > 1 else []),
            prior_table(found.space, units),
            prior_plot(found.parameters, labels),
        ],
    )
