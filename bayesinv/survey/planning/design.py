"""From a ground and a wanted accuracy to a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.output.folder import Source
from bayesinv.io.records.noise import write_noise
from bayesinv.io.tables.writer import write_table
from bayesinv.processing.dispersion.errors import FLOOR
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.survey.forward.rig import check_count, make_rig
from bayesinv.survey.model.expectation import expect
from bayesinv.survey.model.forecast import Forecaster
from bayesinv.survey.model.linearity import bend
from bayesinv.survey.planning.check import FEWEST_SURVEYS, MOST_SURVEYS, run_check
from bayesinv.survey.planning.choices import make_choices
from bayesinv.survey.planning.designs import Pace, usual_shot_time
from bayesinv.survey.planning.goals import parse_goals
from bayesinv.survey.planning.plan import Plan
from bayesinv.survey.planning.search import search, unmet
from bayesinv.survey.planning.warnings import cautions
from bayesinv.survey.report import noise as noise_page
from bayesinv.survey.report import pages, plots
from bayesinv.waves.wavelets import make_wavelet

_MOST_FLOOR = 0.2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Result):
    """The chosen survey and its forecast are in `summary`."""

    _title = "Survey design"
    _plan: Plan

    @property
    def table(self) -> dict[str, np.ndarray]:
        """The columns of designs.csv: every design that was weighed, with its marginal errors in SI units."""
        return self._plan.table()

    def _figures(self) -> dict[str, Any]:
        return self._plan.summary() | {"noise": noise_page.figures(self._plan.forecaster.rig.noise)}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._plan, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._plan, units)

    def _sketch(self) -> Sketch:
        return plots.sketch(self._plan)

    def _write(self, folder: Path, units: Units) -> None:
        write_table(folder / "designs.csv", self.table)
        if check := self._plan.check:
            write_table(
                folder / "check.csv",
                {name: check.estimates[:, i] for name, i in self._plan.places.items()},
            )
        if (noise := self._plan.forecaster.rig.noise).ambient:
            write_noise(noise.spectrum, folder / "noise.csv")


def design(
    ground: Ground | Prior | str | Path,
    target: str | Sequence[str] | None = None,
    *,
    model: Prior | str | Path | None = None,
    geophones: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    offset: float | Sequence[float] | None = None,
    stacks: int | Sequence[int] | None = None,
    components: str | None = None,
    length: float | None = None,
    wavelet: str = "hammer",
    force: float | None = None,
    contact: float | None = None,
    peak_frequency: float | None = None,
    band: tuple[float, float] | None = None,
    sweep_time: float | None = None,
    geophone: float = 4.5,
    damping: float | Sequence[float] = 0.02,
    noise: Any = None,
    noise_gain: float | None = None,
    noise_geophone: float | None = None,
    floor: float = FLOOR,
    setup_time: float = 60.0,
    shot_time: float | None = None,
    check: int = 0,
    check_method: str = "laplace",
    seed: int = 0,
    progress: Progress | None = None,
) -> Design:
    """The errors that a survey would leave, and the cheapest survey for a target. See docs/survey.md.

    ground: the ground expected, or a prior that bounds every Vs and thickness; or a file of either.
    target: the standard deviations wanted, such as "vs30=5%", "depth[0]=0.3" (m) or "wet[1]"; one or several.
    model: with a fixed ground, the prior under which the survey will be inverted.
    geophones, spacing, offset, stacks: one value, or a list to choose from. Those left out are searched
        if there is a target, and otherwise are as in `simulate`.
    components: "Z", or "ZR" for radial geophones too; left out, likewise.
    length: the room from the source to the last geophone, m.
    wavelet … noise_geophone: as in `simulate`. With a target, a chirp's `band` may be narrowed.
    floor: the error of a velocity that stacking cannot remove, as a share. The errors of the near field
        and of ellipticity scale with it.
    setup_time, shot_time: s for each geophone, and for each blow or sweep.
    check: how many surveys to simulate, pick and invert, as a test of the forecast; about a second each.
    check_method: of those inversions. "auto" is surer where the problem is not linear, and far slower.
    progress: called with a stage's name and the share of it that is done.
    """
    check_settings(check_method, seed)
    if check:
        check_count(check, "--check", FEWEST_SURVEYS, MOST_SURVEYS)
    if not 0 <= floor <= _MOST_FLOOR:
        raise InputError(
            f"--floor is {floor}. Give a share of the velocity, from 0 to {_MOST_FLOOR}; 1 % is 0.01."
        )
    shape = {
        "contact": contact,
        "peak_frequency": peak_frequency,
        "band": band,
        "sweep_time": sweep_time,
    }
    signal = make_wavelet(wavelet, force=force, **shape)
    pace = Pace(setup_time, usual_shot_time(signal) if shot_time is None else shot_time)
    if not (0 <= pace.setup < np.inf and signal.span[1] <= pace.shot < np.inf):
        raise InputError(
            "--setup-time or --shot-time is too short. Give seconds, with time for the whole sweep or blow."
        )
    layout = {"geophones": geophones, "spacing": spacing, "offset": offset, "stacks": stacks}
    choices = make_choices(signal, bool(target), length, components, **layout)
    rig, said, files = make_rig(signal, geophone, damping, noise, noise_gain, noise_geophone)
    if rig.noise.silent:
        raise InputError(
            "--noise is 0, and no site is silent. Give a level; Peterson's low model has 4e-9 m/s²/√Hz."
        )
    files = [Source.of(path) for path in (ground, model) if isinstance(path, str | Path)] + files

    progress, rng = progress or (lambda stage, share: None), np.random.default_rng(seed)
    progress("Weighing designs", 0.0)
    expectation, notices = expect(ground, model, rng)
    goals = parse_goals(target or None, expectation.names)
    forecaster = Forecaster(expectation, rig, choices.wavelets, floor)
    found = search(forecaster, choices, goals, pace)
    chosen = found.designs[found.best]
    testable = check and np.isfinite(forecaster.picks(chosen).noise).any()
    tested = (
        run_check(forecaster, chosen, check, check_method, seed, progress) if testable else None
    )
    plan = Plan(forecaster, goals, found, pace, bend(forecaster, chosen, rng), tested)
    return Design(
        notices=(*unmet(found, choices), *cautions(plan, noise is not None), *notices, *said),
        _plan=plan,
        _sources=tuple(files),
        _settings={"target": ",".join(goal.text for goal in goals) or None}
        | rig.settings
        | {
            "noise_gain": noise_gain,
            "floor": floor,
            "setup_time": pace.setup,
            "shot_time": pace.shot,
        }
        | {
            "length": length,
            "check": check,
            "check_method": check_method if check else None,
            "seed": seed,
        },
    )
