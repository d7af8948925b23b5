"""The answer and the report of a section."""

from typing import Any

import numpy as np

from bayesinv.core.messages import counted
from bayesinv.core.units import Units, number, table_cell
from bayesinv.layered.profile import likeliest
from bayesinv.report.page import Plot, Section, Table, Widget
from bayesinv.site.line import plots
from bayesinv.site.line.position import Position
from bayesinv.site.line.summary import Findings
from bayesinv.tasks.run import Failure

_FIT_DEPTHS = slice(None, None, 2)


def answer(found: Findings, units: Units) -> list[tuple[str, str]]:
    grid, solved = found.grid, found.solved.values()

    def span(values: Any, unit: str) -> str:
        return f"{' to '.join(dict.fromkeys(number(units(end)) for end in (np.nanmin(values), np.nanmax(values))))} {unit}"

    half = units(np.nanmedian(grid.vs30_q95 - grid.vs30_q05)) / 2
    flag = "; partly from the prior" * bool(grid.depth_resolved.min() < 30)
    classes = ", ".join(sorted({likeliest(one.site_class["ec8"])[0] for one in solved}))
    soft = ((grid.probability_soft > 0.5) & (grid.depth <= grid.depth_resolved)).values
    deepest = units.depth(grid.depth.values[soft.any(axis=0)].max(initial=0))
    where = (
        f"likely at {counted(int(soft.any(axis=1).sum()), 'position')}, down to {deepest}"
        if soft.any()
        else "unlikely"
    )
    sampled = all(one.diagnostics["r_hat"] for one in solved)
    state = f"converged at {sum(one.diagnostics['converged'] for one in solved)} of {len(solved)} positions"
    return [
        (
            "Positions",
            f"{len(solved)} of {len(found.position)}, at {span(found.position, units.length)}",
        ),
        (
            "Resolved",
            f"down to {span(grid.depth_resolved.values, units.length)}, in windows of {units.depth(found.length)}",
        ),
        (
            "Vs30",
            f"{span(grid.vs30_q50.values, units.speed)}, each typically ± {number(half, 2)} (90 %){flag}",
        ),
        ("Site class", f"Eurocode 8 {classes}{flag}"),
        ("Soft ground", f"under {number(units(found.soft))} {units.speed} is {where}"),
        ("Sampler", state if sampled else "none; Laplace approximations"),
    ]


def sections(found: Findings, units: Units) -> list[Section]:
    figure = plots.overview(found.grid, found.soft, units)
    caption = "Below the line the prior decides, not the data. Click a position to see its fit."
    fits = [
        {"label": units.depth(x), "x": units(x), "error": one.message}
        if isinstance(one, Failure)
        else {"label": units.depth(x), "x": units(x)} | _fit(one, units)
        for x, one in zip(found.position, found.outcomes, strict=True)
    ]
    depth = units(found.depth[_FIT_DEPTHS]).round(2)
    data = {"fits": fits, "depth": depth, "length": units.length, "speed": units.speed}
    limits = (
        f"Each position is inverted by itself, as flat layers under {units.depth(found.length)} of the line. So a "
        "narrower feature is smeared to that width and weakened, and neighbouring positions share their errors."
    )
    rows = [
        [
            units.depth(found.position[index]),
            table_cell(one.vs30, units(1)),
            units.depth(one.depth_resolved),
            str(one.shots),
        ]
        for index, one in found.solved.items()
    ]
    head = ["Position", f"Vs30 ({units.speed}), with its 90 % interval", "Resolved to", "Shots"]
    table = Table(head, rows, folded="Every position")
    return [Section("Section", [Widget("section", data, Plot(figure, caption)), limits, table])]


def _fit(one: Position, units: Units) -> dict[str, Any]:
    curve = one.curve
    waves = [curve.is_velocity & (curve.wave == wave) for wave in np.unique(curve.wave)]
    return {
        "curves": [
            {
                "wave": curve.wave[here][0].capitalize(),
                "frequency": curve.frequency[here].round(2),
                "velocity": units(curve.value[here]).round(1),
                "sigma": units(curve.sigma[here]).round(1),
                "band": units(one.predicted[:, here]).round(1),
            }
            for here in waves
        ],
        "vs": units(one.vs[[5, 50, 95], _FIT_DEPTHS].astype(float)).round(),
        "resolved": units(one.depth_resolved),
        "warnings": [
            notice.message for notice in one.warnings if notice.code != "poisson-unresolved"
        ],
    }
