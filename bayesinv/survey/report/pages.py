"""The answer and the report of a design."""

import numpy as np

from bayesinv.core.messages import counted, some
from bayesinv.core.units import Units, number
from bayesinv.report.page import Section, Table
from bayesinv.survey.planning.check import Check
from bayesinv.survey.planning.plan import Plan
from bayesinv.survey.report import noise as noise_page
from bayesinv.survey.report import plots
from bayesinv.survey.report.labels import amount, duration, error, label

_ERRORS = (
    "Errors are one standard deviation; a 90 % interval is 1.6 times that each way. A marginal error takes no "
    "other parameter as known, and is the one to plan by. The conditional one, in brackets, takes all others as "
    "known, as Lebedev and Manakov (2022) do. Layers count from 0."
)
_CHECK = (
    "One ground was surveyed {surveys} times: simulated with new noise, picked, and inverted (method {method}). "
    "The floor of error is drawn and added to the picks, so the check does not test its size. The scatter of "
    "repeats leaves out what no survey sees, and its forecast may be less than the marginal error. "
    "Ratios within {tolerance:.0f} % of 1 agree."
)


def answer(plan: Plan, units: Units) -> list[tuple[str, str]]:
    chosen, values = plan.summary()["design"], plan.forecaster.typical
    kind = "vertical and radial pairs" if plan.design.horizontal[0] else "vertical geophones"
    lines = [("Target", _verdict(plan))] if plan.goals else []
    spacing, offset = units.depth(chosen["spacing"]), units.depth(chosen["offset"])
    lines += [
        ("Line", f"{chosen['geophones']} {kind} at {spacing}, source {offset} off"),
        ("Source", f"{plan.wavelet}; {counted(chosen['stacks'], 'stack')}"),
        (
            "Field time",
            f"{duration(chosen['field_time'])}, with {duration(plan.pace.shot * chosen['stacks'])} of shooting",
        ),
        ("Noise", noise_page.line(plan.forecaster.rig.noise)),
        ("Picks", _band(plan, chosen, units) if plan.picked.any() else "none"),
    ]
    for name in dict.fromkeys(
        [*(goal.name for goal in plan.goals), "vs30"] if plan.goals else plan.places
    ):
        i = plan.places[name]
        other = plan.errors.marginal[1 - plan.design.horizontal[0], i]
        share = f" ({error(name, plan.error[i], values[i])})" * (not name.startswith("poisson"))
        text = f"{amount(name, values[i], units)} ± {amount(name, plan.error[i], units, 2)}{share}"
        text += f"; {error(name, other, values[i])} {'without' if plan.design.horizontal[0] else 'with'} radial geophones"
        lines.append((label(name), text + f"; {_remark(plan, i)}" * bool(_remark(plan, i))))
    return lines + ([("Check", _check_line(plan, plan.check))] if plan.check else [])


def sections(plan: Plan, units: Units) -> list[Section]:
    parts = [Section("Expected errors", [_ERRORS, _error_table(plan, units)])]
    parts.append(Section("Signal and noise", [plots.signal_to_noise(plan)]))
    if plan.picked.any():
        parts.append(Section("Stacks and geophones", [plots.effort(plan)]))
    if plan.goals:
        parts.append(
            Section(
                "Other designs", ["For each count and kind of geophones:", _rivals(plan, units)]
            )
        )
    if check := plan.check:
        words = _CHECK.format(
            surveys=len(check.done), method=check.method, tolerance=100 * check.tolerance
        )
        shown = [plots.check(plan, check)] if check.done.sum() > 1 else []
        parts.append(Section("Check by simulation", [words, _check_table(plan, check), *shown]))
    return parts + noise_page.sections(plan.forecaster.rig.noise)


def _verdict(plan: Plan) -> str:
    wanted = ", ".join(goal.text for goal in plan.goals)
    if plan.search.reason:
        return f"{wanted}: cannot be met. The nearest design follows"
    names = [goal.name for goal in plan.goals]
    if check := plan.check:
        worse = [name for name in plan.off_forecast if not check.ratio[plan.places[name]] < 1]
        if set(names) & {*worse, *plan.biased}:
            return f"{wanted}: met in the forecast, but the check does worse"
    if any((plan.pulled | ~plan.linear)[plan.places[name]] for name in names):
        return f"{wanted}: met in the forecast, which is in doubt here"
    return f"{wanted}: met"


