"""The answer in a few lines, and the report's sections."""

from dataclasses import replace

import numpy as np

from bayesinv.core.messages import counted
from bayesinv.core.units import Units, interval, number, percent
from bayesinv.inference.report import laplace_section
from bayesinv.inference.target import Values
from bayesinv.location.inversion.scatterers import FEWEST_RECEIVERS
from bayesinv.location.inversion.solution import LOOSE, Solution
from bayesinv.location.inversion.summary import Findings
from bayesinv.location.report import plots
from bayesinv.report.page import Plot, Section, Table

Quantities = dict[str, dict[str, float]]

_PHASE_PRIORS = {
    "none": "No phase at all, as the paper assumes",
    "stated": "As stated: the answer",
    "loose": f"With {LOOSE:g} rad more of unknown phase",
    "free": "Wholly free, which leaves only the wavefront",
}
_ERRORS = {
    "unevenness": ("Unevenness under the array (%)", 100.0),
    "ground_change": ("Change of the ground on the way (%)", 100.0),
    "statics": ("Each receiver's own phase (rad)", 1.0),
    "ripple": ("Phase that the response leaves out (rad)", 1.0),
    "geophone": ("Geophone's natural frequency (Hz)", 1.0),
}


def answer(found: Findings, solutions: list[Solution], units: Units) -> list[tuple[str, str]]:
    solution, estimates, source = found.solution, found.estimates, found.solution.source()
    wave, blows = solution.problem.wave, len(solution.problem.stack.names)
    lines = [("Source", position(source, units))]
    for draws in solution.peaks * (len(solution.peaks) > 1):
        lines.append(
            (
                f"Peak of {percent(len(draws) / len(solution.points))}",
                position(solution.source(draws), units),
            )
        )
    first_of = f", for the first of {blows} blows" * (blows > 1)
    lines.append(
        ("Origin time", f"{interval(source['time'], 1, 's')} on the record's clock{first_of}")
    )
    lines += [
        (f"Source {index}", position(other.source(), units))
        for index, other in enumerate(solutions[1:], 2)
    ]
    origin = "measured" if solution.problem.given is None else "given"
    band = f"{number(wave.frequency[0])}–{number(wave.frequency[-1])} Hz"
    lines += [
        (
            "Shortest envelope",
            f"{_point(found.placed(estimates.shortest), units)}; {1e3 * estimates.duration:.1f} ms",
        ),
        (
            "Matched filter",
            f"{_point(found.placed(estimates.matched), units)}; at {estimates.time:.3f} s",
        ),
        ("Dispersion", f"{origin}{' and fitted by layers' * bool(solution.model.layers)}, {band}"),
    ]
    side = ", or its mirror image across the line" * wave.frame.is_line
    for echo in found.echoes() or []:
        lines.append(
            (
                "Scatterer",
                f"{_point(echo, units)}, give or take {units.depth(echo['resolution'])}{side}",
            )
        )
    return [*lines, ("Sampler", solution.diagnostics.line())]


def sections(found: Findings, solutions: list[Solution], units: Units) -> list[Section]:
    solution = found.solution
    assumption = "The ground is taken to be alike on average under the array and on the way to it."
    if solution.model.dimensions == 1:
        assumption += " The source is taken to lie on the line's axis: a line cannot see that a distant one does not."
    layout = Plot(
        plots.layout(found, units), "The posterior beside the receivers, and its main peak alone."
    )
    envelopes = Plot(
        plots.envelopes(found, units),
        "Envelopes in the band used, before and after each is taken back to the source. They should become short, "
        "and line up.",
    )
    estimators = Plot(
        plots.estimators(found, units),
        "The estimators of Lebedev, Manakov and Dubovoy (2025): the envelope's duration against the trial position "
        "(eq. 3), and the matched filter F (eq. 8). They take the curve as exact and the blow as having no phase.",
    )
    dispersion = Plot(
        plots.dispersion(found, units), "The dispersion across the array, with one sigma of noise."
    )
    return [
        Section("Position", [layout, assumption, _blows(solutions, units)]),
        Section("Undoing dispersion", [envelopes, estimators, dispersion]),
        _phase_prior(found, units),
        _scatterers(found, units),
        _laplace(found, units),
    ]


def position(source: Quantities, units: Units) -> str:
    return ", ".join(
        f"{key} = {interval(source[key], units(1), units.length)}" for key in "xy" if key in source
    )


def _point(point: dict[str, float], units: Units) -> str:
    return ", ".join(
        f"{key} = {units(point[key]):z.1f} {units.length}" for key in "xy" if key in point
    )


def _blows(solutions: list[Solution], units: Units) -> Table:
    rows = [
        [
            str(index),
            position(solution.source(), units),
            blow["record"],
            interval(blow["time"], 1, "s"),
        ]
        for index, solution in enumerate(solutions, 1)
        for blow in solution.blows()
    ]
    return Table(
        ["Source", "Position", "Record", "Origin time"], rows, folded=counted(len(rows), "blow")
    )


def _phase_prior(found: Findings, units: Units) -> Section:
    rows = [
        [_PHASE_PRIORS[name], position(source, units)]
        for name, source in found.phase_priors.items()
    ]
    text = (
        "A blow and a geophone disperse a pulse too, and the records cannot tell that from distance. Their phase was "
        f"taken to be that of {found.solution.problem.response.describe()}. The more these rows differ, the more the "
        "answer rests on that. All but the stated one are from brief runs."
    )
    return Section(
        "The phase of the source and the geophones", [text, Table(["Prior", "Position"], rows)]
    )


def _scatterers(found: Findings, units: Units) -> Section:
    echoes = found.echoes()
    if echoes is None:
        return Section(
            "Scatterers",
            [f"Not mapped: removing the direct wave takes {FEWEST_RECEIVERS} receivers."],
        )
    caption = (
        "What is left without the direct wave, taken back by way of each point. In the grey, an echo cannot be told "
        "from the direct wave. An empty map does not rule out a void."
    )
    rows = [
        [_point(each, units), f"{100 * each['strength']:.0f} %", f"{each['coherence']:.2f}"]
        for each in echoes
    ]
    listing = (
        Table(["Echo from", "Of the direct wave", "Coherence"], rows)
        if rows
        else "No echo stands out."
    )
    return Section("Scatterers", [Plot(plots.scatterers(found, units), caption), listing])


def _laplace(found: Findings, units: Units) -> Section:
    parameters, solution = found.parameters, found.solution
    # Map coordinates have too many digits for a table of errors.
    origins = {
        key: np.round(np.median(parameters.sampled[key]), -2) for key in solution.coordinates
    }
    origins = {key: origin * (abs(origin) >= 1000) for key, origin in origins.items()}

    def moved(values: Values) -> Values:
        return {name: draws - origins.get(name, 0) for name, draws in values.items()}

    parameters = replace(
        parameters, sampled=moved(parameters.sampled), laplace=moved(parameters.laplace)
    )
    labels = {
        key: (f"{key}{f' less {units.depth(origin)}' * bool(origin)} ({units.length})", units(1))
        for key, origin in origins.items()
        if key in parameters.varying
    }
    labels["time"] = ("Origin time (s)", 1.0)
    ground = {
        name: (f"{name} ({units.speed if name.startswith('vs') else units.length})", units(1))
        for name in parameters.varying
        if name.startswith(("vs[", "thickness["))
    }
    return laplace_section(
        found.laplace_verdict()[1], parameters, labels | _ERRORS | ground, labels
    )
