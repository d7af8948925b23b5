"""How far the automatic picks are from published curves and from the truth.

    python benchmarks/picks.py [field|synthetic|zurich|random] [--grounds N]

All but `random` need the public data in ../shared/field.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from obspy.io.sac import SACTrace
from scipy import special

import bayesinv
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.site.measure.measurement import measure

FIELD = Path(__file__).parents[2] / "shared" / "field"
FAMILIES = ("gradual", "soft over rock", "stiff lid", "buried soft layer", "rock")
MODES = 8
# Holds every frequency at which the picker can put a point here.
GRID = 10 * 2 ** (np.arange(-48, 90) / 12)


def random_survey(seed):
    """A ground of one of the families, offsets, and the blow's peak frequency."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    top = (
        rng.uniform(900, 1500) if family == "rock" else np.exp(rng.uniform(np.log(90), np.log(280)))
    )
    steps = {
        "gradual": rng.uniform(1.1, 1.6, 3),
        "soft over rock": [rng.uniform(1, 1.3), rng.uniform(2.5, 5), 1.1],
        "stiff lid": [rng.uniform(0.5, 0.8), rng.uniform(1.3, 1.8), rng.uniform(1.3, 1.6)],
        "buried soft layer": [rng.uniform(1.3, 2), rng.uniform(0.55, 0.8), rng.uniform(2, 2.8)],
        "rock": rng.uniform(1.05, 1.35, 3),
    }[family]
    vs = top * (1.5 if family == "stiff lid" else 1) * np.cumprod([1, *steps])
    vp = vs * rng.uniform(1.7, 2.5, 4)
    water_table = rng.integers(1, 7)
    vp[water_table:] = np.maximum(vp[water_table:], 1500)
    layouts = [
        (12, 2),
        (12, 3),
        (24, 1),
        (24, 2),
        (24, 3),
        (48, 1),
        (48, 0.5),
        (96, 0.25),
        (24, 5),
        (48, 2),
    ]
    count, spacing = layouts[rng.integers(len(layouts))]
    offsets = count * spacing * rng.uniform(0.05, 0.4) + spacing * np.arange(count)
    thickness = rng.uniform([1, 2, 3], [4, 6, 10])
    ground = bayesinv.Ground(thickness, vs, vp, [1800, 1900, 1950, 2100])
    return (
        family,
        ground,
        offsets,
        rng.uniform(60, 100) if family == "rock" else rng.uniform(18, 40),
    )


def surface_stiffness(ground, omega, wavenumber, damping):
    """The 2 × 2 stiffness of damped layers over the wavenumber, by recursion from the half-space up."""
    thickness, vs, vp, density = (np.asarray(each) for each in ground.tree_flatten()[0])
    vs, vp, speed = vs * (1 + 1j * damping), vp * (1 + 1j * damping), omega / wavenumber
    for layer in reversed(range(len(vs))):
        q, shear = (speed / vs[layer]) ** 2, density[layer] * vs[layer] ** 2
        r, s, t = np.sqrt(1 - (speed / vp[layer]) ** 2), np.sqrt(1 - q), 2 - q
        if layer == len(thickness):
            z = shear / (1 - r * s) * np.array([q * r, t - 2 * r * s, q * s])
            continue
        sp, ss = (np.tanh(root * wavenumber * thickness[layer] / 2) / root for root in (r, s))
        even = shear / (ss - r**2 * sp) * np.array([q * r**2 * sp * ss, 2 * r**2 * sp - t * ss, q])
        odd = shear / (sp - s**2 * ss) * np.array([q, 2 * s**2 * ss - t * sp, q * s**2 * sp * ss])
        own, (d, e, f) = (even + odd) / 2, (even - odd) / 2
        a, b, c = own + z
        through = [
            c * d * d - 2 * b * d * e + a * e * e,
            c * d * e - b * (d * f + e * e) + a * e * f,
            c * e * e - 2 * b * e * f + a * f * f,
        ]
        z = own - np.array(through) / (a * c - b * b)
        z[1] *= -1
    return z


