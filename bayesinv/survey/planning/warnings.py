"""What the reader of a design must know before relying on it."""

import numpy as np

from bayesinv.core.messages import Notice, some
from bayesinv.core.units import number
from bayesinv.processing.dispersion.errors import FLOOR
from bayesinv.processing.dispersion.peaks import CHANNELS_PER_WAVE
from bayesinv.survey.forward.noise import USUAL
from bayesinv.survey.model.budget import FREQUENCY, REASONS
from bayesinv.survey.planning.plan import Plan

# Beyond this factor outside a noise spectrum's band, its level is a guess.
_EXTRAPOLATED = 1.25


def cautions(plan: Plan, noise_given: bool) -> list[Notice]:
    warnings = _picks(plan) | _forecast(plan) | _assumptions(plan, noise_given) | _check(plan)
    notes = {
        "layers-known": (
            f"The forecast takes the ground to have {plan.forecaster.expectation.layers} flat layers, half-space "
            "included, and the inversion to know that count. With the count left to the data, errors are larger."
        )
    }
    if not plan.goals and len(plan.search.designs) > 1:
        notes["several-designs"] = (
            "With no target, the first design is reported. All of them are in designs.csv."
        )
    return [Notice(code, text, code in warnings) for code, text in (warnings | notes).items()]


def _picks(plan: Plan) -> dict[str, str]:
    reasons, found = plan.picks.reason[0], {}
    if not plan.picked.any():
        in_view = reasons[reasons >= REASONS.index("higher modes")]
        cause = (
            REASONS[np.bincount(in_view).argmax()]
            if in_view.size
            else "the wavelengths that source and line share"
        )
        message = f"This design gives under half an octave of picks, so its errors are the prior's. The limit is {cause}."
        return {"no-picks": message + " Change it, or give a --target to search for one."}
    if (mixed := FREQUENCY[reasons == REASONS.index("higher modes")]).size > 2:
        found["higher-modes"] = (
            f"Higher modes hold much of the power between {number(mixed[0])} and {number(mixed[-1])} Hz. The forecast "
            "counts only the longest stretch of the fundamental; in the field, take care not to mistake them for it."
        )
    if plan.design.geophones[0] < 2 * CHANNELS_PER_WAVE:
        found["few-geophones"] = (
            "So few geophones cannot tell modes apart, and a noisy record may give no picks at all."
        )
    return found


def _forecast(plan: Plan) -> dict[str, str]:
    found = {}
    if bent := [name for name, place in plan.judged.items() if not plan.linear[place]]:
        found["nonlinear"] = (
            f"The problem is not near linear for {some(bent)}, so the forecast there may be far off, and other "
            "grounds may fit as well." + " Test it with --check." * (plan.check is None)
        )
    if pulled := [name for name, place in plan.judged.items() if plan.pulled[place]]:
        found["prior-pull"] = (
            f"This ground is far from the prior's centre in what the survey hardly sees, so {some(pulled)} will "
            "miss by more than the forecast error. Saturated soil does this. Give what is known, such as a water "
            "table, in --model."
        )
    asked = [(goal, plan.places[goal.name]) for goal in plan.goals]
    if loose := [
        goal.text for goal, i in asked if plan.before[i] <= goal.allowed(plan.forecaster.typical[i])
    ]:
        found["target-loose"] = (
            f"The prior alone meets {some(loose)}. Ask for less error, or widen the prior."
        )
    if plan.picked.any() and plan.errors.unseen[0, -1] > plan.error[-1] / 2:
        reach = plan.forecaster.cases[0].budget.wavelength[plan.picked].max() / 2
        found["vs30-extrapolated"] = (
            f"The waves reach about {number(reach, 2)} m. The error of Vs30 allows for unknown ground below that."
        )
    return found


def _assumptions(plan: Plan, noise_given: bool) -> dict[str, str]:
    found, known = {}, plan.forecaster.rig.noise.spectrum.frequency
    if not noise_given:
        found["assumed-noise"] = (
            f"The noise is assumed to be {USUAL:g} m/s²/√Hz, and sites differ a hundredfold. Twice the noise takes "
            "four times the stacks. Record a few minutes of it, and give --noise."
        )
    picked = FREQUENCY[plan.picked]
    if len(known) > 1 and np.any(
        (picked < known[0] / _EXTRAPOLATED) | (picked > known[-1] * _EXTRAPOLATED)
    ):
        found["noise-extrapolated"] = (
            f"The noise is known from {number(known[0])} to {number(known[-1])} Hz, and the picks go beyond that. "
            "Its acceleration is taken to stay level there."
        )
    if plan.forecaster.floor < FLOOR:
        found["low-floor"] = (
            f"The floor is under {100 * FLOOR:g} %, which real ground and planting seldom allow. `bayesinv pick` "
            "never states less, so `bayesinv masw` will report larger errors than these."
        )
    return found


def _check(plan: Plan) -> dict[str, str]:
    check, found = plan.check, dict[str, str]()
    if check is None:
        return found
    if failed := np.sum(~check.done):
        found["check-failures"] = (
            f"{failed} of {len(check.done)} simulated surveys gave no picks or no fit."
        )
    if check.doubted > len(check.done) / 10:
        remedy = " --check-method auto is surer, and slower." * (check.method == "laplace")
        found["check-doubtful"] = (
            f"{check.doubted} of the check's inversions are in doubt, which adds scatter.{remedy}"
        )
    if plan.off_forecast and check.done.sum() > 1:
        ratios = some(
            [f"{name} {check.ratio[plan.places[name]]:.2g}" for name in plan.off_forecast]
        )
        found["check-disagrees"] = (
            f"In the simulated surveys the scatter over its forecast is: {ratios}. Trust the simulation, and where "
            "it is over 1, plan for more than this design."
        )
    if biased := plan.biased:
        found["check-biased"] = (
            f"The simulated surveys miss {some(biased)} by more than the forecast error, on average. More stacks "
            "will not mend that; a longer line, a farther source or a narrower prior may."
        )
    return found
