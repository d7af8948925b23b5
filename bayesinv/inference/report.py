"""Plots and tables that show any posterior: against its prior, against Laplace, and run against run."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from bayesinv.core.units import number
from bayesinv.inference.parameters import Parameters
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.style import BLUE, COLOURS, GREY, VERMILION, panels

# For each parameter to show: its label with the unit, and the factor from SI to that unit.
Labels = Mapping[str, tuple[str, float]]
_MOST_PANELS = 24


def laplace_section(
    verdict: str, parameters: Parameters, labels: Labels, drawn: Labels, remark: str = ""
) -> Section:
    """A table of the errors of `labels`, and ellipses for pairs of `drawn`."""
    parts: list[str | Table | Plot] = [
        verdict,
        f"{remark} The conditional error takes all other parameters as known, as in Lebedev and Manakov (2022), and "
        "so understates the real one. The Laplace error is that of a Gaussian at the posterior's peak.",
        _error_table(parameters, labels),
    ]
    if parameters.laplace and len(drawn) > 1:
        parts.append(_ellipse_plot(parameters, drawn))
    return Section("Laplace against sampling", parts)


def _error_table(parameters: Parameters, labels: Labels) -> Table:
    keys = ("q50", "q05", "q95", "conditional_sd", "laplace_sd", "sd")
    rows = []
    for name, (label, factor) in labels.items():
        figures = parameters.summary(name)
        rows.append(
            [
                label,
                *(
                    number(None if (value := figures[key]) is None else value * factor)
                    for key in keys
                ),
            ]
        )
    return Table(
        [
            "Parameter",
            "Median",
            "5 %",
            "95 %",
            "Conditional error",
            "Laplace error",
            "Sampled error",
        ],
        rows,
    )


def _ellipse_plot(parameters: Parameters, labels: Labels) -> Plot:
    """The pairs that trade off most, where a Gaussian is most likely to fail."""
    sampled = {name: parameters.sampled[name].ravel() for name in labels}
    pairs = sorted(
        combinations(labels, 2),
        key=lambda pair: -abs(np.corrcoef([sampled[name] for name in pair])[0, 1]),
    )[:6]
    figure, axes = panels(len(pairs), height=2.7)
    angle = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(-2 * np.log(0.1)) * np.array([np.cos(angle), np.sin(angle)])
    for ax, pair in zip(axes, pairs, strict=True):
        factors = np.array([[labels[name][1]] for name in pair])
        draws = factors * [sampled[name][::3] for name in pair]
        gaussian = factors * [parameters.laplace[name] for name in pair]
        variances, directions = np.linalg.eigh(np.cov(gaussian))
        centre = gaussian.mean(axis=1, keepdims=True)
        conditional = factors * [[parameters.conditional_sd.get(name, 0.0)] for name in pair]
        ax.plot(*draws, ".", color=BLUE, markersize=2, alpha=0.4, label="sampled")
        ax.plot(
            *(centre + directions * np.sqrt(np.abs(variances)) @ circle),
            color=VERMILION,
            label="Laplace",
        )
        ax.plot(
            *(centre + conditional * circle), "--", color="black", linewidth=1, label="conditional"
        )
        ax.set(xlabel=labels[pair[0]][0], ylabel=labels[pair[1]][0])
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, markerscale=4
    )
    return Plot(figure, "The 90 % ellipses over the samples, for the most correlated pairs.")


def prior_plot(parameters: Parameters, labels: Labels) -> Plot:
    shown = list(labels)[:_MOST_PANELS]
    figure, axes = panels(len(shown), columns=4, height=1.6)
    for ax, name in zip(axes, shown, strict=True):
        label, factor = labels[name]
        prior, runs = parameters.prior[name].ravel() * factor, parameters.sampled[name] * factor
        ends = np.array([np.quantile(prior, [0.1, 0.8]), np.quantile(runs, [0.003, 0.99])])
        edges = np.linspace(ends.min(), ends.max(), 41)
        ax.stairs(
            np.histogram(prior, edges)[0] / prior.size,
            edges,
            fill=True,
            color=GREY,
            alpha=0.4,
            label="prior",
        )
        for index, run in enumerate(runs):
            ax.stairs(
                np.histogram(run, edges)[0] / run.size,
                edges,
                color=COLOURS[index],
                label=f"run {index + 1}",
            )
        ax.set(xlabel=label, yticks=[])
        ax.locator_params(axis="x", nbins=4)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return Plot(
        figure,
        "Prior (grey) against the posterior of each run. Where they look alike, the data taught nothing. "
        "The runs should lie on one another.",
    )