def whole_wavefield(ground, offsets, peak, damping=0.02):
    """Vertical and radial traces, body and leaking waves included, by wavenumber integration; their rate."""
    slowest = float(ground.vs.min())
    duration = np.clip(0.4 + 2.5 * offsets.max() / slowest, 0.6, 3)
    rate = 20 * round(peak)
    samples = round(duration * rate)
    frequency = np.fft.rfftfreq(samples, 1 / rate)
    frequency = frequency[frequency < 3.2 * peak]
    decay = 4 / duration  # A complex frequency keeps late waves from wrapping round.
    omega = 2 * np.pi * frequency[:, None] - 1j * decay
    step = 2 * np.pi / (2 * offsets.max() + 1.5 * duration * float(ground.vs.max()))
    greatest = max(2 * omega.real.max() / slowest, 10 / offsets.min())
    wavenumber = np.arange(step / 2, greatest, step)
    a, b, c = surface_stiffness(ground, omega, wavenumber, damping)
    ratio = omega / (2 * np.pi * peak)
    force = 1j * omega * ratio**2 * np.exp(-(ratio**2) - 1j * omega * (0.05 + 1.5 / peak))
    load = force * np.exp(-12 * (wavenumber / greatest) ** 6) / (a * c - b * b)
    phase = np.outer(wavenumber, offsets)
    spectra = np.c_[(load * a) @ special.j0(phase), (load * b) @ special.j1(phase)].T
    return np.fft.irfft(spectra, samples) * np.exp(decay * np.arange(samples) / rate), rate


def noisy_record(traces, rate, offsets, seed):
    """With gains that vary by 10 %, and white noise of 0.3 to 30 % of the farthest trace's peak."""
    rng = np.random.default_rng(seed)
    traces = traces * rng.lognormal(0, 0.1, (len(traces), 1))
    level = np.abs(traces[len(offsets) - 1]).max() * 10 ** rng.uniform(-2.5, -0.5)
    letters = np.repeat(["Z", "R"], len(offsets))
    return bayesinv.Record(
        rng.normal(traces, level), rate, np.tile(offsets, 2), 0, components=letters
    )


def read(pattern, **layout):
    return read_records(sorted(FIELD.glob(pattern)), Layout(**layout))[0]


def true_velocities(ground, curve):
    """Shape (mode, pick); NaN where the ground has no such mode."""
    rows = np.searchsorted(GRID, curve.frequency * 0.999)
    return np.array([bayesinv.phase_velocity(ground, GRID, mode=mode) for mode in range(MODES)])[
        :, rows
    ]


def field():
    """Against the authors' curves, and for PAC against the model-made readings of its README."""
    wghs = np.loadtxt(FIELD / "wghs/nz_wghs_rayleigh_0.txt")
    length, speed = np.loadtxt(FIELD / "oysand/Oysand_dc.txt", skiprows=1)[::-1, :2].T
    oysand = read("oysand/*.dat", spacing=2, offset=[10, 15, 20, 30], sample_rate=1000)
    for name, records, reference, (low, high) in (
        ("wghs", read("wghs/*.dat"), (wghs[:, 0], 1 / wghs[:, 1]), (15, 40)),
        ("oysand", oysand, (speed / length, speed), (10, 35)),
        ("pac", read("pac/*.dat"), ([20, 25, 30, 40], [202, 195, 189, 188]), (20, 40)),
    ):
        positions = defaultdict(list)
        for record in records:
            positions[record.offsets.tobytes()].append(record)
        for how, sets in (
            ("all files", [records]),
            ("each position", positions.values()),
            ("each file", [[record] for record in records]),
        ):
            began, errors, bands = time.process_time(), [], []
            for some in sets:
                curve = measure(some).curve
                sure = curve.frequency[curve.mode == 0]
                inside = (curve.mode == 0) & (curve.frequency >= low) & (curve.frequency <= high)
                errors += list(
                    100 * abs(curve.value / np.interp(curve.frequency, *reference) - 1)[inside]
                )
                bands.append((sure.min(initial=np.inf), sure.max(initial=0)))
            print(
                f"{name:7} {how:14} {low}-{high} Hz: median {np.median(errors):.1f} %,"
                f" worst {max(errors):.1f} %; mode 0 always over {np.max(bands, 0)[0]:.1f}-"
                f"{np.min(bands, 0)[1]:.1f} Hz; {(time.process_time() - began) / len(sets):.2f} s"
            )


def synthetic():
    """Against the true modes: the fundamental for mode 0, and the nearest for a pick of unknown mode."""
    for name in ("model_0", "model_1", "model_3"):
        table = np.loadtxt(FIELD / "synthetic" / name / "true_model.csv", delimiter=",", skiprows=1)
        ground = bayesinv.Ground(table[:-1, 0], vs=table[:, 2], vp=table[:, 1], density=table[:, 3])
        records = read(f"synthetic/{name}/*.su")
        for how, sets in (
            ("all files", [records]),
            ("each file", [[record] for record in records]),
        ):
            curves = [measure(some).curve for some in sets]
            print(
                f"{name} {how}:",
                summary(curves, [true_velocities(ground, curve) for curve in curves]),
            )