def _band(plan: Plan, chosen: dict, units: Units) -> str:
    (low, high), (shortest, longest), (below, above) = (
        chosen["frequency"],
        chosen["wavelength"],
        plan.limits,
    )
    return (
        f"{number(low, 2)} Hz ({below}) to {number(high, 2)} Hz ({above}); "
        f"wavelengths {number(units(shortest), 2)}–{number(units(longest), 2)} {units.length}"
    )


def _remark(plan: Plan, place: int) -> str:
    if plan.before[place] <= 1e-6:
        return "fixed"
    if not plan.resolved[place]:
        return (
            f"{'mostly' if plan.error[place] > 0.8 * plan.before[place] else 'partly'} the prior's"
        )
    return "" if plan.linear[place] else "not linear"


def _error_table(plan: Plan, units: Units) -> Table:
    rows, louder = [], plan.forecaster.errors(plan.design.varied(stacks=plan.design.stacks / 4))
    for name, i in plan.places.items():
        value = plan.forecaster.typical[i]
        both = [
            error(name, marginal, value)
            + f" ({error(name, conditional, value)})" * bool(np.isfinite(conditional))
            for marginal, conditional in zip(
                plan.errors.marginal[:, i], plan.errors.conditional[:, i], strict=True
            )
        ]
        before, loud = (
            error(name, each[i], value)
            for each in (plan.before, plan.forecaster.pooled(louder.marginal)[0])
        )
        rows.append(
            [label(name), amount(name, value, units), before, *both, loud, _remark(plan, i)]
        )
    kinds = ["Vertical only", "With radial"]
    kinds[int(plan.design.horizontal[0])] += " (this design)"
    return Table(["Quantity", "Value", "No survey", *kinds, "In twice the noise", ""], rows)


def _rivals(plan: Plan, units: Units) -> Table:
    found, rows = plan.search, []
    designs, seconds = found.designs, plan.pace.seconds(found.designs)
    names = list(dict.fromkeys(goal.name for goal in plan.goals))
    # The cheapest that meets the target, or else the nearest.
    order = np.lexsort((found.miss, np.where(found.miss <= 1, seconds, np.inf)))
    _, first = np.unique(
        2 * designs.geophones[order] + designs.horizontal[order], return_index=True
    )
    for row in order[first]:
        band = getattr(plan.forecaster.wavelets[designs.wavelet[row]], "band", ())
        rows.append(
            [
                f"{designs.geophones[row]} {'with radial' if designs.horizontal[row] else 'vertical'}",
                units.depth(designs.spacing[row]),
                units.depth(designs.offset[row]),
                str(designs.stacks[row]) + f" of {'–'.join(map(number, band))} Hz" * bool(band),
                duration(seconds[row]),
                *(
                    error(
                        n,
                        found.errors[row, plan.places[n]],
                        plan.forecaster.typical[plan.places[n]],
                    )
                    for n in names
                ),
                "met" if found.miss[row] <= 1 else "not met",
            ]
        )
    return Table(
        ["Geophones", "Spacing", "Offset", "Stacks", "Field time", *map(label, names), "Target"],
        rows,
    )


def _check_line(plan: Plan, check: Check) -> str:
    ratios = check.ratio[list(plan.judged.values())]
    if not np.isfinite(ratios).any():
        return f"{check.done.sum()} of {len(check.done)} simulated surveys gave a result; nothing to compare"
    span = "–".join(
        dict.fromkeys(f"{ratio:.2f}" for ratio in (np.nanmin(ratios), np.nanmax(ratios)))
    )
    verdict = f"off for {some(plan.off_forecast, 4)}" if plan.off_forecast else "they agree"
    verdict += f", but miss {some(plan.biased, 4)} on average" * bool(plan.biased)
    return f"{check.done.sum()} simulated surveys scatter by {span} times the forecast; {verdict}"


def _check_table(plan: Plan, check: Check) -> Table:
    rows = []
    for name, i in plan.places.items():
        forecast, scatter, bias, stated = (
            error(name, each[i], check.truth[i])
            for each in (check.forecast, check.scatter, check.bias, check.typical_stated)
        )
        verdict = (
            "not judged"
            if name not in plan.judged
            else "off"
            if name in plan.off_forecast
            else "agrees"
        )
        rows.append([label(name), forecast, scatter, number(check.ratio[i]), verdict, bias, stated])
    return Table(
        [
            "Quantity",
            "Forecast scatter",
            "Scatter",
            "Ratio",
            "",
            "Mean miss",
            "Error stated by the inversion",
        ],
        rows,
    )
