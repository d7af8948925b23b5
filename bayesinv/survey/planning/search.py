"""The cheapest design that meets a target, or the reason why none does."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.messages import Notice
from bayesinv.survey.model.forecast import Errors, Forecaster
from bayesinv.survey.planning.choices import Choices
from bayesinv.survey.planning.designs import Designs, Pace
from bayesinv.survey.planning.goals import Goal

# If the target is out of reach, the cheapest design that comes this near to the best one is shown.
_AS_GOOD = 1.05
_ENDLESS = 1e12  # stacks
REASONS = {
    "no-picks": "no design gives picks on this ground. Check the source, the noise and the layout",
    "needs-horizontals": "vertical geophones cannot show it. With radial ones too (--components ZR) it can be met",
    "noise": "the noise is too loud for {stacks} stacks. More stacks, a stronger source or a quieter hour would do",
    "depth": (
        "the waves do not reach 30 m. That takes wavelengths near 60 m: a longer line, a farther source, and "
        "geophones and a source that work at lower frequencies"
    ),
    "floor": (
        "the floor of error is too high, and stacking does not lower it. Only knowledge from elsewhere, such as a "
        "borehole's depths in --model, would help"
    ),
    "insensitive": (
        "the wavelengths that these layouts and this source can measure hardly sense it, or cannot tell it from "
        "other parameters. Allow other layouts, or fix some parameters in --model"
    ),
}


@dataclass(frozen=True, eq=False)
class Search:
    """designs: each with the fewest stacks that meet the target, or else the most allowed.
    errors: marginal, pooled over the grounds; shape (design, quantity).
    miss: each design's worst error over the one allowed; 0 without a target.
    best: the place of the design to report.
    reason: a key of `REASONS` if the target is not met.
    """

    designs: Designs
    errors: np.ndarray
    miss: np.ndarray
    best: int
    reason: str | None


def search(forecaster: Forecaster, choices: Choices, goals: list[Goal], pace: Pace) -> Search:
    designs = choices.designs
    errors = forecaster.errors(designs)
    pooled = forecaster.pooled(errors.marginal)
    if not goals:
        return Search(designs, pooled, np.zeros(len(designs)), 0, None)
    miss = _miss(forecaster, goals, errors)
    reason = None if miss.min() <= 1 else _reason(forecaster, designs, goals, errors)

    # Errors fall with stacks, so each design's fewest are found by bisection.
    enough = 1 if reason is None else _AS_GOOD * miss.min()
    passing = (miss <= enough) & np.isfinite(miss)
    too_few, plenty = np.full(len(designs), -1), np.full(len(designs), len(choices.stacks) - 1)
    while (open_ := np.flatnonzero(passing & (plenty - too_few > 1))).size:
        middle = (too_few[open_] + plenty[open_]) // 2
        errors = forecaster.errors(designs[open_].varied(stacks=choices.stacks[middle]))
        found = _miss(forecaster, goals, errors)
        met = found <= enough
        too_few[open_[~met]], plenty[open_[met]] = middle[~met], middle[met]
        miss[open_[met]], pooled[open_[met]] = found[met], forecaster.pooled(errors.marginal)[met]
    designs = designs.varied(stacks=choices.stacks[plenty])
    return Search(
        designs, pooled, miss, int(np.lexsort((miss, pace.seconds(designs), ~passing))[0]), reason
    )


def unmet(found: Search, choices: Choices) -> list[Notice]:
    if found.reason is None:
        return []
    why = REASONS[found.reason].format(stacks=choices.stacks[-1])
    nearest = f" The best design has {found.miss.min():.2g} times the error allowed." * (
        found.reason != "no-picks"
    )
    return [Notice("target-not-met", f"The target cannot be met: {why}.{nearest}")]


def _miss(
    forecaster: Forecaster, goals: list[Goal], errors: Errors, part: str = "marginal"
) -> np.ndarray:
    """Infinite for a design that gives no picks on the typical ground."""
    places = [forecaster.expectation.names.index(goal.name) for goal in goals]
    allowed = [
        goal.allowed(forecaster.typical[place]) for goal, place in zip(goals, places, strict=True)
    ]
    worst = np.max(forecaster.pooled(getattr(errors, part))[:, places] / allowed, axis=1)
    return np.where(errors.scatter[0].any(axis=1), worst, np.inf)


def _reason(forecaster: Forecaster, designs: Designs, goals: list[Goal], errors: Errors) -> str:
    """The first change of circumstances under which some design would meet the target."""

    def met(errors: Errors, part: str = "marginal") -> bool:
        return bool(_miss(forecaster, goals, errors, part).min() <= 1)

    if not designs.horizontal.any() and met(forecaster.errors(designs.varied(horizontal=True))):
        return "needs-horizontals"
    noiseless = forecaster.errors(designs.varied(stacks=_ENDLESS))
    if met(noiseless):
        return "noise"
    if not errors.scatter[0].any():
        return "no-picks"
    if not met(noiseless, "unseen"):
        return "depth"
    return "floor" if met(forecaster.errors(designs, floor=0)) else "insensitive"
