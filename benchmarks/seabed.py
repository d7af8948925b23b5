"""How well `bayesinv seabed` finds layers, and how fast.

Usage: python benchmarks/seabed.py [paper] [sediments] [ping] [line[=PINGS]] [calibration[=SEABEDS[=line]]]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import ROOT, run_cases, run_parts, timed_command

from bayesinv import seabed
from bayesinv.seabed.examples import CHIRP, channel
from bayesinv.seabed.inversion.draws import interface_times
from bayesinv.seabed.inversion.inputs import set_up
from bayesinv.seabed.inversion.line import sound
from bayesinv.seabed.inversion.search import THOROUGH
from bayesinv.seabed.inversion.summary import Findings
from bayesinv.seabed.model.prior import as_prior

THIN, THREE = (
    ROOT / "models" / f"seabed-{name}.toml" for name in ("thin-layer", "three-sediments")
)


def paper(pings=5):
    """Table 1 with its densities known: the summed relative error of the three speeds."""
    true = as_prior(THIN).column()
    cores = [{"density": value} for value in true.density[1:]]
    lossy = [
        core | {"attenuation": value}
        for core, value in zip(cores, true.attenuation[1:], strict=True)
    ]
    priors = {
        "inferred": seabed.Prior(water={"density": 1000}, layer=cores),
        "known": seabed.Prior(water={"density": 1000}, layer=lossy, exponent=1),
    }
    cases = [(snr, gain, "inferred") for gain in (1, None) for snr in (None, 40, 20)]
    for snr, gain, loss in (*cases, (20, 1, "known")):
        known = priors[loss]
        errors, bounds, spectral = [], [], []
        for seed in range(1 if snr is None else int(pings)):
            survey = set_up(
                seabed.simulate(THIN, CHIRP, snr=snr, seed=seed),
                known,
                *[None] * 3,
                gain,
                None,
                None,
            )
            found = Findings.of(
                survey,
                0,
                survey.peaks(0, (False,), THOROUGH),
                None,
                None,
                method="auto",
                seed=0,
                effort=1,
            )
            speed = found.best["speed"][..., :3] / true.speed[1:] - 1
            errors.append(np.abs(np.median(speed, (0, 1))).sum())
            bounds.append(speed.std((0, 1)).sum())
            thin = [
                np.median(speed[..., 0]),
                *(np.array(found.spectral.ripples[0].speeds[:2]) / true.speed[2:] - 1),
            ]
            spectral.append(np.abs(thin).sum())
        print(
            f"{snr} dB, gain {'known' if gain else 'inferred'}, loss {loss}: "
            f"off by {np.mean(errors):.2%}; summed deviations "
            f"{np.mean(bounds):.2%}; from the ripple {np.mean(spectral):.2%}",
            flush=True,
        )


def sediments(pings=3):
    """Table 2 at 20 dB, matched against the echoes of another such ping."""
    chirp, names = seabed.Chirp(6500, 15500, 0.004), ("mud", "clay", "sand")
    known = seabed.Prior(water={"density": 1000})
    with tempfile.TemporaryDirectory() as folder:
        seabed.invert(seabed.simulate(THREE, chirp, snr=20, seed=99), gain=1, model=known).save(
            folder
        )
        table = Path(folder) / "echoes.csv"
        head, *rows = table.read_text().splitlines()
        table.write_text(
            "\n".join([head, *(row + name for row, name in zip(rows, names, strict=True))])
        )
        for seed in range(int(pings)):
            found = seabed.invert(
                seabed.simulate(THREE, chirp, snr=20, seed=seed), gain=1, model=known, echoes=table
            )
            for name, row in zip(names, found.summary["sediments"], strict=True):
                low, high = (row["impedance"][key] / 1e6 for key in ("q05", "q95"))
                likeliest = max(row["class"], key=row["class"].get)
                print(
                    f"{name} {low:.3f}–{high:.3f}, matched {row['match'][name]:.2f}, class {likeliest}",
                    end="; ",
                )
            print(flush=True)


def random_seabed(rng):
    """Two to five sediments that do not follow the prior, with steps of at least 6 % in impedance."""
    while True:
        density = np.sort(rng.uniform(1200, 2050, rng.integers(2, 6)))
        density[1:] = rng.permutation(density[1:]) if rng.random() < 0.4 else density[1:]
        # Hamilton and Bachman (1982), for the continental terrace, brought from 23 °C to water of 1500 m/s.
        speed = (
            0.981
            * np.polyval([487.7, -1257.0, 2330.4], density / 1e3)
            * rng.normal(1, 0.02, len(density))
        )
        if np.abs(np.diff(np.log(density * speed))).min() > 0.06:
            break
    loss = np.interp(density, [1200, 2050], [0.05, 0.35]) * rng.lognormal(0, 0.5, len(density))
    thickness = np.exp(rng.uniform(np.log(0.2), np.log(2.5), len(density) - 1))
    layers = [
        {"density": rho, "speed": c, "attenuation": k}
        for rho, c, k in zip(density, speed, loss, strict=True)
    ]
    for layer, value in zip(layers, thickness, strict=False):
        layer["thickness"] = value
    return seabed.Prior(
        water={"depth": rng.uniform(15, 60)}, layer=layers, exponent=rng.uniform(0.9, 1.2)
    )


def _case(index, way):
    """Rows of the quantity, whether the gain was known and whether the truth was held; and counts."""
    rng, doubted = np.random.default_rng([1, index]), False
    truth, gain = random_seabed(rng), None if index % 4 == 3 else 1
    true, pings = truth.column(), seabed.simulate(truth, CHIRP, snr=rng.uniform(20, 35), seed=index)
    tops, impedance = (
        np.cumsum(2 * true.thickness / true.speed)[:-1],
        (true.speed * true.density)[1:],
    )
    survey = set_up(pings, seabed.Prior(), *[None] * 3, gain, None, None)
    if way == "line":
        found = sound(survey, False, 0.1, (index, 0)).layers
        nearest = np.abs(found["time"][1] - tops[:, None]).argmin(axis=1)
        times, values, count = (
            found["time"][:, nearest],
            found["impedance"][:, nearest],
            found["time"].shape[1],
        )
        spans, wanted = times, tops
    else:
        peaks = survey.peaks(0, (False, True), THOROUGH)
        found = Findings.of(survey, 0, peaks, None, None, method="auto", seed=index, effort=1)
        drawn, count, doubted = (
            interface_times(found.every),
            found.count,
            bool(found.diagnostics.doubt),
        )
        nearest = np.take_along_axis(
            drawn, np.nanargmin(np.abs(drawn[:, None] - tops[:, None]), axis=2), 1
        )
        middles = np.r_[(tops[1:] + tops[:-1]) / 2, tops[-1] + 2e-4]
        values = np.take_along_axis(
            found.every["impedance"], np.sum(drawn[:, 1:, None] < middles, axis=1), 1
        )
        times, spans, values = (
            np.quantile(x, [0.05, 0.5, 0.95], 0) for x in (nearest, np.diff(nearest), values)
        )
        wanted = np.diff(tops)
    rows = [
        (0, bool(gain), low < z < high)
        for z, (low, _, high) in zip(impedance, values.T, strict=True)
    ]
    rows += [
        (1, bool(gain), low < t < high) for t, (low, _, high) in zip(wanted, spans.T, strict=True)
    ]
    # Half a cycle off, with an interval that rules the right one out.
    cycles = np.abs(times - tops) * (CHIRP.start + CHIRP.end) / 2
    lost = np.abs(times[1][:, None] - tops).argmin(axis=1) != np.arange(
        len(tops)
    )  # the nearest is another's
    skipped = (
        ~lost
        & (cycles.min(axis=0) > 0.25)
        & (cycles[1] < 2.5)
        & ~((times[0] < tops) & (tops < times[2]))
    )
    if skipped.any():
        print(
            f"  seabed {index}: cycles off {cycles[1].round(2)}, {count} layers found", flush=True
        )
    return rows, (
        len(tops),
        skipped.sum(),
        np.sum(lost | (cycles[1] >= 2.5)),
        count == len(tops),
        doubted,
    )


def calibration(seabeds=200, way="full"):
    """At 20 to 35 dB, with the gain known for three seabeds in four. A layer that is not found counts as a miss."""
    cases = run_cases(partial(_case, way=way), int(seabeds))
    rows = [row for case in cases for row in case[0]]
    interfaces, skips, unheard, right, doubted = np.sum([case[1] for case in cases], axis=0)
    kind, known, held = np.transpose(rows)
    for number, name in enumerate(
        ("impedance", "arrival time" if way == "line" else "travel time")
    ):
        shares = (held[(kind == number) & which].mean() for which in (True, known == 1, known == 0))
        print("{}: held {:.1%}; {:.1%} with the gain known, {:.1%} without".format(name, *shares))
    print(f"Of {interfaces} interfaces, {skips} in a wrong cycle and {unheard} not found")
    print(f"{right} of {seabeds} counts right; {doubted} not converged")


def ping():
    with tempfile.TemporaryDirectory() as folder:
        seabed.simulate(THIN, CHIRP, snr=20, path=f"{folder}/ping.sgy")
        timed_command("seabed", f"{folder}/ping.sgy")


def line(pings=2000):
    with tempfile.TemporaryDirectory() as folder:
        seabeds = [channel(along) for along in np.arange(int(pings)) / int(pings)]
        seabed.simulate(seabeds, CHIRP, snr=20, path=f"{folder}/line.sgy")
        timed_command("seabed", f"{folder}/line.sgy", runs=1)


if __name__ == "__main__":
    run_parts(sys.argv[1:], paper, sediments, ping, line, calibration)
