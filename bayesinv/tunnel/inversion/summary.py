"""All that is found along the tunnel, and its keys of summary.json."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.messages import InputError, Progress
from bayesinv.core.parallel import run_all
from bayesinv.inference.parameters import quantity
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.io.output.netcdf import as_group, as_tree
from bayesinv.processing.dispersion.stransform.spectra import Slants, SlantSpectra
from bayesinv.tasks.run import Workers
from bayesinv.tunnel.inversion.functionals import FUNCTIONALS, Bank
from bayesinv.tunnel.inversion.solution import (
    FIGURES,
    LAYER_SITES,
    Solution,
    solve_briefly,
    solve_in_full,
)
from bayesinv.tunnel.inversion.survey import Survey
from bayesinv.tunnel.measure.wall import WallShot
from bayesinv.tunnel.measure.windows import Window
from bayesinv.tunnel.model.window import WindowModel

if TYPE_CHECKING:
    from xarray import DataTree

_SPECTRA = 32, 64  # frequencies and phase velocities
_UNSEEN, _SEEN = 0.1, 0.004  # the error of a travel time before the first receiver, and after it
_ODD = 1.5
_EFFORT = 0.1  # of the sampler's usual budget: a window has few unknowns


@dataclass(frozen=True, eq=False)
class Findings:
    """rows: each window's summary. shown: the window in full. spectra: its own.
    time_zero: draws for each shot that is some window's nearest, s.
    """

    survey: Survey
    rows: list[dict[str, Any]]
    shown: Solution
    spectra: SlantSpectra
    time_zero: dict[WallShot, np.ndarray]

    @classmethod
    def of(
        cls, survey: Survey, at: float | None, workers: Workers, progress: Progress, **settings: Any
    ) -> "Findings":
        settings["effort"] *= 1 if settings["method"] == "nuts" else _EFFORT
        middle = survey.windows[survey.nearest(at)]
        progress("Compiling", 0.0)
        try:
            shown = solve_in_full(middle, survey.models(middle), **settings)
            kept = _every_window(
                survey,
                shown,
                settings,
                workers,
                lambda share: progress("Inverting the windows", 0.85 * share),
            )
        except ImpossibleError:
            raise InputError(
                "Next to no rock that the model allows is a solid. Check its vs against its vp."
            ) from None

        phase, group = (
            np.quantile(survey.velocities(kind), [0, 0.5, 1]) for kind in ("phase", "group")
        )
        frequency = np.linspace(*survey.band, _SPECTRA[0])
        velocity = np.geomspace(phase[0] / 1.25, 1.25 * phase[2], _SPECTRA[1])
        spaces, near = survey.spaces(survey.windows), np.full(len(frequency), phase[1])
        banks = {
            rival: Bank.of(spaces[rival], survey.radius, frequency, near)
            for rival in {one.rival for one in kept}
        }
        time_zero, rng = {}, np.random.default_rng(settings["seed"])
        for shot in dict.fromkeys(window.shot for window in survey.windows):
            own = [one for one in kept if one.window.shot is shot]
            time_zero[shot] = _time_zero(min(own, key=lambda one: one.window.distance), rng)
            zero = float(np.median(time_zero[shot]))
            slants = Slants.of(
                shot.transform, shot.offsets, frequency, zero, (group[0] / 1.2, 1.2 * group[2])
            )
            tasks = [
                partial(_fitted, slants, one.window, velocity, banks[one.rival], survey.carrier)
                for one in own
            ]
            with threadpool_limits(1, "blas"):
                fits = run_all(
                    tasks, lambda share: progress("Fitting the spectra", 0.85 + 0.15 * share)
                )
            for one, fit in zip(own, fits, strict=True):
                one.row["functionals"] = fit
            if shot is middle.shot:
                spectra = slants.spectra(middle.rows, velocity)
        return cls(survey, [one.row for one in kept], shown, spectra, time_zero)

    def laplace_verdict(self) -> tuple[bool, str]:
        parameters = self.shown.parameters
        figures = replace(parameters, sampled={name: parameters.sampled[name] for name in FIGURES})
        return self.shown.diagnostics.laplace_verdict(figures)

    @property
    def converged(self) -> bool:
        return all(row["converged"] for row in self.rows)

    def summary(self) -> dict[str, Any]:
        survey, parameters = self.survey, self.shown.parameters
        return {
            "windows": self.rows,
            "window_length": survey.length,
            "band": survey.band,
            "carrier": survey.carrier,
            "time_zero": [
                {"source": shot.source} | quantity(draws) for shot, draws in self.time_zero.items()
            ],
            "position": self.shown.window.position,
            "diagnostics": self.shown.diagnostics.summary() | {"converged": self.converged},
            "laplace": dict(zip(("holds", "verdict"), self.laplace_verdict(), strict=True)),
            "parameters": {name: parameters.summary(name) for name in parameters.varying},
        }

    def groups(self) -> "DataTree":
        values = {name: self.shown.values[name] for name in (*FIGURES, *LAYER_SITES)}
        values = {
            name: value
            for name, value in values.items()
            if value.size and not np.allclose(value, value[0, 0], 1e-9, 0)
        }
        thickness = as_group(
            {"thickness": values.pop("thickness")} if "thickness" in values else {}, "finite_layer"
        )
        return as_tree({"posterior": as_group(values, "layer").merge(thickness)})


def odd_ones(rows: list[dict[str, Any]]) -> list[int]:
    """Windows whose depth is far from their neighbours'. A brief search may have ended in the wrong optimum."""
    low, middle, high = (
        np.array([row["depth"][key] for row in rows]) for key in ("q05", "q50", "q95")
    )
    odd = []
    for index, depth in enumerate(middle):
        others = [
            other
            for other in range(index - 2, index + 3)
            if other != index and 0 <= other < len(rows)
        ]
        if others and not np.median(low[others]) / _ODD <= depth <= _ODD * np.median(high[others]):
            odd.append(index)
    return odd


