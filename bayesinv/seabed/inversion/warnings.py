"""The warnings that a seabed's posterior can call for."""

from collections.abc import Iterator

import numpy as np

from bayesinv.core.messages import Notice, numbered
from bayesinv.seabed.inversion.line import FEWEST_DRAWS, Line
from bayesinv.seabed.inversion.summary import Findings
from bayesinv.seabed.model.sediments import VALID_INDEX

_LOOSE_GAIN = 1.2  # the 95 % quantile over the 5 % one
_COARSEST_STEP = 0.08
_MISFIT = 2.0  # the residual's power among the echoes, over that before them


def cautions(found: Findings) -> Iterator[Notice]:
    yield from found.diagnostics.notices()
    peak, survey = found.peak, found.survey
    low, high = np.quantile(found.every["gain"], [0.05, 0.95])
    if survey.gain is None and high / low > _LOOSE_GAIN:
        yield Notice(
            "gain-unresolved",
            f"The ping fixes the gain only to {low:.3g}–{high:.3g}, so the size of every step in impedance rests "
            "largely on the prior. Give --gain, or a core in a model file.",
        )
    if found.every["distorted"].mean() > 0.5:
        yield Notice(
            "pulse-distorted",
            f"The echoes are not those of {survey.sent}, so a smooth change of its spectrum was inferred too. The sea "
            "floor was taken to be harder than the water. A recording of the real pulse (--sweep) would be surer.",
        )
    if peak.least_step > _COARSEST_STEP:
        yield Notice(
            "faint-echoes",
            f"The noise hides steps in impedance under {100 * peak.least_step:.0f} %, and larger ones at depth. The "
            "intervals do not allow for hidden layers, and the floor itself may be one.",
        )
    if peak.problem.spectrum.cut:
        yield Notice(
            "echoes-cut",
            "The echoes go on past the times used, so the lowest layers are in doubt. See --window.",
        )
    yield from _about_the_fit(found)


def _about_the_fit(found: Findings) -> Iterator[Notice]:
    peak, prior, spectrum = found.peak, found.survey.prior, found.peak.problem.spectrum
    if found.count == prior.layers[1] > prior.layers[0]:
        more = min(2 * found.count, 30)
        yield Notice(
            "more-layers",
            f"The ping takes the most layers allowed. Try layers = [1, {more}] in a model file.",
        )
    power = np.abs(spectrum.whitened(peak.residual)) ** 2
    time = np.arange(len(power)) / (len(power) * np.diff(spectrum.frequency).mean())
    before = time < peak.times[0] - spectrum.resolution
    among = (spectrum.gate > 0) & ~before
    # The water's noise is known from few samples, so the test allows for chance.
    limit = _MISFIT * (1 + 3 / np.sqrt(max(before.sum(), 1)))
    if before.sum() > 4 and peak.snr < 45 and power[among].mean() > limit * power[before].mean():
        yield Notice(
            "poor-fit",
            "Flat layers leave far more than the noise unexplained. Some layers may stand for scattering, clipping or "
            "a gain that changes in time, and a model file may allow too few.",
        )
    index = np.median(found.best["impedance"], (0, 1))[: found.count] / (1e3 * prior.water["speed"])
    related = np.array([row["speed_from"] == "relation" for row in found.sediments()])
    if (
        beyond := np.flatnonzero(
            related & ((index < 0.95 * VALID_INDEX[0]) | (index > VALID_INDEX[1]))
        )
    ).size:
        yield Notice(
            "outside-relation",
            f"The impedance of {numbered('layer', beyond.tolist())} is beyond that of sediments, as of gas or rock. "
            "Speed, density and thickness there are rough guesses.",
        )


def line_cautions(line: Line) -> Iterator[Notice]:
    causes: dict[str, list[int]] = {}
    for index, cause in line.failures.items():
        causes.setdefault("".join(letter for letter in cause if letter.isalpha()), []).append(index)
    for alike in causes.values():
        yield Notice(
            "failed-pings",
            f"Left out {numbered('ping', [i + 1 for i in alike])}: {line.failures[alike[0]]}.",
        )
    if rough := line.summary()["rough"]:
        yield Notice(
            "rough-intervals",
            f"The intervals of {numbered('ping', rough)} rest on under {FEWEST_DRAWS} effective draws. "
            "--ping N samples one in full.",
        )
