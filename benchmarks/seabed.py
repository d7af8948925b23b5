"""How well `bayesinv seabed` finds layers, and how fast.

Usage: python benchmarks/seabed.py [paper] [sediments] [ping] [line[=PINGS]]
                                   [calibration[=SEABEDS[=line]]]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import ROOT, run_cases, run_parts, timed_command

from bayesinv import seabed
from bayesinv.inference.settings import SamplerSettings
from bayesinv.seabed.examples import CHIRP, channel
from bayesinv.seabed.inversion.draws import interface_times
from bayesinv.seabed.inversion.inputs import PingSurvey
from bayesinv.seabed.inversion.line import invert_briskly
from bayesinv.seabed.inversion.posterior import sample_ping
from bayesinv.seabed.inversion.summary import PingSummary
from bayesinv.seabed.model.prior import as_prior

THIN_LAYER = ROOT / "models" / "seabed-thin-layer.toml"
THREE_SEDIMENTS = ROOT / "models" / "seabed-three-sediments.toml"
# Cycles of the carrier. An interface that is further off is not found, rather than in a wrong one.
MOST_CYCLES = 2.5


def paper(pings=5):
    """Table 1 with its densities known: the summed relative error of the three speeds."""
    truth = as_prior(THIN_LAYER).column()
    cores = [{"density": density} for density in truth.density[1:]]
    losses = zip(cores, truth.attenuation[1:], strict=True)
    lossy_cores = [core | {"attenuation": attenuation} for core, attenuation in losses]
    priors = {
        "inferred": seabed.Prior(water={"density": 1000}, layer=cores),
        "known": seabed.Prior(water={"density": 1000}, layer=lossy_cores, exponent=1),
    }
    cases = [(snr, gain, "inferred") for gain in (1, None) for snr in (None, 40, 20)]
    for snr, gain, loss in (*cases, (20, 1, "known")):
        seeds = range(1 if snr is None else int(pings))
        errors = [_speed_errors(truth, priors[loss], snr, gain, seed) for seed in seeds]
        median, deviation, ripple = np.mean(errors, axis=0)
        print(
            f"{snr} dB, gain {'known' if gain else 'inferred'}, loss {loss}: off by {median:.2%}; "
            f"summed deviations {deviation:.2%}; from the ripple {ripple:.2%}",
            flush=True,
        )


def _speed_errors(truth, prior, snr, gain, seed):
    """Summed over the layers: the median's error, the deviation, and the ripple's error."""
    survey = PingSurvey.of(seabed.simulate(THIN_LAYER, CHIRP, snr=snr, seed=seed), prior, gain=gain)
    posterior = sample_ping(survey.peaks(0, [False]), SamplerSettings())
    error = posterior.draws["speed"][..., :3] / truth.speed[1:] - 1
    median = np.median(error, axis=(0, 1))

    # The ripple says nothing of the top layer.
    ripple = PingSummary(survey, 0, posterior).spectral.ripples[0].speeds
    ripple_error = np.array([ripple.speed, ripple.speed_below]) / truth.speed[2:] - 1
    from_ripple = np.r_[median[0], ripple_error]
    return np.abs(median).sum(), error.std(axis=(0, 1)).sum(), np.abs(from_ripple).sum()


def sediments(pings=3):
    """Table 2 at 20 dB, matched against the echoes of another such ping."""
    chirp = seabed.Chirp(6500, 15500, 0.004)
    names = ("mud", "clay", "sand")

    def invert(seed, echoes=None):
        traces = seabed.simulate(THREE_SEDIMENTS, chirp, snr=20, seed=seed)
        prior = seabed.Prior(water={"density": 1000}, gradient=0)
        return seabed.invert(traces, gain=1, model=prior, echoes=echoes)

    with tempfile.TemporaryDirectory() as folder:
        invert(seed=99).save(folder)
        table = Path(folder) / "echoes.csv"
        head, *rows = table.read_text().splitlines()
        named = [row + name for row, name in zip(rows, names, strict=True)]
        table.write_text("\n".join([head, *named]))
        for seed in range(int(pings)):
            layers = invert(seed, table).summary["sediments"]
            for name, layer in zip(names, layers, strict=True):
                low, high = (layer["impedance"][key] / 1e6 for key in ("q05", "q95"))
                likeliest = max(layer["class"], key=layer["class"].get)
                matched = f"matched {layer['match'][name]:.2f}"
                print(f"{name} {low:.3f}–{high:.3f}, {matched}, class {likeliest}", end="; ")
            print(flush=True)


def random_seabed(rng):
    """Two to five sediments that do not follow the prior. Impedances step by 6 % or more."""
    while True:
        density = np.sort(rng.uniform(1200, 2050, rng.integers(2, 6)))
        if rng.random() < 0.4:
            density[1:] = rng.permutation(density[1:])
        # Hamilton and Bachman (1982), for the continental terrace, brought from 23 °C to water of
        # 1500 m/s.
        usual_speed = 0.981 * np.polyval([487.7, -1257.0, 2330.4], density / 1e3)
        speed = usual_speed * rng.normal(1, 0.02, len(density))
        if np.abs(np.diff(np.log(density * speed))).min() > 0.06:
            break
    loss = np.interp(density, [1200, 2050], [0.05, 0.35]) * rng.lognormal(0, 0.5, len(density))
    thickness = np.exp(rng.uniform(np.log(0.2), np.log(2.5), len(density) - 1))
    layers = [
        {"density": rho, "speed": c, "attenuation": k}
        for rho, c, k in zip(density, speed, loss, strict=True)
    ]
    for layer, value in zip(layers[:-1], thickness, strict=True):
        layer["thickness"] = value
    water = {"depth": rng.uniform(15, 60)}
    return seabed.Prior(water=water, layer=layers, exponent=rng.uniform(0.9, 1.2))


class SeabedEstimate(NamedTuple):
    """The 5, 50 and 95 % quantiles for each true interface, and which true times they hold."""

    time: np.ndarray
    impedance: np.ndarray
    time_held: np.ndarray
    count: int
    converged: bool


class SeabedTrial(NamedTuple):
    """How one random seabed was recovered."""

    gain_known: bool
    impedance_held: np.ndarray
    time_held: np.ndarray
    wrong_cycles: int
    not_found: int
    count_right: bool
    converged: bool


def _holds(quantiles, truth):
    low, _, high = quantiles
    return (low < truth) & (truth < high)


def _as_on_a_line(survey, tops, seed):
    """Each true interface gets the nearest one found. Its arrival time is judged."""
    layers = invert_briskly(survey, pulse=None, cell=0.1, seed=seed, index=0)
    nearest = np.abs(layers.time[1] - tops[:, None]).argmin(axis=1)
    time = layers.time[:, nearest]
    impedance = layers.impedance[:, nearest]
    return SeabedEstimate(time, impedance, _holds(time, tops), layers.count, converged=True)


def _in_full(survey, tops, seed):
    """Each draw gives its nearest interface, and its impedance in the middle of the true layer."""
    posterior = sample_ping(survey.peaks(0), SamplerSettings(seed=seed))
    drawn = interface_times(posterior.ensemble)
    nearest = np.nanargmin(np.abs(drawn[:, None] - tops[:, None]), axis=2)
    time = np.take_along_axis(drawn, nearest, axis=1)
    middles = np.r_[(tops[1:] + tops[:-1]) / 2, tops[-1] + 2e-4]
    layer = np.sum(drawn[:, 1:, None] < middles, axis=1)
    impedance = np.take_along_axis(posterior.ensemble["impedance"], layer, axis=1)

    quantiles = partial(np.quantile, q=[0.05, 0.5, 0.95], axis=0)
    return SeabedEstimate(
        time=quantiles(time),
        impedance=quantiles(impedance),
        time_held=_holds(quantiles(np.diff(time)), np.diff(tops)),
        count=posterior.peak.count,
        converged=posterior.analysis.converged,
    )


def _trial(index, way):
    rng = np.random.default_rng([1, index])
    truth = random_seabed(rng)
    gain = None if index % 4 == 3 else 1
    pings = seabed.simulate(truth, CHIRP, snr=rng.uniform(20, 35), seed=index)
    column = truth.column()
    tops = np.cumsum(2 * column.thickness / column.speed)[:-1]
    invert = _as_on_a_line if way == "line" else _in_full
    estimate = invert(PingSurvey.of(pings, seabed.Prior(gradient=0), gain=gain), tops, index)

    cycles = np.abs(estimate.time - tops) * (CHIRP.start + CHIRP.end) / 2
    nearest_top = np.abs(estimate.time[1][:, None] - tops).argmin(axis=1)
    not_found = (nearest_top != np.arange(len(tops))) | (cycles[1] >= MOST_CYCLES)
    # Half a cycle off, with an interval that rules the right one out.
    wrong_cycle = ~not_found & (cycles.min(axis=0) > 0.25) & ~_holds(estimate.time, tops)
    if wrong_cycle.any():
        off = cycles[1].round(2)
        print(f"  seabed {index}: cycles off {off}, {estimate.count} layers found", flush=True)
    return SeabedTrial(
        gain_known=gain is not None,
        impedance_held=_holds(estimate.impedance, (column.speed * column.density)[1:]),
        time_held=estimate.time_held,
        wrong_cycles=wrong_cycle.sum(),
        not_found=not_found.sum(),
        count_right=estimate.count == len(tops),
        converged=estimate.converged,
    )


def calibration(seabeds=200, way="full"):
    """At 20 to 35 dB, with the gain known three times in four. A layer not found is a miss."""
    trials = run_cases(partial(_trial, way=way), int(seabeds))
    time_name = "arrival time" if way == "line" else "travel time"
    for name, field in (("impedance", "impedance_held"), (time_name, "time_held")):
        each = [getattr(trial, field) for trial in trials]
        held = np.concatenate(each)
        known = np.repeat([trial.gain_known for trial in trials], list(map(len, each)))
        print(
            f"{name}: held {held.mean():.1%}; {held[known].mean():.1%} with the gain known, "
            f"{held[~known].mean():.1%} without"
        )
    interfaces = sum(len(trial.impedance_held) for trial in trials)
    wrong_cycles = sum(trial.wrong_cycles for trial in trials)
    not_found = sum(trial.not_found for trial in trials)
    right = sum(trial.count_right for trial in trials)
    unconverged = sum(not trial.converged for trial in trials)
    print(f"Of {interfaces} interfaces, {wrong_cycles} in a wrong cycle and {not_found} not found")
    print(f"{right} of {seabeds} counts right; {unconverged} not converged")


def ping():
    """The time for one ping, with compiling and after."""
    with tempfile.TemporaryDirectory() as folder:
        seabed.simulate(THIN_LAYER, CHIRP, snr=20, path=f"{folder}/ping.sgy")
        timed_command("seabed", f"{folder}/ping.sgy")


def line(pings=2000):
    """The time and the memory for a long line."""
    with tempfile.TemporaryDirectory() as folder:
        seabeds = [channel(along) for along in np.arange(int(pings)) / int(pings)]
        seabed.simulate(seabeds, CHIRP, snr=20, path=f"{folder}/line.sgy")
        timed_command("seabed", f"{folder}/line.sgy", runs=1)


if __name__ == "__main__":
    run_parts(sys.argv[1:], paper, sediments, ping, line, calibration)