class _Kept(NamedTuple):
    """What outlives a window's draws: its summary, its most probable rival, and some of its group velocities."""

    window: Window
    row: dict[str, Any]
    rival: int
    group: np.ndarray


def _digest(solution: Solution) -> tuple[dict[str, Any], int, np.ndarray]:
    return (
        solution.summary(),
        int(solution.odds.argmax()),
        solution.pooled["predicted"][::4, 1].copy(),
    )


def _briefly(window: Window, models: list[WindowModel], seed: tuple[int, int]) -> tuple:
    rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))
    return _digest(solve_briefly(window, models, rng))


def _every_window(
    survey: Survey,
    shown: Solution,
    settings: dict[str, Any],
    workers: Workers,
    done: Callable[[float], None],
) -> list[_Kept]:
    no_shot: Any = None  # a task has no use for the traces, which are large
    tasks = (
        partial(
            _briefly,
            replace(window, shot=no_shot),
            survey.models(window),
            (settings["seed"], index),
        )
        for index, window in enumerate(survey.windows)
    )
    digests = zip(survey.windows, workers.run(tasks, len(survey.windows), done), strict=True)
    kept = [
        _Kept(window, *(_digest(shown) if window is shown.window else digest))
        for window, digest in digests
    ]
    for index in odd_ones([one.row for one in kept]):
        if (window := survey.windows[index]) is not shown.window:
            kept[index] = _Kept(
                window,
                *_digest(
                    solve_in_full(window, survey.models(window), **settings | {"method": "auto"})
                ),
            )
    return kept


def _time_zero(nearest: _Kept, rng: np.random.Generator) -> np.ndarray:
    """The arrivals, taken back to the source through the nearest window's rock."""
    window, heard = nearest.window, np.isfinite(nearest.window.arrival)
    heard &= window.frequency >= np.median(
        window.frequency[heard]
    )  # long windows reach back past the record's start
    travel = window.distance / nearest.group[:, heard]
    each = window.arrival[heard] - travel
    of_the_path = travel.mean() * np.hypot(
        _UNSEEN * window.shot.offsets[window.rows].min() / window.distance, _SEEN
    )
    error = np.hypot(of_the_path, each.mean(axis=0).std() / np.sqrt(heard.sum()))
    return np.median(each, axis=1) + rng.normal(0, error, len(each))


def _fitted(
    slants: Slants, window: Window, velocity: np.ndarray, bank: Bank, carrier: float
) -> dict[str, Any]:
    spectra = slants.spectra(window.rows, velocity)
    return {name: bank.best(spectra, name, carrier) for name in FUNCTIONALS}