def summary(curves, truths):
    """How many picks of each label there are, and how many lie within 1, 2 and 3 σ of the truth."""
    scores = np.hstack(
        [abs(each.value - truth) / each.sigma for each, truth in zip(curves, truths, strict=True)]
    )
    scores = np.nan_to_num(scores, nan=np.inf)
    sure = np.concatenate([curve.mode == 0 for curve in curves])
    wrong = np.sum(sure & (scores[0] > 3) & (scores.argmin(axis=0) > 0))
    parts = [
        f"{name} {coverage(own)}"
        for name, own in (("mode 0", scores[0, sure]), ("unknown", scores.min(0)[~sure]))
    ]
    return "; ".join(parts) + f"; higher modes called 0: {wrong}"


def coverage(scores):
    if not len(scores):
        return "none"
    shares = "/".join(f"{100 * np.mean(scores < limit):.0f}" for limit in (1, 2, 3))
    return f"{len(scores)} picks, {shares} % within 1/2/3 σ, worst {max(scores):.1f}"


def zurich():
    """Beside the median of the authors' estimates that lie within 230-380 m/s."""
    for name, source in (("line02", (35, 1)), ("shot01", (685128.025, 257495.474))):
        measured = measure(read(f"zurich/{name}/*.sac", source=source))
        picks, ratio = measured.curve.select(measured.curve.mode == 0), measured.ellipticity
        frequency, _, _, velocity, angle = np.loadtxt(
            FIELD / "zurich" / name / "CircularRayleighWaves.csv"
        ).T
        for at in (16, 20, 26, 30, 40):
            theirs = (abs(frequency - at) < 0.3) & (velocity > 230) & (velocity < 380)
            ours = [
                np.interp(at, curve.frequency, values, left=np.nan, right=np.nan)
                for curve in (picks, ratio)
                for values in (curve.value, curve.sigma)
            ]
            print(
                f"{name} {at} Hz: velocity {ours[0]:.0f} ± {ours[1]:.0f}"
                f" (authors {np.median(velocity[theirs]):.0f}), ellipticity {ours[2]:.2f} ± {ours[3]:.2f}"
                f" (authors {abs(np.tan(np.median(angle[theirs]))):.2f})"
            )


def plain_ratio():
    """Radial over vertical on line02, by least squares along the authors' velocities, from the raw records."""
    traces = {}
    for file in (FIELD / "zurich" / "line02").glob("*.sac"):
        trace = SACTrace.read(str(file))
        traces[trace.kcmpnm.strip(), round(35 - trace.user7)] = trace.data.reshape(10, -1)
    offsets = np.arange(5, 29)
    radial, vertical = (
        np.fft.rfft([traces[component, offset] for offset in offsets]) for component in "EZ"
    )
    for at, velocity in ((16, 290), (20, 282), (26, 278), (30, 282), (40, 279)):
        steering = np.exp(2j * np.pi * at * offsets / velocity) / np.sqrt(offsets)
        across, up = radial[..., at // 2], vertical[..., at // 2]  # a blow lasts 0.5 s
        stacked, single = (
            np.median(abs(steering @ across / (steering @ up))),
            np.median(abs(across / up), axis=1),
        )
        print(
            f"line02 {at} Hz: plain ratio {stacked:.2f}; single stations {single.min():.1f} to {single.max():.1f}"
        )


def random_grounds(count, first_seed=1000):
    """The picker's constants were chosen on seeds below `first_seed`."""
    curves, truths, ratio_scores, refused = defaultdict(list), defaultdict(list), [], 0
    for seed in range(first_seed, first_seed + count):
        family, ground, offsets, peak = random_survey(seed)
        try:
            measured = measure(
                [noisy_record(*whole_wavefield(ground, offsets, peak), offsets, seed)]
            )
        except bayesinv.InputError:
            refused += 1
            continue
        curves[family].append(measured.curve)
        truths[family].append(true_velocities(ground, measured.curve))
        if (ratio := measured.ellipticity) is not None:
            truth = np.interp(ratio.frequency, GRID, np.abs(bayesinv.ellipticity(ground, GRID)))
            ratio_scores += list(abs(ratio.value - truth) / ratio.sigma)
    for family in curves:
        print(f"{family}:", summary(curves[family], truths[family]))
    print(
        f"ellipticity: {coverage(np.nan_to_num(ratio_scores, nan=np.inf))}\nrefused: {refused} of {count}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=("field", "synthetic", "zurich", "random"))
    parser.add_argument("--grounds", type=int, default=200)
    asked = parser.parse_args()
    parts = {
        "field": field,
        "synthetic": synthetic,
        "zurich": lambda: (zurich(), plain_ratio()),
        "random": lambda: random_grounds(asked.grounds),
    }
    for title, run in parts.items():
        if asked.part in (None, title):
            run()
