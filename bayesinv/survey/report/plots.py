"""Plots of a design."""

import numpy as np

from bayesinv.report.page import Plot
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.report.style import BLUE, COLOURS, GREY, VERMILION, panels, plain_log_axis
from bayesinv.survey.model.budget import FREQUENCY
from bayesinv.survey.planning.check import Check
from bayesinv.survey.planning.plan import Plan
from bayesinv.survey.report.labels import label

_MOST_ROWS, _MOST_PANELS = 4, 8
_GEOPHONES = (8, 12, 16, 24, 36, 48, 72, 96)


def sketch(plan: Plan) -> Sketch:
    """The error of Vs30 against the stacks."""
    forecaster, stacks, series = plan.forecaster, _stacks(plan), []
    for horizontal, name in ((False, "vertical only"), (True, "with radial")):
        errors = forecaster.errors(
            plan.design.varied(stacks=stacks, horizontal=horizontal)
        ).marginal
        series.append(Series(stacks, forecaster.pooled(errors)[:, plan.places["vs30"]], name))
    series.append(
        Series(plan.design.stacks, plan.error[[plan.places["vs30"]]], "this design", joined=False)
    )
    return Sketch(Axis("Stacks", log=True), Axis("Error of Vs30", "m/s"), tuple(series))


def _stacks(plan: Plan) -> np.ndarray:
    return np.union1d(
        np.geomspace(1, max(100, 10 * plan.design.stacks[0]), 30).round(), plan.design.stacks
    )


def signal_to_noise(plan: Plan) -> Plot:
    figure, (left, right) = panels(2, height=3.6)
    columns = plan.signal_to_noise()
    for word, colour in (("vertical", BLUE), ("radial", VERMILION)):
        for end, style in (("nearest", "-"), ("farthest", "--")):
            left.loglog(
                FREQUENCY,
                columns[f"{word}_{end}"].clip(1e-9),
                style,
                color=colour,
                label=f"{word}, {end}",
            )
    left.axhline(1, color="black", linewidth=0.6)
    loudest = max(columns["vertical_nearest"].max(), 1)
    left.set(
        xlabel="Frequency (Hz)",
        ylabel="Signal over noise",
        ylim=(min(0.1, loudest / 1e3), 3 * loudest),
    )

    picks = plan.forecaster.picks(plan.design.varied(horizontal=True))
    for noise, floor, kind, colour in zip(
        *(each[0] for each in picks[:2]), ("velocity", "ellipticity"), COLOURS, strict=False
    ):
        if (used := np.isfinite(noise)).any():
            right.loglog(
                FREQUENCY[used], 100 * np.sqrt(noise[used]), color=colour, label=f"{kind}, noise"
            )
            if floor[used].all():
                right.loglog(
                    FREQUENCY[used], 100 * floor[used], ":", color=colour, label=f"{kind}, floor"
                )
    right.set(xlabel="Frequency (Hz)", ylabel="Error of a pick (%)")
    if plan.picked.any():
        low, high = FREQUENCY[plan.picked][[0, -1]]
        left.axvspan(low, high, color=GREY, alpha=0.15, linewidth=0)
        left.set_xlim(max(low / 3, FREQUENCY[0]), min(3 * high, FREQUENCY[-1]))
    for ax in (left, right):
        if ax.lines:
            plain_log_axis(ax)
            plain_log_axis(ax, "y")
            ax.legend(fontsize="small")
    caption = (
        "Left: the fundamental mode's spectral amplitude in the stack, over that of the noise in one second; the "
        "picks lie in the grey band. Right: where the floor is above the noise, more stacks gain little."
    )
    return Plot(figure, caption)


def effort(plan: Plan) -> Plot:
    """The errors wanted, or else a few of the others, as the design's stacks and geophones are changed."""
    design, forecaster = plan.design, plan.forecaster
    usual = [
        name for name in ("vs30", "vs[0]", "thickness[0]", "poisson[0]") if name in plan.places
    ]
    names = list(dict.fromkeys([goal.name for goal in plan.goals] or usual))[:_MOST_ROWS]
    stacks, counts = _stacks(plan), np.union1d(_GEOPHONES, design.geophones)
    figure, axes = panels(2 * len(names), columns=2, height=2.7, sharey="row")
    for column, (key, values) in enumerate({"stacks": stacks, "geophones": counts}.items()):
        closer = (
            {"spacing": design.spacing * (design.geophones - 1) / (values - 1)} if column else {}
        )
        varied = [
            design.varied(**{key: values}, **closer, horizontal=horizontal)
            for horizontal in (False, True)
        ]
        errors = [forecaster.pooled(forecaster.errors(each).marginal) for each in varied]
        for name, ax in zip(names, axes[column::2], strict=True):
            place = plan.places[name]
            unit, factor = (
                ("", 1) if name.startswith("poisson") else (" (%)", 100 / forecaster.typical[place])
            )
            ax.loglog(
                values, factor * errors[0][:, place] + 1e-9, color=BLUE, label="vertical only"
            )
            ax.loglog(
                values,
                factor * errors[1][:, place] + 1e-9,
                "--",
                color=VERMILION,
                label="with radial",
            )
            ax.plot(
                getattr(design, key),
                factor * plan.error[place],
                "o",
                color="black",
                label="this design",
            )
            for goal in (goal for goal in plan.goals if goal.name == name):
                ax.axhline(
                    factor * goal.allowed(forecaster.typical[place]),
                    color=GREY,
                    linestyle=":",
                    label="target",
                )
            ax.set(
                xlabel=key.capitalize(), ylabel="" if column else f"Error of {label(name)}{unit}"
            )
    for ax in axes:
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, high / 3), high)  # a level line should look level, and have ticks
        plain_log_axis(ax)
        plain_log_axis(ax, "y")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return Plot(
        figure,
        "Marginal errors. The line keeps its length and offset, so more geophones stand closer together.",
    )


def check(plan: Plan, found: Check) -> Plot:
    shown = list((plan.judged or plan.places).items())[-_MOST_PANELS:]
    figure, axes = panels(len(shown), columns=4, height=2.0)
    edges = np.linspace(-6, 6, 25)
    for (name, place), ax in zip(shown, axes, strict=True):
        misses = (found.estimates[found.done, place] - found.truth[place]) / max(
            found.forecast[place], 1e-12
        )
        ax.hist(misses.clip(-5.9, 5.9), edges.tolist(), density=True, color=BLUE, alpha=0.5)
        fine = np.linspace(-6, 6, 121)
        ax.plot(fine, np.exp(-(fine**2) / 2) / np.sqrt(2 * np.pi), color="black", linewidth=1)
        ax.set(xlabel=label(name), yticks=[])
    caption = "Each estimate's miss, over the forecast scatter (the line). The end bars hold all that lie beyond them."
    return Plot(figure, caption)
